"""Preparing a block of steps for a form: rounding, gaps, reconditioning and the noises' factors.

Matrices come and go as stacks with time first, and a length of 1 stands for a constant.
"""

from typing import NamedTuple

import numpy as np

from .._input import Data, as_stack, correlations
from .._precision import Array
from .._trees import Tree, tree_map
from ..linalg import psd_factor
from .collapse import collapse, collapsible
from .groups import Group, distinct_rows
from .recondition import compensated_product, transformation
from .scan import factor_each
from .setup import Setup

#: Ends the message of the ValueError with which a form refuses a valid model.
NEEDS_NOISE = 'needs R > 0; use method="sr-kf"'


class Motion(NamedTuple):
    """What the predictions need."""

    F: Array
    G: Array
    Q: Tree  # as the form carries it
    Bu: Array | None  # (steps, n, runs)


class Sensors(NamedTuple):
    """What the updates need. A missing sensor reads zero, sees no state and has unit noise.

    That changes neither the estimates nor det Re, and every array keeps its shape.
    """

    z: Array  # (steps, m, runs), less D u
    readings: Array  # z as it was given
    observed: Array  # (steps, m)
    H: Array
    R: Tree  # as the form carries it
    T: Array | None  # the reconditioning that z, H and R have been through
    H_size: Array  # the magnitudes in H whose roundoff matters
    noise: Array  # likewise for the noise levels
    perfect: Array  # the sensors that may have no noise of their own

    def for_user(self, A: Array) -> Array:
        """Turn matrices that act on these innovations into ones that act on the user's."""
        return A if self.T is None else A @ self.T


class Block(NamedTuple):
    """Some steps of a group of runs, ready for `scan`."""

    group: Group
    given: dict[str, Array]  # the model's matrices over these steps, and any u, (steps, d, runs)
    motion: Motion
    sensors: Sensors
    readings: Array  # z as it was given, (steps, m, runs)
    left_out: Array | None = None  # of the log-likelihood's terms, if the sensors are collapsed

    def times(self, factor: float) -> "Block":
        """Multiply the data and the noises, for a form that carries a plain factor of each."""
        Q, Bu = self.motion.Q, self.motion.Bu
        motion = self.motion._replace(Q=Q * factor, Bu=None if Bu is None else Bu * factor)
        sensors = self.sensors._replace(z=self.sensors.z * factor, R=self.sensors.R * factor)
        return self._replace(motion=motion, sensors=sensors)


def prepare_motion(setup: Setup, given: dict[str, Array]) -> Motion:
    """Prepare F, G, Q and any B and u. Noises of zero variance are dropped."""
    rounded, G, Q = setup.arithmetic.round, given["G"], given["Q"]
    if not setup.keep_noises:
        noisy = np.array(Q.diagonal(0, 1, 2).any(axis=0))
        noisy[noisy.argmax()] = True  # keep one at least
        if not noisy.all():
            G, Q = G[:, :, noisy], Q[:, noisy][:, :, noisy]
    Bu = rounded("B", given["B"]) @ rounded("u", given["u"]) if "B" in given else None
    factors = factor_each(setup.form.noise or setup.form.start, rounded("Q", Q), setup.engine)
    return Motion(rounded("F", given["F"]), rounded("G", G), factors, Bu)


def _perfect(R: Array) -> Array:
    """Flag the sensors without noise, or all of them if their noises are linearly dependent."""
    m, silent = R.shape[-1], R.diagonal(0, 1, 2) == 0
    if np.count_nonzero(R) == np.count_nonzero(~silent):
        return silent
    smallest = np.linalg.eigvalsh(correlations(R) + silent[:, None] * np.eye(m))[:, :1]
    return silent | (smallest <= 4 * m * np.finfo(R.dtype).eps)


def _silence(H: Array, R: Array, missing: Array) -> tuple[Array, Array, Array | None]:
    """Take the missing sensors out of H and R.

    Constant matrices come back once for each pattern of gaps, so that R is factored no more often
    than that, along with each step's pattern.
    """
    pattern_at = None
    if len(H) == len(R) == 1:
        first, pattern_at = distinct_rows(missing)
        missing = missing[first]
    H = np.where(missing[..., None], 0, H)
    R = np.where(missing[..., None] | missing[:, None], np.eye(R.shape[-1]), R)
    return H, R, pattern_at


def prepare_sensors(setup: Setup, given: dict[str, Array], z: Array) -> Sensors:
    """Prepare H, R and any D and u, for z of shape (steps, m, runs) with one pattern of gaps."""
    form, rounded = setup.form, setup.arithmetic.round
    missing = np.isnan(z[..., 0])
    H_given, R_given, pattern_at = given["H"], given["R"], None
    if gaps := np.count_nonzero(missing):
        H_given, R_given, pattern_at = _silence(H_given, R_given, missing)

    def per_step(stack: Array) -> Array:
        return stack if pattern_at is None or len(stack) == 1 else stack.take(pattern_at, axis=0)

    def present(rows: Array) -> Array:
        return np.where(missing[..., None], setup.arithmetic.cast(0), rows) if gaps else rows

    H, R, readings = rounded("H", H_given), rounded("R", R_given), rounded("z", z)
    values = present(readings)
    D = present(rounded("D", given["D"])) if "D" in given else None
    H_size, noise = abs(H_given), np.sqrt(R_given.diagonal(0, 1, 2))
    perfect = _perfect(R_given if R.dtype == object else R)
    if form.inverts == "R" and perfect.any():
        raise ValueError(f"R is singular, but {form.name} {NEEDS_NOISE}")

    T = None if setup.scale is None else transformation(H, noise, setup.scale)
    if T is not None:
        # What a singular R, or rounding the input to float32, has blurred stays blurred.
        blurred = perfect.any() or (H != H_given).any() or (values != present(z)).any()
        H, values = compensated_product(T, H), compensated_product(per_step(T), values)
        D = None if D is None else compensated_product(per_step(T), D)
        R_half = compensated_product(T, factor_each(psd_factor, R, setup.engine).mT)
        R, T_size = R_half @ R_half.mT, abs(T.astype(float))
        H_size = T_size @ H_size if blurred else abs(H.astype(float))
        noise = (T_size @ noise[..., None])[..., 0]

    if D is not None:
        values = values - D @ rounded("u", given["u"])
    factors = factor_each(form.noise or form.start, R, setup.engine)
    stacks = tree_map(per_step, (H, factors, T, H_size, noise, perfect))
    return Sensors(values, readings, ~missing, *stacks)


def _collapsed(setup: Setup, given: dict[str, Array], z: Array) -> tuple[Sensors, Array]:
    """Prepare a few sensors in place of many. Also return the terms that they leave out."""
    H, z, terms = collapse(
        given["H"], given["R"], z - given["D"] @ given["u"] if "D" in given else z
    )
    sensors = prepare_sensors(setup, {"H": H, "R": np.eye(H.shape[2])[None]}, z)
    return sensors, terms


def read_block(
    setup: Setup, data: Data, group: Group, span: slice, may_collapse: bool = False
) -> Block:
    """Cut a group's share of some steps out of the model and the data, and prepare it.

    Only compiled float64 work collapses its sensors: all else shows the form's own roundoff.
    """

    def time_first(series: Array) -> Array:
        chosen = series[group.runs, span]
        return chosen.reshape(group.columns, -1, chosen.shape[-1]).transpose(1, 2, 0)

    given = {}
    for name in "FGBQHDR":
        if (matrix := getattr(setup.model, name)) is not None:
            stack = as_stack(matrix, span)
            repeated = group.segments > 1 and len(stack) > 1
            given[name] = np.tile(stack, (group.segments, 1, 1)) if repeated else stack
    if data.u is not None:
        given["u"] = time_first(data.u).copy()
    motion, z = prepare_motion(setup, given), time_first(data.z)

    plain = (setup.engine, setup.arithmetic.precision) == (
        "numba",
        "float64",
    ) and setup.scale is None
    if may_collapse and plain and collapsible(given["H"], given["R"]):
        readings = setup.arithmetic.round("z", z)
        sensors, left_out = _collapsed(setup, given, readings)
        return Block(group, given, motion, sensors, readings, left_out)
    sensors = prepare_sensors(setup, given, z)
    return Block(group, given, motion, sensors, sensors.readings)
