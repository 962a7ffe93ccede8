"""Dask arrays."""

import operator
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from .._runtime.errors import import_extra
from .._runtime.ranges import starts_of
from .._runtime.types import Array
from .numbers import check_dtype
from .source import Source


def whole_slices(array: Any, axes: tuple[int, ...], name: str) -> Any:
    """Rechunked, if need be, so that no slice is split between chunks."""
    check_dtype(array.dtype, name)
    if all(len(array.chunks[axis]) == 1 for axis in axes):
        return array
    automatic = "auto" if array.size and array.dtype != object else None
    chunks = {axis: -1 if axis in axes else automatic for axis in range(array.ndim)}
    # Dask's peer-to-peer method cannot move sparse or masked chunks.
    return array.rechunk(
        chunks, method=None if type(array._meta).__name__ == "ndarray" else "tasks"
    )


class LazySource(Source):
    """A two-dimensional Dask array, whose bands are its chunks."""

    def __init__(self, array: Any, axis: int, open_chunk: Callable[[Any], Source]) -> None:
        self._array, self._axis = whole_slices(array, (axis,), "`data`"), axis
        self._open = open_chunk
        self.shape = array.shape[1 - axis], array.shape[axis]

    def bands(self) -> list[slice]:
        edges = starts_of(np.array(self._array.chunks[1 - self._axis])).tolist()
        return [slice(*pair) for pair in pairwise(edges)]

    def take(self, which: slice | Array) -> Source:
        return self._open((self._array[which] if self._axis else self._array[:, which]).compute())

    def map_bands(
        self, work: Callable[[Source, int], Any], done: Callable[[int], object]
    ) -> list[Any]:
        """`work(band, its first slice)` as Dask tasks. Local schedulers report slices `done`."""
        dask = import_extra("dask", "dask")
        # One node of the graph, so that the labels inside are sent to each worker only once.
        shared = dask.delayed(partial(_open_and_work, self._open, work))
        chunks, bands = self._array.to_delayed().ravel(), self.bands()
        tasks = [
            dask.delayed(operator.call)(shared, chunk, band.start)
            for chunk, band in zip(chunks, bands, strict=True)
        ]
        widths = {task.key: band.stop - band.start for task, band in zip(tasks, bands, strict=True)}
        callbacks = import_extra("dask.callbacks", "dask")
        with callbacks.Callback(posttask=lambda key, *_: done(widths.get(key, 0))):
            return list(dask.compute(*tasks))


def _open_and_work(open_chunk: Any, work: Any, chunk: Any, start: int) -> Any:
    return work(open_chunk(chunk), start)
