"""Checks the one or two inputs of a call, and opens them as sources of matching slices."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._errors import BadTypeError
from .._jit.threads import LONGEST_QUICK_STEP
from .._types import Array, Index
from .containers.container import Container, recognise
from .containers.dask import DaskArray, recognise_chunk
from .containers.xarray import Grid, grid_of, line_up, names_dimensions
from .geometry import Geometry, geometry_of
from .labels.alignment import check_samples, slice_labels
from .sources.source import DenseSource, Source
from .values.kinds import Kind, mixed_kinds_error

_MOST_QUICK_VALUES = 2**27
"""An empirical bound on the values in all slices, beyond which one step may take a second."""


class Samples:
    """The one or two inputs of a call, checked to agree in shape, labels and kind of value.

    `containers` holds the inputs, `geometry` says how they divide into slices, and `kinds` is what
    `common_kinds` returns for them. `are_chunks` says that they are chunks of Dask arrays, inside a
    task. `kinds` is then empty.
    """

    def __init__(
        self,
        containers: Sequence[Container],
        axis: Any,
        paired: bool,
        keepdims: bool = False,
        are_chunks: bool = False,
    ) -> None:
        self.containers, self._layout = containers, (axis, paired)
        self.geometry = geometry_of([sample.shape for sample in containers], axis, paired, keepdims)
        check_samples(containers, self.geometry, paired)
        # The kinds of chunks were checked on the whole inputs. They cannot be checked again, since
        # one input may have been converted to numbers on its way into Dask.
        self.kinds = [] if are_chunks else common_kinds(containers, self.geometry)
        self._sources: list[Source] = []
        self.grid: Grid | None = None  # The results' coordinates, if `axis` was given by name.

    @classmethod
    def of(cls, x: object, y: object, axis: Any, paired: bool, keepdims: bool) -> "Samples":
        """Return the samples for the caller's `x` and `y`. A paired call may have None for `y`.

        If `axis` names dimensions of DataArrays, the two are first lined up by those names.
        """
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
        """Return the labels of the slices, or None unless they lie along one labelled axis."""
        return slice_labels(self.containers, self.geometry)

    @property
    def are_lazy(self) -> bool:
        """Return whether a Dask array holds the values of any sample."""
        return any(sample.lazy is not None for sample in self.containers)

    @property
    def gives_lazy_results(self) -> bool:
        """Return whether a test should leave its results as uncomputed Dask arrays.

        It should for a bare Dask array, and for a DataArray around one if `axis` was given by name.
        """
        named_and_lazy = self.grid is not None and self.are_lazy
        return named_and_lazy or any(isinstance(sample, DaskArray) for sample in self.containers)

    @property
    def are_huge(self) -> bool:
        """Return whether one step, such as a sort or a change of format, could take a second."""
        length = sum(map(math.prod, self.geometry.slice_shapes))
        return length > LONGEST_QUICK_STEP or length * self.geometry.slices > _MOST_QUICK_VALUES

    def open(self, threads: int) -> list[Source]:
        """Return a source for each sample, all with the same slices in the same order.

        The sources are kept until `close`, because opening one may transpose a matrix.
        """
        self._sources = self._sources or [
            _open_sample(sample, slice_shape, self.geometry, threads)
            for sample, slice_shape in zip(self.containers, self.geometry.slice_shapes, strict=True)
        ]
        return self._sources

    def close(self) -> None:
        self._sources = []

    def recipe(self) -> dict[str, Any]:
        """Return the arguments with which `from_chunks` makes samples like these."""
        axis, paired = self._layout
        return {
            "names": [sample.name for sample in self.containers],
            "axis": axis,
            "paired": paired,
        }


def from_chunks(chunks: Sequence[Any], names: list[str], axis: Any, paired: bool) -> Samples:
    """Return the samples of one Dask task, from a chunk of each input and `Samples.recipe`."""
    return Samples(list(map(recognise_chunk, chunks, names)), axis, paired, are_chunks=True)


def _open_sample(
    sample: Container, slice_shape: tuple[int, ...], geometry: Geometry, threads: int
) -> Source:
    """Return one sample as a source. `slice_shape` is its entry in `geometry.slice_shapes`.

    The container opens itself if it can. If it cannot, or if it must be broadcast, it is loaded
    whole.
    """
    axes = tuple(axis - (geometry.ndim - len(sample.shape)) for axis in geometry.axes)
    broadcast = min(axes) < 0 or math.prod(sample.shape) != geometry.slices * math.prod(slice_shape)
    if not broadcast and sample.reads_in_batches(axes):
        return sample.open(axes, threads)

    def arrange(array: Array) -> Array:
        """Return `array` with the axes of the observations last, broadcast to its full shape."""
        array = array.reshape(geometry.padded(array.shape))
        array = array.transpose(geometry.outer_axes + geometry.axes)
        if len(slice_shape) < len(geometry.axes):  # `axis=None` flattens the sample.
            array = array.reshape(-1)
        shape = geometry.outer_shape + slice_shape
        return array if array.shape == shape else np.broadcast_to(array, shape)

    values = sample.load()
    arranged = arrange(np.asarray(values))
    if isinstance(values, np.ma.MaskedArray):
        arranged = np.ma.array(arranged, mask=arrange(np.ma.getmaskarray(values)))
    return DenseSource(arranged, sample.name, len(geometry.outer_shape))


def common_kinds(samples: Sequence[Container], geometry: Geometry) -> list[Kind]:
    """Return the kinds of value that the samples share, or raise an error if they differ.

    The list has one kind for all the slices, or else one for each position along the last axis, as
    for a table whose columns differ. An empty sample need not match the other.
    """
    for sample in samples:
        first, *others = sample.kinds
        if others and geometry.ndim - 1 in geometry.axes:  # Its columns would be ranked together.
            raise mixed_kinds_error(
                sample.name, first, next(kind for kind in others if kind != first)
            )
    non_empty = [sample for sample in samples if all(sample.shape)] or samples
    x_kinds, y_kinds = non_empty[0].kinds, non_empty[-1].kinds
    for position in range(max(len(x_kinds), len(y_kinds))):
        x, y = x_kinds[position % len(x_kinds)], y_kinds[position % len(y_kinds)]
        if x != y:
            where = f" in column {position}" if len(x_kinds) + len(y_kinds) > 2 else ""
            rule = "the same categories in the same order" if x.name == y.name else "one kind"
            raise BadTypeError(f"`x` and `y` must hold {rule}; got {x} and {y}{where}.")
    return x_kinds


def check_differences(kinds: list[Kind], are_from_zero: bool, decimals: int | None = None) -> None:
    """Raise an error unless values of these kinds can be subtracted as the call asks.

    The signed-rank test and the estimates need differences, and not just an order. `are_from_zero`
    says that one sample is compared with zero, and `decimals` is the rounding that the caller asked
    for.
    """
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
