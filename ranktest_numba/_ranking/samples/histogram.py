"""Small whole numbers, such as counts and scores: a histogram per slice, and no sort."""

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
"""Beyond this the spread overflows."""

_ROWS_AT_ONCE = 32
_MOST_BINS = 1024

# Adding this to a small float rounds it to a whole number, which then sits in the low bits.
_ROUNDER = 1.5 * 2.0**52
_ROUNDER_BITS = int(np.float64(_ROUNDER).view(np.int64))


def rank_small_counts(slices: Slices, ranks: Array) -> int:
    """Rank leading slices for as long as their values fit the bins. Returns how many did."""
    bins = min(2 * slices.length, _MOST_BINS)  # To walk many more is slower than a sort.
    done = np.zeros(1, np.int64)
    _rank(slices, slices.x.dtype.kind == "f", bins, ranks, done)
    return int(done[0])


@gufunc("slices, (), () -> (slices), (one)")
def _rank(slices: Slices, floats: bool, bins: int, ranks: Array, done: Array) -> None:
    x, y = slices.x, slices.y
    # A vector of cells per bin. A cell counts x's values in its high half and y's in its low.
    cells = aligned_empty((bins + 1) * WIDTH, np.int64)
    cells[:] = 0
    targets = aligned_empty(_ROWS_AT_ONCE * WIDTH, np.int64)
    for first in range(0, len(x), WIDTH):
        x_low, x_high = _tally(x.T, floats, first, 1 << 32, targets, cells)
        y_low, y_high = _tally(y.T, floats, first, 1, targets, cells)
        if max(x_high, y_high) == bins:
            return
        used = cells[min(x_low, y_low) * WIDTH : (max(x_high, y_high) + 1) * WIDTH]
        _walk_and_clear(used, ranks[first : first + WIDTH])
        done[0] = min(first + WIDTH, len(x))


@inlined
def _bin_of(values: Lanes, floats: bool, bins: int) -> Lanes:
    """An eighth of the bins are for negatives. Anything that has no bin goes to one past them."""
    whole, fits = bits_of(values), repeat(-1)
    if floats:
        rounded = values + _ROUNDER
        whole, fits = bits_of(rounded) - _ROUNDER_BITS, (rounded - _ROUNDER) == values
    index = whole + bins // 8
    return where(fits & (index >= 0) & (index < bins), index, bins)


@inlined
def _tally(
    sample: Array, floats: bool, first: int, unit: int, targets: Array, cells: Array
) -> tuple[int, int]:
    """Count one sample of eight slices. Returns the lowest and highest bin used."""
    bins = len(cells) // WIDTH - 1
    lowest, highest = repeat(bins), repeat(0)
    for start in range(0, len(sample), _ROWS_AT_ONCE):
        rows = min(_ROWS_AT_ONCE, len(sample) - start)
        # Through memory, because that is cheaper than taking each lane out of a register.
        for row in range(rows):
            index = _bin_of(read(sample, start + row, first), floats, bins)
            lowest, highest = minimum(lowest, index), maximum(highest, index)
            store(targets, row * WIDTH, index * WIDTH)
        for row in range(rows):
            for i in range(WIDTH):
                cells[np.uint64(targets[np.uint64(row * WIDTH + i)] + i)] += unit
    low, high = bins, 0
    for i in range(WIDTH):
        low, high = min(low, lane(lowest, i)), max(high, lane(highest, i))
    return low, high


@inlined
def _walk_and_clear(cells: Array, ranks: Array) -> None:
    before = n1 = distinct = rank_sum = spread = zero = repeat(0)
    for at in range(0, len(cells), WIDTH):
        cell = load(cells, at)
        store(cells, at, zero)
        in_first = cell >> 32
        tied = in_first + (cell & 0xFFFFFFFF)
        n1 += in_first
        distinct += (tied > 0) & 1
        rank_sum += in_first * (before * 2 + tied + 1)
        spread += tied * before * (before + tied)
        before += tied
    for i in range(len(ranks)):
        found = Ranks(
            n1=lane(n1, i),
            n2=lane(before - n1, i),
            zeros=0,
            nans=0,
            distinct=lane(distinct, i),
            rank_sum=lane(rank_sum, i),
            spread=float(lane(spread, i)),
        )
        store_ranks(ranks[i], found)
