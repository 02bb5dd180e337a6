"""Models that the tests share."""

from dataclasses import replace

import numpy as np

import kflib

METHODS = list(kflib.forms.FORMS)
ROBUST = ["sr-kf", "ud-kf", "svd-kf", "svd-array"]
FIELDS = "x P std x_pred P_pred gain innovations innovation_cov loglik_terms loglik".split()
nan = np.nan


def L(**changes):
    """The scalar model whose every number is one."""
    return kflib.Model(**{"F": 1, "H": 1, "Q": 1, "R": 1, "x0": 0, "P0": 1} | changes)


def D(**changes):
    """The same with 2×2 identities."""
    return kflib.Model(
        **dict.fromkeys(["F", "H", "Q", "R", "P0"], np.eye(2)) | {"x0": [0, 0]} | changes
    )


def covariance(rng, n, rank=None, lead=()):
    A = rng.normal(size=(*lead, rank or n + 2, n))
    return A.mT @ A


def dense(seed, n=3, m=2, q=2, steps=8, stacks=False, gaps=False, runs=None):
    """A model with nothing diagonal about it, with its measurements and inputs."""
    rng, lead = np.random.default_rng(seed), (steps,) * stacks
    model = kflib.Model(
        F=rng.normal(size=(*lead, n, n)) / np.sqrt(n),
        G=rng.normal(size=(*lead, n, q)),
        B=rng.normal(size=(*lead, n, 2)),
        H=rng.normal(size=(*lead, m, n)),
        Q=covariance(rng, q, lead=lead),
        R=covariance(rng, m, lead=lead),
        x0=rng.normal(size=n),
        P0=covariance(rng, n),
    )
    u = rng.normal(size=(steps, 2))
    _, z = kflib.simulate(model, steps, u=u, runs=runs, seed=rng)
    if gaps:
        z[rng.random(z.shape) < 0.3] = nan
    return model, z, u


def singular(name):
    """A dense problem in which the named matrix, if any, has rank one."""
    model, z, u = dense(3, stacks=True, gaps=True)
    if name is None:
        return model, z, u
    given = getattr(model, name)
    low_rank = covariance(np.random.default_rng(0), given.shape[-1], 1, given.shape[:-2])
    return replace(model, **{name: low_rank}), z, u


def in_units(model, states, sensors):
    """The same model after multiplying each state and each sensor by a number."""
    a, b = np.asarray(states)[:, None], np.asarray(sensors)[:, None]
    return replace(
        model,
        F=a * model.F / a.T,
        G=a * model.G,
        B=None if model.B is None else a * model.B,
        H=b * model.H / a.T,
        R=b * model.R * b.T,
        x0=a[:, 0] * model.x0,
        P0=a * model.P0 * a.T,
    )


def example2(delta, steps=30, seed=0):
    model = kflib.examples.ill_conditioned(delta)
    return model, kflib.simulate(model, steps, seed=seed, start="mean")[1]
