"""Sorts the non-zero values of each column, and carries each one's label along.

A key is the top of a value's bits above its position in the column. After the sort, the position
fetches the whole value back, and the rare values that differ only further down are put right.
"""

from typing import NamedTuple

import numpy as np

from .._runtime.jit import gufunc, inlined
from .._runtime.records import Columns, starts_of
from .._runtime.types import Array

BOUNDS = np.dtype([("start", "i8"), ("positives", "i8"), ("nans", "i8"), ("stop", "i8")])
"""Where a column's negatives, positives and NaNs begin, and where it ends."""

_PADDING = 2**63 - 1
_NAN = 0x7FF8 << 48


class SortedColumns(NamedTuple):
    bounds: Array
    labels: Array
    values: Array


def sort_columns(columns: Columns, labels: Array) -> SortedColumns:
    """`columns` holds float64. Rows whose label is negative are dropped, and so are zeros."""
    starts, rows, values = columns
    widths = np.empty(len(starts) - 1, np.int64)
    _measure(starts, values, widths)
    # Columns of like length are padded to one width, and NumPy sorts each such matrix in one call.
    order = np.argsort(widths)
    ends = starts_of(widths[order])
    offsets = np.empty_like(widths)
    offsets[order] = ends[:-1]
    keys = np.empty(ends[-1], np.int64)
    _pack(starts, values, offsets, widths, keys)
    distinct, firsts = np.unique(widths[order], return_index=True)
    for width, matrix in zip(distinct, np.split(keys, ends[firsts[1:]]), strict=True):
        matrix.reshape(-1, width).sort()
    result = SortedColumns(
        np.empty(len(widths), BOUNDS), np.empty(len(keys), np.int32), np.empty(len(keys))
    )
    _unpack(starts, rows, values, labels, offsets, keys, *result)
    return result


@gufunc("(j),(s)->(k)")
def _measure(starts: Array, values: Array, widths: Array) -> None:
    """Room for the non-zeros and one more key, rounded up by at most an eighth."""
    for column in range(len(widths)):
        own, count = values[starts[column] : starts[column + 1]], 1
        for i in range(len(own)):
            count += own[i] != 0
        granule = max(_position_mask(count) + 1 >> 4, 8)
        widths[column] = -(-count // granule) * granule


@inlined
def _position_mask(count: int) -> int:
    mask = 0
    while mask < count:
        mask = 2 * mask + 1
    return mask


@gufunc("(j),(s),(k),(k)->(w)")
def _pack(starts: Array, values: Array, offsets: Array, widths: Array, keys: Array) -> None:
    for column in range(len(offsets)):
        bits = values[starts[column] : starts[column + 1]].view(np.int64)
        own = keys[offsets[column] : offsets[column] + widths[column]]
        kept, count = ~_position_mask(len(bits)), 0
        for position in range(len(bits)):
            magnitude, sign = bits[position] & _PADDING, bits[position] >> 63
            ordinal = _NAN if magnitude > 0x7FF << 52 else magnitude ^ sign
            own[np.uint64(count)] = ordinal & kept | position
            count += magnitude != 0
        own[count:] = _PADDING


@gufunc("(j),(s),(s),(n),(k),(w)->(k),(w),(w)")
def _unpack(
    starts: Array, rows: Array, values: Array, labels: Array, offsets: Array, keys: Array,
    bounds: Array, sorted_labels: Array, sorted_values: Array,
) -> None:  # fmt: skip
    at = 0
    for column in range(len(bounds)):
        first, mask = starts[column], _position_mask(starts[column + 1] - starts[column])
        start, cursor = at, np.uint64(offsets[column])
        while keys[cursor] != _PADDING:
            entry = np.uint64(first + (keys[cursor] & mask))
            label = labels[np.uint64(rows[entry])]
            sorted_labels[np.uint64(at)], sorted_values[np.uint64(at)] = label, values[entry]
            at += label >= 0
            cursor += np.uint64(1)
        own, stop = sorted_values[start:at], at - start
        while stop and own[stop - 1] != own[stop - 1]:
            stop -= 1
        negatives = inversions = 0
        for i in range(stop):
            negatives += own[i] < 0
        for i in range(stop - 1):
            inversions += own[np.uint64(i)] > own[np.uint64(i + 1)]
        if inversions:
            _repair(own[:stop], own.view(np.int64), sorted_labels[start:at], ~mask)
        bound = bounds[column]
        bound.start, bound.positives = start, start + negatives
        bound.nans, bound.stop = start + stop, at


@inlined
def _repair(values: Array, bits: Array, labels: Array, kept: int) -> None:
    """Shell-sort each run of values whose keys agreed."""
    start = 0
    while start < len(values):
        stop = start + 1
        while stop < len(values) and (bits[stop] ^ bits[start]) & kept == 0:
            stop += 1
        gap = stop - start
        while gap > 1:
            gap = max(gap * 5 // 11 | 1, 1) if gap > 3 else 1
            for i in range(start + gap, stop):
                value, label = values[i], labels[i]
                while i - gap >= start and values[i - gap] > value:
                    values[i], labels[i] = values[i - gap], labels[i - gap]
                    i -= gap
                values[i], labels[i] = value, label
        start = stop
