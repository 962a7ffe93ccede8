"""An argument that labels a scan's observations: a column or its name, or a list of those.

Which groups a scan tests, and against which.
"""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ..._types import Array, Index
from ..containers.container import Container, container_for, recognise
from ..containers.tables import NamedColumns, StructuredArray
from .alignment import check_observations
from .factors import Factor, crossed, parse_factor, shape_of
from .matching import (
    format_labels,
    is_expression,
    is_same_label,
    is_single_label,
    position_of,
    to_python_scalar,
)
from .reading import Labels, read_labels


class Labelling(NamedTuple):
    factor: Factor
    columns: tuple[tuple[object, Array], ...]  # Each one's title, and its part of each label.
    ids: Index | None  # Of the observations, if the labels came with any.

    @property
    def title(self) -> str | None:
        """The name of its one column."""
        (title, _), *others = self.columns
        return title if isinstance(title, str) and not others else None


def split_off_labels(
    data: Container, arguments: dict[str, Any], axis: int
) -> tuple[Container, dict[str, Labelling]]:
    """Return the data without the columns that were named, and each given argument's labels."""
    labellings: dict[str, Labelling] = {}
    earlier: list[tuple[str, Labels]] = []
    for name, given in arguments.items():
        if given is None:
            continue
        argument, read, factors = f"`{name}`", [], []
        for item in _items_of(given, data, axis, argument):
            data, column = data.split_off(item, axis, argument)
            labels = read_labels(column, argument, as_factor=True)
            _check_not_transposed(labels, data, axis, argument)
            factors.append(parse_factor(labels.values, data.shape[axis], argument))
            check_observations(labels, data, axis, argument, earlier)
            earlier.append((argument, labels))
            # Arrow's columns have no names.
            is_named_here = labels.name is None and is_single_label(item)
            read.append(labels._replace(name=item) if is_named_here else labels)
        factor, parts = crossed(factors)
        titles = [labels.name for labels in read]
        labellings[name] = Labelling(factor, tuple(zip(titles, parts, strict=True)), read[0].ids)
    return data, labellings


def _check_not_transposed(labels: Labels, data: Container, axis: int, argument: str) -> None:
    shape = shape_of(labels.values)
    if len(shape) == 1 and shape[0] != data.shape[axis] and shape[0] in data.shape:
        other = data.shape.index(shape[0])
        raise ValueError(
            f"{argument} must have one label for each of the {data.shape[axis]:,} observations "
            f"along axis {axis} of the data; got {shape[0]:,}, which is the length of axis "
            f"{other}. If the observations lie along that axis, pass `axis={other}`."
        )


def _items_of(given: Any, data: Container, axis: int, argument: str) -> list[Any]:
    """The columns or names that it stands for. A list as long as the observations is labels."""
    kind = container_for(given)
    if kind and issubclass(kind, NamedColumns) and kind is not StructuredArray:
        table = recognise(given, argument)
        return [table.choose(np.array([i]), 1) for i in range(table.shape[1])] or [given]
    if not isinstance(given, list) or len(given) in (0, data.shape[axis]):
        return [given]
    if all(_is_column(item, data.shape[axis]) for item in given) or is_expression(given[0]):
        return given
    # Labels of the wrong length repeat themselves, and must not pass for names.
    names = [item for item in given if is_single_label(item) or isinstance(item, tuple)]
    are_names = len(set(names)) == len(names) and any(_is_name(n, data, axis) for n in names)
    return given if are_names else [given]


def _is_column(item: Any, observations: int) -> bool:
    is_sequence = hasattr(item, "__len__") and not isinstance(item, str | bytes | tuple)
    return is_sequence and getattr(item, "ndim", 1) > 0 and len(item) == observations


def _is_name(key: Any, data: Container, axis: int) -> bool:
    with suppress(ValueError):
        return data.split_off(key, axis, "")[1] is not key
    return False


class GroupChoice(NamedTuple):
    """Positions among the groups' names."""

    tested: Array
    reference: Array  # Empty for the rest.


THE_ONLY_GROUP = GroupChoice(np.arange(1), np.arange(0))


def parse_choice(names: Array, reference: Any, only: Any) -> GroupChoice:
    if len(names) < 2:
        raise ValueError(f"`groups` must have at least two groups; found {format_labels(names)}.")
    means_rest = is_same_label(reference, "rest") and position_of(reference, names) is None
    others = []
    if reference is not None and not means_rest:
        others = _positions(reference, names, "`reference`", ", or None for all other observations")
    tested = sorted(set(range(len(names))).difference(others))
    if only is not None:
        tested = _positions(only, names, "`only`")
    if in_both := set(others).intersection(tested):
        raise ValueError(
            f"{to_python_scalar(names[min(in_both)])!r} is in both `only` and `reference`."
        )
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
                f"{argument} must be one of the groups {format_labels(names)}, or a list of "
                f"them{also}; got {label!r}."
            )
        if position in positions:
            raise ValueError(f"{argument} has {to_python_scalar(names[position])!r} twice.")
        positions[position] = None
    if not positions:
        raise ValueError(f"{argument} must name at least one group; got {wanted!r}.")
    return list(positions)
