"""Maximum likelihood."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from . import _checks, _problem, _search
from ._precision import Array, Precision
from .gradient import _value_and_gradient
from .model import Model, _require_model
from .results import _frozen
from .smoothing import _LINKED


@dataclass(frozen=True, eq=False, repr=False)
class FitResult:
    """What `fit` returns. Printing it gives the summary.

    Attributes
    ----------
    theta, stderr : ndarray
        The estimates, and their standard errors from the observed information. An error is NaN
        at a boundary, and all are without convergence.
    loglik, aic : float
    model : Model
        ``build(theta)``.
    status, message : str
        "converged", "boundary" or "not converged", and the reason.
    converged : bool
        True only for a maximum inside the bounds.
    """

    theta: Array
    stderr: Array
    loglik: float
    aic: float
    model: Model
    status: str
    message: str
    converged: bool

    def summary(self, names: Sequence[str] | None = None) -> str:
        """Describe the fit in a few lines, with ``names`` for the parameters."""
        names = [f"theta[{i}]" for i in range(len(self.theta))] if names is None else names
        table = pd.DataFrame({"estimate": self.theta, "std. error": self.stderr}, list(names))
        lines = (
            f"{self.status}: {self.message}",
            f"log-likelihood {self.loglik:.3f}, AIC {self.aic:.3f}",
        )
        return "\n".join([*lines, table.to_string(float_format="{:.4g}".format)])

    def __repr__(self) -> str:
        return self.summary()


def _attempt(build: Callable[[Array], Model], theta: Array) -> Model | None:
    try:
        return build(theta.copy())
    except (ValueError, ArithmeticError):
        return None


def _box(build: Callable[[Array], Model], theta: Array, bounds: Any) -> _search.Box:
    ends = np.array([[-np.inf, np.inf]] * len(theta))
    if bounds is not None:
        try:
            given = np.array(bounds, float).reshape(len(bounds), 2)
            ends = np.where(np.isnan(given.reshape(ends.shape)), ends, given)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"bounds must be {len(theta)} pairs (low, high), got {bounds}"
            ) from error
    if ((theta < ends[:, 0]) | (theta > ends[:, 1])).any():
        raise ValueError(f"theta0 must lie within bounds, got {theta} and {bounds}")
    for i in np.flatnonzero((theta >= 0) & (ends[:, 0] < 0)):  # a raw variance has a bound unsaid
        below = (
            np.where(np.arange(len(theta)) == i, -size, theta) for size in (1e-9, theta[i] or 1)
        )
        ends[i, 0] = ends[i, 0] if any(_attempt(build, trial) for trial in below) else 0
    return _search.Box(ends[:, 0], ends[:, 1], np.where(theta == 0, 1, abs(theta).clip(max=1)))


def _chain(
    build: Callable[[Array], Model],
    theta: Array,
    model: Model,
    gradient: dict[str, Array],
    box: _search.Box,
) -> Array:
    """Carry the gradient from the model's arrays to theta. Only ``build`` is differenced."""

    def flat(parts: dict[str, Any]) -> Array:
        return np.concatenate([parts[name] for name in gradient], axis=None)

    slopes, here, direction = (
        np.full(len(theta), np.nan),
        flat(vars(model)),
        flat(gradient).astype(float),
    )
    for i, step in enumerate(1e-6 * box.size(theta)):
        for moved in (theta[i] + step, theta[i] - step):
            trial = np.where(np.arange(len(theta)) == i, moved, theta)
            if box.lower[i] <= moved <= box.upper[i] and (near := _attempt(build, trial)):
                slopes[i] = direction @ (flat(vars(near)) - here) / (moved - theta[i])
                break
    return np.where(box.lower == box.upper, 0, slopes)


def fit(
    build: Callable[[Array], Model],
    theta0: ArrayLike,
    z: ArrayLike,
    *,
    u: ArrayLike | None = None,
    bounds: Sequence[tuple[float | None, float | None]] | None = None,
    burn: int = 0,
    precision: Precision = "float64",
    recondition: bool = False,
    engine: str = "numpy",
    memory_limit: float = _problem.MEMORY_LIMIT,
) -> FitResult:
    """Maximize the log-likelihood with L-BFGS-B and the gradient of `loglik_grad`.

    Parameters
    ----------
    build : callable
        ``build(theta)`` returns a `Model`. Where it raises ValueError or ArithmeticError, or the
        filter breaks down, the search turns back; only ``theta0`` must be valid.
    theta0 : array_like, (p,)
    bounds : p pairs (low, high), optional
        None leaves an end open.
    z, u, burn, precision, recondition, engine, memory_limit
        As in `filter` and `loglik`. The runs of a batch share the parameters.

    Returns
    -------
    FitResult
        Check its ``converged``.
    """
    start = np.array(_checks.numbers("theta0", theta0), dtype=float, ndmin=1)
    if start.ndim != 1:
        raise ValueError(f"theta0 must have shape (p,), got {start.shape}")
    if not callable(build):
        raise TypeError(
            f"build must be a function from theta to a Model, got {type(build).__name__}"
        )
    _require_model(model := build(start.copy()), "build(theta0)")
    options = _problem.options(_LINKED, precision, recondition, engine)
    problem = _problem.problem(model, z, u, options._replace(keep_noises=True, trial=True))
    burn = _problem.burn(problem, burn)

    @lru_cache(8)
    def evaluate(point: bytes, slope: bool) -> tuple[float, Array]:
        theta, nowhere = np.frombuffer(point), np.full(len(start), np.nan)
        try:
            trial = problem._replace(model=build(theta.copy()))
            value, gradient = _value_and_gradient(trial, burn, memory_limit, slope)
            slopes = _chain(build, theta, trial.model, gradient, box) if slope else nowhere
            if slope and not np.isfinite(slopes).all():
                raise ValueError(f"theta0: the gradient is not finite at {theta}")
            return -float(value), -slopes
        except (ValueError, ArithmeticError):
            if point == start.tobytes():
                raise
            return np.inf, nowhere

    with np.errstate(all="ignore"):
        box, eps = _box(build, start, bounds), max(options.arithmetic.eps, 2.0**-52)
        ending = _search.search(lambda at, slope: evaluate(at.tobytes(), slope), start, box, eps)
    theta, stderr, status, message = ending
    model, loglik = build(theta.copy()), -evaluate(theta.tobytes(), True)[0]
    if status != "not converged":  # warn of roundoff, which no trial did
        final = problem._replace(model=model, options=options._replace(keep_noises=True))
        _value_and_gradient(final, burn, memory_limit, slope=False)
    aic = 2 * int((box.lower < box.upper).sum()) - 2 * loglik
    theta, stderr = _frozen(theta), _frozen(stderr)
    return FitResult(theta, stderr, loglik, aic, model, status, message, status == "converged")
