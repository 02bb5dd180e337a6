"""Tracing: run a step once on stand-in arrays, and write down what it does as scalar loops.

All sizes become constants and all intermediate arrays live in one workspace ``w``, so the
compiled step allocates nothing. Work that depends only on constant matrices leaves the loop.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ._precision import Array

#: Stands for the number of runs in sizes and offsets, so that one program serves every batch.
RUNS = 1 << 40
_ORIGIN = np.empty(1, np.int8)
_FORMULAS = {
    **{np.add: "{} + {}", np.subtract: "{} - {}", np.multiply: "{} * {}", np.divide: "{} / {}"},
    **{np.negative: "-{}", np.absolute: "abs({})", np.sqrt: "np.sqrt({})"},
}
_BLAS_FROM = 512  # multiplications in a product
_ADVICE = 'engine="numba" cannot compile {}: use + - * / @, slices, np.sqrt and kflib.linalg'


def size_text(size: int) -> str:
    """Write a size or an offset as source text."""
    runs, rest = divmod(size, RUNS)
    return f"({runs} * runs + {rest})" if runs else str(rest)


class Traced(np.lib.mixins.NDArrayOperatorsMixin):
    """An array in the workspace. ``layout`` is a NumPy view, never read, that tracks its slices."""

    def __init__(
        self, program: "Program", place: tuple[str, str], layout: Array, varying: bool
    ) -> None:
        self.program, self.place, self.layout, self.varying = program, place, layout, varying
        self.base = place[0]
        self.offset = f"{place[1]} + {size_text(layout.ctypes.data - _ORIGIN.ctypes.data)}"
        self.shape, self.ndim, self.dtype = layout.shape, layout.ndim, program.dtype

    def _view(self, layout: Array) -> "Traced":
        return Traced(self.program, self.place, layout, self.varying)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Any) -> "Traced":
        key = key if isinstance(key, tuple) else (key,)
        if not all(part is None or isinstance(part, int | slice) for part in key):
            raise TypeError(_ADVICE.format("this kind of indexing"))
        return self._view(self.layout[(*key, ...)])

    @property
    def T(self) -> "Traced":
        return self._view(self.layout.T)

    def diagonal(self) -> "Traced":
        return self._view(self.layout.diagonal())

    def __array__(self, *_: Any, **__: Any) -> Array:
        raise TypeError(_ADVICE.format("a conversion to a NumPy array"))

    def __array_ufunc__(self, ufunc: Any, method: str, *args: Any, **kwargs: Any) -> "Traced":
        program, operands = self.program, [self.program.lift(each) for each in args]
        if method == "__call__" and not kwargs and ufunc in _FORMULAS:
            out = program.new(np.broadcast_shapes(*(each.shape for each in operands)), operands)
            return program.assign(out, _FORMULAS[ufunc], *operands)
        if ufunc is np.matmul and not kwargs and operands[0].ndim == operands[1].ndim == 2:
            return program.product(*operands)
        if ufunc is np.vecdot and kwargs == {"axis": 0}:
            a, b = (each.T for each in operands)
            return program.assign(program.new(a.shape[:1], operands), "{} * {}", a, b, total=True)
        raise TypeError(_ADVICE.format(f"this use of np.{ufunc.__name__}"))

    def __array_function__(self, function: Any, _: Any, args: Any, kwargs: Any) -> "Traced":
        if function is not np.concatenate or len(args) > 1:
            raise TypeError(_ADVICE.format(f"np.{function.__name__}"))
        parts, axis, done = [self.program.lift(each) for each in args[0]], kwargs.get("axis", 0), 0
        shape = list(parts[0].shape)
        shape[axis] = sum(part.shape[axis] for part in parts)
        out = self.program.new(tuple(shape), parts)
        for part in parts:
            span = slice(done, done := done + part.shape[axis])
            self.program.assign(out[:, span] if axis else out[span], "{}", part)
        return out

    def entry(self, shape: tuple[int, ...]) -> str:
        """Write the entry at the loop indices i0, i1, ..., after broadcasting to ``shape``."""
        strides = np.broadcast_to(self.layout, shape).strides
        terms = [f"i{i} * {size_text(step)}" for i, step in enumerate(strides) if shape[i] > 1]
        return f"{self.base}[{' + '.join([self.offset, *terms])}]"

    def as_array(self) -> str:
        """Write a contiguous matrix, or the transpose of one, as a Numba array."""
        if not self.layout.flags.c_contiguous:
            return f"{self.T.as_array()}.T"
        return f"carray(shift(w, {self.offset}), {self.shape})"


class Program:
    """The lines of a traced step: ``setup`` runs once and ``body`` at every step."""

    def __init__(self, dtype: np.dtype[Any]) -> None:
        self.dtype, self.size = dtype, 0
        self.setup: list[str] = []
        self.body: list[str] = []

    def at(self, place: tuple[str, str], shape: tuple[int, ...], varying: bool) -> Traced:
        """Name a contiguous array at a pointer and an offset, both as source text."""
        strides = [math.prod(shape[i + 1 :]) for i in range(len(shape))]
        return Traced(self, place, as_strided(_ORIGIN, shape, strides), varying)

    def new(self, shape: tuple[int, ...], sources: Sequence[Traced]) -> Traced:
        """Reserve workspace for an array that is computed from ``sources``."""
        start, self.size = self.size, self.size + math.prod(shape)
        return self.at(("w", size_text(start)), shape, any(each.varying for each in sources))

    def copy(self, array: Traced, *others: Traced) -> Traced:
        """Make a contiguous copy, anew at each step if it or one of ``others`` varies."""
        return self.assign(self.new(array.shape, [array, *others]), "{}", array)

    def lift(self, value: Any) -> Traced:
        """Put a constant into the workspace."""
        if isinstance(value, Traced):
            return value
        value = np.asarray(value, float)
        out = self.assign(self.new(value.shape, []), "real(0)")
        for number in np.unique(value[value != 0]):
            places = tuple(np.flatnonzero(value == number).tolist())
            self.setup += [f"for i in {places}:", f"    w[{out.offset} + i] = {float(number)!r}"]
        return out

    def assign(self, out: Traced, formula: str, *operands: Traced, total: bool = False) -> Traced:
        """Write ``out = formula(operands)`` entry by entry; ``total`` sums over one more axis."""
        shape = np.broadcast_shapes(*(each.shape for each in operands)) if total else out.shape
        value, target = (
            formula.format(*(each.entry(shape) for each in operands)),
            out.entry(out.shape),
        )
        lines = [f"{target} = {value}"]
        for axis in reversed(range(len(shape))):
            if shape[axis] > 1:
                summing = total and axis == out.ndim
                inner = [f"total += {value}"] if summing else lines
                lines = [f"for i{axis} in range({size_text(shape[axis])}):"]
                lines += [f"    {line}" for line in inner]
                lines = ["total = real(0)", *lines, f"{target} = total"] if summing else lines
        (self.body if out.varying else self.setup).extend(lines)
        return out

    def product(self, a: Traced, b: Traced) -> Traced:
        """Multiply two matrices, by BLAS if they are large."""
        if a.shape[1] != b.shape[0]:
            raise ValueError(f"cannot multiply matrices of shapes {a.shape} and {b.shape}")
        out = self.new((len(a), b.shape[1]), [a, b])
        if not _BLAS_FROM <= math.prod(a.shape) * b.shape[1] < RUNS:
            return self.assign(out, "{} * {}", a[:, None, :], b.T[None], total=True)
        a, b = (each if each.layout.flags.forc else self.copy(each) for each in (a, b))
        line = f"np.dot({a.as_array()}, {b.as_array()}, {out.as_array()})"
        (self.body if out.varying else self.setup).append(line)
        return out

    def call(self, kernel: Callable[..., None], arrays: Sequence[Any]) -> list[Traced]:
        """Call one of the kernels on copies of the arrays, and return the copies."""
        operands = [self.lift(array) for array in arrays]
        copies = [self.copy(operand, *operands) for operand in operands]
        line = f"{kernel.__name__}({', '.join(each.as_array() for each in copies)}, eps, tiny)"
        (self.body if copies[0].varying else self.setup).append(line)
        return copies
