"""Counts the significant entries of a scan whose approximate p-value is not to be trusted.

The normal and chi-squared approximations make p-values too small where one value, such as zero,
fills most of a feature. The test is then nearly that of a table of counts: the groups against the
majority value and the other values.

Such a table's tail falls as exp(-G/2), with G the likelihood-ratio statistic, and not
as exp(-z²/2). Compare Hoeffding's (1963, theorems 1 and 4) bound on a hypergeometric tail, whose
exponent is one sample's share of G/2. The count only decides whether a printed scan carries a note,
and it changes no p-value.
"""

import math

import numpy as np

from ..._engine.fields import Entries
from ..._engine.study import Study
from ..._options import ASYMPTOTIC
from ..._types import Array
from .outcomes import LEVEL

_FACTOR = 2
"""A p-value that is too small by more than this factor is not trusted."""

_SURELY_A_MAJORITY = 0.25
"""If no tie block holds over half of the values, the cubes of their shares sum to at most this."""

_A_GOOD_FIT = 0.8
"""A table that reaches this share of z could be the real one. The value is empirical, and is
guarded by `test_the_caution_on_tables_of_counts`."""

_SMALL_TABLE = 200
"""Tables of fewer values are also checked exactly, since G is too rough a guide there. The value is
empirical, and is guarded by the same test."""

_LOG_FACTORIALS = np.cumsum(np.log(np.arange(_SMALL_TABLE).clip(1)))


def count_untrusted(study: Study, entries: Entries) -> int:
    """Return how many significant asymptotic p-values seem too small by more than `_FACTOR`.

    The data are gone, so each entry's table is rebuilt from its z, its sample sizes and the share
    of its majority value. That share is known for zero, and is otherwise read from the variance.
    """
    if study.is_paired:  # A sum of random signs has lighter tails than the normal.
        return 0
    chosen = (entries["adjusted_pvalue"] <= LEVEL) & (entries["method"] == ASYMPTOTIC)
    n1, n2 = (counts[chosen].astype(np.float64) for counts in (entries["n1"], entries["n2"]))
    n, corrected = n1 + n2, entries["zstatistic"][chosen]
    share1, share2 = (
        entries[name][chosen] for name in ("fraction_nonzero", "fraction_nonzero_other")
    )
    zeros = 1 - (n1 * share1 + n2 * share2) / n
    with np.errstate(all="ignore"):
        # Var(U) = n1·n2·n²·(1 - Σq³) / (12·(n - 1)), where q is each tie block's share.
        deviation = np.abs(entries["statistic"][chosen] - n1 * n2 / 2)
        z = corrected * (deviation / (deviation - 0.5) if study.continuity else 1)
        variance = (deviation / z) ** 2
        cubes = 1 - 12 * variance * (n - 1) / (n1 * n2 * n**2)
        cubes = np.where(study.is_stratified, 0, cubes)
        of_zeros = _g_of_nearest_table(np.sign(share1 - share2) * np.abs(z), n1, n2, 1 - zeros)[0]
        g_statistic = np.where(zeros > 0.5, of_zeros, _g_on_either_side(z, n1, n2, cubes))
        doubtful = z**2 - g_statistic > 2 * math.log(_FACTOR)
    # A small feature of zeros and one other value is a 2-by-2 table, whose chance is known exactly.
    small = (n < _SMALL_TABLE) & np.isclose(cubes, zeros**3 + (1 - zeros) ** 3, 1e-3)
    table = np.array([n1 * share1, n1 * (1 - share1), n2 * share2, n2 * (1 - share2)])[:, small]
    doubtful[small] |= _point_probability_exceeds_tail(np.rint(table).astype(int), corrected[small])
    return int(np.count_nonzero(doubtful))


def count_untrusted_omnibus(entries: Entries) -> int:
    """Return how many significant omnibus p-values seem too small by more than `_FACTOR`.

    The table here has a row for each group. Its surpluses are in proportion to the deviations of
    the groups' rank sums, and are scaled so that its Pearson statistic is the test's own.
    """
    cubes = 1 - entries["tie_correction"][0]
    chosen = (entries["adjusted_pvalue"][0] <= LEVEL) & (cubes > _SURELY_A_MAJORITY)
    statistic, df, side, sizes, mean_ranks = (
        np.nan_to_num(entries[name][:, chosen])
        for name in ("statistic", "df", "minority_side", "group_size", "mean_rank")
    )
    minority = 1 - np.cbrt(cubes[chosen])
    offsets = mean_ranks - (sizes * mean_ranks).sum(axis=0) / sizes.sum(axis=0)
    scale = np.sqrt(statistic * minority * (1 - minority) / (sizes * offsets**2).sum(axis=0))
    expected = np.array([sizes * minority, sizes * (1 - minority)])
    # If the side is not known, it is the one in which the most extreme group lies.
    side = np.where(side, side, np.sign((sizes * offsets**3).sum(axis=0)))
    surplus = np.clip(side * scale * sizes * offsets, -expected[0], expected[1])
    with np.errstate(all="ignore"):
        observed = expected + np.array([surplus, -surplus])
        g_statistic = 2 * np.nansum(observed * np.log(observed / expected), axis=(0, 1))
    # Beyond its mean, the tail of chi-squared falls nearly as its density does.
    g_statistic = np.maximum(g_statistic, df)
    log_ratio = (statistic - g_statistic) / 2 + (df / 2 - 1) * np.log(g_statistic / statistic)
    return int(np.count_nonzero(log_ratio > math.log(_FACTOR)))


def _g_on_either_side(z: Array, n1: Array, n2: Array, cubes: Array) -> Array:
    """Return G for a majority value that may lie either below the other values or above them.

    It takes the side whose table fits z better, or the larger G if both fit well. Without a sure
    majority it returns infinity, so that the entry is trusted.
    """
    minority = 1 - np.cbrt(cubes)
    sides = [_g_of_nearest_table(side * z, n1, n2, minority) for side in (1, -1)]
    (first, first_fits), (second, second_fits) = sides
    g_statistic = np.where(first_fits > second_fits, first, second)
    g_statistic = np.where(
        np.minimum(first_fits, second_fits) > _A_GOOD_FIT, np.maximum(first, second), g_statistic
    )
    return np.where(cubes > _SURELY_A_MAJORITY, g_statistic, np.inf)


def _g_of_nearest_table(z: Array, n1: Array, n2: Array, minority: Array) -> tuple[Array, Array]:
    """Return G for the 2-by-2 table whose z-score is nearest to `z`, and that table's fit.

    The fit is the table's z-score divided by `z`. The table's rows add up to n1 and n2, and its
    first column holds the share `minority` of all the values.
    """
    expected = np.array([n1, n1, n2, n2]) * np.array([minority, 1 - minority] * 2)
    wanted = z * np.sqrt(n1 * n2 * minority * (1 - minority) / (n1 + n2 - 1))
    surplus = np.clip(wanted, -expected[[0, 3]].min(axis=0), expected[[1, 2]].min(axis=0))
    observed = expected + np.outer([1, -1, -1, 1], surplus)
    return 2 * np.nansum(observed * np.log(observed / expected), axis=0), surplus / wanted


def _point_probability_exceeds_tail(table: Array, z: Array) -> Array:
    """Return whether each table's hypergeometric chance exceeds `_FACTOR` normal tails at `z`."""
    a, b, c, d = table
    margins = _LOG_FACTORIALS[np.array([a + b, c + d, a + c, b + d])].sum(axis=0)
    probability = np.exp(margins - _LOG_FACTORIALS[np.vstack([table, a + b + c + d])].sum(axis=0))
    tails = np.array([math.erfc(abs(score) / math.sqrt(2)) / 2 for score in z.tolist()])
    return np.asarray(probability > _FACTOR * tails)
