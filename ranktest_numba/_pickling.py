"""The names and the state that our classes have in a pickle."""

from collections.abc import Callable
from typing import Any, TypeVar

_Public = TypeVar("_Public", bound=Callable[..., Any])

FORMAT = 4

UPGRADES: dict[tuple[object, int], Callable[[dict[str, Any]], dict[str, Any]]] = {}
"""For a class and a format, from its state in that format to the next, if they differ."""


def public(named: _Public) -> _Public:
    """Name it after the package, not after the private module that holds it."""
    named.__module__ = __name__.partition(".")[0]
    return named


def with_format(**state: Any) -> dict[str, Any]:
    return {"format": FORMAT, **state}


def upgraded(kind: object, state: dict[str, Any]) -> dict[str, Any]:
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
