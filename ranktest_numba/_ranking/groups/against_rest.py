"""Every group against all the others, from one walk per column. The zeros are one tie block."""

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
    _walk(ordered, tallies, contrasts.first, ranks.reshape(len(tallies), -1))
    return Ranked(ranks, partial(_find_patterns, ordered, tallies, ranks.reshape(-1)))


class _Tied(NamedTuple):
    """The non-zero values that are tied with another."""

    members: int
    blocks: int
    spread: float


@gufunc("ordered, (columns, groups), (tested) -> (columns, tested)")
def _walk(ordered: SortedColumns, tallies: Array, tested: Array, ranks: Array) -> None:
    bounds, labels, ties = ordered
    rank_sums = np.empty(tallies.shape[1], np.int64)
    for column in range(len(bounds)):
        bound, own = bounds[column], tallies[column]
        n = nans = 0
        for group in range(len(own)):
            n, nans, rank_sums[group] = n + own[group].present, nans + own[group].nans, 0
        nonzero = bound.nans - bound.start
        tied = _add_ranks(labels, ties, bound, n - nonzero, rank_sums)
        singles, zeros = nonzero - tied.members, n - nonzero
        spread = tied.spread + spread_of_singles(tied.members, singles)
        spread += spread_added(nonzero, 0, zeros)
        distinct = tied.blocks + singles + (zeros > 0)
        rank_of_zero = 2 * (bound.positives - bound.start) + zeros + 1
        for i, group in enumerate(tested):
            n1 = own[group].present
            rank_sum = rank_sums[group] + (n1 - own[group].nonzero) * rank_of_zero
            store_ranks(ranks[column, i], Ranks(n1, n - n1, 0, nans, distinct, rank_sum, spread))


@inlined
def _add_ranks(labels: Array, ties: Array, bound: Record, zeros: int, rank_sums: Array) -> _Tied:
    """Add the doubled midranks of a column's non-zeros."""
    members, blocks, spread, start = 0, 0, 0.0, bound.start
    while start < bound.nans:
        is_negative = start < bound.positives
        stop = bound.positives if is_negative else bound.nans
        shift = (0 if is_negative else zeros) - bound.start  # From a place here to a rank.
        tie = start
        while tie < stop and not (tie + 1 < stop and ties[np.uint64(tie + 1)]):
            rank_sums[np.uint64(labels[np.uint64(tie)])] += 2 * (shift + tie + 1)
            tie += 1
        start = block_end(ties, tie, stop)
        for i in range(tie, start):
            rank_sums[np.uint64(labels[np.uint64(i)])] += 2 * shift + tie + start + 1
        size = start - tie
        spread += spread_added(members, 0, size)
        members, blocks = members + size, blocks + (size > 0)
    return _Tied(members, blocks, spread)


def _find_patterns(ordered: SortedColumns, tallies: Array, ranks: Array, chosen: Array) -> Patterns:
    """All groups of a column share its pattern."""
    columns, firsts, shared = np.unique(
        chosen // (len(ranks) // len(tallies)), return_index=True, return_inverse=True
    )
    starts = starts_from_lengths(ranks["distinct"][chosen[firsts]])
    sizes = np.zeros(starts[-1], np.int64)
    _patterns(ordered, columns, tallies["present"][columns].sum(axis=1), sizes)
    return Patterns(starts[shared], sizes)


@gufunc("ordered, (chosen), (chosen) -> (blocks)")
def _patterns(ordered: SortedColumns, columns: Array, present: Array, sizes: Array) -> None:
    last = -1
    for i in range(len(columns)):
        bound = ordered.bounds[columns[i]]
        ties, negatives = ordered.ties[bound.start : bound.nans], bound.positives - bound.start
        last = append_pattern(ties, negatives, present[i] - len(ties), sizes, last)
