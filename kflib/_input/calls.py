"""What is passed to a live filter, or assigned to it, checked against the matrices that it has."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._precision import Array
from .._warn import warn
from ..errors import DataWarning
from .conversion import numbers
from .covariances import covariance
from .data import read_inputs, refuse_unknown
from .labels import Labels, disagreeing_columns, labels_of
from .matrices import matrix

_SIZED_BY_ANOTHER = ("Q", "R", "D")


def _rows(name: str, others: Mapping[str, Any]) -> int | None:
    """Return how many rows a matrix must have beside the others. H may have any number."""
    if name in _SIZED_BY_ANOTHER:
        return others["G"].shape[-1] if name == "Q" else others["H"].shape[-2]
    return None if name == "H" else others["F"].shape[-1]


def replacement(name: str, value: Any, others: Mapping[str, Any], stack: bool = True) -> Array:
    """Check one of a model's matrices as `Model` would, beside the others."""
    rows, gaps = _rows(name, others), name in ("H", "D", "R")
    if rows and name in ("Q", "R"):
        return covariance(name, value, rows, stack=stack, gaps=gaps)
    cols = others["F"].shape[-1] if name in ("F", "H") else None
    return matrix(name, value, rows, cols, stack=stack, gaps=gaps)


def for_call(own: Mapping[str, Any], row: int, **passed: ArrayLike | None) -> dict[str, Array]:
    """Return the matrices for one call: those passed, or else a row of the filter's own."""
    chosen: dict[str, Array] = {}
    for name, value in passed.items():
        others = {"F": own["F"]} | chosen
        if value is None and own[name] is not None:
            if own[name].ndim == 3 and row >= len(own[name]):
                length = len(own[name])
                raise ValueError(f"{name} is a stack of length {length}, used up; pass {name}=")
            value = own[name][row] if own[name].ndim == 3 else own[name]
            if name not in _SIZED_BY_ANOTHER or len(value) == _rows(name, others):
                chosen[name] = value  # it has been checked before
                continue
        if value is not None:
            chosen[name] = replacement(name, value, others, stack=False)
    return chosen


def one_input(u: ArrayLike | None, B: Array | None, D: Array | None) -> Array:
    """Check one step's u against B, or else against D, and return it as a column."""
    row = None if u is None else np.array(numbers("u", u), float, ndmin=1)[None]
    taker = D if B is None else B
    if row is not None and taker is not None and row.shape == (1, taker.shape[-1]):
        return row.T
    return np.reshape(np.asarray(read_inputs(B, D, row, 1, 1)), (-1, 1))


def one_measurement(z: ArrayLike | None, given: Mapping[str, Array]) -> Array:
    """Check one step's z against H, R and any D, and return it with shape (m,)."""
    m = len(given["H"])
    values = np.full(m, np.nan) if z is None else np.atleast_1d(numbers("z", z, gaps=True))
    if values.shape != (m,):
        raise ValueError(f"z must have shape ({m},), got {values.shape}")
    for name, each in given.items():
        refuse_unknown(name, each, values)
    return values


def one_state(x: ArrayLike, n: int) -> Array:
    """Check an estimate, and return a copy as a column."""
    values = np.array(numbers("x", x), float, ndmin=1)
    if values.shape != (n,):
        raise ValueError(f"x must have shape ({n},), got {values.shape}")
    return values[:, None]


def relabelled(known: tuple[Labels, ...], **matrices: Any) -> tuple[Labels, ...]:
    """Return the labels that hold once some matrices have been replaced."""
    kept = tuple(each for each in known if matrices.get(each.matrix) is None)
    return kept + labels_of(**dict.fromkeys("HDRB") | matrices)


def compare_labels(known: tuple[Labels, ...], z: Any, **passed: Any) -> None:
    """Warn if z is a row of a table whose labels are not those of the matrices."""
    if isinstance(z, pd.Series) and (labels := relabelled(known, **passed)):
        if doubt := disagreeing_columns(labels, z.to_frame().T, None):
            warn(DataWarning(doubt))
