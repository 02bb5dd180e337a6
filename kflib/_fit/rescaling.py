"""Bringing the variances of a start, such as all ones, to the size of the data.

Multiplying every covariance by s leaves the innovations as they are. With N readings whose
standardized squares sum to S, the cost is then (N ln s + S/s)/2 and a constant. It is least at
s = S/N, and its slope at s = 1, which is (N - S)/2, tells S.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._input import start_of
from .._precision import Array
from .objective import Objective, Point
from .parameters import Parameters, variances

_LEAST_FACTOR = 1e-5  # a smaller one is lost in the difference N - S, and takes another pass
_MOST_PASSES = 12


class _Convention(NamedTuple):
    """A way in which parameters give variances."""

    scaled: Callable[[Array, float], Array]  # the parameters that give s times the variances
    has_units: bool


_CONVENTIONS = (
    _Convention(lambda variance, s: variance * s, has_units=True),
    _Convention(lambda log_variance, s: log_variance + np.log(s), has_units=False),
    _Convention(lambda std, s: std * np.sqrt(s), has_units=True),
    _Convention(lambda log_std, s: log_std + np.log(s) / 2, has_units=False),
)


def _sets_variances(parameters: Parameters) -> Array:
    """Mark the parameters that change a variance, and not the dynamics."""
    return np.array([each.on_variances and "F" not in each.matrices for each in parameters.effects])


def _convention(parameters: Parameters, which: Array) -> _Convention | None:
    """Find the convention under which some parameters double all the variances, if one does."""
    start, doubled = parameters.start, 2 * variances(parameters.first)
    for convention in _CONVENTIONS:
        model = parameters.model(
            parameters.clip(np.where(which, convention.scaled(start, 2), start))
        )
        if model and (abs(variances(model) - doubled) <= 1e-6 * doubled).all():
            return convention
    return None


def _readings(objective: Objective) -> int:
    """Count the readings that enter the cost, less those that a diffuse start uses up."""
    seen, burn = ~np.isnan(objective.data.z), objective.burn
    diffuse = len(seen) * np.count_nonzero(start_of(objective.parameters.first).diffuse)
    spent = max(diffuse, np.count_nonzero(seen[:, :burn]))
    return max(int(np.count_nonzero(seen) - spent), 1)


def rescaled(objective: Objective, point: Point) -> Point:
    """Return the best multiple of the start's variances, or the start if they have no multiples."""
    parameters = objective.parameters
    which = _sets_variances(parameters)
    if not which.any() or not (convention := _convention(parameters, which)):
        return point

    def scaled(theta: Array, s: float) -> Array:
        return np.where(which, convention.scaled(theta, s), theta)

    N = _readings(objective)
    for _ in range(_MOST_PASSES):
        slope = point.gradient @ (scaled(point.theta, 1 + 1e-6) - point.theta) / 1e-6
        s = max(1 - 2 * slope / N, _LEAST_FACTOR)
        if 0.8 < s < 1.25:
            break
        trial = objective.at(parameters.clip(scaled(point.theta, s)))
        if not trial.cost < point.cost:
            break
        point = trial
    if convention.has_units:
        sized = which & (point.theta != 0)
        parameters.least_size[sized] = abs(point.theta[sized])
    return point
