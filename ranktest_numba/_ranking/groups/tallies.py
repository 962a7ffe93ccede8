"""Counts and adds up the values of each cell, that is, of each group in each stratum.

These tallies give a scan its means and its fractions of non-zeros. They also tell the walks how
many zeros each group has, since zeros are not sorted. Totals are added up in the order of the
observations, so that they round in the same way whatever the storage.
"""

from typing import Annotated, NamedTuple

import numpy as np

from ..._data.sources.source import Columns
from ..._data.values.numbers import as_float64
from ..._data.values.order import fits_float64, split_mask
from ..._jit.decorators import template
from ..._jit.gufunc import gufunc
from ..._jit.lanes import WIDTH, lane, read, repeat, where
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


class Members(NamedTuple):
    """The observations of several samples, and the partner of each observation.

    Sample i has the observations `rows[starts[i]:starts[i + 1]]`, and the same range of `partners`
    has their partners. An observation without a partner is given as its own.
    """

    starts: Annotated[Array, "samples_and_end"]
    rows: Annotated[Array, "members"]
    partners: Annotated[Array, "members"]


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
    tallies = np.empty((len(columns.starts) - 1, grouping.sizes.size), TALLY)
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


def tally_dense(values: Array, sides: list[Members], with_partners: bool) -> Array:
    """Return the tallies of dense `values`, shaped (features, samples, sides).

    `values` are float64, shaped (features, observations). `sides` has the members of every sample
    on each side. If `with_partners` is true, a value whose partner is NaN counts as a NaN itself.
    """
    tallies = np.empty((len(values), len(sides[0].starts) - 1, len(sides)), TALLY)
    for side, members in enumerate(sides):
        _tally_side(Matrix(values), members, with_partners, side, tallies)
    return tallies


@gufunc("matrix, members, (), () -> (slices, samples, sides)")
def _tally_side(
    matrix: Matrix, members: Members, with_partners: bool, side: int, tallies: Array
) -> None:
    """Fill `tallies[:, :, side]` for every feature and every sample of `members`."""
    for sample in range(tallies.shape[1]):
        extent = slice(members.starts[sample], members.starts[sample + 1])
        rows, partners = members.rows[extent], members.partners[extent]
        _tally_in_lanes(matrix.values.T, rows, partners, with_partners, tallies[:, sample, side])


@template
def _tally_in_lanes(
    observations: Array, rows: Array, partners: Array, with_partners: bool, tallies: Array
) -> None:
    """Fill `tallies` with each feature's tally over the observations `rows`.

    `observations` is shaped (observations, features). Each lane adds up one feature, so eight are
    tallied at a time and each total is still added up in order.
    """
    for first in range(0, len(tallies), WIDTH):
        total, present, zeros = repeat(0.0), repeat(0), repeat(0)
        for i in range(len(rows)):
            values = read(observations, rows[i], first)
            is_present = values == values
            if with_partners:
                others = read(observations, partners[i], first)
                is_present &= others == others
            total += where(is_present, values, 0.0)
            # A comparison of lanes gives -1 where it holds, so subtracting it counts.
            present, zeros = present - is_present, zeros - (is_present & (values == 0.0))
        for i in range(min(WIDTH, len(tallies) - first)):
            tally, count = tallies[np.uint64(first + i)], lane(present, i)
            tally.present, tally.nonzero = count, count - lane(zeros, i)
            tally.nans, tally.total = len(rows) - count, lane(total, i)
