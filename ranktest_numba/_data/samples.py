"""The one or two inputs of a call, as sources of the same slices.

Whether the kinds of value in a call's samples can be compared as it asks.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._errors import BadTypeError
from .._jit.threads import LONGEST_QUICK_SORT
from .._types import Array, Index
from .containers.container import Container, recognise
from .containers.dask import recognise_chunk
from .containers.xarray import Grid, grid_of, line_up, names_dimensions
from .geometry import Geometry, geometry_of
from .labels.alignment import check_samples, slice_labels
from .sources.source import DenseSource, Source
from .values.kinds import Kind, mixed_kinds_error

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
    if not broadcast and sample.reads_in_batches(axes):
        return sample.open(axes, threads)

    def arrange(array: Array) -> Array:
        array = array.reshape(geometry.padded(array.shape))
        array = array.transpose(geometry.outer_axes + geometry.axes)
        if len(core) < len(geometry.axes):
            array = array.reshape(-1)
        shape = geometry.outer_shape + core
        return array if array.shape == shape else np.broadcast_to(array, shape)

    values = sample.load()
    arranged = arrange(np.asarray(values))
    if isinstance(values, np.ma.MaskedArray):
        arranged = np.ma.array(arranged, mask=arrange(np.ma.getmaskarray(values)))
    return DenseSource(arranged, sample.name, len(geometry.outer_shape))


def common_kinds(samples: Sequence[Container], geometry: Geometry) -> list[Kind]:
    """One for all the slices, or else one for each position along the last axis."""
    for sample in samples:
        first, *others = sample.kinds
        if others and geometry.ndim - 1 in geometry.axes:  # Its columns would be ranked together.
            raise mixed_kinds_error(
                sample.name, first, next(kind for kind in others if kind != first)
            )
    filled = [sample for sample in samples if all(sample.shape)] or samples
    of_x, of_y = filled[0].kinds, filled[-1].kinds
    for position in range(max(len(of_x), len(of_y))):
        x, y = of_x[position % len(of_x)], of_y[position % len(of_y)]
        if x != y:
            where = f" in column {position}" if len(of_x) + len(of_y) > 2 else ""
            rule = "the same categories in the same order" if x.name == y.name else "one kind"
            raise BadTypeError(f"`x` and `y` must hold {rule}; got {x} and {y}{where}.")
    return of_x


def check_differences(kinds: list[Kind], are_from_zero: bool, decimals: int | None = None) -> None:
    """For the signed-rank test and for estimates, which need more than an order."""
    for kind in dict.fromkeys(kinds):
        if not kind.has_differences:
            raise BadTypeError(
                f"This needs differences, but the distances between {kind} are unknown. If they "
                "are equal, pass the codes: `.cat.codes` in pandas, where -1 is a missing answer, "
                "`.to_physical()` in Polars, or `.indices` in Arrow."
            )
        if are_from_zero and not kind.has_zero:
            raise BadTypeError(
                f"One sample is compared with zero, and {kind} have none. Pass a second sample, "
                "or subtract the moment to compare them with."
            )
        if decimals is not None and kind.is_time:
            raise ValueError(
                "`decimals` is for numbers. Round times to the unit you mean beforehand."
            )
