"""Reads sparse arrays in memory: SciPy's in any format, and those of pydata/sparse."""

import copy
from typing import Any

import numpy as np

from ..._errors import is_instance
from ..._types import Array
from ..sources.compressed import check_indptr, malformed
from ..sources.source import Columns, Source
from ..sources.sparse import SparseByObservation, SparseSource, from_coordinates
from .container import Container, recognised


@recognised
class ScipySparse(Container):
    """A SciPy sparse array or matrix, which can be opened along any axes."""

    @staticmethod
    def holds(data: object) -> bool:
        return is_instance(data, "scipy.sparse", "sparray", "spmatrix")

    def load(self) -> Array:
        return self.open((len(self.shape) - 1,), 1).dense(slice(None)).reshape(self.shape)

    def reads_in_batches(self, axes: tuple[int, ...]) -> bool:
        return True

    def as_labels(self) -> Any:
        return self.load()

    def open(self, axes: tuple[int, ...], threads: int) -> Source:
        """Return a source on a CSR or CSC matrix's own arrays, or else go through COO format."""
        matrix = self.data
        if matrix.ndim != 2 or len(axes) != 1 or matrix.format not in ("csr", "csc"):
            return from_coordinates(_checked_coordinates(matrix), axes)
        major = 0 if matrix.format == "csr" else 1  # The axis that `indptr` runs along.
        starts = check_indptr(
            matrix.indptr, self.shape[major], len(matrix.indices), len(matrix.data)
        )
        lines = Columns(starts, matrix.indices, matrix.data)
        if major == axes[0]:
            return SparseByObservation(lines, self.shape[1 - major], threads)
        return SparseSource(lines, self.shape[axes[0]])


def _checked_coordinates(matrix: Any) -> Any:
    """Return `matrix` in COO format, or raise an error if its structure is malformed.

    SciPy's converters trust their input, so the matrix is checked before they see it.
    """
    if matrix.format in ("csr", "csc", "bsr"):
        try:
            copy.copy(matrix).check_format(full_check=True)  # A copy, as the check also tidies.
        except ValueError as error:
            raise malformed(str(error)) from None
    if matrix.format == "lil" and list(map(len, matrix.rows)) != list(map(len, matrix.data)):
        raise malformed("its `rows` and `data` differ in length")
    return matrix if matrix.format == "coo" else matrix.tocoo()


@recognised
class PydataSparse(Container):
    """An array of the `sparse` package.

    It stays sparse if it holds real numbers and its fill value is zero. Otherwise it is made dense.
    """

    @staticmethod
    def holds(data: object) -> bool:
        return is_instance(data, "sparse", "SparseArray")

    def load(self) -> Array:
        return np.asarray(self.data.todense())

    def reads_in_batches(self, axes: tuple[int, ...]) -> bool:
        return self.data.dtype.kind in "biuf" and bool(self.data.fill_value == 0)

    def open(self, axes: tuple[int, ...], threads: int) -> Source:
        if not self.reads_in_batches(axes):
            return super().open(axes, threads)
        return from_coordinates(self.data.asformat("coo"), axes)
