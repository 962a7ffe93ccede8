"""Reads Polars' tables and columns, whose rows have positions but no labels."""

from typing import Any

import numpy as np

from ..._errors import BadTypeError, import_extra, is_instance
from ..._types import Array
from ..labels.factors import Factor, factor_from_codes, number_few
from ..values.kinds import TIMES_OF_DAY, ZONED_DATES, Kind, unrankable_error
from ..values.numbers import may_hide_integers
from .container import Column, InMemory, contents_of, recognised
from .tables import NamedColumns, category_positions


@recognised
class PolarsTable(NamedColumns):
    """A Polars DataFrame. A LazyFrame is recognised only so that it can be refused with advice."""

    def __init__(self, data: Any, name: str) -> None:
        if is_instance(data, "polars", "LazyFrame"):
            raise BadTypeError(f"{name} is a LazyFrame. Call `collect()` on it first.")
        names = np.array(data.columns, object)
        super().__init__(data, name, names, len(data), np.arange(len(names)))

    @staticmethod
    def holds(data: object) -> bool:
        return is_instance(data, "polars", "DataFrame", "LazyFrame")

    def column(self, position: int) -> Any:
        return self.data.to_series(position)


@recognised
class PolarsColumn(Column):
    """A Polars Series."""

    def __init__(self, data: Any, name: str) -> None:
        # The name is removed, as a Series' methods would read one such as "^a$" as a pattern.
        super().__init__(data.alias(""), name)
        self._title = data.name

    @staticmethod
    def holds(data: object) -> bool:
        return is_instance(data, "polars", "Series")

    @property
    def title(self) -> object:
        return self._title

    def as_labels(self) -> Any:
        """Return the labels, as Python objects unless those cannot hold them exactly.

        An Enum becomes a `Factor`, so that it keeps its order as a pandas categorical does.
        """
        column = self.data
        if _is_dtype(column.dtype, "Enum"):
            return Factor(_python_values(column.dtype.categories), _codes_of(column))
        if _is_dtype(column.dtype, "Time") and _has_nanoseconds(column):
            return (
                column.to_physical().cast(import_extra("polars", "all").Duration("ns")).to_numpy()
            )
        if getattr(column.dtype, "time_unit", None) == "ns" and _has_nanoseconds(column):
            return _with_zone(column.to_numpy(), getattr(column.dtype, "time_zone", None))
        if (
            _is_dtype(column.dtype, "Date", "Datetime")
            and not column.dt.year().is_between(1, 9999).all()
        ):
            return column.to_numpy()  # Python has no such dates, and Polars 1.10 would panic.
        try:
            return _python_values(column)
        except (OverflowError, ValueError):  # A duration is too long for Python's timedelta.
            return column.to_numpy()

    def as_factor(self) -> Any:
        column, dtype = self.data, self.data.dtype
        # Polars 1.10 cannot find the distinct values of a Decimal column.
        is_unsupported = _is_dtype(dtype, "Enum", "Object", "Null", "Decimal")
        if is_unsupported or dtype.is_nested() or column.is_empty():
            return self.as_labels()
        keys = column.to_physical()
        if few := number_few(lambda position: keys.eq_missing(keys.slice(position, 1)), len(keys)):
            distinct, codes = column.gather(few[0]), few[1]
        else:
            distinct = column.unique()
            numbers = np.arange(len(distinct), dtype=np.int32)
            codes = _codes_of(keys.replace_strict(distinct.to_physical(), numbers))
        labels = PolarsColumn(distinct, self.name).as_labels()
        return factor_from_codes(labels, codes, self.name)

    def _read(self) -> tuple[Array, Kind]:
        column, dtype = self.data, self.data.dtype
        if _is_dtype(dtype, "Enum"):
            return category_positions(self.as_labels())
        if _is_dtype(dtype, "Time"):
            return column.to_physical().to_numpy(), TIMES_OF_DAY
        if getattr(dtype, "time_zone", None):
            return column.to_numpy(), ZONED_DATES
        if dtype.is_nested():
            raise unrankable_error(self.name, "values", f" of dtype {dtype}")
        return contents_of(InMemory(_values(column), self.name))


def _is_dtype(dtype: Any, *names: str) -> bool:
    """Return whether `dtype` is one of the Polars types with these names.

    Names are compared because older versions of Polars give some dtypes as classes, and not as
    their instances.
    """
    return dtype.base_type().__name__ in names


def _codes_of(column: Any) -> Array:
    """Return the integers that a column stores, with -1 for each null."""
    codes = column.to_physical()
    return np.asarray(codes.cast(int).fill_null(-1) if codes.null_count() else codes)


def _has_nanoseconds(column: Any) -> bool:
    """Return whether any time in a column of nanoseconds is not a whole number of microseconds.

    Python's own types stop at microseconds, so they could merge such labels.
    """
    return bool((column.to_physical() % 1000 != 0).any())


def _with_zone(utc: Array, zone: str | None) -> Any:
    """Return datetime64 values in UTC as a pandas index in `zone`, or unchanged if that is None."""
    if zone is None:
        return utc
    return import_extra("pandas", "pandas").DatetimeIndex(utc, tz="UTC").tz_convert(zone)


def _values(column: Any) -> Array:
    """Return a column as a NumPy array, in which null numbers are NaN.

    Integers with nulls therefore become floats, or Python objects if floats might round them.
    """
    if not column.dtype.is_integer():
        return np.asarray(column.to_numpy())
    if "128" in str(column.dtype):  # NumPy has no such type.
        return _python_values(column)
    values: Array = column.to_numpy()
    return _python_values(column) if may_hide_integers(values) else values


def _python_values(column: Any) -> Array:
    return np.fromiter(column.to_list(), object, len(column))
