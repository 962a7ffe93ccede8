"""Each group's counts and total in each column.

Totals are added up in the order of the observations, so they are the same from any storage.
"""

from typing import Annotated, NamedTuple

import numpy as np

from ..._data.sources.source import Columns
from ..._data.values.numbers import as_float64
from ..._data.values.order import fits_float64, split_mask
from ..._jit.decorators import template
from ..._jit.gufunc import STRIDED, gufunc
from ..._jit.lanes import WIDTH, lane, read, repeat, where
from ..._types import Array
from ..ranks import Grouping
from ..sorting.sort import as_floats, sort_within_strata
from ..sorting.sorted_columns import SortedColumns

TALLY = np.dtype([("present", "i8"), ("nonzero", "i8"), ("nans", "i8"), ("total", "f8")])
"""Neither NaNs nor masked values are present."""


class Members(NamedTuple):
    """Sample i has the observations `rows[starts[i]:starts[i + 1]]`, each with a partner."""

    starts: Annotated[Array, "samples_and_end"]
    rows: Annotated[Array, "members"]
    partners: Annotated[Array, "members"]


class _Matrix(NamedTuple):
    values: Annotated[Array, "slices, observations", STRIDED]


def sort_and_tally(columns: Columns, grouping: Grouping) -> tuple[SortedColumns, Array]:
    """Each part of a column is a column of its own."""
    floats, (parts, groups) = as_floats(columns), grouping.sizes.shape
    tallies = _tally(floats, grouping)
    values, mask = split_mask(columns.values)
    if mask is not None or not fits_float64(values):  # The floats are not the values as they are.
        true = _tally(columns._replace(values=np.ascontiguousarray(as_float64(values))), grouping)
        tallies["nans"], tallies["total"] = true["nans"], true["total"]
    ordered = sort_within_strata(floats, grouping.codes, grouping.strata, parts)
    return ordered, tallies.reshape(-1, groups)


def _tally(columns: Columns, grouping: Grouping) -> Array:
    tallies = np.empty((len(columns.starts) - 1, grouping.sizes.size), TALLY)
    _tally_stored(columns, grouping.cells, grouping.sizes.ravel(), tallies)
    return tallies


@gufunc("columns, (observations), (cells) -> (slices, cells)")
def _tally_stored(columns: Columns, cells: Array, sizes: Array, tallies: Array) -> None:
    for column in range(len(tallies)):
        own = tallies[column]
        for cell in range(len(sizes)):
            own[cell].present = sizes[cell]
            own[cell].nonzero = own[cell].nans = own[cell].total = 0
        for i in range(np.uint64(columns.starts[column]), np.uint64(columns.starts[column + 1])):
            cell, value = cells[np.uint64(columns.rows[i])], columns.values[i]
            if cell < 0 or value == 0:
                continue
            tally = own[np.uint64(cell)]
            if value == value:
                tally.nonzero += 1
                tally.total += value
            else:
                tally.nans += 1
                tally.present -= 1


def tally_dense(values: Array, sides: list[Members], with_partners: bool) -> Array:
    """By column, sample and side. `values` are float64, with a row for each column.

    `with_partners`, a value counts only if its partner is no NaN.
    """
    tallies = np.empty((len(values), len(sides[0].starts) - 1, len(sides)), TALLY)
    for side, members in enumerate(sides):
        _tally_side(_Matrix(values), members, with_partners, side, tallies)
    return tallies


@gufunc("matrix, members, (), () -> (slices, samples, sides)")
def _tally_side(
    matrix: _Matrix, members: Members, with_partners: bool, side: int, tallies: Array
) -> None:
    for sample in range(tallies.shape[1]):
        own = slice(members.starts[sample], members.starts[sample + 1])
        rows, partners = members.rows[own], members.partners[own]
        _tally_in_lanes(matrix.values.T, rows, partners, with_partners, tallies[:, sample, side])


@template
def _tally_in_lanes(
    observations: Array, rows: Array, partners: Array, with_partners: bool, tallies: Array
) -> None:
    for first in range(0, len(tallies), WIDTH):
        total, present, zeros = repeat(0.0), repeat(0), repeat(0)
        for i in range(len(rows)):
            values = read(observations, rows[i], first)
            counts = values == values
            if with_partners:
                others = read(observations, partners[i], first)
                counts &= others == others
            total += where(counts, values, 0.0)
            present, zeros = present - counts, zeros - (counts & (values == 0.0))
        for i in range(min(WIDTH, len(tallies) - first)):
            tally, count = tallies[np.uint64(first + i)], lane(present, i)
            tally.present, tally.nonzero = count, count - lane(zeros, i)
            tally.nans, tally.total = len(rows) - count, lane(total, i)
