"""Gives pickled objects a public name and a format number, so later releases can open them."""

from collections.abc import Callable
from typing import Any, TypeVar

_Public = TypeVar("_Public", bound=Callable[..., Any])

FORMAT = 5
"""The number of the format in which this version pickles its objects."""

UPGRADES: dict[tuple[object, int], Callable[[dict[str, Any]], dict[str, Any]]] = {}
"""For a class and a format, the function that converts a state of that format to the next one.

There is no item where the two formats agree. `_released.py` fills this in.
"""


def public(named: _Public) -> _Public:
    """Mark a class or function as belonging to the package itself, not to its private module.

    A pickle then names `ranktest_numba.<name>`, which stays valid when private code moves.
    """
    named.__module__ = __name__.partition(".")[0]
    return named


def with_format(**state: Any) -> dict[str, Any]:
    """Return the state to pickle, with the current format number added."""
    return {"format": FORMAT, **state}


def upgraded(kind: object, state: dict[str, Any]) -> dict[str, Any]:
    """Return a pickled state in the current format, without its format number.

    `kind` is the class that the state belongs to. A state with no number is of format 1. Raise a
    ValueError if the format is later than this version can read.
    """
    state = dict(state)
    version = state.pop("format", 1)
    if version > FORMAT:
        raise ValueError(
            f"This object was stored in format {version}, and this version of "
            f"ranktest_numba reads up to {FORMAT}. Upgrade it."
        )
    for older in range(version, FORMAT):
        state = UPGRADES.get((kind, older), dict)(state)
    return state
