"""A crude bound on the estimates, which clears most short runs and live steps in microseconds.

It repeats their formulas with one number for each array: its norm, over all the steps.
"""

import math
from typing import NamedTuple

import numpy as np

from .._precision import Array
from ..forms import Form
from .estimates import order, random_walk
from .extremes import Seen
from .opinion import WARN_FROM

_FEW = 16  # numbers, which Python adds up faster than NumPy
_LONGEST = 4096  # steps. Beyond it the norms are too loose, and the estimates cost little


class Norms(NamedTuple):
    """Bounds on the `Extremes`."""

    F: float
    H: float
    W: float
    K: float
    noise: float
    white: float
    lowest: float
    peak: float
    size: float  # times 1 + memory / 16


def norm(array: Array) -> float:
    """Return the root of the sum of all the squares."""
    if array.size <= _FEW:
        return math.hypot(*array.ravel().tolist())
    return math.sqrt(np.vdot(array, array))


def crude_bound(norms: tuple[float, ...], steps: int, form: Form, eps: float) -> float:
    """Return a bound on the sum of the estimates, from the `Norms`. It may be infinite or NaN."""
    F, H, W, K, noise, white, lowest, peak, size = norms
    if not lowest > 0.0 or form.inverts == "R" or form.order > 2:
        return math.inf
    amplification = (1.0 + F) * (W * H + (1.0 + K * H) / lowest)
    kappa, correlation = amplification * peak, W * noise
    spread = kappa if order(form) == 1 else kappa * kappa
    in_covariances = random_walk(steps) * (spread + correlation * correlation) + steps * kappa
    return eps * ((1.0 + white) * in_covariances + amplification * size)


def screened(seen: Seen, steps: int, x0: Array, P0: Array, form: Form, eps: float) -> bool:
    """Say whether the crude bound clears whole runs, whose prior has the variances P0.

    A NaN or an infinity anywhere fails it.
    """
    if steps > _LONGEST:
        return False
    norms = Norms(
        F=norm(seen.F),
        H=norm(seen.H),
        W=norm(seen.W),
        K=norm(seen.K),
        noise=norm(seen.noise),
        white=norm(seen.white),
        lowest=math.sqrt(lowest) if (lowest := seen.var.min()) > 0 else 0,
        peak=math.sqrt(abs(seen.var_pred.sum() + P0.sum())),
        size=(norm(seen.x) + norm(x0)) * (1 + steps / 16),
    )
    return crude_bound(norms, steps, form, eps) <= WARN_FROM
