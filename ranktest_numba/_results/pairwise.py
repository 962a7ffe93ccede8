"""The result of `pairwise_scan`."""

from collections.abc import Hashable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._arguments.groups import row_of
from .._arguments.options import count_of
from .._common.annotations import Floats
from .._common.errors import import_extra
from .._common.pickling import public, stamped, unstamped
from .._common.types import Array
from .._model.axes import EntryAxes
from .._model.entries import Entries
from .derived import complete_log, z_in_scan
from .each_pair_once import EachPairOnce
from .labelled import on_axes
from .markers import best_markers
from .scan import ScanResult
from .study import Study
from .subsets import one_subset
from .views.layout import as_html, as_text
from .views.scans import view_of_pairs

if TYPE_CHECKING:
    from pandas import DataFrame

_COLUMNS = (
    "statistic",
    "pvalue",
    "log_pvalue",
    "adjusted_pvalue",
    "zstatistic",
    "auc",
    "log2_fold_change",
)


@public
class PairwiseResult:
    """Rank tests of each group against each other one, for each feature.

    Attributes
    ----------
    groups, subsets, features : ndarray
        The labels of the first two axes, and of the others, as in a `ScanResult`.
    statistic, pvalue, log_pvalue, adjusted_pvalue, zstatistic, auc, log2_fold_change : ndarray
        Of the shape (groups, groups, features): ``[a, b]`` tests a against b, and the diagonal is
        NaN. Each pair is kept once, and an array is laid out when it is first read.
    """

    def __init__(self, study: Study, axes: EntryAxes, entries: Entries) -> None:
        self._study, self._axes = study._replace(is_of_every_pair=True), axes
        self._pairs = EachPairOnce(entries, len(study.tested))
        self.groups: Array = study.names[study.tested]
        self.subsets: Array | None = axes.subsets
        self.features: Any = axes.feature_labels

    def __getstate__(self) -> dict[str, Any]:
        fields = self._pairs.kept.arrays
        return stamped(study=self._study.pickled(), axes=self._axes._asdict(), fields=fields)

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = unstamped(PairwiseResult, state)
        study, axes = Study.unpickled(state["study"]), EntryAxes(**state["axes"])
        PairwiseResult.__init__(self, study, axes, Entries(**state["fields"]))

    @cached_property
    def statistic(self) -> Floats:
        return self._labelled(self._pairs.square("statistic"), "statistic")

    @cached_property
    def pvalue(self) -> Floats:
        return self._labelled(self._pairs.square("pvalue"), "pvalue")

    @cached_property
    def log_pvalue(self) -> Floats:
        logarithms = complete_log(*map(self._pairs.square, ("pvalue", "log_pvalue")))
        return self._labelled(logarithms, "log_pvalue")

    @cached_property
    def adjusted_pvalue(self) -> Floats:
        return self._labelled(self._pairs.square("adjusted"), "adjusted_pvalue")

    @cached_property
    def zstatistic(self) -> Floats:
        return self._labelled(z_in_scan(*map(self._pairs.square, ("z", "statistic"))), "zstatistic")

    @cached_property
    def auc(self) -> Floats:
        return self._labelled(self._pairs.square("auc"), "auc")

    @cached_property
    def log2_fold_change(self) -> Floats:
        changes = self._study.log2_fold_change(*map(self._pairs.square, ("mean", "mean_other")))
        return self._labelled(changes, "log2_fold_change")

    def within(self, label: Hashable) -> "PairwiseResult":
        """One subset's result, without that axis. Its adjusted p-values stay as they are."""
        return PairwiseResult(*one_subset(label, self._study, self._axes, self._pairs.kept))

    def against(self, group: Hashable) -> ScanResult:
        """Every other group against this one, as ``scan(..., reference=group)`` gives it.

        Its adjusted p-values stay as they are, also where a family took in other pairs.
        """
        column, tested = row_of(group, self.groups), self._study.tested
        others = np.delete(np.arange(len(tested)), column)
        study = self._study._replace(tested=tested[others], reference=tested[[column]])
        return ScanResult(study, self._axes, self._pairs.entries(others, column))

    def markers(self, n: int = 10) -> "DataFrame":
        """Each group's `n` best features by ``min_auc``, their worst AUC against any other group.

        ``pvalue`` is the largest over the other groups, so it tests whether the feature differs
        from them all. ``adjusted_pvalue`` adjusts that within the scan's families.
        """
        best = best_markers(self._study, self._axes, self._pairs, count_of("n", n))
        return import_extra("pandas", "pandas").DataFrame(best)

    def to_frame(self) -> "DataFrame":
        """A pandas DataFrame with one row for each group, reference, subset and feature."""
        (first, second), size = np.nonzero(~np.eye(len(self.groups), dtype=bool)), self._axes.size
        columns = {
            "group": self.groups[first].repeat(size),
            "reference": self.groups[second].repeat(size),
        }
        columns |= self._axes.columns_at(
            np.tile(np.arange(size), len(first)), [*columns, *_COLUMNS]
        )
        for name in _COLUMNS:  # Not through the properties, which would keep what they lay out.
            columns[name] = np.asarray(vars(PairwiseResult)[name].func(self))[first, second].ravel()
        return import_extra("pandas", "pandas").DataFrame(columns)

    def __repr__(self) -> str:
        return as_text(view_of_pairs(self._study, self._axes, self._pairs))

    def _repr_html_(self) -> str:
        return as_html(view_of_pairs(self._study, self._axes, self._pairs))

    def _labelled(self, values: Array, name: str) -> Array:
        labelled: Array = on_axes(
            values, name, self._axes, group=self.groups, reference=self.groups
        )
        return labelled
