"""The forward pass that every job shares: predict, update, likelihood and the monitor's verdict."""

import os
import sys
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from . import _monitor, _sensors
from ._precision import Array
from ._problem import Options, Problem, require_memory
from ._scan import convert, scan
from ._sensors import Sensors, rounded
from .errors import BreakdownError, RoundoffWarning
from .forms import Form
from .model import Model

_BLOCK = 2**19  # numbers in a block of steps, where no history is kept
Runs = slice | Array


class State(NamedTuple):
    """Where a group of runs stands after ``step`` steps. ``x`` has a column per run."""

    step: int
    x: Array
    P: Any
    memory: _monitor.Memory


class Record(NamedTuple):
    """What a block of steps produced, with time first and runs last."""

    runs: Runs
    start: State
    moves: Any
    Bu: Array | None
    sensors: Sensors
    verdict: _monitor.Verdict
    terms: Array
    x: Array
    white: Array
    whitener: Array
    gain: Array
    history: list[Array]  # `stored` after each update, then any links that the form returned

    def before(self, form: Form) -> tuple[Array, Array]:
        """Return the estimates, and the `stored` covariances, that each step began with."""
        pairs = (self.start.x, self.x), (stored(form, self.start.P), self.history[0])
        x, S = (np.concatenate([first[None], later[:-1]]) for first, later in pairs)
        return x, S


def stored(form: Form, P: Any) -> Array:
    """Return what results keep of a covariance: its factor, or itself if the form has none."""
    return P if form.root is None else form.root(P)


def _step(form: Form, history: bool, carry: Any, inputs: Any) -> tuple[Any, tuple[Array, ...]]:
    (x,), P = carry
    (z, Bu), (motion, H, R) = inputs
    if motion is not None:
        x = motion[0] @ x if Bu is None else motion[0] @ x + Bu
        P = form.predict(P, *motion)
    e = z - H @ x
    new = form.update(P, e, H, R)
    x, S_pred, S = x + new.dx, stored(form, P), stored(form, new.P)
    if form.root is None:
        variances = S_pred.diagonal(), S.diagonal()
    else:
        variances = np.vecdot(S_pred, S_pred, axis=0), np.vecdot(S, S, axis=0)
    outputs = x, new.whitener @ e, new.scales, new.whitener, new.gain, *variances
    return ((x,), new.P), (*outputs, S, *getattr(new, "links", ())) if history else outputs


def start(model: Model, options: Options, runs: int) -> State:
    """Return the state before the first step."""
    x = rounded("x0", model.x0, options.arithmetic)[:, None].repeat(runs, axis=1)
    P = options.form.start(rounded("P0", model.P0, options.arithmetic))
    std = np.sqrt(model.P0.diagonal())[:, None]
    return State(0, x, P, _monitor.Memory(abs(model.x0)[:, None], std, 0 * std))


def rows(matrix: Array, steps: slice) -> Array:
    """Return a matrix of the model over some steps, as a stack."""
    return matrix[None] if matrix.ndim == 2 else matrix[steps]


def motion(options: Options, F: Array, G: Array, Q: Array) -> tuple[Array, Array, Any]:
    """Prepare stacks F, G and Q for the form, leaving out noises whose variance is zero."""
    if not options.keep_noises and not (noisy := Q.diagonal(0, 1, 2).any(axis=0)).all():
        noisy[noisy.argmax()] = True
        G, Q = G[:, :, noisy], Q[:, noisy][:, :, noisy]
    form, F, G, Q = (
        options.form,
        *(
            rounded(name, matrix, options.arithmetic)
            for name, matrix in zip("FGQ", (F, G, Q), strict=True)
        ),
    )
    return F, G, convert(form.noise or form.start, Q, options.engine)


def pushes(options: Options, B: Array, u: Array) -> Array:
    """Return B u with shape (steps, n, runs), for a stack B and u of shape (runs, steps, d)."""
    B, u = rounded("B", B, options.arithmetic), rounded("u", u, options.arithmetic)
    return B @ u.transpose(1, 2, 0)


def state_scale(model: Model, options: Options) -> Array | None:
    """Guess how large each state is, if reconditioning needs to know."""
    if not options.recondition:
        return None
    F, G, Q = (abs(rows(each, slice(1))[0]) for each in (model.F, model.G, model.Q))
    scale = abs(model.x0) + np.sqrt(model.P0.diagonal()) + G @ np.sqrt(Q.diagonal())
    for _ in scale:  # a state that starts at exactly zero takes its size from those that drive it
        scale = np.where(scale > 0, scale, F @ scale)
    return np.where(scale > 0, scale, scale[scale > 0].min(initial=1))


def advance(
    options: Options, state: State, moves: Any, Bu: Array | None, sensors: Sensors, history: bool
) -> tuple[State, Record]:
    """Take a block of steps. ``moves`` comes from `motion`, or is None for updates alone."""
    form, arithmetic, steps = options.form, options.arithmetic, len(sensors.z)
    inputs = (sensors.z, Bu), (moves, sensors.H, sensors.R)
    ((x,), P), outputs = scan(
        (_step, form, history), ((state.x,), state.P), inputs, steps, options.engine
    )
    xs, white, scales, whitener, gain, var_pred, var, *kept = outputs
    (m, n), shapes = sensors.H.shape[1:], [each.shape[1:] for each in (scales, whitener, gain, var)]
    if shapes != [(m,), (m, m), (n, m), (n,)] or xs.shape[1:] != state.x.shape:
        raise ValueError(f"method: the Update of {form.name} has parts of the wrong shape")
    if any(output.dtype != arithmetic.dtype for output in outputs):
        raise TypeError(f"method: {form.name} left {arithmetic.dtype}; use linalg.eye and .zeros")
    terms = np.einsum("kjr,kjr->kr", white, white)
    surprise = np.fmax.reduce(terms, axis=1)
    constant = np.einsum(
        "kj->k", arithmetic.log(abs(scales)) + sensors.observed * arithmetic.log_2pi / 2
    )
    terms *= -0.5
    terms -= constant[:, None]
    watched = [xs, terms, surprise, whitener, gain, var_pred, var]
    F = None if moves is None else moves[0]
    memory, verdict = _monitor.assess(options, state.memory, state.step, F, sensors, watched)
    record = Record(
        slice(None), state, moves, Bu, sensors, verdict, terms, xs, white, whitener, gain, kept
    )
    return State(state.step + steps, x, P, memory), record


def _spans(steps: int, numbers_per_step: int) -> Iterator[slice]:
    length = max(2, _BLOCK // numbers_per_step)
    return (slice(first, first + length) for first in range(0, steps, length))


def _groups(z: Array) -> list[Runs]:
    """Group the runs that share a pattern of gaps, and so a covariance recursion."""
    if len(z) == 1 or not np.isnan(z.max()):
        return [slice(None)]
    labels = np.zeros(len(z), np.int64)
    for span in _spans(z.shape[1], z[:, 0].size):
        _, kinds = _sensors.distinct_rows(np.isnan(z[:, span]).reshape(len(z), -1))
        _, labels = np.unique(labels * len(z) + kinds, return_inverse=True)
    return [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]


def forward(problem: Problem, memory_limit: float | None) -> Iterator[Record]:
    """Yield each group's record: whole, or with no limit given, in blocks without history."""
    model, z, u, options = problem[:4]
    history, scale, size = (
        memory_limit is not None,
        state_scale(model, options),
        len(model.x0) + z.shape[2],
    )
    if memory_limit is not None:
        require_memory(problem, 1, memory_limit)
    groups = _groups(z)
    if memory_limit is not None and len(groups) > 1:
        require_memory(problem, len(groups), memory_limit)
    for runs in groups:
        count = len(z) if isinstance(runs, slice) else len(runs)
        with np.errstate(all="ignore"):
            state = start(model, options, count)
        for span in [slice(None)] if history else _spans(z.shape[1], size * (size + count)):
            with np.errstate(all="ignore"):
                moves = motion(options, *(rows(each, span) for each in (model.F, model.G, model.Q)))
                H, R, block = rows(model.H, span), rows(model.R, span), z[runs, span]
                sensors = _sensors.prepare(options, H, R, block.transpose(1, 2, 0), scale)
                Bu = None
                if model.B is not None and u is not None:
                    Bu = pushes(options, rows(model.B, span), u[runs, span])
                state, record = advance(options, state, moves, Bu, sensors, history)
            yield record._replace(runs=runs)
            if record.verdict.cause and record.verdict.valid.max() < np.inf:
                break


def report(
    options: Options, verdicts: list[_monitor.Verdict], fatal: bool = True
) -> BreakdownError | None:
    """Raise or return the earliest breakdown, and warn once of the earliest suspect step."""
    form, error = options.form, None
    if broken := [verdict for verdict in verdicts if verdict.cause]:
        first = min(broken, key=lambda verdict: verdict.valid.min())
        advice = _monitor.remedy(options, first.cause)
        error = BreakdownError(form.name, int(first.valid.min()), first.cause, advice)
        if fatal:
            raise error
    suspects = [verdict.suspect for verdict in verdicts if verdict.suspect]
    if suspects and not options.trial:
        step, cause = min(suspects)
        level, frame = 1, sys._getframe()  # blame the line that called into the library
        while frame.f_back and frame.f_code.co_filename.startswith(
            os.path.dirname(__file__) + os.sep
        ):
            level, frame = level + 1, frame.f_back
        advice = _monitor.remedy(options, cause)
        warnings.warn(RoundoffWarning(form.name, step, cause, advice), stacklevel=level)
    return error


def history(problem: Problem, memory_limit: float, fatal: bool = True) -> tuple[list[Record], Any]:
    """Return each group's record of the whole series, and the breakdown that `report` returns."""
    records = list(forward(problem, memory_limit))
    return records, report(problem.options, [record.verdict for record in records], fatal)
