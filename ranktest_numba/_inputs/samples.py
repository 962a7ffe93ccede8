"""The one or two inputs of a call, as sources of the same slices."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._arguments.geometry import Geometry, geometry_of
from .._common.types import Array, Index
from .._containers.container import Container
from .._containers.dask import recognise_chunk
from .._containers.recognise import recognise
from .._runtime.threads import LONGEST_QUICK_SORT
from .._sources.dense import DenseSource
from .._sources.source import Source
from .alignment import check_samples, slice_labels
from .comparable import common_kinds
from .dimensions import Grid, grid_of, line_up, names_dimensions

_MOST_QUICK_CELLS = 2**27


class Samples:
    def __init__(
        self,
        containers: Sequence[Container],
        axis: Any,
        paired: bool,
        keepdims: bool = False,
        are_chunks: bool = False,
    ) -> None:
        self.containers, self._layout = containers, (axis, paired)
        self.geometry = geometry_of([each.shape for each in containers], axis, paired, keepdims)
        check_samples(containers, self.geometry, paired)
        # A chunk's were checked for the whole, which may since have become numbers.
        self.kinds = [] if are_chunks else common_kinds(containers, self.geometry)
        self._sources: list[Source] = []
        self.grid: Grid | None = None  # Only if `axis` was given by name.

    @classmethod
    def of(cls, x: object, y: object, axis: Any, paired: bool, keepdims: bool) -> "Samples":
        if by_name := names_dimensions(axis):
            x, y, axis = line_up(x, y, axis, paired)
        one_sample = y is None and paired
        given = {"`x`": x} if one_sample else {"`x`": x, "`y`": y}
        samples = cls(
            [recognise(data, name) for name, data in given.items()], axis, paired, keepdims
        )
        samples.grid = grid_of(x, y, axis, keepdims) if by_name else None
        return samples

    @property
    def labels(self) -> Index | None:
        return slice_labels(self.containers, self.geometry)

    @property
    def are_lazy(self) -> bool:
        return any(each.lazy is not None for each in self.containers)

    @property
    def gives_lazy_results(self) -> bool:
        named_and_lazy = self.grid is not None and self.are_lazy
        return named_and_lazy or any(each.gives_lazy_results for each in self.containers)

    @property
    def are_huge(self) -> bool:
        """Whether one step, such as a sort or a change of format, could take a second."""
        length = sum(map(math.prod, self.geometry.cores))
        return length > LONGEST_QUICK_SORT or length * self.geometry.slices > _MOST_QUICK_CELLS

    def open(self, threads: int) -> list[Source]:
        """The sources are kept until `close`, as opening may transpose a matrix."""
        self._sources = self._sources or [
            _open_sample(sample, core, self.geometry, threads)
            for sample, core in zip(self.containers, self.geometry.cores, strict=True)
        ]
        return self._sources

    def close(self) -> None:
        self._sources = []

    def recipe(self) -> dict[str, Any]:
        """Return the arguments with which `from_chunks` makes samples like these."""
        axis, paired = self._layout
        return {"names": [each.name for each in self.containers], "axis": axis, "paired": paired}


def from_chunks(chunks: Sequence[Any], names: list[str], axis: Any, paired: bool) -> Samples:
    return Samples(list(map(recognise_chunk, chunks, names)), axis, paired, are_chunks=True)


def _open_sample(
    sample: Container, core: tuple[int, ...], geometry: Geometry, threads: int
) -> Source:
    axes = tuple(axis - (geometry.ndim - len(sample.shape)) for axis in geometry.axes)
    broadcast = min(axes) < 0 or math.prod(sample.shape) != geometry.slices * math.prod(core)
    if not broadcast and sample.reads_in_blocks(axes):
        return sample.open(axes, threads)

    def arrange(array: Array) -> Array:
        array = array.reshape(geometry.padded(array.shape))
        array = array.transpose(geometry.batch_axes + geometry.axes)
        if len(core) < len(geometry.axes):
            array = array.reshape(-1)
        shape = geometry.batch + core
        return array if array.shape == shape else np.broadcast_to(array, shape)

    values = sample.load()
    arranged = arrange(np.asarray(values))
    if isinstance(values, np.ma.MaskedArray):
        arranged = np.ma.array(arranged, mask=arrange(np.ma.getmaskarray(values)))
    return DenseSource(arranged, sample.name, len(geometry.batch))
