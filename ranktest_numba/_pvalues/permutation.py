"""Random permutations: draw arrangements once per sample size, and add scores in vector lanes.

Arrangements pick places in the sorted slice, so the order of the observations changes nothing.
"""

import math

import numpy as np

from .._model import limits
from .._model.options import TWO_SIDED, Options
from .._model.summaries import Ranked, Ties
from .._runtime.jit import gufunc, inlined
from .._runtime.lanes import LINE_BYTES, WIDTH, aligned_empty, lane, load, repeat
from .._runtime.types import Array, Record
from .draws import draw_signs, draw_subset
from .scoring import lift
from .sizes import by_sizes

_SCORES_AT_ONCE = 2**20
_PICKS_AT_ONCE = 2**12
_ADDITIONS_PER_CALL = 2**26


def check_resamples(resamples: float) -> None:
    if resamples > limits.RESAMPLES:
        raise ValueError(
            f"`n_resamples` of {resamples:,.0f} is beyond the limit of {limits.RESAMPLES:,} "
            "random draws. For smaller p-values use method='exact-ties' or method='saddlepoint'."
        )


def check(block: Ranked, chosen: Array, options: Options) -> None:
    check_resamples(options.resamples)


def compute(block: Ranked, chosen: Array, options: Options) -> None:
    check_resamples(options.resamples)
    for sizes, members in by_sizes(block.summaries, chosen, options, split_zeros_count=False):
        fitting = _SCORES_AT_ONCE / max(sum(sizes), 1)
        count = int(max(fitting, min(4 * fitting, WIDTH), 1))  # Lanes are worth some memory.
        for start in range(0, len(members), count):
            ties = block.find_ties(members[start : start + count])
            _resample(block.summaries, ties, sizes, options)


def _resample(summaries: Array, ties: Ties, sizes: tuple[int, ...], options: Options) -> None:
    n, count = sum(sizes), len(ties.chosen)
    largest = max(summaries["total"][ties.chosen].max(), n)
    # Partial sums may wrap around, as long as the deviation itself fits.
    dtype = np.dtype(np.int16 if largest < 2**15 else np.int32 if largest < 2**31 else np.int64)
    lanes = LINE_BYTES // dtype.itemsize
    tiles = -(-count // lanes)
    # A few long slices get narrow rows. A vector then spills into the next, which does no harm.
    shape = tiles, n + _EXTRA_ROWS, min(count, lanes) if n * lanes > _SCORES_AT_ONCE else lanes
    memory = aligned_empty(math.prod(shape) + lanes, dtype)
    memory[:] = 0
    scores = memory[:-lanes].reshape(shape)
    _lay_out(summaries, *ties, options.packed, scores)

    hits = np.zeros((tiles * lanes, 2), np.int64)
    resamples, step = (
        int(options.resamples),
        _ADDITIONS_PER_CALL // (tiles + 8) // (sizes[0] + 1) + 1,
    )
    for first in range(0, resamples, step):
        picks = -1 if options.paired else sizes[0]
        _count_hits(
            memory, n, shape[2], picks, options.seed, first, min(first + step, resamples), hits
        )
    _finish(ties.chosen, hits, options.packed, summaries)


# After a tile's scores come the sum to start from, and the bounds of the upper and lower tails.
_START, _UPPER, _LOWER = _ROWS_AFTER = range(-3, 0)
_EXTRA_ROWS = len(_ROWS_AFTER)


@inlined
def _orientation(summary: Record, options: Record) -> int:
    """The sign that makes the deviation a draw's: that of the smaller sample.

    Where the null is symmetric either sign would do. Taking the one that makes it positive gives
    swapped samples the very same p-value.
    """
    if options.paired or summary.n1 == summary.n2:
        return int(np.sign(summary.deviation))
    return 1 if summary.n1 < summary.n2 else -1


@gufunc("(k),(c),(c),(s),(1)->(t,n,l)")
def _lay_out(
    summaries: Array, chosen: Array, starts: Array, sizes: Array, options: Record, scores: Array
) -> None:
    for i in range(len(chosen)):
        summary = summaries[chosen[i]]
        column = scores[i // scores.shape[2], :, i % scores.shape[2]]
        n, zeros = summary.n1 + summary.n2, lift(summary, options)
        placed = 0
        for size in sizes[starts[i] : starts[i] + summary.distinct]:
            for row in range(placed, placed + size):
                column[row] = 2 * (zeros + placed) + size + 1
            placed += size
        mean = (
            n * (n + 1) // 2 + n * zeros
            if options.paired
            else min(summary.n1, summary.n2) * (n + 1)
        )
        column[_START] = -mean
        column[_UPPER] = column[_LOWER] = _orientation(summary, options) * summary.deviation
        if options.alternative == TWO_SIDED and options.by_distance:
            column[_UPPER], column[_LOWER] = abs(summary.deviation), -abs(summary.deviation)


@gufunc("(s),(),(),(),(),(),()->(h,two)")
def _count_hits(
    scores: Array, n: int, width: int, picks: int, seed: int, first: int, stop: int, hits: Array
) -> None:
    """`picks` is the size of the subsets to draw, or -1 for sign flips."""
    pool = np.empty(n, np.uint32)
    for i in range(n):
        pool[i] = i
    room = n if picks < 0 else picks
    at_once = min(_PICKS_AT_ONCE // (room + 1) + 1, stop - first)
    picked, counts = np.empty((at_once, room), np.uint32), np.empty(at_once, np.int64)
    for start in range(first, stop, at_once):
        drawn = counts[: min(at_once, stop - start)]
        _draw(picks, seed, start, pool, picked, drawn)
        _add_up(scores, n, width, picked, drawn, hits)


@inlined
def _draw(picks: int, seed: int, first: int, pool: Array, picked: Array, counts: Array) -> None:
    for i in range(len(counts)):
        if picks < 0:
            counts[i] = draw_signs(seed, first + i, picked[i])
        else:
            draw_subset(seed, first + i, pool, picked[i])
            counts[i] = picks


@inlined
def _add_up(scores: Array, n: int, width: int, picked: Array, counts: Array, hits: Array) -> None:
    lanes = LINE_BYTES // scores.itemsize
    size = (n + _EXTRA_ROWS) * width
    for index in range(len(hits) // lanes):
        tile = scores[index * size :]
        start = load(tile, size + _START * width)
        upper, lower = load(tile, size + _UPPER * width), load(tile, size + _LOWER * width)
        above = below = repeat(scores.dtype.type(0))
        for draw in range(len(counts)):
            deviation = start
            for j in range(counts[draw]):
                deviation += load(tile, np.int64(picked[draw, j]) * width)
            above -= deviation >= upper
            below -= deviation <= lower
        for i in range(lanes):
            hits[index * lanes + i, 0] += lane(above, i)
            hits[index * lanes + i, 1] += lane(below, i)


@gufunc("(c),(h,two),(1)->(k)")
def _finish(chosen: Array, hits: Array, options: Record, summaries: Array) -> None:
    """The observed arrangement counts as one more hit (Phipson and Smyth 2010)."""
    for i in range(len(chosen)):
        summary, above, below = summaries[chosen[i]], hits[i, 0], hits[i, 1]
        if options.alternative != TWO_SIDED:
            count = (
                below if _orientation(summary, options) * options.alternative < 0 else above
            ) + 1
        elif options.by_distance:
            count = above + below + 1
        else:
            count = 2 * (min(above, below) + 1)
        summary.pvalue = min(count / (options.resamples + 1), 1.0)
