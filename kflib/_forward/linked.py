"""The forward pass of the smoother and the gradient, which keeps every step's record.

A diffuse start's columns are carried to the end here. One QR of all the innovations then gives
the posterior of β, and the backward passes treat those columns like any others.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._input import Data, start_of
from .._precision import Array, Number
from .._roundoff import report
from . import diffuse
from .blocks import read_block
from .diffuse import Ignorance, stepwise
from .evidence import absorb, has_full_rank
from .fields import Estimated
from .filtered import Belief, divide, warn_of_undetermined
from .groups import Group, by_pattern
from .history import History, Piece
from .loop import Keep, Record, advance, begin
from .marginals import Marginal
from .setup import Setup, require_memory
from .twin import Account
from .unseen import Unseen
from .watch import Watch, may_have_broken


class Linked(NamedTuple):
    """A group's record of the whole series, and what was known of a diffuse start before it."""

    record: Record
    start: Ignorance | None


Job = Callable[[Setup, Linked], Piece]  # makes estimates of a group's links


class Outcome(NamedTuple):
    """What the first steps of a `Linked` come to."""

    steps: int
    loglik: Number  # summed over the runs
    known: Ignorance | None


def _linked(
    setup: Setup, data: Data, group: Group, keep: Keep, may_collapse: bool = False
) -> Linked:
    """Run `sr-kf` over a group."""
    state = begin(setup, group.columns)
    start = diffuse.total_ignorance(setup, group.columns)
    block = read_block(setup, data, group, slice(None), may_collapse and not start)
    if start:
        state = state._replace(x=diffuse.with_columns(state.x, len(start.T)))
        block = diffuse.widen_block(setup, block, start.injection, first=True)
    _, record = advance(setup, state, block, keep)
    return Linked(record, start)


def first_steps(stack: Array, steps: int, segments: int) -> Array:
    """Cut a stack down to the first steps of each of its segments."""
    if segments == 1 or len(stack) == 1:
        return stack[:steps]
    shape = stack.shape[1:]
    return stack.reshape(segments, -1, *shape)[:, :steps].reshape(-1, *shape)


def _unseen_after(
    setup: Setup, given: dict[str, Array], observed: Array, unseen: Unseen, T: Array
) -> Unseen:
    """Follow the unseen directions over some steps, unless their T shows that none is left."""
    if has_full_rank(T, False, setup.arithmetic):
        return unseen.emptied()
    settles_a_blur = has_full_rank(T, True, setup.arithmetic)
    for k, (F, H) in enumerate(stepwise(given, len(observed))):
        unseen = (unseen.moved(F) if k else unseen).measured(H[observed[k]])
        if not unseen.states().any() or (unseen.blurred and settles_a_blur):
            break
    return unseen


def outcome(setup: Setup, linked: Linked, steps: int) -> Outcome:
    """Return the log-likelihood of the first steps, and what they tell of a diffuse start."""
    record, start = linked
    if start is None:
        terms = first_steps(record.terms, steps, record.block.group.segments)
        return Outcome(steps, terms.sum(), None)
    observed = record.block.sensors.observed[:steps]
    white = record.trace.white[:steps].reshape(-1, record.trace.white.shape[2])
    absorbed = absorb(start.T, white)
    unseen = _unseen_after(setup, record.block.given, observed, start.unseen, absorbed.T)
    known, _, shares = diffuse.learn(setup, start, absorbed, unseen)
    return Outcome(steps, (shares - record.normalizers[:steps].sum()).sum(), known)


def hindsight(setup: Setup, record: Record, known: Ignorance) -> Belief:
    """Say what all the measurements together leave undetermined at each step."""
    (steps, n, _), given = record.trace.x.shape, record.block.given
    states, sensors = np.zeros((steps, n), bool), np.zeros((steps, given["H"].shape[1]), bool)
    unseen = known.unseen.at_start(start_of(setup.model).diffuse)
    for k, (F, H) in enumerate(stepwise(given, steps)):
        unseen = unseen.moved(F) if k else unseen
        states[k] = unseen.states()
        if not states[k].any():
            break
        sensors[k] = unseen.sensors(H)
    return Belief(known.posterior.mean, known.posterior.root, states, sensors)


def with_hindsight(setup: Setup, linked: Linked, x: Array, S: Array) -> Piece:
    """Wrap estimates that are given β, with what all the measurements say of it."""
    estimates = Estimated(setup, linked.record, x, S)
    known = outcome(setup, linked, len(x)).known if linked.start else None
    return Marginal(estimates, hindsight(setup, linked.record, known)) if known else estimates


def _filtered(setup: Setup, linked: Linked) -> Piece:
    return with_hindsight(setup, linked, linked.record.trace.x, linked.record.S)


def _watch(setup: Setup, data: Data, group: Group, keep: Keep, job: Job, wary: bool) -> Watch:
    def redo(twin: Setup) -> list[Account]:
        return [Account.of(job(twin, _linked(twin, data, group, keep)))]

    return Watch(setup, data.z.shape[1], redo, wary)


def linked_groups(setup: Setup, data: Data, memory_limit: float) -> list[Group]:
    """Divide the runs into groups, unless their records would take too much memory."""
    patterns = by_pattern(data.z)
    require_memory(setup, data, memory_limit, len(patterns))
    return divide(setup, data, patterns, Keep.LINKS)


def linked_pass(
    setup: Setup, data: Data, groups: list[Group], keep: Keep, wary: bool
) -> list[Linked]:
    """Run `sr-kf` over each group. Raise at a breakdown and, if ``wary``, warn of roundoff.

    Call it with NumPy's floating-point warnings off.
    """
    passes, verdicts = [_linked(setup, data, group, keep) for group in groups], []
    for group, linked in zip(groups, passes, strict=True):
        if wary or may_have_broken(setup, linked.record):
            watch = _watch(setup, data, group, keep, _filtered, wary)
            watch.see(Account.of(_filtered(setup, linked)))
            verdicts.append(watch.verdict)
    report(setup.form.name, verdicts)
    return passes


@np.errstate(all="ignore")
def linked_history(setup: Setup, data: Data, memory_limit: float, job: Job) -> History:
    """Make estimates of each group's links. Raise at a breakdown, and warn of roundoff in them."""
    pieces, verdicts = [], []
    for group in linked_groups(setup, data, memory_limit):
        piece = job(setup, _linked(setup, data, group, Keep.LINKS, may_collapse=True))
        watch = _watch(setup, data, group, Keep.LINKS, job, wary=True)
        watch.see(Account.of(piece))
        pieces.append(piece)
        verdicts.append(watch.verdict)
    report(setup.form.name, verdicts)
    marginals = [each for each in pieces if isinstance(each, Marginal)]
    warn_of_undetermined(
        setup, [(each.record.block.group, each.after.states.max(axis=0)) for each in marginals]
    )
    runs = len(data.z) if data.batch else None
    return History(setup, [[piece] for piece in pieces], verdicts, runs)
