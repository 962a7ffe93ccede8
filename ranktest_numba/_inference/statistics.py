"""Turns ranks into each test's statistic, moments and z-score, and notes its p-value method.

See "Scores, deviation and spread" and "Strata" in docs/derivations.md.
"""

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
from .._options import AUTO, EXACT, EXACT_TIES, HAS_NAN, PRATT, TOO_SMALL, TWO_SIDED
from .._types import Array, Record
from .choice import automatic_method
from .tests import Tests


@gufunc("(slices, strata, comparisons), options -> tests, (methods)")
def compute_statistics(ranks: Array, options: Record, tests: Tests, method_counts: Array) -> None:
    """Fill `tests` from `ranks`, by slice and then by comparison, leaving the p-values as NaN.

    The statistic, U or T+, is (`max_statistic` + `deviation`) / 2, and the rank-biserial
    correlation is `deviation` / `max_statistic`. Both are NaN for a test that has no result. Each
    test also adds 1 to `method_counts`, at the code of its method.
    """
    test = np.uint64(0)
    for slice_index in range(len(ranks)):
        for comparison in range(ranks.shape[2]):
            sums = _sum_over_strata(ranks[slice_index, :, comparison], options)
            first = ranks[slice_index, 0, comparison]
            z = _z_score(sums.deviation, _scipys_variance(sums, first, options), options)
            method = _method_for(sums, first, z, options)
            tests.method[test], tests.n1[test], tests.n2[test] = method, sums.n1, sums.n2
            method_counts[np.uint64(method)] += 1

            deviation = math.nan if method <= HAS_NAN else sums.deviation
            # As in SciPy, the two-sided signed-rank statistic is the smaller of T+ and T-.
            reports_smaller_sum = options.paired and options.alternative == TWO_SIDED
            tests.statistic[test] = (
                sums.max_statistic + (-abs(deviation) if reports_smaller_sum else deviation)
            ) / 2
            tests.deviation[test], tests.variance[test] = deviation, sums.variance
            tests.max_statistic[test], tests.rank_biserial[test] = (
                sums.max_statistic,
                deviation / sums.max_statistic,
            )
            tests.zstatistic[test] = math.nan if method <= HAS_NAN else z
            tests.pvalue[test], tests.log_pvalue[test] = math.nan, 0.0
            test += np.uint64(1)


class _Sums(NamedTuple):
    """One test's totals over its strata. In a stratified test, the three floats are weighted."""

    n1: int
    n2: int
    nans: int
    deviation: float
    variance: float
    max_statistic: float


@inlined
def _sum_over_strata(strata: Array, options: Record) -> _Sums:
    """Return one test's totals, from the `Ranks` record of each of its `strata`.

    In a stratified test, a stratum of n values has the weight 1 / (n + 1) (van Elteren 1960), and
    one that lacks a side adds only its count of NaNs. Strata are relabelled independently, so their
    variances add. For pairs, `n1` and `n2` are both the number of pairs, including zero
    differences.
    """
    n1 = n2 = nans = 0
    deviation = variance = max_statistic = 0.0
    for stratum in range(len(strata)):
        ranks = strata[stratum]
        nans += ranks.nans
        if can_be_tested(ranks, options) or not options.stratified:
            null = relabellings_of(ranks, options)
            weight = weight_of(ranks) if options.stratified else 1.0
            deviation += weight * deviation_of(ranks, null)
            variance += weight * weight * variance_of(ranks, null)
            max_statistic += weight * max_statistic_of(null)
            n1, n2 = n1 + ranks.n1, n2 + ranks.n2
    if options.paired:
        n1 = n2 = n1 + n2 + strata[0].zeros
    # A deviation this far within the resolution is the rounding error of strata that cancel.
    if options.stratified and abs(deviation) < sum_resolution(max_statistic) / 4:
        deviation = 0.0
    return _Sums(n1, n2, nans, deviation, variance, max_statistic)


@inlined
def _method_for(sums: _Sums, ranks: Record, zstatistic: float, options: Record) -> int:
    """Return the code of a test's p-value method, or HAS_NAN or TOO_SMALL if it has no result.

    `ranks` is the record of the first stratum. Only method="auto" and Pratt's zeros depend on it,
    and neither occurs with strata.
    """
    if sums.nans and not options.omit_nans:
        return HAS_NAN
    if min(sums.n1, sums.n2) == 0:
        return TOO_SMALL
    if options.method == AUTO:
        return automatic_method(ranks, zstatistic, options)
    if options.method == EXACT and options.zero_method == PRATT and ranks.zeros:
        return EXACT_TIES  # No tie-free table has Pratt's mean.
    return int(options.method)


@inlined
def _scipys_variance(sums: _Sums, ranks: Record, options: Record) -> float:
    """Return the variance of the deviation for the z-score, as SciPy computes it.

    With `options.ignore_ties` it has no correction for ties, which is scanpy's default.
    """
    if options.ignore_ties:  # The deviation is twice U, whose variance is n1·n2·(n + 1) / 12.
        return sums.n1 * sums.n2 * (sums.n1 + sums.n2 + 1.0) / 3
    if not options.paired:
        return sums.variance
    # SciPy lets split zeros vary too, though they cannot, and gives NaN if nothing does.
    zeros = relabellings_of(ranks, options).split_zeros
    variance = sums.variance + zeros * ((zeros + 1) / 2) ** 2
    return variance if variance else math.nan


@inlined
def _z_score(deviation: float, variance: float, options: Record) -> float:
    """Return the deviation over its standard deviation, after any continuity correction.

    The correction is half a rank, which is 1 in the deviation, in the direction that raises the
    p-value.
    """
    direction = options.alternative or int(deviation > 0) - int(deviation < 0)
    return float((deviation - direction * options.continuity) / math.sqrt(variance))
