"""Ranks any pairs of groups against each other, in one walk over each sorted column.

The walk keeps a count of each group's values so far. A value of group a exceeds all of those, so it
adds the counts to row a of the matrix `wins`, a vector at a time. A tie is a win for neither side,
which gives

    2U = n_a·n_b + wins[a, b] - wins[b, a]

See "All pairs, and Kruskal-Wallis" in docs/derivations.md. Two more matrices give each pair's
spread and its number of tie blocks. Only tied values update those, and the untied ones are added at
the end, since neither quantity depends on the order of the values.

The zeros are not among the sorted values. They form one tie block between the negative and the
positive values, and the tallies say how many of them each group has.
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
    """The running totals of the walk over one column.

    The matrices `wins`, `spread` and `shared` are flat, with the element [a, b] at a·width + b.
    "Tied" values are the zeros, and the values that equal another one of any group in the column.
    """

    width: int  # The number of groups, rounded up to whole vectors.
    below: Array  # The number of each group's values below the current one.
    pooled: Array  # The number of each group's tied values so far.
    blocks: Array  # The number of tie blocks that each group's tied values so far lie in.
    tied: Array  # The number of each group's values in the current tie block.
    wins: Array  # [a, b] is how often a value of group a exceeded one of group b.
    spread: Array  # [a, b] is what a's tied values added to the spread of a and b together.
    shared: Array  # [a, b] is the number of tie blocks that group a joined after group b.
    unit: Array  # All zeros but for `unit[width]`, so `unit[width - a:]` has its 1 at index a.
    seen: Array  # A list of the groups that have values in the current tie block.
    joined: Array  # A group's count in `tied` once it has joined the current block, and else 0.


def rank_all_pairs(
    ordered: SortedColumns, tallies: Array, contrasts: Contrasts, ranks: Array
) -> Ranked:
    """Fill `ranks` for each pair of groups in `contrasts`, and return them.

    `tallies` is shaped (sorted columns, groups). `ranks` is shaped (features, strata, comparisons),
    and each stratum of a feature is one sorted column.
    """
    _walk(ordered, tallies, contrasts, ranks.reshape(len(tallies), -1))
    return Ranked(ranks, partial(find_patterns, ordered, tallies, contrasts, ranks))


@gufunc("ordered, (columns, groups), contrasts -> (columns, comparisons)")
def _walk(ordered: SortedColumns, tallies: Array, contrasts: Contrasts, ranks: Array) -> None:
    """Fill `ranks` by walking each column's negative values, its zeros and its positive values."""
    groups = tallies.shape[1]
    walk = _allocate_walk(groups)
    for column in range(len(tallies)):
        bound, by_group = ordered.bounds[column], tallies[column]
        walk.below[:] = walk.pooled[:] = walk.blocks[:] = walk.wins[:] = 0
        walk.spread[:] = walk.shared[:] = 0
        _walk_range(ordered, bound.start, bound.positives, walk)
        count = INT_0
        # Make the zeros the current tie block, and list the groups that have any.
        for group in range(groups):
            walk.tied[group], walk.seen[count] = (
                by_group[group].present - by_group[group].nonzero,
                group,
            )
            count += walk.tied[group] > 0
        _add_block(walk, count)
        _walk_range(ordered, bound.positives, bound.nans, walk)
        for i in range(len(contrasts.first)):
            a, b = contrasts.first[i], contrasts.second[i]
            store_ranks(ranks[column, i], _ranks_of(walk, a, b, by_group[a], by_group[b]))


@kernel
def _allocate_walk(groups: int) -> _Walk:
    """Return a `_Walk` for this many groups, whose totals the caller must reset for each column.

    `seen` has a spare element, since the walk writes to it before it knows whether a group is new.
    """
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
    """Add the sorted values from `start` to `stop`, all of one sign, to the totals in `walk`.

    Each turn of the loop takes a run of untied values and then one tie block.
    """
    labels, ties, width = ordered.labels, ordered.ties, walk.width
    while start < stop:
        tie = next_tie(ties, start, stop)
        for i in range(np.uint64(start), np.uint64(tie)):
            for at in range(0, width, WIDTH):
                below, place = load(walk.below, at), labels[i] * width + at
                store(walk.wins, place, load(walk.wins, place) + below)
                # Add 1 to the count of this value's group, as a vector like the one just loaded.
                store(walk.below, at, below + load(walk.unit, width - labels[i] + at))
        start, count = block_end(ties, tie, stop), INT_0
        for i in range(np.uint64(tie), np.uint64(start)):
            group = np.uint64(labels[i])
            # To avoid a branch, always write the group, but keep it only if it is new to the block.
            walk.seen[np.uint64(count)] = group
            count += walk.tied[group] == 0
            walk.tied[group] += 1
        _add_block(walk, count)


@leaf
def _add_block(walk: _Walk, count: int) -> None:
    """Add the current tie block to the totals, and clear `tied` for the next one.

    The block has `tied[a]` values of each group a in `seen[:count]`. The groups join it one after
    another. When a joins, the pool of the pair (a, b) has `pooled[a] + pooled[b]` values, of which
    `joined[b]` equal the new ones, and `spread_added` gives the gain. `below` changes only after
    all have joined, so that tied values win nothing from each other.
    """
    for a in walk.seen[:count]:
        size, pooled, row = (
            walk.tied[a],
            walk.pooled[a],
            slice(a * walk.width, (a + 1) * walk.width),
        )
        wins, spread, shared = walk.wins[row], walk.spread[row], walk.shared[row]
        for b in range(walk.width):
            wins[b] += size * walk.below[b]
            spread[b] += spread_added(pooled + walk.pooled[b], walk.joined[b], size)
            shared[b] += walk.joined[b] > 0
        walk.pooled[a], walk.joined[a], walk.blocks[a] = pooled + size, size, walk.blocks[a] + 1
    for a in walk.seen[:count]:
        walk.below[a] += walk.tied[a]
        walk.tied[a] = walk.joined[a] = 0


@inlined
def _ranks_of(walk: _Walk, a: int, b: int, tally_a: Record, tally_b: Record) -> Ranks:
    """Return the `Ranks` of group `a` against group `b`, from a finished walk.

    Each untied value is a tie block of its own. A block that has both groups is in both their
    counts of `blocks`, and in exactly one of `shared[a, b]` and `shared[b, a]`, which corrects for
    that.
    """
    ab, ba, pooled = a * walk.width + b, b * walk.width + a, walk.pooled[a] + walk.pooled[b]
    singles = tally_a.present + tally_b.present - pooled
    doubled_u = tally_a.present * tally_b.present + walk.wins[ab] - walk.wins[ba]
    return Ranks(
        n1=tally_a.present,
        n2=tally_b.present,
        zeros=0,
        nans=tally_a.nans + tally_b.nans,
        distinct=singles + walk.blocks[a] + walk.blocks[b] - walk.shared[ab] - walk.shared[ba],
        rank_sum=doubled_u + tally_a.present * (tally_a.present + 1),
        spread=walk.spread[ab] + walk.spread[ba] + spread_of_singles(pooled, singles),
    )
