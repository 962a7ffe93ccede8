"""Sources for sparse matrices in memory. A scan reads only their stored values.

A line is a row of a CSR matrix, or a column of a CSC matrix.
"""

import copy
import math
from typing import Any

import numpy as np

from ..._jit.ranges import split_by_cost
from ..._types import Array
from .compressed import Transposer, check_indices, malformed, to_canonical, transpose
from .source import Columns, Source

_BANDS = 9
"""The number of bands in which a large matrix is transposed, to limit the memory of the copy.

This and the next two constants are empirical. benchmarks/scans.py times sparse scans.
"""

_BANDS_IF_UNSORTED = 4
"""The number of bands if the indices are unsorted. Each then needs a pass over all the indices."""

_FEWEST_IN_A_BAND = 2**19
"""The least budget of stored values for a band, so that a small matrix is transposed at once."""


class SparseSource(Source):
    """A sparse matrix whose lines are slices, as those of CSC are for a scan.

    As each batch is read, its indices are checked before any kernel follows them, and it is put in
    canonical form. `is_canonical` skips both steps. It promises that the rows are int32, in bounds
    and strictly ascending within each slice.
    """

    def __init__(self, columns: Columns, observations: int, is_canonical: bool = False) -> None:
        self._columns, self._is_canonical = columns, is_canonical
        self.shape = len(columns.starts) - 1, observations
        self.stored = columns.lengths

    def take(self, which: slice | Array) -> Source:
        return SparseSource(self._columns.take(which), self.shape[1])

    def columns(self, batch: slice) -> Columns:
        if self._is_canonical:
            return self._columns.take(batch)
        starts, rows, values = self._columns.take(batch)
        check_indices(rows, self.shape[1])
        rows = np.ascontiguousarray(rows, np.int32)
        return to_canonical(Columns(starts, rows, values), self.shape[1])

    def dense(self, batch: slice) -> Array:
        columns = self.columns(batch)
        dense = np.zeros((len(columns.lengths), self.shape[1]), columns.values.dtype)
        dense.ravel()[columns.flat_positions(self.shape[1])] = columns.values
        return dense


class SparseByObservation(Source):
    """A sparse matrix whose lines are observations, as those of CSR are for a scan.

    It is transposed a band at a time. `slices` is the number of slices.
    """

    def __init__(self, lines: Columns, slices: int, threads: int) -> None:
        self.transposer = Transposer(lines, slices, threads)
        self.shape, self._chosen = (slices, len(lines.starts) - 1), np.arange(slices)

    def choose(self, positions: Array) -> Source:
        """Return a source of these slices that shares the transposer. Transpose nothing yet."""
        subset = copy.copy(self)
        subset.shape, subset._chosen = (len(positions), self.shape[1]), self._chosen[positions]
        return subset

    def bands(self) -> list[slice]:
        count = _BANDS if self.transposer.is_sorted else _BANDS_IF_UNSORTED
        # Bands fall a little short of the budget. Half a band of slack avoids a tiny extra one.
        budget = len(self.transposer.lines.values) / (count - 0.5)
        return split_by_cost(self.values_per_slice(), max(budget, _FEWEST_IN_A_BAND))

    def values_per_slice(self) -> Array:
        return self.transposer.lengths[self._chosen]

    def load(self, band: slice) -> Source:
        """Transpose the band, even if it is the whole matrix."""
        return self.take(band)

    def take(self, which: slice | Array) -> Source:
        columns = self.transposer.take(self._chosen[which])
        return SparseSource(columns, self.shape[1], is_canonical=self.transposer.is_sorted)


def from_coordinates(matrix: Any, axes: tuple[int, ...]) -> Source:
    """Return a source for a sparse array in coordinate (COO) format, after checking its indices.

    `matrix` has `coords`, `data`, `shape` and `ndim`. Its observations lie along `axes`, and its
    other axes index the slices.
    """
    for indices, bound in zip(matrix.coords, matrix.shape, strict=True):
        if indices.shape != matrix.data.shape:
            raise malformed("its coordinates and `data` differ in length")
        check_indices(indices, bound)

    def flatten(over: list[int]) -> tuple[Array, int]:
        """Return each value's flat index over these axes, and the number of possible indices."""
        if len(over) == 1:
            return matrix.coords[over[0]], matrix.shape[over[0]]
        shape = [matrix.shape[axis] for axis in over]
        flat = np.zeros(len(matrix.data), np.int64)
        for axis, size in zip(over, shape, strict=True):
            flat = flat * size + matrix.coords[axis].astype(np.int64)
        return flat, math.prod(shape)

    slices, count = flatten([axis for axis in range(matrix.ndim) if axis not in axes])
    rows, observations = flatten(list(axes))
    # Sort the values by slice, by transposing them as one long line. That keeps their order within
    # a slice, and so the order in which any duplicates are added up.
    positions = np.arange(len(rows), dtype=np.min_scalar_type(max(len(rows), 2**16)))
    starts, _, order = transpose(Columns(np.array([0, len(rows)]), slices, positions), count, 1)
    del positions, _  # Each is half the size of the matrix.
    return SparseSource(Columns(starts, rows[order], matrix.data[order]), observations)
