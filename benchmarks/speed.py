"""Time kflib and its peers in turn, in one process. ``make bench`` runs this.

Pass words to run only the races whose titles contain one of them.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import peers
from scipy.linalg import block_diag

import kflib

ROOT = Path(__file__).parents[1]
ROUNDS, PATIENCE = 15, 1.5  # each entrant's rounds, and the seconds after which it gets only three


def dense(n: int, m: int) -> kflib.Model:
    """Return a dense model with one constant state, so that its covariance never settles."""
    rng = np.random.default_rng(0)
    F, A, B = rng.normal(size=(n, n)), rng.normal(size=(n, n)), rng.normal(size=(m, m))
    F *= 0.9 / abs(np.linalg.eigvals(F)).max()
    F[-1], A[-1] = np.eye(n)[-1], 0
    H, R = rng.normal(size=(m, n)), B @ B.T / m + np.eye(m)
    return kflib.Model(F=F, H=H, Q=A @ A.T / n, R=R, x0=np.zeros(n), P0=np.eye(n))


def race(title: str, entrants: dict, per: float, tolerance: float = 1e-5) -> pd.DataFrame:
    """Check that all entrants agree, then time them in rounds and keep each one's best."""
    answers, first, times = {}, {}, {name: [] for name in entrants}
    for name, run in entrants.items():
        began = time.perf_counter()
        answers[name] = np.asarray(run())
        first[name], ours = time.perf_counter() - began, next(iter(answers.values()))
        if not abs(answers[name] - ours).max() <= tolerance * abs(ours).max():
            raise SystemExit(f"{title}: {name} differs by {abs(answers[name] - ours).max():.1e}")
    for done in range(ROUNDS):
        for name, run in entrants.items():
            if done < 3 or sum(times[name]) < PATIENCE:
                time.sleep(0.02)  # let the last entrant's threads go to sleep
                if not done or times[name][0] < 0.1:
                    run()  # and warm the caches
                began = time.perf_counter()
                run()
                times[name].append(time.perf_counter() - began)
    table = pd.DataFrame({"time": {name: min(each) / per for name, each in times.items()}})
    table["first call, s"] = pd.Series(first)
    print(f"\n{title}\n{table.to_string(float_format='{:.3g}'.format)}", flush=True)
    return table


def ours(model: kflib.Model, z: np.ndarray, engine: str, *methods: str) -> dict:
    def entrant(method):
        return lambda: kflib.filter(model, z, method=method, engine=engine).x

    return {f"kflib {method}, {engine}": entrant(method) for method in methods}


def compiled(model: kflib.Model, steps: int, *methods: str) -> tuple[dict, float]:
    _, z = kflib.simulate(model, steps, seed=0, start="mean")
    return ours(model, z, "numba", *methods) | {
        "kalman-py square-root, JAX": peers.with_kalman_py(model, z, "jax", True),
        "cuthbert square-root": peers.with_cuthbert(model, z),
        "kalman-py conventional, JAX": peers.with_kalman_py(model, z, "jax", False),
        "dynamax conventional": peers.with_dynamax(model, z),
        "statsmodels conventional": peers.with_statsmodels(model, z),
    }, steps * 1e-6


def interpreted() -> tuple[dict, float]:
    model = kflib.examples.ill_conditioned(0.1)
    _, z = kflib.simulate(model, 2000, seed=0, start="mean")
    return ours(model, z, "numpy", "sr-kf", "svd-kf") | {
        "kalman-py square-root, NumPy": peers.with_kalman_py(model, z, "numpy", True),
        "filterpy square-root": peers.with_filterpy(model, z, True),
        "filterpy conventional": peers.with_filterpy(model, z, False),
        "pykalman conventional": peers.with_pykalman(model, z),
    }, len(z) * 1e-6


def batch() -> tuple[dict, float]:
    model = kflib.examples.satellite()
    _, z = kflib.simulate(model, 100, runs=500, seed=0, start="mean")
    return ours(model, z, "numba", "svd-kf") | ours(model, z, "numpy", "svd-kf") | {
        "dynamax conventional": peers.with_dynamax(model, z),
        "simdkalman conventional": peers.with_simdkalman(model, z),
    }, 1e-3


def fitting(name: str) -> tuple[dict, float, float]:
    z = pd.read_csv(ROOT / "notebooks" / "data" / f"{name}.csv", index_col=0).to_numpy(float)
    if name == "nile":
        F, H, x0, P0, which, theta0 = np.eye(1), [[1]], [0], np.eye(1) * 1e10, [1], [10, 10]
    else:  # level, slope and two harmonics of the year
        angles = 2 * np.pi * np.array([1, 2]) * 7 / 365.25
        turns = [[[np.cos(a), np.sin(a)], [-np.sin(a), np.cos(a)]] for a in angles]
        F, H, x0 = block_diag([[1, 1], [0, 1]], *turns), [[1, 0] * 3], [315, 0, 0, 0, 0, 0]
        P0, which, theta0 = 1e4 * np.eye(6), [1, 2, 3, 3, 3, 3], [-2, -4, -12, -8]

    def variances(theta):
        return np.exp(theta[0]), np.diag(np.exp(np.asarray(theta)[which]))

    def build(theta):
        R, Q = variances(theta)
        return kflib.Model(F=F, H=H, Q=Q, R=R, x0=x0, P0=P0)

    burn = 1 if name == "nile" else 26
    return (
        {
            "kflib fit, numba": lambda: (
                kflib.fit(build, theta0, z, burn=burn, engine="numba").loglik
            ),
            "statsmodels": peers.fit_with_statsmodels(build, variances, theta0, z, burn),
        },
        1e-3,
        1e-5,
    )


def gradient(engine: str, steps: int) -> tuple[dict, float]:
    model = kflib.examples.ill_conditioned(0.1)
    _, z = kflib.simulate(model, steps, seed=0, start="mean")
    return {
        "loglik, svd-kf": lambda: kflib.loglik(model, z, engine=engine),
        "loglik, sr-kf": lambda: kflib.loglik(model, z, method="sr-kf", engine=engine),
        "loglik_grad": lambda: kflib.loglik_grad(model, z, engine=engine)[0],
    }, steps * 1e-6


SMALL = kflib.examples.ill_conditioned(0.1)
RACES = {
    "n=4, m=2, compiled (µs a step)": lambda: compiled(SMALL, 20000, "sr-kf", "ud-kf", "svd-kf"),
    "n=12, m=6 (µs a step)": lambda: compiled(dense(12, 6), 5000, "sr-kf"),
    "n=50, m=20 (µs a step)": lambda: compiled(dense(50, 20), 1000, "sr-kf"),
    "n=4, m=2, interpreted (µs a step)": interpreted,
    "500 × 100 batch (ms)": batch,
    "fit the Nile (ms)": lambda: fitting("nile"),
    "fit CO2 (ms)": lambda: fitting("co2"),
    "gradient, numba (µs a step)": lambda: gradient("numba", 20000),
    "gradient, numpy (µs a step)": lambda: gradient("numpy", 2000),
}
JAX_ROOT, CONVENTIONAL = "kalman-py square-root, JAX", "conventional"
# The race, our entrant, the peer (the fastest whose name has these words) and the ratio aimed for.
TARGETS = [
    (0, "kflib sr-kf, numba", JAX_ROOT, 2),
    (0, "kflib ud-kf, numba", JAX_ROOT, 2),
    (0, "kflib svd-kf, numba", JAX_ROOT, 1),
    (1, "kflib sr-kf, numba", JAX_ROOT, 1.5),
    (2, "kflib sr-kf, numba", JAX_ROOT, 1.2),
    (4, "kflib svd-kf, numba", "dynamax", 1),
    (4, "kflib svd-kf, numpy", "simdkalman", 3),
    (3, "kflib sr-kf, numpy", "kalman-py", 1.3),
    (3, "kflib svd-kf, numpy", "filterpy square-root", 1),
    (5, "kflib fit, numba", "statsmodels", 1),
    (6, "kflib fit, numba", "statsmodels", 1),
    *((size, "kflib sr-kf, numba", CONVENTIONAL, 1) for size in range(3)),
]


def ratios(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    rows = []
    for number, entrant, words, target in TARGETS:
        if (title := list(RACES)[number]) in tables:
            times = tables[title]["time"]
            peer = times[times.index.str.contains(words)].idxmin()
            row = title, entrant, times[entrant], peer, times[peer], times[peer] / times[entrant]
            rows.append((*row, target))
    return pd.DataFrame(rows, columns=["work", "ours", "time", "peer", "its time", "ratio", "aim"])


def draw(tables: dict[str, pd.DataFrame]) -> None:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(3, figsize=(8, 6.5), layout="constrained", height_ratios=[8, 6, 6])
    for ax, (title, table) in zip(axes, tables.items(), strict=False):
        times = table["time"].sort_values(ascending=False)
        colours = ["#0072B2" if name.startswith("kflib") else "#BBBBBB" for name in times.index]
        ax.bar_label(ax.barh(times.index, times, color=colours), fmt="%.3g", padding=3)
        ax.set(title=title, xmargin=0.1)
    figure.savefig(ROOT / "docs" / "speed.png", dpi=120)


def start_up() -> None:
    """Time the first call of a new process, with an empty cache and with a full one."""
    jobs = "filter(m, z", "smooth(m, z", "loglik_grad(m, z", "fit(lambda q: make(0.1, q[0]), [1], z"
    print("\nFirst call in a new process, with Numba's import (s)")
    for job in jobs:
        script = (
            "import time, kflib; make = kflib.examples.ill_conditioned; m = make(0.1)\n"
            "z = kflib.simulate(m, 100, seed=0)[1]; t = time.perf_counter()\n"
            f"kflib.{job}, engine='numba'); print(round(time.perf_counter() - t, 1))"
        )
        with tempfile.TemporaryDirectory() as cache:
            env, command = os.environ | {"NUMBA_CACHE_DIR": cache}, [sys.executable, "-c", script]
            cold, warm = (float(subprocess.check_output(command, env=env)) for _ in range(2))
        print(f"{job.partition('(')[0]:12} compiling {cold}, cached {warm}")


if __name__ == "__main__":
    words = sys.argv[1:]
    chosen = [title for title in RACES if not words or any(word in title for word in words)]
    tables = {title: race(title, *RACES[title]()) for title in chosen}
    print("\nThe peer's time over ours")
    print(ratios(tables).to_string(index=False, float_format="{:.3g}".format))
    if not words:
        draw(tables)
        start_up()
