"""Minimizing a cost that is undefined in places, and judging where the search ended."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ._precision import Array

#: Gives the cost and, if asked, its gradient. The cost is infinite at an invalid point.
Cost = Callable[[Array, bool], tuple[float, Array]]
_ROUNDS = 12


class Box(NamedTuple):
    """The bounds, and the least size to assume for each parameter."""

    lower: Array
    upper: Array
    floor: Array

    def size(self, theta: Array) -> Array:
        """Return the scale of each parameter. A positive one is its own scale, however small."""
        positive = (self.lower >= 0) & (theta > 0)
        return np.where(positive, theta, np.maximum(abs(theta), self.floor))


class Ending(NamedTuple):
    """Where a search ended, and how."""

    theta: Array
    stderr: Array
    status: str
    message: str


def _descend(cost: Cost, theta: Array, box: Box) -> Array:
    from scipy.optimize import Bounds, minimize

    scale, best = box.size(theta), list[Any]([np.inf, theta])

    def scaled(point: Array) -> tuple[float, Array]:
        trial = (point * scale).clip(box.lower, box.upper)
        value, gradient = cost(trial, True)
        if value < best[0]:
            best[:] = value, trial
        if not np.isfinite(value):  # a finite wall makes the line search step back
            return best[0] + 1 + abs(best[0]), 0 * point
        return value, gradient * scale

    bounds, stops = Bounds(box.lower / scale, box.upper / scale), {"ftol": 1e-8, "maxiter": 300}
    minimize(scaled, theta / scale, jac=True, method="L-BFGS-B", bounds=bounds, options=stops)
    return best[1]


def _hessian(cost: Cost, theta: Array, gradient: Array, box: Box, free: Array, eps: float) -> Array:
    columns = []
    for i in np.flatnonzero(free):
        step = box.size(theta)[i] * eps**0.3
        for _ in range(4):  # shorten a step that proves long against the standard error
            trial = theta.copy()
            trial[i] += step if theta[i] + step <= box.upper[i] else -step
            column = (cost(trial.clip(box.lower, box.upper), True)[1] - gradient) / (trial - theta)[
                i
            ]
            if abs(column[i]) * step**2 < eps**0.25:
                break
            step /= 100
        columns.append(column[free])
    hessian = np.reshape(columns, (len(columns), len(columns)))
    return (hessian + hessian.T) / 2


def _examine(cost: Cost, theta: Array, box: Box, eps: float) -> Ending:
    """Polish a point by Newton's method, and call it a minimum only if its curvature agrees."""
    value, gradient = cost(theta, True)
    edge = (theta <= box.lower) & (gradient >= 0) | (theta >= box.upper) & (gradient <= 0)
    hessian, stderr = _hessian(cost, theta, gradient, box, ~edge, eps), np.full(len(theta), np.nan)
    unit = np.sqrt(abs(hessian.diagonal()))
    shape = hessian / unit / unit[:, None]
    if not np.isfinite(shape).all() or np.linalg.eigvalsh(shape).min(initial=1) < eps**0.35:
        message = "the log-likelihood is flat or still rising in some direction"
        return Ending(theta, stderr, "not converged", message)
    inverse = np.zeros((len(theta), len(theta)))
    inverse[np.ix_(~edge, ~edge)] = np.linalg.inv(shape) / unit / unit[:, None]
    for _ in range(3):
        if (gain := gradient @ inverse @ gradient) < 1e-8:
            break
        trial = (theta - inverse @ gradient).clip(box.lower, box.upper)
        new_value, new_gradient = cost(trial, True)
        if not (new_value < value + 0.01 and new_gradient @ inverse @ new_gradient < gain):
            break
        theta, value, gradient = trial, new_value, new_gradient
    if gradient @ inverse @ gradient > 1e-4:  # over 0.01 standard errors from the top
        return Ending(theta, stderr, "not converged", "the log-likelihood is still rising")
    edge |= abs(inverse @ gradient) > 5e-3 * box.size(theta)  # long steps that gain nothing
    stderr[~edge] = np.sqrt(inverse.diagonal())[~edge]
    if (edge := edge & (box.lower < box.upper)).any():
        message = f"theta{np.flatnonzero(edge).tolist()} is at a bound, or runs off without end"
        return Ending(theta, stderr, "boundary", message)
    return Ending(theta, stderr, "converged", "a local maximum inside the bounds")


def _probe(cost: Cost, theta: Array, box: Box) -> Array:
    """Try each parameter at other magnitudes, to leave a plateau where the gradient has died."""
    best = cost(theta, False)[0]
    for i, size in enumerate(box.size(theta)):
        near = theta[i] + size * np.outer([-1, 1], [1 / 8, 1 / 4, 1 / 2, 3 / 4, 1, 1.25, 1.5, 2, 4])
        far = np.outer([np.copysign(size, theta[i]), box.floor[i]], 100.0 ** np.arange(-4, 7))
        for value in np.unique(np.append(near, far).clip(box.lower[i], box.upper[i])):
            trial = np.where(np.arange(len(theta)) == i, value, theta)
            if (found := cost(trial, False)[0]) < best - 1e-7:
                best, theta = found, trial
    return theta


def search(cost: Cost, theta: Array, box: Box, eps: float) -> Ending:
    """Descend, and start afresh from any better point until none is left or a minimum is sure."""
    for _ in range(_ROUNDS):
        before = cost(theta, True)[0]
        ending = _examine(cost, _descend(cost, theta, box), box, eps)
        if ending.status == "converged":
            return ending
        theta = _probe(cost, ending.theta, box)
        stalled = ending.status == "boundary" or cost(theta, False)[0] > before - 1e-7
        if stalled and theta is ending.theta:
            return ending
    return ending._replace(status="not converged", message="the log-likelihood is still rising")
