"""The view of `wilcoxon` and `mannwhitneyu`, which has a row for each slice."""

from typing import Any

import numpy as np

from ..._common.types import Array
from ..._engine.fields import Entries, auc_of, map_fields, rank_biserial_of
from ..._model.options import TWO_SIDED, Options
from ..labelled import is_lazy
from . import rank_tests
from .layout import Column, View
from .outcomes import Outcomes, choose_rows
from .rank_tests import Sides
from .wording import label_text, listed, number_text

NOT_COMPUTED = "The result is lazy, so it has no numbers yet. Pass it to dask.compute() for those."
FURTHER = "See .to_frame() for all the numbers."


def view_of_tests(details: Entries, labels: Any, options: Options, sides: Sides) -> View:
    """Return the view of one of the two tests. `details` has the fields of `Tests` by name."""
    title, shape = rank_tests.RANK_SUM, np.shape(details["pvalue"])
    if sides.are_paired:
        title = f"{rank_tests.SIGNED_RANK}, {'one sample' if sides.second is None else 'paired'}"
    facts = {"Comparison": f"{sides.first} against {sides.second or 'zero'}{extent(shape)}"}
    if is_lazy(details["pvalue"]):
        return View(title, facts | rank_tests.request_facts(sides, options), [], [NOT_COMPUTED])
    outcomes = _outcomes_of(details)
    facts |= rank_tests.facts_about(outcomes, sides, options)
    if outcomes.total > 1:
        facts["Adjustment"] = "none. To allow for the number of tests, use adjust_pvalues."
    rows = choose_rows(outcomes)
    shown = outcomes.at(rows.positions)
    effect, read = ("rank_biserial", rank_biserial_of) if sides.are_paired else ("auc", auc_of)
    names = None if sides.second is None else [sides.first] * len(rows.positions)
    columns = [
        *label_columns(labels, shape, rows.positions),
        *rank_tests.size_columns(*outcomes.sizes, outcomes.were_made, rows.positions, sides),
        Column(
            "statistic", [number_text(own, ",.15g") for own in shown["statistic"]], is_numeric=True
        ),
        rank_tests.field_column(effect, read(shown)),
        *rank_tests.pvalue_columns(outcomes, rows.positions, False, names),
    ]
    notes = [
        *rank_tests.significance_notes(outcomes, rows, False, "slice"),
        *rank_tests.untested_notes(
            outcomes, sides, "a sample has no values", lambda tests: where(labels, tests)
        ),
        *omission_notes(options),
        *rank_tests.least_pvalue_notes(outcomes, sides, options),
        _statistic_note(sides, options),
        rank_tests.effect_note(sides),
        FURTHER,
    ]
    return View(title, facts, columns if len(rows.positions) else [], notes)


def _outcomes_of(details: Entries) -> Outcomes:
    stored = map_fields(np.atleast_1d, details)
    return Outcomes({"n2": stored["n1"], "adjusted_pvalue": stored["pvalue"]} | stored)


def _statistic_note(sides: Sides, options: Options) -> str:
    if not sides.are_paired:
        return (
            "The statistic is U: how often a value in x exceeds one in y, with ties counting half."
        )
    if options.alternative != TWO_SIDED:
        return "The statistic is the sum of the ranks of the positive differences."
    return "The statistic is the smaller of the positive and the negative differences' rank sums."


def omission_notes(options: Options) -> list[str]:
    return [
        "Missing values are left out, and the sample sizes do not count them."
    ] * options.omit_nans


def extent(shape: tuple[int, ...]) -> str:
    size = " x ".join(f"{length:,}" for length in shape)
    return f", for {size} slice{'' if size == '1' else 's'}" if shape else ""


def where(labels: Any, slices: Array) -> str:
    if isinstance(labels, dict) or slices.ndim > 1 or slices.size == 1:
        return ""
    positions = np.flatnonzero(slices)
    return f" ({listed(positions if labels is None else labels[positions])})"


def label_columns(labels: Any, shape: tuple[int, ...], positions: Array) -> list[Column]:
    """Return the columns that name these slices. `labels` is an index, a grid or None."""
    if not shape or not len(positions):
        return []
    indices = np.unravel_index(positions, shape)
    if isinstance(labels, dict):
        indexes = labels["coords"].indexes
        found = {
            name: indexes[name][index] if name in indexes else index
            for name, index in zip(labels["dims"], indices, strict=True)
        }
    elif labels is not None:
        found = {getattr(labels, "name", None) or "slice": labels[positions]}
    else:
        found = {"slice": positions if len(shape) == 1 else list(zip(*indices, strict=True))}
    return [Column(label_text(name), list(map(label_text, own))) for name, own in found.items()]
