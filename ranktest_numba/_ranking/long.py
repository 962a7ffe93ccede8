"""Long slices: pack a cache-sized batch, sort it with NumPy's SIMD sort, and walk each row."""

import numpy as np

from .._model.summaries import Ties
from .._runtime.jit import gufunc
from .._runtime.lanes import WIDTH, read, store
from .._runtime.ranges import starts_of
from .._runtime.types import Array
from .keys import ZERO_DIFFERENCE, difference_keys, value_keys, walk

_BATCH_KEYS = 2**16
_MOST_KEYS = 2**21


def summarise_long(x: Array, y: Array, paired: bool, summaries: Array) -> None:
    length = slice_length(x, y, paired)
    # Whole vectors of slices, unless even one vector of them would take real memory.
    rows = _BATCH_KEYS // length // WIDTH * WIDTH or min(WIDTH, _MOST_KEYS // length + 1)
    buffer = np.empty((min(rows, len(x)), length + WIDTH), np.int64)
    for start in range(0, len(x), rows):
        batch = slice(start, start + rows)
        keys = _sorted_keys(x[batch], y[batch], paired, buffer)
        _walk_rows(keys, length, summaries[batch])


def find_ties(x: Array, y: Array, paired: bool, summaries: Array, chosen: Array) -> Ties:
    """The tie patterns of the chosen slices, whichever way they were summarised."""
    if len(chosen) < len(x):
        x, y = x[chosen], y[chosen]
    buffer = np.empty((len(x), slice_length(x, y, paired) + WIDTH), np.int64)
    starts = starts_of(summaries["distinct"][chosen])
    sizes = np.zeros(starts[-1], np.int64)
    _count_blocks(_sorted_keys(x, y, paired, buffer), slice_length(x, y, paired), sizes)
    return Ties(chosen, starts[:-1], sizes)


def slice_length(x: Array, y: Array, paired: bool) -> int:
    length: int = x.shape[1] if paired else x.shape[1] + y.shape[1]
    return length


def _sorted_keys(x: Array, y: Array, paired: bool, buffer: Array) -> Array:
    """Each row has a vector's room to spare after its keys, for the last store to spill into."""
    keys = buffer[: len(x)]
    _pack_rows(x, y, paired, keys)
    keys[:, :-WIDTH].sort()
    return keys


@gufunc("(k,m),(k,n),()->(k,w)", strided=2)
def _pack_rows(x: Array, y: Array, paired: bool, keys: Array) -> None:
    flat, width = keys.reshape(keys.size), keys.shape[1]
    for first in range(0, len(x), WIDTH):
        rows = range(first, min(first + WIDTH, len(x)))
        for start in range(0, x.shape[1], WIDTH):
            for row in rows:
                if paired:
                    store(flat, row * width + start, difference_keys(x, y, row, start))
                else:
                    store(flat, row * width + start, value_keys(read(x, row, start), 1))
        for start in range(0, 0 if paired else y.shape[1], WIDTH):
            for row in rows:
                store(flat, row * width + x.shape[1] + start, value_keys(read(y, row, start), 0))


@gufunc("(k,w),()->(k)")
def _walk_rows(keys: Array, length: int, summaries: Array) -> None:
    for first in range(0, len(keys), WIDTH):
        walk(keys.T[:length], first, summaries[first:])


@gufunc("(k,w),()->(s)")
def _count_blocks(keys: Array, length: int, sizes: Array) -> None:
    block = -1
    for row in range(len(keys)):
        previous = ZERO_DIFFERENCE
        for position in range(length):
            key = keys[row, position]
            if key >= ZERO_DIFFERENCE:
                break
            block += key >> 1 != previous >> 1
            sizes[block] += 1
            previous = key
