"""Forecasting, which is filtering on through measurements that are all missing."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from . import _checks, _problem
from ._precision import Precision
from .filtering import _filter
from .forms import Form
from .model import Model
from .results import Forecast, _frozen, _given


def _continued(index: pd.Index, steps: int) -> pd.Index:
    """Continue a regular index. Any other gives the number of steps ahead."""
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        if freq := index.freq or index.inferred_freq:
            make = pd.date_range if isinstance(index, pd.DatetimeIndex) else pd.timedelta_range
            return make(index[-1], periods=steps + 1, freq=freq, name=index.name)[1:]
    elif isinstance(index, pd.PeriodIndex) or index.dtype.kind in "iuf":
        values = index.asi8 if isinstance(index, pd.PeriodIndex) else index.to_numpy()
        gaps = np.diff(values) if len(index) > 1 else np.array([getattr(index, "step", 1)])
        if gaps[0] and np.allclose(gaps, gaps[0], rtol=1e-6 * (gaps.dtype.kind == "f"), atol=0):
            gap = gaps.mean() if gaps.dtype.kind == "f" else int(gaps[0])
            ahead = values[-1].item() + gap * np.arange(1, steps + 1)
            if isinstance(index, pd.PeriodIndex):
                return pd.PeriodIndex.from_ordinals(ahead, freq=index.freq, name=index.name)
            return pd.Index(ahead, name=index.name)
    return pd.RangeIndex(1, steps + 1, name="steps_ahead")


def forecast(
    model: Model,
    z: ArrayLike,
    steps: int,
    *,
    u: ArrayLike | None = None,
    method: str | Form = "svd-kf",
    precision: Precision = "float64",
    recondition: bool = False,
    engine: str = "numpy",
    memory_limit: float = _problem.MEMORY_LIMIT,
) -> Forecast:
    """Predict the states and measurements that follow z.

    Parameters
    ----------
    model, z, u, method, precision, recondition, engine, memory_limit
        As in `filter`. Stacks and ``u`` cover the observed steps and the future ones.
    steps : int
        How far ahead.

    Returns
    -------
    Forecast
        Its table continues z's index if that is regular, and counts ``steps_ahead`` otherwise.
    """
    steps, options = (
        _checks.count("steps", steps),
        _problem.options(method, precision, recondition, engine),
    )
    problem = _problem.problem(model, z, u, options, future=steps)
    _problem.require_memory(problem, 1, memory_limit, future=steps)
    unseen = np.full((len(problem.z), steps, problem.z.shape[2]), np.nan)
    whole = _filter(problem._replace(z=np.concatenate([problem.z, unseen], axis=1)), memory_limit)
    ahead = [
        record._replace(x=record.x[-steps:], history=[kept[-steps:] for kept in record.history])
        for record in whole._records
    ]
    expected = _given(problem, "H")[-steps:] @ whole.x[..., -steps:, :, None]
    labels = _continued(problem.labels[0], steps), problem.labels[1]
    z_cov = whole.innovation_cov[..., -steps:, :, :]
    return Forecast(problem._replace(labels=labels), ahead, _frozen(expected[..., 0]), z_cov)
