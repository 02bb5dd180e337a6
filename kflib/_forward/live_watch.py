"""The watch for breakdown and roundoff on a live filter.

Each update is screened by a crude bound on a handful of Python numbers. When that fails, a twin
branches off some calls back, catches up, and keeps step until the filter has been calm for a while.
Each function returns a new `Vigil`, so a call that raises changes nothing.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .. import _roundoff
from .._input import as_stack
from .._precision import Array
from .._roundoff import WARN_FROM, Circumstances, Norms, Verdict, Yardstick, norm
from . import live_twin
from .live import Found, Live, Measurement, Measurer, Mover
from .live_twin import LiveTwin
from .setup import Setup
from .step import Trace, variances
from .twin import circumstances, seen_of

_RECALLED = 32  # calls that a new twin replays, and calm updates after which it is dropped
_KEPT = slice(1 - _RECALLED, None)

#: The state that a call met, the twin's method that repeats it, and that method's arguments.
Call = tuple[Live, Callable[..., LiveTwin], tuple[Any, ...]]


class Inquiry(NamedTuple):
    """A twin at work."""

    twin: LiveTwin
    size: Array  # each state's largest magnitude
    updates: int = 0
    calm: int = 0  # updates in a row that gave no cause for concern


@dataclass(slots=True, eq=False)
class Vigil:
    """What the watch keeps of the calls so far."""

    recent: tuple[Call, ...]
    peaks: list[float]  # each state's largest variance
    peak: float  # the largest variance whose roundoff no twin has yet found harmless
    mover: Mover | None = None  # the latest
    inquiry: Inquiry | None = None
    perfect: bool = False  # whether a sensor without noise has reported
    floors: Yardstick | None = None  # for that mover, once they have been needed
    floor: float = 0  # the lowest of them


def begin(setup: Setup, start: Live) -> Vigil:
    """Start the watch. A diffuse phase is always followed by a twin."""
    prior = variances(setup.form, start.P).astype(float).tolist()
    inquiry = _open_inquiry(setup, start, ()) if start.known else None
    return Vigil((), prior, max(prior), inquiry=inquiry)


def _open_inquiry(setup: Setup, start: Live, calls: tuple[Call, ...]) -> Inquiry:
    twin = live_twin.branch(setup, start)
    for _, repeat, arguments in calls:
        twin = repeat(twin, *arguments)
    return Inquiry(twin, abs(start.x[:, -1].astype(float)))


@np.errstate(all="ignore")
def _repeated(inquiry: Inquiry, call: Call) -> Inquiry:
    _, repeat, arguments = call
    return inquiry._replace(twin=repeat(inquiry.twin, *arguments))


def _noted(vigil: Vigil, call: Call) -> tuple[tuple[Call, ...], Inquiry | None]:
    """Add a call to the recent ones, and have any twin repeat it."""
    return vigil.recent[_KEPT] + (call,), vigil.inquiry and _repeated(vigil.inquiry, call)


def assigned_mean(vigil: Vigil, met: Live, x: Array) -> Vigil:
    """Note an assignment to x."""
    recent, inquiry = _noted(vigil, (met, LiveTwin.assign_mean, (x,)))
    return replace(vigil, recent=recent, inquiry=inquiry)


def assigned_covariance(vigil: Vigil, met: Live, P: Array) -> Vigil:
    """Note an assignment to P, which wipes out the roundoff in the old one."""
    recent, inquiry = _noted(vigil, (met, LiveTwin.assign_covariance, (P,)))
    peaks = P.diagonal().astype(float).tolist()
    return replace(vigil, recent=recent, inquiry=inquiry, peaks=peaks, peak=max(peaks))


def predicted(
    setup: Setup, vigil: Vigil, met: Live, mover: Mover, u: Array | None, now: Live, var: Array
) -> Vigil:
    """Raise if the prediction from ``met`` to ``now``, whose variances are ``var``, overflowed."""
    spreads = var.tolist()
    if not math.isfinite(sum(now.x[:, -1].tolist(), sum(spreads))):
        cause = _roundoff.OVERFLOW if math.isfinite(sum(spreads)) else _roundoff.COVARIANCE
        case = Circumstances(setup.form, setup.arithmetic, setup.scale is not None)
        breakdown = _roundoff.trouble(met.predictions, case, cause)
        _roundoff.report(setup.form.name, [Verdict(breakdown)])
    recent, inquiry = _noted(vigil, (met, LiveTwin.predict, (mover, u)))
    peaks, peak = vigil.peaks.copy(), vigil.peak
    for state, spread in enumerate(spreads):  # several times quicker than max()
        if spread > peaks[state]:
            peaks[state] = spread
        if spread > peak:
            peak = spread
    if mover is not vigil.mover:
        return Vigil(recent, peaks, peak, mover, inquiry, vigil.perfect)
    return Vigil(recent, peaks, peak, mover, inquiry, vigil.perfect, vigil.floors, vigil.floor)


def _lowest(found: Found, floor: float) -> float:
    """Return the smallest standard deviation after an update, or NaN if any is not finite."""
    least = math.inf
    for each in found.var.tolist():
        if not math.isfinite(each):
            return math.nan
        if each < least:
            least = each
    return math.sqrt(least) if least > floor * floor else floor


def updated(
    setup: Setup, vigil: Vigil, met: Live, measurement: Measurement, now: Live, found: Found
) -> Vigil:
    """Raise or warn of trouble in the update that led from ``met`` to ``now``."""
    recent, inquiry = _noted(vigil, (met, LiveTwin.update, measurement))
    measurer, steps = measurement[0], now.predictions or 1
    peaks, mover, perfect = vigil.peaks, vigil.mover, vigil.perfect or measurer.perfect
    vigil = Vigil(recent, peaks, vigil.peak, mover, inquiry, perfect, vigil.floors, vigil.floor)

    F, H, W, K = mover.norm if mover else 0, measurer.norm, norm(found.whitener), norm(found.gain)
    white = math.sqrt(abs(found.squares))
    lowest = _lowest(found, vigil.floor)
    spread = math.sqrt(len(peaks) * (max(peaks) if perfect else vigil.peak))
    size = math.hypot(*found.x[:, -1].tolist()) * (1 + steps / 16)
    norms = F, H, W, K, measurer.noise, white, lowest, spread, size
    bound = _roundoff.crude_bound(norms, steps, setup.form, setup.arithmetic.eps)
    if bound <= WARN_FROM and not inquiry and math.isfinite(found.loglik):
        return vigil
    return _looked_into(setup, vigil, Norms(*norms), met, measurer, now, found)


@np.errstate(all="ignore")
def _looked_into(
    setup: Setup, vigil: Vigil, norms: Norms, met: Live, measurer: Measurer, now: Live, found: Found
) -> Vigil:
    """Judge an update that the crude bound did not clear."""
    recent, inquiry, floors = vigil.recent, vigil.inquiry, vigil.floors
    steps, trace = now.row + 1, found.trace(setup.form)
    if floors is None or floors.perfect != vigil.perfect:
        floors = _yardstick(setup, vigil.mover, vigil.perfect)
    vigil = replace(vigil, floors=floors, floor=float(floors.floor().min()))
    cleared = not met.known and _cleared(setup, norms, trace, floors, steps)
    if cleared and not inquiry:
        return vigil
    inquiry = inquiry or _open_inquiry(setup, recent[0][0], recent)
    inquiry, agreed = _ask_twin(setup, vigil, inquiry, floors, measurer, now, found)
    return _carried_on(vigil, inquiry, cleared and agreed, trace.var_pred)


def _yardstick(setup: Setup, mover: Mover | None, perfect: bool) -> Yardstick:
    """Find the floors for the latest prediction or, before any, for the model."""
    given = mover.given if mover else {name: getattr(setup.model, name) for name in "FGQ"}
    F, G, Q = (as_stack(given[name]) for name in "FGQ")
    return _roundoff.yardstick(F, G, Q, perfect, setup.arithmetic.eps)


def _cleared(setup: Setup, norms: Norms, trace: Trace, floors: Yardstick, steps: int) -> bool:
    """Try the bound again, allowing for variances that are rightly zero and states that forget."""
    unit = np.maximum(_roundoff.lowest_std(trace.var_pred[None], trace.var[None]), floors.floor())
    memory = _roundoff.memory(unit, floors.drive, steps)
    size = norm(trace.x[:, -1].astype(float) * (1 + memory / 16))
    sharper = norms._replace(lowest=float(unit.min()), size=size)
    return _roundoff.crude_bound(sharper, steps, setup.form, setup.arithmetic.eps) <= WARN_FROM


def _finite(found: Found) -> bool:
    sums = found.x[:, -1].sum(), found.var.sum(), found.whitener.sum(), found.loglik
    return math.isfinite(sum(sums))


def _ask_twin(
    setup: Setup,
    vigil: Vigil,
    inquiry: Inquiry,
    floors: Yardstick,
    measurer: Measurer,
    now: Live,
    found: Found,
) -> tuple[Inquiry, bool]:
    """Compare an update with the twin's, and raise or warn. Also return whether they agree."""
    own, twin = live_twin.reading(setup, now, found.scales), inquiry.twin.reading()
    size = np.fmax(inquiry.size, abs(twin.x[0, :, 0].astype(float)))
    unit = floors.at(np.array([now.row + 1]), np.sqrt(twin.var), size)
    gap = _roundoff.distances(own, twin, unit, inquiry.twin.setup.arithmetic.eps).max()

    cause, peak = "", np.sqrt(np.array(vigil.peaks, float))
    if measurer.perfect or not _finite(found):
        stacked = Trace(*(part[None] for part in found.trace(setup.form)))
        seen = seen_of(floors.F, measurer.sensors, stacked, 1)
        singular = _roundoff.singular(seen, peak, own, twin, setup.form, setup.arithmetic.eps)
        cause = str(_roundoff.causes(seen, np.array([[found.loglik]]), singular)[0, 0])
    if cause or gap > WARN_FROM:
        lately = np.minimum(peak, math.sqrt(vigil.peak))
        case = circumstances(setup, measurer.sensors, twin, unit, floors, lately)
        trouble = _roundoff.trouble(now.row, case, cause)
        _roundoff.report(setup.form.name, [Verdict(trouble) if cause else Verdict(loss=trouble)])
    return inquiry._replace(size=size, updates=inquiry.updates + 1), gap <= WARN_FROM


def _carried_on(vigil: Vigil, inquiry: Inquiry, calm: bool, var_pred: Array) -> Vigil:
    """Decide whether the twin stays. Now and then forget the peak, whose cost it shows by then."""
    spreads = abs(var_pred).astype(float).tolist()
    inquiry = inquiry._replace(calm=inquiry.calm + 1 if calm else 0)
    return replace(
        vigil,
        peaks=list(map(max, vigil.peaks, spreads)),
        peak=max(vigil.peak if inquiry.updates % _RECALLED else 0, *spreads),
        inquiry=inquiry if inquiry.calm < _RECALLED else None,
    )
