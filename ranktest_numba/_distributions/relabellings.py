"""Describes the null hypothesis within one stratum: which arrangements are equally likely.

Every test adds up the scores, or doubled midranks, of some of its values. A relabelling chooses
those values afresh. For two samples it draws as many as the smaller sample has (Wilcoxon 1945; Mann
and Whitney 1947). For pairs it gives each non-zero difference a random sign, and takes the positive
ones (Wilcoxon 1945; Pratt 1959).

An argument named `ranks` is one stratum's record of `Ranks`. See "Scores, deviation and spread" in
docs/derivations.md.
"""

from typing import NamedTuple

import numpy as np

from .._jit.decorators import inlined
from .._options import WILCOX, ZSPLIT
from .._types import Record

SIGN_FLIPS = -1
"""Stands in for `picks` in a paired test, where any number of signs may be positive."""


class Relabellings(NamedTuple):
    """The equally likely arrangements of one stratum, apart from its tie pattern."""

    n: int  # The number of pooled values, or of non-zero differences.
    picks: int  # The size of the smaller sample, or SIGN_FLIPS.
    orientation: int  # 1 if the picks stand for the first sample, and -1 for the second.
    rank_offset: int  # The number of zero differences that rank below all the others.
    split_zeros: int  # With "zsplit", the zero differences. SciPy's tables and variance flip them.


@inlined
def relabellings_of(ranks: Record, options: Record) -> Relabellings:
    """Return a stratum's relabellings: sign flips if the test is paired, and otherwise draws."""
    if not options.paired:
        return rank_sum_relabellings(ranks)
    n, zeros = int(np.int64(ranks.n1) + ranks.n2), int(np.int64(ranks.zeros))
    rank_offset = 0 if options.zero_method == WILCOX else zeros
    return Relabellings(
        n, SIGN_FLIPS, 1, rank_offset, zeros if options.zero_method == ZSPLIT else 0
    )


@inlined
def rank_sum_relabellings(ranks: Record) -> Relabellings:
    """Return the relabellings of two samples, which draw the smaller from the pooled values."""
    n1, n2 = int(np.int64(ranks.n1)), int(np.int64(ranks.n2))
    return Relabellings(n1 + n2, min(n1, n2), 1 if n1 <= n2 else -1, 0, 0)


@inlined
def can_be_tested(ranks: Record, options: Record) -> bool:
    """Return whether the stratum has at least one pair, or a value in each of two samples."""
    return bool(ranks.n1 + ranks.n2 + ranks.zeros if options.paired else min(ranks.n1, ranks.n2))


@inlined
def is_symmetric(null: Relabellings) -> bool:
    """Return whether the null distribution is symmetric about its mean, whatever the ties."""
    return null.picks == SIGN_FLIPS or 2 * null.picks == null.n


@inlined
def mean_sum(null: Relabellings, picks: int) -> int:
    """Return the null mean of the sum of the scores of `picks` values.

    If `picks` is `SIGN_FLIPS`, the sum is over the positive differences, so its mean is half the
    total.
    """
    if picks == SIGN_FLIPS:
        return null.n * (null.n + 1) // 2 + null.n * null.rank_offset
    return picks * (null.n + 1)


@inlined
def deviation_of(ranks: Record, null: Relabellings) -> int:
    """Return the first sample's sum of scores less its null mean.

    That is twice the distance of the statistic, U or T+, from its own mean.
    """
    observed = ranks.rank_sum + 2 * null.rank_offset * ranks.n1
    return int(observed - mean_sum(null, SIGN_FLIPS if null.picks == SIGN_FLIPS else ranks.n1))


@inlined
def variance_of(ranks: Record, null: Relabellings) -> float:
    """Return the null variance of the deviation, given the ties (Lehmann 1975).

    For sign flips it is the sum of the squared ranks. For two samples it is the variance of a sum
    that is drawn without replacement.
    """
    n = float(null.n)
    if null.picks == SIGN_FLIPS:
        return float(ranks.spread / 4 + n * (null.rank_offset + (n + 1) / 2) ** 2)
    return float(null.picks * (null.n - null.picks) * ranks.spread / (n * (n - 1)))


@inlined
def max_statistic_of(null: Relabellings) -> int:
    """Return the upper bound of the statistic: n1·n2 for two samples, or T+ plus T- for pairs."""
    if null.picks == SIGN_FLIPS:
        return mean_sum(null, SIGN_FLIPS) + null.split_zeros * (null.split_zeros + 1) // 2
    return null.picks * (null.n - null.picks)


@inlined
def count_relabellings(n: int, picks: int, bound: float) -> float:
    """Return the number of relabellings: C(n, picks), or 2^n if `picks` is `SIGN_FLIPS`.

    If that exceeds `bound`, the result may be any number above `bound`.
    """
    if picks == SIGN_FLIPS:
        return 2.0 ** min(n, 1023)
    count = 1.0
    for i in range(1, min(picks, 1024) + 1):  # After 1,024 factors the count is infinite.
        count = count * (n - picks + i) / i
        if count > bound:
            break
    return count


@inlined
def weight_of(ranks: Record) -> float:
    """Return van Elteren's (1960) weight, 1 / (n + 1), which puts all strata on one scale."""
    return float(1 / (ranks.n1 + ranks.n2 + 1))


@inlined
def sum_resolution(max_statistic: float) -> float:
    """Return the distance within which two weighted sums over strata count as equal.

    Such sums lie on no common lattice, so tails measure them in units of this resolution. No
    deviation exceeds the test's `max_statistic`, so one addition errs by less than 2^-52 of that.
    The factor 2^-42 is 1,024 times as much, which puts half a resolution beyond the accumulated
    rounding error.
    """
    return max_statistic * 2.0**-42
