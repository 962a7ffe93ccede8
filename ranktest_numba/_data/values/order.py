"""Converts real numbers to the float64 that kernels rank, without making or breaking a tie.

Values that float64 cannot hold are replaced by codes that have the same order. Their differences
are taken before that, with Python's own numbers if no NumPy dtype holds them.
"""

import math
from decimal import MAX_PREC, Decimal, localcontext
from fractions import Fraction
from typing import Any

import numpy as np

from ..._types import Array
from .numbers import EXACT_INTEGERS, as_float64

_INFINITY = 0x7FF << 52
"""The bits of infinity. Those of a NaN's magnitude are greater."""

_LEAST_CODE, _CODES_IN_KEYS = 257 << 52, 1022 << 52
"""The bits of 2^-766, and the number of floats from there to 2^256. Sort keys hold this range."""


def fits_float64(values: Array) -> bool:
    """Return whether float64 is sure to hold the values exactly, and integers' differences too.

    Only 64-bit integers are inspected. For objects and long doubles the answer is always False.
    """
    kind, size = values.dtype.kind, values.dtype.itemsize
    if kind in "iu" and size == 8 and values.size:
        return bool(values.max() <= EXACT_INTEGERS and values.min() >= -EXACT_INTEGERS)
    return kind != "O" and size <= 8


def has_machine_numbers(values: Array) -> bool:
    """Return whether the array is not a masked array, and holds numbers of at most 64 bits."""
    return not np.ma.isMaskedArray(values) and values.dtype.kind in "biuf" and values.itemsize <= 8


def order_codes(values: Array) -> Array:
    """Return float64 codes with the same signs, NaNs and order of magnitudes as the values.

    So the codes give the same ranks and the same signed ranks as the values, and every sort key can
    hold them. The magnitudes of 64-bit values are usually close enough together to serve as codes,
    once the least is taken off. Otherwise the code of |x| is its dense rank in the whole array.
    """
    if (offsets := _as_offsets(values)) is None:
        return _dense_codes(values)
    steps, lowest, are_wide = offsets
    steps -= np.uint64((lowest - (_LEAST_CODE if are_wide else 1)) % 2**64)
    codes = steps.view(np.float64) if are_wide else steps.view(np.int64).astype(np.float64)
    if not values.min() > 0:  # Some are zero, negative or NaN.
        codes = np.where(values == 0, 0.0, codes * np.sign(values))
    return codes


def _as_offsets(values: Array) -> tuple[Array, int, bool] | None:
    """Return the magnitudes of 64-bit values as integers, the least but zero, and if they are wide.

    The bits of floats' magnitudes are in order when they are read as integers. Magnitudes are wide
    if float64 cannot hold their differences as numbers, so that they must be its bits instead.
    Return None for any other dtype, and if they are too far apart even for that.
    """
    if values.dtype not in (np.int64, np.uint64, np.float64) or not values.size:
        return None
    # The magnitude of the most negative integer overflows, but is right when read as unsigned.
    magnitudes = np.abs(values)
    steps, highest = magnitudes.view(np.uint64), magnitudes.view(np.uint64).max()
    if values.dtype == np.float64 and highest > _INFINITY:
        steps[np.isnan(values)] = 0
        highest = steps.max()
    lowest = int(steps.min()) or int((steps - np.uint64(1)).min()) + 1  # Zero wraps round.
    span = int(highest) - lowest
    return (steps, lowest, span >= EXACT_INTEGERS) if 0 <= span < _CODES_IN_KEYS else None


def _dense_codes(values: Array) -> Array:
    """Return sign(x) times the dense rank of |x| in the whole array, counted from 1."""
    present = values == values
    kept = values[present]
    magnitudes = magnitudes_of(kept) if kept.dtype == object else np.abs(kept)
    if kept.dtype.kind == "i":
        magnitudes = magnitudes.astype(f"u{kept.itemsize}")
    codes = np.full(values.shape, np.nan)
    ranks = np.unique(magnitudes, return_inverse=True)[1] + 1.0
    codes[present] = np.where(kept == 0, 0.0, np.where(kept < 0, -ranks, ranks))
    return codes


def decoded(codes: Array, values: Array) -> Array:
    """Return the values that have some of the `order_codes(values)`. They must not be float64.

    A code of 0 or NaN gets an arbitrary value.
    """
    if (offsets := _as_offsets(values)) is None:
        examples = np.zeros(2 * values.size + 1, np.int64)  # Negative codes index from the end.
        examples[np.nan_to_num(_dense_codes(values)).astype(np.int64).ravel()] = np.arange(
            values.size
        )
        return np.asarray(values.ravel()[examples[np.nan_to_num(codes).astype(np.int64)]])
    _, lowest, are_wide = offsets
    steps = np.abs(codes).view(np.uint64) if are_wide else np.abs(codes).astype(np.uint64)
    steps += np.uint64((lowest - (_LEAST_CODE if are_wide else 1)) % 2**64)
    return np.where(codes < 0, -steps, steps).view(values.dtype)


def as_rankable(values: Array) -> Array:
    """Return the values as float64 if it holds them exactly, and otherwise their `order_codes`."""
    return as_float64(values) if fits_float64(values) else order_codes(values)


def as_comparable(x: Array, y: Array, *, recode: bool = False) -> tuple[Array, Array]:
    """Return two samples as float64 arrays whose elements compare as the originals do.

    If either does not fit float64, or with `recode`, both become `order_codes` of the pooled
    values. Their shapes may differ only along the last axis.
    """
    if not recode and fits_float64(x) and fits_float64(y):
        return as_float64(x), as_float64(y)
    if x.dtype != y.dtype:
        x, y = as_python_numbers(x), as_python_numbers(y)
    codes = order_codes(np.concatenate([x, y], axis=-1))
    return codes[..., : x.shape[-1]], codes[..., x.shape[-1] :]


def count_as_floats(values: Array) -> Array:
    """Return whether each value is a float64, or equals one and is within `EXACT_INTEGERS`.

    Arithmetic on such values is that of float64, whatever else shares their array.
    """
    if values.dtype == object:
        return np.asarray(np.frompyfunc(_counts_as_float, 1, 1)(values), bool)
    if values.dtype.kind == "f":
        return np.asarray((as_float64(values) == values) | np.isnan(values))
    return np.asarray(np.abs(as_float64(values)) <= EXACT_INTEGERS)


def differences(x: Array, y: Array | None) -> Array:
    """Return x - y, or x if `y` is None, without wrapping integers or rounding the inputs first.

    Equal infinities differ by zero. The result holds objects if no NumPy dtype is sure to suffice.
    """
    if y is None:
        return x
    if fits_float64(x) and fits_float64(y):
        x, y = as_float64(x), as_float64(y)
    elif x.dtype.kind in "iu" and x.dtype == y.dtype and _differ_by_less_than_2_62(x, y):
        return (x - y).view(np.int64)
    elif x.dtype != y.dtype or x.dtype.kind != "f":
        return _subtract_as_objects(x, y)
    return np.where(x == y, 0, x - y)


def exact_differences(x: Array, y: Array, *, negates_y: bool = False) -> Array:
    """Return x - y, or else x + y, as an object array in which not even floats are rounded.

    Equal infinities differ by zero.
    """
    both = as_python_numbers(np.stack([x, y]))
    if set(map(type, both.flat)) != {int}:
        are_finite = (both != math.inf) & (both != -math.inf)
        both[are_finite] = as_fractions(both[are_finite])
    x, y = both[0], -both[1] if negates_y else both[1]
    are_equal = x == y
    return np.asarray(np.where(are_equal, 0, x) - np.where(are_equal, 0, y))


def as_fractions(values: Array) -> Array:
    """Return finite values as fractions. If any is a Decimal, floats are read as they print."""
    numbers = _printed_beside_decimals(as_python_numbers(values))
    return np.asarray(np.frompyfunc(_exact_fraction, 1, 1)(numbers))


def _exact_fraction(value: Any) -> Fraction:
    return Fraction(_from_long_double(value) if isinstance(value, np.floating) else value)


def rounded(values: Array, decimals: int | None) -> Array:
    """Return the values rounded to `decimals` places, or unchanged if that is None.

    Objects and integers too large for float64 are rounded by Python, without becoming floats.
    """
    if decimals is None:
        return values
    decimals = min(max(decimals, -400), 400)  # float64 spans only about 1e-324 to 1e308.
    if not fits_float64(values) and values.dtype.kind != "f":
        round_each = np.frompyfunc(
            lambda v: v if v != v or abs(v) == np.inf else round(v, decimals), 1, 1
        )
        return np.asarray(round_each(values.astype(object)))
    if values.dtype.kind != "f" and decimals >= 0:
        return values
    values = as_float64(values) if fits_float64(values) else values
    result = np.round(values, max(decimals, -308))  # 1e308 is float64's largest power of ten.
    # Scaling by 10^decimals overflows only for values that have no such digits to lose.
    return np.where(np.isfinite(result), result, values)


def _differ_by_less_than_2_62(x: Array, y: Array) -> bool:
    """Return whether every x - y is sure to fit int64.

    The limit is half of int64's, which leaves room for the rounding of this check in float64.
    """
    return bool((np.abs(as_float64(x) - as_float64(y)) < 2.0**62).all())


def split_mask(values: Array) -> tuple[Array, Array | None]:
    """Return the values with 0 in place of any that are masked, and the mask or None."""
    if isinstance(values, np.ma.MaskedArray):
        return values.filled(0), np.ma.getmaskarray(values)
    return values, None


def split_pairs(x: Array, y: Array | None) -> tuple[Array, Array | None, Array | None]:
    """Return both sides as `split_mask` does, and which pairs have a masked value, or None."""
    x, mask = split_mask(x)
    if y is None:
        return x, None, mask
    y, y_mask = split_mask(y)
    return x, y, y_mask if mask is None else mask if y_mask is None else mask | y_mask


def as_python_numbers(values: Array) -> Array:
    """Return an object array of Python's own numbers, which compare exactly across types.

    Finite long doubles become fractions.
    """
    if values.dtype.kind == "f" and values.dtype.itemsize > 8:
        return np.asarray(np.frompyfunc(_from_long_double, 1, 1)(values))
    return values.astype(object)


def _from_long_double(value: Any) -> Fraction | float:
    return Fraction(*value.as_integer_ratio()) if np.isfinite(value) else float(value)


def _subtract_as_objects(x: Array, y: Array) -> Array:
    """Return x - y as an object array, computed by `_difference` on Python's own numbers."""
    return np.asarray(np.frompyfunc(_difference, 2, 1)(as_python_numbers(x), as_python_numbers(y)))


def _difference(a: Any, b: Any) -> Any:
    """Return a - b for two Python numbers. Equal infinities differ by zero.

    The result is exact, unless both count as floats. Then it is rounded as it would be in an array
    of floats.
    """
    if a == b:
        return 0
    if _counts_as_float(a) and _counts_as_float(b):
        return float(a) - float(b)
    if type(a) is type(b) is int:
        return a - b
    if not _is_finite(a):
        return a
    if not _is_finite(b):
        return -b
    difference = _as_fraction(a, other=b) - _as_fraction(b, other=a)
    return difference.numerator if difference.denominator == 1 else difference


def _counts_as_float(value: Any) -> bool:
    """Return whether this is a float, or a number within `EXACT_INTEGERS` that equals one."""
    return isinstance(value, float) or (abs(value) <= EXACT_INTEGERS and float(value) == value)


def _is_finite(value: Any) -> bool:
    return not isinstance(value, float) or math.isfinite(value)


def _as_fraction(value: Any, other: Any) -> Fraction:
    """Return `value` as a fraction. If `other` is a Decimal, a float is read as it prints."""
    return Fraction(_as_printed(value) if isinstance(other, Decimal) else value)


def magnitudes_of(numbers: Array) -> Array:
    """Return the exact absolute values of an object array of numbers.

    If any of them is a Decimal, floats are read as they print.
    """
    numbers = _printed_beside_decimals(numbers)
    with localcontext(prec=MAX_PREC):  # `abs` rounds a Decimal to the context's precision.
        return np.asarray(np.abs(numbers))


def _printed_beside_decimals(numbers: Array) -> Array:
    if Decimal not in set(map(type, numbers)):
        return numbers
    return np.asarray(np.frompyfunc(_as_printed, 1, 1)(numbers))


def _as_printed(value: Any) -> Any:
    """Return a fractional float as the Decimal that it prints as, and anything else unchanged.

    Floats are read this way when they meet Decimals, so that 1.1 less Decimal("1.1") is zero.
    """
    return Decimal(repr(value)) if isinstance(value, float) and not value.is_integer() else value
