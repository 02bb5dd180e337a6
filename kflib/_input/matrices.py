"""The matrices of a model: their shapes, and stacks of them."""

import math
from typing import Any, Protocol

import numpy as np

from .._precision import Array, frozen
from .conversion import numbers

STACKABLE = ("F", "G", "B", "Q", "H", "D", "R")


class ModelLike(Protocol):
    """What this package reads of a `Model`, which is built on it and so cannot be imported."""

    @property
    def F(self) -> Array: ...
    @property
    def H(self) -> Array: ...
    @property
    def Q(self) -> Array: ...
    @property
    def G(self) -> Array: ...
    @property
    def R(self) -> Array: ...
    @property
    def B(self) -> Array | None: ...
    @property
    def D(self) -> Array | None: ...
    @property
    def P0(self) -> Array | str | tuple[str | float, ...]: ...
    @property
    def states(self) -> tuple[str, ...] | None: ...


def as_stack(matrix: Any, steps: slice = slice(None)) -> Any:
    """Return some steps of a stack, a single matrix as a stack of one, and None for None."""
    if matrix is None:
        return None
    return matrix[None] if matrix.ndim == 2 else matrix[steps]


def stack_lengths(model: ModelLike) -> dict[str, int]:
    """Return the length of each of the model's matrices that is a stack."""
    parts = vars(model)
    return {
        name: len(parts[name])
        for name in STACKABLE
        if parts[name] is not None and parts[name].ndim == 3
    }


def _wrong_shape(
    name: str, shape: tuple[int, ...], rows: int | None, cols: int | None, stack: bool
) -> str:
    """Say which shape was expected, and what the one given looks like."""
    size = f"{rows or 'rows'}, {cols or 'columns'}"
    expected = f"({size}) or (steps, {size})" if stack else f"({size})"
    message = f"{name} must have shape {expected}, got {shape}"
    if not shape and rows == cols:
        return f"{message}; for a multiple of the identity, pass {name} * np.eye({rows})"
    if len(shape) == 1 and stack and {rows, cols} <= {1, None}:
        return f"{message}; for one value per step, pass np.reshape({name}, (-1, 1, 1))"
    if len(shape) == 1 and rows == cols == shape[0]:
        return f"{message}; if those are its diagonal, pass np.diag({name})"
    if len(shape) == 1 and cols == shape[0]:
        return f"{message}; if that is its one row, pass [{name}]"
    if len(shape) == 1 and rows == shape[0]:
        return f"{message}; if that is its one column, pass np.reshape({name}, (-1, 1))"
    if len(shape) == 2 and rows in (None, shape[1]) and cols in (None, shape[0]):
        return f"{message}; it looks transposed"
    if len(shape) == 3 and stack and rows in (None, shape[0]) and cols in (None, shape[1]):
        return f"{message}; if time comes last, pass np.moveaxis({name}, -1, 0)"
    return message


def matrix(
    name: str,
    value: Any,
    rows: int | None,
    cols: int | None,
    stack: bool = True,
    gaps: bool = False,
) -> Array:
    """Return a matrix, or a stack of them, as a read-only float64 copy.

    None admits any number of rows or columns, and ``gaps`` admits NaN.
    """
    if isinstance(value, (int, float)) and abs(value) < 1e300 and {rows, cols} <= {None, 1}:
        return frozen(np.array(value, float, ndmin=2))  # a fit builds many models of scalars
    given = numbers(name, value, gaps)
    array = given.astype(float, "C") if given.ndim else np.array(given, float, ndmin=2)
    if (
        array.ndim not in ((2, 3) if stack else (2,))
        or rows not in (None, array.shape[-2])
        or cols not in (None, array.shape[-1])
    ):
        raise ValueError(_wrong_shape(name, given.shape, rows, cols, stack))
    if gaps and stack and array.ndim == 2 and math.isnan(array.item(0)) and np.isnan(array).all():
        raise ValueError(f"{name} must be finite, but holds only missing values")
    return frozen(array)
