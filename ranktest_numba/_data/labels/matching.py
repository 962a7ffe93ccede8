"""Comparing and showing labels."""

import datetime
import re
import warnings
from collections.abc import Iterable, Sequence, Sized
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np

from ..._errors import is_instance
from ..._types import Array

_DATES = (datetime.date, np.datetime64)
_FRACTIONAL = (float, np.floating, Decimal)
_BEYOND_MICROSECONDS = re.compile(r"[.,]\d{7}")


def to_python_scalar(label: Any) -> Any:
    """As Python's own type, unless that would be a bare count of nanoseconds."""
    is_time = isinstance(label, np.datetime64 | np.timedelta64)
    return label.item() if isinstance(label, np.generic) and not is_time else label


def format_labels(labels: Iterable[Any]) -> str:
    names = list(labels)
    shown = ", ".join(repr(to_python_scalar(name)) for name in names[:12])
    return f"[{shown}]" if len(names) <= 12 else f"[{shown}, ...] ({len(names):,} in all)"


def is_single_label(value: Any) -> bool:
    """Such as a name or a date, rather than a collection of them."""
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
    if label is None or label is np.ma.masked or type(label).__name__ == "NAType":
        return True
    return not isinstance(label, np.ndarray) and bool(label != label)


def is_same_label(a: Any, b: Any) -> bool:
    if isinstance(a, tuple) and isinstance(b, tuple):
        return len(a) == len(b) and all(map(is_same_label, a, b))
    if any(isinstance(label, tuple | list) or np.ndim(label) for label in (a, b)):
        return False
    if is_missing_label(a) or is_missing_label(b):
        return is_missing_label(a) and is_missing_label(b)
    return bool(comparison_key(a) == comparison_key(b))


def comparison_key(label: Any) -> Any:
    """Return a key that is equal for two labels only if they are the same label.

    Python takes the two 02:30s of a night when clocks go back as equal. In UTC they differ.
    """
    if isinstance(label, tuple):
        return tuple(map(comparison_key, label))
    is_zoned = isinstance(label, datetime.datetime) and label.tzinfo is not None
    return label.astimezone(datetime.UTC) if is_zoned else label


def position_by_meaning(wanted: Any, labels: Sequence[Any]) -> int | None:
    """Of the label that `wanted` stands for, though it is of another type: "2024-05-01" for a date.

    Text may stand for any label that prints as it, but for a number. None unless it is one label.
    """
    positions = [position for position, label in enumerate(labels) if _stands_for(wanted, label)]
    return positions[0] if len(positions) == 1 else None


def _stands_for(wanted: Any, label: Any) -> bool:
    if isinstance(wanted, tuple) and isinstance(label, tuple) and len(wanted) == len(label):
        parts = zip(wanted, label, strict=True)
        return all(is_same_label(*pair) or _stands_for(*pair) for pair in parts)
    if isinstance(wanted, _FRACTIONAL) and isinstance(label, _FRACTIONAL):
        return as_typed(wanted) == as_typed(label)
    if isinstance(label, _DATES):
        moment = _parse_date(wanted) if isinstance(wanted, str) else wanted
        if isinstance(moment, _DATES):
            return _is_same_moment(label, moment)
    return isinstance(wanted, str) and _is_spelled(label, wanted)


def as_typed(number: Any) -> Decimal:
    """Return the decimal that someone typed to get this number, such as 0.1 for a float32.

    Most libraries widen a float32 when they hand it over, which adds digits to it.
    """
    if isinstance(number, float) and not number.is_integer():
        with np.errstate(all="ignore"):
            narrowed = np.float32(number)
        number = narrowed if float(narrowed) == number else number
    return Decimal(str(number))


def _is_spelled(label: Any, text: str) -> bool:
    if isinstance(label, bytes):
        return label == text.encode(errors="replace")
    with suppress(ValueError):
        if is_instance(label, "pandas", "Timedelta"):
            return bool(label == type(label)(text))
        if isinstance(label, datetime.time):
            return label == datetime.time.fromisoformat(text)
    return not isinstance(label, int | float | np.number | np.bool_) and str(label) == text


def _parse_date(text: str) -> Any:
    """ISO 8601, or else None."""
    if not _BEYOND_MICROSECONDS.search(text):
        with suppress(ValueError):
            return datetime.datetime.fromisoformat(text)
    with suppress(ValueError), warnings.catch_warnings(action="ignore"):
        return np.datetime64(text) if text[:4].isdigit() else None
    return None


def _is_same_moment(label: Any, moment: Any) -> bool:
    """A moment without a zone is read in the label's."""
    if getattr(moment, "tzinfo", None) is not None:
        return getattr(label, "tzinfo", None) is not None and is_same_label(label, moment)
    if getattr(label, "tzinfo", None) is not None:
        label = label.replace(tzinfo=None)
    first, second = (np.datetime64(getattr(own, "asm8", own)) for own in (label, moment))
    return bool(first == second)


def required_position(label: Any, names: Array, argument: str = "`group`") -> int:
    row = position_of(label, names)
    if row is None:
        raise ValueError(f"{argument} must be one of {format_labels(names)}; got {label!r}.")
    return row


def position_of(wanted: Any, names: Array) -> int | None:
    with suppress(TypeError, ValueError):  # The quick way, as thousands may be wanted in turn.
        found = names.tolist().index(wanted)
        if is_same_label(names[found], wanted):
            return int(found)
    for position, name in enumerate(names):
        if is_same_label(name, wanted):
            return position
    if isinstance(wanted, tuple) and len(wanted) == 1:  # As pandas names the groups of one column.
        return position_of(wanted[0], names)
    return position_by_meaning(wanted, list(names))
