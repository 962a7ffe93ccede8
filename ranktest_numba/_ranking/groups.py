"""Ranks every group of every column, from one sort per column. The zeros are one tie block."""

from functools import partial
from typing import NamedTuple

import numpy as np

from .._model.columns import Columns, Grouping
from .._model.summaries import SUMMARY, Ranked
from .._runtime.jit import gufunc, inlined
from .._runtime.types import Array, Record
from .column_sort import SortedColumns, sort_columns
from .group_ties import find_group_ties
from .values import as_float64, fits_float64, order_codes, split_mask

TALLY = np.dtype([("present", "i8"), ("nonzero", "i8"), ("nans", "i8"), ("total", "f8")])
"""Of one group in one column. Neither NaNs nor masked values are present."""


def rank_groups(columns: Columns, grouping: Grouping) -> tuple[Ranked, Array]:
    """A summary for each column and tested group, column by column; and every group's tally."""
    ordered = sort_exactly(columns, grouping.codes)
    tallies = _tally(ordered, grouping)
    values, mask = split_mask(columns.values)
    if mask is not None or not fits_float64(values):  # The sort did not see the values as they are.
        plain = columns._replace(values=np.ascontiguousarray(as_float64(values)))
        true = _tally(sort_columns(plain, grouping.codes), grouping)
        tallies["nans"], tallies["total"] = true["nans"], true["total"]
    summaries = np.empty(len(tallies) * grouping.tested, SUMMARY)
    walk = _against_reference if grouping.has_reference else _against_rest
    walk(*ordered, tallies, summaries.reshape(-1, grouping.tested))
    return Ranked(summaries, partial(find_group_ties, ordered, grouping, summaries)), tallies


def sort_exactly(columns: Columns, labels: Array) -> SortedColumns:
    """Sort columns of any dtype. Masked values become NaN."""
    values, mask = split_mask(columns.values)
    if values.dtype != np.float32:
        values = as_float64(values) if fits_float64(values) else order_codes(values)
    values = np.ascontiguousarray(values) if mask is None else np.where(mask, np.nan, values)
    return sort_columns(columns._replace(values=values), labels)


def _tally(ordered: SortedColumns, grouping: Grouping) -> Array:
    tallies = np.empty((len(ordered.bounds), len(grouping.sizes)), TALLY)
    _fill_tallies(*ordered, grouping.sizes, tallies)
    return tallies


@gufunc("(k),(w),(w),(g)->(k,g)")
def _fill_tallies(
    bounds: Array, labels: Array, values: Array, sizes: Array, tallies: Array
) -> None:
    for column in range(len(bounds)):
        bound, own = bounds[column], tallies[column]
        for group in range(len(sizes)):
            own[group].present = sizes[group]
            own[group].nonzero = own[group].nans = own[group].total = 0
        for i in range(np.uint64(bound.start), np.uint64(bound.nans)):
            tally = own[np.uint64(labels[i])]
            tally.nonzero += 1
            tally.total += values[i]
        for i in range(bound.nans, bound.stop):
            own[labels[i]].nans += 1
            own[labels[i]].present -= 1


@inlined
def next_tie(values: Array, start: int) -> int:
    """Where the next block of more than one value begins, or the end."""
    while start + 1 < len(values) and values[np.uint64(start)] != values[np.uint64(start + 1)]:
        start += 1
    return start if start + 1 < len(values) else len(values)


@inlined
def block_end(values: Array, start: int, stop: int) -> int:
    end = start + 1
    while end < stop and values[np.uint64(end)] == values[np.uint64(start)]:
        end += 1
    return end


@inlined
def _spread_added(pooled: int, tied: int, count: int) -> float:
    """What (n³ - Σt³) / 3 gains when `count` values join `tied` equal ones among `pooled`.

    Built up this way it has no negative terms, so a giant block costs no digits.
    """
    return float(count) * (pooled - tied) * (pooled + tied + count)


@inlined
def _spread_of_singles(pooled: int, count: int) -> float:
    """The same gain, for `count` values that are like no other."""
    return _spread_added(pooled, 0, count) + (count - 1.0) * count * (count + 1) / 3


class _Ties(NamedTuple):
    """Of the non-zero values that are tied with another."""

    members: int
    blocks: int
    spread: float


@gufunc("(k),(w),(w),(k,g)->(k,g)")
def _against_rest(
    bounds: Array, labels: Array, values: Array, tallies: Array, summaries: Array
) -> None:
    rank_sums = np.empty(tallies.shape[1], np.int64)
    for column in range(len(bounds)):
        bound, own = bounds[column], tallies[column]
        n = nans = 0
        for group in range(len(own)):
            n, nans, rank_sums[group] = n + own[group].present, nans + own[group].nans, 0
        nonzero = bound.nans - bound.start
        negatives, positives = (
            slice(bound.start, bound.positives),
            slice(bound.positives, bound.nans),
        )
        ties = _add_ranks(labels[negatives], values[negatives], 0, rank_sums, _Ties(0, 0, 0.0))
        before = n - (bound.nans - bound.positives)
        ties = _add_ranks(labels[positives], values[positives], before, rank_sums, ties)
        singles, zeros = nonzero - ties.members, n - nonzero
        spread = ties.spread + _spread_of_singles(ties.members, singles)
        spread += _spread_added(nonzero, 0, zeros)
        rank_of_zero = 2 * (bound.positives - bound.start) + n - nonzero + 1
        for group in range(len(own)):
            summary, tally = summaries[column, group], own[group]
            summary.n1, summary.n2, summary.nans = tally.present, n - tally.present, nans
            summary.rank_sum = rank_sums[group] + (tally.present - tally.nonzero) * rank_of_zero
            summary.spread, summary.distinct = spread, ties.blocks + singles + (zeros > 0)
            summary.zeros = 0


@inlined
def _add_ranks(labels: Array, values: Array, before: int, rank_sums: Array, ties: _Ties) -> _Ties:
    """Add doubled midranks above `before`, and these values' ties to `ties`."""
    (members, blocks, spread), start = ties, 0
    while start < len(values):
        tie = next_tie(values, start)
        for i in range(start, tie):
            rank_sums[np.uint64(labels[np.uint64(i)])] += 2 * (before + i + 1)
        start = block_end(values, tie, len(values)) if tie < len(values) else tie
        for i in range(tie, start):
            rank_sums[np.uint64(labels[np.uint64(i)])] += 2 * before + tie + start + 1
        size = start - tie
        spread += _spread_added(members, 0, size)
        members, blocks = members + size, blocks + (size > 0)
    return _Ties(members, blocks, spread)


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


@gufunc("(k),(w),(w),(k,g)->(k,t)")
def _against_reference(
    bounds: Array, labels: Array, values: Array, tallies: Array, summaries: Array
) -> None:
    reference = summaries.shape[1]
    walks = np.empty(reference + 1, _WALK)
    for column in range(len(bounds)):
        bound, other = bounds[column], tallies[column, reference]
        for walk in walks:
            walk.wins = walk.blocks = walk.spread = 0
            walk.pooled, walk.at = other.present, -1
        own: Record = walks[reference]
        own.pooled = 0
        zeros = other.present - other.nonzero
        below = _walk_reference(labels, values, bound.start, bound.positives, 0, walks)
        _walk_reference(labels, values, bound.positives, bound.nans, below + zeros, walks)
        spread = own.spread + _spread_of_singles(own.pooled, other.nonzero - own.pooled)
        spread += _spread_added(other.nonzero, 0, zeros)
        for group in range(reference):
            summary, tally, walk = summaries[column, group], tallies[column, group], walks[group]
            summary.n1, summary.n2 = tally.present, other.present
            summary.nans = tally.nans + other.nans
            wins = walk.wins + (tally.present - tally.nonzero) * (2 * below + zeros)
            summary.rank_sum = wins + tally.present * (tally.present + 1)
            pooled, own_zeros = other.present + tally.nonzero, tally.present - tally.nonzero
            added = walk.spread + _spread_of_singles(walk.pooled, pooled - walk.pooled)
            summary.spread = spread + added + _spread_added(pooled, zeros, own_zeros)
            summary.distinct = walk.blocks + own.blocks + (zeros + own_zeros > 0)
            summary.zeros = 0


@inlined
def _walk_reference(
    labels: Array, values: Array, start: int, stop: int, below: int, walks: Array
) -> int:
    """Walk values that `below` of the reference precede. Returns how many precede what follows."""
    reference = len(walks) - 1
    while start < stop:
        tie = next_tie(values[:stop], start)
        for i in range(start, tie):
            label = labels[np.uint64(i)]
            walk = walks[np.uint64(label)]
            walk.wins, walk.blocks = walk.wins + 2 * below, walk.blocks + 1
            below += label == reference
        start, end = tie, block_end(values, tie, stop) if tie < stop else stop
        level = 0
        for i in range(np.uint64(start), np.uint64(end)):
            level += labels[i] == reference
        for i in range(np.uint64(start), np.uint64(end)):
            walk = walks[np.uint64(labels[i])]
            shared = level * (labels[i] != reference)
            tied = walk.tied if walk.at == start else shared
            walk.wins += 2 * below + level
            walk.blocks += tied == 0
            walk.spread += _spread_added(walk.pooled, tied, 1)
            walk.at, walk.tied, walk.pooled = start, tied + 1, walk.pooled + 1
        start, below = end, below + level
    return below
