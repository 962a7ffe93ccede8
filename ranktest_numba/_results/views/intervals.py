"""The view of `hodges_lehmann`."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._common.types import Array, Outputs
from ..._intervals.estimate import is_exact
from ..._model.options import GREATER, LESS, TWO_SIDED, Options
from ..labelled import is_lazy
from .layout import Column, View
from .outcomes import LONGEST_WHOLE_TABLE, ROWS_SHOWN, at
from .rank_tests import Sides, sample_sizes, size_columns
from .slices import FURTHER, NOT_COMPUTED, extent, label_columns, omission_notes, where
from .wording import NO_NUMBER, counted, counts_by_name

_TITLE = "Hodges-Lehmann estimate"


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


def view_of_intervals(fields: Outputs, labels: Any, record: IntervalRecord) -> View:
    shape, options = np.shape(fields["estimate"]), record.options
    sides = Sides("x", "y" if record.has_y else None, record.is_paired)
    facts = {
        "Estimate": _estimate_text(sides) + extent(shape),
        "Interval": _level_text(record.level, options.alternative),
    }
    if is_lazy(fields["estimate"]):
        return View(_TITLE, facts, [], [NOT_COMPUTED])
    n1, n2, has_nan = np.atleast_1d(record.n1, record.n2, record.has_nan)
    were_made = ~has_nan & (np.minimum(n1, n2) > 0)
    facts["Sample sizes"] = sample_sizes(n1, n2, were_made, sides)
    exact = int(np.count_nonzero(were_made & is_exact(n1, n2, options)))
    methods = {"exact": exact, "normal approximation": int(were_made.sum()) - exact}
    facts["Method"] = counts_by_name(methods, "slice")
    if n1.size > 1:
        facts["Adjustment"] = "none. Each interval has its confidence level by itself."
    positions = np.arange(n1.size if n1.size <= LONGEST_WHOLE_TABLE else ROWS_SHOWN)
    columns = label_columns(labels, shape, positions)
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
    notes += [*_gap_notes(record, were_made, labels), *omission_notes(options), FURTHER]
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
            which = f" for {counted(count, 'slice')}{where(labels, slices)}" * (slices.size > 1)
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
