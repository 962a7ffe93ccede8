"""Draws a forest plot: one estimate of each test, with its confidence interval."""

import math
from typing import Any

import numpy as np

from .._checks import check_choice
from .._engine.fields import read_field
from .._engine.study import Study
from .._errors import import_extra
from .._types import Array
from .plotting import (
    AS_PLAIN_TEXT,
    Axes,
    characters_across,
    colours_for,
    fitted,
    fitted_pair,
    new_axes,
    place_columns,
)
from .views import estimates
from .views.outcomes import LEVEL, ROWS_SHOWN, Outcomes, at, most_significant
from .views.rank_tests import Sides
from .views.report import name_of
from .views.scans import SidesReport
from .views.wording import label_text

_INCHES_PER_ROW, _INCHES_AROUND_ROWS = 0.27, 1.5
_LEAST_INCHES_WIDE, _MOST_INCHES_WIDE = 7.5, 12
_GREY = "#808080"  # It shows on any background.
_SHARE_FOR_NAMES = 0.38  # The rows' names take about this share of the width, at most.
_SHARE_FOR_SIDES = 0.45  # The same for the two groups' names together, above and below the plot.
_SHARE_FOR_THE_LEGEND, _POINTS_BELOW_THE_TITLE = 0.65, 6
_MOST_LINES = 3 * ROWS_SHOWN  # With more groups side by side, fewer rows are drawn.
_LINE_SPACING = 0.7  # Lines that share a row are so far apart, as a share of a plain row's height.
_MARKERS = "soD^vPXp"
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#8c6d31", _GREY)
"""Groups side by side differ in both. The first six are from Okabe and Ito's palette."""


def draw_forest(scan: SidesReport, estimate: str | None, ax: Axes | None) -> Axes:
    """Draw every test of `scan`, or the most significant if there are many. Return the axes.

    A few groups that have the same other side lie side by side in the row of each subset and
    feature. Otherwise each test has a row.
    """
    estimate = _chosen_estimate(estimate, scan.study)
    study, outcomes, are_pairs = scan.study, scan.outcomes, scan.compared.second is not None
    lines = len(scan.compared.first)
    if are_pairs or lines > len(_MARKERS) or not scan.axes.shape:
        lines = 1
    rows, selection = _chosen_rows(outcomes, lines)
    labels = scan.group_labels(rows) if lines == 1 else {}
    groups = [[*map(label_text, own)] for own in labels.values()]
    places = place_columns(scan.axes, rows)
    # These two go by group and then by row. One line's room is left between the rows.
    positions = np.add.outer(np.arange(lines) * scan.axes.size, rows).ravel()
    heights = np.add.outer((np.arange(lines) - (lines - 1) / 2) / (lines + 1), range(len(rows)))
    size = import_extra("matplotlib", "plot").rcParams["ytick.labelsize"]
    if ax is None:
        ax = _axes_for(
            len(rows) * (1 if lines == 1 else _LINE_SPACING * (lines + 1)), groups + places, size
        )
    characters = characters_across(ax, size)
    names = _row_names(groups, places, _SHARE_FOR_NAMES * characters) or [""] * len(rows)
    _check_rows(ax, names)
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
    significant = np.split(at(outcomes.adjusted, positions) <= LEVEL, lines)
    styles = [(colours_for(ax).ink, "s")] if lines == 1 else [*zip(_COLOURS, _MARKERS, strict=True)]
    for i, own in enumerate(np.split(numbers, lines, axis=1)):
        _draw_intervals(ax, own, heights[i], limits, significant[i], *styles[i])
    # The view is left to matplotlib, so that a shared axis grows and a fixed one stays.
    ax.update_datalim([(limits[0], -0.6), (limits[1], max(len(rows), 1) - 0.4)])
    ax.margins(x=0.02, y=0)
    ax.yaxis.set_inverted(True)
    are_filtered = np.isnan(shown["adjusted_pvalue"]) & ~np.isnan(shown["pvalue"])
    texts = [
        text + ", filtered out" * own
        for text, own in zip(texts, are_filtered.tolist(), strict=True)
    ]
    _label_rows(ax, names, heights.ravel(), texts)
    sides = _fitted_sides(scan.sides, _SHARE_FOR_SIDES * characters)
    pad = None
    if lines > 1:
        groups_shown = [name_of(study, group) for group in scan.compared.first]
        pad = _draw_legend(ax, groups_shown, styles, _SHARE_FOR_THE_LEGEND * characters)
    ax.set_title(_title_of(sides, are_pairs) + selection, pad=pad, **AS_PLAIN_TEXT)
    ax.set_xlabel(_axis_name(study, sides, are_pairs, field, estimate), **AS_PLAIN_TEXT)
    return ax


def _chosen_rows(outcomes: Outcomes, lines: int) -> tuple[Array, str]:
    """Return the position of each row's first test, and a line for the title if some are hidden.

    Each row has `lines` tests. With more than one, those are all the comparisons.
    """
    size, most = outcomes.pvalue.size // lines, min(ROWS_SHOWN, _MOST_LINES // lines)
    if (total := outcomes.total // lines) <= most:
        return outcomes.requested_positions()[:total], ""
    best = most_significant(outcomes, None, most * lines) % size
    rows = best[np.sort(np.unique(best, return_index=True)[1])[:most]]
    noun = "tests" if lines == 1 else "rows"
    return rows, f"\nthe {len(rows)} most significant of {total:,} {noun}"


def _chosen_estimate(estimate: str | None, study: Study) -> str:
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


def _axes_for(rows: float, columns: list[list[str]], size: str | float) -> Axes:
    """Return the axes of a new figure, which is wider if the rows have long names."""
    ax = new_axes((_LEAST_INCHES_WIDE, _INCHES_AROUND_ROWS + _INCHES_PER_ROW * max(rows, 2)))
    figure: Any = ax.figure
    wanted = sum(max(map(len, column), default=0) for column in columns) + 1
    growth = max(wanted / (_SHARE_FOR_NAMES * characters_across(ax, size)), 1)
    figure.set_figwidth(min(growth * _LEAST_INCHES_WIDE, _MOST_INCHES_WIDE))
    return ax


def _check_rows(ax: Axes, names: list[str]) -> None:
    """Raise a ValueError if the vertical axis, which may be shared, already names other rows."""
    if isinstance(
        ax.yaxis.get_major_locator(), import_extra("matplotlib.ticker", "plot").AutoLocator
    ):
        return
    present = ax.yaxis.get_major_formatter().format_ticks(list(ax.get_yticks()))
    is_in_use = any(own.has_data() for own in ax.get_shared_y_axes().get_siblings(ax))
    if is_in_use and present and present != names:
        raise ValueError(
            "The vertical axis of `ax` already has other rows, which this plot would relabel. Make "
            "the subplots with sharey=False, or give both plots the same rows by scanning the same "
            f"`features`, at most {ROWS_SHOWN} of them."
        )


def _limits_around(numbers: Array) -> tuple[float, float]:
    """Return a range that holds zero and all the finite numbers, with room for an open end."""
    finite = numbers[np.isfinite(numbers)]
    low, high = float(finite.min(initial=0)), float(finite.max(initial=0))
    room = (high - low) * (0.2 if np.isinf(numbers).any() else 0.03) or 1.0
    return low - room, high + room


def _draw_intervals(
    ax: Axes,
    numbers: Array,
    rows: Array,
    limits: tuple[float, float],
    significant: Array,
    ink: str,
    shape: str,
) -> None:
    """Draw each column of `numbers`, which has an estimate and its bounds, at its place in `rows`.

    An infinite bound is an arrowhead at the edge, and a significant test has a filled marker.
    """
    middle, low, high = np.clip(numbers, *limits)
    ax.hlines(rows, low, high, color=ink, linewidth=1.2)
    for bounds, limit, edge, marker in zip(numbers[1:], limits, (0.01, 0.99), "<>", strict=True):
        for row in rows[np.isinf(bounds)]:
            # Another plot may widen the axis, so the line goes on to wherever its edge then is.
            line = {"arrowstyle": "-", "color": ink, "linewidth": 1.2, "shrinkA": 0, "shrinkB": 0}
            across = ax.get_yaxis_transform()
            ax.annotate("", (limit, row), (edge, row), textcoords=across, arrowprops=line)
            ax.scatter(edge, row, s=25, c=ink, marker=marker, transform=across)
    style: dict[str, Any] = {"s": 40, "marker": shape, "edgecolors": ink, "zorder": 3}
    # An open marker has no fill at all, since a saved figure may be laid on any background.
    for chosen, fill in ((significant, ink), (~significant, "none")):
        ax.scatter(middle[chosen], rows[chosen], facecolors=fill, **style)


def _draw_legend(ax: Axes, names: list[str], styles: list[tuple[str, str]], room: float) -> float:
    """Name the groups above the axes, in `room` characters. Return the height taken, in points."""
    (names,), line = fitted([names], room), import_extra("matplotlib.lines", "plot").Line2D
    handles = [line([], [], color=ink, marker=shape) for ink, shape in styles[: len(names)]]
    width = max(map(len, names)) + 6  # A handle and its spaces are as wide as six characters.
    rows = math.ceil(len(names) / max(room // width, 1))
    legend = ax.legend(
        handles,
        ["group"] * len(names),  # A name that began with "_" would be taken to hide its entry.
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=math.ceil(len(names) / rows),
        frameon=False,
        fontsize="small",
        borderaxespad=0,
        columnspacing=1,
    )
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, **AS_PLAIN_TEXT)
    return legend.get_window_extent().height * 72 / ax.figure.dpi + _POINTS_BELOW_THE_TITLE


def _label_rows(ax: Axes, names: list[str], heights: Array, texts: list[str]) -> None:
    """Name each row on the left, and write the numbers on the right at their lines' `heights`."""
    for own in ax.get_shared_y_axes().get_siblings(ax):  # Each draws the names with its own style.
        own.set_yticks(range(len(names)), names, **AS_PLAIN_TEXT)
    right = ax.secondary_yaxis("right")
    right.set_ticks(heights, texts, fontsize="small")
    for side in (ax, right):
        side.tick_params(axis="y", length=0)
        side.spines[["left", "right", "top"]].set_visible(False)


def _row_names(groups: list[list[str]], places: list[list[str]], room: float) -> list[str]:
    """Return each row's labels in about `room` characters, or nothing if there are no labels."""
    columns = fitted(groups + places, room)
    if len(groups) == 2:
        columns[:2] = [[*map(" against ".join, zip(*columns[:2], strict=True))]]
    return [*map(", ".join, zip(*columns, strict=True))]


def _fitted_sides(sides: Sides, room: float) -> Sides:
    if sides.second is None:
        return sides
    first, second = fitted_pair(sides.first, sides.second, room)
    return sides._replace(first=first, second=second)


def _title_of(sides: Sides, are_pairs: bool) -> str:
    if sides.second is None:
        return "the values against zero"
    if not sides.are_placeholders[0]:
        return f"{sides.first} against {sides.second}"
    return "pairs of groups" if are_pairs else f"each group against {sides.second}"


def _axis_name(study: Study, sides: Sides, are_pairs: bool, field: str, estimate: str) -> str:
    """Return what is drawn and in which direction, and then what the lines and markers mean."""
    first, second = sides.first, sides.second
    if are_pairs and sides.are_placeholders[0]:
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
