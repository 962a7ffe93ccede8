"""`method="exact-ties"`: count over each slice's own tie pattern, once for each pattern."""

import numpy as np

from .._null import store, tied_rank_sum, tied_signed_rank
from .._null.tied import PLAN
from .._null.tied_rank_sum import tail as rank_sum_tail
from .._null.tied_signed_rank import pivoted_tail, prepare_pivoted, prepare_whole, whole_tail
from .._runtime import limits
from .._runtime.jit import gufunc, inlined
from .._runtime.ranges import split_by_cost
from .._runtime.records import Options, Ranked, Ties
from .._runtime.types import Array, Record
from .scoring import lift
from .tails import set_pvalue

_WORK_PER_CALL = 5e8
_WORK_WORTH_STORING = 1e7
_SHARE_WORTH_STORING = 1 / 8
"""A visit to the store costs more than counting a small pattern that few slices have."""


def check(block: Ranked, chosen: Array, options: Options) -> None:
    for ties in block.tie_batches(chosen):
        _refuse_beyond_limits(block, ties, make_plans(block.summaries, ties, options), options)


def compute(block: Ranked, chosen: Array, options: Options) -> None:
    for ties in block.tie_batches(chosen):
        plans = make_plans(block.summaries, ties, options)
        _refuse_beyond_limits(block, ties, plans, options)
        carry_out(block.summaries, ties, plans, options)


def make_plans(summaries: Array, ties: Ties, options: Options) -> Array:
    plans = np.empty(len(ties.chosen), PLAN)
    plan = _plan_signed_rank if options.paired else _plan_rank_sum
    plan(summaries, *ties, options.packed, plans)
    return plans


def _refuse_beyond_limits(block: Ranked, ties: Ties, plans: Array, options: Options) -> None:
    for i in np.flatnonzero(plans["work"] > limits.TIE_ADDITIONS)[:1]:
        safe = (
            f"{limits.TIE_SAFE_PAIRS:,} pairs"
            if options.paired
            else f"{limits.TIE_SAFE_OBSERVATIONS} observations"
        )
        raise ValueError(
            f"Exact counting over the ties is refused for {block.describe(ties.chosen[i])}: with "
            f"{plans['outside'][i]:,} observations outside its largest tie block it is beyond the "
            f"limit of {limits.TIE_ADDITIONS:,} additions and {limits.TIE_CELLS:,} table cells. "
            f"Any {safe} are within it, and any number with at most 100 outside that block. "
            "Use method='saddlepoint', or method='asymptotic'."
        )


def carry_out(summaries: Array, ties: Ties, plans: Array, options: Options) -> None:
    order = np.argsort(plans["pattern"])
    ties, plans = ties.subset(order), plans.take(order)
    _number_patterns(summaries, *ties, plans)
    members = np.bincount(plans["pattern"])
    firsts = np.cumsum(members) - members
    costly = plans["work"][firsts] > _WORK_WORTH_STORING
    stored = costly | (members >= _SHARE_WORTH_STORING * len(plans))
    for first, count in zip(firsts[stored], members[stored], strict=True):
        shared = slice(first, first + count)
        counts = _stored_counts(summaries, ties.subset(shared), plans[shared], options)
        _evaluate(summaries, ties.subset(shared), plans[shared], options, counts)
    rest = np.flatnonzero(~np.repeat(stored, members))
    if len(rest):
        _evaluate(summaries, ties.subset(rest), plans.take(rest), options)


def _stored_counts(summaries: Array, ties: Ties, plans: Array, options: Options) -> Array:
    sizes = ties.sizes[ties.starts[0] :][: summaries["distinct"][ties.chosen[0]]]
    lower, upper = sizes[: plans["lower_stop"][0]], sizes[plans["upper_start"][0] :]
    pivoted = len(lower) + len(upper) < len(sizes)
    key = ("ties", options.paired, pivoted, plans["variant"][0], lower.tobytes(), upper.tobytes())
    return store.fetch(key, lambda: _evaluate(summaries, ties.subset(slice(1)), plans[:1], options))


def _evaluate(
    summaries: Array, ties: Ties, plans: Array, options: Options, counts: Array | None = None
) -> Array:
    """Set p-values, from `counts` if all these slices share them. Returns the last counts."""
    counted = -1 if counts is None else int(plans["pattern"][0])
    if counts is None:
        counts = np.empty(int(plans["cells"].max()))
    routes = [(_evaluate_rank_sum, ties, plans)]
    if options.paired:
        pivoted = plans["upper_start"] > plans["lower_stop"]
        routes = [
            (evaluate, ties.subset(which), plans[which])
            for evaluate, which in ((_evaluate_whole, ~pivoted), (_evaluate_pivoted, pivoted))
        ]
    for evaluate, ties, plans in routes:
        for batch in split_by_cost(plans["work"], _WORK_PER_CALL):
            evaluate(*ties.subset(batch), plans[batch], options.packed, counted, counts, summaries)
    return counts


@inlined
def _fingerprint(sizes: Array, plan: Record) -> int:
    mixed: int = plan.variant * 31 + plan.lower_stop
    for j in range(len(sizes)):
        if not plan.lower_stop <= j < plan.upper_start:
            mixed = (mixed ^ mixed >> 29) * 6364136223846793005 + sizes[j]
    return mixed


@gufunc("(k),(c),(c),(s)->(c)")
def _number_patterns(
    summaries: Array, chosen: Array, starts: Array, sizes: Array, plans: Array
) -> None:
    """Replace sorted fingerprints, which might collide, by numbers that are equal only if safe."""
    plans[0].pattern = 0
    for i in range(1, len(plans)):
        plan, before = plans[i], plans[i - 1]
        blocks = summaries[chosen[i]].distinct
        same = (
            blocks == summaries[chosen[i - 1]].distinct
            and plan.variant == before.variant
            and plan.lower_stop == before.lower_stop
            and plan.upper_start == before.upper_start
        )
        for j in range(blocks if same else 0):
            in_pivot = plan.lower_stop <= j < plan.upper_start
            same &= in_pivot or sizes[starts[i] + j] == sizes[starts[i - 1] + j]
        plan.pattern = before.pattern + (not same)


_PLANNING = "(k),(c),(c),(s),(1)->(c)"
_EVALUATING = "(c),(c),(s),(c),(1),()->(t),(k)"


@gufunc(_PLANNING)
def _plan_rank_sum(
    summaries: Array, chosen: Array, starts: Array, sizes: Array, options: Record, plans: Array
) -> None:
    for i in range(len(chosen)):
        summary = summaries[chosen[i]]
        pattern = sizes[starts[i] : starts[i] + summary.distinct]
        tied_rank_sum.make_plan(summary, pattern, plans[i])
        plans[i].pattern = _fingerprint(pattern, plans[i])


@gufunc(_PLANNING)
def _plan_signed_rank(
    summaries: Array, chosen: Array, starts: Array, sizes: Array, options: Record, plans: Array
) -> None:
    for i in range(len(chosen)):
        summary = summaries[chosen[i]]
        pattern = sizes[starts[i] : starts[i] + summary.distinct]
        tied_signed_rank.make_plan(pattern, lift(summary, options), plans[i])
        plans[i].pattern = _fingerprint(pattern, plans[i])


@gufunc(_EVALUATING)
def _evaluate_rank_sum(
    chosen: Array, starts: Array, sizes: Array, plans: Array, options: Record, counted: int,
    counts: Array, summaries: Array,
) -> None:  # fmt: skip
    for i in range(len(chosen)):
        summary, plan = summaries[chosen[i]], plans[i]
        pattern = sizes[starts[i] : starts[i] + summary.distinct]
        null = tied_rank_sum.prepare(summary, pattern, plan, counts, plan.pattern != counted)
        set_pvalue(summary, summary.deviation, options, rank_sum_tail, null)
        counted = plan.pattern


@gufunc(_EVALUATING)
def _evaluate_pivoted(
    chosen: Array, starts: Array, sizes: Array, plans: Array, options: Record, counted: int,
    counts: Array, summaries: Array,
) -> None:  # fmt: skip
    for i in range(len(chosen)):
        summary, plan = summaries[chosen[i]], plans[i]
        pattern, zeros = sizes[starts[i] : starts[i] + summary.distinct], lift(summary, options)
        null = prepare_pivoted(pattern, zeros, plan, counts, plan.pattern != counted)
        set_pvalue(summary, summary.deviation, options, pivoted_tail, null)
        counted = plan.pattern


@gufunc(_EVALUATING)
def _evaluate_whole(
    chosen: Array, starts: Array, sizes: Array, plans: Array, options: Record, counted: int,
    counts: Array, summaries: Array,
) -> None:  # fmt: skip
    for i in range(len(chosen)):
        summary, plan = summaries[chosen[i]], plans[i]
        pattern = sizes[starts[i] : starts[i] + summary.distinct]
        null = prepare_whole(pattern, lift(summary, options), counts, plan.pattern != counted)
        set_pvalue(summary, summary.deviation, options, whole_tail, null)
        counted = plan.pattern
