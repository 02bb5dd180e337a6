"""The Numba engine: trace a step, wrap it in the loop over time, compile it and cache it."""

import hashlib
import importlib.util
import math
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.extending import intrinsic

from . import _kernels
from ._precision import Array
from ._tracing import RUNS, Program, size_text

# Products may fuse with sums, but nothing is reassociated: each form keeps its own roundoff.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
_SOURCE = """import numpy as np
from numba import carray, njit
from kflib import _kernels
from kflib._compiling import OPTIONS, shift

real = np.{dtype}
eps, tiny = np.finfo(real).eps, np.finfo(real).tiny
for name in ("householder", "jacobi", "gram_schmidt", "eliminate", "cholesky"):
    globals()[name] = njit(inline="always")(getattr(_kernels, name))

@njit(cache=True, nogil=True, no_cfunc_wrapper=True, **OPTIONS)
def loop(steps, runs, {arguments}):
    {lines}
"""


class _Leaf(NamedTuple):
    """All that compiled code depends on in an array."""

    shape: tuple[int, ...]
    varying: bool


@intrinsic
def shift(_: Any, array: Any, offset: Any) -> Any:
    """Point into an array, or move a pointer. Pointers carry no reference count."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        is_array = isinstance(array, numba.types.Array)
        data = context.make_array(array)(context, builder, args[0]).data if is_array else args[0]
        return builder.gep(data, [args[1]])

    return numba.types.CPointer(array.dtype)(array, numba.intp), generate


def _map(function: Callable[[Any], Any], tree: Any) -> Any:
    if type(tree) is tuple:
        return tuple([_map(function, part) for part in tree])
    return None if tree is None else function(tree)


def _leaves(tree: Any) -> Iterator[Any]:
    found: list[Any] = []
    _map(found.append, tree)
    return iter(found)


@cache
def _folder() -> Path:
    try:
        base = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        folder = Path(os.environ.get("KFLIB_CACHE_DIR") or Path(base) / "kflib")
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):  # no writable home: compile for this process only
        folder = Path(tempfile.mkdtemp(prefix="kflib"))
    return folder


def _load(source: str) -> Any:
    """Import generated source from a file named after it and all that it calls."""
    called = Path(_kernels.__file__).read_bytes() + Path(__file__).read_bytes()
    name = f"kflib_{hashlib.sha256(source.encode() + called).hexdigest()[:24]}"
    if name not in sys.modules:
        path = _folder() / f"{name}.py"
        if not path.exists():  # written whole, since another process may be reading
            with tempfile.NamedTemporaryFile("w", dir=path.parent, delete=False) as draft:
                draft.write(source)
            os.replace(draft.name, path)
        spec: Any = importlib.util.spec_from_file_location(name, path)
        sys.modules[name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules[name])
    return sys.modules[name].loop


@lru_cache(256)
def _compile(step: Any, carry: Any, inputs: Any, dtype: Any, backward: bool) -> tuple[Any, Any]:
    """Return the loop for trees of `_Leaf`, and the shapes of its workspace and outputs."""
    program, names = Program(dtype), list[str]()

    def argument(shape: tuple[int, ...], stacked: bool, varying: bool) -> Any:
        names.append(f"p{len(names)}")
        row = f"k * {size_text(math.prod(shape))}" if stacked else "0"
        return program.at((names[-1], row), shape, varying)

    homes = _map(lambda leaf: argument(leaf.shape, False, False), carry)
    state = _map(program.copy, homes)
    for each in _leaves(state):
        each.varying = True
    row = _map(lambda leaf: program.copy(argument(leaf.shape, leaf.varying, leaf.varying)), inputs)
    after, outputs = step[0](*step[1:], state, row)
    for output in map(program.lift, outputs):
        program.assign(argument(output.shape, True, True), "{}", output)
    staged = [program.copy(program.lift(each)) for each in _leaves(after)]
    for old, new in zip(_leaves(state), staged, strict=True):
        program.assign(old, "{}", new)
    setup, program.setup = program.setup, []
    for home, last in zip(_leaves(homes), _leaves(state), strict=True):
        program.assign(home, "{}", last)
    lines = [f"{name} = shift({name}_, 0)" for name in ("w", *names)] + setup
    lines += [f"for k in range({'steps - 1, -1, -1' if backward else 'steps'}):"]
    lines += [f"    {line}" for line in program.body] + program.setup
    arguments = ", ".join(f"{name}_" for name in ("w", *names))
    source = _SOURCE.format(dtype=dtype, arguments=arguments, lines="\n    ".join(lines))
    return _load(source), [(program.size,), *(output.shape for output in outputs)]


def compiled_scan(
    step: Any, carry: Any, inputs: Any, steps: int, backward: bool
) -> tuple[Any, list[Array]]:
    """Do what `scan` does, in compiled code."""
    dtype = next(_leaves(inputs)).dtype
    runs = next((leaf.shape[-1] for leaf in _leaves(carry[0])), 1)

    def describe(pair: Any, first: int) -> Any:
        def leaf(array: Array, last: tuple[int, ...]) -> _Leaf:
            shape = array.shape[first : array.ndim - len(last)] + last
            return _Leaf(shape, bool(first) and len(array) > 1)

        column = (RUNS if runs > 1 else 1,)
        return _map(lambda a: leaf(a, column), pair[0]), _map(lambda a: leaf(a, ()), pair[1])

    loop, shapes = _compile(step, describe(carry, 0), describe(inputs, 1), dtype, backward)
    work, *sizes = ([size // RUNS * runs + size % RUNS for size in shape] for shape in shapes)
    carry = _map(lambda array: np.array(array, dtype, order="C"), carry)
    outputs = [np.empty((steps, *size), dtype) for size in sizes]
    given = [np.require(array, dtype, "CW") for array in _leaves(inputs)]
    arrays = np.empty(work, dtype), *_leaves(carry), *given, *outputs
    loop(steps, runs, *(array.ravel() for array in arrays))
    return carry, outputs
