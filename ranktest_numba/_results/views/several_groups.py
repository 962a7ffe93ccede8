"""The view of a test of several groups."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..._data.axes import EntryAxes
from ..._engine.fields import FIELDS, Entries, read_field
from ..._engine.study import Study
from ..._types import Array
from . import rank_tests
from .layout import Column, View
from .left_out import OBSERVATIONS, Usage, usage_of_ids
from .outcomes import LEVEL, Outcomes, at, choose_rows
from .scans import adjustment_text, extent_text, label_columns, unlabelled_notes, where_text
from .wording import NO_NUMBER, counted, counted_between, listed, number_text


class Wording(NamedTuple):
    """What the views say about one kind of test."""

    title: str
    approximation: str  # What the method "asymptotic" is called.
    # The heading and the format of each field to show. The last also orders equal p-values.
    columns: dict[str, tuple[str, str]]
    notes: list[str]
    facts: tuple[tuple[str, str], ...] = ()  # Further lines above the table, with their headings.
    has_direction: bool = False  # Whether the last column's sign tells a rise from a fall.


def outcomes_of(study: Study, axes: EntryAxes, entries: Entries, wording: Wording) -> Outcomes:
    requested = None if axes.mask is None else np.broadcast_to(axes.mask, entries["pvalue"].shape)
    stored = {name: values for name, values in entries.items() if not FIELDS[name].is_by_group}
    return Outcomes(stored, requested, partial(read_field, [*wording.columns][-1], study=study))


def statistic_columns(
    study: Study, axes: EntryAxes, outcomes: Outcomes, positions: Array, wording: Wording
) -> list[Column]:
    """Return the columns of the sample size, and then those of the test's own fields."""
    shown, fields = outcomes.at(positions), {"n": ("ids" if study.is_paired else "n", ",")}
    size, *others = (
        Column(
            heading,
            [number_text(own, style) for own in read_field(name, shown, study).tolist()],
            is_numeric=True,
        )
        for name, (heading, style) in (fields | wording.columns).items()
    )
    ids = usage_of_ids(study, axes, outcomes.stored["n"], outcomes.were_made)
    return [size, *ids.columns(positions), *others]


def view_of_groups(study: Study, axes: EntryAxes, entries: Entries, wording: Wording) -> View:
    outcomes, is_adjusted = outcomes_of(study, axes, entries, wording), study.adjust is not None
    rows, groups = choose_rows(outcomes), study.names[study.tested]
    facts = {
        "Comparison": f"{counted(len(groups), 'group')} ({listed(groups)})"
        + ", within each id" * study.is_paired
        + ", within each stratum" * study.is_stratified
        + extent_text(study, axes),
        "Sample sizes": _sizes_text(study, axes, entries, outcomes.were_made),
        **dict(wording.facts),
        "P-values": rank_tests.methods_text(outcomes, study.options, wording.approximation),
        "Adjustment": adjustment_text(study, axes, are_several=False),
    }
    columns = [
        *label_columns({}, axes, rows.positions),
        *statistic_columns(study, axes, outcomes, rows.positions, wording),
        *_extreme_columns(groups, entries["mean_rank"], rows.positions),
        *rank_tests.pvalue_columns(outcomes, rows.positions, is_adjusted),
        verdict_column(outcomes, rows.positions, wording.has_direction),
    ]
    groups_needed = "two groups" + " with different scores" * bool(study.scores)
    why_empty, all_equal = f"fewer than {groups_needed} have values", "all the values are equal"
    if study.is_paired:
        why_empty += (
            ", or no id has a value in all of those. To compare each two groups on the ids that "
            "have both, use pairwise_scan(paired_by=...)"
        )
        all_equal += " within each id"
    if study.is_stratified:
        why_empty += " in any stratum"
        all_equal += " within each stratum"
    notes = [
        *rank_tests.significance_notes(outcomes, rows, is_adjusted, "test"),
        *rank_tests.untested_notes(outcomes, why_empty, all_equal, partial(where_text, axes)),
        *unlabelled_notes(study, study.codes, study.sizes(study.codes, axes)),
        *_left_out_notes(study, axes, entries, outcomes.were_made),
        *wording.notes,
        "See .to_frame() for all the numbers, and .mean_rank for each group's mean rank.",
        "For a table with each group's median, "
        + 'scan with estimates="median" and ' * (not study.estimation.names)
        + "call .summary().",
    ]
    return View(wording.title, facts, columns if len(rows.positions) else [], notes)


def verdict_column(outcomes: Outcomes, positions: Array, has_direction: bool) -> Column:
    adjusted, found = at(outcomes.adjusted, positions), np.full(len(positions), "yes")
    if has_direction:
        are_rising = outcomes.effect_of(outcomes.at(positions)) > 0
        found = np.where(are_rising, "yes, rising", "yes, falling")
    cases = [np.isnan(at(outcomes.pvalue, positions)), np.isnan(adjusted), adjusted <= LEVEL]
    verdicts = np.select(cases, ["not tested", "filtered out", found], "no")
    return Column("significant", verdicts.tolist())


def _sizes_text(study: Study, axes: EntryAxes, entries: Entries, were_made: Array) -> str:
    """Return the sizes in the tests that were made, or if there are none in all the tests."""
    sizes = entries["group_size"][(entries["group_size"] > 0) & (were_made | ~were_made.any())]
    if not sizes.size:
        return "none"
    if study.is_paired:
        out_of = usage_of_ids(study, axes, entries["n"], were_made).out_of
        return counted_between(int(sizes.min()), int(sizes.max()), "id") + out_of
    return f"{counted_between(int(sizes.min()), int(sizes.max()), 'observation')} in each group"


def _extreme_columns(groups: Array, mean_ranks: Array, positions: Array) -> list[Column]:
    """Return the groups with the lowest and with the highest mean rank in each row."""
    lowest, highest = [], []
    for position in positions:
        own = mean_ranks[:, *np.unravel_index(position, mean_ranks.shape[1:])]
        least, most = np.fmin.reduce(own), np.fmax.reduce(own)
        lowest.append(listed(groups[own == least]) if least < most else NO_NUMBER)
        highest.append(listed(groups[own == most]) if least < most else NO_NUMBER)
    return [Column("ranks lowest", lowest), Column("ranks highest", highest)]


def _left_out_notes(study: Study, axes: EntryAxes, entries: Entries, were_made: Array) -> list[str]:
    """Return notes on the tests that lacked a group, and on those that left observations out."""
    notes, lack_a_group = [], were_made & (entries["group_size"] == 0).any(axis=0)
    if count := int(np.count_nonzero(lack_a_group)):
        notes.append(
            f"{counted(count, 'test')}{where_text(axes, lack_a_group)}"
            f"{',' * bool(axes.shape)} left out a group that has no values there."
        )
    available = study.sizes(study.codes, axes)[study.tested].sum(axis=0)
    available = available.reshape(-1, *[1] * len(axes.features))
    usage = Usage(
        entries["group_size"].sum(axis=0, keepdims=True), available, were_made, OBSERVATIONS
    )
    if study.id_counts is not None:
        usage = usage_of_ids(study, axes, entries["n"], were_made)
    why = "Missing values are left out."
    if study.is_paired:
        why = "An id is used only if it has a value in every group."
    if study.is_stratified:
        why = "A stratum is used only if at least two groups have values in it. " + why
    return notes + usage.notes(why)
