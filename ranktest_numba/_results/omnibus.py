"""The result of `omnibus_scan`, and Dunn's test that follows from it."""

from collections.abc import Hashable

import numpy as np

from .. import _limits as limits
from .._checks import check_choice
from .._data.labels.matching import required_position
from .._designs.comparisons import every_pair
from .._engine.combinations import Omnibus
from .._engine.dunn import dunns_tests
from .._inference.adjustment import adjust_over
from .._options import ADJUSTMENTS, FAMILIES, check_adjustment
from .._pickling import public
from .._ranking.ranks import Contrasts
from .._types import Adjustment, Family, Floats, Frame, Integers, Library
from .frames import frame_of
from .scan import ScanResult
from .several_groups import SeveralGroupsResult
from .shared_text import other_text_from
from .views.several_groups import Wording

_DUNN_COLUMNS = ("group", "reference", "zstatistic", "pvalue", "adjusted_pvalue")


@public
@other_text_from(ScanResult)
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
    subsets, features
    statistic : ndarray
        Kruskal and Wallis's H, or Friedman's chi-squared. With `strata` it is the quadratic form of
        van Elteren's scores. Each is corrected for ties. A constant feature has 0, or with
        ``method="asymptotic"`` NaN.
    df : ndarray
        The degrees of freedom, which are one less than the number of groups in the test. With
        `strata` they are the rank of the quadratic form, which is lower if the strata do not
        connect all the groups.
    pvalue
    log_pvalue : ndarray
        The natural logarithm of the p-value. It stays finite below 1e-308, where `pvalue` is 0.
    adjusted_pvalue, method
    n : ndarray
        The number of observations that the test used, or for Friedman's test of subjects.
    effect_size : ndarray
        Epsilon squared, which is H / (n - 1), or for Friedman's test Kendall's W. Either runs from
        0, when the groups' mean ranks are equal, to 1. With `strata`, the divisor is n less the
        number of strata.
    mean_rank : ndarray
        Each group's mean rank, along a further first axis of groups. Friedman's test takes the
        ranks within each subject. With `strata` they are taken within each stratum, and stretched
        to the scale of all `n` observations. A group that took no part in a test has NaN.
    median, q1, q3 : ndarray
        Each group's median and quartiles, along a further first axis of groups. They need
        ``estimates="median"``.

    Examples
    --------
    >>> import ranktest_numba as rt
    >>> loss = [1.2, 0.4, 2.1, 1.7, 0.9, 1.5, 2.4, 0.7, 2.8, 1.9, 4.2, 3.1, 5.0, 3.6, 4.4]
    >>> diet = ["a"] * 5 + ["b"] * 5 + ["c"] * 5
    >>> result = rt.omnibus_scan(loss, diet)
    >>> print(result.statistic.round(2), result.df, result.mean_rank)
    9.98 2 [ 4.4  6.6 13. ]
    """

    _kinds = Omnibus.kinds

    statistic: Floats
    df: Integers
    effect_size: Floats

    def dunn(
        self,
        adjust: Adjustment | None = "holm",
        *,
        reference: Hashable | None = None,
        adjust_within: Family | None = None,
        library: Library = "pandas",
    ) -> Frame:
        """Return Dunn's test of pairs of groups, which follows the Kruskal-Wallis test.

        It compares two groups' mean ranks among all the groups. It is two-sided and corrects for
        ties. After a scan with `paired_by` or `strata` it is refused, so give `pairwise_scan` that
        argument instead.

        Parameters
        ----------
        adjust : {"holm", "bh", "by", "bonferroni"} or None, default "holm"
            How the p-values are adjusted for their number.
        reference : label, optional
            A control group, against which each other group is tested. By default every pair is.
        adjust_within : {"all", "feature", "group", "subset"}, optional
            Which tests are adjusted together, as one family. By default all of them are. With
            ``"feature"``, a family is the pairs of one feature in one subset. With ``"group"`` it
            is all the tests of one pair, and with ``"subset"`` those of one pair in one subset.
        library : {"pandas", "polars", "pyarrow"}, default "pandas"
            The library whose kind of table is returned.

        Returns
        -------
        DataFrame or Table
            It has one row for each pair of groups, subset and feature. ``zstatistic`` is positive
            when ``group`` ranks higher than ``reference``, which is the opposite of rstatix's sign.

        Notes
        -----
        The p-values come from the `method` of the scan. Unless that was ``"asymptotic"``, they
        refer Dunn's z to the relabellings of all the feature's observations, and are twice the
        smaller tail.

        A result that version 0.3 or an earlier one stored keeps the normal approximation, and
        ``"feature"`` as its default family.

        References
        ----------
        - Dunn (1964). Multiple comparisons using rank sums. *Technometrics*.

        Examples
        --------
        >>> import ranktest_numba as rt
        >>> loss = [1.2, 0.4, 2.1, 1.7, 0.9, 1.5, 2.4, 0.7, 2.8, 1.9, 4.2, 3.1, 5.0, 3.6, 4.4]
        >>> diet = ["a"] * 5 + ["b"] * 5 + ["c"] * 5
        >>> rt.omnibus_scan(loss, diet).dunn(reference="a").iloc[:, :3].round(2)
          group reference  zstatistic
        0     b         a        0.78
        1     c         a        3.04
        """
        if self._study.is_paired:
            raise ValueError(
                "Dunn's test is for independent groups, so it cannot follow Friedman's test. "
                "Compare the groups with pairwise_scan(paired_by=...) instead, or each with a "
                "control by scan(reference=..., paired_by=...)."
            )
        if self._study.is_stratified:
            raise ValueError(
                "Dunn's test ranks all the observations together, so it cannot follow a test with "
                "`strata`. Compare the groups with pairwise_scan(strata=...) instead, or each with "
                "a control by scan(reference=..., strata=...)."
            )
        method, size, count = check_adjustment(adjust), self._axes.size, len(self.groups)
        within = self._study.dunn_within if adjust_within is None else adjust_within
        family = check_choice("adjust_within", within, FAMILIES, also=" or None")
        pairs = count * (count - 1) // 2 if reference is None else count - 1
        if pairs * size > limits.SCAN_ENTRIES:
            raise ValueError(
                f"Dunn's test of {pairs:,} pairs of groups for {size:,} tests is beyond the limit "
                f"of {limits.SCAN_ENTRIES:,} entries. Scan fewer `features`, or `only` some groups."
            )
        if reference is None:
            compared = every_pair(count, both_ways=False)
        else:
            control = required_position(reference, self.groups, "`reference`")
            compared = Contrasts.of(np.delete(np.arange(count), control), control)
        z, pvalues = dunns_tests(self._entries, compared, self._study.options)
        adjusted = pvalues.reshape(pairs, *self._axes.counts)
        if method is not None:
            adjusted = adjust_over(adjusted, family, ADJUSTMENTS[method], None)
        columns = {
            "group": self.groups[compared.first].repeat(size),
            "reference": self.groups[compared.second].repeat(size),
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
        if self._study.is_stratified:
            title, follow_up = f"{title} within strata", "pairwise_scan(strata=...)"
            meaning = "runs from 0 to 1, and measures how far the groups differ within strata"
        columns = {
            "statistic": (statistic, ",.2f"),
            "df": ("df", ","),
            "effect_size": (effect, ".3f"),
        }
        notes = [
            f"A significant test shows that some groups differ. To learn which, use {follow_up}.",
            f"{effect[0].upper()}{effect[1:]} {meaning}.",
        ]
        return Wording(title, "chi-squared approximation, corrected for ties", columns, notes)
