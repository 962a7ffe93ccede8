"""The gufuncs of exact counting. Each route has its own, so that only those in use compile."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._common.types import Array, Probability, Record
from .._model.options import TWO_SIDED
from .._model.relabellings import deviation_of, grain_of, is_symmetric, relabellings_of
from .._model.tests import Tests, Ties, pattern_in
from .._null.counting import sign_flips, strata, subsets
from .._null.counting.each_stratum import Tables, tabulate
from .._null.counting.plan import ACROSS_STRATA, FLIPS_AROUND_PIVOT, FLIPS_IN_ONE_TABLE, SUBSETS
from .._runtime.gufunc import gufunc
from .._runtime.jit import inlined
from .tails import pvalue_from_tails

_MULTIPLIER = 6364136223846793005
"""Of Knuth's linear congruential generator for MMIX."""


def _planner(make_plan: Callable[..., None]) -> Callable[..., None]:
    @gufunc("ties, options -> (chosen)", variant=make_plan.__module__)
    def plan_each(ties: Ties, options: Record, plans: Array) -> None:
        for i in range(len(plans)):
            stratum = ties.strata[i, 0]
            sizes = pattern_in(stratum, ties.sizes)
            make_plan(relabellings_of(stratum, options), sizes, plans[i])
            plans[i].pattern = _fingerprint(sizes, plans[i])

    return plan_each


PLANNERS = {False: _planner(subsets.make_plan), True: _planner(sign_flips.make_plan)}
"""For one stratum, by whether the test is paired."""


@gufunc("ties, () -> (chosen, strata), (chosen)")
def plan_strata(ties: Ties, budget: float, halves: Array, plans: Array) -> None:
    for i in range(len(plans)):
        strata.make_plan(ties.strata[i], ties.sizes, budget, halves[i], plans[i])


def _evaluator(
    prepare: Callable[..., Any], tail: Callable[..., Probability]
) -> Callable[..., None]:
    def evaluate_each(
        ties: Ties, plans: Array, options: Record, counted: int, counts: Array, tests: Tests
    ) -> None:
        """`counts` already holds the tables of the pattern numbered `counted`."""
        for i in range(len(plans)):
            test, stratum, plan = ties.chosen[i], ties.strata[i, 0], plans[i]
            null, sizes = relabellings_of(stratum, options), pattern_in(stratum, ties.sizes)
            tables = prepare(null, sizes, plan, counts, plan.pattern != counted)
            deviation = deviation_of(stratum, null)
            if options.alternative == TWO_SIDED and is_symmetric(null):
                deviation = abs(deviation)  # So that swapped samples round alike.
            tests.pvalue[test], tests.log_pvalue[test] = pvalue_from_tails(
                deviation, options, tail, tables
            )
            counted = plan.pattern

    layout = "ties, (chosen), options, () -> (cells), tests"
    return gufunc(layout, variant=prepare.__name__)(evaluate_each)


def _evaluate_strata(
    ties: Ties, plans: Array, options: Array, counted: int, counts: Array, tests: Tests
) -> None:
    halves = np.empty(ties.strata.shape, np.int8)
    plan_strata(ties, np.inf, halves, plans)
    tables = tabulate(ties, ties.strata["distinct"] > 1, int(plans["sums"].sum()))
    _convolve_strata(ties, tables, halves, options, tests)


@gufunc("ties, tables, (chosen, strata), options -> tests")
def _convolve_strata(
    ties: Ties, tables: Tables, halves: Array, options: Record, tests: Tests
) -> None:
    for i, test in enumerate(ties.chosen):
        grain = grain_of(tests.pairs[test])
        sums = strata.count(ties.strata[i], tables, i, halves[i], grain)
        tests.pvalue[test], tests.log_pvalue[test] = pvalue_from_tails(
            tests.deviation[test] / grain, options, strata.tail, sums
        )


EVALUATORS: dict[int, Callable[..., None]] = {
    SUBSETS: _evaluator(subsets.prepare, subsets.tail),
    FLIPS_IN_ONE_TABLE: _evaluator(sign_flips.prepare_whole, sign_flips.whole_tail),
    FLIPS_AROUND_PIVOT: _evaluator(sign_flips.prepare_pivoted, sign_flips.pivoted_tail),
    ACROSS_STRATA: _evaluate_strata,
}


@inlined
def _fingerprint(sizes: Array, plan: Record) -> int:
    mixed: int = plan.variant * 31 + plan.lower_stop
    for j in range(len(sizes)):
        if not plan.lower_stop <= j < plan.upper_start:
            mixed = (mixed ^ (mixed >> 29)) * _MULTIPLIER + sizes[j]
    return mixed


@gufunc("ties -> (chosen)")
def number_patterns(ties: Ties, plans: Array) -> None:
    """Replace sorted fingerprints, which might collide, by numbers that are equal only if safe."""
    plans[0].pattern = 0
    for i in range(1, len(plans)):
        plan, before = plans[i], plans[i - 1]
        own, other = ties.strata[i, 0], ties.strata[i - 1, 0]
        same = (
            own.distinct == other.distinct
            and plan.variant == before.variant
            and plan.lower_stop == before.lower_stop
            and plan.upper_start == before.upper_start
        )
        for j in range(own.distinct if same else 0):
            in_pivot = plan.lower_stop <= j < plan.upper_start
            same &= in_pivot or ties.sizes[own.start + j] == ties.sizes[other.start + j]
        plan.pattern = before.pattern + (not same)
