"""Small whole numbers in a matrix compressed by observation: a histogram for each group and column.

It takes two passes over the matrix as it is stored, with no transposing and no sort.

Any comparison of groups, from their histograms. Each value that occurs is a tie block.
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
_LARGEST_COUNT = 2**20
_VALUES_PER_TASK = 2**20
_WORKING_COPIES = 4
"""Of one column's histograms, as threads rank them."""

_VALUES_PER_BIN = 2
"""With fewer, the histograms would take over a quarter of the matrix's memory."""


class Histograms(NamedTuple):
    """How often a cell of the grouping has 1, 2 and so on in a column, from that one's start on."""

    starts: Annotated[Array, "histograms_and_end"]
    counts: Annotated[Array, "cells, bins"]


class CountedSource(Source):
    def __init__(self, source: Source, histograms: Histograms) -> None:
        self._source, self._histograms, self.shape = source, histograms, source.shape
        self.stored = np.diff(histograms.starts)

    def take(self, which: slice | Array) -> Source:
        return self._source.take(which)

    def histograms(self, block: slice) -> Histograms:
        starts, counts = self._histograms
        return Histograms(starts[block.start : block.stop + 1], counts)


def with_histograms(source: Source, grouping: Grouping) -> Source:
    """The source with its histograms, or just the source if it holds anything else."""
    if not (isinstance(source, SparseByObservation) and source.transposer.is_sorted):
        return source
    transposer, lines = source.transposer, source.transposer.lines
    is_whole = source.shape[0] == transposer.width
    if not (is_whole and lines.values.dtype in _DTYPES and lines.values.flags.c_contiguous):
        return source
    highest = np.zeros((len(transposer.tasks), source.shape[0]), np.int32)

    def survey(i: int) -> None:
        _find_highest(*lines.take(transposer.tasks[i])[1:], highest[i])

    run_tasks(survey, range(len(highest)), transposer.threads)
    starts = starts_from_lengths(highest.max(axis=0, initial=0))
    largest = int(highest.max(initial=0))
    bins = (starts[-1] + _WORKING_COPIES * largest) * grouping.sizes.size
    if largest >= _LARGEST_COUNT or bins * _VALUES_PER_BIN > len(lines.values):
        return source
    return CountedSource(source, _count(lines, grouping, starts, transposer.threads))


@gufunc("(stored), (stored) -> (columns)")
def _find_highest(columns: Array, values: Array, highest: Array) -> None:
    """Any value that is no small count makes the first column's too large."""
    others = np.int32(0)
    for i in range(len(values)):
        fits = (values[i] >= 0) & (values[i] < _LARGEST_COUNT) & (values[i] == np.floor(values[i]))
        others = np.int32(others | np.int32(not fits))
    if others:
        highest[0] = _LARGEST_COUNT
        return
    for i in range(len(values)):
        if np.int32(values[i]) > highest[np.uint64(columns[i])]:
            highest[np.uint64(columns[i])] = values[i]


def _count(lines: Columns, grouping: Grouping, starts: Array, threads: int) -> Histograms:
    """Cell by cell, so that the bins in use stay in cache."""
    cells, counts = grouping.cells, np.zeros((grouping.sizes.size, starts[-1]), np.int32)
    order = np.argsort(cells, kind="stable")[np.count_nonzero(cells < 0) :]
    lock, lengths = threading.Lock(), lines.lengths[order]

    def count(task: slice) -> None:
        own = order[task]
        first, last = cells[own[0]], cells[own[-1]]
        part = Histograms(starts, np.zeros((last - first + 1, starts[-1]), np.int32))
        _add_lines(lines, own, cells[own] - first, part)
        with lock:
            counts[first : last + 1] += part.counts

    run_tasks(count, split_by_cost(lengths, _VALUES_PER_TASK), threads)
    return Histograms(starts, counts)


@gufunc("lines, (chosen), (chosen) -> histograms")
def _add_lines(lines: Columns, chosen: Array, cells: Array, histograms: Histograms) -> None:
    for i, line in enumerate(chosen):
        counts = histograms.counts[cells[i]]
        for position in range(np.uint64(lines.starts[line]), np.uint64(lines.starts[line + 1])):
            column, value = np.uint64(lines.rows[position]), np.int64(lines.values[position])
            if value:
                counts[np.uint64(histograms.starts[column] + value - 1)] += 1


def rank_histograms(
    histograms: Histograms, sizes: Array, contrasts: Contrasts, ranks: Array
) -> tuple[Ranked, Array]:
    """And the tallies. Each part of a column is a column of its own, as after a sort."""
    tallies = np.empty(((len(histograms.starts) - 1) * len(sizes), sizes.shape[1]), TALLY)
    table = np.empty((sizes.shape[1] + 1, np.diff(histograms.starts).max() + 1), np.int64)
    _rank(histograms, sizes, contrasts, table, tallies, ranks.reshape(len(tallies), -1))
    find_patterns = partial(_find_patterns, histograms, sizes, contrasts, table, ranks)
    return Ranked(ranks, find_patterns), tallies


@inlined
def _fill(histograms: Histograms, sizes: Array, position: int, table: Array) -> int:
    """A row for each group, from zero up, and at REST a row for all. Returns how many values."""
    column, part = divmod(position, len(sizes))
    start = histograms.starts[column]
    levels = histograms.starts[column + 1] - start + 1
    table[REST, :levels] = 0
    for group in range(sizes.shape[1]):
        counts, zeros = histograms.counts[part * sizes.shape[1] + group], sizes[part, group]
        for level in range(1, levels):
            table[group, level] = count = counts[start + level - 1]
            table[REST, level] += count
            zeros -= count
        table[group, 0] = zeros
        table[REST, 0] += zeros
    return int(levels)


@inlined
def _block_size(table: Array, group: int, other: int, level: int) -> int:
    return int(table[other, level] + (0 if other == REST else table[group, level]))


@gufunc("histograms, (parts, groups), contrasts -> (rows, levels), (all, groups), (all, tested)")
def _rank(
    histograms: Histograms,
    sizes: Array,
    contrasts: Contrasts,
    table: Array,
    tallies: Array,
    ranks: Array,
) -> None:
    for position in range(len(tallies)):
        levels = _fill(histograms, sizes, position, table)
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
    starts = starts_from_lengths(ranks.reshape(-1)["distinct"][chosen])
    blocks = np.empty(starts[-1], np.int64)
    _patterns(histograms, sizes, contrasts, chosen, table, blocks)
    return Patterns(starts[:-1], blocks)


@gufunc("histograms, (parts, groups), contrasts, (chosen) -> (rows, levels), (blocks)")
def _patterns(
    histograms: Histograms,
    sizes: Array,
    contrasts: Contrasts,
    chosen: Array,
    table: Array,
    blocks: Array,
) -> None:
    filled, levels, block = -1, 0, 0
    for test in chosen:
        position, i = divmod(test, len(contrasts.first))
        if position != filled:
            filled, levels = position, _fill(histograms, sizes, position, table)
        for level in range(levels):
            size = _block_size(table, contrasts.first[i], contrasts.second[i], level)
            if size > 0:
                blocks[block], block = size, block + 1
