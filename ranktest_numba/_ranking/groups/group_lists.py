"""Lists each group's values in one sorted column, and places one group's values among another's.

The other walks pass over a column once, for all comparisons. With these lists, a single comparison
takes time in proportion to the size of its first group, however many other groups there are.

A "position" here counts a column's sorted non-zero values from 0. The zeros have no positions. They
form one tie block between the negative and the positive values.
"""

from typing import NamedTuple

import numpy as np

from ..._jit.decorators import inlined, kernel, leaf
from ..._types import Array
from ..ranks import REST
from ..sorting.sorted_columns import SortedColumns

PLACEMENT = np.dtype([("count", "i8"), ("below", "i8"), ("tied", "i8")])
"""One distinct value of a group: how often it occurs, and how many of the other side's values lie
below it and equal it.
"""


class GroupLists(NamedTuple):
    """The positions of each group's values in one column. `list_groups` fills them.

    After the last group comes the list of the whole column, which REST indexes since it is -1.
    """

    starts: Array  # Where each group's list begins in `positions`.
    stops: Array  # Where each group's list ends.
    positions: Array  # The lists, each in ascending order.
    negatives: Array  # The number of each group's negative values.
    zeros: Array  # The number of each group's zeros.
    block_starts: Array  # For each position, the position at which its tie block begins.
    block_stops: Array  # For each position, the position just after its tie block.


@kernel
def allocate_lists(ordered: SortedColumns, groups: int) -> GroupLists:
    """Return lists with room for any one of these columns."""
    longest = 0
    for bound in ordered.bounds:
        longest = max(longest, bound.nans - bound.start)
    by_group, blocks = np.empty((4, groups + 1), np.int64), np.empty((2, longest), np.int64)
    positions = np.empty(2 * longest, np.int64)
    for position in range(longest):  # The list of the whole column is the same for all columns.
        positions[longest + position] = position
    return GroupLists(
        by_group[0], by_group[1], positions, by_group[2], by_group[3], blocks[0], blocks[1]
    )


@leaf
def list_groups(ordered: SortedColumns, column: int, sizes: Array, lists: GroupLists) -> None:
    """Fill `lists` for one column, by a counting sort. `sizes` counts each group's values."""
    bound, groups = ordered.bounds[column], len(sizes)
    labels, ties = ordered.labels[bound.start : bound.nans], ordered.ties[bound.start : bound.nans]
    negatives = bound.positives - bound.start
    for group in range(groups):
        lists.stops[group] = 0
    for position in range(negatives):
        lists.stops[np.uint64(labels[position])] += 1
    for group in range(groups):
        lists.negatives[group] = lists.stops[group]
    for position in range(np.uint64(negatives), np.uint64(len(labels))):
        lists.stops[np.uint64(labels[position])] += 1

    start = zeros = 0
    for group in range(groups):
        nonzero = lists.stops[group]
        lists.starts[group] = lists.stops[group] = start
        lists.zeros[group] = sizes[group] - nonzero
        start, zeros = start + nonzero, zeros + sizes[group] - nonzero
    lists.starts[REST] = len(lists.block_starts)
    lists.stops[REST] = lists.starts[REST] + len(labels)
    lists.negatives[REST], lists.zeros[REST] = negatives, zeros

    block_start, block_stop = 0, len(labels)
    for position in range(len(labels)):
        label = np.uint64(labels[position])
        lists.positions[np.uint64(lists.stops[label])] = position
        lists.stops[label] += 1
        lists.block_starts[position] = block_start = block_start if ties[position] else position
    for position in range(len(labels) - 1, -1, -1):
        lists.block_stops[np.uint64(position)] = block_stop
        block_stop = block_stop if ties[np.uint64(position)] else position


@leaf
def place_group(lists: GroupLists, group: int, other: int, placements: Array) -> int:
    """Write a `PLACEMENT` for each distinct value of `group`, in ascending order of value.

    `other` is another group, or REST. Return the number of records that were written.
    """
    own = lists.positions[lists.starts[group] : lists.stops[group]]
    others = lists.positions[lists.starts[other] : lists.stops[other]]
    negatives, zeros = lists.negatives[group], lists.zeros[group]
    other_negatives, other_zeros = lists.negatives[other], lists.zeros[other]
    if other == REST:
        other_negatives, other_zeros = other_negatives - negatives, other_zeros - zeros
    written = start = passed = 0
    while start < len(own) or zeros:
        placement = placements[np.uint64(written)]
        written += 1
        if zeros and start == negatives:
            placement.count, placement.below, placement.tied = zeros, other_negatives, other_zeros
            zeros = 0
            continue
        position, stop = np.uint64(own[np.uint64(start)]), start + 1
        block_start, block_stop = lists.block_starts[position], lists.block_stops[position]
        while stop < len(own) and own[np.uint64(stop)] < block_stop:
            stop += 1
        if other == REST:
            below, passed = block_start - start, block_stop - stop
        else:
            below = _count_below(others, block_start, passed)
            passed = _count_below(others, block_stop, below)
        placement.count, placement.tied = stop - start, passed - below
        placement.below, start = below + other_zeros * (start >= negatives), stop
    return written


@inlined
def _count_below(positions: Array, bound: int, known: int) -> int:
    """Return how many of the ascending `positions` are below `bound`. The first `known` are.

    The steps double until one goes too far, and then halve. So the time grows only with the
    logarithm of the distance from `known`.
    """
    step = 1
    while known + step <= len(positions) and positions[np.uint64(known + step - 1)] < bound:
        known, step = known + step, 2 * step
    while step > 1:
        step >>= 1
        last = min(known + step, len(positions))
        known = last if positions[np.uint64(last - 1)] < bound else known
    return known
