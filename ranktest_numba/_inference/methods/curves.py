"""Tries two smooth curves on each test, as the first step of the saddlepoint method.

The first is Edgeworth's expansion. Beyond its reach, a test with few or no ties has a saddlepoint
in closed form. Both need only what ranking has already found, so tie patterns are looked up only
for the tests that they do not settle. See "The saddlepoint" in docs/derivations.md.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._distributions.probability import from_log
from ..._distributions.relabellings import (
    can_be_tested,
    deviation_of,
    relabellings_of,
    sum_resolution,
    weight_of,
)
from ..._distributions.saddlepoint.expansion import (
    Shape,
    Tolerance,
    edgeworth_tail,
    far_allowance,
    log_error_of_ties,
    shape_of,
)
from ..._distributions.saddlepoint.untied import untied_tail
from ..._jit.decorators import inlined
from ..._jit.gufunc import gufunc
from ..._options import SADDLEPOINT, Options
from ..._types import Array, Probability, Record
from ..pvalues import pvalue_from_tails
from ..tests import TestBatch, Tests

_LEAST_TILTED_Z = 1.0
"""Nearer the centre than this z-score, a saddlepoint is no better than the expansion."""


class _Summary(NamedTuple):
    """A test's deviation, and what its ranks tell of the null distribution.

    The unit is one score if a single stratum can be tested, and otherwise one resolution.
    """

    deviation: float  # The observed deviation.
    span: float  # The span of the lattice that the continuity correction assumes.
    shape: Shape
    n: int  # As in `Relabellings`, or 0 if `untied_tail` does not describe this test.
    picks: int


def settle_smooth(tolerance: Tolerance, batch: TestBatch, chosen: Array, options: Options) -> Array:
    """Set p-values from the curves, and return the `chosen` tests for which neither will do.

    Those are the tests whose estimated error is beyond `tolerance`, and the constant ones.
    The caller must replace their p-values.
    """
    unsettled = np.zeros(len(chosen), bool)
    _try_curves(batch.ranked.ranks, chosen, tolerance, options.packed, batch.tests, unsettled)
    return chosen[unsettled]


@gufunc("(slices, strata, comparisons), (chosen), tolerance, options -> tests, (chosen)")
def _try_curves(
    ranks: Array,
    chosen: Array,
    tolerance: Tolerance,
    options: Record,
    tests: Tests,
    unsettled: Array,
) -> None:
    """Set the p-value of each chosen test that varies, and mark in `unsettled` those to be redone.

    `unsettled` has an element for each of `chosen`, and must be false to begin with.
    """
    for i, test in enumerate(chosen):
        if tests.variance[test] > 0:
            slice_index, comparison = (
                divmod(test, ranks.shape[2]) if ranks.shape[2] > 1 else (test, 0)
            )
            summary = _summarise(ranks[slice_index, :, comparison], options, tests, test)
            tests.pvalue[test], tests.log_pvalue[test] = pvalue_from_tails(
                summary.deviation, options, _tail, (summary, tolerance, unsettled, i)
            )
            tests.method[test] = SADDLEPOINT
        else:
            unsettled[i] = True


@inlined
def _tail(null: tuple[_Summary, Tolerance, Array, int], side: int, threshold: float) -> Probability:
    """Return P(side·deviation ≥ threshold), as `pvalue_from_tails` asks.

    `null` holds the test's summary, the tolerance, the flags of unsettled tests, and this test's
    position among them. The flag is set unless the error is within the tolerance for both the tail
    and its complement.
    """
    summary, tolerance, unsettled, i = null
    observed = side * summary.deviation  # This is known to be a lattice point.
    # Raise the threshold to a lattice point. The target is half a span lower, for continuity.
    target = observed + (np.ceil((threshold - observed) / summary.span) - 0.5) * summary.span
    probability, error = edgeworth_tail(target, summary.shape)
    if error < tolerance.relative * min(probability, 1 - probability):
        return probability, 0.0  # An accepted tail never underflows.
    logarithm, log_error = _tilt_as_if_untied(summary, abs(target), tolerance)
    if not log_error < max(tolerance.relative, far_allowance(tolerance, logarithm)):
        unsettled[i] = True
        return math.nan, 0.0  # Then no opposite tail is asked for.
    return from_log(logarithm) if target > 0 else (1 - math.exp(logarithm), 0.0)


@inlined
def _tilt_as_if_untied(
    summary: _Summary, target: float, tolerance: Tolerance
) -> tuple[float, float]:
    """Return the log of the tail beyond a positive `target`, and an estimate of that log's error.

    The tail is that of untied values at the same z-score. None is computed, and the error is
    infinite, if the ties alone are sure to exceed the tolerance.
    """
    shape = summary.shape
    z = target / math.sqrt(shape.variance)
    # Without ties, the log of a far tail is hardly ever below -z².
    widest = max(tolerance.relative, far_allowance(tolerance, -z * z))
    if not (summary.n and z > _LEAST_TILTED_Z and log_error_of_ties(z, z, shape) < widest):
        return 0.0, math.inf
    logarithm, log_error, steepness = untied_tail(summary.n, summary.picks, z)
    # The hazard of a normal tail is less than z + 1 / z.
    return logarithm, log_error + log_error_of_ties(steepness, steepness + 1 / z, shape)


@inlined
def _summarise(strata: Array, options: Record, tests: Tests, test: int) -> _Summary:
    """Return the summary of a test, given the `RANKS` record of each of its `strata`.

    The strata are independent, so their weighted fourth cumulants add. The widest weighted gap
    stands for all of them in the estimate of the error. A lone stratum is left unweighted, and so
    keeps its lattice. So do untied strata of one size, which have the same weight.
    """
    count, last, fourth_cumulant, gap = 0, 0, 0.0, 0.0
    for i, ranks in enumerate(strata):
        if can_be_tested(ranks, options):
            count, last = count + 1, i
    if count == 1:
        return _summarise_stratum(strata[last], options)
    n, are_alike = strata[last].n1 + strata[last].n2, True
    for ranks in strata:
        if can_be_tested(ranks, options) and ranks.distinct > 1:
            are_alike &= ranks.distinct == ranks.n1 + ranks.n2 == n
            shape, weight = shape_of(ranks, relabellings_of(ranks, options)), weight_of(ranks)
            fourth_cumulant += shape.kurtosis * (weight**2 * shape.variance) ** 2
            # Untied scores are 2 apart, and unequal weights allow no continuity correction.
            gap = max(gap, weight * (2 + shape.gap))
    resolution, variance = sum_resolution(tests.max_statistic[test]), tests.variance[test]
    span, gap = (2 / (n + 1) / resolution, 0.0) if are_alike else (1.0, gap / resolution)
    smoothed = variance / resolution**2 - span * span / 12  # Sheppard's correction.
    shape = Shape(smoothed, fourth_cumulant / variance**2, gap, 1.0, 0.0)
    return _Summary(tests.deviation[test] / resolution, span, shape, 0, 0)


@inlined
def _summarise_stratum(ranks: Record, options: Record) -> _Summary:
    """Return the summary of one stratum, in unweighted scores."""
    null = relabellings_of(ranks, options)
    # Untied scores are 2 apart. Ties may leave a wider span than 1, which the gap allows for.
    span = 2.0 if ranks.distinct == null.n else 1.0
    if ranks.distinct == 2 and not options.paired:  # Then the two scores are n apart.
        span = float(null.n)
    n = 0 if null.rank_offset or null.picks == 1 else null.n
    return _Summary(float(deviation_of(ranks, null)), span, shape_of(ranks, null), n, null.picks)
