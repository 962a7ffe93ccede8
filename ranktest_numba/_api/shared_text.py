"""Lets a public function borrow the descriptions of the parameters that it shares with another."""

import inspect
import re
from collections.abc import Callable
from typing import Any, TypeVar

_Function = TypeVar("_Function", bound=Callable[..., Any])

_SECTION = re.compile(r"(?<=^Parameters\n-{10}\n).*?(?=\n+\w[^\n]*\n-{3,}\n)", re.M | re.S)
"""Matches the body of a docstring's Parameters section, which another section must follow."""


def other_parameters_from(model: Callable[..., Any]) -> Callable[[_Function], _Function]:
    """Return a decorator that completes the Parameters section of a function's docstring.

    The function describes only the parameters that `model` lacks, or that mean something else
    there. Each of the others gets the text that `model` has for it, in the order of the signature.
    """

    def complete(function: _Function) -> _Function:
        own, borrowed = inspect.getdoc(function), inspect.getdoc(model)
        if own and borrowed:  # `python -OO` strips docstrings.
            texts = _descriptions_in(borrowed) | _descriptions_in(own)
            section = "\n".join(texts[name] for name in inspect.signature(function).parameters)
            function.__doc__ = _SECTION.sub(lambda _: section, own)
        return function

    return complete


def _descriptions_in(docstring: str) -> dict[str, str]:
    """Return each entry of the Parameters section, by the name of its parameter."""
    (section,) = _SECTION.findall(docstring)
    return {entry.partition(" : ")[0]: entry for entry in re.split(r"\n(?=\w)", section)}
