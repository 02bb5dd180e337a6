"""Watching a run for breakdown and roundoff, from what its form has computed anyway.

The roundoff indicator is a first-order estimate, in standard deviations of the state. Let v be
the size of the numbers that enter a step: the states, or their standard deviations. Rounding them
moves the whitened innovation by ε |W||H|v, and the state by ε (v + |K||H|v). A form that works
with variances (order 2) suffers the square of the standard deviations' share.
"""

from typing import NamedTuple

import numpy as np

from ._precision import Array
from ._sensors import Sensors
from .forms import Form

WARN_FROM = 0.02  # standard deviations; leaves a margin to the 0.1 that must not pass unnoticed
_SINGULAR_FROM = 1 / 32  # of an innovation's standard deviation, where it has no noise floor
_SINGULAR = "the innovation covariance is singular to working precision"
_COVARIANCE = "the state covariance overflowed, or is singular and this form must invert it"
OVERFLOW = "the estimate or its log-likelihood overflowed"
_REDUNDANT = "the measurements are nearly redundant, or very precise for their size"
_CANCELLING = "the state is known far more closely than its size or its prior spread"


class Memory(NamedTuple):
    """What the monitor keeps of the steps so far, one number per state."""

    size: Array
    std: Array
    peak: Array | None = None  # the std before perfect sensors collapsed it


class Verdict(NamedTuple):
    """What the monitor found. Steps count from the start of the series."""

    valid: Array  # for each run, the step at which it broke down, or infinity
    cause: str
    roundoff: float
    suspect: tuple[int, str] | None  # the first step to warn of, and why


def _times(A: Array, v: Array) -> Array:
    """Multiply each row of v by its matrix, or by the one matrix."""
    return v @ A[0].T if len(A) == 1 else np.einsum("kij,kj->ki", A, v)


def _largest(A: Array) -> Array:
    """Return the largest magnitude among the runs, passing over those that have broken down."""
    if A.shape[-1] == 1:
        return abs(A[..., 0])
    return np.fmax(np.fmax.reduce(A, -1), -np.fmin.reduce(A, -1))


def _peaks(peak: Array, before: Array, predicted: Array) -> Array:
    """Return running maxima of the predicted std, which decay only when a time update shrinks it."""
    decay = np.log(np.fmin(predicted / before, 1).clip(1e-30)).cumsum(axis=0)
    highest = np.maximum.accumulate(np.log(predicted) - decay)
    return np.exp(np.maximum(highest, np.log(peak)) + decay)


def assess(
    form: Form,
    eps: float,
    memory: Memory,
    first: int,
    F: Array | None,
    sensors: Sensors,
    outputs: list[Array],
) -> tuple[Memory, Verdict]:
    """Judge the steps from ``first`` on, given a block's outputs as `_loop.Record` orders them."""
    x, terms, surprise, W, K, var_pred, var = (np.asarray(each, float) for each in outputs)
    size, std, std_pred = _largest(x), np.sqrt(var.clip(0)), np.sqrt(var_pred.clip(0))
    std_before = np.concatenate([memory.std[None], std[:-1]])
    reach, spread = np.concatenate([memory.size[None], size[:-1]]), std_pred
    if F is not None:  # the time update can cancel too
        F = abs(F.astype(float))
        reach, spread = _times(F, reach), np.maximum(spread, _times(F, std_before))
    reach, W, K = np.maximum(reach, size), abs(W), abs(K)
    yardstick, peak, singular = std, None, np.zeros(len(x), bool)
    if memory.peak is not None or sensors.perfect.any():
        # A variance that should be zero is left as roundoff; only its past tells how large.
        start = memory.std if memory.peak is None else memory.peak
        yardstick = _peaks(start, std_before, std_pred)
        spread, peak = np.maximum(spread, yardstick), yardstick[-1]
        lost = _times(W, _times(sensors.H_size, spread) * sensors.perfect)
        singular = (eps * lost**form.order > _SINGULAR_FROM).any(axis=1)
    yardstick = np.where(std_pred > 0, yardstick, np.inf)  # skip states that are known exactly

    def amplified(v: Array) -> tuple[Array, Array]:
        reading = _times(sensors.H_size, v)
        return _times(W, reading), (v + _times(K, reading)) / yardstick

    surprise = np.sqrt(_largest(surprise).clip(1))[:, None]  # an error in the gain scales with e
    innovation, state = (
        eps * (surprise * by_spread**form.order + by_size)
        for by_spread, by_size in zip(amplified(spread), amplified(reach), strict=True)
    )
    innovation += eps * _times(W, np.broadcast_to(sensors.noise, W.shape[:2])) ** 2  # factoring R

    valid, cause = np.full(x.shape[-1], np.inf), ""
    if singular.any() or not np.isfinite(terms.sum() + x[-1].sum() + var.sum()):
        singular |= ~np.isfinite(W).all(axis=(1, 2))
        unusable = ~np.isfinite(var_pred + var * ~singular[:, None]).all(axis=1)
        broken = (singular | unusable)[:, None] | ~np.isfinite(terms) | ~np.isfinite(x).all(axis=1)
        valid = np.where(broken.any(axis=0), first + broken.argmax(axis=0), np.inf)
        k = broken.any(axis=1).argmax()
        lost_early = not np.isfinite(var_pred[k]).all()
        cause = _SINGULAR if singular[k] and not lost_early else OVERFLOW
        cause = _COVARIANCE if unusable[k] and cause != _SINGULAR else cause
    kept = int(min(len(x), valid.max() - first))
    innovation, state, suspect = innovation[:kept], state[:kept], None
    roundoff = float(max(np.fmax.reduce(each, None, initial=0) for each in (innovation, state)))
    if roundoff > WARN_FROM:
        redundant = (innovation > WARN_FROM).any(axis=1)
        k = (redundant | (state > WARN_FROM).any(axis=1)).argmax()
        suspect = first + int(k), _REDUNDANT if redundant[k] else _CANCELLING
    return Memory(size[-1], std[-1], peak), Verdict(valid, cause, roundoff, suspect)


def remedy(form: Form, cause: str, recondition: bool) -> str:
    """Say what to try against a cause."""
    options = ['method="sr-kf" or "svd-kf"'] * (form.order > 1)
    options += ["recondition=True"] * (not recondition and cause in (_SINGULAR, _REDUNDANT))
    particular = {
        _SINGULAR: "some noise in R, or fewer perfect sensors",
        _COVARIANCE: "a look at F for unstable states that no sensor sees",
        OVERFLOW: "smaller units, or a look at F and z",
    }
    options.append(particular.get(cause, "a narrower P0, or an origin nearer the state"))
    return "; ".join([*options, "or a higher precision"])
