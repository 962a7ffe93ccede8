"""Results with the labels of their input: as DataArrays, or as the rows of a frame."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from .._checks import check_choice
from .._data.axes import claim_name
from .._data.containers.xarray import DataArray, Grid
from .._data.labels.matching import is_missing_label
from .._errors import import_extra
from .._types import Array, Index

_PLAIN_TYPES = {np.bool_, np.str_, np.float32, np.float64}
"""Beside the integers, every library holds all the values of these types."""

_ROWS_IN_A_CHUNK = 2**16
"""One chunk of an Arrow column holds at most 2 GB of text, so this allows labels of 32 kB."""


def on_grid(values: Any, name: str, labels: Grid | Index | None) -> Any:
    """Return the values as a DataArray if `labels` is a grid, and otherwise as they are."""
    if not isinstance(labels, dict):
        return values
    return import_extra("xarray", "xarray").DataArray(values, name=name, **labels)


def is_lazy(values: Any) -> bool:
    """Return whether this is a Dask array, or a DataArray of one."""
    return hasattr(values.data if DataArray.holds(values) else values, "dask")


def frame_of(columns: dict[Any, Any], library: str, labels: Any = None) -> Any:
    """Return a frame of these columns, in this library. Every frame of a result is built here.

    The columns have one shape, and are flattened. The rows' labels come from their coordinates if
    they are DataArrays, or else from `labels`, or else from their positions along several axes.
    """
    build = check_choice("library", library, _BUILDERS)
    first = next(iter(columns.values()))
    if DataArray.holds(first):
        labels = first.coords.to_index(first.dims) if first.dims else None
        columns = {name: column.data for name, column in columns.items()}
    if any(map(is_lazy, columns.values())):
        (columns,) = import_extra("dask", "dask").compute(columns)
    flat = {name: np.ravel(column) for name, column in columns.items()}
    return build(flat, labels, np.shape(first))


def without_repeats(values: Array) -> tuple[Array, Array]:
    """Return the distinct values of a column, and each row's position among them.

    Objects are told apart by their addresses, since they may have no order, and 1 equals True.
    """
    keys = np.frombuffer(values.tobytes(), np.intp) if values.dtype == object else values
    _, firsts, positions = np.unique(keys, return_index=True, return_inverse=True)
    return values[firsts], positions


def _in_pandas(columns: dict[Any, Array], labels: Any, shape: tuple[int, ...]) -> Any:
    pandas = import_extra("pandas", "pandas")
    if labels is None and len(shape) > 1:
        labels = pandas.MultiIndex.from_product([range(size) for size in shape])
    index = None if labels is None else labels.copy()  # Or naming it would name the next frame's.
    return pandas.DataFrame(columns, index)


def _in_polars(columns: dict[Any, Array], labels: Any, shape: tuple[int, ...]) -> Any:
    polars = import_extra("polars", "polars")

    def convert(values: Any) -> Any:
        series = polars.Series(values)
        if series.dtype == polars.Object:
            raise TypeError("Polars has no type for these values.")
        return series

    named = _with_label_columns(columns, labels, shape)
    return polars.DataFrame(
        {name: _column_of(values, convert, polars.Series.gather) for name, values in named.items()}
    )


def _in_arrow(columns: dict[Any, Array], labels: Any, shape: tuple[int, ...]) -> Any:
    arrow, named = import_extra("pyarrow", "pyarrow"), _with_label_columns(columns, labels, shape)

    def take(column: Any, positions: Array) -> Any:
        chunks = np.array_split(positions, len(positions) // _ROWS_IN_A_CHUNK + 1)
        return arrow.chunked_array(map(column.take, chunks))

    return arrow.table({name: _column_of(own, arrow.array, take) for name, own in named.items()})


_BUILDERS = {"pandas": _in_pandas, "polars": _in_polars, "pyarrow": _in_arrow}


def _with_label_columns(
    columns: dict[Any, Array], labels: Any, shape: tuple[int, ...]
) -> dict[str, Array]:
    """Return the columns under distinct names that are text, after columns for the rows' labels.

    Those are named as pandas's `reset_index` would name them.
    """
    levels: list[tuple[object, Any]] = []
    if hasattr(labels, "levels"):
        levels = [(name, labels.get_level_values(i)) for i, name in enumerate(labels.names)]
    elif labels is not None:
        levels = [(getattr(labels, "name", None), labels)]
    elif len(shape) > 1:
        levels = [(None, positions.ravel()) for positions in np.indices(shape)]
    used: set[object] = {name for name in columns if isinstance(name, str)}
    named = {}
    for i, (name, values) in enumerate(levels):
        fallback = f"level_{i}" if len(levels) > 1 else "index"
        named[claim_name(None if name is None else str(name), fallback, used)] = np.asarray(values)
    for name, values in columns.items():
        named[name if isinstance(name, str) else claim_name(None, str(name), used)] = values
    return named


def _column_of(
    values: Array, convert: Callable[[Any], Any], take: Callable[[Any, Array], Any]
) -> Any:
    """Return a library's column of these values, in which a missing label is null.

    An object that many rows share is converted once, and `take` then gives it to those rows.
    """
    if values.dtype != object:
        return _held_by(convert, values)
    if not len(values):  # There is nothing to infer a type from, and most labels are text.
        return convert(values.astype(str))
    labels, positions = without_repeats(values)
    labels[list(map(is_missing_label, labels))] = None
    return take(_held_by(convert, labels), positions)


def _held_by(convert: Callable[[Any], Any], values: Array) -> Any:
    """Return a library's column of these values, or of their texts if it cannot hold them all."""
    values = values.astype(values.dtype.newbyteorder("="), copy=False)
    if values.dtype.kind in "iu" or values.dtype.type in _PLAIN_TYPES:
        return convert(values)
    # The libraries raise errors of many kinds, and they round or coerce some values in silence.
    with suppress(Exception):
        if values.dtype.kind in "mM":
            return convert(_in_a_common_unit(values))
        items = [own.item() if isinstance(own, np.str_ | np.number) else own for own in values]
        column = convert(items)
        held = column.to_list() if hasattr(column, "to_list") else column.to_pylist()
        if all(a == b or (a != a and b != b) for a, b in zip(held, items, strict=True)):
            return column
    return convert([None if label is None else str(label) for label in values])


def _in_a_common_unit(times: Array) -> Array:
    """Return times in a unit that every library has, or raise an error if that would round."""
    kind, unit = times.dtype.kind, np.datetime_data(times.dtype)[0]
    if unit not in ("ms", "us", "ns"):
        unit = "D" if kind == "M" and unit in "YMWD" else "ms"
    return times.astype(f"{kind}8[{unit}]", casting="safe", copy=False)
