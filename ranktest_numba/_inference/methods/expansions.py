"""Tries Edgeworth's expansion again, with the help of the tie pattern, before any tilt.

If two samples have most of their values tied at one end, as sparse data do, that block is peeled
off. Any other short pattern gives the expansion its exact cumulants. The mathematics is in
`peeling.py` and `cumulants.py`, of `_distributions/saddlepoint`.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._distributions.probability import TINY, complement_unless, from_log
from ..._distributions.relabellings import SIGN_FLIPS, Relabellings, deviation_of, relabellings_of
from ..._distributions.saddlepoint.cumulants import MOST_BLOCKS, tail_from_cumulants
from ..._distributions.saddlepoint.expansion import Tolerance, far_allowance
from ..._distributions.saddlepoint.peeling import MOST_VALUES, Pool, peeled_tail
from ..._jit.decorators import inlined
from ..._jit.gufunc import gufunc
from ..._options import SADDLEPOINT, Options
from ..._ranking.ranks import Ties, pattern_in
from ..._types import Array, Probability, Record
from ..pvalues import pvalue_from_tails
from ..tests import TestBatch, Tests

_FEW_OUTSIDE = 8
"""With at most this many values outside the largest tie block, counting is as cheap as a tilt."""


def settle_from_zeros(
    tolerance: Tolerance, batch: TestBatch, chosen: Array, options: Options
) -> Array:
    """Do what `settle` would for the tests that need no more of their pattern than its zeros.

    Return the other `chosen` tests. A sparse scan has counted its zeros, whereas a whole pattern
    takes a pass over the values.
    """
    if batch.ranked.count_lowest is None or batch.ranked.ranks.shape[1] > 1 or not len(chosen):
        return chosen
    records = batch.ranked.ranks.reshape(-1, 1).take(chosen, axis=0)
    records["start"][:, 0], records["distinct"] = np.arange(len(chosen)), 1
    first_blocks = Ties(chosen, records, batch.ranked.count_lowest(chosen))
    return settle(tolerance, batch.tests, first_blocks, options).chosen


def settle(tolerance: Tolerance, tests: Tests, ties: Ties, options: Options) -> Ties:
    """Set the p-values that can be had within `tolerance`, and return the other tests' ties."""
    if not ties.have_one_stratum:
        return ties
    unsettled = np.zeros(len(ties.chosen), bool)
    _expand_each(ties, tolerance, options.packed, tests, unsettled)
    return ties.select(unsettled)


class _Null(NamedTuple):
    """What `_tail` needs to know about one test."""

    draws: Relabellings
    deviation: int
    spread: float
    sizes: Array  # The tie pattern, or just its first block.
    end: int  # 1 to peel off the lowest block, -1 for the highest, or 0 for neither.
    tolerance: Tolerance
    weights: Array  # Scratch space for `tail_from_cumulants`.
    is_unsettled: Array  # Either tail sets the first element if its error is too large.


@gufunc("ties, tolerance, options -> tests, (chosen)")
def _expand_each(
    ties: Ties, tolerance: Tolerance, options: Record, tests: Tests, unsettled: Array
) -> None:
    """Set the p-values that it can, and mark the others in `unsettled`, which must be false."""
    weights = np.empty(MOST_BLOCKS)
    for i, test in enumerate(ties.chosen):
        stratum = ties.strata[i, 0]
        draws, sizes = relabellings_of(stratum, options), pattern_in(stratum, ties.sizes)
        end = 0
        if draws.picks != SIGN_FLIPS and draws.n <= MOST_VALUES:
            end = int(2 * sizes[0] > draws.n) or -int(2 * sizes[-1] > draws.n)
        unsettled[i] = has_few_outside(draws.n, sizes) or not (end or 1 < len(sizes) <= MOST_BLOCKS)
        if not unsettled[i]:
            deviation = deviation_of(stratum, draws)
            null = _Null(
                draws, deviation, stratum.spread, sizes, end, tolerance, weights, unsettled[i:]
            )
            tests.pvalue[test], tests.log_pvalue[test] = pvalue_from_tails(
                deviation, options, _tail, null
            )
            tests.method[test] = SADDLEPOINT


@inlined
def has_few_outside(n: int, sizes: Array) -> bool:
    """Return whether at most `_FEW_OUTSIDE` of the `n` values lie outside the largest tie block."""
    largest = 0
    # A pattern with more blocks than these has too many values outside any one of them.
    for block in range(min(len(sizes), _FEW_OUTSIDE + 1)):
        largest = max(largest, sizes[block])
    return n - largest <= _FEW_OUTSIDE


@inlined
def _tail(null: _Null, side: int, threshold: int) -> Probability:
    """Return P(side·deviation ≥ threshold), as `pvalue_from_tails` asks.

    The lower tail of one sample is the upper tail of the other. Peeling finds a tail that takes in
    the mean as the complement of the opposite one.
    """
    draws, deviation, spread, sizes, end, tolerance, weights, is_unsettled = null
    if not end:
        towards, observed = side * draws.orientation, side * deviation
        probability = tail_from_cumulants(
            draws, sizes, towards, observed, threshold, tolerance.relative, weights
        )
        is_unsettled[0] |= not probability > TINY
        return probability, 0.0
    direct = threshold > 0
    side, threshold = (side, threshold) if direct else (-side, 1 - threshold)
    picks = draws.picks if side * end == draws.orientation else draws.n - draws.picks
    logarithm, error = peeled_tail(Pool(draws.n, spread), sizes[::end], picks, threshold, tolerance)
    if not direct:
        error *= max(1 / math.expm1(abs(logarithm)), 1.0)
    is_unsettled[0] |= not error <= max(tolerance.relative, far_allowance(tolerance, logarithm))
    return complement_unless(direct, from_log(logarithm))
