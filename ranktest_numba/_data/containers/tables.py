"""What tables share, whichever library holds them: named columns, each of its own kind.

Tables of no library: a dict of columns, and a structured array.

Categorical columns as values to rank.
"""

import copy
from collections.abc import Iterable, Mapping, Sized
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..._errors import BadTypeError
from ..._types import Array, Index
from ..labels.factors import Factor
from ..labels.matching import format_labels, is_same_label, is_single_label, to_python_scalar
from ..labels.reading import read_labels
from ..sources.source import Source
from ..sources.tables import ColumnarSource
from ..values.kinds import NUMBERS, Kind, kind_of_array, ordered_categories, unrankable_error
from ..values.numbers import as_numbers
from .container import Container, container_for, recognise, recognised


class NamedColumns(Container):
    """`kept` holds the positions of the columns that are data. The others are labels, or unread."""

    def __init__(self, data: Any, name: str, names: Index, rows: int, kept: Array) -> None:
        self.data, self.name, self.shape = data, name, (rows, len(kept))
        self._names, self._kept = names, kept

    def column(self, position: int) -> Any:
        """As the table's library gives it."""
        raise NotImplementedError

    def labels(self, axis: int) -> Index | None:
        return self._kept_names if axis else None

    @cached_property
    def _kept_names(self) -> Index:
        return self._names if len(self._kept) == len(self._names) else self._names[self._kept]

    @cached_property
    def kinds(self) -> list[Kind]:
        if not self._converted:
            return [NUMBERS]
        found = {position: kind for position, (_, kind) in self._converted.items()}
        kinds = [found.get(position, NUMBERS) for position in self._kept.tolist()]
        return kinds[:1] if len(set(kinds)) == 1 else kinds

    def load(self) -> Array:
        return self.open((1,), 1).dense(slice(None))

    def open(self, axes: tuple[int, ...], threads: int) -> Source:
        columns = [values for values, _ in self._converted.values()]
        return ColumnarSource(columns, self.shape[0], axes[0], self.name)

    def choose(self, positions: Array, axis: int) -> Container:
        if axis == 0:
            return super().choose(positions, axis)
        return self._with_columns(self._kept[positions])

    def split_off(self, key: Any, axis: int, argument: str) -> tuple[Container, Any]:
        if axis != 0 or not is_single_label(key):
            return self, key
        return self._without(column_position(self._names, key, argument))

    def as_labels(self) -> Any:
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
        return to_python_scalar(self._names[self._kept[0]])

    def _without(self, position: int) -> tuple[Container, Any]:
        return self._with_columns(self._kept[self._kept != position]), self.column(position)

    def _with_columns(self, kept: Array) -> Self:
        other = copy.copy(self)
        other._kept, other.shape = kept, (self.shape[0], len(kept))
        for name in vars(self):
            if isinstance(getattr(type(self), name, None), cached_property):
                delattr(other, name)
        return other

    @cached_property
    def _converted(self) -> dict[int, tuple[Array, Kind]]:
        """Columns as numbers, with their kinds, by position."""
        return self._convert(self._kept.tolist())

    def _convert(self, positions: Iterable[int]) -> dict[int, tuple[Array, Kind]]:
        """A refusal names all the columns that cannot be ranked, and not just the first."""
        converted, faults = {}, {}
        for position in positions:
            try:
                converted[position] = _read_column(self.column(position))
            except BadTypeError as error:
                faults[position] = error
        if not faults:
            return converted
        first, *others = np.asarray(self._names, object)[list(faults)].tolist()
        also = f" Nor can the columns {format_labels(others)} be ranked." if others else ""
        in_scan = self.name == "`data`"
        way = "Choose the columns to test with `features=`" if in_scan else "Drop such columns"
        raise BadTypeError(f"Column {first!r} of {self.name}{faults[min(faults)]}{also} {way}.")


def _read_column(column: Any) -> tuple[Array, Kind]:
    container = recognise(column, "")
    if len(container.shape) != 1:
        raise unrankable_error("", "values", f" of shape {container.shape}")
    return as_numbers(container.load(), ""), container.kinds[0]


def column_position(columns: Index, key: Any, argument: str) -> int:
    """Under a MultiIndex, the upper levels of a name are enough if only one column has them."""
    positions = columns_named(columns, key)
    if len(positions) != 1:
        raise ValueError(
            f"{argument} must name one of the columns {format_labels(list(columns))}; "
            f"{key!r} names {len(positions) or 'none'}."
        )
    return positions[0]


def columns_named(columns: Index, key: Any) -> list[int]:
    path = key if isinstance(key, tuple) else (key,)
    paths = columns if getattr(columns, "nlevels", 1) > 1 else ((column,) for column in columns)
    return [i for i, own in enumerate(paths) if all(map(is_same_label, own, path))]


@recognised
class DictOfColumns(NamedColumns):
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
        """Of those columns that have one, such as Series."""
        columns = ((key, self.data[key]) for key in self._names)
        kinds = ((key, column, container_for(column)) for key, column in columns)
        found = {key: kind(column, self.name).labels(0) for key, column, kind in kinds if kind}
        return {key: index for key, index in found.items() if index is not None}

    def _check_one_order(self) -> None:
        indexes = self._indexes()
        first = next(iter(indexes), None)
        for key, index in indexes.items():
            if not index.equals(indexes[first]):
                raise ValueError(
                    f"The columns {first!r} and {key!r} of {self.name} have different indexes. "
                    "Make a DataFrame of them to align them, or pass plain arrays."
                )


def _length(column: Any, key: Any, name: str) -> int:
    is_column = isinstance(column, Sized) and not isinstance(column, str | bytes | Mapping)
    if not is_column or getattr(column, "ndim", 1) == 0:
        raise BadTypeError(
            f"{name} is a dict, so each of its values must be a column; that of {key!r} is a "
            f"{type(column).__name__}."
        )
    return len(column)


@recognised
class StructuredArray(NamedColumns):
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
        """Each record is one label."""
        return np.fromiter(self.data.tolist(), object)

    as_factor = as_labels

    @property
    def title(self) -> None:
        return None

    def column(self, position: int) -> Any:
        return self.data[self._names[position]]


def rank_by_position(categories: Array) -> bool:
    """Of ordered categories. Those that are numbers rank by their values instead."""
    try:
        return not len(categories) or kind_of_array(categories, "") != NUMBERS
    except BadTypeError:
        return True


def category_positions(categories: Factor) -> tuple[Array, Kind]:
    names, codes = categories
    return np.where(codes < 0, np.nan, codes), ordered_categories(list(names))
