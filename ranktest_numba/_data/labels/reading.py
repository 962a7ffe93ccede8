"""Reads a column of labels out of any container."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ..._types import Index
from ..containers.container import Container, container_for
from ..values.arrays import with_masks


class Labels(NamedTuple):
    """A column of labels in memory, with what its container says about it."""

    values: Any  # One label for each observation. The shape has not been checked.
    name: object  # The column's name, or None.
    ids: Index | None = None  # The column's index, which identifies the observations.
    dimension: object = None  # The name of the dimension that the column lies along.


def read_labels(labels: Any, name: str, as_factor: bool = False) -> Labels:
    """Return the labels in a container, an array or any other iterable.

    `name` is the argument's name, for error messages. With `as_factor`, the values may come as a
    `Factor`, whatever their type. An input that is not a column is passed on for the caller to
    refuse.
    """
    if isinstance(labels, Container):
        container = labels
    elif container_type := container_for(labels):
        container = container_type(labels, name)
    else:
        return Labels(_flattened(_in_memory(labels)), getattr(labels, "name", None))
    if not container.shape:
        return Labels(labels, container.title)
    values = _flattened(container.as_factor() if as_factor else container.as_labels())
    longest_axis = int(np.argmax(container.shape))
    ids, dimension = container.labels(longest_axis), container.dimension(longest_axis)
    return Labels(values, container.title, ids, dimension)


def _flattened(labels: Any) -> Any:
    """Return a matrix of one row or one column as a vector, and anything else unchanged."""
    is_vector = isinstance(labels, np.ndarray) and labels.ndim == 2 and 1 in labels.shape
    return labels.ravel() if is_vector else labels


def _in_memory(labels: Any) -> Any:
    """Return the labels as an array. A single label, or a set, which has no order, is unchanged."""
    if np.isscalar(labels) or getattr(labels, "shape", None) == ():
        return labels
    if hasattr(labels, "__array__"):
        return with_masks(labels)
    if not isinstance(labels, Iterable) or isinstance(labels, set | frozenset):
        return labels
    items = list(labels)
    if set(map(type, items)) <= {list, np.ndarray} and all(np.size(row) == 1 for row in items):
        items = [item[0] if isinstance(item, list) else item.flat[0] for item in items]
    return np.fromiter(items, object)  # So that a NaN among strings does not become "nan".
