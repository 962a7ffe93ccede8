"""SciPy sparse matrices and arrays, in any format. Zeros are never written out for a scan."""

import copy
import math
from typing import Any

import numpy as np

from .._runtime.errors import is_instance
from .._runtime.records import Columns
from .._runtime.types import Array
from .compressed import check_indices, check_indptr, malformed, transpose, without_duplicates
from .numbers import check_dtype
from .source import Source


def is_sparse(data: object) -> bool:
    return is_instance(data, "scipy.sparse", "sparray", "spmatrix")


class SparseSource(Source):
    """Indices are checked as each block is read, before any kernel follows them."""

    def __init__(self, columns: Columns, observations: int) -> None:
        self._columns = columns
        self.shape = len(columns.starts) - 1, observations
        self.stored = columns.lengths

    def take(self, which: slice | Array) -> Source:
        return SparseSource(self._columns.take(which), self.shape[1])

    def columns(self, block: slice) -> Columns:
        starts, rows, values = self._columns.take(block)
        check_indices(rows, self.shape[1])
        rows = np.ascontiguousarray(rows, np.int32)
        return without_duplicates(Columns(starts, rows, values), self.shape[1])

    def dense(self, block: slice) -> Array:
        columns = self.columns(block)
        dense = np.zeros((len(columns.lengths), self.shape[1]), columns.values.dtype)
        dense.ravel()[columns.flat_positions(self.shape[1])] = columns.values
        return dense


def sparse_source(matrix: Any, axes: tuple[int, ...], name: str, threads: int) -> Source:
    """`axes` hold the observations."""
    check_dtype(matrix.dtype, name)
    if matrix.ndim != 2 or len(axes) != 1 or matrix.format not in ("csr", "csc"):
        return _from_coordinates(_checked_coordinates(matrix), axes)
    major = 0 if matrix.format == "csr" else 1
    starts = check_indptr(matrix.indptr, matrix.shape[major], len(matrix.indices), len(matrix.data))
    lines = Columns(starts, matrix.indices, matrix.data)
    if major == axes[0]:
        lines = transpose(lines, matrix.shape[1 - major], threads)
    return SparseSource(lines, matrix.shape[axes[0]])


def _checked_coordinates(matrix: Any) -> Any:
    """SciPy's converters trust their input, so it is checked before they see it."""
    if matrix.format in ("csr", "csc", "bsr"):
        try:
            copy.copy(matrix).check_format(full_check=True)  # A copy, as the check also tidies.
        except ValueError as error:
            raise malformed(str(error)) from None
    if matrix.format == "lil" and list(map(len, matrix.rows)) != list(map(len, matrix.data)):
        raise malformed("its `rows` and `data` differ in length")
    coordinates = matrix if matrix.format == "coo" else matrix.tocoo()
    for indices, bound in zip(coordinates.coords, coordinates.shape, strict=True):
        if indices.shape != coordinates.data.shape:
            raise malformed("its coordinates and `data` differ in length")
        check_indices(indices, bound)
    return coordinates


def _from_coordinates(matrix: Any, axes: tuple[int, ...]) -> Source:
    def flatten(over: list[int]) -> tuple[Array, int]:
        if len(over) == 1:
            return matrix.coords[over[0]], matrix.shape[over[0]]
        shape = [matrix.shape[axis] for axis in over]
        flat = np.zeros(len(matrix.data), np.int64)
        for axis, size in zip(over, shape, strict=True):
            flat = flat * size + matrix.coords[axis]
        return flat, math.prod(shape)

    slices, count = flatten([axis for axis in range(matrix.ndim) if axis not in axes])
    rows, observations = flatten(list(axes))
    # As one long line, so that its order, and with it the sum of any duplicates, is kept.
    positions = np.arange(len(rows), dtype=np.min_scalar_type(max(len(rows), 2**16)))
    starts, _, order = transpose(Columns(np.array([0, len(rows)]), slices, positions), count, 1)
    del positions, _  # Each is half the size of the matrix.
    return SparseSource(Columns(starts, rows[order], matrix.data[order]), observations)
