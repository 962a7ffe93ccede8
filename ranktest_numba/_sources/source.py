"""What the later stages ask of an input."""

from abc import ABC, abstractmethod

import numpy as np

from .._common.types import Array
from .._model.columns import Columns


class Source(ABC):
    """A matrix of slices by observations, read a block at a time, from any thread."""

    shape: tuple[int, int]

    stored: Array | None = None
    """For sparse storage in memory: the number of values in each slice."""

    @abstractmethod
    def take(self, which: slice | Array) -> "Source":
        """Those slices, in memory. An array of positions must ascend."""

    def choose(self, positions: Array) -> "Source":
        """Like `take`, but they need not come into memory yet."""
        return self.take(positions)

    def bands(self) -> list[slice]:
        """Ranges of slices that each fit in memory."""
        return [slice(0, self.shape[0])]

    def values_per_slice(self) -> Array:
        """How many values `take` would bring into memory for each slice."""
        return (
            np.broadcast_to(self.shape[1], self.shape[:1]) if self.stored is None else self.stored
        )

    def load(self, band: slice) -> "Source":
        """One of the bands, ready to be read in blocks."""
        return self if band == slice(0, self.shape[0]) else self.take(band)

    def dense(self, block: slice) -> Array:
        """Real numbers of any dtype and layout, perhaps masked. It may be a view of the input."""
        return self.take(block).dense(slice(None))

    def columns(self, block: slice) -> Columns:
        values = self.dense(block)
        count, length = values.shape
        rows = np.broadcast_to(np.arange(length, dtype=np.int32), values.shape)
        return Columns(np.arange(count + 1) * length, rows.ravel(), values.ravel())
