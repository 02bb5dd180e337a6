"""Compiling a function of one array, for the tests of kernels and of the cache."""

from kflib._compiled import Prepared


def compiled(function, example):
    """Return a function that keeps its workspace from call to call."""

    def step(x, P, given):
        return x, P, function(x)

    prepared = Prepared((step,), (), example, None, None)
    return lambda A: prepared.run(A, None, None)[2].copy()
