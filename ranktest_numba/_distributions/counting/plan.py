"""Defines the plan for counting one test: its route, its pivot, and what it will cost.

`subsets`, `sign_flips` and `strata` each have a `make_plan`, which fills in a `PLAN` record before
anything is counted. The caller sets its `pattern`. Each route for a single stratum then has one
function that prepares the tables and one that reads a tail, with the same signatures in every
route.
"""

import math

import numpy as np

from ... import _limits as limits
from ..._jit.decorators import inlined
from ..._types import Array, Record

PLAN = np.dtype(
    [
        ("route", "i8"),  # One of the four routes below.
        ("lower_stop", "i8"),  # The lower flank is sizes[:lower_stop].
        ("upper_start", "i8"),  # The upper flank is sizes[upper_start:].
        ("variant", "i8"),  # What else the tables depend on: the most rows, or the rank offset.
        ("cells", "f8"),  # A bound on the memory, in floats.
        ("sums", "f8"),  # With several strata, a bound on the total length of their lists of sums.
        ("work", "f8"),  # The estimated additions to fill the tables and then to read a tail.
        ("exceeds", "i8"),  # The limit that the plan exceeds, or NO_LIMIT.
        ("outside", "i8"),  # The observations outside the largest tie block, for error messages.
        ("pattern", "i8"),  # A number that is equal for tests that can share their tables.
    ]
)
"""The plan for one test. The tie block between the two flanks, if there is one, is the pivot."""

SUBSETS, FLIPS_IN_ONE_TABLE, FLIPS_AROUND_PIVOT, ACROSS_STRATA = range(4)
"""The routes: one for two samples, two for pairs, and one for several strata."""

NO_LIMIT, ADDITIONS, CELLS, WAYS, NO_PLAN = range(5)
"""The values of `exceeds`, from best to worst.

ADDITIONS is the limit on time, CELLS that on memory, and WAYS that on the range of a float. NO_PLAN
means that no candidate has been offered yet.
"""

_MOST_ADDITIONS, _MOST_CELLS = limits.TIE_ADDITIONS, limits.TIE_CELLS


@inlined
def start_plan(plan: Record, route: int, outside: int) -> None:
    """Reset `plan`, so that `adopt_if_better` accepts the first candidate that it is offered."""
    plan.route, plan.exceeds, plan.work, plan.outside = route, NO_PLAN, math.inf, outside


@inlined
def adopt_if_better(plan: Record, cells: float, work: float, fits: bool) -> bool:
    """Record a candidate's cost in `plan` if it beats the best so far, and return whether it does.

    The candidate with the lower code for `exceeds` wins, and between equal codes the one with less
    work. `fits` says whether its counts stay within the range of a float. The caller records the
    pivot.
    """
    exceeds = ADDITIONS if work > _MOST_ADDITIONS else NO_LIMIT
    exceeds = WAYS if not fits else CELLS if cells > _MOST_CELLS else exceeds
    better = exceeds < plan.exceeds or (exceeds == plan.exceeds and work < plan.work)
    if better:
        plan.exceeds, plan.cells, plan.work = exceeds, cells, work
    return bool(better)


@inlined
def largest_block(sizes: Array) -> int:
    """Return the index of the first of the largest tie blocks."""
    largest = 0
    for j in range(len(sizes)):
        if sizes[j] > sizes[largest]:
            largest = j
    return largest
