"""Chooses how a block is ranked. Every route gives the same `Ranks`.

The manual's page on architecture has what each route gains, and `benchmarks/routes.py` measures it.
"""

from functools import partial

import numpy as np

from .._common.types import Array
from .._model.columns import REST, Columns, Contrasts, Grouping
from .._model.ranks import RANKS, Patterns, Ranked, room_for_ranks
from .._runtime.lanes import WIDTH
from .._runtime.ranges import members_of
from .._sources.source import Source
from .._values.numbers import as_float64
from .._values.order import comparable, differences, is_plain, order_codes
from .groups.against_reference import rank_against_reference
from .groups.against_rest import rank_against_rest
from .groups.all_pairs import rank_all_pairs
from .groups.batches import observations, side_by_side
from .groups.from_counts import rank_histograms
from .groups.histograms import CountedSource
from .groups.tallies import Members, sort_and_tally, tally_dense
from .samples import histogram, long, short
from .samples.keys import Slices

LONGEST_IN_LANES = 2048
"""Longer slices sort faster one at a time, unless they fill the lanes."""

_LONGEST_IN_FULL_LANES = 2**15
"""Beyond it, a tile outgrows the cache."""

_SHORTEST_FOR_A_HISTOGRAM, _FEWEST_FOR_A_HISTOGRAM = 32, 4

_MOST_SORTS = 2
"""How often the average value may be sorted in lanes, rather than once in its column."""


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
    source: Source, block: slice, grouping: Grouping, contrasts: Contrasts
) -> tuple[Ranked, Array]:
    """And the tallies, by slice, part and group."""
    count, (parts, groups) = block.stop - block.start, grouping.sizes.shape
    if isinstance(source, CountedSource):
        ranks = room_for_ranks(count, parts, len(contrasts.first))
        ranked, tallies = rank_histograms(
            source.histograms(block), grouping.sizes, contrasts, ranks
        )
    elif _are_few_and_short(source, grouping, contrasts) and is_plain(
        values := source.dense(block)
    ):
        ranked, tallies = _rank_one_by_one(as_float64(values), grouping, contrasts)
    else:
        ranked, tallies = rank_columns(source.columns(block), grouping, contrasts)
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
    ranks = room_for_ranks(len(columns.starts) - 1, parts, comparisons)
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
    return Slices(*comparable(x, y, recode=recode), paired)


def _find_patterns(slices: Slices, ranks: Array, recoded: bool, chosen: Array) -> Patterns:
    span = slice(chosen[0], chosen[-1] + 1)
    floats = _as_floats(slices.rows(span), recoded)
    return long.find_patterns(floats, ranks[span], chosen - chosen[0])


def _are_few_and_short(source: Source, grouping: Grouping, contrasts: Contrasts) -> bool:
    if source.stored is not None or grouping.parts is not None:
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
        x, y = (observations(values, rows[np.newaxis]) for rows in sides)
        each.append(rank_slices(Slices(x, y)))
    ranked = side_by_side(each, list(np.arange(len(each))[:, np.newaxis]), len(values))
    starts, rows = members_of(grouping.codes, grouping.sizes.size)
    return ranked, tally_dense(values, [Members(starts, rows, rows)], False)
