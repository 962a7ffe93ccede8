"""Runs kernels in plain Python, when the JIT is off and for tiny calls that are not yet compiled.

Python's arithmetic differs from Numba's. It raises where a float would be infinite or NaN, and its
integers never wrap. NumPy's records also lack attributes for their fields. So a kernel's bytecode
is run against a copy of its module's global names, in which stand-ins make those things behave as
they do in compiled code.
"""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from types import CellType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from .decorators import KERNEL_FUNCTIONS, PYTHON_PRIMITIVES

_PACKAGE = __name__.partition(".")[0]


class _Call(threading.local):
    """Whether the call that this thread is making is tiny enough to interpret."""

    is_tiny = False


_call = _Call()

seconds_left = 2.5
"""The time that this process may still spend on interpreting tiny calls.

That is about a tenth of the time to compile a default scan. A process that uses it up is probably
running a loop, which will repay that time.
"""


@contextmanager
def interpreted_if(is_tiny: bool) -> Iterator[None]:
    """Let this thread interpret the gufuncs that it would otherwise have to compile, if `is_tiny`.

    Nothing is interpreted on this account once `seconds_left` has run out.
    """
    before, _call.is_tiny = _call.is_tiny, is_tiny and seconds_left > 0
    try:
        yield
    finally:
        _call.is_tiny = before


def should_interpret() -> bool:
    """Return whether `interpreted_if` currently lets this thread interpret."""
    return _call.is_tiny


def interpret(function: Callable[..., None], *operands: Any) -> None:
    """Call an uncompiled shell on its operands, and subtract the time from `seconds_left`."""
    global seconds_left
    start = time.perf_counter()
    with np.errstate(all="ignore"):
        function(*(_as_operand(np.asarray(operand)) for operand in operands))
    seconds_left -= time.perf_counter() - start


def _as_operand(array: Any) -> Any:
    """Return an array as a kernel expects it: a scalar if 0-d, and with `_Record` for records."""
    return array.view(stand_in_for(array.dtype)) if array.ndim else array[()]


def stand_in_for(value: Any) -> Any:
    """Return what an interpreted kernel sees in place of `value`, which is often `value` itself.

    There are stand-ins for `math`, structured dtypes, our own modules, kernels and the primitives
    of `lanes.py`.
    """
    if value is math:
        return _MATH
    if isinstance(value, np.dtype):
        return np.dtype((_Record, value)) if value.names else value
    if isinstance(value, ModuleType) and value.__name__.startswith(f"{_PACKAGE}."):
        return _Module(value)
    if not callable(value) or isinstance(value, type):
        return value
    return (
        _interpreted_copy(KERNEL_FUNCTIONS[value])
        if value in KERNEL_FUNCTIONS
        else PYTHON_PRIMITIVES.get(value, value)
    )


@cache
def _interpreted_copy(function: Any) -> Callable[..., Any]:
    """Return a copy of a kernel's function that sees stand-ins for its globals and its closure.

    The copy has the function's own bytecode, so debuggers and coverage see the lines as written.
    """
    closure = tuple(
        CellType(stand_in_for(cell.cell_contents)) for cell in function.__closure__ or ()
    )
    code = function.__code__.replace(co_consts=_with_numpy_floats(function.__code__.co_consts))
    return FunctionType(code, _Globals(function.__globals__), None, function.__defaults__, closure)


def _with_numpy_floats(constant: Any) -> Any:
    """Return a constant with its floats turned into `np.float64`, which can be divided by zero."""
    if isinstance(constant, tuple):
        return tuple(map(_with_numpy_floats, constant))
    return np.float64(constant) if isinstance(constant, float) else constant


class _Globals(dict[str, Any]):
    """A module's global names, each replaced by its stand-in when it is first used."""

    def __init__(self, original: dict[str, Any]) -> None:
        super().__init__(_BUILTINS, __name__=original["__name__"], __file__=original["__file__"])
        self._original = original

    def __missing__(self, name: str) -> Any:
        self[name] = stand_in_for(self._original[name])
        return self[name]


class _Module:
    """One of our modules, whose attributes are replaced by their stand-ins."""

    def __init__(self, original: ModuleType) -> None:
        self._original = original

    def __getattr__(self, name: str) -> Any:
        return stand_in_for(getattr(self._original, name))


class _Record(np.void):  # type: ignore[misc]
    """A record whose fields are attributes, as they are in compiled code.

    An int32 field is read as an int64, because compiled code does its arithmetic in 64 bits.
    """

    def __getattribute__(self, name: str) -> Any:
        if name not in (super().__getattribute__("dtype").fields or ()):
            return super().__getattribute__(name)
        value = self[name]
        return np.int64(value) if type(value) is np.int32 else value

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


def _never_raising(name: str, fallback: Callable[..., Any]) -> Callable[..., np.float64]:
    """Return a version of `math.<name>` that calls NumPy's `fallback` where `math` would raise.

    NumPy supplies only the infinities and NaNs, since its other values may differ in the last bit.
    """

    def function(*arguments: Any) -> np.float64:
        with suppress(ValueError, OverflowError):
            return np.float64(getattr(math, name)(*arguments))
        return np.float64(fallback(*arguments))

    return function


# The stand-ins for the module `math`, and for the built-in `float` and `int`.
_MATH = SimpleNamespace(**vars(math))
for _name in ("log", "log1p", "exp", "expm1", "sqrt", "sin", "cos", "sinh", "asin", "acos"):
    setattr(_MATH, _name, _never_raising(_name, getattr(np, _name)))

_BUILTINS = {"float": np.float64, "int": lambda value: np.array(value).astype(np.int64)[()]}
