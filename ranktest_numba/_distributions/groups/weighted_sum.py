"""Approximates the upper tail of a weighted sum of the groups' rank sums.

That is the statistic of the trend tests and of Dunn's test. See "Weighted sums of rank sums" in
docs/derivations.md.
"""

import math

import numpy as np

from ..._jit.decorators import inlined, kernel
from ..._jit.gufunc import gufunc
from ..._types import Array
from ..probability import log_normal_tail
from .atoms import reduce_strata
from .roughness import damped_tail, imitate
from .tables import Tables
from .tilting import LOG_UNDERFLOW, find_saddlepoint

_INSIDE = 1e-6
"""The saddlepoint is sought this far below z, since the largest sum itself has none."""

# The constants below are empirical. `python -m benchmarks.group_accuracy` checks them. They measure
# a change in the sum by how much it lowers the logarithm of the tail, which is tilt times change.

_COARSEST, _FINEST, _STEEP_STEP = 0.1, 0.01, 2.0
"""The resolution is the first number, or as fine as the second where steps exceed the third."""

_FIRST_RUN, _RUN_IN_RESOLUTIONS = 1 / 8, 6
"""Runs of values first hold this share of a stratum, and are shortened to so many resolutions."""

_SMOOTH_STEP, _STEEPEST = 0.25, 12
"""The steps of a sum are resolved if one lowers the log of its tail by more than the first number.

Beyond the second, which is about a z-score, that would be slow, and the tail gets a bound instead.
"""


def log_upper_tails(tables: Tables, weights: Array, z: Array, slack: float = math.inf) -> Array:
    """Return log P(Z ≥ z) for each test, which has a row of `weights`.

    Merged values or pooled weights may not quite reach an observed sum. So a z that exceeds the
    largest sum by no more than the share `slack` gets the tail of that sum.
    """
    logarithms, weights = np.empty(len(z)), np.ascontiguousarray(weights)
    _fill_tails(tables, weights, np.argsort(weights, kind="stable"), z, slack, logarithms)
    return logarithms


@gufunc("tables, (tests, groups), (tests, groups), (tests), () -> (tests)")
def _fill_tails(
    tables: Tables, weights: Array, orders: Array, z: Array, slack: float, logarithms: Array
) -> None:
    for i in range(len(z)):
        logarithms[i] = min(_log_tail(tables, i, weights[i], orders[i], z[i], slack), 0.0)


@kernel
def _log_tail(
    tables: Tables, test: int, weights: Array, order: Array, z: float, slack: float
) -> float:
    """Return the logarithm of Chernoff's bound, times the share of it that the tail really has."""
    longest_run = _FIRST_RUN
    while True:
        strata = reduce_strata(tables, test, weights, order, longest_run)
        if (
            z > strata.largest_sum + _INSIDE / 2
            and strata.blur > 0
            and longest_run > _FIRST_RUN / 50
        ):
            longest_run /= 8
            continue
        if z > strata.largest_sum * (1 + slack):
            return -math.inf
        reached = min(z, strata.largest_sum)
        target = max(reached - _INSIDE, 0.0)
        tilted = find_saddlepoint(strata, target)
        tilt, threshold, deviation = tilted.tilt, reached - target, math.sqrt(tilted.variance)
        steep = max(tilt * strata.largest_step / _STEEP_STEP, 1.0)
        resolution = max(_COARSEST / (steep * steep), _FINEST)
        is_resolved = tilt * strata.blur <= _RUN_IN_RESOLUTIONS * resolution
        if is_resolved or tilted.log_bound < LOG_UNDERFLOW:
            break
        longest_run *= 0.7 * _RUN_IN_RESOLUTIONS * resolution / (tilt * strata.blur)
    logarithm = tilted.log_bound + _log_damped_normal_tail(tilt, threshold, deviation)
    step = strata.largest_step * max(tilt, 1 / deviation)
    if step < _SMOOTH_STEP or tilt * deviation > _STEEPEST:
        # On a lattice, the tail at a point is this many times the smooth one.
        return logarithm + math.log(step / -math.expm1(-step))
    draws = imitate(strata, tilted)
    if not draws.variance > 0:
        return tilted.log_bound
    smooth = math.exp(_log_damped_normal_tail(tilt, threshold, math.sqrt(draws.variance)))
    blur = resolution / max(tilt, 1 / math.sqrt(draws.variance))
    return logarithm + math.log(max(damped_tail(draws, tilt, threshold, blur) / smooth, 0.05))


@inlined
def _log_damped_normal_tail(tilt: float, threshold: float, deviation: float) -> float:
    """Return the logarithm of what `damped_tail` gives for a normal sum."""
    steepness = tilt * deviation
    return steepness * steepness / 2 + log_normal_tail(steepness + threshold / deviation)
