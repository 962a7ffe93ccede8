"""Reads a column of labels out of any container."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ..._types import Index
from ..containers.container import Container, container_for
from ..values.arrays import with_masks


class Labels(NamedTuple):
    """One label for each observation, in memory."""

    values: Any
    name: object
    ids: Index | None = None
    dimension: object = None
    has_index: bool = False  # Whether `ids` are those by which pandas would align it.


def read_labels(labels: Any, name: str, as_factor: bool = False) -> Labels:
    """With `as_factor`, the values may come as a `Factor`, whatever their type."""
    if isinstance(labels, Container):
        container = labels
    elif kind := container_for(labels):
        container = kind(labels, name)
    else:
        return Labels(_flattened(_in_memory(labels)), getattr(labels, "name", None))
    if not container.shape:
        return Labels(labels, container.title)
    values = _flattened(container.as_factor() if as_factor else container.as_labels())
    along = int(np.argmax(container.shape))
    ids, dimension = container.labels(along), container.dimension(along)
    return Labels(values, container.title, ids, dimension, has_index=dimension is None)


def _flattened(labels: Any) -> Any:
    """A column or a row of a matrix is one label for each of its elements."""
    is_vector = isinstance(labels, np.ndarray) and labels.ndim == 2 and 1 in labels.shape
    return labels.ravel() if is_vector else labels


def _in_memory(labels: Any) -> Any:
    """An array, unless this is a single label or has no order."""
    if np.isscalar(labels) or getattr(labels, "shape", None) == ():
        return labels
    if hasattr(labels, "__array__"):
        return with_masks(labels)
    if not isinstance(labels, Iterable) or isinstance(labels, set | frozenset):
        return labels
    items = list(labels)
    if set(map(type, items)) <= {list, np.ndarray} and all(np.size(own) == 1 for own in items):
        items = [item[0] if isinstance(item, list) else item.flat[0] for item in items]
    return np.fromiter(items, object)  # So that a NaN among strings does not become "nan".
