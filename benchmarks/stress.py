"""How often RoundoffWarning misses an error, and how often it cries wolf.

Run ``python benchmarks/stress.py [problems] [seed]``. The test suite runs a smaller draw.
The indicator was tuned on seeds 0, 1 and 100, so the default is 2.
"""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd

import kflib

WRONG = 0.1  # exact standard deviations


def problem(rng: np.random.Generator) -> tuple[kflib.Model, np.ndarray, dict]:
    """Draw a model with redundant precise sensors, a wide prior or both, and its data."""
    single = rng.random() < 0.4
    digits = 8 if single else 16
    redundant, wide = [(True, False), (False, True), (True, True)][rng.integers(3)]
    n, m = rng.integers(2, 5), rng.integers(1 + redundant, 4)
    F = [
        np.eye(n),
        np.eye(n) + np.eye(n, k=1),
        np.linalg.qr(rng.normal(size=(n, n)))[0],
        rng.normal(size=(n, n)) / np.sqrt(n),
    ][rng.integers(4)]
    H, noise = rng.normal(size=(m, n)), np.eye(m) + 0.5 * rng.normal(size=(m, m))
    if redundant:
        delta = 10 ** -rng.uniform(1, digits / (1 + wide))
        H[1:] = H[0] + delta * H[1:]
        noise *= delta * 10 ** rng.uniform(-1, 1)
    G = rng.normal(size=(n, rng.integers(1, n + 1)))
    Q = np.eye(G.shape[1]) * rng.choice([0, 1e-4, 1])
    narrow = kflib.Model(F=F, G=G, H=H, Q=Q, R=noise.T @ noise, x0=np.zeros(n), P0=np.eye(n))
    widths = 10 ** (rng.uniform(0, 2 * digits) * wide * (rng.random(n) < 0.8))
    model = replace(narrow, P0=np.diag(widths))
    _, z = kflib.simulate(model if rng.random() < 0.5 else narrow, 25, seed=rng)
    z[rng.random(z.shape) < rng.choice([0, 0.2])] = np.nan
    precision = "float32" if single else "float64"
    return model, z, {"precision": precision, "recondition": bool(rng.random() < 0.25)}


def outcomes(problems: int, seed: int, engine: str = "numpy") -> pd.DataFrame:
    """Run every form on each problem, against 90 digits."""
    rng, tables = np.random.default_rng(seed), {}
    for i in range(problems):
        model, z, options = problem(rng)
        options |= {"digits": 90, "engine": engine}
        tables[i] = kflib.experiments.distance_from_exact(model, z, **options)
    return pd.concat(tables, names=["problem"]).reset_index()


def rates(table: pd.DataFrame) -> pd.DataFrame:
    """Count, for each form, the misses among wrong runs and the warnings among the others."""
    wrong, warned = table.x_sigmas > WRONG, table.status == "warning"
    counts = {
        "broke down": table.status.isin(["breakdown", "refused"]),
        "wrong": wrong,
        "missed": wrong & ~warned,
        "right": table.x_sigmas <= WRONG,
        "false alarms": (table.x_sigmas <= WRONG) & warned,
        "of which within 1e-4": (table.x_sigmas <= 1e-4) & warned,
    }
    return pd.DataFrame(counts).groupby(table.method, sort=False).sum()


if __name__ == "__main__":
    problems, seed = [*map(int, sys.argv[1:]), *[2000, 2][len(sys.argv) - 1 :]]
    print(rates(outcomes(problems, seed)).to_string())
