"""The search for a minimum of the cost, and the verdict on where it ends.

Each round measures the curvature and descends from there. Only a freshly measured curvature can
declare a minimum, and it gives the standard errors too.
"""

from typing import NamedTuple

import numpy as np

from .._precision import Array
from .curvature import Curvature, curvature, solved
from .descent import descend, newton_step
from .objective import Objective, Point
from .probing import is_ignored, probe

_MOST_ROUNDS = 25
# Squared distances from the minimum, in standard errors. Each is twice the cost left to gain.
_ARRIVED = 1e-7
_NEAR_ENOUGH = 1e-4  # if descending brings it no nearer
_UNBOUNDED = "unbounded, unless z needs a nearer origin: the model predicts it to 13 digits"


class Ending(NamedTuple):
    """Where a search ended, and how."""

    point: Point
    status: str
    message: str
    stderr: Array


def _failure(point: Point, reason: str) -> Ending:
    return Ending(point, "not converged", f"the log-likelihood is {reason}", point.theta * np.nan)


def _running_off(objective: Objective, point: Point, metric: Array, step: Array) -> Array:
    """Mark the parameters whose Newton step is long, though it gains nothing, and leads nowhere.

    Far beyond a true minimum the cost rises as its curvature says. For a log-variance on its way
    to -∞ it does not. Parameters may also run off only together.
    """
    size = objective.parameters.sizes(point.theta)
    long, running = abs(step) > 1e-3 * size, np.zeros(len(step), bool)
    alone = list(np.diag(long)[long])
    for which in [*alone, long] if len(alone) > 1 else alone:
        stride = which * step / abs(which * step / size).max()
        beyond = objective.parameters.clip(point.theta + stride)
        in_a_bowl = (beyond - point.theta) @ metric @ (beyond - point.theta) / 2
        if objective.cost(beyond) - point.cost <= in_a_bowl / 100 + objective.noise(point.cost):
            running |= which
    return running


def _judge(
    objective: Objective, point: Point, here: Curvature, step: Array
) -> tuple[Ending, Array]:
    """Say what kind of point this is, and mark the parameters that keep it from being a minimum."""
    parameters, held = objective.parameters, objective.held(point)
    # A dead parameter has run off if it once had an effect, and has none left.
    saturated = here.dead & (point.theta != parameters.start) & (point.gradient == 0)
    if not here.is_bowl or (here.dead & ~saturated).any():
        return _failure(point, "flat or still rising in some direction"), parameters.adjustable
    if -point.gradient @ step > _NEAR_ENOUGH:
        return _failure(point, "still rising"), parameters.adjustable

    inside = ~(held | saturated | _running_off(objective, point, here.metric, step))
    covariance = solved(here.metric, inside, np.eye(len(inside)))
    stderr = np.where(inside, np.sqrt(covariance.diagonal()), np.nan)
    edge = parameters.adjustable & ~inside
    if not edge.any():
        return Ending(point, "converged", "a local maximum inside the bounds", stderr), edge
    fates = [
        f"{parameters.describe(i)} {'is at a bound' if held[i] else 'runs off without end'}"
        for i in np.flatnonzero(edge).tolist()
    ]
    return Ending(point, "boundary", "; ".join(fates), stderr), edge


def _minimize(objective: Objective, point: Point) -> Ending:
    """Descend, and start afresh from any better point, until a minimum is sure or none is left."""
    stalled, exact_fit = False, objective.exact_fit()
    for _ in range(_MOST_ROUNDS):
        here = curvature(objective, point)
        step = newton_step(objective, point, here.metric)
        if not stalled and -point.gradient @ step > _ARRIVED:
            if point.cost < exact_fit:
                return _failure(point, _UNBOUNDED)
            lower = descend(objective, point, here.metric)
            stalled = point.cost - lower.cost < _ARRIVED / 4 + objective.noise(point.cost)
            point = lower
            continue
        ending, stuck = _judge(objective, point, here, step)
        flat = here.dead if ending.status == "boundary" else stuck
        better = probe(objective, point, stuck, flat)
        if better is point:
            return ending
        point, stalled = better, False
    return _failure(point, "still rising")


def search(objective: Objective, point: Point) -> Ending:
    """Minimize the cost. A parameter that has no effect on it is held, and makes this a failure."""
    parameters = objective.parameters
    ignored = [i for i in range(len(point.theta)) if is_ignored(objective, point, i)]
    names = ", ".join(map(parameters.describe, ignored))
    parameters.hold(ignored, point.theta)
    ending = _minimize(objective, point)
    return _failure(ending.point, f"flat in {names}") if ignored else ending
