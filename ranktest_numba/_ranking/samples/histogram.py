"""Ranks two samples of small whole numbers, such as counts, from a histogram of each slice.

No sort is needed, because the bins are in order and each bin that is not empty is a tie block.
Eight slices are ranked at a time, one in each vector lane.

Their histograms share one array of counters, in which bin b of lane i is at b·WIDTH + i. A counter
has the count of x in its high 32 bits and that of y in its low 32 bits, so one load fetches both.
"""

import numpy as np

from ..._jit.decorators import inlined
from ..._jit.gufunc import gufunc
from ..._jit.lanes import (
    WIDTH,
    aligned_empty,
    bits_of,
    lane,
    load,
    maximum,
    minimum,
    read,
    repeat,
    store,
    where,
)
from ..._types import Array, Lanes
from ..ranks import Ranks, store_ranks
from .keys import Slices

LONGEST = 2**21
"""The greatest power of two n for which a spread of up to n³ / 3 fits in an int64."""

# How many observations are binned before they are counted, and the most bins that a slice gets.
# Both are empirical and affect only speed. The row "histogram" of benchmarks/routes.py times them.
_ROWS_AT_ONCE = 32
_MOST_BINS = 1024

# The floats from 2^52 to 2^53 are exactly the whole numbers, and their bits go up in steps of 1.
# Adding the middle of that range to a small float of either sign therefore rounds it, and the bits
# of the sum, less those of the middle, are the rounded value as an integer.
_ROUNDER = 1.5 * 2.0**52
_ROUNDER_BITS = int(np.float64(_ROUNDER).view(np.int64))


def rank_small_counts(slices: Slices, ranks: Array) -> int:
    """Fill `ranks` for the leading slices whose values all have a bin, and return their number.

    It stops at the first set of eight slices that has any other value, such as a fraction or a NaN.
    """
    bins = min(2 * slices.length, _MOST_BINS)  # Walking many more bins is slower than sorting.
    done = np.zeros(1, np.int64)
    _rank(slices, slices.x.dtype.kind == "f", bins, ranks, done)
    return int(done[0])


@gufunc("slices, (), () -> (slices), (one)")
def _rank(slices: Slices, are_floats: bool, bins: int, ranks: Array, done: Array) -> None:
    """Fill `ranks` eight slices at a time, until a value has no bin.

    `done[0]` comes as 0, and receives the number of slices that were ranked.
    """
    x, y = slices.x, slices.y
    # One more bin, at the end, takes the values that fit no other.
    counters = aligned_empty((bins + 1) * WIDTH, np.int64)
    counters[:] = 0
    targets = aligned_empty(_ROWS_AT_ONCE * WIDTH, np.int64)
    for first in range(0, len(x), WIDTH):
        x_low, x_high = _count_sample(x.T, are_floats, first, 1 << 32, targets, counters)
        y_low, y_high = _count_sample(y.T, are_floats, first, 1, targets, counters)
        if max(x_high, y_high) == bins:
            return
        used = counters[min(x_low, y_low) * WIDTH : (max(x_high, y_high) + 1) * WIDTH]
        _walk_and_clear(used, ranks[first : first + WIDTH])
        done[0] = min(first + WIDTH, len(x))


@inlined
def _bin_of(values: Lanes, are_floats: bool, bins: int) -> Lanes:
    """Return the bin of each value, or `bins` for a value that is not whole or is out of range.

    The first eighth of the bins are for negative values, so zero has the bin `bins // 8`.
    """
    whole, fits = bits_of(values), repeat(-1)
    if are_floats:
        rounded = values + _ROUNDER
        whole, fits = bits_of(rounded) - _ROUNDER_BITS, (rounded - _ROUNDER) == values
    index = whole + bins // 8
    return where(fits & (index >= 0) & (index < bins), index, bins)


@inlined
def _count_sample(
    sample: Array, are_floats: bool, first: int, unit: int, targets: Array, counters: Array
) -> tuple[int, int]:
    """Count one sample of the eight slices from `first`, and return the lowest and highest bin.

    `sample` is shaped (observations, slices). Each value adds `unit` to its counter, which is 2^32
    for x and 1 for y. `targets` is scratch space for the positions of the bins.
    """
    bins = len(counters) // WIDTH - 1
    lowest, highest = repeat(bins), repeat(0)
    for start in range(0, len(sample), _ROWS_AT_ONCE):
        rows = min(_ROWS_AT_ONCE, len(sample) - start)
        # The bins go through memory, which is cheaper than taking each lane out of a register.
        for row in range(rows):
            index = _bin_of(read(sample, start + row, first), are_floats, bins)
            lowest, highest = minimum(lowest, index), maximum(highest, index)
            store(targets, row * WIDTH, index * WIDTH)
        for row in range(rows):
            for i in range(WIDTH):
                counters[np.uint64(targets[np.uint64(row * WIDTH + i)] + i)] += unit
    low, high = bins, 0
    for i in range(WIDTH):
        low, high = min(low, lane(lowest, i)), max(high, lane(highest, i))
    return low, high


@inlined
def _walk_and_clear(counters: Array, ranks: Array) -> None:
    """Fill `ranks` from the bins in `counters`, and reset those to zero for the next slices.

    A bin of t values after c others has the score 2c + t + 1, and adds t·c·(c + t) to the spread.
    See "Scores, deviation and spread" in docs/derivations.md.
    """
    before = n1 = distinct = rank_sum = spread = zero = repeat(0)
    for at in range(0, len(counters), WIDTH):
        counter = load(counters, at)
        store(counters, at, zero)
        in_first = counter >> 32
        tied = in_first + (counter & 0xFFFFFFFF)
        n1 += in_first
        distinct += (tied > 0) & 1  # A comparison of lanes gives -1 where it holds.
        rank_sum += in_first * (before * 2 + tied + 1)
        spread += tied * before * (before + tied)
        before += tied
    for i in range(len(ranks)):
        record = Ranks(
            n1=lane(n1, i),
            n2=lane(before - n1, i),
            zeros=0,
            nans=0,
            distinct=lane(distinct, i),
            rank_sum=lane(rank_sum, i),
            spread=float(lane(spread, i)),
        )
        store_ranks(ranks[i], record)
