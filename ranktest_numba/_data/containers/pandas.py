"""Reads pandas' tables and columns, and those of Dask, which it first computes."""

from functools import cached_property
from typing import Any

import numpy as np

from ..._errors import import_extra, is_instance
from ..._types import Array, Index
from ..labels.factors import Factor, factor_from_codes
from ..labels.matching import format_labels, is_single_label
from ..sources.source import Source
from ..values.kinds import ZONED_DATES, Kind
from .arrow import ArrowColumn, python_values
from .container import Column, Container, InMemory, contents_of, recognise, recognised
from .tables import (
    NamedColumns,
    are_ranked_by_position,
    category_positions,
    column_position,
    columns_named,
)

_LIBRARIES = ("pandas", "dask.dataframe")


@recognised
class PandasColumn(Column):
    """A Series, an Index, or one of the extension arrays that those hold."""

    def __init__(self, data: Any, name: str) -> None:
        super().__init__(_in_memory(data), name)

    @staticmethod
    def holds(data: object) -> bool:
        is_array = is_instance(data, "pandas.api.extensions", "ExtensionArray")
        return is_array or any(
            is_instance(data, library, "Series", "Index") for library in _LIBRARIES
        )

    def labels(self, axis: int) -> Index | None:
        return getattr(self.data, "index", None)

    def split_off(self, key: Any, axis: int, argument: str) -> tuple[Container, Any]:
        """Return the level of the index that `key` names, if exactly one level has that name."""
        index = self.labels(axis)
        if index is not None and is_single_label(key) and index.names.count(key) == 1:
            return self, index.get_level_values(index.names.index(key))
        return self, key

    def as_labels(self) -> Any:
        if is_instance(self.data.dtype, "pandas", "ArrowDtype"):
            # pandas cannot turn every Arrow value into a Python object.
            labels = python_values(_array_of(self.data).__arrow_array__())
            return import_extra("pandas", "pandas").Series(labels, dtype=labels.dtype)
        return self.data

    def as_factor(self) -> Any:
        dtype = self.data.dtype
        if _holds_objects(dtype):
            # `pandas.factorize` would merge texts that agree up to a null character.
            return self.data.to_numpy(object)
        if is_instance(dtype, "pandas", "CategoricalDtype"):
            return self.data
        column = _array_of(self.data)
        if is_instance(dtype, "pandas", "ArrowDtype"):
            return ArrowColumn(column.__arrow_array__(), self.name).as_unordered_factor()
        # pandas cannot hash the other byte order, and it rounds long doubles to hash them.
        if not getattr(dtype, "isnative", True) or dtype.type in (np.longdouble, np.clongdouble):
            return self.data.to_numpy()
        codes, distinct = column.factorize()
        return factor_from_codes(np.asarray(distinct, object), codes, self.name)

    def _read(self) -> tuple[Array, Kind]:
        column, dtype = self.data, self.data.dtype
        if isinstance(dtype, np.dtype):
            return contents_of(InMemory(column.to_numpy(), self.name))
        if is_instance(dtype, "pandas", "ArrowDtype"):
            return contents_of(recognise(_array_of(column).__arrow_array__(), self.name))
        if is_instance(dtype, "pandas", "SparseDtype") and dtype.kind == "f":
            # pandas would widen float32, and so hide its rounding error.
            return contents_of(InMemory(np.asarray(column, dtype.subtype), self.name))
        if is_instance(dtype, "pandas", "DatetimeTZDtype"):
            return np.asarray(_array_of(column).tz_convert(None)), ZONED_DATES
        if is_instance(dtype, "pandas", "CategoricalDtype") and dtype.ordered:
            categories = np.asarray(dtype.categories, object)
            if are_ranked_by_position(categories):
                return category_positions(Factor(categories, _array_of(column).codes))
        return contents_of(InMemory(column, self.name))


def _in_memory(data: Any) -> Any:
    """Return `data`, computed first if it is a Dask table or column.

    Dask partitions those by rows, and a test needs all the rows.
    """
    is_lazy = is_instance(data, "dask.dataframe", "DataFrame", "Series", "Index")
    return data.compute() if is_lazy else data


def _holds_objects(dtype: Any) -> bool:
    """Return whether a column of this dtype stores Python objects, as some text dtypes do."""
    return bool(dtype == np.dtype(object) or getattr(dtype, "storage", None) == "python")


def _array_of(column: Any) -> Any:
    """Return the array inside a Series or an Index, or `column` itself if it is an array."""
    return getattr(column, "array", column)


@recognised
class Frame(NamedColumns):
    """A pandas DataFrame, or a Dask DataFrame that has been computed."""

    def __init__(self, data: Any, name: str) -> None:
        data = _in_memory(data)
        super().__init__(data, name, data.columns, len(data), np.arange(data.shape[1]))

    @staticmethod
    def holds(data: object) -> bool:
        return any(is_instance(data, library, "DataFrame") for library in _LIBRARIES)

    def column(self, position: int) -> Any:
        return self.data.iloc[:, position]

    def labels(self, axis: int) -> Index:
        return super().labels(axis) if axis else self.data.index

    def open(self, axes: tuple[int, ...], threads: int) -> Source:
        """Return a source that reads one array as a view, and any other frame through pandas."""
        if self._is_one_array:
            return InMemory(self.data.to_numpy(), self.name).open(axes, threads)
        return super().open(axes, threads)

    def choose(self, positions: Array, axis: int) -> Container:
        if axis == 0:
            return Frame(self.data.iloc[positions], self.name)._with_columns(self._kept)
        return super().choose(positions, axis)

    def split_off(self, key: Any, axis: int, argument: str) -> tuple[Container, Any]:
        """Split off the column that `key` names, or return the level of the index that it names.

        A column takes precedence over a level of the same name. With `axis=1` the observations are
        the columns, so `key` can only name a level of their labels.
        """
        columns = self.data.columns
        is_path = isinstance(key, tuple) and columns.nlevels > 1 and len(key) <= columns.nlevels
        if not (is_single_label(key) or is_path):
            return self, key
        index = self.labels(axis)
        if index.names.count(key) == 1 and (axis or not columns_named(columns, key)):
            return self, index if index.nlevels == 1 else index.get_level_values(key)
        if axis:
            raise ValueError(
                f"With axis=1, {argument} must be one label for each column, or name one of the "
                f"levels of the columns, {format_labels(list(index.names))}; got {key!r}."
            )
        return self._without(column_position(columns, key, argument))

    @cached_property
    def _converted(self) -> dict[int, tuple[Array, Kind]]:
        """Return the converted columns, without those that `open` can leave to pandas.

        pandas itself converts the columns of numbers, many at a time.
        """
        if self._is_one_array:
            return {}
        dtypes = self.data.dtypes.to_numpy()[self._kept].tolist()
        are_numbers = np.array([dtype.kind in "biuf" for dtype in dtypes], bool)
        return self._convert(self._kept[~are_numbers].tolist())

    @cached_property
    def _is_one_array(self) -> bool:
        """Return whether every column is data, and `to_numpy` gives a view of real numbers.

        Such a frame is read in place, which spares pandas' work on each batch. Only the first row
        is tried, since trying the whole frame might copy it.
        """
        frame = self.data
        if not frame.size or self.shape != frame.shape:
            return False
        corner = frame.iloc[:1, 0]
        if not (isinstance(corner.dtype, np.dtype) and corner.dtype.kind in "biuf"):
            return False
        return np.may_share_memory(frame.iloc[:1].to_numpy(), corner.to_numpy())
