"""Describes a tie pattern by running totals, and the null sum over the segments of that pattern.

A segment is a run of tie blocks from which a fixed number of values is drawn, independently of the
other segments. The running totals give a segment's moments without a pass over its blocks, so a cut
is cheap. See "The saddlepoint" in docs/derivations.md.

Throughout, `blocks` is an array of `BLOCK` records, `segments` is an array of `SEGMENT` records,
and t is the size of a tie block.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._jit.decorators import inlined, leaf
from ..._types import Array, Record
from ..probability import LOG_2, log_choose
from ..relabellings import SIGN_FLIPS
from ..sums import common_factor

BLOCK = np.dtype(
    [
        ("score", "i8"),  # The doubled midrank of the block's values.
        ("count", "i8"),  # The number of values in earlier blocks.
        ("total", "i8"),  # The sum of the scores of those earlier values.
        # Σ(t³ - t) over earlier blocks. It may wrap around, but small differences stay exact.
        ("cubes", "i8"),
        ("odd_gaps", "i8"),  # How often adjacent scores differ by an odd number, up to this block.
    ]
)
"""One tie block, with running totals over the blocks before it."""

SEGMENT = np.dtype(
    [
        ("start", "i8"),  # The index of the first tie block.
        ("stop", "i8"),  # The index after the last tie block.
        ("picks", "i8"),  # The number of values drawn, or SIGN_FLIPS.
        ("n", "i8"),  # The number of values.
        ("span", "i8"),  # The greatest common divisor of the differences between the scores.
        ("mean", "f8"),  # The mean score of the values.
        ("variance", "f8"),  # The variance of the values' scores, with the divisor n.
        ("gap", "f8"),  # The typical distance that ties leave between scores: see `gap_of_spread`.
        ("offset", "f8"),  # The tilted log-odds of drawing a value whose score is the mean.
        ("unit", "f8"),  # The factor on the scores in a tilt: the stratum's weight, or else 1.
        ("score_range", "f8"),  # The greatest score less the least.
    ]
)
"""A run of tie blocks, and how many values are drawn from it."""

_LONGEST_CUBE = 2**21
"""The cube of a number of values below this is under 2^63, and so fits an int64."""


@leaf
def fill_blocks(sizes: Array, origin: int, blocks: Array) -> None:
    """Fill `blocks` with the scores and running totals of the tie pattern `sizes`.

    A score is the doubled midrank plus `origin`, which is twice the rank offset. One more record,
    after the last tie block, receives the grand totals.
    """
    count = total = cubes = odd_gaps = 0
    for j in range(len(sizes)):
        size, block = sizes[j], blocks[np.uint64(j)]
        block.score = origin + 2 * count + size + 1
        odd_gaps += (block.score - blocks[np.uint64(max(j - 1, 0))].score) % 2
        block.count, block.total, block.cubes, block.odd_gaps = count, total, cubes, odd_gaps
        count, total = count + size, total + size * block.score
        cubes += size * size * size - size
    end = blocks[len(sizes)]
    end.count, end.total, end.cubes = count, total, cubes


@inlined
def size_of(blocks: Array, start: int, stop: int) -> int:
    """Return the number of values in `blocks[start:stop]`."""
    return int(blocks[stop].count - blocks[start].count)


@leaf
def tie_excess(blocks: Array, start: int, stop: int) -> float:
    """Return Σ(t³ - t) over `blocks[start:stop]`, from the running totals if it fits an int64."""
    if size_of(blocks, start, stop) < _LONGEST_CUBE:
        return float(blocks[stop].cubes - blocks[start].cubes)
    excess = 0.0
    for j in range(start, stop):
        size = float(size_of(blocks, j, j + 1))
        excess += size * size * size - size
    return excess


@inlined
def score_variance(n: int, excess: float) -> float:
    """Return the variance of the scores of `n` consecutive values, whose Σ(t³ - t) is `excess`.

    Midranks have the variance (n³ - n - excess) / (12n), and doubling them multiplies that by 4.
    """
    return max((float(n) * n * n - n - excess) / (3 * n), 0.0)


@leaf
def set_up_segment(segment: Record, blocks: Array, start: int, stop: int) -> None:
    """Make `segment` describe `blocks[start:stop]`. Its `picks` and `offset` are left alone."""
    segment.start, segment.stop, segment.n = start, stop, size_of(blocks, start, stop)
    excess = tie_excess(blocks, start, stop)
    segment.mean = (blocks[stop].total - blocks[start].total) / segment.n
    segment.variance = score_variance(segment.n, excess) if stop - start > 1 else 0.0
    segment.unit, segment.score_range = 1.0, blocks[stop - 1].score - blocks[start].score
    segment.gap, span = 2 * math.sqrt(excess / segment.n), 0
    for j in range(start + 1, stop):
        span = common_factor(blocks[j].score - blocks[j - 1].score, span)
        if span <= 2:  # The divisor can only end as 1 or 2, which the parities decide.
            span = 1 if blocks[stop - 1].odd_gaps > blocks[start].odd_gaps else 2
            break
    segment.span = span


@inlined
def block_holding(blocks: Array, segment: Record, position: int) -> int:
    """Return the index of the tie block that contains the value at `position` in sorted order.

    The position counts from 0 at the start of the whole pattern. Only `segment` is searched, so the
    position just past its end gives its last block.
    """
    # Were there no ties, a position would give its block. Each tie may move that down by one.
    high = min(segment.start + position - blocks[segment.start].count, segment.stop - 1)
    low = max(segment.stop + position - blocks[segment.stop].count, segment.start)
    while low < high:
        middle = (low + high + 1) // 2
        low, high = (middle, high) if blocks[middle].count <= position else (low, middle - 1)
    return int(low)


@inlined
def _total_below(blocks: Array, segment: Record, position: int) -> int:
    """Return the sum of the scores of the lowest `position` values of the whole pattern."""
    block = blocks[block_holding(blocks, segment, position)]
    return int(block.total + (position - block.count) * block.score)


class NullSum(NamedTuple):
    """The support and moments of the sum of the picked scores, under the null hypothesis."""

    least: int  # The least possible sum.
    most: int  # The greatest possible sum.
    span: int  # Any two possible sums differ by a multiple of this.
    mean: float
    variance: float
    gap: float  # The widest `gap` of any segment that varies.
    kurtosis: float  # The excess kurtosis that the sum would have without ties.


@leaf
def null_sum_of(blocks: Array, segments: Array) -> NullSum:
    """Return the support and moments of the sum of the scores picked from all the `segments`.

    Segments are independent, so their cumulants add. Drawing k of n scores that have the variance v
    gives a sum with the variance k(n - k)·v / (n - 1). Sign flips include each score s with
    probability 1/2, which gives the mean Σs / 2 and the variance Σs² / 4. A segment of sign flips
    is always the only segment. The segments' `unit` is not applied.
    """
    least = most = span = 0
    mean = variance = gap = fourth_cumulant = 0.0
    for segment in segments:
        first, end, n, picks = blocks[segment.start], blocks[segment.stop], segment.n, segment.picks
        if picks == SIGN_FLIPS:
            most, span = most + end.total - first.total, common_factor(first.score, segment.span)
            mean, variance = n * segment.mean / 2, n * (segment.variance + segment.mean**2) / 4
            # A positive sign adds at least the lowest score, so that widens the gap.
            gap, fourth_cumulant = (
                first.score + segment.gap,
                kurtosis_of_sign_flips(n) * variance**2,
            )
        else:
            least += _total_below(blocks, segment, first.count + picks) - first.total
            most += end.total - _total_below(blocks, segment, end.count - picks)
            mean += picks * segment.mean
            if varies(segment):
                added_variance = float(picks) * (n - picks) / (n - 1) * segment.variance
                variance, fourth_cumulant = (
                    variance + added_variance,
                    fourth_cumulant + kurtosis_of_picks(n, picks) * added_variance**2,
                )
                span, gap = (
                    1 if span == 1 else common_factor(segment.span, span),
                    max(gap, segment.gap),
                )
    return NullSum(least, most, span, mean, variance, gap, fourth_cumulant / variance**2)


@inlined
def kurtosis_of_picks(n: int, picks: int) -> float:
    """Return the excess kurtosis of the sum of `picks` of `n` untied ranks.

    The factor -6/5 is the excess kurtosis of a uniform distribution, which one pick approaches.
    """
    return -1.2 * (n / (float(picks) * (n - picks)) - 1 / (n + 1))


@inlined
def kurtosis_of_sign_flips(n: int) -> float:
    """Return the excess kurtosis of the signed-rank statistic of `n` untied ranks, for large n.

    A random sign has the variance 1 and the fourth cumulant -2. Over the ranks i = 1..n that gives
    -2·Σi⁴ / (Σi²)², which tends to -2·(n⁵/5) / (n³/3)² = -3.6 / n.
    """
    return -3.6 / n


@inlined
def gap_of_spread(n: int, spread: float) -> float:
    """Return the `gap` of `n` values from their spread, for callers that have no tie pattern.

    The gap is 2·√(Σ(t³ - t) / n), where Σ(t³ - t) = n³ - n - 3·spread. Adjacent blocks of t values
    have scores 2t apart, so this is about the root mean square of that distance over the values.
    Taking t³ - t rather than t³ makes it 0 without ties.
    """
    return 2 * math.sqrt(max(float(n) ** 2 - 1 - 3 * spread / n, 0.0))


@inlined
def varies(segment: Record) -> bool:
    """Return whether the segment's sum can take more than one value."""
    return bool(
        segment.picks == SIGN_FLIPS or (segment.variance > 0 and 0 < segment.picks < segment.n)
    )


@leaf
def log_probability_of_most(blocks: Array, segments: Array) -> float:
    """Return the log probability of the greatest possible sum.

    Each segment must pick its highest values. That leaves a choice only within the lowest tie block
    that the picks reach, which is `edge`. With sign flips, all n signs must be positive.
    """
    logarithm = 0.0
    for segment in segments:
        if segment.picks == SIGN_FLIPS:
            logarithm -= segment.n * LOG_2
        elif varies(segment):
            lowest = blocks[segment.stop].count - segment.picks
            edge = block_holding(blocks, segment, lowest)
            logarithm += log_choose(
                size_of(blocks, edge, edge + 1), blocks[edge + 1].count - lowest
            )
            logarithm -= log_choose(segment.n, segment.picks)
    return logarithm


@leaf
def log_tail_of_one_value(blocks: Array, segments: Array, shortfall: int) -> float:
    """Return the exact log P(sum ≥ greatest sum - shortfall) if one value decides it, or else NaN.

    One value decides it if only one segment varies, and that segment picks one value or all but
    one. The probability is then the share of its values that give a large enough sum.
    """
    varying = last = 0
    for i in range(len(segments)):
        if varies(segments[i]):
            varying, last = varying + 1, i
    segment = segments[last]
    if varying > 1 or not (segment.picks == 1 or segment.picks == segment.n - 1 > 0):
        return math.nan
    picked = segment.picks == 1
    # Bisect for the first block that is high enough to pick, or too high to leave out.
    bound = (
        blocks[segment.stop - 1].score - shortfall
        if picked
        else blocks[segment.start].score + shortfall + 1
    )
    low, high = segment.start, segment.stop
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if blocks[middle].score >= bound else (middle + 1, high)
    favourable = (
        size_of(blocks, low, segment.stop) if picked else size_of(blocks, segment.start, low)
    )
    return math.log(favourable / segment.n)
