"""Ranks a scan of small counts in a CSR matrix, from a histogram for each cell and feature.

The other routes must transpose a matrix that is compressed by observation, and then sort it. This
one makes two passes over the matrix as it is stored. The first finds each column's highest value,
which is its number of bins, and the second fills the bins. Zeros get no bin, since the size of a
cell tells how many it has.

Any comparison of groups can then be ranked from the histograms alone, because the bins are in order
and each value that occurs is a tie block. Here a "line" is the stored values of one observation,
and a "level" is one of the values 0, 1, 2, ... that a column can have.
"""

import threading
from functools import partial
from typing import Annotated, NamedTuple

import numpy as np

from ..._data.sources.source import Columns, Source
from ..._data.sources.sparse import SparseByObservation
from ..._jit.decorators import inlined
from ..._jit.gufunc import gufunc
from ..._jit.ranges import split_by_cost, starts_from_lengths
from ..._jit.threads import run_tasks
from ..._types import Array
from ..ranks import REST, Contrasts, Grouping, Patterns, Ranked, Ranks, store_ranks
from .tallies import TALLY
from .tie_blocks import spread_added

_DTYPES = [np.dtype(kind) for kind in (np.float32, np.float64, np.int32, np.int64)]

# The next three are empirical. TestCounts in tests/ranking/test_routes.py checks the choice of
# route, and the row "from counts" of benchmarks/routes.py times it.
_COUNT_LIMIT = 2**20
"""Every value must be a whole number from 0 to below this."""

_VALUES_PER_TASK = 2**20
"""About how many stored values a thread counts in one task."""

_FIRST_VALUES = 16
"""So many values are looked at first, since a fraction among them spares a pass over the rest."""

_WORKING_COPIES = 4
"""How many copies of the widest column's histograms to allow for, as threads' scratch tables."""

_VALUES_PER_BIN = 2
"""The matrix must have at least this many stored values for each bin.

A bin takes 4 bytes, and a stored value with its index at least 8. So the histograms take at most a
quarter of the matrix's memory.
"""


class Histograms(NamedTuple):
    """How often each cell of a `Grouping` has each positive value, in each column.

    `counts[cell, starts[column] + value - 1]` is the number of times that the cell has that value.
    """

    starts: Annotated[Array, "histograms_and_end"]
    counts: Annotated[Array, "cells, bins"]


class CountedSource(Source):
    """A source together with the histograms of all its columns, from which it is ranked.

    `stored` has each column's number of bins, so that batches are sized by the work of ranking
    them.
    """

    def __init__(self, source: Source, histograms: Histograms) -> None:
        self._source, self._histograms, self.shape = source, histograms, source.shape
        self.stored = np.diff(histograms.starts)

    def take(self, which: slice | Array) -> Source:
        return self._source.take(which)

    def histograms(self, batch: slice) -> Histograms:
        """Return the histograms of a batch of columns, without copying the counts."""
        starts, counts = self._histograms
        return Histograms(starts[batch.start : batch.stop + 1], counts)


def with_histograms(source: Source, grouping: Grouping) -> Source:
    """Return `source` as a `CountedSource` if this route suits it, and otherwise unchanged.

    It must be compressed by observation, with sorted indices and with all its features chosen. Its
    values must be small counts, whose histograms take little memory beside the matrix.
    """
    if not (isinstance(source, SparseByObservation) and source.transposer.is_sorted):
        return source
    transposer, lines = source.transposer, source.transposer.lines
    has_all_features = source.shape[0] == transposer.width
    if not (has_all_features and lines.values.dtype in _DTYPES and lines.values.flags.c_contiguous):
        return source
    if not all(map(float.is_integer, map(float, lines.values[:_FIRST_VALUES]))):
        return source
    highest = np.zeros((len(transposer.tasks), source.shape[0]), np.int32)

    def survey(i: int) -> None:
        _find_highest(*lines.take(transposer.tasks[i])[1:], highest[i])

    run_tasks(survey, range(len(highest)), transposer.threads)
    starts = starts_from_lengths(highest.max(axis=0, initial=0))
    largest = int(highest.max(initial=0))
    bins = (starts[-1] + _WORKING_COPIES * largest) * grouping.sizes.size
    if largest >= _COUNT_LIMIT or bins * _VALUES_PER_BIN > len(lines.values):
        return source
    return CountedSource(source, _count(lines, grouping, starts, transposer.threads))


@gufunc("(stored), (stored) -> (columns)")
def _find_highest(columns: Array, values: Array, highest: Array) -> None:
    """Increase each column's element of `highest` to the greatest of its `values`.

    `columns` has the column of each value. If any value is not a small count, set `highest[0]` to
    `_COUNT_LIMIT` instead, which makes the caller give up this route.
    """
    any_unfit = np.int32(0)
    for i in range(len(values)):
        fits = (values[i] >= 0) & (values[i] < _COUNT_LIMIT) & (values[i] == np.floor(values[i]))
        any_unfit = np.int32(any_unfit | np.int32(not fits))
    if any_unfit:
        highest[0] = _COUNT_LIMIT
        return
    for i in range(len(values)):
        if np.int32(values[i]) > highest[np.uint64(columns[i])]:
            highest[np.uint64(columns[i])] = values[i]


def _count(lines: Columns, grouping: Grouping, starts: Array, threads: int) -> Histograms:
    """Return the histograms of the matrix `lines`, in which each column's bins begin at `starts`.

    The observations are taken cell by cell, so that the bins in use stay in the cache. Two tasks
    may share a cell, so each counts into an array of its own, and adds that to the total under a
    lock.
    """
    cells, counts = grouping.cells, np.zeros((grouping.sizes.size, starts[-1]), np.int32)
    order = np.argsort(cells, kind="stable")[np.count_nonzero(cells < 0) :]
    lock, lengths = threading.Lock(), lines.lengths[order]

    def count(task: slice) -> None:
        observations = order[task]
        first, last = cells[observations[0]], cells[observations[-1]]
        task_histograms = Histograms(starts, np.zeros((last - first + 1, starts[-1]), np.int32))
        _add_lines(lines, observations, cells[observations] - first, task_histograms)
        with lock:
            counts[first : last + 1] += task_histograms.counts

    run_tasks(count, split_by_cost(lengths, _VALUES_PER_TASK), threads)
    return Histograms(starts, counts)


@gufunc("lines, (chosen), (chosen) -> histograms")
def _add_lines(lines: Columns, chosen: Array, cells: Array, histograms: Histograms) -> None:
    """Add the values of the `chosen` observations to `histograms`.

    `cells[i]` is the row of `histograms.counts` for observation `chosen[i]`. Since `lines` is
    compressed by observation, `lines.rows` holds the column of each value.
    """
    for i, line in enumerate(chosen):
        counts = histograms.counts[cells[i]]
        for position in range(np.uint64(lines.starts[line]), np.uint64(lines.starts[line + 1])):
            column, value = np.uint64(lines.rows[position]), np.int64(lines.values[position])
            if value:
                counts[np.uint64(histograms.starts[column] + value - 1)] += 1


def rank_histograms(
    histograms: Histograms, sizes: Array, contrasts: Contrasts, ranks: Array
) -> tuple[Ranked, Array]:
    """Fill `ranks` from the histograms of a batch, and return them with the tallies.

    `sizes` is shaped (strata, groups), and `ranks` (columns, strata, comparisons). The tallies are
    shaped (columns · strata, groups), as they are after a sort.
    """
    tallies = np.empty(((len(histograms.starts) - 1) * len(sizes), sizes.shape[1]), TALLY)
    table = np.empty((sizes.shape[1] + 1, np.diff(histograms.starts).max() + 1), np.int64)
    _rank(histograms, sizes, contrasts, table, tallies, ranks.reshape(len(tallies), -1))
    find_patterns = partial(_find_patterns, histograms, sizes, contrasts, table, ranks)
    return Ranked(ranks, find_patterns), tallies


@inlined
def _fill_table(histograms: Histograms, sizes: Array, position: int, table: Array) -> int:
    """Fill `table` for one stratum of one column, and return the number of levels.

    `position` is column·strata + stratum. `table[group, level]` becomes the number of the group's
    values that equal `level`, from zero up. The last row, which REST indexes since it is -1, gets
    the totals over all groups.
    """
    column, stratum = divmod(position, len(sizes))
    start = histograms.starts[column]
    levels = histograms.starts[column + 1] - start + 1
    table[REST, :levels] = 0
    for group in range(sizes.shape[1]):
        counts, zeros = histograms.counts[stratum * sizes.shape[1] + group], sizes[stratum, group]
        for level in range(1, levels):
            table[group, level] = count = counts[start + level - 1]
            table[REST, level] += count
            zeros -= count
        table[group, 0] = zeros
        table[REST, 0] += zeros
    return int(levels)


@inlined
def _block_size(table: Array, group: int, other: int, level: int) -> int:
    """Return how many values of `group` and `other` together equal `level`.

    The row of REST has the totals over all groups, and so already includes `group`.
    """
    return int(table[other, level] + (0 if other == REST else table[group, level]))


@gufunc("histograms, (strata, groups), contrasts -> (rows, levels), (all, groups), (all, tested)")
def _rank(
    histograms: Histograms,
    sizes: Array,
    contrasts: Contrasts,
    table: Array,
    tallies: Array,
    ranks: Array,
) -> None:
    """Fill `tallies` and `ranks`, which have a row for each stratum of each column.

    `table` is scratch space for `_fill_table`. A level with t values after c others has the score
    2c + t + 1, and adds t·c·(c + t) to the spread. See "Scores, deviation and spread" in
    docs/derivations.md.
    """
    for position in range(len(tallies)):
        levels = _fill_table(histograms, sizes, position, table)
        for group in range(sizes.shape[1]):
            tally, total = tallies[position, group], 0
            for level in range(levels):
                total += level * table[group, level]
            tally.present = sizes[position % len(sizes), group]
            tally.nonzero, tally.nans, tally.total = tally.present - table[group, 0], 0, total
        for i in range(len(contrasts.first)):
            group, other = contrasts.first[i], contrasts.second[i]
            before, distinct, rank_sum, spread = 0, 0, 0, 0.0
            for level in range(levels):
                size = _block_size(table, group, other, level)
                rank_sum += table[group, level] * (2 * before + size + 1)
                spread += spread_added(before, 0, size)
                before, distinct = before + size, distinct + (size > 0)
            n1 = tallies[position, group].present
            store_ranks(
                ranks[position, i], Ranks(n1, before - n1, 0, 0, distinct, rank_sum, spread)
            )


def _find_patterns(
    histograms: Histograms,
    sizes: Array,
    contrasts: Contrasts,
    table: Array,
    ranks: Array,
    chosen: Array,
) -> Patterns:
    """Return the tie patterns at the ascending positions `chosen` in the flattened `ranks`."""
    starts = starts_from_lengths(ranks.reshape(-1)["distinct"][chosen])
    blocks = np.empty(starts[-1], np.int64)
    _patterns(histograms, sizes, contrasts, chosen, table, blocks)
    return Patterns(starts[:-1], blocks)


@gufunc("histograms, (strata, groups), contrasts, (chosen) -> (rows, levels), (blocks)")
def _patterns(
    histograms: Histograms,
    sizes: Array,
    contrasts: Contrasts,
    chosen: Array,
    table: Array,
    blocks: Array,
) -> None:
    """Write the tie pattern of each `chosen` comparison, end to end, into `blocks`.

    A pattern is the comparison's pooled histogram without its empty levels.
    """
    filled, levels, block = -1, 0, 0
    for test in chosen:
        position, i = divmod(test, len(contrasts.first))
        if position != filled:
            filled, levels = position, _fill_table(histograms, sizes, position, table)
        for level in range(levels):
            size = _block_size(table, contrasts.first[i], contrasts.second[i], level)
            if size > 0:
                blocks[block], block = size, block + 1
