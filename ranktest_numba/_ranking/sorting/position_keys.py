"""Sort keys for any values: the top of a value's bits, above its position in the column.

After the sort, the position fetches the label and the whole value back. The rare values that differ
only further down are put right first.
"""

import numpy as np

from ..._data.sources.source import Columns
from ..._jit.decorators import inlined
from ..._jit.gufunc import gufunc
from ..._types import Array
from .sorted_columns import Layout, SortedColumns

_PADDING = _ALL_BUT_THE_SIGN = 2**63 - 1
_NAN = 0x7FF8 << 48


@inlined
def _position_mask(count: int) -> int:
    mask = 0
    while mask < count:
        mask = 2 * mask + 1
    return mask


@inlined
def _ordinal(value: float) -> int:
    """An integer that orders as the value does, with NaN last."""
    bits = int(np.float64(value).view(np.int64))
    return _NAN if value != value else bits ^ ((bits >> 63) & _ALL_BUT_THE_SIGN)


@gufunc("columns, layout -> (keys)")
def pack(columns: Columns, layout: Layout, keys: Array) -> None:
    for column in range(len(layout.counts)):
        own = columns.values[columns.starts[column] : columns.starts[column + 1]]
        packed = keys[layout.offsets[column] :][: layout.widths[column]]
        kept, count = ~_position_mask(len(own)), 0
        for position in range(len(own)):
            if own[position] != 0:
                packed[np.uint64(count)] = (_ordinal(own[position]) & kept) | position
                count += 1
        packed[count:] = _PADDING


@gufunc("columns, (observations), layout -> (keys), ordered")
def unpack(
    columns: Columns, labels: Array, layout: Layout, keys: Array, ordered: SortedColumns
) -> None:
    stop = 0
    for column in range(len(ordered.bounds)):
        own, bound = (
            slice(columns.starts[column], columns.starts[column + 1]),
            ordered.bounds[column],
        )
        rows, values = columns.rows[own], columns.values[own]
        own_keys, mask = keys[layout.offsets[column] :], _position_mask(len(values))
        _repair(own_keys[: layout.counts[column]], values, mask)
        bound.start, negatives, nans, previous = stop, 0, 0, 0.0
        for i in range(layout.counts[column]):
            position = np.uint64(own_keys[np.uint64(i)] & mask)
            label, value = labels[np.uint64(rows[position])], values[position]
            if label >= 0:
                ordered.labels[np.uint64(stop)] = label
                ordered.ties[np.uint64(stop)] = value == previous
                negatives, nans = negatives + (value < 0), nans + (value != value)
                stop, previous = stop + 1, value
        bound.positives, bound.nans, bound.stop = bound.start + negatives, stop - nans, stop


@inlined
def _repair(keys: Array, values: Array, mask: int) -> None:
    """Shell-sort each run of keys whose tops agree, if their values are out of order."""
    start, is_ordered = 0, True
    for stop in range(1, len(keys) + 1):
        key = keys[np.uint64(stop - 1)]
        if stop < len(keys) and (key | mask) == (keys[np.uint64(stop)] | mask):
            is_ordered &= not values[key & mask] > values[keys[stop] & mask]
            continue
        gap = 0 if is_ordered else stop - start
        while gap > 1:
            gap = ((gap * 5) // 11) | 1 if gap > 3 else 1
            for i in range(start + gap, stop):
                key = keys[i]
                while i - gap >= start and values[keys[i - gap] & mask] > values[key & mask]:
                    keys[i], i = keys[i - gap], i - gap
                keys[i] = key
        start, is_ordered = stop, True
