"""The Numba engine: `scan`, with its step traced and compiled for the shapes at hand."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ._lowering import machine_code
from ._precision import Array
from ._tracing import RUNS, Place, Program, Traced


class _Leaf(NamedTuple):
    """All that compiled code depends on in an array."""

    shape: tuple[int, ...]
    varying: bool


def _map(function: Callable[[Any], Any], tree: Any) -> Any:
    if type(tree) is tuple:
        return tuple([_map(function, part) for part in tree])
    return None if tree is None else function(tree)


def _leaves(tree: Any) -> list[Any]:
    found: list[Any] = []
    _map(found.append, tree)
    return found


@lru_cache(256)
def _compile(step: Any, carry: Any, inputs: Any, dtype: Any, backward: bool) -> tuple[Any, ...]:
    """Return the loop, its constants, and the shapes of its workspace and outputs."""
    program, numbers = Program(dtype), iter(range(2, RUNS))

    def argument(shape: tuple[int, ...], varying: bool) -> Traced:
        return program.at(Place(next(numbers), 0, math.prod(shape) * varying), shape, varying)

    homes = _map(lambda leaf: argument(leaf.shape, False), carry)
    state = _map(program.copy, homes)
    for each in _leaves(state):
        each.varying = True
    after, outputs = step[0](*step[1:], state, _map(lambda a: program.copy(argument(*a)), inputs))
    for output in map(program.lift, outputs):
        program.assign(argument(output.shape, True), "copy", output)
    staged = [program.copy(program.lift(each)) for each in _leaves(after)]
    for old, new in zip(_leaves(state), staged, strict=True):
        if old.shape != new.shape:  # compiled code checks no bounds
            raise ValueError(f"method: an array of shape {old.shape} came back as {new.shape}")
        program.assign(old, "copy", new)
    setup, program.setup = program.setup, []
    for home, last in zip(_leaves(homes), _leaves(state), strict=True):
        program.assign(home, "copy", last)
    loop = machine_code(dtype, setup, program.body, program.setup, backward)
    return loop, np.array(program.constants, dtype), [(program.size,), *(a.shape for a in outputs)]


def compiled_scan(step: Any, carry: Any, inputs: Any, steps: int, backward: bool) -> Any:
    """Do what `scan` does, in compiled code."""
    given = [np.require(array, requirements="CW") for array in _leaves(inputs)]
    dtype, runs = given[0].dtype, carry[0][0].shape[-1] if carry[0] else 1

    def describe(pair: Any, first: int) -> Any:
        def leaf(array: Array, last: tuple[int, ...]) -> _Leaf:
            return _Leaf(array.shape[first : array.ndim - len(last)] + last, first and len(array) > 1)

        column = (RUNS if runs > 1 else 1,)
        return _map(lambda a: leaf(a, column), pair[0]), _map(lambda a: leaf(a, ()), pair[1])

    loop, constants, shapes = _compile(step, describe(carry, 0), describe(inputs, 1), dtype, backward)
    work, *sizes = ([size // RUNS * runs + size % RUNS for size in shape] for shape in shapes)
    carry = _map(lambda array: np.array(array, dtype, order="C"), carry)
    outputs = [np.empty((steps, *size), dtype) for size in sizes]
    arrays = np.empty(work, dtype), constants, *_leaves(carry), *given, *outputs
    loop(steps, runs, tuple([array.ravel() for array in arrays]))
    return carry, outputs
