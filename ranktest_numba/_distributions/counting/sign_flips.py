"""Counts the distribution of T+ over all sign flips of one tie pattern.

One table over all sums serves most patterns. A huge tie block, or many zeros that raise every rank,
would make that table long and nearly empty. The pattern is then split into a pivot block and two
flanks instead. Both routes give the distribution of the sum of the scores of the positive
differences, which is twice T+. See "Counting over ties" in docs/derivations.md.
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
from .flanks import (
    Flank,
    cost_of,
    fill_counts,
    lay_out,
    log_probability_to_reach,
    size_and_step,
    sum_range,
)
from .plan import FLIPS_AROUND_PIVOT, FLIPS_IN_ONE_TABLE, adopt_if_better, largest_block, start_plan

_MOST_PAIRS_IN_ONE_TABLE = limits.EXACT_PAIRS
_TOO_CHEAP_TO_SPLIT = 2**16
"""If one table takes no more additions than this, no pivot is considered.

It is empirical, and affects only speed. tests/inference/test_exact_ties.py checks both routes.
"""


class OneTable(NamedTuple):
    """The null distribution of the sum of scores with a positive sign, as a single table."""

    table: Array  # Element s is SCALE times P(sum ≤ s·step), as far as the mean.
    step: int  # The span of the lattice of sums.
    mean: int  # The null mean of the sum.


class Pivoted(NamedTuple):
    """The null distribution of the sum of scores with a positive sign, as a pivot and flanks."""

    lower: Flank
    upper: Flank
    pivot: int  # The size of the pivot block.
    pivot_score: int  # The score of each member of the pivot.
    mean: int  # The null mean of the sum.


@inlined
def score_lattice(sizes: Array, rank_offset: int) -> tuple[int, int, int]:
    """Return the number of scores, their greatest common divisor, and their total.

    The ranks begin above `rank_offset`. Every sum of scores is a multiple of that divisor, which is
    given as 1 if there are no scores.
    """
    n, step = size_and_step(sizes)
    return (
        n,
        common_factor(2 * rank_offset + sizes[0] + 1, step) if n else 1,
        n * (2 * rank_offset + n + 1),
    )


@template
def make_plan(flips: Relabellings, sizes: Array, plan: Record) -> None:
    """Fill `plan` with the cheapest route within the limits. If none is, `plan.exceeds` says why.

    The routes are one table, or else a pivot and flanks, which is tried only if one table is
    costly. The pivot is the largest block. If there are exactly three blocks, the middle one is
    tried too, since flanks of one block need no counting.

    One table takes n passes, over about half of its cells on average. The other weights in the
    estimates are empirical: 4 additions for each cell that is read, 200 for each pair of rows, and
    20·√pivot for the binomial tail. `test_a_thousand_tied_pairs` and
    `test_pairs_around_a_huge_block` guard them.
    """
    rank_offset = flips.rank_offset
    n, step, total = score_lattice(sizes, rank_offset)
    largest = largest_block(sizes)
    start_plan(plan, FLIPS_IN_ONE_TABLE, n - sizes[largest] if n else 0)
    plan.lower_stop = plan.upper_start = len(sizes)
    plan.variant = rank_offset
    cells = total // step // 2 + 1.0
    adopt_if_better(plan, cells, (n / 2 + 4) * cells, n <= _MOST_PAIRS_IN_ONE_TABLE)
    if plan.work <= _TOO_CHEAP_TO_SPLIT:
        return
    # The same block is usually tried twice, which is harmless and keeps the tuple's length fixed.
    for block in (largest, 1 if len(sizes) == 3 else largest):
        pivot, lower, upper = (
            sizes[block],
            cost_of(sizes[:block], n),
            cost_of(sizes[block + 1 :], n),
        )
        # `straddling` bounds how many counts from the pivot put the threshold among the sums of a
        # pair of rows, which is then read. The divisor is a lower bound on the pivot's score.
        straddling = min(pivot + 1, 1 + (lower.width + upper.width) / (2 * rank_offset + pivot))
        reading = (lower.cells * upper.rows + upper.cells * lower.rows) * straddling
        work = lower.additions + upper.additions + 4 * reading
        work += 200.0 * lower.rows * upper.rows + 20 * math.sqrt(pivot)
        if adopt_if_better(plan, lower.cells + upper.cells, work, lower.fits and upper.fits):
            plan.route, plan.lower_stop, plan.upper_start = FLIPS_AROUND_PIVOT, block, block + 1


@template
def prepare_one_table(
    flips: Relabellings, sizes: Array, plan: Record, counts: Array, fill: bool
) -> OneTable:
    """Return the distribution as one table, which is a view of the buffer `counts`.

    If `fill` is false, the buffer must already hold the table of this pattern.
    """
    rank_offset = flips.rank_offset
    n, step, total = score_lattice(sizes, rank_offset)
    table = counts[: total // step // 2 + 1]
    if fill:
        scores = repeated_scores(midrank_scores(sizes, 2 * rank_offset), sizes, step, n)
        count_sign_flips(scores, True, table)
    return OneTable(table, step, total // 2)


@inlined
def one_table_tail(null: OneTable, direction: int, threshold: int) -> Probability:
    """Return P(direction·deviation ≥ threshold).

    The distribution is symmetric, so the direction does not matter. For a positive threshold the
    tail is P(sum ≤ mean - threshold). Otherwise it is the complement of the tail at 1 - threshold.
    """
    last = (null.mean - max(threshold, 1 - threshold)) // null.step
    return complement_unless(threshold > 0, from_scaled(null.table[last] if last >= 0 else 0.0))


@template
def prepare_pivoted(
    flips: Relabellings, sizes: Array, plan: Record, counts: Array, fill: bool
) -> Pivoted:
    """Return the distribution split at the plan's pivot, with its tables in the buffer `counts`.

    If `fill` is false, the buffer must already hold the tables of these flanks.
    """
    rank_offset = flips.rank_offset
    n, _, total = score_lattice(sizes, rank_offset)
    pivot = sizes[plan.lower_stop]
    lower = lay_out(sizes[: plan.lower_stop], n, 0.5, 2 * rank_offset, counts)
    origin = 2 * (rank_offset + len(lower.least_sums) - 1)
    upper = lay_out(
        sizes[plan.upper_start :], n, 0.5, origin + 2 * pivot, counts[len(lower.counts) :]
    )
    if fill:
        fill_counts(lower)
        fill_counts(upper)
    return Pivoted(lower, upper, pivot, origin + pivot + 1, total // 2)


@template
def pivoted_tail(null: Pivoted, direction: int, threshold: int) -> Probability:
    """Return P(direction·deviation ≥ threshold), by the same symmetry as `one_table_tail`."""
    return complement_unless(
        threshold > 0, from_log(_log_tail(null, null.mean + max(threshold, 1 - threshold)))
    )


@kernel
def _log_tail(null: Pivoted, threshold: int) -> float:
    """Return log P(sum ≥ threshold), for the sum of the scores with a positive sign.

    The threshold must be above the mean. The terms are for i positive signs in the lower flank, j
    in the upper flank, and k in the pivot, where k is binomial. From k = `certain` upwards, even
    the least sums of rows i and j reach the threshold, so one binomial tail covers all those terms.
    The tables are read only for each smaller k that can still reach it. See "Counting over ties" in
    docs/derivations.md.
    """
    lower, upper, score = null.lower, null.upper, null.pivot_score
    below, above = len(lower.log_probabilities) - 1, len(upper.log_probabilities) - 1
    outside_total = sum_range(lower, below, 1)[1] + sum_range(upper, above, 1)[1]
    fewest = _positives_to_reach(null, threshold - outside_total)
    log_exactly, log_at_least = _binomial_window(
        null.pivot, fewest, _positives_to_reach(null, threshold)
    )
    log_total = -math.inf
    for i in range(below + 1):
        for j in range(above + 1):
            (lower_low, lower_high), (upper_low, upper_high) = (
                sum_range(lower, i, 1),
                sum_range(upper, j, 1),
            )
            certain = _positives_to_reach(null, threshold - lower_low - upper_low)
            log_probability = lower.log_probabilities[i] + upper.log_probabilities[j]
            log_total = log_add(log_total, log_probability + log_at_least[certain - fewest])
            for k in range(_positives_to_reach(null, threshold - lower_high - upper_high), certain):
                log_probability = log_probability_to_reach(
                    lower, i, upper, j, 1, threshold - k * score
                )
                log_total = log_add(log_total, log_probability + log_exactly[k - fewest])
    return log_total


@inlined
def _positives_to_reach(null: Pivoted, threshold: int) -> int:
    """Return the fewest positive signs in the pivot whose scores alone reach `threshold`.

    If all of them together fall short, return the size of the pivot plus one.
    """
    return min(max(divide_up(threshold, null.pivot_score), 0), null.pivot + 1)


@kernel
def _binomial_window(n: int, first: int, last: int) -> tuple[Array, Array]:
    """Return log P(K = k) and log P(K ≥ k), for each k from `first` to `last`, inclusive.

    K is the number of positive signs among `n` sign flips. `last` must lie from n / 2 to n + 1.
    """
    log_exactly, log_at_least = np.empty(last - first + 1), np.empty(last - first + 1)
    for k in range(first, last + 1):
        log_exactly[k - first] = log_binomial(n, k, 0.5) if k <= n else -math.inf
    # Add up ratio = P(K ≥ last) / P(K = last), until the falling terms are lost in rounding.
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
