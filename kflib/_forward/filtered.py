"""The filter's pass over a series: a diffuse phase if the start needs one, then ordinary blocks."""

from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from .._input import Data, has_word, state_names
from .._precision import Array
from .._warn import warn
from ..errors import DataWarning
from . import diffuse, groups
from .blocks import read_block
from .diffuse import Ignorance, stepwise
from .evidence import absorb
from .groups import Group
from .loop import Keep, Record, State, advance, begin
from .setup import Setup


class Belief(NamedTuple):
    """What is known of a diffuse start at each step of a block, stacked with time first."""

    mean: Array  # of β, as in `Posterior`
    root: Array
    states: Array  # flags those that are not determined
    sensors: Array  # flags those whose readings cannot be predicted


class Stretch(NamedTuple):
    """A block's record. In a diffuse phase it has the extra columns, and these beliefs."""

    record: Record
    before: Belief | None = None  # each update
    after: Belief | None = None


def divide(setup: Setup, data: Data, patterns: list[Group], keep: Keep) -> list[Group]:
    """Decide which runs go through the filter together."""
    if setup.engine != "numba" or len(patterns) == 1 or has_word(setup.model, "diffuse"):
        return patterns
    runs, steps, m = data.z.shape
    bounded = groups.BLOCK // (steps * (len(setup.model.x0) + m) ** 2)
    return groups.end_to_end(patterns, bounded if keep is Keep.NOTHING else runs)


def _belief(known: Ignorance, H: Array) -> Belief:
    mean, root = known.posterior.mean, known.posterior.root
    return Belief(mean, root, known.unseen.states(), known.unseen.sensors(H))


def _learn_stepwise(setup: Setup, known: Ignorance, record: Record) -> tuple[Ignorance, Stretch]:
    """Follow what each step of a block tells of β, and put the log-likelihood's terms right."""
    given, observed = record.block.given, record.block.sensors.observed
    before, after, shares = [], [], []
    for k, (F, H) in enumerate(stepwise(given, len(observed))):
        if record.start.step + k:  # β enters after the first prediction
            known = known._replace(unseen=known.unseen.moved(F))
        before.append(_belief(known, H))
        unseen = known.unseen.measured(H[observed[k]])
        known, _, share = diffuse.learn(
            setup, known, absorb(known.T, record.trace.white[k]), unseen
        )
        after.append(_belief(known, H))
        shares.append(share)
    record = record._replace(terms=np.array(shares) - record.normalizers[:, None])
    beliefs = (Belief(*map(np.array, zip(*each, strict=True))) for each in (before, after))
    return known, Stretch(record, *beliefs)


def _diffuse_phase(
    setup: Setup, data: Data, group: Group, state: State, known: Ignorance, keep: Keep
) -> Generator[Stretch, None, State]:
    """Yield blocks of growing length until the extra columns can be folded, then the state."""
    setup = setup._replace(engine="numpy")  # most of this phase is Python in any case
    (n, d), (_, steps, m) = known.injection.shape, data.z.shape
    longest = max(2, groups.BLOCK // ((n + m) * (n + m + d + group.columns)))
    state = state._replace(x=diffuse.with_columns(state.x, d))
    determined_by = 0
    while state.step < steps:
        length = min(max(state.step // 2, -(-d // m)), longest)
        block = read_block(setup, data, group, slice(state.step, min(state.step + length, steps)))
        block = diffuse.widen_block(setup, block, known.injection, first=not state.step)
        state, record = advance(setup, state, block, keep)
        known, stretch = _learn_stepwise(setup, known, record)
        yield stretch
        broken = not np.isfinite(record.terms[-1].astype(float)).all()
        if known.unseen.states().any() and not broken:
            continue
        determined_by = determined_by or state.step
        if diffuse.ready_to_fold(known, state.step, determined_by):
            return State(state.step, *diffuse.fold(setup, known, state.x, state.P))
    return state


def filter_pass(setup: Setup, data: Data, group: Group, keep: Keep) -> Iterator[Stretch]:
    """Yield a group's stretches in turn. They are of bounded size if nothing is kept.

    Call it with NumPy's floating-point warnings off: the watch reports what matters.
    """
    state = begin(setup, group.columns)
    if known := diffuse.total_ignorance(setup, group.columns):
        state = yield from _diffuse_phase(setup, data, group, state, known, keep)
    _, steps, m = data.z.shape
    size = len(state.x) + m
    spans = [slice(state.step, steps)] if state.step < steps else []
    if keep is Keep.NOTHING and group.segments == 1:
        spans = list(groups.spans(state.step, steps, size * (size + group.columns)))
    for span in spans:
        block = read_block(setup, data, group, span, may_collapse=True)
        state, record = advance(setup, state, block, keep)
        yield Stretch(record)


def warn_of_undetermined(setup: Setup, flagged: list[tuple[Group, Array]]) -> None:
    """Name the states that are flagged for any group, and the first run if not all are alike."""
    troubled = [(group.runs, flags) for group, flags in flagged if flags.any()]
    if not troubled:
        return
    unknown = np.flatnonzero(np.any([flags for _, flags in troubled], axis=0))
    names = ", ".join(str(state_names(setup.model)[i]) for i in unknown)
    firsts = [runs[0] for runs, _ in troubled if not isinstance(runs, slice)]
    where = f" (first in run {min(firsts)})" if firsts else ""
    warn(
        DataWarning(
            f"z never determines {names}, so the estimates are NaN with std inf{where}. Add data, "
            "drop a redundant state, or give it a variance in P0 instead of a diffuse start"
        )
    )
