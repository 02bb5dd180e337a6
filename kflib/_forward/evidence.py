"""What the measurements say about a diffuse start, after de Jong (1991).

Let β be the d diffuse states at the time of z[0]. Given β, the filter is an ordinary one, and its
estimates and innovations are linear in β. So x gets d more columns, in front of the runs', which
start as the identity and see measurements of zero. They hold the coefficients of β:

    estimate = x[:, :d] β + x[:, d:],    whitened innovation = white[:, :d] β + white[:, d:]

Under a flat prior, β is then a least-squares solution that makes the whitened innovations small.
QR accumulates that problem as a triangle T.
"""

from typing import NamedTuple

import numpy as np

from .._precision import Arithmetic, Array
from ..linalg import eye, invert_upper, stack, triangularize, zeros
from .unseen import Unseen


class Posterior(NamedTuple):
    """The distribution of β. Where directions are unseen, some of its entries are held at zero."""

    mean: Array  # (d, runs)
    root: Array  # (d, d), with covariance root @ root.T
    misfit: Array  # (runs,): the squares in T that no β explains
    log_mass: Array  # what integrating over β adds to the log-likelihood at the mean
    unseen: Array  # (d, unseen): the directions in which the likelihood is flat


class Absorbed(NamedTuple):
    """The least-squares problem after some more rows."""

    T: Array
    misfit: Array  # (runs,): the squares that were left below T


def absorb(T: Array, white: Array) -> Absorbed:
    """Add whitened innovations to the least-squares problem."""
    d, columns = T.shape
    rows_at_once = len(white) if columns < d + 32 else d + 32  # QR of a wide array costs rows²
    misfit = zeros(1, columns - d, T)[0]
    for first in range(0, len(white), rows_at_once):
        rows = white[first : first + rows_at_once]
        post = triangularize(stack(T, rows) if T[0, 0] else stack(rows, T))  # 0 is a poor pivot
        T, left = post[:d], post[d:, d:].T
        misfit = misfit + np.vecdot(left, left)
    return Absorbed(T, misfit)


def has_full_rank(T: Array, blurred: bool, arithmetic: Arithmetic) -> bool:
    """Say whether T surely determines all of β: with three quarters of the digits to spare.

    Half will do to settle what `unseen` finds ``blurred``. A few days barely tell a year's
    harmonics apart, and elimination is stuck with those days, whereas T gains from every later one.
    """
    square = T[:, : len(T)]
    condition = max(abs(square).max(), 1) * abs(invert_upper(square)).max()
    return bool(condition * arithmetic.eps ** (0.5 if blurred else 0.25) < 1)


def _log_mass(sharpness: Array, arithmetic: Arithmetic) -> Array:
    """Return the logarithm of a Gaussian integral, given one over each of its widths."""
    return len(sharpness) * arithmetic.log_2pi / 2 - arithmetic.log(abs(sharpness)).sum()


def posterior(T: Array, unseen: Unseen, units: Array, arithmetic: Arithmetic) -> Posterior:
    """Solve the least-squares problem, for β counted in ``units``.

    With r directions seen, the log-likelihood is the limit of ln L + (r/2) ln 2πκ. That brings in
    the product of the r nonzero singular values of T, in the user's units.
    """
    d, r = len(T), len(T) - unseen.size
    if r == d:
        root, log_mass = invert_upper(T[:, :d]), _log_mass(T.diagonal() / units, arithmetic)
        no_misfit = zeros(1, T.shape[1] - d, T)[0]
        return Posterior(-root @ T[:, d:], root, no_misfit, log_mass, T[:, :0])

    root, flat, log_mass = 0 * eye(d, T), eye(d, T), arithmetic.cast(0)
    if r:
        order = unseen.order()
        seen, free = order[:r], order[r:]
        T = triangularize(np.concatenate([T[:, order], T[:, d:]], axis=1))
        root[seen, :r] = invert_upper(T[:r, :r])
        flat = flat[:, free] - root[:, :r] @ T[:r, r:d]
        in_user_units = triangularize(units[:, None] * flat / units[free])
        log_mass = _log_mass(T.diagonal()[:r] / units[seen], arithmetic)
        log_mass -= arithmetic.log(abs(in_user_units.diagonal())).sum()
    misfit = (T[r:, d:] ** 2).sum(axis=0)
    return Posterior(-root @ T[:, d:], root, misfit, log_mass, flat)


def shortest(belief: Posterior, units: Array) -> Posterior:
    """Remove the unseen directions from β, at right angles in the user's units."""
    if not belief.unseen.size:
        return belief
    flat = units[:, None] * belief.unseen
    flat = flat @ invert_upper(triangularize(flat))  # orthonormal
    projection = eye(len(flat), flat) - (flat / units[:, None]) @ (flat.T * units)
    return belief._replace(mean=projection @ belief.mean, root=projection @ belief.root)


def at_mean(columns: Array, mean: Array) -> Array:
    """Evaluate something that has the extra columns, such as x, at the mean of β."""
    d = mean.shape[-2]
    return columns[..., :d] @ mean + columns[..., d:]


def spread(columns: Array, root: Array) -> Array:
    """Return a left factor of the covariance that the uncertainty of β adds to it."""
    return columns[..., : root.shape[-1]] @ root
