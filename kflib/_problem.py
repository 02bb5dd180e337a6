"""A checked request: the model, the data and how to compute."""

import importlib.util
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from . import _checks
from ._precision import Arithmetic, Array, Precision, arithmetic
from .forms import FORMS, Form
from .model import Model, _check_stacks, _inputs, _require_model

MEMORY_LIMIT = 4 * 2**30


class Options(NamedTuple):
    """How to compute."""

    form: Form
    arithmetic: Arithmetic
    recondition: bool
    engine: str
    keep_noises: bool = False  # even those of zero variance, so that a fit compiles only once
    trial: bool = False  # a fit's trial point, which needs no warning


def options(method: str | Form, precision: Precision, recondition: bool, engine: str) -> Options:
    """Check the keywords that all jobs share."""
    if not isinstance(method, Form):
        method = method.lower() if isinstance(method, str) else method
        _checks.choice("method", method, FORMS)
        method = FORMS[method]
    _checks.choice("recondition", recondition, (False, True))
    _checks.choice("engine", engine, ("numpy", "numba"))
    chosen = Options(method, arithmetic(precision), bool(recondition), engine)
    if engine == "numba" and chosen.arithmetic.dtype == object:
        raise ValueError(f'precision={precision} needs engine="numpy": Numba has no such numbers')
    if engine == "numba" and not importlib.util.find_spec("numba"):
        raise ImportError('engine="numba" needs the "fast" extra; install it: pip install numba')
    return chosen


class Problem(NamedTuple):
    """What to compute on. ``z`` and ``u`` have shape (runs, steps, width)."""

    model: Model
    z: Array
    u: Array | None
    options: Options
    batch: bool
    labels: tuple[pd.Index, list[Any]]  # of z's rows and columns


def problem(model: Model, z: Any, u: Any, options: Options, future: int = 0) -> Problem:
    """Check the data against the model, whose stacks and u cover ``future`` more steps than z."""
    _require_model(model)
    values, batch = _checks.series("z", z, model.H.shape[-2], gaps=True)
    runs, steps, m = values.shape
    _check_stacks(model, steps + future)
    labelled = isinstance(z, pd.Series | pd.DataFrame)
    index = z.index if labelled else pd.RangeIndex(steps)
    names = list(z.columns) if isinstance(z, pd.DataFrame) else [z.name] if labelled else [None] * m
    names = [f"z{j + 1}" if name is None else name for j, name in enumerate(names)]
    inputs = _inputs(model.B, u, runs, steps + future)
    if labelled and isinstance(u, pd.Series | pd.DataFrame):
        same_rows = len(u.index.difference(index)) == future
        if same_rows and not u.index[:steps].equals(index):
            raise ValueError("u has z's index in another order; rows are matched by position")
    return Problem(model, values, inputs, options, batch, (index, names))


def require_memory(problem: Problem, groups: int, limit: float, future: int = 0) -> None:
    """Refuse a history that, with its derived fields, would take more than ``limit`` bytes."""
    (runs, steps, m), n = problem.z.shape, len(problem.model.x0)
    dtype = problem.options.arithmetic.dtype
    matrices = (4 * n * n + 2 * n * m + 2 * m * m) * (1 if groups == 1 else groups + runs)
    numbers = (steps + future) * (matrices + runs * (2 * n + 3 * m + 2))
    needed = numbers * (200 if dtype == np.dtype(object) else dtype.itemsize)
    if _checks.numbers("memory_limit", limit) < needed:
        raise ValueError(
            f"the result for z would take {needed / 2**30:.3g} GiB, over the memory_limit of "
            f"{limit / 2**30:.3g} GiB; kflib.loglik and kflib.OnlineFilter keep no history"
        )


def burn(problem: Problem, steps: int) -> int:
    """Check how many first terms to leave out of the log-likelihood."""
    if _checks.count("burn", steps, least=0) >= problem.z.shape[1]:
        raise ValueError(f"burn must be less than the {problem.z.shape[1]} steps of z, got {steps}")
    return int(steps)
