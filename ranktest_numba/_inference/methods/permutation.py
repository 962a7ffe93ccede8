"""Random permutations: draw relabellings once per sample size, and add scores in vector lanes.

Relabellings pick places in the sorted slice, so the order of the observations changes nothing.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from ... import _limits as limits
from ..._distributions.relabellings import (
    SIGN_FLIPS,
    deviation_of,
    is_symmetric,
    mean_sum,
    relabellings_of,
    sum_resolution,
    weight_of,
)
from ..._jit.decorators import inlined
from ..._jit.gufunc import gufunc
from ..._jit.lanes import WIDTH, aligned_empty, lane, load, repeat
from ..._jit.plain_lanes import LINE_BYTES
from ..._options import EXACT_TIES, GREATER, PERMUTATION, TWO_SIDED, Options
from ..._ranking.ranks import Ties, pattern_in
from ..._types import Array, Record
from ..draws import StratumSizes, check_resamples, draw_relabelling, random_state_for
from ..pvalues import Limit, PValueMethod, register
from ..tests import TestBatch, Tests, group_by_sizes
from . import exact_ties

_SCORES_AT_ONCE = 2**20
_PICKS_AT_ONCE = 2**12
_ADDITIONS_PER_CALL = 2**26

_UNITS_PER_GRAIN = 2**20
"""Weighted scores are scaled up to whole numbers. The largest deviation is then 2^62 units."""

# After a tile's scores come the sum to start from, and the bounds of the upper and lower tails.
_START, _UPPER, _LOWER = range(-3, 0)
_EXTRA_ROWS = 3


class _Tiles(NamedTuple):
    """Each tile has a row for each place, with the scores of `width` tests side by side."""

    scores: Annotated[Array, "cells"]
    rows: int
    width: int


def check(batch: TestBatch, chosen: Array, options: Options) -> None:
    exact_ties.check(batch, _split(batch, chosen, options)[0], options)


def compute(batch: TestBatch, chosen: Array, options: Options) -> None:
    enumerable, others = _split(batch, chosen, options)
    if len(enumerable):
        batch.tests.method[enumerable] = EXACT_TIES
        exact_ties.compute(batch, enumerable, options)
    for stratum_sizes, members in others:
        fitting = _SCORES_AT_ONCE / max(stratum_sizes.n, 1)
        at_once = int(max(fitting, min(4 * fitting, WIDTH), 1))  # Lanes are worth some memory.
        for start in range(0, len(members), at_once):
            _resample(
                batch.tests,
                batch.find_ties(members[start : start + at_once]),
                stratum_sizes,
                options,
            )


def _split(
    batch: TestBatch, chosen: Array, options: Options
) -> tuple[Array, list[tuple[StratumSizes, Array]]]:
    """The tests whose relabellings the resamples cover, and the others by what they draw from."""
    enumerable, others = [chosen[:0]], []
    for sizes, members in group_by_sizes(batch, chosen, options):
        stratum_sizes = StratumSizes.of(sizes.n, sizes.picks)
        if stratum_sizes.count_up_to(options.resamples) <= options.resamples:
            enumerable.append(members)
        else:
            check_resamples(options.resamples)
            others.append((stratum_sizes, members))
    return np.sort(np.concatenate(enumerable)), others


def _resample(tests: Tests, ties: Ties, stratum_sizes: StratumSizes, options: Options) -> None:
    # Partial sums may wrap around, as long as the deviation itself fits.
    reach = tests.max_statistic[ties.chosen].max() * (
        stratum_sizes.n + 1 if options.stratified else 1
    )
    fitting = np.int16 if reach < 2**15 - 1 else np.int32 if reach < 2**31 - 1 else np.int64
    dtype = np.dtype(fitting if ties.have_one_stratum else np.int64)
    count, lanes = len(ties.chosen), LINE_BYTES // dtype.itemsize
    # A few long slices get narrow rows. A vector then spills into the next, which does no harm.
    width = min(count, lanes) if stratum_sizes.n * lanes > _SCORES_AT_ONCE else lanes
    shape = math.ceil(count / lanes), stratum_sizes.n + _EXTRA_ROWS, width
    tiles = _Tiles(aligned_empty(math.prod(shape) + lanes, dtype), *shape[1:])
    tiles.scores[:] = 0
    _lay_out(tests, ties, options.packed, tiles.scores[:-lanes].reshape(shape))

    hits, resamples = np.zeros((shape[0] * lanes, 2), np.int64), int(options.resamples)
    step = _ADDITIONS_PER_CALL // ((shape[0] + 8) * (stratum_sizes.most_picked + 1)) + 1
    for first in range(0, resamples, step):
        _count_hits(tiles, stratum_sizes, options.seed, first, min(first + step, resamples), hits)
    tests.pvalue[ties.chosen] = _pvalues(hits[:count, 0], hits[:count, 1], options)


def _pvalues(above: Array, below: Array, options: Options) -> Array:
    """The observed arrangement counts as one more hit (Phipson and Smyth 2010)."""
    if options.alternative != TWO_SIDED:
        count = 1 + (above if options.alternative == GREATER else below)
    elif options.by_distance:
        count = above + below + 1
    else:
        count = 2 * (np.minimum(above, below) + 1)
    return np.asarray(np.minimum(count / (options.resamples + 1), 1.0))


@gufunc("tests, ties, options -> (tiles, rows, width)")
def _lay_out(tests: Tests, ties: Ties, options: Record, scores: Array) -> None:
    """Scores whose sum over a relabelling, from the start, is its deviation."""
    for i, test in enumerate(ties.chosen):
        column, strata = scores[i // scores.shape[2], :, i % scores.shape[2]], ties.strata[i]
        leaning, row = _leaning(strata, tests.deviation[test], options), 0
        units = _UNITS_PER_GRAIN / sum_resolution(tests.max_statistic[test])
        for stratum in strata:
            null, below = relabellings_of(stratum, options), 0
            orientation = leaning if is_symmetric(null) else null.orientation
            scale = orientation * weight_of(stratum) * units if len(strata) > 1 else orientation
            origin = 2 * null.rank_offset + 1 if null.picks == SIGN_FLIPS else -null.n
            for size in pattern_in(stratum, ties.sizes):
                score = np.int64(np.rint((origin + 2 * below + size) * scale))
                for place in range(row, row + size):
                    column[place] = score
                row, below = row + size, below + size
            if null.picks == SIGN_FLIPS:
                column[_START] = -orientation * mean_sum(null, SIGN_FLIPS)
        observed, slack = int(tests.deviation[test] * units), _UNITS_PER_GRAIN // 2
        if len(strata) == 1:
            observed, slack = deviation_of(strata[0], relabellings_of(strata[0], options)), 0
        column[_UPPER], column[_LOWER] = observed - slack, observed + slack
        if options.alternative == TWO_SIDED and options.by_distance:
            column[_UPPER], column[_LOWER] = abs(observed) - slack, slack - abs(observed)


@inlined
def _leaning(strata: Array, deviation: float, options: Record) -> int:
    """A symmetric null can be oriented either way. An orientation that turns when the samples are
    swapped gives them the very same p-value.
    """
    for stratum in strata:
        null = relabellings_of(stratum, options)
        if not is_symmetric(null):
            return null.orientation
    if deviation == 0 and not options.stratified:
        return int(options.alternative or 1)
    return -1 if deviation < 0 else 1


@gufunc("tiles, stratum_sizes, (), (), () -> (lanes, two)")
def _count_hits(
    tiles: _Tiles, stratum_sizes: StratumSizes, seed: int, first: int, stop: int, hits: Array
) -> None:
    pool, room = np.empty(stratum_sizes.n, np.uint32), stratum_sizes.most_picked
    for i in range(len(pool)):
        pool[i] = i
    at_once = min(_PICKS_AT_ONCE // (room + 1) + 1, stop - first)
    picked, counts = np.empty((at_once, room), np.uint32), np.empty(at_once, np.int64)
    for start in range(first, stop, at_once):
        drawn = counts[: min(at_once, stop - start)]
        for i in range(len(drawn)):
            drawn[i] = draw_relabelling(
                stratum_sizes, random_state_for(seed, start + i), pool, picked[i]
            )
        _add_up(tiles, picked, drawn, hits)


@inlined
def _add_up(tiles: _Tiles, picked: Array, counts: Array, hits: Array) -> None:
    scores, rows, width = tiles
    lanes = LINE_BYTES // scores.itemsize
    for index in range(len(hits) // lanes):
        tile = scores[index * rows * width :]
        start = load(tile, (rows + _START) * width)
        upper, lower = load(tile, (rows + _UPPER) * width), load(tile, (rows + _LOWER) * width)
        above = below = repeat(scores.dtype.type(0))
        for resample in range(len(counts)):
            deviation = start
            for j in range(counts[resample]):
                deviation += load(tile, np.int64(picked[resample, j]) * width)
            above -= deviation >= upper
            below -= deviation <= lower
        for i in range(lanes):
            hits[index * lanes + i, 0] += lane(above, i)
            hits[index * lanes + i, 1] += lane(below, i)


def _has_too_many(observations: int, options: Options) -> bool:
    return options.resamples > limits.RESAMPLES


register(PValueMethod("permutation", PERMUTATION, compute, Limit(_has_too_many, check)))
