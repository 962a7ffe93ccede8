"""Lists the steps to the p-values of every test of several groups, and follows them."""

from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from ..._distributions.probability import log_chi_square_tails
from ..._jit.gufunc import gufunc
from ..._jit.ranges import slice_if_consecutive
from ..._options import ASYMPTOTIC, CALIBRATED, EXACT_TIES, PERMUTATION, Options
from ..._types import Array, Record
from ..methods.asymptotic import normal_pvalue
from ..pvalues import run_steps
from .batch import GroupBatch

Steps: TypeAlias = Mapping[int, Sequence[Callable[[GroupBatch, Array, Options], Array]]]
"""For the code of each method that a test takes, the steps that `run_steps` is to follow."""


def approximate(batch: GroupBatch, chosen: Array, options: Options) -> Array:
    """Give every chosen test the p-value of the chi-squared or the normal approximation."""
    pvalues, logarithms = np.empty((2, len(chosen)))
    if batch.scores is None:
        log_chi_square_tails(batch.statistic[chosen], batch.df[chosen], logarithms)
        np.exp(logarithms, out=pvalues)
    else:
        _normal_pvalues(batch.statistic[chosen], options.packed, pvalues, logarithms)
    batch.pvalue[chosen], batch.log_pvalue[chosen] = pvalues, logarithms
    batch.method[chosen] = ASYMPTOTIC
    return chosen[:0]


@gufunc("(tests), options -> (tests), (tests)")
def _normal_pvalues(z: Array, options: Record, pvalues: Array, logarithms: Array) -> None:
    for test in range(len(z)):
        pvalues[test], logarithms[test] = normal_pvalue(z[test], 1.0, options)


STEPS: Steps = {CALIBRATED: (approximate,), ASYMPTOTIC: (approximate,), PERMUTATION: (approximate,)}
"""The steps of the omnibus tests, the trend tests and Dunn's test."""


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
