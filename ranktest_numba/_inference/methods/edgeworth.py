"""The saddlepoint method's first step, Edgeworth's expansion, needs no tie pattern.

So it is taken from the ranks, and patterns are found only for the tests that it leaves.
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
    kurtosis_of_coins,
    kurtosis_of_picks,
)
from ..._jit.decorators import inlined
from ..._jit.gufunc import gufunc
from ..._options import Options
from ..._types import Array, Probability, Record
from ..pvalues import pvalue_from_tails
from ..tests import TestBatch, Tests


class _Outline(NamedTuple):
    """What ranks tell of a null distribution, in the units that tails count."""

    deviation: float
    step: float
    variance: float
    gap: float
    kurtosis: float


def settle_smooth(batch: TestBatch, chosen: Array, options: Options) -> Array:
    """Returns the tests for which the expansion's error is beyond the tolerance."""
    left = np.zeros(len(chosen), bool)
    _expand(batch.ranked.ranks, chosen, options.packed, batch.tests, left)
    return chosen[left]


@gufunc("(slices, strata, comparisons), (chosen), options -> tests, (chosen)")
def _expand(ranks: Array, chosen: Array, options: Record, tests: Tests, left: Array) -> None:
    for i, test in enumerate(chosen):
        if tests.variance[test] > 0:
            own_slice, comparison = divmod(test, ranks.shape[2])
            outline = _outline(ranks[own_slice, :, comparison], options, tests, test)
            tests.pvalue[test], tests.log_pvalue[test] = pvalue_from_tails(
                outline.deviation, options, _tail, (outline, left, i)
            )
        else:
            left[i] = True


@inlined
def _tail(null: tuple[_Outline, Array, int], side: int, need: float) -> Probability:
    outline, left, i = null
    observed = side * outline.deviation  # It tells where the lattice lies.
    target = observed + (np.ceil((need - observed) / outline.step) - 0.5) * outline.step
    probability, error = edgeworth_tail(target, outline.variance, outline.gap, outline.kurtosis)
    left[i] |= not error < TOLERANCE * min(probability, 1 - probability)
    return probability, 0.0


@inlined
def _outline(strata: Array, options: Record, tests: Tests, test: int) -> _Outline:
    """Over strata the fourth cumulants add, and the widest gap bounds the error."""
    own, count, fourth, gap = _Outline(0.0, 0.0, 0.0, 0.0, 0.0), 0, 0.0, 0.0
    for ranks in strata:
        if can_be_tested(ranks, options):
            own, count, weight = _outline_of_stratum(ranks, options), count + 1, weight_of(ranks)
            if own.variance > 0:
                fourth += own.kurtosis * (weight**2 * own.variance) ** 2
                gap = max(gap, weight * (2 + own.gap))
    if count == 1:
        return own
    resolution, variance = sum_resolution(tests.max_statistic[test]), tests.variance[test]
    deviation = tests.deviation[test] / resolution
    return _Outline(
        deviation, 1.0, variance / resolution**2, gap / resolution, fourth / variance**2
    )


@inlined
def _outline_of_stratum(ranks: Record, options: Record) -> _Outline:
    null = relabellings_of(ranks, options)
    step = 2.0 if ranks.distinct == null.n else 1.0  # Ties may leave a wider one: see the gap.
    gap, kurtosis = gap_of_spread(null.n, ranks.spread), kurtosis_of_picks(null.n, null.picks)
    if null.picks == SIGN_FLIPS:
        gap, kurtosis = 2 * null.rank_offset + 2 + gap, kurtosis_of_coins(null.n)
    return _Outline(float(deviation_of(ranks, null)), step, variance_of(ranks, null), gap, kurtosis)
