"""Small whole numbers in a matrix compressed by observation: a histogram for each group and column.

It takes two passes over the matrix as it is stored, with no transposing and no sort.
"""

import threading
from typing import Annotated, NamedTuple

import numpy as np

from ..._common.types import Array
from ..._model.columns import Columns, Grouping
from ..._runtime.gufunc import gufunc
from ..._runtime.ranges import split_by_cost, starts_of
from ..._runtime.threads import run_tasks
from ..._sources.source import Source
from ..._sources.sparse import SparseByObservation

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


def counted(source: Source, grouping: Grouping) -> Source:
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
    starts = starts_of(highest.max(axis=0, initial=0))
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
