"""Every group against the last one, from one walk per column. The zeros are one tie block."""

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
        ("wins", "i8"),  # The group's doubled U.
        ("blocks", "i8"),  # What it adds to the reference's own tie blocks,
        ("spread", "f8"),  # and to their spread.
        ("pooled", "i8"),  # The values that this spread covers so far.
        ("at", "i8"),  # The last tie block that the group was seen in,
        ("tied", "i8"),  # and its values there so far, with the reference's.
    ]
)


def rank_against_reference(
    ordered: SortedColumns, tallies: Array, contrasts: Contrasts, ranks: Array
) -> Ranked:
    _walk(ordered, tallies, ranks.reshape(-1, tallies.shape[1] - 1))
    return Ranked(ranks, partial(find_patterns, ordered, tallies, contrasts, ranks))


@gufunc("ordered, (columns, groups) -> (columns, tested)")
def _walk(ordered: SortedColumns, tallies: Array, ranks: Array) -> None:
    reference = ranks.shape[1]
    walks = np.empty(reference + 1, _WALK)
    for column in range(len(tallies)):
        bound, other = ordered.bounds[column], tallies[column, reference]
        for walk in walks:
            walk.wins = walk.blocks = walk.spread = 0
            walk.pooled, walk.at = other.present, -1
        alone: Record = walks[reference]
        alone.pooled = 0
        zeros = other.present - other.nonzero
        below = _walk_range(ordered, bound.start, bound.positives, 0, walks)
        _walk_range(ordered, bound.positives, bound.nans, below + zeros, walks)
        spread = alone.spread + spread_of_singles(alone.pooled, other.nonzero - alone.pooled)
        spread += spread_added(other.nonzero, 0, zeros)
        for group in range(reference):
            tally, walk = tallies[column, group], walks[group]
            pooled, own_zeros = other.present + tally.nonzero, tally.present - tally.nonzero
            wins = walk.wins + own_zeros * (2 * below + zeros)
            added = walk.spread + spread_of_singles(walk.pooled, pooled - walk.pooled)
            found = Ranks(
                n1=tally.present,
                n2=other.present,
                zeros=0,
                nans=tally.nans + other.nans,
                distinct=walk.blocks + alone.blocks + (zeros + own_zeros > 0),
                rank_sum=wins + tally.present * (tally.present + 1),
                spread=spread + added + spread_added(pooled, zeros, own_zeros),
            )
            store_ranks(ranks[column, group], found)


@inlined
def _walk_range(ordered: SortedColumns, start: int, stop: int, below: int, walks: Array) -> int:
    """Walk values that `below` of the reference precede. Returns how many precede what follows."""
    labels, ties, reference = ordered.labels, ordered.ties, len(walks) - 1
    while start < stop:
        tie = next_tie(ties, start, stop)
        for i in range(start, tie):
            label = labels[np.uint64(i)]
            walk = walks[np.uint64(label)]
            walk.wins, walk.blocks = walk.wins + 2 * below, walk.blocks + 1
            below += label == reference
        start, end = tie, block_end(ties, tie, stop)
        level = 0  # The reference's values in this block.
        for i in range(np.uint64(start), np.uint64(end)):
            level += labels[i] == reference
        first = start
        while first < end:  # A group's values mostly come together.
            label, count = labels[np.uint64(first)], 1
            while first + count < end and labels[np.uint64(first + count)] == label:
                count += 1
            walk = walks[np.uint64(label)]
            tied = walk.tied if walk.at == start else level * (label != reference)
            walk.wins += count * (2 * below + level)
            walk.blocks += tied == 0
            walk.spread += spread_added(walk.pooled, tied, count)
            walk.at, walk.tied, walk.pooled = start, tied + count, walk.pooled + count
            first += count
        start, below = end, below + level
    return below
