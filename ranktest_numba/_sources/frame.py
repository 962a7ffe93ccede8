"""pandas DataFrames, converted a block at a time."""

import threading
from typing import Any

import numpy as np

from .._runtime.errors import BadTypeError
from .._runtime.ranges import positions_of
from .._runtime.types import Array
from .dense import DenseSource
from .numbers import EXACT_INTEGERS, check_dtype, unbox
from .source import Source


class FrameSource(Source):
    """`axis` holds the observations. The column at position `skip` is not data."""

    def __init__(self, frame: Any, axis: int, name: str, skip: int | None = None) -> None:
        self._frame, self._axis, self._name, self._skip = frame, axis, name, skip
        self.shape = frame.shape[1 - axis] - (skip is not None), frame.shape[axis]
        self._lock = threading.Lock()  # pandas fills its own caches as it is read.
        for position, dtype in enumerate(frame.dtypes.tolist()):
            if dtype.kind not in "biuf" and position != skip:
                _check_column(frame.iloc[:, position], name)

    def take(self, which: slice | Array) -> Source:
        if self._skip is not None:
            which = positions_of(which, self.shape[0])
            which = which + (which >= self._skip)
        with self._lock:
            part = self._frame.iloc[which] if self._axis else self._frame.iloc[:, which]
            values = _values(part)
        return DenseSource(values if self._axis else values.T, self._name)


def _check_column(column: Any, name: str) -> None:
    name = f"Column {column.name!r} of {name}"
    if column.dtype.name == "category":
        raise BadTypeError(f"{name} must hold real numbers; got a categorical.")
    values = np.asarray(column)
    check_dtype(values.dtype, name)
    unbox(values, name)


def _values(frame: Any) -> Array:
    dtypes = set(frame.dtypes)
    if len(dtypes) == 1 and isinstance(next(iter(dtypes)), np.dtype):
        return np.asarray(frame)
    if all(dtype.kind != "O" for dtype in dtypes):
        values = np.asarray(frame.to_numpy(np.float64, na_value=np.nan))
        if not (np.abs(values) >= EXACT_INTEGERS).any():
            return values
    return np.asarray(frame.astype(object))
