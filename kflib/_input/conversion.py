"""Anything array-like, turned into an array of real numbers.

Text, dates and durations never become numbers. A table is read column by column, because as a
whole polars turns its dates into counts of days.
"""

import datetime
import math
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

from .._precision import Array

_DATES = datetime.date | datetime.time | np.datetime64 | pd.Period
_DURATIONS = datetime.timedelta | np.timedelta64
_PLAIN = {float, int, np.float64}
_SEQUENCES = {list, tuple, np.ndarray}
_FEW = 32  # numbers, which Python checks faster than NumPy


def column_labels(value: Any) -> list[Any] | None:
    """Return the labels of a table's columns, from any library, or None if it is no table."""
    if isinstance(value, np.ndarray):
        return list(value.dtype.names) if value.dtype.names else None
    if not hasattr(value, "__array__"):
        return None
    labels = getattr(value, "column_names", getattr(value, "columns", None))
    return None if labels is None else list(labels)


def _refuse_entry(name: str, entry: Any) -> None:
    """Refuse what is not a real number, with advice that fits what it is."""
    if isinstance(entry, _DATES):
        raise TypeError(
            f"{name} holds dates or times, such as {entry}, and not numbers; leave them out, or "
            "in pandas make them the index (index_col)"
        )
    if isinstance(entry, _DURATIONS):
        raise TypeError(
            f"{name} holds durations, such as {entry}, and not numbers; choose a unit and divide "
            'by it, as in dt / np.timedelta64(1, "s")'
        )
    if isinstance(entry, str):
        raise TypeError(
            f"{name} holds {str(entry)!r}, which is text; if it stands for a number such as 1,5 "
            'read it with decimal=","; for a gap, with na_values; for a label, with index_col'
        )
    if isinstance(entry, complex | np.complexfloating):
        raise TypeError(f"{name} must be real, got the complex value {entry}")
    if hasattr(entry, "toarray"):
        raise TypeError(f"{name} is a sparse matrix; make it dense with .toarray()")
    if not isinstance(entry, Number | np.bool_):
        raise TypeError(f"{name} must be an array of numbers, got a {type(entry).__name__}")


def _real(name: str, array: Array) -> Array:
    """Return an array of any type as real numbers, with NaN for None, NA and masked entries."""
    if type(array) is np.ndarray and array.dtype.kind in "biuf":
        return array
    if array.dtype.kind in "mM" and array.size:
        _refuse_entry(name, array.flat[0])
    if isinstance(array, np.ma.MaskedArray):
        array = np.where(np.ma.getmaskarray(array), np.nan, array.data.astype(object))
    if array.dtype.kind in "biuf":
        return array
    entries = array.astype(object)
    missing = np.asarray(pd.isna(entries))
    for entry in entries[~missing]:
        _refuse_entry(name, entry)
    return np.where(missing, np.nan, entries).astype(float)


def _from_table(name: str, table: Any, labels: list[Any]) -> Array:
    if isinstance(table, pd.DataFrame):
        if all(isinstance(kind, np.dtype) and kind.kind in "iuf" for kind in table.dtypes):
            return table.to_numpy()
        columns = [column for _, column in table.items()]
    else:
        columns = [table[label] for label in labels]
    read = [
        _real(f"{name}: column {label!r}", np.asarray(column))
        for label, column in zip(labels, columns, strict=True)
    ]
    return np.stack(read, axis=-1) if read else np.empty((0, 0))


def _from_rows(name: str, rows: list[Any] | tuple[Any, ...]) -> Array:
    """Read a list whose rows may be anything array-like. A row that is None is all missing."""
    kinds = set(map(type, rows))
    if kinds <= _PLAIN:
        return _real(name, np.array(rows))
    if kinds <= _SEQUENCES:
        try:
            return _real(name, np.array(rows))
        except ValueError:
            pass  # they differ in length, perhaps only by a None
    elif not any(hasattr(kind, "__len__") for kind in kinds):
        return _real(name, np.fromiter(rows, object, len(rows)))
    read = [None if row is None else _from_anything(name, row) for row in rows]
    shapes = {row.shape for row in read if row is not None}
    if len(shapes) > 1:
        raise ValueError(f"{name} must be a rectangular array: its rows differ in length")
    gap = np.full(shapes.pop(), np.nan)
    return np.array([gap if row is None else row for row in read])


def _from_anything(name: str, value: Any) -> Array:
    if isinstance(value, (list, tuple)):
        return _from_rows(name, value)
    if (labels := column_labels(value)) is not None:
        return _from_table(name, value, labels)
    if isinstance(value, np.ma.MaskedArray):
        return _real(name, value)
    label = getattr(value, "name", None)
    unnamed = label is None or str(label) == ""
    return _real(name if unnamed else f"{name}: column {label!r}", np.asarray(value))


def numbers(name: str, value: Any, gaps: bool = False) -> Array:
    """Return a real array, without a copy if possible. With ``gaps``, missing entries are NaN."""
    if isinstance(value, (int, float)) and abs(value) < 1e300:
        return np.array(value, float)
    plain = type(value) is np.ndarray and value.dtype.kind == "f"
    array = value if plain else _from_anything(name, value)
    if array.size == 0:
        raise ValueError(f"{name} is empty: it has shape {array.shape}")
    if array.size <= _FEW and math.isfinite(sum(array.ravel().tolist())):
        return array
    if not gaps or array.size < 1000:  # a long z is checked below, with no copy of its size
        if np.count_nonzero(np.isfinite(array)) == array.size:
            return array
    if not gaps:
        raise ValueError(f"{name} must be finite, but holds missing or infinite values")
    if np.fmax.reduce(array, None) == np.inf or np.fmin.reduce(array, None) == -np.inf:
        raise ValueError(f"{name} holds an infinity; mark a missing value with NaN")
    return array
