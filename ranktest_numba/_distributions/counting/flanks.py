"""Counting over a tie pattern that is cut into a lower part, a pivot block and an upper part.

The pivot's members share one score, so they have a closed form and cost nothing however many they
are. Each part gets a table of the ways to pick k of its members by the sum of their scores, as in
Streitberg and Röhmel's (1986) shift algorithm. A tail then pairs rows of the two tables.

Chances are those of a coin that picks each member with probability `share`.
"""

import math
from typing import NamedTuple

import numpy as np

from ... import _limits as limits
from ..._jit.decorators import inlined, kernel, leaf
from ..._types import Array
from ..probability import LOG_2, log_binomials, log_choose
from ..sums import add_range, common_factor

# Counts start from 2^-250, so that the product of two never overflows.
_UNIT_BITS = 250
_MOST_BITS = limits.TIE_WAYS_BITS
_COST_OF_A_SHIFT = 8


class Flank(NamedTuple):
    """A member's score is `base + step·u`, for whole units u that ascend from 0."""

    sizes: Array
    counts: Array
    row_starts: Array  # Row k of `counts` is for k picks, and begins at their least sum.
    least: Array  # The sum of the k lowest members' units, for k up to all of them.
    log_probabilities: Array  # Of k picks.
    log_units: Array  # The chance that a count of 1 stands for, in row k.
    base: int
    step: int


class Cost(NamedTuple):
    """Upper bounds for one part."""

    rows: int
    cells: float
    additions: float
    span: float  # Of the sums in its widest row.
    fits: bool  # Whether its counts stay within the range of a float.


@inlined
def measure(sizes: Array) -> tuple[int, int]:
    """The members of these blocks, and the step between their doubled midranks (0 for one)."""
    members = step = 0
    for j in range(len(sizes)):
        members += sizes[j]
        if j and step != 1:
            step = common_factor(sizes[j - 1] + sizes[j], step)
    return members, step


@leaf
def cost_of(sizes: Array, picks: int) -> Cost:
    members, step = measure(sizes)
    last = min(picks, members)
    if len(sizes) <= 1:  # One sum in each row, and nothing to count.
        return Cost(last + 1, last + 2.0, float(_COST_OF_A_SHIFT * last), 0.0, True)
    placed, additions = 0, 0.0
    for size in sizes:
        sources = min(placed, last - 1)
        shifted = _cells(placed, sources, step) + _COST_OF_A_SHIFT * (sources + 1)
        additions += min(size, last) * shifted
        placed += size
    fits = members <= _MOST_BITS or (
        log_choose(members, min(picks, members // 2)) <= _MOST_BITS * LOG_2
    )
    return Cost(last + 1, _cells(members, last, step) + 1, additions, members * (members / 2), fits)


@inlined
def _cells(members: int, last: int, step: int) -> float:
    """In rows 0 to `last`. The doubled ranks of k members have sums within 2k(members - k)."""
    sum_of_k = last * (last + 1.0) / 2
    sum_of_squares = sum_of_k * (2 * last + 1) / 3
    return 2 * (members * sum_of_k - sum_of_squares) / step + last + 1


@kernel
def lay_out(sizes: Array, picks: int, share: float, origin: int, counts: Array) -> Flank:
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
    log_probabilities, log_units = log_binomials(members, 0, rows - 1, share), np.empty(rows)
    log_picked, log_left = math.log(share), math.log1p(-share)
    for k in range(rows):
        row_starts[k + 1] = row_starts[k] + _filled(least, members, k)
        one_way = k * log_picked + (members - k) * log_left
        log_units[k] = (one_way if len(sizes) > 1 else log_probabilities[k]) + _UNIT_BITS * LOG_2
    base = origin + (sizes[0] + 1 if members else 0)
    table = counts[: row_starts[rows]]
    return Flank(sizes, table, row_starts, least, log_probabilities, log_units, base, step)


@inlined
def _filled(least: Array, members: int, picks: int) -> int:
    """The cells from the least to the greatest sum of `picks` among the first `members`."""
    return int(least[members] - least[members - picks] - least[picks] + 1)


@inlined
def _in_steps(gap: int, step: int) -> int:
    return gap if step == 1 else 1 if gap == step else gap // step  # Division is slow.


@leaf
def count(part: Flank) -> None:
    counts, starts, least = part.counts, part.row_starts, part.least
    if len(part.sizes) <= 1:  # All of a row's ways, which may be beyond counting, are one unit.
        counts[:] = 2.0**-_UNIT_BITS
        return
    counts[:] = 0.0
    counts[0] = 2.0**-_UNIT_BITS
    last, placed = len(starts) - 2, 0
    for size in part.sizes:
        units = least[placed + 1] - least[placed]
        for before in range(min(placed, last - 1), -1, -1):
            ways, filled = 1.0, _filled(least, placed, before)
            for taken in range(1, min(size, last - before) + 1):
                ways = ways * (size - taken + 1) / taken
                shift = taken * units + least[before] - least[before + taken]
                add_range(counts, starts[before + taken] + shift, starts[before], filled, ways)
        placed += size


@inlined
def extent(part: Flank, picks: int, side: int) -> tuple[int, int]:
    """The least and the greatest value of `side` times the sum of `picks` scores."""
    low = picks * part.base + part.step * part.least[picks]
    high = low + part.step * (part.row_starts[picks + 1] - part.row_starts[picks] - 1)
    return (low, high) if side > 0 else (-high, -low)


@inlined
def log_probability_to_reach(
    lower: Flank, i: int, upper: Flank, j: int, side: int, need: int
) -> float:
    """log P(i picks from `lower`, j from `upper`, and side·sum ≥ need)."""
    lower_low, lower_high = extent(lower, i, side)
    upper_low, upper_high = extent(upper, j, side)
    if need > lower_high + upper_high:
        return -math.inf
    need -= lower_low + upper_low
    if need <= 0:
        return float(lower.log_probabilities[i] + upper.log_probabilities[j])
    a = lower.counts[lower.row_starts[i] : lower.row_starts[i + 1]][::side]
    b = upper.counts[upper.row_starts[j] : upper.row_starts[j + 1]][::side]
    ways = enough = 0.0
    top = len(b) - 1
    for position in range(len(a)):
        while top >= 0 and position * lower.step + top * upper.step >= need:
            enough += b[top]
            top -= 1
        ways += a[position] * enough
    return float(math.log(ways) + lower.log_units[i] + upper.log_units[j])
