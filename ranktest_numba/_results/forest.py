"""Draws a forest plot: one estimate of each test, with its confidence interval."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import check_choice
from .._engine.fields import read_field
from .._engine.study import Study
from .._errors import import_extra
from .._types import Array
from .views import estimates
from .views.outcomes import LEVEL, ROWS_SHOWN, at, most_significant
from .views.rank_tests import Sides
from .views.scans import ShownScan
from .views.wording import label_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_INCHES_PER_ROW, _INCHES_AROUND_ROWS, _INCHES_WIDE = 0.27, 1.5, 7.5
_GREY, _BLACK = "#808080", "#202020"


def draw_forest(scan: ShownScan, estimate: str, ax: "Axes | None") -> "Axes":
    """Draw every test of `scan`, or the most significant if there are many. Return the axes.

    `estimate` comes from `chosen_estimate`.
    """
    study, outcomes = scan.study, scan.outcomes
    positions, title = outcomes.requested_positions(), _title_of(scan)
    if len(positions) > ROWS_SHOWN:
        positions = most_significant(outcomes, None, ROWS_SHOWN)
        title += f"\nthe {len(positions)} most significant of {outcomes.total:,} tests"
    if ax is None:
        size = _INCHES_WIDE, _INCHES_AROUND_ROWS + _INCHES_PER_ROW * max(len(positions), 2)
        pyplot = import_extra("matplotlib.pyplot", "plot")
        ax = pyplot.subplots(figsize=size, layout="constrained")[1]
    shown = outcomes.at(positions)
    if estimate == "shift":
        field, no_effect = "shift", 0.0
        texts = estimates.shift_texts(study, shown, estimates.units_at(study, positions))
    else:
        field, no_effect = estimates.effect_field(study), 0.0 if study.is_paired else 0.5
        texts = estimates.effect_column(study, shown).cells
    numbers = np.array([read_field(field + end, shown, study) for end in ("", "_low", "_high")])
    limits = _limits_around(numbers) if estimate == "shift" else (2 * no_effect - 1, 1.0)
    ax.axvline(no_effect, color=_GREY, linewidth=0.8, linestyle="--")
    _draw_intervals(ax, numbers, limits, at(outcomes.adjusted, positions) <= LEVEL)
    are_filtered = np.isnan(shown["adjusted_pvalue"]) & ~np.isnan(shown["pvalue"])
    texts = [
        text + ", filtered out" * own
        for text, own in zip(texts, are_filtered.tolist(), strict=True)
    ]
    _label_rows(ax, _row_names(scan, positions), texts)
    ax.set_title(title, parse_math=False)
    ax.set_xlabel(_axis_name(study, scan.sides, field, estimate), parse_math=False)
    return ax


def chosen_estimate(estimate: str | None, study: Study) -> str:
    """Return "auc" or "shift", or raise an error unless the scan has that interval."""
    available = [name for name in ("auc", "shift") if name in study.estimation.names]
    if estimate is None and len(available) == 2:
        raise ValueError(
            'This scan has both intervals, so pass estimate="auc" or estimate="shift".'
        )
    if estimate is None and available:
        return available[0]
    wanted = "auc"
    if estimate is not None:
        wanted = check_choice("estimate", estimate, {"auc": "auc", "shift": "shift"})
    if wanted not in available:
        raise ValueError(
            f'A forest plot needs confidence intervals. Scan with estimates="{wanted}" to get them.'
        )
    return wanted


def _limits_around(numbers: Array) -> tuple[float, float]:
    """Return a range that holds zero and all the finite numbers, with room for an open end."""
    finite = numbers[np.isfinite(numbers)]
    low, high = float(finite.min(initial=0)), float(finite.max(initial=0))
    room = (high - low) * (0.2 if np.isinf(numbers).any() else 0.03) or 1.0
    return low - room, high + room


def _draw_intervals(
    ax: "Axes", numbers: Array, limits: tuple[float, float], significant: Array
) -> None:
    """Draw a row for each column of `numbers`, which has an estimate and its two bounds.

    An infinite bound is an arrowhead at the limit, and a significant test has a filled marker.
    """
    (middle, low, high), rows = np.clip(numbers, *limits), np.arange(numbers.shape[1])
    ax.hlines(rows, low, high, color=_BLACK, linewidth=1.2)
    for bounds, limit, marker in ((numbers[1], limits[0], "<"), (numbers[2], limits[1], ">")):
        if len(open_rows := rows[np.isinf(bounds)]):
            ax.scatter([limit] * len(open_rows), open_rows, s=25, c=_BLACK, marker=marker)
    style: dict[str, Any] = {"s": 30, "marker": "s", "edgecolors": _BLACK, "zorder": 3}
    for chosen, fill in ((significant, _BLACK), (~significant, "white")):
        ax.scatter(middle[chosen], rows[chosen], facecolors=fill, **style)
    margin = 0.02 * (limits[1] - limits[0])
    ax.set(xlim=(limits[0] - margin, limits[1] + margin), ylim=(max(len(rows), 1) - 0.4, -0.6))


def _label_rows(ax: "Axes", names: list[str], texts: list[str]) -> None:
    """Name each row on the left, and write its numbers on the right."""
    ax.set_yticks(range(len(names)), names, parse_math=False)
    right = ax.secondary_yaxis("right")
    right.set_ticks(range(len(texts)), texts, fontsize="small")
    for own in (ax, right):
        own.tick_params(axis="y", length=0)
        own.spines[["left", "right", "top"]].set_visible(False)


def _row_names(scan: ShownScan, positions: Array) -> list[str]:
    groups = [[*map(label_text, own)] for own in scan.group_labels(positions).values()]
    places = scan.axes.columns_at(positions % max(scan.axes.size, 1))
    columns = [[" against ".join(pair) for pair in zip(*groups, strict=True)]] if groups else []
    for name, labels in places.items():
        # A bare number, such as a week's, would not say what it counts.
        prefix = f"{label_text(name)} " if labels.dtype.kind in "iuf" else ""
        columns.append([prefix + label_text(label) for label in labels])
    return [", ".join(row) for row in zip(*columns, strict=True)] or [""] * len(positions)


def _title_of(scan: ShownScan) -> str:
    first, second = scan.sides.first, scan.sides.second
    if second is None:
        return "the values against zero"
    return "pairs of groups" if scan.sides.are_placeholders[0] else f"{first} against {second}"


def _axis_name(study: Study, sides: Sides, field: str, estimate: str) -> str:
    """Return what is drawn and in which direction, and then what the lines and markers mean."""
    first, second = sides.first, sides.second
    if sides.are_placeholders[0]:
        first, second = "the first group", "the second"
    difference = "" if second is None else f", {first} minus {second}"
    names = {
        "shift": f"{estimates.shift_name(study)}{difference}, in each feature's own units",
        "auc": f"AUC (above 0.5 means higher in {first})",
        "rank_biserial": f"rank-biserial correlation{difference}",
    }
    rule = f"{'p' if study.adjust is None else 'adjusted p'} <= {LEVEL}"
    interval = estimates.interval_name(study, estimate)
    return f"{names[field]}\nlines: {interval}, not adjusted; filled: {rule}"
