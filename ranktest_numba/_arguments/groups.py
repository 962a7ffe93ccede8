"""Which groups a scan tests, and against which."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from .._common.labels import (
    is_same_label,
    plain,
    position_by_meaning,
    preview,
)
from .._common.types import Array


class GroupChoice(NamedTuple):
    """Positions among the groups' names."""

    tested: Array
    reference: Array  # Empty for the rest.


THE_ONLY_GROUP = GroupChoice(np.arange(1), np.arange(0))


def parse_choice(names: Array, reference: Any, only: Any) -> GroupChoice:
    if len(names) < 2:
        raise ValueError(f"`groups` must have at least two groups; found {preview(names)}.")
    means_rest = is_same_label(reference, "rest") and position_of(reference, names) is None
    others = []
    if reference is not None and not means_rest:
        others = _positions(reference, names, "`reference`", ", or None for all other observations")
    tested = sorted(set(range(len(names))).difference(others))
    if only is not None:
        tested = _positions(only, names, "`only`")
    if in_both := set(others).intersection(tested):
        raise ValueError(f"{plain(names[min(in_both)])!r} is in both `only` and `reference`.")
    if not tested:
        raise ValueError("`reference` holds every group, so none is left to test.")
    return GroupChoice(np.array(tested, np.int64), np.array(others, np.int64))


def _positions(wanted: Any, names: Array, argument: str, also: str = "") -> list[int]:
    """Of one label, or of a list of them. A tuple is one label."""
    if isinstance(wanted, set | frozenset):
        wanted = sorted(wanted, key=lambda label: position_of(label, names) or 0)
    is_list = isinstance(wanted, Iterable) and not isinstance(wanted, str | bytes | tuple)
    positions: dict[int, None] = {}
    for label in wanted if is_list and getattr(wanted, "ndim", 1) != 0 else [wanted]:
        position = position_of(label, names)
        if position is None:
            raise ValueError(
                f"{argument} must be one of the groups {preview(names)}, or a list of "
                f"them{also}; got {label!r}."
            )
        if position in positions:
            raise ValueError(f"{argument} has {plain(names[position])!r} twice.")
        positions[position] = None
    if not positions:
        raise ValueError(f"{argument} must name at least one group; got {wanted!r}.")
    return list(positions)


def row_of(label: Any, names: Array, argument: str = "`group`") -> int:
    row = position_of(label, names)
    if row is None:
        raise ValueError(f"{argument} must be one of {preview(names)}; got {label!r}.")
    return row


def position_of(wanted: Any, names: Array) -> int | None:
    with suppress(TypeError, ValueError):  # The quick way, as thousands may be wanted in turn.
        found = names.tolist().index(wanted)
        if is_same_label(names[found], wanted):
            return int(found)
    for position, name in enumerate(names):
        if is_same_label(name, wanted):
            return position
    if isinstance(wanted, tuple) and len(wanted) == 1:  # As pandas names the groups of one column.
        return position_of(wanted[0], names)
    return position_by_meaning(wanted, list(names))
