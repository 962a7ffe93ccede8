"""Ranks each feature once, and adds up its ranks over the groups of many markers.

One walk over a sorted feature serves a whole batch of markers, which lie side by side in the vector
lanes. Each marker counts only the observations that it has a call for, so it gets the very ranks
that the feature would have without the others.
"""

from typing import Annotated, NamedTuple

import numpy as np

from .._data import buffers
from .._data.sources.source import Columns
from .._jit.decorators import inlined
from .._jit.gufunc import gufunc
from .._jit.ranges import expand_ranges, starts_from_lengths
from .._types import Array
from .groups.tallies import TALLY
from .groups.tie_blocks import (
    append_pattern,
    block_end,
    next_tie,
    spread_added,
    spread_of_singles,
)
from .ranks import RANKS, Patterns, Ranked
from .sorting.sort import sort_within_strata
from .sorting.sorted_columns import SortedColumns

_LONGEST_RUN = 2**15
"""The most untied values that are counted at once. The sum of their places fits 32 bits."""


class MarkerSums(NamedTuple):
    """What the walk finds. A column is one stratum of one feature. `Ranks` describes the fields."""

    sizes: Annotated[Array, "columns, groups, markers"]
    nans: Annotated[Array, "columns, groups, markers"]
    rank_sum: Annotated[Array, "columns, groups, markers"]
    distinct: Annotated[Array, "columns, markers"]
    spread: Annotated[Array, "columns, markers"]


def sort_features(features: Columns, strata: Array, stratum_count: int) -> SortedColumns:
    """Return a sorted column for each stratum of each feature, with no gaps between the columns.

    The labels are the observations' positions. Among the missing values of a column, `ties` tells
    a NaN, for which it is true, from a masked value. `strata` has -1 for an observation to drop.
    """
    positions = np.arange(len(strata), dtype=np.int32)
    bounds, labels, ties = sort_within_strata(features, positions, strata, stratum_count)
    lengths = bounds["stop"] - bounds["start"]
    kept, columns = expand_ranges(bounds["start"], lengths), np.arange(len(bounds)).repeat(lengths)
    are_missing, labels, ties = kept >= bounds["nans"][columns], labels[kept], ties[kept]
    ties |= are_missing
    if np.ma.is_masked(features.values):  # Only dense data have a mask, so every value is stored.
        ties &= ~np.ma.getmaskarray(features.values)[
            columns // stratum_count * len(strata) + labels
        ]
    shifts = starts_from_lengths(lengths)[:-1] - bounds["start"]
    return SortedColumns(_shifted(bounds, shifts), labels, ties)


def joined(parts: list[SortedColumns]) -> SortedColumns:
    """Return the columns of all the parts, one after another."""
    bounds, labels, ties = map(np.concatenate, zip(*parts, strict=True))
    starts = starts_from_lengths(np.array([len(part.labels) for part in parts]))[:-1]
    shifts = starts.repeat([len(part.bounds) for part in parts])
    return SortedColumns(_shifted(bounds, shifts), labels, ties)


def relabelled(ordered: SortedColumns, places: Array) -> SortedColumns:
    """Return the columns once for each row of `places`, which moves each observation to another."""
    bounds, labels, ties = ordered
    shifts = (np.arange(len(places)) * len(labels)).repeat(len(bounds))
    return SortedColumns(
        _shifted(np.tile(bounds, len(places)), shifts),
        places.take(labels, axis=1).ravel(),
        np.tile(ties, len(places)),
    )


def _shifted(bounds: Array, shifts: Array) -> Array:
    positions = bounds.view(np.int64).reshape(len(bounds), -1)
    return np.asarray(positions + shifts[:, np.newaxis]).view(bounds.dtype).ravel()


@gufunc("(observations, markers), (strata_and_end), (used) -> (strata, groups, markers)")
def count_calls(codes: Array, starts: Array, rows: Array, totals: Array) -> None:
    """Fill `totals` with how many of each stratum's `rows` lie in each group or in a higher one."""
    for stratum in range(len(totals)):
        _count(codes, rows[starts[stratum] : starts[stratum + 1]], totals[stratum])


def sum_ranks(ordered: SortedColumns, codes: Array, totals: Array) -> MarkerSums:
    """Return the sums of some whole features, for markers whose `count_calls` are `totals`."""
    columns, (_, groups, markers) = len(ordered.bounds), totals.shape
    sums = MarkerSums(
        *(buffers.empty((columns, groups, markers), own) for own in ("i4", "i4", "i8")),
        *(buffers.empty((columns, markers), own) for own in ("i4", "f8")),
    )
    _walk(ordered, codes, totals, sums)
    return sums


@gufunc("ordered, (observations, markers), (strata, groups, markers) -> sums")
def _walk(ordered: SortedColumns, codes: Array, totals: Array, sums: MarkerSums) -> None:
    """Fill `sums`. Until a column is finished, each group also holds all the higher ones.

    So group 0 counts every observation with a call. The zeros are not stored. They are what is left
    of the `totals` at the end, and are then put between the negative and the positive values.
    """
    bounds, rows, ties = ordered
    shape = groups, markers = totals.shape[1:]
    counts, places = np.empty(shape, np.int32), np.empty(shape, np.int32)
    negatives, zeros = np.empty(shape, np.int32), np.empty(shape, np.int32)
    for column in range(len(bounds)):
        bound, total = bounds[column], totals[column % len(totals)]
        sizes, nans, rank_sum = sums.sizes[column], sums.nans[column], sums.rank_sum[column]
        distinct, spread = sums.distinct[column], sums.spread[column]
        _clear(sizes)
        _clear(nans)
        _clear(rank_sum)
        _clear(negatives)
        distinct[:], spread[:] = 0, 0.0
        start = bound.start
        while start < bound.nans:
            stop = bound.positives if start < bound.positives else bound.nans
            end = next_tie(ties, start, stop)
            if end > start:
                end = min(end, start + _LONGEST_RUN)
                _count_with_places(codes, rows[start:end], counts, places)
                _add_singles(counts, places, sizes, rank_sum, distinct, spread)
            else:
                end = block_end(ties, start, stop)
                _count(codes, rows[start:end], counts)
                _add_block(counts, sizes, sizes, rank_sum, distinct, spread)
            for group in range(groups if end == bound.positives else 0):
                for m in range(markers):
                    negatives[group, m] = sizes[group, m]
            start = end
        _count(codes, rows[bound.nans : bound.stop], counts)
        for i in range(bound.nans, bound.stop):
            if ties[i]:
                _count_row(codes[rows[i]], nans)
        for group in range(groups):
            for m in range(markers):
                zeros[group, m] = total[group, m] - sizes[group, m] - counts[group, m]
        _add_block(zeros, negatives, sizes, rank_sum, distinct, spread)
        for m in range(markers):
            rank_sum[0, m] = sizes[0, m] * (sizes[0, m] + 1)
        _separate_groups(sizes)
        _separate_groups(nans)
        _separate_groups(rank_sum)


@inlined
def _clear(counts: Array) -> None:
    for group in range(len(counts)):
        own = counts[group]
        for m in range(len(own)):
            own[m] = 0


@inlined
def _count(codes: Array, rows: Array, counts: Array) -> None:
    _clear(counts)
    for row in rows:
        _count_row(codes[row], counts)


@inlined
def _count_row(codes: Array, counts: Array) -> None:
    for group in range(len(counts)):
        own, least = counts[group], np.int8(group)
        for m in range(len(codes)):
            own[m] += codes[m] >= least


@inlined
def _count_with_places(codes: Array, rows: Array, counts: Array, places: Array) -> None:
    """Count the `rows`, and add up their places among those with a call, which run from 1."""
    _clear(counts)
    _clear(places)
    called = counts[0]
    for row in rows:
        own_codes = codes[row]
        for m in range(len(called)):
            called[m] += own_codes[m] >= 0
        for group in range(1, len(counts)):
            own, own_places, least = counts[group], places[group], np.int8(group)
            for m in range(len(called)):
                is_in = np.int32(own_codes[m] >= least)
                own[m] += is_in
                own_places[m] += -is_in & called[m]


@inlined
def _add_singles(
    counts: Array, places: Array, sizes: Array, rank_sum: Array, distinct: Array, spread: Array
) -> None:
    """Add a run of untied values above all those that `sizes` has counted."""
    for m in range(len(spread)):
        spread[m] += spread_of_singles(sizes[0, m], counts[0, m])
        distinct[m] += counts[0, m]
    for group in range(1, len(sizes)):
        for m in range(len(spread)):
            rank_sum[group, m] += 2 * (places[group, m] + counts[group, m] * sizes[0, m])
            sizes[group, m] += counts[group, m]
    for m in range(len(spread)):
        sizes[0, m] += counts[0, m]


@inlined
def _add_block(
    counts: Array, below: Array, sizes: Array, rank_sum: Array, distinct: Array, spread: Array
) -> None:
    """Add a tie block above the values that `below` counts. The others in `sizes` move up."""
    for m in range(len(spread)):
        spread[m] += spread_added(sizes[0, m], 0, counts[0, m])
        distinct[m] += counts[0, m] > 0
    for group in range(1, len(sizes)):
        for m in range(len(spread)):
            score, above = 2 * below[0, m] + counts[0, m] + 1, sizes[group, m] - below[group, m]
            rank_sum[group, m] += counts[group, m] * score + 2 * above * counts[0, m]
    for group in range(len(sizes)):
        for m in range(len(spread)):
            sizes[group, m] += counts[group, m]


@inlined
def _separate_groups(sums: Array) -> None:
    for group in range(len(sums) - 1):
        own, higher = sums[group], sums[group + 1]
        for m in range(len(own)):
            own[m] -= higher[m]


def ranks_of(
    sums: MarkerSums,
    ordered: SortedColumns,
    codes: Array,
    stratum_sizes: Array,
    markers: Array,
    groups: int,
) -> tuple[Ranked, Array]:
    """Return the ranks and the tallies of some `markers`, each of which has so many `groups`.

    There is a slice for each feature, and within that for each marker. Of two groups the higher is
    ranked against the lower, and of more each is ranked against the rest.
    """
    strata, compared = len(stratum_sizes), range(groups) if groups > 2 else range(1, 2)
    shape = len(ordered.bounds) // strata, len(markers), strata
    ranks, tallies = np.zeros((*shape, len(compared)), RANKS), np.zeros((*shape, groups), TALLY)
    _store(sums, markers, compared.start, ranks, tallies)

    def find_patterns(chosen: Array) -> Patterns:
        feature, marker, stratum, _ = np.unravel_index(chosen, ranks.shape)
        records, columns = ranks.reshape(-1).take(chosen), feature * strata + stratum
        sizes, bounds = records["n1"] + records["n2"], ordered.bounds.take(columns)
        # The markers that lack no call in a column all have that column's own pattern.
        are_whole = sizes == stratum_sizes[stratum] - (bounds["stop"] - bounds["nans"])
        keys = columns * (len(markers) + 1) + np.where(are_whole, 0, marker + 1)
        _, firsts, kinds = np.unique(keys, return_index=True, return_inverse=True)
        starts = starts_from_lengths(records["distinct"][firsts])
        blocks, lanes = np.zeros(starts[-1], np.int64), markers[marker[firsts]]
        _write_patterns(ordered, codes, columns[firsts], lanes, sizes[firsts], blocks)
        return Patterns(starts[kinds], blocks)

    ranked = Ranked(ranks, find_patterns).reshaped(strata, len(compared))
    return ranked, tallies.reshape(-1, strata, groups)


@gufunc(
    "sums, (chosen), () -> (features, chosen, strata, compared), (features, chosen, strata, own)"
)
def _store(sums: MarkerSums, markers: Array, first: int, ranks: Array, tallies: Array) -> None:
    """Fill the zeroed `ranks`, which begin with the group `first`, and the counts of `tallies`."""
    for column in range(len(sums.spread)):
        feature, stratum = divmod(column, ranks.shape[2])
        for i, m in enumerate(markers):
            n = nans = groups = 0
            for group in range(tallies.shape[3]):
                tally = tallies[feature, i, stratum, group]
                tally.present, tally.nans = (
                    sums.sizes[column, group, m],
                    sums.nans[column, group, m],
                )
                n, nans = n + tally.present, nans + tally.nans
                groups += tally.present + tally.nans > 0
            for group in range(first, tallies.shape[3]):
                own = ranks[feature, i, stratum, group - first]
                own.n1, own.n2 = sums.sizes[column, group, m], n - sums.sizes[column, group, m]
                own.rank_sum, own.spread = sums.rank_sum[column, group, m], sums.spread[column, m]
                # A stratum with one group is not in the test, so its NaNs must not stop it.
                own.distinct, own.nans = sums.distinct[column, m], nans * (groups > 1)


@gufunc("ordered, (observations, markers), (chosen), (chosen), (chosen) -> (blocks)")
def _write_patterns(
    ordered: SortedColumns, codes: Array, columns: Array, lanes: Array, sizes: Array, blocks: Array
) -> None:
    """Write the tie patterns of some columns, end to end, into the zeroed `blocks`.

    Each leaves out the missing calls of the marker in its lane, and then has `sizes` values.
    """
    bounds, rows, ties = ordered
    kept_ties, last = np.empty(len(codes), np.bool_), -1
    for i, column in enumerate(columns):
        bound, count, negatives, is_tied = bounds[column], 0, 0, False
        for entry in range(bound.start, bound.nans):
            is_tied &= ties[entry]
            if codes[rows[entry], lanes[i]] >= 0:
                kept_ties[count], is_tied = is_tied, True
                count, negatives = count + 1, negatives + (entry < bound.positives)
        last = append_pattern(kept_ties[:count], negatives, sizes[i] - count, blocks, last)
