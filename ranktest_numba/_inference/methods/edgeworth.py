"""Tries Edgeworth's expansion on each test, as the first step of `method="saddlepoint"`.

The expansion needs only what ranking has already found. So it is tried before any tie pattern is
looked up, and patterns are found only for the tests that it does not settle. The formula is that of
`edgeworth_tail`. See "The saddlepoint" in docs/derivations.md.
"""

from typing import NamedTuple

import numpy as np

from ..._distributions.relabellings import (
    SIGN_FLIPS,
    can_be_tested,
    deviation_of,
    relabellings_of,
    sum_resolution,
    variance_of,
    weight_of,
)
from ..._distributions.saddlepoint.cuts import TOLERANCE, edgeworth_tail
from ..._distributions.saddlepoint.pattern import (
    gap_of_spread,
    kurtosis_of_picks,
    kurtosis_of_sign_flips,
)
from ..._jit.decorators import inlined
from ..._jit.gufunc import gufunc
from ..._options import Options
from ..._types import Array, Probability, Record
from ..pvalues import pvalue_from_tails
from ..tests import TestBatch, Tests


class _Summary(NamedTuple):
    """A test's deviation, and what its ranks tell of the null distribution.

    The unit is one score if a single stratum can be tested, and otherwise one resolution.
    """

    deviation: float  # The observed deviation.
    span: float  # The span of the lattice that the continuity correction assumes.
    variance: float
    gap: float  # The typical distance that ties leave between scores.
    kurtosis: float  # The excess kurtosis that the sum would have without ties.


def settle_smooth(batch: TestBatch, chosen: Array, options: Options) -> Array:
    """Set p-values by the expansion, and return the `chosen` tests for which it will not do.

    Those are the tests whose estimated error is beyond the tolerance, and the constant ones. The
    caller must replace their p-values.
    """
    unsettled = np.zeros(len(chosen), bool)
    _expand(batch.ranked.ranks, chosen, options.packed, batch.tests, unsettled)
    return chosen[unsettled]


@gufunc("(slices, strata, comparisons), (chosen), options -> tests, (chosen)")
def _expand(ranks: Array, chosen: Array, options: Record, tests: Tests, unsettled: Array) -> None:
    """Set the p-value of each chosen test that varies, and mark in `unsettled` those to be redone.

    `unsettled` has an element for each of `chosen`, and must be false to begin with.
    """
    for i, test in enumerate(chosen):
        if tests.variance[test] > 0:
            slice_index, comparison = divmod(test, ranks.shape[2])
            summary = _summarise(ranks[slice_index, :, comparison], options, tests, test)
            tests.pvalue[test], tests.log_pvalue[test] = pvalue_from_tails(
                summary.deviation, options, _tail, (summary, unsettled, i)
            )
        else:
            unsettled[i] = True


@inlined
def _tail(null: tuple[_Summary, Array, int], side: int, threshold: float) -> Probability:
    """Return P(side·deviation ≥ threshold), as `pvalue_from_tails` asks.

    `null` holds the test's summary, the flags of unsettled tests, and this test's position among
    them. The flag is set unless the error is within the tolerance for both the tail and its
    complement. An accepted tail never underflows, so its logarithm is left as 0.
    """
    summary, unsettled, i = null
    observed = side * summary.deviation  # This is known to be a lattice point.
    # Raise the threshold to a lattice point. The target is half a span lower, for continuity.
    target = observed + (np.ceil((threshold - observed) / summary.span) - 0.5) * summary.span
    probability, error = edgeworth_tail(target, summary.variance, summary.gap, summary.kurtosis)
    unsettled[i] |= not error < TOLERANCE * min(probability, 1 - probability)
    return probability, 0.0


@inlined
def _summarise(strata: Array, options: Record, tests: Tests, test: int) -> _Summary:
    """Return the summary of a test, given the `RANKS` record of each of its `strata`.

    The strata are independent, so their weighted fourth cumulants add. The widest weighted gap
    stands for all of them in the estimate of the error. A lone stratum is left unweighted, and so
    keeps its lattice.
    """
    stratum, count, fourth_cumulant, gap = _Summary(0.0, 0.0, 0.0, 0.0, 0.0), 0, 0.0, 0.0
    for ranks in strata:
        if can_be_tested(ranks, options):
            stratum, count, weight = _summarise_stratum(ranks, options), count + 1, weight_of(ranks)
            if stratum.variance > 0:
                fourth_cumulant += stratum.kurtosis * (weight**2 * stratum.variance) ** 2
                # Untied scores are 2 apart, which no continuity correction allows for here.
                gap = max(gap, weight * (2 + stratum.gap))
    if count == 1:
        return stratum
    resolution, variance = sum_resolution(tests.max_statistic[test]), tests.variance[test]
    deviation = tests.deviation[test] / resolution
    return _Summary(
        deviation, 1.0, variance / resolution**2, gap / resolution, fourth_cumulant / variance**2
    )


@inlined
def _summarise_stratum(ranks: Record, options: Record) -> _Summary:
    """Return the summary of one stratum, in unweighted scores."""
    null = relabellings_of(ranks, options)
    # Untied scores are 2 apart. Ties may leave a wider span than 1, which the gap allows for.
    span = 2.0 if ranks.distinct == null.n else 1.0
    gap, kurtosis = gap_of_spread(null.n, ranks.spread), kurtosis_of_picks(null.n, null.picks)
    if null.picks == SIGN_FLIPS:
        # A positive sign adds at least the lowest score, which without ties is 2·(rank_offset + 1).
        gap, kurtosis = 2 * null.rank_offset + 2 + gap, kurtosis_of_sign_flips(null.n)
    return _Summary(float(deviation_of(ranks, null)), span, variance_of(ranks, null), gap, kurtosis)
