"""Guesses at how large each state is. They change with its units, and affect only roundoff."""

import numpy as np

from .._input import as_stack, finite_prior, start_of
from .._precision import Array, arithmetic
from ..model import Model
from .unseen import as_meant


def _noise_spread(model: Model) -> Array:
    """Bound the standard deviation that the first step's noise adds to each state."""
    return abs(as_stack(model.G)[0]) @ np.sqrt(as_stack(model.Q)[0].diagonal())


def _reach(sizes: Array, F: Array) -> Array:
    """Give each state that has no size one from the states that F links it to."""
    for _ in range(len(sizes) - 1):
        if sizes.all():
            break
        sizes = np.where(sizes > 0, sizes, F @ sizes)
    return sizes


def _extreme(choose: np.ufunc, rows: Array) -> Array:
    return rows[0] if len(rows) == 1 else choose.reduce(rows)


def resolution(model: Model) -> Array:
    """Return about how closely one measurement can tell each state, as powers of two."""
    F = as_meant(_extreme(np.fmax, abs(as_stack(model.F))))
    H = np.fmax(_extreme(np.fmax, abs(as_stack(model.H))), 0)  # NaN where nothing is measured
    R = np.fmin(_extreme(np.fmin, as_stack(model.R).diagonal(0, 1, 2)), np.inf)
    noise = np.sqrt(R) + H @ _reach(_noise_spread(model), F)
    if np.count_nonzero(noise) < len(noise):
        noise = np.where(noise > 0, noise, np.inf if noise.any() else 1)
    direct = _extreme(np.maximum, H / noise[:, None])
    sharpness = _reach(np.maximum(direct, F.T @ direct), F.T)  # a speed shows in a position
    if np.count_nonzero(sharpness) < len(sharpness):
        sharpness = np.where(sharpness > 0, sharpness, sharpness.max())  # for what is never seen
    return np.ldexp(1.0, -np.frexp(sharpness)[1])


def typical_sizes(model: Model) -> Array:
    """Return a positive size for each state, from its start and its noise."""
    prior = np.sqrt(abs(finite_prior(model, arithmetic("float64")).diagonal()))
    sizes = abs(model.x0) + prior + _noise_spread(model)
    if (diffuse := start_of(model).diffuse).any():
        sizes = sizes + diffuse * resolution(model)
    sizes = _reach(sizes, abs(as_stack(model.F)[0]))
    return np.where(sizes > 0, sizes, sizes[sizes > 0].min(initial=1))
