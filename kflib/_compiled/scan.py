"""A whole loop over time in compiled code."""

from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from .._precision import Array
from .._trees import Tree, tree_map
from .building import Routine, Slot, Step, build, leaves, with_runs, working_type
from .program import RUNS, Stretch
from .tracing import Shape

_FEW_RUNS = 4  # up to here each number of runs has code of its own
_LANES = 8
_LANES_UP_TO = 12  # states. A larger model fills the vector registers with its own rows
_WORK_AT_ONCE = 10**8  # multiplications between returns to Python, which then can hear Ctrl-C

_slot = lru_cache(1024)(Slot)  # a fit describes the same arrays many times over


@lru_cache(1024)
def _slot_of_stack(steps: int, shape: Shape) -> Slot:
    if shape[0] != 1 and shape[0] < steps:
        raise ValueError(f"an input has {shape[0]} rows for {steps} steps")
    return Slot(shape[1:], shape[0] > 1)


def _describe(parts: Tree, slot_for: Callable[[Shape], Slot], arrays: list[Array]) -> Tree:
    """Return the slots for a tuple of trees, and collect its arrays."""
    slots = []
    for part in parts:
        if type(part) is tuple:
            slots.append(_describe(part, slot_for, arrays))
        elif part is None:
            slots.append(None)
        else:
            slots.append(slot_for(part.shape))
            arrays.append(part)
    return tuple(slots)


def _for_any_runs(slots: Tree, runs: int) -> Tree:
    def general(slot: Slot) -> Slot:
        return _slot((*slot.shape[:-1], RUNS), slot.varying) if slot.shape[-1:] == (runs,) else slot

    per_run, shared = slots
    return tree_map(general, per_run), shared


@lru_cache(256)
def _build_for_any_runs(*description: Any) -> Routine | None:
    """Compile for every size of batch at once, unless the step needs to know the size."""
    try:
        return build(*description)
    except (TypeError, ValueError, IndexError):  # a real fault comes up again with the real size
        return None


def _stretches(routine: Routine, runs: int, length: int, segments: int) -> Iterator[Stretch]:
    """Divide the work into many short series at a time, or into parts of a long one."""
    steps = max(1, _WORK_AT_ONCE // (with_runs(routine.work, runs) * routine.lanes + 1))
    series = max(1, steps // length) * routine.lanes
    for first_series in range(0, segments, series):
        last_series = min(first_series + series, segments)
        for first_step in range(0, length, steps):
            last_step = min(first_step + steps, length)
            yield Stretch(runs, length, first_series, last_series, first_step, last_step)


class _Plan(NamedTuple):
    """All that the shapes of a scan's arguments settle."""

    routine: Routine
    runs: int
    outputs: list[Shape]
    stretches: Array  # a row for each


@lru_cache(64)
def _plan(
    step: Step, slots: Tree, dtype: np.dtype[Any], steps: int, backward: bool, segments: int
) -> _Plan:
    if steps < 1 or steps % segments:
        raise ValueError(f"cannot divide {steps} steps into {segments} series")
    carry, _ = slots
    first = leaves(slots)[0]
    runs = first.shape[-1] if carry[0] else 1
    lanes = _LANES if segments >= _LANES // 2 and first.shape[0] <= _LANES_UP_TO else 1

    routine = None
    if runs > _FEW_RUNS:
        general = [_for_any_runs(each, runs) for each in slots]
        routine = _build_for_any_runs(step, *general, dtype, backward, lanes)
    routine = routine or build(step, *slots, dtype, backward, lanes)

    outputs = [(steps, *(runs if n == RUNS else n for n in slot.shape)) for slot in routine.outputs]
    stretches = np.array(list(_stretches(routine, runs, steps // segments, segments)), np.int64)
    return _Plan(routine, runs, outputs, stretches)


def compiled_scan(
    step: Step, carry: Tree, inputs: Tree, steps: int, backward: bool, segments: int = 1
) -> tuple[Tree, list[Array]]:
    """Do what `_forward`'s ``scan`` does, in compiled code.

    With several ``segments`` the time axis holds that many independent series of equal length.
    Each starts from ``carry``, and the carry that comes back means nothing.
    """
    start: list[Array] = []
    stacks: list[Array] = []
    slot_of_input = partial(_slot_of_stack, steps)
    slots = _describe(carry, _slot, start), _describe(inputs, slot_of_input, stacks)
    dtype = working_type((start or stacks)[0])
    routine, runs, shapes, stretches = _plan(step, slots, dtype, steps, backward, segments)

    given = [np.ascontiguousarray(stack, dtype) for stack in stacks]
    outputs = [np.empty(shape, dtype) for shape in shapes]
    workspace = routine.new_workspace(runs)
    for i in range(len(stretches)):
        carried = [array.astype(dtype, "C") for array in start]  # which the last one replaces
        routine.run((stretches[i], workspace, routine.constants, *carried, *given, *outputs))
    in_order = iter(carried)
    return tree_map(lambda _: next(in_order), carry), outputs
