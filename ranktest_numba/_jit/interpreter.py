"""Runs the kernels' own code in Python: with the JIT off, and for tiny calls before any compiling.

Python's arithmetic is not Numba's: it raises where a float would be infinite or NaN, its integers
never wrap, and its records have no attributes. So a kernel's code runs against a copy of its
module's names, in which those things behave as they do when compiled.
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
    is_tiny = False


_call = _Call()

seconds_left = 0.25
"""Once this much has gone on interpreting, it is a loop, which compiled code will repay."""


@contextmanager
def interpreted_if(is_tiny: bool) -> Iterator[None]:
    """Let this thread interpret the kernels that it would have to compile."""
    before, _call.is_tiny = _call.is_tiny, is_tiny and seconds_left > 0
    try:
        yield
    finally:
        _call.is_tiny = before


def is_wanted() -> bool:
    return _call.is_tiny


def interpret(function: Callable[..., None], *operands: Any) -> None:
    global seconds_left
    start = time.perf_counter()
    with np.errstate(all="ignore"):
        function(*(_as_operand(np.asarray(operand)) for operand in operands))
    seconds_left -= time.perf_counter() - start


def _as_operand(array: Any) -> Any:
    return array.view(stand_in_for(array.dtype)) if array.ndim else array[()]


def stand_in_for(value: Any) -> Any:
    """What an interpreted kernel sees in place of something that it names."""
    if value is math:
        return _MATH
    if isinstance(value, np.dtype):
        return np.dtype((_Record, value)) if value.names else value
    if isinstance(value, ModuleType) and value.__name__.startswith(f"{_PACKAGE}."):
        return _Module(value)
    if not callable(value) or isinstance(value, type):
        return value
    return (
        _twin_of(KERNEL_FUNCTIONS[value])
        if value in KERNEL_FUNCTIONS
        else PYTHON_PRIMITIVES.get(value, value)
    )


@cache
def _twin_of(function: Any) -> Callable[..., Any]:
    """It has the function's own bytecode, so debuggers and coverage see the lines as written."""
    closure = tuple(
        CellType(stand_in_for(cell.cell_contents)) for cell in function.__closure__ or ()
    )
    code = function.__code__.replace(co_consts=_with_numpys_floats(function.__code__.co_consts))
    return FunctionType(code, _Names(function.__globals__), None, function.__defaults__, closure)


def _with_numpys_floats(constant: Any) -> Any:
    if isinstance(constant, tuple):
        return tuple(map(_with_numpys_floats, constant))
    return np.float64(constant) if isinstance(constant, float) else constant


class _Names(dict[str, Any]):
    """A module's names, each replaced when it is first used."""

    def __init__(self, original: dict[str, Any]) -> None:
        super().__init__(_BUILTINS, __name__=original["__name__"], __file__=original["__file__"])
        self._original = original

    def __missing__(self, name: str) -> Any:
        self[name] = stand_in_for(self._original[name])
        return self[name]


class _Module:
    def __init__(self, original: ModuleType) -> None:
        self._original = original

    def __getattr__(self, name: str) -> Any:
        return stand_in_for(getattr(self._original, name))


class _Record(np.void):  # type: ignore[misc]
    """Its fields are attributes, and the narrow integers among them take part in 64-bit sums."""

    def __getattribute__(self, name: str) -> Any:
        if name not in (super().__getattribute__("dtype").fields or ()):
            return super().__getattribute__(name)
        value = self[name]
        return np.int64(value) if type(value) is np.int32 else value

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


def _never_raising(name: str, otherwise: Callable[..., Any]) -> Callable[..., np.float64]:
    """NumPy gives the infinities and NaNs. Its other values may differ in the last bit."""

    def function(*arguments: Any) -> np.float64:
        with suppress(ValueError, OverflowError):
            return np.float64(getattr(math, name)(*arguments))
        return np.float64(otherwise(*arguments))

    return function


_MATH = SimpleNamespace(**vars(math))
for _name in ("log", "log1p", "exp", "expm1", "sqrt", "sin", "cos", "sinh"):
    setattr(_MATH, _name, _never_raising(_name, getattr(np, _name)))

_BUILTINS = {"float": np.float64, "int": lambda value: np.array(value).astype(np.int64)[()]}
