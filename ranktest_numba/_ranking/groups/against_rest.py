"""Ranks each group against all the others, in one walk over each sorted column.

Every such comparison pools the whole column, so all of them share its scores, its spread and its
tie pattern. The walk only has to add each value's score to the sum of its group. A tie block of t
values after c others has the score 2c + t + 1. See "Scores, deviation and spread" in
docs/derivations.md.

The zeros are not among the sorted values. They form one tie block between the negative and the
positive values, and the tallies say how many of them each group has.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..._jit.decorators import inlined
from ..._jit.gufunc import gufunc
from ..._jit.ranges import starts_from_lengths
from ..._types import Array, Record
from ..ranks import Contrasts, Patterns, Ranked, Ranks, store_ranks
from ..sorting.sorted_columns import SortedColumns
from .tie_blocks import append_pattern, block_end, spread_added, spread_of_singles


def rank_against_rest(
    ordered: SortedColumns, tallies: Array, contrasts: Contrasts, ranks: Array
) -> Ranked:
    """Fill `ranks` for each group in `contrasts.first` against the rest, and return them.

    `tallies` is shaped (sorted columns, groups). `ranks` is shaped (features, strata, comparisons),
    and each stratum of a feature is one sorted column.
    """
    _walk(ordered, tallies, contrasts.first, ranks.reshape(len(tallies), -1))
    return Ranked(ranks, partial(_find_patterns, ordered, tallies, ranks.reshape(-1)))


class _Tied(NamedTuple):
    """A summary of a column's non-zero values that are tied with at least one other."""

    members: int  # The number of such values.
    blocks: int  # The number of tie blocks that they form.
    spread: float  # The spread that they would have by themselves.


@gufunc("ordered, (columns, groups), (tested) -> (columns, tested)")
def _walk(ordered: SortedColumns, tallies: Array, tested: Array, ranks: Array) -> None:
    """Fill `ranks` for each column and each of the `tested` groups.

    The spread does not depend on the order of the tie blocks, so it pools the tied values first,
    then the untied ones all at once, and then the zeros.
    """
    bounds, labels, ties = ordered
    rank_sums = np.empty(tallies.shape[1], np.int64)
    for column in range(len(bounds)):
        bound, by_group = bounds[column], tallies[column]
        n = nans = 0
        for group in range(len(by_group)):
            n, nans, rank_sums[group] = n + by_group[group].present, nans + by_group[group].nans, 0
        nonzero = bound.nans - bound.start
        tied = _add_ranks(labels, ties, bound, n - nonzero, rank_sums)
        singles, zeros = nonzero - tied.members, n - nonzero
        spread = tied.spread + spread_of_singles(tied.members, singles)
        spread += spread_added(nonzero, 0, zeros)
        distinct = tied.blocks + singles + (zeros > 0)
        score_of_zero = 2 * (bound.positives - bound.start) + zeros + 1
        for i, group in enumerate(tested):
            n1 = by_group[group].present
            rank_sum = rank_sums[group] + (n1 - by_group[group].nonzero) * score_of_zero
            store_ranks(ranks[column, i], Ranks(n1, n - n1, 0, nans, distinct, rank_sum, spread))


@inlined
def _add_ranks(labels: Array, ties: Array, bound: Record, zeros: int, rank_sums: Array) -> _Tied:
    """Add the score of each non-zero value of a column to its group's element of `rank_sums`.

    Return a summary of the tied values. `zeros` is the number of zeros, which rank below every
    positive value. Each turn of the loop takes a run of untied values and then one tie block, all
    of one sign.
    """
    members, blocks, spread, start = 0, 0, 0.0, bound.start
    while start < bound.nans:
        is_negative = start < bound.positives
        stop = bound.positives if is_negative else bound.nans
        # Position i of the sorted arrays has shift + i values before it, counting zeros.
        shift = (0 if is_negative else zeros) - bound.start
        tie = start
        while tie < stop and not (tie + 1 < stop and ties[np.uint64(tie + 1)]):
            rank_sums[np.uint64(labels[np.uint64(tie)])] += 2 * (shift + tie + 1)
            tie += 1
        start = block_end(ties, tie, stop)
        # A block's score is its first rank, shift + tie + 1, plus its last, shift + start.
        for i in range(tie, start):
            rank_sums[np.uint64(labels[np.uint64(i)])] += 2 * shift + tie + start + 1
        size = start - tie
        spread += spread_added(members, 0, size)
        members, blocks = members + size, blocks + (size > 0)
    return _Tied(members, blocks, spread)


def _find_patterns(ordered: SortedColumns, tallies: Array, ranks: Array, chosen: Array) -> Patterns:
    """Return the tie patterns at the positions `chosen` in the flat `ranks`.

    All comparisons of a column share one pattern, which is stored once.
    """
    columns, firsts, shared = np.unique(
        chosen // (len(ranks) // len(tallies)), return_index=True, return_inverse=True
    )
    starts = starts_from_lengths(ranks["distinct"][chosen[firsts]])
    sizes = np.zeros(starts[-1], np.int64)
    _patterns(ordered, columns, tallies["present"][columns].sum(axis=1), sizes)
    return Patterns(starts[shared], sizes)


@gufunc("ordered, (chosen), (chosen) -> (blocks)")
def _patterns(ordered: SortedColumns, columns: Array, present: Array, sizes: Array) -> None:
    """Write the tie patterns of these `columns`, end to end, into the zeroed `sizes`.

    `present` has the number of values in each of them, including zeros.
    """
    last = -1
    for i in range(len(columns)):
        bound = ordered.bounds[columns[i]]
        ties, negatives = ordered.ties[bound.start : bound.nans], bound.positives - bound.start
        last = append_pattern(ties, negatives, present[i] - len(ties), sizes, last)
