"""`method="exact-ties"`: count over each slice's own tie pattern, once for each pattern."""

import numpy as np

from .._model import limits
from .._model.options import Options
from .._model.summaries import Ranked, Ties
from .._null import store
from .._null.counting.plan import ADDITIONS, CELLS, PLAN, WAYS
from .._null.tie_free.tables import refusal
from .._runtime.ranges import split_by_cost
from .._runtime.types import Array
from . import exact, tie_kernels
from .sizes import by_sizes

_WORK_PER_CALL = 5e8
_WORK_WORTH_STORING = 1e7
_SHARE_WORTH_STORING = 1 / 8
"""A visit to the store costs more than counting a small pattern that few slices have."""


def check(block: Ranked, chosen: Array, options: Options) -> None:
    for ties in block.tie_batches(np.setdiff1d(chosen, _tabled(block, chosen, options))):
        _refuse_beyond_limits(block, ties, make_plans(block.summaries, ties, options), options)


def compute(block: Ranked, chosen: Array, options: Options) -> None:
    if len(tabled := _tabled(block, chosen, options)):
        exact.compute(block, tabled, options)
        chosen = np.setdiff1d(chosen, tabled)
    for ties in block.tie_batches(chosen):
        plans = make_plans(block.summaries, ties, options)
        _refuse_beyond_limits(block, ties, plans, options)
        carry_out(block.summaries, ties, plans, options)


def _tabled(block: Ranked, chosen: Array, options: Options) -> Array:
    """Long slices without ties, for which the tie-free table reaches further than counting."""
    long = chosen[block.summaries["distinct"][chosen] > limits.TIE_SAFE_OBSERVATIONS]
    own = block.summaries[long]
    untied = long[own["distinct"] == own["n1"] + own["n2"] + own["zeros"]]
    groups = by_sizes(block.summaries, untied, options) if len(untied) else ()
    return np.concatenate(
        [untied[:0], *(members for sizes, members in groups if not refusal(sizes))]
    )


def make_plans(summaries: Array, ties: Ties, options: Options) -> Array:
    plans = np.empty(len(ties.chosen), PLAN)
    plan = tie_kernels.plan_signed_rank if options.paired else tie_kernels.plan_rank_sum
    plan(summaries, *ties, options.packed, plans)
    return plans


def _refuse_beyond_limits(block: Ranked, ties: Ties, plans: Array, options: Options) -> None:
    for i in np.flatnonzero(plans["exceeds"])[:1]:
        ways = f"2^{limits.TIE_WAYS_BITS} ways to pick from one side of that block"
        limit = {
            ADDITIONS: f"{limits.TIE_ADDITIONS:,} additions",
            CELLS: f"{limits.TIE_CELLS:,} table cells",
            WAYS: f"{ways}, and of {limits.EXACT_PAIRS:,} pairs" if options.paired else ways,
        }[plans["exceeds"][i]]
        safe = (
            f"{limits.TIE_SAFE_PAIRS:,} pairs"
            if options.paired
            else f"{limits.TIE_SAFE_OBSERVATIONS} observations"
        )
        raise ValueError(
            f"Exact counting over the ties is refused for {block.describe(ties.chosen[i])}: with "
            f"{plans['outside'][i]:,} observations outside its largest tie block it is beyond the "
            f"limit of {limit}. Any {safe} are within the limits, and any number with at most 100 "
            "outside that block. Use method='saddlepoint', or method='asymptotic'."
        )


def carry_out(summaries: Array, ties: Ties, plans: Array, options: Options) -> None:
    order = np.argsort(plans["pattern"])
    ties, plans = ties.subset(order), plans.take(order)
    tie_kernels.number_patterns(summaries, *ties, plans)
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
    routes = [(tie_kernels.evaluate_rank_sum, ties, plans)]
    if options.paired:
        pivoted = plans["upper_start"] > plans["lower_stop"]
        routes = [
            (evaluate, ties.subset(which), plans[which])
            for evaluate, which in (
                (tie_kernels.evaluate_whole, ~pivoted),
                (tie_kernels.evaluate_pivoted, pivoted),
            )
        ]
    for evaluate, ties, plans in routes:
        for batch in split_by_cost(plans["work"], _WORK_PER_CALL):
            evaluate(*ties.subset(batch), plans[batch], options.packed, counted, counts, summaries)
    return counts
