"""Checks of single arguments, whose errors name the argument."""

import operator
from collections.abc import Mapping
from typing import Any, TypeVar

from ._errors import BadTypeError

_Meaning = TypeVar("_Meaning")


def check_choice(
    name: str,
    value: object,
    meanings: Mapping[str, _Meaning],
    any_case: bool = True,
    also: str = "",
) -> _Meaning:
    """The meaning of a word, or an error that lists the words allowed."""
    allowed = ", ".join(map(repr, meanings)) + also
    if not isinstance(value, str):
        raise BadTypeError(f"`{name}` must be one of {allowed}; got {value!r}.")
    try:
        return meanings[value.lower() if any_case else value]
    except KeyError:
        raise ValueError(f"`{name}` must be one of {allowed}; got {value!r}.") from None


def check_flag(name: str, value: Any) -> bool:
    if getattr(value, "ndim", 0) or value not in (True, False):
        raise BadTypeError(f"`{name}` must be True or False; got {value!r}.")
    return bool(value)


def check_integer(name: str, value: Any, allowed: str = "an integer") -> int:
    try:
        return operator.index(value)
    except TypeError:
        raise BadTypeError(f"`{name}` must be {allowed}; got {value!r}.") from None


def check_count(name: str, value: Any) -> int:
    if (count := check_integer(name, value)) < 0:
        raise ValueError(f"`{name}` must be 0 or more; got {count}.")
    return count
