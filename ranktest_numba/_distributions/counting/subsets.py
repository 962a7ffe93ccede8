"""The distribution of U over all relabellings of a tie pattern."""

import math
from typing import NamedTuple

import numpy as np

from ..._jit.decorators import inlined, template
from ..._types import Array, Probability, Record
from ..probability import from_log, log_binomial, log_binomials
from ..relabellings import Relabellings, count_relabellings
from .flanks import Flank, cost_of, count, lay_out, log_probability_to_reach
from .plan import SUBSETS, adopt_if_better, largest_block, start_plan

FEW_ARRANGEMENTS = 2.0**36
_LOG_INVISIBLE = -60.0


class TiedRankSum(NamedTuple):
    """Scores are centred, so those of the smaller sample add up to ± the deviation."""

    lower: Flank
    upper: Flank
    fewest_in_pivot: int
    log_weights: Array  # The chance of each count from the pivot, over that of the sample's size.
    pivot_score: int
    picks: int
    orientation: int
    arrangements: float


@template
def make_plan(subsets: Relabellings, sizes: Array, plan: Record) -> None:
    """Pivot on the largest or the middle block, or cut near the median: whichever is least work."""
    n, picks, largest = subsets.n, subsets.picks, largest_block(sizes)
    start_plan(plan, SUBSETS, n - sizes[largest])
    median = before = 0
    while 2 * before + sizes[median] < n:
        before += sizes[median]
        median += 1
    middle = 1 if len(sizes) == 3 else largest
    for stop, start in ((largest, largest + 1), (middle, middle + 1), (median, median)):
        lower, upper = cost_of(sizes[:stop], picks), cost_of(sizes[start:], picks)
        in_pivot = sizes[stop] + 1 if start > stop else 1
        reading = lower.cells * min(in_pivot, upper.rows) + upper.cells * min(in_pivot, lower.rows)
        work = lower.additions + upper.additions + 4 * reading
        if adopt_if_better(plan, lower.cells + upper.cells, work, lower.fits and upper.fits):
            plan.lower_stop, plan.upper_start = stop, start
            plan.variant = max(lower.rows, upper.rows)


@template
def prepare(
    subsets: Relabellings, sizes: Array, plan: Record, counts: Array, fill: bool
) -> TiedRankSum:
    """Tossing a coin for each observation, given that `picks` come up, is drawing `picks`."""
    n, picks, orientation = subsets.n, subsets.picks, subsets.orientation
    share = picks / n
    lower = lay_out(sizes[: plan.lower_stop], picks, share, -(n + 1), counts)
    below = len(lower.least) - 1
    pivot = sizes[plan.lower_stop] if plan.upper_start > plan.lower_stop else 0
    origin = 2 * (below + pivot) - (n + 1)
    upper = lay_out(sizes[plan.upper_start :], picks, share, origin, counts[len(lower.counts) :])
    if fill:
        count(lower)
        count(upper)
    arrangements = count_relabellings(n, picks, FEW_ARRANGEMENTS)
    fewest = max(picks - (n - pivot), 0)
    log_weights = log_binomials(pivot, fewest, min(picks, pivot), share)
    log_of_size = log_binomial(n, picks, share)
    for k in range(len(log_weights)):
        log_weights[k] -= log_of_size
    score = 2 * below + pivot - n
    return TiedRankSum(lower, upper, fewest, log_weights, score, picks, orientation, arrangements)


@template
def tail(null: TiedRankSum, side: int, need: int) -> Probability:
    """P(side·deviation ≥ need)."""
    return as_fraction(from_log(_log_tail(null, side * null.orientation, need)), null.arrangements)


@inlined
def as_fraction(probability: Probability, arrangements: float) -> Probability:
    """So that 1 in 20 is 0.05, and not a hair to either side."""
    if arrangements < FEW_ARRANGEMENTS:
        return np.rint(probability[0] * arrangements) / arrangements, probability[1]
    return probability


@inlined
def _log_tail(null: TiedRankSum, side: int, need: int) -> float:
    lower, upper = null.lower, null.upper
    largest, total = -math.inf, 0.0
    for drawn, log_weight in enumerate(null.log_weights, null.fewest_in_pivot):
        k, rest = null.picks - drawn, need - side * drawn * null.pivot_score
        for i in range(
            max(0, k + 1 - len(upper.log_probabilities)), min(k + 1, len(lower.log_probabilities))
        ):
            at_most = log_weight + lower.log_probabilities[i] + upper.log_probabilities[k - i]
            if at_most < largest + _LOG_INVISIBLE:
                continue
            term = log_weight + log_probability_to_reach(lower, i, upper, k - i, side, rest)
            if term > largest:
                largest, total = term, total * math.exp(largest - term) + 1
            elif term > -math.inf:
                total += math.exp(term - largest)
    return largest + math.log(total)
