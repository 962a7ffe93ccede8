"""The result of `scan`, and the Kruskal-Wallis test that follows from it."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from .._checks import check_count
from .._data.axes import EntryAxes
from .._data.labels.matching import required_position, to_python_scalar
from .._distributions.probability import chi_square_tail
from .._engine.arrays import ScanArrays
from .._engine.fields import Entries, has_field, map_fields, public_names
from .._engine.study import Study
from .._options import HAS_NAN
from .._pickling import public, upgraded, with_format
from .._scanpy.entry import write_to_scanpy
from .._types import Array, Floats, Frame, Library, Shaped
from .forest import chosen_estimate, draw_forest
from .frames import frame_of
from .views.layout import as_html, as_text
from .views.scans import ShownScan, view_of_scan
from .views.summary import summary_of
from .volcano import draw_volcano

if TYPE_CHECKING:
    from matplotlib.axes import Axes
else:
    Axes = Any  # So that `typing.get_type_hints` works without importing matplotlib.


class KruskalResult(NamedTuple):
    """The statistic H and its chi-square p-value, for each subset and feature."""

    statistic: Floats
    pvalue: Floats

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, (tuple(self),)  # A pickle must name nothing private.


def kruskal(study: Study, axes: EntryAxes, entries: Entries) -> KruskalResult:
    """Return Kruskal and Wallis's (1952) test, from a scan of every group against the rest.

    H = Σ (1 - n/N)·z² over the groups, where a group has n of the N observations and z has no
    continuity correction. See "All pairs, and Kruskal-Wallis" in docs/derivations.md.
    """
    if "plain_z" not in entries or study.why_no_kruskal:
        reason = study.why_no_kruskal or "was stored by a release that kept too little for it"
        raise ValueError(
            f"kruskal() needs a plain scan of every group against the rest, but this one {reason}."
        )
    n1, n2 = entries["n1"].astype(np.float64), entries["n2"]
    are_present = (n1 > 0) | (entries["method"] == HAS_NAN)  # R also leaves out an empty group.
    # A constant feature gets NaN, as in SciPy.
    terms = np.where(
        np.isfinite(entries["zstatistic"]),
        n2 / np.maximum(n1 + n2, 1) * entries["plain_z"] ** 2,
        np.nan,
    )
    freedom = np.asarray(are_present.sum(axis=0) - 1)
    statistic = np.where(freedom > 0, terms.sum(axis=0, where=are_present), np.nan)
    pvalue = np.empty(axes.shape)
    chi_square_tail(statistic.ravel(), freedom.flatten(), pvalue.reshape(-1))
    return KruskalResult(
        axes.labelled(statistic[()], "statistic"), axes.labelled(pvalue[()], "pvalue")
    )


@public
class ScanResult(ScanArrays):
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

    def __getstate__(self) -> dict[str, Any]:
        state = {name: value for name, value in vars(self).items() if name != "_entries"}
        state |= {"_study": self._study.pickled(), "_axes": self._axes._asdict()}
        return with_format(**state, _fields=dict(self._entries))

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = upgraded(ScanResult, state)
        study, entries = Study.unpickled(state["_study"]), state.pop("_fields")
        axes = EntryAxes(**state["_axes"])
        self.__dict__ = state | {"_study": study, "_axes": axes, "_entries": entries}

    def within(self, label: Hashable) -> "ScanResult":
        """Return the result for one subset of `by`.

        Parameters
        ----------
        label : label
            One of `subsets`.

        Returns
        -------
        ScanResult
            That subset's tests, without the axis of subsets. It keeps every group, even one that
            the subset lacks. The adjusted p-values stay as they are, and are not adjusted anew.
        """
        return ScanResult(*one_subset(label, self._study, self._axes, self._entries))

    def kruskal(self) -> KruskalResult:
        """Return the Kruskal-Wallis test of each feature, which asks whether any group differs.

        The scan must have compared every group with the rest, without strata or pairing. A group
        that has no values for a feature is left out of that feature's test.

        Returns
        -------
        statistic, pvalue : ndarray
            H and its p-value, for each subset and feature. The p-value is the chi-squared
            approximation, as in SciPy, whatever the scan's method. It is not adjusted.

        See Also
        --------
        omnibus_scan : The same test, with adjusted p-values, effect sizes and Dunn's test.
        """
        return kruskal(self._study, self._axes, self._entries)

    def to_frame(self, library: Library = "pandas") -> Frame:
        """Return all the numbers as a table, with one row for each group, subset and feature.

        Parameters
        ----------
        library : {"pandas", "polars", "pyarrow"}, default "pandas"
            The library whose kind of table is returned.

        Returns
        -------
        DataFrame or Table
            Its first columns are ``group``, any columns of `by`, and ``feature``. A scan of a
            single column has no ``feature``. Then there is a column for each field of the result.

        See Also
        --------
        top : Only the rows with the smallest p-values.
        summary : Formatted text for a paper.
        """
        return self._frame(np.tile(np.arange(self._axes.size), (len(self.groups), 1)), library)

    def top(self, n: int = 10, *, library: Library = "pandas") -> Frame:
        """Return each group's most significant tests as a table.

        Parameters
        ----------
        n : int, default 10
            The number of rows for each group. They are chosen from all the subsets and features.
        library : {"pandas", "polars", "pyarrow"}, default "pandas"
            The library whose kind of table is returned.

        Returns
        -------
        DataFrame or Table
            The rows of `to_frame` with each group's smallest p-values, the smallest first.

        Notes
        -----
        A two-sided scan ranks features that are low in the group beside those that are high. To
        find markers, scan with ``alternative="greater"``.

        Examples
        --------
        >>> import ranktest_numba as rt
        >>> trial = {"arm": ["drug"] * 5 + ["placebo"] * 5}
        >>> trial["glucose"] = [4.1, 4.4, 4.6, 4.9, 5.3, 5.2, 5.5, 5.6, 5.9, 6.3]
        >>> trial["weight"] = [71, 80, 64, 92, 77, 69, 85, 74, 90, 66]
        >>> rt.scan(trial, "arm", reference="placebo").top(1)[["group", "feature", "auc"]]
          group  feature   auc
        0  drug  glucose  0.04
        """
        n = check_count("n", n)
        chosen = np.array([self._ranking(row)[:n] for row in range(len(self.groups))])
        return self._frame(chosen, library)

    def summary(self, library: Library = "pandas") -> Frame:
        """Return the table for a paper: formatted text, with one row for each test.

        Parameters
        ----------
        library : {"pandas", "polars", "pyarrow"}, default "pandas"
            The library whose kind of table is returned.

        Returns
        -------
        DataFrame or Table
            It has the sample sizes, the AUC and the p-values. It also has the medians, shifts and
            confidence intervals that the scan's `estimates` asked for. A signed-rank test shows the
            rank-biserial correlation in place of the AUC. Two groups that were tested against each
            other, two-sided, are listed once.

        Notes
        -----
        Every column is text, even the labels. Medians and shifts have about three significant
        digits, and more where a range is narrow. Durations end in "s", for seconds. A p-value is
        never written as 0, and a missing number is written as "-". For the numbers themselves, use
        `to_frame`.

        Examples
        --------
        >>> import ranktest_numba as rt
        >>> trial = {"arm": ["drug"] * 5 + ["placebo"] * 5}
        >>> trial["glucose"] = [4.1, 4.4, 4.6, 4.9, 5.3, 5.2, 5.5, 5.6, 5.9, 6.3]
        >>> trial["weight"] = [71, 80, 64, 92, 77, 69, 85, 74, 90, 66]
        >>> result = rt.scan(trial, "arm", reference="placebo", estimates="shift")
        >>> result.summary()[["feature", "shift, drug minus placebo (95% CI)", "p"]]
           feature shift, drug minus placebo (95% CI)       p
        0  glucose                -1.0 (-1.8 to -0.3)  0.0159
        1   weight                      2 (-19 to 18)       1
        """
        scan = ShownScan.of_scan(self._study, self._axes, self._entries)
        return frame_of(summary_of(scan), library)

    def plot_forest(
        self,
        estimate: Literal["auc", "shift"] | None = None,
        group: Hashable = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw one group's estimates with their confidence intervals, as a forest plot.

        Each subset and feature has a row. If there are more than thirty, the most
        significant are drawn. A vertical line marks no effect. A filled marker means an adjusted
        p-value of at most 0.05, and an arrowhead means an infinite bound. It needs matplotlib.

        Parameters
        ----------
        estimate : {"auc", "shift"}, optional
            What to draw. The scan must have had it among its `estimates`, and it may be left out if
            the scan had only one of the two. For signed-rank tests, ``"auc"`` draws the
            rank-biserial correlation. Shifts share one axis, so draw them only for features that
            have the same unit.
        group : label, optional
            The group to draw. It may be left out if only one group was tested.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made. If they share their vertical axis
            with another forest plot, the two must have the same rows.

        Returns
        -------
        matplotlib.axes.Axes
            The axes. Save the plot with ``ax.figure.savefig("forest.png")``.
        """
        chosen, rows = chosen_estimate(estimate, self._study), [self._row_of(group)]
        study = self._study._replace(tested=self._study.tested[rows])
        entries = map_fields(lambda values: values[rows], self._entries)
        return draw_forest(ShownScan.of_scan(study, self._axes, entries), chosen, ax)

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

    def __repr__(self) -> str:
        return as_text(view_of_scan(self._study, self._axes, self._entries))

    def _repr_html_(self) -> str:
        return as_html(view_of_scan(self._study, self._axes, self._entries))

    def _row_of(self, group: Hashable) -> int:
        return (
            0 if group is None and len(self.groups) == 1 else required_position(group, self.groups)
        )

    def _frame(self, chosen: Array, library: Library) -> Frame:
        """Return a frame of some entries. `chosen` has a row of their positions for each group."""
        columns = {"group": np.repeat(self.groups, chosen.shape[1])}
        names = [
            name for name in public_names("scan") if has_field(name, self._entries, self._study)
        ]
        columns |= self._axes.columns_at(chosen.ravel(), ["group", *names])
        for name in names:
            values = np.asarray(getattr(self, name)).reshape(len(chosen), self._axes.size)
            columns[name] = np.take_along_axis(values, chosen, axis=1).ravel()
        return frame_of(columns, library)


def one_subset(
    label: Any, study: Study, axes: EntryAxes, entries: Entries
) -> tuple[Study, EntryAxes, Entries]:
    """Return the study, axes and entries of the subset with this label, without its axis."""
    if axes.subsets is None:
        raise ValueError("`within` chooses one subset, but this scan had no `by`.")
    subset = required_position(label, axes.subsets, "`label`")
    chosen = map_fields(lambda values: values[:, subset].copy(), entries)
    name = to_python_scalar(axes.subsets[subset])
    return study.within(subset, name), axes.without_subsets(), chosen
