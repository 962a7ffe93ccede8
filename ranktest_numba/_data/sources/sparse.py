"""Sparse matrices in memory. Zeros are never written out for a scan."""

import copy
import math
from typing import Any

import numpy as np

from ..._jit.ranges import split_by_cost
from ..._types import Array
from .compressed import Transposer, canonical, check_indices, malformed, transpose
from .source import Columns, Source

_BANDS = 9
_BANDS_IF_UNSORTED = 4
"""Each then needs a pass over all the indices."""

_FEWEST_IN_A_BAND = 2**19


class SparseSource(Source):
    """Indices are checked as each batch is read, before any kernel follows them."""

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
        return canonical(Columns(starts, rows, values), self.shape[1])

    def dense(self, batch: slice) -> Array:
        columns = self.columns(batch)
        dense = np.zeros((len(columns.lengths), self.shape[1]), columns.values.dtype)
        dense.ravel()[columns.flat_positions(self.shape[1])] = columns.values
        return dense


class SparseByObservation(Source):
    """Compressed the other way, as CSR is for a scan. It is transposed a band at a time."""

    def __init__(self, lines: Columns, slices: int, threads: int) -> None:
        self.transposer = Transposer(lines, slices, threads)
        self.shape, self._chosen = (slices, len(lines.starts) - 1), np.arange(slices)

    def choose(self, positions: Array) -> Source:
        some = copy.copy(self)
        some.shape, some._chosen = (len(positions), self.shape[1]), self._chosen[positions]
        return some

    def bands(self) -> list[slice]:
        count = _BANDS if self.transposer.is_sorted else _BANDS_IF_UNSORTED
        share = len(self.transposer.lines.values) / (count - 0.5)
        return split_by_cost(self.values_per_slice(), max(share, _FEWEST_IN_A_BAND))

    def values_per_slice(self) -> Array:
        return self.transposer.lengths[self._chosen]

    def load(self, band: slice) -> Source:
        return self.take(band)

    def take(self, which: slice | Array) -> Source:
        columns = self.transposer.take(self._chosen[which])
        return SparseSource(columns, self.shape[1], is_canonical=self.transposer.is_sorted)


def from_coordinates(matrix: Any, axes: tuple[int, ...]) -> Source:
    """`matrix` has `coords`, `data` and `shape`, and its observations along `axes`."""
    for indices, bound in zip(matrix.coords, matrix.shape, strict=True):
        if indices.shape != matrix.data.shape:
            raise malformed("its coordinates and `data` differ in length")
        check_indices(indices, bound)

    def flatten(over: list[int]) -> tuple[Array, int]:
        if len(over) == 1:
            return matrix.coords[over[0]], matrix.shape[over[0]]
        shape = [matrix.shape[axis] for axis in over]
        flat = np.zeros(len(matrix.data), np.int64)
        for axis, size in zip(over, shape, strict=True):
            flat = flat * size + matrix.coords[axis].astype(np.int64)
        return flat, math.prod(shape)

    slices, count = flatten([axis for axis in range(matrix.ndim) if axis not in axes])
    rows, observations = flatten(list(axes))
    # As one long line, so that its order, and with it the sum of any duplicates, is kept.
    positions = np.arange(len(rows), dtype=np.min_scalar_type(max(len(rows), 2**16)))
    starts, _, order = transpose(Columns(np.array([0, len(rows)]), slices, positions), count, 1)
    del positions, _  # Each is half the size of the matrix.
    return SparseSource(Columns(starts, rows[order], matrix.data[order]), observations)
