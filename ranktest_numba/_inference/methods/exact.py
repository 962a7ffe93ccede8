"""Computes p-values from the tie-free tables, for `method="exact"`.

As in SciPy, those tables are used even where the data have ties.
"""

import numpy as np

from ... import _limits as limits
from ..._distributions.relabellings import deviation_of, relabellings_of
from ..._distributions.tie_free import TieFreeTable, at_most, tie_free_table, why_no_table
from ..._jit.decorators import template
from ..._jit.gufunc import gufunc
from ..._options import EXACT, TWO_SIDED, Options
from ..._types import Array, Probability, Record
from ..pvalues import Limit, PValueMethod, pvalue_from_tails, register
from ..tests import TestBatch, Tests, group_by_sizes


def check(batch: TestBatch, chosen: Array, options: Options) -> list[tuple[tuple[int, ...], Array]]:
    """Raise a ValueError if the table of any chosen test is beyond the limits.

    Otherwise return, for each table that is needed, its sample sizes and the positions of its
    tests.
    """
    groups = [
        (sizes.of_table, members) for sizes, members in group_by_sizes(batch, chosen, options)
    ]
    for sizes, members in groups:
        if reason := why_no_table(sizes):
            raise ValueError(
                f"method='exact' is refused for {batch.describe(members[0])}: {reason}. "
                "Use method='saddlepoint' or method='asymptotic'."
            )
    return groups


def compute(batch: TestBatch, chosen: Array, options: Options) -> None:
    """Set the p-values of the tests at the positions `chosen`, one table at a time."""
    ranks = batch.ranked.ranks.reshape(-1)
    for sizes, members in check(batch, chosen, options):
        _look_up(tie_free_table(sizes), members, ranks, options.packed, batch.tests)


@gufunc("null, (chosen), (tests), options -> tests")
def _look_up(
    null: TieFreeTable, chosen: Array, ranks: Array, options: Record, tests: Tests
) -> None:
    """Fill `pvalue` and `log_pvalue` of the chosen tests, which all have the distribution `null`.

    `ranks` has one record of `Ranks` for each test of the batch.
    """
    for position in chosen:
        test = np.uint64(position)
        deviation = deviation_of(ranks[test], relabellings_of(ranks[test], options))
        # Ties can put the statistic between two whole numbers. SciPy takes the less extreme one.
        if (deviation + null.total) % 2:
            outward = 1 if deviation > 0 else -1
            deviation -= outward if options.alternative == TWO_SIDED else options.alternative
        tests.pvalue[test], tests.log_pvalue[test] = pvalue_from_tails(
            deviation, options, _tail, null
        )


@template
def _tail(null: TieFreeTable, direction: int, threshold: int) -> Probability:
    """Return P(direction·deviation ≥ threshold).

    The statistic is (total + deviation) / 2, and is symmetric. So in either direction the tail is
    P(statistic ≤ (total - threshold) / 2).
    """
    return at_most(null, (null.total - threshold) // 2)


def may_be_too_long(observations: int, options: Options) -> bool:
    """Return whether a slice of this many observations might be refused by an exact method.

    The bounds are those of counting over ties. Every tie-free table within them is allowed too.
    """
    if options.stratified:
        return observations > limits.STRATA_SAFE_OBSERVATIONS
    return observations > (
        limits.TIE_SAFE_PAIRS if options.paired else limits.TIE_SAFE_OBSERVATIONS
    )


_WHY_NOT_STRATA = "it is a table for one pair of samples. Use method='exact-ties'"
register(PValueMethod("exact", EXACT, compute, Limit(may_be_too_long, check), _WHY_NOT_STRATA))
