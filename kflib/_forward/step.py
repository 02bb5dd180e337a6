"""One step of the filter: the states' part of it, around the form's covariances."""

from typing import NamedTuple

import numpy as np

from .._precision import Array
from .._trees import Tree
from ..forms import Form, Update


class Trace(NamedTuple):
    """What a step leaves behind. A block of steps stacks each part with time first."""

    x: Array  # (n, runs), after the update
    white: Array  # (m, runs), the whitened innovations
    scales: Array  # these three as in `Update`
    whitener: Array
    gain: Array
    var_pred: Array  # the states' variances before the update
    var: Array  # and after it


def kept(form: Form, P: Tree) -> Array:
    """Return what results keep of a covariance: its factor, or itself if there is none."""
    return form.root(P) if form.root else P


def variances(form: Form, P: Tree) -> Array:
    """Return the diagonal of a covariance that a form carries."""
    if not form.root:
        return P.diagonal()
    columns = form.root(P).T
    return np.vecdot(columns, columns)


def covariance(form: Form, S: Array) -> Array:
    """Return a covariance, or a stack of them, from what is `kept`."""
    return S.mT @ S if form.root else S


def moved(x: Array, F: Array, Bu: Array | None) -> Array:
    """Predict the states, equation (3)."""
    return F @ x if Bu is None else F @ x + Bu


def corrected(form: Form, x_pred: Array, new: Update) -> Array:
    """Correct the states, equation (6)."""
    if not hasattr(new, "dx"):
        raise TypeError(f"method: the update of {form.name} must return a kflib.Update")
    if new.dx.shape != x_pred.shape:
        raise ValueError(
            f"method: the Update of {form.name} has a dx of the wrong shape; it needs a row for "
            "each state and a column for each column of e"
        )
    return x_pred + new.dx


def trace(form: Form, x_pred: Array, P_pred: Tree, e: Array, new: Update) -> Trace:
    """Correct the states, and note what the update found."""
    x, white = corrected(form, x_pred, new), new.whitener @ e
    var_pred, var = variances(form, P_pred), variances(form, new.P)
    return Trace(x, white, new.scales, new.whitener, new.gain, var_pred, var)


def step(form: Form, keep_P: bool, carry: Tree, inputs: Tree) -> tuple[Tree, tuple[Array, ...]]:
    """Predict and update, for `scan`. The outputs are a `Trace`, and perhaps the covariance."""
    (x,), P = carry
    (z, Bu), (F, G, Q, H, R) = inputs
    x_pred = moved(x, F, Bu)
    P_pred = form.predict(P, F, G, Q)
    e = z - H @ x_pred
    new = form.update(P_pred, e, H, R)
    found = trace(form, x_pred, P_pred, e, new)
    outputs = (*found, kept(form, new.P)) if keep_P else (*found,)
    return ((found.x,), new.P), outputs


def check_trace(form: Form, found: Trace, x: Array, sensors: int) -> None:
    """Refuse the first step's trace if a user's form has put the wrong things in it."""
    n, m = len(x), sensors
    expected = x.shape, (m, x.shape[1]), (m,), (m, m), (n, m), (n,), (n,)
    if tuple(part.shape for part in found) != expected:
        raise ValueError(f"method: the Update of {form.name} has parts of the wrong shape")
    if any(part.dtype != x.dtype for part in found):
        raise TypeError(f"method: {form.name} left {x.dtype}; use linalg.eye and .zeros")
