"""Sources for compressed sparse matrices on disk, such as that of a backed AnnData.

A line is a row of a CSR matrix, or a column of a CSC matrix. `BySlice` reads a file whose lines are
slices, and `ByObservation` one whose lines are observations.
"""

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
"""The fewest unwanted values between two lines that justify a separate request to the file.

It is quicker to read a smaller gap and discard it. The value is empirical, and benchmarks/scans.py
times a scan of a backed file.
"""

_MOST_THREADS = 4
"""The most threads that transpose a file.

More would gain little, since only one reads the file at a time. Each also holds a stripe twice,
before and after transposing it.
"""


_ALIGNMENT = 16
"""Arrays in the temporary file start at multiples of this many bytes, to align any real dtype."""


class _ArrayLocation(NamedTuple):
    """Where an array lies in the temporary file, as the arguments of `np.frombuffer`."""

    dtype: np.dtype[Any]
    length: int  # In elements.
    offset: int  # In bytes.


class _Backed(on_disk.OnDisk):
    """The base class of both sources, which reads lines of the file in pieces of bounded size.

    In `file`, `starts` is in memory, while `rows` and `values` are datasets on disk. `major`
    selects among the lines, and `minor` among the positions along each line.
    """

    _lengths: Array
    """The number of stored values in each slice. `BySlice` counts them before `minor` applies."""

    def __init__(self, file: Columns, major: Selection, minor: Selection) -> None:
        self._file, self._major, self._minor = file, major, minor
        self._bytes_per_value = file.values.dtype.itemsize + 4  # Each value has an int32 index.

    def bands(self) -> list[slice]:
        return split_by_cost(self._lengths, on_disk.BAND_BYTES // self._bytes_per_value)

    def values_per_slice(self) -> Array:
        return self._lengths

    def _pieces(self, which: slice | Array) -> list[tuple[Array, Array]]:
        """Divide the chosen lines into pieces that can each be read in one request.

        Return, for each piece, the places of its lines within `which`, and their positions in the
        file, in the file's order. A piece covers at most `READ_BYTES`, unless it is a single line.
        """
        wanted, starts = self._major.on_file(which), self._file.starts
        order = np.argsort(wanted, kind="stable")
        lines, budget = wanted[order], on_disk.READ_BYTES // self._bytes_per_value
        skipped = np.maximum(starts[lines[1:]] - starts[lines[:-1] + 1], 0)
        costs = starts[lines + 1] - starts[lines]
        # A short gap is read too. A long one exceeds the budget, and so starts a new piece.
        costs[1:] += np.where(skipped < _VALUES_WORTH_SKIPPING, skipped, budget + 1)
        return [(order[piece], lines[piece]) for piece in split_by_cost(costs, budget)]

    def _read(self, lines: Array) -> Columns:
        """Return the lines at these sorted positions in the file, with `minor` applied to them.

        One request reads everything from the first line to the last, and its indices are checked.
        """
        stop_if_interrupted()
        piece = self._file.take(slice(lines[0], lines[-1] + 1))
        check_indices(piece.rows, self._minor.length)
        piece = piece._replace(rows=piece.rows.astype(np.int32, copy=False))
        if (np.diff(lines) != 1).any():
            piece = piece.take(lines - lines[0])
        return self._minor.apply_to_rows(piece)

    def _allocate_columns(self, lengths: Array) -> Columns:
        """Return uninitialised columns with these numbers of stored values."""
        starts = starts_from_lengths(lengths)
        values = np.empty(starts[-1], self._file.values.dtype)
        return Columns(starts, np.empty(starts[-1], np.int32), values)


class BySlice(_Backed):
    """A file whose lines are slices, as those of CSC are for a scan."""

    def __init__(self, file: Columns, major: Selection, minor: Selection) -> None:
        super().__init__(file, major, minor)
        self.shape = len(major), len(minor)
        self._lengths = file.lengths[major.on_file(slice(None))]

    def take(self, which: slice | Array) -> Source:
        pieces = [(places, self._read(lines)) for places, lines in self._pieces(which)]
        lengths = np.zeros(len(self._lengths[which]), np.int64)
        for places, piece in pieces:
            lengths[places] = piece.lengths
        columns = self._allocate_columns(lengths)
        while pieces:
            places, piece = pieces.pop()
            _append(piece, np.arange(len(places)), columns.starts[places], columns)
        return SparseSource(columns, self.shape[1])


class ByObservation(_Backed):
    """A file whose lines are observations, as those of CSR are for a scan.

    Reading a band directly would take a pass over the whole file. Instead, the constructor makes
    one pass that transposes the matrix into a temporary file, a stripe at a time. A stripe holds
    the observations of one request. `take` joins each slice's values from all the stripes.
    """

    def __init__(self, file: Columns, major: Selection, minor: Selection, threads: int) -> None:
        super().__init__(file, major, minor)
        self.shape, self._threads = (len(minor), len(major)), min(threads, _MOST_THREADS)
        self._lengths, self._is_canonical = np.zeros(len(minor), np.int64), major.is_everything
        self._transposed, self._lock = tempfile.TemporaryFile(), threading.Lock()  # noqa: SIM115
        weakref.finalize(self, self._transposed.close)
        self._stripes: dict[int, list[_ArrayLocation]] = {}  # Keyed by their first observations.
        run_tasks(self._transpose, self._pieces(slice(None)), self._threads)
        self._transposed.flush()

    def _transpose(self, stripe: tuple[Array, Array]) -> None:
        """Read one stripe from `_pieces`, and append its transpose to the temporary file."""
        observations, lines = stripe
        transposer = Transposer(self._read(lines), self.shape[0], 1, numbers=observations)
        columns = transposer.take(np.arange(self.shape[0]))
        with self._lock:
            self._lengths += columns.lengths
            self._is_canonical &= transposer.is_sorted
            self._stripes[int(observations[0])] = [self._write(array) for array in columns]

    def _write(self, array: Array) -> _ArrayLocation:
        """Append an array to the temporary file, under the lock, and return where it lies."""
        written = _ArrayLocation(array.dtype, len(array), self._transposed.tell())
        self._transposed.write(array.view(np.uint8).data)
        self._transposed.write(bytes(-array.nbytes % _ALIGNMENT))
        return written

    def take(self, which: slice | Array) -> Source:
        columns = self._allocate_columns(self._lengths[which])
        if len(columns.rows):
            self._fill(columns, positions_of(which, self.shape[0]))
        return SparseSource(columns, self.shape[1], self._is_canonical)

    def _fill(self, columns: Columns, positions: Array) -> None:
        """Fill `columns` with the slices at `positions`, from all the transposed stripes."""
        # Map the file anew for each band, so that the pages of earlier bands do not stay resident.
        mapped = mmap.mmap(self._transposed.fileno(), 0, access=mmap.ACCESS_READ)
        stripes = [
            Columns(*(np.frombuffer(mapped, *written) for written in self._stripes[first]))
            for first in sorted(self._stripes)
        ]

        def fill(task: slice) -> None:
            cursors = columns.starts[task].copy()
            for stripe in stripes:
                _append(stripe, positions[task], cursors, columns)

        run_tasks(fill, split_evenly(columns.lengths, self._threads), self._threads)


def _append(piece: Columns, chosen: Array, cursors: Array, columns: Columns) -> None:
    """Copy line `chosen[i]` of `piece` into `columns` at `cursors[i]`, and advance that cursor."""
    for source, copy in zip(piece[1:], columns[1:], strict=True):
        as_bytes = np.ascontiguousarray(source).view(np.uint8), copy.view(np.uint8)
        _copy_runs(piece.starts, chosen, cursors, source.itemsize, *as_bytes)
    cursors += piece.starts[chosen + 1] - piece.starts[chosen]


@gufunc("(lines_and_end), (chosen), (chosen), (), (read) -> (written)")
def _copy_runs(
    starts: Array, chosen: Array, targets: Array, itemsize: int, source: Array, copy: Array
) -> None:
    """Copy line `chosen[i]` of `source` into `copy`, starting at element `targets[i]`.

    Both arrays are passed as bytes, so that one kernel serves every dtype. `starts` and `targets`
    count elements of `itemsize` bytes.
    """
    for i, line in enumerate(chosen):
        run = source[starts[line] * itemsize : starts[line + 1] * itemsize]
        place = copy[targets[i] * itemsize :]
        for j in range(len(run)):
            place[j] = run[j]
