"""Reads Arrow's tables and columns, whose rows have positions but no labels."""

from contextlib import suppress
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any

import numpy as np

from ..._errors import BadTypeError, import_extra, is_instance
from ..._types import Array
from ..labels.factors import Factor, factor_from_codes, renumbered
from ..labels.matching import comparison_key, is_missing_label
from ..values.kinds import TIMES_OF_DAY, ZONED_DATES, Kind, unrankable_error
from ..values.numbers import may_hide_integers
from .container import Column, InMemory, contents_of, recognise, recognised
from .tables import NamedColumns, are_ranked_by_position, category_positions


@recognised
class ArrowTable(NamedColumns):
    """An Arrow Table or RecordBatch. Columns that store a pandas index are not data."""

    def __init__(self, data: Any, name: str) -> None:
        names = np.array(data.column_names, object)
        # pandas stores its index as columns, and notes which they are.
        index = (data.schema.pandas_metadata or {}).get("index_columns", [])
        kept = np.flatnonzero([name not in index for name in names])
        super().__init__(data, name, names, len(data), kept)

    @staticmethod
    def holds(data: object) -> bool:
        return is_instance(data, "pyarrow", "Table", "RecordBatch")

    def column(self, position: int) -> Any:
        return self.data.column(position)


@recognised
class ArrowColumn(Column):
    """An Arrow Array or ChunkedArray."""

    @staticmethod
    def holds(data: object) -> bool:
        return is_instance(data, "pyarrow", "Array", "ChunkedArray")

    def as_labels(self) -> Any:
        """Return the labels. A dictionary keeps its order, as a pandas categorical does."""
        if _has_pandas_type(self.data):
            return _as_pandas(self.data)
        is_dictionary = is_instance(self.data.type, "pyarrow", "DictionaryType")
        return _factor_of(self.data, self.name) if is_dictionary else python_values(self.data)

    def as_factor(self) -> Any:
        is_dictionary = is_instance(self.data.type, "pyarrow", "DictionaryType")
        if is_dictionary or _has_pandas_type(self.data):
            return self.as_labels()
        return self.as_unordered_factor()

    def as_unordered_factor(self) -> Any:
        """Return the labels so that groups are sorted, even if this is a dictionary."""
        if _has_pandas_type(self.data):
            return np.asarray(_as_pandas(self.data), object)
        if is_instance(self.data.type, "pyarrow", "DictionaryType"):
            # Arrow cannot merge dictionaries that have a null, or that outgrow their indices.
            return factor_from_codes(*_factor_of(self.data, self.name), self.name)
        try:
            column = import_extra("pyarrow", "all").chunked_array(
                _chunks(self.data), self.data.type
            )
            encoded = column.dictionary_encode().combine_chunks()
        except NotImplementedError:  # Arrow cannot dictionary-encode every type.
            return python_values(self.data)
        codes = np.asarray(encoded.indices.cast("int32").fill_null(-1))
        return factor_from_codes(python_values(encoded.dictionary), codes, self.name)

    def _read(self) -> tuple[Array, Kind]:
        arrow, column = import_extra("pyarrow", "all"), self.data
        if _has_pandas_type(column):
            return contents_of(recognise(_as_pandas(column), self.name))
        if arrow.types.is_dictionary(column.type):
            factor = _factor_of(column, self.name)
            if column.type.ordered:
                order = self._declared_order(factor.names)
                if are_ranked_by_position(categories := factor.names[order]):
                    codes = renumbered(factor.codes, len(order), order)
                    return category_positions(Factor(categories, codes))
            values = [chunk.dictionary.take(chunk.indices) for chunk in _chunks(column)]
            column = arrow.chunked_array(values, column.type.value_type)
        if arrow.types.is_run_end_encoded(column.type):
            column = import_extra("pyarrow.compute", "all").run_end_decode(column)
        if arrow.types.is_time(column.type):
            return _values(column.cast(arrow.time64("ns")).cast("int64")), TIMES_OF_DAY
        if getattr(column.type, "tz", None):
            return _values(column), ZONED_DATES
        if arrow.types.is_nested(column.type) or arrow.types.is_interval(column.type):
            raise unrankable_error(self.name, "values", f" of type {column.type}")
        return contents_of(InMemory(_values(column), self.name))

    def _declared_order(self, categories: Array) -> Array:
        """Return the positions of `categories` from the lowest to the highest, or raise an error.

        Each chunk has a dictionary of its own. Together they must leave exactly one order.
        """
        position_of = {comparison_key(label): position for position, label in enumerate(categories)}
        sorter: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(position_of.values(), ()))
        for chunk in _chunks(self.data):
            keys = dict.fromkeys(map(comparison_key, python_values(chunk.dictionary)))
            for lower, higher in pairwise(position_of[key] for key in keys if key in position_of):
                sorter.add(higher, lower)
        with suppress(CycleError):  # The categories of a cycle never become ready.
            sorter.prepare()
        order: list[int] = []
        while len(lowest := sorter.get_ready()) == 1:
            order += lowest
            sorter.done(*lowest)
        if len(order) < len(categories):
            raise BadTypeError(
                f"{self.name} has chunks whose dictionaries differ, so the order of its "
                "categories is unknown. Give every chunk the same dictionary."
            )
        return np.array(order, np.int64)


def _chunks(column: Any) -> list[Any]:
    """Return the chunks of a ChunkedArray, or a plain Array as the only chunk."""
    return list(getattr(column, "chunks", [column]))


def _factor_of(column: Any, name: str) -> Factor:
    """Return a dictionary column as a factor, with its names in the dictionaries' order.

    Each chunk has its own dictionary, which may hold a label twice, or a missing label.
    """
    code_of: dict[Any, int] = {}
    names: list[Any] = []
    codes = [np.empty(0, np.int64)]

    def code_for(label: Any) -> int:
        code = code_of.setdefault(comparison_key(label), len(code_of))
        if code == len(names):
            names.append(label)
        return code

    for chunk in _chunks(column):
        labels = python_values(chunk.dictionary)
        if {dict, list} & set(map(type, labels)):
            raise BadTypeError(f"{name} must hold single values; got type {column.type}.")
        chunk_codes = [-1 if is_missing_label(label) else code_for(label) for label in labels]
        indices = np.asarray(chunk.indices.cast("int64").fill_null(-1))
        codes.append(np.array([*chunk_codes, -1])[indices])
    return Factor(np.fromiter(names, object), np.concatenate(codes))


def _values(column: Any) -> Array:
    """Return a column as a NumPy array, in which null numbers are NaN.

    Integers with nulls therefore become floats, or Python objects if floats might round them.
    """
    values: Array = column.to_numpy(zero_copy_only=False)
    return python_values(column) if column.null_count and may_hide_integers(values) else values


def python_values(column: Any) -> Array:
    """Return a column as Python objects, or in a NumPy dtype if those cannot hold its values."""
    if is_instance(column.type, "pyarrow", "Time64Type") and column.type.unit == "ns":
        since_midnight = column.cast("int64").cast("duration[ns]").to_numpy(zero_copy_only=False)
        if (
            since_midnight > since_midnight.astype("m8[us]")
        ).any():  # Python stops at microseconds.
            return np.asarray(since_midnight)
    try:
        return np.fromiter(column.to_pylist(), object, len(column))
    except (OverflowError, ValueError):  # A date beyond the year 9999, for one.
        return np.asarray(column.to_numpy(zero_copy_only=False))


def _has_pandas_type(column: Any) -> bool:
    """Return whether the column, or its dictionary, has one of pandas' extension types.

    Those are periods and intervals, which Arrow stores as mere integers and pairs.
    """
    value_type = getattr(column.type, "value_type", column.type)
    return str(getattr(value_type, "extension_name", "")).startswith("pandas.")


def _as_pandas(column: Any) -> Any:
    """Return a column of a pandas extension type as the pandas array that it stands for."""
    if not is_instance(column.type, "pyarrow", "DictionaryType"):
        return column.type.to_pandas_dtype().__from_arrow__(column)
    pandas, ordered = import_extra("pandas", "pandas"), column.type.ordered
    chunks = [
        pandas.Categorical.from_codes(
            chunk.indices.fill_null(-1).to_numpy(), _as_pandas(chunk.dictionary), ordered
        )
        for chunk in _chunks(column)
    ]
    return pandas.api.types.union_categoricals(chunks)
