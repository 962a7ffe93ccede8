"""The part of a file's axis that a view has chosen.

Dense matrices on disk.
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
"""The most of a file that is in memory at once, unless a single slice is larger."""

READ_BYTES = 8 * 2**20
"""One request to the file: small enough that an interrupt is soon heard."""


class Selection:
    """Positions along an axis of `length`: in any order, perhaps repeated, or all for None."""

    def __init__(self, length: int, chosen: Array | None) -> None:
        self.length, self._chosen = length, chosen
        self.is_everything = chosen is None

    def __len__(self) -> int:
        return self.length if self._chosen is None else len(self._chosen)

    def on_file(self, which: slice | Array) -> Array:
        return positions_of(which, self.length) if self._chosen is None else self._chosen[which]

    def within(self, start: int, stop: int) -> tuple[slice | Array, slice | Array]:
        """Which picks come from this range of the file, and from where within the range."""
        if self._chosen is None:
            return slice(start, stop), slice(None)
        order, starts = self._by_position
        picks = order[starts[start] : starts[stop]]
        return picks, self._chosen[picks] - start

    def apply_to_rows(self, columns: Columns) -> Columns:
        """Each value once for every pick of its row, which becomes the number of that pick."""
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
        """The picks in the file's order, and where those of each position begin among them."""
        chosen = self.on_file(slice(None))
        return np.argsort(chosen), starts_from_lengths(np.bincount(chosen, minlength=self.length))


class OnDisk(Source):
    def load(self, band: slice) -> Source:
        return self.take(band)


class StoredArraySource(OnDisk):
    """`axis` holds the observations. `picks` and `chunk` go by the file's axes."""

    def __init__(
        self, array: Any, axis: int, picks: Sequence[Selection], chunk: Sequence[int], name: str
    ) -> None:
        self._array, self._axis, self._chunk, self._name = array, axis, chunk, name
        self._slices, self._observations = picks[1 - axis], picks[axis]
        self.shape = len(self._slices), len(self._observations)

    def bands(self) -> list[slice]:
        count, length = self.shape
        width = max(BAND_BYTES // max(length * self._array.dtype.itemsize, 1), 1)
        chunk = self._chunk[1 - self._axis]
        width = (width - width % chunk) or width  # Whole chunks, so that each is decoded once.
        return [slice(start, min(start + width, count)) for start in range(0, count, width)]

    def take(self, which: slice | Array) -> Source:
        distinct, places = np.unique(self._slices.on_file(which), return_inverse=True)
        count, dtype, chunk = len(distinct), self._array.dtype, self._chunk[self._axis]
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
        if self._axis:
            return self._array[slices, observations]
        return self._array[observations, slices].T
