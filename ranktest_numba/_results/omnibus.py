"""The result of `omnibus_scan`, and Dunn's test that follows from it."""

import numpy as np

from .. import _limits as limits
from .._designs.comparisons import every_pair
from .._distributions.probability import log_chi_square_tails
from .._engine.combinations import Omnibus
from .._engine.fields import Entries
from .._inference.adjustment import adjust_over
from .._jit.interpreter import interpreted_if
from .._options import ADJUSTMENTS, check_adjustment
from .._pickling import public
from .._types import Adjustment, Array, Floats, Frame, Integers, Library
from .frames import frame_of
from .several_groups import SeveralGroupsResult
from .views.omnibus_caution import caution_notes
from .views.several_groups import Wording

_DUNN_COLUMNS = ("group", "reference", "zstatistic", "pvalue", "adjusted_pvalue")

_MOST_INTERPRETED = 1000
"""Up to this many of Dunn's p-values are computed in plain Python, rather than wait to compile."""


@public
class OmnibusResult(SeveralGroupsResult):
    """The result of `omnibus_scan`: the Kruskal-Wallis test, or Friedman's test, of each feature.

    Print it to read the findings. `to_frame` gives all the numbers as a table, `summary` gives the
    table for a paper, and `dunn` says which groups differ.

    Each field is also an array with one value for each feature. With `by`, an axis of subsets comes
    before the features.

    Attributes
    ----------
    groups : ndarray
        The labels of the groups that took part. They keep the order of a categorical, or of
        `only`, and are otherwise sorted.
    subsets : ndarray or None
        The labels of the subsets, or None without `by`. They keep the order of a categorical, and
        are otherwise sorted.
    features : ndarray or tuple
        The labels of the features. Unless there is exactly one axis of features, it is a tuple with
        the labels of each axis.
    statistic : ndarray
        Kruskal and Wallis's H, or Friedman's chi-squared. Either is corrected for ties, and is NaN
        for a constant feature.
    df : ndarray
        The degrees of freedom, which are one less than the number of groups in the test.
    pvalue : ndarray
        The p-value from the chi-squared approximation, before any adjustment.
    log_pvalue : ndarray
        The natural logarithm of the p-value. It stays accurate below 1e-308, where `pvalue` is 0.
    adjusted_pvalue : ndarray
        The p-value, adjusted within its family.
    method : ndarray
        The name of the method that gave the p-value, or ``""`` if there is none.
    n : ndarray
        The number of observations that the test used, or for Friedman's test of subjects.
    effect_size : ndarray
        Epsilon squared, which is H / (n - 1), or for Friedman's test Kendall's W. Either runs from
        0, when the groups' mean ranks are equal, to 1.
    mean_rank : ndarray
        Each group's mean rank, along a further first axis of groups. Friedman's test takes the
        ranks within each subject. A group that took no part in a test has NaN.
    median, q1, q3 : ndarray
        Each group's median and quartiles, along a further first axis of groups. They need
        ``estimates="median"``.

    Examples
    --------
    >>> import ranktest_numba as rt
    >>> loss = [1.2, 0.4, 2.1, 1.7, 0.9, 1.5, 2.4, 0.7, 2.8, 1.9, 4.2, 3.1, 5.0, 3.6, 4.4]
    >>> diet = ["a"] * 5 + ["b"] * 5 + ["c"] * 5
    >>> result = rt.omnibus_scan(loss, diet)
    >>> print(result.statistic.round(2), result.df, result.pvalue.round(4), result.mean_rank)
    9.98 2 0.0068 [ 4.4  6.6 13. ]
    """

    _kinds = Omnibus.kinds

    df: Integers
    effect_size: Floats

    def dunn(self, adjust: Adjustment | None = "holm", *, library: Library = "pandas") -> Frame:
        """Return Dunn's test of every pair of groups, which follows the Kruskal-Wallis test.

        It compares two groups' mean ranks among all the groups. It is two-sided and corrects for
        ties. After Friedman's test it is refused, so use ``pairwise_scan(paired_by=...)`` there.

        Parameters
        ----------
        adjust : {"holm", "bh", "by", "bonferroni"} or None, default "holm"
            How the p-values are adjusted. One family is the pairs of one feature in one subset, so
            the adjustment does not allow for the number of features.
        library : {"pandas", "polars", "pyarrow"}, default "pandas"
            The library whose kind of table is returned.

        Returns
        -------
        DataFrame or Table
            It has one row for each pair of groups, subset and feature. ``zstatistic`` is positive
            when ``group`` ranks higher than ``reference``, which is the opposite of rstatix's sign.

        Notes
        -----
        The test uses the normal approximation. Where most of a feature's values are tied, as in
        sparse data, that can make small p-values far too small. There, use `pairwise_scan`.

        References
        ----------
        - Dunn (1964). Multiple comparisons using rank sums. *Technometrics*.

        Examples
        --------
        >>> import ranktest_numba as rt
        >>> loss = [1.2, 0.4, 2.1, 1.7, 0.9, 1.5, 2.4, 0.7, 2.8, 1.9, 4.2, 3.1, 5.0, 3.6, 4.4]
        >>> diet = ["a"] * 5 + ["b"] * 5 + ["c"] * 5
        >>> rt.omnibus_scan(loss, diet).dunn().round(4)
          group reference  zstatistic  pvalue  adjusted_pvalue
        0     a         b     -0.7778  0.4367           0.4367
        1     a         c     -3.0406  0.0024           0.0071
        2     b         c     -2.2627  0.0237           0.0473
        """
        if self._study.is_paired:
            raise ValueError(
                "Dunn's test is for independent groups, so it cannot follow Friedman's test. "
                "Compare the groups with pairwise_scan(paired_by=...) instead."
            )
        method, size = check_adjustment(adjust), self._axes.size
        if (pairs := len(self.groups) * (len(self.groups) - 1) // 2) * size > limits.SCAN_ENTRIES:
            raise ValueError(
                f"Dunn's test of {pairs:,} pairs of groups for {size:,} tests is beyond the limit "
                f"of {limits.SCAN_ENTRIES:,} entries. Scan fewer `features`, or `only` some groups."
            )
        first, second = every_pair(len(self.groups), both_ways=False)
        z = _dunns_z(self._entries, first, second).reshape(pairs, size)
        logarithms = np.empty(z.size)
        with interpreted_if(z.size <= _MOST_INTERPRETED):
            log_chi_square_tails(z.ravel() ** 2, np.ones(z.size, np.int32), logarithms)
        pvalues = np.exp(logarithms).reshape(z.shape)
        adjusted = (
            pvalues if method is None else adjust_over(pvalues, (0,), ADJUSTMENTS[method], None)
        )
        columns = {
            "group": self.groups[first].repeat(size),
            "reference": self.groups[second].repeat(size),
        }
        columns |= self._axes.columns_at(np.tile(np.arange(size), pairs), _DUNN_COLUMNS)
        columns |= {
            "zstatistic": z.ravel(),
            "pvalue": pvalues.ravel(),
            "adjusted_pvalue": adjusted.ravel(),
        }
        return frame_of(columns, library)

    def _wording(self) -> Wording:
        if self._study.is_paired:
            title, statistic, effect = "Friedman's test", "chi-squared", "Kendall's W"
            meaning = "runs from 0 to 1, where every id ranks the groups in the same order"
            follow_up = "pairwise_scan(paired_by=...)"
        else:
            title, statistic, effect = "Kruskal-Wallis test", "H", "epsilon squared"
            meaning = "is the share of the ranks' variance that lies between the groups"
            follow_up = ".dunn()"
        columns = {
            "statistic": (statistic, ",.2f"),
            "df": ("df", ","),
            "effect_size": (effect, ".3f"),
        }
        notes = [
            *caution_notes(self._study, self._entries),
            f"A significant test shows that some groups differ. To learn which, use {follow_up}.",
            f"{effect[0].upper()}{effect[1:]} {meaning}.",
        ]
        return Wording(title, "chi-squared approximation, corrected for ties", columns, notes)


def _dunns_z(entries: Entries, first: Array, second: Array) -> Array:
    """Return Dunn's z for these pairs. See "Tests of several groups" in docs/derivations.md."""
    n, mean_ranks = entries["n"].astype(np.float64), entries["mean_rank"]
    variance = entries["tie_correction"] * n * (n + 1) / 12  # The sample variance of all the ranks.
    with np.errstate(all="ignore"):  # A constant feature or an empty group gives NaN.
        inverse_sizes = 1 / entries["group_size"]
        error = np.sqrt(variance * (inverse_sizes[first] + inverse_sizes[second]))
        return np.asarray((mean_ranks[first] - mean_ranks[second]) / error)
