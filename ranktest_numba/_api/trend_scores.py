"""Puts the groups of `trend_scan` in order, and gives each its score."""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from .._data.containers.container import Container, container_for, recognise
from .._data.labels.arguments import parse_choice
from .._data.labels.matching import format_labels, position_finder
from .._data.table import Table
from .._data.values.numbers import as_numbers
from .._errors import BadTypeError
from .._types import Array

_LARGEST_WHOLE_WEIGHT = 2**31
"""Larger whole weights would come from the rounding of a score such as 1/3."""


class Scores(NamedTuple):
    """The groups of a trend test, from first to last, and their scores."""

    labels: list[Any]
    given: tuple[Any, ...]  # As the caller gave them, or else 1, 2, 3 and so on.
    weights: Array  # The same from 0 up, on a scale on which float64 loses nothing of note.


def parse_scores(table: Table, scores: Any, only: Any) -> Scores:
    """Return the groups that take part and their scores, or raise an error that says why not."""
    names = table.factors["groups"].names
    tested = parse_choice(names, None, only).tested
    if len(tested) < 2:
        raise ValueError("`only` must name at least two groups, to compare them.")
    is_in_order = only is not None and not isinstance(only, set | frozenset)
    if scores is None:
        order = tested if is_in_order else tested[np.argsort(_places_of(names[tested], table))]
        steps = np.arange(len(order), dtype=np.float64)
        return Scores(list(names[order]), tuple(range(1, len(order) + 1)), steps)
    given = _scores_of(names[tested], scores)
    weights = _as_weights(given)
    order = np.arange(len(tested)) if is_in_order else np.argsort(weights, kind="stable")
    return Scores(list(names[tested[order]]), tuple(given[order]), weights[order])


def _places_of(labels: Array, table: Table) -> Array:
    """Return numbers that sort as the labels do: as ordered categories, numbers or times."""
    column = table.column_of_groups
    try:
        if isinstance(column, Container) or container_for(column):
            container = column if isinstance(column, Container) else recognise(column, "`groups`")
            if len(container.kinds) == 1 and (categories := container.kinds[0].categories):
                return np.array([*map(position_finder(np.fromiter(categories, object)), labels)])
        return _numbers_of(labels, "`groups`")
    except BadTypeError as error:
        raise ValueError(
            f"A trend needs ordered groups, but the labels {format_labels(labels)} have no "
            "declared order. List them from lowest to highest in `only`, map each to a number in "
            "`scores`, or make the column an ordered categorical."
        ) from error


def _numbers_of(values: Array, name: str) -> Array:
    """Return numbers as they are, and times as nanoseconds, with no rounding."""
    return as_numbers(recognise(values, name).load(), name)


def _scores_of(labels: Array, scores: Any) -> Array:
    """Return the score of each label, as objects. Scores of other labels are ignored."""
    if not hasattr(scores, "items"):
        raise BadTypeError(
            '`scores` must map each label to a number, such as {"low": 1, "high": 10}; got a '
            f"{type(scores).__name__}."
        )
    find = position_finder(labels)
    found = {find(label): score for label, score in scores.items()}
    if lacking := [label for i, label in enumerate(labels) if i not in found]:
        raise ValueError(
            f"`scores` lacks the groups {format_labels(lacking)}. Give every group a score, or "
            "choose the groups with `only`."
        )
    return np.fromiter(map(found.get, range(len(labels))), object)


def _as_weights(scores: Array) -> Array:
    """Return the scores less the lowest, as the smallest whole numbers or else as shares of 1.

    Neither changes the test. The arithmetic is exact, so a large offset costs no precision, and a
    fraction means the decimal that it prints as.
    """
    numbers = np.ma.array(_numbers_of(scores, "`scores`")).tolist()
    if not all(own is not None and own == own and abs(own) != math.inf for own in numbers):
        raise ValueError(f"`scores` must all be finite; got {format_labels(scores)}.")
    # The conversion may have widened a float32, or replaced an exact number by a float.
    are_exact = all(isinstance(own, int | float | np.floating | Fraction) for own in scores)
    exact = [
        Fraction(int(own) if own == int(own) else str(own))
        for own in (scores if are_exact else numbers)
    ]
    lowest, denominator = min(exact), math.lcm(*(own.denominator for own in exact))
    whole = [int((own - lowest) * denominator) for own in exact]
    if not (unit := math.gcd(*whole)):
        raise ValueError(
            f"`scores` are all equal, so there is no trend to test; got {format_labels(scores)}."
        )
    unit = unit if max(whole) <= _LARGEST_WHOLE_WEIGHT * unit else max(whole)
    return np.array([own / unit for own in whole])
