"""Sorts the non-zero values of each column, and carries each one's label along."""

from itertools import pairwise

import numpy as np

from ..._common.types import Array
from ..._model.columns import Columns
from ..._runtime.ranges import starts_of
from ..._values.order import rankable, split_mask
from . import label_keys, position_keys
from .sorted_columns import BOUNDS, Layout, SortedColumns


def as_floats(columns: Columns) -> Columns:
    """With the same order and the same zeros. Masked values become NaN."""
    values, mask = split_mask(columns.values)
    values = values if values.dtype == np.float32 else rankable(values)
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
    ends = starts_of(layout.widths[order])
    layout.offsets[order] = ends[:-1]
    widths, firsts = np.unique(layout.widths[order], return_index=True)
    ranges = [slice(*edges) for edges in pairwise([*ends[firsts].tolist(), int(ends[-1])])]
    return layout, list(zip(ranges, widths.tolist(), strict=True)), int(ends[-1])


def _sort(keys: Array, matrices: list[tuple[slice, int]]) -> None:
    for own, width in matrices:
        keys[own].reshape(-1, width).sort()
