"""Computes p-values that are exact given each test's ties, for `method="exact-ties"`.

`counting` does the work. This module refuses tests that are beyond the limits, and hands long
samples without ties to `exact`.
"""

import numpy as np

from ... import _limits as limits
from ..._distributions.counting.plan import ADDITIONS, CELLS, WAYS
from ..._distributions.tie_free import why_no_table
from ..._options import EXACT_TIES, PERMUTATION, Options
from ..._ranking.ranks import Ties
from ..._types import Array
from ..pvalues import Limit, PValueMethod, register
from ..tests import TestBatch, group_by_sizes
from . import counting, exact

_LIMIT_NAMES = {
    ADDITIONS: f"{limits.TIE_ADDITIONS:,} additions",
    CELLS: f"{limits.TIE_CELLS:,} table cells",
    WAYS: f"2^{limits.TIE_WAYS_BITS} ways to pick from one side of the largest tie block, which "
    f"spares only up to {limits.EXACT_PAIRS:,} pairs",
}


def check(batch: TestBatch, chosen: Array, options: Options) -> None:
    """Raise a ValueError if counting any of the chosen tests would exceed a limit."""
    for ties in batch.iter_ties(np.setdiff1d(chosen, _with_tie_free_table(batch, chosen, options))):
        _plans_within_limits(batch, ties, options)


def compute(batch: TestBatch, chosen: Array, options: Options) -> None:
    """Set the p-values of the tests at the positions `chosen`, or raise as `check` does."""
    if len(tabled := _with_tie_free_table(batch, chosen, options)):
        exact.compute(batch, tabled, options)
        chosen = np.setdiff1d(chosen, tabled)
    for ties in batch.iter_ties(chosen):
        longer = counting.count_short(batch.tests, ties, options)
        if len(longer.chosen):
            plans = _plans_within_limits(batch, longer, options)
            counting.set_exact_pvalues(batch.tests, longer, plans, options)


def _with_tie_free_table(batch: TestBatch, chosen: Array, options: Options) -> Array:
    """Return the positions of the chosen tests that should use a tie-free table instead.

    They compare two long samples without ties or strata, for which that table reaches larger sizes
    than counting does.
    """
    ranks, tests = batch.ranked.ranks, batch.tests
    if options.paired or ranks.shape[1] > 1:
        return chosen[:0]
    distinct = ranks.reshape(-1)["distinct"][chosen]
    is_untied = distinct - tests.n1[chosen] == tests.n2[chosen]
    long_groups = group_by_sizes(
        batch, chosen[is_untied & (distinct > limits.TIE_SAFE_OBSERVATIONS)], options
    )
    tabled = [members for sizes, members in long_groups if not why_no_table(sizes.of_table)]
    return np.sort(np.concatenate([chosen[:0], *tabled]))


def _plans_within_limits(batch: TestBatch, ties: Ties, options: Options) -> Array:
    """Return a plan for each test in `ties`, or raise a ValueError for the first beyond a limit."""
    plans = counting.make_plans(ties, options)
    if not plans["exceeds"].any():
        return plans
    first = np.flatnonzero(plans["exceeds"])[0]
    test, limit = batch.describe(ties.chosen[first]), _LIMIT_NAMES[plans["exceeds"][first]]
    why = ""
    if options.method == PERMUTATION:
        why = f"`n_resamples` of {options.resamples:,.0f} asks for every arrangement. "
    if ties.have_one_stratum:
        raise ValueError(
            f"{why}Exact counting over the ties is refused for {test}: with "
            f"{plans['outside'][first]:,} observations outside its largest tie block it is beyond "
            f"the limit of {limit}. Any {limits.TIE_SAFE_PAIRS:,} pairs or "
            f"{limits.TIE_SAFE_OBSERVATIONS} observations are within the limits, and any number "
            "with at most 100 outside that block. Use method='saddlepoint', or 'asymptotic'."
        )
    raise ValueError(
        f"{why}Exact counting within strata is refused for {test}: it is beyond the limit of "
        f"{limit}. "
        f"Any {limits.STRATA_SAFE_ARRANGEMENTS:,} arrangements are within the limits. Use "
        "method='saddlepoint', or a PermutationMethod with a finite `n_resamples`."
    )


register(PValueMethod("exact-ties", EXACT_TIES, compute, Limit(exact.may_be_too_long, check)))
