"""Computes p-values from random relabellings, for a `PermutationMethod`.

Tests with the same sample sizes share their relabellings. Their scores lie side by side in vector
lanes, so that one addition serves many tests. A relabelling picks positions in the sorted slice, so
the order of the observations changes nothing. See "Permutations and max-t" in docs/derivations.md.

The three sizes below are empirical, and change no result. `permutations` in benchmarks/dense.py
times this method.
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
"""About how many scores are held in tiles at a time."""

_PICKS_AT_ONCE = 2**12
"""About how many positions are drawn before they are applied to every tile.

This also bounds the relabellings in one call of `_add_hits`, which may count them in 16-bit lanes.
So it must stay below 2^15.
"""

_ADDITIONS_PER_CALL = 2**26
"""About how many vector additions one compiled call makes, so that Ctrl-C acts soon."""


_UNITS_PER_RESOLUTION = 2**20
"""With several strata, weighted scores are rounded to whole units, with this many to a resolution.

The resolution is 2^-42 of the largest deviation, which is therefore 2^62 units and fits int64.
"""

# A tile's last three rows hold the value that each sum starts from, the least deviation in the
# upper tail, and the greatest deviation in the lower tail.
_START, _UPPER, _LOWER = range(-3, 0)
_EXTRA_ROWS = 3


class _Tiles(NamedTuple):
    """The scores of some tests, laid out so that one vector holds a position's score in many tests.

    A tile is a matrix with a row for each position and a column for each of its tests.
    """

    scores: Annotated[Array, "elements"]  # Flattened (tiles, rows, width), and a vector of padding.
    rows: int  # One for each position in the sorted slice, and _EXTRA_ROWS more.
    width: int  # How many tests lie side by side in a tile.


def check(batch: TestBatch, chosen: Array, options: Options) -> None:
    """Raise a ValueError if the chosen tests need too many draws, or too much exact counting."""
    exact_ties.check(batch, _split_enumerable(batch, chosen, options)[0], options)


def compute(batch: TestBatch, chosen: Array, options: Options) -> None:
    """Set the p-values of the chosen tests.

    A test that has no more relabellings than `options.resamples` is counted exactly instead, and
    its method becomes EXACT_TIES.
    """
    enumerable, others = _split_enumerable(batch, chosen, options)
    if len(enumerable):
        batch.tests.method[enumerable] = EXACT_TIES
        exact_ties.compute(batch, enumerable, options)
    for stratum_sizes, members in others:
        fitting = _SCORES_AT_ONCE / max(stratum_sizes.n, 1)
        # Filling the lanes of a vector is worth up to four times the usual memory.
        at_once = int(max(fitting, min(4 * fitting, WIDTH), 1))
        for start in range(0, len(members), at_once):
            _resample(
                batch.tests,
                batch.find_ties(members[start : start + at_once]),
                stratum_sizes,
                options,
            )


def _split_enumerable(
    batch: TestBatch, chosen: Array, options: Options
) -> tuple[Array, list[tuple[StratumSizes, Array]]]:
    """Return the tests whose relabellings the resamples cover, and the others grouped by sizes.

    Raise a ValueError if any test needs random draws, and `options.resamples` is beyond their
    limit.
    """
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
    """Set the p-values of the tests in `ties`, which all have these sizes, from random draws."""
    # The narrowest integers give the most lanes. Partial sums may wrap around, as long as the
    # deviation itself fits. A lone stratum's scores are not weighted, so n + 1 undoes its weight.
    largest = tests.max_statistic[ties.chosen].max() * (
        stratum_sizes.n + 1 if options.stratified else 1
    )
    fitting = np.int16 if largest < 2**15 - 1 else np.int32 if largest < 2**31 - 1 else np.int64
    dtype = np.dtype(fitting if ties.have_one_stratum else np.int64)
    count, lanes = len(ties.chosen), LINE_BYTES // dtype.itemsize
    # A few long slices get rows narrower than a vector, to save memory. A vector then reads on into
    # the next row, which does no harm, because the hits of those lanes are ignored.
    width = min(count, lanes) if stratum_sizes.n * lanes > _SCORES_AT_ONCE else lanes
    shape = math.ceil(count / lanes), stratum_sizes.n + _EXTRA_ROWS, width
    tiles = _Tiles(aligned_empty(math.prod(shape) + lanes, dtype), *shape[1:])
    tiles.scores[:] = 0
    _fill_tiles(tests, ties, options.packed, tiles.scores[:-lanes].reshape(shape))

    hits, resamples = np.zeros((shape[0] * lanes, 2), np.int64), int(options.resamples)
    # Each pick takes one addition for each tile, and the 8 is a rough allowance for drawing it.
    step = _ADDITIONS_PER_CALL // ((shape[0] + 8) * (stratum_sizes.most_picked + 1)) + 1
    for first in range(0, resamples, step):
        _count_hits(tiles, stratum_sizes, options.seed, first, min(first + step, resamples), hits)
    tests.pvalue[ties.chosen] = _pvalues(hits[:count, 0], hits[:count, 1], options)


def _pvalues(above: Array, below: Array, options: Options) -> Array:
    """Return the p-values, from the numbers of draws in each test's upper and lower tails.

    The observed arrangement counts as one more hit, so p = (hits + 1) / (resamples + 1) (Phipson
    and Smyth 2010). A two-sided test adds both tails' hits if it goes by distance, and otherwise
    doubles the smaller one-sided p-value.
    """
    if options.alternative != TWO_SIDED:
        count = 1 + (above if options.alternative == GREATER else below)
    elif options.by_distance:
        count = above + below + 1
    else:
        count = 2 * (np.minimum(above, below) + 1)
    return np.asarray(np.minimum(count / (options.resamples + 1), 1.0))


@gufunc("tests, ties, options -> (tiles, rows, width)")
def _fill_tiles(tests: Tests, ties: Ties, options: Record, scores: Array) -> None:
    """Fill a column of `scores` for each test in `ties`. The array must start as zeros.

    A column has a score for each sorted position, stratum after stratum, such that row `_START`
    plus the picked rows is a relabelling's deviation. A tie block of t that follows c other values
    gets

        two samples:  2c + t - n                    which is centred, so the sum starts from 0
        pairs:        2c + t + 1 + 2·rank_offset    and the sum starts from minus its mean

    Both are negated where the picks stand for the second sample, or for the negative differences.

    Rows `_UPPER` and `_LOWER` get the bounds of the tails: the observed deviation, or plus and
    minus its magnitude for a two-sided test by distance. With several strata the scores are
    weighted and rounded (see `_UNITS_PER_RESOLUTION`), so each tail is widened by half a
    resolution.
    """
    for i, test in enumerate(ties.chosen):
        column, strata = scores[i // scores.shape[2], :, i % scores.shape[2]], ties.strata[i]
        if_symmetric, row = _orientation_if_symmetric(strata, tests.deviation[test], options), 0
        units = _UNITS_PER_RESOLUTION / sum_resolution(tests.max_statistic[test])
        for stratum in strata:
            null, below = relabellings_of(stratum, options), 0
            orientation = if_symmetric if is_symmetric(null) else null.orientation
            scale = orientation * weight_of(stratum) * units if len(strata) > 1 else orientation
            origin = 2 * null.rank_offset + 1 if null.picks == SIGN_FLIPS else -null.n
            for size in pattern_in(stratum, ties.sizes):
                score = np.int64(np.rint((origin + 2 * below + size) * scale))
                for position in range(row, row + size):
                    column[position] = score
                row, below = row + size, below + size
            if null.picks == SIGN_FLIPS:
                column[_START] = -orientation * mean_sum(null, SIGN_FLIPS)
        observed, tolerance = int(tests.deviation[test] * units), _UNITS_PER_RESOLUTION // 2
        if len(strata) == 1:
            observed, tolerance = deviation_of(strata[0], relabellings_of(strata[0], options)), 0
        column[_UPPER], column[_LOWER] = observed - tolerance, observed + tolerance
        if options.alternative == TWO_SIDED and options.by_distance:
            column[_UPPER], column[_LOWER] = abs(observed) - tolerance, tolerance - abs(observed)


@inlined
def _orientation_if_symmetric(strata: Array, deviation: float, options: Record) -> int:
    """Return 1 if a symmetric stratum's picks are to stand for the first sample, or else -1.

    A symmetric null distribution can be oriented either way. This choice turns when the samples are
    swapped, so that swapped samples get the very same p-value from the same draws. It follows the
    first asymmetric stratum, or else the sign of the deviation. If that is 0 in a test without
    strata, it follows the alternative.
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
    """Draw the relabellings numbered from `first` up to `stop`, and add their hits to `hits`.

    `hits` has a row for each lane of each tile. Its two columns count the relabellings whose
    deviation is in that test's upper tail, and in its lower tail.
    """
    pool, most_picked = np.empty(stratum_sizes.n, np.uint32), stratum_sizes.most_picked
    for i in range(len(pool)):
        pool[i] = i
    at_once = min(_PICKS_AT_ONCE // (most_picked + 1) + 1, stop - first)
    picked, counts = np.empty((at_once, most_picked), np.uint32), np.empty(at_once, np.int64)
    for start in range(first, stop, at_once):
        drawn = counts[: min(at_once, stop - start)]
        for i in range(len(drawn)):
            drawn[i] = draw_relabelling(
                stratum_sizes, random_state_for(seed, start + i), pool, picked[i]
            )
        _add_hits(tiles, picked, drawn, hits)


@inlined
def _add_hits(tiles: _Tiles, picked: Array, counts: Array, hits: Array) -> None:
    """Add to `hits` how many of some relabellings fall in each tail of each test.

    Relabelling r picks the positions `picked[r, :counts[r]]`. The sum of those rows of a tile, and
    of its row `_START`, is the relabelling's deviation in all the tile's tests at once.
    """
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
            above -= deviation >= upper  # A comparison of vectors gives -1 for true.
            below -= deviation <= lower
        for i in range(lanes):
            hits[index * lanes + i, 0] += lane(above, i)
            hits[index * lanes + i, 1] += lane(below, i)


def _has_too_many_resamples(observations: int, options: Options) -> bool:
    """Return whether `check` may refuse a test, which depends only on the number of resamples."""
    return options.resamples > limits.RESAMPLES


register(PValueMethod("permutation", PERMUTATION, compute, Limit(_has_too_many_resamples, check)))
