"""The report of a test of several groups."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..._data.axes import EntryAxes
from ..._engine.fields import FIELDS, Entries, read_field
from ..._engine.study import Study
from ..._types import Array
from .groups_summary import group_columns
from .layout import Column
from .left_out import OBSERVATIONS, Usage, usage_of_ids
from .outcomes import Outcomes
from .report import Report
from .wording import NO_NUMBER, counted, listed, number_column, range_text


class Wording(NamedTuple):
    """What the views say about one kind of test."""

    title: str
    approximation: str  # What the method "asymptotic" is called.
    # The heading and the format of each field to show. The last also orders equal p-values.
    columns: dict[str, tuple[str, str]]
    notes: list[str]
    facts: tuple[tuple[str, str], ...] = ()  # Further lines above the table, with their headings.
    has_direction: bool = False  # Whether the last column's sign tells a rise from a fall.


class GroupsReport(Report):
    """Describes tests that each compare all the groups."""

    def __init__(self, study: Study, axes: EntryAxes, entries: Entries, wording: Wording) -> None:
        super().__init__(study, axes, entries)
        self.wording, self.title, self.approximation = wording, wording.title, wording.approximation
        self.directions = ("rising", "falling") if wording.has_direction else None
        stored = {name: own for name, own in entries.items() if not FIELDS[name].is_by_group}
        effect_of = partial(read_field, [*wording.columns][-1], study=study)
        self.outcomes = Outcomes(stored, self.requested, effect_of)
        self._ids = usage_of_ids(study, axes, entries["n"], self.outcomes.were_made)

    def _comparison(self) -> str:
        groups = self.study.names[self.study.tested]
        within = ", within each id" * self.study.is_paired
        return f"{counted(len(groups), 'group')} ({listed(groups)}){within}"

    def _facts(self) -> dict[str, str]:
        """Give the sizes in the tests that were made, or if there are none in all the tests."""
        sizes, were_made = self.entries["group_size"], self.outcomes.were_made
        sizes = sizes[(sizes > 0) & (were_made | ~were_made.any())]
        text = range_text(sizes, "observation", " in each group")
        if self.study.is_paired:
            text = range_text(sizes, "id", self._ids.out_of)
        return {"Sample sizes": text, **dict(self.wording.facts)}

    def _columns(self, positions: Array) -> list[Column]:
        groups = self.study.names[self.study.tested]
        extremes = _extreme_columns(groups, self.entries["mean_rank"], positions)
        return self._statistic_columns(positions) + extremes

    def _summary_columns(self, positions: Array) -> list[Column]:
        """Return a column for each group if the scan has medians, or else the test's statistics."""
        statistics = self._statistic_columns(positions)
        if not self.study.estimation.is_by_group:
            return statistics
        groups = group_columns(self.study, self.axes, self.entries, positions)
        return groups + self._ids.columns(positions) + statistics[-1:] * self.wording.has_direction

    def _statistic_columns(self, positions: Array) -> list[Column]:
        """Return the columns of the sample size, and then those of the test's own fields."""
        study, shown = self.study, self.outcomes.at(positions)
        size = number_column("ids" if study.is_paired else "n", shown["n"])
        fields = (
            number_column(heading, read_field(name, shown, study), style)
            for name, (heading, style) in self.wording.columns.items()
        )
        return [size, *self._ids.columns(positions), *fields]

    def _why_untested(self) -> tuple[str, str]:
        groups_needed = "two groups" + " with different scores" * bool(self.study.scores)
        why_empty, all_equal = f"fewer than {groups_needed} have values", "all the values are equal"
        if self.study.is_paired:
            why_empty += (
                ", or no id has a value in all of those. To compare each two groups on the ids "
                "that have both, use pairwise_scan(paired_by=...)"
            )
            all_equal += " within each id"
        if self.study.is_stratified:
            why_empty += " in any stratum"
            all_equal += " within each stratum"
        return why_empty, all_equal

    def _notes(self) -> list[str]:
        return [
            *self._left_out_notes(),
            *self.wording.notes,
            "See .to_frame() for all the numbers, and .mean_rank for each group's mean rank.",
            "For a table with each group's median, "
            + 'scan with estimates="median" and ' * (not self.study.estimation.names)
            + "call .summary().",
        ]

    def _left_out_notes(self) -> list[str]:
        """Return notes on the tests that lacked a group, and on those that left values out."""
        study, sizes, were_made = self.study, self.entries["group_size"], self.outcomes.were_made
        notes, lack_a_group = [], were_made & (sizes == 0).any(axis=0)
        if count := int(np.count_nonzero(lack_a_group)):
            notes.append(
                f"{counted(count, 'test')}{self._where(lack_a_group)}"
                f"{',' * bool(self.axes.shape)} left out a group that has no values there."
            )
        available = self._labelled_sizes()[study.tested].sum(axis=0)
        available = available.reshape(-1, *[1] * len(self.axes.features))
        usage = Usage(sizes.sum(axis=0, keepdims=True), available, were_made, OBSERVATIONS)
        why = "Missing values are left out."
        if study.is_paired:
            why = "An id is used only if it has a value in every group."
        if study.is_stratified:
            why = "A stratum is used only if at least two groups have values in it. " + why
        return notes + (usage if study.id_counts is None else self._ids).notes(why)


def _extreme_columns(groups: Array, mean_ranks: Array, positions: Array) -> list[Column]:
    """Return the groups with the lowest and with the highest mean rank in each row."""
    lowest, highest = [], []
    for position in positions:
        own = mean_ranks[:, *np.unravel_index(position, mean_ranks.shape[1:])]
        least, most = np.fmin.reduce(own), np.fmax.reduce(own)
        lowest.append(listed(groups[own == least]) if least < most else NO_NUMBER)
        highest.append(listed(groups[own == most]) if least < most else NO_NUMBER)
    return [Column("ranks lowest", lowest), Column("ranks highest", highest)]
