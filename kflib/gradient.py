"""The exact gradient of the log-likelihood L, from one backward pass.

For an estimate (x, P), let r = ∂L/∂x; then ∂L/∂P = (r r' - N)/2, where N is the covariance of r.
Both obey the adjoint recursions of Durbin and Koopman, *Time Series Analysis by State Space
Methods* (2012), sections 4.4 and 7.3.3, which invert neither Q nor P. Under a wide prior N is
tiny and N P cancels, so the pass carries a factor Y of N, and M = N S' by the smoother's links.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _loop, _problem
from ._precision import Array, Precision
from ._scan import scan
from ._sensors import rounded
from .linalg import stack, triangularize, zeros
from .model import Model
from .results import _given
from .smoothing import _LINKED


def _step_back(carry: Any, inputs: Any) -> tuple[Any, tuple[Array, ...]]:
    (r, mean), (Y, M) = carry
    (x, x_before, white), (runs, F, H, W, K, S, S_before, A, C, D) = inputs
    # Through the update. v is to the measurement noise what r is to the state.
    v, YK, KM, WH = W.T @ white - K.T @ r, Y @ K, K.T @ M, W @ H
    dH = v @ (x + S.T @ mean).T - runs * (K.T - KM @ S)
    dR = v @ v.T - runs * (W.T @ W + YK.T @ YK)
    r, Y = r + H.T @ v, triangularize(stack(WH, Y - YK @ H))
    M, mean = (WH.T @ C + (M - H.T @ KM) @ D) @ A, A.T @ (C.T @ white + D.T @ mean)
    # Through the prediction.
    dF = r @ (x_before + S_before.T @ mean).T - runs * (M @ S_before)
    dP = r @ r.T - runs * (Y.T @ Y)
    return ((F.T @ r, mean), (Y @ F, F.T @ M)), (dF, dP, dH, dR, r)


def _group_gradient(
    problem: _problem.Problem, record: _loop.Record, steps: int
) -> dict[str, Array]:
    """Differentiate the first terms of a group's log-likelihood. Stacks get only those steps."""
    model, _, u, options = problem[:4]
    x, sensors, (n, runs) = record.x, record.sensors, record.x.shape[1:]
    _, S, A, _, C, D = record.history
    first = _loop.start(model, options, runs)
    x_before, S_before = stack(first.x[None], x[:-1]), stack(first.P[0][None], S[:-1])
    count = rounded("runs", np.full((1, 1, 1), runs), options.arithmetic)
    shared = count, record.moves[0], sensors.H, record.whitener, record.gain, S, S_before, A, C, D
    inputs = tuple(tuple(a[:steps] for a in part) for part in ((x, x_before, record.white), shared))
    last = (zeros(n, runs, x),) * 2, (zeros(n, n, x),) * 2
    ((r0, _), (Y0, _)), (dF, dP, dH, dR, r) = scan(
        (_step_back,), last, inputs, steps, options.engine, True
    )
    if sensors.T is not None:
        T = sensors.T[:steps]
        dH, dR = T.mT @ dH, T.mT @ dR @ T
    if not (seen := sensors.observed[:steps, :, None]).all():
        dH, dR = dH * seen, dR * (seen & seen.mT)
    G, Q = _given(problem, "G")[:steps], _given(problem, "Q")[:steps]
    if len(G) == len(Q) == 1:
        dP = np.einsum("kij->ij", dP)[None]
    gradient = {"F": dF, "G": dP @ G @ Q, "Q": G.mT @ dP @ G / 2, "H": dH, "R": dR / 2}
    if u is not None:
        inputs_used = np.broadcast_to(u, (len(problem.z), *u.shape[1:]))[record.runs, :steps]
        gradient["B"] = r @ rounded("u", inputs_used.transpose(1, 0, 2), options.arithmetic)
    for name, each in gradient.items():
        gradient[name] = each if getattr(model, name).ndim == 3 else np.einsum("kij->ij", each)
    return gradient | {"x0": r0.sum(axis=1), "P0": (r0 @ r0.T - runs * (Y0.T @ Y0)) / 2}


def _value_and_gradient(
    problem: _problem.Problem, burn: int, memory_limit: float, slope: bool = True
) -> tuple[Any, dict[str, Array], list[Any]]:
    """Return the total, its gradient and the verdicts, which the caller must report."""
    value, total, verdicts = 0, dict[str, Array](), []
    for record in _loop.forward(problem, memory_limit):
        verdicts.append(record.verdict)
        value += record.terms[burn:].sum()
        if record.verdict.cause or not slope:
            continue
        with np.errstate(all="ignore"):
            gradient = _group_gradient(problem, record, len(record.x))
            for name, burnt in (_group_gradient(problem, record, burn) if burn else {}).items():
                gradient[name][: len(burnt)] -= burnt
            total = {name: total.get(name, 0) + each for name, each in gradient.items()}
    symmetric = {
        name: (total[name] + total[name].mT) / 2 for name in total.keys() & {"Q", "R", "P0"}
    }
    return value, total | symmetric, verdicts


def loglik_grad(
    model: Model,
    z: ArrayLike,
    *,
    u: ArrayLike | None = None,
    burn: int = 0,
    precision: Precision = "float64",
    recondition: bool = False,
    engine: str = "numpy",
    memory_limit: float = _problem.MEMORY_LIMIT,
) -> tuple[Any, dict[str, Array]]:
    """Compute the log-likelihood and its exact gradient. For a batch, both are sums over the runs.

    Parameters
    ----------
    model, z, u, burn, precision, recondition, engine, memory_limit
        As in `filter` and `loglik`.

    Returns
    -------
    loglik : float
    gradient : dict
        For "F", "G", "Q", "H", "R", "x0", "P0" and, if the model has it, "B": an array shaped like
        that attribute of the model and symmetric for a covariance, so that a small change moves
        the log-likelihood by ``sum(gradient * change)``.
    """
    problem = _problem.problem(
        model, z, u, _problem.options(_LINKED, precision, recondition, engine)
    )
    value, gradient, verdicts = _value_and_gradient(
        problem, _problem.burn(problem, burn), memory_limit
    )
    _loop.report(problem.options, verdicts)
    return value, gradient
