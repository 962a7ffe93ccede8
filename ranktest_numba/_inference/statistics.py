"""From ranks to tests: each one's statistic and z-score, and the method that it gets."""

import math
from typing import NamedTuple

import numpy as np

from .._distributions.relabellings import (
    can_be_tested,
    deviation_of,
    max_statistic_of,
    relabellings_of,
    sum_resolution,
    variance_of,
    weight_of,
)
from .._jit.decorators import inlined
from .._jit.gufunc import gufunc
from .._options import ASYMPTOTIC, AUTO, EXACT, EXACT_TIES, HAS_NAN, PRATT, TOO_SMALL, TWO_SIDED
from .._types import Array, Record
from .tests import Tests

# SciPy 1.17's thresholds for method="auto".
AUTO_EXACT_SAMPLE = 8
_AUTO_EXACT_PAIRS = 50
_AUTO_SIGN_FLIP_PAIRS = 13


@gufunc("(slices, strata, comparisons), options -> tests, (methods)")
def compute_statistics(ranks: Array, options: Record, tests: Tests, method_counts: Array) -> None:
    """`method_counts` counts the tests by the code of their method."""
    test = np.uint64(0)
    for own_slice in range(len(ranks)):
        for comparison in range(ranks.shape[2]):
            sums = _add_up(ranks[own_slice, :, comparison], options)
            first = ranks[own_slice, 0, comparison]
            method = _method_for(sums, first, options)
            tests.method[test], tests.n1[test], tests.n2[test] = method, sums.n1, sums.n2
            method_counts[np.uint64(method)] += 1

            deviation = math.nan if method <= HAS_NAN else sums.deviation
            is_the_smaller = options.paired and options.alternative == TWO_SIDED  # Of T+ and T-.
            tests.statistic[test] = (
                sums.max_statistic + (-abs(deviation) if is_the_smaller else deviation)
            ) / 2
            tests.deviation[test], tests.variance[test] = deviation, sums.variance
            tests.max_statistic[test], tests.rank_biserial[test] = (
                sums.max_statistic,
                deviation / sums.max_statistic,
            )
            tests.zstatistic[test] = _z_score(
                deviation, _scipys_variance(sums, first, options), options
            )
            tests.pvalue[test], tests.log_pvalue[test] = math.nan, 0.0
            test += np.uint64(1)


class _Sums(NamedTuple):
    n1: int
    n2: int
    nans: int
    deviation: float
    variance: float
    max_statistic: float


@inlined
def _add_up(strata: Array, options: Record) -> _Sums:
    """Strata are relabelled independently, so their variances add (van Elteren 1960)."""
    n1 = n2 = nans = 0
    deviation = variance = pairs = 0.0
    for stratum in range(len(strata)):
        ranks = strata[stratum]
        nans += ranks.nans
        if can_be_tested(ranks, options) or not options.stratified:
            null = relabellings_of(ranks, options)
            weight = weight_of(ranks) if options.stratified else 1.0
            deviation += weight * deviation_of(ranks, null)
            variance += weight * weight * variance_of(ranks, null)
            pairs += weight * max_statistic_of(null)
            n1, n2 = n1 + ranks.n1, n2 + ranks.n2
    if options.paired:
        n1 = n2 = n1 + n2 + strata[0].zeros
    if (
        options.stratified and abs(deviation) < sum_resolution(pairs) / 4
    ):  # They cancel but for rounding.
        deviation = 0.0
    return _Sums(n1, n2, nans, deviation, variance, pairs)


@inlined
def _method_for(sums: _Sums, ranks: Record, options: Record) -> int:
    """`ranks` matter only to methods that are not asked for within strata."""
    if sums.nans and not options.omit_nans:
        return HAS_NAN
    smaller = min(sums.n1, sums.n2)
    if smaller == 0:
        return TOO_SMALL
    if options.method == AUTO and options.paired:
        if ranks.distinct == smaller <= _AUTO_EXACT_PAIRS:
            return EXACT
        return EXACT_TIES if smaller <= _AUTO_SIGN_FLIP_PAIRS else ASYMPTOTIC
    if options.method == AUTO:
        is_untied = ranks.distinct == sums.n1 + sums.n2
        return EXACT if is_untied and smaller <= AUTO_EXACT_SAMPLE else ASYMPTOTIC
    if options.method == EXACT and options.zero_method == PRATT and ranks.zeros:
        return EXACT_TIES  # No tie-free table has Pratt's mean.
    return int(options.method)


@inlined
def _scipys_variance(sums: _Sums, ranks: Record, options: Record) -> float:
    if options.ignore_ties:
        return sums.n1 * sums.n2 * (sums.n1 + sums.n2 + 1.0) / 3
    if not options.paired:
        return sums.variance
    # SciPy lets split zeros vary too, though they cannot, and gives NaN if nothing does.
    zeros = relabellings_of(ranks, options).split_zeros
    variance = sums.variance + zeros * ((zeros + 1) / 2) ** 2
    return variance if variance else math.nan


@inlined
def _z_score(deviation: float, variance: float, options: Record) -> float:
    """The continuity correction is half a rank, in the direction that raises the p-value."""
    direction = options.alternative or int(deviation > 0) - int(deviation < 0)
    return float((deviation - direction * options.continuity) / math.sqrt(variance))
