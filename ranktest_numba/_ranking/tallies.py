"""Each group's counts and total in each column."""

import numpy as np

from .._model.columns import Columns, Grouping
from .._runtime.gufunc import gufunc
from .._runtime.types import Array
from .column_sort import SortedColumns
from .strata import sort_within_strata
from .values import as_float64, fits_float64, split_mask

TALLY = np.dtype([("present", "i8"), ("nonzero", "i8"), ("nans", "i8"), ("total", "f8")])
"""Neither NaNs nor masked values are present."""


def sort_and_tally(columns: Columns, grouping: Grouping) -> tuple[SortedColumns, Array]:
    """With strata, each stratum of a column is a column of its own."""
    ordered, tallies = _sort_and_tally(columns, grouping)
    values, mask = split_mask(columns.values)
    if mask is not None or not fits_float64(values):  # The sort did not see the values as they are.
        _, true = _sort_and_tally(columns._replace(values=as_float64(values)), grouping)
        tallies["nans"], tallies["total"] = true["nans"], true["total"]
    return ordered, tallies


def _sort_and_tally(columns: Columns, grouping: Grouping) -> tuple[SortedColumns, Array]:
    strata, groups = grouping.sizes.shape
    ordered = sort_within_strata(columns, grouping.codes, grouping.strata, strata)
    tallies = np.empty((len(ordered.bounds), groups), TALLY)
    _fill(ordered, grouping.sizes, tallies)
    return ordered, tallies


@gufunc("ordered, (strata, groups) -> (columns, groups)")
def _fill(ordered: SortedColumns, all_sizes: Array, tallies: Array) -> None:
    bounds, labels, values = ordered
    for column in range(len(bounds)):
        bound, own, sizes = bounds[column], tallies[column], all_sizes[column % len(all_sizes)]
        for group in range(len(sizes)):
            own[group].present = sizes[group]
            own[group].nonzero = own[group].nans = own[group].total = 0
        for i in range(np.uint64(bound.start), np.uint64(bound.nans)):
            tally = own[np.uint64(labels[i])]
            tally.nonzero += 1
            tally.total += values[i]
        for i in range(bound.nans, bound.stop):
            own[labels[i]].nans += 1
            own[labels[i]].present -= 1
