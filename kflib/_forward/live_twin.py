"""The twin of a live filter, which repeats its calls on NumPy. Nothing here changes in place."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .. import _roundoff
from .._precision import Array
from .._roundoff import TWIN_SCALE, Reading
from ..linalg import psd_factor
from . import live
from .live import Live, Measurer, Mover
from .setup import Setup
from .step import kept
from .twin import twin_setup


class LiveTwin(NamedTuple):
    """Where a twin stands. Its methods repeat a call of the filter's, and return the new twin."""

    setup: Setup
    now: Live
    scales: Array | None = None  # of the latest update
    # The filter's latest prepared matrices, each with the twin's own version.
    movers: tuple[Mover, Mover] | None = None
    measurers: tuple[Measurer, Measurer] | None = None

    def predict(self, theirs: Mover, u: Array | None) -> "LiveTwin":
        """Repeat a prediction."""
        if self.movers and self.movers[0] is theirs:
            own = self.movers[1]
        else:
            own = live.mover(self.setup, self.now, theirs.given)
        after, _ = live.predict(self.setup, self.now, own, u)
        return self._replace(now=after, movers=(theirs, own))

    def update(self, theirs: Measurer, values: list[float]) -> "LiveTwin":
        """Repeat an update, with z as the user gave it."""
        setup = self.setup._replace(scale=None) if theirs.perfect else self.setup
        z, ready = np.array(values, float), None
        if self.measurers and self.measurers[0] is theirs and self.measurers[1].plain:
            ready = live.remeasured(setup, {theirs.gaps: self.measurers[1]}, z)
        (own, _), column = ready or live.measurement(setup, self.now, theirs.given, z)
        after, found = live.update(setup, self.now, own, column * TWIN_SCALE)
        return LiveTwin(setup, after, found.scales, self.movers, (theirs, own))

    def assign_mean(self, x: Array) -> "LiveTwin":
        """Repeat an assignment to x."""
        return self._replace(now=live.with_mean(self.now, _magnified(self.setup, x)))

    def assign_covariance(self, P: Array) -> "LiveTwin":
        """Repeat an assignment to P."""
        after = live.with_covariance(self.setup, self.now, self.setup.arithmetic.widened(P))
        return self._replace(now=replace(after, P=after.P * TWIN_SCALE))

    def reading(self) -> Reading:
        """Return the reading after an update."""
        assert self.scales is not None
        return _roundoff.unscaled(reading(self.setup, self.now, self.scales), len(self.scales))


def _magnified(twin: Setup, array: Array) -> Array:
    return twin.arithmetic.widened(array) * TWIN_SCALE


def reading(setup: Setup, now: Live, scales: Array) -> Reading:
    """Return what a live filter's user gets after an update."""
    x, P = live.moments(setup, now)
    log_det = setup.arithmetic.log(abs(scales)).sum(keepdims=True)
    return Reading(x[None], P.diagonal()[None].astype(float), log_det.astype(float))


def branch(setup: Setup, now: Live) -> LiveTwin:
    """Start a twin from a filter's state. That of a diffuse phase must be its very first."""
    twin = twin_setup(setup, perfect=False)._replace(engine="numpy")
    if now.known:
        start = live.start(twin)
        assert start.known
        injection, units = start.known.injection * TWIN_SCALE, start.known.units * TWIN_SCALE
        known = start.known._replace(injection=injection, units=units)
        return LiveTwin(twin, replace(start, known=known))
    S = twin.arithmetic.widened(kept(setup.form, now.P))
    S = S if setup.form.root else psd_factor(S)
    return LiveTwin(twin, replace(now, x=_magnified(twin, now.x), P=S * TWIN_SCALE))
