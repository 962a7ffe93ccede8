"""Holds what all tables share: named columns, each with its own kind of value.

It has their base class, the two tables that need no library (a dict of columns and a structured
array), and the rule by which any library's ordered categories are ranked.
"""

from collections.abc import Iterable, Mapping, Sized
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np

from ..._errors import BadTypeError
from ..._types import Array, Index
from ..labels.factors import Factor
from ..labels.matching import format_labels, is_same_label, is_single_label, to_python_scalar
from ..labels.reading import read_labels
from ..sources.source import Source
from ..sources.tables import TableSource
from ..values.kinds import NUMBERS, Kind, kind_of_value, ordered_categories, unrankable_error
from ..values.numbers import as_numbers
from .container import Container, container_for, recognise, recognised


class NamedColumns(Container):
    """A table of shape (rows, columns), whose columns are converted to numbers separately.

    A subclass implements `holds` and `column`, and an `__init__` that calls this one and stores
    nothing else. It overrides `labels` if its rows have an index.
    """

    def __init__(self, data: Any, name: str, names: Index, rows: int, kept: Array) -> None:
        """Wrap the table `data`, which has `rows` rows and whose columns are called `names`.

        `names` is an array or a pandas Index, and covers every column. `kept` holds the positions
        of the columns that are data. The others are labels, or are not read.
        """
        self.data, self.name, self.shape = data, name, (rows, len(kept))
        self._names, self._kept = names, kept

    def column(self, position: int) -> Any:
        """Return one column as the table's library gives it, for `recognise` to wrap.

        `position` counts among all the table's columns, and not only among those that are kept.
        """
        raise NotImplementedError

    def labels(self, axis: int) -> Index | None:
        """Return the names of the kept columns for axis 1, and None for the rows."""
        return self._kept_names if axis else None

    @cached_property
    def _kept_names(self) -> Index:
        return self._names if len(self._kept) == len(self._names) else self._names[self._kept]

    @cached_property
    def kinds(self) -> list[Kind]:
        if not self._converted:
            return [NUMBERS]
        kind_at = {position: kind for position, (_, kind) in self._converted.items()}
        kinds = [kind_at.get(position, NUMBERS) for position in self._kept.tolist()]
        return kinds[:1] if len(set(kinds)) == 1 else kinds

    def load(self) -> Array:
        """Return the kept columns as one matrix of numbers, in which times are nanoseconds."""
        return self.open((1,), 1).dense(slice(None))

    def open(self, axes: tuple[int, ...], threads: int) -> Source:
        converted = {position: values for position, (values, _) in self._converted.items()}
        return TableSource(self.data, self.shape, axes[0], self.name, self._kept, converted)

    def choose(self, positions: Array, axis: int) -> Container:
        """Return the chosen rows or columns. Columns that are left out are never converted."""
        if axis == 0:
            return super().choose(positions, axis)
        return self._with_columns(self._kept[positions])

    def split_off(self, key: Any, axis: int, argument: str) -> tuple[Container, Any]:
        """Split off the column that `key` names, if the observations are the rows."""
        if axis != 0 or not is_single_label(key):
            return self, key
        return self._without(column_position(self._names, key, argument))

    def as_labels(self) -> Any:
        """Return the labels in the table's only column. Any other width raises a ValueError."""
        return read_labels(self._only_column(), self.name).values

    def as_factor(self) -> Any:
        return read_labels(self._only_column(), self.name, as_factor=True).values

    def _only_column(self) -> Any:
        if self.shape[1] != 1:
            raise ValueError(
                f"{self.name} must be one column of labels; got a table of {self.shape[1]:,}."
            )
        return self.column(int(self._kept[0]))

    @property
    def title(self) -> object:
        """Return the name of the first kept column, which is the only one in a table of labels."""
        return to_python_scalar(self._names[self._kept[0]])

    def _without(self, position: int) -> tuple[Container, Any]:
        """Return the table without the column at `position`, and that column."""
        return self._with_columns(self._kept[self._kept != position]), self.column(position)

    def _with_columns(self, kept: Array) -> Self:
        """Return the same table, with the columns at the positions `kept` as its data."""
        # A plain copy would keep the cached properties, which depend on the columns that are kept.
        other = object.__new__(type(self))
        NamedColumns.__init__(other, self.data, self.name, self._names, self.shape[0], kept)
        return other

    @cached_property
    def _converted(self) -> dict[int, tuple[Array, Kind]]:
        """Return the kept columns as numbers, each with its kind, keyed by position.

        A pandas DataFrame leaves out the columns that hold numbers already.
        """
        return self._convert(self._kept.tolist())

    def _convert(self, positions: Iterable[int]) -> dict[int, tuple[Array, Kind]]:
        """Return the columns at `positions` as numbers, each with its kind, keyed by position.

        If some cannot be ranked, the error names them together, and not just the first.
        """
        converted, errors = {}, {}
        for position in positions:
            try:
                converted[position] = _read_column(self.column(position))
            except BadTypeError as error:
                errors[position] = error
        if not errors:
            return converted
        first, *others = np.asarray(self._names, object)[list(errors)].tolist()
        also = f" Nor can the columns {format_labels(others)} be ranked." if others else ""
        in_scan = self.name == "`data`"
        advice = "Choose the columns to test with `features=`" if in_scan else "Drop such columns"
        raise BadTypeError(f"Column {first!r} of {self.name}{errors[min(errors)]}{also} {advice}.")


def _read_column(column: Any) -> tuple[Array, Kind]:
    """Return one column's values as numbers, and their kind.

    The column is given an empty name, so that `_convert` can put its own words before an error's.
    """
    container = recognise(column, "")
    if len(container.shape) != 1:
        raise unrankable_error("", "values", f" of shape {container.shape}")
    return as_numbers(container.load(), ""), container.kinds[0]


def column_position(columns: Index, key: Any, argument: str) -> int:
    """Return the position of the one column that `key` names, or raise a ValueError.

    Under a MultiIndex, the upper levels of a name are enough if only one column has them.
    `argument` is the name of the caller's argument, for the error.
    """
    positions = columns_named(columns, key)
    if len(positions) != 1:
        raise ValueError(
            f"{argument} must name one of the columns {format_labels(list(columns))}; "
            f"{key!r} names {len(positions) or 'none'}."
        )
    return positions[0]


def columns_named(columns: Index, key: Any) -> list[int]:
    """Return the positions of the columns whose name is `key`, or whose upper levels are `key`."""
    path = key if isinstance(key, tuple) else (key,)
    paths = columns if getattr(columns, "nlevels", 1) > 1 else ((column,) for column in columns)
    return [i for i, levels in enumerate(paths) if all(map(is_same_label, levels, path))]


@recognised
class DictOfColumns(NamedColumns):
    """A mapping from names to columns, which have one length and do not differ in index."""

    def __init__(self, data: Any, name: str) -> None:
        names = np.fromiter(data, object)
        lengths = [_length(data[key], key, name) for key in names]
        if len(set(lengths)) > 1:
            other = next(i for i, length in enumerate(lengths) if length != lengths[0])
            raise ValueError(
                f"{name} is a dict of columns, which must be equally long; {names[0]!r} has "
                f"{lengths[0]:,} values and {names[other]!r} has {lengths[other]:,}."
            )
        super().__init__(data, name, names, max(lengths, default=0), np.arange(len(names)))
        self._check_one_order()

    @staticmethod
    def holds(data: object) -> bool:
        return isinstance(data, Mapping) and not hasattr(data, "shape")  # A DOK matrix is a dict.

    def column(self, position: int) -> Any:
        return self.data[self._names[position]]

    def labels(self, axis: int) -> Index | None:
        return super().labels(axis) if axis else next(iter(self._indexes().values()), None)

    def _indexes(self) -> dict[Any, Index]:
        """Return the index of each column that has one, such as a Series, keyed by its name."""
        columns = ((key, self.data[key]) for key in self._names)
        classes = ((key, column, container_for(column)) for key, column in columns)
        indexes = {key: cls(column, self.name).labels(0) for key, column, cls in classes if cls}
        return {key: index for key, index in indexes.items() if index is not None}

    def _check_one_order(self) -> None:
        """Raise a ValueError if two columns have different indexes."""
        indexes = self._indexes()
        first = next(iter(indexes), None)
        for key, index in indexes.items():
            if not index.equals(indexes[first]):
                raise ValueError(
                    f"The columns {first!r} and {key!r} of {self.name} have different indexes. "
                    "Make a DataFrame of them to align them, or pass plain arrays."
                )


def _length(column: Any, key: Any, name: str) -> int:
    """Return the length of the column under `key`, or raise an error if it is not a column."""
    is_column = isinstance(column, Sized) and not isinstance(column, str | bytes | Mapping)
    if not is_column or getattr(column, "ndim", 1) == 0:
        raise BadTypeError(
            f"{name} is a dict, so each of its values must be a column; that of {key!r} is a "
            f"{type(column).__name__}."
        )
    return len(column)


@recognised
class StructuredArray(NamedColumns):
    """A one-dimensional structured array, as a table with a column for each field."""

    def __init__(self, data: Any, name: str) -> None:
        if data.ndim != 1:
            raise ValueError(
                f"{name} is a structured array, so it must be one-dimensional to be a table; got "
                f"shape {data.shape}. Pass one of its fields instead."
            )
        names = np.array(data.dtype.names, object)
        super().__init__(data, name, names, len(data), np.arange(len(names)))

    @staticmethod
    def holds(data: object) -> bool:
        return isinstance(data, np.ndarray) and bool(data.dtype.names)

    def as_labels(self) -> Any:
        """Return each record as one label, which is a tuple of its fields."""
        return np.fromiter(self.data.tolist(), object)

    as_factor = as_labels

    @property
    def title(self) -> None:
        return None

    def column(self, position: int) -> Any:
        return self.data[self._names[position]]


def are_ranked_by_position(categories: Array) -> bool:
    """Return whether these ordered categories are ranked by their positions in the list.

    They are, unless they are numbers in ascending order, which keep their values.
    """
    try:
        are_numbers = {kind_of_value(category, "") for category in categories} == {NUMBERS}
    except BadTypeError:
        return True
    return not (are_numbers and all(low < high for low, high in pairwise(categories)))


def category_positions(categories: Factor) -> tuple[Array, Kind]:
    """Return each value's position among the ordered categories, or NaN, and their kind."""
    names, codes = categories
    return np.where(codes < 0, np.nan, codes), ordered_categories(list(names))
