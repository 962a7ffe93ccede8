"""Finds the Hodges-Lehmann shift between the groups of sorted columns, and its interval.

The answers are those of `hodges_lehmann`, but the zeros of a side are never written out. They take
part as one value with a weight, so the memory is in proportion to the non-zero values.
"""

from typing import Annotated, NamedTuple

import numpy as np

from ..._jit.decorators import INT_0, inlined, kernel, leaf
from ..._jit.gufunc import gufunc
from ..._jit.ranges import split_by_cost
from ..._options import Options
from ..._ranking.groups.group_lists import (
    PLACEMENT,
    GroupLists,
    allocate_lists,
    list_groups,
    place_group,
)
from ..._ranking.ranks import REST, Contrasts
from ..._ranking.sorting.sorted_columns import SortedColumns
from ..._types import Array
from .hodges_lehmann import estimate_and_bounds, ranks_wanted
from .selection import ENOUGH_STEPS, Brackets, Differences, narrow_brackets

_VALUES_PER_CALL = 2**21
"""About how many values the comparisons of one compiled call have, so that Ctrl-C acts soon."""


class PreciseValues(NamedTuple):
    """The values that some `SortedColumns` describe. Each is its float plus its remainder."""

    floats: Annotated[Array, "stored"]
    # What float64 rounds away, as from dates in nanoseconds. It is empty if nothing is lost.
    remainders: Annotated[Array, "stored_or_none"]


def shifts_of_groups(
    ordered: SortedColumns,
    values: PreciseValues,
    tallies: Array,
    contrasts: Contrasts,
    level: float,
    options: Options,
) -> Array:
    """Return the shifts, their lower bounds and their upper bounds, shaped (3, tests).

    The tests go by column and then by comparison. `tallies` is shaped (columns, groups), and
    `level` is the confidence level. A test with an empty side gets NaNs.
    """
    group_sizes = np.ascontiguousarray(tallies["present"])
    sizes = np.stack(contrasts.sizes_among(group_sizes), axis=-1).reshape(-1, 2)
    ranks = ranks_wanted(sizes, False, sizes.min(axis=1) > 0, level, options)
    brackets = Brackets(ranks, *np.empty((2, *ranks.shape)))
    costs = np.add(*contrasts.sizes_among(tallies["nonzero"])).ravel()
    for tests in split_by_cost(costs, _VALUES_PER_CALL):
        _select(ordered, values, group_sizes, contrasts, tests.start, tests.stop, brackets)
    return estimate_and_bounds(brackets.low, ranks)


@gufunc("ordered, values, (columns, groups), contrasts, (), () -> brackets")
def _select(
    ordered: SortedColumns,
    values: PreciseValues,
    group_sizes: Array,
    contrasts: Contrasts,
    first_test: int,
    stop_test: int,
    brackets: Brackets,
) -> None:
    """Fill `brackets.low` with the differences of the wanted ranks, for a range of the tests."""
    lists = allocate_lists(ordered, group_sizes.shape[1])
    room = len(lists.block_starts) + 1
    placements, samples = np.empty(room, PLACEMENT), np.empty((2, room))
    remainders, listed_column = np.empty((2, room)), -1
    for test in range(first_test, stop_test):
        column, i = divmod(test, len(contrasts.first))
        if column != listed_column:
            list_groups(ordered, column, group_sizes[column], lists)
            listed_column = column
        group, other = contrasts.first[i], contrasts.second[i]
        ranks, low, high = brackets.ranks[test], brackets.low[test], brackets.high[test]
        placed = placements[: place_group(lists, group, other, placements)]
        pairs = _size_of(lists, group) * (
            _size_of(lists, other) - (_size_of(lists, group) if other == REST else 0)
        )
        if not _settle_zeros(placed, pairs, ranks, low, high):
            start = ordered.bounds[column].start
            own_values = PreciseValues(values.floats[start:], values.remainders[start:])
            differences = _differences_of(own_values, lists, group, other, samples, remainders)
            narrow_brackets(differences, ranks, low, high, INT_0, INT_0 + ENOUGH_STEPS)


@inlined
def _size_of(lists: GroupLists, group: int) -> int:
    return int(lists.stops[group] - lists.starts[group] + lists.zeros[group])


@inlined
def _settle_zeros(placements: Array, pairs: int, ranks: Array, low: Array, high: Array) -> bool:
    """Start each rank's bracket, and close it at 0 if the difference of that rank is a tie.

    Return whether that settles all the ranks, as it does for most features of sparse data. `pairs`
    is the number of all the differences.
    """
    positive = tied = 0
    for placement in placements:
        positive += placement.count * placement.below
        tied += placement.count * placement.tied
    are_settled = True
    for i in range(len(ranks)):
        is_settled = ranks[i] == 0 or pairs - positive - tied < ranks[i] <= pairs - positive
        low[i], high[i] = (0.0, 0.0) if is_settled else (-np.inf, np.inf)
        are_settled &= is_settled
    return are_settled


@kernel
def _differences_of(
    values: PreciseValues,
    lists: GroupLists,
    group: int,
    other: int,
    samples: Array,
    remainders: Array,
) -> Differences:
    """Return the differences of a comparison, after writing its sides into the rows of `samples`.

    If any of its values has a remainder, one value is subtracted from them all. Huge values that
    lie close together then keep their differences as floats. `remainders` is scratch space.
    """
    x_length, x_zeros = _gather(values.floats, lists, group, group, samples[0])
    y_length, y_zeros = _gather(values.floats, lists, group, other, samples[1])
    x, y, origin = samples[0, :x_length], samples[1, :y_length], 0.0
    if len(values.remainders):
        _gather(values.remainders, lists, group, group, remainders[0])
        _gather(values.remainders, lists, group, other, remainders[1])
        if _any(remainders[0, :x_length]) or _any(remainders[1, :y_length]):
            origin = y[y_length // 2] if np.isfinite(y[y_length // 2]) else 0.0
        for side, length in ((0, x_length), (1, y_length)):
            for i in range(length):
                samples[side, i] = (samples[side, i] - origin) + remainders[side, i]
    return Differences(x, y, False, 0.0 - origin, max(x_zeros - 1, 0), max(y_zeros - 1, 0))


@inlined
def _any(numbers: Array) -> bool:
    is_any = False
    for number in numbers:
        is_any |= number != 0
    return is_any


@leaf
def _gather(
    values: Array, lists: GroupLists, group: int, owner: int, sample: Array
) -> tuple[int, int]:
    """Write the values of `owner` into `sample` in ascending order, with one 0 for all its zeros.

    If `owner` is REST, those are the values outside `group`. Return the number of values that were
    written, and the number of zeros.
    """
    positions = lists.positions[lists.starts[owner] : lists.stops[owner]]
    negatives, zeros, skipped = lists.negatives[owner], lists.zeros[owner], positions[:0]
    if owner == REST:
        negatives, zeros = negatives - lists.negatives[group], zeros - lists.zeros[group]
        skipped = lists.positions[lists.starts[group] : lists.stops[group]]
    count = passed = 0
    for position in positions:
        if passed < len(skipped) and skipped[np.uint64(passed)] == position:
            passed += 1
        else:
            leaves_room = zeros > 0 and count >= negatives
            sample[np.uint64(count + leaves_room)] = values[np.uint64(position)]
            count += 1
    if zeros:
        sample[negatives] = 0.0
    return count + (zeros > 0), zeros
