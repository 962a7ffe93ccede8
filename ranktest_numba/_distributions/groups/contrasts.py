"""Finds the distribution of the quadratic form for the zeros and ones of a stand-in.

The form is a sum of squared contrasts, one of each group against all the later ones. Each contrast
is hypergeometric, given the ones that are left. So one pass over the groups finds the distribution,
on a grid with a row for the ones that are left and a column for the sum so far. See "The quadratic
form" in docs/derivations.md.

The constants here are empirical. `python -m benchmarks.group_accuracy` checks them.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._jit.decorators import inlined, kernel, leaf
from ..._types import Array, Record
from ..probability import log_choose
from .stand_in import StandIn

_ROWS = 33
"""The most rows of the grid. Each has a range of how many ones are left."""


class Grid(NamedTuple):
    """How finely the distribution is found."""

    top: float  # Values of the form from here up are not told apart.
    columns: int
    coarseness: float  # Large counts are visited in strides, which are in proportion to this.
    tilt: float  # Merged values keep their mean of exp(tilt·value), and so their tail.
    negligible: float  # A smaller chance is dropped.
    root: float  # Every chance is held as this root of itself, so that none underflows.


_POINT = np.dtype([("value", "f8"), ("chance", "f8"), ("tilted", "f8")])
"""A sum of squared contrasts, its chance, and that chance times exp(tilt·value)."""

_ROW = np.dtype([("chance", "f8"), ("left", "f8"), ("first", "i8"), ("stop", "i8")])
"""A row's chance, the mean number of ones that are left in it, and the range of its points."""


class _Step(NamedTuple):
    """One group against all the later ones."""

    size: int
    later: int
    unit: float  # It turns the square of the group's surplus into its squared contrast.
    stride: int
    fewest_left: int  # Where the first row of the next grid begins.
    height: int  # How many counts share one of its rows.


@kernel
def distribution_of_form(stand_in: StandIn, grid: Grid) -> tuple[Array, float]:
    """Return the `_POINT` records below the top of the grid, and the chance of the top or more."""
    points, cells = np.empty(_ROWS * grid.columns, _POINT), np.zeros(_ROWS * grid.columns, _POINT)
    rows, arriving = np.empty(_ROWS, _ROW), np.zeros(_ROWS, _ROW)
    start, only = rows[0], points[0]
    start.chance, start.left, start.first, start.stop = 1, stand_in.ones, 0, 1
    only.value, only.chance, only.tilted = 0, 1, 1
    count, beyond, later = 1, 0.0, stand_in.n
    for group in range(len(stand_in.sizes) - 1):
        later -= stand_in.sizes[group]
        step = _plan_step(stand_in, group, later, grid)
        for row in rows[:count]:
            beyond = _spread(row, points, step, grid, arriving, cells, beyond)
        count = _gather(arriving, cells, grid, rows, points)
    return points[: rows[0].stop * count], beyond


@inlined
def _plan_step(stand_in: StandIn, group: int, later: int, grid: Grid) -> _Step:
    """Return a step whose rows cover the counts that can be left, below the top of the grid."""
    size, n, variance = stand_in.sizes[group], stand_in.n, stand_in.variance
    unit, count = (size + later) / (variance * size * later), stand_in.ones
    # Many groups smooth the distribution, and so does much noise.
    smoothness = min(max(0.04 * len(stand_in.sizes), 3 * (1 - stand_in.share)), 0.7)
    stride = int(grid.coarseness * smoothness / math.sqrt(unit))
    mean, reach = count * float(later) / n, math.sqrt(grid.top * variance * later * (n - later) / n)
    fewest, most = max(int(mean - reach), 0), min(int(mean + reach) + 1, count)
    # A few ones take only a few values, which merged rows would move.
    fine_enough = int(grid.coarseness * 2 * variance * later / grid.top) if count > 40 else 0
    height = max((most - fewest) // _ROWS + 1, fine_enough)
    is_last = group == len(stand_in.sizes) - 2
    return _Step(size, later, unit, max(stride, 1), fewest, n if is_last else height)


@leaf
def log_ways(size: int, later: int, left: int, taken: int) -> float:
    """Return the logarithm of the ways for a group to take some of the ones that are left."""
    if not max(left - later, 0) <= taken <= min(size, left):
        return -math.inf
    return log_choose(size, taken) + log_choose(later, left - taken)


@inlined
def _spread(
    row: Record,
    points: Array,
    step: _Step,
    grid: Grid,
    arriving: Array,
    cells: Array,
    beyond: float,
) -> float:
    """Add a row's points to `cells`, for each number of ones that a group may take.

    Return the chance of reaching the top, which so far was `beyond`.
    """
    size, later, stride, left = step.size, step.later, step.stride, int(row.left + 0.5)
    expected, of_all = left * float(size) / (size + later), log_choose(size + later, left)
    for direction in range(-1, 2, 2):
        taken = int(expected) + stride // 2 + 1 - stride * (direction < 0)
        while True:
            chance = stride * math.exp((log_ways(size, later, left, taken) - of_all) / grid.root)
            contrast, flow = (
                (taken - expected) * (taken - expected) * step.unit,
                chance * row.chance,
            )
            if flow < grid.negligible or (contrast >= grid.top and flow < 1e-4 * beyond):
                break
            to = min(max((left - taken - step.fewest_left) // step.height, 0), _ROWS - 1)
            arriving[to].chance += flow
            arriving[to].left += flow * (left - taken)
            own = points[row.first : row.stop]
            beyond += _shift(own, contrast, chance, grid, cells[to * grid.columns :])
            taken += direction * stride
    return beyond


@inlined
def _shift(points: Array, contrast: float, chance: float, grid: Grid, cells: Array) -> float:
    """Add the points to a row of cells, after a contrast. Return the chance beyond the grid."""
    beyond, per_column = 0.0, grid.columns / grid.top * (1 - 1e-12)
    tilted = chance * math.exp(grid.tilt * min(contrast, grid.top))
    for point in points:
        if point.value + contrast >= grid.top:
            beyond += chance * point.chance
        else:
            cell = cells[np.uint64((point.value + contrast) * per_column)]
            cell.chance += chance * point.chance
            cell.tilted += tilted * point.tilted
    return beyond


@inlined
def _gather(arriving: Array, cells: Array, grid: Grid, rows: Array, points: Array) -> int:
    """Turn the cells into the next `rows` and `points`, and clear them. Return the rows' number."""
    count = stop = 0
    for place in range(len(arriving)):
        source, row = arriving[place], rows[count]
        if not source.chance:
            continue
        row.chance, row.first = 0.0, stop
        for cell in cells[place * grid.columns : (place + 1) * grid.columns]:
            if cell.chance > grid.negligible:
                point, stop = points[stop], stop + 1
                point.value = math.log(cell.tilted / cell.chance) / grid.tilt
                point.chance, point.tilted = cell.chance, cell.tilted
                row.chance += cell.chance
            cell.chance = cell.tilted = 0.0
        row.left, row.stop = source.left / source.chance, stop
        source.chance = source.left = 0.0
        count += row.chance > 0
    return count
