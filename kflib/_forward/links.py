"""The square-root filter's step, with the links that a backward pass follows.

Write each filtered state as x̂ + S'ξ with ξ standard normal. The filter's orthogonal
transformations relate each step's ξ to the one before, through the predicted ξ⁻:

    ξ_before = A'ξ⁻ + E'η,    ξ⁻ = C'w + L'ξ

Here w is the whitened innovation, and η is noise that no measurement ever sees. Columns of the
identity, appended to the pre-arrays of `forms.sr_kf`, come out as A, E, C and L.
"""

from .._precision import Array
from .._trees import Tree
from ..forms import FORMS, Update
from ..linalg import block, eye, invert_upper, triangularize, zeros
from .step import moved, trace

_SR_KF = FORMS["sr-kf"]


def _predict(S: Array, F: Array, G: Array, Q_half: Array) -> tuple[Array, Array, Array]:
    """Return S⁻, A and E.

    ::

        [ S F'   I ]  =  Ω [ S⁻  A ]
        [ Q½ G'  0 ]       [ 0   E ]
    """
    n, q = G.shape
    post = triangularize(block([S @ F.T, eye(n, S)], [Q_half @ G.T, zeros(q, n, S)]))
    return post[:n, :n], post[:n, n:], post[n:, n:]


def _update(S: Array, e: Array, H: Array, R_half: Array) -> tuple[Update, Array, Array]:
    """Return the update, C and L.

    ::

        [ R½    0  0 ]  =  Ω [ Re½  K_S'  C ]
        [ S H'  S  I ]       [ 0    S⁺    L ]
    """
    m, n = H.shape
    post = triangularize(block([R_half, zeros(m, 2 * n, S)], [S @ H.T, S, eye(n, S)]))
    Re_half, K_S, S = post[:m, :m], post[:m, m:-n].T, post[m:, m:-n]
    whitener = invert_upper(Re_half).T
    new = Update(S, K_S @ (whitener @ e), K_S @ whitener, whitener, Re_half.diagonal())
    return new, post[:m, -n:], post[m:, -n:]


def linked_step(carry: Tree, inputs: Tree) -> tuple[Tree, tuple[Array, ...]]:
    """Predict and update, for `scan`. The outputs are a `Trace`, the factor and the links."""
    (x,), S = carry
    (z, Bu), (F, G, Q_half, H, R_half) = inputs
    x_pred = moved(x, F, Bu)
    S_pred, A, E = _predict(S, F, G, Q_half)
    e = z - H @ x_pred
    new, C, L = _update(S_pred, e, H, R_half)
    found = trace(_SR_KF, x_pred, S_pred, e, new)
    return ((found.x,), new.P), (*found, new.P, A, E, C, L)
