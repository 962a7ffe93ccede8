"""Keeps the register of p-value methods, and hands each test of a batch to its method.

Each method is a module of `_inference/methods`, which registers itself on import. The methods share
`pvalue_from_tails`, which makes a p-value for any alternative from the tails of a discrete null
distribution. See "Adding a p-value method" in docs/architecture.md.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from .._distributions.probability import LOG_2, TINY, log_add
from .._errors import warn
from .._jit.decorators import inlined, template
from .._options import HAS_NAN, MIXTURE, THINNED, TOO_SMALL, TWO_SIDED, Options
from .._types import Array, Probability, Record
from .tests import TestBatch

_Batch = TypeVar("_Batch")

Step: TypeAlias = Callable[[TestBatch, Array, Options], object]
"""A function that works on the tests at some ascending positions of a batch."""

NEARLY_CERTAIN = 0.999
"""Above this, a one-sided p-value's logarithm is taken from the opposite tail, for accuracy."""


class Limit(NamedTuple):
    """A method's limit on size, which lets a call refuse a slice before it works on the others."""

    may_be_exceeded: Callable[[int, Options], bool]  # Whether a slice of this length may exceed it.
    check: Step  # Raises a ValueError for a test that is beyond the limit.


class PValueMethod(NamedTuple):
    """One way to compute p-values, and the inputs that it refuses."""

    name: str  # What the caller passes as `method`.
    code: int  # Results store this number, so it must never change.
    compute: Step  # Sets `pvalue`, and `log_pvalue` where that underflows.
    limit: Limit | None = None
    why_not_strata: str | None = None  # If the method refuses strata, the reason to give.


METHODS: dict[int, PValueMethod] = {}
"""The registered methods, by their codes."""


def names_of_codes() -> dict[int, str]:
    """Return the name of every code that a test's method can have, in the order of the codes."""
    registered = {code: method.name for code, method in METHODS.items()}
    return dict(sorted((registered | {MIXTURE: "mixture", THINNED: "thinned-count"}).items()))


def register(method: PValueMethod) -> None:
    """Add a method to `METHODS`. Raise a ValueError if its name or its code is not available."""
    if method.code in (TOO_SMALL, HAS_NAN, *names_of_codes()) or not 0 < method.code < 256:
        raise ValueError(f"The method {method.name!r} needs a free code, from 2 to 255.")
    if method.name in ("auto", *names_of_codes().values()):
        raise ValueError(f"There is a method named {method.name!r} already.")
    METHODS[method.code] = method


def run_steps(
    steps: Sequence[Callable[[_Batch, Array, Options], Array]],
    batch: _Batch,
    chosen: Array,
    options: Options,
) -> None:
    """Find the p-values of the `chosen` tests of a batch, by each of the steps in turn.

    A step sets the p-value and the method of the tests that it can, and returns the others.
    """
    for step in steps:
        if len(chosen):
            chosen = step(batch, chosen, options)


def empty_method_counts() -> Array:
    """Return a zero for each method code, for `compute_statistics` to count the tests in."""
    return np.zeros(max(METHODS) + 1, np.int64)


def assign_pvalues(batch: TestBatch, method_counts: Array, options: Options) -> None:
    """Set the p-values of a batch's tests, each by its own method.

    `method_counts` has the number of tests with each method code, from `compute_statistics`.
    """
    # The list is made first, because a method may change the codes of its tests.
    for method, chosen in list(_tests_by_method(batch, method_counts, options)):
        method.compute(batch, chosen, options)


def check_limits(batch: TestBatch, method_counts: Array, options: Options) -> None:
    """Raise a ValueError if any test of a batch is beyond the limit of its method."""
    for method, chosen in _tests_by_method(batch, method_counts, options):
        if method.limit:
            method.limit.check(batch, chosen, options)


def _tests_by_method(
    batch: TestBatch, method_counts: Array, options: Options
) -> Iterator[tuple[PValueMethod, Array]]:
    """Yield each method that the batch uses, with the positions of its tests.

    Raise a ValueError first if a test has a NaN and `options` refuses NaNs.
    """
    codes = batch.tests.method
    if options.refuse_nans and method_counts[HAS_NAN]:
        raise nan_error(batch.describe(int(np.argmax(codes == HAS_NAN))))
    for code, count in enumerate(method_counts.tolist()):
        if count and code in METHODS:
            yield METHODS[code], np.flatnonzero(codes == code)


def nan_error(where: str) -> ValueError:
    """Return the error for a NaN under nan_policy="raise". `where` names the slice."""
    return ValueError(
        f"The input contains nan values: there is a NaN in {where}, and nan_policy is 'raise'. "
        "Pass nan_policy='omit' to leave them out."
    )


def warn_if_too_small(count: int, why: str = "it has no values", advice: str = "") -> None:
    """Warn that `count` slices have a sample that is too small, if any do."""
    if count:
        warn(f"A sample is too small in {count:,} slice(s): {why}. The result is NaN.{advice}")


@template
def pvalue_from_tails(
    deviation: float, options: Record, tail: Callable[..., Probability], null: Any
) -> tuple[float, float]:
    """Return a test's p-value and its logarithm, from the tails of its null distribution.

    `tail(null, direction, threshold)` must return the `Probability` that direction·deviation is at
    least `threshold`, where `direction` is 1 or -1. The deviation is counted in whole steps, so
    that being below a threshold means being at least 1 below it.

    The outer tail runs from the observed deviation in the direction of the alternative, or away
    from the mean for a two-sided test. The opposite tail is computed only if it is needed. The
    logarithm is returned as `Tests.log_pvalue` keeps it: 0 wherever log(pvalue) is accurate.
    """
    direction = options.alternative or (-1 if deviation < 0 else 1)
    threshold = direction * deviation
    outer = opposite = (math.nan, math.nan)
    # This is a loop because a second call site would compile all of `tail` again.
    for turn in range(2):
        opposite = tail(null, direction, threshold)
        if turn == 0:
            outer, direction = opposite, -direction
            is_needed, threshold = _opposite_tail(outer[0], threshold, options)
            if not is_needed:
                break
    return _combine(outer, opposite, options)


@inlined
def _opposite_tail(probability: float, threshold: float, options: Record) -> tuple[bool, float]:
    """Return whether the opposite tail is needed, and its threshold in its own direction.

    `probability` and `threshold` are those of the outer tail. For a one-sided test, the opposite
    tail is the complement of the outer one. For a two-sided test by distance, it is the mirror
    image about the mean. Otherwise it is the inner tail, which also includes the observed value.
    """
    if options.alternative != TWO_SIDED:
        return probability > NEARLY_CERTAIN, 1 - threshold
    if options.by_distance:
        return True, threshold
    # Ties can make the inner tail the smaller one, but only if the outer one is above a half.
    return probability > 0.5, -threshold


@inlined
def _combine(outer: Probability, opposite: Probability, options: Record) -> tuple[float, float]:
    """Return the p-value and its logarithm from the two tails, as `pvalue_from_tails` describes.

    A two-sided p-value is the sum of the tails if it goes by distance, and otherwise twice the
    smaller. Where the opposite tail was not needed, `opposite` is a copy of `outer`.
    """
    probability, logarithm = outer
    if options.alternative == TWO_SIDED and options.by_distance:
        probability, logarithm = probability + opposite[0], log_add(logarithm, opposite[1])
    elif options.alternative == TWO_SIDED:
        probability, logarithm = 2 * min(probability, opposite[0]), logarithm + LOG_2
    elif probability > NEARLY_CERTAIN:
        return 1 - opposite[0], math.log1p(-opposite[0])
    return min(probability, 1.0), logarithm if probability < TINY else 0.0
