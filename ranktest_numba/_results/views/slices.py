"""The views of `wilcoxon`, `mannwhitneyu` and `hodges_lehmann`, with a row for each slice."""

import math
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from ..._engine.fields import Entries, auc_of, map_fields, rank_biserial_of
from ..._inference.estimates.hodges_lehmann import is_exact
from ..._options import GREATER, LESS, TWO_SIDED, Options
from ..._types import Array, Outputs
from ..frames import is_lazy
from . import rank_tests
from .layout import Column, View
from .left_out import Usage
from .outcomes import LONGEST_WHOLE_TABLE, ROWS_SHOWN, Outcomes, at, choose_rows
from .rank_tests import Sides, sample_sizes, size_columns
from .wording import (
    NO_NUMBER,
    counted,
    counts_by_name,
    extent,
    label_columns,
    listed,
    number_column,
)

_NOT_COMPUTED = "The result is lazy, so it has no numbers yet. Pass it to dask.compute() for those."
_FURTHER = "See .to_frame() for all the numbers."

_TITLE = "Hodges-Lehmann estimate"


def view_of_tests(
    details: Entries, labels: Any, options: Options, sides: Sides, length: int | None
) -> View:
    """Return the view of one of the two tests. `details` has the fields of `Tests` by name.

    `length` counts a slice's pairs or values before any were left out, if that is known.
    """
    title, shape = sides.title, np.shape(details["pvalue"])
    facts = {
        "Comparison": f"{sides.first} against {sides.second or 'zero'}{extent(shape, 'slice')}"
    }
    if is_lazy(details["pvalue"]):
        return View(title, facts | rank_tests.request_facts(sides, options), [], [_NOT_COMPUTED])
    outcomes = _outcomes_of(details)
    usage = _usage_of(*outcomes.sizes, outcomes.were_made, sides, length)
    sizes = sample_sizes(*outcomes.sizes, outcomes.were_made, sides)
    facts["Sample sizes"] = sizes + usage.out_of * sides.are_paired
    facts |= rank_tests.request_facts(sides, options)
    facts["P-values"] = rank_tests.methods_text(outcomes, options)
    if outcomes.total > 1:
        facts["Adjustment"] = "none. To allow for the number of tests, use adjust_pvalues."
    rows = choose_rows(outcomes)
    shown = outcomes.at(rows.positions)
    effect, read = ("rank_biserial", rank_biserial_of) if sides.are_paired else ("auc", auc_of)
    columns = [
        *_label_columns(labels, shape, rows.positions),
        *rank_tests.size_columns(*outcomes.sizes, outcomes.were_made, rows.positions, sides),
        number_column("statistic", shown["statistic"], ",.15g"),
        rank_tests.field_column(effect, read(shown)),
        *rank_tests.pvalue_columns(shown, "p-value", None),
        rank_tests.verdict_column(outcomes, rows.positions, sides.directions, repeat(sides.first)),
    ]
    notes = [
        *rank_tests.significance_notes(outcomes, rows, False, "slice"),
        *rank_tests.untested_notes(
            outcomes, "a sample has no values", sides.all_equal, lambda tests: _where(labels, tests)
        ),
        *_omission_notes(usage, options),
        *rank_tests.least_pvalue_notes(outcomes, sides, options),
        _statistic_note(sides, options),
        rank_tests.effect_note(sides, options),
        _FURTHER,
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


def _usage_of(n1: Array, n2: Array, were_made: Array, sides: Sides, length: int | None) -> Usage:
    """Return what each slice used of its `length`. If that is not known, none falls short."""
    used = n1 if sides.are_paired else n1 + n2
    what = "pairs" if sides.are_paired and sides.second is not None else "values"
    return Usage(used, used if length is None else np.array(length), were_made, what)


def _omission_notes(usage: Usage, options: Options, each: str = "test") -> list[str]:
    rule = "Missing values are left out, and the sample sizes do not count them."
    return usage.notes(rule, each) or [rule] * options.omit_nans


def _where(labels: Any, slices: Array) -> str:
    """Return the labels of the marked slices in brackets, if the slices lie along one axis."""
    if isinstance(labels, dict) or slices.ndim > 1 or slices.size == 1:
        return ""
    positions = np.flatnonzero(slices)
    return f" ({listed(positions if labels is None else labels[positions])})"


def _label_columns(labels: Any, shape: tuple[int, ...], positions: Array) -> list[Column]:
    """Return the columns that name these slices. `labels` is an index, a grid or None."""
    if not shape or not len(positions):
        return []
    indices = np.unravel_index(positions, shape)
    if isinstance(labels, dict):
        coords = labels["coords"]
        found = {
            name: coords[name].to_index()[index] if name in coords.xindexes else index
            for name, index in zip(labels["dims"], indices, strict=True)
        }
    elif labels is not None:
        found = {getattr(labels, "name", None) or "slice": labels[positions]}
    else:
        found = {"slice": positions if len(shape) == 1 else list(zip(*indices, strict=True))}
    return label_columns(found)


class IntervalRecord(NamedTuple):
    """How some intervals were made. The arrays have an element for each slice."""

    level: float
    options: Options
    is_paired: bool
    has_y: bool
    n1: Array
    n2: Array
    has_nan: Array
    is_unbounded: Array
    length: int | None = None  # A slice's pairs or values, used or not. Format 4 did not keep it.


def view_of_intervals(fields: Outputs, labels: Any, record: IntervalRecord) -> View:
    """Return the view of `hodges_lehmann`. `fields` has the estimate and its two bounds by name."""
    shape, options = np.shape(fields["estimate"]), record.options
    sides = Sides("x", "y" if record.has_y else None, record.is_paired)
    facts = {
        "Estimate": _estimate_text(sides) + extent(shape, "slice"),
        "Interval": _level_text(record.level, options.alternative),
    }
    if is_lazy(fields["estimate"]):
        return View(_TITLE, facts, [], [_NOT_COMPUTED])
    n1, n2, has_nan = np.atleast_1d(record.n1, record.n2, record.has_nan)
    were_made = ~has_nan & (np.minimum(n1, n2) > 0)
    usage = _usage_of(n1, n2, were_made, sides, record.length)
    facts["Sample sizes"] = sample_sizes(n1, n2, were_made, sides) + usage.out_of * sides.are_paired
    exact = int(np.count_nonzero(were_made & is_exact(n1, n2, options)))
    methods = {"exact": exact, "normal approximation": int(were_made.sum()) - exact}
    facts["Method"] = counts_by_name(methods, "slice")
    if n1.size > 1:
        facts["Adjustment"] = "none. Each interval has its confidence level by itself."
    positions = np.arange(n1.size if n1.size <= LONGEST_WHOLE_TABLE else ROWS_SHOWN)
    columns = _label_columns(labels, shape, positions)
    columns += size_columns(n1, n2, were_made, positions, sides)
    shown = [at(np.atleast_1d(np.asarray(values)), positions) for values in fields.values()]
    rows = [_row_texts(row) for row in zip(*shown, strict=True)]
    columns += [
        Column(name, [row[i] for row in rows], is_numeric=True) for i, name in enumerate(fields)
    ]
    notes = []
    if hidden := n1.size - len(positions):
        notes = [
            f"The table shows the first {ROWS_SHOWN} slices. It hides {counted(hidden, 'row')}."
        ]
    notes += [
        *_gap_notes(record, were_made, labels),
        *_omission_notes(usage, options, "estimate"),
        _FURTHER,
    ]
    return View(_TITLE, facts, columns if n1.size else [], notes)


def _estimate_text(sides: Sides) -> str:
    if not sides.are_paired:
        return "the shift from y to x (the median of all the differences x minus y)"
    subject = "x" if sides.second is None else "the paired differences x minus y"
    return f"the pseudo-median of {subject} (the median of the averages of every two of them)"


def _level_text(level: float, alternative: int) -> str:
    kinds = {
        TWO_SIDED: "two-sided",
        GREATER: "one-sided (alternative greater, so only a lower bound)",
        LESS: "one-sided (alternative less, so only an upper bound)",
    }
    return f"{100 * level:.10g}% confidence, {kinds[alternative]}"


def _gap_notes(record: IntervalRecord, were_made: Array, labels: Any) -> list[str]:
    """Return a note for each reason that left slices without an estimate, or without bounds."""
    has_nan, is_unbounded = np.atleast_1d(record.has_nan, record.is_unbounded)
    remedy = 'Pass nan_policy="omit" to leave those out'
    gaps = (
        (has_nan, "There is no estimate", f"of missing values (NaN). {remedy}"),
        (~has_nan & ~were_made, "There is no estimate", "a sample has no values"),
        (
            is_unbounded,
            "There are no bounds",
            "the samples are too small for this confidence level",
        ),
    )
    notes = []
    for slices, what, why in gaps:
        if count := int(np.count_nonzero(slices)):
            which = f" for {counted(count, 'slice')}{_where(labels, slices)}" * (slices.size > 1)
            notes.append(f"{what}{which}, because {why}.")
    return notes


def _row_texts(values: tuple[Any, ...]) -> list[str]:
    """Return an estimate and its bounds, with enough digits to show how far apart they are."""
    unit = " s" if isinstance(values[0], np.timedelta64) else ""
    numbers = [float(own / np.timedelta64(1, "s") if unit else own) for own in values]
    finite, digits = [own for own in numbers if math.isfinite(own)], 6
    if finite and 0 < (width := max(finite) - min(finite)) < math.inf:
        digits = min(max(digits, 4 + math.ceil(math.log10(max(map(abs, finite)) / width))), 17)
    return [NO_NUMBER if math.isnan(own) else f"{own:z.{digits}g}{unit}" for own in numbers]
