"""Draws the observed p-values of a scan against those that chance alone would give."""

import math

import numpy as np

from .._types import Array
from .plotting import Axes, colours_for, new_axes
from .views.wording import counted

_STEPS = 1000
"""Each axis is divided into so many steps. A step is far narrower than a marker."""

_RANKS_IN_THE_BAND = 200
_LEVEL = 0.95

_REACH, _NODES = 15, 3001
"""A density is integrated over so many standard deviations to each side, at so many points.

The longest tail, that of the least or the greatest p-value, then loses about exp(-15) of its mass.
"""


def draw_qq(log_pvalues: Array, ax: Axes | None) -> Axes:
    """Draw the natural logarithms of p-values that are not NaN, and return the axes.

    The i-th least of n uniform p-values has the mean i / (n + 1), which is its expected value here.
    """
    observed = np.sort(log_pvalues[~np.isnan(log_pvalues)]) / -math.log(10)
    if not (count := len(observed)):
        raise ValueError("No test of this result has a p-value. Print it to see why.")
    ax = ax or new_axes()
    colours, expected = colours_for(ax), np.log10((count + 1) / np.arange(1, count + 1))
    ranks = np.unique(np.geomspace(1, count, _RANKS_IN_THE_BAND).round())
    ax.fill_between(
        np.log10((count + 1) / ranks),
        *-np.log10(_band(ranks, count)),
        color=colours.faint,
        alpha=0.4,
        linewidth=0,
        label=f"{_LEVEL:.0%} band for each point, if the tests are independent",
    )
    ax.plot([0, expected[0]], [0, expected[0]], "--", color=colours.ink, linewidth=0.8)
    zeros = np.count_nonzero(np.isinf(observed))
    if zeros:  # Even their logarithms are unknown, so the greatest gets a triangle at the edge.
        top = ax.get_xaxis_transform()
        ax.scatter(expected[0], 0.98, c=colours.blue, marker="^", transform=top, label="p = 0")
    x, y = expected[zeros:], observed[zeros:]
    are_drawn = _begin_a_step(x) | _begin_a_step(y)
    ax.scatter(x[are_drawn], y[are_drawn], s=12, c=colours.blue, linewidths=0, zorder=3)
    ax.set(xlabel="expected -log10(p)", ylabel="observed -log10(p)", title=counted(count, "test"))
    ax.legend(loc="upper left", frameon=False, fontsize="small")
    return ax


def _begin_a_step(descending: Array) -> Array:
    """Return which values are the first in their step of the axis, so that the rest add nothing."""
    steps = np.floor(descending * (_STEPS / (descending.max(initial=0) or 1)))
    return np.asarray(np.diff(steps, prepend=np.inf) != 0)


def _band(ranks: Array, count: int) -> Array:
    """Return the central range of the p-value at each rank, among `count` that are uniform.

    That p-value has the distribution Beta(a, b), with a = rank and b = count + 1 - rank. Its logit
    t has a smooth density in proportion to exp(a·t) / (1 + exp(t))^(a + b). Its mode is log(a / b),
    and its variance is near 1/a + 1/b. The midpoint rule integrates it. The shape is (2, ranks).
    """
    a, b = ranks[:, np.newaxis], count + 1 - ranks[:, np.newaxis]
    logits = np.log(a / b) + np.sqrt(1 / a + 1 / b) * np.linspace(-_REACH, _REACH, _NODES)
    log_density = a * logits - (a + b) * np.logaddexp(0, logits)
    density = np.exp(log_density - log_density.max(axis=1, keepdims=True))
    below = (density.cumsum(axis=1) - density / 2) / density.sum(axis=1, keepdims=True)
    tails = (1 - _LEVEL) / 2, (1 + _LEVEL) / 2
    bounds = np.array([np.interp(tails, *own) for own in zip(below, logits, strict=True)])
    return np.asarray(1 / (1 + np.exp(-bounds.T)))
