"""`method="saddlepoint"`: the exact-ties p-value, approximated from the centre to the far tail.

A test that Edgeworth's expansion does not settle goes to `_null.saddlepoint`. It is counted instead
if that is as cheap, or if the curve is too rough and counting is affordable.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._distributions.counting.each_stratum import Tables
from ..._distributions.counting.plan import NO_LIMIT
from ..._distributions.probability import complement_unless, from_log
from ..._distributions.relabellings import (
    SIGN_FLIPS,
    Relabellings,
    deviation_of,
    mean_sum,
    relabellings_of,
    sum_resolution,
)
from ..._distributions.saddlepoint import cuts, strata
from ..._distributions.saddlepoint.pattern import describe, lay_out
from ..._jit.decorators import INT_0, inlined, template
from ..._jit.gufunc import gufunc
from ..._jit.ranges import split_by_cost
from ..._options import EXACT_TIES, SADDLEPOINT, Options
from ..._ranking.ranks import Ties, pattern_in
from ..._types import Array, Probability, Record
from ..pvalues import PValueMethod, pvalue_from_tails, register
from ..tests import TestBatch, Tests
from . import counting
from .edgeworth import settle_smooth

_AFFORDABLE_COUNT = 1e8
"""Additions, which take about twenty milliseconds."""


def compute(block: TestBatch, chosen: Array, options: Options) -> None:
    tests = block.tests
    for ties in block.iter_ties(settle_smooth(block, chosen, options)):
        approximate = _approximate_by_cuts if ties.have_one_stratum else _approximate_over_strata
        to_count = ties.subset(approximate(tests, ties, options))
        if len(to_count.chosen):
            _count_if_affordable(tests, to_count, options)


def _count_if_affordable(tests: Tests, ties: Ties, options: Options) -> None:
    plans = counting.make_plans(ties, options)
    affordable = (plans["work"] <= _AFFORDABLE_COUNT) & (plans["exceeds"] == NO_LIMIT)
    if affordable.any():
        counting.carry_out(tests, ties.subset(affordable), plans.compress(affordable), options)
        tests.method[ties.chosen[affordable]] = EXACT_TIES


# One stratum can be cut into segments until the curve is smooth.

_FEW_OUTSIDE = 8
"""With no more observations than this outside the largest block, counting is as cheap."""

_EFFORT_PER_CALL = 50 * cuts.EFFORT


def _approximate_by_cuts(tests: Tests, ties: Ties, options: Options) -> Array:
    """Returns which tests had better be counted."""
    to_count, done = np.empty(len(ties.chosen), bool), np.zeros(1, np.int64)
    while done[0] < len(ties.chosen):  # A little at a time, so that an interrupt is heard.
        _cut_some(ties, options.packed, tests, to_count, done)
    return to_count


@gufunc("ties, options -> tests, (chosen), (one)")
def _cut_some(ties: Ties, options: Record, tests: Tests, to_count: Array, done: Array) -> None:
    """Go on from test `done[0]`, until enough effort is spent."""
    work, laid_out = cuts.workspace(_most_blocks(ties.strata)), (-1, 0)
    effort: Record = work.effort[0]
    for i in range(done[0], len(ties.chosen)):
        if effort.spent >= _EFFORT_PER_CALL:
            break
        test, stratum, done[0] = ties.chosen[i], ties.strata[i, 0], i + 1
        null, sizes = relabellings_of(stratum, options), pattern_in(stratum, ties.sizes)
        to_count[i] = _has_few_outside(null.n, sizes)
        if to_count[i]:
            continue
        if (int(stratum.start), len(sizes)) != laid_out:  # Groups against the rest share one.
            laid_out = int(np.int64(stratum.start)), len(sizes)
            lay_out(sizes, 2 * null.rank_offset, work.blocks)
            describe(work.segments[0], work.blocks, INT_0, len(sizes))
        tests.pvalue[test], tests.log_pvalue[test] = pvalue_from_tails(
            deviation_of(stratum, null), options, _tail_by_cuts, (null, work)
        )
        to_count[i], effort.ran_out = effort.ran_out, False


@inlined
def _most_blocks(strata_of_tests: Array) -> int:
    most = 0
    for own in range(len(strata_of_tests)):
        blocks = 0
        for stratum in range(strata_of_tests.shape[1]):
            blocks += strata_of_tests[own, stratum].distinct
        most = max(most, blocks)
    return most


@inlined
def _has_few_outside(n: int, sizes: Array) -> bool:
    largest = 0
    for block in range(min(len(sizes), _FEW_OUTSIDE + 1)):
        largest = max(largest, sizes[block])
    return n - largest <= _FEW_OUTSIDE


@template
def _tail_by_cuts(given: tuple[Relabellings, cuts.Workspace], side: int, need: int) -> Probability:
    """The upper tail of the sample on that side."""
    null, work = given
    is_as_drawn = null.picks == SIGN_FLIPS or side == null.orientation
    work.segments[0].picks = picks = null.picks if is_as_drawn else null.n - null.picks
    work.effort[0].allowed = work.effort[0].spent + cuts.EFFORT
    return from_log(cuts.log_tail(work, INT_0 + 1, mean_sum(null, picks) + need, -math.inf))


# Cuts in several strata would multiply, so there one curve must do.

_CHEAP_COUNT, _MODEST_COUNT, _DEAR_COUNT = 3e4, 1e5, 1e7
"""Additions: as long as a saddlepoint takes, a few times that, and a few milliseconds."""

_WIDEST_TOLERANCE = 6
"""As a multiple of the usual one."""

_STRATA_PER_CALL = 2**14


class _Strata(NamedTuple):
    ties: Ties
    tables: Tables
    test: int  # Its position in those two.
    work: strata.Workspace
    resolution: float
    tolerance: float
    is_rough: Array  # One flag, which either tail may raise.


def _approximate_over_strata(tests: Tests, ties: Ties, options: Options) -> Array:
    """Returns which tests had better be counted. The dearer that is, the rougher they must be."""
    plans = counting.make_plans(ties, options, _DEAR_COUNT)
    work = np.where(plans["exceeds"], math.inf, plans["work"])
    tolerances = cuts.TOLERANCE * np.clip(work / _MODEST_COUNT, 1, _WIDEST_TOLERANCE)
    tolerances[work > _DEAR_COUNT] = math.inf
    to_count = work <= _CHEAP_COUNT
    tilted = np.flatnonzero(~to_count)
    for batch in split_by_cost(np.full(len(tilted), ties.strata.shape[1]), _STRATA_PER_CALL):
        own, is_rough = ties.subset(tilted[batch]), np.zeros(len(tilted[batch]), bool)
        tables = strata.tables_of_small(own)
        _tilt_each(own, tables, tolerances[tilted[batch]], options.packed, tests, is_rough)
        to_count[tilted[batch]] = is_rough
    return to_count


@gufunc("ties, tables, (chosen), options -> tests, (chosen)")
def _tilt_each(
    ties: Ties, tables: Tables, tolerances: Array, options: Record, tests: Tests, is_rough: Array
) -> None:
    work = strata.workspace(_most_blocks(ties.strata), ties.strata.shape[1])
    for i, test in enumerate(ties.chosen):
        resolution = sum_resolution(tests.max_statistic[test])
        null = _Strata(ties, tables, i, work, resolution, tolerances[i], is_rough[i:])
        tests.pvalue[test], tests.log_pvalue[test] = pvalue_from_tails(
            tests.deviation[test] / resolution, options, _tail_over_strata, null
        )


@template
def _tail_over_strata(null: _Strata, side: int, need: float) -> Probability:
    """P(side·deviation ≥ need grains). Up to the mean, it is what the other tail leaves."""
    direct = need > 0.5
    side, need = (side, need) if direct else (-side, 1 - need)
    arranged = strata.arrange(null.ties, null.tables, null.test, side, null.work)
    logarithm, is_rough = strata.log_tail(
        null.work, arranged, (need - 0.5) * null.resolution, null.resolution, null.tolerance
    )
    null.is_rough[0] |= is_rough
    return complement_unless(direct, from_log(logarithm))


register(PValueMethod("saddlepoint", SADDLEPOINT, compute))
