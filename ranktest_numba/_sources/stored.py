"""Dense matrices on disk: HDF5 and Zarr arrays, and large memory maps."""

from typing import Any

import numpy as np

from .._runtime.errors import is_instance
from .._runtime.ranges import positions_of
from .._runtime.threads import checkpoint
from .._runtime.types import Array
from .dense import DenseSource
from .numbers import check_dtype
from .source import Source

BAND_BYTES = 64 * 2**20
"""The most of a file that is in memory at once, unless a single slice is larger."""

READ_BYTES = 8 * 2**20
"""One request to the file: small enough that an interrupt is soon heard."""


def is_stored_array(data: object) -> bool:
    if isinstance(data, np.memmap):  # In narrow blocks, each page would be fetched many times.
        return data.ndim == 2 and data.nbytes > BAND_BYTES
    return is_instance(data, "h5py", "Dataset") or is_instance(data, "zarr", "Array")


class OnDisk(Source):
    def load(self, band: slice) -> Source:
        return self.take(band)


class StoredArraySource(OnDisk):
    def __init__(self, array: Any, axis: int, name: str) -> None:
        check_dtype(array.dtype, name)
        self._array, self._axis, self._name = array, axis, name
        self.shape = array.shape[1 - axis], array.shape[axis]
        self._chunk = getattr(array, "chunks", None) or (1, 1)

    def bands(self) -> list[slice]:
        count, length = self.shape
        width = max(BAND_BYTES // max(length * self._array.dtype.itemsize, 1), 1)
        chunk = self._chunk[1 - self._axis]
        width = width // chunk * chunk or width  # Whole chunks, so that each is decoded once.
        return [slice(start, min(start + width, count)) for start in range(0, count, width)]

    def take(self, which: slice | Array) -> Source:
        count = len(positions_of(which, self.shape[0]))
        length, dtype, chunk = self.shape[1], self._array.dtype, self._chunk[self._axis]
        step = -(-READ_BYTES // max(count * dtype.itemsize, 1) // chunk) * chunk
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
