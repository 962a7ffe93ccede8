"""Counting over a tie pattern that is cut into a lower part, a pivot block and an upper part.

The pivot's members share one score, so they have a closed form and cost nothing however many they
are. Each part gets a table of the ways to pick k of its members by the sum of their scores, as in
Streitberg and Röhmel's (1986) shift algorithm. A tail then pairs rows of the two tables.
"""

import math
from typing import NamedTuple

import numpy as np

from .._runtime.jit import inlined, kernel
from .._runtime.types import Array
from .chance import LOG_2, log_choose, log_of
from .counting import add_range, common_factor

# Counts start from 2^-250 and stay below 2^750 of that, so the product of two never overflows.
_UNIT_BITS = 250
_LOG_MOST_WAYS = 750 * LOG_2


class Part(NamedTuple):
    """A member's score is `base + step·u`, for whole units u that ascend from 0."""

    counts: Array
    row_starts: Array  # Row k of `counts` is for k picks, and begins at their least sum.
    least: Array  # The sum of the k lowest members' units, for k up to all of them.
    log_ways: Array  # log C(members, k).
    base: int
    step: int


@inlined
def measure(sizes: Array) -> tuple[int, int]:
    """The members of these blocks, and the step between their doubled midranks (0 for one)."""
    members = step = 0
    for j in range(len(sizes)):
        members += sizes[j]
        if j and step != 1:
            step = common_factor(sizes[j - 1] + sizes[j], step)
    return members, step


@inlined
def estimate(sizes: Array, picks: int) -> tuple[float, float, int, bool]:
    """Upper bounds on a part's cells and additions, its rows, and whether its counts fit."""
    members, step = measure(sizes)
    rows = min(picks, members) + 1
    m, k = float(members), rows - 1.0
    sum_k, sum_squares = k * (k + 1) / 2, k * (k + 1) * (2 * k + 1) / 6
    per_step = 1 / step if step else 0.0
    cells = 2 * (m * sum_k - sum_squares) * per_step + rows + 1
    additions = (m * m * sum_k - 2 * m * sum_squares + sum_k**2) * per_step + 8 * m * k
    fits = members <= 750 or log_choose(members, min(picks, members // 2)) <= _LOG_MOST_WAYS
    return cells, additions, rows, fits


@kernel
def lay_out(sizes: Array, picks: int, origin: int, counts: Array) -> Part:
    """A part whose table begins `counts`, with scores of `origin` plus its own doubled midranks."""
    members, step = measure(sizes)
    step, rows = max(step, 1), min(picks, members) + 1
    integers = np.empty(members + rows + 2, np.int64)
    least, row_starts = integers[: members + 1], integers[members + 1 :]
    least[0] = row_starts[0] = placed = units = 0
    for j in range(len(sizes)):
        units += _in_steps(sizes[j - 1] + sizes[j], step) if j else 0
        for _ in range(sizes[j]):
            least[placed + 1] = least[placed] + units
            placed += 1
    log_ways = np.empty(rows)
    for k in range(rows):
        row_starts[k + 1] = row_starts[k] + least[members] - least[members - k] - least[k] + 1
        log_ways[k] = log_ways[k - 1] + log_of(members - k + 1) - log_of(k) if k else 0.0
    base = origin + (sizes[0] + 1 if members else 0)
    return Part(counts[: row_starts[rows]], row_starts, least, log_ways, base, step)


@inlined
def _in_steps(gap: int, step: int) -> int:
    return gap if step == 1 else 1 if gap == step else gap // step  # Division is slow.


@inlined
def count(part: Part) -> None:
    counts, starts, least = part.counts, part.row_starts, part.least
    counts[:] = 0.0
    counts[0] = 2.0**-_UNIT_BITS
    for i in range(len(least) - 1):
        for k in range(min(i, len(starts) - 3), -1, -1):
            shift = least[i + 1] - least[i] - (least[k + 1] - least[k])
            filled = least[i] - least[i - k] - least[k] + 1
            add_range(counts, starts[k + 1] + shift, starts[k], filled)


@inlined
def extent(part: Part, picks: int, side: int) -> tuple[int, int]:
    """The least and the greatest value of `side` times the sum of `picks` scores."""
    low = picks * part.base + part.step * part.least[picks]
    high = low + part.step * (part.row_starts[picks + 1] - part.row_starts[picks] - 1)
    return (low, high) if side > 0 else (-high, -low)


@inlined
def log_ways_to_reach(lower: Part, i: int, upper: Part, j: int, side: int, need: int) -> float:
    """log of the ways to pick i from `lower` and j from `upper` with side·sum ≥ need."""
    lower_low, lower_high = extent(lower, i, side)
    upper_low, upper_high = extent(upper, j, side)
    if need > lower_high + upper_high:
        return -math.inf
    need -= lower_low + upper_low
    if need <= 0:
        return float(lower.log_ways[i] + upper.log_ways[j])
    a = lower.counts[lower.row_starts[i] : lower.row_starts[i + 1]][::side]
    b = upper.counts[upper.row_starts[j] : upper.row_starts[j + 1]][::side]
    ways = enough = 0.0
    top = len(b) - 1
    for position in range(len(a)):
        while top >= 0 and position * lower.step + top * upper.step >= need:
            enough += b[top]
            top -= 1
        ways += a[position] * enough
    return math.log(ways) + 2 * _UNIT_BITS * LOG_2
