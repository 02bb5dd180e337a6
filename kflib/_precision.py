"""The arithmetics that a form can run in: float32, float64 and decimal digits."""

from collections.abc import Callable
from functools import cache
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Precision = str | int


class Arithmetic(NamedTuple):
    """A number type and what the library needs to know about it."""

    dtype: np.dtype[Any]
    eps: float
    cast: Callable[[Any], Array]
    log: Callable[[Any], Array]
    log_2pi: Any

    def round(self, name: str, array: Array) -> Array:
        """Convert an input, refusing what this type cannot hold. z is always copied."""
        if self.dtype == np.float64:
            return array.astype(float, order="C", copy=name == "z")
        with np.errstate(all="ignore"):
            result = self.cast(array.astype(float, order="C"))
        if self.dtype == np.float32:
            variances = array.diagonal(0, -2, -1) if name in ("Q", "R", "P0") else np.zeros(1)
            if np.isinf(result).any() or ((variances > 0) & (variances < 2.0**-126)).any():
                raise ValueError(f"{name} is out of the range of float32; change its units")
        return result


@cache
def _decimal(digits: int) -> Arithmetic:
    import mpmath

    context = mpmath.MPContext()  # with a number class of its own, so mpmath.mp is untouched
    context.dps = digits
    number, divide = context.mpf, context.mpf.__truediv__
    # Let 1/0 give NaN and not raise, so that a breakdown looks the same in every arithmetic.
    number.__truediv__ = lambda a, b: context.nan if type(b) is number and not b else divide(a, b)
    number.__rtruediv__ = lambda a, b: number(b) / a
    cast, log = np.frompyfunc(number, 1, 1), np.frompyfunc(context.log, 1, 1)
    log_2pi = context.log(2 * context.pi)
    return Arithmetic(np.dtype(object), float(context.eps), cast, log, log_2pi)


@cache
def _binary(name: str) -> Arithmetic:
    dtype = np.dtype(name)
    eps = float(np.finfo(dtype).eps)
    return Arithmetic(dtype, eps, dtype.type, np.log, dtype.type(np.log(2 * np.pi)))


def arithmetic(precision: Precision) -> Arithmetic:
    """Look up the arithmetic that a ``precision`` argument names."""
    if isinstance(precision, str) and precision in ("float64", "float32"):
        return _binary(precision)
    if isinstance(precision, Integral) and not isinstance(precision, bool) and precision > 0:
        return _decimal(int(precision))
    raise ValueError(
        f'precision must be "float64", "float32" or a positive number of digits, got {precision!r}'
    )
