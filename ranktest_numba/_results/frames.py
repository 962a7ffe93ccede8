"""Results with the labels of their input: as DataArrays, or as the rows of a DataFrame."""

from typing import Any

import numpy as np

from .._data.containers.xarray import DataArray, Grid
from .._errors import import_extra
from .._types import Index


def on_grid(values: Any, name: str, labels: Grid | Index | None) -> Any:
    """Return the values as a DataArray if `labels` is a grid, and otherwise as they are."""
    if not isinstance(labels, dict):
        return values
    return import_extra("xarray", "xarray").DataArray(values, name=name, **labels)


def is_lazy(values: Any) -> bool:
    """Return whether this is a Dask array, or a DataArray of one."""
    return hasattr(values.data if DataArray.holds(values) else values, "dask")


def frame_of(columns: dict[Any, Any], labels: Any = None) -> Any:
    """Return a pandas DataFrame of these columns. Every frame of a result is built here.

    The columns have one shape, and are flattened. The index comes from their coordinates if they
    are DataArrays, or else from `labels`, or else from their positions.
    """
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
