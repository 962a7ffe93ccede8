"""The source for tables, whose columns may differ in dtype. It stacks them a batch at a time."""

import threading
from typing import Any

import numpy as np

from ..._jit.ranges import positions_of, slice_if_consecutive
from ..._types import Array
from ..values.numbers import may_hide_integers
from ..values.pairs import float_size
from .source import DenseSource, Source


class TableSource(Source):
    """A table of the given `shape`, whose observations lie along `axis`.

    `kept` has the positions of the columns that are data, and `converted` maps such positions to
    the columns' numbers. It must have them all, unless `table` is a pandas DataFrame: the columns
    of numbers in that are read many at a time. `name` is the argument's name, for error messages.
    """

    def __init__(
        self,
        table: Any,
        shape: tuple[int, ...],
        axis: int,
        name: str,
        kept: Array,
        converted: dict[int, Array],
    ) -> None:
        self._table, self._axis, self._name = table, axis, name
        self._kept, self._converted = kept, converted
        self._are_converted = np.isin(kept, list(converted))
        self.shape = shape[1 - axis], shape[axis]
        self._lock = threading.Lock()  # Reading is not thread-safe: pandas fills its own caches.
        dtypes = np.empty(len(kept), object)
        dtypes[self._are_converted] = [values.dtype for values in converted.values()]
        if len(others := kept[~self._are_converted]):
            dtypes[~self._are_converted] = table.dtypes.to_numpy()[others]
        self.float_sizes = _float_sizes(dtypes.tolist(), self.shape, axis)

    def take(self, which: slice | Array) -> Source:
        rows, chosen = (which, slice(None)) if self._axis else (slice(None), which)
        columns, are_converted = self._kept[chosen], self._are_converted[chosen]
        parts = [self._converted[i][None, rows] for i in columns[are_converted].tolist()]
        if len(others := columns[~are_converted]):
            with self._lock:
                parts.insert(
                    0, _frame_values(self._table.iloc[rows, slice_if_consecutive(others)]).T
                )
        length = len(positions_of(which, self.shape[0])) if self._axis else self.shape[1]
        # The converted columns are stacked last, so restore the table's order.
        places = np.argsort(np.argsort(are_converted, kind="stable"))
        values = stack_rows(parts, length)[slice_if_consecutive(places)]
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
    if mixed and may_hide_integers(values):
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
        if not may_hide_integers(values):
            return values
    # Copy column by column, because pandas rounds long doubles in `astype(object)`.
    values = np.empty(frame.shape, object)
    for position, (_, column) in enumerate(frame.items()):
        values[:, position] = list(column.array)
    return values
