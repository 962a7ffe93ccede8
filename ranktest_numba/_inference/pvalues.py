"""The ways to a p-value. Each module of `_pvalues/methods` registers its own.

Hands each test of a batch to its method.

How the tails of a discrete null distribution make a p-value.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._distributions.probability import LOG_2, TINY, log_add
from .._errors import warn
from .._jit.decorators import inlined, template
from .._options import HAS_NAN, TOO_SMALL, TWO_SIDED, Options
from .._types import Array, Probability, Record
from .tests import TestBatch

Step: TypeAlias = Callable[[TestBatch, Array, Options], object]
"""Works on the chosen tests of a batch."""

NEARLY_CERTAIN = 0.999
"""Above this, the logarithm of a p-value is taken from the opposite tail."""


class Limit(NamedTuple):
    """Lets a call refuse a slice before any work is spent on the others."""

    may_be_met: Callable[[int, Options], bool]  # By a slice of this many observations.
    check: Step  # Raises a ValueError for a test that is beyond it.


class PValueMethod(NamedTuple):
    name: str
    code: int  # Results store it, so it never changes.
    compute: Step  # Sets `pvalue`, and `log_pvalue` where that underflows.
    limit: Limit | None = None
    why_not_strata: str | None = None


METHODS: dict[int, PValueMethod] = {}


def register(method: PValueMethod) -> None:
    if method.code in (TOO_SMALL, HAS_NAN, *METHODS) or not 0 < method.code < 256:
        raise ValueError(f"The method {method.name!r} needs a free code, from 2 to 255.")
    if method.name in ("auto", *(other.name for other in METHODS.values())):
        raise ValueError(f"There is a method named {method.name!r} already.")
    METHODS[method.code] = method


def empty_method_counts() -> Array:
    return np.zeros(max(METHODS) + 1, np.int64)


def assign_pvalues(batch: TestBatch, method_counts: Array, options: Options) -> None:
    """`method_counts` is scoring's count of the tests by method."""
    for method, chosen in list(_tests_by_method(batch, method_counts, options)):
        method.compute(batch, chosen, options)


def check_limits(batch: TestBatch, method_counts: Array, options: Options) -> None:
    for method, chosen in _tests_by_method(batch, method_counts, options):
        if method.limit:
            method.limit.check(batch, chosen, options)


def _tests_by_method(
    batch: TestBatch, method_counts: Array, options: Options
) -> Iterator[tuple[PValueMethod, Array]]:
    codes = batch.tests.method
    if options.refuse_nans and method_counts[HAS_NAN]:
        raise nan_error(batch.describe(int(np.argmax(codes == HAS_NAN))))
    for code, count in enumerate(method_counts.tolist()):
        if count and code in METHODS:
            yield METHODS[code], np.flatnonzero(codes == code)


def nan_error(where: str) -> ValueError:
    return ValueError(
        f"The input contains nan values: there is a NaN in {where}, and nan_policy is 'raise'. "
        "Pass nan_policy='omit' to leave them out."
    )


def warn_if_too_small(count: int, why: str = "") -> None:
    if count:
        warn(
            f"A sample is too small in {count:,} slice(s): it has no values. The result is "
            f"NaN.{why}"
        )


@template
def pvalue_from_tails(
    deviation: float, options: Record, tail: Callable[..., Probability], null: Any
) -> tuple[float, float]:
    """And its logarithm, as `Tests` keep it.

    `tail(null, side, need)` must be the probability that side·deviation is at least `need`.
    """
    side = options.alternative or (-1 if deviation < 0 else 1)
    need = side * deviation
    outer = opposite = (math.nan, math.nan)
    # A loop, since each further place that called `tail` would compile all of it again.
    for turn in range(2):
        opposite = tail(null, side, need)
        if turn == 0:
            outer, side = opposite, -side
            wanted, need = _opposite_tail(outer[0], need, options)
            if not wanted:
                break
    return _combine(outer, opposite, options)


@inlined
def _opposite_tail(probability: float, need: float, options: Record) -> tuple[bool, float]:
    """Whether the tail on the other side matters, and where it begins."""
    if options.alternative != TWO_SIDED:
        return probability > NEARLY_CERTAIN, 1 - need
    if options.by_distance:
        return True, need
    return probability > 0.5, -need  # Only then can ties make the inner tail the smaller.


@inlined
def _combine(outer: Probability, opposite: Probability, options: Record) -> tuple[float, float]:
    """Where the opposite tail does not matter, it is a copy of the outer one."""
    probability, logarithm = outer
    if options.alternative == TWO_SIDED and options.by_distance:
        probability, logarithm = probability + opposite[0], log_add(logarithm, opposite[1])
    elif options.alternative == TWO_SIDED:
        probability, logarithm = 2 * min(probability, opposite[0]), logarithm + LOG_2
    elif probability > NEARLY_CERTAIN:
        return 1 - opposite[0], math.log1p(-opposite[0])
    return min(probability, 1.0), logarithm if probability < TINY else 0.0
