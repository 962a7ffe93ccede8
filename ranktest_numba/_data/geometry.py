"""Which axes hold the observations, and what shape the results have."""

import math
import operator
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import _limits as limits
from .._errors import BadAxisError
from .._types import Outputs

Shape = tuple[int, ...]


class Geometry(NamedTuple):
    """Samples with fewer than `ndim` dimensions gain leading ones, as in broadcasting."""

    ndim: int
    axes: Shape
    outer_shape: Shape  # The other axes, broadcast: one slice for each element.
    cores: list[Shape]  # Each sample's shape along `axes`; broadcast too, for pairs.
    result: Shape

    @property
    def outer_axes(self) -> Shape:
        return tuple(axis for axis in range(self.ndim) if axis not in self.axes)

    @property
    def slices(self) -> int:
        return math.prod(self.outer_shape)

    def arrange(self, outputs: Outputs) -> Outputs:
        """In the shape of the results, which for one slice makes them numbers."""
        return {name: values.reshape(self.result)[()] for name, values in outputs.items()}

    def padded(self, shape: Shape) -> Shape:
        return (1,) * (self.ndim - len(shape)) + tuple(shape)


def geometry_of(shapes: Sequence[Shape], axis: Any, paired: bool, keepdims: bool) -> Geometry:
    ndim = max(1, *map(len, shapes))
    padded = [(1,) * (ndim - len(shape)) + tuple(shape) for shape in shapes]
    axes = tuple(range(ndim)) if axis is None else check_axes(axis, ndim)
    cores = [tuple(shape[i] for i in axes) for shape in padded]
    if axis is None:
        cores = [(math.prod(core),) for core in cores]
    others = [tuple(n for i, n in enumerate(shape) if i not in axes) for shape in padded]
    outer_shape = _broadcast(others, shapes, f"must broadcast together, apart from axis {axis}")
    if paired:
        rule = f"are paired, so they must have the same length along axis {axis}"
        cores = [_broadcast(cores, shapes, rule)] * len(cores)
    check_length(math.prod(cores[0]) if paired else sum(map(math.prod, cores)))
    sizes = iter(outer_shape)
    kept = tuple(1 if i in axes else next(sizes) for i in range(ndim))
    return Geometry(ndim, axes, outer_shape, cores, kept if keepdims else outer_shape)


def check_length(observations: int) -> None:
    if observations > limits.OBSERVATIONS:
        raise ValueError(
            f"A slice of {observations:,} observations is beyond the limit of "
            f"{limits.OBSERVATIONS:,}."
        )


def check_axes(axis: Any, ndim: int) -> Shape:
    try:
        given = [operator.index(i) for i in (axis if isinstance(axis, tuple | list) else [axis])]
    except TypeError:
        raise BadAxisError(
            f"`axis` must be an integer, a tuple of integers or None; got {axis!r}."
        ) from None
    if not all(-ndim <= i < ndim for i in given):
        raise np.exceptions.AxisError(
            f"`axis` must be from {-ndim} to {ndim - 1} for {ndim}-dimensional input; got {axis!r}."
        )
    axes = tuple(i % ndim for i in given)
    if not axes or len(set(axes)) < len(axes):
        raise np.exceptions.AxisError(f"`axis` must name one or more distinct axes; got {axis!r}.")
    return axes


def _broadcast(parts: list[Shape], shapes: Sequence[Shape], rule: str) -> Shape:
    if parts[0] == parts[-1]:
        return parts[0]
    try:
        return np.broadcast_shapes(*parts)
    except ValueError:
        raise ValueError(f"`x` and `y` {rule}; got shapes {shapes[0]} and {shapes[1]}.") from None
