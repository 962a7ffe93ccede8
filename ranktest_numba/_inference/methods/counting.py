"""Exact counting over ties: plan each test, and count once for all that share a pattern.

The gufuncs of exact counting. Each route has its own, so that only those in use compile.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ... import _limits as limits
from ..._distributions import store
from ..._distributions.counting import sign_flips, strata, subsets
from ..._distributions.counting.each_stratum import Tables, tabulate
from ..._distributions.counting.plan import (
    ACROSS_STRATA,
    FLIPS_AROUND_PIVOT,
    FLIPS_IN_ONE_TABLE,
    PLAN,
    SUBSETS,
)
from ..._distributions.relabellings import (
    deviation_of,
    is_symmetric,
    relabellings_of,
    sum_resolution,
)
from ..._jit.decorators import inlined
from ..._jit.gufunc import gufunc
from ..._jit.ranges import split_by_cost
from ..._jit.threads import run_interruptibly
from ..._options import TWO_SIDED, Options
from ..._ranking.ranks import Ties, pattern_in
from ..._types import Array, Probability, Record
from ..pvalues import pvalue_from_tails
from ..tests import Tests

_WORK_PER_CALL = 5e8
_WORK_WORTH_STORING = 1e7
_SHARE_WORTH_STORING = 1 / 8
"""A visit to the store costs more than counting a small pattern that few tests have."""

_MULTIPLIER = 6364136223846793005
"""Of Knuth's linear congruential generator for MMIX."""


def make_plans(ties: Ties, options: Options, budget: float = limits.TIE_ADDITIONS) -> Array:
    """Work that is beyond the budget may be given as infinite."""
    plans = np.empty(len(ties.chosen), PLAN)
    if ties.have_one_stratum:
        PLANNERS[options.paired](ties, options.packed, plans)
    else:
        plan_strata(ties, float(budget), np.empty(ties.strata.shape, np.int8), plans)
    return plans


def carry_out(tests: Tests, ties: Ties, plans: Array, options: Options) -> None:
    if not ties.have_one_stratum:  # Their patterns hardly ever repeat all together.
        _evaluate(tests, ties, plans, options)
        return
    order = np.argsort(plans["pattern"])
    ties, plans = ties.subset(order), plans.take(order)
    number_patterns(ties, plans)
    members = np.bincount(plans["pattern"])
    firsts = np.cumsum(members) - members
    costly = plans["work"][firsts] > _WORK_WORTH_STORING
    stored = costly | (members >= _SHARE_WORTH_STORING * len(plans))
    for first, count in zip(firsts[stored], members[stored], strict=True):
        shared = slice(first, first + count)
        counts = _stored_counts(tests, ties.subset(shared), plans[shared], options)
        _evaluate(tests, ties.subset(shared), plans[shared], options, counts)
    rest = np.flatnonzero(~np.repeat(stored, members))
    if len(rest):
        _evaluate(tests, ties.subset(rest), plans.take(rest), options)


def _stored_counts(tests: Tests, ties: Ties, plans: Array, options: Options) -> Array:
    stratum, plan = ties.strata[0, 0], plans[0]
    sizes = ties.sizes[stratum["start"] :][: stratum["distinct"]]
    lower, upper = sizes[: plan["lower_stop"]], sizes[plan["upper_start"] :]
    key = ("ties", plan["route"], plan["variant"], lower.tobytes(), upper.tobytes())
    return store.fetch(key, lambda: _evaluate(tests, ties.subset(slice(1)), plans[:1], options))


def _evaluate(
    tests: Tests, ties: Ties, plans: Array, options: Options, counts: Array | None = None
) -> Array:
    """Set p-values, from `counts` if all these tests share them. Returns the last counts."""
    counted = -1 if counts is None else int(plans["pattern"][0])
    if counts is None:
        counts = np.empty(int(plans["cells"].max()) if ties.have_one_stratum else 0)
    for route, evaluate in EVALUATORS.items():
        own = np.flatnonzero(plans["route"] == route)
        for batch in split_by_cost(plans["work"][own], _WORK_PER_CALL):
            own_ties, own_plans = ties.subset(own[batch]), plans.take(own[batch])
            count = partial(evaluate, own_ties, own_plans, options.packed, counted, counts, tests)
            run_interruptibly(count, own_plans["work"][0] > _WORK_PER_CALL)
    return counts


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
        resolution = sum_resolution(tests.max_statistic[test])
        sums = strata.count(ties.strata[i], tables, i, halves[i], resolution)
        tests.pvalue[test], tests.log_pvalue[test] = pvalue_from_tails(
            tests.deviation[test] / resolution, options, strata.tail, sums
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
