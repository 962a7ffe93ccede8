"""Chooses the fastest way, or route, to rank a batch. Every route gives the same `Ranks`.

`rank_values` and `rank_differences` rank dense samples, of any dtype and masked or not, by the
routes in `samples`. `rank_groups` and `rank_columns` rank every comparison of a scan, by the routes
in `groups`.

The thresholds here are empirical, and affect only speed. "Ranking, and what each route gains" in
docs/architecture.md lists the gains, which `benchmarks/routes.py` measures.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from .._data import buffers
from .._data.sources.source import Columns, Source
from .._data.values.numbers import as_float64
from .._data.values.order import (
    as_comparable,
    as_rankable,
    differences,
    fits_float64,
    has_machine_numbers,
    order_codes,
    rounded,
    split_mask,
    split_pairs,
)
from .._jit.lanes import WIDTH
from .._types import Array
from .groups.against_reference import rank_against_reference
from .groups.against_rest import rank_against_rest
from .groups.all_pairs import rank_all_pairs
from .groups.few_pairs import rank_few_pairs
from .groups.histograms import CountedSource, rank_histograms
from .groups.one_by_one import gather_samples
from .groups.sorted_groups import FEWEST_IN_LANES, sort_groups
from .groups.tallies import sort_and_tally, tally_dense
from .ranks import RANKS, REST, Contrasts, Grouping, Patterns, Ranked, allocate_ranks
from .samples import histogram, long, short
from .samples.keys import Slices
from .sorting.sorted_columns import SortedColumns

LONGEST_IN_LANES = 2048
"""Longer slices sort faster one at a time, unless there are enough of them to fill the lanes."""

_SHORTEST_FOR_A_HISTOGRAM, _FEWEST_FOR_A_HISTOGRAM = 32, 4
"""The histogram route is tried only if the slices are at least this long, and this many."""

_PAIRS_PER_COMPARISON = 8
"""Pairs of groups are ranked one at a time if fewer than one in so many of all pairs is wanted."""


def rank_values(x: Array, y: Array) -> Ranked:
    """Rank each row of `x` together with the same row of `y`, for the rank-sum test."""
    (x, x_mask), (y, y_mask) = split_mask(x), split_mask(y)
    if x_mask is not None or y_mask is not None:
        return _rank_masked(as_comparable(x, y), [x_mask, y_mask], paired=False)
    # The histogram route reads int64 as it is, so that is converted only if it must be sorted.
    return rank_slices(
        Slices(x, y) if x.dtype == y.dtype == np.int64 else Slices(*as_comparable(x, y))
    )


def rank_differences(x: Array, y: Array | None, decimals: int | None) -> Ranked:
    """Rank the magnitudes in each row of `x - y`, for the signed-rank test.

    If `y` is None, `x` holds the differences. They are first rounded to `decimals`, if that is
    given. A pair is left out if either of its values is masked.
    """
    x, y, mask = split_pairs(x, y)
    if y is not None and decimals is None and mask is None and fits_float64(x) and fits_float64(y):
        # The kernel subtracts as it reads, so no array of differences is needed.
        return rank_slices(Slices(as_float64(x), as_float64(y), True))
    return rank_signed(rounded(differences(x, y), decimals), mask)


def rank_signed(signed: Array, mask: Array | None) -> Ranked:
    """Rank the magnitudes in each row of differences, without those that `mask` hides."""
    x, no_y = as_rankable(signed), np.empty((len(signed), 0))
    if mask is not None:
        return _rank_masked([x, no_y], [mask, None], paired=True)
    return rank_slices(Slices(x, no_y, True))


def _rank_masked(samples: Sequence[Array], masks: Sequence[Array | None], paired: bool) -> Ranked:
    """Rank two float `samples` without the values that their `masks` hide.

    Masked values are ranked as NaNs, which leaves them out. The NaNs are then counted again,
    because `nan_policy` applies only to those that were not masked.
    """
    x, y = (
        sample if mask is None else np.where(mask, np.nan, sample)
        for sample, mask in zip(samples, masks, strict=True)
    )
    ranked = rank_slices(Slices(x, y, paired))
    ranked.ranks["nans"][:, 0, 0] = sum(np.isnan(sample).sum(axis=1) for sample in samples)
    return ranked


def rank_slices(slices: Slices, spacings: Array | None = None) -> Ranked:
    """Rank dense samples in float64, or two unpaired samples in int64.

    The histogram route ranks as many leading slices as it can, and the rest are sorted. For pairs,
    any `spacings` are filled with each slice's `keys.SPACING`.
    """
    ranks, done = buffers.empty(len(slices.x), RANKS), 0
    if _may_be_small_counts(slices):
        done = histogram.rank_small_counts(slices, ranks)
    if done < len(ranks):
        slices = _as_floats(slices)
        _rank_by_sorting(slices.rows(slice(done, None)), ranks[done:], spacings)
    # A key cannot hold the very largest and smallest magnitudes. The walk flags such slices, and
    # they are ranked again, with small codes of the same order in place of their values.
    if recoded := bool(ranks["distinct"].min(initial=0) < 0):
        unpackable = np.flatnonzero(ranks["distinct"] < 0)
        recoded_ranks = np.empty(len(unpackable), RANKS)
        _rank_by_sorting(_as_floats(slices.rows(unpackable), recode=True), recoded_ranks)
        ranks[unpackable] = recoded_ranks
    return Ranked(ranks.reshape(-1, 1, 1), partial(_find_patterns, slices, ranks, recoded))


def rank_groups(
    source: Source, batch: slice, grouping: Grouping, contrasts: Contrasts
) -> tuple[Ranked, Array]:
    """Rank a batch of features for every comparison.

    Return the ranks, shaped (features, strata, comparisons), and each cell's `TALLY`, shaped
    (features, strata, groups). The strata are those of all subsets, as in `Grouping`.
    """
    features, (strata, groups) = batch.stop - batch.start, grouping.sizes.shape
    if isinstance(source, CountedSource):
        ranks = allocate_ranks(features, strata, len(contrasts.first))
        ranked, tallies = rank_histograms(
            source.histograms(batch), grouping.sizes, contrasts, ranks
        )
    elif _are_two_dense_groups(source, grouping, contrasts) and has_machine_numbers(
        values := source.dense(batch)
    ):
        ranked, tallies = _rank_two_groups(values, grouping, contrasts)
    else:
        ordered, tallies, _, _ = sort_groups(source, batch, grouping)
        ranked = rank_sorted(ordered, tallies, strata, contrasts)
    return ranked, tallies.reshape(features, strata, groups)


def rank_columns(
    columns: Columns, grouping: Grouping, contrasts: Contrasts
) -> tuple[Ranked, Array]:
    """Rank every comparison from one sort of each column's non-zero values.

    Return the ranks, shaped (columns, strata, comparisons), and the tallies, shaped
    (columns · strata, groups).
    """
    ordered, tallies = sort_and_tally(columns, grouping)
    return rank_sorted(ordered, tallies, len(grouping.sizes), contrasts), tallies


def rank_sorted(
    ordered: SortedColumns, tallies: Array, strata: int, contrasts: Contrasts
) -> Ranked:
    """Return the ranks of every comparison, by the walk that suits them.

    `ordered` and `tallies` come from `sort_and_tally`, and each feature has `strata` columns there.
    """
    groups, comparisons = tallies.shape[1], len(contrasts.first)
    if (contrasts.second == REST).all():
        walk = rank_against_rest
    elif np.array_equal(contrasts, Contrasts.of(np.arange(groups - 1), groups - 1)):
        walk = rank_against_reference
    elif comparisons * _PAIRS_PER_COMPARISON < groups * (groups - 1) // 2:
        walk = rank_few_pairs
    else:
        walk = rank_all_pairs
    ranks = allocate_ranks(len(tallies) // strata, strata, comparisons)
    ranked = walk(ordered, tallies, contrasts, ranks)
    return ranked._replace(count_lowest=partial(_count_lowest_zeros, ordered, tallies, contrasts))


def _count_lowest_zeros(
    ordered: SortedColumns, tallies: Array, contrasts: Contrasts, chosen: Array
) -> Array:
    """Return the number of zeros in each chosen comparison, or 0 if its column has negatives."""
    has_no_negatives = ordered.bounds["positives"] == ordered.bounds["start"]
    zeros = (tallies["present"] - tallies["nonzero"]) * has_no_negatives[:, np.newaxis]
    return np.asarray(np.add(*contrasts.sizes_among(zeros)).take(chosen))


def _may_be_small_counts(slices: Slices) -> bool:
    """Return whether the histogram route is worth trying.

    This looks at the shape and at two values only. The route itself checks every value.
    """
    x, y, paired = slices
    if paired or not (x.size and y.size and len(x) >= _FEWEST_FOR_A_HISTOGRAM):
        return False
    fits = _SHORTEST_FOR_A_HISTOGRAM <= slices.length <= histogram.LONGEST
    return fits and float(x[0, 0]).is_integer() and float(y[0, -1]).is_integer()


def _rank_by_sorting(slices: Slices, ranks: Array, spacings: Array | None = None) -> None:
    """Fill `ranks` by sorting float64 slices, in vector lanes if they are short enough."""
    if slices.length > (short.LONGEST_IN_FULL_LANES if len(ranks) >= WIDTH else LONGEST_IN_LANES):
        long.rank_long(slices, ranks, spacings)
    elif spacings is None:
        short.RANKERS[slices.paired](slices, slices.length, ranks)
    else:
        short.rank_and_measure(slices, ranks, spacings)


def _as_floats(slices: Slices, recode: bool = False) -> Slices:
    """Return float64 slices that have the same ranks as these.

    With `recode`, the values or differences become small whole numbers, which every key can hold.
    """
    x, y, paired = slices
    if paired and recode:
        return Slices(order_codes(differences(x, y if y.size else None)), y[:, :0], paired)
    return Slices(*as_comparable(x, y, recode=recode), paired)


def _find_patterns(slices: Slices, ranks: Array, recoded: bool, chosen: Array) -> Patterns:
    """Return the tie patterns of the `chosen` slices, by sorting them again.

    `recoded` says whether any slice of the batch had a value that no key can hold.
    """
    covered = slice(chosen[0], chosen[-1] + 1)
    floats = _as_floats(slices.rows(covered), recoded)
    return long.find_patterns(floats, ranks[covered], chosen - chosen[0])


def _are_two_dense_groups(source: Source, grouping: Grouping, contrasts: Contrasts) -> bool:
    """Return whether a scan makes one comparison of dense data, with enough features for lanes."""
    is_one_comparison = grouping.sizes.shape == (1, 2) and len(contrasts.first) == 1
    return source.stored is None and is_one_comparison and source.shape[0] >= FEWEST_IN_LANES


def _rank_two_groups(
    values: Array, grouping: Grouping, contrasts: Contrasts
) -> tuple[Ranked, Array]:
    """Rank two groups as the two samples of `mannwhitneyu`, and return the ranks and the tallies.

    `values` are shaped (features, observations).
    """
    (starts, rows), first = grouping.rows_by_cell, contrasts.first[0]
    samples = [gather_samples(values, own[np.newaxis]) for own in np.split(rows, starts[1:2])]
    tallies = tally_dense(as_float64(values), grouping)
    return rank_values(samples[first], samples[1 - first]), tallies
