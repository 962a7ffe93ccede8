"""Counts the ways to pick values from a flank, by their number and the sum of their scores.

Exact counting splits a tie pattern into a pivot block and two flanks: the tie blocks below the
pivot, and those above it. The pivot's members share one score, so they need no table, however many
they are. Each flank gets a table with a row for each number of picks and a cell for each sum, as in
Streitberg and Röhmel's (1986) shift algorithm. A tail probability then pairs rows of the two
tables.

All probabilities here are for independent Bernoulli draws, which pick each member of the flank with
the same `pick_probability`. See "Counting over ties" in docs/derivations.md.
"""

import math
from typing import NamedTuple

import numpy as np

from ... import _limits as limits
from ..._jit.decorators import inlined, kernel, leaf
from ..._types import Array
from ..probability import LOG_2, log_binomials, log_choose
from ..sums import add_range, common_factor

_COUNT_SCALE_BITS = 250
"""Each way counts as 2^-250, so that the product of two counts never overflows.

A flank may have up to 2^750 ways (`_MOST_BITS`), so such a product lies from 2^-500 to 2^1000.
"""

_MOST_BITS = limits.TIE_WAYS_BITS
_COST_OF_A_SHIFT = 8
"""The overhead of adding one row to another, in additions.

It is empirical. `test_no_pattern_of_four_hundred_is_refused` guards the estimates that use it.
"""


class Flank(NamedTuple):
    """The table of one flank, with what is needed to read it.

    A member's score is `base + step·level`, where the levels are whole numbers that ascend from 0.
    Cell c of row k counts the ways to pick k members whose levels add up to `least_sums[k] + c`.
    The counts are scaled down by 2^`_COUNT_SCALE_BITS`, against overflow. In a flank of at most one
    block each row has a single cell, which counts as one way, and `log_scales` makes up the rest.
    """

    sizes: Array  # The sizes of the tie blocks, in ascending order of value.
    counts: Array  # The rows of the table, laid end to end.
    row_starts: Array  # Where each row begins in `counts`, and then where the last one ends.
    least_sums: Array  # The sum of the k lowest levels, for k from 0 to the number of members.
    log_probabilities: Array  # The log probability of exactly k picks, for each row k.
    log_scales: Array  # For each row, the log of the factor that turns a cell into a probability.
    base: int  # The score of the lowest tie block.
    step: int  # The span of the lattice on which the scores lie.


class Cost(NamedTuple):
    """Upper bounds on the size of one flank's table, and on the work of filling it."""

    rows: int
    cells: float  # The cells of all rows, and one to spare.
    additions: float
    width: float  # The distance from the least to the greatest sum of scores in any one row.
    fits: bool  # Whether the table's counts stay within the range of a float.


@inlined
def size_and_step(sizes: Array) -> tuple[int, int]:
    """Return the number of values in these tie blocks, and the span of their scores' lattice.

    The scores of two adjacent blocks differ by the sum of their sizes, and the span is the greatest
    common divisor of those differences. It is 0 if there are fewer than two blocks.
    """
    members = step = 0
    for j in range(len(sizes)):
        members += sizes[j]
        if j and step != 1:
            step = common_factor(sizes[j - 1] + sizes[j], step)
    return members, step


@leaf
def cost_of(sizes: Array, picks: int) -> Cost:
    """Return the cost of the table for tie blocks of these `sizes`, with up to `picks` picks."""
    members, step = size_and_step(sizes)
    last_row = min(picks, members)
    if len(sizes) <= 1:  # Each row has one sum, so there is nothing to count.
        return Cost(last_row + 1, last_row + 2.0, float(_COST_OF_A_SHIFT * last_row), 0.0, True)
    placed, additions = 0, 0.0
    for size in sizes:
        last_source = min(placed, last_row - 1)
        per_shift = _bound_cells(placed, last_source, step) + _COST_OF_A_SHIFT * (last_source + 1)
        additions += min(size, last_row) * per_shift
        placed += size
    fits = members <= _MOST_BITS or (
        log_choose(members, min(picks, members // 2)) <= _MOST_BITS * LOG_2
    )
    return Cost(
        last_row + 1,
        _bound_cells(members, last_row, step) + 1,
        additions,
        members * (members / 2),
        fits,
    )


@inlined
def _bound_cells(members: int, last_row: int, step: int) -> float:
    """Return an upper bound on the number of cells in rows 0 to `last_row` of a table.

    The sums of the scores of k members differ by at most 2k(members - k), so row k has at most
    2k(members - k) / step + 1 cells. This is the sum of those bounds over k.
    """
    sum_of_k = last_row * (last_row + 1.0) / 2
    sum_of_squares = sum_of_k * (2 * last_row + 1) / 3
    return 2 * (members * sum_of_k - sum_of_squares) / step + last_row + 1


@kernel
def lay_out(sizes: Array, picks: int, pick_probability: float, origin: int, counts: Array) -> Flank:
    """Return the `Flank` for tie blocks of these `sizes`, with rows for up to `picks` picks.

    A member's score is `origin` plus its doubled midrank within the flank. The table is a view of
    the start of the buffer `counts`, which is left as it is: either `fill_counts` fills it
    afterwards, or it already holds the counts of an equal flank.
    """
    members, step = size_and_step(sizes)
    step, rows = max(step, 1), min(picks, members) + 1
    integers = np.empty(members + rows + 2, np.int64)
    least_sums, row_starts = integers[: members + 1], integers[members + 1 :]
    least_sums[0] = row_starts[0] = placed = level = 0
    for j in range(len(sizes)):
        level += (sizes[j - 1] + sizes[j]) // step if j else 0
        for _ in range(sizes[j]):
            least_sums[placed + 1] = least_sums[placed] + level
            placed += 1
    log_probabilities, log_scales = (
        log_binomials(members, 0, rows - 1, pick_probability),
        np.empty(rows),
    )
    log_picked, log_left = math.log(pick_probability), math.log1p(-pick_probability)
    for k in range(rows):
        row_starts[k + 1] = row_starts[k] + _row_length(least_sums, members, k)
        one_way = k * log_picked + (members - k) * log_left
        log_scales[k] = (
            one_way if len(sizes) > 1 else log_probabilities[k]
        ) + _COUNT_SCALE_BITS * LOG_2
    base = origin + (sizes[0] + 1 if members else 0)
    table = counts[: row_starts[rows]]
    return Flank(sizes, table, row_starts, least_sums, log_probabilities, log_scales, base, step)


@inlined
def _row_length(least_sums: Array, members: int, picks: int) -> int:
    """Return the number of cells from the least to the greatest sum of `picks` levels.

    Only the lowest `members` members of the flank can be picked.
    """
    return int(least_sums[members] - least_sums[members - picks] - least_sums[picks] + 1)


@leaf
def fill_counts(flank: Flank) -> None:
    """Fill `flank.counts` with the scaled number of ways to get each sum from each number of picks.

    Let x mark a pick, and q a unit of the sum. A tie block of t members multiplies the generating
    function by (1 + x·q^level)^t. So for each number `taken` from the block, the row for `before`
    picks is added to the row for `before + taken`, times C(t, taken), with its sums raised by
    taken·level. See "Counting over ties" in docs/derivations.md. A flank of at most one block is
    not counted, as `Flank` explains.
    """
    counts, starts, least_sums = flank.counts, flank.row_starts, flank.least_sums
    if len(flank.sizes) <= 1:
        # Each row has one cell, whose ways could overflow. It counts as one way here, and
        # `log_scales` holds the probability of the whole row.
        counts[:] = 2.0**-_COUNT_SCALE_BITS
        return
    counts[:] = 0.0
    counts[0] = 2.0**-_COUNT_SCALE_BITS
    last_row, placed = len(starts) - 2, 0
    for size in flank.sizes:
        level = least_sums[placed + 1] - least_sums[placed]
        # Rows go downwards, so that each is read before this block adds to it.
        for before in range(min(placed, last_row - 1), -1, -1):
            ways, length = 1.0, _row_length(least_sums, placed, before)
            for taken in range(1, min(size, last_row - before) + 1):
                ways = ways * (size - taken + 1) / taken
                shift = taken * level + least_sums[before] - least_sums[before + taken]
                add_range(counts, starts[before + taken] + shift, starts[before], length, ways)
        placed += size


@inlined
def sum_range(flank: Flank, picks: int, direction: int) -> tuple[int, int]:
    """Return the least and the greatest value of `direction` times the sum of `picks` scores."""
    low = picks * flank.base + flank.step * flank.least_sums[picks]
    high = low + flank.step * (flank.row_starts[picks + 1] - flank.row_starts[picks] - 1)
    return (low, high) if direction > 0 else (-high, -low)


@inlined
def log_probability_to_reach(
    lower: Flank, i: int, upper: Flank, j: int, direction: int, threshold: int
) -> float:
    """Return log P(i picks from `lower`, j picks from `upper`, and direction·sum ≥ threshold).

    The sum is that of all i + j scores, and `direction` is 1 or -1. As the sum from the lower row
    rises, ever more cells of the upper row bring it to the threshold. So one pass over each row is
    enough, with a running total of those cells in `upper_ways`.
    """
    lower_low, lower_high = sum_range(lower, i, direction)
    upper_low, upper_high = sum_range(upper, j, direction)
    if threshold > lower_high + upper_high:
        return -math.inf
    threshold -= lower_low + upper_low
    if threshold <= 0:
        return float(lower.log_probabilities[i] + upper.log_probabilities[j])
    lower_row = lower.counts[lower.row_starts[i] : lower.row_starts[i + 1]][::direction]
    upper_row = upper.counts[upper.row_starts[j] : upper.row_starts[j + 1]][::direction]
    ways = upper_ways = 0.0
    top = len(upper_row) - 1
    for position in range(len(lower_row)):
        while top >= 0 and position * lower.step + top * upper.step >= threshold:
            upper_ways += upper_row[top]
            top -= 1
        ways += lower_row[position] * upper_ways
    return float(math.log(ways) + lower.log_scales[i] + upper.log_scales[j])
