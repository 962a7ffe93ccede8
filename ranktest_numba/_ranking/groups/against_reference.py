"""Ranks each group against a reference, the last group, in one walk over each sorted column.

Each comparison pools different values, so the walk counts the Mann-Whitney U rather than ranks. A
value adds 2 to its group's 2U for each reference value below it, and 1 for each that it ties with.
The group's sum of scores is then 2U + n1·(n1 + 1). A value updates only its own group's record, so
the work for each value does not grow with the number of groups.

The spread does not depend on the order in which values are pooled (see `tie_blocks.py`). It is
therefore the spread of the reference alone, which all comparisons share, plus what the group's
values add when they join the whole reference. The number of tie blocks is split in the same way.

The zeros are not among the sorted values. They form one tie block between the negative and the
positive values, which is added from the tallies after the walk.
"""

from functools import partial

import numpy as np

from ..._jit.decorators import inlined
from ..._jit.gufunc import gufunc
from ..._types import Array, Record
from ..ranks import Contrasts, Ranked, Ranks, store_ranks
from ..sorting.sorted_columns import SortedColumns
from .tie_blocks import block_end, find_patterns, next_tie, spread_added, spread_of_singles

_WALK = np.dtype(
    [
        ("doubled_u", "i8"),  # Twice the group's U against the reference, so far.
        ("blocks", "i8"),  # The tie blocks that have a value of the group but not of the reference.
        ("spread", "f8"),  # What the group's tied values have added to the reference's spread.
        ("pooled", "i8"),  # The size of the reference, plus the group's tied values so far.
        ("last_block", "i8"),  # Where the latest block with a tied value of the group begins.
        ("tied", "i8"),  # The reference's values in that block, plus the group's so far.
    ]
)
"""The running totals of one group. A value is tied if any other in the column equals it.

The reference has a record too, which starts from an empty pool. Its `blocks`, `spread` and `pooled`
describe the reference's non-zero values alone.
"""


def rank_against_reference(
    ordered: SortedColumns, tallies: Array, contrasts: Contrasts, ranks: Array
) -> Ranked:
    """Fill `ranks` for each group against the last one, and return them.

    Comparison i must be that of group i. `tallies` is shaped (sorted columns, groups). `ranks` is
    shaped (features, strata, comparisons), and each stratum of a feature is one sorted column.
    """
    _walk(ordered, tallies, ranks.reshape(-1, tallies.shape[1] - 1))
    return Ranked(ranks, partial(find_patterns, ordered, tallies, contrasts, ranks))


@gufunc("ordered, (columns, groups) -> (columns, tested)")
def _walk(ordered: SortedColumns, tallies: Array, ranks: Array) -> None:
    """Fill `ranks` for each column and each group but the last, which is the reference.

    The spread pools the reference's tied values, its untied values and its zeros, and then the same
    three kinds of value of the group.
    """
    reference = ranks.shape[1]
    walks = np.empty(reference + 1, _WALK)
    for column in range(len(tallies)):
        bound, reference_tally = ordered.bounds[column], tallies[column, reference]
        for walk in walks:
            walk.doubled_u = walk.blocks = walk.spread = 0
            walk.pooled, walk.last_block = reference_tally.present, -1
        reference_walk: Record = walks[reference]
        reference_walk.pooled = 0
        reference_zeros = reference_tally.present - reference_tally.nonzero
        negatives = _walk_range(ordered, bound.start, bound.positives, 0, walks)
        _walk_range(ordered, bound.positives, bound.nans, negatives + reference_zeros, walks)
        spread = reference_walk.spread + spread_of_singles(
            reference_walk.pooled, reference_tally.nonzero - reference_walk.pooled
        )
        spread += spread_added(reference_tally.nonzero, 0, reference_zeros)
        for group in range(reference):
            tally, walk = tallies[column, group], walks[group]
            pooled, group_zeros = (
                reference_tally.present + tally.nonzero,
                tally.present - tally.nonzero,
            )
            # Each of the group's zeros exceeds the reference's negatives, and ties with its zeros.
            doubled_u = walk.doubled_u + group_zeros * (2 * negatives + reference_zeros)
            added = walk.spread + spread_of_singles(walk.pooled, pooled - walk.pooled)
            record = Ranks(
                n1=tally.present,
                n2=reference_tally.present,
                zeros=0,
                nans=tally.nans + reference_tally.nans,
                distinct=walk.blocks + reference_walk.blocks + (reference_zeros + group_zeros > 0),
                rank_sum=doubled_u + tally.present * (tally.present + 1),
                spread=spread + added + spread_added(pooled, reference_zeros, group_zeros),
            )
            store_ranks(ranks[column, group], record)


@inlined
def _walk_range(ordered: SortedColumns, start: int, stop: int, below: int, walks: Array) -> int:
    """Add the sorted values from `start` to `stop`, all of one sign, to their groups' `walks`.

    `below` is the number of reference values below the range. Return that number plus the reference
    values in the range. Each turn of the loop takes a run of untied values and then one tie block.
    The block is read twice: to count the reference's values in it, and then to add each run of
    values of one group.
    """
    labels, ties, reference = ordered.labels, ordered.ties, len(walks) - 1
    while start < stop:
        tie = next_tie(ties, start, stop)
        for i in range(start, tie):
            label = labels[np.uint64(i)]
            walk = walks[np.uint64(label)]
            walk.doubled_u, walk.blocks = walk.doubled_u + 2 * below, walk.blocks + 1
            below += label == reference
        start, end = tie, block_end(ties, tie, stop)
        in_reference = 0
        for i in range(np.uint64(start), np.uint64(end)):
            in_reference += labels[i] == reference
        first = start
        while first < end:  # Label keys sort a block by group, so the runs are mostly long.
            label, count = labels[np.uint64(first)], 1
            while first + count < end and labels[np.uint64(first + count)] == label:
                count += 1
            walk = walks[np.uint64(label)]
            # Count the equal values that are already in this group's pool. Position keys may split
            # a group into several runs, and then a later run goes on from the one before.
            tied = walk.tied if walk.last_block == start else in_reference * (label != reference)
            walk.doubled_u += count * (2 * below + in_reference)
            walk.blocks += tied == 0
            walk.spread += spread_added(walk.pooled, tied, count)
            walk.last_block, walk.tied, walk.pooled = start, tied + count, walk.pooled + count
            first += count
        start, below = end, below + in_reference
    return below
