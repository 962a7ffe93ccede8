"""Errors and warnings."""

import importlib
import sys
import warnings
from typing import Any

import numpy as np

_PACKAGE = __name__.partition(".")[0]


class BadTypeError(TypeError, ValueError):
    """SciPy raises either base for a value of the wrong type, depending on the test."""


class BadAxisError(np.exceptions.AxisError, TypeError):
    """SciPy raises either base for an axis that is no integer."""


class UnknownKeyError(KeyError, IndexError, ValueError):
    """scanpy raises one or another of these for a name that is not there."""

    __str__ = ValueError.__str__  # Without the quotes that a KeyError adds.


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
    loaded = sys.modules.get(module)
    return any(isinstance(value, getattr(loaded, name, ())) for name in classes)
