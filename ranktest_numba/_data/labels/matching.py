"""Compares single labels, finds the label that a caller means, and formats labels for messages."""

import datetime
import re
import warnings
from collections.abc import Callable, Iterable, Sequence, Sized
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np

from ..._errors import is_instance
from ..._types import Array

_MISSING_TYPES = {"NoneType", "NAType", "NaTType", "MaskedConstant"}
"""The types of None, NA, NaT and `np.ma.masked`, by name so that pandas need not be imported."""

_DATES = (datetime.date, np.datetime64)
_FRACTIONAL = (float, np.floating, Decimal)
_BEYOND_MICROSECONDS = re.compile(r"[.,]\d{7}")
"""Matches a fraction of a second with more digits than Python's `datetime` can hold."""


def to_python_scalar(label: Any) -> Any:
    """Return a NumPy scalar as Python's own type, and any other label unchanged.

    NumPy's dates and durations stay as they are, since they might become bare counts of
    nanoseconds.
    """
    is_time = isinstance(label, np.datetime64 | np.timedelta64)
    return label.item() if isinstance(label, np.generic) and not is_time else label


def format_labels(labels: Iterable[Any]) -> str:
    """Return the labels as a list for a message. Beyond 12, give the first 12 and the count."""
    names = list(labels)
    shown = ", ".join(repr(to_python_scalar(name)) for name in names[:12])
    return f"[{shown}]" if len(names) <= 12 else f"[{shown}, ...] ({len(names):,} in all)"


def is_single_label(value: Any) -> bool:
    """Return whether this is one label, such as a name or a date, rather than a collection."""
    if np.isscalar(value):
        return True
    is_collection = isinstance(value, Iterable | Sized) or hasattr(value, "shape")
    return not (is_collection or hasattr(value, "__array__") or is_expression(value))


def is_expression(value: Any) -> bool:
    """Return whether this is a recipe for a column, such as `polars.col("a")`."""
    return is_instance(value, "polars", "Expr") or is_instance(
        value, "pyarrow.compute", "Expression"
    )


def is_missing_label(label: Any) -> bool:
    """Return whether a label or a value is NaN, NaT, None, pandas's NA or `np.ma.masked`."""
    if isinstance(label, float | complex | np.generic):
        return bool(label != label)
    return label.is_nan() if isinstance(label, Decimal) else type(label).__name__ in _MISSING_TYPES


def is_same_label(a: Any, b: Any) -> bool:
    """Return whether two labels are the same.

    Tuples are compared element by element, and all missing labels are the same. A list or an array
    is not a label, so it matches nothing.
    """
    if isinstance(a, tuple) and isinstance(b, tuple):
        return len(a) == len(b) and all(map(is_same_label, a, b))
    if any(isinstance(label, tuple | list) or np.ndim(label) for label in (a, b)):
        return False
    if is_missing_label(a) or is_missing_label(b):
        return is_missing_label(a) and is_missing_label(b)
    return bool(comparison_key(a) == comparison_key(b))


def comparison_key(label: Any) -> Any:
    """Return a key that is equal for two labels only if they are the same label.

    Datetimes with a zone are converted to UTC. Otherwise Python would take the two 02:30s of a
    night when clocks go back as equal.
    """
    if isinstance(label, tuple):
        return tuple(map(comparison_key, label))
    is_zoned = isinstance(label, datetime.datetime) and label.tzinfo is not None
    return label.astimezone(datetime.UTC) if is_zoned else label


def position_of(wanted: Any, names: Array) -> int | None:
    """Return the position in `names` of the label that `wanted` means, or None if there is none.

    An equal label comes first. Failing that, `position_by_meaning` looks for one of another type.
    """
    with suppress(TypeError, ValueError):
        index = names.tolist().index(wanted)
        if is_same_label(names[index], wanted):
            return int(index)
    for position, name in enumerate(names):
        if is_same_label(name, wanted):
            return position
    # pandas names each group by a 1-tuple when it groups by a list of one column.
    if isinstance(wanted, tuple) and len(wanted) == 1:
        return position_of(wanted[0], names)
    return position_by_meaning(wanted, list(names))


def position_finder(names: Array) -> Callable[[Any], int | None]:
    """Return a function that does what `position_of` does, but is quick for thousands of labels."""
    labels = names if names.dtype.kind in "mM" else names.tolist()
    keys = labels if set(map(type, labels)) <= {str, int} else map(comparison_key, labels)
    known = dict(zip(keys, range(len(labels)), strict=True))

    def find(wanted: Any) -> int | None:
        wanted = wanted.as_py() if is_instance(wanted, "pyarrow", "Scalar") else wanted
        try:
            return known[wanted if type(wanted) in (str, int) else comparison_key(wanted)]
        except (TypeError, KeyError):
            return position_of(wanted, names)

    return find


def required_position(label: Any, names: Array, argument: str = "`group`") -> int:
    """Return the position of `label` in `names`, or raise an error that names `argument`."""
    position = position_of(label, names)
    if position is None:
        raise ValueError(f"{argument} must be one of {format_labels(names)}; got {label!r}.")
    return position


def position_by_meaning(wanted: Any, labels: Sequence[Any]) -> int | None:
    """Return the position of the label that `wanted` stands for, though its type is different.

    For example, "2024-05-01" stands for that date. Text may stand for any label that prints as that
    text, except an integer, a float or a bool. Return None unless exactly one label matches.
    """
    positions = [position for position, label in enumerate(labels) if _stands_for(wanted, label)]
    return positions[0] if len(positions) == 1 else None


def _stands_for(wanted: Any, label: Any) -> bool:
    """Return whether `wanted` is another way to write `label`."""
    if isinstance(wanted, tuple) and isinstance(label, tuple) and len(wanted) == len(label):
        pairs = zip(wanted, label, strict=True)
        return all(is_same_label(*pair) or _stands_for(*pair) for pair in pairs)
    if isinstance(wanted, _FRACTIONAL) and isinstance(label, _FRACTIONAL):
        return as_typed(wanted) == as_typed(label)
    if isinstance(label, _DATES):
        moment = _parse_date(wanted) if isinstance(wanted, str) else wanted
        if isinstance(moment, _DATES):
            return _is_same_moment(label, moment)
    return isinstance(wanted, str) and _is_spelled_as(label, wanted)


def as_typed(number: Any) -> Decimal:
    """Return the decimal that someone typed to get this number, such as 0.1 for a float32.

    Most libraries widen a float32 when they hand it over, which adds digits to it. So a fractional
    float that float32 holds exactly is printed as a float32.
    """
    if isinstance(number, float) and not number.is_integer():
        with np.errstate(all="ignore"):
            narrowed = np.float32(number)
        number = narrowed if float(narrowed) == number else number
    return Decimal(str(number))


def _is_spelled_as(label: Any, text: str) -> bool:
    """Return whether `text` spells `label`. Text never spells an integer, a float or a bool."""
    if isinstance(label, bytes):
        return label == text.encode(errors="replace")
    with suppress(ValueError):
        if is_instance(label, "pandas", "Timedelta"):
            return bool(label == type(label)(text))
        if isinstance(label, datetime.time):
            return label == datetime.time.fromisoformat(text)
    return not isinstance(label, int | float | np.number | np.bool_) and str(label) == text


def _parse_date(text: str) -> Any:
    """Return ISO 8601 text as a `datetime` or an `np.datetime64`, or None if it is not a date."""
    if not _BEYOND_MICROSECONDS.search(text):
        with suppress(ValueError):
            return datetime.datetime.fromisoformat(text)
    with suppress(ValueError), warnings.catch_warnings(action="ignore"):
        return np.datetime64(text) if text[:4].isdigit() else None
    return None


def _is_same_moment(label: Any, moment: Any) -> bool:
    """Return whether two dates are the same instant.

    A `moment` without a time zone is read in the zone of `label`. One with a zone never matches a
    label without.
    """
    if getattr(moment, "tzinfo", None) is not None:
        return getattr(label, "tzinfo", None) is not None and is_same_label(label, moment)
    if getattr(label, "tzinfo", None) is not None:
        label = label.replace(tzinfo=None)
    first, second = (np.datetime64(getattr(time, "asm8", time)) for time in (label, moment))
    return bool(first == second)
