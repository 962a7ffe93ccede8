"""Results with the labels of their input: as DataArrays, or as the rows of a DataFrame."""

from typing import Any

import numpy as np

from .._common.errors import import_extra
from .._common.types import Array, Index
from .._containers.xarray import DataArray
from .._inputs.dimensions import Grid
from .._model.axes import EntryAxes, claim_name


def on_grid(values: Any, name: str, labels: Grid | Index | None) -> Any:
    if not isinstance(labels, dict):
        return values
    return import_extra("xarray", "xarray").DataArray(values, name=name, **labels)


def is_lazy(values: Any) -> bool:
    """Return whether this is a Dask array, or a DataArray of one."""
    return hasattr(values.data if DataArray.holds(values) else values, "dask")


def frame_of(columns: dict[str, Any], labels: Any) -> Any:
    """One row for each slice."""
    pandas, first = import_extra("pandas", "pandas"), next(iter(columns.values()))
    if DataArray.holds(first):
        labels = first.coords.to_index(first.dims) if first.dims else None
        columns = {name: column.data for name, column in columns.items()}
    elif labels is None and np.ndim(first) > 1:
        labels = pandas.MultiIndex.from_product([range(size) for size in np.shape(first)])
    if any(map(is_lazy, columns.values())):
        (columns,) = import_extra("dask", "dask").compute(columns)
    index = None if labels is None else labels.copy()  # Or naming it would name the next frame's.
    return pandas.DataFrame({name: np.ravel(column) for name, column in columns.items()}, index)


def on_axes(values: Array, name: str, axes: EntryAxes, **groups: Array) -> Any:
    """A scan's array, as a DataArray if it is of one's maps. `groups` label its first axes."""
    if axes.coords is None:
        return values
    used = {*axes.dimensions, *axes.coords}
    leading = {claim_name(None, dimension, used): labels for dimension, labels in groups.items()}
    if axes.subsets is not None:
        (title, _), *others = axes.by
        leading[claim_name(None if others else title, "subset", used)] = axes.subsets
    grid = {"dims": (*leading, *axes.dimensions), "coords": axes.coords}
    return on_grid(values, name, grid).assign_coords(
        {dim: (dim, own) for dim, own in leading.items()}
    )
