"""The kinds of compiled function, and the one place that holds their Numba settings.

Python enters compiled code only through a `gufunc`; these are what gufuncs call.
Everything is serial, since threads are our own: see `threads`.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import binding as llvm
from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])

_SETTINGS = {"error_model": "numpy", "no_cfunc_wrapper": True}

KERNEL_FUNCTIONS: dict[object, Any] = {}
"""Each kernel's function as it was written, for the interpreter."""

PYTHON_PRIMITIVES: dict[object, Callable[..., Any]] = {}
"""For the same: what stands in for each primitive that exists only in compiled code."""


INT_0 = cast(int, np.int64(0))
"""For an argument of a `leaf`, which a literal 0 would compile a second time."""


def kernel(function: _Function) -> _Function:
    """Let compiled code call `function`. Called from Python, it stays plain Python."""
    return _known(function, register_jitable(forceinline=False, _nrt=True, **_SETTINGS))


def inlined(function: _Function) -> _Function:
    """A kernel for hot loops: always inlined, and without reference counts.

    It can neither allocate an array nor return one.
    """
    return _known(function, register_jitable(forceinline=True, _nrt=False, **_SETTINGS))


def leaf(function: _Function) -> _Function:
    """A kernel without reference counts that is compiled only once. It may call itself."""
    return _known(
        function, numba.njit(forceinline=False, _nrt=False, no_cpython_wrapper=True, **_SETTINGS)
    )


def template(function: _Function) -> _Function:
    """A kernel that is expanded in its caller, and so can take other kernels as arguments."""
    return _known(function, numba.njit(inline="always", **_SETTINGS))


def target_processor() -> tuple[str, str]:
    """The name and features of the processor that code is compiled for: this one, unless set."""
    name, features = numba.config.CPU_NAME, numba.config.CPU_FEATURES
    return (
        llvm.get_host_cpu_name() if name is None else name,
        llvm.get_host_cpu_features().flatten() if features is None else features,
    )


def _known(function: _Function, decorator: Any) -> _Function:
    decorated = cast(_Function, decorator(function))
    KERNEL_FUNCTIONS[decorated] = function
    return decorated
