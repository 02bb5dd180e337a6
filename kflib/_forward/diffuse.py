"""A diffuse start: adding its columns, learning from each step, and folding them away again.

`evidence` explains the columns, and `unseen` decides what has been determined.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._input import has_word, start_of
from .._precision import Arithmetic, Array, frozen
from .._trees import Tree
from ..linalg import eye, zeros
from .blocks import Block, Motion
from .evidence import Absorbed, Posterior, at_mean, has_full_rank, posterior, spread
from .scan import factor_each, factor_once
from .setup import Setup
from .sizes import resolution
from .unseen import Unseen, nothing_seen

_WELL_CONDITIONED = 32


class Ignorance(NamedTuple):
    """What is known of the diffuse states β after some steps."""

    injection: Array  # (n, d): the states at the time of z[0] are finite ones plus injection @ β
    units: Array  # what β is counted in: the injection's entries
    T: Array
    unseen: Unseen
    posterior: Posterior


def total_ignorance(setup: Setup, runs: int) -> Ignorance | None:
    """Return what is known before any measurement, or None if no state is diffuse."""
    if not has_word(setup.model, "diffuse"):
        return None
    diffuse, units = start_of(setup.model).diffuse, resolution(setup.model)
    return _ignorance(tuple(diffuse.tolist()), tuple(units.tolist()), setup.arithmetic, runs)


@lru_cache(8)  # the units are powers of two, which a fit's trials seldom change
def _ignorance(
    diffuse: tuple[bool, ...], units: tuple[float, ...], arithmetic: Arithmetic, runs: int
) -> Ignorance:
    injection = frozen(arithmetic.round("H", np.diag(units)[:, diffuse]))
    d = injection.shape[1]
    T = zeros(d, d + runs, injection)
    unknown = Posterior(T[:, d:], T[:, :d], T[0, d:], T[0, 0], eye(d, T))
    unseen = nothing_seen(np.array(diffuse), np.array(units))
    return Ignorance(injection, injection.sum(axis=0), T, unseen, unknown)


def with_columns(array: Array, d: int) -> Array:
    """Put d columns of zeros in front of the runs'."""
    widened = np.empty((*array.shape[:-1], d + array.shape[-1]), array.dtype)
    widened[..., :d] = zeros(1, d, array)
    widened[..., d:] = array
    return widened


def widen_block(setup: Setup, block: Block, injection: Array, first: bool) -> Block:
    """Add the extra columns to a block. In the ``first``, the first prediction also brings in β.

    That prediction gives the diffuse states a finite variance too. Beside κ it changes nothing,
    but without it a perfect sensor would make Re singular.
    """
    F, G, Q, Bu = block.motion
    (n, d), (steps, _, runs) = injection.shape, block.sensors.z.shape
    if Bu is not None:
        Bu = with_columns(Bu, d)
    if first:
        Bu = zeros(n, d + runs, F)[None].repeat(steps, axis=0) if Bu is None else Bu
        Bu[0, :, :d] = injection
        G, Q = _with_first_noise(setup, block.given, injection, steps)
    sensors = block.sensors._replace(z=with_columns(block.sensors.z, d))  # they measure zero
    return block._replace(motion=Motion(F, G, Q, Bu), sensors=sensors)


def _with_first_noise(
    setup: Setup, given: dict[str, Array], injection: Array, steps: int
) -> tuple[Array, Tree]:
    """Return G and the factors of Q, with d more noises that G admits in the first step alone."""
    G, Q = setup.arithmetic.round("G", given["G"]), setup.arithmetic.round("Q", given["Q"])
    (n, d), q = injection.shape, G.shape[2]
    gains = zeros(n, q + d, G)[None].repeat(steps, axis=0)
    gains[:, :, :q] = G
    gains[0, :, q:] = injection
    noises = eye(q + d, Q)[None].repeat(len(Q), axis=0)
    noises[:, :q, :q] = Q
    return gains, factor_each(setup.form.noise or setup.form.start, noises, setup.engine)


class Lesson(NamedTuple):
    """What some measurements taught."""

    known: Ignorance
    squares: Array  # for each run, those of the whitened innovations that β does not explain
    share: Array  # of each run's log-likelihood, but for `log_normalizers`


def learn(setup: Setup, known: Ignorance, absorbed: Absorbed, unseen: Unseen) -> Lesson:
    """Take in what has been absorbed, after which ``unseen`` is left."""
    T, misfit = absorbed
    if unseen.size and unseen.blurred and has_full_rank(T, True, setup.arithmetic):
        unseen = unseen.emptied()
    old, new = known.posterior, posterior(T, unseen, known.units, setup.arithmetic)
    squares = misfit + (new.misfit - old.misfit)
    share = -squares / 2 + (new.log_mass - old.log_mass)
    return Lesson(Ignorance(known.injection, known.units, T, unseen, new), squares, share)


def stepwise(given: dict[str, Array], steps: int) -> Iterator[tuple[Array, Array]]:
    """Yield a block's F and H at each of its first steps."""
    F, H = given["F"], given["H"]
    return ((F[k if len(F) > 1 else 0], H[k if len(H) > 1 else 0]) for k in range(steps))


def ready_to_fold(known: Ignorance, steps: int, since: int) -> bool:
    """Say whether to fold after so many steps, when all has been determined ``since`` some step.

    Folding as soon as possible would hand the form an ill-conditioned covariance wherever the
    first few measurements barely determine β. So wait until T is well conditioned and β is known
    about as closely as a measurement can tell, or until more steps are unlikely to help.
    """
    T, root = known.T[:, : len(known.T)].astype(float), known.posterior.root.astype(float)
    condition = (np.maximum(np.linalg.norm(T, axis=0), 1) * np.linalg.norm(root, axis=1)).max()
    return not condition > _WELL_CONDITIONED or steps >= 4 * since + 16


def add_spread(setup: Setup, P: Tree, G: Array) -> Tree:
    """Add G G' to a covariance, by a prediction in which nothing moves."""
    form, (n, d) = setup.form, G.shape
    return form.predict(P, eye(n, G), G, factor_once(form.noise or form.start, eye(d, G)))


def fold(setup: Setup, known: Ignorance, x: Array, P: Tree) -> tuple[Array, Tree]:
    """Integrate β out of the estimates and the covariance, which drops the extra columns."""
    belief = known.posterior
    return at_mean(x, belief.mean), add_spread(setup, P, spread(x, belief.root))
