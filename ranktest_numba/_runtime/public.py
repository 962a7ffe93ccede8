"""What callers see of our classes: their annotations, and their names and state in a pickle."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, Literal, Protocol, SupportsIndex, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

_Public = TypeVar("_Public", bound=Callable[..., Any])

FORMAT = 2

UPGRADES: dict[type, Callable[[dict[str, Any]], dict[str, Any]]] = {}
"""For each class, from its state in format 1 to today's."""


class Shaped(Protocol):
    """A sparse matrix, a table, an AnnData, or an array on disk."""

    @property
    def shape(self) -> object: ...


Data: TypeAlias = ArrayLike | Shaped
Column: TypeAlias = Data | Sequence[Hashable] | str | int
"""One label for each observation, or the name of the column that has them."""

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Strings: TypeAlias = NDArray[np.str_]

Axes: TypeAlias = SupportsIndex | str | tuple[SupportsIndex | str, ...] | None
Alternative: TypeAlias = Literal["two-sided", "less", "greater"]
NanPolicy: TypeAlias = Literal["propagate", "omit", "raise"]
ZeroMethod: TypeAlias = Literal["wilcox", "pratt", "zsplit"]
Adjustment: TypeAlias = Literal["bh", "by", "holm", "bonferroni"]


def public(named: _Public) -> _Public:
    """Name it after the package, not after the private module that holds it."""
    named.__module__ = __name__.partition(".")[0]
    return named


def stamped(**state: Any) -> dict[str, Any]:
    return {"format": FORMAT, **state}


def unstamped(kind: type, state: dict[str, Any]) -> dict[str, Any]:
    state = dict(state)
    version = state.pop("format", 1)
    if version > FORMAT:
        raise ValueError(
            f"This {kind.__name__} was stored in format {version}, and this version of "
            f"ranktest_numba reads up to {FORMAT}. Upgrade it."
        )
    return UPGRADES[kind](state) if version == 1 and kind in UPGRADES else state
