"""The door into compiled code: one call of a real gufunc for a whole block of slices.

A gufunc needs a fixed list of arrays and numbers, so a thin shell is written out for it.
"""

import gc
import re
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, Generic, NamedTuple, ParamSpec, cast

import numba
import numpy as np

from . import interpreter
from .decorators import template
from .disk_cache import build_cached, define, digest, is_cached
from .threads import stop_if_interrupted

_Arguments = ParamSpec("_Arguments")

# NumPy keeps the GIL during a gufunc call with up to 500 output elements, however long it runs.
# Every gufunc therefore ends with an unused input and output just longer than that.
_BALLAST = (np.zeros(501, np.uint8), np.zeros(501, np.uint8))

_IMPORTED_WITHOUT_JIT = numba.config.DISABLE_JIT
_building = threading.RLock()

STRIDED = "strided"
"""In a named tuple's annotation, lets that array have any strides. Others are C-contiguous."""


def gufunc(
    layout: str, variant: str = ""
) -> Callable[[Callable[_Arguments, None]], "Gufunc[_Arguments]"]:
    """Make a gufunc that is compiled, or loaded from disk, on its first call for each dtype.

    `layout` has an item for each parameter. Those after `->` are written in place.

    - `(slices, groups)` is an array with these dimensions, and `()` a number.
    - A bare word is a named tuple, whose arrays are `Annotated` with their dimensions; or else an
      array of one record, which the function receives as the record.

    `variant` tells apart, on disk, the gufuncs that one factory makes.
    """
    return lambda function: Gufunc(function, layout, variant)


class Shell:
    """A function of flat operands, and of two for ballast, that calls `body` with its arguments."""

    def __init__(
        self, name: str, items: list[str], first_written: int, arguments: tuple[Any, ...]
    ) -> None:
        self.operands: list[_Operand] = []
        self.written: list[int] = []
        self.tuples: dict[str, type] = {}
        passed = []
        for position, (item, argument) in enumerate(zip(items, arguments, strict=True)):
            own = dict(enumerate(_operands_of(item, argument), len(self.operands)))
            self.operands += own.values()
            names = ", ".join(f"a{i}" for i in own)
            if isinstance(argument, tuple):
                self.tuples[type(argument).__name__] = type(argument)
                passed.append(f"{type(argument).__name__}({names})")
            else:
                passed.append(names if item.startswith("(") else f"{names}[0]")
            if position >= first_written:
                self.written += [i for i, operand in own.items() if operand.dimensions]
        # The named tuples may come from modules that the cache's key does not cover.
        fields = [list(kind.__annotations__) for kind in self.tuples.values()]
        types = [(own.dimensions, own.dtype.descr, own.strided) for own in self.operands]
        self.name = f"shell_{digest(name, passed, fields, types)}"
        parameters = ", ".join(f"a{i}" for i in range(len(self.operands)))
        self.source = f"def {self.name}({parameters}, _, __): body({', '.join(passed)})"
        self.contiguous = [
            i for i, own in enumerate(self.operands) if own.dimensions and not own.strided
        ]

    def scope_with(self, body: Any) -> dict[str, Any]:
        return {"__name__": __name__, "body": body, **self.tuples}

    def as_ufunc(self, function: Any, cache: bool) -> Any:
        types = [operand.numba_type() for operand in self.operands]
        signature = numba.void(*types, *[numba.uint8[::1]] * 2)
        layout = "".join(f"({own.dimensions})," for own in self.operands) + "(ballast)->(ballast)"
        options = {"cache": cache, "writable_args": tuple(self.written)}
        return numba.guvectorize([signature], layout, **options)(function).ufunc


class Gufunc(Generic[_Arguments]):
    def __init__(self, function: Callable[_Arguments, None], layout: str, variant: str) -> None:
        self.body = template(function)  # For a gufunc that joins several into one call.
        self._name = f"{function.__module__}.{function.__name__}.{variant}"
        read, written = (re.findall(r"\(.*?\)|\w+", side) for side in layout.split("->"))
        self._items, self._first_written = read + written, len(read)
        self._shells: dict[tuple[object, ...], Shell] = {}
        self._built: dict[Shell, Callable[..., object]] = {}

    def __call__(self, *arguments: _Arguments.args, **_: _Arguments.kwargs) -> None:
        stop_if_interrupted()
        values = _flattened(arguments)
        shell = self._shell_for(arguments, values)
        for position in shell.contiguous:
            assert values[position].flags.c_contiguous, (self._name, position)
        (self._built.get(shell) or self._at_first(shell))(*values, *_BALLAST)

    def bind(self, *example: _Arguments.args, **_: _Arguments.kwargs) -> Callable[..., None]:
        """Skip the dispatch, for tiny calls that count microseconds. Tuples are passed unpacked."""
        shell, built = self._shell_for(example, _flattened(example)), self._built

        def call(*values: Any) -> None:
            if (ufunc := built.get(shell)) is None:
                with interpreter.interpreted_if(is_tiny=True):
                    ufunc = self._at_first(shell)
            ufunc(*values, *_BALLAST)

        return call

    def _shell_for(self, arguments: tuple[Any, ...], values: list[Any]) -> Shell:
        key = (*map(type, arguments), *[getattr(value, "dtype", None) for value in values])
        return self._shells.get(key) or self._shells.setdefault(
            key, Shell(self._name, self._items, self._first_written, arguments)
        )

    def _at_first(self, shell: Shell) -> Callable[..., object]:
        is_jit_off = numba.config.DISABLE_JIT or _IMPORTED_WITHOUT_JIT
        if is_jit_off or (interpreter.is_wanted() and not is_cached(shell.name)):
            scope = shell.scope_with(interpreter.stand_in_for(self.body))
            return partial(interpreter.interpret, define(shell.name, shell.source, scope))
        with _building:
            if shell not in self._built:
                self._built[shell] = self._build(shell)
        return self._built[shell]

    def _build(self, shell: Shell) -> Callable[..., object]:
        with _without_garbage_collection():
            ufunc = build_cached(
                shell.name, shell.source, shell.scope_with(self.body), shell.as_ufunc
            )
        # NumPy would turn the processor's floating-point flags into warnings.
        return cast(Callable[..., object], np.errstate(all="ignore")(ufunc))


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Numba makes so many objects that looking for cycles takes an eighth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _flattened(arguments: tuple[Any, ...]) -> list[Any]:
    values: list[Any] = []
    for argument in arguments:
        values += argument if isinstance(argument, tuple) else (argument,)
    return values


class _Operand(NamedTuple):
    dimensions: str
    dtype: np.dtype[Any]
    strided: bool = False

    def numba_type(self) -> Any:
        element, layout = numba.from_dtype(self.dtype), "A" if self.strided else "C"
        ndim = self.dimensions.count(",") + 1
        return numba.types.Array(element, ndim, layout) if self.dimensions else element


def _operands_of(item: str, argument: Any) -> Iterator[_Operand]:
    if not isinstance(argument, tuple):
        yield _Operand(item[1:-1] if item.startswith("(") else "one", np.asarray(argument).dtype)
        return
    for annotation, value in zip(type(argument).__annotations__.values(), argument, strict=True):
        dimensions, *notes = getattr(annotation, "__metadata__", [""])
        yield _Operand(dimensions, np.asarray(value).dtype, STRIDED in notes)
