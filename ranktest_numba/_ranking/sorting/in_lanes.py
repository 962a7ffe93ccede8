"""Sorts the columns of a dense batch eight at a time, where they lie.

`sort.py` first copies a dense batch into sparse columns, and then makes several passes over those.
This reads each observation's row once, into a tile of keys that `short.py` sorts.

The keys are those of `position_keys.py`: their low bits hold the value's position in its column,
which fetches the label and the whole value back after the sort.
"""

from typing import Annotated, NamedTuple

import numpy as np

from ..._data import buffers
from ..._jit.decorators import inlined
from ..._jit.gufunc import STRIDED, gufunc
from ..._jit.lanes import (
    WIDTH,
    aligned_empty,
    bits_of,
    lane,
    prefetch_row,
    read,
    repeat,
    store,
    where,
)
from ..._types import Array, Lanes, Record
from ..samples.keys import MISSING
from ..samples.short import sort_tile
from .position_keys import LEAST_NORMAL, SIGN, position_mask, repair
from .sorted_columns import BOUNDS, SortedColumns


class Matrix(NamedTuple):
    """An array in a named tuple, which is how a gufunc is told to accept any strides."""

    values: Annotated[Array, "slices, observations", STRIDED]


class StratumRows(NamedTuple):
    """The observations to sort. Those of stratum s are `rows[starts[s]:starts[s + 1]]`."""

    starts: Annotated[Array, "strata_and_end"]
    rows: Annotated[Array, "members"]
    labels: Annotated[Array, "members"]


def sort_in_lanes(values: Array, strata: StratumRows, sorted_values: Array) -> SortedColumns:
    """Return what `sort_within_strata` does, for float64 `values` shaped (features, observations).

    NaNs are dropped, and there may be gaps between the columns. `sorted_values` is either empty, or
    is filled with the values at the places that the bounds give.
    """
    size, columns = len(values) * len(strata.rows), len(values) * (len(strata.starts) - 1)
    ordered = SortedColumns(
        buffers.empty(columns, BOUNDS), buffers.empty(size, np.int32), buffers.empty(size, bool)
    )
    _sort(Matrix(values), strata, int(np.diff(strata.starts).max()), ordered, sorted_values)
    return ordered


@gufunc("matrix, strata, () -> ordered, (sorted_or_none)")
def _sort(
    matrix: Matrix, strata: StratumRows, longest: int, ordered: SortedColumns, sorted_values: Array
) -> None:
    """Fill `ordered` and `sorted_values`. The longest stratum has `longest` observations."""
    features, stratum_count = len(matrix.values), len(strata.starts) - 1
    tile = aligned_empty((longest + 1) * WIDTH, np.int64)
    held = aligned_empty((longest + 1) * WIDTH, np.float64)
    for first in range(0, features, WIDTH):
        for stratum in range(stratum_count):
            begin, length = (
                strata.starts[stratum],
                strata.starts[stratum + 1] - strata.starts[stratum],
            )
            mask, labels = position_mask(length), strata.labels[begin:]
            negatives, counts = _fill_tile(
                matrix.values.T, strata.rows[begin:], length, mask, first, held, tile
            )
            sort_tile(tile, length)
            for i in range(min(WIDTH, features - first)):
                bound = ordered.bounds[(first + i) * stratum_count + stratum]
                bound.start = (first + i) * len(strata.rows) + begin
                bound.positives = bound.start + lane(negatives, i)
                bound.nans = bound.stop = bound.start + lane(counts, i)
                _unpack(tile, held, i, labels, mask, bound, ordered, sorted_values)


@inlined
def _fill_tile(
    observations: Array, rows: Array, length: int, mask: int, first: int, held: Array, tile: Array
) -> tuple[Lanes, Lanes]:
    """Copy eight features' values in the first `length` of `rows` to `held`, and keys to `tile`.

    Zeros and NaNs get the key MISSING, which sorts last. Return the numbers of negative values and
    of all the other keys.
    """
    negatives = counts = repeat(0)
    for position in range(length):
        prefetch_row(observations, rows, position, first)
        values = read(observations, rows[position], first)
        bits, has_key = bits_of(values), values != 0.0  # No comparison holds with a NaN.
        leading_bits = (((bits & ~SIGN) >> 1) + LEAST_NORMAL) & ~mask
        store(held, position * WIDTH, values)
        store(
            tile, position * WIDTH, where(has_key, (bits & SIGN) | leading_bits | position, MISSING)
        )
        negatives, counts = negatives - (values < 0.0), counts - has_key
    store(tile, length * WIDTH, repeat(MISSING))
    return negatives, counts


@inlined
def _unpack(
    tile: Array,
    held: Array,
    own_lane: int,
    labels: Array,
    mask: int,
    bound: Record,
    ordered: SortedColumns,
    sorted_values: Array,
) -> None:
    """Write one lane of a sorted tile into the column at `bound`.

    Values that differ only in the bits that their keys lack may be out of order. The lane is then
    repaired, and written again.
    """
    count, start = bound.stop - bound.start, np.uint64(bound.start)
    keys, values = tile[own_lane:], held[own_lane:]
    while True:
        descents, previous = 0, np.nan
        for i in range(np.uint64(count)):
            position = np.uint64(keys[i * np.uint64(WIDTH)] & mask)
            value = values[position * np.uint64(WIDTH)]
            ordered.labels[start + i], ordered.ties[start + i] = labels[position], value == previous
            descents, previous = descents + (value < previous), value
        if not descents:
            break
        repair(keys[: count * WIDTH : WIDTH], values[::WIDTH], mask)
    for i in range(np.uint64(count if len(sorted_values) else 0)):
        sorted_values[start + i] = values[np.uint64((keys[i * np.uint64(WIDTH)] & mask) * WIDTH)]
