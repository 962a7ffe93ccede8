"""The gufuncs of exact counting. Each route has its own, so that only those in use compile."""

from collections.abc import Callable
from typing import Any

from .._null.counting import sign_flips as tied_signed_rank
from .._null.counting import subsets as tied_rank_sum
from .._runtime.jit import gufunc, inlined
from .._runtime.types import Array, Chance, Record
from .scoring import lift
from .tails import set_pvalue


def _planner(name: str, make_plan: Callable[..., None]) -> Callable[..., None]:
    def plan_each(
        summaries: Array, chosen: Array, starts: Array, sizes: Array, options: Record, plans: Array
    ) -> None:
        for i in range(len(chosen)):
            summary = summaries[chosen[i]]
            pattern = sizes[starts[i] : starts[i] + summary.distinct]
            make_plan(summary, pattern, lift(summary, options), plans[i])
            plans[i].pattern = _fingerprint(pattern, plans[i])

    return gufunc("(k),(c),(c),(s),(1)->(c)", variant=name)(plan_each)


def _evaluator(
    name: str, prepare: Callable[..., Any], tail: Callable[..., Chance]
) -> Callable[..., None]:
    def evaluate_each(
        chosen: Array, starts: Array, sizes: Array, plans: Array, options: Record, counted: int,
        counts: Array, summaries: Array,
    ) -> None:  # fmt: skip
        """`counts` already holds the tables of the pattern numbered `counted`."""
        for i in range(len(chosen)):
            summary, plan = summaries[chosen[i]], plans[i]
            pattern, zeros = sizes[starts[i] : starts[i] + summary.distinct], lift(summary, options)
            null = prepare(summary, pattern, zeros, plan, counts, plan.pattern != counted)
            set_pvalue(summary, summary.deviation, options, tail, null)
            counted = plan.pattern

    return gufunc("(c),(c),(s),(c),(1),()->(t),(k)", variant=name)(evaluate_each)


plan_rank_sum = _planner("rank_sum", tied_rank_sum.make_plan)
plan_signed_rank = _planner("signed_rank", tied_signed_rank.make_plan)
evaluate_rank_sum = _evaluator("rank_sum", tied_rank_sum.prepare, tied_rank_sum.tail)
evaluate_whole = _evaluator("whole", tied_signed_rank.prepare_whole, tied_signed_rank.whole_tail)
evaluate_pivoted = _evaluator(
    "pivoted", tied_signed_rank.prepare_pivoted, tied_signed_rank.pivoted_tail
)


@inlined
def _fingerprint(sizes: Array, plan: Record) -> int:
    mixed: int = plan.variant * 31 + plan.lower_stop
    for j in range(len(sizes)):
        if not plan.lower_stop <= j < plan.upper_start:
            mixed = (mixed ^ mixed >> 29) * 6364136223846793005 + sizes[j]
    return mixed


@gufunc("(k),(c),(c),(s)->(c)")
def number_patterns(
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
