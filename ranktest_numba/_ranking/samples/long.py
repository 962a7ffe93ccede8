"""Ranks long slices with NumPy's vectorised sort, and finds the tie patterns of dense slices.

A few slices at a time are packed into the keys of `keys.py`, one slice to a row of a buffer that
stays in the cache. NumPy sorts each row, and `walk` then reads eight rows side by side.
"""

import numpy as np

from ..._data import buffers
from ..._jit.decorators import inlined, template
from ..._jit.gufunc import gufunc
from ..._jit.lanes import WIDTH, read, store
from ..._jit.ranges import starts_from_lengths
from ..._types import Array
from ..ranks import Patterns
from .keys import ZERO_DIFFERENCE, Slices, are_tied, difference_keys, measure, value_keys, walk

# Both sizes are empirical. The row "long" of benchmarks/routes.py times this route.
_BATCH_KEYS = 2**16
"""The number of keys (512 KiB) to pack, sort and walk at a time, so that they stay in the cache."""

_MOST_KEYS = 2**21
"""Slices too long for the cache still go eight at a time, up to about this many keys (16 MiB)."""


def rank_long(slices: Slices, ranks: Array, spacings: Array | None = None) -> None:
    """Fill `ranks` for these float64 slices, and for pairs any `SPACING` records."""
    length = slices.length
    # A multiple of eight slices fills the walk's lanes. Take fewer only to save much memory.
    rows = (_BATCH_KEYS // length // WIDTH) * WIDTH or min(WIDTH, _MOST_KEYS // length + 1)
    buffer = buffers.empty((min(rows, len(ranks)), length + WIDTH), np.int64)
    for start in range(0, len(ranks), rows):
        batch = slice(start, start + rows)
        keys = _sorted_keys(slices.rows(batch), buffer)
        _walk_rows(keys, length, ranks[batch])
        if spacings is not None:
            _measure_rows(slices.rows(batch), keys, spacings[batch])


def find_patterns(slices: Slices, ranks: Array, chosen: Array) -> Patterns:
    """Return the tie patterns of the slices at the ascending positions `chosen`.

    `ranks` has a record for each slice. The chosen slices are sorted afresh, so it does not matter
    which route ranked them.
    """
    if len(chosen) < len(ranks):
        slices = slices.rows(chosen)
    buffer = buffers.empty((len(chosen), slices.length + WIDTH), np.int64)
    starts = starts_from_lengths(ranks["distinct"][chosen])
    sizes = np.zeros(starts[-1], np.int64)
    _count_blocks(_sorted_keys(slices, buffer), slices.length, sizes)
    return Patterns(starts[:-1], sizes)


def _sorted_keys(slices: Slices, buffer: Array) -> Array:
    """Return the leading rows of `buffer`, each filled with the sorted keys of one slice.

    Each row ends with WIDTH spare elements, since keys are stored a whole vector at a time and the
    last vector may reach past the slice's end.
    """
    keys = buffer[: len(slices.x)]
    _pack_rows(slices, keys)
    keys.view(np.float64)[:, :-WIDTH].sort()
    return keys


@gufunc("slices -> (slices, width)")
def _pack_rows(slices: Slices, keys: Array) -> None:
    """Fill each row of `keys` with the unsorted keys of one slice."""
    flat, width = keys.reshape(keys.size), keys.shape[1]
    for first in range(0, len(keys), WIDTH):
        _pack(slices, range(first, min(first + WIDTH, len(keys))), width, flat)


@template
def _pack(slices: Slices, rows: range, width: int, keys: Array) -> None:
    """Write the keys of the slices in `rows` into `keys`, a flat array of rows of length `width`.

    The slices are packed together because, in a column-major input, they share cache lines.
    """
    if slices.paired:
        _pack_differences(slices, rows, width, keys)
    else:
        # x goes first, because its last vector may spill into the place of y.
        _pack_sample(slices.x, 1, rows, width, keys)
        _pack_sample(slices.y, 0, rows, width, keys[slices.x.shape[1] :])


@inlined
def _pack_sample(sample: Array, mark: int, rows: range, width: int, keys: Array) -> None:
    """Write the keys of one sample, all with this `mark`, at the start of each of the `rows`."""
    for start in range(0, sample.shape[1], WIDTH):
        for row in rows:
            store(keys, row * width + start, value_keys(read(sample, row, start), mark))


@inlined
def _pack_differences(slices: Slices, rows: range, width: int, keys: Array) -> None:
    """Write the keys of the paired differences into each of the `rows`."""
    for start in range(0, slices.x.shape[1], WIDTH):
        for row in rows:
            store(keys, row * width + start, difference_keys(slices.x, slices.y, row, start))


@gufunc("(slices, width), () -> (slices)")
def _walk_rows(keys: Array, length: int, ranks: Array) -> None:
    """Fill `ranks` from `keys`, each row of which begins with `length` sorted keys."""
    for first in range(0, len(keys), WIDTH):
        walk(keys.T[:length], first, ranks[first:])


@gufunc("slices, (slices, width) -> (slices)")
def _measure_rows(slices: Slices, keys: Array, spacings: Array) -> None:
    """Fill `spacings` for paired slices, each of which has its sorted keys in a row of `keys`."""
    for first in range(0, len(keys), WIDTH):
        measure(slices, first, keys.T[: slices.x.shape[1]], first, spacings)


@gufunc("(slices, width), () -> (blocks)")
def _count_blocks(keys: Array, length: int, sizes: Array) -> None:
    """Write the tie patterns of the sorted rows of `keys`, end to end, into the zeroed `sizes`.

    Zero differences and NaNs sort last, and belong to no tie block.
    """
    block = -1
    for row in range(len(keys)):
        previous = ZERO_DIFFERENCE  # No ranked key ties with it, so each row starts a new block.
        for position in range(length):
            key = keys[row, position]
            if key >= ZERO_DIFFERENCE:
                break
            block += not are_tied(key, previous)
            sizes[block] += 1
            previous = key
