"""What the package asks of an input, whatever holds it. The defaults suit a NumPy array.

Finds the container for an input.

Objects that look like input and are not. Each gets an error that says what to pass instead.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..._errors import BadTypeError
from ..._types import Array, Index
from ..labels.matching import is_expression
from ..sources.source import DenseSource, Source
from ..values.arrays import as_array, with_masks
from ..values.kinds import Kind, kind_of_array, kind_of_dtype
from ..values.numbers import as_numbers


class Origin(NamedTuple):
    """For an AnnData: which matrix was read, and the base of any logarithm that scanpy took."""

    use_raw: bool = False
    layer: str | None = None
    log1p_base: float | None = None
    is_known: bool = False


class Container:
    """`name` is the argument's, in backticks, for error messages."""

    gives_lazy_results = False
    origin = Origin()

    def __init__(self, data: Any, name: str) -> None:
        self.data, self.name = data, name
        self.shape: tuple[int, ...] = tuple(data.shape)

    @staticmethod
    def holds(data: object) -> bool:
        """Whether `data` is of this kind. It must import nothing: see `is_instance`."""
        raise NotImplementedError

    @property
    def lazy(self) -> Any:
        """The Dask array, if that is what holds the values."""
        return None

    def labels(self, axis: int) -> Index | None:
        return None

    def dimension(self, axis: int) -> object:
        """The axis's name, or None."""
        return None

    @cached_property
    def kinds(self) -> list[Kind]:
        """Of all the values; or of each column's, if they differ."""
        dtype = getattr(self.data, "dtype", None)
        dtype = dtype if isinstance(dtype, np.dtype) else self.load().dtype
        return [kind_of_dtype(dtype, self.name)]

    def load(self) -> Array:
        """All the values in memory, as numbers, timedelta64 or datetime64."""
        return as_array(self.data, self.name)

    def reads_in_batches(self, axes: tuple[int, ...]) -> bool:
        """Whether `open` can give the slices along these axes."""
        return len(self.shape) == 2 and len(axes) == 1

    def open(self, axes: tuple[int, ...], threads: int) -> Source:
        """The slices, with their observations along `axes`."""
        return DenseSource(self.load() if axes[0] else self.load().T, self.name)

    def layer(self, name: str) -> "Container":
        raise ValueError(f"`layer` is {name!r}, but a {type(self.data).__name__} has no layers.")

    def split_off(self, key: Any, axis: int, argument: str) -> tuple["Container", Any]:
        """If `key` names a column of labels for `axis`: the other data, and that column.

        Otherwise both stay as they are.
        """
        return self, key

    def choose(self, positions: Array, axis: int) -> "Container":
        """Only the slices at these ascending positions along `axis`. It may lose its labels."""
        return _Chosen(self, positions, axis)

    def as_matrix(self, axis: int) -> "Container":
        """With a row for each slice along `axis`, however many other axes it has."""
        return _Matrix(self, axis)

    def as_labels(self) -> Any:
        """The elements in memory, as labels rather than as numbers."""
        return with_masks(self.data)

    def as_factor(self) -> Any:
        """The same as a `Factor`, if its library can make one without Python's visiting each."""
        return self.as_labels()

    @property
    def title(self) -> object:
        """Its own name, as a column of labels."""
        return getattr(self.data, "name", None)


class InMemory(Container):
    """Anything that NumPy can make an array of."""

    def __init__(self, data: Any, name: str) -> None:
        super().__init__(as_array(data, name), name)

    @cached_property
    def kinds(self) -> list[Kind]:
        return [kind_of_array(self.data, self.name)]

    def load(self) -> Array:
        """Once it is a number, an object no longer tells its kind. So those are checked here."""
        (kind,), values = self.kinds, self.data
        are_time_objects = kind.is_time and values.dtype == object
        return as_numbers(values, self.name, kind) if are_time_objects else np.asanyarray(values)


class Column(Container):
    """One column of a table, whose library has more types than NumPy."""

    def __init__(self, data: Any, name: str) -> None:
        self.data, self.name, self.shape = data, name, (len(data),)

    def _read(self) -> tuple[Array, Kind]:
        """Its values, as `load` gives them, and their kind."""
        raise NotImplementedError

    @cached_property
    def _contents(self) -> tuple[Array, Kind]:
        return self._read()

    @cached_property
    def kinds(self) -> list[Kind]:
        return [self._contents[1]]

    def load(self) -> Array:
        return self._contents[0]


def contents_of(container: Container) -> tuple[Array, Kind]:
    """For a `Column` whose values another container can read."""
    return container.load(), container.kinds[0]


class _Rearranged(Container):
    """Its `data` is another container, whose values it shows in another shape."""

    @cached_property
    def kinds(self) -> list[Kind]:
        return list(self.data.kinds)


class _Chosen(_Rearranged):
    def __init__(self, whole: Container, positions: Array, axis: int) -> None:
        super().__init__(whole, whole.name)
        self._positions = positions
        self.shape = tuple(len(positions) if i == axis else n for i, n in enumerate(whole.shape))

    def open(self, axes: tuple[int, ...], threads: int) -> Source:
        source: Source = self.data.open(axes, threads)
        return source.choose(self._positions)


class _Matrix(_Rearranged):
    def __init__(self, whole: Container, axis: int) -> None:
        super().__init__(whole, whole.name)
        others = (length for i, length in enumerate(whole.shape) if i != axis)
        self._axis, self.shape = axis, (math.prod(others), whole.shape[axis])

    def open(self, axes: tuple[int, ...], threads: int) -> Source:
        whole: Container = self.data
        if whole.reads_in_batches((self._axis,)):
            return whole.open((self._axis,), threads)
        values = np.moveaxis(whole.load(), self._axis, -1)
        return DenseSource(values, self.name, values.ndim - 1)


class Wrapper(Container):
    """Labels around another container, which is not touched until its values are wanted."""

    @cached_property
    def inner(self) -> Container:
        return self._unwrap()

    def _unwrap(self) -> Container:
        raise NotImplementedError

    @property
    def lazy(self) -> Any:
        return self.inner.lazy

    @cached_property
    def kinds(self) -> list[Kind]:
        return self.inner.kinds

    def load(self) -> Array:
        return self.inner.load()

    def reads_in_batches(self, axes: tuple[int, ...]) -> bool:
        return self.inner.reads_in_batches(axes)

    def open(self, axes: tuple[int, ...], threads: int) -> Source:
        return self.inner.open(axes, threads)

    def choose(self, positions: Array, axis: int) -> Container:
        return self.inner.choose(positions, axis)

    def as_matrix(self, axis: int) -> Container:
        return self.inner.as_matrix(axis)


_Class = TypeVar("_Class", bound=type[Container])
_RECOGNISED: list[type[Container]] = []


def recognised(container: _Class) -> _Class:
    """Offer every input to this class's `holds`."""
    _RECOGNISED.append(container)
    return container


def recognise(data: Any, name: str) -> Container:
    return (container_for(data) or InMemory)(data, name)


def container_for(data: object) -> type[Container] | None:
    return next((container for container in _RECOGNISED if container.holds(data)), None)


@recognised
class GroupBy(Container):
    """It is no input, but it looks like one to someone who has groups."""

    def __init__(self, data: Any, name: str) -> None:
        raise BadTypeError(
            f"{name} is a {type(data).__name__}. Pass the table itself and the name of the column "
            'that holds the groups, as in `scan(table, "group")`.'
        )

    @staticmethod
    def holds(data: object) -> bool:
        return type(data).__name__.endswith("GroupBy")  # Those of Polars, Dask and xarray too.


@recognised
class Expression(Container):
    def __init__(self, data: Any, name: str) -> None:
        raise BadTypeError(
            f"{name} is the expression {data}, and expressions are not evaluated here. Pass the "
            "name of a column or its values, or add the expression to the table as a column first."
        )

    @staticmethod
    def holds(data: object) -> bool:
        return is_expression(data)
