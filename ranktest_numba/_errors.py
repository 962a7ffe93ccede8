"""Errors and warnings.

What is said to someone who is watching.
"""

import importlib
import sys
import warnings
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

_PACKAGE = __name__.partition(".")[0]
_BY_NAME: dict[str, type[Exception]] = {}


def _shown_as(known: type[Exception], *others: type[Exception]) -> type[Exception]:
    """An exception that any of these catches, and that a traceback shows as the first."""
    namespace = {
        "__module__": known.__module__,
        "__str__": ValueError.__str__,  # Without the quotes that a KeyError adds.
        "__reduce__": lambda error: (_unpickled, (known.__name__, error.args), vars(error)),
    }
    _BY_NAME[known.__name__] = made = type(known.__name__, (known, *others), namespace)
    return made


def _unpickled(name: str, arguments: tuple[Any, ...]) -> Exception:
    """Pickle would look for the class under its borrowed name."""
    return _BY_NAME[name](*arguments)


# For these mistakes SciPy and scanpy raise one exception here and another there, and callers who
# come from them may catch either.
BadTypeError = _shown_as(TypeError, ValueError)
BadAxisError = _shown_as(np.exceptions.AxisError, TypeError)
UnknownKeyError = _shown_as(KeyError, IndexError, ValueError)


def warn(message: str) -> None:
    """Issue a RuntimeWarning that points at the caller's own line."""
    frame: Any = sys._getframe()
    level = 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RuntimeWarning, stacklevel=level)


def import_extra(module: str, extra: str) -> Any:
    """Import an optional dependency, or say which extra provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module.partition('.')[0]}, which the '{extra}' extra provides. "
            f"Install ranktest-numba[{extra}]."
        ) from error


def is_instance(value: object, module: str, *classes: str) -> bool:
    """`isinstance` for the classes of an optional package, without importing it."""
    if (loaded := sys.modules.get(module)) is None:
        return False
    return isinstance(value, tuple([getattr(loaded, name, ()) for name in classes]))


def is_interactive() -> bool:
    terminal = getattr(sys.stderr, "isatty", lambda: False)()
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return terminal or hasattr(shell, "kernel") or hasattr(sys, "ps1")


@cache
def announce_compiling() -> None:
    """Once in a process, and not in each worker of a pool."""
    with suppress(OSError, ValueError):
        pool = sys.modules.get("multiprocessing")
        if is_interactive() and not (pool and pool.parent_process()):
            print(
                "ranktest_numba: compiling for this machine; later runs reuse the result.",
                file=sys.stderr,
                flush=True,
            )
