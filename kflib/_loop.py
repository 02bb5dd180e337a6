"""The forward pass that every job shares: checked input, blocks of steps, and the verdict."""

import importlib.util
import os
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from . import _checks, _monitor, _sensors
from ._precision import Arithmetic, Array, Precision, arithmetic
from ._scan import convert, scan
from ._sensors import Sensors, rounded
from .errors import BreakdownError, RoundoffWarning
from .forms import FORMS, Form
from .model import Model, _check_stacks, _inputs, _require_model

MEMORY_LIMIT = 4 * 2**30
_BLOCK = 2**19  # numbers per block of steps, where no history is kept


class Options(NamedTuple):
    """How to compute."""

    form: Form
    arithmetic: Arithmetic
    recondition: bool
    engine: str


def options(method: str | Form, precision: Precision, recondition: bool, engine: str) -> Options:
    """Check the keywords that all jobs share."""
    if not isinstance(method, Form):
        method = method.lower() if isinstance(method, str) else method
        _checks.choice("method", method, FORMS)
        method = FORMS[method]
    _checks.choice("recondition", recondition, (False, True))
    _checks.choice("engine", engine, ("numpy", "numba"))
    chosen = Options(method, arithmetic(precision), bool(recondition), engine)
    if engine == "numba" and chosen.arithmetic.dtype == object:
        raise ValueError(f'precision={precision} needs engine="numpy": Numba has no such numbers')
    if engine == "numba" and not importlib.util.find_spec("numba"):
        raise ImportError('engine="numba" needs the "fast" extra; install it: pip install numba')
    return chosen
