"""Finds the Hodges-Lehmann shift between the groups of sorted columns, and its interval.

The answers are those of `hodges_lehmann`, but the zeros of a side are never written out. They take
part as one value with a weight, so the memory is in proportion to the non-zero values. Only the
columns that need `exact_selection.py` list their zeros, for a few tests at a time.

Many groups may share their other side: a reference, or the whole column in place of a tiny group's
rest. It is written out once for them all, so that each costs little more than its own size.
"""

import numpy as np

from ..._data.values.numbers import as_float64
from ..._data.values.order import count_as_floats, fits_float64
from ..._jit.decorators import INT_0, inlined, leaf
from ..._jit.gufunc import gufunc
from ..._jit.ranges import split_by_cost, starts_from_lengths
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
from .exact_selection import EXACT_VALUES_PER_CALL, Sides
from .hodges_lehmann import estimate_and_bounds, estimate_exactly, ranks_wanted
from .selection import ENOUGH_STEPS, Brackets, Differences, narrow_brackets

_VALUES_PER_CALL = 2**21
"""About how many values the comparisons of one compiled call have, so that Ctrl-C acts soon."""

_POOLED_SHARE = 1 / 1000
"""A group with less than this share of a column's values is compared with the whole column.

Its differences within itself are then counted too, and subtracted. For a larger group it is quicker
to write out the rest. The value is empirical, and changes no result.
"""

_NOBODY = -2
"""A number that stands for no group, and is not REST."""


def shifts_of_groups(
    ordered: SortedColumns,
    values: Array,
    tallies: Array,
    contrasts: Contrasts,
    level: float,
    options: Options,
) -> Array:
    """Return the shifts, their lower bounds and their upper bounds, shaped (3, tests).

    The tests go by column and then by comparison. `values` are those that `ordered` describes, in
    their own dtype. `tallies` is shaped (columns, groups), and `level` is the confidence level. A
    test with an empty side gets NaNs.
    """
    group_sizes = np.ascontiguousarray(tallies["present"])
    sizes = np.stack(contrasts.sizes_among(group_sizes), axis=-1).reshape(-1, 2)
    ranks = ranks_wanted(sizes, False, sizes.min(axis=1) > 0, level, options)
    are_exact = np.repeat(_need_exactness(ordered, values), len(contrasts.first)) & (
        ranks[:, 0] > 0
    )
    floats, float_ranks = as_float64(values), ranks * ~are_exact[:, np.newaxis]
    brackets = Brackets(float_ranks, *np.empty((2, *ranks.shape)))
    m, n = contrasts.sizes_among(tallies["nonzero"])
    # A comparison searches its other side, and writes it out only if the one before had another.
    is_new = np.diff(contrasts.second, prepend=_NOBODY) != 0
    costs = (m * np.log2(2 + n / np.maximum(m, 1)) + n * is_new).ravel()
    for tests in split_by_cost(costs, _VALUES_PER_CALL):
        _select(ordered, floats, group_sizes, contrasts, tests.start, tests.stop, brackets)
    shifts = estimate_and_bounds(brackets.low, float_ranks)
    if are_exact.any():
        exact_tests, with_zero = np.flatnonzero(are_exact), np.insert(values, 0, 0)
        places = np.arange(1, len(with_zero))
        for run in split_by_cost(sizes[exact_tests].sum(axis=1), EXACT_VALUES_PER_CALL):
            chosen = exact_tests[run]
            starts = starts_from_lengths(sizes[chosen].ravel())
            sides = Sides(np.empty(starts[-1], np.int64), starts)
            _list_sides(ordered, places, group_sizes, contrasts, chosen, sides)
            shifts[:, chosen], _ = estimate_exactly(with_zero, sides, ranks[chosen], paired=False)
    return shifts


def _need_exactness(ordered: SortedColumns, values: Array) -> Array:
    """Return whether each column has a value whose differences float64 might get wrong."""
    if fits_float64(values):
        return np.zeros(len(ordered.bounds), bool)
    before = starts_from_lengths(~count_as_floats(values))
    return np.asarray(before[ordered.bounds["nans"]] > before[ordered.bounds["start"]])


@gufunc("ordered, (stored), (columns, groups), contrasts, (tests) -> sides")
def _list_sides(
    ordered: SortedColumns,
    places: Array,
    group_sizes: Array,
    contrasts: Contrasts,
    tests: Array,
    sides: Sides,
) -> None:
    """Fill `sides.members` with the `places` of the values of these tests, or with 0 for a zero."""
    lists, listed_column = allocate_lists(ordered, group_sizes.shape[1]), -1
    for side in range(2 * len(tests)):
        column, i = divmod(tests[side // 2], len(contrasts.first))
        if column != listed_column:
            list_groups(ordered, column, group_sizes[column], lists)
            listed_column = column
        owner = contrasts.second[i] if side % 2 else contrasts.first[i]
        sample = sides.members[sides.starts[side] : sides.starts[side + 1]]
        own_places = places[ordered.bounds[column].start :]
        _gather(own_places, lists, owner, contrasts.first[i], len(sample), sample)


@gufunc("ordered, (stored), (columns, groups), contrasts, (), () -> brackets")
def _select(
    ordered: SortedColumns,
    values: Array,
    group_sizes: Array,
    contrasts: Contrasts,
    first_test: int,
    stop_test: int,
    brackets: Brackets,
) -> None:
    """Fill `brackets.low` with the differences of the wanted ranks, for a range of the tests."""
    lists = allocate_lists(ordered, group_sizes.shape[1])
    room = len(lists.block_starts) + 1
    placements, x, y = np.empty(room, PLACEMENT), np.empty(room), np.empty(room)
    nobody, one_zero = INT_0 + _NOBODY, INT_0 + 1
    listed_column, held_in_y, y_length, y_copies = -1, (nobody, nobody), 0, 0
    for test in range(first_test, stop_test):
        column, i = divmod(test, len(contrasts.first))
        if column != listed_column:
            list_groups(ordered, column, group_sizes[column], lists)
            listed_column, held_in_y = column, (nobody, nobody)
        group, other = INT_0 + contrasts.first[i], INT_0 + contrasts.second[i]
        ranks, low, high = brackets.ranks[test], brackets.low[test], brackets.high[test]
        placed = placements[: place_group(lists, group, other, placements)]
        pairs = _size_of(lists, group) * (
            _size_of(lists, other) - (_size_of(lists, group) if other == REST else 0)
        )
        if _settle_zeros(placed, pairs, ranks, low, high):
            continue
        own_values = values[ordered.bounds[column].start :]
        x_length, x_copies = _gather(own_values, lists, group, nobody, one_zero, x)
        column_length = lists.stops[REST] - lists.starts[REST]
        is_pooled = other == REST and x_length < _POOLED_SHARE * column_length
        left_out = group if other == REST and not is_pooled else nobody
        if held_in_y != (other, left_out):
            y_length, y_copies = _gather(own_values, lists, other, left_out, one_zero, y)
            held_in_y = other, left_out
        differences = Differences(x[:x_length], y[:y_length], False, x_copies, y_copies, is_pooled)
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


@leaf
def _gather(
    values: Array, lists: GroupLists, owner: int, left_out: int, most_zeros: int, sample: Array
) -> tuple[int, int]:
    """Write the values of `owner` into `sample` in ascending order, with up to `most_zeros` zeros.

    If `owner` is REST, those are the whole column but for the group `left_out`, which may be
    `_NOBODY`. Return the number of values that were written, and the number of zeros that were not.
    """
    positions = lists.positions[lists.starts[owner] : lists.stops[owner]]
    negatives, zeros, skipped = lists.negatives[owner], lists.zeros[owner], positions[:0]
    if owner == REST and left_out != _NOBODY:
        negatives, zeros = negatives - lists.negatives[left_out], zeros - lists.zeros[left_out]
        skipped = lists.positions[lists.starts[left_out] : lists.stops[left_out]]
    count = passed = 0
    written_zeros = min(zeros, most_zeros)
    for position in positions:
        if passed < len(skipped) and skipped[np.uint64(passed)] == position:
            passed += 1
        else:
            room = written_zeros if count >= negatives else 0
            sample[np.uint64(count + room)] = values[np.uint64(position)]
            count += 1
    for i in range(written_zeros):
        sample[negatives + i] = 0
    return count + written_zeros, zeros - written_zeros
