"""Sorts the non-zero values of each column, and carries each one's label along.

A key is the top of a value's bits above its position in the column. After the sort, the position
fetches the whole value back, and the rare values that differ only further down are put right.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._model.columns import Columns
from .._runtime.jit import gufunc, inlined
from .._runtime.ranges import starts_of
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
    """`columns` holds float32 or float64. Zeros are dropped, and so are rows labelled -1."""
    starts, rows, values = columns
    counts, widths = np.empty((2, len(starts) - 1), np.int64)
    _measure(starts, values, counts, widths)
    # Columns of like length are padded to one width, and NumPy sorts each such matrix in one call.
    order = np.argsort(widths)
    ends = starts_of(widths[order])
    offsets = np.empty_like(widths)
    offsets[order] = ends[:-1]
    keys = np.empty(ends[-1], np.int64)
    _pack(starts, values, counts, offsets, widths, keys)
    distinct, firsts = np.unique(widths[order], return_index=True)
    edges = [*ends[firsts].tolist(), len(keys)]
    for width, (start, stop) in zip(distinct.tolist(), pairwise(edges), strict=True):
        keys[start:stop].reshape(-1, width).sort()
    result = SortedColumns(
        np.empty(len(widths), BOUNDS),
        np.empty(len(keys), np.int32),
        np.empty(len(keys), values.dtype),
    )
    _unpack(starts, rows, values, labels, counts, offsets, keys, *result)
    return result


@gufunc("(j),(s)->(k),(k)")
def _measure(starts: Array, values: Array, counts: Array, widths: Array) -> None:
    """Count non-zeros. A width has room for one more key, and up to a quarter to spare."""
    for column in range(len(widths)):
        own, count = values[starts[column] : starts[column + 1]], 0
        for i in range(len(own)):
            count += own[i] != 0
        granule = max(_position_mask(count) + 1 >> 3, 16)
        counts[column], widths[column] = count, (count // granule + 1) * granule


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
    return _NAN if value != value else bits & _PADDING ^ bits >> 63


@gufunc("(j),(s),(k),(k),(k)->(w)")
def _pack(
    starts: Array, values: Array, counts: Array, offsets: Array, widths: Array, keys: Array
) -> None:
    for column in range(len(offsets)):
        own = values[starts[column] : starts[column + 1]]
        packed = keys[offsets[column] : offsets[column] + widths[column]]
        kept, count = ~_position_mask(len(own)), 0
        if counts[column] == len(own):  # With no zeros to step over, the loop vectorises.
            for position in range(len(own)):
                packed[position] = _ordinal(own[position]) & kept | position
        else:
            for position in range(len(own)):
                packed[np.uint64(count)] = _ordinal(own[position]) & kept | position
                count += own[position] != 0
        packed[counts[column] :] = _PADDING


@gufunc("(j),(s),(s),(n),(k),(k),(w)->(k),(w),(w)")
def _unpack(
    starts: Array, rows: Array, values: Array, labels: Array, counts: Array, offsets: Array,
    keys: Array, bounds: Array, sorted_labels: Array, sorted_values: Array,
) -> None:  # fmt: skip
    start = 0
    for column in range(len(bounds)):
        source = slice(starts[column], starts[column + 1])
        own_labels, own = sorted_labels[start:], sorted_values[start:]
        mask = _position_mask(source.stop - source.start)
        own_keys = keys[offsets[column] : offsets[column] + counts[column]]
        stop = nans = _fetch(own_keys, mask, rows[source], values[source], labels, own_labels, own)
        while nans and own[nans - 1] != own[nans - 1]:
            nans -= 1
        negatives = inversions = 0
        for i in range(nans):
            negatives += own[i] < 0
        for i in range(nans - 1):
            inversions += own[np.uint64(i)] > own[np.uint64(i + 1)]
        if inversions:
            _repair(own[:nans], own_labels, ~mask)
        bound = bounds[column]
        bound.start, bound.positives = start, start + negatives
        bound.nans, bound.stop = start + nans, start + stop
        start += stop


@inlined
def _fetch(
    keys: Array, mask: int, rows: Array, values: Array, labels: Array, sorted_labels: Array,
    sorted_values: Array,
) -> int:  # fmt: skip
    """Look up each key's label and value. Returns how many have a label."""
    unlabelled = 0
    for i in range(len(keys)):
        position = np.uint64(keys[i] & mask)
        label = labels[np.uint64(rows[position])]
        sorted_labels[i], sorted_values[i] = label, values[position]
        unlabelled += label < 0
    kept = 0
    for i in range(len(keys) if unlabelled else 0):
        sorted_labels[kept], sorted_values[kept] = sorted_labels[i], sorted_values[i]
        kept += sorted_labels[i] >= 0
    return len(keys) - unlabelled


@inlined
def _repair(values: Array, labels: Array, kept: int) -> None:
    """Shell-sort each run of values whose keys agreed."""
    start = 0
    while start < len(values):
        stop = start + 1
        while stop < len(values) and (_ordinal(values[stop]) ^ _ordinal(values[start])) & kept == 0:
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
