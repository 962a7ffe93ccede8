"""Exact counting over ties: plan each test, and count once for all that share a pattern."""

from functools import partial

import numpy as np

from .._common.types import Array
from .._model import limits
from .._model.options import Options
from .._model.tests import Tests, Ties
from .._null import store
from .._null.counting.plan import PLAN
from .._runtime.ranges import split_by_cost
from .._runtime.threads import listening
from .counting_kernels import EVALUATORS, PLANNERS, number_patterns, plan_strata

_WORK_PER_CALL = 5e8
_WORK_WORTH_STORING = 1e7
_SHARE_WORTH_STORING = 1 / 8
"""A visit to the store costs more than counting a small pattern that few tests have."""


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
            listening(count, own_plans["work"][0] > _WORK_PER_CALL)
    return counts
