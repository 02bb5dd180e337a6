"""Filtering one measurement at a time."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _checks, _loop, _monitor, _problem, _sensors
from ._precision import Array, Precision
from ._scan import first_row
from .forms import Form
from .model import Model, _inputs, _require_model
from .results import _frozen, _std


class OnlineFilter:
    """A filter that is fed as the data arrive, in constant memory.

    Call `predict` and `update` in any order; one of each, in turn, is a step of `filter`. Matrices
    passed to a call hold for that call alone. Prediction i, and the updates after it, use row i of
    the model's stacks. A call that raises changes nothing.

    Parameters
    ----------
    model, method, precision, recondition
        As in `filter`, whose errors and warnings apply too.
    """

    def __init__(
        self,
        model: Model,
        *,
        method: str | Form = "svd-kf",
        precision: Precision = "float64",
        recondition: bool = False,
    ) -> None:
        _require_model(model)
        self._model, self._options = (
            model,
            _problem.options(method, precision, recondition, "numpy"),
        )
        with np.errstate(all="ignore"):
            self._state = _loop.start(model, self._options, 1)
        self._scale = _loop.state_scale(model, self._options)
        self._predictions, self._loglik = 0, self._options.arithmetic.cast(0)

    @property
    def x(self) -> Array:
        """The current estimate, of shape (n,)."""
        return _frozen(self._state.x[:, 0])

    @property
    def P(self) -> Array:
        """Its covariance, of shape (n, n)."""
        kept = _loop.stored(self._options.form, self._state.P)
        return _frozen(kept.copy() if self._options.form.root is None else kept.T @ kept)

    @property
    def std(self) -> Array:
        """Its standard deviations, of shape (n,)."""
        return _frozen(_std(self.P))

    @property
    def loglik(self) -> Any:
        """The log-likelihood of the measurements so far."""
        return self._loglik

    def _matrix(self, name: str, given: Any, step: int, rows: int | None, cols: int | None) -> Any:
        """Return the matrix given, or else the model's, as a stack of one."""
        own = getattr(self._model, name)
        if given is None and own is not None:
            if own.ndim == 3 and step >= len(own):
                raise ValueError(f"{name} is a stack of length {len(own)}, used up; pass {name}=")
            given = own[step] if own.ndim == 3 else own
            if rows in (None, len(given)):
                return given[None]
        if name in "QR" and rows:
            return _checks.covariance(name, given, rows, stack=False)[None]
        return None if given is None else _checks.matrix(name, given, rows, cols, stack=False)[None]

    def predict(
        self,
        u: ArrayLike | None = None,
        *,
        F: ArrayLike | None = None,
        Q: ArrayLike | None = None,
        G: ArrayLike | None = None,
        B: ArrayLike | None = None,
    ) -> None:
        """Move one step on, with the input u of shape (d,) and any matrices that differ."""
        options, state, k, n = self._options, self._state, self._predictions, len(self._model.x0)
        F_k, G_k, B_k = (
            self._matrix(*each, k, n, cols)
            for *each, cols in (("F", F, n), ("G", G, None), ("B", B, None))
        )
        Q_k = self._matrix("Q", Q, k, G_k.shape[2], None)
        inputs = _inputs(
            B_k, None if u is None else np.atleast_1d(_checks.numbers("u", u))[None], 1, 1
        )
        with np.errstate(all="ignore"):
            moves = first_row(_loop.motion(options, F_k, G_k, Q_k))
            x, P = moves[0] @ state.x, options.form.predict(state.P, *moves)
            if inputs is not None:
                x = x + _loop.pushes(options, B_k, inputs)[0]
            kept = _loop.stored(options.form, P).astype(float)
            if not np.isfinite(
                x.astype(float).sum() + (kept if options.form.root is None else kept**2).sum()
            ):
                _loop.report(options, [_monitor.Verdict(np.array([k]), _monitor.OVERFLOW, 0, None)])
        self._state, self._predictions = state._replace(x=x, P=P), k + 1

    def update(
        self, z: ArrayLike | None, *, H: ArrayLike | None = None, R: ArrayLike | None = None
    ) -> None:
        """Take in the measurement z of shape (m,), from the model's sensors or from H and R."""
        options, k = self._options, max(self._predictions - 1, 0)
        H_k = self._matrix("H", H, k, None, len(self._model.x0))
        m = H_k.shape[1]
        R_k = self._matrix("R", R, k, m, None)
        values = np.atleast_1d(_checks.numbers("z", z, gaps=True))
        if values.shape != (m,) and not (values.shape == (1,) and np.isnan(values[0])):
            raise ValueError(f"z must have shape ({m},), got {values.shape}")
        with np.errstate(all="ignore"):
            sensors = _sensors.prepare(options, H_k, R_k, np.resize(values, (1, m, 1)), self._scale)
            state, record = _loop.advance(
                options, self._state._replace(step=k), None, None, sensors, False
            )
        _loop.report(options, [record.verdict])
        self._state, self._loglik = state, self._loglik + record.terms[0, 0]
