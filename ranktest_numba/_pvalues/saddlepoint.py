"""`method="saddlepoint"`: the exact-ties p-value, approximated so that it holds in the far tail.

Near the centre it is the normal p-value. Further out it is the exact count where few observations
lie outside the largest tie block, and a saddlepoint elsewhere. In between, the two are blended.
"""

import math

import numpy as np

from .._model.options import EXACT_TIES, SADDLEPOINT, Options
from .._model.summaries import Ranked, Ties, pattern_of, relabellings_of, variance
from .._null.saddlepoint.tails import approximate_tail
from .._runtime.gufunc import gufunc
from .._runtime.jit import inlined
from .._runtime.types import Array, Record
from . import exact_ties
from .draws import most_picked
from .normal import set_normal_pvalue, z_score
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
        _have_few_outside(summaries, ties, packed, few)
        if few.any():
            counted = ties.subset(few)
            plans = exact_ties.make_plans(summaries, counted, options)
            exact_ties.carry_out(summaries, counted, plans, options)
            summaries["method"][counted.chosen] = EXACT_TIES
        if not few.all():
            _approximate(ties.subset(~few), packed, summaries)
    _blend(chosen, shares, normal, summaries)


@gufunc("(chosen), options -> (slices), (chosen), (chosen)")
def _start_from_normal(
    chosen: Array, options: Record, summaries: Array, shares: Array, normal: Array
) -> None:
    """Set the normal p-value, and the share that a better one should have."""
    for i in range(len(chosen)):
        summary = summaries[chosen[i]]
        spread = math.sqrt(variance(summary, options))
        ramp = (abs(summary.deviation) / spread - _BLEND_FROM) / (_BLEND_TO - _BLEND_FROM)
        shares[i] = 1.0 if ramp >= 1 or _is_lumpy(summary, options) else max(ramp, 0.0)
        if shares[i] < 1:
            z = z_score(summary.deviation, spread, options.alternative, True)
            set_normal_pvalue(summary, z, options.alternative)
            normal[i] = summary.pvalue


@inlined
def _is_lumpy(summary: Record, options: Record) -> bool:
    relabellings = relabellings_of(summary, options)
    n = float(relabellings.n)
    share = min(most_picked(relabellings) / n, 0.5)
    # Σt³ is n³ - 3·spread, and nearly all of it is the largest block's whenever that matters.
    return bool(n**3 - 3 * summary.spread >= (n - _FEWEST_EXPECTED / share) ** 3)


@gufunc("(slices), ties, options -> (chosen)")
def _have_few_outside(summaries: Array, ties: Ties, options: Record, few: Array) -> None:
    chosen, starts, sizes = ties
    for i in range(len(chosen)):
        summary, largest = summaries[chosen[i]], 0
        for j in range(min(summary.distinct, _FEW_OUTSIDE + 1)):
            largest = max(largest, sizes[starts[i] + j])
        few[i] = relabellings_of(summary, options).n - largest <= _FEW_OUTSIDE


@gufunc("ties, options -> (slices)")
def _approximate(ties: Ties, options: Record, summaries: Array) -> None:
    for i in range(len(ties.chosen)):
        summary = summaries[ties.chosen[i]]
        null = relabellings_of(summary, options), pattern_of(ties, i, summary)
        set_pvalue(summary, summary.deviation, options, approximate_tail, null)


@gufunc("(chosen), (chosen), (chosen) -> (slices)")
def _blend(chosen: Array, shares: Array, normal: Array, summaries: Array) -> None:
    for i in range(len(chosen)):
        if 0 < shares[i] < 1:
            summary = summaries[chosen[i]]
            summary.pvalue = normal[i] * (summary.pvalue / normal[i]) ** shares[i]
            summary.log_pvalue = 0.0
            summary.method = SADDLEPOINT
