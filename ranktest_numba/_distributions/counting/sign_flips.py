"""The distribution of T+ over all sign flips of a tie pattern.

One table over all sums serves most patterns. A huge block, or many zeros that rank_offset every rank,
would make that table long and nearly empty; then the pattern is cut around a pivot instead.
"""

import math
from typing import NamedTuple

import numpy as np

from ... import _limits as limits
from ..._jit.decorators import inlined, kernel, template
from ..._jit.ranges import divide_up
from ..._types import Array, Probability, Record
from ..probability import complement_unless, from_log, from_scaled, log_add, log_binomial
from ..relabellings import Relabellings
from ..sums import common_factor, count_sign_flips, midrank_scores, repeated_scores
from .flanks import Flank, cost_of, count, extent, lay_out, log_probability_to_reach, measure
from .plan import FLIPS_AROUND_PIVOT, FLIPS_IN_ONE_TABLE, adopt_if_better, largest_block, start_plan

_MOST_PAIRS_IN_ONE_TABLE = limits.EXACT_PAIRS
_TOO_CHEAP_TO_CUT = 2**16


class Whole(NamedTuple):
    """Scores are doubled ranks, so those of the positives add up to `mean` + deviation."""

    table: Array  # The lower half, cumulative, in units of `step`.
    step: int
    mean: int


class Pivoted(NamedTuple):
    lower: Flank
    upper: Flank
    pivot: int
    pivot_score: int
    mean: int


@inlined
def lattice(sizes: Array, rank_offset: int) -> tuple[int, int, int]:
    """The number of scores, their common factor and their sum, when ranks begin above `rank_offset`."""
    n, step = measure(sizes)
    return (
        n,
        common_factor(2 * rank_offset + sizes[0] + 1, step) if n else 1,
        n * (2 * rank_offset + n + 1),
    )


@template
def make_plan(flips: Relabellings, sizes: Array, plan: Record) -> None:
    rank_offset = flips.rank_offset
    n, step, total = lattice(sizes, rank_offset)
    largest = largest_block(sizes)
    start_plan(plan, FLIPS_IN_ONE_TABLE, n - sizes[largest] if n else 0)
    plan.lower_stop = plan.upper_start = len(sizes)
    plan.variant = rank_offset
    cells = total // step // 2 + 1.0
    adopt_if_better(plan, cells, (n / 2 + 4) * cells, n <= _MOST_PAIRS_IN_ONE_TABLE)
    if plan.work <= _TOO_CHEAP_TO_CUT:
        return
    for block in (largest, 1 if len(sizes) == 3 else largest):
        pivot, lower, upper = (
            sizes[block],
            cost_of(sizes[:block], n),
            cost_of(sizes[block + 1 :], n),
        )
        # How many counts from the pivot can leave a pair of rows neither all in nor all out.
        straddling = min(pivot + 1, 1 + (lower.span + upper.span) / (2 * rank_offset + pivot))
        reading = (lower.cells * upper.rows + upper.cells * lower.rows) * straddling
        work = lower.additions + upper.additions + 4 * reading
        work += 200.0 * lower.rows * upper.rows + 20 * math.sqrt(pivot)
        if adopt_if_better(plan, lower.cells + upper.cells, work, lower.fits and upper.fits):
            plan.route, plan.lower_stop, plan.upper_start = FLIPS_AROUND_PIVOT, block, block + 1


@template
def prepare_whole(
    flips: Relabellings, sizes: Array, plan: Record, counts: Array, fill: bool
) -> Whole:
    rank_offset = flips.rank_offset
    n, step, total = lattice(sizes, rank_offset)
    table = counts[: total // step // 2 + 1]
    if fill:
        scores = repeated_scores(midrank_scores(sizes, 2 * rank_offset), sizes, step, n)
        count_sign_flips(scores, True, table)
    return Whole(table, step, total // 2)


@inlined
def whole_tail(null: Whole, side: int, need: int) -> Probability:
    """P(side·deviation ≥ need). The distribution is symmetric, so the side does not matter."""
    last = (null.mean - max(need, 1 - need)) // null.step
    return complement_unless(need > 0, from_scaled(null.table[last] if last >= 0 else 0.0))


@template
def prepare_pivoted(
    flips: Relabellings, sizes: Array, plan: Record, counts: Array, fill: bool
) -> Pivoted:
    rank_offset = flips.rank_offset
    n, _, total = lattice(sizes, rank_offset)
    pivot = sizes[plan.lower_stop]
    lower = lay_out(sizes[: plan.lower_stop], n, 0.5, 2 * rank_offset, counts)
    origin = 2 * (rank_offset + len(lower.least) - 1)
    upper = lay_out(
        sizes[plan.upper_start :], n, 0.5, origin + 2 * pivot, counts[len(lower.counts) :]
    )
    if fill:
        count(lower)
        count(upper)
    return Pivoted(lower, upper, pivot, origin + pivot + 1, total // 2)


@template
def pivoted_tail(null: Pivoted, side: int, need: int) -> Probability:
    return complement_unless(need > 0, from_log(_log_tail(null, null.mean + max(need, 1 - need))))


@kernel
def _log_tail(null: Pivoted, need: int) -> float:
    """log P(sum of scores ≥ need), for a need above the mean."""
    lower, upper, score = null.lower, null.upper, null.pivot_score
    below, above = len(lower.log_probabilities) - 1, len(upper.log_probabilities) - 1
    outside_total = extent(lower, below, 1)[1] + extent(upper, above, 1)[1]
    fewest = _picks_to_reach(null, need - outside_total)
    log_exactly, log_at_least = _binomial_window(null.pivot, fewest, _picks_to_reach(null, need))
    total = -math.inf
    for i in range(below + 1):
        for j in range(above + 1):
            (a_low, a_high), (b_low, b_high) = extent(lower, i, 1), extent(upper, j, 1)
            certain = _picks_to_reach(null, need - a_low - b_low)
            probability = lower.log_probabilities[i] + upper.log_probabilities[j]
            total = log_add(total, probability + log_at_least[certain - fewest])
            for k in range(_picks_to_reach(null, need - a_high - b_high), certain):
                probability = log_probability_to_reach(lower, i, upper, j, 1, need - k * score)
                total = log_add(total, probability + log_exactly[k - fewest])
    return total


@inlined
def _picks_to_reach(null: Pivoted, need: int) -> int:
    """From the pivot alone; one more than it has if it cannot."""
    return min(max(divide_up(need, null.pivot_score), 0), null.pivot + 1)


@kernel
def _binomial_window(n: int, first: int, last: int) -> tuple[Array, Array]:
    """log P(K = k) and log P(K ≥ k) for k from `first` to `last`, in n tosses of a fair coin."""
    log_exactly, log_at_least = np.empty(last - first + 1), np.empty(last - first + 1)
    for k in range(first, last + 1):
        log_exactly[k - first] = log_binomial(n, k, 0.5) if k <= n else -math.inf
    term = ratio = 1.0
    k = last
    while k < n and term > 1e-18 * ratio:
        term *= (n - k) / (k + 1)
        ratio += term
        k += 1
    log_at_least[-1] = log_exactly[-1] + math.log(ratio)
    for i in range(last - first - 1, -1, -1):
        log_at_least[i] = log_add(log_at_least[i + 1], log_exactly[i])
    return log_exactly, log_at_least
