"""Turns values of any kind into real numbers, without losing a digit of them.

Durations, dates and times as exact numbers of nanoseconds: dates since 1970, in UTC.
"""

import datetime
import math
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from ..._errors import BadTypeError
from ..._types import Array
from .kinds import NUMBERS, Kind, is_missing, kind_of_value, mixed_kinds_error

EXACT_INTEGERS = 2**53
"""Up to here float64 holds every integer."""

SECOND = 10**9
_DAY = 86_400 * SECOND
_YEAR = 31_556_952 * SECOND  # The Gregorian mean, which is NumPy's too.
_UNITS: dict[str, int | Fraction] = {
    "Y": _YEAR,
    "M": _YEAR // 12,
    "W": 7 * _DAY,
    "D": _DAY,
    "h": _DAY // 24,
    "m": 60 * SECOND,
    "s": SECOND,
    "ms": 10**6,
    "us": 10**3,
    "ns": 1,
    "ps": Fraction(1, 10**3),
    "fs": Fraction(1, 10**6),
    "as": Fraction(1, 10**9),
}

_EXACT_DIFFERENCES = 2**52
"""Up to here float64 holds every integer, and every sum or difference of two."""


def as_float64(values: Array) -> Array:
    if values.dtype == np.float64:
        return values
    try:
        with np.errstate(all="ignore"):
            return values.astype(np.float64)
    except OverflowError:
        raise ValueError("An integer is too large for a float64 result: beyond 1.8e308.") from None


def as_numbers(batch: Array, name: str, kind: Kind = NUMBERS) -> Array:
    """NaN stands for the missing. Objects must be of that `kind`, and become float64 if it holds
    them exactly.
    """
    if batch.dtype.kind not in "OmM":
        return batch
    if isinstance(batch, np.ma.MaskedArray):
        harmless = np.where(batch.mask, np.zeros((), batch.dtype), batch.data)
        if kind != NUMBERS:
            harmless[batch.mask] = None
        numbers = as_numbers(harmless, name, kind)
        return np.ma.array(np.where(batch.mask, 0, numbers), mask=batch.mask)
    if batch.dtype != object:
        return in_nanoseconds(batch, name)
    if kind != NUMBERS or set(map(type, batch.flat)) - {float, int}:
        batch = np.asarray(np.frompyfunc(lambda v: _number(v, name, kind), 1, 1)(batch), object)
    return _narrowed(batch)


def _number(value: Any, name: str, kind: Kind) -> Any:
    """One of Python's own, which it compares exactly; NumPy's scalars would round."""
    if is_missing(value):
        return math.nan
    if (own_kind := kind_of_value(value, name)) != kind:
        raise mixed_kinds_error(name, kind, own_kind)
    if kind.is_time:
        return nanoseconds_of(value, name)
    if isinstance(value, Decimal) and not value.is_finite():
        return math.nan if value.is_nan() else float(value)
    return value.item() if isinstance(value, np.generic) else value


def _narrowed(numbers: Array) -> Array:
    try:
        floats = numbers.astype(np.float64)
    except OverflowError:
        return numbers
    are_exact = ((floats == numbers) | np.isnan(floats)).all()
    # A float may hold a huge integer, and yet not its difference from another.
    huge = numbers[np.abs(floats) >= EXACT_INTEGERS]
    return floats if are_exact and set(map(type, huge)) <= {float} else numbers


def in_nanoseconds(times: Array, name: str) -> Array:
    """Of timedelta64 or datetime64 values, with NaN for NaT, in the quickest dtype that will do."""
    missing, (unit, multiple) = np.isnat(times), np.datetime_data(times.dtype)
    if missing.all():
        return np.full(times.shape, np.nan)
    if unit == "generic":
        raise BadTypeError(f"{name} holds timedelta64 values without a unit. Give them one.")
    if times.dtype.kind == "M" and unit in ("Y", "M"):  # These are not all equally long.
        return in_nanoseconds(times.astype("M8[D]"), name)
    ticks, tick = np.where(missing, 0, times.astype(np.int64)), multiple * _UNITS[unit]
    largest = max(int(np.abs(ticks).max()), 1) * tick
    if isinstance(tick, int) and largest <= _EXACT_DIFFERENCES:
        return np.where(missing, np.nan, ticks * tick)
    if isinstance(tick, int) and largest < 2**63 and not missing.any():
        return ticks * tick
    return np.where(missing, np.nan, ticks.astype(object) * tick)


def nanoseconds_of(value: Any, name: str) -> Any:
    """Of one of Python's, NumPy's or pandas's objects."""
    if hasattr(value, "asfreq"):  # A Period, whose start may lie beyond any Timestamp.
        second = value.asfreq("s", "start")
        is_brief = value.freqstr.endswith(("ms", "us", "ns"))
        return value.start_time.value if is_brief else second.ordinal * SECOND
    value = getattr(value, "asm8", value)  # pandas keeps nanoseconds that Python's types lack.
    if isinstance(value, np.datetime64 | np.timedelta64):
        return in_nanoseconds(np.array([value]), name).item()
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date(1970, 1, 1), value)
    if isinstance(value, datetime.datetime):
        value -= datetime.datetime(1970, 1, 1, tzinfo=value.tzinfo and datetime.UTC)
    elif isinstance(value, datetime.date):
        value -= datetime.date(1970, 1, 1)
    return value // datetime.timedelta(microseconds=1) * _UNITS["us"]
