"""A live filter's prediction or update in compiled code, called one step at a time."""

from typing import Any

import numpy as np

from .._precision import Array
from .._trees import Tree, tree_map
from .building import Slot, Step, build, leaves, working_type
from .program import Stretch


def _one_step(function: Step, carry: Tree, inputs: Tree) -> tuple[Tree, Tree]:
    matrices, given = inputs
    x, P, notes = function[0](*function[1:], *matrices, *carry, given)
    return (x, P), notes


def _store(buffer: Tree, argument: Tree) -> None:
    if type(buffer) is np.ndarray:
        buffer[...] = argument
    elif buffer is not None:
        for i, part in enumerate(buffer):
            _store(part, argument[i])


class Prepared:
    """``function(*matrices, x, P, given)``, compiled for arguments shaped like these.

    The function returns the next x and P, and a tree of notes.
    A `Prepared` has buffers of its own, so two threads may not run one at the same time.
    """

    def __init__(self, function: Step, matrices: Tree, x: Array, P: Tree, given: Tree) -> None:
        dtype = working_type(x)
        trees = (x, P), (matrices, given)
        slots = tree_map(lambda array: Slot(array.shape), trees)
        routine = build((_one_step, function), *slots, dtype, False, 1)
        buffers = tree_map(lambda array: np.array(array, dtype, order="C"), trees)
        (self._x, self._P), (self._matrices, self._given) = buffers
        self._function, self._run = function, routine.run
        self._notes = tree_map(lambda slot: np.empty(slot.shape, dtype), routine.outputs)
        own = np.array(Stretch(), np.int64), routine.new_workspace(1), routine.constants
        self._arrays = (*own, *leaves((buffers, self._notes)))

    def run(self, x: Array, P: Tree, given: Array | None) -> tuple[Array, Tree, Tree]:
        """Return the next x and P as fresh arrays, and notes that the next run overwrites."""
        self._x[...] = x
        _store(self._P, P)
        if given is not None:
            self._given[...] = given
        self._run(self._arrays)
        return self._x.copy(), tree_map(np.ndarray.copy, self._P), self._notes

    def __reduce__(self) -> tuple[Any, ...]:
        example = tree_map(np.zeros_like, (self._x, self._P, self._given))
        return Prepared, (self._function, self._matrices, *example)
