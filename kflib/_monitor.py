"""Watching a run for breakdown and roundoff, from what its form has computed anyway.

The roundoff indicator is a first-order estimate, in standard deviations of the state. Let v be
the size of the numbers that enter a step: the states, or their standard deviations. Rounding them
moves the whitened innovation by ε |W||H|v, and the state by ε (v + |K||H|v). A form that works
with variances (order 2) suffers the square of the standard deviations' share. One that divides by
Re passes the innovation's share to each state, times the factor by which that state's std shrinks.
"""

import math
from typing import NamedTuple

import numpy as np

from ._precision import Array
from ._problem import Options
from ._sensors import Sensors

WARN_FROM = 0.02  # standard deviations; leaves a margin to the 0.1 that must not pass unnoticed
_SINGULAR_FROM = 1 / 32  # of an innovation's standard deviation, where it has no noise floor
_SINGULAR = "the innovation covariance is singular to working precision"
_COVARIANCE = "the state covariance overflowed, or is singular and this form must invert it"
OVERFLOW = "the estimate or its log-likelihood overflowed"
_REDUNDANT = "the measurements are nearly redundant, or very precise for their size"
_CANCELLING = "the state is known far more closely than its size or its prior spread"


class Memory(NamedTuple):
    """What the monitor keeps of the steps so far, as columns with a number per state."""

    size: Array
    std: Array
    peak: Array  # the largest std whose roundoff may linger
    exact: bool = False  # whether a perfect sensor has reported


class Verdict(NamedTuple):
    """What the monitor found. Steps count from the start of the series."""

    valid: Array  # for each run, the step at which it broke down, or infinity
    cause: str
    roundoff: float
    suspect: tuple[int, str] | None  # the first step to warn of, and why


def _sizes(array: Array) -> Array:
    """Return magnitudes with time last, where NumPy works fastest on small matrices."""
    moved = array.transpose(*range(1, array.ndim), 0).astype(float, copy=False)
    return np.abs(moved, order="C" if array[0].size < 32 else "K")


def _largest(array: Array) -> Array:
    """Return the largest magnitude among the runs, passing over those that have broken down."""
    if array.shape[-1] == 1:
        return _sizes(array[..., 0])
    array = array.astype(float, copy=False)
    return np.fmax(_sizes(np.fmax.reduce(array, -1)), _sizes(np.fmin.reduce(array, -1)))


def _times(A: Array, v: Array) -> Array:
    return A[..., 0] @ v if A.shape[-1] == 1 else np.einsum("ijk,jk->ik", A, v)


def _peaks(sizes: Array, before: Array, predicted: Array) -> Array:
    """Return running maxima of the sizes, which decay only when a prediction shrinks the std."""
    decay = np.log(np.fmin(predicted / before, 1).clip(1e-30)).cumsum(axis=1)
    return np.exp(np.maximum.accumulate(np.log(sizes) - decay, axis=1) + decay)


def _breakdown(singular: Array, outputs: list[Array]) -> tuple[Array, str]:
    """Find the step at which each run broke down, and the cause of the earliest."""
    x, terms, _, W, _, predicted, updated = (~np.isfinite(a.astype(float)) for a in outputs)
    singular = singular | W.any(axis=(1, 2))
    broken = (singular | (predicted | updated).any(axis=1))[:, None] | terms | x.any(axis=1)
    k = broken.any(axis=1).argmax()
    causes = {_COVARIANCE: predicted[k].any() or updated[k].any() and not singular[k]}
    causes |= {_SINGULAR: singular[k], OVERFLOW: broken.any(), "": True}
    return np.where(broken.any(axis=0), broken.argmax(axis=0), np.inf), max(
        causes, key=causes.__getitem__
    )


def assess(
    options: Options,
    memory: Memory,
    first: int,
    F: Array | None,
    sensors: Sensors,
    outputs: list[Array],
) -> tuple[Memory, Verdict]:
    """Judge the steps from ``first`` on, from outputs in the order that they are unpacked in."""
    x, terms, surprise, W, K, var_pred, var = outputs
    finite = math.isfinite(terms.sum() + x[-1].sum() + var.sum())
    exact = memory.exact or bool(np.count_nonzero(sensors.perfect))
    valid, cause, suspect = np.full(x.shape[-1], np.inf), "", None
    if options.trial and finite and not exact:
        return memory, Verdict(valid, cause, 0, suspect)
    form, eps, H, W, K = (
        options.form,
        options.arithmetic.eps,
        _sizes(sensors.H_size),
        _sizes(W),
        _sizes(K),
    )
    size, predicted, std = _largest(x), np.sqrt(_sizes(var_pred)), np.sqrt(_sizes(var))
    reach, before = np.hstack([memory.size, size[:, :-1]]), np.hstack([memory.std, std[:, :-1]])
    spread = predicted
    if F is not None:  # the prediction can cancel too
        reach, spread = _times(_sizes(F), reach), np.maximum(spread, _times(_sizes(F), before))
    # An error stays in the factors while measurements shrink them, so past sizes count too.
    entered = np.maximum(spread, _times(K, _times(H, spread))) if form.inverts == "Re" else spread
    entering = np.maximum(spread, np.hstack([memory.peak, entered[:, :-1]]))
    peak, reach = _peaks(entering, before, predicted), np.maximum(reach, size)
    singular = np.zeros(len(x), bool)
    if exact:  # a variance that should be zero is left as roundoff, which is no yardstick
        lost = _times(W, _times(H, peak) * sensors.perfect.T) ** (1 if form.root else 2)
        singular = (eps * lost > _SINGULAR_FROM).any(axis=0)
    yardstick = np.where(predicted > 0, peak if exact else std, np.inf)

    def amplified(v: Array) -> tuple[Array, Array]:
        reading = _times(H, v)
        return _times(W, reading).max(axis=0), ((v + _times(K, reading)) / yardstick).max(axis=0)

    (innovation, state), by_size, noise = amplified(peak), amplified(reach), _sizes(sensors.noise)
    innovation = innovation**form.order + _times(W, noise).max(axis=0) ** 2  # and R's factoring
    if form.inverts == "Re":
        now = _times(W, _times(H, spread)).max(axis=0)
        innovation += now * (spread / yardstick).max(axis=0)
    if form.inverts == "R":
        innovation += (_times(H, spread) / noise).max(axis=0) ** 2
    surprise = np.sqrt(np.fmax(surprise.astype(float), 1))  # an error in the gain grows with e
    redundant = eps * (surprise * innovation + by_size[0])
    losses = np.fmax(redundant, eps * (surprise * state**form.order + by_size[1]))

    if singular.any() or not finite:
        valid, cause = _breakdown(singular, outputs)
    losses = losses[: int(min(len(x), valid.max()))]
    if (roundoff := float(np.fmax.reduce(losses, initial=0))) > WARN_FROM:
        k = int((losses > WARN_FROM).argmax())
        suspect = first + k, _REDUNDANT if redundant[k] > WARN_FROM else _CANCELLING
    memory = Memory(size[:, -1:], std[:, -1:], np.maximum(peak, entered)[:, -1:], exact)
    return memory, Verdict(first + valid, cause, roundoff, suspect)


def remedy(options: Options, cause: str) -> str:
    """Say what to try against a cause."""
    weak = options.form.order > 1 or options.form.inverts == "Re" and cause == _REDUNDANT
    tries = ['method="sr-kf"'] * weak
    tries += ["recondition=True"] * (not options.recondition and cause in (_SINGULAR, _REDUNDANT))
    particular = {
        _SINGULAR: "more noise in R",
        _COVARIANCE: "a look at F for unstable states that no sensor sees",
        OVERFLOW: "smaller units, or a look at F and z",
    }
    tries.append(particular.get(cause, "a narrower P0, or an origin nearer the state"))
    return "; ".join([*tries, "or a higher precision"])
