"""The arrays of a scan's result, which its views, its plot and its entry for scanpy read."""

from functools import cached_property
from typing import Any

import numpy as np

from .._common.annotations import Floats, Integers, Strings
from .._common.types import Array
from .._model.axes import EntryAxes
from .._model.entries import Entries
from .derived import complete_log, method_names, z_in_scan
from .labelled import on_axes
from .study import Study


class ScanArrays:
    """Those that are derived are worked out when they are first read."""

    def __init__(self, study: Study, axes: EntryAxes, entries: Entries) -> None:
        self._study, self._axes, self._entries = study, axes, entries
        self.groups: Array = study.names[study.tested]
        self.subsets: Array | None = axes.subsets
        self.features: Any = axes.feature_labels
        self.statistic: Floats = self._labelled(entries.statistic, "statistic")
        self.pvalue: Floats = self._labelled(entries.pvalue, "pvalue")
        self.adjusted_pvalue: Floats = self._labelled(entries.adjusted, "adjusted_pvalue")
        self.mean: Floats = self._labelled(entries.mean, "mean")
        self.mean_other: Floats = self._labelled(entries.mean_other, "mean_other")
        self.fraction_nonzero: Floats = self._labelled(entries.fraction_nonzero, "fraction_nonzero")
        self.fraction_nonzero_other: Floats = self._labelled(
            entries.fraction_nonzero_other, "fraction_nonzero_other"
        )

    @cached_property
    def log_pvalue(self) -> Floats:
        logarithms = complete_log(self._entries.pvalue, self._entries.log_pvalue)
        return self._labelled(logarithms, "log_pvalue")

    @cached_property
    def zstatistic(self) -> Floats:
        return self._labelled(z_in_scan(self._entries.z, self._entries.statistic), "zstatistic")

    @cached_property
    def auc(self) -> Floats:
        return self._labelled(self._entries.auc(), "auc")

    @cached_property
    def rank_biserial(self) -> Floats:
        of_pairs = self._entries.rank_biserial
        values = 2 * np.asarray(self.auc) - 1 if of_pairs is None else of_pairs
        return self._labelled(values, "rank_biserial")

    @cached_property
    def n1(self) -> Integers:
        return self._labelled(self._entries.n1.astype(np.int64), "n1")

    @cached_property
    def n2(self) -> Integers:
        return self._labelled(self._entries.n2.astype(np.int64), "n2")

    @cached_property
    def method(self) -> Strings:
        return self._labelled(method_names(self._entries.method), "method")

    @cached_property
    def log2_fold_change(self) -> Floats:
        changes = self._study.log2_fold_change(self._entries.mean, self._entries.mean_other)
        return self._labelled(changes, "log2_fold_change")

    def _labelled(self, values: Array, name: str) -> Array:
        labelled: Array = on_axes(values, name, self._axes, group=self.groups)
        return labelled

    def _of_group(self, name: str, row: int) -> Array:
        """One of the arrays, by position along all the other axes."""
        return np.ravel(np.asarray(getattr(self, name))[row])

    def _ranking(self, row: int) -> Array:
        """A group's positions, from the smallest p-value up."""
        entries = self._entries
        log_pvalue = complete_log(entries.pvalue[row], entries.log_pvalue[row])
        return np.lexsort((-np.abs(entries.z[row]).ravel(), log_pvalue.ravel()))
