"""Parses the arguments of a scan that label its observations, and those that choose its groups.

An argument such as `groups`, `strata` or `by` is a column of labels, the name of a column, or a
list of either. `reference`, `only` and `pairs` choose among the groups.
"""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ... import _limits as limits
from ..._errors import BadTypeError
from ..._types import Array, Index
from ..containers.container import Container, container_for, recognise
from ..containers.tables import NamedColumns, StructuredArray
from .alignment import check_observations
from .factors import Factor, cross_factors, parse_factor, shape_of
from .matching import (
    format_labels,
    is_expression,
    is_same_label,
    is_single_label,
    position_finder,
    position_of,
    to_python_scalar,
)
from .reading import Labels, read_labels


class Labelling(NamedTuple):
    """The labels that one argument gives to the observations, from one column or from several."""

    factor: Factor  # With several columns, each of its names is a tuple.
    # For each column: its title, and its label in each of the factor's names.
    columns: tuple[tuple[object, Array], ...]
    ids: Index | None  # The index of the first column, if it has one.
    given: Any  # The column in the caller's container, or None if there are several.

    @property
    def title(self) -> str | None:
        """The name of the column, or None unless there is just one and its name is a string."""
        (title, _), *others = self.columns
        return title if isinstance(title, str) and not others else None


class GroupChoice(NamedTuple):
    """The groups that a scan tests and those it tests them against, as positions in their names."""

    tested: Array
    reference: Array  # Empty if there is no reference, as in a scan against the rest.


THE_ONLY_GROUP = GroupChoice(np.arange(1), np.arange(0))
"""The choice for a scan without `groups`, in which all the observations form one group."""


def split_off_labels(
    data: Container, arguments: dict[str, Any], axis: int
) -> tuple[Container, dict[str, Labelling]]:
    """Return the data without the columns that were named as labels, and each argument's labels.

    `arguments` maps the name of each argument to what the caller passed. Those that are None are
    left out of the result. `axis` holds the observations.
    """
    labellings: dict[str, Labelling] = {}
    earlier: list[tuple[str, Labels]] = []
    for name, given in arguments.items():
        if given is None:
            continue
        argument, columns, factors = f"`{name}`", [], []
        if name == "groups":
            _check_not_markers(given, data.shape[axis])
        for item in _columns_or_names(given, data, axis, argument):
            data, column = data.split_off(item, axis, argument)
            labels = read_labels(column, argument, as_factor=True)
            _check_not_transposed(labels, data, axis, argument)
            factors.append(parse_factor(labels.values, data.shape[axis], argument))
            check_observations(labels, data, axis, argument, earlier)
            earlier.append((argument, labels))
            # Arrow's columns have no names, so keep the name that selected this one.
            is_named_here = labels.name is None and is_single_label(item)
            columns.append(labels._replace(name=item) if is_named_here else labels)
        factor, components = cross_factors(factors)
        titles = [labels.name for labels in columns]
        labellings[name] = Labelling(
            factor,
            tuple(zip(titles, components, strict=True)),
            columns[0].ids,
            None if columns[1:] else column,
        )
    return data, labellings


def _check_not_markers(groups: Any, observations: int) -> None:
    """Raise an error if `groups` is a matrix, or a table of too many columns to cross."""
    is_table = _is_table(groups)
    shape = recognise(groups, "`groups`").shape if is_table else getattr(groups, "shape", ())
    most = limits.CROSSED_COLUMNS if is_table else 1
    if len(shape) == 2 and shape[0] == observations > 1 and shape[1] > most:
        raise ValueError(
            f"`groups` must have one label for each of the {observations:,} observations; got "
            f"shape {shape}. To test each of these columns by itself, as for mutations or "
            "genotypes, call `association_scan(data, markers)`. To make a group of each "
            "combination of their labels, pass the columns in a list."
        )


def _check_not_transposed(labels: Labels, data: Container, axis: int, argument: str) -> None:
    """Raise an error if the number of labels fits another axis of the data, and not `axis`."""
    shape = shape_of(labels.values)
    if len(shape) == 1 and shape[0] != data.shape[axis] and shape[0] in data.shape:
        other = data.shape.index(shape[0])
        raise ValueError(
            f"{argument} must have one label for each of the {data.shape[axis]:,} observations "
            f"along axis {axis} of the data; got {shape[0]:,}, which is the length of axis "
            f"{other}. If the observations lie along that axis, pass `axis={other}`."
        )


def _columns_or_names(given: Any, data: Container, axis: int, argument: str) -> list[Any]:
    """Return the columns, or names of columns, that an argument stands for.

    A table stands for all its columns. A list with one element for each observation is always taken
    as a single column of labels.
    """
    if _is_table(given):
        table = recognise(given, argument)
        return [table.choose(np.array([i]), 1) for i in range(table.shape[1])] or [given]
    if not isinstance(given, list) or len(given) in (0, data.shape[axis]):
        return [given]
    if all(_is_column(item, data.shape[axis]) for item in given) or is_expression(given[0]):
        return given
    # A list with repeats is more likely to be labels of the wrong length than names of columns.
    names = [item for item in given if is_single_label(item) or isinstance(item, tuple)]
    are_names = len(set(names)) == len(names) and any(_is_column_name(n, data, axis) for n in names)
    return given if are_names else [given]


def _is_column(item: Any, observations: int) -> bool:
    """Return whether `item` is a sequence with one element for each observation."""
    is_sequence = hasattr(item, "__len__") and not isinstance(item, str | bytes | tuple)
    return is_sequence and getattr(item, "ndim", 1) > 0 and len(item) == observations


def _is_column_name(key: Any, data: Container, axis: int) -> bool:
    """Return whether `key` names a column of labels in `data`."""
    with suppress(ValueError):
        return data.split_off(key, axis, "")[1] is not key
    return False


def parse_choice(names: Array, reference: Any, only: Any) -> GroupChoice:
    """Return the groups that the arguments `reference` and `only` choose from `names`.

    By default, every group outside the reference is tested. The reference "rest" means the same as
    None, unless a group has that name.
    """
    if len(names) < 2:
        raise ValueError(f"`groups` must have at least two groups; found {format_labels(names)}.")
    means_rest = is_same_label(reference, "rest") and position_of(reference, names) is None
    references = []
    if reference is not None and not means_rest:
        references = _positions(
            reference, names, "`reference`", ", or None for all other observations"
        )
    tested = sorted(set(range(len(names))).difference(references))
    if only is not None:
        tested = _positions(only, names, "`only`")
    if in_both := set(references).intersection(tested):
        raise ValueError(
            f"{to_python_scalar(names[min(in_both)])!r} is in both `only` and `reference`."
        )
    if not tested:
        raise ValueError("`reference` holds every group, so none is left to test.")
    return GroupChoice(np.array(tested, np.int64), np.array(references, np.int64))


def _positions(wanted: Any, names: Array, argument: str, other_choices: str = "") -> list[int]:
    """Return the positions in `names` of one label or of a list of labels. A tuple is one label.

    A set is put in the order of `names`. `other_choices` is added to the error for an unknown
    label, to say what else the argument accepts.
    """
    if _is_table(wanted) and not isinstance(wanted, Mapping):  # A dict names groups by its keys.
        raise BadTypeError(f"{argument} is a table. Pass the column that names the groups.")
    find = position_finder(names)
    if isinstance(wanted, set | frozenset):
        wanted = sorted(wanted, key=lambda label: find(label) or 0)
    is_list = isinstance(wanted, Iterable) and not isinstance(wanted, str | bytes | tuple)
    positions: dict[int, None] = {}
    for label in wanted if is_list and getattr(wanted, "ndim", 1) != 0 else [wanted]:
        position = find(label)
        if position is None:
            raise ValueError(
                f"{argument} must be one of the groups {format_labels(names)}, or a list of "
                f"them{other_choices}; got {label!r}."
            )
        if position in positions:
            raise ValueError(f"{argument} has {to_python_scalar(names[position])!r} twice.")
        positions[position] = None
    if not positions:
        raise ValueError(f"{argument} must name at least one group; got {wanted!r}.")
    return list(positions)


def parse_pairs(names: Array, pairs: Any, are_ordered: bool) -> Array:
    """Return the positions in `names` of the groups of each planned pair, shaped (pairs, 2).

    Unless the pairs `are_ordered`, as they are in a one-sided test, a pair repeats its reverse. A
    set of pairs is put in the order of `names`.
    """
    example = 'a list of pairs of groups, such as [("a", "b"), ("b", "c")]'
    if _is_table(pairs):
        raise BadTypeError(
            f"`pairs` must be {example}; got a {type(pairs).__name__}. Pass its rows, as in "
            '`zip(table["group"], table["reference"])`.'
        )
    if not _is_sequence(pairs) and not isinstance(pairs, set | frozenset):
        raise BadTypeError(f"`pairs` must be {example}; got {pairs!r}.")
    find = position_finder(names)
    planned: dict[object, tuple[int, int]] = {}
    for pair in pairs:
        labels = list(pair) if _is_sequence(pair) else []
        if len(labels) != 2:
            raise ValueError(f"`pairs` must be {example}; but one item is {pair!r}.")
        first, second = map(find, labels)
        if first is None or second is None:
            raise ValueError(
                f"`pairs` must name groups among {format_labels(names)}; got "
                f"{to_python_scalar(labels[first is not None])!r}."
            )
        key = (first, second) if are_ordered else frozenset((first, second))
        if first == second or key in planned:
            shown = tuple(map(to_python_scalar, labels))
            if first == second:
                raise ValueError(f"`pairs` compares a group with itself, in {shown!r}.")
            why = "" if are_ordered else " A two-sided test serves both orders of a pair."
            raise ValueError(f"`pairs` has {shown!r} twice.{why}")
        planned[key] = first, second
    if not planned:
        raise ValueError("`pairs` must have at least one pair of groups.")
    in_order = sorted if isinstance(pairs, set | frozenset) else list
    return np.array(in_order(planned.values()), np.int64)


def _is_table(value: Any) -> bool:
    """Return whether this is a table of columns. A structured array is a sequence of records."""
    container = container_for(value) or Container
    return issubclass(container, NamedColumns) and container is not StructuredArray


def _is_sequence(value: Any) -> bool:
    """Return whether this yields items in an order that the caller chose. Text does not count."""
    is_excluded = isinstance(value, str | bytes | set | frozenset | dict)
    return isinstance(value, Iterable) and not is_excluded and getattr(value, "ndim", 1) != 0
