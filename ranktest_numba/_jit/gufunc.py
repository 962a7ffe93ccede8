"""Lets Python call compiled code, through one call of a NumPy gufunc for a whole batch of slices.

A gufunc (generalized universal function) takes a fixed list of arrays and numbers, called its
operands. Our kernels also take named tuples and records. So for each combination of argument types
we write a one-line function, the shell, that rebuilds the kernel's arguments from the operands. The
shell is what `numba.guvectorize` compiles.
"""

import re
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Generic, NamedTuple, ParamSpec, cast

import numba
import numpy as np

from . import allowance
from .decorators import template
from .disk_cache import build_cached, define, digest, is_cached
from .interpreter import interpret, stand_in_for
from .threads import stop_if_interrupted

_Arguments = ParamSpec("_Arguments")

# NumPy keeps the GIL during a gufunc call with up to 500 output elements, however long it runs.
# Every gufunc therefore ends with an unused input and output, the ballast, just longer than that.
_BALLAST = (np.zeros(501, np.uint8), np.zeros(501, np.uint8))

_IMPORTED_WITHOUT_JIT = numba.config.DISABLE_JIT
_build_lock = threading.RLock()

STRIDED = "strided"
"""A mark in a field's `Annotated` that lets its array have any strides, not only C order."""


def gufunc(
    layout: str, variant: str = ""
) -> Callable[[Callable[_Arguments, None]], "Gufunc[_Arguments]"]:
    """Make a gufunc that is compiled, or loaded from disk, on its first call with given dtypes.

    `layout` has an item for each parameter. The items after `->` are written in place.

    - `(slices, groups)` is an array with these dimensions, and `()` is a number. Dimensions with
      the same name must have the same length, in all the arguments.
    - A bare word is a named tuple, whose arrays are `Annotated` with their dimensions. If the
      argument is not a tuple, it must be an array of one record, and the function receives that
      record.

    `variant` distinguishes, in the disk cache, gufuncs of the same name that one factory makes.
    """
    return lambda function: Gufunc(function, layout, variant)


class Shell:
    """The source and the signature of a gufunc's wrapper, for one combination of argument types.

    The wrapper takes the operands and the two ballast arrays, and calls the kernel as `body`.
    `written` and `contiguous` list the positions of the operands that are written to, and of those
    that must be C-contiguous. `name` identifies the compiled code on disk.
    """

    def __init__(
        self, name: str, items: list[str], first_written: int, arguments: tuple[Any, ...]
    ) -> None:
        """Write the shell of the gufunc `name`, for arguments with the types of `arguments`.

        `items` has the layout's item for each argument. The outputs begin at `first_written`.
        """
        self.operands: list[_Operand] = []
        self.written: list[int] = []
        self.tuples: dict[str, type] = {}
        passed = []
        for position, (item, argument) in enumerate(zip(items, arguments, strict=True)):
            operands = dict(enumerate(_operands_of(item, argument), len(self.operands)))
            self.operands += operands.values()
            names = ", ".join(f"a{i}" for i in operands)
            if isinstance(argument, tuple):
                self.tuples[type(argument).__name__] = type(argument)
                passed.append(f"{type(argument).__name__}({names})")
            else:
                passed.append(names if item.startswith("(") else f"{names}[0]")
            if position >= first_written:
                self.written += [i for i, operand in operands.items() if operand.dimensions]
        # The name covers the tuples' fields, since the cache's key may not cover their modules.
        fields = [list(kind.__annotations__) for kind in self.tuples.values()]
        types = [
            (operand.dimensions, operand.dtype.descr, operand.strided) for operand in self.operands
        ]
        self.name = f"shell_{digest(name, passed, fields, types)}"
        parameters = ", ".join(f"a{i}" for i in range(len(self.operands)))
        self.source = f"def {self.name}({parameters}, _, __): body({', '.join(passed)})"
        self.contiguous = [
            i
            for i, operand in enumerate(self.operands)
            if operand.dimensions and not operand.strided
        ]

    def scope_with(self, body: Any) -> dict[str, Any]:
        """Return the global names that the shell's source needs, with `body` as the kernel."""
        return {"__name__": __name__, "body": body, **self.tuples}

    def in_python(self, body: Any) -> Any:
        """Return the shell as a Python function, which interprets the kernel `body`."""
        return define(self.name, self.source, self.scope_with(stand_in_for(body)))

    def as_ufunc(self, function: Any, cache: bool) -> Any:
        """Compile `function`, which was defined from this shell's source, into a NumPy ufunc."""
        types = [operand.numba_type() for operand in self.operands]
        signature = numba.void(*types, *[numba.uint8[::1]] * 2)
        layout = (
            "".join(f"({operand.dimensions})," for operand in self.operands)
            + "(ballast)->(ballast)"
        )
        options = {"cache": cache, "writable_args": tuple(self.written)}
        return numba.guvectorize([signature], layout, **options)(function).ufunc


class Gufunc(Generic[_Arguments]):
    """A kernel that Python can call with positional arguments. `gufunc` describes the layout.

    It keeps a shell, and a compiled ufunc, for each combination of argument types. `body` is the
    same function as a `template`, which another gufunc can call to join several steps into one.
    """

    def __init__(self, function: Callable[_Arguments, None], layout: str, variant: str) -> None:
        self.body = template(function)
        self._name = f"{function.__module__}.{function.__name__}.{variant}"
        read, written = (re.findall(r"\(.*?\)|\w+", side) for side in layout.split("->"))
        self._items, self._first_written = read + written, len(read)
        self._shells: dict[tuple[object, ...], Shell] = {}
        self._built: dict[Shell, Callable[..., object]] = {}
        self._allowances: dict[Shell, allowance.Allowance] = {}

    def __call__(self, *arguments: _Arguments.args, **_: _Arguments.kwargs) -> None:
        stop_if_interrupted()
        values = _flattened(arguments)
        shell = self._shell_for(arguments, values)
        for position in shell.contiguous:
            assert values[position].flags.c_contiguous, (self._name, position)
        if shell in self._built or not self._interpret_or_build(shell, values):
            self._built[shell](*values, *_BALLAST)

    def bind(self, *example: _Arguments.args, **_: _Arguments.kwargs) -> Callable[..., None]:
        """Return a quicker function for arguments of the same types as `example`.

        It is for tiny calls, where microseconds count. It neither looks up the shell nor checks
        that arrays are contiguous, and it takes the fields of a named tuple as separate arguments.
        """
        shell, built = self._shell_for(example, _flattened(example)), self._built

        def call(*values: Any) -> None:
            if shell in built or not self._interpret_or_build(shell, values):
                built[shell](*values, *_BALLAST)

        return call

    def _shell_for(self, arguments: tuple[Any, ...], values: list[Any]) -> Shell:
        """Return the shell for the types of `arguments`. `values` holds them flattened."""
        key = (*map(type, arguments), *[getattr(value, "dtype", None) for value in values])
        return self._shells.get(key) or self._shells.setdefault(
            key, Shell(self._name, self._items, self._first_written, arguments)
        )

    def _interpret_or_build(self, shell: Shell, values: Sequence[Any]) -> bool:
        """Make the call in plain Python and return True, or else build its ufunc and return False.

        Threads may share an output among their calls of one gufunc. The lock keeps the others out
        of it while an attempt in Python may still be undone.
        """
        operands = *values, *_BALLAST
        if numba.config.DISABLE_JIT or _IMPORTED_WITHOUT_JIT:
            with np.errstate(all="ignore"):
                interpret(shell.in_python(self.body), operands, shell.written)
            return True
        with _build_lock:
            if shell in self._built:
                return False
            granted = self._allowance_of(shell)
            if granted and granted.try_to_interpret(operands, shell.written):
                return True
            self._built[shell] = self._build(shell)
        return False

    def _allowance_of(self, shell: Shell) -> allowance.Allowance | None:
        """Return the shell's allowance, or None if its compiled code is on disk or is wanted."""
        if not allowance.is_granted:
            return None
        if shell not in self._allowances and not is_cached(shell.name):
            function = shell.in_python(self.body)
            self._allowances[shell] = allowance.Allowance(shell.name, function, self.body)
        return self._allowances.get(shell)

    def _build(self, shell: Shell) -> Callable[..., object]:
        """Return the shell's ufunc, which is loaded from disk or else compiled."""
        ufunc = build_cached(shell.name, shell.source, shell.scope_with(self.body), shell.as_ufunc)
        # NumPy would turn the processor's floating-point flags into warnings.
        return cast(Callable[..., object], np.errstate(all="ignore")(ufunc))


def _flattened(arguments: tuple[Any, ...]) -> list[Any]:
    """Return the arguments, with each named tuple replaced by its fields."""
    values: list[Any] = []
    for argument in arguments:
        values += argument if isinstance(argument, tuple) else (argument,)
    return values


class _Operand(NamedTuple):
    """The type of one array or number that a shell takes."""

    dimensions: str  # The names of the dimensions, separated by commas. A number has none.
    dtype: np.dtype[Any]
    strided: bool = False  # Whether the array may have any strides.

    def numba_type(self) -> Any:
        element, layout = numba.from_dtype(self.dtype), "A" if self.strided else "C"
        ndim = self.dimensions.count(",") + 1
        return numba.types.Array(element, ndim, layout) if self.dimensions else element


def _operands_of(item: str, argument: Any) -> Iterator[_Operand]:
    """Yield the operands of one argument, whose item in the layout is `item`."""
    if not isinstance(argument, tuple):
        yield _Operand(item[1:-1] if item.startswith("(") else "one", np.asarray(argument).dtype)
        return
    for annotation, value in zip(type(argument).__annotations__.values(), argument, strict=True):
        dimensions, *notes = getattr(annotation, "__metadata__", [""])
        yield _Operand(dimensions, np.asarray(value).dtype, STRIDED in notes)
