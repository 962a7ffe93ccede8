"""Defines the decorators that make kernels, and holds their Numba settings.

Python enters compiled code only through a gufunc (see `gufunc.py`), and gufuncs call the kernels
that are made here. Every kernel is serial, because `threads.py` supplies the threads. See "Compiled
code" in docs/architecture.md for how to choose a decorator.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import binding as llvm
from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])

_SETTINGS = {"error_model": "numpy", "no_cfunc_wrapper": True}
"""The Numba options of every kernel. In NumPy's error model, division by zero does not raise."""

KERNEL_FUNCTIONS: dict[object, Any] = {}
"""The undecorated Python function of each kernel, which the interpreter runs."""

PYTHON_PRIMITIVES: dict[object, Callable[..., Any]] = {}
"""The Python function that the interpreter runs in place of each primitive of `lanes.py`."""

MAY_OVERFLOW: set[object] = set()
"""The Python functions that are marked with `may_overflow`."""

INT_0 = cast(int, np.int64(0))
"""A zero to pass to a `leaf`. Numba gives a literal 0 its own type, and would compile again."""


def kernel(function: _Function) -> _Function:
    """Make a kernel that may allocate arrays.

    Called from Python, it runs as plain Python. If it uses vectors, it then needs
    `interpreter.stand_in_for`.
    """
    return _register(function, register_jitable(forceinline=False, _nrt=True, **_SETTINGS))


def inlined(function: _Function) -> _Function:
    """Make a kernel for hot loops, which is always inlined and has no reference counts.

    It can neither allocate an array nor return one. Python can call it as it does a `kernel`.
    """
    return _register(function, register_jitable(forceinline=True, _nrt=False, **_SETTINGS))


def leaf(function: _Function) -> _Function:
    """Make a kernel without reference counts that is compiled once for all its callers.

    It may call itself. It cannot allocate an array, and Python must not call it.
    """
    return _register(
        function, numba.njit(forceinline=False, _nrt=False, no_cpython_wrapper=True, **_SETTINGS)
    )


def template(function: _Function) -> _Function:
    """Make a kernel that Numba expands in its caller, so it can take other kernels as arguments."""
    return _register(function, numba.njit(inline="always", **_SETTINGS))


def may_overflow(function: _Function) -> _Function:
    """Mark a kernel whose numbers overflow on purpose, below its other decorator.

    Any other kernel is compiled as soon as it overflows in plain Python.
    """
    MAY_OVERFLOW.add(function)
    return function


def target_processor() -> tuple[str, str]:
    """Return the name and the features of the processor that code is compiled for.

    They are this machine's, unless `NUMBA_CPU_NAME` or `NUMBA_CPU_FEATURES` is set.
    """
    name, features = numba.config.CPU_NAME, numba.config.CPU_FEATURES
    return (
        llvm.get_host_cpu_name() if name is None else name,
        llvm.get_host_cpu_features().flatten() if features is None else features,
    )


def _register(function: _Function, decorator: Any) -> _Function:
    """Return the decorated function, after recording the original in `KERNEL_FUNCTIONS`."""
    decorated = cast(_Function, decorator(function))
    KERNEL_FUNCTIONS[decorated] = function
    return decorated
