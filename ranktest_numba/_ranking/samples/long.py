"""Long slices: pack a cache-sized batch, sort it with NumPy's SIMD sort, and walk each row."""

import numpy as np

from ..._jit.decorators import inlined, template
from ..._jit.gufunc import gufunc
from ..._jit.lanes import WIDTH, read, store
from ..._jit.ranges import starts_from_lengths
from ..._types import Array
from ..ranks import Patterns
from .keys import ZERO_DIFFERENCE, Slices, are_tied, difference_keys, value_keys, walk

_BATCH_KEYS = 2**16
_MOST_KEYS = 2**21


def rank_long(slices: Slices, ranks: Array) -> None:
    length = slices.length
    # Whole vectors of slices, unless even one vector of them would take real memory.
    rows = (_BATCH_KEYS // length // WIDTH) * WIDTH or min(WIDTH, _MOST_KEYS // length + 1)
    buffer = np.empty((min(rows, len(ranks)), length + WIDTH), np.int64)
    for start in range(0, len(ranks), rows):
        batch = slice(start, start + rows)
        keys = _sorted_keys(slices.rows(batch), buffer)
        _walk_rows(keys, length, ranks[batch])


def find_patterns(slices: Slices, ranks: Array, chosen: Array) -> Patterns:
    """The tie patterns of the chosen slices, whichever way they were ranked."""
    if len(chosen) < len(ranks):
        slices = slices.rows(chosen)
    buffer = np.empty((len(chosen), slices.length + WIDTH), np.int64)
    starts = starts_from_lengths(ranks["distinct"][chosen])
    sizes = np.zeros(starts[-1], np.int64)
    _count_blocks(_sorted_keys(slices, buffer), slices.length, sizes)
    return Patterns(starts[:-1], sizes)


def _sorted_keys(slices: Slices, buffer: Array) -> Array:
    """Each row has a vector's room to spare after its keys, for the last store to spill into."""
    keys = buffer[: len(slices.x)]
    _pack_rows(slices, keys)
    keys.view(np.float64)[:, :-WIDTH].sort()
    return keys


@gufunc("slices -> (slices, width)")
def _pack_rows(slices: Slices, keys: Array) -> None:
    flat, width = keys.reshape(keys.size), keys.shape[1]
    for first in range(0, len(keys), WIDTH):
        _pack(slices, range(first, min(first + WIDTH, len(keys))), width, flat)


@template
def _pack(slices: Slices, rows: range, width: int, keys: Array) -> None:
    """A few rows together, since they may share the cache lines that they are read from."""
    if slices.paired:
        _pack_differences(slices, rows, width, keys)
    else:
        _pack_sample(slices.x, 1, rows, width, keys)
        _pack_sample(slices.y, 0, rows, width, keys[slices.x.shape[1] :])


@inlined
def _pack_sample(sample: Array, mark: int, rows: range, width: int, keys: Array) -> None:
    for start in range(0, sample.shape[1], WIDTH):
        for row in rows:
            store(keys, row * width + start, value_keys(read(sample, row, start), mark))


@inlined
def _pack_differences(slices: Slices, rows: range, width: int, keys: Array) -> None:
    for start in range(0, slices.x.shape[1], WIDTH):
        for row in rows:
            store(keys, row * width + start, difference_keys(slices.x, slices.y, row, start))


@gufunc("(slices, width), () -> (slices)")
def _walk_rows(keys: Array, length: int, ranks: Array) -> None:
    for first in range(0, len(keys), WIDTH):
        walk(keys.T[:length], first, ranks[first:])


@gufunc("(slices, width), () -> (blocks)")
def _count_blocks(keys: Array, length: int, sizes: Array) -> None:
    block = -1
    for row in range(len(keys)):
        previous = ZERO_DIFFERENCE
        for position in range(length):
            key = keys[row, position]
            if key >= ZERO_DIFFERENCE:
                break
            block += not are_tied(key, previous)
            sizes[block] += 1
            previous = key
