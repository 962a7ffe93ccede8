"""Tables whose columns are NumPy arrays of their own."""

from collections.abc import Iterable

import numpy as np

from .._arguments.labels import preview
from .._runtime.errors import BadTypeError
from .._runtime.ranges import positions_of
from .._runtime.types import Array
from .dense import DenseSource
from .numbers import EXACT_INTEGERS, check_dtype, unbox
from .source import Source


class ColumnarSource(Source):
    """`axis` holds the observations."""

    def __init__(self, columns: list[Array], rows: int, axis: int, name: str) -> None:
        self._columns, self._axis, self._name = columns, axis, name
        self.shape = (rows, len(columns)) if axis else (len(columns), rows)

    def take(self, which: slice | Array) -> Source:
        positions = positions_of(which, self.shape[0])
        if self._axis:
            values = _stacked([column[which] for column in self._columns], len(positions)).T
        else:
            values = _stacked([self._columns[i] for i in positions.tolist()], self.shape[1])
        return DenseSource(values, self._name)


def _stacked(columns: list[Array], length: int) -> Array:
    values = np.array(columns).reshape(len(columns), length)
    mixed = any(column.dtype != values.dtype for column in columns)
    if mixed and values.dtype == np.float64 and (np.abs(values) >= EXACT_INTEGERS).any():
        return np.array([column.astype(object) for column in columns])  # Or they would be rounded.
    return values


def check_columns(columns: Iterable[tuple[object, Array]], name: str) -> None:
    """Refuse a table by naming all of its columns that are not numbers."""
    wrong: dict[object, str] = {}
    for label, values in columns:
        try:
            check_dtype(values.dtype if values.ndim == 1 else np.dtype("V1"), "")
            unbox(values, "")
        except BadTypeError as error:
            wrong[label] = f"Column {label!r} of {name}{error}"
    if wrong:
        first, *others = wrong
        also = f" Nor do the columns {preview(others)} hold numbers." if others else ""
        way = (
            "Choose the columns to test with `features=`"
            if name == "`data`"
            else "Drop such columns"
        )
        raise BadTypeError(f"{wrong[first]}{also} {way}.")
