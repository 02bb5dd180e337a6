"""Breakdown, roundoff and the remedies, on plain records of arrays.

A run is cleared by the first of three tests that can clear it, each dearer than the one before:

1. `screen`: a crude bound on the estimates.
2. `estimates`: first-order estimates, from the run's `extremes`. They only raise a suspicion.
3. `opinion`: the distance from a twin run that rounds differently. Only this leads to a warning.

All three count in standard deviations, with the floors of `yardstick`. `breakdown` finds where a
run failed outright, `remedies` says what to do, and `verdict` tells the user.
"""

from .breakdown import COVARIANCE, OVERFLOW, SINGULAR, causes, may_be_singular, singular
from .estimates import estimates, memory, order
from .extremes import Extremes, Seen, at_start, extremes, largest, lowest_std
from .opinion import TWIN_SCALE, WARN_FROM, Reading, distances, twin_arithmetic, unscaled
from .remedies import Circumstances, is_cramped, is_wide, recentred, trouble
from .screen import Norms, crude_bound, norm, screened
from .verdict import Trouble, Verdict, report
from .yardstick import Yardstick, yardstick

__all__ = [
    "Seen", "Norms", "norm", "crude_bound", "screened",
    "Extremes", "at_start", "extremes", "largest", "lowest_std", "estimates", "memory", "order",
    "Reading", "TWIN_SCALE", "WARN_FROM", "twin_arithmetic", "unscaled", "distances",
    "Yardstick", "yardstick", "causes", "singular", "may_be_singular",
    "SINGULAR", "COVARIANCE", "OVERFLOW",
    "Circumstances", "is_wide", "is_cramped", "recentred", "trouble",
    "Trouble", "Verdict", "report",
]  # fmt: skip
