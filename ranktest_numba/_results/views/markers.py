"""The report of a scan of many markers."""

import numpy as np

from ..._data.axes import EntryAxes
from ..._engine.fields import Entries
from ..._engine.study import Study
from ..._types import Array
from .layout import Column
from .left_out import Usage
from .rank_tests import alternative_text
from .several_groups import GroupsReport, Wording
from .wording import counted, counts_by_name, listed, range_text


class MarkersReport(GroupsReport):
    """Describes tests in which each marker has its own groups."""

    why_filtered = "a marker that is too rare for min_count"

    def __init__(self, study: Study, axes: EntryAxes, entries: Entries) -> None:
        super().__init__(study, axes, entries, _wording(study, entries))

    def group_labels(self, positions: Array) -> dict[str, Array]:
        return {"marker": self.study.names[positions // self.axes.size]}

    def _comparison(self) -> str:
        return counted(len(self.study.names), "marker")

    def _facts(self) -> dict[str, str]:
        assert self.study.options is not None
        were_made = self.outcomes.were_made
        tested = int(_any_by_marker(were_made).sum())
        with_two = int(_any_by_marker(~np.isnan(self.entries["auc"])).sum())  # No trend has an AUC.
        name = "van Elteren's test" if self.study.is_stratified else "Wilcoxon rank-sum test"
        tests = {name: with_two, "Cuzick's test for trend": tested - with_two}
        questions = "rise as the marker rises", "fall as the marker rises"
        return {
            "Tests": counts_by_name(tests, "marker"),
            "Sample sizes": range_text(self.entries["n"][were_made], "observation"),
            "Alternative": alternative_text(self.study.options.alternative, *questions),
        }

    def _columns(self, positions: Array) -> list[Column]:
        return self._statistic_columns(positions)

    def _why_untested(self) -> tuple[str, str]:
        within = " within each stratum" * self.study.is_stratified
        return (
            f"the marker is constant{within}, among the observations that have values",
            f"all the values are equal{within}",
        )

    def _where(self, tests: Array) -> str:
        """Return which markers these tests belong to and which features, unless that is all."""
        names = self.study.names[_any_by_marker(tests)]
        markers = f", for {counted(len(names), 'marker')} ({listed(names)})"
        features = "" if tests.any(axis=0).all() else super()._where(tests)
        return markers * (len(names) < len(tests)) + features

    def _labelled_sizes(self) -> Array:
        return np.array(np.count_nonzero(self.study.codes >= 0))

    def _notes(self) -> list[str]:
        used, were_made = self.entries["n"], self.outcomes.were_made
        why = "Missing calls and missing values are left out."
        why += " So is a stratum in which the marker has only one value." * self.study.is_stratified
        return [
            *Usage(used, self._labelled_sizes(), were_made, "observations").notes(why),
            *self.wording.notes,
            "See .top(n) for the smallest p-values, .to_frame() for all the numbers, and "
            ".plot_manhattan() and .plot_qq() for plots.",
        ]


def _wording(study: Study, entries: Entries) -> Wording:
    columns = {"carriers": ("carriers", ","), "auc": ("AUC", ".3f")}
    note = (
        "Carriers have more than the marker's lowest value. The correlation is that of the ranks "
        f"with the marker{' within strata' * study.is_stratified}, and is positive if values rise "
        "with it."
    )
    if np.isnan(entries["auc"]).all():
        del columns["auc"]
    else:
        note += (
            " For a marker with two values, the AUC is the chance that a carrier's value exceeds "
            f"another's{' from the same stratum' * study.is_stratified}, with ties counting half."
        )
    columns["correlation"] = "correlation", "z.3f"
    return Wording(
        "Rank tests of many markers", "normal approximation", columns, [note], has_direction=True
    )


def _any_by_marker(tests: Array) -> Array:
    return np.asarray(tests.reshape(len(tests), -1).any(axis=1))
