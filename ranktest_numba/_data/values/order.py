"""Kernels rank float64. This turns any real dtype into it without making or breaking a tie.

Arithmetic on Python's own numbers, for values that no NumPy dtype holds.
"""

import math
from decimal import MAX_PREC, Decimal, localcontext
from fractions import Fraction
from typing import Any

import numpy as np

from ..._types import Array
from .numbers import EXACT_INTEGERS, as_float64


def fits_float64(values: Array) -> bool:
    kind, size = values.dtype.kind, values.dtype.itemsize
    if kind in "iu" and size == 8 and values.size:
        return bool(values.max() <= EXACT_INTEGERS and values.min() >= -EXACT_INTEGERS)
    return kind != "O" and size <= 8


def is_plain(values: Array) -> bool:
    """Whether nothing is masked, and float64 holds the values exactly."""
    return not isinstance(values, np.ma.MaskedArray) and fits_float64(values)


def order_codes(values: Array) -> Array:
    """Small whole floats with the same signs, the same NaNs and the same order of magnitudes."""
    present = values == values
    kept = values[present]
    magnitudes = magnitudes_of(kept) if kept.dtype == object else np.abs(kept)
    if kept.dtype.kind == "i":
        magnitudes = magnitudes.astype(f"u{kept.itemsize}")  # The least integer has no positive.
    codes = np.full(values.shape, np.nan)
    ranks = np.unique(magnitudes, return_inverse=True)[1] + 1.0
    codes[present] = np.where(kept == 0, 0.0, np.where(kept < 0, -ranks, ranks))
    return codes


def as_rankable(values: Array) -> Array:
    """Floats with the signs and the order of these values."""
    return as_float64(values) if fits_float64(values) else order_codes(values)


def as_comparable(x: Array, y: Array, *, recode: bool = False) -> tuple[Array, Array]:
    """Two samples as floats that compare as they do."""
    if not recode and fits_float64(x) and fits_float64(y):
        return as_float64(x), as_float64(y)
    if x.dtype != y.dtype:
        x, y = as_python_numbers(x), as_python_numbers(y)
    codes = order_codes(np.concatenate([x, y], axis=-1))
    return codes[..., : x.shape[-1]], codes[..., x.shape[-1] :]


def differences(x: Array, y: Array | None) -> Array:
    """x - y without wrapping or rounding the inputs first. Equal infinities differ by zero."""
    if y is None:
        return x
    if fits_float64(x) and fits_float64(y):
        x, y = as_float64(x), as_float64(y)
    elif x.dtype.kind in "iu" and x.dtype == y.dtype and _differ_by_less_than_2_62(x, y):
        return (x - y).view(np.int64)
    elif x.dtype != y.dtype or x.dtype.kind != "f":
        return subtract(x, y)
    return np.where(x == y, 0, x - y)


def rounded(values: Array, decimals: int | None) -> Array:
    if decimals is None:
        return values
    decimals = min(max(decimals, -400), 400)  # No float has digits further out.
    if not fits_float64(values) and values.dtype.kind != "f":
        whole = np.frompyfunc(
            lambda v: v if v != v or abs(v) == np.inf else round(v, decimals), 1, 1
        )
        return np.asarray(whole(values.astype(object)))
    if values.dtype.kind != "f" and decimals >= 0:
        return values
    values = as_float64(values) if fits_float64(values) else values
    result = np.round(values, max(decimals, -308))
    # Scaling by 10^decimals overflows only for values that have no such digits to lose.
    return np.where(np.isfinite(result), result, values)


def _differ_by_less_than_2_62(x: Array, y: Array) -> bool:
    return bool((np.abs(as_float64(x) - as_float64(y)) < 2.0**62).all())


def split_mask(values: Array) -> tuple[Array, Array | None]:
    """The values with something harmless under any mask, and that mask."""
    if isinstance(values, np.ma.MaskedArray):
        return values.filled(0), np.ma.getmaskarray(values)
    return values, None


def as_python_numbers(values: Array) -> Array:
    """These compare exactly, whatever their types."""
    if values.dtype.kind == "f" and values.dtype.itemsize > 8:
        return np.asarray(np.frompyfunc(_from_long_double, 1, 1)(values))
    return values.astype(object)


def _from_long_double(value: Any) -> Fraction | float:
    return Fraction(*value.as_integer_ratio()) if np.isfinite(value) else float(value)


def subtract(x: Array, y: Array) -> Array:
    return np.asarray(np.frompyfunc(_difference, 2, 1)(as_python_numbers(x), as_python_numbers(y)))


def _difference(a: Any, b: Any) -> Any:
    """Exact, but for two floats: those differ as they would in an array of floats."""
    if a == b:
        return 0
    if _is_float(a) and _is_float(b):
        return float(a) - float(b)
    if type(a) is type(b) is int:
        return a - b
    if not _is_finite(a):
        return a
    if not _is_finite(b):
        return -b
    difference = _as_fraction(a, beside=b) - _as_fraction(b, beside=a)
    return difference.numerator if difference.denominator == 1 else difference


def _is_float(value: Any) -> bool:
    return isinstance(value, float) or (abs(value) <= EXACT_INTEGERS and float(value) == value)


def _is_finite(value: Any) -> bool:
    return not isinstance(value, float) or math.isfinite(value)


def _as_fraction(value: Any, beside: Any) -> Fraction:
    return Fraction(_as_printed(value) if isinstance(beside, Decimal) else value)


def magnitudes_of(numbers: Array) -> Array:
    if Decimal in set(map(type, numbers)):
        numbers = np.frompyfunc(_as_printed, 1, 1)(numbers)
    with localcontext(prec=MAX_PREC):  # Or a Decimal's would be rounded.
        return np.asarray(np.abs(numbers))


def _as_printed(value: Any) -> Any:
    """Beside a Decimal, a float is the decimal that it prints as: 1.1 less 1.1 is zero."""
    return Decimal(repr(value)) if isinstance(value, float) and not value.is_integer() else value
