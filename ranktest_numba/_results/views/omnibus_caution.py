"""Counts the significant tests of several groups whose chi-squared p-value is not to be trusted.

That approximation makes p-values too small where one value, such as zero, fills most of a feature.
The test is then nearly that of a table of counts: the groups against the majority value and the
other values.

Such a table's tail falls as exp(-G/2), with G the likelihood-ratio statistic, and not
as exp(-χ²/2). Compare Hoeffding's (1963, theorems 1 and 4) bound on a hypergeometric tail, whose
exponent is one sample's share of G/2. The count only decides whether a printed scan carries a note,
and it changes no p-value.
"""

import math

import numpy as np

from ..._engine.fields import Entries
from ..._engine.study import Study
from .outcomes import LEVEL
from .wording import counted

_FACTOR = 2
"""A p-value that is too small by more than this factor is not trusted."""

_SURELY_A_MAJORITY = 0.25
"""If no tie block holds over half of the values, the cubes of their shares sum to at most this."""


def caution_notes(study: Study, entries: Entries) -> list[str]:
    if not (untrusted := count_untrusted_omnibus(entries)):
        return []
    significant = int(np.count_nonzero(entries["adjusted_pvalue"] <= LEVEL))
    with_dunn = "" if study.is_paired else " So may those of Dunn's test."
    remedy = "pairwise_scan(paired_by=...)" if study.is_paired else "pairwise_scan"
    return [
        f"Caution: for {untrusted:,} of the {counted(significant, 'significant test')}, the "
        "chi-squared approximation cannot be trusted. Most of the feature's values are tied, and "
        f"the p-value may be far too small.{with_dunn} Compare the groups with {remedy}."
    ]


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
