"""Chooses how each p-value is found, for `method="calibrated"` and `method="auto"`.

`_STEPS` is the whole rule of the first, and `automatic_method` is that of the second. Each looks
only at the test itself, so no answer depends on the other slices. docs/methods.md states what they
promise, and `python -m benchmarks.accuracy` checks that.
"""

import math
from functools import partial

import numpy as np

from .. import _limits as limits
from .._distributions.probability import LOG_2
from .._distributions.relabellings import SIGN_FLIPS, deviation_of, relabellings_of
from .._distributions.saddlepoint.expansion import Tolerance, shape_of
from .._jit.decorators import inlined
from .._options import ASYMPTOTIC, AUTO, CALIBRATED, EXACT, EXACT_TIES, WILCOX, Options
from .._types import Array, Record
from .methods import asymptotic, counting, curves, exact, saddlepoint
from .pvalues import PValueMethod, register, run_steps
from .tests import TestBatch, Tests

# The largest sizes at which SciPy 1.17's method="auto" is exact.
AUTO_EXACT_SAMPLE = 8  # For the smaller of two samples without ties.
_EXACT_PAIRS = 50  # For pairs without ties or zeros.
_SIGN_FLIP_PAIRS = 13  # For pairs with ties or zeros.

_QUICK_TABLE = 49**3
"""The most work for a table of two samples without ties, as min(n1, n2)·n1·n2.

That is the work for 49 values against 49, the most for which R's wilcox.test is exact by default.
"""

_FEW_VARYING = 8
"""A test is counted if all but this many of its values are equal."""

_CURVE_TOLERANCE, _SADDLEPOINT_TOLERANCE = Tolerance(0.17, 0.02), Tolerance(0.12, 0.012)
"""The estimated errors that a calibrated tail may have.

They are empirical, and well within the promised factor of 1.25 and 3% of a far logarithm, since an
estimate may fall short. That happens most to the saddlepoint, whose terms each add some error.
"""

_MODEST_SIZE, _CHEAP_COUNT = 80, 3e4
"""Within this many values and additions, counting is no slower than a saddlepoint.

Both are empirical. A longer test is seldom so cheap that it repays the time to plan its count.
"""


def _look_up_untied(batch: TestBatch, chosen: Array, options: Options) -> Array:
    """Read the p-values of small samples without ties from their exact tables."""
    if options.stratified:
        return chosen
    ranks = batch.ranks_of(chosen)[:, 0]
    are_tabled = _are_small_and_untied(ranks, options)
    if options.zero_method != WILCOX:  # No table has zeros that raise the other ranks.
        are_tabled &= ranks["zeros"] == 0
    exact.compute(batch, chosen[are_tabled], options)
    batch.tests.method[chosen[are_tabled]] = EXACT
    return chosen[~are_tabled]


def _count_small(batch: TestBatch, chosen: Array, options: Options) -> Array:
    """Count the arrangements of tests in which few values vary.

    If k of n values lie outside the largest tie block, the spread is at most k·n². Any spread is
    below n³ / 3. So one bound on spread / n² takes in every test with few values outside that
    block, and every test of at most 24 values.
    """
    ranks = batch.ranks_of(chosen)
    n = np.maximum(ranks["n1"] + ranks["n2"], 1.0)
    are_small = (ranks["spread"] / n**2).sum(axis=1) <= _FEW_VARYING
    if options.zero_method != WILCOX:
        are_small |= _are_small_and_untied(ranks[:, 0], options)
    return _count_within(limits.TIE_ADDITIONS, are_small, batch, chosen, options)


def _follow_smooth_curves(batch: TestBatch, chosen: Array, options: Options) -> Array:
    """Approximate the tests whose null distributions are smooth, from their moments alone."""
    return curves.settle_smooth(_CURVE_TOLERANCE, batch, chosen, options)


def _count_if_cheap(batch: TestBatch, chosen: Array, options: Options) -> Array:
    """Count the arrangements of tests for which that is the quickest way left."""
    tests = batch.tests
    n = tests.n1[chosen] if options.paired else tests.n1[chosen] + tests.n2[chosen]
    return _count_within(_CHEAP_COUNT, n <= _MODEST_SIZE, batch, chosen, options)


def _find_saddlepoints(batch: TestBatch, chosen: Array, options: Options) -> Array:
    """Approximate every test from its tie pattern, or count it if it proves too rough."""
    for ties in batch.iter_ties(chosen):
        saddlepoint.approximate_or_count(_SADDLEPOINT_TOLERANCE, batch.tests, ties, options)
    return chosen[:0]


_STEPS = (_look_up_untied, _count_small, _follow_smooth_curves, _count_if_cheap, _find_saddlepoints)
"""The steps of method="calibrated", in the order in which `run_steps` tries them."""

_calibrate = partial(run_steps, _STEPS)


def _count_within(
    budget: float, are_tried: Array, batch: TestBatch, chosen: Array, options: Options
) -> Array:
    """Count the tried tests that take at most `budget` additions, and return all the others."""
    if not are_tried.any():
        return chosen
    for ties in batch.iter_ties(chosen[are_tried]):
        counting.count_within(budget, batch.tests, ties, options)
    return np.compress(batch.tests.method[chosen] != EXACT_TIES, chosen)


def _are_small_and_untied(ranks: Array, options: Options) -> Array:
    """Return which records of `RANKS` have no ties, and sizes for which a table is quick."""
    n1, n2 = ranks["n1"], ranks["n2"]
    if options.paired:
        are_small = (n1 + n2 > 0) & (n1 + n2 <= _EXACT_PAIRS)
    else:
        smaller = np.minimum(n1, n2).astype(np.float64)
        are_small = (smaller * n1 * n2 <= _QUICK_TABLE) | (smaller <= limits.EXACT_ANY_SIZE)
    return np.asarray(are_small & (ranks["distinct"] == n1 + n2))


# With method="auto", a test keeps SciPy's choice unless its approximation is far too small.

_SMALL_PVALUE = 0.1
"""The normal approximation is replaced only if its p-value is below this."""

_LEAST_SMALL_Z = 1.28
"""No p-value is below `_SMALL_PVALUE` at a lower z-score, even if it is one-sided."""

_SUSPECT_LOG_RATIO = 0.4
"""A test is checked if its tail may exceed the normal one by this much, in the logarithm.

That is well short of log 2, because the estimate is rough. `test_auto_misses_no_exception` guards
it.
"""


@inlined
def automatic_method(ranks: Record, options: Record) -> int:
    """Return the code of SciPy's method for one test, or CALIBRATED if that must be checked."""
    n = ranks.n1 + ranks.n2 + ranks.zeros
    if ranks.distinct == n:  # Without ties, the normal tail is on the safe side.
        is_small = (
            n <= _EXACT_PAIRS if options.paired else min(ranks.n1, ranks.n2) <= AUTO_EXACT_SAMPLE
        )
        return EXACT if is_small else ASYMPTOTIC
    if options.paired and n <= _SIGN_FLIP_PAIRS:
        return EXACT_TIES
    return (
        CALIBRATED if options.checks_normal and _may_exceed_normal(ranks, options) else ASYMPTOTIC
    )


@inlined
def _may_exceed_normal(ranks: Record, options: Record) -> bool:
    """Return whether a tied test's p-value may be small, and yet far above its approximation.

    Steps and skewness raise a tail above the normal one, as in `log_error_of_ties`. A negative
    kurtosis lowers it, by the factor exp(kurtosis·z⁴ / 24). Sign flips always keep 0.4 of the
    kurtosis that they have without ties. So do two samples, unless a tie block holds over half of
    the values, which makes the gap more than 0.7·n.
    """
    null = relabellings_of(ranks, options)
    shape = shape_of(ranks, null)
    scale = math.sqrt(shape.variance)
    z = abs(deviation_of(ranks, null)) / scale
    is_light_tailed = null.picks == SIGN_FLIPS or shape.gap < 0.7 * null.n
    skew_share = shape.skew if is_light_tailed else min(shape.skew + shape.bend * z, 1.0)
    rise = (z + 0.5) * shape.gap / scale * (1 / 2 + skew_share * z * z / 6)
    fall = -0.4 * shape.kurtosis * (z * z) ** 2 / 24 * is_light_tailed
    return bool(z > _LEAST_SMALL_Z and rise - fall > _SUSPECT_LOG_RATIO)


def _check_normal(batch: TestBatch, chosen: Array, options: Options) -> None:
    """Set each test's normal approximation, or its calibrated p-value if that is over twice it."""
    tests = batch.tests
    _calibrate(batch, chosen, options)
    fields = tests.pvalue, tests.log_pvalue, tests.method
    calibrated, log_calibrated = [field[chosen] for field in fields], _log_pvalues(tests, chosen)
    asymptotic.compute(batch, chosen, options)
    tests.method[chosen] = ASYMPTOTIC
    are_too_small = (tests.pvalue[chosen] < _SMALL_PVALUE) & (
        _log_pvalues(tests, chosen) + LOG_2 < log_calibrated
    )
    for field, values in zip(fields, calibrated, strict=True):
        field[chosen[are_too_small]] = values[are_too_small]


def _log_pvalues(tests: Tests, chosen: Array) -> Array:
    logarithms = tests.log_pvalue[chosen]
    return np.asarray(np.log(tests.pvalue[chosen], out=logarithms, where=logarithms == 0))


def _compute(batch: TestBatch, chosen: Array, options: Options) -> None:
    (_check_normal if options.method == AUTO else _calibrate)(batch, chosen, options)


register(PValueMethod("calibrated", CALIBRATED, _compute))
