"""Which of a scan's significant entries owe much of their p-value to the normal approximation.

It errs on the bold side where one value, such as zero, fills most of a feature. The test is then
nearly one of a 2-by-2 table, whose tail falls as exp(-G/2), with G the likelihood-ratio statistic,
and not as exp(-z²/2). Hoeffding (1963, theorems 1 and 4) bounds it by one sample's terms of G.
"""

import math

import numpy as np

from ..._engine.fields import Entries
from ..._engine.study import Study
from ..._options import ASYMPTOTIC
from ..._types import Array

LEVEL = 0.05
_FACTOR = 2
"""A p-value that is too small by more than this is not trusted."""

_SURELY_A_MAJORITY = 0.25
"""Shares that are all at most a half have cubes that add up to no more."""

_LOG_FACTORIALS = np.cumsum(np.log(np.arange(200).clip(1)))


def count_untrusted(study: Study, entries: Entries) -> int:
    if study.is_paired:  # A sum of random signs has lighter tails than the normal.
        return 0
    chosen = (entries["adjusted_pvalue"] <= LEVEL) & (entries["method"] == ASYMPTOTIC)
    n1, n2 = (counts[chosen].astype(np.float64) for counts in (entries["n1"], entries["n2"]))
    n, corrected = n1 + n2, entries["zstatistic"][chosen]
    own, other = entries["fraction_nonzero"][chosen], entries["fraction_nonzero_other"][chosen]
    zeros = 1 - (n1 * own + n2 * other) / n
    with np.errstate(all="ignore"):
        # The variance tells Σq³, over the shares q of the tie blocks.
        deviation = np.abs(entries["statistic"][chosen] - n1 * n2 / 2)
        z = corrected * (deviation / (deviation - 0.5) if study.continuity else 1)
        variance = (deviation / z) ** 2
        cubes = 1 - 12 * variance * (n - 1) / (n1 * n2 * n**2)
        cubes = np.where(study.is_stratified, 0, cubes)
        of_zeros = _likelihood_ratio(np.sign(own - other) * np.abs(z), n1, n2, 1 - zeros)[0]
        ratio = np.where(zeros > 0.5, of_zeros, _ratio_on_either_side(z, n1, n2, cubes))
        doubtful = z**2 - ratio > 2 * math.log(_FACTOR)
    small = (n < len(_LOG_FACTORIALS)) & np.isclose(cubes, zeros**3 + (1 - zeros) ** 3, 1e-3)
    table = np.array([n1 * own, n1 * (1 - own), n2 * other, n2 * (1 - other)])[:, small]
    doubtful[small] |= _is_likelier_alone(np.rint(table).astype(int), corrected[small])
    return int(np.count_nonzero(doubtful))


def _ratio_on_either_side(z: Array, n1: Array, n2: Array, cubes: Array) -> Array:
    """For a majority that may lie below the other values or above: the larger G that could be."""
    minority = 1 - np.cbrt(cubes)
    sides = [_likelihood_ratio(side * z, n1, n2, minority) for side in (1, -1)]
    (first, first_fits), (second, second_fits) = sides
    ratio = np.where(first_fits > second_fits, first, second)
    ratio = np.where(np.minimum(first_fits, second_fits) > 0.8, np.maximum(first, second), ratio)
    return np.where(cubes > _SURELY_A_MAJORITY, ratio, np.inf)


def _likelihood_ratio(z: Array, n1: Array, n2: Array, minority: Array) -> tuple[Array, Array]:
    """G for the table with these margins whose Pearson statistic is z², or for the nearest there
    is; and the share of z that this one reaches.
    """
    expected = np.array([n1, n1, n2, n2]) * np.array([minority, 1 - minority] * 2)
    wanted = z * np.sqrt(n1 * n2 * minority * (1 - minority) / (n1 + n2 - 1))
    surplus = np.clip(wanted, -expected[[0, 3]].min(axis=0), expected[[1, 2]].min(axis=0))
    observed = expected + np.outer([1, -1, -1, 1], surplus)
    return 2 * np.nansum(observed * np.log(observed / expected), axis=0), surplus / wanted


def _is_likelier_alone(table: Array, z: Array) -> Array:
    """Whether a small 2-by-2 table has a chance well above the normal tail that it lies in."""
    a, b, c, d = table
    margins = _LOG_FACTORIALS[np.array([a + b, c + d, a + c, b + d])].sum(axis=0)
    probability = np.exp(margins - _LOG_FACTORIALS[np.vstack([table, a + b + c + d])].sum(axis=0))
    tails = np.array([math.erfc(abs(score) / math.sqrt(2)) / 2 for score in z.tolist()])
    return np.asarray(probability > _FACTOR * tails)
