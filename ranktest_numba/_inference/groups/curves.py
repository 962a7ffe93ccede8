"""Refers tests of several groups to chi-squared or the normal curve, and judges when that will do.

The judgement needs only the groups' sizes and the correction for ties, and no tie pattern. See
"When a curve will do" in docs/derivations.md.
"""

from typing import NamedTuple

import numpy as np

from ..._distributions.probability import log_chi_square_tails
from ..._jit.gufunc import gufunc
from ..._options import ASYMPTOTIC, TWO_SIDED, Options
from ..._types import Array, Record
from ..methods.asymptotic import normal_pvalue
from .batch import GroupBatch

# These constants are empirical. `python -m benchmarks.group_accuracy` checks them.

_TOLERANCE = 0.2
"""The estimated relative error with which a curve is kept."""

_KURTOSES, _CENTRES = (0.45, 2), np.array([0.15, 0.25, 0.6])
"""A curve is also kept above one of these p-values, by the range of the sum's excess kurtosis.

In the first range every group has several values, and in the last rare values can dominate.
"""

_LOPSIDED_KURTOSIS = 8
"""With more than this, a weighted sum can have a far tail within a deviation of its mean."""


class _Moments(NamedTuple):
    """The scores of each test's strata: their variance, and bounds on their next two cumulants."""

    variance: Array
    third: Array
    fourth: Array


def approximate(batch: GroupBatch, chosen: Array, options: Options) -> Array:
    """Refer every chosen test to chi-squared, or a weighted sum to the normal curve."""
    pvalues, logarithms = np.empty(len(chosen)), np.empty(len(chosen))
    if batch.scores is None:
        log_chi_square_tails(batch.statistic[chosen], batch.df[chosen], logarithms)
        np.exp(logarithms, out=pvalues)
    else:
        _fill_normal_pvalues(batch.statistic[chosen], options.packed, pvalues, logarithms)
    batch.pvalue[chosen], batch.log_pvalue[chosen] = pvalues, logarithms
    batch.method[chosen] = ASYMPTOTIC
    return chosen[:0]


@gufunc("(tests), options -> (tests), (tests)")
def _fill_normal_pvalues(z: Array, options: Record, pvalues: Array, logarithms: Array) -> None:
    for test in range(len(z)):
        pvalues[test], logarithms[test] = normal_pvalue(z[test], 1.0, options)


def follow_smooth_curves(batch: GroupBatch, chosen: Array, options: Options) -> Array:
    """Approximate the tests whose curve is near enough, and return the others."""
    approximate(batch, chosen, options)
    sizes, statistics = batch.sizes[chosen].astype(np.float64), batch.statistic[chosen]
    corrections, pvalues = batch.tie_correction[chosen], batch.pvalue[chosen]
    moments = _moments_of(sizes, corrections)
    if batch.scores is None:
        error, kurtosis = _error_of_chi_squared(sizes, moments, statistics, batch.df[chosen])
    else:
        # The subjects count as one stratum, but their ranks still move in steps of a whole one.
        ranks = np.count_nonzero(sizes, axis=2) if options.paired else sizes.sum(axis=2)
        gaps = np.cbrt(np.maximum(1 - corrections, 0)) / 2 + 1 / np.maximum(ranks, 1)
        error, kurtosis = _error_of_normal(sizes, moments, statistics, batch.scores[chosen], gaps)
        pvalues = pvalues * (1 if options.alternative == TWO_SIDED else 2)
        pvalues[(kurtosis > _LOPSIDED_KURTOSIS) & (pvalues <= 1)] = 0
    centre = _CENTRES[np.searchsorted(_KURTOSES, kurtosis)]
    return chosen[(error > _TOLERANCE) & (pvalues < centre)]


def _moments_of(sizes: Array, corrections: Array) -> _Moments:
    """Bound the moments by those of a rare event with the same correction for ties."""
    n = sizes.sum(axis=2)
    variance = corrections * n / (12 * (n + 1))
    skew_squared = 3 * np.maximum(1 - corrections, 0) / np.where(corrections > 0, corrections, 1)
    third = variance * np.sqrt(variance * skew_squared)
    return _Moments(variance, third, variance**2 * (1.2 + skew_squared))


def _error_of_chi_squared(
    sizes: Array, moments: _Moments, statistics: Array, df: Array
) -> tuple[Array, Array]:
    """Return the first terms of Edgeworth's expansion without their signs, and the top kurtosis."""
    n = sizes.sum(axis=2)
    free = sizes * (1 - sizes / np.maximum(n, 1)[..., None])
    variance, third, fourth = (np.einsum("ts,tsg->tg", own, free) for own in moments)
    variance[variance == 0] = np.inf
    # With many groups, the terms nearly cancel until the statistic is well above its mean.
    many = np.maximum(df - 3, 0)
    excess = np.maximum(statistics - many, 0) + np.sqrt(many)
    kurtosis, each = fourth / variance**2, excess / (df + 1)
    error = kurtosis.sum(axis=1) * each**2 / 8 + (third**2 / variance**3).sum(axis=1) * each**3 / 5
    effective_n = (moments.variance * n).sum(axis=1) ** 2 / (moments.variance**2 * n).sum(axis=1)
    return error + excess**2 / (8 * effective_n), kurtosis.max(axis=1)


def _error_of_normal(
    sizes: Array, moments: _Moments, z: Array, weights: Array, gaps: Array
) -> tuple[Array, Array]:
    """Return the same for a weighted sum, with a further term for the size of its steps."""
    means = np.einsum("tsg,tg->ts", sizes, weights) / np.maximum(sizes.sum(axis=2), 1)
    centred = (weights[:, None] - means[..., None]) * (sizes > 0)
    squares = sizes * centred * centred
    variance = (moments.variance * squares.sum(axis=2)).sum(axis=1)
    third = (moments.third * np.abs((squares * centred).sum(axis=2))).sum(axis=1)
    fourth = (moments.fourth + 3 * moments.variance**2) * (squares * centred * centred).sum(axis=2)
    step = (gaps * np.ptp(centred, axis=2) * (moments.variance > 0)).max(axis=1)
    kurtosis, z = fourth.sum(axis=1) / variance**2, np.maximum(np.abs(z), 1.5)
    error = (
        third / variance**1.5 * z**3 / 6 + kurtosis * z**4 / 24 + step / np.sqrt(variance) * z / 2
    )
    return error, kurtosis
