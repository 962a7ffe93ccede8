"""From a slice's ranks to its statistic, its z-score and the choice of its method."""

import math

from .._model.options import (
    ASYMPTOTIC,
    AUTO,
    EXACT,
    EXACT_TIES,
    HAS_NAN,
    PERMUTATION,
    PRATT,
    TOO_SMALL,
    TWO_SIDED,
    WILCOX,
    ZSPLIT,
)
from .._runtime.jit import gufunc, inlined, kernel
from .._runtime.types import Array, Record
from .normal import set_normal_pvalue, z_score

# SciPy 1.17's thresholds for method="auto".
AUTO_EXACT_PAIRS = 50
AUTO_EXACT_SAMPLE = 8
_AUTO_SIGN_FLIP_PAIRS = 13


@gufunc("(1)->(k),(t)")
def score_block(options: Record, summaries: Array, tally: Array) -> None:
    for summary in summaries:
        summary.method = _choose_method(summary, options)
        tally[summary.method] += 1
        summary.log_pvalue = 0.0
        if summary.method in (TOO_SMALL, HAS_NAN):
            summary.statistic = summary.total = summary.z = summary.pvalue = math.nan
            summary.deviation = 0
            continue
        _centre(summary, options)
        if summary.method == ASYMPTOTIC or options.always_z:
            _standardise(summary, options)
        if options.paired and options.alternative == TWO_SIDED:
            summary.statistic = (summary.total - abs(summary.deviation)) / 2
            summary.z = -abs(summary.z)
        else:
            summary.statistic = (summary.total + summary.deviation) / 2


@inlined
def _standardise(summary: Record, options: Record) -> None:
    spread = null_deviation(summary, options)
    if options.zero_method == ZSPLIT:  # SciPy lets the zeros' ranks vary too, though they cannot.
        spread = math.sqrt(spread**2 + summary.zeros * ((summary.zeros + 1) / 2) ** 2)
    if spread == 0 and options.paired:
        spread = math.nan  # SciPy's answer when every difference is zero.
    summary.z = z_score(summary.deviation, spread, options.alternative, options.continuity)
    if summary.method == ASYMPTOTIC:
        set_normal_pvalue(summary, summary.z, options.alternative)
        if spread == 0 and options.continuity:
            summary.pvalue = 1.0  # As in SciPy 1.17, where the correction makes z infinite.


@gufunc("(k),()->(c)")
def select(summaries: Array, method: int, chosen: Array) -> None:
    found = 0
    for position in range(len(summaries)):
        if summaries[position].method == method:
            chosen[found] = position
            found += 1


@gufunc("(k),(1)->(k)")
def plain_z(summaries: Array, options: Record, z: Array) -> None:
    """The z-score without any continuity correction; 0 for a constant slice."""
    for i, summary in enumerate(summaries):
        if summary.method in (TOO_SMALL, HAS_NAN):
            z[i] = math.nan
        else:
            z[i] = summary.deviation and summary.deviation / null_deviation(summary, options)


@inlined
def lift(summary: Record, options: Record) -> int:
    """By how much the zero differences raise the ranks of the others."""
    return 0 if options.zero_method == WILCOX else int(summary.zeros)


@inlined
def _centre(summary: Record, options: Record) -> None:
    n = summary.n1 + summary.n2
    if not options.paired:
        summary.total = summary.n1 * summary.n2
        summary.deviation = summary.rank_sum - summary.n1 * (n + 1)
        return
    zeros = lift(summary, options)
    total = n * (n + 1) // 2 + n * zeros
    summary.deviation = summary.rank_sum + 2 * zeros * summary.n1 - total
    summary.total = total + (zeros * (zeros + 1) // 2 if options.zero_method == ZSPLIT else 0)


@inlined
def null_deviation(summary: Record, options: Record) -> float:
    """The standard deviation of `deviation`, given the ties (Lehmann, Nonparametrics, 1975)."""
    n = float(summary.n1 + summary.n2)
    if not options.paired:
        return math.sqrt(summary.n1 * summary.n2 * summary.spread / (n * (n - 1)))
    zeros = lift(summary, options)
    return math.sqrt(summary.spread / 4 + n * (zeros + (n + 1) / 2) ** 2)


@inlined
def _choose_method(summary: Record, options: Record) -> int:
    n1, n2 = summary.n1, summary.n2
    if summary.nans and not options.omit_nans:
        return HAS_NAN
    n = n1 + n2 + summary.zeros
    if (n if options.paired else min(n1, n2)) == 0:
        return TOO_SMALL
    untied = summary.distinct == n
    if options.method == AUTO and options.paired:
        if untied and n <= AUTO_EXACT_PAIRS:
            return EXACT
        return EXACT_TIES if n <= _AUTO_SIGN_FLIP_PAIRS else ASYMPTOTIC
    if options.method == AUTO:
        return EXACT if untied and min(n1, n2) <= AUTO_EXACT_SAMPLE else ASYMPTOTIC
    if options.method == EXACT and options.zero_method == PRATT and summary.zeros:
        return EXACT_TIES  # No tie-free table has Pratt's mean.
    if options.method == PERMUTATION and covers(options.resamples, n, min(n1, n2), options.paired):
        return EXACT_TIES
    return int(options.method)


@kernel
def covers(resamples: float, n: int, picks: int, paired: bool) -> bool:
    """Whether there are no more arrangements than resamples."""
    arrangements = 1.0
    for i in range(1, min(n if paired else picks, 1024) + 1):
        arrangements = 2 * arrangements if paired else arrangements * (n - picks + i) / i
        if arrangements > resamples:
            return False
    return True
