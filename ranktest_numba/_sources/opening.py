"""Picks the `Source` for an input."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._arguments.geometry import Geometry
from .._runtime.errors import is_instance
from .._runtime.types import Array
from .backed import backed_source, is_backed_sparse
from .dense import DenseSource
from .frame import FrameSource
from .lazy import is_lazy
from .numbers import as_array
from .source import Source
from .sparse import is_sparse, sparse_source
from .stored import StoredArraySource, is_stored_array


def is_frame(data: object) -> bool:
    return is_instance(data, "pandas", "DataFrame")


def shaped(data: Any, name: str) -> Any:
    """`data` itself if it is of a kind that we read in blocks, else as a NumPy array."""
    if type(data) is not np.ndarray:
        if is_lazy(data) and any(map(math.isnan, data.shape)):
            raise ValueError(f"`{name}` has chunks of unknown size. Call `compute_chunk_sizes()`.")
        kinds = is_frame, is_sparse, is_lazy, is_backed_sparse, is_stored_array
        if any(is_kind(data) for is_kind in kinds):
            return data
    return as_array(data, name)


def open_matrix(data: Any, axis: int, name: str, threads: int) -> Source:
    """A two-dimensional result of `shaped`, with its observations on `axis`."""
    if is_stored_array(data):
        return StoredArraySource(data, axis, name)
    if is_backed_sparse(data):
        return backed_source(data, axis, name)
    if is_sparse(data):
        return sparse_source(data, (axis,), name, threads)
    if is_frame(data):
        return FrameSource(data, axis, name)
    return DenseSource(data if axis else data.T, name)


def open_samples(samples: Sequence[Any], geometry: Geometry, threads: int) -> list[Source]:
    """One or two results of `shaped`, broadcast to the same slices."""
    return [
        _open_sample(data, core, geometry, f"`{name}`", threads)
        for data, core, name in zip(samples, geometry.cores, "xy", strict=False)
    ]


def _open_sample(
    data: Any, core: tuple[int, ...], geometry: Geometry, name: str, threads: int
) -> Source:
    if isinstance(data, np.memmap) or not isinstance(data, np.ndarray):
        wanted = geometry.slices, np.prod(core)
        axes = tuple(axis - (geometry.ndim - len(data.shape)) for axis in geometry.axes)
        if min(axes) >= 0 and np.prod(data.shape, dtype=np.int64) == wanted[0] * wanted[1]:
            if is_sparse(data):
                return sparse_source(data, axes, name, threads)
            if len(data.shape) == 2 and len(axes) == 1:
                return open_matrix(data, axes[0], name, threads)
        data = materialise(data, name)

    def arrange(array: Array) -> Array:
        array = array.reshape(geometry.padded(array.shape))
        array = array.transpose(geometry.batch_axes + geometry.axes)
        if len(core) < len(geometry.axes):
            array = array.reshape(-1)
        shape = geometry.batch + core
        return array if array.shape == shape else np.broadcast_to(array, shape)

    arranged = arrange(np.asarray(data))
    if isinstance(data, np.ma.MaskedArray):
        arranged = np.ma.array(arranged, mask=arrange(np.ma.getmaskarray(data)))
    return DenseSource(arranged, name, len(geometry.batch))


def materialise(data: Any, name: str) -> Array:
    """For a sample that is broadcast or flattened, which no source can do a block at a time."""
    if is_stored_array(data):
        return as_array(data[...], name.strip("`"))
    last = len(data.shape) - 1
    source = (
        sparse_source(data, (last,), name, 1) if is_sparse(data) else open_matrix(data, 1, name, 1)
    )
    return source.dense(slice(None)).reshape(data.shape)
