"""Classifies values by kind: numbers, durations, dates, times of day or ordered categories.

Each kind is ranked as numbers that keep its order, and different kinds cannot be ranked together.
Throughout, `name` is the argument's name, for error messages.
"""

import datetime
import numbers
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from ..._errors import BadTypeError, is_instance
from ..._types import Array
from ..labels.matching import format_labels, is_missing_label


class Kind(NamedTuple):
    """A kind of value that has an order, and the arithmetic that makes sense for it."""

    name: str  # What messages call such values.
    has_differences: bool = True  # Whether one value can be subtracted from another.
    has_zero: bool = False  # Whether there is a true zero, and so signs, means and ratios.
    categories: tuple[Any, ...] = ()  # For ordered categories: all of them, from the lowest.

    @property
    def is_time(self) -> bool:
        """Whether these are durations, dates or times of day, which are ranked as nanoseconds."""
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

_REFUSED = {"c": "complex numbers", "U": "text", "S": "text", "T": "text"}
"""What error messages call the values of some dtypes that cannot be ranked, by `dtype.kind`."""


def ordered_categories(categories: list[Any]) -> Kind:
    """Return the kind for these ordered categories, which are ranked by their positions."""
    return Kind("the ordered categories", has_differences=False, categories=tuple(categories))


def kind_of_dtype(dtype: Any, name: str) -> Kind:
    """Return the kind of a NumPy dtype, or raise an error if it cannot be ranked.

    Objects count as numbers until their values are read.
    """
    if dtype.kind not in "biufOmM":
        raise unrankable_error(name, _REFUSED.get(dtype.kind, "values"), f" of dtype {dtype}")
    return {"m": DURATIONS, "M": DATES}.get(dtype.kind, NUMBERS)


def kind_of_array(values: Array, name: str) -> Kind:
    """Return the kind of an array's values.

    For objects, this is the kind of the first that is not missing. `as_numbers` checks the others
    when it converts them.
    """
    if values.dtype != object:
        return kind_of_dtype(values.dtype, name)
    kinds = (kind_of_value(value, name) for value in values.flat if not is_missing_label(value))
    return next(kinds, NUMBERS)


def kind_of_value(value: Any, name: str) -> Kind:
    """Return the kind of a value that is not missing, or raise an error if it has none."""
    # Durations come first, because `np.timedelta64` also counts as an integer.
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return DURATIONS
    if isinstance(value, numbers.Real | np.bool_ | Decimal):
        return NUMBERS
    has_zone = getattr(value, "tzinfo", None) is not None
    if isinstance(value, datetime.date | np.datetime64) or is_instance(value, "pandas", "Period"):
        return ZONED_DATES if has_zone else DATES
    if isinstance(value, datetime.time) and not has_zone:
        return TIMES_OF_DAY
    description = "text" if isinstance(value, str | bytes) else type(value).__name__
    raise unrankable_error(name, description, f", such as {value!r:.60}")


def unrankable_error(name: str, found: str, detail: str) -> Exception:
    """Return the error to raise for values that cannot be ranked.

    `found` says what they are, such as "text", and `detail` follows it directly in the message.
    """
    message = f"{name} must hold real numbers, times or ordered categories; got {found}{detail}."
    if found == "text":
        message += (
            " To give text an order, use `pandas.Categorical(values, categories, ordered=True)` "
            "or a Polars Enum."
        )
    return BadTypeError(message)


def mixed_kinds_error(name: str, first: Kind, second: Kind) -> Exception:
    return BadTypeError(f"{name} mixes {first} with {second}, which cannot be ranked together.")
