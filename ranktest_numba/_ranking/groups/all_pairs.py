"""Every pair of groups, from one walk per column. The zeros are one tie block.

Each value adds the running counts of all groups to its own group's row, a vector at a time.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..._jit.decorators import INT_0, inlined, kernel, leaf
from ..._jit.gufunc import gufunc
from ..._jit.lanes import WIDTH, aligned_empty, load, store
from ..._jit.ranges import divide_up
from ..._types import Array, Record
from ..ranks import Contrasts, Ranked, Ranks, store_ranks
from ..sorting.sorted_columns import SortedColumns
from .tie_blocks import block_end, find_patterns, next_tie, spread_added, spread_of_singles


class _Walk(NamedTuple):
    """A matrix is flat, with a row of `width` for each group a and in it a place for each b."""

    width: int
    below: Array  # Each group's values so far,
    pooled: Array  # those of them in a tie block,
    blocks: Array  # and the tie blocks that it was seen in.
    tied: Array  # Its values in the present block.
    wins: Array  # The matrix of how often a value of a exceeded one of b,
    spread: Array  # of what a's tied values added to the spread of the pair's,
    shared: Array  # and of the tie blocks in which a came after b.
    unit: Array  # From `width - a` on, a row with a 1 for group a.
    seen: Array  # The groups in the present block,
    joined: Array  # and their values in it that are already pooled.


def rank_all_pairs(
    ordered: SortedColumns, tallies: Array, contrasts: Contrasts, ranks: Array
) -> Ranked:
    _walk(ordered, tallies, contrasts, ranks.reshape(len(tallies), -1))
    return Ranked(ranks, partial(find_patterns, ordered, tallies, contrasts, ranks))


@gufunc("ordered, (columns, groups), contrasts -> (columns, comparisons)")
def _walk(ordered: SortedColumns, tallies: Array, contrasts: Contrasts, ranks: Array) -> None:
    groups = tallies.shape[1]
    walk = _room_for(groups)
    for column in range(len(tallies)):
        bound, own = ordered.bounds[column], tallies[column]
        walk.below[:] = walk.pooled[:] = walk.blocks[:] = walk.wins[:] = 0
        walk.spread[:] = walk.shared[:] = 0
        _walk_range(ordered, bound.start, bound.positives, walk)
        count = INT_0
        for group in range(groups):
            walk.tied[group], walk.seen[count] = own[group].present - own[group].nonzero, group
            count += walk.tied[group] > 0
        _add_block(walk, count)
        _walk_range(ordered, bound.positives, bound.nans, walk)
        for i in range(len(contrasts.first)):
            a, b = contrasts.first[i], contrasts.second[i]
            store_ranks(ranks[column, i], _ranks_of(walk, a, b, own[a], own[b]))


@kernel
def _room_for(groups: int) -> _Walk:
    width = divide_up(groups, WIDTH) * WIDTH
    rows, unit = np.zeros((5, width + 1), np.int64), np.zeros(2 * width, np.int64)
    unit[width] = 1
    below, wins = aligned_empty(width, np.int64), aligned_empty(groups * width, np.int64)
    spread, shared = np.empty(groups * width), np.empty(groups * width, np.int64)
    return _Walk(
        width, below, rows[0], rows[1], rows[2], wins, spread, shared, unit, rows[3], rows[4]
    )


@inlined
def _walk_range(ordered: SortedColumns, start: int, stop: int, walk: _Walk) -> None:
    labels, ties, width = ordered.labels, ordered.ties, walk.width
    while start < stop:
        tie = next_tie(ties, start, stop)
        for i in range(np.uint64(start), np.uint64(tie)):
            for at in range(0, width, WIDTH):
                below, place = load(walk.below, at), labels[i] * width + at
                store(walk.wins, place, load(walk.wins, place) + below)
                store(walk.below, at, below + load(walk.unit, width - labels[i] + at))
        start, count = block_end(ties, tie, stop), INT_0
        for i in range(np.uint64(tie), np.uint64(start)):
            group = np.uint64(labels[i])
            walk.seen[np.uint64(count)] = group
            count += walk.tied[group] == 0
            walk.tied[group] += 1
        _add_block(walk, count)


@leaf
def _add_block(walk: _Walk, count: int) -> None:
    """A tie block of the first `count` groups in `seen`. They join it one after another."""
    for a in walk.seen[:count]:
        size, own, row = walk.tied[a], walk.pooled[a], slice(a * walk.width, (a + 1) * walk.width)
        wins, spread, shared = walk.wins[row], walk.spread[row], walk.shared[row]
        for b in range(walk.width):
            wins[b] += size * walk.below[b]
            spread[b] += spread_added(own + walk.pooled[b], walk.joined[b], size)
            shared[b] += walk.joined[b] > 0
        walk.pooled[a], walk.joined[a], walk.blocks[a] = own + size, size, walk.blocks[a] + 1
    for a in walk.seen[:count]:
        walk.below[a] += walk.tied[a]
        walk.tied[a] = walk.joined[a] = 0


@inlined
def _ranks_of(walk: _Walk, a: int, b: int, own: Record, other: Record) -> Ranks:
    ab, ba, pooled = a * walk.width + b, b * walk.width + a, walk.pooled[a] + walk.pooled[b]
    singles = own.present + other.present - pooled
    doubled_u = own.present * other.present + walk.wins[ab] - walk.wins[ba]
    return Ranks(
        n1=own.present,
        n2=other.present,
        zeros=0,
        nans=own.nans + other.nans,
        distinct=singles + walk.blocks[a] + walk.blocks[b] - walk.shared[ab] - walk.shared[ba],
        rank_sum=doubled_u + own.present * (own.present + 1),
        spread=walk.spread[ab] + walk.spread[ba] + spread_of_singles(pooled, singles),
    )
