"""Converts values of any kind to real numbers, without rounding them.

Times become exact numbers of nanoseconds. Dates count from the start of 1970, in UTC if they have a
zone, and times of day count from midnight. Throughout, `name` is the argument's name, for error
messages.
"""

import datetime
import math
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from ..._errors import BadTypeError
from ..._types import Array
from .. import buffers
from ..labels.matching import is_missing_label
from .kinds import NUMBERS, Kind, kind_of_value, mixed_kinds_error

EXACT_INTEGERS = 2**49
"""The greatest magnitude at which integers and times may be converted to float64.

Up to here they lose nothing by it. float64 holds the sums and differences of eight of them, which
the median of Walsh averages needs. And the rounding error that a paired scan allows for four such
readings is at most 3/4, so it ties no unequal differences.
"""

_EXACT_MULTIPLES = 7 * EXACT_INTEGERS
"""The same bound for multiples of 8, as whole microseconds are in nanoseconds. It is 45 days.

They have three bits to spare, less the room for a difference from a value within `EXACT_INTEGERS`.
Beyond the bound, durations with a NaT become objects, which are dozens of times slower.
"""

SECOND = 10**9
"""One second in nanoseconds, the unit of all times here."""

_DAY = 86_400 * SECOND
_YEAR = 31_556_952 * SECOND  # The mean Gregorian year of 365.2425 days, as in NumPy.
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
"""The length of each of NumPy's units of time, in nanoseconds."""


def may_hide_integers(values: Array) -> bool:
    """Return whether these are float64, and any is so large that it may be a rounded integer."""
    return values.dtype == np.float64 and bool(np.count_nonzero(np.abs(values) >= EXACT_INTEGERS))


def as_float64(values: Array) -> Array:
    """Return the values as float64, rounded if need be, and without a copy if they already are."""
    if values.dtype == np.float64:
        return values
    try:
        with np.errstate(all="ignore"):
            return buffers.converted(values, np.float64)
    except OverflowError:
        raise ValueError("An integer is too large for a float64 result: beyond 1.8e308.") from None


def as_numbers(batch: Array, name: str, kind: Kind = NUMBERS) -> Array:
    """Return an array of objects or times as real numbers, and any other array unchanged.

    Missing values become NaN, and a mask is kept. Objects must be of the given `kind`. They become
    float64 if that holds them exactly, and otherwise stay objects, as Python's own numbers.
    """
    if batch.dtype.kind not in "OmM":
        return batch
    if isinstance(batch, np.ma.MaskedArray):
        filled = np.where(batch.mask, np.zeros((), batch.dtype), batch.data)
        if kind != NUMBERS:
            filled[batch.mask] = None
        numbers = as_numbers(filled, name, kind)
        return np.ma.array(np.where(batch.mask, 0, numbers), mask=batch.mask)
    if batch.dtype != object:
        return in_nanoseconds(batch, name)
    if kind != NUMBERS or set(map(type, batch.flat)) - {float, int}:
        batch = np.asarray(
            np.frompyfunc(lambda v: _as_python_number(v, name, kind), 1, 1)(batch), object
        )
    return _as_float64_if_exact(batch)


def _as_python_number(value: Any, name: str, kind: Kind) -> Any:
    """Return one object of the given `kind` as a Python number, or as NaN if it is missing.

    Python compares its own numbers exactly, whereas NumPy's scalars would round.
    """
    if is_missing_label(value):
        return math.nan
    if (value_kind := kind_of_value(value, name)) != kind:
        raise mixed_kinds_error(name, kind, value_kind)
    if kind.is_time:
        return nanoseconds_of(value, name)
    if isinstance(value, Decimal) and value.is_infinite():
        return float(value)
    return value.item() if isinstance(value, np.generic) else value


def _as_float64_if_exact(numbers: Array) -> Array:
    """Return an object array of numbers as float64 if that loses nothing, or else unchanged."""
    try:
        floats = numbers.astype(np.float64)
    except OverflowError:
        return numbers
    are_exact = ((floats == numbers) | np.isnan(floats)).all()
    # A float may hold a huge integer, and yet not its difference from another.
    huge = numbers[np.abs(floats) >= EXACT_INTEGERS]
    return floats if are_exact and set(map(type, huge)) <= {float} else numbers


def in_nanoseconds(times: Array, name: str) -> Array:
    """Return timedelta64 or datetime64 values as nanoseconds, with NaN for NaT.

    The dtype is the fastest that is exact. That is float64 if it holds the values and their
    differences, then int64 if they fit and none is missing, and otherwise object.
    """
    missing, (unit, multiple) = np.isnat(times), np.datetime_data(times.dtype)
    if missing.all():
        return np.full(times.shape, np.nan)
    if unit == "generic":
        raise BadTypeError(f"{name} holds timedelta64 values without a unit. Give them one.")
    if times.dtype.kind == "M" and unit in ("Y", "M"):  # Years and months vary in length.
        return in_nanoseconds(times.astype("M8[D]"), name)
    ticks, tick = np.where(missing, 0, times.astype(np.int64)), multiple * _UNITS[unit]
    largest = max(int(np.abs(ticks).max()), 1) * tick
    if isinstance(tick, int) and largest <= _EXACT_MULTIPLES:
        nanoseconds = ticks * tick
        if largest <= EXACT_INTEGERS or not (nanoseconds & 7).any():
            return np.where(missing, np.nan, nanoseconds)
    if isinstance(tick, int) and largest < 2**63 and not missing.any():
        return ticks * tick
    return np.where(missing, np.nan, ticks.astype(object) * tick)


def nanoseconds_of(value: Any, name: str) -> Any:
    """Return one duration, date or time of day as an exact number of nanoseconds.

    `value` may be Python's, NumPy's or pandas's. A pandas Period counts as its start.
    """
    if hasattr(value, "asfreq"):  # A Period, whose start may lie beyond any Timestamp.
        second = value.asfreq("s", "start")
        is_subsecond = value.freqstr.endswith(("ms", "us", "ns"))
        return value.start_time.value if is_subsecond else second.ordinal * SECOND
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
