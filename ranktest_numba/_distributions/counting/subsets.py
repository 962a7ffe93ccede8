"""Counts the distribution of U over all ways to draw the smaller sample from one tie pattern.

Drawing `picks` of n values is the same as making an independent Bernoulli draw for each value,
given that `picks` of them succeed. Before that condition is applied, the pivot block and its two
flanks are independent, so each can be counted by itself. See "Counting over ties" in
docs/derivations.md.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._jit.decorators import inlined, template
from ..._types import Array, Probability, Record
from ..probability import from_log, log_binomial, log_binomials
from ..relabellings import Relabellings, count_relabellings
from .flanks import Flank, cost_of, fill_counts, lay_out, log_probability_to_reach
from .plan import SUBSETS, adopt_if_better, largest_block, start_plan

FEW_ARRANGEMENTS = 2.0**36
"""With fewer arrangements, a probability is rounded to a whole number of them.

That recovers the exact count if the relative error is below 2^-37, which is about 7e-12.
"""

_LOG_NEGLIGIBLE = -60.0
"""A term is skipped if its log is sure to be this far below that of the largest so far.

e^-60 is about 1e-26, so even a billion such terms are lost in rounding. Three large tie blocks
have many of them.
"""


class TiedRankSum(NamedTuple):
    """The null distribution of the smaller sample's sum of scores, as a pivot and two flanks.

    Scores are centred by subtracting n + 1, so that sum is `orientation` times the deviation.
    """

    lower: Flank
    upper: Flank
    fewest_in_pivot: int  # The fewest picks that can come from the pivot.
    log_weights: Array  # log(P(k from the pivot) / P(`picks` in all)), from k = `fewest_in_pivot`.
    pivot_score: int  # The centred score of each member of the pivot.
    picks: int  # The size of the smaller sample.
    orientation: int  # 1 if the picks stand for the first sample, and -1 for the second.
    arrangements: float  # C(n, picks), or any number above FEW_ARRANGEMENTS if it exceeds that.


@template
def make_plan(draws: Relabellings, sizes: Array, plan: Record) -> None:
    """Fill `plan` with the cheapest of up to three ways to split this tie pattern into flanks.

    The first pivots on the largest block. The second pivots on the middle one of exactly three
    blocks, since flanks of one block need no counting. The third splits near the median, with no
    pivot.

    Reading a cell counts as 4 additions. That weight is empirical, and
    `test_no_pattern_of_four_hundred_is_refused` guards it.
    """
    n, picks, largest = draws.n, draws.picks, largest_block(sizes)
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
    draws: Relabellings, sizes: Array, plan: Record, counts: Array, fill: bool
) -> TiedRankSum:
    """Return the distribution split as `plan` says, with its tables in the buffer `counts`.

    If `fill` is false, the buffer must already hold the tables of these flanks. The probability of
    each Bernoulli draw cancels in the result. It is set to picks / n, which makes `picks` the
    likeliest total.
    """
    n, picks, orientation = draws.n, draws.picks, draws.orientation
    pick_probability = picks / n
    lower = lay_out(sizes[: plan.lower_stop], picks, pick_probability, -(n + 1), counts)
    below = len(lower.least_sums) - 1
    pivot = sizes[plan.lower_stop] if plan.upper_start > plan.lower_stop else 0
    origin = 2 * (below + pivot) - (n + 1)
    upper = lay_out(
        sizes[plan.upper_start :], picks, pick_probability, origin, counts[len(lower.counts) :]
    )
    if fill:
        fill_counts(lower)
        fill_counts(upper)
    arrangements = count_relabellings(n, picks, FEW_ARRANGEMENTS)
    fewest = max(picks - (n - pivot), 0)
    log_weights = log_binomials(pivot, fewest, min(picks, pivot), pick_probability)
    log_condition = log_binomial(n, picks, pick_probability)
    for k in range(len(log_weights)):
        log_weights[k] -= log_condition
    score = 2 * below + pivot - n
    return TiedRankSum(lower, upper, fewest, log_weights, score, picks, orientation, arrangements)


@template
def tail(null: TiedRankSum, direction: int, threshold: int) -> Probability:
    """Return P(direction·deviation ≥ threshold), where `direction` is 1 or -1."""
    return as_fraction(
        from_log(_log_tail(null, direction * null.orientation, threshold)), null.arrangements
    )


@inlined
def as_fraction(probability: Probability, arrangements: float) -> Probability:
    """Round a probability to a whole number of `arrangements`, if they are few enough.

    A p-value of 1 in 20 is then exactly 0.05, and not a rounding error to either side of it.
    """
    if arrangements < FEW_ARRANGEMENTS:
        return np.rint(probability[0] * arrangements) / arrangements, probability[1]
    return probability


@inlined
def _log_tail(null: TiedRankSum, direction: int, threshold: int) -> float:
    """Return log P(direction·sum ≥ threshold), for the sum of the centred scores of the picks.

    There is one term for each way to divide the picks among the pivot and the two flanks. The
    running sum is `total` times e^`largest`, where `largest` is the log of the largest term so far,
    so it cannot underflow. See "Counting over ties" in docs/derivations.md.
    """
    lower, upper = null.lower, null.upper
    largest, total = -math.inf, 0.0
    for in_pivot, log_weight in enumerate(null.log_weights, null.fewest_in_pivot):
        in_flanks, remaining = (
            null.picks - in_pivot,
            threshold - direction * in_pivot * null.pivot_score,
        )
        for i in range(
            max(0, in_flanks + 1 - len(upper.log_probabilities)),
            min(in_flanks + 1, len(lower.log_probabilities)),
        ):
            log_bound = (
                log_weight + lower.log_probabilities[i] + upper.log_probabilities[in_flanks - i]
            )
            if log_bound < largest + _LOG_NEGLIGIBLE:
                continue
            term = log_weight + log_probability_to_reach(
                lower, i, upper, in_flanks - i, direction, remaining
            )
            if term > largest:
                largest, total = term, total * math.exp(largest - term) + 1
            elif term > -math.inf:
                total += math.exp(term - largest)
    return largest + math.log(total)
