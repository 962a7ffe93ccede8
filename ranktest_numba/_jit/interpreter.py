"""Runs kernels in plain Python, when the JIT is off and when that is quicker than compiling them.

Python's arithmetic differs from Numba's. It raises where a float would be infinite or NaN, and its
integers never wrap. NumPy's records also lack attributes for their fields. So a kernel's bytecode
is run against a copy of its module's global names, in which stand-ins make those things behave as
they do in compiled code.
"""

import builtins
import dis
import math
import time
from collections import ChainMap
from collections.abc import Callable, Sequence
from functools import cache
from itertools import pairwise
from operator import itemgetter
from types import CellType, CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from .decorators import KERNEL_FUNCTIONS, MAY_OVERFLOW, PYTHON_PRIMITIVES

_PACKAGE = __name__.partition(".")[0]

_deadline = math.inf
"""The `time.thread_time` at which the running kernel gives up. Only one at a time has any."""


class OutOfTimeError(Exception):
    """The error that stops an interpreted kernel at its deadline."""


def interpret(
    function: Callable[..., None],
    operands: Sequence[Any],
    written: list[int],
    deadline: float = math.inf,
) -> None:
    """Call an uncompiled shell, which may change only the operands at the positions `written`.

    Raise `OutOfTimeError` if it begins a loop over a `range` after the `deadline`.
    """
    global _deadline
    try:
        _deadline = deadline
        function(*(_as_operand(np.asarray(own), i in written) for i, own in enumerate(operands)))
    finally:
        _deadline = math.inf


def _as_operand(array: Any, is_written: bool) -> Any:
    """Return an array as a kernel expects it: a scalar if 0-d, and with attributes in records."""
    if not array.ndim:
        return array[()]
    operand = array.view(stand_in_for(array.dtype))
    operand.flags.writeable = is_written
    return operand


def _range_in_time(*arguments: int) -> range:
    if time.thread_time() > _deadline:
        raise OutOfTimeError
    return range(*arguments)


def functions_reached(kernel: Any) -> set[Any]:
    """Return a kernel and all those that it may call, directly or not."""
    reached, waiting = set(), [kernel]
    while waiting:
        value = waiting.pop()
        if callable(value) and value in KERNEL_FUNCTIONS and value not in reached:
            reached.add(value)
            function = KERNEL_FUNCTIONS[value]
            names = function.__code__.co_names
            named = [function.__globals__.get(name) for name in names]
            waiting += [*named, *(cell.cell_contents for cell in function.__closure__ or ())]
            for module in filter(_is_our_module, named):
                waiting += map(vars(module).get, names)
    return reached


def _is_our_module(value: Any) -> bool:
    return isinstance(value, ModuleType) and value.__name__.startswith(f"{_PACKAGE}.")


def stand_in_for(value: Any) -> Any:
    """Return what an interpreted kernel sees in place of `value`, which is often `value` itself.

    There are stand-ins for `math`, structured dtypes, our own modules, kernels and the primitives
    of `lanes.py`.
    """
    if value is math:
        return _MATH
    if isinstance(value, np.dtype):
        return np.dtype((_record_type(value), value)) if value.names else value
    if _is_our_module(value):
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
    code = _with_exact_squares(function.__code__)
    code = code.replace(co_consts=_with_numpy_floats(code.co_consts))
    copy = FunctionType(code, _Globals(function.__globals__), None, function.__defaults__, closure)
    return np.errstate(over="ignore")(copy) if function in MAY_OVERFLOW else copy


def _with_exact_squares(code: CodeType) -> CodeType:
    """Return the code with `x * x` for each `x**2`, as Numba computes it.

    NumPy calls the C library's `pow`, whose last bit differs for about one square in a thousand.
    """
    product = dis.get_instructions(lambda x: x * x)
    (multiply,) = (step.arg or 0 for step in product if step.opname == "BINARY_OP")
    bytecode = bytearray(code.co_code)
    for load, operation in pairwise(dis.get_instructions(code)):
        is_two = load.opname in ("LOAD_CONST", "LOAD_SMALL_INT") and load.argval == 2
        if is_two and operation.argrepr == "**" and not operation.is_jump_target:
            bytecode[load.offset : load.offset + 2] = dis.opmap["COPY"], 1
            bytecode[operation.offset + 1] = multiply
    return code.replace(co_code=bytes(bytecode))


def _with_numpy_floats(constant: Any) -> Any:
    """Return a constant with its floats turned into `np.float64`, which can be divided by zero."""
    if isinstance(constant, tuple):
        return tuple(map(_with_numpy_floats, constant))
    return np.float64(constant) if isinstance(constant, float) else constant


class _Globals(dict[str, Any]):
    """A module's global and built-in names, each replaced by its stand-in when it is first used."""

    def __init__(self, original: dict[str, Any]) -> None:
        super().__init__(_BUILTINS, __name__=original["__name__"], __file__=original["__file__"])
        self._original = ChainMap(original, vars(builtins))

    def __missing__(self, name: str) -> Any:
        self[name] = stand_in_for(self._original[name])
        return self[name]


class _Module:
    """One of our modules, whose attributes are replaced by their stand-ins."""

    def __init__(self, original: ModuleType) -> None:
        self._original = original

    def __getattr__(self, name: str) -> Any:
        return stand_in_for(getattr(self._original, name))


@cache
def _record_type(dtype: np.dtype[Any]) -> type:
    """Return a type of record whose fields are attributes, as they are in compiled code.

    An int32 field is read as an int64, because compiled code does its arithmetic in 64 bits.
    """

    def attribute(name: str) -> property:
        if dtype[name] == np.int32:
            return property(lambda record: np.int64(record[name]))
        return property(itemgetter(name))

    attributes = {name: attribute(name) for name in dtype.names or ()}
    return type("Record", (np.void,), attributes | {"__setattr__": np.void.__setitem__})


def _never_raising(name: str, fallback: Callable[..., Any]) -> Callable[..., np.float64]:
    """Return a version of `math.<name>` that calls NumPy's `fallback` where `math` would raise.

    NumPy supplies only the infinities and NaNs, since its other values may differ in the last bit.
    """

    def function(*arguments: Any) -> np.float64:
        try:
            return np.float64(getattr(math, name)(*arguments))
        except (ValueError, OverflowError):
            with np.errstate(over="ignore"):
                return np.float64(fallback(*arguments))

    return function


# The stand-ins for the module `math`, and for the built-in `float`, `int` and `range`.
_MATH = SimpleNamespace(**vars(math))
for _name in ("log", "log1p", "exp", "expm1", "sqrt", "sin", "cos", "sinh", "asin", "acos"):
    setattr(_MATH, _name, _never_raising(_name, getattr(np, _name)))

_BUILTINS = {
    "float": np.float64,
    "int": lambda value: np.array(value).astype(np.int64)[()],
    "range": _range_in_time,
}
