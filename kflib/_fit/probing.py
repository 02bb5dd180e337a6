"""Looking for a better point by costs alone, where the gradient shows no way on.

A variance far below the others has no effect, so its logarithm sits on a plateau. And a variance
of zero is often a local maximum of the likelihood, with a higher one some magnitudes away.
"""

import numpy as np

from .._precision import Array
from .objective import Objective, Point
from .parameters import changed

_NEAR = np.outer([-1, 1], [1 / 8, 1 / 4, 1 / 2, 3 / 4, 1, 1.25, 1.5, 2, 4])
_MAGNITUDES = 100.0 ** np.arange(-4, 7)


def _margin(objective: Objective, point: Point) -> float:
    """Return the least change of cost that counts as one."""
    return 1e-6 + objective.noise(point.cost)


def _other_magnitudes(objective: Objective, point: Point, i: int) -> Array:
    """Return the best of a range of values for one parameter."""
    parameters, value = objective.parameters, point.theta[i]
    size = parameters.size(point.theta, i)
    far = np.outer([np.copysign(size, value), parameters.least_size[i]], _MAGNITUDES)
    values = np.append(value + size * _NEAR, far).clip(parameters.lower[i], parameters.upper[i])
    best, least = point.theta, point.cost - _margin(objective, point)
    for trial in (changed(point.theta, i, each) for each in np.unique(values)):
        if (cost := objective.cost(trial)) < least:
            best, least = trial, cost
    return best


def _rim_of_plateau(objective: Objective, point: Point, i: int) -> Array:
    """Walk along one parameter to where the cost first changes, and return that if it falls."""
    parameters, value = objective.parameters, point.theta[i]
    direction = -np.sign(point.gradient[i]) or np.sign(parameters.start[i] - value)
    size, margin = parameters.size(point.theta, i), _margin(objective, point)
    level, higher, distance = 0.0, np.inf, size
    while direction and level < 1e12 * size and higher - level > 1e-4 * max(size, level):
        trial = parameters.clip(changed(point.theta, i, value + direction * distance))
        rise = objective.cost(trial) - point.cost
        if rise < -margin:
            return trial
        level, higher = (distance, higher) if rise <= margin else (level, distance)
        distance = min(16 * distance, (level + higher) / 2)
    return point.theta


def is_ignored(objective: Objective, point: Point, i: int) -> bool:
    """Say whether a parameter has no effect, as a mean has none beside a diffuse level.

    Its slope is then roundoff, which the search would follow anywhere. Unlike a true slope, however
    small, that is not smooth.
    """
    parameters, value = objective.parameters, point.theta[i]
    size = parameters.size(point.theta, i)
    if not parameters.adjustable[i] or abs(point.gradient[i]) * size > objective.eps**0.5:
        return False

    def moved(share: float) -> Array:
        return parameters.clip(changed(point.theta, i, value + share * size))

    slopes = np.array([objective.at(moved(k * 1e-3)).gradient[i] for k in range(1, 7)])
    rough = abs(np.diff(slopes, 2)).max() > abs(slopes).max() / 10
    rises = (objective.cost(moved(share)) - point.cost for share in (-4, 4))
    return bool(rough) and all(abs(rise) < _margin(objective, point) for rise in rises)


def probe(objective: Objective, point: Point, stuck: Array, flat: Array) -> Point:
    """Vary the stuck parameters one at a time. Those that are ``flat`` may be on a plateau."""
    for look, which in ((_other_magnitudes, stuck), (_rim_of_plateau, flat)):
        for i in np.flatnonzero(which).tolist():
            theta = look(objective, point, i)
            if theta is not point.theta and (found := objective.at(theta)).cost < point.cost:
                point = found
    return point
