"""Finds the container for an input."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from .._runtime.types import Index
from .._sources.numbers import as_array
from .container import Container


class Labels(NamedTuple):
    """One label for each observation, in memory."""

    values: Any
    name: object
    ids: Index | None = None
    dimension: object = None


def recognise(data: Any, name: str) -> Container:
    kind = _kind_of(data)
    return kind(data, name) if kind else Container(as_array(data, name), name)


def read_labels(labels: Any, name: str) -> Labels:
    kind, title = _kind_of(labels), getattr(labels, "name", None)
    if kind is None or getattr(labels, "shape", None) == ():
        return Labels(labels, title)
    container = kind(labels, name)
    return Labels(container.as_labels(), title, container.labels(0), container.dimension(0))


def _kind_of(data: object) -> type[Container] | None:
    if type(data) in (np.ndarray, list):
        return None
    return next((kind for kind in _kinds() if kind.holds(data)), None)


@cache
def _kinds() -> list[type[Container]]:
    # Imported late, because containers that hold others come back here to recognise them.
    from . import anndata, arrow, dask, files, pandas, sparse, xarray

    return [
        pandas.Frame,
        pandas.Series,
        arrow.ArrowTable,
        arrow.ArrowColumn,
        sparse.ScipySparse,
        sparse.PydataSparse,
        anndata.Annotated,
        anndata.BackedSparse,
        xarray.DataArray,
        dask.DaskArray,
        files.StoredArray,
    ]
