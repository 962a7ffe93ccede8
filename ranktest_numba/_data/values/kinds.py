"""The kinds of value that have an order. Each is ranked as numbers that keep that order."""

import datetime
import numbers
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from ..._errors import BadTypeError, is_instance
from ..._types import Array
from ..labels.matching import format_labels


class Kind(NamedTuple):
    name: str
    has_differences: bool = True
    has_zero: bool = False  # And so signs, means and ratios.
    categories: tuple[Any, ...] = ()

    @property
    def is_time(self) -> bool:
        """Such values are ranked as nanoseconds."""
        return self.has_differences and self != NUMBERS

    def __str__(self) -> str:
        return (
            f"{self.name} {format_labels(list(self.categories))}" if self.categories else self.name
        )


NUMBERS = Kind("numbers", has_zero=True)
DURATIONS = Kind("durations", has_zero=True)
DATES = Kind("dates without a zone")
ZONED_DATES = Kind("dates with a zone")
TIMES_OF_DAY = Kind("times of day")

_MISSING_TYPES = {"NoneType", "NAType", "NaTType", "MaskedConstant"}
_REFUSED = {"c": "complex numbers", "U": "text", "S": "text", "T": "text"}


def ordered_categories(categories: list[Any]) -> Kind:
    """They are ranked as their positions."""
    return Kind("the ordered categories", has_differences=False, categories=tuple(categories))


def kind_of_dtype(dtype: Any, name: str) -> Kind:
    """Objects pass for numbers, until they are read."""
    if dtype.kind not in "biufOmM":
        raise unrankable_error(name, _REFUSED.get(dtype.kind, "values"), f" of dtype {dtype}")
    return {"m": DURATIONS, "M": DATES}.get(dtype.kind, NUMBERS)


def kind_of_array(values: Array, name: str) -> Kind:
    """For objects, that of the first. The others are held to it when they are converted."""
    if values.dtype != object:
        return kind_of_dtype(values.dtype, name)
    kinds = (kind_of_value(value, name) for value in values.flat if not is_missing(value))
    return next(kinds, NUMBERS)


def kind_of_value(value: Any, name: str) -> Kind:
    if isinstance(value, datetime.timedelta | np.timedelta64):  # The second is also an integer.
        return DURATIONS
    if isinstance(value, numbers.Real | np.bool_ | Decimal):
        return NUMBERS
    has_zone = getattr(value, "tzinfo", None) is not None
    if isinstance(value, datetime.date | np.datetime64) or is_instance(value, "pandas", "Period"):
        return ZONED_DATES if has_zone else DATES
    if isinstance(value, datetime.time) and not has_zone:
        return TIMES_OF_DAY
    found = "text" if isinstance(value, str | bytes) else type(value).__name__
    raise unrankable_error(name, found, f", such as {value!r:.60}")


def is_missing(value: Any) -> bool:
    if isinstance(value, float | np.floating | np.datetime64 | np.timedelta64):
        return bool(value != value)
    return type(value).__name__ in _MISSING_TYPES


def unrankable_error(name: str, found: str, detail: str) -> Exception:
    message = f"{name} must hold real numbers, times or ordered categories; got {found}{detail}."
    if found == "text":
        message += (
            " To give text an order, use `pandas.Categorical(values, categories, ordered=True)` "
            "or a Polars Enum."
        )
    return BadTypeError(message)


def mixed_kinds_error(name: str, first: Kind, second: Kind) -> Exception:
    return BadTypeError(f"{name} mixes {first} with {second}, which cannot be ranked together.")
