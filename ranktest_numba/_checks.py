"""Checks single arguments, and raises errors that name the argument."""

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
    """Return what the word `value` maps to in `meanings`, or raise an error that lists the words.

    `name` is the argument's name. With `any_case`, `value` is put in lower case first. `also` is
    appended to the list in the message, for choices that the caller handles itself, such as " or
    None".
    """
    allowed = ", ".join(map(repr, meanings)) + also
    if not isinstance(value, str):
        raise BadTypeError(f"`{name}` must be one of {allowed}; got {value!r}.")
    try:
        return meanings[value.lower() if any_case else value]
    except KeyError:
        raise ValueError(f"`{name}` must be one of {allowed}; got {value!r}.") from None


def check_flag(name: str, value: Any) -> bool:
    """Return `value` as a bool. It must be a scalar that equals True or False, as 1 and 0 do."""
    if getattr(value, "ndim", 0) or value not in (True, False):
        raise BadTypeError(f"`{name}` must be True or False; got {value!r}.")
    return bool(value)


def check_integer(name: str, value: Any, allowed: str = "an integer") -> int:
    """Return `value` as an int. `allowed` tells the user what to pass if it is not an integer."""
    try:
        return operator.index(value)
    except TypeError:
        raise BadTypeError(f"`{name}` must be {allowed}; got {value!r}.") from None


def check_count(name: str, value: Any) -> int:
    """Return `value` as an int, which must be 0 or more."""
    if (count := check_integer(name, value)) < 0:
        raise ValueError(f"`{name}` must be 0 or more; got {count}.")
    return count
