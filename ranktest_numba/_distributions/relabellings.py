"""The null hypothesis within one stratum: which arrangements are equally likely.

Every test adds up the doubled midranks, or scores, of some of its values. A relabelling picks
others instead: any subset as large as the smaller sample (Wilcoxon 1945; Mann and Whitney 1947), or
each non-zero difference by the toss of a coin (Wilcoxon 1945; Pratt 1959).
"""

from typing import NamedTuple

import numpy as np

from .._jit.decorators import inlined
from .._options import WILCOX, ZSPLIT
from .._types import Record

SIGN_FLIPS = -1


class Relabellings(NamedTuple):
    n: int
    picks: int  # Or BY_COIN.
    orientation: int  # 1 if the picks stand for the first sample, and -1 for the second.
    rank_offset: int  # By how much zero differences raise the others' ranks.
    split_zeros: int  # Zero differences that SciPy's tables and variance flip too.


@inlined
def relabellings_of(ranks: Record, options: Record) -> Relabellings:
    if not options.paired:
        return subsets_in(ranks)
    n, zeros = int(np.int64(ranks.n1) + ranks.n2), int(np.int64(ranks.zeros))
    rank_offset = 0 if options.zero_method == WILCOX else zeros
    return Relabellings(
        n, SIGN_FLIPS, 1, rank_offset, zeros if options.zero_method == ZSPLIT else 0
    )


@inlined
def subsets_in(ranks: Record) -> Relabellings:
    n1, n2 = int(np.int64(ranks.n1)), int(np.int64(ranks.n2))
    return Relabellings(n1 + n2, min(n1, n2), 1 if n1 <= n2 else -1, 0, 0)


@inlined
def can_be_tested(ranks: Record, options: Record) -> bool:
    """Whether the stratum has anything to compare."""
    return bool(ranks.n1 + ranks.n2 + ranks.zeros if options.paired else min(ranks.n1, ranks.n2))


@inlined
def is_symmetric(null: Relabellings) -> bool:
    """Whether swapping the samples leaves the null distribution as it is, whatever the ties."""
    return null.picks == SIGN_FLIPS or 2 * null.picks == null.n


@inlined
def mean_sum(null: Relabellings, picks: int) -> int:
    """Of the scores of that many picks."""
    if picks == SIGN_FLIPS:
        return null.n * (null.n + 1) // 2 + null.n * null.rank_offset
    return picks * (null.n + 1)


@inlined
def deviation_of(ranks: Record, null: Relabellings) -> int:
    """The first sample's sum of scores less its mean: twice the statistic's distance from its."""
    observed = ranks.rank_sum + 2 * null.rank_offset * ranks.n1
    return int(observed - mean_sum(null, SIGN_FLIPS if null.picks == SIGN_FLIPS else ranks.n1))


@inlined
def variance_of(ranks: Record, null: Relabellings) -> float:
    """Of the deviation, given the ties (Lehmann 1975). For coins it is the sum of squared ranks."""
    n = float(null.n)
    if null.picks == SIGN_FLIPS:
        return float(ranks.spread / 4 + n * (null.rank_offset + (n + 1) / 2) ** 2)
    return float(null.picks * (null.n - null.picks) * ranks.spread / (n * (n - 1)))


@inlined
def max_statistic_of(null: Relabellings) -> int:
    """The most that the statistic can be: n1·n2, or T+ and T- together."""
    if null.picks == SIGN_FLIPS:
        return mean_sum(null, SIGN_FLIPS) + null.split_zeros * (null.split_zeros + 1) // 2
    return null.picks * (null.n - null.picks)


@inlined
def count_relabellings(n: int, picks: int, bound: float) -> float:
    """How many relabellings there are, or any number above `bound` if there are more than that."""
    if picks == SIGN_FLIPS:
        return 2.0 ** min(n, 1023)
    count = 1.0
    for i in range(1, min(picks, 1024) + 1):  # By then a float is infinite.
        count = count * (n - picks + i) / i
        if count > bound:
            break
    return count


@inlined
def weight_of(ranks: Record) -> float:
    """Van Elteren's (1960), which puts the ranks of every stratum on one scale."""
    return float(1 / (ranks.n1 + ranks.n2 + 1))


@inlined
def sum_resolution(pairs: float) -> float:
    """Weighted sums lie on no common lattice. Tails count them in grains, of which half of one is
    beyond any rounding error.
    """
    return pairs * 2.0**-42
