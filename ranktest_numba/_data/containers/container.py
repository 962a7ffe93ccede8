"""Defines the interface to every input, and finds the container for a given one.

`Container` is the interface. `Column` and `Wrapper` here, and `NamedColumns` in `tables.py`,
implement most of it for common sorts of input. See "Adding a container" in docs/architecture.md.
"""

import math
from collections.abc import Sequence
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
    """Which matrix of an AnnData was read, and the base of any logarithm that scanpy took."""

    use_raw: bool = False  # Whether the matrix is that of `adata.raw`.
    layer: str | None = None  # The name of the layer, or None for `X`.
    log1p_base: float | None = None  # The base that scanpy noted, or that the values showed.
    is_known: bool = False  # Whether the input is known to have been an AnnData or its `raw`.


class Container:
    """One input of the caller's, behind an interface that is the same for every library.

    The input may serve as values to rank or as a column of labels. The default methods suit an
    object that NumPy can convert to an array, so a subclass overrides only what differs. It has
    these attributes:

    - `data` is the library's own object.
    - `name` is the argument's name, in backticks, for error messages.
    - `shape` is the shape of the values. An input without a `shape` needs its own `__init__`.
    - `origin` says which matrix is read, if the input is an AnnData.
    """

    origin = Origin()

    def __init__(self, data: Any, name: str) -> None:
        self.data, self.name = data, name
        self.shape: tuple[int, ...] = tuple(data.shape)

    @staticmethod
    def holds(data: object) -> bool:
        """Return whether this class is the container for `data`.

        Any input may be offered to it, so it must not import its library, which may be absent or
        slow to import. Use `is_instance`.
        """
        raise NotImplementedError

    @property
    def lazy(self) -> Any:
        """Return the Dask array that holds the values, or None if there is none."""
        return None

    def labels(self, axis: int) -> Index | None:
        """Return the labels along `axis`, as an array or a pandas Index, or None if it has none."""
        return None

    def dimension(self, axis: int) -> object:
        """Return the name of `axis` itself, as xarray has it, or None if it has no name."""
        return None

    @cached_property
    def kinds(self) -> list[Kind]:
        """Return the one kind of all the values, or each column's kind if the columns differ.

        It raises a `BadTypeError` for values that cannot be ranked. The default goes by the NumPy
        dtype, and loads the values only if the input has none.
        """
        dtype = getattr(self.data, "dtype", None)
        dtype = dtype if isinstance(dtype, np.dtype) else self.load().dtype
        return [kind_of_dtype(dtype, self.name)]

    def load(self) -> Array:
        """Return all the values in memory, as an array of this `shape`, which may be masked.

        The values are numbers, timedelta64 or datetime64, or objects that `as_numbers` can convert.
        Broadcasting, and any axes that `reads_in_batches` declines, rely on this method.
        """
        return as_array(self.data, self.name)

    def reads_in_batches(self, axes: tuple[int, ...]) -> bool:
        """Return whether `open` supports slices whose observations lie along `axes`.

        If it does not, the values are read whole, with `load`.
        """
        return len(self.shape) == 2 and len(axes) == 1

    def open(self, axes: tuple[int, ...], threads: int) -> Source:
        """Return a source of shape (slices, observations), with the observations along `axes`.

        `axes` are non-negative, and `reads_in_batches` must accept them. The other axes index the
        slices, in C order. The source may use up to `threads` threads, as for a transposition. The
        default loads everything, so override it to read a batch at a time.
        """
        return DenseSource(self.load() if axes[0] else self.load().T, self.name)

    def layer(self, name: str) -> "Container":
        """Return a container for the layer called `name`. The default raises a ValueError."""
        raise ValueError(f"`layer` is {name!r}, but a {type(self.data).__name__} has no layers.")

    def split_off(self, key: Any, axis: int, argument: str) -> tuple["Container", Any]:
        """Return the remaining data, and the column of labels that `key` names along `axis`.

        `key` is what the caller passed for `argument`, such as "`groups`". It may be a name, or the
        labels themselves. If this container does not take it for a name, return `self` and that
        very `key`. If it is a name but nothing has it, raise a ValueError. A column that was among
        the values is left out of the remaining data, so that it is not tested.
        """
        return self, key

    def choose(self, positions: Array, axis: int) -> "Container":
        """Return a container of the slices at these ascending positions along a matrix's `axis`.

        The result may lose its labels. It need only support `shape`, `kinds` and `lazy`, and `open`
        with the observations along the other axis.
        """
        return _Chosen(self, positions, axis)

    def as_matrix(self, axis: int) -> "Container":
        """Return a container of shape (slices, observations), whatever the number of axes.

        The observations lie along `axis`, and the other axes are flattened in C order. The result
        may lose its labels, and is opened only with the observations along its axis 1.
        """
        return _Matrix(self, axis)

    def as_labels(self) -> Any:
        """Return the elements in memory, as labels rather than as numbers.

        The result is an array, a pandas column or a `Factor`. Text stays text, and categories keep
        their order.
        """
        return with_masks(self.data)

    def as_factor(self) -> Any:
        """Return the labels as a `Factor` if that is quick, and otherwise as `as_labels` does.

        Override it if the library can number the distinct labels without a loop in Python.
        """
        return self.as_labels()

    @property
    def title(self) -> object:
        """Return the input's own name as a column of labels, such as a Series' name, or None."""
        return getattr(self.data, "name", None)


class InMemory(Container):
    """The container for anything that no other class holds and NumPy can make an array of."""

    def __init__(self, data: Any, name: str) -> None:
        if isinstance(data, list | tuple):
            _check_no_categories(data, name)
        super().__init__(as_array(data, name), name)

    @cached_property
    def kinds(self) -> list[Kind]:
        return [kind_of_array(self.data, self.name)]

    def load(self) -> Array:
        """Return the array, with any objects that are times converted to nanoseconds.

        They are checked against their kind here, since a number no longer shows what kind it was.
        """
        (kind,), values = self.kinds, self.data
        are_time_objects = kind.is_time and values.dtype == object
        return as_numbers(values, self.name, kind) if are_time_objects else np.asanyarray(values)


def _check_no_categories(rows: Sequence[Any], name: str) -> None:
    """Refuse a list with a row of ordered categories, since an array would lose their order."""
    examples = dict(zip(map(type, rows), rows, strict=True))
    containers = {kind: container_for(row) for kind, row in examples.items()}
    columns = {kind: cls for kind, cls in containers.items() if cls and issubclass(cls, Column)}
    for row in rows if columns else ():
        if type(row) in columns and (kind := columns[type(row)](row, name).kinds[0]).categories:
            raise BadTypeError(
                f"{name} is a list whose rows hold {kind}, and an array would lose their order. "
                "Pass them as the columns of a table."
            )


class Column(Container):
    """One column of a table, whose library has more types than NumPy.

    A subclass implements `_read`, which is called at most once, and `as_labels`.
    """

    def __init__(self, data: Any, name: str) -> None:
        self.data, self.name, self.shape = data, name, (len(data),)

    def _read(self) -> tuple[Array, Kind]:
        """Return the values, in a form that `load` may return, and their kind.

        The kind keeps what NumPy's dtype cannot, such as that dates have a zone or that numbers
        stand for ordered categories. Raise `unrankable_error` for a type that has no order.
        """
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
    """Return a container's values and their kind, for a `Column._read` that delegates to it."""
    return container.load(), container.kinds[0]


class _Rearranged(Container):
    """A view of another container, which is its `data`, in a different shape."""

    @cached_property
    def kinds(self) -> list[Kind]:
        return list(self.data.kinds)


class _Chosen(_Rearranged):
    """Some of the slices of a matrix. It is the default result of `Container.choose`."""

    def __init__(self, whole: Container, positions: Array, axis: int) -> None:
        super().__init__(whole, whole.name)
        self._positions = positions
        self.shape = tuple(len(positions) if i == axis else n for i, n in enumerate(whole.shape))

    def open(self, axes: tuple[int, ...], threads: int) -> Source:
        source: Source = self.data.open(axes, threads)
        return source.choose(self._positions)


class _Matrix(_Rearranged):
    """An array with a row for each slice. It is the default result of `Container.as_matrix`."""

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
    """Labels around another container, which is not touched until its values are wanted.

    A subclass implements `_unwrap`, and the methods that concern labels, such as `labels` and
    `split_off`. Those that concern values are passed on to the `inner` container.
    """

    @cached_property
    def inner(self) -> Container:
        return self._unwrap()

    def _unwrap(self) -> Container:
        """Return the container of the values, which has this `shape`. It is called at most once."""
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
    """Register a container class, so that `recognise` offers inputs to its `holds`."""
    _RECOGNISED.append(container)
    return container


def recognise(data: Any, name: str) -> Container:
    """Return `data` in its container, which is `InMemory` if no registered class holds it.

    `name` is the argument's name, in backticks, for error messages.
    """
    return (container_for(data) or InMemory)(data, name)


def container_for(data: object) -> type[Container] | None:
    """Return the first registered class that holds `data`, or None if none does."""
    if type(data) is np.ndarray and not data.dtype.names:  # Asking every class takes far longer.
        return None
    return next((container for container in _RECOGNISED if container.holds(data)), None)


@recognised
class GroupBy(Container):
    """A grouped table, which is refused with an error that says what to pass instead.

    It is not a valid input, but it looks like one to someone who has groups.
    """

    def __init__(self, data: Any, name: str) -> None:
        raise BadTypeError(
            f"{name} is a {type(data).__name__}. Pass the table itself and the name of the column "
            'that holds the groups, as in `scan(table, "group")`.'
        )

    @staticmethod
    def holds(data: object) -> bool:
        return type(data).__name__.endswith("GroupBy")  # In pandas, Polars, Dask and xarray.


@recognised
class Expression(Container):
    """A Polars or Arrow expression, which is refused with an error that says what to pass."""

    def __init__(self, data: Any, name: str) -> None:
        raise BadTypeError(
            f"{name} is the expression {data}, and expressions are not evaluated here. Pass the "
            "name of a column or its values, or add the expression to the table as a column first."
        )

    @staticmethod
    def holds(data: object) -> bool:
        return is_expression(data)
