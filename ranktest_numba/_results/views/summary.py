"""The table of a scan for a paper: columns of formatted text, with a row for each test."""

from typing import Any

import numpy as np

from ..._data.axes import EntryAxes, claim_name
from ..._data.labels.matching import is_missing_label
from ..._engine.fields import Entries
from ..._engine.study import Study
from ..._options import GREATER, LESS, TWO_SIDED
from ..._types import Array
from ..frames import without_repeats
from . import estimates
from .layout import Column
from .scans import ADJUSTMENT_NAMES, ShownScan
from .wording import counted_between, label_text, pvalue_text


def summary_of(scan: ShownScan) -> dict[Any, Array]:
    """Return the columns of a scan's summary, with the same comparisons as its view.

    A side that is the same in every row is named in the headings, and any other has a column.
    """
    study, outcomes, sides = scan.study, scan.outcomes, scan.sides
    positions = outcomes.requested_positions()
    shown = outcomes.at(positions)
    first, second = sides.bare_names
    headings = [f"{first}: n", f"{second}: n"]
    if study.is_paired:
        headings = ["n" if study.is_one_sample else "pairs"]
    columns = [
        Column(heading, [f"{size:,}" for size in shown[name].tolist()])
        for heading, name in zip(headings, ("n1", "n2"), strict=False)
    ]
    columns += scan.ids.columns(positions)
    minus = "" if study.is_one_sample else f", {first} minus {second}"
    over = f" of {first} over {second}{' within strata' * study.is_stratified}"
    columns += estimates.location_columns(study, shown, positions, sides, minus)
    columns.append(estimates.effect_column(study, shown, minus if study.is_paired else over))
    columns += summary_pvalue_columns(study, shown)
    return as_summary(scan.group_labels(positions), scan.axes, positions, columns)


def summary_pvalue_columns(study: Study, shown: Entries) -> list[Column]:
    """Return the p-values and any adjusted ones, under headings that say how they were made."""
    alternative = TWO_SIDED if study.options is None else study.options.alternative
    heading = {LESS: "p (one-sided, less)", GREATER: "p (one-sided, greater)"}.get(alternative, "p")
    pvalues, logarithms = shown["pvalue"].tolist(), shown["log_pvalue"].tolist()
    columns = [Column(heading, [*map(pvalue_text, pvalues, logarithms)])]
    if study.adjust is not None:
        family = (
            f", over {counted_between(*study.family_sizes, 'test')}" if study.family_sizes else ""
        )
        heading = f"adjusted p ({ADJUSTMENT_NAMES[study.adjust]}{family})"
        columns.append(Column(heading, [*map(pvalue_text, shown["adjusted_pvalue"].tolist())]))
    return columns


def as_summary(
    groups: dict[str, Array], axes: EntryAxes, positions: Array, columns: list[Column]
) -> dict[Any, Array]:
    """Return the rows' labels as text, and then the `columns`, all under distinct names.

    `groups` has any columns of groups, and `positions` counts through the comparisons and `axes`.
    """
    used: set[object] = {*groups}
    numbers = {claim_name(None, own.heading, used): own.cells for own in columns}
    labels = groups | axes.columns_at(positions % max(axes.size, 1), used)
    texts = {name: _label_texts(values) for name, values in labels.items()}
    return texts | {name: np.array(cells, str) for name, cells in numbers.items()}


def _label_texts(values: Array) -> Array:
    """Return a column of labels as text, which rows share. A missing label is None."""
    labels, positions = without_repeats(values)
    texts = [None if is_missing_label(label) else label_text(label) for label in labels]
    return np.array(texts, object)[positions]
