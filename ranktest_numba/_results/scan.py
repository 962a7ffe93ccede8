"""The result of `scan`."""

from collections.abc import Hashable
from typing import Literal

import numpy as np

from .._data.labels.matching import required_position
from .._engine.arrays import ScanArrays
from .._engine.fields import Entries, log_pvalue_of, map_fields
from .._pickling import public
from .._scanpy.entry import write_to_scanpy
from .._types import Array, Shaped
from .base import Result
from .forest import draw_forest
from .plotting import Axes
from .views.scans import SidesReport, repeated_tests
from .volcano import draw_volcano


@public
class ScanResult(Result, ScanArrays):
    """The result of `scan`: one test for each group and feature.

    Print it to read the findings. `to_frame` gives all the numbers as a table, and `summary` gives
    the table for a paper.

    Each field is also an array of shape (groups, features), or with `by` (groups, subsets,
    features). If the data had several axes of features, the arrays keep them all. Below, "the other
    side" is what a group was compared with: the reference, or all the other observations.

    Attributes
    ----------
    groups : ndarray
        The labels of the groups that were tested. They keep the order of a categorical, or of
        `only`, and are otherwise sorted.
    subsets : ndarray or None
        The labels of the subsets, or None without `by`. They keep the order of a categorical, and
        are otherwise sorted.
    features : ndarray or tuple
        The labels of the features. Unless there is exactly one axis of features, it is a tuple with
        the labels of each axis.
    statistic : ndarray
        The group's U, or for a signed-rank test the statistic of `wilcoxon`. With `strata` it is a
        weighted sum of the strata's U.
    pvalue : ndarray
        The p-value, before any adjustment.
    log_pvalue : ndarray
        The natural logarithm of the p-value. It stays accurate below 1e-308, where `pvalue` is 0.
    adjusted_pvalue : ndarray
        The p-value, adjusted within its family. Tests that are NaN do not count. With
        ``adjust=None`` it equals `pvalue`.
    zstatistic : ndarray
        The z-score, with any continuity correction, whichever method ran. It is positive if the
        group is higher than the other side, and 0 for a constant feature.
    method : ndarray
        The name of the method that gave the p-value, or ``""`` if there is none.
    auc : ndarray
        The chance that a value of the group exceeds one of the other side, with ties counting half.
        For a signed-rank test it is only (1 + `rank_biserial`) / 2, so report that field instead.
    rank_biserial : ndarray
        The rank-biserial correlation, from -1 to 1. It is positive if the group is higher.
    n1, n2 : ndarray
        The numbers of observations that the test used, in the group and on the other side. For a
        signed-rank test, both are the number of pairs.
    mean, mean_other : ndarray
        The mean of the group, and of the other side. A NaN makes its own side's mean NaN, unless
        ``nan_policy="omit"``.
    fraction_nonzero, fraction_nonzero_other : ndarray
        The share of each side's values that are not zero. NaNs act as they do on the means.
    log2_fold_change : ndarray
        The base-2 logarithm of the ratio of the two sides' means, or NaN if either is negative.
        With `log_base` it is the difference of the means, converted to base 2. For logarithms of
        1 + x it is scanpy's, which compares ``expm1(mean) + 1e-9``. It is NaN for an AnnData that
        does not show whether it holds such logarithms, unless you pass `log1p`.
    median, q1, q3, median_other, q1_other, q3_other : ndarray
        The median and the quartiles of the group, and of the other side. They need
        ``estimates="median"``.
    shift, shift_low, shift_high : ndarray
        The Hodges-Lehmann estimate of the group minus the other side, and its confidence interval.
        They need ``estimates="shift"``.
    auc_low, auc_high, rank_biserial_low, rank_biserial_high : ndarray
        The confidence intervals of the two effect sizes. They need ``estimates="auc"``.

    Examples
    --------
    >>> import ranktest_numba as rt
    >>> trial = {"arm": ["drug"] * 5 + ["placebo"] * 5}
    >>> trial["glucose"] = [4.1, 4.4, 4.6, 4.9, 5.3, 5.2, 5.5, 5.6, 5.9, 6.3]
    >>> trial["weight"] = [71, 80, 64, 92, 77, 69, 85, 74, 90, 66]
    >>> result = rt.scan(trial, "arm", reference="placebo")
    >>> print(result.groups, result.features)
    ['drug'] ['glucose' 'weight']
    >>> result.adjusted_pvalue.round(4)
    array([[0.0317, 1.    ]])
    """

    def plot_forest(
        self,
        estimate: Literal["auc", "shift"] | None = None,
        group: Hashable | list[Hashable] = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the groups' estimates with their confidence intervals, as a forest plot.

        Each subset and feature has a row, in which the groups lie side by side. If there are more
        than thirty rows, or more than ninety intervals, the most significant rows are drawn. A
        vertical line marks no effect. A filled marker means an adjusted p-value of at most 0.05,
        and an arrowhead means an infinite bound. It needs matplotlib.

        Parameters
        ----------
        estimate : {"auc", "shift"}, optional
            What to draw. The scan must have had it among its `estimates`, and it may be left out if
            the scan had only one of the two. For signed-rank tests, ``"auc"`` draws the
            rank-biserial correlation. Shifts share one axis, so draw them only for features that
            have the same unit.
        group : label or list of labels, optional
            The groups to draw, in this order. By default all are drawn. With more than eight, each
            test has a row of its own.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made. If they share their vertical axis
            with another forest plot, the two must have the same rows.

        Returns
        -------
        matplotlib.axes.Axes
            The axes. Save the plot with ``ax.figure.savefig("forest.png")``.
        """
        study, entries = self._study, self._entries
        if group is not None:
            labels = group if isinstance(group, list) else [group]
            if not (
                rows := [*dict.fromkeys(required_position(own, self.groups) for own in labels)]
            ):
                raise ValueError("`group` must name at least one group; got an empty list.")
            study = study._replace(tested=study.tested[rows])
            entries = map_fields(lambda values: values[rows], entries)
        return draw_forest(SidesReport.of_scan(study, self._axes, entries), estimate, ax)

    def plot_volcano(self, group: Hashable = None, ax: Axes | None = None) -> Axes:
        """Draw one group's p-values against its fold changes, as a volcano plot.

        Each subset and feature is a point, at the height -log10(p). Features to the right are
        higher in the group. The eight with the smallest p-values are named, or fewer if the axes
        are small. The legend lies along the top. It needs matplotlib.

        Parameters
        ----------
        group : label, optional
            The group to draw. It may be left out if only one group was tested.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes. Save the plot with ``ax.figure.savefig("volcano.png")``.

        Notes
        -----
        If some fold change is undefined, as for data with negative means, or if some mean is
        infinite, the rank-biserial correlation takes the place of the fold change.

        A significant feature always lies on the side that its test found. If its means differ the
        other way, it is a hollow circle beside zero. A feature that is absent from one side is a
        triangle at the edge.
        """
        return draw_volcano(self, self._row_of(group), ax)

    def to_scanpy(self, adata: Shaped, key: str = "rank_genes_groups") -> None:
        """Store the result in an AnnData, where scanpy's tables, filter and plots look for it.

        Parameters
        ----------
        adata : AnnData
            The cells that were scanned. The entry is written to its ``uns``, as
            ``scanpy.tl.rank_genes_groups`` would write it. Cells and genes are matched by name.
            Unless the groups came from a column of text in ``adata.obs``, such a column is added
            under the name ``f"{key}_groups"``.
        key : str, default "rank_genes_groups"
            The key of the entry in ``adata.uns``.

        See Also
        --------
        rank_genes_groups : Test and store in one call, with scanpy's arguments.

        Notes
        -----
        After a scan with `by`, choose one subset with `within` first. Write it to an AnnData
        of that subset alone, because in the whole one scanpy counts all other cells as outside the
        group. Groups that the subset lacks are left out.
        """
        write_to_scanpy(self, adata, key)

    def _listed(self) -> tuple[dict[str, Array], Entries]:
        return {"group": self.groups}, self._entries

    def _distinct_log_pvalues(self) -> Array:
        are_repeats = repeated_tests(self._study, self._axes)
        return np.where(are_repeats, np.nan, log_pvalue_of(self._entries))

    def _report(self) -> SidesReport:
        return SidesReport.of_scan(self._study, self._axes, self._entries)

    def _row_of(self, group: Hashable) -> int:
        return (
            0 if group is None and len(self.groups) == 1 else required_position(group, self.groups)
        )
