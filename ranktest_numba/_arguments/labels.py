"""The labels of labelled inputs, and the guard against pairing the wrong columns."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._runtime.errors import is_instance
from .geometry import Geometry


def axis_labels(data: Any) -> list[Any]:
    """A pandas Index, or None, for each of the last axes of `data`."""
    if is_instance(data, "pandas", "DataFrame", "Series"):
        return list(data.axes)
    if is_instance(data, "xarray", "DataArray"):
        return [data.indexes.get(dimension) for dimension in data.dims]
    return []


def slice_labels(samples: Sequence[Any], geometry: Geometry, paired: bool) -> Any:
    """The labels of a one-dimensional batch, if it has any, once both samples are seen to agree.

    Paired rows go by position, as in SciPy: tables cut from one long table never share an index.
    """
    labelled = [
        [None] * (geometry.ndim - len(labels)) + labels
        for labels in map(axis_labels, samples)
        if labels
    ]
    if len(labelled) == 2:
        columns = (1,) if paired and geometry.ndim == 2 else ()
        for axis in {*geometry.batch_axes, *columns}:
            _check_same(labelled[0][axis], labelled[1][axis], axis)
    if len(geometry.batch) != 1:
        return None
    candidates = (labels[geometry.batch_axes[0]] for labels in labelled)
    return next((c for c in candidates if c is not None and len(c) == geometry.slices), None)


def _check_same(x: Any, y: Any, axis: int) -> None:
    if x is None or y is None or len(x) != len(y) or x.equals(y):
        return
    for position, (a, b) in enumerate(zip(x, y, strict=True)):
        if not is_same_label(a, b):
            raise ValueError(
                f"The {'columns' if axis == 1 else 'labels'} of `x` and `y` differ in name or "
                f"order: position {position} of axis {axis} is {a!r} in `x` and {b!r} in `y`. "
                "Align them first, or pass plain arrays to pair them by position."
            )


def is_missing_label(label: Any) -> bool:
    return label is None or type(label).__name__ == "NAType" or bool(label != label)


def is_same_label(a: Any, b: Any) -> bool:
    if np.shape(a) or np.shape(b):
        return type(a) is type(b) is tuple and a == b
    if is_missing_label(a) or is_missing_label(b):
        return is_missing_label(a) and is_missing_label(b)
    return bool(a == b)


def describe_slice(position: int, batch: tuple[int, ...], labels: Any, origin: Any = 0) -> str:
    """Name a slice for an error message. `origin` is where this batch lies in a larger one."""
    if labels is not None:
        return f"slice {labels[position]!r}"
    index = (np.array(np.unravel_index(position, batch or (1,))) + origin).tolist()
    return f"slice {index[0] if len(index) == 1 else tuple(index)}"
