"""Matrices on disk: HDF5 and Zarr arrays, and AnnData's backed sparse ones."""

import threading
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from .._runtime.errors import is_instance
from .._runtime.records import Columns, split_by_cost, starts_of
from .._runtime.threads import checkpoint
from .._runtime.types import Array
from .compressed import check_indices, check_indptr
from .dense import DenseSource
from .numbers import check_dtype
from .source import Source
from .sparse import SparseSource

BAND_BYTES = 64 * 2**20
"""The most of a file that is in memory at once, unless a single slice is larger."""

_READ_BYTES = 8 * 2**20
"""One request to the file: small enough that an interrupt is soon heard."""


def is_stored_array(data: object) -> bool:
    return is_instance(data, "h5py", "Dataset") or is_instance(data, "zarr", "Array")


def is_stored_sparse(data: object) -> bool:
    return is_instance(data, "anndata.abc", "CSRDataset", "CSCDataset")


class _OnDisk(Source):
    def load(self, band: slice) -> Source:
        return self.take(band)


class StoredArraySource(_OnDisk):
    def __init__(self, array: Any, axis: int, name: str) -> None:
        check_dtype(array.dtype, name)
        self._array, self._axis, self._name = array, axis, name
        self.shape = array.shape[1 - axis], array.shape[axis]
        self._chunk = array.chunks or (1, 1)

    def bands(self) -> list[slice]:
        count, length = self.shape
        width = max(BAND_BYTES // max(length * self._array.dtype.itemsize, 1), 1)
        chunk = self._chunk[1 - self._axis]
        width = width // chunk * chunk or width  # Whole chunks, so that each is decoded once.
        return [slice(start, min(start + width, count)) for start in range(0, count, width)]

    def take(self, which: slice | Array) -> Source:
        count = len(range(self.shape[0])[which] if isinstance(which, slice) else which)
        length, dtype, chunk = self.shape[1], self._array.dtype, self._chunk[self._axis]
        step = -(-_READ_BYTES // max(count * dtype.itemsize, 1) // chunk) * chunk
        values = (
            np.empty((length, count), dtype).T
            if self._axis == 0
            else np.empty((count, length), dtype)
        )
        for start in range(0, length, step):
            checkpoint()
            rows = slice(start, min(start + step, length))
            values[:, rows] = self._array[which, rows] if self._axis else self._array[rows, which].T
        return DenseSource(values, self._name)


class StoredSparseSource(_OnDisk):
    """If the file is compressed along the observations, every band is one pass over all of it."""

    def __init__(self, dataset: Any, axis: int, name: str) -> None:
        self._indices, self._values = dataset.group["indices"], dataset.group["data"]
        check_dtype(self._values.dtype, name)
        major = 0 if dataset.format == "csr" else 1
        self.shape = dataset.shape[1 - axis], dataset.shape[axis]
        self._by_slice = major != axis
        self._starts = check_indptr(
            dataset.group["indptr"][:],
            dataset.shape[major],
            self._indices.shape[0],
            self._values.shape[0],
        )
        self._bytes_per_value = self._values.dtype.itemsize + self._indices.dtype.itemsize
        self._lock = threading.Lock()

    def bands(self) -> list[slice]:
        return split_by_cost(self._counts, BAND_BYTES // self._bytes_per_value)

    def values_per_slice(self) -> Array:
        return self._counts

    @cached_property
    def _counts(self) -> Array:
        if self._by_slice:
            return np.diff(self._starts)
        counts = np.zeros(self.shape[0], np.int64)
        for _, indices in self._read_indices():
            counts += np.bincount(indices, minlength=len(counts))
        return counts

    def _read_indices(self) -> Iterator[tuple[slice, Array]]:
        step, total = _READ_BYTES // self._bytes_per_value, int(self._starts[-1])
        for start in range(0, total, step):
            checkpoint()
            entries = slice(start, min(start + step, total))
            indices = self._indices[entries]
            check_indices(indices, self.shape[0])
            yield entries, indices

    def take(self, which: slice | Array) -> Source:
        with self._lock:
            starts = starts_of(self._counts[which])
        if self._by_slice and isinstance(which, slice):
            first = self._starts[which.indices(self.shape[0])[0]]
            entries = slice(first, first + starts[-1])
            columns = Columns(starts, self._indices[entries], self._values[entries])
            return SparseSource(columns, self.shape[1])
        rows = np.empty(starts[-1], self._indices.dtype if self._by_slice else np.int32)
        columns = Columns(starts, rows, np.empty(starts[-1], self._values.dtype))
        chosen = np.arange(self.shape[0])[which]
        (self._copy_slices if self._by_slice else self._sift)(chosen, columns)
        return SparseSource(columns, self.shape[1])

    def _copy_slices(self, chosen: Array, into: Columns) -> None:
        for i, position in enumerate(chosen):
            entries, target = slice(*self._starts[position:][:2]), slice(*into.starts[i:][:2])
            into.rows[target], into.values[target] = self._indices[entries], self._values[entries]

    def _sift(self, chosen: Array, into: Columns) -> None:
        place = np.full(self.shape[0], -1, np.int32)
        place[chosen] = np.arange(len(chosen))
        cursors = into.starts[:-1].copy()
        for entries, indices in self._read_indices():
            kept = np.flatnonzero(place[indices] >= 0)
            slices = place[indices[kept]]
            order = np.argsort(slices, kind="stable")
            counts = np.bincount(slices, minlength=len(chosen))
            targets = np.repeat(cursors - starts_of(counts)[:-1], counts) + np.arange(len(kept))
            into.rows[targets] = (
                np.searchsorted(self._starts, kept + entries.start, "right")[order] - 1
            )
            into.values[targets] = self._values[entries][kept[order]]
            cursors += counts
