"""The tie patterns behind a scan's summaries."""

import numpy as np

from .._model.columns import Grouping
from .._model.summaries import Ties
from .._runtime.jit import gufunc, inlined
from .._runtime.ranges import starts_of
from .._runtime.types import Array
from .column_sort import SortedColumns


def find_group_ties(
    ordered: SortedColumns, grouping: Grouping, summaries: Array, chosen: Array
) -> Ties:
    columns, groups = np.divmod(chosen, grouping.tested)
    lengths = summaries["distinct"][chosen]
    totals = summaries["n1"][chosen] + summaries["n2"][chosen]
    if grouping.has_reference:
        starts = starts_of(lengths)
        sizes = np.zeros(starts[-1], np.int64)
        _merge_with_reference(*ordered, columns, groups, totals, grouping.tested, sizes)
        return Ties(chosen, starts[:-1], sizes)
    # Against the rest, all groups of a column share its pattern.
    distinct, firsts, shared = np.unique(columns, return_index=True, return_inverse=True)
    starts = starts_of(lengths[firsts])
    sizes = np.zeros(starts[-1], np.int64)
    _whole_columns(ordered.bounds, ordered.values, distinct, totals[firsts], sizes)
    return Ties(chosen, starts[shared], sizes)


@inlined
def _put_zeros(sizes: Array, block: int, zeros: int) -> int:
    if zeros:
        sizes[block + 1] = zeros
    return block + (zeros > 0)


@gufunc("(k),(w),(c),(c)->(s)")
def _whole_columns(
    bounds: Array, values: Array, columns: Array, totals: Array, sizes: Array
) -> None:
    block = -1
    for i in range(len(columns)):
        bound = bounds[columns[i]]
        block = _count_blocks(values[bound.start : bound.positives], sizes, block)
        block = _put_zeros(sizes, block, totals[i] - (bound.nans - bound.start))
        block = _count_blocks(values[bound.positives : bound.nans], sizes, block)


@inlined
def _count_blocks(values: Array, sizes: Array, block: int) -> int:
    """Returns the position of the last block, given that of the one before."""
    previous = 0.0
    for i in range(len(values)):
        block += values[i] != previous
        sizes[np.uint64(block)] += 1
        previous = values[i]
    return block


@gufunc("(k),(w),(w),(c),(c),(c),()->(s)")
def _merge_with_reference(
    bounds: Array, labels: Array, values: Array, columns: Array, groups: Array, totals: Array,
    reference: int, sizes: Array,
) -> None:  # fmt: skip
    # Each group's values in a column are a linked list, in order.
    heads, following = np.empty(reference + 1, np.int64), np.empty(len(values), np.int64)
    pooled = np.empty(len(values))
    block = -1
    for i in range(len(columns)):
        bound = bounds[columns[i]]
        if i == 0 or columns[i] != columns[i - 1]:
            heads[:] = bound.nans
            for entry in range(bound.nans - 1, bound.start - 1, -1):
                following[entry], heads[labels[entry]] = heads[labels[entry]], entry
        a, b = heads[groups[i]], heads[reference]
        count = negatives = 0
        while min(a, b) < bound.nans:
            first = np.uint64(min(a, b))
            a, b = following[first], max(a, b)
            pooled[np.uint64(count)] = values[first]
            count, negatives = count + 1, negatives + (values[first] < 0)
        block = _count_blocks(pooled[:negatives], sizes, block)
        block = _put_zeros(sizes, block, totals[i] - count)
        block = _count_blocks(pooled[negatives:count], sizes, block)
