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
    """Rank tests for each group and feature.

    All arrays have the shape (groups, features). With `by`, an axis of subsets comes before the
    features. If the data had several axes of features, the arrays keep them all.

    Attributes
    ----------
    groups, subsets, features : ndarray
        The labels along those axes. `subsets` is None without `by`, and `features` is a tuple
        unless there is just one axis of them.
    statistic, pvalue, log_pvalue, adjusted_pvalue, zstatistic, auc, rank_biserial, method : ndarray
        The group's test against the other observations. `zstatistic` is signed.
    n1, n2, mean, mean_other, fraction_nonzero, fraction_nonzero_other, log2_fold_change : ndarray
        Descriptions of the group, and of what it was tested against.
    median, q1, q3, median_other, q1_other, q3_other : ndarray
        With ``estimates="median"``, the quartiles of the two sides.
    shift, shift_low, shift_high : ndarray
        With ``estimates="shift"``, the Hodges-Lehmann shift and its confidence interval.
    auc_low, auc_high, rank_biserial_low, rank_biserial_high : ndarray
        With ``estimates="auc"``, the confidence intervals of the two effect sizes.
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
        """Return the result for one subset of `by`. Its adjusted p-values stay as they are."""
        return ScanResult(*one_subset(label, self._study, self._axes, self._entries))

    def kruskal(self) -> KruskalResult:
        """Return Kruskal and Wallis's ``(statistic, pvalue)``: does any group differ in a feature?

        It needs a plain scan of every group against the rest. The p-value is the chi-square
        approximation, as in SciPy, whatever the scan's method.
        """
        return kruskal(self._study, self._axes, self._entries)

    def to_frame(self, library: Library = "pandas") -> Frame:
        """Return a frame with one row for each group, subset and feature.

        `library` is "pandas", "polars" or "pyarrow".
        """
        return self._frame(np.tile(np.arange(self._axes.size), (len(self.groups), 1)), library)

    def top(self, n: int = 10, *, library: Library = "pandas") -> Frame:
        """Return the rows of `to_frame` with each group's `n` smallest p-values, smallest first.

        A two-sided scan ranks low features beside high ones. For markers, scan with
        ``alternative="greater"``.
        """
        n = check_count("n", n)
        chosen = np.array([self._ranking(row)[:n] for row in range(len(self.groups))])
        return self._frame(chosen, library)

    def summary(self, library: Library = "pandas") -> Frame:
        """Return the table for a paper: a frame of formatted text, with a row for each test.

        It has the sample sizes, any medians and shifts, the AUC or for pairs the rank-biserial
        correlation, any confidence intervals, and the p-values. Two groups that mirror each other
        are listed once.
        `library` is "pandas", "polars" or "pyarrow".
        """
        scan = ShownScan.of_scan(self._study, self._axes, self._entries)
        return frame_of(summary_of(scan), library)

    def plot_forest(
        self,
        estimate: Literal["auc", "shift"] | None = None,
        group: Hashable = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw one group's estimates with their confidence intervals, and return the axes.

        Each subset and feature has a row. Of more than thirty, the most significant are drawn. The
        scan must have been asked for `estimate`, and for pairs "auc" draws the rank-biserial
        correlation. `estimate` and `group` may be left out if the result has only one.
        """
        chosen, rows = chosen_estimate(estimate, self._study), [self._row_of(group)]
        study = self._study._replace(tested=self._study.tested[rows])
        entries = map_fields(lambda values: values[rows], self._entries)
        return draw_forest(ShownScan.of_scan(study, self._axes, entries), chosen, ax)

    def plot_volcano(self, group: Hashable = None, ax: "Axes | None" = None) -> "Axes":
        """Draw -log10(p) against the fold change for one group, and return the matplotlib axes.

        Data without fold changes, such as signed data or those with an infinite mean, are drawn
        against the rank-biserial correlation. A significant feature always lies on the side that
        its test found. If its means differ the other way, it is a hollow circle beside zero.
        `group` may be left out if the result has only one.
        """
        return draw_volcano(self, self._row_of(group), ax)

    def to_scanpy(self, adata: Shaped, key: str = "rank_genes_groups") -> None:
        """Store the result in ``adata.uns[key]``, as ``scanpy.tl.rank_genes_groups`` would.

        Cells and genes are matched by name. Unless the groups came from a column of text in
        ``adata.obs``, one is added as ``f"{key}_groups"``. After `by`, call `within` first.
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
