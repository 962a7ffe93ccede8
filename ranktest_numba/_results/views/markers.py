"""The view of a scan of many markers, and its table for a paper."""

from functools import partial
from typing import Any

import numpy as np

from ..._data.axes import EntryAxes
from ..._engine.fields import Entries
from ..._engine.study import Study
from ..._options import TWO_SIDED
from ..._types import Array
from . import rank_tests
from .layout import View
from .left_out import Usage
from .outcomes import choose_rows
from .scans import (
    adjustment_text,
    extent_text,
    filter_notes,
    label_columns,
    max_t_notes,
    unlabelled_notes,
    where_text,
)
from .several_groups import Wording, outcomes_of, statistic_columns, verdict_column
from .summary import as_summary, summary_pvalue_columns
from .wording import counted, counted_between, counts_by_name, listed


def view_of_markers(study: Study, axes: EntryAxes, entries: Entries) -> View:
    assert study.options is not None
    wording, is_adjusted = _wording(study, entries), study.adjust is not None
    outcomes = outcomes_of(study, axes, entries, wording)
    positions, were_made = (rows := choose_rows(outcomes)).positions, outcomes.were_made
    sizes, used = entries["n"][were_made], np.count_nonzero(study.codes >= 0)
    facts = {
        "Comparison": counted(len(study.names), "marker")
        + ", within each stratum" * study.is_stratified
        + extent_text(study, axes),
        "Tests": _tests_text(study, entries, were_made),
        "Sample sizes": counted_between(int(sizes.min()), int(sizes.max()), "observation")
        if len(sizes)
        else "none",
        "Alternative": _alternative_text(study.options.alternative),
        "P-values": rank_tests.methods_text(outcomes, study.options, wording.approximation),
        "Adjustment": adjustment_text(study, axes, are_several=len(study.names) > 1),
    }
    columns = [
        *label_columns({"marker": study.names[positions // axes.size]}, axes, positions),
        *statistic_columns(study, axes, outcomes, positions, wording),
        *rank_tests.pvalue_columns(outcomes, positions, is_adjusted),
        verdict_column(outcomes, positions, has_direction=True),
    ]
    within = " within each stratum" * study.is_stratified
    why = "Missing calls and missing values are left out."
    why += " So is a stratum in which the marker has only one value." * study.is_stratified
    notes = [
        *rank_tests.significance_notes(outcomes, rows, is_adjusted, "test"),
        *rank_tests.untested_notes(
            outcomes,
            f"the marker is constant{within}, among the observations that have values",
            f"all the values are equal{within}",
            partial(_where_text, study, axes),
        ),
        *filter_notes(outcomes, "a marker that is too rare for min_count"),
        *max_t_notes(study, entries),
        *unlabelled_notes(study, study.codes, np.array(used)),
        *Usage(entries["n"], np.array(used), were_made, "observations").notes(why),
        *wording.notes,
        "See .top(n) for the smallest p-values, .to_frame() for all the numbers, and "
        ".plot_manhattan() and .plot_qq() for plots.",
    ]
    return View(wording.title, facts, columns if len(positions) else [], notes)


def summary_of_markers(study: Study, axes: EntryAxes, entries: Entries) -> dict[Any, Array]:
    wording = _wording(study, entries)
    outcomes = outcomes_of(study, axes, entries, wording)
    positions = outcomes.requested_positions()
    columns = statistic_columns(study, axes, outcomes, positions, wording)
    columns += summary_pvalue_columns(study, outcomes.at(positions))
    return as_summary({"marker": study.names[positions // axes.size]}, axes, positions, columns)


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
    return Wording("Rank tests of many markers", "normal approximation", columns, [note])


def _tests_text(study: Study, entries: Entries, were_made: Array) -> str:
    """Return how many of the markers that were tested had each test. Only two sides have an AUC."""
    tested, with_two = (
        int(np.count_nonzero(own.reshape(len(own), -1).any(axis=1)))
        for own in (were_made, ~np.isnan(entries["auc"]))
    )
    name = "van Elteren's test" if study.is_stratified else "Wilcoxon rank-sum test"
    return counts_by_name({name: with_two, "Cuzick's test for trend": tested - with_two}, "marker")


def _alternative_text(alternative: int) -> str:
    if alternative == TWO_SIDED:
        return "two-sided"
    name, verb = ("greater", "rise") if alternative > 0 else ("less", "fall")
    return f"{name} (one-sided: it asks only whether values tend to {verb} as the marker rises)"


def _where_text(study: Study, axes: EntryAxes, tests: Array) -> str:
    """Return which markers these tests belong to and which features, unless that is all of them."""
    names = study.names[tests.reshape(len(tests), -1).any(axis=1)]
    markers = f", for {counted(len(names), 'marker')} ({listed(names)})"
    features = "" if tests.any(axis=0).all() else where_text(axes, tests)
    return markers * (len(names) < len(tests)) + features
