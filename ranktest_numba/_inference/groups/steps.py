"""Lists the steps to the p-values of every test of several groups, and follows them."""

from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from ..._jit.ranges import slice_if_consecutive
from ..._options import ASYMPTOTIC, CALIBRATED, EXACT_TIES, PERMUTATION, Options
from ..._types import Array
from ..pvalues import run_steps
from .batch import GroupBatch
from .counted import count_small
from .curves import approximate, follow_smooth_curves
from .from_tables import approximate_from_tables
from .permutation import permute

Steps: TypeAlias = Mapping[int, Sequence[Callable[[GroupBatch, Array, Options], Array]]]
"""For the code of each method that a test takes, the steps that `run_steps` is to follow."""

STEPS: Steps = {
    CALIBRATED: (count_small, follow_smooth_curves, approximate_from_tables),
    ASYMPTOTIC: (approximate,),
    PERMUTATION: (permute,),
}
"""The steps of the omnibus tests, the trend tests and Dunn's test.

Each step looks only at the test itself, so no answer depends on the other features. docs/methods.md
states what the calibrated ones promise, and `python -m benchmarks.group_accuracy` checks that.
"""


def find_pvalues(batch: GroupBatch, made: Array, options: Options, steps: Steps = STEPS) -> None:
    """Set the p-values of the tests at the ascending positions `made`.

    A statistic of NaN there means that no relabelling changes the test. The plain approximation
    leaves it without a p-value. For any other method the statistic is 0, and p is exactly 1.
    """
    are_constant, chosen = np.isnan(batch.statistic)[made], made
    if len(constant := made[are_constant]):
        chosen = made[~are_constant]
        if options.method != ASYMPTOTIC:
            batch.statistic[constant], batch.method[constant] = 0, EXACT_TIES
            batch.pvalue[constant], batch.log_pvalue[constant] = 1, 0
    batch.log_pvalue[slice_if_consecutive(chosen)] = 0
    run_steps(steps[options.method], batch, chosen, options)
