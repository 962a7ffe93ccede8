"""Packs any value into a sort key, with its position in the column in place of its lowest bits.

This is the fallback for values that `label_keys.py` cannot hold. After the sort, the position in
each key fetches the label and the whole value back.

Values that differ only in the bits that were overwritten come out in order of position, which may
be wrong. They are rare, and `repair` sorts them before the labels are read.
"""

import numpy as np

from ..._data.sources.source import Columns
from ..._jit.decorators import inlined
from ..._jit.gufunc import gufunc
from ..._types import Array
from .sorted_columns import Layout, SortedColumns

SIGN, LEAST_NORMAL = -(2**63), 1 << 52
"""The sign bit of a float64, and the bits of the least normal one."""

_NAN, _PADDING = 0x7FE << 52, 0x7FF << 52  # Both lie above the key of any number.


@inlined
def position_mask(count: int) -> int:
    """Return the least mask of low bits, 2^k - 1, that is at least `count`."""
    mask = 0
    while mask < count:
        mask = 2 * mask + 1
    return mask


@inlined
def _leading_bits(value: float) -> int:
    """Return the bits of a float that sorts as the value does, with every NaN last.

    The bits of the magnitude are halved and raised by `LEAST_NORMAL`. The result is then a normal
    float whatever its lowest bits become, as the sorting network requires.
    """
    bits = int(np.float64(value).view(np.int64))
    return _NAN if value != value else (bits & SIGN) | (((bits & ~SIGN) >> 1) + LEAST_NORMAL)


@gufunc("columns, layout -> (keys)")
def pack(columns: Columns, layout: Layout, keys: Array) -> None:
    """Fill `keys` with the keys of each column's non-zeros, followed by padding."""
    for column in range(len(layout.counts)):
        values = columns.values[columns.starts[column] : columns.starts[column + 1]]
        packed = keys[layout.offsets[column] :]
        value_mask, count = ~position_mask(len(values)), 0
        for position in range(len(values)):
            if values[position] != 0:
                packed[np.uint64(count)] = (_leading_bits(values[position]) & value_mask) | position
                count += 1
        packed[count] = _PADDING


@gufunc("columns, (observations), layout -> (keys), ordered")
def unpack(
    columns: Columns, labels: Array, layout: Layout, keys: Array, ordered: SortedColumns
) -> None:
    """Fill `ordered` from the sorted `keys`, after repairing their order in place.

    Ties are found by comparing the whole values. Values whose observation has the label -1 are
    dropped.
    """
    stop = 0
    for column in range(len(ordered.bounds)):
        entries, bound = (
            slice(columns.starts[column], columns.starts[column + 1]),
            ordered.bounds[column],
        )
        rows, values = columns.rows[entries], columns.values[entries]
        column_keys, mask = keys[layout.offsets[column] :], position_mask(len(values))
        repair(column_keys[: layout.counts[column]], values, mask)
        # No key stands for a zero, so the first value cannot be tied with `previous`.
        bound.start, negatives, nans, previous = stop, 0, 0, 0.0
        for i in range(layout.counts[column]):
            position = np.uint64(column_keys[np.uint64(i)] & mask)
            label, value = labels[np.uint64(rows[position])], values[position]
            if label >= 0:
                ordered.labels[np.uint64(stop)] = label
                ordered.ties[np.uint64(stop)] = value == previous
                negatives, nans = negatives + (value < 0), nans + (value != value)
                stop, previous = stop + 1, value
        bound.positives, bound.nans, bound.stop = bound.start + negatives, stop - nans, stop


@gufunc("columns, (observations), layout, (keys) -> (sorted)")
def fetch_values(
    columns: Columns, labels: Array, layout: Layout, keys: Array, sorted_values: Array
) -> None:
    """Fill the start of `sorted_values` with the values that `unpack` kept, in its order."""
    stop = 0
    for column in range(len(layout.counts)):
        start = columns.starts[column]
        mask = position_mask(columns.starts[column + 1] - start)
        for key in keys[layout.offsets[column] :][: layout.counts[column]]:
            entry = np.uint64(start + (key & mask))
            if labels[np.uint64(columns.rows[entry])] >= 0:
                sorted_values[np.uint64(stop)] = columns.values[entry]
                stop += 1


@inlined
def repair(keys: Array, values: Array, mask: int) -> None:
    """Put one column's sorted `keys` into the true order of their `values`, in place.

    `key & mask` is a position in `values`. Only a run of keys that agree above the mask can be out
    of order. Most such runs are true ties, so a run is sorted only if a value in it exceeds the
    next. The sort is Shell's: insertion sorts of the keys that lie `gap` apart, for ever smaller
    gaps. It needs no extra memory.
    """
    start, is_ordered = 0, True
    for stop in range(1, len(keys) + 1):
        key = keys[np.uint64(stop - 1)]
        if stop < len(keys) and (key | mask) == (keys[np.uint64(stop)] | mask):
            is_ordered &= not values[key & mask] > values[keys[stop] & mask]
            continue
        gap = 0 if is_ordered else stop - start
        while gap > 1:
            # Any gaps that end in 1 will sort. The ratio 5/11, rounded to odd, is empirical.
            # TestSortKeys in tests/ranking/test_routes.py checks the order.
            gap = ((gap * 5) // 11) | 1 if gap > 3 else 1
            for i in range(start + gap, stop):
                key = keys[i]
                while i - gap >= start and values[keys[i - gap] & mask] > values[key & mask]:
                    keys[i], i = keys[i - gap], i - gap
                keys[i] = key
        start, is_ordered = stop, True
