"""Ranks dense samples of any dtype, masked or not. Each row of `x` is in one slice.

Chooses how a batch is ranked. Every route gives the same `Ranks`.

The manual's page on architecture has what each route gains, and `benchmarks/routes.py` measures it.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from .._data.sources.source import Columns, Source
from .._data.values.numbers import as_float64
from .._data.values.order import (
    as_comparable,
    as_rankable,
    differences,
    fits_float64,
    is_plain,
    order_codes,
    rounded,
    split_mask,
)
from .._jit.lanes import WIDTH
from .._jit.ranges import positions_by_code
from .._types import Array
from .groups.against_reference import rank_against_reference
from .groups.against_rest import rank_against_rest
from .groups.all_pairs import rank_all_pairs
from .groups.histograms import CountedSource, rank_histograms
from .groups.one_by_one import gather_samples, join_comparisons
from .groups.tallies import Members, sort_and_tally, tally_dense
from .ranks import RANKS, REST, Contrasts, Grouping, Patterns, Ranked, allocate_ranks
from .samples import histogram, long, short
from .samples.keys import Slices

LONGEST_IN_LANES = 2048
"""Longer slices sort faster one at a time, unless they fill the lanes."""

_LONGEST_IN_FULL_LANES = 2**15
"""Beyond it, a tile outgrows the cache."""

_SHORTEST_FOR_A_HISTOGRAM, _FEWEST_FOR_A_HISTOGRAM = 32, 4

_MOST_SORTS = 2
"""How often the average value may be sorted in lanes, rather than once in its column."""


def rank_values(x: Array, y: Array) -> Ranked:
    (x, x_mask), (y, y_mask) = split_mask(x), split_mask(y)
    if x_mask is not None or y_mask is not None:
        return _rank_masked(as_comparable(x, y), [x_mask, y_mask], paired=False)
    return rank_slices(
        Slices(x, y) if x.dtype == y.dtype == np.int64 else Slices(*as_comparable(x, y))
    )


def rank_differences(x: Array, y: Array | None, decimals: int | None) -> Ranked:
    x, x_mask = split_mask(x)
    y, y_mask = (None, None) if y is None else split_mask(y)
    masks = [mask for mask in (x_mask, y_mask) if mask is not None]
    if y is not None and decimals is None and not masks and fits_float64(x) and fits_float64(y):
        return rank_slices(Slices(as_float64(x), as_float64(y), True))  # It subtracts as it reads.
    x = differences(x, y)
    x, nothing = as_rankable(rounded(x, decimals)), np.empty((len(x), 0))
    if masks:
        return _rank_masked([x, nothing], [masks[0] | masks[-1], None], paired=True)
    return rank_slices(Slices(x, nothing, True))


def _rank_masked(samples: Sequence[Array], masks: Sequence[Array | None], paired: bool) -> Ranked:
    """What is masked goes in as NaN. Only the true NaNs answer to `nan_policy`."""
    x, y = (
        sample if mask is None else np.where(mask, np.nan, sample)
        for sample, mask in zip(samples, masks, strict=True)
    )
    ranked = rank_slices(Slices(x, y, paired))
    ranked.ranks["nans"][:, 0, 0] = sum(np.isnan(sample).sum(axis=1) for sample in samples)
    return ranked


def rank_slices(slices: Slices) -> Ranked:
    """Of dense samples in float64, or of two in int64."""
    ranks, done = np.empty(len(slices.x), RANKS), 0
    if _may_be_small_counts(slices):
        done = histogram.rank_small_counts(slices, ranks)
    if done < len(ranks):
        slices = _as_floats(slices)
        _rank_by_sorting(slices.rows(slice(done, None)), ranks[done:])
    # A key cannot hold the very largest and smallest magnitudes, so those slices get codes.
    if recoded := bool(ranks["distinct"].min(initial=0) < 0):
        unpackable = np.flatnonzero(ranks["distinct"] < 0)
        again = np.empty(len(unpackable), RANKS)
        _rank_by_sorting(_as_floats(slices.rows(unpackable), recode=True), again)
        ranks[unpackable] = again
    return Ranked(ranks.reshape(-1, 1, 1), partial(_find_patterns, slices, ranks, recoded))


def rank_groups(
    source: Source, batch: slice, grouping: Grouping, contrasts: Contrasts
) -> tuple[Ranked, Array]:
    """And the tallies, by slice, part and group."""
    count, (parts, groups) = batch.stop - batch.start, grouping.sizes.shape
    if isinstance(source, CountedSource):
        ranks = allocate_ranks(count, parts, len(contrasts.first))
        ranked, tallies = rank_histograms(
            source.histograms(batch), grouping.sizes, contrasts, ranks
        )
    elif _are_few_and_short(source, grouping, contrasts) and is_plain(
        values := source.dense(batch)
    ):
        ranked, tallies = _rank_one_by_one(as_float64(values), grouping, contrasts)
    else:
        ranked, tallies = rank_columns(source.columns(batch), grouping, contrasts)
    return ranked, tallies.reshape(count, parts, groups)


def rank_columns(
    columns: Columns, grouping: Grouping, contrasts: Contrasts
) -> tuple[Ranked, Array]:
    """One sort of each column's non-zeros serves every comparison."""
    ordered, tallies = sort_and_tally(columns, grouping)
    (parts, groups), comparisons = grouping.sizes.shape, len(contrasts.first)
    if (contrasts.second == REST).all():
        walk = rank_against_rest
    elif comparisons == groups - 1 and (contrasts.second == groups - 1).all():
        walk = rank_against_reference
    else:
        walk = rank_all_pairs
    ranks = allocate_ranks(len(columns.starts) - 1, parts, comparisons)
    return walk(ordered, tallies, contrasts, ranks), tallies


def _may_be_small_counts(slices: Slices) -> bool:
    x, y, paired = slices
    if paired or not (x.size and y.size and len(x) >= _FEWEST_FOR_A_HISTOGRAM):
        return False
    fits = _SHORTEST_FOR_A_HISTOGRAM <= slices.length <= histogram.LONGEST
    return fits and float(x[0, 0]).is_integer() and float(y[0, -1]).is_integer()


def _rank_by_sorting(slices: Slices, ranks: Array) -> None:
    if slices.length <= (_LONGEST_IN_FULL_LANES if len(ranks) >= WIDTH else LONGEST_IN_LANES):
        short.RANKERS[slices.paired](slices, slices.length, ranks)
    else:
        long.rank_long(slices, ranks)


def _as_floats(slices: Slices, recode: bool = False) -> Slices:
    x, y, paired = slices
    if paired and recode:
        return Slices(order_codes(differences(x, y if y.size else None)), y[:, :0], paired)
    return Slices(*as_comparable(x, y, recode=recode), paired)


def _find_patterns(slices: Slices, ranks: Array, recoded: bool, chosen: Array) -> Patterns:
    span = slice(chosen[0], chosen[-1] + 1)
    floats = _as_floats(slices.rows(span), recoded)
    return long.find_patterns(floats, ranks[span], chosen - chosen[0])


def _are_few_and_short(source: Source, grouping: Grouping, contrasts: Contrasts) -> bool:
    if source.stored is not None or grouping.strata is not None:
        return False
    lengths = np.add(*contrasts.sizes_among(grouping.sizes))
    return bool(
        lengths.max() <= LONGEST_IN_LANES and lengths.sum() <= _MOST_SORTS * grouping.sizes.sum()
    )


def _rank_one_by_one(
    values: Array, grouping: Grouping, contrasts: Contrasts
) -> tuple[Ranked, Array]:
    """Each comparison as two samples, which are sorted eight features at a time."""
    each = []
    for comparison in range(len(contrasts.first)):
        sides = map(np.flatnonzero, contrasts.sides_of(comparison, grouping.codes))
        x, y = (gather_samples(values, rows[np.newaxis]) for rows in sides)
        each.append(rank_slices(Slices(x, y)))
    ranked = join_comparisons(each, list(np.arange(len(each))[:, np.newaxis]), len(values))
    starts, rows = positions_by_code(grouping.codes, grouping.sizes.size)
    return ranked, tally_dense(values, [Members(starts, rows, rows)], False)
