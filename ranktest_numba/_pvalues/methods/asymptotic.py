"""`method="asymptotic"`: the normal approximation."""

import math

import numpy as np

from ..._common.types import Array, Record
from ..._model.methods import PValueMethod, register
from ..._model.options import ASYMPTOTIC, TWO_SIDED, Options
from ..._model.tests import ScoredBlock, Tests
from ..._null.normal_tail import normal_tail
from ..._null.probability import LOG_2, TINY
from ..._runtime.gufunc import gufunc
from ..._runtime.jit import inlined
from ..tails import NEARLY_CERTAIN


def compute(block: ScoredBlock, chosen: Array, options: Options) -> None:
    _approximate(chosen, options.packed, block.tests)


@gufunc("(chosen), options -> tests")
def _approximate(chosen: Array, options: Record, tests: Tests) -> None:
    for position in chosen:
        test = np.uint64(position)
        tests.pvalue[test], tests.log_pvalue[test] = normal_pvalue(
            tests.zstatistic[test], tests.variance[test], options
        )


@inlined
def normal_pvalue(z: float, variance: float, options: Record) -> tuple[float, float]:
    """And its logarithm, as `Tests` keep it."""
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
