"""Defines `Source`, the interface through which every later stage reads the values of an input.

`Columns` is the sparse form in which a source returns a batch. `DenseSource` is the source for
NumPy arrays, including memory-mapped ones. The other modules of this folder hold the other sources.
"""

import math
from abc import ABC, abstractmethod
from typing import Annotated, NamedTuple

import numpy as np

from ..._jit.ranges import expand_ranges, positions_of, starts_from_lengths
from ..._types import Array
from .. import buffers
from ..values.numbers import as_numbers


class Columns(NamedTuple):
    """Sparse slices, laid out like the columns of a CSC matrix.

    Slice i has the values `values[starts[i]:starts[i + 1]]`, at the observations given by the same
    range of `rows`. Its other values are zero. The class also holds a CSR matrix before it is
    transposed. Each "column" is then an observation, and `rows` has the positions of slices.
    """

    starts: Annotated[Array, "columns_and_end"]
    rows: Annotated[Array, "stored"]
    values: Annotated[Array, "stored"]

    @property
    def lengths(self) -> Array:
        """The number of stored values in each slice."""
        return np.diff(self.starts)

    def flat_positions(self, length: int) -> Array:
        """Return each stored value's position in a flattened array of shape (slices, `length`)."""
        return np.repeat(np.arange(len(self.starts) - 1) * length, self.lengths) + self.rows

    def take(self, which: slice | Array) -> "Columns":
        """Return the chosen slices: a view for a range, or a copy for an array of positions."""
        if isinstance(which, slice):
            first, stop, _ = which.indices(len(self.starts) - 1)
            stored: slice | Array = slice(self.starts[first], self.starts[stop])
            starts = self.starts[first : stop + 1] - self.starts[first]
        else:
            lengths = self.starts[which + 1] - self.starts[which]
            stored, starts = (
                expand_ranges(self.starts[which], lengths),
                starts_from_lengths(lengths),
            )
        return Columns(starts, self.rows[stored], self.values[stored])


class Source(ABC):
    """A matrix of slices by observations, which any thread may read a batch at a time.

    The engine asks for `bands`, calls `load` on one band at a time, and reads batches of the loaded
    source with `dense` or `columns`. A subclass must set `shape` and define `take`.
    """

    shape: tuple[int, int]
    """The number of slices, and the number of observations in each."""

    stored: Array | None = None
    """The number of stored values in each slice, if the slices are sparse and in memory.

    It is None for other sources, including a sparse matrix that has yet to be transposed.
    """

    float_sizes: Array | None = None
    """The `float_size` that each value was passed in, if `dense` may hide it by widening a column.

    It has this source's shape. A paired scan needs it for the rounding error of each reading.
    """

    @abstractmethod
    def take(self, which: slice | Array) -> "Source":
        """Return a source that holds the chosen slices in memory.

        `which` is a range of consecutive slices, or an array of ascending positions. The result may
        share memory with the input. It must have its own `dense`, as `DenseSource` and
        `SparseSource` do, because the default `dense` calls that.
        """

    def float_sizes_of(self, which: slice | Array) -> Array | None:
        return None if self.float_sizes is None else self.float_sizes[which]

    def choose(self, positions: Array) -> "Source":
        """Return a source of the slices at these ascending positions.

        Unlike `take`, this need not bring them into memory, although by default it does.
        """
        return self.take(positions)

    def bands(self) -> list[slice]:
        """Return consecutive ranges that cover all the slices, and that each fit in memory.

        By default there is one band.
        """
        return [slice(0, self.shape[0])]

    def values_per_slice(self) -> Array:
        """Return, for each slice, the number of values that `take` would bring into memory.

        For a sparse file this may be an estimate, which includes observations that a view omits.
        """
        return (
            np.broadcast_to(self.shape[1], self.shape[:1]) if self.stored is None else self.stored
        )

    def load(self, band: slice) -> "Source":
        """Return a source of one band, ready to be read in batches. Its slices are numbered from 0.

        By default a band of all the slices is the source itself, so that a source that is already
        in memory converts only a batch at a time.
        """
        return self if band == slice(0, self.shape[0]) else self.take(band)

    def dense(self, batch: slice) -> Array:
        """Return a batch as an array of shape (slices, observations).

        It holds real numbers of any dtype, including Python objects, in any memory layout. It may
        be masked. It may also be a view of the caller's input, so it must not be written to.
        """
        return self.take(batch).dense(slice(None))

    def columns(self, batch: slice) -> Columns:
        """Return a batch as `Columns`, whose rows are int32 and strictly ascend in each slice.

        By default every value is stored, including zeros, and the values are as `dense` gives them.
        They too must not be written to.
        """
        return columns_of(self.dense(batch))


def columns_of(values: Array) -> Columns:
    """Return a dense batch as `Columns` that store every value."""
    count, length = values.shape
    rows = np.broadcast_to(np.arange(length, dtype=np.int32), values.shape)
    starts = np.arange(count + 1) * length
    return Columns(starts, buffers.contiguous(rows).ravel(), buffers.contiguous(values).ravel())


class DenseSource(Source):
    """A NumPy array, which may be masked, as a source.

    The first `outer_ndim` axes index the slices, and the other axes hold the observations. Both
    sets of axes are flattened in C order. `name` is the argument's name, for error messages.
    """

    def __init__(
        self, array: Array, name: str, outer_ndim: int = 1, float_sizes: Array | None = None
    ) -> None:
        self.float_sizes = float_sizes
        self._name, self._outer_shape = name, array.shape[:outer_ndim]
        self.shape = math.prod(self._outer_shape), math.prod(array.shape[outer_ndim:])
        self._mask = None
        if isinstance(array, np.ma.MaskedArray):
            self._mask = DenseSource(np.ma.getmaskarray(array), name, outer_ndim)
            array = array.data
        try:
            self._array = array.reshape(self.shape, copy=False)
            self._outer_shape = self.shape[:1]
        except ValueError:  # Reshaping would copy the whole array, so gather each batch instead.
            self._array = array if outer_ndim else array[np.newaxis]
            self._outer_shape = self._outer_shape or (1,)

    def take(self, which: slice | Array) -> Source:
        return DenseSource(self._read(which), self._name, float_sizes=self.float_sizes_of(which))

    def dense(self, batch: slice) -> Array:
        return as_numbers(self._read(batch), self._name)

    def _read(self, which: slice | Array) -> Array:
        """Return the chosen slices as a matrix with any mask, not yet converted to numbers."""
        if len(self._outer_shape) == 1:
            values = self._array[which]
        else:
            values = self._array[
                np.unravel_index(positions_of(which, self.shape[0]), self._outer_shape)
            ]
        values = values.reshape(len(values), self.shape[1])
        return values if self._mask is None else np.ma.array(values, mask=self._mask._read(which))
