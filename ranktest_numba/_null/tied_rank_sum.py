"""The distribution of U over all relabellings of a tie pattern."""

import math
from typing import NamedTuple

import numpy as np

from .._runtime import limits
from .._runtime.jit import inlined, kernel
from .._runtime.types import Array, Chance, Record
from .chance import from_log, log_of
from .parts import Part, count, estimate, lay_out, log_ways_to_reach
from .tied import largest_block

_FEW_ARRANGEMENTS = 2.0**36
_MOST_CELLS = limits.TIE_CELLS
_MOST_PICKS_OF_TWO_VALUES = 5000
"""With two values no count is read, so only the rounding of the weights sets a bound."""


class TiedRankSum(NamedTuple):
    """Scores are centred, so those of the smaller sample add up to ± the deviation."""

    lower: Part
    upper: Part
    log_weights: Array  # The chance of one given set of k picks outside the pivot.
    pivot_score: int
    picks: int
    orientation: int
    arrangements: float


@inlined
def make_plan(summary: Record, sizes: Array, lift: int, plan: Record) -> None:
    """Pivot on the largest block, or cut near the median with no pivot, whichever is less work."""
    n, largest = summary.n1 + summary.n2, largest_block(sizes)
    plan.outside = n - sizes[largest]
    middle = before = 0
    while 2 * before + sizes[middle] < n:
        before += sizes[middle]
        middle += 1
    plan.work = plan.cells = math.inf
    plan.lower_stop = plan.upper_start = plan.variant = 0
    picks = min(summary.n1, summary.n2)
    for stop, start in ((largest, largest + 1), (middle, middle)):
        lower_cells, lower_work, lower_rows, lower_fits = estimate(sizes[:stop], picks)
        upper_cells, upper_work, upper_rows, upper_fits = estimate(sizes[start:], picks)
        in_pivot = sizes[stop] + 1 if start > stop else 1
        reading = lower_cells * min(in_pivot, upper_rows) + upper_cells * min(in_pivot, lower_rows)
        cells, work = lower_cells + upper_cells, lower_work + upper_work + 4 * reading
        two_values = len(sizes) <= 2 and picks <= _MOST_PICKS_OF_TWO_VALUES
        if work < plan.work and cells <= _MOST_CELLS and (two_values or lower_fits & upper_fits):
            plan.lower_stop, plan.upper_start = stop, start
            plan.variant = max(lower_rows, upper_rows)
            plan.cells, plan.work = cells, work


@kernel
def prepare(
    summary: Record, sizes: Array, lift: int, plan: Record, counts: Array, fill: bool
) -> TiedRankSum:
    n, picks = summary.n1 + summary.n2, min(summary.n1, summary.n2)
    lower = lay_out(sizes[: plan.lower_stop], picks, -(n + 1), counts)
    below = len(lower.least) - 1
    pivot = sizes[plan.lower_stop] if plan.upper_start > plan.lower_stop else 0
    origin = 2 * (below + pivot) - (n + 1)
    upper = lay_out(sizes[plan.upper_start :], picks, origin, counts[len(lower.counts) :])
    if fill:
        count(lower)
        count(upper)
    arrangements = 1.0
    for i in range(1, picks + 1):
        arrangements = arrangements * (n - picks + i) / i
        if arrangements >= _FEW_ARRANGEMENTS:
            break
    orientation = 1 if picks == summary.n1 else -1
    log_weights = _log_weights(n - pivot, pivot, picks)
    return TiedRankSum(
        lower, upper, log_weights, 2 * below + pivot - n, picks, orientation, arrangements
    )


@kernel
def _log_weights(outside: int, pivot: int, picks: int) -> Array:
    """log(C(pivot, picks - k) / C(n, picks)) for each k.

    Those logarithms are too large to subtract when n is. So the terms come from their ratios, and
    the scale from the fact that C(outside, k) times them is a hypergeometric distribution.
    """
    first, last = max(0, picks - pivot), min(picks, outside)
    log_weights = np.empty(last + 1)
    log_weights[:first] = -math.inf
    log_weights[first] = 0.0
    term = total = 1.0
    log_scale = 0.0
    for k in range(first, last):
        ratio = (picks - k) / (pivot - picks + k + 1)
        log_weights[k + 1] = log_weights[k] + log_of(picks - k) - log_of(pivot - picks + k + 1)
        term *= ratio * (outside - k) / (k + 1)
        total += term
        if total > 1e200:
            term, total, log_scale = term / total, 1.0, log_scale + math.log(total)
    for k in range(first):
        log_scale += log_of(outside - k) - log_of(k + 1)
    log_scale += math.log(total)
    for k in range(first, last + 1):
        log_weights[k] -= log_scale
    return log_weights


@inlined
def tail(null: TiedRankSum, side: int, need: int) -> Chance:
    """P(side·deviation ≥ need)."""
    probability, logarithm = from_log(_log_tail(null, side * null.orientation, need))
    if null.arrangements < _FEW_ARRANGEMENTS:  # So that 1 in 20 is 0.05, not a hair to either side.
        probability = np.rint(probability * null.arrangements) / null.arrangements
    return probability, logarithm


@inlined
def _log_tail(null: TiedRankSum, side: int, need: int) -> float:
    lower, upper = null.lower, null.upper
    largest, total = -math.inf, 0.0
    for k in range(len(null.log_weights)):
        if null.log_weights[k] == -math.inf:
            continue
        rest = need - side * (null.picks - k) * null.pivot_score
        for i in range(max(0, k + 1 - len(upper.log_ways)), min(k + 1, len(lower.log_ways))):
            term = null.log_weights[k] + log_ways_to_reach(lower, i, upper, k - i, side, rest)
            if term > largest:
                largest, total = term, total * math.exp(largest - term) + 1
            elif term > -math.inf:
                total += math.exp(term - largest)
    return largest + math.log(total)
