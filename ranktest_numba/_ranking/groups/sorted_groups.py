"""Sorts and tallies a batch of features for the walks, by the quicker of the two sorts."""

from typing import NamedTuple

import numpy as np

from ..._data.sources.source import Columns, Source, columns_of
from ..._data.values.numbers import as_float64
from ..._data.values.order import (
    decoded,
    fits_float64,
    has_machine_numbers,
    order_codes,
    split_mask,
)
from ..._jit.lanes import WIDTH
from ..._types import Array
from ..ranks import Grouping
from ..sorting.in_lanes import StratumRows, sort_in_lanes
from ..sorting.sorted_columns import SortedColumns
from .tallies import sort_and_tally, tally_dense

FEWEST_IN_LANES = WIDTH // 2
"""Dense data are sorted in lanes if their features fill at least half of them."""

_LONGEST = 4096
"""The longest stratum to sort in lanes. Its keys and values then take 512 KiB of cache."""

_NO_VALUES = np.empty(0)


class SortedGroups(NamedTuple):
    """A batch of features, with a sorted column for each stratum of each feature."""

    ordered: SortedColumns  # Its labels are the groups.
    tallies: Array  # A `TALLY` for each sorted column and group.
    # The next two are empty unless they were asked for. They follow the bounds of `ordered`.
    rankable: Array  # The floats that were sorted, which may be codes in place of the values.
    values: Array  # The values themselves. It is `rankable` if float64 holds them.


def sort_groups(
    source: Source, batch: slice, grouping: Grouping, with_values: bool = False
) -> SortedGroups:
    """Sort and tally the features in the range `batch` of `source`."""
    if source.stored is not None:
        return _from_columns(source.columns(batch), grouping, with_values)
    values, longest = source.dense(batch), grouping.sizes.sum(axis=1).max()
    suits_lanes = source.shape[0] >= FEWEST_IN_LANES and longest <= _LONGEST
    if suits_lanes and has_machine_numbers(values):
        return _from_dense(values, grouping, with_values)
    return _from_columns(columns_of(values), grouping, with_values)


def _from_dense(values: Array, grouping: Grouping, with_values: bool) -> SortedGroups:
    (starts, rows), groups = grouping.rows_by_cell, grouping.sizes.shape[1]
    strata = StratumRows(starts[::groups].copy(), rows, grouping.codes[rows].astype(np.int32))
    floats, rankable = as_float64(values), np.zeros(len(values) * len(rows) * with_values)
    ordered = sort_in_lanes(
        floats if fits_float64(values) else order_codes(values), strata, rankable
    )
    tallies = tally_dense(floats, grouping).reshape(-1, groups)
    return SortedGroups(ordered, tallies, rankable, _values_behind(rankable, values))


def _from_columns(columns: Columns, grouping: Grouping, with_values: bool) -> SortedGroups:
    if not with_values:
        return SortedGroups(*sort_and_tally(columns, grouping), _NO_VALUES, _NO_VALUES)
    rankable = np.zeros(len(columns.values))
    ordered, tallies = sort_and_tally(columns, grouping, rankable)
    return SortedGroups(ordered, tallies, rankable, _values_behind(rankable, columns.values))


def _values_behind(rankable: Array, stored: Array) -> Array:
    """Return the values, among those `stored`, for which the sort used the floats `rankable`."""
    stored, _ = split_mask(stored)
    return rankable if not rankable.size or fits_float64(stored) else decoded(rankable, stored)
