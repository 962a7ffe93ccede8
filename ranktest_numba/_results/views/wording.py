"""Counts, labels and numbers, as a view writes them."""

import itertools
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._data.labels.matching import as_typed
from ..._types import Array
from .layout import Column
from .outcomes import LEVEL

NO_NUMBER = "-"
NOT_RECORDED = "not recorded in this result"
_LONGEST_LABEL = 200  # Shorter ones are whole: they may differ in a single digit anywhere.
_MOST_LISTED = 5
_LOG_UNDERFLOW = -700
_HIGHEST_LEVEL = 0.25  # Even exploratory screens accept no higher rate of false discoveries.
_ROUNDING_ERROR = 1e-12  # A p-value this near a round number, in proportion, is that number.


def counted(count: int, noun: str) -> str:
    """Return, for example, "1 test" or "2,000 tests"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def counted_between(least: int, most: int, noun: str) -> str:
    """Return, for example, "3 to 5 tests", or "5 tests" if the two are equal."""
    return f"{span(least, most)} {noun}{'' if least == most == 1 else 's'}"


def range_text(sizes: Array, noun: str, end: str = "") -> str:
    """Return, for example, "3 to 5 ids" and then `end`, or "none" if there are no sizes."""
    return counted_between(int(sizes.min()), int(sizes.max()), noun) + end if sizes.size else "none"


def counts_by_name(counts: dict[str, int], noun: str) -> str:
    """Return, for example, "exact for 2 tests; permuted for 1 test", or just the only name."""
    counts = {name: count for name, count in counts.items() if count}
    each = [f"{name} for {counted(count, noun)}" for name, count in counts.items()]
    return "; ".join(each if len(each) > 1 else counts) or "none"


def share_of_tests(count: int, total: int, which: str = "") -> str:
    """Return the start of a sentence, such as "Both tests are" or "1 of the 5 tests is"."""
    if count == total:
        return f"{'Both' if total == 2 else f'All {total:,}'} tests{which} are"
    subject = f"{count:,}" if count else "Neither" if total == 2 else "None"
    return f"{subject} of the {total:,} tests{which} {'is' if count <= 1 else 'are'}"


def span(least: int, most: int) -> str:
    return f"{most:,}" if least == most else f"{least:,} to {most:,}"


def extent(shape: tuple[int, ...], noun: str) -> str:
    """Return, for example, ", for 2 x 3 slices", or nothing if there are no axes."""
    size = " x ".join(f"{length:,}" for length in shape)
    return f", for {size} {noun}{'' if size == '1' else 's'}" if shape else ""


def joined(words: Sequence[str]) -> str:
    """Return, for example, "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def listed(labels: Array) -> str:
    """Return the first few labels, and how many more there are."""
    texts = list(map(label_text, labels[:_MOST_LISTED]))
    more = len(labels) - len(texts)
    return joined([*texts, f"{more:,} more"] if more else texts)


def label_text(label: Any) -> str:
    """Return a label as one line of printable text."""
    if isinstance(label, tuple):
        return f"({', '.join(map(label_text, label))})"
    text = str(label)
    if isinstance(label, np.datetime64):
        text = str(np.datetime_as_string(label, "auto"))
    elif isinstance(label, float) and len(text) > 15:
        text = str(float(as_typed(label)))
    # Control characters could move a terminal's cursor, or reverse the rest of the line.
    text = "".join(own if own.isprintable() else repr(own)[1:-1] for own in text)
    if len(text) > _LONGEST_LABEL:
        kept = (_LONGEST_LABEL - 3) // 2
        return f"{text[:kept]}...{text[-kept:]}"
    return text if text.strip() == text != "" else repr(text)


def number_column(heading: str, values: Array, style: str = ",") -> Column:
    """Return a column of numbers in this format. One that is not finite is left blank."""
    cells = [format(own, style) if math.isfinite(own) else NO_NUMBER for own in values.tolist()]
    return Column(heading, cells, is_numeric=True)


def label_columns(labels: dict[Any, Any]) -> list[Column]:
    return [Column(label_text(name), list(map(label_text, own))) for name, own in labels.items()]


def pvalue_text(pvalue: float, logarithm: float = 0) -> str:
    """Return a p-value to three digits, and never as 0. The logarithm serves after underflow.

    It has more digits where three would hide on which side of a significance level it lies.
    """
    if -math.inf < logarithm < _LOG_UNDERFLOW:
        exponent, fraction = divmod(logarithm / math.log(10), 1)
        digits, carry = f"{10**fraction:.2e}".split("e")
        return f"{digits}e{int(exponent) + int(carry)}"
    if pvalue < math.exp(_LOG_UNDERFLOW):
        return "<1e-300"
    if math.isnan(pvalue):
        return NO_NUMBER
    texts = (f"{pvalue:.{count}g}" for count in itertools.count(3))
    return next(text for text in texts if _shows_its_side(float(text), pvalue))


def _shows_its_side(rounded: float, pvalue: float) -> bool:
    """Return whether a p-value and its rounding lie on the same side of any likely level.

    A reader may have a level of their own, such as 0.01, 0.025 or 5e-8. So a small number counts
    as a level if it has one digit, or two that end in 5. No other p-value is rounded to it.
    """
    if (rounded <= LEVEL) != (pvalue <= LEVEL):  # The verdict allows no rounding error.
        return False
    is_a_level = rounded <= _HIGHEST_LEVEL and re.match(r"\d\.[05]0*e", f"{rounded:.14e}")
    return not is_a_level or math.isclose(rounded, pvalue, rel_tol=_ROUNDING_ERROR)
