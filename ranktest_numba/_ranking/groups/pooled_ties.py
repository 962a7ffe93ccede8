"""The tie pattern of two groups of a sorted column, taken together."""

import numpy as np

from ..._common.types import Array
from ..._model.columns import Contrasts
from ..._model.ranks import Patterns
from ..._runtime.gufunc import gufunc
from ..._runtime.ranges import starts_of
from ..sorting.sorted_columns import SortedColumns
from ..tie_blocks import append_pattern


def find_patterns(
    ordered: SortedColumns, tallies: Array, contrasts: Contrasts, ranks: Array, chosen: Array
) -> Patterns:
    starts = starts_of(ranks.reshape(-1)["distinct"][chosen])
    sizes = np.zeros(starts[-1], np.int64)
    _merge_groups(ordered, tallies, contrasts, chosen, sizes)
    return Patterns(starts[:-1], sizes)


@gufunc("ordered, (columns, groups), contrasts, (chosen) -> (blocks)")
def _merge_groups(
    ordered: SortedColumns, tallies: Array, contrasts: Contrasts, chosen: Array, sizes: Array
) -> None:
    bounds, labels, ties = ordered
    # Each group's values in a column are a linked list, in order.
    heads, following = np.empty(tallies.shape[1], np.int64), np.empty(len(ties), np.int64)
    block_of, pooled = np.empty(len(ties), np.int64), np.empty(len(ties), np.bool_)
    last = linked = -1
    for position in chosen:
        column, comparison = divmod(position, len(contrasts.first))
        bound = bounds[column]
        if column != linked:
            heads[:], linked, block = bound.nans, column, 0
            for entry in range(bound.nans - 1, bound.start - 1, -1):
                following[entry], heads[labels[entry]] = heads[labels[entry]], entry
                block_of[entry], block = block, block + (not ties[entry])
        group, other = contrasts.first[comparison], contrasts.second[comparison]
        a, b = heads[group], heads[other]
        count, negatives, block = 0, 0, -1
        while min(a, b) < bound.nans:
            first = np.uint64(min(a, b))
            a, b = following[first], max(a, b)
            pooled[np.uint64(count)], block = block_of[first] == block, block_of[first]
            count, negatives = count + 1, negatives + (np.int64(first) < bound.positives)
        zeros = tallies[column, group].present + tallies[column, other].present - count
        last = append_pattern(pooled[:count], negatives, zeros, sizes, last)
