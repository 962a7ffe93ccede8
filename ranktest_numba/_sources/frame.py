"""pandas DataFrames, converted a block at a time."""

import threading
from typing import Any

import numpy as np

from .._runtime.ranges import as_range
from .._runtime.types import Array
from .columnar import check_columns
from .dense import DenseSource
from .numbers import EXACT_INTEGERS
from .source import Source


class FrameSource(Source):
    """`axis` holds the observations. If only some columns are data, `kept` has their positions."""

    def __init__(self, frame: Any, axis: int, name: str, kept: Array | None) -> None:
        self._frame, self._axis, self._name, self._kept = frame, axis, name, kept
        self.shape = frame.shape[1 - axis] if kept is None else len(kept), frame.shape[axis]
        self._lock = threading.Lock()  # pandas fills its own caches as it is read.
        kinds = np.array([dtype.kind for dtype in frame.dtypes.tolist()], "U1")
        positions = np.flatnonzero(~np.isin(kinds, [*"biuf"]))
        positions = positions if kept is None else np.intersect1d(positions, kept)
        doubtful = (frame.iloc[:, position] for position in positions)
        check_columns(((column.name, np.asarray(column)) for column in doubtful), name)

    def take(self, which: slice | Array) -> Source:
        if self._kept is not None:
            which = self._kept[which]
        which = which if isinstance(which, slice) else as_range(which)
        with self._lock:
            part = self._frame.iloc[which] if self._axis else self._frame.iloc[:, which]
            values = _values(part)
        return DenseSource(values if self._axis else values.T, self._name)


def _values(frame: Any) -> Array:
    dtypes = set(frame.dtypes.tolist())
    if len(dtypes) == 1 and isinstance(next(iter(dtypes)), np.dtype):
        return np.asarray(frame)
    if all(map(_fits_float64, dtypes)):
        values = np.asarray(frame.to_numpy(np.float64, na_value=np.nan))
        if not (np.abs(values) >= EXACT_INTEGERS).any():
            return values
    # Not `astype(object)`, by which pandas rounds long doubles.
    values = np.empty(frame.shape, object)
    for position, (_, column) in enumerate(frame.items()):
        values[:, position] = list(column.array)
    return values


def _fits_float64(dtype: Any) -> bool:
    """Apart from huge integers."""
    if dtype.name == "category":
        dtype = dtype.categories.dtype
    return dtype.kind in "biuf" and getattr(dtype, "itemsize", 8) <= 8
