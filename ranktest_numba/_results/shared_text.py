"""Lets a public function or class borrow the descriptions that it shares with another."""

import inspect
import re
from collections.abc import Callable
from typing import Any, TypeVar

_Documented = TypeVar("_Documented", bound=Callable[..., Any])

_SECTION = re.compile(
    r"(?<=^(?:Parameters|Attributes)\n-{10}\n).*?(?=\n+\w[^\n]*\n-{3,}\n)", re.M | re.S
)
"""Matches the body of a section of either name, which another section must follow."""


def other_text_from(model: Callable[..., Any]) -> Callable[[_Documented], _Documented]:
    """Return a decorator that completes the Parameters of a function or the Attributes of a class.

    A docstring describes only the names that `model` lacks, or that mean something else there. Each
    of the others gets the text that `model` has for it. A function's signature gives those names
    and their order. A class lists them among its attributes, on lines without a type.
    """

    def complete(documented: _Documented) -> _Documented:
        if documented.__doc__ and model.__doc__:  # `python -OO` strips docstrings.
            own, borrowed = inspect.cleandoc(documented.__doc__), inspect.cleandoc(model.__doc__)
            entries = _entries_in(own)
            texts = _entries_in(borrowed) | {n: text for n, text in entries.items() if ":" in text}
            is_class = inspect.isclass(documented)
            names = entries if is_class else inspect.signature(documented).parameters
            section = "\n".join(dict.fromkeys(texts[name] for name in names if name != "self"))
            documented.__doc__ = _SECTION.sub(lambda _: section, own)
        return documented

    return complete


def _entries_in(docstring: str) -> dict[str, str]:
    """Return the entry for each name in the section. One entry may describe several."""
    (section,) = _SECTION.findall(docstring)
    entries = re.split(r"\n(?=\w)", section)
    return {name: entry for entry in entries for name in entry.partition(" : ")[0].split(", ")}
