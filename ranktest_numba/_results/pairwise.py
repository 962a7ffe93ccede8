"""The result of `pairwise_scan`, and the markers that set one group apart from every other."""

from collections.abc import Hashable
from typing import Any, Literal

import numpy as np

from .. import _limits as limits
from .._checks import check_count, check_flag
from .._data.axes import EntryAxes
from .._data.labels.matching import required_position
from .._engine.arrays import SideArrays
from .._engine.fields import Entries, auc_of, read_field
from .._engine.study import Study
from .._inference.adjustment import adjust_over
from .._options import ADJUSTMENTS, FAMILIES, TOO_SMALL
from .._pickling import public
from .._ranking.ranks import Contrasts
from .._types import Array, Frame, Library
from .base import Result
from .each_pair_once import EachPairOnce
from .forest import draw_forest
from .frames import frame_of
from .plotting import Axes
from .scan import ScanResult
from .shared_text import other_text_from
from .views.scans import SidesReport

_MEASURES = ("min_auc", "mean_auc", "pvalue", "adjusted_pvalue")


@public
@other_text_from(ScanResult)
class PairwiseResult(Result, SideArrays):
    """The result of `pairwise_scan`: one test for each pair of groups and each feature.

    Print it to read the findings. `to_frame` gives all the numbers as a table, and `summary` gives
    the table for a paper.

    Each field is also an array of shape (groups, groups, features), or with `by` (groups, groups,
    subsets, features). At ``[a, b]``, a is "the group" and b is "the other side". The diagonal has
    no test, and nor has a pair that `pairs` left out. There the numbers are NaN, the sizes are 0
    and the method is ``""``. Only the tests themselves are stored. An array takes memory once it
    is read, and is refused if it would be mostly blank and have over 250,000,000 elements.

    Attributes
    ----------
    groups : ndarray
        The labels along each of the first two axes. They keep the order of a categorical, or of
        `only`, and are otherwise sorted.
    subsets, features, statistic, pvalue, log_pvalue, adjusted_pvalue, zstatistic, method, auc
    rank_biserial, n1, n2, mean, mean_other, fraction_nonzero, fraction_nonzero_other
    log2_fold_change, median, q1, q3, median_other, q1_other, q3_other, shift, shift_low
    shift_high, auc_low, auc_high, rank_biserial_low, rank_biserial_high

    Examples
    --------
    >>> import ranktest_numba as rt
    >>> loss = [1.2, 0.4, 2.1, 1.7, 0.9, 1.5, 2.4, 0.7, 2.8, 1.9, 4.2, 3.1, 5.0, 3.6, 4.4]
    >>> diet = ["a"] * 5 + ["b"] * 5 + ["c"] * 5
    >>> rt.pairwise_scan(loss, diet).auc
    array([[ nan, 0.28, 0.  ],
           [0.72,  nan, 0.  ],
           [1.  , 1.  ,  nan]])
    """

    def __init__(self, study: Study, axes: EntryAxes, entries: Entries) -> None:
        self._pairs = EachPairOnce(entries, study)
        super().__init__(study._replace(is_of_every_pair=True), axes, self._pairs.kept)

    def against(self, group: Hashable) -> ScanResult:
        """Return the tests of all the other groups against one group.

        Parameters
        ----------
        group : label
            The group that becomes the reference.

        Returns
        -------
        ScanResult
            Its tests equal those of ``scan(..., reference=group)``. The adjusted p-values stay as
            they are, even where their family included other pairs of groups.
        """
        column, tested = required_position(group, self.groups), self._study.tested
        first, second = self._pairs.in_both_orders()
        if not len(others := first[second == column]):
            raise ValueError(f"No pair in `pairs` tests a group against {group!r}.")
        study = self._study._replace(tested=tested[others], reference=tested[[column]])
        return ScanResult(study, self._axes, dict(self._pairs.entries(others, column)))

    def markers(self, n: int = 10, *, library: Library = "pandas") -> Frame:
        """Return the features that best set each group apart from every other group.

        A group's features are ordered by their worst AUC against any other group. So a feature that
        is high in two related groups marks neither. It looks for features that are high in the
        group, whatever the scan's `alternative`. The best one need not be a good marker, so read
        its ``min_auc``. Every pair must have been tested.

        Parameters
        ----------
        n : int, default 10
            The number of rows for each group. They are chosen from all the subsets and features.
        library : {"pandas", "polars", "pyarrow"}, default "pandas"
            The library whose kind of table is returned.

        Returns
        -------
        DataFrame or Table
            ``min_auc`` and ``mean_auc`` are the least and the mean AUC against the other groups.
            ``pvalue`` is the largest p-value against them, so it tests whether the feature differs
            from them all. ``adjusted_pvalue`` adjusts that within the scan's families.

        Notes
        -----
        A group that has no values for a feature, or that a subset lacks, is left out of those
        comparisons. If a group shares no stratum or subject with some other, its p-values are NaN.

        If the groups were found by clustering the same data, the p-values overstate the evidence.
        Use them to order the features, and do not report them.

        Examples
        --------
        >>> import ranktest_numba as rt
        >>> genes = {"shared": [5, 6, 7, 5, 6, 7, 0, 0, 1], "own": [4, 5, 6, 0, 1, 0, 1, 0, 0]}
        >>> markers = rt.pairwise_scan(genes, list("aaabbbccc")).markers(2)
        >>> markers[markers["group"] == "a"][["group", "feature", "min_auc", "mean_auc"]]
          group feature  min_auc  mean_auc
        0     a     own      1.0      1.00
        1     a  shared      0.5      0.75
        """
        if len(self._pairs.in_both_orders().first) < len(self.groups) * (len(self.groups) - 1):
            raise ValueError(
                "A marker must differ from every other group, but this scan tested only some "
                "`pairs`. Scan without them, or choose the groups with `only`."
            )
        best = _best_markers(self._study, self._axes, self._pairs, check_count("n", n))
        return frame_of(best, library)

    def to_frame(self, library: Library = "pandas", *, unique: bool = False) -> Frame:
        """Return all the numbers as a table, with one row for each test.

        Parameters
        ----------
        library : {"pandas", "polars", "pyarrow"}, default "pandas"
            The library whose kind of table is returned.
        unique : bool, default False
            Whether to list a two-sided pair once, and not in both orders. It is then listed as
            `pairs` gave it, or else with the earlier group first.

        Returns
        -------
        DataFrame or Table
            Its first columns are ``group``, ``reference``, any columns of `by`, and ``feature``.
            Each row tests ``group`` against ``reference``. Pairs that were not tested have no row.
        """
        pairs = self._pairs.made if check_flag("unique", unique) else self._pairs.in_both_orders()
        return self._frame(*self._listed(pairs), library)

    @other_text_from(ScanResult.plot_forest)
    def plot_forest(
        self,
        estimate: Literal["auc", "shift"] | None = None,
        group: Hashable = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the pairs' estimates with their confidence intervals, as a forest plot.

        Each pair, subset and feature has a row. If there are more than thirty, the most
        significant are drawn. A vertical line marks no effect. A filled marker means an adjusted
        p-value of at most 0.05, and an arrowhead means an infinite bound. It needs matplotlib.

        To draw the other groups side by side against one, use ``against(group).plot_forest()``.

        Parameters
        ----------
        group : label, optional
            One group, to draw against each of the others. By default all the pairs are drawn.

        Returns
        -------
        matplotlib.axes.Axes
            The axes. Save the plot with ``ax.figure.savefig("forest.png")``.
        """
        if group is None:
            return draw_forest(self._report(), estimate, ax)
        (first, second), row = self._pairs.in_both_orders(), required_position(group, self.groups)
        if not len(others := second[first == row]):
            raise ValueError(f"No pair in `pairs` tests {group!r} against another group.")
        pairs = Contrasts.of(np.full(len(others), row), others)
        entries = dict(self._pairs.entries(*pairs))
        return draw_forest(
            SidesReport.of_pairs(self._study, self._axes, pairs, entries), estimate, ax
        )

    def _listed(self, pairs: Contrasts | None = None) -> tuple[dict[str, Array], Entries]:
        first, second = pairs or self._pairs.made
        labels = {"group": self.groups[first], "reference": self.groups[second]}
        return labels, self._pairs.entries(first, second)

    def _report(self) -> SidesReport:
        return SidesReport.of_pairs(
            self._study, self._axes, self._pairs.made, self._pairs.as_made()
        )

    def _read(self, name: str) -> Any:
        """Return one field as a square array over the groups, blank where there is no test."""
        count, (first, second) = len(self.groups), self._pairs.in_both_orders()
        # Only a square of planned pairs is mostly blank, and so far larger than its scan.
        elements = count * count * self._axes.size
        if elements > limits.SCAN_ENTRIES and count * count > 2 * len(first):
            raise ValueError(
                f"`{name}` as a square array over {count:,} groups would have {elements:,} "
                f"elements, beyond the limit of {limits.SCAN_ENTRIES:,}. Read the tests that were "
                "made with `to_frame()`, `top()` or `against()`."
            )
        values = read_field(name, self._pairs.entries(first, second), self._study)
        blank = np.nan if values.dtype.kind == "f" else values.dtype.type()
        square = np.full((count, count, *values.shape[1:]), blank, values.dtype)
        square[first, second] = values
        return self._axes.labelled(square, name, group=self.groups, reference=self.groups)


def _best_markers(study: Study, axes: EntryAxes, pairs: EachPairOnce, n: int) -> dict[Any, Array]:
    """Return the columns of a table of each group's `n` best features."""
    groups, are_present = pairs.groups, _have_values(study, axes, pairs)
    measures = np.stack([_measures_of(pairs, row, are_present) for row in range(groups)], axis=1)
    measures = measures.reshape(len(_MEASURES), groups, *axes.counts)
    if study.adjust is not None:
        family = FAMILIES[study.adjust_within]
        measures[-1] = adjust_over(measures[-1], family, ADJUSTMENTS[study.adjust], 1)
    measures = measures.reshape(len(_MEASURES), groups, axes.size)
    least, mean, _, _ = measures
    best = np.lexsort((-mean, -least))[:, :n]
    columns = {"group": np.repeat(study.names[study.tested], best.shape[1])}
    columns |= axes.columns_at(best.ravel(), ["group", *_MEASURES])
    for name, values in zip(_MEASURES, measures, strict=True):
        columns[name] = np.take_along_axis(values, best, axis=1).ravel()
    return columns


def _have_values(study: Study, axes: EntryAxes, pairs: EachPairOnce) -> Array:
    """Return whether each group has values, for each subset and feature.

    A group that has values, but no stratum or id in common with another, still counts as a rival.
    """
    are_present = np.empty((pairs.groups, *axes.shape), bool)
    are_unmatched = study.presence(axes) & ~study.have_usable_values(axes)
    for row in range(pairs.groups):
        others = np.delete(np.arange(pairs.groups), row)
        are_present[row] = (pairs.entries(row, others)["method"] != TOO_SMALL).any(axis=0)
        if study.is_stratified:  # The pooled mean is over every stratum, matched or not.
            are_present[row] |= ~np.isnan(pairs.entries(row, others[:1])["pooled_mean"][0])
    return are_present | are_unmatched


def _measures_of(pairs: EachPairOnce, row: int, are_present: Array) -> Array:
    """Return the `_MEASURES` of one group against all the others that have values.

    The last measure is the p-value that is still to be adjusted. It is NaN if any of the
    comparisons was left out of the scan's adjustment.
    """
    others = np.delete(np.arange(pairs.groups), row)
    entries = pairs.entries(row, others)
    auc, pvalues, adjusted = auc_of(entries), entries["pvalue"], entries["adjusted_pvalue"]
    # If no other group has values, they all count as rivals, so that the measures are NaN.
    rivals = are_present[others] | ~are_present[others].any(axis=0)
    pvalue = pvalues.max(axis=0, where=rivals, initial=0)
    to_adjust = np.where(np.isnan(adjusted).any(axis=0, where=rivals), np.nan, pvalue)
    least, mean = auc.min(axis=0, where=rivals, initial=1), auc.mean(axis=0, where=rivals)
    return np.array([least, mean, pvalue, to_adjust])
