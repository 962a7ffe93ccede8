"""Computes the median and the quartiles on each side of a comparison.

They are those of `numpy.quantile` and of R's `quantile`, which is Hyndman and Fan's (1996) type 7.
Counting from 0, the quantile q of n sorted values lies at the index q·(n - 1), and between two
values it is interpolated.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from ..._jit.decorators import inlined, kernel, leaf, template
from ..._jit.gufunc import gufunc
from ..._ranking.groups.group_lists import GroupLists, allocate_lists, list_groups
from ..._ranking.ranks import REST, Contrasts
from ..._ranking.sorting.sorted_columns import SortedColumns
from ..._types import Array


class UsedValues(NamedTuple):
    """Which of the values in some sorted columns each comparison uses."""

    # The number of values on each side. A side of 0 gets NaN.
    sizes: Annotated[Array, "columns, comparisons, sides"]
    # The stratum of each sorted value. It is empty if every stratum is always used.
    strata: Annotated[Array, "sorted_or_none"]
    are_strata_used: Annotated[Array, "columns, strata, comparisons"]


class _Side(NamedTuple):
    """The values of one side, as positions among the sorted non-zero values of their column."""

    positions: Array
    is_complement: bool  # Whether the side has all the positions but those that are listed.
    negatives: int
    zeros: int


@gufunc(
    "ordered, (stored), (columns, groups), contrasts, used -> (columns, comparisons, sides, places)"
)
def quartiles_of_groups(
    ordered: SortedColumns,
    values: Array,
    group_sizes: Array,
    contrasts: Contrasts,
    used: UsedValues,
    quartiles: Array,
) -> None:
    """Fill `quartiles` with the first quartile, the median and the third quartile of each side.

    `values` has the values that `ordered` describes. `group_sizes` counts each group's values in a
    column, with its zeros and in all the strata. If `quartiles` has two more places, they get the
    lower and the upper of the values between which the median lies.
    """
    lists = allocate_lists(ordered, group_sizes.shape[1])
    chosen = np.empty(len(lists.block_starts) + 1, np.int64)
    for column in range(len(group_sizes)):
        list_groups(ordered, column, group_sizes[column], lists)
        start = ordered.bounds[column].start
        column_values, strata = values[start:], used.strata[start:]
        for i in range(len(contrasts.first)):
            group, are_used = contrasts.first[i], used.are_strata_used[column, :, i]
            for which in range(2):
                owner, size = contrasts.second[i] if which else group, used.sizes[column, i, which]
                side, available = _whole_side(lists, group, owner)
                if 0 < size < available:
                    side = _in_used_strata(side, lists, strata, are_used, size, chosen)
                _fill_quartiles(column_values, side, size, quartiles[column, i, which])


@gufunc("(rows, length), (rows) -> (rows, three)")
def quartiles_of_rows(rows: Array, sizes: Array, quartiles: Array) -> None:
    """Fill `quartiles` for the first `sizes[i]` values of each sorted row, or with NaN for none."""
    for row in range(len(rows)):
        for quarter in range(1, 4):
            index, remainder = divmod(quarter * (sizes[row] - 1), 4)
            quartiles[row, quarter - 1] = (
                _between(rows[row, index], rows[row, index + (remainder > 0)], remainder / 4)
                if sizes[row]
                else math.nan
            )


@template
def _whole_side(lists: GroupLists, group: int, owner: int) -> tuple[_Side, int]:
    """Return the side that has all the values of `owner`, and their number.

    If `owner` is REST, those are the values outside `group`.
    """
    listed = group if owner == REST else owner
    positions = lists.positions[lists.starts[listed] : lists.stops[listed]]
    negatives, zeros, nonzero = lists.negatives[listed], lists.zeros[listed], len(positions)
    if owner == REST:
        negatives, zeros = lists.negatives[REST] - negatives, lists.zeros[REST] - zeros
        nonzero = lists.stops[REST] - lists.starts[REST] - nonzero
    return _Side(positions, owner == REST, negatives, zeros), nonzero + zeros


@kernel
def _in_used_strata(
    side: _Side, lists: GroupLists, strata: Array, are_used: Array, size: int, chosen: Array
) -> _Side:
    """Return the `size` values of a side that lie in the strata that `are_used`.

    Their positions are written to `chosen`. `strata` has the stratum at each position.
    """
    candidates = side.positions
    if side.is_complement:
        candidates = lists.positions[lists.starts[REST] : lists.stops[REST]]
    count = negatives = skipped = 0
    for position in candidates:
        is_kept = are_used[strata[position]]
        if side.is_complement and skipped < len(side.positions):
            is_listed = side.positions[skipped] == position
            is_kept, skipped = is_kept and not is_listed, skipped + is_listed
        chosen[count] = position
        count += is_kept
        negatives += is_kept and position < lists.negatives[REST]
    return _Side(chosen[:count], False, negatives, size - count)


@leaf
def _fill_quartiles(values: Array, side: _Side, size: int, quartiles: Array) -> None:
    """Fill `quartiles` for a side that has `size` values, or with NaN if it has none."""
    for quarter in range(1, 4):
        index, remainder = divmod(quarter * (size - 1), 4)
        lower = _value_at(values, side, index) if size else math.nan
        upper = _value_at(values, side, index + 1) if size and remainder else lower
        quartiles[quarter - 1] = _between(lower, upper, remainder / 4)
        if quarter == 2 and len(quartiles) > 3:
            quartiles[3], quartiles[4] = lower, upper


@inlined
def _value_at(values: Array, side: _Side, index: int) -> float:
    """Return the value at this index, from 0, among all of a side's values in ascending order."""
    if index >= side.negatives:
        index -= side.zeros
        if index < side.negatives:
            return 0.0
    if not side.is_complement:
        return float(values[side.positions[index]])
    # Listed position number r has positions[r] - r unlisted ones before it. Bisect for the number
    # of listed positions that come before the unlisted one that is wanted.
    low, high = 0, len(side.positions)
    while low < high:
        middle = (low + high) >> 1
        comes_before = side.positions[np.uint64(middle)] - middle <= index
        low, high = (middle + 1, high) if comes_before else (low, middle)
    return float(values[index + low])


@inlined
def _between(lower: float, upper: float, fraction: float) -> float:
    """Return the number that lies this fraction of the way from `lower` to `upper`.

    It is rounded as NumPy rounds it. Beside an infinity, where NumPy can give NaN, it is R's.
    """
    if lower == upper:
        return lower + 0.0  # Adding zero turns -0.0 into 0.0.
    gap = upper - lower
    if math.isinf(gap):
        return (1 - fraction) * lower + fraction * upper
    return lower + gap * fraction if fraction < 0.5 else upper - gap * (1 - fraction)
