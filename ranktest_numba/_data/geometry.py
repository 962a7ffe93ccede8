"""Works out which axes hold the observations, and what shape the results have."""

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
    """How the axes of one or two samples divide into slices and the observations within them.

    Samples with fewer than `ndim` dimensions gain leading axes of length 1, as in broadcasting.
    """

    ndim: int  # The most dimensions that any sample has, and at least 1.
    axes: Shape  # The axes that hold the observations.
    outer_shape: Shape  # The broadcast shape of the remaining axes. Each element is one slice.
    # Each sample's shape along `axes`. It is flat for `axis=None`, and broadcast for pairs.
    slice_shapes: list[Shape]
    result: Shape  # The shape of each field of the result.
    length: int  # The pairs in a slice, or else the observations of its samples together.

    @property
    def outer_axes(self) -> Shape:
        """Return the axes that index the slices, which are all those not in `axes`."""
        return tuple(axis for axis in range(self.ndim) if axis not in self.axes)

    @property
    def slices(self) -> int:
        """Return the number of slices."""
        return math.prod(self.outer_shape)

    def arrange(self, outputs: Outputs) -> Outputs:
        """Return flat outputs in the shape of the results. If that is (), they become scalars."""
        return {name: values.reshape(self.result)[()] for name, values in outputs.items()}

    def padded(self, shape: Shape) -> Shape:
        """Return `shape` with enough leading ones to have `ndim` dimensions."""
        return (1,) * (self.ndim - len(shape)) + tuple(shape)


def geometry_of(shapes: Sequence[Shape], axis: Any, paired: bool, keepdims: bool) -> Geometry:
    """Return the geometry of one or two samples, or raise an error if their shapes do not fit.

    `axis` and `keepdims` are the caller's arguments. The samples must broadcast together apart from
    `axis`, and along it too if they are `paired`.
    """
    ndim = max(1, *map(len, shapes))
    padded = [(1,) * (ndim - len(shape)) + tuple(shape) for shape in shapes]
    axes = tuple(range(ndim)) if axis is None else check_axes(axis, ndim)
    slice_shapes = [tuple(shape[i] for i in axes) for shape in padded]
    if axis is None:
        slice_shapes = [(math.prod(slice_shape),) for slice_shape in slice_shapes]
    others = [tuple(n for i, n in enumerate(shape) if i not in axes) for shape in padded]
    outer_shape = _broadcast(others, shapes, f"must broadcast together, apart from axis {axis}")
    if paired:
        rule = f"are paired, so they must have the same length along axis {axis}"
        slice_shapes = [_broadcast(slice_shapes, shapes, rule)] * len(slice_shapes)
    length = math.prod(slice_shapes[0]) if paired else sum(map(math.prod, slice_shapes))
    check_length(length)
    sizes = iter(outer_shape)
    kept = tuple(1 if i in axes else next(sizes) for i in range(ndim))
    return Geometry(
        ndim, axes, outer_shape, slice_shapes, kept if keepdims else outer_shape, length
    )


def check_length(observations: int) -> None:
    """Raise a ValueError if a slice of this many observations is beyond the limit."""
    if observations > limits.OBSERVATIONS:
        raise ValueError(
            f"A slice of {observations:,} observations is beyond the limit of "
            f"{limits.OBSERVATIONS:,}."
        )


def check_axes(axis: Any, ndim: int) -> Shape:
    """Return `axis`, an integer or several, as a tuple of distinct, non-negative axes."""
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


def _broadcast(subshapes: list[Shape], shapes: Sequence[Shape], rule: str) -> Shape:
    """Return the broadcast of `subshapes`, which has some of the axes of each sample.

    If they do not broadcast, the error states the `rule` and the samples' whole `shapes`.
    """
    if subshapes[0] == subshapes[-1]:
        return subshapes[0]
    try:
        return np.broadcast_shapes(*subshapes)
    except ValueError:
        raise ValueError(f"`x` and `y` {rule}; got shapes {shapes[0]} and {shapes[1]}.") from None
