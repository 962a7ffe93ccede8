"""Computes p-values by the normal approximation, for `method="asymptotic"`."""

import math

import numpy as np

from ..._distributions.probability import LOG_2, TINY, normal_tail
from ..._jit.decorators import inlined
from ..._jit.gufunc import gufunc
from ..._options import ASYMPTOTIC, TWO_SIDED, Options
from ..._types import Array, Record
from ..pvalues import NEARLY_CERTAIN, PValueMethod, register
from ..tests import TestBatch, Tests


def compute(batch: TestBatch, chosen: Array, options: Options) -> None:
    """Set the p-values of the tests at the positions `chosen`, from their z statistics."""
    _approximate(chosen, options.packed, batch.tests)


@gufunc("(chosen), options -> tests")
def _approximate(chosen: Array, options: Record, tests: Tests) -> None:
    """Fill `pvalue` and `log_pvalue` of the chosen tests with the results of `normal_pvalue`."""
    for position in chosen:
        test = np.uint64(position)
        tests.pvalue[test], tests.log_pvalue[test] = normal_pvalue(
            tests.zstatistic[test], tests.variance[test], options
        )


@inlined
def normal_pvalue(z: float, variance: float, options: Record) -> tuple[float, float]:
    """Return the p-value of a z statistic, and its logarithm.

    As in `Tests`, the logarithm is left as 0 wherever log(pvalue) is accurate. It is computed here
    only for a p-value that is tiny, or one-sided and close to 1. `variance` serves only to
    recognise constant data.
    """
    # For two constant samples, SciPy 1.17's continuity correction makes z infinite, and so p is 1.
    if variance == 0 and not options.paired and (options.continuity or options.constant_is_null):
        return 1.0, 0.0
    if options.alternative == TWO_SIDED:
        probability, logarithm = normal_tail(abs(z))
        return 2 * probability, logarithm + LOG_2 if 2 * probability < TINY else 0.0
    probability, logarithm = normal_tail(options.alternative * z)
    if probability > NEARLY_CERTAIN:
        return probability, math.log1p(-normal_tail(-options.alternative * z)[0])
    return probability, logarithm if probability < TINY else 0.0


register(PValueMethod("asymptotic", ASYMPTOTIC, compute))
