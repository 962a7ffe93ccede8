"""Sources for tables, whose columns may differ in dtype. They are converted a batch at a time."""

import threading
from typing import Any

import numpy as np

from ..._jit.ranges import positions_of, slice_if_consecutive
from ..._types import Array
from ..values.numbers import EXACT_INTEGERS
from ..values.pairs import float_size
from .source import DenseSource, Source


class ColumnarSource(Source):
    """A table whose columns are separate NumPy arrays, each of length `rows`.

    `axis` holds the observations, so the slices are the columns if it is 0, and the rows if it is
    1. `name` is the argument's name, for error messages.
    """

    def __init__(self, columns: list[Array], rows: int, axis: int, name: str) -> None:
        self._columns, self._axis, self._name = columns, axis, name
        self.shape = (rows, len(columns)) if axis else (len(columns), rows)
        self.float_sizes = _float_sizes([column.dtype for column in columns], self.shape, axis)

    def take(self, which: slice | Array) -> Source:
        positions = positions_of(which, self.shape[0])
        if self._axis:
            values = stack_rows([column[None, which] for column in self._columns], len(positions)).T
        else:
            values = stack_rows([self._columns[i][None] for i in positions.tolist()], self.shape[1])
        return DenseSource(values, self._name, float_sizes=self.float_sizes_of(which))


class FrameSource(Source):
    """A pandas DataFrame, with its observations along `axis`.

    `kept` has the positions of the columns that are data. `converted` maps the position of each
    such column whose dtype is not numeric to the numbers that stand for its values. `name` is the
    argument's name, for error messages.
    """

    def __init__(
        self, frame: Any, axis: int, name: str, kept: Array, converted: dict[int, Array]
    ) -> None:
        self._frame, self._axis, self._name = frame, axis, name
        self._kept, self._converted = kept, converted
        self.shape = (len(frame), len(kept)) if axis else (len(kept), len(frame))
        self._lock = threading.Lock()  # Reading is not thread-safe: pandas fills its own caches.
        dtypes = frame.dtypes.to_numpy(copy=True)
        dtypes[list(converted)] = [values.dtype for values in converted.values()]
        self.float_sizes = _float_sizes(dtypes[kept].tolist(), self.shape, axis)

    def take(self, which: slice | Array) -> Source:
        rows, columns = (which, self._kept) if self._axis else (slice(None), self._kept[which])
        is_converted = np.isin(columns, list(self._converted))
        with self._lock:
            values = _frame_values(
                self._frame.iloc[rows, slice_if_consecutive(columns[~is_converted])]
            ).T
        if is_converted.any():
            others = [self._converted[i][None, rows] for i in columns[is_converted].tolist()]
            # The converted columns are stacked last, so restore the table's order.
            places = np.argsort(np.argsort(is_converted, kind="stable"))
            values = stack_rows([values, *others] if len(values) else others, values.shape[1])[
                places
            ]
        values = values.T if self._axis else values
        return DenseSource(values, self._name, float_sizes=self.float_sizes_of(which))


def _float_sizes(dtypes: list[Any], shape: tuple[int, int], axis: int) -> Array | None:
    """Return `Source.float_sizes` for a table whose columns have these NumPy or pandas dtypes."""
    in_numpy = {own: np.dtype(getattr(own, "numpy_dtype", own).type) for own in set(dtypes)}
    is_one_array = len(in_numpy) == 1 and isinstance(dtypes[0], np.dtype)
    if is_one_array or all(own.kind != "f" or own.itemsize == 8 for own in in_numpy.values()):
        return None
    sizes = np.array([float_size(in_numpy[own]) for own in dtypes], np.uint8)
    return np.broadcast_to(sizes if axis else sizes[:, np.newaxis], shape)


def stack_rows(matrices: list[Array], length: int) -> Array:
    """Return the rows of all these matrices, each with `length` columns, as one matrix.

    Any masks are kept. The result holds objects if float64 might round a large integer.
    """
    if len(matrices) <= 1:
        return matrices[0] if matrices else np.empty((0, length))
    concatenate = np.ma.concatenate if any(map(np.ma.isMaskedArray, matrices)) else np.concatenate
    values: Array = concatenate(matrices)
    mixed = any(matrix.dtype != values.dtype for matrix in matrices)
    if mixed and values.dtype == np.float64 and (np.abs(values) >= EXACT_INTEGERS).any():
        values = concatenate([matrix.astype(object) for matrix in matrices])
    return values


def _frame_values(frame: Any) -> Array:
    """Return a DataFrame's numbers as a matrix, without rounding any.

    The dtype is the columns' own if they share a NumPy dtype. Otherwise it is float64 if that holds
    every value, and object if it may not.
    """
    dtypes = set(frame.dtypes.tolist())
    if len(dtypes) == 1 and isinstance(next(iter(dtypes)), np.dtype):
        return np.asarray(frame)
    if all(getattr(dtype, "itemsize", 8) <= 8 for dtype in dtypes):
        values = np.asarray(frame.to_numpy(np.float64, na_value=np.nan))
        if not (np.abs(values) >= EXACT_INTEGERS).any():
            return values
    # Copy column by column, because pandas rounds long doubles in `astype(object)`.
    values = np.empty(frame.shape, object)
    for position, (_, column) in enumerate(frame.items()):
        values[:, position] = list(column.array)
    return values
