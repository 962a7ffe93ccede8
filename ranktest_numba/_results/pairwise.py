"""The result of `pairwise_scan`, and the markers that set one group apart from every other."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from .._checks import check_count, check_flag
from .._data.axes import EntryAxes, claim_name
from .._data.labels.matching import required_position
from .._engine.arrays import FieldArrays, with_fields
from .._engine.fields import FIELDS, Entries, auc_of, has_field, public_names, read_field
from .._engine.study import Study
from .._inference.adjustment import adjust_over
from .._options import ADJUSTMENTS, FAMILIES, TOO_SMALL
from .._pickling import public, upgraded, with_format
from .._ranking.ranks import Contrasts
from .._types import Array, Frame, Library
from .each_pair_once import EachPairOnce
from .forest import chosen_estimate, draw_forest
from .frames import frame_of
from .scan import ScanResult, one_subset
from .views.layout import as_html, as_text
from .views.scans import ShownScan, view_of_pairs
from .views.summary import summary_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MEASURES = ("min_auc", "mean_auc", "pvalue", "adjusted_pvalue")

_YIELDING_COLUMNS = ("n1", "n2", "rank_biserial", "method")
"""Released frames lacked these. So a column of `by` with such a name keeps it, and ours yields."""


def _column_order(name: str) -> tuple[bool, int]:
    """Sort the columns of released frames first, then `_YIELDING_COLUMNS`, then the estimates."""
    place = _YIELDING_COLUMNS.index(name) if name in _YIELDING_COLUMNS else -1
    return FIELDS[name].estimate is not None, place


@public
@with_fields("pairwise")
class PairwiseResult(FieldArrays):
    """Rank tests of each group against each other one, for each feature.

    Attributes
    ----------
    groups, subsets, features : ndarray
        The labels of the first two axes, and of the others, as in a `ScanResult`.
    statistic, pvalue, log_pvalue, adjusted_pvalue, zstatistic, auc, log2_fold_change : ndarray
        Of the shape (groups, groups, features): ``[a, b]`` tests a against b. The diagonal is NaN,
        and so is any pair that was not planned. An array is laid out when it is first read.
    n1, n2, rank_biserial, method : ndarray
        Of the same shape, as are any estimates. Without a test the sizes are 0 and the method "".
    """

    def __init__(self, study: Study, axes: EntryAxes, entries: Entries) -> None:
        super().__init__(study._replace(is_of_every_pair=True), axes)
        self._pairs = EachPairOnce(entries, study)

    def __getstate__(self) -> dict[str, Any]:
        fields = self._pairs.kept
        return with_format(study=self._study.pickled(), axes=self._axes._asdict(), fields=fields)

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = upgraded(PairwiseResult, state)
        study, axes = Study.unpickled(state["study"]), EntryAxes(**state["axes"])
        PairwiseResult.__init__(self, study, axes, state["fields"])

    def within(self, label: Hashable) -> "PairwiseResult":
        """Return the result for one subset of `by`. Its adjusted p-values stay as they are."""
        return PairwiseResult(*one_subset(label, self._study, self._axes, self._pairs.kept))

    def against(self, group: Hashable) -> ScanResult:
        """Return the tests of the other groups against this one, as a `ScanResult`.

        They equal those of ``scan(..., reference=group)``. The adjusted p-values stay as they are,
        even where their family included other pairs of groups.
        """
        column, tested = required_position(group, self.groups), self._study.tested
        first, second = self._pairs.in_both_orders()
        if not len(others := first[second == column]):
            raise ValueError(f"No pair in `pairs` tests a group against {group!r}.")
        study = self._study._replace(tested=tested[others], reference=tested[[column]])
        return ScanResult(study, self._axes, dict(self._pairs.entries(others, column)))

    def markers(self, n: int = 10, *, library: Library = "pandas") -> Frame:
        """Return a frame of the `n` features that best mark each group.

        They are sorted by ``min_auc``, which is their worst AUC against any other group.
        ``pvalue`` is the largest over the other groups, so it tests whether the feature differs
        from them all. ``adjusted_pvalue`` adjusts that within the scan's families. `library` is as
        for `to_frame`.
        """
        if len(self._pairs.in_both_orders().first) < len(self.groups) * (len(self.groups) - 1):
            raise ValueError(
                "A marker must differ from every other group, but this scan tested only some "
                "`pairs`. Scan without them, or choose the groups with `only`."
            )
        best = _best_markers(self._study, self._axes, self._pairs, check_count("n", n))
        return frame_of(best, library)

    def to_frame(self, library: Library = "pandas", *, unique: bool = False) -> Frame:
        """Return a frame with a row for each group, reference, subset and feature that was tested.

        `library` is "pandas", "polars" or "pyarrow". A two-sided pair is listed in both orders, or
        with `unique` only once: as `pairs` gave it, or else with the earlier group first.
        """
        pairs, size = self._pairs, self._axes.size
        first, second = pairs.made if check_flag("unique", unique) else pairs.in_both_orders()
        columns = {
            "group": self.groups[first].repeat(size),
            "reference": self.groups[second].repeat(size),
        }
        entries = pairs.entries(first, second)
        names = [name for name in public_names("pairwise") if has_field(name, entries, self._study)]
        taken = [*columns, *(name for name in names if name not in _YIELDING_COLUMNS)]
        columns |= self._axes.columns_at(np.tile(np.arange(size), len(first)), taken)
        for name in sorted(names, key=_column_order):
            title = claim_name(name, f"test_{name}", {*columns})
            columns[title] = read_field(name, entries, self._study).ravel()
        return frame_of(columns, library)

    def summary(self, library: Library = "pandas") -> Frame:
        """Return the table for a paper: a frame of formatted text, with a row for each test.

        It has the sample sizes, any medians and shifts, the AUC or for pairs the rank-biserial
        correlation, any confidence intervals, and the p-values. A two-sided pair is listed once.
        `library` is "pandas", "polars" or "pyarrow".
        """
        return frame_of(summary_of(self._shown()), library)

    def plot_forest(
        self,
        estimate: Literal["auc", "shift"] | None = None,
        group: Hashable = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw the pairs' estimates with their confidence intervals, and return the axes.

        Each pair, subset and feature has a row. Of more than thirty, the most significant are
        drawn. With `group`, only that group is drawn, against each other one. `estimate` is as for
        `ScanResult.plot_forest`.
        """
        chosen = chosen_estimate(estimate, self._study)
        if group is None:
            return draw_forest(self._shown(), chosen, ax)
        (first, second), row = self._pairs.in_both_orders(), required_position(group, self.groups)
        if not len(others := second[first == row]):
            raise ValueError(f"No pair in `pairs` tests {group!r} against another group.")
        pairs = Contrasts.of(np.full(len(others), row), others)
        entries = dict(self._pairs.entries(*pairs))
        return draw_forest(ShownScan.of_pairs(self._study, self._axes, pairs, entries), chosen, ax)

    def __repr__(self) -> str:
        return as_text(view_of_pairs(self._shown()))

    def _repr_html_(self) -> str:
        return as_html(view_of_pairs(self._shown()))

    def _shown(self) -> ShownScan:
        return ShownScan.of_pairs(self._study, self._axes, self._pairs.made, self._pairs.as_made())

    def _read(self, name: str) -> Any:
        """Return one field as a square array over the groups, blank where there is no test."""
        count, (first, second) = len(self.groups), self._pairs.in_both_orders()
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
