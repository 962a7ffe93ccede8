"""Compressed sparse matrices on disk. A line is a row of CSR, or a column of CSC."""

import mmap
import tempfile
import threading
import weakref
from typing import Any, NamedTuple

import numpy as np

from ..._jit.gufunc import gufunc
from ..._jit.ranges import positions_of, split_by_cost, split_evenly, starts_from_lengths
from ..._jit.threads import run_tasks, stop_if_interrupted
from ..._types import Array
from . import on_disk
from .compressed import Transposer, check_indices
from .on_disk import Selection
from .source import Columns, Source
from .sparse import SparseSource

_VALUES_WORTH_SKIPPING = 2**15
"""Reading fewer than this to no purpose is quicker than another request."""

_MOST_THREADS = 4
"""Each holds a stripe twice over, and the file is read by one at a time."""


_ALIGNMENT = 16


class _Written(NamedTuple):
    """Where an array lies in the temporary file, as `np.frombuffer` takes it."""

    dtype: np.dtype[Any]
    length: int
    offset: int


class _Backed(on_disk.OnDisk):
    """`major` picks from the lines of `file`, and `minor` from the positions along each."""

    _lengths: Array

    def __init__(self, file: Columns, major: Selection, minor: Selection) -> None:
        self._file, self._major, self._minor = file, major, minor
        self._bytes_per_value = file.values.dtype.itemsize + 4

    def bands(self) -> list[slice]:
        return split_by_cost(self._lengths, on_disk.BAND_BYTES // self._bytes_per_value)

    def values_per_slice(self) -> Array:
        return self._lengths

    def _pieces(self, which: slice | Array) -> list[tuple[Array, Array]]:
        """Those lines in pieces of bounded size: their places among them, and in the file."""
        wanted, starts = self._major.on_file(which), self._file.starts
        order = np.argsort(wanted, kind="stable")
        lines, budget = wanted[order], on_disk.READ_BYTES // self._bytes_per_value
        skipped = np.maximum(starts[lines[1:]] - starts[lines[:-1] + 1], 0)
        costs = starts[lines + 1] - starts[lines]
        costs[1:] += np.where(skipped < _VALUES_WORTH_SKIPPING, skipped, budget + 1)
        return [(order[piece], lines[piece]) for piece in split_by_cost(costs, budget)]

    def _read(self, lines: Array) -> Columns:
        stop_if_interrupted()
        span = self._file.take(slice(lines[0], lines[-1] + 1))
        check_indices(span.rows, self._minor.length)
        span = span._replace(rows=span.rows.astype(np.int32, copy=False))
        if (np.diff(lines) != 1).any():
            span = span.take(lines - lines[0])
        return self._minor.apply_to_rows(span)

    def _room_for(self, lengths: Array) -> Columns:
        starts = starts_from_lengths(lengths)
        values = np.empty(starts[-1], self._file.values.dtype)
        return Columns(starts, np.empty(starts[-1], np.int32), values)


class BySlice(_Backed):
    def __init__(self, file: Columns, major: Selection, minor: Selection) -> None:
        super().__init__(file, major, minor)
        self.shape = len(major), len(minor)
        self._lengths = file.lengths[major.on_file(slice(None))]

    def take(self, which: slice | Array) -> Source:
        pieces = [(places, self._read(lines)) for places, lines in self._pieces(which)]
        lengths = np.zeros(len(self._lengths[which]), np.int64)
        for places, piece in pieces:
            lengths[places] = piece.lengths
        columns = self._room_for(lengths)
        while pieces:
            places, piece = pieces.pop()
            _append(piece, np.arange(len(places)), columns.starts[places], columns)
        return SparseSource(columns, self.shape[1])


class ByObservation(_Backed):
    """Every band would need a pass over the whole file. Instead one pass transposes it, a stripe
    of observations at a time, into a temporary file.
    """

    def __init__(self, file: Columns, major: Selection, minor: Selection, threads: int) -> None:
        super().__init__(file, major, minor)
        self.shape, self._threads = (len(minor), len(major)), min(threads, _MOST_THREADS)
        self._lengths, self._is_canonical = np.zeros(len(minor), np.int64), major.is_everything
        self._transposed, self._lock = tempfile.TemporaryFile(), threading.Lock()  # noqa: SIM115
        weakref.finalize(self, self._transposed.close)
        self._stripes: dict[int, list[_Written]] = {}  # By their first observations.
        run_tasks(self._transpose, self._pieces(slice(None)), self._threads)
        self._transposed.flush()

    def _transpose(self, stripe: tuple[Array, Array]) -> None:
        observations, lines = stripe
        transposer = Transposer(self._read(lines), self.shape[0], 1, numbers=observations)
        columns = transposer.take(np.arange(self.shape[0]))
        with self._lock:
            self._lengths += columns.lengths
            self._is_canonical &= transposer.is_sorted
            self._stripes[int(observations[0])] = [self._write(array) for array in columns]

    def _write(self, array: Array) -> _Written:
        written = _Written(array.dtype, len(array), self._transposed.tell())
        self._transposed.write(array.view(np.uint8).data)
        self._transposed.write(bytes(-array.nbytes % _ALIGNMENT))
        return written

    def take(self, which: slice | Array) -> Source:
        columns = self._room_for(self._lengths[which])
        if len(columns.rows):
            self._fill(columns, positions_of(which, self.shape[0]))
        return SparseSource(columns, self.shape[1], self._is_canonical)

    def _fill(self, columns: Columns, positions: Array) -> None:
        # It is mapped anew for each band, so that no more of it stays resident.
        mapped = mmap.mmap(self._transposed.fileno(), 0, access=mmap.ACCESS_READ)
        stripes = [
            Columns(*(np.frombuffer(mapped, *written) for written in self._stripes[first]))
            for first in sorted(self._stripes)
        ]

        def fill(share: slice) -> None:
            cursors = columns.starts[share].copy()
            for stripe in stripes:
                _append(stripe, positions[share], cursors, columns)

        run_tasks(fill, split_evenly(columns.lengths, self._threads), self._threads)


def _append(piece: Columns, chosen: Array, cursors: Array, columns: Columns) -> None:
    """Copy each chosen line of the piece to its cursor, which moves on."""
    for source, copy in zip(piece[1:], columns[1:], strict=True):
        as_bytes = np.ascontiguousarray(source).view(np.uint8), copy.view(np.uint8)
        _copy_runs(piece.starts, chosen, cursors, source.itemsize, *as_bytes)
    cursors += piece.starts[chosen + 1] - piece.starts[chosen]


@gufunc("(lines_and_end), (chosen), (chosen), (), (read) -> (written)")
def _copy_runs(
    starts: Array, chosen: Array, targets: Array, itemsize: int, source: Array, copy: Array
) -> None:
    """As bytes, so that one kernel serves every dtype."""
    for i, line in enumerate(chosen):
        run = source[starts[line] * itemsize : starts[line + 1] * itemsize]
        place = copy[targets[i] * itemsize :]
        for j in range(len(run)):
            place[j] = run[j]
