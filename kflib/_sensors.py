"""Preparing the measurements of a block of steps: gaps, reconditioning and R's factors."""

from typing import Any, NamedTuple

import numpy as np

from ._checks import correlations
from ._precision import Arithmetic, Array
from ._problem import Options
from ._recondition import compensated_product, transformation
from ._scan import convert
from .linalg import psd_factor


class Sensors(NamedTuple):
    """The measurement side of a block. Time comes first, and a length of 1 means constant."""

    z: Array  # (steps, m, runs)
    readings: Array  # z before any reconditioning
    H: Array
    R: Any  # as the form carries it
    observed: Array  # (steps, m)
    T: Array | None  # the reconditioning that z, H and R have been through
    H_size: Array  # the magnitudes in H whose roundoff matters
    noise: Array  # likewise for the noise levels
    perfect: Array  # the sensors that may have no noise of their own

    def for_user(self, A: Array) -> Array:
        """Turn matrices that act on these innovations into ones that act on the user's."""
        return A if self.T is None else A @ self.T


def rounded(name: str, array: Array, arithmetic: Arithmetic) -> Array:
    """Convert input to the working arithmetic, refusing what it cannot hold."""
    if arithmetic.dtype == object:
        with np.errstate(invalid="ignore"):  # gaps are NaN
            return arithmetic.cast(array.astype(float))
    result = array.astype(arithmetic.dtype, order="C", copy=name == "z")
    if arithmetic.dtype == np.float32:
        variances = array.diagonal(0, -2, -1) if name in ("Q", "R", "P0") else np.zeros(1)
        if np.isinf(result).any() or ((0 < variances) & (variances < 2.0**-126)).any():
            raise ValueError(f'{name} is out of the range of precision="float32"; change its units')
    return result


def distinct_rows(flags: Array) -> tuple[Array, Array]:
    """Return where each distinct row of a boolean matrix first stands, and which one each row is."""
    packed = np.ascontiguousarray(np.packbits(flags, axis=1))
    keys = packed[:, 0] if packed.shape[1] == 1 else packed.view(f"V{packed.shape[1]}")[:, 0]
    return np.unique(keys, return_index=True, return_inverse=True)[1:]


def _perfect(R: Array) -> Array:
    m, silent = R.shape[-1], R.diagonal(0, 1, 2) == 0
    if np.count_nonzero(R) == np.count_nonzero(~silent):
        return silent
    smallest = np.linalg.eigvalsh(correlations(R) + silent[:, None] * np.eye(m))[:, :1]
    return silent | (smallest <= 4 * m * np.finfo(R.dtype).eps)


def prepare(options: Options, H: Array, R: Array, z: Array, scale: Array | None) -> Sensors:
    """Prepare stacks H and R, and z of shape (steps, m, runs) with the same gaps in each run.

    A missing sensor becomes one that reads zero, sees no state and has independent unit noise.
    It changes neither the estimates nor det Re, and every array keeps its shape.
    """
    form, arithmetic, engine = options.form, options.arithmetic, options.engine
    missing, which = np.isnan(z[..., 0]), None
    if missing.any():
        patterns = missing
        if len(H) == len(R) == 1:  # factor R once for each pattern of gaps
            where, which = distinct_rows(missing)
            patterns = missing[where]
        H, z = np.where(patterns[..., None], 0, H), np.where(missing[..., None], 0, z)
        R = np.where(patterns[..., None] | patterns[:, None], np.eye(R.shape[-1]), R)

    def per_step(tree: Any) -> Any:
        if isinstance(tree, tuple):
            return tuple(map(per_step, tree))
        return tree if which is None or tree is None or len(tree) == 1 else tree.take(which, 0)

    H_given, z_given, noise, T = H, z, np.sqrt(R.diagonal(0, 1, 2)), None
    R_given, H_size = R, abs(H)
    H, R, z = rounded("H", H, arithmetic), rounded("R", R, arithmetic), rounded("z", z, arithmetic)
    readings = z
    perfect = _perfect(R_given if R.dtype == object else R)
    if form.inverts == "R" and perfect.any():
        raise ValueError(f'R is singular, but {form.name} needs R > 0; use method="svd-kf"')
    if scale is not None:
        T = transformation(H, noise, scale)
        changed = np.count_nonzero(T) > T.shape[0] * T.shape[1]
        if changed:
            # What rounding the input to float32, or a singular R, has blurred stays blurred.
            blurred = perfect.any() or (H != H_given).any() or (z != z_given).any()
            R_half = compensated_product(T, convert(psd_factor, R, engine).mT)
            H, R, z = (
                compensated_product(T, H),
                R_half @ R_half.mT,
                compensated_product(per_step(T), z),
            )
            T_size = abs(T.astype(float))
            H_size = T_size @ H_size if blurred else abs(H.astype(float))
            noise = (T_size @ noise[..., None])[..., 0]
        T = T if changed else None
    H, R, T, H_size, noise, perfect = per_step(
        (H, convert(form.noise or form.start, R, engine), T, H_size, noise, perfect)
    )
    return Sensors(z, readings, H, R, ~missing, T, H_size, noise, perfect)
