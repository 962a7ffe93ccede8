"""Tie blocks in a sorted column, and what they add to the spread of its ranks.

The tie pattern of two groups of a sorted column, taken together.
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
    """Where the next block of more than one value begins, or else `stop`."""
    start += 1
    while start < stop and not ties[np.uint64(start)]:
        start += 1
    return start - 1 if start < stop else stop


@inlined
def block_end(ties: Array, start: int, stop: int) -> int:
    end = min(start + 1, stop)
    while end < stop and ties[np.uint64(end)]:
        end += 1
    return end


@inlined
def spread_added(pooled: int, tied: int, count: int) -> float:
    """What (n³ - Σt³) / 3 gains when `count` values join `tied` equal ones among `pooled`.

    Built up this way it has no negative terms, so a giant block costs no digits.
    """
    return float(count) * (pooled - tied) * (pooled + tied + count)


@inlined
def spread_of_singles(pooled: int, count: int) -> float:
    """The same gain, for `count` values that are like no other."""
    return spread_added(pooled, 0, count) + (count - 1.0) * count * (count + 1) / 3


@inlined
def append_pattern(ties: Array, negatives: int, zeros: int, sizes: Array, last: int) -> int:
    """Add the blocks of sorted non-zeros, and of the zeros between them, after block `last`.

    Returns the new last block.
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
    starts = starts_from_lengths(ranks.reshape(-1)["distinct"][chosen])
    sizes = np.zeros(starts[-1], np.int64)
    _merge_groups(ordered, tallies, contrasts, chosen, sizes)
    return Patterns(starts[:-1], sizes)


@gufunc("ordered, (columns, groups), contrasts, (chosen) -> (blocks)")
def _merge_groups(
    ordered: SortedColumns, tallies: Array, contrasts: Contrasts, chosen: Array, sizes: Array
) -> None:
    bounds, labels, ties = ordered
    # Each group's values in a column are a linked list, in order.
    heads, following = np.empty(tallies.shape[1], np.int64), np.empty(len(ties), np.int64)
    block_of, pooled = np.empty(len(ties), np.int64), np.empty(len(ties), np.bool_)
    last = linked = -1
    for position in chosen:
        column, comparison = divmod(position, len(contrasts.first))
        bound = bounds[column]
        if column != linked:
            heads[:], linked, block = bound.nans, column, 0
            for entry in range(bound.nans - 1, bound.start - 1, -1):
                following[entry], heads[labels[entry]] = heads[labels[entry]], entry
                block_of[entry], block = block, block + (not ties[entry])
        group, other = contrasts.first[comparison], contrasts.second[comparison]
        a, b = heads[group], heads[other]
        count, negatives, block = 0, 0, -1
        while min(a, b) < bound.nans:
            first = np.uint64(min(a, b))
            a, b = following[first], max(a, b)
            pooled[np.uint64(count)], block = block_of[first] == block, block_of[first]
            count, negatives = count + 1, negatives + (np.int64(first) < bound.positives)
        zeros = tallies[column, group].present + tallies[column, other].present - count
        last = append_pattern(pooled[:count], negatives, zeros, sizes, last)
