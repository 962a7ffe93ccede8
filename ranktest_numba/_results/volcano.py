"""Draws the volcano plot of one group of a scan."""

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._engine.arrays import ScanArrays
from .._errors import import_extra
from .._types import Array
from .views.outcomes import LEVEL

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMED = 8  # So many of the most significant points are labelled.
_BESIDE_ZERO = 0.02  # Where a hollow circle goes, as a share of the horizontal half-axis.
_BESIDE_POINTS = 0.1  # The gap between names and points, as a share of the horizontal half-axis.
_MOST_FOR_THE_LEGEND = 0.7  # The legend is given at most this share of the axes' height.
_TAKEN_BY_A_LAYOUT = 30  # Typographic points that the axes may yet lose to their title and labels.
_GREY, _RED, _BLUE = "#b0b0b0", "#c0392b", "#2166ac"


def draw_volcano(result: ScanArrays, row: int, ax: "Axes | None") -> "Axes":
    """Draw the group in this row of the result, on `ax` or in a new figure, and return the axes."""
    if ax is None:
        ax = import_extra("matplotlib.pyplot", "plot").subplots(layout="constrained")[1]
    of_group = partial(result._of_group, row=row)
    height, direction = -of_group("log_pvalue") / math.log(10), of_group("auc") - 0.5
    effect, edge, axis_name = _effects(of_group)
    significant = of_group("adjusted_pvalue") <= LEVEL
    has_filtered = (np.isnan(of_group("adjusted_pvalue")) & ~np.isnan(height)).any()
    # An outlier can pull a mean one way while the ranks go the other.
    contrary = significant & (np.sign(effect) != np.sign(direction))
    effect = np.where(contrary, np.sign(direction) * _BESIDE_ZERO * edge, effect)
    beyond, x = np.abs(effect) > edge, np.clip(effect, -edge, edge)
    for chosen, colour, label in (
        (~significant, _GREY, "not significant" if has_filtered else f"adjusted p > {LEVEL}"),
        (significant & (direction >= 0), _RED, "higher"),
        (significant & (direction < 0), _BLUE, "lower"),
    ):
        inside = chosen & ~beyond & ~contrary
        ax.scatter(x[inside], height[inside], s=12, c=colour, linewidths=0, label=label)
        for marker, side in (("<", x < 0), (">", x > 0)):
            if (out := chosen & beyond & side).any():
                ax.scatter(x[out], height[out], s=18, c=colour, linewidths=0, marker=marker)
    if contrary.any():
        outlines = np.where(direction[contrary] >= 0, _RED, _BLUE)
        style: dict[str, Any] = {"facecolors": "none", "edgecolors": outlines, "linewidths": 0.7}
        ax.scatter(x[contrary], height[contrary], s=12, label="means disagree", **style)
    ax.set(xlabel=axis_name, ylabel="-log10 p", xlim=(-1.1 * edge, 1.1 * edge))
    ax.set_title(f"{result.groups[row]} against {result._study.against}", parse_math=False)
    legend_depth = _add_legend(ax)
    _keep_points_below(ax, legend_depth)
    best = [i for i in result._ranking(row)[:_NAMED] if np.isfinite(x[i] + height[i])]
    named = [(x[i], height[i], ", ".join(map(str, result._axes.labels_at(i)))) for i in best]
    _name_points(ax, named, np.c_[x, height], edge, legend_depth)
    return ax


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


def _add_legend(ax: "Axes") -> float:
    """Add a legend along the top, in as few rows as fit, and return its depth in points.

    It lies inside the axes, because outside it could be cut off or cover the next subplot.
    """
    for columns, size in ((4, "small"), (4, "x-small"), (2, "x-small"), (1, "x-small")):
        legend = ax.legend(
            loc="upper center",
            ncols=columns,
            frameon=False,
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


def _keep_points_below(ax: "Axes", legend_depth: float) -> None:
    """Extend the vertical axis, so that no feature lies within `legend_depth` points of the top.

    It changes the data limits, so that a shared axis still grows and a fixed one stays fixed.
    """
    bottom, highest = ax.get_ylim()[0], ax.dataLim.y1
    room = _in_points(ax, ax.bbox.height) - _TAKEN_BY_A_LAYOUT
    share = legend_depth / max(room, legend_depth / _MOST_FOR_THE_LEGEND)
    ax.update_datalim([(0, bottom + (highest - bottom) / (1 - share))], updatex=False)
    ax.autoscale_view(scalex=False)


def _in_points(ax: "Axes", pixels: float) -> float:
    return pixels * 72 / ax.figure.dpi


def _name_points(
    ax: "Axes",
    named: list[tuple[float, float, str]],
    points: Array,
    edge: float,
    legend_depth: float,
) -> None:
    """Label each (x, y, name), on a line of its own that is as near its point as there is room.

    The names of one half of the plot form a column, further in than all of that half's `points` at
    their height. So no name lies on those points, and no line to a point crosses a name.
    """
    transforms = import_extra("matplotlib.transforms", "plot")
    size = import_extra("matplotlib.font_manager", "plot").FontProperties(size="small").get_size()
    figure: Any = ax.figure
    drops, lowest = _lines_for(ax, [height for _, height, _ in named], 1.5 * size, legend_depth)
    for drop, (x, height, name) in zip(drops, named, strict=False):
        side = 1 if x > 0 else -1
        beside = side * points[points[:, 1] >= lowest, 0]
        innermost = beside.min(where=beside > 0, initial=side * x)
        lowered = ax.transAxes + transforms.ScaledTranslation(0, -drop / 72, figure.dpi_scale_trans)
        ax.annotate(
            " ".join(name.split()),
            (x, height),
            (side * (innermost - _BESIDE_POINTS * edge), 1),
            textcoords=transforms.blended_transform_factory(ax.transData, lowered),
            ha="right" if x > 0 else "left",
            va="center",
            fontsize=size,
            parse_math=False,
            arrowprops={
                "arrowstyle": "-",
                "color": _GREY,
                "linewidth": 0.6,
                "relpos": (x > 0, 0.5),
            },
        )


def _lines_for(
    ax: "Axes", heights: list[float], line: float, legend_depth: float
) -> tuple[list[float], float]:
    """Return how far below the top each name goes, and the height in the data below them all.

    Lines are `line` typographic points apart, so resizing the figure cannot join them, nor move
    them into the legend. Names for which there is no line are left out.
    """
    (bottom, top), room = ax.get_ylim(), _in_points(ax, ax.bbox.height)
    heights, drops = heights[: max(int((room - legend_depth) / line), 1)], [legend_depth - line / 2]
    for remaining, height in zip(range(len(heights), 0, -1), heights, strict=True):
        beside = (top - height) / (top - bottom) * room
        drops.append(max(drops[-1] + line, min(beside, room - remaining * line)))
    below_all = top - (drops[-1] + line) / room * (top - bottom)
    return drops[1:], min([below_all, *heights])
