"""Order statistics of all differences x[i] - y[j], without building them.

With both samples sorted, one walk along a staircase counts the differences up to any value. So the
value is found by bisection, and each step snaps to differences that really occur.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from .._jit.decorators import inlined, leaf, template
from .._jit.gufunc import gufunc
from .._jit.lanes import WIDTH, lane, maximum, minimum, read, repeat, where
from .._types import Array

_PLAIN_BISECTIONS = 16
_FEW_DIFFERENCES = 4096
_VISITS_PER_CALL = 2**23


class _Rows(NamedTuple):
    x: Annotated[Array, "slices, n1"]
    y: Annotated[Array, "slices, n2"]
    sizes: Annotated[Array, "slices, two"]
    triangle: bool


class _Brackets(NamedTuple):
    """The difference of each rank lies from `low` to `high`."""

    ranks: Annotated[Array, "slices, ranks"]
    low: Annotated[Array, "slices, ranks"]
    high: Annotated[Array, "slices, ranks"]


def select_differences(x: Array, y: Array, sizes: Array, ranks: Array, triangle: bool) -> Array:
    """The differences of each rank, from 1, in rows sorted up to their sizes. Rank 0 gets NaN.

    With `triangle`, y is x negated and reversed, and each pair of x's counts once, not twice.
    """
    rows, brackets = _Rows(x, y, sizes, triangle), _Brackets(ranks, *np.empty((2, *ranks.shape)))
    step, at_once = 0, _VISITS_PER_CALL // (x.size + y.size + 1) + 1  # So an interrupt is heard.
    while step == 0 or (brackets.low < brackets.high).any():
        _narrow(rows, step, step + at_once, brackets)
        step += at_once
    return brackets.low


@gufunc("rows, (), () -> brackets")
def _narrow(rows: _Rows, first: int, stop: int, brackets: _Brackets) -> None:
    """Take these steps of every bisection."""
    for row in range(len(rows.x)):
        x, y = rows.x[row, : rows.sizes[row, 0]], rows.y[row, : rows.sizes[row, 1]]
        ranks, low, high = brackets.ranks[row], brackets.low[row], brackets.high[row]
        for i, rank in enumerate(ranks):
            if rank == 0:
                low[i] = high[i] = math.nan
            elif first == 0:
                low[i], high[i] = _difference(x[0], y[-1]), _difference(x[-1], y[0])
            follows = i > 0 and ranks[i - 1] > 0 and 0 <= rank - ranks[i - 1] <= 1
            if not follows:
                steps = range(first, stop)
                low[i], high[i] = _bisect(x, y, rank, rows.triangle, low[i], high[i], steps)
            elif low[i - 1] == high[i - 1] and low[i] < high[i]:
                count, _, above = _survey(x, y, low[i - 1], rows.triangle)
                low[i] = high[i] = low[i - 1] if count >= rank else above


@inlined
def _difference(a: float, b: float) -> float:
    return 0.0 if a == b else a - b


@template
def _bisect(
    x: Array, y: Array, rank: int, triangle: bool, low: float, high: float, steps: range
) -> tuple[float, float]:
    for step in steps:
        if not low < high:
            break
        middle = low / 2 + high / 2
        if (step >= _PLAIN_BISECTIONS and step % 2) or not low <= middle < high:
            middle = _halfway_in_bits(low, high)  # Bounds the steps, however heavy the tails.
        count, below, above = _survey(x, y, middle, triangle)
        low, high = (low, below) if count >= rank else (above, high)
    return low, high


@leaf
def _survey(x: Array, y: Array, bound: float, triangle: bool) -> tuple[int, float, float]:
    """How many differences are at most `bound`, the largest of them, and the next one up."""
    if len(x) * len(y) <= _FEW_DIFFERENCES:
        count, below, above = _survey_in_lanes(x, y, bound)
    else:
        count, below, above = _survey_staircase(x, y, bound)
    if triangle:
        for value in x:
            count += (value + value) <= bound
        count //= 2
    return count, below, above


@inlined
def _survey_staircase(x: Array, y: Array, bound: float) -> tuple[int, float, float]:
    count = i = j = 0
    below, above = -math.inf, math.inf
    while i < len(x) and j < len(y):
        difference = _difference(x[np.uint64(i)], y[np.uint64(j)])
        within = difference <= bound
        below = max(below, difference if within else -math.inf)
        above = min(above, math.inf if within else difference)
        count += (len(y) - j) * within
        i, j = i + within, j + 1 - within
    return count, below, above


@inlined
def _survey_in_lanes(x: Array, y: Array, bound: float) -> tuple[int, float, float]:
    """Looks at every difference. When they are few, that is quicker than the staircase."""
    below, above = repeat(-math.inf), repeat(math.inf)
    count, largest, next_up = 0, -math.inf, math.inf
    for start in range(0, len(y), WIDTH):
        subtracted, counts = read(y[np.newaxis, :], 0, start), repeat(0)
        for value in x:
            difference = where(subtracted == value, 0.0, repeat(value) - subtracted)
            within = difference <= bound
            counts -= within
            below = maximum(where(within, difference, -math.inf), below)
            above = minimum(where(within, math.inf, difference), above)
        for i in range(min(WIDTH, len(y) - start)):
            count += lane(counts, i)
    for i in range(WIDTH):
        largest, next_up = max(largest, lane(below, i)), min(next_up, lane(above, i))
    return count, largest, next_up


@inlined
def _halfway_in_bits(low: float, high: float) -> float:
    if low < 0 < high:
        return 0.0
    near, far = np.float64(abs(low)).view(np.int64), np.float64(abs(high)).view(np.int64)
    if high > 0:
        return float(np.int64(near + (far - near) // 2).view(np.float64))
    return -float(np.int64(far + (near - far + 1) // 2).view(np.float64))
