"""Dask arrays."""

import math
from typing import Any

from .._runtime.errors import is_instance
from .numbers import check_dtype


def is_lazy(data: object) -> bool:
    return is_instance(data, "dask.array", "Array")


def whole_slices(array: Any, axes: tuple[int, ...], name: str) -> Any:
    """Rechunked, if need be, so that no slice is split between chunks."""
    check_dtype(array.dtype, name)
    if any(math.isnan(size) for size in array.shape):
        raise ValueError(f"{name} has chunks of unknown size. Call `compute_chunk_sizes()` on it.")
    if all(len(array.chunks[axis]) == 1 for axis in axes):
        return array
    automatic = "auto" if array.size and array.dtype != object else None
    chunks = {axis: -1 if axis in axes else automatic for axis in range(array.ndim)}
    # Dask's peer-to-peer method cannot move sparse or masked chunks.
    return array.rechunk(chunks, method=None if type(array._meta).__name__ == "ndarray" else "tasks")
