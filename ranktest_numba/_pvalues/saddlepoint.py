"""`method="saddlepoint"`: the exact-ties p-value, approximated so that it holds in the far tail.

Near the centre it is the normal p-value. Further out it is the exact count where few observations
lie outside the largest tie block, and a saddlepoint elsewhere. In between, the two are blended.
"""

import numpy as np

from .._model.options import EXACT_TIES, SADDLEPOINT, Options
from .._model.summaries import Ranked
from .._null.saddlepoint.tails import rank_sum_tail, signed_rank_tail
from .._runtime.jit import gufunc, inlined
from .._runtime.types import Array, Record
from . import exact_ties
from .normal import set_normal_pvalue, z_score
from .scoring import lift, null_deviation
from .tails import set_pvalue

_BLEND_FROM, _BLEND_TO = 1.5, 2.1
"""In standard deviations from the mean."""

_FEW_OUTSIDE = 32
"""With no more observations than this outside the largest block, counting is as cheap."""

_FEWEST_EXPECTED = 5
"""If the smaller sample expects fewer of those than this, even the centre is not normal."""


def compute(block: Ranked, chosen: Array, options: Options) -> None:
    summaries, packed = block.summaries, options.packed
    shares, normal = np.empty((2, len(chosen)))
    _start_from_normal(chosen, packed, summaries, shares, normal)
    for ties in block.tie_batches(chosen[shares > 0]):
        few = np.empty(len(ties.chosen), bool)
        _have_few_outside(summaries, *ties, few)
        if few.any():
            counted = ties.subset(few)
            plans = exact_ties.make_plans(summaries, counted, options)
            exact_ties.carry_out(summaries, counted, plans, options)
            summaries["method"][counted.chosen] = EXACT_TIES
        if not few.all():
            approximate = _approximate_signed_rank if options.paired else _approximate_rank_sum
            approximate(*ties.subset(~few), packed, summaries)
    _blend(chosen, shares, normal, summaries)


@gufunc("(c),(1)->(k),(c),(c)")
def _start_from_normal(
    chosen: Array, options: Record, summaries: Array, shares: Array, normal: Array
) -> None:
    """Set the normal p-value, and the share that a better one should have."""
    for i in range(len(chosen)):
        summary = summaries[chosen[i]]
        spread = null_deviation(summary, options)
        ramp = (abs(summary.deviation) / spread - _BLEND_FROM) / (_BLEND_TO - _BLEND_FROM)
        shares[i] = 1.0 if ramp >= 1 or _is_lumpy(summary, options) else max(ramp, 0.0)
        if shares[i] < 1:
            z = z_score(summary.deviation, spread, options.alternative, True)
            set_normal_pvalue(summary, z, options.alternative)
            normal[i] = summary.pvalue


@inlined
def _is_lumpy(summary: Record, options: Record) -> bool:
    n = float(summary.n1 + summary.n2)
    share = 0.5 if options.paired else min(summary.n1, summary.n2) / n
    # Σt³ is n³ - 3·spread, and nearly all of it is the largest block's whenever that matters.
    return bool(n**3 - 3 * summary.spread >= (n - _FEWEST_EXPECTED / share) ** 3)


@gufunc("(k),(c),(c),(s)->(c)")
def _have_few_outside(
    summaries: Array, chosen: Array, starts: Array, sizes: Array, few: Array
) -> None:
    for i in range(len(chosen)):
        summary, largest = summaries[chosen[i]], 0
        for j in range(min(summary.distinct, _FEW_OUTSIDE + 1)):
            largest = max(largest, sizes[starts[i] + j])
        few[i] = summary.n1 + summary.n2 - largest <= _FEW_OUTSIDE


@gufunc("(c),(c),(s),(1)->(k)")
def _approximate_rank_sum(
    chosen: Array, starts: Array, sizes: Array, options: Record, summaries: Array
) -> None:
    for i in range(len(chosen)):
        summary = summaries[chosen[i]]
        null = sizes[starts[i] : starts[i] + summary.distinct], summary.n1, summary.n2
        set_pvalue(summary, summary.deviation, options, rank_sum_tail, null)


@gufunc("(c),(c),(s),(1)->(k)")
def _approximate_signed_rank(
    chosen: Array, starts: Array, sizes: Array, options: Record, summaries: Array
) -> None:
    for i in range(len(chosen)):
        summary = summaries[chosen[i]]
        null = sizes[starts[i] : starts[i] + summary.distinct], lift(summary, options)
        set_pvalue(summary, summary.deviation, options, signed_rank_tail, null)


@gufunc("(c),(c),(c)->(k)")
def _blend(chosen: Array, shares: Array, normal: Array, summaries: Array) -> None:
    for i in range(len(chosen)):
        if 0 < shares[i] < 1:
            summary = summaries[chosen[i]]
            summary.pvalue = normal[i] * (summary.pvalue / normal[i]) ** shares[i]
            summary.log_pvalue = 0.0
            summary.method = SADDLEPOINT
