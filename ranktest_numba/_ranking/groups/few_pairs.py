"""Ranks a few pairs among many groups, one pair at a time.

The walk of `all_pairs.py` keeps tables over every pair of groups, so its time and memory grow with
the square of their number, even if only neighbouring groups are compared. Here a pair costs only as
much as its first group has values.

The spread does not depend on the order in which values are pooled (see `tie_blocks.py`). It is
therefore that of the second group alone, plus what the first group's values add when they join.
"""

from functools import partial

import numpy as np

from ..._jit.decorators import INT_0, inlined
from ..._jit.gufunc import gufunc
from ..._types import Array, Record
from ..ranks import REST, Contrasts, Ranked, Ranks, store_ranks
from ..sorting.sorted_columns import SortedColumns
from .group_lists import PLACEMENT, allocate_lists, list_groups, place_group
from .tie_blocks import find_patterns, spread_added


def rank_few_pairs(
    ordered: SortedColumns, tallies: Array, contrasts: Contrasts, ranks: Array
) -> Ranked:
    """Fill `ranks` for each pair of groups in `contrasts`, as `rank_all_pairs` does."""
    sizes = np.ascontiguousarray(tallies["present"])
    _walk(ordered, tallies, sizes, contrasts, ranks.reshape(len(tallies), -1))
    return Ranked(ranks, partial(find_patterns, ordered, tallies, contrasts, ranks))


@gufunc("ordered, (columns, groups), (columns, groups), contrasts -> (columns, comparisons)")
def _walk(
    ordered: SortedColumns, tallies: Array, sizes: Array, contrasts: Contrasts, ranks: Array
) -> None:
    """Fill `ranks` for each column and pair. `sizes` is the field `present` of `tallies`."""
    groups = tallies.shape[1]
    lists = allocate_lists(ordered, groups)
    placements = np.empty(len(lists.block_starts) + 1, PLACEMENT)
    distinct, spreads = np.empty(groups, np.int64), np.empty(groups)
    for column in range(len(tallies)):
        list_groups(ordered, column, sizes[column], lists)
        for group in range(groups):
            distinct[group] = place_group(lists, group, INT_0 + REST, placements)
            spreads[group] = _spread_alone(placements[: distinct[group]])
        for i in range(len(contrasts.first)):
            a, b = contrasts.first[i], contrasts.second[i]
            placed = placements[: place_group(lists, a, b, placements)]
            record = _joined(
                placed, tallies[column, a], tallies[column, b], distinct[b], spreads[b]
            )
            store_ranks(ranks[column, i], record)


@inlined
def _spread_alone(placements: Array) -> float:
    """Return the spread that a group's values would have by themselves."""
    pooled, spread = 0, 0.0
    for placement in placements:
        spread += spread_added(pooled, 0, placement.count)
        pooled += placement.count
    return spread


@inlined
def _joined(
    placements: Array, first: Record, second: Record, distinct: int, spread: float
) -> Ranks:
    """Return the `Ranks` of the first group against the second, given the tallies of both.

    `distinct` and `spread` are those of the second group alone.
    """
    pooled, doubled_u = second.present, 0
    for placement in placements:
        doubled_u += placement.count * (2 * placement.below + placement.tied)
        spread += spread_added(pooled, placement.tied, placement.count)
        pooled, distinct = pooled + placement.count, distinct + (placement.tied == 0)
    n1, n2 = first.present, second.present
    return Ranks(n1, n2, 0, first.nans + second.nans, distinct, doubled_u + n1 * (n1 + 1), spread)
