"""The kernels for arithmetic. Their operands have been broadcast to the shape of the result."""

import operator
from collections.abc import Callable, Iterator

from llvmlite import ir

from .code import INT32, Chunk, Code, Index, Value, Variable
from .views import Key, View

_BAND = 16  # rows


def _entries(code: Code, shape: tuple[int, ...], key: Key = ()) -> Iterator[Key]:
    """Loop over an array, in chunks along its last axis of more than one entry."""
    if not shape:
        yield key
        return
    length, *later = shape
    last = length != 1 and all(n == 1 for n in later)
    for index in code.cover(length) if last else code.range(0, code.size(length)):
        yield from _entries(code, tuple(later), (*key, index))


def _entrywise(function: Callable[..., Value]) -> Callable[..., None]:
    def kernel(code: Code, out: View, *operands: View) -> None:
        for key in _entries(code, out.shape):
            out[key] = function(*(operand[key] for operand in operands))

    return kernel


def vecdot(code: Code, out: View, a: View, b: View) -> None:
    """Sum products over the last axis. With broadcasting, this multiplies matrices."""
    terms = a.shape[-1]
    for key in _entries(code, out.shape):

        def factors(k: Index, key: Key = key) -> tuple[Value, Value]:
            return a[*key, k], b[*key, k]

        width = max([index.width for index in key if isinstance(index, Chunk)], default=1)
        out[key] = code.sum(0, code.size(terms), factors, width, most=terms)


def _leading_zeros(code: Code, A: View, first: Index, last: Index) -> Value:
    """Count, in whole chunks, the columns of zeros that some rows begin with. One is left over."""
    zeros = Variable(code.index((A.shape[1] - 1) & -code.width))
    for i in code.range(first, last):
        for chunk in code.chunks(0, zeros.value, code.width):
            with code.when(A[i, chunk].differs(0)):
                zeros.value = code.least(zeros.value, chunk.start)
    return zeros.value


def _call_gemm(
    code: Code, out: View, a: View, b: View, first: Index, last: Index, skipped: Index
) -> None:
    """Fill some rows of a b, less the first terms. Fortran sees transposes, so out' = b' a'."""

    def by_reference(llvm: ir.Value) -> ir.Value:
        slot = code.allocate(llvm.type)
        code.builder.store(llvm, slot)
        return slot

    def integer(size: Index) -> ir.Value:
        return by_reference(code.builder.trunc(code.index(size).llvm, INT32))

    def matrix(M: View, *corner: Index) -> tuple[ir.Value, ir.Value]:
        return M.pointer(corner), integer(code.size(M.place.strides[0]))

    inner, cols = map(code.size, b.shape)
    plain = by_reference(ir.IntType(8)(ord("N")))
    one, zero = by_reference(code.real(1)), by_reference(code.real(0))
    sizes = integer(cols), integer(last - first), integer(inner - skipped)
    factors = *matrix(b, skipped, 0), *matrix(a, first, skipped)
    arguments = [plain, plain, *sizes, one, *factors, zero, *matrix(out, first, 0)]
    code.call("kflib_sgemm" if code.itemsize == 4 else "kflib_dgemm", ir.VoidType(), arguments)


def gemm(code: Code, out: View, a: View, b: View) -> None:
    """Multiply by BLAS. A large a that turns out triangular goes in bands, without their zeros."""
    n = a.shape[0]
    if a.shape != (n, n) or n < 2 * _BAND:
        _call_gemm(code, out, a, b, 0, code.size(n), skipped=0)
        return
    triangular = _leading_zeros(code, a, n - 1, n) > n // 2
    height = code.where(triangular, code.index(_BAND), n)
    for first in code.range(0, n, height):
        last = code.least(first + height, n)
        _call_gemm(code, out, a, b, first, last, _leading_zeros(code, a, first, last))


KERNELS: dict[str, Callable[..., None]] = {
    "copy": _entrywise(lambda a: a),
    "add": _entrywise(operator.add),
    "subtract": _entrywise(operator.sub),
    "multiply": _entrywise(operator.mul),
    "divide": _entrywise(operator.truediv),
    "negative": _entrywise(operator.neg),
    "absolute": _entrywise(abs),
    "sqrt": _entrywise(lambda a: a.code.sqrt(a)),
    "maximum": _entrywise(lambda a, b: a.code.where((a >= b) | a.differs(a), a, b)),  # NaN spreads
    "vecdot": vecdot,
    "gemm": gemm,
}
