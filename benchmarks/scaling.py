"""Show how time and peak memory grow with the number of steps."""

import timeit
import tracemalloc
from functools import partial

import numpy as np

import kflib

if __name__ == "__main__":
    model = kflib.Model(
        F=0.9 * np.eye(4),
        H=np.eye(2, 4) + 0.1,
        Q=np.eye(4),
        R=np.eye(2),
        x0=np.zeros(4),
        P0=np.eye(4),
    )
    _, whole = kflib.simulate(model, 1_000_000, seed=0)
    print(f"{'job':8}{'steps':>9}{'seconds':>9}{'peak MB':>9}")
    for job in (
        partial(kflib.filter, method="sr-kf"),
        partial(kflib.smooth),
        partial(kflib.loglik, method="sr-kf"),
    ):
        for steps in (100_000, 300_000, 1_000_000):
            run = partial(job, model, whole[:steps], engine="numba")
            seconds = min(timeit.repeat(run, number=1, repeat=4))
            tracemalloc.start()  # the compiled loop allocates nothing, so this sees every array
            run()
            peak = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
            print(f"{job.func.__name__:8}{steps:9}{seconds:9.2f}{peak:9.0f}")
