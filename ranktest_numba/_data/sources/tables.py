"""Tables whose columns are NumPy arrays of their own.

pandas DataFrames, converted a batch at a time.
"""

import threading
from typing import Any

import numpy as np

from ..._jit.ranges import positions_of, slice_if_consecutive
from ..._types import Array
from ..values.numbers import EXACT_INTEGERS
from .source import DenseSource, Source


class ColumnarSource(Source):
    """`axis` holds the observations."""

    def __init__(self, columns: list[Array], rows: int, axis: int, name: str) -> None:
        self._columns, self._axis, self._name = columns, axis, name
        self.shape = (rows, len(columns)) if axis else (len(columns), rows)

    def take(self, which: slice | Array) -> Source:
        positions = positions_of(which, self.shape[0])
        if self._axis:
            values = stacked([column[None, which] for column in self._columns], len(positions)).T
        else:
            values = stacked([self._columns[i][None] for i in positions.tolist()], self.shape[1])
        return DenseSource(values, self._name)


def stacked(parts: list[Array], length: int) -> Array:
    """The rows of these matrices, in a dtype that holds them all."""
    if len(parts) <= 1:
        return parts[0] if parts else np.empty((0, length))
    concatenate = np.ma.concatenate if any(map(np.ma.isMaskedArray, parts)) else np.concatenate
    values: Array = concatenate(parts)
    mixed = any(part.dtype != values.dtype for part in parts)
    if mixed and values.dtype == np.float64 and (np.abs(values) >= EXACT_INTEGERS).any():
        values = concatenate([part.astype(object) for part in parts])  # Or they would be rounded.
    return values


class FrameSource(Source):
    """`axis` holds the observations, and `kept` has the positions of the columns that are data.

    `converted` has the numbers that stand for any of those whose dtype is no number's.
    """

    def __init__(
        self, frame: Any, axis: int, name: str, kept: Array, converted: dict[int, Array]
    ) -> None:
        self._frame, self._axis, self._name = frame, axis, name
        self._kept, self._converted = kept, converted
        self.shape = (len(frame), len(kept)) if axis else (len(kept), len(frame))
        self._lock = threading.Lock()  # pandas fills its own caches as it is read.

    def take(self, which: slice | Array) -> Source:
        rows, columns = (which, self._kept) if self._axis else (slice(None), self._kept[which])
        is_converted = np.isin(columns, list(self._converted))
        with self._lock:
            values = _values(self._frame.iloc[rows, slice_if_consecutive(columns[~is_converted])]).T
        if is_converted.any():
            others = [self._converted[i][None, rows] for i in columns[is_converted].tolist()]
            places = np.argsort(np.argsort(is_converted, kind="stable"))
            values = stacked([values, *others] if len(values) else others, values.shape[1])[places]
        return DenseSource(values.T if self._axis else values, self._name)


def _values(frame: Any) -> Array:
    dtypes = set(frame.dtypes.tolist())
    if len(dtypes) == 1 and isinstance(next(iter(dtypes)), np.dtype):
        return np.asarray(frame)
    if all(getattr(dtype, "itemsize", 8) <= 8 for dtype in dtypes):
        values = np.asarray(frame.to_numpy(np.float64, na_value=np.nan))
        if not (np.abs(values) >= EXACT_INTEGERS).any():
            return values
    # Not `astype(object)`, by which pandas rounds long doubles.
    values = np.empty(frame.shape, object)
    for position, (_, column) in enumerate(frame.items()):
        values[:, position] = list(column.array)
    return values
