"""An argument that labels a scan's observations: a column or its name, or a list of those."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from .._arguments.factors import Factor, crossed, parse_factor
from .._common.labels import is_single_label
from .._common.types import Array, Index
from .._containers.columns import NamedColumns
from .._containers.container import Container
from .._containers.labels import read_labels
from .._containers.recognise import container_for, recognise
from .._containers.records import StructuredArray
from .alignment import check_observations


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
    data: Container, given: Any, axis: int, argument: str
) -> tuple[Container, Labelling]:
    """The data come back without the columns that were named."""
    read, factors = [], []
    for item in _items_of(given, data, axis, argument):
        data, column = data.split_off(item, axis, argument)
        labels = read_labels(column, argument, as_factor=True)
        factors.append(parse_factor(labels.values, data.shape[axis], argument))
        check_observations(labels, data, axis, argument)
        # Arrow's columns have no names.
        is_named_here = labels.name is None and is_single_label(item)
        read.append(labels._replace(name=item) if is_named_here else labels)
    factor, parts = crossed(factors)
    titles = [labels.name for labels in read]
    return data, Labelling(factor, tuple(zip(titles, parts, strict=True)), read[0].ids)


def _items_of(given: Any, data: Container, axis: int, argument: str) -> list[Any]:
    """The columns or names that it stands for. A list as long as the observations is labels."""
    kind = container_for(given)
    if kind and issubclass(kind, NamedColumns) and kind is not StructuredArray:
        table = recognise(given, argument)
        return [table.choose(np.array([i]), 1) for i in range(table.shape[1])] or [given]
    if not isinstance(given, list) or len(given) in (0, data.shape[axis]):
        return [given]
    if all(_is_column(item, data.shape[axis]) for item in given):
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
