"""Which algorithms and which constants go with an array."""

from functools import lru_cache
from typing import Protocol

import numpy as np
from numpy import ndarray

from .._precision import Array
from . import lapack, textbook


class Primitives(Protocol):
    """What an arithmetic provides. `jacobi` returns W, s and V of A = W diag(s) V'."""

    def triangularize(self, A: Array) -> Array: ...
    def jacobi(self, A: Array) -> tuple[Array, Array, Array]: ...
    def mwgs(self, A: Array, weights: Array) -> tuple[Array, Array]: ...
    def solve(self, A: Array, B: Array) -> Array: ...
    def invert_upper(self, U: Array) -> Array: ...
    def cholesky(self, C: Array) -> Array: ...
    def psd_factor(self, C: Array) -> Array: ...


def primitives_for(*arrays: Array) -> Primitives:
    """Return the algorithms for these arrays. One that is not NumPy's names its ``primitives``."""
    for array in arrays:
        if not isinstance(array, ndarray):
            return array.primitives
        if array.dtype.hasobject:
            return textbook
    return lapack


def constant(rows: int, cols: int, diagonal: int, like: Array) -> Array:
    """Return a read-only matrix in the arithmetic of ``like``, zero but for its diagonal."""
    number: type = type(like.flat[0]) if like.dtype.hasobject else like.dtype.type
    return _constant(rows, cols, diagonal, number)


@lru_cache(256)
def _constant(rows: int, cols: int, diagonal: int, number: type) -> Array:
    plain = np.eye(rows, cols) * diagonal
    native = issubclass(number, np.generic)
    matrix: Array = plain.astype(number) if native else np.frompyfunc(number, 1, 1)(plain)
    matrix.flags.writeable = False
    return matrix
