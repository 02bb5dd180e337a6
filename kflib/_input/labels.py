"""Labels that disagree. Rows and columns are matched by position, so labels can only warn."""

import weakref
from typing import Any, NamedTuple

import pandas as pd

from .calendars import readings
from .conversion import column_labels
from .matrices import ModelLike


class Labels(NamedTuple):
    """The labels along one axis of a matrix that came as a table."""

    matrix: str
    axis: str  # "rows" or "columns"
    data: str  # "z" or "u": whose columns they stand for
    labels: list[Any]


class _Axes(NamedTuple):
    rows: list[Any]
    columns: list[Any]


# By the id of a model's array, and for as long as that lives. So the labels follow the array
# through `dataclasses.replace`, and go when it is replaced.
_KEPT: dict[int, _Axes] = {}

# The axes that stand for the columns of z or of u.
_AXES = [
    ("H", "rows", "z"),
    ("D", "rows", "z"),
    ("R", "rows", "z"),
    ("R", "columns", "z"),
    ("B", "columns", "u"),
    ("D", "columns", "u"),
]


def _meaningful(labels: list[Any] | None) -> list[Any]:
    """Return the labels, unless they only count positions."""
    return [] if labels is None or labels == list(range(len(labels))) else labels


def _axes(matrix: Any) -> _Axes | None:
    if isinstance(matrix, pd.DataFrame):
        return _Axes(_meaningful(list(matrix.index)), _meaningful(list(matrix.columns)))
    return _KEPT.get(id(matrix))


def keep_labels(model: ModelLike, **given: Any) -> None:
    """Remember the labels of those of a model's matrices that were given as pandas tables."""
    for name, value in given.items():
        if value is not None and (axes := _axes(value)):
            array = getattr(model, name)
            _KEPT[id(array)] = axes
            weakref.finalize(array, _KEPT.pop, id(array))


def labels_of(**matrices: Any) -> tuple[Labels, ...]:
    """Collect the labels of H, D, R and B, which may be tables or a model's arrays."""
    found = []
    for name, axis, data in _AXES:
        if (axes := _axes(matrices[name])) and (labels := getattr(axes, axis)):
            found.append(Labels(name, axis, data, labels))
    return tuple(found)


def disagreeing_columns(known: tuple[Labels, ...], z: Any, u: Any) -> str | None:
    """Describe the first matrix whose labels are not those of the columns of z or u."""
    for name, axis, data, labels in known:
        columns = _meaningful(column_labels(z if data == "z" else u))
        if not columns or columns == labels:
            continue
        doubt = (
            f"{data} has the columns {columns}, but the {axis} of {name} are labelled {labels}, "
            "and they are matched by position."
        )
        if set(columns) != set(labels):
            return f"{doubt} If that is meant, build the model with: {name} = {name}.to_numpy()"
        order = f"{columns}" if axis == "rows" else f":, {columns}"
        if name == "R":
            order = f"{columns}, {columns}"
        return f"{doubt} To match them by label, build the model with: {name} = {name}.loc[{order}]"
    return None


def disagreeing_rows(z: Any, u: Any) -> str | None:
    """Describe the first row that z and u label differently. u may go on beyond z."""
    if not all(isinstance(each, pd.Series | pd.DataFrame) for each in (z, u)):
        return None
    of_z, of_u = z.index, u.index[: len(z)]
    if of_z.equals(of_u):
        return None
    if any(one.times.equals(other.times) for one in readings(of_z) for other in readings(of_u)):
        return None  # the same times, written in two ways
    if of_z.isin(u.index).all():
        raise ValueError("u has z's index in another order; rows are matched by position")
    if any(index.equals(pd.RangeIndex(len(z))) for index in (of_z, of_u)):
        return None
    for row, (label, other) in enumerate(zip(of_z, of_u, strict=True)):
        if label is pd.NA or other is pd.NA or label != other:
            return (
                f"row {row} of z is labelled {label}, but that of u is labelled {other}, and rows "
                "are matched by position. If that is meant, pass u.to_numpy(). To match them by "
                "label: u = u.reindex(z.index)"
            )
    return None
