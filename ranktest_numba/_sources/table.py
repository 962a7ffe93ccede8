"""What `scan` takes: a matrix, perhaps with names, and a label for each observation."""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from .._arguments.geometry import check_axes, check_length
from .._arguments.groups import preview
from .._arguments.labels import axis_labels
from .._runtime.errors import is_instance
from .._runtime.types import Array
from .frame import FrameSource
from .lazy import LazySource, is_lazy
from .opening import is_frame, open_matrix, shaped
from .source import Source


@dataclass
class Table:
    matrix: Any
    axis: int
    labels: Any
    index: Any
    features: Array
    skip: int | None = None
    log_base: float = math.e
    origin: dict[str, Any] = field(default_factory=dict)
    """Where the data and labels came from, in the terms of scanpy's `params`."""

    def open(self, threads: int) -> Source:
        if is_lazy(self.matrix):
            return LazySource(self.matrix, self.axis, partial(_open_chunk, self.axis))
        if self.skip is not None:
            return FrameSource(self.matrix, self.axis, "`data`", self.skip)
        return open_matrix(self.matrix, self.axis, "`data`", threads)


def _open_chunk(axis: int, chunk: Any) -> Source:
    return open_matrix(shaped(chunk, "data"), axis, "`data`", 1)


def read_table(data: Any, groups: Any, axis: Any, layer: str | None) -> Table:
    annotated = is_instance(data, "anndata", "AnnData", "Raw")
    if layer is not None and not is_instance(data, "anndata", "AnnData"):
        raise ValueError(f"`layer` is {layer!r}, but a {type(data).__name__} has no layers.")
    matrix = shaped(_layer(data, layer) if annotated else data, "data")
    if len(matrix.shape) != 2:
        raise ValueError(f"`data` must be two-dimensional; got shape {matrix.shape}.")
    if axis is None or isinstance(axis, tuple | list):
        raise ValueError(f"`axis` must be 0 or 1; got {axis!r}.")
    (axis,) = check_axes(axis, 2)
    check_length(matrix.shape[axis])
    names = [data.obs_names, data.var_names] if annotated else axis_labels(data) or [None, None]
    features = np.arange(matrix.shape[1 - axis]) if names[1 - axis] is None else names[1 - axis]
    table = Table(matrix, axis, groups, names[axis], np.array(features))
    table.origin = {"layer": layer, "use_raw": is_instance(data, "anndata", "Raw")}
    if annotated:
        parent = getattr(data, "_adata", data)  # A Raw keeps its annotations there.
        table.log_base = parent.uns.get("log1p", {}).get("base") or math.e
        if np.isscalar(groups):
            annotations = data.var if axis else parent.obs
            table.labels = annotations.iloc[:, _position(annotations, groups)]
    elif is_frame(data) and axis == 0 and _is_name(groups, data):
        table.skip = _position(data, groups)
        table.labels, table.features = (
            data.iloc[:, table.skip],
            np.delete(table.features, table.skip),
        )
    table.origin["groupby"] = getattr(table.labels, "name", None)
    return table


def _is_name(groups: Any, frame: Any) -> bool:
    return np.isscalar(groups) or (isinstance(groups, tuple) and frame.columns.nlevels > 1)


def _layer(data: Any, layer: str | None) -> Any:
    if layer is None:
        return data.X
    if layer not in data.layers:
        raise ValueError(f"`layer` must be one of {preview(list(data.layers))}; got {layer!r}.")
    return data.layers[layer]


def _position(frame: Any, name: Any) -> int:
    positions = [i for i, column in enumerate(frame.columns) if column == name]
    if len(positions) != 1:
        raise ValueError(
            f"`groups` must name one of the columns {preview(list(frame.columns))}; "
            f"{name!r} names {len(positions)}."
        )
    return positions[0]
