"""Finding where a run broke down, and why."""

import math

import numpy as np

from .._precision import Array
from ..forms import Form
from .extremes import Seen
from .opinion import Reading
from .screen import norm

SINGULAR = "the innovation covariance is singular to working precision"
COVARIANCE = "the state covariance overflowed, or is singular and this form must invert it"
OVERFLOW = "the estimate or its log-likelihood overflowed"

_NOISE_FROM = 1 / 32  # of an innovation's standard deviation
_REPRODUCED = 1e-4  # the relative difference in det Re½ that chance all but rules out


def _lost(array: Array) -> Array:
    """Flag each step at which a matrix or a vector has NaN or infinity, in a column."""
    return ~np.isfinite(array.astype(float)).reshape(len(array), -1).all(axis=1, keepdims=True)


def causes(seen: Seen, terms: Array, singular: Array) -> Array:
    """Return why each run failed at each step, or "". ``singular`` flags steps known to be so."""
    overflowed = ~(np.isfinite(terms.astype(float)) & np.isfinite(seen.x.astype(float)).all(axis=1))
    in_order = [
        (_lost(seen.var_pred), COVARIANCE),
        (_lost(seen.W) | singular[:, None], SINGULAR),
        (_lost(seen.var), COVARIANCE),
        (overflowed, OVERFLOW),
    ]
    flags, texts = zip(*in_order, strict=True)
    return np.array(["", *texts], object)[np.select(flags, range(1, len(texts) + 1))]


def may_be_singular(seen: Seen, P0: Array, form: Form, eps: float) -> bool:
    """Say, by norms over all the steps, whether `singular` could flag any. P0 holds variances."""
    peak = math.sqrt(abs(seen.var_pred).sum() + abs(P0).sum())
    whitened = norm(seen.W) * norm(seen.H) * peak
    return not eps * (whitened if form.root else whitened * whitened) <= _NOISE_FROM


def singular(seen: Seen, peak: Array, run: Reading, twin: Reading, form: Form, eps: float) -> Array:
    """Flag the steps at which a perfect sensor's innovation variance is nothing but roundoff.

    A variance that should be zero comes out as about ε times the largest so far, which was
    ``peak`` before these steps. A true variance can be as small under a wide prior, but the twin
    reproduces that.
    """
    spread = np.fmax(peak, np.sqrt(np.fmax.accumulate(abs(seen.var_pred).astype(float))))
    reading = seen.perfect * np.vecdot(seen.H, spread[:, None])
    whitened = np.vecdot(abs(seen.W).astype(float), reading[:, None]).max(axis=1)
    tiny = eps * whitened ** (1 if form.root else 2) > _NOISE_FROM
    return tiny & ~(abs(twin.log_det - run.log_det).astype(float) < _REPRODUCED)
