"""A fixed-interval smoother that stays factored and inverts no covariance.

Write each filtered state as x̂ + S'ξ with ξ standard normal. The orthogonal transformations of
the square-root filter relate each step's ξ to the one before, through the predicted ξ⁻:

    ξ_before = A'ξ⁻ + E'η,    ξ⁻ = C'w + D'ξ

Here w is the whitened innovation, and η is noise that no measurement ever sees. Columns of the
identity, appended to the pre-arrays, come out as A, E, C and D.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _loop, _problem
from ._precision import Array, Precision
from ._scan import scan
from .forms import Form
from .linalg import block, eye, invert_upper, psd_factor, stack, triangularize, zeros
from .model import Model
from .results import Estimates


class _LinkedUpdate(NamedTuple):
    P: tuple[Array]
    dx: Array
    gain: Array
    whitener: Array
    scales: Array
    links: tuple[Array, ...]


def _start(P0: Array) -> tuple[Array]:
    return (psd_factor(P0),)


def _root(P: tuple[Array, ...]) -> Array:
    return P[0]


def _predict(P: tuple[Array], F: Array, G: Array, Q_half: Array) -> tuple[Array, Array, Array]:
    (S,), (n, q) = P, G.shape
    post = triangularize(block([S @ F.T, eye(n, S)], [Q_half @ G.T, zeros(q, n, S)]))
    return post[:n, :n], post[:n, n:], post[n:, n:]


def _update(P: tuple[Array, Array, Array], e: Array, H: Array, R_half: Array) -> Any:
    (S, A, E), (m, n) = P, H.shape
    post = triangularize(block([R_half, zeros(m, 2 * n, S)], [S @ H.T, S, eye(n, S)]))
    K_bar, W = post[:m, m:-n].T, invert_upper(post[:m, :m]).T
    links = A, E, post[:m, -n:], post[m:, -n:]
    scales = post[:m, :m].diagonal()
    return _LinkedUpdate((post[m:, m:-n],), K_bar @ (W @ e), K_bar @ W, W, scales, links)


_LINKED = Form("sr-kf", _start, _predict, _update, _root, noise=psd_factor)


def _step_back(carry: Any, inputs: Any) -> tuple[Any, tuple[Array, Array]]:
    """Carry back the mean of ξ and its factor Z, given all measurements."""
    (mean,), Z = carry
    (x, white), (S, A, E, C, D) = inputs
    before = (A.T @ (C.T @ white + D.T @ mean),), triangularize(stack(Z @ (D @ A), E))
    return before, (x + S.T @ mean, Z @ S)


def smooth(
    model: Model,
    z: ArrayLike,
    *,
    u: ArrayLike | None = None,
    precision: Precision = "float64",
    recondition: bool = False,
    engine: str = "numpy",
    memory_limit: float = _problem.MEMORY_LIMIT,
) -> Estimates:
    """Estimate each state from all the measurements. F, Q, P0 and R may be singular.

    Parameters
    ----------
    model, z, u, precision, recondition, engine, memory_limit
        As in `filter`, whose errors and warnings apply too.

    Returns
    -------
    Estimates
    """
    problem = _problem.problem(
        model, z, u, _problem.options(_LINKED, precision, recondition, engine)
    )
    records = _loop.history(problem, memory_limit)[0]
    for i, record in enumerate(records):
        x, (steps, n, runs) = record.x, record.x.shape
        last, inputs = (
            ((zeros(n, runs, x),), eye(n, x)),
            ((x, record.white), tuple(record.history)),
        )
        with np.errstate(under="ignore"):
            _, (x, S) = scan((_step_back,), last, inputs, steps, engine, backward=True)
        records[i] = record._replace(x=x, history=[S])
    return Estimates(problem, records)
