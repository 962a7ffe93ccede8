"""`method="exact"`: the tie-free table, even where there are ties."""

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
    """Returns the tests by the sizes of their table."""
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
    ranks = batch.ranked.ranks.reshape(-1)
    for sizes, members in check(batch, chosen, options):
        _look_up(tie_free_table(sizes), members, ranks, options.packed, batch.tests)


@gufunc("null, (chosen), (tests), options -> tests")
def _look_up(
    null: TieFreeTable, chosen: Array, ranks: Array, options: Record, tests: Tests
) -> None:
    for position in chosen:
        test = np.uint64(position)
        deviation = deviation_of(ranks[test], relabellings_of(ranks[test], options))
        # Ties can put the statistic between two entries. SciPy takes the less extreme one.
        if (deviation + null.total) % 2:
            outward = 1 if deviation > 0 else -1
            deviation -= outward if options.alternative == TWO_SIDED else options.alternative
        tests.pvalue[test], tests.log_pvalue[test] = pvalue_from_tails(
            deviation, options, _tail, null
        )


@template
def _tail(null: TieFreeTable, side: int, need: int) -> Probability:
    return at_most(null, (null.total - need) // 2)


def may_be_too_long(observations: int, options: Options) -> bool:
    if options.stratified:
        return observations > limits.STRATA_SAFE_OBSERVATIONS
    return observations > (
        limits.TIE_SAFE_PAIRS if options.paired else limits.TIE_SAFE_OBSERVATIONS
    )


_ONE_TABLE = "it is a table for one pair of samples. Use method='exact-ties'"
register(PValueMethod("exact", EXACT, compute, Limit(may_be_too_long, check), _ONE_TABLE))
