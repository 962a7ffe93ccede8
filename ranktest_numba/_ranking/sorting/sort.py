"""Sorts the non-zero values of each column, and carries each one's label along.

Deals each column out to its strata or subsets, which are then sorted and walked as columns.
"""

from itertools import pairwise

import numpy as np

from ..._data.sources.source import Columns
from ..._data.values.order import as_rankable, split_mask
from ..._jit.gufunc import gufunc
from ..._jit.ranges import starts_from_lengths
from ..._types import Array
from . import label_keys, position_keys
from .sorted_columns import BOUNDS, Layout, SortedColumns


def as_floats(columns: Columns) -> Columns:
    """With the same order and the same zeros. Masked values become NaN."""
    values, mask = split_mask(columns.values)
    values = values if values.dtype == np.float32 else as_rankable(values)
    values = np.ascontiguousarray(values) if mask is None else np.where(mask, np.nan, values)
    return columns._replace(values=values)


def sort_columns(columns: Columns, labels: Array) -> SortedColumns:
    """Zeros are dropped, and so are rows labelled -1."""
    columns, count = as_floats(columns), len(columns.starts) - 1
    bits, counts = columns._replace(values=_bits_of(columns.values)), np.empty(count, np.int64)
    survey = label_keys.Survey(*np.empty((3, count), bits.values.dtype))
    label_keys.survey_bits(bits, label_keys.infinity_in(bits.values), counts, survey)
    layout, matrices, total = _lay_out(counts)
    ordered = SortedColumns(
        np.empty(count, BOUNDS), np.empty(total, np.int32), np.empty(total, bool)
    )
    if found := label_keys.coding_for(survey, labels):
        coding, keys = found[0], np.empty(total, found[1])
        label_keys.pack(bits, labels, coding, layout, _bits_of(keys))
        _sort(keys, matrices)
        label_keys.unpack(_bits_of(keys), coding, layout, ordered)
    else:
        keys = np.empty(total, np.int64)
        position_keys.pack(columns, layout, keys)
        _sort(keys, matrices)
        position_keys.unpack(columns, labels, layout, keys, ordered)
    return ordered


def _bits_of(numbers: Array) -> Array:
    return numbers.view(f"u{numbers.itemsize}")


def _lay_out(counts: Array) -> tuple[Layout, list[tuple[slice, int]], int]:
    """Columns of like length are padded to one width, so that NumPy sorts them in one call.

    A width has room for one more key, and up to an eighth to spare.
    """
    granules = 1 << np.maximum(np.frexp(counts)[1].astype(np.int64) - 4, 4)
    layout = Layout(counts, (counts // granules + 1) * granules, np.empty_like(counts))
    order = np.argsort(layout.widths)
    ends = starts_from_lengths(layout.widths[order])
    layout.offsets[order] = ends[:-1]
    widths, firsts = np.unique(layout.widths[order], return_index=True)
    ranges = [slice(*edges) for edges in pairwise([*ends[firsts].tolist(), int(ends[-1])])]
    return layout, list(zip(ranges, widths.tolist(), strict=True)), int(ends[-1])


def _sort(keys: Array, matrices: list[tuple[slice, int]]) -> None:
    for own, width in matrices:
        keys[own].reshape(-1, width).sort()


def sort_within_strata(
    columns: Columns, labels: Array, parts: Array | None, count: int
) -> SortedColumns:
    """Part p of column c becomes column c·count + p. Rows in part -1 are dropped."""
    if parts is None:
        return sort_columns(columns, labels)
    columns = as_floats(columns)
    starts = np.zeros((len(columns.starts) - 1) * count + 1, np.int64)
    rows, values = np.empty_like(columns.rows), np.empty_like(columns.values)
    _deal(columns, parts, count, starts, rows, values)
    return sort_columns(Columns(starts, rows[: starts[-1]], values[: starts[-1]]), labels)


@gufunc("columns, (observations), () -> (parts_and_end), (stored), (stored)")
def _deal(
    columns: Columns, parts: Array, count: int, starts: Array, rows: Array, values: Array
) -> None:
    """A counting sort. `starts` comes as zeros."""
    for column in range(len(columns.starts) - 1):
        own = range(np.uint64(columns.starts[column]), np.uint64(columns.starts[column + 1]))
        cursors, start = starts[column * count + 1 :], starts[column * count]
        for i in own:
            part = parts[np.uint64(columns.rows[i])]
            if part >= 0:
                cursors[np.uint64(part)] += 1
        for part in range(count):
            cursors[part], start = start, start + cursors[part]
        for i in own:  # Each cursor ends where the next part starts.
            part = parts[np.uint64(columns.rows[i])]
            if part >= 0:
                target = np.uint64(cursors[np.uint64(part)])
                rows[target], values[target] = columns.rows[i], columns.values[i]
                cursors[np.uint64(part)] += 1
