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
from .methods import asymptotic, counting, curves, exact, expansions, saddlepoint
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

_FEW_VALUES, _FEW_VARYING = 20, 8
"""A test is counted if it has at most the first many values, or all but the second are equal."""

_CURVE_TOLERANCE, _SADDLEPOINT_TOLERANCE = Tolerance(0.17, 0.02), Tolerance(0.12, 0.012)
"""The estimated errors that a calibrated tail may have.

They are empirical, and well within the promised factor of 1.25 and 3% of a far logarithm, since an
estimate may fall short. That happens most to the saddlepoint, whose terms each add some error.
"""

_MODEST_SIZE, _CHEAP_COUNT = 80, 3e5
"""Within this many values and additions, counting is no slower than a saddlepoint.

The tests that reach this choice are rough ones, whose saddlepoints need cuts.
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
    if not are_tabled.any():
        return chosen
    exact.compute(batch, chosen[are_tabled], options)
    batch.tests.method[chosen[are_tabled]] = EXACT
    return chosen[~are_tabled]


def _count_small(batch: TestBatch, chosen: Array, options: Options) -> Array:
    """Count the arrangements of tests in which few values vary.

    If k of n values lie outside the largest tie block, the spread is at most k·n·(n - k) + k³ / 3.
    Over strata, the weaker bound k·n² adds up. Any spread is below n³ / 3, so that one also takes
    in every test of at most 24 values.
    """
    ranks = batch.ranks_of(chosen)
    n, k = np.maximum(ranks["n1"] + ranks["n2"], 1.0), _FEW_VARYING
    if options.stratified:
        are_small = (ranks["spread"] / n**2).sum(axis=1) <= k
    else:
        most = (k * n * (n - k) + k**3 / 3) * (1 + 1e-9)  # The factor allows for rounding.
        are_small = ((n <= _FEW_VALUES) | (ranks["spread"] <= most))[:, 0]
    if options.zero_method != WILCOX:
        are_small |= _are_small_and_untied(ranks[:, 0], options)
    if not are_small.any():
        return chosen
    for ties in batch.iter_ties(chosen[are_small]):
        counting.count_within(limits.TIE_ADDITIONS, batch.tests, ties, options)
    return np.compress(batch.tests.method[chosen] != EXACT_TIES, chosen)


def _follow_smooth_curves(batch: TestBatch, chosen: Array, options: Options) -> Array:
    """Approximate the tests whose null distributions are smooth, from their moments alone."""
    return curves.settle_smooth(_CURVE_TOLERANCE, batch, chosen, options)


def _peel_zeros(batch: TestBatch, chosen: Array, options: Options) -> Array:
    """Approximate the tests of sparse data from their moments and their number of zeros."""
    return expansions.settle_from_zeros(_SADDLEPOINT_TOLERANCE, batch, chosen, options)


def _use_tie_patterns(batch: TestBatch, chosen: Array, options: Options) -> Array:
    """Settle every test from its tie pattern, by an expansion, a cheap count or a saddlepoint."""
    tests = batch.tests
    for ties in batch.iter_ties(chosen):
        ties = expansions.settle(_SADDLEPOINT_TOLERANCE, tests, ties, options)
        if ties.have_one_stratum:  # With several, the saddlepoint itself weighs up a count.
            are_modest = (ties.strata["n1"] + ties.strata["n2"])[:, 0] <= _MODEST_SIZE
            counting.count_within(_CHEAP_COUNT, tests, ties.select(are_modest), options)
            ties = ties.select(tests.method[ties.chosen] != EXACT_TIES)
        saddlepoint.approximate_or_count(_SADDLEPOINT_TOLERANCE, tests, ties, options)
    return chosen[:0]


_STEPS = (_look_up_untied, _count_small, _follow_smooth_curves, _peel_zeros, _use_tie_patterns)
"""The steps of method="calibrated", in the order in which `run_steps` tries them."""

_calibrate = partial(run_steps, _STEPS)


def _are_small_and_untied(ranks: Array, options: Options) -> Array:
    """Return which records of `RANKS` have no ties, and sizes for which a table is quick."""
    n1, n2 = ranks["n1"], ranks["n2"]
    if not (are_untied := np.asarray(ranks["distinct"] == n1 + n2)).any():
        return are_untied
    if options.paired:
        are_small = (n1 + n2 > 0) & (n1 + n2 <= _EXACT_PAIRS)
    else:
        smaller = np.minimum(n1, n2).astype(np.float64)
        are_small = (smaller * n1 * n2 <= _QUICK_TABLE) | (smaller <= limits.EXACT_ANY_SIZE)
    return np.asarray(are_small & are_untied)


# With method="auto", a test keeps SciPy's choice unless its approximation is far too small.

_SMALL_PVALUE = 0.1
"""The normal approximation is replaced only if its p-value is below this."""

_LEAST_ONE_SIDED_Z, _LEAST_TWO_SIDED_Z = 1.28, 1.64
"""No p-value is below `_SMALL_PVALUE` at a lower z statistic."""

_SUSPECT_LOG_RATIO = 0.6
"""A test is checked if its tail may exceed the normal one by this much, in the logarithm.

That is short of log 2, because the estimate is rough. `test_auto_misses_no_exception` guards it.
"""


@inlined
def automatic_method(ranks: Record, zstatistic: float, options: Record) -> int:
    """Return the code of SciPy's method for one test, or CALIBRATED if that must be checked."""
    n = ranks.n1 + ranks.n2 + ranks.zeros
    if ranks.distinct == n:  # Without ties, the normal tail is on the safe side.
        is_small = (
            n <= _EXACT_PAIRS if options.paired else min(ranks.n1, ranks.n2) <= AUTO_EXACT_SAMPLE
        )
        return EXACT if is_small else ASYMPTOTIC
    if options.paired and n <= _SIGN_FLIP_PAIRS:
        return EXACT_TIES
    is_small = (
        options.alternative * zstatistic > _LEAST_ONE_SIDED_Z
        if options.alternative
        else abs(zstatistic) > _LEAST_TWO_SIDED_Z
    )
    is_suspect = is_small and options.checks_normal and _may_exceed_normal(ranks, options)
    return CALIBRATED if is_suspect else ASYMPTOTIC


@inlined
def _may_exceed_normal(ranks: Record, options: Record) -> bool:
    """Return whether a tied test's tail may be far above its normal approximation.

    Steps raise a tail above the normal one by half the distance between scores, less any continuity
    correction. Skewness raises it too. The scores' third moment is greatest if all the ties are in
    one block at an end. A negative kurtosis lowers the tail. Sign flips always keep 0.4 of the
    kurtosis that they have without ties. So do two samples, unless they are very unequal and a tie
    block holds over half of the values, which makes the gap more than 0.7·n. The allowances for few
    picks and few values are empirical.
    """
    null = relabellings_of(ranks, options)
    shape, n = shape_of(ranks, null), float(null.n)
    scale = math.sqrt(shape.variance)
    z = abs(deviation_of(ranks, null)) / scale
    step, skewness, allowance, kurtosis = shape.gap, 0.0, 1 / n, 0.4 * shape.kurtosis
    if null.picks == SIGN_FLIPS:
        step = min(step, n + 1 + 2 * null.rank_offset)
    else:
        block = math.sqrt(shape.gap**2 / 4 + 1)  # The largest tie block is at least this.
        third_moment = n * block * block * (n - block)
        step, skewness = (
            min(step, n),
            (1 - 2 * null.picks / n) * third_moment / ranks.spread / scale,
        )
        allowance += 1.6 / null.picks**2
        kurtosis *= shape.gap < 0.7 * n or 4 * null.picks > n
    rise = (z + 0.5) * ((step / 2 - options.continuity) / scale + skewness * (z * z - 1) / 6)
    return bool(rise + kurtosis * z * z * (z * z - 2) / 24 + allowance > _SUSPECT_LOG_RATIO)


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
