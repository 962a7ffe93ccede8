"""Combines the strata of a test into the exact distribution of their weighted sum.

`each_stratum` lists the sums of each stratum. Here the strata are dealt into two halves, the lists
within each half are convolved, and a tail pairs the two results. The whole distribution is never
listed, so the work is about the square root of its number of sums. See "Strata" in
docs/derivations.md.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._jit.decorators import inlined, template
from ..._ranking.ranks import pattern_in
from ..._types import Array, Probability, Record
from ..probability import from_log, log_add
from ..relabellings import count_relabellings, rank_sum_relabellings, weight_of
from ..sums import common_factor
from . import subsets
from .each_stratum import ADDITIONS_PER_SUM, Sums, Tables, best_pivot, convolve, table_in
from .plan import ACROSS_STRATA, adopt_if_better, largest_block, start_plan

_CELLS_PER_SUM = 4
"""A sum takes a value and a log probability, in its list and again in the buffer for sorting."""

_LARGEST_DENOMINATOR = 2**40
"""Weights whose common denominator reaches this are treated as having no common lattice.

It keeps the denominator well within 64 bits. A finer lattice would not limit any list that fits in
memory.
"""


class Halves(NamedTuple):
    """The null distribution of a test's deviation, as the sum of two independent halves."""

    first: Sums
    second: Sums
    resolution: float  # The distance within which two sums count as equal.
    arrangements: float  # The number of relabellings, which is exact below FEW_ARRANGEMENTS.


class _Half(NamedTuple):
    """What planning knows about the strata that one half has received so far."""

    sums: float  # An upper bound on the number of distinct sums.
    width: float  # An upper bound on the distance from the least sum to the greatest.
    denominator: int  # The common denominator of the weights, or 0 if it is too large.


@template
def make_plan(strata: Array, sizes: Array, budget: float, halves: Array, plan: Record) -> None:
    """Fill `plan` with the cost of counting one test, and `halves` with each stratum's half.

    `strata` has the test's records of `Ranks`, and `sizes` their tie patterns. Each stratum joins
    the half, 0 or 1, that has fewer sums so far. A constant stratum joins neither. Planning stops
    as soon as the work exceeds `budget`. The work is then given as infinite, and `halves` is
    incomplete.
    """
    smaller = larger = _Half(1.0, 0.0, 1)
    smaller_index, cells, work, fits, plan.sums = 0, 0.0, 0.0, True, 0.0
    for i, stratum in enumerate(strata):
        if stratum.distinct < 2 or work > budget:
            continue
        # This quick estimate rules out most large strata. The row for j picks has roughly
        # j·(distinct - j) sums, so the rows up to k have k²·distinct / 3 or more. Dividing by 16
        # instead is an empirical margin, which `test_exact_reaches_a_million_arrangements` guards.
        k = min(stratum.n1, stratum.n2, stratum.distinct // 2)
        if ADDITIONS_PER_SUM * float(k) ** 2 * stratum.distinct / 16 > budget:
            work = math.inf
            continue
        pattern, max_statistic = pattern_in(stratum, sizes), stratum.n1 * stratum.n2
        n, picks = rank_sum_relabellings(stratum)[:2]
        pivot = best_pivot(stratum, pattern)
        # The deviation is a whole number within ± max_statistic, which also bounds the sums.
        stratum_sums = min(
            pivot.sums, 2.0 * max_statistic + 1, count_relabellings(n, picks, pivot.sums)
        )
        stratum_sums = _bound_allocations(pattern, picks, stratum_sums)
        unmerged, plan.sums = smaller.sums * stratum_sums, plan.sums + np.ceil(stratum_sums)
        cells = max(cells, pivot.cells, _CELLS_PER_SUM * max(pivot.sums, unmerged))
        work, fits = work + pivot.work + ADDITIONS_PER_SUM * unmerged, fits and pivot.fits
        width = smaller.width + 2 * max_statistic * weight_of(stratum)
        denominator = common_denominator(smaller.denominator, stratum)
        # Weighted sums are multiples of 1 / denominator, so only so many fit in the width.
        sums = min(unmerged, width * denominator + 1) if denominator else unmerged
        halves[i], smaller = smaller_index, _Half(sums, width, denominator)
        if smaller.sums > larger.sums:
            smaller, larger, smaller_index = larger, smaller, 1 - smaller_index
    start_plan(plan, ACROSS_STRATA, 0)
    adopt_if_better(plan, cells, work if work <= budget else math.inf, fits)


@inlined
def _bound_allocations(sizes: Array, picks: int, bound: float) -> float:
    """Return a bound on the ways to divide the picks among the tie blocks, or `bound` if less.

    A sum depends only on how many values are picked from each block. The largest block takes
    whatever picks remain, so it adds no choices.
    """
    allocations, largest = 1.0, largest_block(sizes)
    for block in range(len(sizes)):
        if block != largest and allocations < bound:
            allocations *= min(sizes[block], picks) + 1
    return min(allocations, bound)


@inlined
def common_denominator(so_far: int, stratum: Record) -> int:
    """Return the least common multiple of `so_far` and the denominator of this stratum's weight.

    Return 0 if that reaches `_LARGEST_DENOMINATOR`, or if `so_far` is already 0.
    """
    denominator = stratum.n1 + stratum.n2 + 1
    factor = denominator // common_factor(denominator, so_far)
    return int(so_far * factor) if float(so_far) * factor < _LARGEST_DENOMINATOR else 0


@template
def convolve_halves(
    strata: Array, tables: Tables, test: int, halves: Array, resolution: float
) -> Halves:
    """Return the distributions of the two halves of one test's strata.

    `test` is that test's position in `tables`, and `halves` has each stratum's half from
    `make_plan`.
    """
    first = second = Sums(np.zeros(1), np.zeros(1))
    arrangements = 1.0
    for i in range(len(strata)):
        n, picks = rank_sum_relabellings(strata[i])[:2]
        arrangements *= count_relabellings(n, picks, subsets.FEW_ARRANGEMENTS)
        if strata[i].distinct > 1:
            longer = convolve(second if halves[i] else first, table_in(tables, test, i), resolution)
            first, second = (first, longer) if halves[i] else (longer, second)
    return Halves(first, second, resolution, arrangements)


@inlined
def tail(null: Halves, direction: int, threshold: float) -> Probability:
    """Return P(direction·deviation ≥ threshold), with the threshold in units of the resolution.

    A sum that falls short by up to half a resolution counts as reaching it. As the value from the
    first half rises, ever more values of the second bring it to the threshold, so one pass over
    each list is enough.
    """
    a, a_logs = null.first.values[::direction], null.first.log_probabilities[::direction]
    b, b_logs = null.second.values[::direction], null.second.log_probabilities[::direction]
    top, log_b_tail, log_total = len(b) - 1, -math.inf, -math.inf
    for i in range(len(a)):
        while top >= 0 and direction * (a[i] + b[top]) >= (threshold - 0.5) * null.resolution:
            log_b_tail, top = log_add(log_b_tail, b_logs[top]), top - 1
        log_total = log_add(log_total, a_logs[i] + log_b_tail)
    return subsets.as_fraction(from_log(log_total), null.arrangements)
