"""The plan for counting over one test's tie patterns.

Each kind of relabelling has a `make_plan`, which fills in the plan that is least work, all but its
`pattern`. Each route for one stratum has a `prepare` and a `tail`, with like signatures.
"""

import math

import numpy as np

from ... import _limits as limits
from ..._jit.decorators import inlined
from ..._types import Array, Record

PLAN = np.dtype(
    [
        ("route", "i8"),
        ("lower_stop", "i8"),  # The blocks between these two are the pivot: one, or none.
        ("upper_start", "i8"),
        ("variant", "i8"),  # Whatever else the tables depend on, besides the two parts.
        ("cells", "f8"),
        ("sums", "f8"),  # Across strata: the most that their own tables hold, together.
        ("work", "f8"),  # Additions, to count and then to read a tail.
        ("exceeds", "i8"),  # Which limit, if any.
        ("outside", "i8"),  # Observations outside the largest tie block.
        ("pattern", "i8"),  # Equal for slices that can share their tables.
    ]
)

SUBSETS, FLIPS_IN_ONE_TABLE, FLIPS_AROUND_PIVOT, ACROSS_STRATA = range(4)
NO_LIMIT, ADDITIONS, CELLS, WAYS, NO_PLAN = range(5)
_MOST_ADDITIONS, _MOST_CELLS = limits.TIE_ADDITIONS, limits.TIE_CELLS


@inlined
def start_plan(plan: Record, route: int, outside: int) -> None:
    plan.route, plan.exceeds, plan.work, plan.outside = route, NO_PLAN, math.inf, outside


@inlined
def adopt_if_better(plan: Record, cells: float, work: float, fits: bool) -> bool:
    exceeds = ADDITIONS if work > _MOST_ADDITIONS else NO_LIMIT
    exceeds = WAYS if not fits else CELLS if cells > _MOST_CELLS else exceeds
    better = exceeds < plan.exceeds or (exceeds == plan.exceeds and work < plan.work)
    if better:
        plan.exceeds, plan.cells, plan.work = exceeds, cells, work
    return bool(better)


@inlined
def largest_block(sizes: Array) -> int:
    largest = 0
    for j in range(len(sizes)):
        if sizes[j] > sizes[largest]:
            largest = j
    return largest
