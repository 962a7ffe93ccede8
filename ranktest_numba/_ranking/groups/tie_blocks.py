"""Finds the tie blocks of sorted columns, and what they add to the spread, for the walks.

The spread, (n³ - Σt³) / 3, depends on the sizes t of the tie blocks but not on their order. A walk
may therefore build it up by adding values to a pool in any order that suits it. See "Scores,
deviation and spread" in docs/derivations.md.

Throughout, `ties[i]` says whether value i equals the one before it, as in `SortedColumns`. A
"single" is a value that is tied with no other.
"""

import numpy as np

from ..._jit.decorators import inlined
from ..._jit.gufunc import gufunc
from ..._jit.ranges import starts_from_lengths
from ..._types import Array
from ..ranks import Contrasts, Patterns
from ..sorting.sorted_columns import SortedColumns


@inlined
def next_tie(ties: Array, start: int, stop: int) -> int:
    """Return where the next tie block of several values begins, from `start` on, or else `stop`."""
    start += 1
    while start < stop and not ties[np.uint64(start)]:
        start += 1
    return start - 1 if start < stop else stop


@inlined
def block_end(ties: Array, start: int, stop: int) -> int:
    """Return the position just after the tie block that begins at `start`, or at most `stop`."""
    end = min(start + 1, stop)
    while end < stop and ties[np.uint64(end)]:
        end += 1
    return end


@inlined
def spread_added(pooled: int, tied: int, count: int) -> float:
    """Return what the spread gains when `count` equal values join a pool of `pooled` values.

    `tied` of the values in the pool equal the new ones. With n, t and k for `pooled`, `tied` and
    `count`, the gain is

        ((n + k)³ - n³ - (t + k)³ + t³) / 3 = k·(n - t)·(n + t + k)

    No gain is negative, so nothing cancels in their sum, and a giant tie block costs no digits.
    """
    return float(count) * (pooled - tied) * (pooled + tied + count)


@inlined
def spread_of_singles(pooled: int, count: int) -> float:
    """Return what the spread gains when `count` singles join a pool of `pooled` values.

    That is the gain from one new block of k = `count` values, plus the (k³ - k) / 3 by which the
    spread grows when that block is split into k blocks of one.
    """
    return spread_added(pooled, 0, count) + (count - 1.0) * count * (count + 1) / 3


@inlined
def append_pattern(ties: Array, negatives: int, zeros: int, sizes: Array, last: int) -> int:
    """Write one tie pattern into `sizes` after index `last`, and return its own last index.

    `ties` describes the sorted non-zero values, of which the first `negatives` are negative. A
    block of `zeros` values goes after those, unless it is empty. `sizes` must be zero beyond
    `last`.
    """
    for i in range(len(ties) + 1):
        if i == negatives and zeros:
            last += 1
            sizes[last] = zeros
        if i < len(ties):
            last += not ties[i]
            sizes[np.uint64(last)] += 1
    return last


def find_patterns(
    ordered: SortedColumns, tallies: Array, contrasts: Contrasts, ranks: Array, chosen: Array
) -> Patterns:
    """Return the tie patterns of comparisons of one group with another.

    `chosen` has ascending positions in the flattened `ranks`. A pattern is that of the two groups'
    values taken together.
    """
    starts = starts_from_lengths(ranks.reshape(-1)["distinct"][chosen])
    sizes = np.zeros(starts[-1], np.int64)
    _merge_groups(ordered, tallies, contrasts, chosen, sizes)
    return Patterns(starts[:-1], sizes)


@gufunc("ordered, (columns, groups), contrasts, (chosen) -> (blocks)")
def _merge_groups(
    ordered: SortedColumns, tallies: Array, contrasts: Contrasts, chosen: Array, sizes: Array
) -> None:
    """Write the tie pattern of each `chosen` comparison, end to end, into the zeroed `sizes`.

    One backward pass over a column numbers its tie blocks in `block_of`, and chains each group's
    values into a linked list. The list begins at `first_of_group`, goes on through `following`, and
    ends at `bound.nans`. A comparison then merges just its two lists, which takes time in
    proportion to those two groups and not to the whole column. Two successive values of the merged
    list are tied if they have the same block number.
    """
    bounds, labels, ties = ordered
    first_of_group, following = np.empty(tallies.shape[1], np.int64), np.empty(len(ties), np.int64)
    block_of, pair_ties = np.empty(len(ties), np.int64), np.empty(len(ties), np.bool_)
    last = linked_column = -1
    for position in chosen:
        column, comparison = divmod(position, len(contrasts.first))
        bound = bounds[column]
        if column != linked_column:
            first_of_group[:], linked_column, block = bound.nans, column, 0
            for entry in range(bound.nans - 1, bound.start - 1, -1):
                following[entry], first_of_group[labels[entry]] = (
                    first_of_group[labels[entry]],
                    entry,
                )
                block_of[entry], block = block, block + (not ties[entry])
        group, other = contrasts.first[comparison], contrasts.second[comparison]
        a, b = first_of_group[group], first_of_group[other]
        count, negatives, block = 0, 0, -1
        while min(a, b) < bound.nans:
            first = np.uint64(min(a, b))
            # Advance the list that gave `first`. It does not matter which list is called a.
            a, b = following[first], max(a, b)
            pair_ties[np.uint64(count)], block = block_of[first] == block, block_of[first]
            count, negatives = count + 1, negatives + (np.int64(first) < bound.positives)
        zeros = tallies[column, group].present + tallies[column, other].present - count
        last = append_pattern(pair_ties[:count], negatives, zeros, sizes, last)
