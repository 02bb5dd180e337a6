"""From a program to a function that Python can call: optimize it, cache it and load it."""

import ctypes
import hashlib
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

import llvmlite
import numba
from llvmlite import binding as llvm
from numba.extending import get_cython_function_address

from .._primitives import POOR_PIVOT
from .lowering import lower
from .program import Program
from .support import DATA_OFFSET, blas_is_usable, item_offset

_HERE = Path(__file__).parent
_lock = threading.Lock()  # LLVM is not safe for threads


@cache
def _processor() -> tuple[str, str]:
    """Start LLVM, and return this processor's name and features."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    if blas_is_usable():
        for name in ("sgemm", "dgemm"):  # by name, as an address cannot be cached
            address = get_cython_function_address("scipy.linalg.cython_blas", name)
            llvm.add_symbol(f"kflib_{name}", address)
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # some systems do not list the features
        return llvm.get_host_cpu_name(), ""


def _register_bytes() -> int:
    """Return the size of this processor's vector registers."""
    features = _processor()[1].split(",")
    return 64 if "+avx512f" in features else 32 if "+avx" in features else 16


def _target() -> llvm.TargetMachine:
    name, features = _processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(name, features, opt=2, jit=True)


def _optimize(module: llvm.ModuleRef, target: llvm.TargetMachine) -> None:
    """Run LLVM's usual passes, but for a few that would only add to the time of compiling.

    The kernels are vectors already, and unrolling their loops gains under a tenth for `sr-kf`.
    """
    if llvm.llvm_version_info >= (20,):
        options = llvm.create_pipeline_tuning_options(speed_level=2)
        options.loop_vectorization = options.slp_vectorization = False
        options.loop_unrolling = False
        builder = llvm.create_pass_builder(target, options)
        builder.getModulePassManager().run(module, builder)
    else:
        passes = llvm.create_module_pass_manager()
        target.add_analysis_passes(passes)
        builder = llvm.create_pass_manager_builder()
        builder.opt_level = 2
        builder.disable_unroll_loops = True
        builder.populate(passes)
        passes.run(module)


def _compile(program: Program) -> bytes:
    target = _target()
    module = llvm.parse_assembly(lower(program, _register_bytes()))
    module.triple = target.triple
    module.data_layout = str(target.target_data)
    module.verify()
    _optimize(module, target)
    return target.emit_object(module)


@cache
def _surroundings() -> bytes:
    """Return all but the program that machine code depends on."""
    sources = b"".join(path.read_bytes() for path in sorted(_HERE.glob("*.py")))
    versions = llvmlite.__version__, llvm.get_process_triple(), _processor()
    constants = POOR_PIVOT, DATA_OFFSET, item_offset(1)
    return hashlib.sha256(sources + repr((versions, constants)).encode()).digest()


def _folders() -> list[Path]:
    """Return where the cache may be, best first."""
    if chosen := getattr(numba.config, "CACHE_DIR", ""):
        return [Path(chosen, "kflib")]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [_HERE / "__pycache__", Path(home, "kflib")]


def _recall(name: str) -> bytes | None:
    """Read from the cache. Each file starts with a checksum, so a damaged one is passed over."""
    for folder in _folders():
        with suppress(OSError):
            stored = (folder / name).read_bytes()
            if stored[:32] == hashlib.sha256(stored[32:]).digest():
                return stored[32:]
    return None


def _remember(name: str, compiled: bytes) -> None:
    """Write to the first folder that allows it, if any does."""
    for folder in _folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(hashlib.sha256(compiled).digest() + compiled)
            return


def machine_code(program: Program) -> Callable[..., None]:
    """Return ``run(arrays)``. It releases the interpreter's lock while it works."""
    with _lock:
        name = hashlib.sha256(_surroundings() + repr(program).encode()).hexdigest()[:32] + ".bin"
        if (compiled := _recall(name)) is None:
            compiled = _compile(program)
            _remember(name, compiled)
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target())
        engine.add_object_file(llvm.ObjectFileRef.from_data(compiled))
        engine.finalize_object()
        run = ctypes.CFUNCTYPE(None, ctypes.py_object)(engine.get_function_address("run"))
    run.owner = engine  # type: ignore[attr-defined]  # the code lives as long as its engine
    return run
