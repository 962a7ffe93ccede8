"""Sorts the keys of many columns, with one column in each vector lane of a sorting network.

NumPy's sort spends most of its time on a short column in getting started. On longer ones its speed
depends much on the processor: with AVX-512 on AMD's Zen 4 it is several times slower than without.
The network of `short.py` has neither fault, but it needs several columns of similar length.
"""

import numpy as np

from ..._jit.decorators import inlined
from ..._jit.gufunc import gufunc
from ..._jit.lanes import aligned_empty, repeat, store
from ..._jit.plain_lanes import LINE_BYTES
from ..._types import Array
from ..samples.short import LONGEST_IN_FULL_LANES, sort_tile
from .sorted_columns import Layout

_ROWS_AT_ONCE = 128
"""So many rows of a tile, or 8 KiB, are copied at a time, to stay in the fastest cache."""

_FEWEST_COLUMNS = 8
"""Fewer columns than this leave most lanes empty, so NumPy sorts them. The number is empirical."""

_LEAST_WORK, _WORK_OF_A_COLUMN = 2**18, 256
"""A batch with less work, counted in keys, is sorted by NumPy in a few milliseconds.

The network would save it too little to be worth two seconds of compiling. Both are empirical.
"""


def sort_keys(keys: Array, layout: Layout) -> None:
    """Sort each column's keys in place. Those of 32 bits are unsigned, and those of 64 are floats.

    A padding key must follow each column's keys.
    """
    # Tiles spare a Python loop over many short columns.
    are_in_lanes = layout.counts <= LONGEST_IN_FULL_LANES
    is_large = len(keys) + _WORK_OF_A_COLUMN * len(layout.counts) >= _LEAST_WORK
    if is_large and np.count_nonzero(are_in_lanes) >= _FEWEST_COLUMNS:
        counts = np.where(are_in_lanes, layout.counts, 0).astype(np.uint16)
        # A stable sort of 16-bit numbers is a radix sort, which is quick on any processor.
        order = np.argsort(counts, kind="stable")[np.count_nonzero(counts < 2) :]
        _sort_in_tiles(layout, order[::-1].copy(), keys)
    else:
        are_in_lanes[:] = False
    for column in np.flatnonzero(~are_in_lanes).tolist():
        keys[layout.offsets[column] :][: layout.counts[column]].sort()


@gufunc("layout, (chosen) -> (keys)")
def _sort_in_tiles(layout: Layout, order: Array, keys: Array) -> None:
    """Sort the keys of the columns in `order`, which goes from the longest to the shortest."""
    if not len(order):
        return
    width, longest = LINE_BYTES // keys.itemsize, layout.counts[order[0]]
    tile = aligned_empty((longest + 1) * width, keys.dtype)
    padding = repeat(keys[layout.offsets[order[0]] + longest])
    for first in range(0, len(order), width):
        columns = order[first : first + width]
        length, shortest = layout.counts[columns[0]], layout.counts[columns[-1]]
        for row in range(shortest if len(columns) == width else 0, length + 1):
            store(tile, row * width, padding)
        _copy(layout, columns, keys, tile, True)
        sort_tile(tile, length)
        _copy(layout, columns, keys, tile, False)


@inlined
def _copy(layout: Layout, columns: Array, keys: Array, tile: Array, is_into_tile: bool) -> None:
    """Copy the keys of `columns` into the lanes of `tile`, or back."""
    width = LINE_BYTES // keys.itemsize
    for start in range(0, layout.counts[columns[0]], _ROWS_AT_ONCE):
        for i in range(len(columns)):
            offset, stop = (
                layout.offsets[columns[i]],
                min(start + _ROWS_AT_ONCE, layout.counts[columns[i]]),
            )
            for row in range(start, stop):
                if is_into_tile:
                    tile[np.uint64(row * width + i)] = keys[np.uint64(offset + row)]
                else:
                    keys[np.uint64(offset + row)] = tile[np.uint64(row * width + i)]
