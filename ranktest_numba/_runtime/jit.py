"""The one place that holds the Numba settings.

Python enters compiled code only through a `gufunc`; a `kernel` is what gufuncs call.
Everything is serial, since threads are our own: see `threads`.
"""

import re
import threading
from collections.abc import Callable
from typing import Any, Generic, ParamSpec, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from .disk_cache import build_cached, digest
from .threads import checkpoint

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Arguments = ParamSpec("_Arguments")

_SETTINGS = {"error_model": "numpy"}

# NumPy keeps the GIL during a gufunc call with up to 500 output elements, however long it runs.
# Every gufunc therefore ends with an unused input and output just longer than that.
_BALLAST = (np.zeros(501, np.uint8), np.zeros(501, np.uint8))


def kernel(function: _Function) -> _Function:
    """Let compiled code call `function`. Called from Python, it stays plain Python."""
    return cast(_Function, register_jitable(**_SETTINGS)(function))


def inlined(function: _Function) -> _Function:
    """A kernel for hot loops: always inlined, and without reference counts.

    It can neither allocate an array nor return one.
    """
    return cast(_Function, register_jitable(forceinline=True, _nrt=False, **_SETTINGS)(function))


def summing(function: _Function) -> _Function:
    """An inlined kernel whose sums may be reordered, and so vectorised. For finite numbers only."""
    settings = {"forceinline": True, "_nrt": False, "fastmath": {"reassoc"}, **_SETTINGS}
    return cast(_Function, register_jitable(**settings)(function))


def template(function: _Function) -> _Function:
    """A kernel that is expanded in its caller, and so can take other kernels as arguments."""
    return cast(_Function, numba.njit(inline="always", **_SETTINGS)(function))


def recursive(function: _Function) -> _Function:
    """A kernel that calls itself."""
    return cast(_Function, numba.njit(**_SETTINGS)(function))


def gufunc(
    layout: str, strided: int = 0, variant: str = ""
) -> Callable[[Callable[_Arguments, None]], "_Gufunc[_Arguments]"]:
    """Make a gufunc that is compiled, or loaded from disk, on its first call for each dtype.

    `layout` is a gufunc signature. The caller passes the arrays after `->` too, and they are
    written in place. `(1)` marks a one-record array, which the function receives as the record.
    The first `strided` arrays may have any strides; the others must be C-contiguous.
    `variant` tells apart, on disk, the gufuncs that one factory makes.
    """
    return lambda function: _Gufunc(function, layout, strided, variant)


class _Gufunc(Generic[_Arguments]):
    def __init__(
        self, function: Callable[_Arguments, None], layout: str, strided: int, variant: str
    ) -> None:
        self.body = template(function)  # For a gufunc that joins several into one call.
        self._name = f"{function.__module__}.{function.__name__}.{variant}"
        self._cores = re.findall(r"\(.*?\)", layout)
        self._read_only = layout.partition("->")[0].count("(")
        self._strided = strided
        self._contiguous = [i for i, core in enumerate(self._cores) if core != "()"][strided:]
        self._ufuncs: dict[tuple[object, ...], Callable[..., object]] = {}

    def __call__(self, *arguments: _Arguments.args, **_: _Arguments.kwargs) -> None:
        checkpoint()
        values: tuple[Any, ...] = arguments
        for position in self._contiguous:
            assert values[position].flags.c_contiguous, (self._name, position)
        self._ufunc_for(values)(*values, *_BALLAST)

    def bind(self, *example: _Arguments.args, **_: _Arguments.kwargs) -> Callable[..., object]:
        """Skip the dispatch, for callers that count microseconds and always pass these types."""
        ufunc = self._ufunc_for(example)
        return lambda *arguments: ufunc(*arguments, *_BALLAST)

    def _ufunc_for(self, values: tuple[Any, ...]) -> Callable[..., object]:
        dtypes = tuple([getattr(value, "dtype", type(value)) for value in values])
        if dtypes not in self._ufuncs:
            with _building:
                if dtypes not in self._ufuncs:
                    # NumPy would turn the processor's floating-point flags into warnings.
                    self._ufuncs[dtypes] = np.errstate(all="ignore")(self._build(dtypes))
        return self._ufuncs[dtypes]

    def _numba_type(self, position: int, dtype: Any) -> Any:
        element, core = numba.from_dtype(np.dtype(dtype)), self._cores[position]
        if core == "()":
            return element
        layout = "A" if position < self._strided else "C"
        return numba.types.Array(element, core.count(",") + 1, layout)

    def _build(self, dtypes: tuple[Any, ...]) -> Any:
        if numba.config.DISABLE_JIT or _IMPORTED_WITHOUT_JIT:
            raise RuntimeError(
                "ranktest_numba cannot run with NUMBA_DISABLE_JIT: its kernels use vector "
                "instructions that exist only in compiled code. Unset it before Python starts."
            )
        # A gufunc's body needs a fixed list of parameters, so the thin shell is written out.
        shell = f"shell_{digest(self._name, [np.dtype(dtype).descr for dtype in dtypes])}"
        names = [f"a{position}" for position in range(len(self._cores))]
        passed = [
            f"{name}[0]" if core == "(1)" else name
            for name, core in zip(names, self._cores, strict=True)
        ]
        source = f"def {shell}({', '.join(names)}, _, __): body({', '.join(passed)})"
        signature = numba.void(*map(self._numba_type, range(len(dtypes)), dtypes), *_BYTES)
        layout = ",".join(self._cores).replace("(1)", "(one)") + ",(ballast)->(ballast)"
        written = tuple(range(self._read_only, len(names)))

        def build(function: Callable[..., None], cache: bool) -> Any:
            decorate = numba.guvectorize([signature], layout, cache=cache, writable_args=written)
            return decorate(function).ufunc

        return build_cached(shell, source, {"__name__": __name__, "body": self.body}, build)


_building = threading.RLock()
_IMPORTED_WITHOUT_JIT = numba.config.DISABLE_JIT
_BYTES = (numba.uint8[::1], numba.uint8[::1])
