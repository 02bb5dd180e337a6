"""Advancing a group of runs over one block of steps: the scan and the likelihood."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from .._input import finite_prior
from .._precision import Arithmetic, Array
from .._trees import Tree
from ..forms import FORMS
from .blocks import Block
from .links import linked_step
from .scan import Step, factor_once, scan
from .setup import Setup
from .step import Trace, check_trace, kept, step


class Keep(Enum):
    """What a pass keeps of each step, beyond its `Trace`."""

    NOTHING = auto()
    COVARIANCE = auto()
    LINKS = auto()  # and the covariance; only for sr-kf


class State(NamedTuple):
    """Where a group of runs stands after ``step`` steps. ``x`` has a column per run."""

    step: int
    x: Array
    P: Tree


class Record(NamedTuple):
    """What a block of steps took and gave, with time first and runs last."""

    start: State
    block: Block
    trace: Trace
    S: Array  # what is `kept` of each covariance; empty under Keep.NOTHING
    links: list[Array]  # A, E, C and L of `links`, under Keep.LINKS
    terms: Array  # (steps, runs), of the log-likelihood
    normalizers: Array  # (steps,), the part of those that is free of the data, negated

    def before(self, setup: Setup) -> tuple[Array, Array]:
        """Return the estimates, and what is kept of the covariances, as each step began."""

        def shifted(first: Array, stack: Array) -> Array:
            earlier = np.empty_like(stack)
            earlier[1:] = stack[:-1]
            earlier[:: len(stack) // self.block.group.segments] = first
            return earlier

        S_first = kept(setup.form, self.start.P)
        return shifted(self.start.x, self.trace.x), shifted(S_first, self.S)


def begin(setup: Setup, columns: int) -> State:
    """Return the state of so many runs before the first step."""
    x0 = setup.arithmetic.round("x0", setup.model.x0[:, None])
    P0 = finite_prior(setup.model, setup.arithmetic)
    P = factor_once(setup.form.start, P0)
    if setup.magnified != 1:
        x0, P = x0 * setup.magnified, P * setup.magnified
    return State(0, x0.repeat(columns, axis=1), P)


def log_normalizers(arithmetic: Arithmetic, scales: Array, observed: Array) -> Array:
    """Return ½ ln det 2πRe at each step, the part of equation (25) that is free of the data."""
    logs = arithmetic.log(abs(scales)) + observed * (arithmetic.log_2pi / 2)
    return logs[:, 0] if logs.shape[1] == 1 else np.einsum("kj->k", logs)  # faster than sum


def advance(setup: Setup, state: State, block: Block, keep: Keep) -> tuple[State, Record]:
    """Take a block of steps."""
    if setup.magnified != 1:
        block = block.times(setup.magnified)
    (F, G, Q, Bu), sensors = block.motion, block.sensors
    steps, m, _ = sensors.z.shape
    one_step: Step = (
        (linked_step,) if keep is Keep.LINKS else (step, setup.form, keep is Keep.COVARIANCE)
    )
    ((x,), P), outputs = scan(
        one_step,
        carry=((state.x,), state.P),
        inputs=((sensors.z, Bu), (F, G, Q, sensors.H, sensors.R)),
        steps=steps,
        engine=setup.engine,
        segments=block.group.segments,
    )
    trace, history = Trace(*outputs[: len(Trace._fields)]), outputs[len(Trace._fields) :]
    if setup.form is not FORMS.get(setup.form.name):
        check_trace(setup.form, Trace(*(part[0] for part in trace)), state.x, m)
    S = history[0] if history else np.empty(0)

    normalizers = log_normalizers(setup.arithmetic, trace.scales, sensors.observed)
    terms = np.einsum("kjr,kjr->kr", trace.white, trace.white)
    terms *= -0.5
    terms -= normalizers[:, None]
    if block.left_out is not None:
        terms += block.left_out

    record = Record(state, block, trace, S, history[1:], terms, normalizers)
    return State(state.step + steps, x, P), record
