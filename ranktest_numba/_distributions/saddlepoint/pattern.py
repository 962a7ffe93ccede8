"""A tie pattern with running totals, and the segments that it is cut into.

A segment is a run of blocks from which a set number of values is picked, whatever the other segments do.
The running totals give what is needed of any segment without a pass over its blocks.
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
        ("score", "i8"),
        # Over the blocks before this one:
        ("count", "i8"),
        ("total", "i8"),
        ("cubes", "i8"),  # Σ(t³ - t). It may wrap around, but small differences stay exact.
        ("odd_gaps", "i8"),
    ]
)

SEGMENT = np.dtype(
    [
        ("start", "i8"),
        ("stop", "i8"),
        ("picks", "i8"),
        ("n", "i8"),
        ("step", "i8"),  # Of the lattice that its sums lie on.
        ("mean", "f8"),  # Of one score,
        ("variance", "f8"),  # likewise.
        ("gap", "f8"),  # That ties leave between the scores, around a typical value.
        ("offset", "f8"),  # The tilted log-odds of a value at the mean.
        ("unit", "f8"),  # What its scores are multiplied by in a tilt: a stratum's weight.
        ("span", "f8"),  # From its least score to its greatest.
    ]
)

_LONGEST_CUBE = 2**21


@leaf
def lay_out(sizes: Array, origin: int, blocks: Array) -> None:
    """Scores are doubled midranks plus `origin`. One more block holds the grand totals."""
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
    return int(blocks[stop].count - blocks[start].count)


@leaf
def tie_excess(blocks: Array, start: int, stop: int) -> float:
    """Σ(t³ - t) over these blocks."""
    if size_of(blocks, start, stop) < _LONGEST_CUBE:
        return float(blocks[stop].cubes - blocks[start].cubes)
    excess = 0.0
    for j in range(start, stop):
        size = float(size_of(blocks, j, j + 1))
        excess += size**3 - size
    return excess


@inlined
def score_variance(n: int, excess: float) -> float:
    return max((float(n) ** 3 - n - excess) / (3 * n), 0.0)


@leaf
def describe(segment: Record, blocks: Array, start: int, stop: int) -> None:
    """Set all that does not depend on the segment's picks."""
    segment.start, segment.stop, segment.n = start, stop, size_of(blocks, start, stop)
    excess = tie_excess(blocks, start, stop)
    segment.mean = (blocks[stop].total - blocks[start].total) / segment.n
    segment.variance = score_variance(segment.n, excess) if stop - start > 1 else 0.0
    segment.unit, segment.span = 1.0, blocks[stop - 1].score - blocks[start].score
    segment.gap, step = 2 * math.sqrt(excess / segment.n), 0
    for j in range(start + 1, stop):
        step = common_factor(blocks[j].score - blocks[j - 1].score, step)
        if step <= 2:  # All that is left to learn is whether any gap is odd.
            step = 1 if blocks[stop - 1].odd_gaps > blocks[start].odd_gaps else 2
            break
    segment.step = step


@inlined
def block_holding(blocks: Array, segment: Record, position: int) -> int:
    """Of the value at this position in the whole pattern, from 0."""
    # Were there no ties, a position would give its block. Each tie may move that down by one.
    high = min(segment.start + position - blocks[segment.start].count, segment.stop - 1)
    low = max(segment.stop + position - blocks[segment.stop].count, segment.start)
    while low < high:
        middle = (low + high + 1) // 2
        low, high = (middle, high) if blocks[middle].count <= position else (low, middle - 1)
    return int(low)


@inlined
def _total_below(blocks: Array, segment: Record, position: int) -> int:
    block = blocks[block_holding(blocks, segment, position)]
    return int(block.total + (position - block.count) * block.score)


class Sum(NamedTuple):
    """The sum of the picked scores, under the null hypothesis."""

    least: int
    most: int
    step: int
    mean: float
    variance: float
    gap: float
    kurtosis: float  # In excess of the normal's, were there no ties.


@leaf
def sum_of(blocks: Array, segments: Array) -> Sum:
    least = most = step = 0
    mean = variance = gap = fourth = 0.0
    for segment in segments:
        first, end, n, picks = blocks[segment.start], blocks[segment.stop], segment.n, segment.picks
        if picks == SIGN_FLIPS:
            most, step = most + end.total - first.total, common_factor(first.score, segment.step)
            mean, variance = n * segment.mean / 2, n * (segment.variance + segment.mean**2) / 4
            gap, fourth = first.score + segment.gap, kurtosis_of_coins(n) * variance**2
        else:
            least += _total_below(blocks, segment, first.count + picks) - first.total
            most += end.total - _total_below(blocks, segment, end.count - picks)
            mean += picks * segment.mean
            if varies(segment):
                own = float(picks) * (n - picks) / (n - 1) * segment.variance
                variance, fourth = variance + own, fourth + kurtosis_of_picks(n, picks) * own**2
                step, gap = (
                    1 if step == 1 else common_factor(segment.step, step),
                    max(gap, segment.gap),
                )
    return Sum(least, most, step, mean, variance, gap, fourth / variance**2)


@inlined
def kurtosis_of_picks(n: int, picks: int) -> float:
    return -1.2 * (n / (float(picks) * (n - picks)) - 1 / n)


@inlined
def kurtosis_of_coins(n: int) -> float:
    return -3.6 / n


@inlined
def gap_of_spread(n: int, spread: float) -> float:
    """A segment's `gap`, from the spread: Σ(t³ - t) is n³ - n - 3·spread."""
    return 2 * math.sqrt(max(float(n) ** 2 - 1 - 3 * spread / n, 0.0))


@inlined
def varies(segment: Record) -> bool:
    return bool(
        segment.picks == SIGN_FLIPS or (segment.variance > 0 and 0 < segment.picks < segment.n)
    )


@leaf
def log_probability_of_most(blocks: Array, segments: Array) -> float:
    """Of the greatest sum: only the lowest block that it draws on leaves a choice."""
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
def log_tail_of_one(blocks: Array, segments: Array, shortfall: int) -> float:
    """log P(sum ≥ most - shortfall) if all hangs on one value, picked or left; otherwise NaN."""
    varying = last = 0
    for i in range(len(segments)):
        if varies(segments[i]):
            varying, last = varying + 1, i
    segment = segments[last]
    if varying > 1 or not (segment.picks == 1 or segment.picks == segment.n - 1 > 0):
        return math.nan
    picked = segment.picks == 1
    # The first block that is high enough to pick, or too high to leave.
    bound = (
        blocks[segment.stop - 1].score - shortfall
        if picked
        else blocks[segment.start].score + shortfall + 1
    )
    low, high = segment.start, segment.stop
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if blocks[middle].score >= bound else (middle + 1, high)
    enough = size_of(blocks, low, segment.stop) if picked else size_of(blocks, segment.start, low)
    return math.log(enough / segment.n)
