"""Reconditioning: replace nearly redundant sensors by their differences, computed exactly.

Any nonsingular T leaves the estimates unchanged when (H, z, R½) becomes (TH, Tz, TR½). T need not
be accurate, but the products must be. This file is never compiled, so nothing in it is reordered.
"""

import numpy as np

from ._precision import Array

_REDUNDANT = 1 / 16  # a sensor is replaced if less than this share of its row of H is new


def _split(a: Array) -> tuple[Array, Array]:
    """Split numbers into two halves whose products are exact (Veltkamp)."""
    mantissa, exponent = np.frexp(a)  # so that large numbers cannot overflow
    scaled = mantissa * (2 ** (np.finfo(a.dtype).nmant // 2 + 1) + 1)
    high = np.ldexp(scaled - (scaled - mantissa), exponent)
    return high, a - high


def compensated_product(A: Array, B: Array) -> Array:
    """Return A @ B as if computed in twice the precision (Dot2 of Ogita, Rump and Oishi, 2005)."""
    if A.dtype == object:
        with (context := A.flat[0].context).workprec(2 * context.prec):
            return A @ B
    total = error = np.zeros((), A.dtype)
    for k in range(A.shape[-1]):
        a, b = A[..., :, k, None], B[..., None, k, :]
        (a1, a2), (b1, b2), term = _split(a), _split(b), a * b
        error = error + (a2 * b2 - (((term - a1 * b1) - a2 * b1) - a1 * b2))  # lost by a * b
        before, total = total, total + term
        added = total - before
        error = error + ((before - (total - added)) + (term - added))  # lost by the sum
    return total + error


def transformation(H: Array, noise: Array, scale: Array) -> Array:
    """Choose a T of determinant 1 for each H of a stack, given noise levels and state scales.

    Gaussian elimination with complete pivoting on the signal-to-noise ratios subtracts better
    sensors from worse ones. Unlike H's left singular vectors, it neither mixes unrelated sensors
    nor drowns a precise one in another's noise. A sensor that is not redundant is left alone.
    """
    steps, m = np.broadcast_shapes(H.shape[:2], noise.shape)
    each, identity = np.arange(steps), np.eye(m, dtype=int)
    # Carry T beside H through the elimination, in H's own arithmetic.
    rows = np.concatenate(
        [np.broadcast_to(H, (steps, *H.shape[1:])), np.zeros((steps, m, m), int)], 2
    )
    rows = rows.astype(H.dtype)
    rows[:, :, -m:] += identity + H.flat[0] * 0
    signal = (abs(H.astype(float)) * scale).max(axis=2)
    level = np.maximum(noise, signal * 1e-100) + (signal == 0)  # perfect sensors come first
    waiting = np.ones((steps, m), bool)
    for _ in range(min(m - 1, len(scale))):
        ratios = abs(rows[:, :, :-m].astype(float)) * scale / level[..., None] * waiting[..., None]
        row, col = np.divmod(ratios.reshape(steps, -1).argmax(axis=1), len(scale))
        waiting[each, row] = False
        live = ratios[each, row, col] > 0
        pivot = np.where(live, rows[each, row, col], 1)[:, None]
        multiples = rows[each, :, col] * (waiting & live[:, None]) / pivot
        rows = rows - multiples[..., None] * rows[each, row][:, None]
        rows[each, :, col] *= ~(waiting & live[:, None])
    left = (abs(rows[:, :, :-m].astype(float)) * scale).max(axis=2)
    T = rows[:, :, -m:]
    return np.where((left < _REDUNDANT * signal)[..., None], T, T * identity)
