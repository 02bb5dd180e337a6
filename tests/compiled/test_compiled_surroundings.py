"""What the compiled engine assumes of Numba, BLAS and the disk, and what its code may contain."""

import ctypes
import os
import re
import subprocess
import sys

import calling
import numpy as np
import pytest
from models import METHODS
from numpy.testing import assert_allclose

import kflib
from kflib._compiled import building, obstacle, support

needs_engine = pytest.mark.skipif(bool(obstacle()), reason="needs the compiled engine")
ASK = "import kflib._compiled as c; print(c.obstacle())"


def python(script, **variables):
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    return subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)


def test_without_numba():
    assert "pip install numba" in python(f"import sys; sys.modules['numba'] = None; {ASK}")


def test_with_a_broken_numba(tmp_path):
    (tmp_path / "numba.py").write_text("raise OSError('no such library')")
    said = python(f"import sys; sys.path.insert(0, {str(tmp_path)!r}); {ASK}")
    assert "fails to import (no such library)" in said


@needs_engine
def test_with_numba_disabled():
    assert "NUMBA_DISABLE_JIT" in python(ASK, NUMBA_DISABLE_JIT=1)


def squared(n):
    """Square a matrix by a new function, which only the cache on the disk can know."""
    A = np.random.default_rng(0).normal(size=(n, n))
    assert_allclose(calling.compiled(lambda A: A @ A, A)(A), A @ A, atol=1e-12)


@pytest.fixture
def compilations(monkeypatch, tmp_path):
    """The programs compiled so far, with an empty cache in ``tmp_path``."""
    from kflib._compiled import machine

    programs, compile_program = [], machine._compile
    monkeypatch.setattr(machine, "_compile", lambda p: programs.append(p) or compile_program(p))
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    return programs


@needs_engine
def test_the_cache_is_used_unless_it_is_damaged(compilations, tmp_path):
    squared(2)
    squared(2)
    assert len(compilations) == 1
    (file,) = tmp_path.glob("kflib/*")
    file.write_bytes(file.read_bytes()[:-100])
    squared(2)
    assert len(compilations) == 2


@needs_engine
def test_a_cache_that_cannot_be_written(compilations, tmp_path):
    (tmp_path / "kflib").write_text("a file stands where the folder would")
    squared(2)
    squared(2)
    assert len(compilations) == 2


@needs_engine
def test_another_process_finds_the_cache(tmp_path):
    job = (
        "import kflib, kflib._compiled.machine as machine; {}\n"
        "model = kflib.examples.ill_conditioned(0.1)\n"
        "for method in kflib.forms.FORMS:\n"
        "    print(kflib.loglik(model, [[1, 1]] * 2, method=method, engine='numba'))"
    )
    first = python(job.format(""), NUMBA_CACHE_DIR=tmp_path)
    assert python(job.format("del machine._compile"), NUMBA_CACHE_DIR=tmp_path) == first


@needs_engine
def test_a_blas_with_long_integers_is_not_called(compilations, monkeypatch):
    from scipy.linalg import cython_blas

    def kernels():
        support.blas_is_usable.cache_clear()
        squared(20)
        return {operation.kernel for operation in compilations[-1].body}

    name = b"void (char *, char *, int64_t *, int64_t *, int64_t *, double *)"
    new_capsule = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, *[ctypes.c_char_p] * 2)
    capsule = new_capsule(("PyCapsule_New", ctypes.pythonapi))(1, name, None)
    assert "gemm" in kernels()
    monkeypatch.setitem(cython_blas.__pyx_capi__, "dgemm", capsule)
    try:
        assert "gemm" not in kernels()
    finally:
        support.blas_is_usable.cache_clear()


@needs_engine
@pytest.mark.parametrize("method", METHODS)
def test_single_precision_stays_single_and_nothing_is_reassociated(method):
    from kflib._compiled.lowering import lower

    def step(carry, A):
        form = kflib.forms.FORMS[method]
        P, noise = form.start(A), (form.noise or form.start)(A)
        return carry, tuple(form.update(form.predict(P, A, A, noise), A, A, noise))

    program, _, _ = building.trace((step,), (), building.Slot((3, 3)), np.dtype("f4"), False, 1)
    text = lower(program, register_bytes=32)
    assert re.search("fdiv .*float", text) and re.search("fmuladd.*f32", text)
    assert not re.search("double|fpext|reassoc|fast|contract", text)
