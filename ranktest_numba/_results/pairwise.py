"""The result of `pairwise_scan`."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np

from .._arguments.groups import row_of
from .._arguments.options import count_of
from .._common.pickling import public, stamped, unstamped
from .._engine.arrays import FieldArrays, with_fields
from .._engine.fields import Entries, public_names, read_field
from .._engine.study import Study
from .._model.axes import EntryAxes
from .each_pair_once import EachPairOnce
from .labelled import frame_of
from .markers import best_markers
from .scan import ScanResult, one_subset
from .views.layout import as_html, as_text
from .views.scans import view_of_pairs

if TYPE_CHECKING:
    from pandas import DataFrame


@public
@with_fields("pairs")
class PairwiseResult(FieldArrays):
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
        super().__init__(study._replace(is_of_every_pair=True), axes)
        self._pairs = EachPairOnce(entries, study)

    def __getstate__(self) -> dict[str, Any]:
        fields = self._pairs.kept
        return stamped(study=self._study.pickled(), axes=self._axes._asdict(), fields=fields)

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = unstamped(PairwiseResult, state)
        study, axes = Study.unpickled(state["study"]), EntryAxes(**state["axes"])
        PairwiseResult.__init__(self, study, axes, state["fields"])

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
        return ScanResult(study, self._axes, dict(self._pairs.entries(others, column)))

    def markers(self, n: int = 10) -> "DataFrame":
        """Each group's `n` best features by ``min_auc``, their worst AUC against any other group.

        ``pvalue`` is the largest over the other groups, so it tests whether the feature differs
        from them all. ``adjusted_pvalue`` adjusts that within the scan's families.
        """
        best = best_markers(self._study, self._axes, self._pairs, count_of("n", n))
        frame: DataFrame = frame_of(best)
        return frame

    def to_frame(self) -> "DataFrame":
        """A pandas DataFrame with one row for each group, reference, subset and feature."""
        (first, second), size = np.nonzero(~np.eye(len(self.groups), dtype=bool)), self._axes.size
        columns = {
            "group": self.groups[first].repeat(size),
            "reference": self.groups[second].repeat(size),
        }
        names, entries = public_names("pairs"), self._pairs.entries(first, second)
        columns |= self._axes.columns_at(np.tile(np.arange(size), len(first)), [*columns, *names])
        columns |= {name: read_field(name, entries, self._study).ravel() for name in names}
        frame: DataFrame = frame_of(columns)
        return frame

    def __repr__(self) -> str:
        return as_text(view_of_pairs(self._study, self._axes, self._pairs))

    def _repr_html_(self) -> str:
        return as_html(view_of_pairs(self._study, self._axes, self._pairs))

    def _read(self, name: str) -> Any:
        count = len(self.groups)
        first, second = np.indices((count, count)).reshape(2, -1)
        values = read_field(name, self._pairs.entries(first, second), self._study)
        values[first == second] = np.nan if values.dtype.kind == "f" else values.dtype.type()
        square = values.reshape(count, count, *values.shape[1:])
        return self._axes.labelled(square, name, group=self.groups, reference=self.groups)
