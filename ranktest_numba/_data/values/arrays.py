"""Converts anything array-like to a NumPy array, without losing a mask or rounding an integer."""

from collections import deque
from itertools import chain
from typing import Any

import numpy as np

from ..._errors import BadTypeError, is_instance
from ..._types import Array
from .numbers import may_hide_integers

_MASKED = type(np.ma.masked)
_NESTED = (list, tuple, deque)


def as_array(data: Any, name: str) -> Array:
    """Return `data` as a plain or masked array, without checking that its values can be ranked.

    `name` is the argument's name, for error messages.
    """
    if data is None:
        raise BadTypeError(f"{name} must be an array of real numbers; got None.")
    try:
        array = with_masks(data)
    except ValueError as error:
        raise ValueError(
            f"{name} is ragged: its rows have unequal lengths. Pad them with NaN and pass "
            "nan_policy='omit'."
        ) from error
    # NumPy rounds large integers that share a list with floats, and so does pandas with NA.
    lacks_numpy_dtype = not isinstance(getattr(data, "dtype", None), np.dtype)
    if lacks_numpy_dtype and may_hide_integers(array):
        array = with_masks(data.astype(object) if hasattr(data, "isna") else data, object)
    return array


def with_masks(data: Any, dtype: type | None = None) -> Array:
    """Return `np.asarray(data, dtype)`, as a masked array if anything is masked, at any depth."""
    values, mask = _values_and_mask(data, dtype)
    array: Array = np.ma.array(values, mask=mask) if mask is not None and mask.any() else values
    return array


def _values_and_mask(data: Any, dtype: type | None) -> tuple[Array, Array | None]:
    """Return `data` as a plain array, and its mask. The mask may be None if nothing is masked."""
    if isinstance(data, _NESTED):
        leaves = _leaves(data)
        if any(map(_may_hold_masks, set(map(type, leaves)))):
            return _stack_with_masks(data, dtype)
        return _as_objects_if_units_differ(np.asarray(data, dtype), leaves), None
    array = np.asanyarray(data.compute() if is_instance(data, "dask.array", "Array") else data)
    # Astropy's masked arrays have a `mask` too, though they need not be NumPy's masked arrays.
    values, mask = np.asarray(array, dtype), getattr(array, "mask", None)
    if array.dtype == object and _MASKED in set(map(type, values.flat)):
        masked = np.array([value is np.ma.masked for value in values.flat]).reshape(values.shape)
        return np.where(masked, np.array(None), values), masked if mask is None else masked | mask
    return values, np.broadcast_to(mask, values.shape) if mask is not None and mask.any() else None


def _leaves(items: Any) -> Any:
    """Return the items of nested sequences, flattened until some item is not such a sequence."""
    while len(items) and set(map(type, items)) <= set(_NESTED):
        items = list(chain.from_iterable(items))
    return items


def _may_hold_masks(kind: type) -> bool:
    """Return whether an object of this type could be masked, or could contain something masked."""
    is_plain = kind is np.ndarray or issubclass(kind, np.generic)
    return not is_plain and (issubclass(kind, _NESTED) or hasattr(kind, "__array__"))


def _as_objects_if_units_differ(array: Array, leaves: Any) -> Array:
    """Return `array`, or its `leaves` as objects if it holds times whose dtypes differed.

    NumPy converts a list of times to the finest of their units, which may overflow. It also turns
    any integers among them into times.
    """
    if array.dtype.kind not in "mM" or len({getattr(leaf, "dtype", None) for leaf in leaves}) == 1:
        return array
    elements = chain.from_iterable(np.ravel(leaf) for leaf in leaves)
    return np.fromiter(elements, object).reshape(array.shape)


def _stack_with_masks(rows: Any, dtype: type | None) -> tuple[Array, Array | None]:
    """Return the values and the mask of a sequence whose items are each converted separately."""
    # `np.ma.masked` is a float, which would make floats of the integers or dates beside it. So
    # another row stands in for it, under the mask.
    stand_in = next((row for row in rows if row is not np.ma.masked), np.nan)
    converted = [
        (np.asarray(stand_in, dtype), np.True_)
        if row is np.ma.masked
        else _values_and_mask(row, dtype)
        for row in rows
    ]
    values = np.array([row_values for row_values, _ in converted], dtype)
    if values.shape != (len(converted), *converted[0][0].shape):
        raise ValueError("The rows differ in shape.")
    mask = np.zeros(values.shape, bool)
    for position, (_, row_mask) in enumerate(converted):
        mask[position] = False if row_mask is None else row_mask
    return values, mask
