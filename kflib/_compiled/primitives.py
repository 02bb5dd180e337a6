"""`kflib.linalg` for stand-in arrays: which kernels to call, on which arrays."""

from itertools import pairwise

import numpy as np

from .program import chunk_width
from .tracing import Traced, Tracer

_LARGE = 16  # columns, above which it pays to prepare a matrix before factoring it
_BANDS = 3  # more would save little, and each takes time to compile
_BANDED_FROM = 32  # states more than sensors


def _bordered_triangle(A: Traced) -> tuple[Traced, Traced, Traced] | None:
    """Return the blocks of [corner 0; border S], if S is triangular and large beside the corner."""
    rows = [[block for _, block in row.parts] for _, row in A.parts]
    if [len(row) for row in rows] != [2, 2]:
        return None
    (corner, zeros), (border, S) = rows
    m, n = len(corner), len(S)
    shapes = A.shape, corner.shape, zeros.shape, border.shape, S.shape
    fits = shapes == ((m + n, m + n), (m, m), (m, n), (n, m), (n, n))
    large = n - m >= _BANDED_FROM
    return (corner, border, S) if fits and large and zeros.is_zero and S.is_upper else None


class LinalgTracer(Tracer):
    """A tracer that also serves as its stand-ins' `Primitives`."""

    def _scratch(self, A: Traced, *others: Traced, padded: bool = True) -> Traced:
        """Copy A for a kernel to overwrite, with zeros that fill its rows to whole chunks."""
        rows, cols = A.shape
        if not rows * cols:
            raise ValueError(f'engine="numba" cannot factor an empty matrix, of shape {A.shape}')
        scratch = self.new((rows, cols + -cols % (self._width(cols) if padded else 1)), A, *others)
        self.fill(scratch[:, cols:], self.lift(0))
        self.fill(scratch[:, :cols], A)
        return scratch

    def _width(self, cols: int) -> int:
        """Return how many entries of a row a kernel takes at once."""
        return min(chunk_width(self.lanes), 1 << (cols - 1).bit_length())

    def _eye(self, n: int) -> Traced:
        return self.lift(np.eye(n, dtype=self.dtype))

    def _with_constant_rows_reduced(self, A: Traced) -> Traced:
        """Triangularize constant blocks of rows, such as Q½ G', once. Each step skips the zeros."""
        blocks = [part for _, part in A.parts]
        if not blocks or any(block.shape[1] != A.shape[1] for block in blocks):
            return A
        return self.concatenate(
            [each if each.varying or len(each) < 2 else self.triangularize(each) for each in blocks]
        )

    def _householder(self, A: Traced) -> Traced:
        rank, cols = min(A.shape), A.shape[1]
        scratch = self._scratch(A)
        width = self._width(cols)
        T = self.new((rank, scratch.shape[1]), A)
        self.call("householder", [T], scratch, self.new((width + 1, width)))
        return T[:, :cols]

    def _by_bands(self, corner: Traced, border: Traced, S: Traced) -> Traced:
        """Triangularize [corner 0; border S], for an upper triangular S.

        Taken whole, the border would fill S in. So the top rows absorb S in bands, from the bottom
        up. They are then zero to the left of each band's triangle, and those zeros are left out.
        """
        n, m = border.shape
        T, top = self.new((m + n, m + n), corner, border, S), corner
        edges = [n * k // _BANDS for k in range(_BANDS + 1)]
        for first, last in reversed(list(pairwise(edges))):
            gap = self.lift(np.zeros((m, last - first)))
            above = self.concatenate([top[:, :m], gap, top[:, m:]], axis=1)
            band = self.concatenate([border[first:last], S[first:last, first:]], axis=1)
            post = self._householder(self.concatenate([above, band]))
            top, rows = post[:m], T[m + first : m + last]
            self.fill(rows[:, : m + first], self.lift(0))
            self.fill(rows[:, m + first :], post[m:, m:])
        self.fill(T[:m], top)
        return T

    def triangularize(self, A: Traced) -> Traced:
        if A.varying and (blocks := _bordered_triangle(A)):
            T = self._by_bands(*blocks)
        elif A.varying and A.shape[1] > _LARGE:
            T = self._householder(self._with_constant_rows_reduced(A))
        else:
            T = self._householder(A)
        T.is_upper = True
        return T

    def jacobi(self, A: Traced) -> tuple[Traced, Traced, Traced]:
        rows, cols = A.shape
        if rows > cols > _LARGE:  # shorter columns are quicker to rotate
            _, s, V = self.jacobi(self.triangularize(A))
            return A @ V / s, s, V
        AVt = self._scratch(A.T)
        Vt = self._scratch(self._eye(cols), A)
        self.call("jacobi", [AVt, Vt])
        AV = AVt[:, :rows].T
        s = self.entrywise("sqrt", self.vecdot(AV.T, AV.T))
        return AV / s, s, Vt[:, :cols].T

    def mwgs(self, A: Traced, weights: Traced) -> tuple[Traced, Traced]:
        A, weights = self.lift(A), self.lift(weights)
        n = len(A)
        At = self._scratch(A.T, weights)
        Ut = self.new((n, At.shape[1]), At)
        d = self.new((n,), At)
        self.call("gram_schmidt", [Ut, d], At, weights)
        return Ut[:, :n].T, d

    def solve(self, A: Traced, B: Traced) -> Traced:
        n, cols = B.shape
        both = self._scratch(self.concatenate([A, B], axis=1))
        self.call("eliminate", [both])
        X = self._scratch(both[:, n : n + cols])
        self.call("substitute", [X], both[:, :n])
        return X[:, :cols]

    def invert_upper(self, U: Traced) -> Traced:
        X = self._scratch(self._eye(len(U)), U)
        self.call("substitute_triangular", [X], U)
        return X[:, : len(U)]

    def cholesky(self, C: Traced) -> Traced:
        S = self._scratch(C)
        self.call("cholesky", [S], C.diagonal())
        return S[:, : len(C)]

    def psd_factor(self, C: Traced) -> Traced:
        S = self.new(C.shape, C)
        self.call("pivoted_cholesky", [S], self._scratch(C, padded=False), self.copy(C.diagonal()))
        return S
