"""Order statistics of all differences x[i] - y[j], without building them.

With both samples sorted, one walk along a staircase counts the differences up to any value. So the
value is found by bisection, and each step snaps to differences that really occur.
"""

import math

import numpy as np

from .._runtime.gufunc import gufunc
from .._runtime.jit import inlined
from .._runtime.lanes import WIDTH, lane, maximum, minimum, read, repeat, where
from .._runtime.types import Array

_PLAIN_BISECTIONS = 16
_FEW_DIFFERENCES = 4096


@gufunc("(slices, n1), (slices, n2), (slices, two), (slices, ranks), () -> (slices, ranks)")
def select_differences(
    x: Array, y: Array, sizes: Array, ranks: Array, triangle: bool, selected: Array
) -> None:
    """The differences of each rank, from 1, in rows sorted up to their sizes. Rank 0 is skipped.

    With `triangle`, y is x negated and reversed, and each pair of x's counts once, not twice.
    """
    for row in range(len(x)):
        a, b = x[row, : sizes[row, 0]], y[row, : sizes[row, 1]]
        for i, rank in enumerate(ranks[row]):
            if i and rank == ranks[row, i - 1]:
                selected[row, i] = selected[row, i - 1]
            elif i and rank > 1 and rank == ranks[row, i - 1] + 1:
                count, _, above = _survey(a, b, selected[row, i - 1], triangle)
                selected[row, i] = selected[row, i - 1] if count >= rank else above
            else:
                selected[row, i] = _select(a, b, rank, triangle) if rank else math.nan


@inlined
def _difference(a: float, b: float) -> float:
    return 0.0 if a == b else a - b


@inlined
def _select(x: Array, y: Array, rank: int, triangle: bool) -> float:
    low, high = _difference(x[0], y[-1]), _difference(x[-1], y[0])
    steps = 0
    while low < high:
        middle = low / 2 + high / 2
        if (steps >= _PLAIN_BISECTIONS and steps % 2) or not low <= middle < high:
            middle = _halfway_in_bits(low, high)  # Bounds the steps, however heavy the tails.
        count, below, above = _survey(x, y, middle, triangle)
        low, high = (low, below) if count >= rank else (above, high)
        steps += 1
    return low


@inlined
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
