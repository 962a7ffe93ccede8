"""Slices by their stored values.

What the later stages ask of an input.

NumPy arrays, memory-mapped ones included.
"""

import math
from abc import ABC, abstractmethod
from typing import Annotated, NamedTuple

import numpy as np

from ..._jit.ranges import expand_ranges, positions_of, starts_from_lengths
from ..._types import Array
from ..values.numbers import as_numbers


class Columns(NamedTuple):
    """Slices by their stored values: slice i has `values[starts[i]:starts[i + 1]]`, else zeros."""

    starts: Annotated[Array, "columns_and_end"]
    rows: Annotated[Array, "stored"]
    values: Annotated[Array, "stored"]

    @property
    def lengths(self) -> Array:
        return np.diff(self.starts)

    def flat_positions(self, length: int) -> Array:
        """Where each value would be in the flattened dense batch."""
        return np.repeat(np.arange(len(self.starts) - 1) * length, self.lengths) + self.rows

    def take(self, which: slice | Array) -> "Columns":
        """Those slices: a view for a range, a copy for an array of positions."""
        if isinstance(which, slice):
            first, stop, _ = which.indices(len(self.starts) - 1)
            entries: slice | Array = slice(self.starts[first], self.starts[stop])
            starts = self.starts[first : stop + 1] - self.starts[first]
        else:
            lengths = self.starts[which + 1] - self.starts[which]
            entries, starts = (
                expand_ranges(self.starts[which], lengths),
                starts_from_lengths(lengths),
            )
        return Columns(starts, self.rows[entries], self.values[entries])


class Source(ABC):
    """A matrix of slices by observations, read a batch at a time, from any thread."""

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

    def dense(self, batch: slice) -> Array:
        """Real numbers of any dtype and layout, perhaps masked. It may be a view of the input."""
        return self.take(batch).dense(slice(None))

    def columns(self, batch: slice) -> Columns:
        values = self.dense(batch)
        count, length = values.shape
        rows = np.broadcast_to(np.arange(length, dtype=np.int32), values.shape)
        return Columns(np.arange(count + 1) * length, rows.ravel(), values.ravel())


class DenseSource(Source):
    """An array whose first `outer_ndim` axes index the slices, and whose others lie within one."""

    def __init__(self, array: Array, name: str, outer_ndim: int = 1) -> None:
        self._name, self._outer_shape = name, array.shape[:outer_ndim]
        self.shape = math.prod(self._outer_shape), math.prod(array.shape[outer_ndim:])
        self._mask = None
        if isinstance(array, np.ma.MaskedArray):
            self._mask = DenseSource(np.ma.getmaskarray(array), name, outer_ndim)
            array = array.data
        try:
            self._array = array.reshape(self.shape, copy=False)
            self._outer_shape = self.shape[:1]
        except ValueError:  # No strides can express it, so blocks will be gathered.
            self._array = array if outer_ndim else array[np.newaxis]
            self._outer_shape = self._outer_shape or (1,)

    def take(self, which: slice | Array) -> Source:
        return DenseSource(self._read(which), self._name)

    def dense(self, batch: slice) -> Array:
        return as_numbers(self._read(batch), self._name)

    def _read(self, which: slice | Array) -> Array:
        if len(self._outer_shape) == 1:
            values = self._array[which]
        else:
            values = self._array[
                np.unravel_index(positions_of(which, self.shape[0]), self._outer_shape)
            ]
        values = values.reshape(len(values), self.shape[1])
        return values if self._mask is None else np.ma.array(values, mask=self._mask._read(which))
