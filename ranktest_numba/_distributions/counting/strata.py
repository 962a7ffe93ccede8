"""The distribution of a weighted sum over strata, as a sorted list of the values that it takes.

Each stratum is counted by itself. The strata are dealt into two halves, each half is convolved, and
a tail pairs the two lists, so that the work is about the root of the number of sums.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._jit.decorators import inlined, template
from ..._ranking.ranks import pattern_in
from ..._types import Array, Probability, Record
from ..probability import from_log, log_add
from ..relabellings import count_relabellings, subsets_in, weight_of
from ..sums import common_factor
from . import subsets
from .each_stratum import ADDITIONS_PER_SUM, Sums, Tables, best_pivot, convolve, table_in
from .plan import ACROSS_STRATA, adopt_if_better, largest_block, start_plan

_CELLS_PER_SUM = 4
_FINEST_LATTICE = 2**40


class Halves(NamedTuple):
    first: Sums
    second: Sums
    resolution: float
    arrangements: float


class _Half(NamedTuple):
    """Upper bounds for the strata that one half has so far."""

    sums: float
    span: float
    denominator: int  # Of their weights, or 0 if that is huge.


@template
def make_plan(strata: Array, sizes: Array, budget: float, halves: Array, plan: Record) -> None:
    """Deal the strata into `halves`. It stops as soon as the work is beyond the budget."""
    smaller = larger = _Half(1.0, 0.0, 1)
    side, cells, work, fits, plan.sums = 0, 0.0, 0.0, True, 0.0
    for i, stratum in enumerate(strata):
        if stratum.distinct < 2 or work > budget:
            continue
        # A row for each of k picks has k·(distinct - k) sums or so, which settles most large ones.
        k = min(stratum.n1, stratum.n2, stratum.distinct // 2)
        if ADDITIONS_PER_SUM * float(k) ** 2 * stratum.distinct / 16 > budget:
            work = math.inf
            continue
        pattern, pairs = pattern_in(stratum, sizes), stratum.n1 * stratum.n2
        n, picks = subsets_in(stratum)[:2]
        pivot = best_pivot(stratum, pattern)
        own = min(pivot.sums, 2.0 * pairs + 1, count_relabellings(n, picks, pivot.sums))
        own = _tallies_up_to(pattern, picks, own)
        made, plan.sums = smaller.sums * own, plan.sums + np.ceil(own)
        cells = max(cells, pivot.cells, _CELLS_PER_SUM * max(pivot.sums, made))
        work, fits = work + pivot.work + ADDITIONS_PER_SUM * made, fits and pivot.fits
        span = smaller.span + 2 * pairs * weight_of(stratum)
        denominator = common_denominator(smaller.denominator, stratum)
        sums = min(made, span * denominator + 1) if denominator else made
        halves[i], smaller = side, _Half(sums, span, denominator)
        if smaller.sums > larger.sums:
            smaller, larger, side = larger, smaller, 1 - side
    start_plan(plan, ACROSS_STRATA, 0)
    adopt_if_better(plan, cells, work if work <= budget else math.inf, fits)


@inlined
def _tallies_up_to(sizes: Array, picks: int, bound: float) -> float:
    """A sum depends only on how many are picked from each block, and the largest takes the rest."""
    tallies, largest = 1.0, largest_block(sizes)
    for block in range(len(sizes)):
        if block != largest and tallies < bound:
            tallies *= min(sizes[block], picks) + 1
    return min(tallies, bound)


@inlined
def common_denominator(so_far: int, stratum: Record) -> int:
    """Of the weights, with this stratum's; 0 once it is huge."""
    own = stratum.n1 + stratum.n2 + 1
    factor = own // common_factor(own, so_far)
    return int(so_far * factor) if float(so_far) * factor < _FINEST_LATTICE else 0


@template
def count(strata: Array, tables: Tables, test: int, halves: Array, resolution: float) -> Halves:
    """`test` is the position of these strata in the `tables`."""
    first = second = Sums(np.zeros(1), np.zeros(1))
    arrangements = 1.0
    for i in range(len(strata)):
        n, picks = subsets_in(strata[i])[:2]
        arrangements *= count_relabellings(n, picks, subsets.FEW_ARRANGEMENTS)
        if strata[i].distinct > 1:
            longer = convolve(second if halves[i] else first, table_in(tables, test, i), resolution)
            first, second = (first, longer) if halves[i] else (longer, second)
    return Halves(first, second, resolution, arrangements)


@inlined
def tail(null: Halves, side: int, need: float) -> Probability:
    """P(side·deviation ≥ need grains)."""
    a, a_logs = null.first.values[::side], null.first.log_probabilities[::side]
    b, b_logs = null.second.values[::side], null.second.log_probabilities[::side]
    top, log_enough, log_total = len(b) - 1, -math.inf, -math.inf
    for i in range(len(a)):
        while top >= 0 and side * (a[i] + b[top]) >= (need - 0.5) * null.resolution:
            log_enough, top = log_add(log_enough, b_logs[top]), top - 1
        log_total = log_add(log_total, a_logs[i] + log_enough)
    return subsets.as_fraction(from_log(log_total), null.arrangements)
