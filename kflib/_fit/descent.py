"""Going downhill by BFGS, within the bounds.

SciPy's L-BFGS-B cannot be told the curvature at the start, and has no notion of an invalid point.
Starting from the curvature makes the parameters' units and correlations irrelevant.
"""

from .._precision import Array
from .curvature import solved
from .objective import Objective, Point

_MOST_CUTS = 30
_ARRIVED = 3e-8  # the squared distance from the minimum, in standard errors


def newton_step(objective: Objective, point: Point, metric: Array) -> Array:
    """Return the step to the minimum of a bowl, in the parameters that no bound holds."""
    return -solved(metric, ~objective.held(point), point.gradient)


def _along(objective: Objective, start: Point, step: Array) -> Point:
    """Shorten a step until it is valid and gains, or lengthen it while the slope stays steep."""

    def at(length: float) -> Point:
        return objective.at(objective.parameters.clip(start.theta + length * step))

    for cuts in range(_MOST_CUTS):
        found = at(0.25**cuts)
        moved = found.theta - start.theta
        promised = min(start.gradient @ moved, 0)
        if found.cost <= start.cost + 1e-4 * promised + objective.noise(start.cost):
            break
    else:
        return start

    length = 1.0
    while not cuts and found.gradient @ moved < 0.5 * promised:
        length *= 4
        further = at(length)
        if not further.cost < found.cost:
            break
        found = further
    return found


def _updated(metric: Array, step: Array, change: Array) -> Array:
    """Correct the metric by the gradient's change over a step, if that keeps it positive."""
    expected = metric @ step
    if not step @ change > 1e-8 * (step @ expected):
        return metric
    gained = change[:, None] * (change / (step @ change))
    lost = expected[:, None] * (expected / (step @ expected))
    return metric + gained - lost


def descend(objective: Objective, point: Point, metric: Array) -> Point:
    """Take steps until they gain nothing, or it is time to measure the curvature anew."""
    for _ in range(10 + 3 * len(point.theta)):
        step = newton_step(objective, point, metric)
        if not -point.gradient @ step > _ARRIVED:  # or is NaN, as roundoff has spoilt the updates
            break
        found = _along(objective, point, step)
        if found is point:
            break
        metric = _updated(metric, found.theta - point.theta, found.gradient - point.gradient)
        point = found
    return point
