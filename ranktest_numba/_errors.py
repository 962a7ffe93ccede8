"""Tells the user about problems and delays, through errors, warnings and a notice of compiling.

It also has the two functions that deal with optional packages, which may not be installed.
"""

import importlib
import sys
import warnings
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

_PACKAGE = __name__.partition(".")[0]
_CLASSES_BY_NAME: dict[str, type[Exception]] = {}
"""The exception classes that `_shown_as` has made, by their borrowed names."""


def _shown_as(shown: type[Exception], *others: type[Exception]) -> type[Exception]:
    """Return a new exception class that can be caught as `shown` or as any of `others`.

    The class borrows the name and module of `shown`, so a traceback shows that familiar name.
    """
    namespace = {
        "__module__": shown.__module__,
        "__str__": ValueError.__str__,  # Without the quotes that a KeyError adds.
        "__reduce__": lambda error: (_unpickled, (shown.__name__, error.args), vars(error)),
    }
    _CLASSES_BY_NAME[shown.__name__] = combined = type(shown.__name__, (shown, *others), namespace)
    return combined


def _unpickled(name: str, arguments: tuple[Any, ...]) -> Exception:
    """Rebuild a pickled exception of a class that `_shown_as` made.

    Left to itself, pickle would look the class up by its borrowed name, and find the original.
    """
    return _CLASSES_BY_NAME[name](*arguments)


# SciPy and scanpy raise different exceptions for the same kind of mistake in different places.
# Code that was written for them may catch any of those, so each of ours inherits from several.
BadTypeError = _shown_as(TypeError, ValueError)
BadAxisError = _shown_as(np.exceptions.AxisError, TypeError)
UnknownKeyError = _shown_as(KeyError, IndexError, ValueError)


def warn(message: str) -> None:
    """Issue a RuntimeWarning that points at the line which called into this package."""
    frame: Any = sys._getframe()
    level = 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RuntimeWarning, stacklevel=level)


def import_extra(module: str, extra: str) -> Any:
    """Import and return an optional module, or raise an error that names the extra to install."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module.partition('.')[0]}, which the '{extra}' extra provides. "
            f"Install ranktest-numba[{extra}]."
        ) from error


def is_instance(value: object, module: str, *classes: str) -> bool:
    """Return whether `value` is an instance of any of the named classes of an optional module.

    The module is never imported here: if nothing has imported it, no such instance can exist.
    """
    if (loaded := sys.modules.get(module)) is None:
        return False
    return isinstance(value, tuple([getattr(loaded, name, ()) for name in classes]))


def is_interactive() -> bool:
    """Return whether someone is likely to be watching a terminal, a notebook or a Python prompt."""
    terminal = getattr(sys.stderr, "isatty", lambda: False)()
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return terminal or hasattr(shell, "kernel") or hasattr(sys, "ps1")


@cache
def announce_compiling() -> None:
    """Tell an interactive user that kernels are being compiled.

    The notice is printed at most once in a process, and never in the workers of a pool.
    """
    with suppress(OSError, ValueError):
        pool = sys.modules.get("multiprocessing")
        if is_interactive() and not (pool and pool.parent_process()):
            print(
                "ranktest_numba: compiling for this machine; later runs reuse the result.",
                file=sys.stderr,
                flush=True,
            )
