"""The cost's second derivatives, from differences of its exact gradient."""

from typing import NamedTuple

import numpy as np

from .._precision import Array
from ..linalg import solve
from .objective import Objective, Point
from .parameters import changed


class Curvature(NamedTuple):
    """The Hessian at a point, and what it says of that point."""

    metric: Array  # the Hessian, made positive definite where it is not
    is_bowl: bool  # whether it was so already, in the parameters that are free and not dead
    dead: Array  # marks the free parameters along which the gradient does not change at all


def solved(metric: Array, which: Array, right: Array) -> Array:
    """Solve with the block of some parameters, whatever their units, and leave zeros elsewhere.

    ``right`` is a vector or a symmetric matrix. A singular block gives NaN.
    """
    unit = which / np.sqrt(metric.diagonal())
    block = metric * unit * unit[:, None]
    block.flat[:: len(block) + 1] = 1
    return (solve(block, (right * unit).T).T * unit).T


def _gradient_change(objective: Objective, point: Point, i: int) -> tuple[Array, float]:
    """Take a small step in one parameter, and return the gradient's change and the step."""
    parameters, theta, eps = objective.parameters, point.theta, objective.eps
    room_below, room_above = theta[i] - parameters.lower[i], parameters.upper[i] - theta[i]
    length = parameters.size(theta, i) * eps**0.3
    for _ in range(6):
        step = length if room_above >= min(length, room_below) else -length
        trial = objective.at(parameters.clip(changed(theta, i, theta[i] + step)))
        change, taken = trial.gradient - point.gradient, trial.theta[i] - theta[i]
        if not abs(change[i] * taken) < eps**0.25:  # invalid, or long against the standard error
            length /= 100
        elif abs(change[i]) < eps**0.45 * abs(point.gradient[i]):  # lost in the gradient's error
            length *= 1000
        else:
            break
    return change, taken


def _hessian(objective: Objective, point: Point, free: Array) -> Array:
    columns, weights = np.zeros((len(free), len(free))), np.zeros(len(free))
    for i in np.flatnonzero(free).tolist():
        change, step = _gradient_change(objective, point, i)
        columns[free, i] = change[free] / step
        weights[i] = abs(change[i] * step)  # the step in standard errors, squared
    # Each mixed derivative has been measured twice. Trust the step that had more effect: one in a
    # log-variance far below the others moves their slopes by nothing but roundoff.
    total = weights + weights[:, None]
    trusted = columns * weights / np.where(total > 0, total, 1)
    return trusted + trusted.T


def curvature(objective: Objective, point: Point) -> Curvature:
    """Measure the curvature in the parameters that no bound holds."""
    free = ~objective.held(point)
    measured = _hessian(objective, point, free)
    hessian = np.where(np.isfinite(measured), measured, 0)

    # With no curvature to go by, let a parameter move by at most its own size.
    size, uncurved = objective.parameters.sizes(point.theta), hessian.diagonal() == 0
    hessian += np.diag(np.where(uncurved, np.maximum(abs(point.gradient), 1 / size) / size, 0))

    unit = np.sqrt(abs(hessian.diagonal()))
    values, vectors = np.linalg.eigh(hessian / unit / unit[:, None])
    positive = values[0] > objective.eps**0.35  # by more than the differences' error
    # Outside a bowl, a long step along a flat direction would go astray.
    values = values if positive else np.maximum(abs(values), 0.1)
    metric = (vectors * values) @ vectors.T * unit * unit[:, None]
    is_bowl = bool(positive and np.isfinite(measured).all())
    return Curvature(metric, is_bowl, dead=uncurved & free)
