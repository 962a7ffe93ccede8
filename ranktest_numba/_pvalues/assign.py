"""Hands each test of a block to its method."""

from collections.abc import Iterator

import numpy as np

from .._common.errors import warn
from .._common.types import Array
from .._model.methods import METHODS, PValueMethod
from .._model.options import HAS_NAN, Options
from .._model.tests import ScoredBlock


def empty_tally() -> Array:
    return np.zeros(max(METHODS) + 1, np.int64)


def assign_pvalues(block: ScoredBlock, tally: Array, options: Options) -> None:
    """`tally` is scoring's count of the tests by method."""
    for method, chosen in list(_tests_by_method(block, tally, options)):
        method.compute(block, chosen, options)


def check_limits(block: ScoredBlock, tally: Array, options: Options) -> None:
    for method, chosen in _tests_by_method(block, tally, options):
        if method.limit:
            method.limit.check(block, chosen, options)


def _tests_by_method(
    block: ScoredBlock, tally: Array, options: Options
) -> Iterator[tuple[PValueMethod, Array]]:
    codes = block.tests.method
    if options.refuse_nans and tally[HAS_NAN]:
        raise nan_error(block.describe(int(np.argmax(codes == HAS_NAN))))
    for code, count in enumerate(tally.tolist()):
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
