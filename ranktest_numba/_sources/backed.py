"""AnnData's backed sparse matrices."""

import tempfile
import weakref
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._runtime.errors import is_instance
from .._runtime.ranges import places_of, split_by_cost, starts_of
from .._runtime.records import Columns
from .._runtime.threads import checkpoint
from .._runtime.types import Array
from . import stored
from .compressed import check_indptr, transpose
from .numbers import check_dtype
from .source import Source
from .sparse import SparseSource


def is_backed_sparse(data: object) -> bool:
    return is_instance(data, "anndata.abc", "CSRDataset", "CSCDataset")


def backed_source(dataset: Any, axis: int, name: str) -> Source:
    indices, values = dataset.group["indices"], dataset.group["data"]
    check_dtype(values.dtype, name)
    major = 0 if dataset.format == "csr" else 1
    indptr = dataset.group["indptr"][:]
    starts = check_indptr(indptr, dataset.shape[major], indices.shape[0], values.shape[0])
    shape = dataset.shape[1 - axis], dataset.shape[axis]
    return (_ByObservation if major == axis else _BySlice)(Columns(starts, indices, values), shape)


class _Backed(stored.OnDisk):
    _lengths: Array

    def __init__(self, lines: Columns, shape: tuple[int, int]) -> None:
        self._lines, self.shape = lines, shape
        self._bytes_per_value = lines.values.dtype.itemsize + lines.rows.dtype.itemsize

    def bands(self) -> list[slice]:
        return split_by_cost(self._lengths, stored.BAND_BYTES // self._bytes_per_value)

    def values_per_slice(self) -> Array:
        return self._lengths

    def _room_for(self, which: slice | Array) -> Columns:
        starts = starts_of(self._lengths[which])
        rows, values = self._lines[1:]
        row_type = np.promote_types(rows.dtype, np.int32)
        return Columns(starts, np.empty(starts[-1], row_type), np.empty(starts[-1], values.dtype))


class _BySlice(_Backed):
    def __init__(self, lines: Columns, shape: tuple[int, int]) -> None:
        super().__init__(lines, shape)
        self._lengths = lines.lengths

    def take(self, which: slice | Array) -> Source:
        if isinstance(which, slice):
            return SparseSource(self._lines.take(which), self.shape[1])
        columns = self._room_for(which)
        for i, position in enumerate(which):
            target = slice(columns.starts[i], columns.starts[i + 1])
            _, columns.rows[target], columns.values[target] = self._lines.take(
                slice(position, position + 1)
            )
        return SparseSource(columns, self.shape[1])


class _ByObservation(_Backed):
    """Every band would need a pass over the whole file. Instead one pass transposes it, a stripe
    of observations at a time, into a temporary file.
    """

    def __init__(self, lines: Columns, shape: tuple[int, int]) -> None:
        super().__init__(lines, shape)
        self._lengths = np.zeros(shape[0], np.int64)
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._layout: list[list[tuple[int, np.dtype[Any], int]]] = []
        for stripe in split_by_cost(lines.lengths, 2 * stored.READ_BYTES // self._bytes_per_value):
            columns = transpose(lines.take(stripe), shape[0], 1)
            if len(columns.rows):
                columns.rows[:] += stripe.start
                self._lengths += columns.lengths
                self._layout.append([self._write(array) for array in columns])
        self._file.flush()

    def _write(self, array: Array) -> tuple[int, np.dtype[Any], int]:
        offset = self._file.tell()
        self._file.write(array.data)
        return offset, array.dtype, len(array)

    def _stripes(self) -> Iterator[Columns]:
        for arrays in self._layout:
            checkpoint()
            yield Columns(
                *(np.memmap(self._file, kind, "r", at, size) for at, kind, size in arrays)
            )

    def take(self, which: slice | Array) -> Source:
        columns = self._room_for(which)
        cursors = columns.starts[:-1].copy()
        for stripe in self._stripes():
            piece = stripe.take(which)
            targets = places_of(cursors, piece.lengths)
            columns.rows[targets], columns.values[targets] = piece.rows, piece.values
            cursors += piece.lengths
        return SparseSource(columns, self.shape[1])
