"""From anything array-like to a NumPy array, without dropping a mask or a digit."""

from collections import deque
from itertools import chain
from typing import Any

import numpy as np

from ..._errors import BadTypeError, is_instance
from ..._types import Array
from .numbers import EXACT_INTEGERS

_MASKED = type(np.ma.masked)
_NESTED = (list, tuple, deque)


def as_array(data: Any, name: str) -> Array:
    """A plain or masked array. Its values are not looked at."""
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
    boxed = not isinstance(getattr(data, "dtype", None), np.dtype)
    if boxed and array.dtype == float and (np.abs(array) >= EXACT_INTEGERS).any():
        array = with_masks(data.astype(object) if hasattr(data, "isna") else data, object)
    return array


def with_masks(data: Any, dtype: type | None = None) -> Array:
    """As `np.asarray`, but a masked array if anything in `data` is masked, at any depth."""
    values, mask = _values_and_mask(data, dtype)
    array: Array = np.ma.array(values, mask=mask) if mask is not None and mask.any() else values
    return array


def _values_and_mask(data: Any, dtype: type | None) -> tuple[Array, Array | None]:
    if isinstance(data, _NESTED):
        leaves = _leaves(data)
        if any(map(_may_hold_masks, set(map(type, leaves)))):
            return _stacked_rows(data, dtype)
        return _unless_times_differ(np.asarray(data, dtype), leaves), None
    array = np.asanyarray(data.compute() if is_instance(data, "dask.array", "Array") else data)
    values, mask = np.asarray(array, dtype), getattr(array, "mask", None)  # Astropy's have one too.
    if array.dtype == object and _MASKED in set(map(type, values.flat)):
        holes = np.array([value is np.ma.masked for value in values.flat]).reshape(values.shape)
        return np.where(holes, np.array(None), values), holes if mask is None else holes | mask
    return values, np.broadcast_to(mask, values.shape) if mask is not None and mask.any() else None


def _leaves(items: Any) -> Any:
    """What nested lists end in."""
    while len(items) and set(map(type, items)) <= set(_NESTED):
        items = list(chain.from_iterable(items))
    return items


def _may_hold_masks(kind: type) -> bool:
    is_plain = kind is np.ndarray or issubclass(kind, np.generic)
    return not is_plain and (issubclass(kind, _NESTED) or hasattr(kind, "__array__"))


def _unless_times_differ(array: Array, leaves: Any) -> Array:
    """NumPy gives times the finest of their units, which may overflow, and any integers too."""
    if array.dtype.kind not in "mM" or len({getattr(leaf, "dtype", None) for leaf in leaves}) == 1:
        return array
    elements = chain.from_iterable(np.ravel(leaf) for leaf in leaves)
    return np.fromiter(elements, object).reshape(array.shape)


def _stacked_rows(rows: Any, dtype: type | None) -> tuple[Array, Array | None]:
    # `np.ma.masked` is a float, which would make floats of the integers or dates beside it.
    stand_in = next((row for row in rows if row is not np.ma.masked), np.nan)
    parts = [
        (np.asarray(stand_in, dtype), np.True_)
        if row is np.ma.masked
        else _values_and_mask(row, dtype)
        for row in rows
    ]
    values = np.array([own for own, _ in parts], dtype)
    if values.shape != (len(parts), *parts[0][0].shape):
        raise ValueError("The rows differ in shape.")
    mask = np.zeros(values.shape, bool)
    for position, (_, own_mask) in enumerate(parts):
        mask[position] = False if own_mask is None else own_mask
    return values, mask
