"""Counts and adds up the values of each cell, that is, of each group in each stratum.

These tallies give a scan its means and its fractions of non-zeros. They also tell the walks how
many zeros each group has, since zeros are not sorted. Totals are added up in the order of the
observations, so that they round in the same way whatever the storage.
"""

import numpy as np

from ..._data import buffers
from ..._data.sources.source import Columns
from ..._data.values.numbers import as_float64
from ..._data.values.order import fits_float64, split_mask
from ..._jit.gufunc import gufunc
from ..._jit.lanes import WIDTH, prefetch_row, read, repeat, store, where
from ..._types import Array
from ..ranks import Grouping
from ..sorting.in_lanes import Matrix
from ..sorting.sort import as_floats, sort_within_strata
from ..sorting.sorted_columns import SortedColumns

TALLY = np.dtype([("present", "i8"), ("nonzero", "i8"), ("nans", "i8"), ("total", "f8")])
"""The counts and the total of one cell's values, for one feature.

`present` counts the values that are neither NaN nor masked. `nonzero` counts the non-zeros among
those, and `total` is their sum. `nans` counts the NaNs.
"""


def sort_and_tally(
    columns: Columns, grouping: Grouping, sorted_values: Array | None = None
) -> tuple[SortedColumns, Array]:
    """Return the sorted columns, and their tallies, shaped (columns · strata, groups).

    Each stratum of a column becomes a sorted column of its own, whose labels are the groups.
    `sorted_values` is filled as `sort_columns` describes.
    """
    floats, (strata, groups) = as_floats(columns), grouping.sizes.shape
    tallies = _tally(floats, grouping)
    values, mask = split_mask(columns.values)
    if mask is not None or not fits_float64(values):
        # `floats` has NaNs for masked values, or order codes, which would spoil these two fields.
        unconverted = _tally(
            columns._replace(values=np.ascontiguousarray(as_float64(values))), grouping
        )
        tallies["nans"], tallies["total"] = unconverted["nans"], unconverted["total"]
    ordered = sort_within_strata(floats, grouping.codes, grouping.strata, strata, sorted_values)
    return ordered, tallies.reshape(-1, groups)


def _tally(columns: Columns, grouping: Grouping) -> Array:
    """Return the tallies of float columns, shaped (columns, cells)."""
    tallies = buffers.empty((len(columns.starts) - 1, grouping.sizes.size), TALLY)
    _tally_stored(columns, grouping.cells, grouping.sizes.ravel(), tallies)
    return tallies


@gufunc("columns, (observations), (cells) -> (slices, cells)")
def _tally_stored(columns: Columns, cells: Array, sizes: Array, tallies: Array) -> None:
    """Fill `tallies` from the stored values of each column.

    `cells` has each observation's cell, or -1, and `sizes` the number of observations in each cell.
    A value that is not stored is a zero, so `present` starts at the cell's size and loses the NaNs.
    """
    for column in range(len(tallies)):
        by_cell = tallies[column]
        for cell in range(len(sizes)):
            by_cell[cell].present = sizes[cell]
            by_cell[cell].nonzero = by_cell[cell].nans = by_cell[cell].total = 0
        for i in range(np.uint64(columns.starts[column]), np.uint64(columns.starts[column + 1])):
            cell, value = cells[np.uint64(columns.rows[i])], columns.values[i]
            if cell < 0 or value == 0:
                continue
            tally = by_cell[np.uint64(cell)]
            if value == value:
                tally.nonzero += 1
                tally.total += value
            else:
                tally.nans += 1
                tally.present -= 1


def tally_dense(values: Array, grouping: Grouping) -> Array:
    """Return the tallies of the features in the rows of float64 `values`, by feature and cell."""
    tallies = buffers.empty((len(values), grouping.sizes.size), TALLY)
    _tally_cells(Matrix(values), Matrix(values), False, *grouping.rows_by_cell, tallies)
    return tallies


def tally_rows(values: Array, partners: Array) -> Array:
    """Return a tally for each row of float64 `values`. One whose partner is NaN counts as NaN."""
    tallies, length = buffers.empty((len(values), 1), TALLY), values.shape[1]
    starts, with_partners = np.array([0, length]), partners is not values
    _tally_cells(
        Matrix(values), Matrix(partners), with_partners, starts, np.arange(length), tallies
    )
    return tallies[:, 0]


@gufunc("matrix, matrix, (), (cells_and_end), (members) -> (slices, cells)")
def _tally_cells(
    matrix: Matrix,
    partners: Matrix,
    with_partners: bool,
    starts: Array,
    rows: Array,
    tallies: Array,
) -> None:
    """Fill `tallies`, where cell i has the observations `rows[starts[i]:starts[i + 1]]`.

    Each lane adds up one feature, so eight are tallied at a time and each total is still added up
    in order.
    """
    observations, others = matrix.values.T, partners.values.T
    totals, counts = np.empty(WIDTH), np.empty(2 * WIDTH, np.int64)
    for first in range(0, len(tallies), WIDTH):
        for cell in range(tallies.shape[1]):
            total, present, nonzero = repeat(0.0), repeat(0), repeat(0)
            for member in range(starts[cell], starts[cell + 1]):
                prefetch_row(observations, rows, member, first)
                values = read(observations, rows[member], first)
                is_present = values == values
                if with_partners:
                    partner = read(others, rows[member], first)
                    is_present &= partner == partner
                total += where(is_present, values, 0.0)
                # A comparison of lanes gives -1 where it holds, so subtracting it counts.
                present, nonzero = present - is_present, nonzero - (is_present & (values != 0.0))
            store(totals, 0, total)
            store(counts, 0, present)
            store(counts, WIDTH, nonzero)
            size = starts[cell + 1] - starts[cell]
            for i in range(np.uint64(min(WIDTH, len(tallies) - first))):
                tally = tallies[np.uint64(first) + i, cell]
                tally.present, tally.nonzero = counts[i], counts[i + np.uint64(WIDTH)]
                tally.nans, tally.total = size - counts[i], totals[i]
