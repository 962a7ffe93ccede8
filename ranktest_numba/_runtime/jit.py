"""The kinds of compiled function, and the one place that holds their Numba settings.

Python enters compiled code only through a `gufunc`; these are what gufuncs call.
Everything is serial, since threads are our own: see `threads`.
"""

from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import overload, register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])

_SETTINGS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_INLINED = {"forceinline": True, "_nrt": False, **_SETTINGS}


def kernel(function: _Function) -> _Function:
    """Let compiled code call `function`. Called from Python, it stays plain Python."""
    return cast(_Function, register_jitable(_nrt=True, **_SETTINGS)(function))


def inlined(function: _Function) -> _Function:
    """A kernel for hot loops: always inlined, and without reference counts.

    It can neither allocate an array nor return one.
    """
    return cast(_Function, register_jitable(**_INLINED)(function))


def leaf(function: _Function) -> _Function:
    """A kernel without reference counts, like an inlined one, but compiled only once."""
    return cast(_Function, register_jitable(_nrt=False, **_SETTINGS)(function))


def template(function: _Function) -> _Function:
    """A kernel that is expanded in its caller, and so can take other kernels as arguments."""
    return cast(_Function, numba.njit(inline="always", **_SETTINGS)(function))


def recursive(function: _Function) -> _Function:
    """A leaf that calls itself."""
    return cast(_Function, numba.njit(_nrt=False, **_SETTINGS)(function))


def polymorphic(declaration: _Function) -> _Function:
    """An inlined kernel with one body for each kind of first argument: see `implements`."""
    bodies: dict[Hashable, Callable[..., Any]] = {}

    @wraps(declaration)
    def dispatch(first: Any, *rest: Any) -> Any:
        return bodies[_kind(getattr(first, "dtype", type(first)))](first, *rest)

    def choose(first, *rest):  # type: ignore[no-untyped-def]  # Numba matches the signature.
        return bodies[_kind(getattr(first, "instance_class", None) or first.dtype)]

    vars(dispatch)["bodies"] = bodies
    overload(dispatch, jit_options=_INLINED, strict=False)(choose)
    return cast(_Function, dispatch)


def implements(declared: Any, kind: type | np.dtype[Any]) -> Callable[[_Function], _Function]:
    """Give a polymorphic kernel its body for records of a dtype, or for a named tuple."""

    def register(body: _Function) -> _Function:
        declared.bodies[_kind(kind)] = body
        return body

    return register


def _kind(kind: Any) -> Hashable:
    return frozenset(kind.names) if isinstance(kind, np.dtype) and kind.names else kind
