"""Draws the volcano plot of one group of a scan."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._engine.arrays import ScanArrays
from .._errors import import_extra
from .._types import Array
from .plotting import (
    AS_PLAIN_TEXT,
    Axes,
    characters_across,
    colours_for,
    fitted,
    fitted_pair,
    font_size,
    new_axes,
    place_columns,
)
from .views.outcomes import LEVEL
from .views.wording import label_text

_NAMED = 8  # So many of the most significant points are labelled.
_BESIDE_ZERO = 0.02  # Where a hollow circle goes, as a share of the horizontal half-axis.
_MOST_FOR_THE_LEGEND = 0.7  # The legend is given at most this share of the axes' height.
_TAKEN_BY_A_LAYOUT = 30  # Typographic points that the axes may yet lose to their title and labels.
_INSIDE_THE_EDGE = 0.03  # Where a triangle goes, as a share of the axes' width.
_SHARE_FOR_A_NAME = 0.35  # A name takes about this share of the subplot's width, at most.
_SHARE_FOR_SIDES = 0.7  # The same for the two groups' names together, in the title.


def draw_volcano(result: ScanArrays, row: int, ax: Axes | None) -> Axes:
    """Draw the group in this row of the result, on `ax` or in a new figure, and return the axes."""
    ax = ax or new_axes()
    of_group = partial(result._of_group, row=row)
    height, direction = -of_group("log_pvalue") / math.log(10), of_group("auc") - 0.5
    effect, edge, axis_name = _effects(of_group)
    significant = of_group("adjusted_pvalue") <= LEVEL
    has_filtered = (np.isnan(of_group("adjusted_pvalue")) & ~np.isnan(height)).any()
    # An outlier can pull a mean one way while the ranks go the other.
    contrary = significant & (np.sign(effect) != np.sign(direction))
    effect = np.where(contrary, np.sign(direction) * _BESIDE_ZERO * edge, effect)
    beyond, x = np.abs(effect) > edge, np.clip(effect, -edge, edge)
    _, grey, red, blue = colours_for(ax)
    for chosen, colour, label in (
        (~significant, grey, "not significant" if has_filtered else f"adjusted p > {LEVEL}"),
        (significant & (direction >= 0), red, "higher"),
        (significant & (direction < 0), blue, "lower"),
    ):
        inside = chosen & ~beyond & ~contrary
        ax.scatter(x[inside], height[inside], s=12, c=colour, linewidths=0, label=label)
        _draw_at_the_edges(ax, x[chosen & beyond], height[chosen & beyond], colour)
    if (beyond & np.isfinite(height)).any():
        ax.scatter([], [], s=18, c=grey, linewidths=0, marker=">", label="off the scale")
    if contrary.any():
        outlines = np.where(direction[contrary] >= 0, red, blue)
        style: dict[str, Any] = {"facecolors": "none", "edgecolors": outlines, "linewidths": 0.7}
        ax.scatter(x[contrary], height[contrary], s=12, label="means disagree", **style)
    # Matplotlib sets the view from these limits, so a shared axis grows and a fixed one stays.
    ax.update_datalim([(-edge, 0), (edge, 0)], updatey=False)
    ax.set(xlabel=axis_name, ylabel="-log10 p")
    ax.set_title(_title_of(result, row, ax), **AS_PLAIN_TEXT)
    legend_depth = _add_legend(ax)
    _keep_points_below(ax, legend_depth)
    best = [i for i in result._ranking(row)[:_NAMED] if np.isfinite(x[i] + height[i])]
    room = _SHARE_FOR_A_NAME * characters_across(ax, "small")
    columns = fitted(place_columns(result._axes, np.array(best, int)), room)
    named = [(effect[i], height[i], ", ".join(own)) for i, *own in zip(best, *columns, strict=True)]
    _name_points(ax, named, edge, legend_depth)
    return ax


def _title_of(result: ScanArrays, row: int, ax: Axes) -> str:
    study = result._study
    other = " + ".join(map(label_text, study.names[study.reference])) or study.against
    room = _SHARE_FOR_SIDES * characters_across(ax, ax.title.get_fontsize())
    return " against ".join(fitted_pair(label_text(result.groups[row]), other, room))


def _draw_at_the_edges(ax: Axes, x: Array, height: Array, colour: str) -> None:
    """Draw triangles at the edges of the axes, wherever another plot may yet move those."""
    style: dict[str, Any] = {"s": 18, "linewidths": 0, "transform": ax.get_yaxis_transform()}
    ax.update_datalim(np.c_[x, height], updatex=False)  # Matplotlib counts only data coordinates.
    for marker, side in (("<", x < 0), (">", x > 0)):
        if side.any():
            ax.scatter(_near_the_edge(x[side]), height[side], c=colour, marker=marker, **style)


def _near_the_edge(x: Array | float) -> Array:
    """Return the place of a triangle on the side of `x`, as a share of the axes' width."""
    return np.where(np.greater(x, 0), 1 - _INSIDE_THE_EDGE, _INSIDE_THE_EDGE)


def _effects(of_group: Callable[[str], Array]) -> tuple[Array, float, str]:
    """Return each feature's place on the horizontal axis, the edge of that axis, and its name.

    The axis shows fold changes, unless some tested feature has none.
    """
    change, mean, mean_other, auc = map(of_group, ("log2_fold_change", "mean", "mean_other", "auc"))
    all_zero = (mean == 0) & (mean_other == 0) & (auc == 0.5)
    # One infinite value, such as the logarithm of a zero, decides a mean all by itself.
    is_undefined = (np.isnan(change) & ~all_zero) | np.isinf(mean) | np.isinf(mean_other)
    if (is_undefined & ~np.isnan(of_group("pvalue"))).any():
        return 2 * auc - 1, 1.0, "rank-biserial correlation"
    # A feature absent from one side has an infinite fold change, and is drawn at the edge.
    measured = np.isfinite(change) & (mean != 0) & (mean_other != 0)
    edge = 1.1 * np.abs(change[measured]).max(initial=1.0)
    return np.where(all_zero, 0.0, change), edge, "log2 fold change"


def _add_legend(ax: Axes) -> float:
    """Add a legend along the top, in as few rows as fit, and return its depth in points.

    It lies inside the axes, because outside it could be cut off or cover the next subplot.
    """
    for columns, size in (
        (5, "small"),
        (5, "x-small"),
        (3, "x-small"),
        (2, "x-small"),
        (1, "x-small"),
    ):
        legend = ax.legend(
            loc="upper center",
            ncols=columns,
            frameon=False,
            labelcolor=colours_for(ax).ink,
            fontsize=size,
            handlelength=0.8,
            handletextpad=0.3,
            columnspacing=1.0,
            labelspacing=0.2,
            borderpad=0.2,
            borderaxespad=0.2,
        )
        box = legend.get_window_extent()
        if box.width <= ax.bbox.width:
            break
    legend.set_in_layout(False)  # Or a narrow subplot would shrink to make room for it.
    return _in_points(ax, ax.bbox.y1 - box.y0)


def _keep_points_below(ax: Axes, legend_depth: float) -> None:
    """Extend the vertical axis, so that no feature lies within `legend_depth` points of the top.

    It changes the data limits, so that a shared axis still grows and a fixed one stays fixed.
    """
    bottom, highest = ax.get_ylim()[0], ax.dataLim.y1
    room = _in_points(ax, ax.bbox.height) - _TAKEN_BY_A_LAYOUT
    share = legend_depth / max(room, legend_depth / _MOST_FOR_THE_LEGEND)
    ax.update_datalim([(0, bottom + (highest - bottom) / (1 - share))], updatex=False)
    ax.autoscale_view()


def _in_points(ax: Axes, pixels: float) -> float:
    return pixels * 72 / ax.figure.dpi


def _name_points(
    ax: Axes, named: list[tuple[float, float, str]], edge: float, legend_depth: float
) -> None:
    """Label each (x, y, name) on a line of its own below the legend, as far as there is room.

    The names stand in the middle, where a volcano is empty, and a line joins each to its point.
    They are a fixed distance apart on the page, so resizing the figure cannot join them.
    """
    transforms = import_extra("matplotlib.transforms", "plot")
    size = font_size("small")
    figure: Any = ax.figure
    colours, line = colours_for(ax), 1.5 * size
    lines = max(int((_in_points(ax, ax.bbox.height) - legend_depth) / line), 1)
    for i, (x, height, name) in enumerate(named[:lines]):
        drop = legend_depth + (i + 0.5) * line
        lowered = ax.transAxes + transforms.ScaledTranslation(0, -drop / 72, figure.dpi_scale_trans)
        is_triangle = abs(x) > edge
        ax.annotate(
            name,
            (float(_near_the_edge(x)) if is_triangle else x, height),
            (0, 1),
            xycoords=ax.get_yaxis_transform() if is_triangle else "data",
            textcoords=transforms.blended_transform_factory(ax.transData, lowered),
            ha="right" if x > 0 else "left",
            va="center",
            fontsize=size,
            color=colours.ink,
            annotation_clip=True,
            arrowprops={
                "arrowstyle": "-",
                "color": colours.faint,
                "linewidth": 0.6,
                "relpos": (x > 0, 0.5),
            },
            **AS_PLAIN_TEXT,
        )
