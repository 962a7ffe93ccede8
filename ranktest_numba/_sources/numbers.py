"""Checks that input holds real numbers, without losing a digit of them."""

import numbers
from decimal import Decimal
from typing import Any

import numpy as np

from .._runtime.errors import BadTypeError
from .._runtime.types import Array

EXACT_INTEGERS = 2**53
"""Up to here float64 holds every integer."""

_KINDS = {"c": "complex numbers", "U": "text", "S": "text", "T": "text", "M": "dates"}
_MISSING_TYPES = {"NoneType", "NAType", "MaskedConstant"}


def as_array(data: Any, name: str) -> Array:
    """A plain or masked array. Objects in it are checked later, a block at a time, by `unbox`."""
    if data is None:
        raise BadTypeError(f"{name} must be an array of real numbers; got None.")
    if isinstance(data, np.ma.MaskedArray):
        array: Array = np.asarray(data.data)
        array = np.ma.array(array, mask=data.mask) if np.ma.is_masked(data) else array
    else:
        try:
            array = np.asarray(data)
        except ValueError as error:
            raise ValueError(
                f"{name} is ragged: its rows have unequal lengths. Pad them with NaN and pass "
                "nan_policy='omit'."
            ) from error
        # NumPy rounds large integers that share a list with floats, and so does pandas with NA.
        boxed = not isinstance(getattr(data, "dtype", None), np.dtype)
        if boxed and array.dtype == float and (np.abs(array) >= EXACT_INTEGERS).any():
            array = np.asarray(data.astype(object) if hasattr(data, "isna") else data, object)
    check_dtype(array.dtype, name)
    return array


def check_dtype(dtype: Any, name: str) -> None:
    if dtype.kind not in "biufO":
        found = _KINDS.get(dtype.kind, "values")
        raise BadTypeError(f"{name} must hold real numbers; got {found} of dtype {dtype}.")


def unbox(block: Array, name: str) -> Array:
    """Objects as float64 with NaN for the missing, or as exact objects if that would round them."""
    if block.dtype != object:
        return block
    if isinstance(block, np.ma.MaskedArray):
        return np.ma.array(unbox(block.filled(0), name), mask=block.mask)
    kinds = set(map(type, block.flat))
    missing = {kind for kind in kinds if kind.__name__ in _MISSING_TYPES}
    for kind in kinds - missing:
        if not issubclass(kind, numbers.Real | np.bool_ | Decimal):
            value = next(value for value in block.flat if type(value) is kind)
            found = "text" if issubclass(kind, str | bytes) else kind.__name__
            raise BadTypeError(f"{name} must hold real numbers; got {found}, such as {value!r}.")
    if kinds - {float, int}:
        block = np.frompyfunc(lambda v: np.nan if type(v) in missing else _plain(v), 1, 1)(block)
    try:
        floats = block.astype(np.float64)
    except OverflowError:
        return block
    return floats if ((floats == block) | np.isnan(floats)).all() else block


def _plain(value: Any) -> Any:
    """Python compares its own integers and floats exactly; NumPy's scalars would round."""
    return value.item() if isinstance(value, np.generic) else value
