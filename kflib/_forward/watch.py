"""Watching a group of runs for breakdown and roundoff. `_roundoff` has the method."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from .. import _roundoff
from .._input import Data
from .._precision import Array
from .._roundoff import WARN_FROM, Circumstances, Extremes, Seen, Verdict, Yardstick, largest
from .filtered import filter_pass
from .groups import Group, by_run
from .loop import Keep, Record
from .setup import Setup
from .step import variances
from .twin import Account, Twin, circumstances, seen_of, twin_setup


def _seen(record: Record) -> Seen:
    block = record.block
    return seen_of(block.motion.F, block.sensors, record.trace, block.group.columns)


def _output(account: Account) -> Seen:
    """Return what was seen of a block, with the job's estimates in place of the filter's."""
    seen = _seen(account.record)
    if account.x is account.record.trace.x:
        return seen
    return seen._replace(x=account.x[..., -seen.x.shape[2] :], var=account.var)


def _prior(setup: Setup, record: Record) -> tuple[Array, Array]:
    """Return the mean and the variances with which a first block began."""
    return record.start.x[:, -1], variances(setup.form, record.start.P)


def _extremes(setup: Setup, account: Account, earlier: Extremes | None) -> Extremes:
    """Add a block to the extremes. The columns of a diffuse start count at the size of β."""
    found = _roundoff.extremes(_output(account))
    if belief := account.belief:
        d = belief.root.shape[-1]
        columns = np.fmax(largest(account.record.trace.x[..., :d]), largest(account.x[..., :d]))
        spread = largest(belief.root.reshape(-1, d, d)).sum(axis=1)
        mean = largest(belief.mean.reshape(-1, *belief.mean.shape[-2:])).max(axis=1)
        found = found._replace(peak=found.peak + columns @ spread, size=found.size + columns @ mean)
    return (earlier or _roundoff.at_start(*_prior(setup, account.record))).merged(found)


def _yardstick(setup: Setup, record: Record, perfect: bool) -> Yardstick:
    F, G, Q = (record.block.given[name] for name in "FGQ")
    return _roundoff.yardstick(F, G, Q, perfect, setup.arithmetic.eps)


def _finite(record: Record) -> bool:
    """Say whether a block surely has no NaN or infinity. Once in x, they stay there."""
    segments, trace = record.block.group.segments, record.trace
    last = slice(len(trace.x) // segments - 1, None, len(trace.x) // segments)
    return bool(abs(record.terms.sum() + trace.x[last].sum() + trace.var.sum()) < np.inf)


def may_have_broken(setup: Setup, record: Record) -> bool:
    """Say whether a first block needs to be seen by a watch that looks only for breakdowns."""
    if not _finite(record):
        return True
    if not np.count_nonzero(record.block.sensors.perfect):
        return False
    _, P0 = _prior(setup, record)
    return _roundoff.may_be_singular(_seen(record), P0, setup.form, setup.arithmetic.eps)


def estimate(setup: Setup, account: Account) -> float:
    """Return the sum of the estimates for a run of one block."""
    floors = _yardstick(setup, account.record, bool(account.record.block.sensors.perfect.any()))
    run = _extremes(setup, account, None)._replace(steps=_length(account.record))
    return _roundoff.estimates(run, floors, setup.form, setup.arithmetic.eps).total


def _length(record: Record) -> int:
    return len(record.terms) // record.block.group.segments


class Watch:
    """The watch over one group of runs. Show it their blocks in turn, and then read `verdict`.

    ``redo`` repeats the job under another setup. Unless ``wary``, only breakdowns are of interest.
    """

    def __init__(
        self,
        setup: Setup,
        steps: int,
        redo: Callable[[Setup], Iterable[Account]],
        wary: bool = True,
    ) -> None:
        self.verdict = Verdict()
        self._setup, self._steps, self._redo, self._wary = setup, steps, redo, wary
        self._extremes: Extremes | None = None
        self._twin: Twin | None = None
        self._perfect = False  # whether a sensor without noise has reported

    def see(self, account: Account) -> None:
        """Judge the next block."""
        setup, record, eps = self._setup, account.record, self._setup.arithmetic.eps
        whole = _length(record) == self._steps and not account.belief
        if whole and abs(record.terms.sum()) < np.inf:
            x0, P0 = _prior(setup, record)
            if _roundoff.screened(_output(account), self._steps, x0, P0, setup.form, eps):
                return

        earlier = self._extremes or _roundoff.at_start(*_prior(setup, record))
        run = _extremes(setup, account, earlier)._replace(steps=record.start.step + _length(record))
        self._extremes = run
        self._perfect |= bool(record.block.sensors.perfect.any())
        floors = _yardstick(setup, record, self._perfect)
        roundoff = _roundoff.estimates(run, floors, setup.form, eps).total
        if roundoff > WARN_FROM or not _finite(record):
            roundoff = self._ask_twin(account, floors, earlier.peak, run)
        self.verdict = self.verdict._replace(roundoff=max(roundoff, self.verdict.roundoff or 0))

    def _ask_twin(self, account: Account, floors: Yardstick, peak: Array, run: Extremes) -> float:
        """Note a block's first breakdown and loss, and return its distance from the twin."""
        setup, record, eps = self._setup, account.record, self._setup.arithmetic.eps
        first, segments, length = record.start.step, record.block.group.segments, _length(record)
        other = twin_setup(setup, self._perfect)
        self._twin = self._twin or Twin(other, self._redo(other))
        own, twin = account.reading(setup), self._twin.between(first, first + len(account.x))

        steps = first + np.arange(length)
        unit = floors.at(np.tile(steps + 1, segments), np.sqrt(twin.var), run.size)
        hardships = partial(
            circumstances, setup, record.block.sensors, twin, unit, floors, run.peak
        )

        seen, singular = _seen(record), np.zeros(len(unit), bool)
        if self._perfect:
            singular = _roundoff.singular(seen, peak, own, twin, setup.form, eps)
        if singular.any() or not _finite(record):
            causes = _roundoff.causes(seen, record.terms[:, -seen.x.shape[2] :], singular)
            self._note_breakdown(first, by_run(causes, segments), hardships)

        gaps = by_run(_roundoff.distances(own, twin, unit, other.arithmetic.eps), segments)
        if self.verdict.valid is not None:
            gaps[steps[:, None] >= self.verdict.valid] = 0
        lost = (gaps > WARN_FROM).any(axis=1)
        if lost.any() and self._wary and not self.verdict.loss:
            loss = _roundoff.trouble(first + int(lost.argmax()), hardships())
            self.verdict = self.verdict._replace(loss=loss)
        return float(gaps.max())

    def _note_breakdown(
        self, first: int, causes: Array, hardships: Callable[[], Circumstances]
    ) -> None:
        """Take in the cause, if any, for each run at each step from ``first`` on."""
        broken = causes.astype(bool)
        if not broken.any():
            return
        valid = np.where(broken.any(axis=0), first + broken.argmax(axis=0), np.inf)
        breakdown, earlier = self.verdict.breakdown, self.verdict.valid
        if breakdown is None:
            step, run = int(valid.min()), int(valid.argmin())
            breakdown = _roundoff.trouble(step, hardships(), causes[step - first, run])
        valid = valid if earlier is None else np.minimum(valid, earlier)
        self.verdict = self.verdict._replace(breakdown=breakdown, valid=valid)


def filter_watch(setup: Setup, data: Data, group: Group) -> Watch:
    """Return a watch over the filter's pass."""

    def redo(twin: Setup) -> Iterable[Account]:
        return map(Account.filtered, filter_pass(twin, data, group, Keep.NOTHING))

    return Watch(setup, data.z.shape[1], redo)
