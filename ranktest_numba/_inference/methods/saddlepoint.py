"""Implements `method="saddlepoint"`, which approximates the exact-ties p-value at any size.

Each test first tries the curves of `curves.py`, and the tests that remain are tilted. A test is
counted exactly instead if that is as cheap, or if its tail is too rough and counting is affordable.
It is then reported as "exact-ties".

See "The saddlepoint" and "Strata" in docs/derivations.md. The constants here are empirical choices
between time and accuracy. The docstring of `_distributions/saddlepoint` names the tests that guard
them.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._distributions.counting.each_stratum import Tables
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
from ..._distributions.saddlepoint.expansion import Tolerance
from ..._distributions.saddlepoint.pattern import fill_blocks, set_up_segment
from ..._jit.decorators import INT_0, inlined, template
from ..._jit.gufunc import gufunc
from ..._jit.ranges import split_by_cost
from ..._options import SADDLEPOINT, Options
from ..._ranking.ranks import Ties, pattern_in
from ..._types import Array, Probability, Record
from ..pvalues import PValueMethod, pvalue_from_tails, register
from ..tests import TestBatch, Tests
from . import counting
from .curves import settle_smooth
from .expansions import has_few_outside

TOLERANCE = Tolerance(0.025)
"""The estimated relative error that a tail may have. Two ways to one tail then agree within 5%."""

_AFFORDABLE_COUNT = 1e8
"""The most additions that counting one test may take. They last about twenty milliseconds."""


def compute(batch: TestBatch, chosen: Array, options: Options) -> None:
    """Set the p-values of the `chosen` tests, which are positions in `batch.tests`."""
    for ties in batch.iter_ties(settle_smooth(TOLERANCE, batch, chosen, options)):
        approximate_or_count(TOLERANCE, batch.tests, ties, options)


def approximate_or_count(tolerance: Tolerance, tests: Tests, ties: Ties, options: Options) -> None:
    """Set the p-values of the tests in `ties`, to an estimated error within `tolerance`.

    A test that stays too rough is counted if that is affordable, and else keeps its approximation.
    """
    if not len(ties.chosen):
        return
    tests.method[ties.chosen] = SADDLEPOINT
    approximate = _approximate_by_cuts if ties.have_one_stratum else _approximate_over_strata
    to_count = approximate(tolerance, tests, ties, options)
    counting.count_within(_AFFORDABLE_COUNT, tests, ties.select(to_count), options)


# One stratum can be cut into segments until the curve is smooth.

_EFFORT_PER_CALL = 50 * cuts.EFFORT
"""The effort after which the kernel returns to Python: about a tenth of a second."""


def _approximate_by_cuts(tolerance: Tolerance, tests: Tests, ties: Ties, options: Options) -> Array:
    """Approximate tests of one stratum, and return a mask of those that had better be counted."""
    to_count, done = np.empty(len(ties.chosen), bool), np.zeros(1, np.int64)
    while done[0] < len(ties.chosen):  # Return to Python often, so that Ctrl-C takes effect.
        _cut_some(ties, tolerance, options.packed, tests, to_count, done)
    return to_count


@gufunc("ties, tolerance, options -> tests, (chosen), (one)")
def _cut_some(
    ties: Ties, tolerance: Tolerance, options: Record, tests: Tests, to_count: Array, done: Array
) -> None:
    """Set p-values from position `done[0]` of `ties` onwards, until enough effort is spent.

    `done[0]` is advanced past each test. `to_count` marks the tests that are cheap to count, which
    get no p-value here, and those whose tail stayed rough when no more cuts could be made.
    """
    work, filled = cuts.workspace(_most_blocks(ties.strata), tolerance), (-1, 0)
    effort: Record = work.effort[0]
    for i in range(done[0], len(ties.chosen)):
        if effort.spent >= _EFFORT_PER_CALL:
            break
        test, stratum, done[0] = ties.chosen[i], ties.strata[i, 0], i + 1
        null, sizes = relabellings_of(stratum, options), pattern_in(stratum, ties.sizes)
        to_count[i] = has_few_outside(null.n, sizes)
        if to_count[i]:
            continue
        if (int(stratum.start), len(sizes)) != filled:  # Groups against the rest share a pattern.
            filled = int(np.int64(stratum.start)), len(sizes)
            fill_blocks(sizes, 2 * null.rank_offset, work.blocks)
            set_up_segment(work.segments[0], work.blocks, INT_0, len(sizes))
        tests.pvalue[test], tests.log_pvalue[test] = pvalue_from_tails(
            deviation_of(stratum, null), options, _tail_by_cuts, (null, work)
        )
        to_count[i], effort.ran_out = effort.ran_out, False


@inlined
def _most_blocks(strata_of_tests: Array) -> int:
    """Return the most tie blocks that any test has in all, given records by test and stratum."""
    most = 0
    for test in range(len(strata_of_tests)):
        blocks = 0
        for stratum in range(strata_of_tests.shape[1]):
            blocks += strata_of_tests[test, stratum].distinct
        most = max(most, blocks)
    return most


@template
def _tail_by_cuts(
    given: tuple[Relabellings, cuts.Workspace], side: int, threshold: int
) -> Probability:
    """Return P(side·deviation ≥ threshold) for one stratum, as `pvalue_from_tails` asks.

    The lower tail of one sample is the upper tail of the other, so `side` chooses which sample is
    picked. Sign flips are symmetric, and need no such choice. Each tail gets its own allowance of
    effort.
    """
    null, work = given
    is_as_drawn = null.picks == SIGN_FLIPS or side == null.orientation
    work.segments[0].picks = picks = null.picks if is_as_drawn else null.n - null.picks
    work.effort[0].allowed = work.effort[0].spent + cuts.EFFORT
    return from_log(cuts.log_tail(work, INT_0 + 1, mean_sum(null, picks) + threshold, -math.inf))


# With several strata the terms of their cuts would multiply, so one curve must do.

_CHEAP_COUNT, _MODEST_COUNT, _COSTLY_COUNT = 3e4, 1e5, 1e7
"""Numbers of additions that decide whether a stratified test is counted.

A cheap count takes as long as a saddlepoint, and is always made. Up to a modest count, which takes
a few times that, the tightest tolerance applies. A costly one takes a few milliseconds, and no more
is spent on sparse data of one sign, since `lattice_correction.py` allows for their roughness.
"""

_FAR_Z = 4
"""Beyond this z-score that allowance is not relied on, since a few counts decide the tail."""

_WIDEST_TOLERANCE = 0.15
"""The tolerance for roughness widens to this with the cost of counting. It is empirical."""

_STRATA_PER_CALL = 2**14
"""About how many strata, over all tests, go to one kernel call. It bounds time and memory."""


class _StratifiedNull(NamedTuple):
    """What `_tail_over_strata` needs to know about one test."""

    ties: Ties
    tables: Tables
    test: int  # The position of the test in `ties` and `tables`.
    work: strata.Workspace
    resolution: float
    tolerance: float  # The relative error that roughness may cause.
    is_rough: Array  # Either tail sets the first element if it is too rough.


def _approximate_over_strata(
    tolerance: Tolerance, tests: Tests, ties: Ties, options: Options
) -> Array:
    """Approximate stratified tests, and return a mask of those that had better be counted.

    Tests that are cheap to count get no p-value here. The others are marked if they are too rough,
    by a tolerance that widens with the cost of counting them.
    """
    plans = counting.make_plans(ties, options, _AFFORDABLE_COUNT)
    work = np.where(plans["exceeds"], math.inf, plans["work"])
    by_cost = TOLERANCE.relative * work / _MODEST_COUNT
    tolerances = np.clip(by_cost, tolerance.relative, _WIDEST_TOLERANCE)
    are_corrected = _are_sparse_of_one_sign(ties) & (abs(tests.zstatistic[ties.chosen]) < _FAR_Z)
    budgets = np.where(are_corrected, _COSTLY_COUNT, _AFFORDABLE_COUNT)
    tolerances[work > budgets] = math.inf
    to_count = work <= _CHEAP_COUNT
    to_tilt = np.flatnonzero(~to_count)
    for batch in split_by_cost(np.full(len(to_tilt), ties.strata.shape[1]), _STRATA_PER_CALL):
        batch_ties, is_rough = (ties.select(to_tilt[batch]), np.zeros(len(to_tilt[batch]), bool))
        tables = strata.tabulate_small_strata(batch_ties)
        _tilt_each(batch_ties, tables, tolerances[to_tilt[batch]], options.packed, tests, is_rough)
        to_count[to_tilt[batch]] = is_rough
    return to_count


def _are_sparse_of_one_sign(ties: Ties) -> Array:
    """Return whether each test has three quarters of its values tied at one end of their strata."""
    starts, blocks = ties.strata["start"], ties.strata["distinct"]
    at_each_end = [
        np.where(blocks > 0, ties.sizes[block], 0).sum(axis=1)
        for block in (starts, starts + blocks - 1)
    ]
    n = (ties.strata["n1"] + ties.strata["n2"]).sum(axis=1)
    return np.asarray(np.maximum(*at_each_end) >= 0.75 * n)


@gufunc("ties, tables, (chosen), options -> tests, (chosen)")
def _tilt_each(
    ties: Ties, tables: Tables, tolerances: Array, options: Record, tests: Tests, is_rough: Array
) -> None:
    """Set the p-value of each stratified test, and mark in `is_rough` those not to be trusted.

    `tables` has the exact distributions of the small strata, and `tolerances` has each test's
    tolerance.
    """
    work = strata.workspace(_most_blocks(ties.strata), ties.strata.shape[1])
    for i, test in enumerate(ties.chosen):
        resolution = sum_resolution(tests.max_statistic[test])
        null = _StratifiedNull(ties, tables, i, work, resolution, tolerances[i], is_rough[i:])
        tests.pvalue[test], tests.log_pvalue[test] = pvalue_from_tails(
            tests.deviation[test] / resolution, options, _tail_over_strata, null
        )


@template
def _tail_over_strata(null: _StratifiedNull, side: int, threshold: float) -> Probability:
    """Return P(side·deviation ≥ threshold·resolution), as `pvalue_from_tails` asks.

    Sums up to half a resolution below the threshold count as reaching it. `strata.log_tail` needs a
    threshold above the mean, so any other tail is found as the complement of the opposite one.
    """
    direct = threshold > 0.5
    side, threshold = (side, threshold) if direct else (-side, 1 - threshold)
    weighted_sum = strata.arrange(null.ties, null.tables, null.test, side, null.work)
    logarithm, is_rough = strata.log_tail(
        null.work,
        weighted_sum,
        (threshold - 0.5) * null.resolution,
        null.resolution,
        null.tolerance,
    )
    null.is_rough[0] |= is_rough
    return complement_unless(direct, from_log(logarithm))


register(PValueMethod("saddlepoint", SADDLEPOINT, compute))
