"""Computes confidence intervals for the rank-biserial correlation of paired differences.

The interval is Wilson's (1927), for the share t = T+ / (T+ + T-) and with an effective number of
trials. It is our own construction. See "Intervals for pairs" in docs/derivations.md.
"""

import math

import numpy as np

from ..._jit.decorators import inlined
from ..._jit.gufunc import gufunc
from ..._options import PRATT, WILCOX
from ..._types import Array
from .auc_intervals import Confidence, bounds_for


@gufunc("(rows, length), (rows), (), confidence -> (rows), (rows)")
def paired_intervals(
    rows: Array, sizes: Array, zero_method: int, confidence: Confidence, lows: Array, highs: Array
) -> None:
    """Fill `lows` and `highs` with the bounds of t, or with NaN where no difference has a rank.

    Row i begins with `sizes[i]` differences in ascending order. Any numbers with the same signs and
    the same order of magnitudes will do.
    """
    counts = np.empty((2, rows.shape[1]))
    for row in range(len(rows)):
        differences, zeros = rows[row, : sizes[row]], 0
        for difference in differences:
            zeros += difference == 0
        n = len(differences) - zeros * (zero_method == WILCOX)
        unranked = zeros * (zero_method == PRATT)
        lows[row] = highs[row] = math.nan
        if n > unranked:
            wins, rivals = counts[0, :n], counts[1, :n]
            positive_sum = _count_positive_sums(differences, zeros, zero_method, wins, rivals)
            share = positive_sum / (_triangular(n) - _triangular(unranked))
            inverse_size = _inverse_size(wins, rivals, share, unranked)
            low, high = _wilson(share, inverse_size, abs(confidence.z))
            lows[row], highs[row] = bounds_for(low, high, confidence)


@inlined
def _triangular(n: int) -> float:
    return n * (n + 1.0) / 2


@inlined
def _count_positive_sums(
    differences: Array, zeros: int, zero_method: int, wins: Array, rivals: Array
) -> float:
    """Fill `wins` and `rivals` for each difference that takes part, and return T+.

    `rivals` is the number of differences, itself included, that it is added to. `wins` is how many
    of those sums are positive, with a sum of 0 counting half. T+ is the same count over all sums,
    each taken once. Under Wilcoxon's method the zeros take no part, and under Pratt's two zeros are
    not added to each other.
    """
    written, total = 0, 0.0
    above = from_equal = len(
        differences
    )  # Where the values above, and equal to, -difference begin.
    for difference in differences:
        while above and differences[np.uint64(above - 1)] > -difference:
            above -= 1
        while from_equal and differences[np.uint64(from_equal - 1)] >= -difference:
            from_equal -= 1
        won = len(differences) - (above + from_equal) / 2
        with_itself = (np.sign(difference) + 1) / 2
        partners = len(differences)
        if zero_method == WILCOX and difference == 0:
            continue
        if zero_method == WILCOX or (zero_method == PRATT and difference == 0):
            won, partners = won - zeros * with_itself, partners - zeros
            with_itself *= difference != 0
        wins[written], rivals[written], written = won, partners, written + 1
        total += won + with_itself
    return total / 2


@inlined
def _inverse_size(wins: Array, rivals: Array, share: float, unranked: int) -> float:
    """Return 1 over the effective number of trials, given the share t.

    It is the estimated variance of t over t·(1 - t), but at least Σr² / (Σr)² over the untied ranks
    r, which is its value under the null hypothesis. The lowest `unranked` ranks count nowhere.
    """
    n = len(wins)
    total = _triangular(n) - _triangular(unranked)
    squares = (_triangular(n) * (2 * n + 1) - _triangular(unranked) * (2 * unranked + 1)) / 3
    if n > 1 and 0 < share < 1:
        observed = 0.0
        for i in range(n):
            residual = wins[i] - rivals[i] * share
            observed += residual * residual
        squares = max(squares, observed * n / (n - 1) / (share * (1 - share)))
    return squares / (total * total)


@inlined
def _wilson(share: float, inverse_size: float, z: float) -> tuple[float, float]:
    """Return the two roots p of (share - p)² = z²·p·(1 - p)·inverse_size.

    The outer root of each half comes from the product of the roots, so that it is exactly 0 or 1
    when the share is.
    """
    k = z * z * inverse_size
    if k == 0:
        return share, share
    radical, rest = math.sqrt(k * (share * (1 - share) + k / 4)), 1 - share
    return share * share / (share + k / 2 + radical), 1 - rest * rest / (rest + k / 2 + radical)
