"""The door into compiled code: one call of a real gufunc for a whole block of slices."""

import re
import threading
from collections.abc import Callable, Iterator
from typing import Any, Generic, NamedTuple, ParamSpec

import numba
import numpy as np

from .disk_cache import build_cached, digest
from .jit import template
from .threads import checkpoint

_Arguments = ParamSpec("_Arguments")

STRIDED = "strided"
"""In a named tuple's annotation, lets that array have any strides. Others are C-contiguous."""

# NumPy keeps the GIL during a gufunc call with up to 500 output elements, however long it runs.
# Every gufunc therefore ends with an unused input and output just longer than that.
_BALLAST = (np.zeros(501, np.uint8), np.zeros(501, np.uint8))

_IMPORTED_WITHOUT_JIT = numba.config.DISABLE_JIT
_building = threading.RLock()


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


class _Operand(NamedTuple):
    dimensions: str
    dtype: np.dtype[Any]
    strided: bool = False

    def numba_type(self) -> Any:
        element, layout = numba.from_dtype(self.dtype), "A" if self.strided else "C"
        ndim = self.dimensions.count(",") + 1
        return numba.types.Array(element, ndim, layout) if self.dimensions else element


class Gufunc(Generic[_Arguments]):
    def __init__(self, function: Callable[_Arguments, None], layout: str, variant: str) -> None:
        self.body = template(function)  # For a gufunc that joins several into one call.
        self._name = f"{function.__module__}.{function.__name__}.{variant}"
        read, written = (re.findall(r"\(.*?\)|\w+", side) for side in layout.split("->"))
        self._items, self._first_written = read + written, len(read)
        self._built: dict[tuple[object, ...], tuple[Callable[..., object], list[int]]] = {}

    def __call__(self, *arguments: _Arguments.args, **_: _Arguments.kwargs) -> None:
        checkpoint()
        values = list(_flattened(arguments))
        ufunc, contiguous = self._built_for(arguments, values)
        for position in contiguous:
            assert values[position].flags.c_contiguous, (self._name, position)
        ufunc(*values, *_BALLAST)

    def bind(self, *example: _Arguments.args, **_: _Arguments.kwargs) -> Callable[..., object]:
        """Skip the dispatch, for callers that count microseconds. Tuples are passed unpacked."""
        ufunc = self._built_for(example, list(_flattened(example)))[0]
        return lambda *values: ufunc(*values, *_BALLAST)

    def _built_for(self, arguments: tuple[Any, ...], values: list[Any]) -> Any:
        key = (*map(type, arguments), *[getattr(value, "dtype", None) for value in values])
        if key not in self._built:
            with _building:
                if key not in self._built:
                    self._built[key] = self._build(arguments)
        return self._built[key]

    def _build(self, arguments: tuple[Any, ...]) -> tuple[Callable[..., object], list[int]]:
        if numba.config.DISABLE_JIT or _IMPORTED_WITHOUT_JIT:
            raise RuntimeError(
                "ranktest_numba cannot run with NUMBA_DISABLE_JIT: its kernels use vector "
                "instructions that exist only in compiled code. Unset it before Python starts."
            )
        # A gufunc's body needs a fixed list of parameters, so a thin shell is written out.
        scope: dict[str, Any] = {"__name__": __name__, "body": self.body}
        operands: list[_Operand] = []
        passed, written = [], []
        for position, (item, argument) in enumerate(zip(self._items, arguments, strict=True)):
            own = dict(enumerate(_operands_of(item, argument), len(operands)))
            operands += own.values()
            names = ", ".join(f"a{i}" for i in own)
            if isinstance(argument, tuple):
                scope[type(argument).__name__] = type(argument)
                passed.append(f"{type(argument).__name__}({names})")
            else:
                passed.append(names if item.startswith("(") else f"{names}[0]")
            if position >= self._first_written:
                written += [i for i, operand in own.items() if operand.dimensions]
        shell = f"shell_{digest(self._name, passed, [o.dtype.descr for o in operands])}"
        parameters = ", ".join(f"a{i}" for i in range(len(operands)))
        source = f"def {shell}({parameters}, _, __): body({', '.join(passed)})"
        signature = numba.void(*(o.numba_type() for o in operands), *[numba.uint8[::1]] * 2)
        layout = "".join(f"({o.dimensions})," for o in operands) + "(ballast)->(ballast)"

        def build(function: Callable[..., None], cache: bool) -> Any:
            options = {"cache": cache, "writable_args": tuple(written)}
            return numba.guvectorize([signature], layout, **options)(function).ufunc

        # NumPy would turn the processor's floating-point flags into warnings.
        ufunc = np.errstate(all="ignore")(build_cached(shell, source, scope, build))
        return ufunc, [i for i, o in enumerate(operands) if o.dimensions and not o.strided]


def _flattened(arguments: tuple[Any, ...]) -> Iterator[Any]:
    for argument in arguments:
        yield from argument if isinstance(argument, tuple) else (argument,)


def _operands_of(item: str, argument: Any) -> Iterator[_Operand]:
    if not isinstance(argument, tuple):
        yield _Operand(item[1:-1] if item.startswith("(") else "one", np.asarray(argument).dtype)
        return
    for annotation, value in zip(type(argument).__annotations__.values(), argument, strict=True):
        dimensions, *notes = getattr(annotation, "__metadata__", [""])
        yield _Operand(dimensions, np.asarray(value).dtype, STRIDED in notes)
