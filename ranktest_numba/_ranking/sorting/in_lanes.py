"""Sorts the columns of a dense batch eight at a time, where they lie.

`sort.py` first copies a dense batch into sparse columns, and then makes several passes over those.
This reads each observation's row once, into a tile of keys that `short.py` sorts.

As in `position_keys.py`, the low bits of a key hold the value's position in its column, which
fetches the label and the whole value back after the sort. The high bits hold the sign and the
leading bits of the magnitude. That is halved and raised by `_LEAST_NORMAL`, so that every key is a
normal float, as the sorting network requires.
"""

from typing import Annotated, NamedTuple

import numpy as np

from ..._jit.decorators import inlined
from ..._jit.gufunc import STRIDED, gufunc
from ..._jit.lanes import WIDTH, aligned_empty, bits_of, read, repeat, store, where
from ..._types import Array, Record
from ..samples.keys import MISSING
from ..samples.short import sort_tile
from .position_keys import position_mask, repair
from .sorted_columns import BOUNDS, SortedColumns

_SIGN, _LEAST_NORMAL = -(2**63), 1 << 52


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
        np.empty(columns, BOUNDS), np.empty(size, np.int32), np.empty(size, bool)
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
    keys_by_lane, held_by_lane = tile.reshape((-1, WIDTH)).T, held.reshape((-1, WIDTH)).T
    for first in range(0, features, WIDTH):
        for stratum in range(stratum_count):
            begin, length = (
                strata.starts[stratum],
                strata.starts[stratum + 1] - strata.starts[stratum],
            )
            mask = position_mask(length)
            _fill_tile(matrix.values.T, strata.rows[begin:], length, mask, first, held, tile)
            sort_tile(tile, length)
            _unpack_tile(
                keys_by_lane[: features - first, :length],
                held_by_lane,
                strata.labels[begin:],
                first * len(strata.rows) + begin,
                len(strata.rows),
                ordered.bounds[first * stratum_count + stratum :: stratum_count],
                ordered,
                sorted_values,
            )


@inlined
def _fill_tile(
    observations: Array, rows: Array, length: int, mask: int, first: int, held: Array, tile: Array
) -> None:
    """Copy eight features' values in the first `length` of `rows` to `held`, and keys to `tile`.

    Zeros and NaNs get the key MISSING, which sorts last.
    """
    for position in range(length):
        values = read(observations, rows[position], first)
        bits = bits_of(values)
        leading_bits = (((bits & ~_SIGN) >> 1) + _LEAST_NORMAL) & ~mask
        keys = (bits & _SIGN) | leading_bits | position
        store(held, position * WIDTH, values)
        store(tile, position * WIDTH, where(values != 0.0, keys, MISSING))
    store(tile, length * WIDTH, repeat(MISSING))


@inlined
def _unpack_tile(
    keys: Array,
    held: Array,
    labels: Array,
    start: int,
    step: int,
    bounds: Array,
    ordered: SortedColumns,
    sorted_values: Array,
) -> None:
    """Write each lane of a sorted tile as one column, with the i-th from `start + i·step` on.

    `keys` and `held` go by lane and then by position, and `bounds` has a record for each lane.
    """
    mask = position_mask(keys.shape[1])
    for i in range(len(keys)):
        bound = bounds[i]
        bound.start = start + i * step
        while not _unpack(keys[i], held[i], labels, mask, bound, ordered):
            repair(keys[i, : bound.stop - bound.start], held[i], mask)
        for j in range(bound.stop - bound.start if len(sorted_values) else 0):
            sorted_values[np.uint64(bound.start + j)] = held[i, np.uint64(keys[i, j] & mask)]


@inlined
def _unpack(
    keys: Array, values: Array, labels: Array, mask: int, bound: Record, ordered: SortedColumns
) -> bool:
    """Fill one column of `ordered` and the rest of its `bound`. Return whether it is in order.

    It may not be if values differ only in the bits that their keys lack.
    """
    own_labels, ties = ordered.labels[bound.start :], ordered.ties[bound.start :]
    count, negatives, descents, previous = 0, 0, 0, np.nan
    while count < len(keys) and keys[np.uint64(count)] != MISSING:
        place = np.uint64(count)
        position = np.uint64(keys[place] & mask)
        value = values[position]
        own_labels[place], ties[place] = labels[position], value == previous
        negatives, descents = negatives + (value < 0), descents + (value < previous)
        count, previous = count + 1, value
    bound.positives = bound.start + negatives
    bound.nans = bound.stop = bound.start + count
    return descents == 0
