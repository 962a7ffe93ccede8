"""Plans and runs exact counting over ties, for the methods that use it.

`make_plans` estimates the cost of each test, so that a method can refuse it or choose another way.
`set_exact_pvalues` then counts, only once for all the tests that can share their tables. Short
samples need no plan, and `count_short` takes them first. The mathematics is in
`_distributions/counting`. Each route has its own gufunc, so that only the routes in use are
compiled.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ... import _limits as limits
from ..._distributions import store
from ..._distributions.counting import short, sign_flips, strata, subsets
from ..._distributions.counting.each_stratum import Tables, tabulate
from ..._distributions.counting.plan import (
    ACROSS_STRATA,
    FLIPS_AROUND_PIVOT,
    FLIPS_IN_ONE_TABLE,
    NO_LIMIT,
    PLAN,
    SUBSETS,
)
from ..._distributions.relabellings import (
    deviation_of,
    is_symmetric,
    rank_sum_relabellings,
    relabellings_of,
    sum_resolution,
)
from ..._jit.decorators import inlined, may_overflow
from ..._jit.gufunc import gufunc
from ..._jit.ranges import split_by_cost
from ..._jit.threads import run_interruptibly
from ..._options import EXACT_TIES, TWO_SIDED, Options
from ..._ranking.ranks import Ties, pattern_in
from ..._types import Array, Probability, Record
from ..pvalues import pvalue_from_tails
from ..tests import Tests

_WORK_PER_CALL = 5e8
"""The most additions in one compiled call of several tests. Ctrl-C acts only between calls."""

_WORK_WORTH_STORING = 1e7
"""Tables that take more additions than this are stored, however few tests share them."""

_SHARE_WORTH_STORING = 1 / 8
"""Cheaper tables are stored only if at least this fraction of the tests share them.

A visit to the store costs more than counting a small pattern that few tests have. Both thresholds
for storing are empirical. `test_one_tie_pattern_is_counted_once` checks that a shared pattern is
stored.
"""


_MULTIPLIER = 6364136223846793005
"""The multiplier of Knuth's linear congruential generator for MMIX, used here for hashing."""


def count_within(budget: float, tests: Tests, ties: Ties, options: Options) -> None:
    """Count the tests that take at most `budget` additions, and leave the others as they are.

    The counted tests get the method "exact-ties". Short samples are counted at any budget.
    """
    ties = count_short(tests, ties, options)
    if not len(ties.chosen):
        return
    plans = make_plans(ties, options, budget)
    are_within = (plans["work"] <= budget) & (plans["exceeds"] == NO_LIMIT)
    if are_within.any():
        plans = plans.compress(are_within)
        set_exact_pvalues(tests, ties.select(are_within), plans, options)
        tests.method[ties.chosen[are_within]] = EXACT_TIES


def count_short(tests: Tests, ties: Ties, options: Options) -> Ties:
    """Count the tests of two short samples in one stratum, and return the ties of the others."""
    if options.paired or not ties.have_one_stratum:
        return ties
    are_short = (ties.strata["n1"] + ties.strata["n2"])[:, 0] <= short.MOST_VALUES
    if are_short.any():
        _count_short(ties.select(are_short), options.packed, tests)
    return ties.select(~are_short)


@gufunc("ties, options -> tests")
def _count_short(ties: Ties, options: Record, tests: Tests) -> None:
    tables = short.allocate_tables()
    for i, test in enumerate(ties.chosen):
        stratum = ties.strata[i, 0]
        draws = rank_sum_relabellings(stratum)
        halves = short.count_halves(draws, pattern_in(stratum, ties.sizes), tables)
        tests.pvalue[test], tests.log_pvalue[test] = pvalue_from_tails(
            deviation_of(stratum, draws), options, short.tail, (draws, tables, halves)
        )
        tests.method[test] = EXACT_TIES


def make_plans(ties: Ties, options: Options, budget: float = limits.TIE_ADDITIONS) -> Array:
    """Return a `PLAN` record for each test in `ties`.

    For tests with several strata, work of more than `budget` additions is given as infinite.
    """
    plans = np.empty(len(ties.chosen), PLAN)
    if ties.have_one_stratum:
        PLANNERS[options.paired](ties, options.packed, plans)
    else:
        plan_strata(ties, float(budget), np.empty(ties.strata.shape, np.int8), plans)
    return plans


def set_exact_pvalues(tests: Tests, ties: Ties, plans: Array, options: Options) -> None:
    """Set the exact p-values of the tests in `ties`, whose `plans` must be within the limits.

    Tests that can share their tables are put next to each other. Tables that are costly, or that
    many of the tests share, go through the store. The others are counted in one reused buffer.
    """
    if not ties.have_one_stratum:  # Two tests hardly ever have the same pattern in every stratum.
        _evaluate(tests, ties, plans, options)
        return
    order = np.argsort(plans["pattern"])
    ties, plans = ties.select(order), plans.take(order)
    number_patterns(ties, plans)
    tests_per_pattern = np.bincount(plans["pattern"])
    firsts = np.cumsum(tests_per_pattern) - tests_per_pattern
    costly = plans["work"][firsts] > _WORK_WORTH_STORING
    stored = costly | (tests_per_pattern >= _SHARE_WORTH_STORING * len(plans))
    for first, count in zip(firsts[stored], tests_per_pattern[stored], strict=True):
        shared = slice(first, first + count)
        counts = _stored_counts(tests, ties.select(shared), plans[shared], options)
        _evaluate(tests, ties.select(shared), plans[shared], options, counts)
    rest = np.flatnonzero(~np.repeat(stored, tests_per_pattern))
    if len(rest):
        _evaluate(tests, ties.select(rest), plans.take(rest), options)


def _stored_counts(tests: Tests, ties: Ties, plans: Array, options: Options) -> Array:
    """Return the tables that all these tests share, from the store or by evaluating the first test.

    The tables do not depend on the size of the pivot, so the store's key leaves it out.
    """
    stratum, plan = ties.strata[0, 0], plans[0]
    sizes = ties.sizes[stratum["start"] :][: stratum["distinct"]]
    lower, upper = sizes[: plan["lower_stop"]], sizes[plan["upper_start"] :]
    key = ("ties", plan["route"], plan["variant"], lower.tobytes(), upper.tobytes())
    return store.fetch(key, lambda: _evaluate(tests, ties.select(slice(1)), plans[:1], options))


def _evaluate(
    tests: Tests, ties: Ties, plans: Array, options: Options, counts: Array | None = None
) -> Array:
    """Set the p-values of the tests in `ties`, and return the buffer with the last tables used.

    If `counts` is given, it holds tables that all these tests share, so nothing is counted.
    """
    counted_pattern = -1 if counts is None else int(plans["pattern"][0])
    if counts is None:
        counts = np.empty(int(plans["cells"].max()) if ties.have_one_stratum else 0)
    for route, evaluate in EVALUATORS.items():
        on_route = np.flatnonzero(plans["route"] == route)
        for piece in split_by_cost(plans["work"][on_route], _WORK_PER_CALL):
            piece_ties, piece_plans = ties.select(on_route[piece]), plans.take(on_route[piece])
            run_piece = partial(
                evaluate, piece_ties, piece_plans, options.packed, counted_pattern, counts, tests
            )
            run_interruptibly(run_piece, piece_plans["work"][0] > _WORK_PER_CALL)
    return counts


def _planner(make_plan: Callable[..., None]) -> Callable[..., None]:
    """Return a gufunc that plans tests of one stratum with the kernel `make_plan`."""

    @gufunc("ties, options -> (chosen)", variant=make_plan.__module__)
    def plan_each(ties: Ties, options: Record, plans: Array) -> None:
        """Fill each test's plan, with a fingerprint of its flanks as its `pattern`."""
        for i in range(len(plans)):
            stratum = ties.strata[i, 0]
            sizes = pattern_in(stratum, ties.sizes)
            make_plan(relabellings_of(stratum, options), sizes, plans[i])
            plans[i].pattern = _fingerprint(sizes, plans[i])

    return plan_each


PLANNERS = {False: _planner(subsets.make_plan), True: _planner(sign_flips.make_plan)}
"""The gufuncs that plan tests of one stratum, by whether the test is paired."""


@gufunc("ties, () -> (chosen, strata), (chosen)")
def plan_strata(ties: Ties, budget: float, halves: Array, plans: Array) -> None:
    """Fill the plan of each test of several strata, and `halves` with each stratum's half."""
    for i in range(len(plans)):
        strata.make_plan(ties.strata[i], ties.sizes, budget, halves[i], plans[i])


def _evaluator(
    prepare: Callable[..., Any], tail: Callable[..., Probability]
) -> Callable[..., None]:
    """Return the gufunc that sets p-values by one route for a single stratum.

    `prepare` builds the null distribution of a test, and `tail` reads a tail probability from it.
    """

    def evaluate_each(
        ties: Ties, plans: Array, options: Record, counted_pattern: int, counts: Array, tests: Tests
    ) -> None:
        """Fill each test's `pvalue` and `log_pvalue`, counting anew whenever the pattern changes.

        On entry `counts` holds the tables of the pattern numbered `counted_pattern`, or none if
        that is -1.
        """
        for i in range(len(plans)):
            test, stratum, plan = ties.chosen[i], ties.strata[i, 0], plans[i]
            null, sizes = relabellings_of(stratum, options), pattern_in(stratum, ties.sizes)
            tables = prepare(null, sizes, plan, counts, plan.pattern != counted_pattern)
            deviation = deviation_of(stratum, null)
            if options.alternative == TWO_SIDED and is_symmetric(null):
                deviation = abs(deviation)  # So that swapped samples round alike.
            tests.pvalue[test], tests.log_pvalue[test] = pvalue_from_tails(
                deviation, options, tail, tables
            )
            counted_pattern = plan.pattern

    layout = "ties, (chosen), options, () -> (cells), tests"
    return gufunc(layout, variant=prepare.__name__)(evaluate_each)


def _evaluate_strata(
    ties: Ties, plans: Array, options: Array, counted_pattern: int, counts: Array, tests: Tests
) -> None:
    """Set the p-values of tests of several strata.

    It has the signature of the other evaluators, but uses neither `counted_pattern` nor `counts`. A
    plan does not record the halves, so the tests are planned again to find them.
    """
    halves = np.empty(ties.strata.shape, np.int8)
    plan_strata(ties, np.inf, halves, plans)
    tables = tabulate(ties, ties.strata["distinct"] > 1, int(plans["sums"].sum()))
    _convolve_strata(ties, tables, halves, options, tests)


@gufunc("ties, tables, (chosen, strata), options -> tests")
def _convolve_strata(
    ties: Ties, tables: Tables, halves: Array, options: Record, tests: Tests
) -> None:
    """Fill each test's `pvalue` and `log_pvalue`, by convolving the `tables` of its strata."""
    for i, test in enumerate(ties.chosen):
        resolution = sum_resolution(tests.max_statistic[test])
        sums = strata.convolve_halves(ties.strata[i], tables, i, halves[i], resolution)
        tests.pvalue[test], tests.log_pvalue[test] = pvalue_from_tails(
            tests.deviation[test] / resolution, options, strata.tail, sums
        )


EVALUATORS: dict[int, Callable[..., None]] = {
    SUBSETS: _evaluator(subsets.prepare, subsets.tail),
    FLIPS_IN_ONE_TABLE: _evaluator(sign_flips.prepare_one_table, sign_flips.one_table_tail),
    FLIPS_AROUND_PIVOT: _evaluator(sign_flips.prepare_pivoted, sign_flips.pivoted_tail),
    ACROSS_STRATA: _evaluate_strata,
}
"""The function that sets the p-values for each route."""


@inlined
@may_overflow
def _fingerprint(sizes: Array, plan: Record) -> int:
    """Return a hash of what a test's tables depend on: its flanks, and the plan's `variant`.

    The constants 31 and 29 only mix the bits. A collision can cost time but cannot change a result,
    since `number_patterns` compares the patterns themselves.
    """
    mixed: int = plan.variant * 31 + plan.lower_stop
    for j in range(len(sizes)):
        if not plan.lower_stop <= j < plan.upper_start:
            mixed = (mixed ^ (mixed >> 29)) * _MULTIPLIER + sizes[j]
    return mixed


@gufunc("ties -> (chosen)")
def number_patterns(ties: Ties, plans: Array) -> None:
    """Replace the sorted fingerprints in `plans` with pattern numbers that ascend from 0.

    Fingerprints might collide, so a test keeps the number of the one before it only if their flanks
    and variants really are equal.
    """
    plans[0].pattern = 0
    for i in range(1, len(plans)):
        plan, previous_plan = plans[i], plans[i - 1]
        stratum, previous_stratum = ties.strata[i, 0], ties.strata[i - 1, 0]
        same = (
            stratum.distinct == previous_stratum.distinct
            and plan.variant == previous_plan.variant
            and plan.lower_stop == previous_plan.lower_stop
            and plan.upper_start == previous_plan.upper_start
        )
        for j in range(stratum.distinct if same else 0):
            in_pivot = plan.lower_stop <= j < plan.upper_start
            same &= (
                in_pivot or ties.sizes[stratum.start + j] == ties.sizes[previous_stratum.start + j]
            )
        plan.pattern = previous_plan.pattern + (not same)
