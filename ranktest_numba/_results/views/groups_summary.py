"""The columns that describe each of several groups, in the table for a paper."""

from typing import Any

import numpy as np

from ..._data.axes import EntryAxes
from ..._data.values.numbers import SECOND
from ..._engine.fields import Entries
from ..._engine.study import Study
from ..._types import Array
from .estimates import texts_in_step, units_at
from .layout import Column
from .report import name_of
from .wording import NO_NUMBER, label_text, span


def group_columns(
    study: Study, axes: EntryAxes, entries: Entries, positions: Array
) -> list[Column]:
    """Return what each row shows, each group's cells, and the counts that a heading cannot give."""
    sizes = study.sizes(study.codes, axes)[study.tested]
    if study.id_counts is not None:  # An id that has no row in a group is missing there.
        sizes = np.where(sizes > 0, study.id_counts, 0)
    rows = _rows(study, axes, entries, positions)
    columns = [Column("shown as", [statistic for statistic, _ in rows])]
    for i, (group, own) in enumerate(zip(study.tested, sizes, strict=True)):
        heading = f"{name_of(study, group)} (n = {span(int(own.min()), int(own.max()))})"
        columns.append(Column(heading, [cells[i] for _, cells in rows]))
    size_by_row = sizes.T[positions // max(axes.counts[1], 1)]
    if (sizes != sizes[:, :1]).any():
        columns.append(Column("n", _count_texts(size_by_row)))
    if (missing := size_by_row - _by_row(entries["present_count"], positions)).any():
        columns.append(Column("missing", _count_texts(missing)))
    return columns


def _by_row(values: Array, positions: Array) -> Array:
    """Return a field that is by group in the shape (positions, groups)."""
    return values.reshape(len(values), -1).T[positions]


def _count_texts(counts: Array) -> list[str]:
    """Return, for example, "0 / 2 / 1" for each row, or "0" if all its groups have none."""
    return [" / ".join(f"{n:,}" for n in row) if any(row) else "0" for row in counts.tolist()]


def _rows(
    study: Study, axes: EntryAxes, entries: Entries, positions: Array
) -> list[tuple[str, list[str]]]:
    """Return for each row the name of the statistic that suits its feature, and each group's."""

    def read(*names: str) -> Any:
        return np.stack([_by_row(entries[name], positions) for name in names], axis=-1).tolist()

    quartiles, middles = read("median", "q1", "q3"), read("lower_middle", "upper_middle")
    counts, units = read("ones_count", "described_count", "median"), units_at(study, positions)
    # A feature is shown in the same way in all its subsets.
    are_binary = ~np.isnan(entries["ones_count"][0].reshape(axes.counts)).any(axis=0)
    are_binary &= entries["described_count"].any(axis=0).reshape(axes.counts).any(axis=0)
    rows = []
    for row, feature in enumerate(positions % max(axes.counts[1], 1)):
        if study.scales is not None and (scale := study.scales[feature]):
            rows.append(("median", [_median_text(scale, *own) for own in middles[row]]))
        elif are_binary[feature] and not units[row]:
            rows.append(("n (%)", [_share_text(*own) for own in counts[row]]))
        else:
            rows.append(("median (Q1 to Q3)", texts_in_step(*quartiles[row], unit=units[row])))
    return rows


def _share_text(ones: float, total: float, median: float) -> str:
    """Return, for example, "7 (29%)". Only none is written as 0%, and only all as 100%."""
    if np.isnan(median):
        return NO_NUMBER
    percent, places = 100 * ones / total, 0
    while 0 < ones < total and round(percent, places) in (0, 100):
        places += 1
    return f"{int(ones):,} ({percent:.{places}f}%)"


def _median_text(scale: tuple[Any, ...] | str, lower: float, upper: float) -> str:
    """Return the median on one of `Study.scales`, from the two values between which it lies.

    Nothing lies halfway between two categories, so both are named. A time is given to the second.
    """
    if np.isnan(lower):
        return NO_NUMBER
    if isinstance(scale, tuple):
        return " to ".join(label_text(scale[int(own)]) for own in sorted({lower, upper}))
    moment = np.datetime64(round((lower + upper) / 2 / SECOND), "s")
    if scale == "time":
        return str(moment).partition("T")[2]
    return label_text(moment).replace("T", " ") + " UTC" * (scale == "UTC")
