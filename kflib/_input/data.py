"""The measurements z and the inputs u, checked against a model."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._precision import Array
from .._warn import warn
from ..errors import DataWarning
from .conversion import column_labels, numbers
from .covariances import covariance
from .labels import disagreeing_columns, disagreeing_rows, labels_of
from .matrices import ModelLike, as_stack, stack_lengths
from .options import count
from .start import start_of
from .times import doubt_times


class Data(NamedTuple):
    """What to compute on."""

    z: Array  # (runs, steps, m)
    u: Array | None  # (runs, steps, d)
    batch: bool  # whether z came with an axis of runs
    times: pd.Index
    names: list[Any]  # of the sensors


def _shape_hint(name: str, shape: tuple[int, ...], width: int) -> str:
    if len(shape) == 2 and shape[0] == width:
        return "; it looks transposed"
    if shape[1:] == (width, 1):
        return f"; if those are column vectors, pass np.squeeze({name}, -1)"
    return ""


def series(name: str, value: Any, width: int, gaps: bool = False) -> tuple[Array, bool]:
    """Return z or u with shape (runs, steps, width), and whether it came as a batch."""
    array = numbers(name, value, gaps)
    if array.ndim == 1 and (width == 1 or all(row is None for row in value)):
        array = np.broadcast_to(array[:, None], (len(array), width))
    if array.ndim not in (2, 3) or array.shape[-1] != width:
        expected = f"{'(steps,), ' * (width == 1)}(steps, {width}) or (runs, steps, {width})"
        hint = _shape_hint(name, array.shape, width)
        raise ValueError(f"{name} must have shape {expected}, got {array.shape}{hint}")
    return (array, True) if array.ndim == 3 else (array[None], False)


def _steps(steps: int, future: int) -> str:
    return f"{steps + future} steps" + (f" ({steps} of z and {future} ahead)" if future else "")


def read_inputs(
    B: Array | None, D: Array | None, u: Any, runs: int, steps: int, future: int = 0
) -> Array | None:
    """Check u against B and D, and return it with shape (runs, steps + future, d)."""
    name, taker = ("D", D) if B is None else ("B", B)
    if taker is None:
        if u is not None:
            raise ValueError("u was given, but the model has no B or D")
        return None
    if u is None:
        raise ValueError(f"u is missing, but the model has {name}; pass zeros for no input")
    inputs, _ = series("u", u, taker.shape[-1])
    if inputs.shape[1] != steps + future or len(inputs) not in (1, runs):
        extent = f"{_steps(steps, future)} of {runs} run(s)"
        raise ValueError(f"u must cover {extent}, got shape {np.shape(u)}")
    return np.broadcast_to(inputs, (runs, *inputs.shape[1:]))


def check_stacks(model: ModelLike, steps: int, future: int = 0) -> None:
    """Refuse stacks that do not have one row for each step."""
    for name, length in stack_lengths(model).items():
        if length != steps + future:
            extent = _steps(steps, future)
            raise ValueError(f"{name} is a stack of length {length}, but there are {extent}")


def refuse_unknown(name: str, matrix: Array | None, z: Array) -> None:
    """Refuse NaN in H, D or R, as ``name`` says, where the sensor has a reading.

    z has shape (m,), (steps, m) or (runs, steps, m). A stack may go on beyond its steps.
    """
    if matrix is None or not np.count_nonzero(np.isnan(matrix)):
        return
    read = ~np.isnan(np.array(z, float, ndmin=3)).all(axis=0)
    stack = as_stack(matrix, slice(len(read)))
    needed = read[:, :, None] & read[:, None, :] if name == "R" else read[:, :, None]
    if (unknown := np.isnan(stack) & needed).any():
        step, sensor, _ = np.argwhere(unknown)[0]
        where = f" in row {step} of z" if z.ndim > 1 else ""
        raise ValueError(
            f"{name} must be finite where there is a reading, but holds NaN for sensor {sensor}"
            f"{where}; give the value, or set that reading to NaN too"
        )
    if name == "R":  # only now is it known which part has to be a covariance
        covariance("R", np.where(needed, stack, 0), read.shape[1])


def _doubt_batch(z: Any, values: Array) -> str | None:
    """Notice a list with a matrix for each step, which reads as a batch."""
    runs, steps, _ = values.shape
    if not isinstance(z, list | tuple) or runs == 1 or steps > 1:
        return None
    return (
        f"z is a list of {runs} matrices, so it is read as a batch of {runs} runs of one step "
        "each. If it is one run: z = np.reshape(z, (len(z), -1))"
    )


@np.errstate(all="ignore")
def _prior_is_wide(model: ModelLike, step: int) -> bool:
    """Tell whether P0 makes some reading over ten times as uncertain as a step's noises do."""
    F, G, Q, H, R = (
        as_stack(each, slice(step, None))[0]
        for each in (model.F, model.G, model.Q, model.H, model.R)
    )
    from_prior = H @ F @ start_of(model).P0 @ F.T @ H.T
    from_noise = H @ G @ Q @ G.T @ H.T + R
    return bool((from_prior.diagonal() > 100 * from_noise.diagonal()).any())


def _doubt_burn(model: ModelLike, values: Array, burn: int) -> str | None:
    """Notice gaps that leave ``burn`` too few measurements to wear off a wide prior."""
    if not burn:
        return None
    empty: Array = np.isnan(values[:, :burn]).min(axis=2)
    short = burn - empty.sum(axis=1) < min(burn, model.F.shape[-1])
    if not short.any():
        return None
    run = short.argmax()
    first_reading = np.isnan(values[run]).all(axis=1).argmin()
    if not _prior_is_wide(model, int(first_reading)):
        return None
    return (
        f"burn={burn} is spent on rows of z with no measurement, from row {empty[run].argmax()}, "
        'so the wide prior still weighs on the result. Use P0="diffuse", which needs no burn'
    )


def _sensor_names(z: Any, m: int) -> list[Any]:
    given = column_labels(z) or [getattr(z, "name", None)]
    if len(given) != m:
        given = [None] * m
    return [
        f"z{j + 1}" if name is None or str(name) == "" else name for j, name in enumerate(given)
    ]


def _stands_still(model: ModelLike, steps: int) -> Array:
    """Tell for each step, or for all at once, whether it leaves the state just as it was."""
    F, Q = as_stack(model.F, slice(steps)), as_stack(model.Q, slice(steps))
    return (F == np.eye(F.shape[-1])).all(axis=(1, 2)) & ~Q.any(axis=(1, 2))


def read_data(model: ModelLike, z: Any, u: Any, burn: int = 0, future: int = 0) -> Data:
    """Check the data against the model, whose stacks and u cover ``future`` more steps than z.

    Whatever is doubtful about them goes into one `DataWarning`, a line for each doubt.
    """
    values, batch = series("z", z, model.H.shape[-2], gaps=True)
    runs, steps, m = values.shape
    count("burn", burn, least=0, below=steps)
    check_stacks(model, steps, future)
    inputs = read_inputs(model.B, model.D, u, runs, steps, future)
    for name in ("H", "D", "R"):
        refuse_unknown(name, getattr(model, name), values)

    doubts = [
        _doubt_batch(z, values),
        _doubt_burn(model, values, burn),
        disagreeing_columns(labels_of(H=model.H, D=model.D, R=model.R, B=model.B), z, u),
        disagreeing_rows(z, u),
    ]
    indexed = isinstance(z, pd.Series | pd.DataFrame)
    if indexed:
        timed = any(each.ndim == 3 for each in (model.F, model.G, model.Q))
        doubts.append(doubt_times(z.index, _stands_still(model, steps), uneven_is_fine=timed))
    if any(doubts):
        warn(DataWarning("\n".join(filter(None, doubts))))
    times = z.index if indexed else pd.RangeIndex(steps)
    return Data(values, inputs, batch, times, _sensor_names(z, m))
