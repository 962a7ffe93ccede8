"""Sorts the non-zero values of each column, and carries the label of each value along.

Plain numbers sort much faster than indices can be put in their order, so each value is packed into
a key together with what identifies it. The keys of `label_keys.py` are used where they can
hold the values, and otherwise those of `position_keys.py`, which are slower but hold any. With
strata, each stratum of a column first becomes a column of its own.
"""

import numpy as np

from ..._data import buffers
from ..._data.sources.source import Columns
from ..._data.values.order import as_rankable, split_mask
from ..._jit.gufunc import gufunc
from ..._jit.ranges import starts_from_lengths
from ..._types import Array
from . import label_keys, position_keys
from .sorted_columns import BOUNDS, Layout, SortedColumns
from .tiles import sort_keys


def as_floats(columns: Columns) -> Columns:
    """Return the columns with contiguous float values of the same order, signs and zeros.

    Masked values become NaN. Values that float64 cannot hold exactly are replaced by codes.
    """
    values, mask = split_mask(columns.values)
    values = values if values.dtype == np.float32 else as_rankable(values)
    values = np.ascontiguousarray(values) if mask is None else np.where(mask, np.nan, values)
    return columns._replace(values=values)


def sort_columns(columns: Columns, labels: Array, values: Array | None = None) -> SortedColumns:
    """Sort each column's non-zero values, and return their labels and ties in that order.

    `labels` has a whole number for each observation. The values of those labelled -1 are dropped.
    If a float64 array of `values` is given, its start is filled with the sorted values themselves,
    as `as_floats` gives them. What it then holds in the place of a NaN means nothing.
    """
    columns, count = as_floats(columns), len(columns.starts) - 1
    bits, counts = columns._replace(values=_bits_of(columns.values)), np.empty(count, np.int64)
    survey = label_keys.Survey(*np.empty((3, count), bits.values.dtype))
    label_keys.survey_bits(bits, label_keys.infinity_in(bits.values), counts, survey)
    ends = starts_from_lengths(counts + 1)  # A padding key follows each column.
    layout, total = Layout(counts, ends[:-1]), int(ends[-1])
    ordered = SortedColumns(
        buffers.empty(count, BOUNDS), buffers.empty(total, np.int32), buffers.empty(total, bool)
    )
    if coding_and_dtype := label_keys.coding_for(survey, labels):
        coding, keys = coding_and_dtype[0], buffers.empty(total, coding_and_dtype[1])
        label_keys.pack(bits, labels, coding, layout, _bits_of(keys))
        sort_keys(keys, layout)
        label_keys.unpack(_bits_of(keys), coding, layout, ordered)
        if values is not None:
            decoded = np.zeros(len(columns.values), columns.values.dtype)
            label_keys.decode(_bits_of(keys), coding, layout, ordered.bounds, _bits_of(decoded))
            values[: len(decoded)] = decoded
    else:
        keys = buffers.empty(total, np.int64)
        position_keys.pack(columns, layout, keys)
        sort_keys(keys.view(np.float64), layout)
        position_keys.unpack(columns, labels, layout, keys, ordered)
        if values is not None:
            position_keys.fetch_values(columns, labels, layout, keys, values)
    return ordered


def _bits_of(numbers: Array) -> Array:
    """Return a view of `numbers` as unsigned integers of the same size."""
    return numbers.view(f"u{numbers.itemsize}")


def sort_within_strata(
    columns: Columns,
    labels: Array,
    strata: Array | None,
    stratum_count: int,
    values: Array | None = None,
) -> SortedColumns:
    """Sort each stratum of each column by itself, as `sort_columns` sorts whole columns.

    Stratum s of column c becomes column c·stratum_count + s of the result. `strata` has each
    observation's stratum, or -1 to drop it. It is None if there is only one stratum.
    """
    if strata is None:
        return sort_columns(columns, labels, values)
    columns = as_floats(columns)
    starts = np.zeros((len(columns.starts) - 1) * stratum_count + 1, np.int64)
    rows = buffers.empty(len(columns.rows), columns.rows.dtype)
    split = buffers.empty(len(columns.values), columns.values.dtype)
    _split_by_stratum(columns, strata, stratum_count, starts, rows, split)
    return sort_columns(Columns(starts, rows[: starts[-1]], split[: starts[-1]]), labels, values)


@gufunc("columns, (observations), () -> (split_columns_and_end), (stored), (stored)")
def _split_by_stratum(
    columns: Columns, strata: Array, stratum_count: int, starts: Array, rows: Array, values: Array
) -> None:
    """Fill `starts`, `rows` and `values` with a new column for each stratum of each column.

    This is a counting sort by stratum, and `starts` must come as zeros. The element of `starts`
    that follows a new column's own is its cursor. That holds first the column's length, then its
    start, and then its next free position, which finally is where the next column starts.
    """
    for column in range(len(columns.starts) - 1):
        entries = range(np.uint64(columns.starts[column]), np.uint64(columns.starts[column + 1]))
        cursors, start = starts[column * stratum_count + 1 :], starts[column * stratum_count]
        for i in entries:
            stratum = strata[np.uint64(columns.rows[i])]
            if stratum >= 0:
                cursors[np.uint64(stratum)] += 1
        for stratum in range(stratum_count):
            cursors[stratum], start = start, start + cursors[stratum]
        for i in entries:
            stratum = strata[np.uint64(columns.rows[i])]
            if stratum >= 0:
                target = np.uint64(cursors[np.uint64(stratum)])
                rows[target], values[target] = columns.rows[i], columns.values[i]
                cursors[np.uint64(stratum)] += 1
