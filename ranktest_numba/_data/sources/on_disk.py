"""Defines what all sources on disk share, and the source for dense matrices on disk.

backed.py has the sources for sparse matrices on disk.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..._jit.ranges import expand_ranges, positions_of, slice_if_consecutive, starts_from_lengths
from ..._jit.threads import stop_if_interrupted
from ..._types import Array
from .source import Columns, DenseSource, Source

BAND_BYTES = 64 * 2**20
"""The most bytes of a file that are in memory at once, unless a single slice is larger."""

READ_BYTES = 8 * 2**20
"""The bytes to read in one request: few enough that Ctrl-C takes effect soon."""


class Selection:
    """The positions that a view selects along one axis of a file.

    `length` is the length of that axis in the file. `chosen` has the positions, in any order and
    perhaps repeated, or is None for all of them. A "place" is an index into the selection, and a
    "position" is an index into the file.
    """

    def __init__(self, length: int, chosen: Array | None) -> None:
        self.length, self._chosen = length, chosen
        self.is_everything = chosen is None

    def __len__(self) -> int:
        return self.length if self._chosen is None else len(self._chosen)

    def on_file(self, which: slice | Array) -> Array:
        """Return the positions in the file of these places in the selection."""
        return positions_of(which, self.length) if self._chosen is None else self._chosen[which]

    def within(self, start: int, stop: int) -> tuple[slice | Array, slice | Array]:
        """Return the places with positions in [start, stop), and their offsets from `start`."""
        if self._chosen is None:
            return slice(start, stop), slice(None)
        order, starts = self._by_position
        places = order[starts[start] : starts[stop]]
        return places, self._chosen[places] - start

    def apply_to_rows(self, columns: Columns) -> Columns:
        """Return sparse columns with their rows changed from positions in the file to places.

        A value appears once for each time that its row is selected, so it may be dropped or
        repeated. The new rows need not ascend.
        """
        if self._chosen is None:
            return columns
        order, starts = self._by_position
        firsts = starts[columns.rows]
        copies = starts[1:][columns.rows] - firsts
        rows = order[expand_ranges(firsts, copies)].astype(np.int32)
        return Columns(
            starts_from_lengths(copies)[columns.starts], rows, np.repeat(columns.values, copies)
        )

    @cached_property
    def _by_position(self) -> tuple[Array, Array]:
        """The places sorted by position, and where the places of each position begin among them."""
        chosen = self.on_file(slice(None))
        return np.argsort(chosen), starts_from_lengths(np.bincount(chosen, minlength=self.length))


class OnDisk(Source):
    """The base class of sources that read a file. A subclass defines `take` and `bands`."""

    def load(self, band: slice) -> Source:
        """Read the band into memory, even if it is the whole file."""
        return self.take(band)


class StoredArraySource(OnDisk):
    """A dense matrix in an HDF5 dataset, a Zarr array or a memory map.

    `axis` holds the observations. `selections` and `chunk_shape` have one element for each of the
    file's two axes, in the file's order. `name` is the argument's name, for error messages.
    """

    def __init__(
        self,
        array: Any,
        axis: int,
        selections: Sequence[Selection],
        chunk_shape: Sequence[int],
        name: str,
    ) -> None:
        self._array, self._axis, self._chunk_shape, self._name = array, axis, chunk_shape, name
        self._slices, self._observations = selections[1 - axis], selections[axis]
        self.shape = len(self._slices), len(self._observations)

    def bands(self) -> list[slice]:
        count, length = self.shape
        width = max(BAND_BYTES // max(length * self._array.dtype.itemsize, 1), 1)
        chunk = self._chunk_shape[1 - self._axis]
        width = (width - width % chunk) or width  # Whole chunks, so that each is decoded once.
        return [slice(start, min(start + width, count)) for start in range(0, count, width)]

    def take(self, which: slice | Array) -> Source:
        """Read the chosen slices, in requests of about `READ_BYTES`.

        Each request covers whole chunks of observations. It asks for each slice once and in the
        file's order, as HDF5 requires.
        """
        distinct, places = np.unique(self._slices.on_file(which), return_inverse=True)
        count, dtype, chunk = len(distinct), self._array.dtype, self._chunk_shape[self._axis]
        step = math.ceil(READ_BYTES / max(count * dtype.itemsize, 1) / chunk) * chunk
        values = np.empty((count, self.shape[1]), dtype, order="C" if self._axis else "F")
        length = self._observations.length if count else 0
        for start in range(0, length, step):
            stop_if_interrupted()
            stop = min(start + step, length)
            targets, offsets = self._observations.within(start, stop)
            if isinstance(targets, slice) or len(targets):
                values[:, targets] = self._read(slice_if_consecutive(distinct), slice(start, stop))[
                    :, offsets
                ]
        return DenseSource(values[slice_if_consecutive(places)], self._name)

    def _read(self, slices: slice | Array, observations: slice) -> Any:
        """Return the values at these positions in the file, shaped (slices, observations)."""
        if self._axis:
            return self._array[slices, observations]
        return self._array[observations, slices].T
