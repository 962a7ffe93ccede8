"""pandas DataFrames, converted a block at a time."""

import threading
from typing import Any

import numpy as np

from .._runtime.errors import BadTypeError
from .._runtime.types import Array
from .dense import DenseSource
from .numbers import as_array, check_dtype, unbox
from .source import Source


class FrameSource(Source):
    """`axis` holds the observations. The column at position `skip` is not data."""

    def __init__(self, frame: Any, axis: int, name: str, skip: int | None = None) -> None:
        self._frame, self._axis, self._name, self._skip = frame, axis, name, skip
        self.shape = frame.shape[1 - axis] - (skip is not None), frame.shape[axis]
        self._lock = threading.Lock()  # pandas fills its own caches as it is read.
        dtypes = frame.dtypes.to_numpy()
        for dtype in {dtype for dtype in set(dtypes) if dtype.kind not in "biuf"}:
            for position in (
                i for i, other in enumerate(dtypes) if other is dtype or other == dtype
            ):
                if position != skip:
                    _check_column(frame.iloc[:, position], name)

    def take(self, which: slice | Array) -> Source:
        if self._skip is not None:
            positions = np.arange(*which.indices(self.shape[0])) if type(which) is slice else which
            which = positions + (positions >= self._skip)  # type: ignore[operator]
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
    values: Array
    if len(dtypes) == 1 and isinstance(next(iter(dtypes)), np.dtype):
        return as_array(frame.to_numpy(), "data")
    if all(dtype.kind != "O" for dtype in dtypes):
        values = frame.to_numpy(np.float64, na_value=np.nan)
        if not (np.abs(values) >= 2**53).any():
            return values
    values = frame.astype(object).to_numpy()
    return values
