"""Approximates a tail by Edgeworth's expansion, and estimates the error that ties add to a curve.

Both need only a few moments, and no tie pattern. See "The saddlepoint" in docs/derivations.md. The
package's docstring, in `__init__.py`, names the tests that guard the empirical constants.
"""

import math
from typing import NamedTuple

from ..._jit.decorators import inlined
from ..._types import Record
from ..probability import LOG_SQRT_2PI, normal_tail
from ..relabellings import SIGN_FLIPS, Relabellings, variance_of
from .pattern import gap_of_spread, kurtosis_of_picks, kurtosis_of_sign_flips

_LARGEST_Z = 30
"""The largest z-score for Edgeworth's expansion. The normal tail is 5e-198, short of underflow."""

_LOG_FAR = math.log(1e-13)
"""A tail below this is far. That leaves room for its error, and for doubling it, below 1e-12."""


class Tolerance(NamedTuple):
    """The estimated error that a tail may have."""

    relative: float
    of_far_logarithm: float = 0.0  # Or, for a far tail, this share of its logarithm.


@inlined
def far_allowance(tolerance: Tolerance, log_tail: float) -> float:
    """Return the error that the log of a far tail may have, or 0 for any other tail."""
    return -log_tail * tolerance.of_far_logarithm if log_tail < _LOG_FAR else 0.0


class Shape(NamedTuple):
    """What the curves know about the null distribution of a sum of scores."""

    variance: float
    kurtosis: float  # The excess kurtosis that the sum would have without ties.
    gap: float  # The typical distance that ties leave between scores.
    # Ties skew the sum by at most gap / √variance. These two bound the share of that which shows
    # at a z-score of z, as skew + bend·z. The second stands for the ties' effect on the kurtosis.
    skew: float
    bend: float


@inlined
def shape_of(ranks: Record, null: Relabellings) -> Shape:
    """Return the shape of one stratum's null distribution, from its record of `Ranks`.

    The scores' third central moment is at most n·gap² / 4. With a share f of the values picked,
    that skews the sum by (3/4)·(gap / n)·|1 - 2f| times gap / √variance. A tilt to the z-score z
    moves the log-odds of the outermost values by z·n / √variance. Half of that is added to
    |1 - 2f|, which is an empirical allowance for the higher cumulants.
    """
    variance, gap = variance_of(ranks, null), gap_of_spread(null.n, ranks.spread)
    if null.picks == SIGN_FLIPS:
        # A positive sign adds at least the lowest score, which without ties is 2·(rank_offset + 1).
        gap, kurtosis, imbalance = (
            2 * null.rank_offset + 2 + gap,
            kurtosis_of_sign_flips(null.n),
            0.0,
        )
    else:
        kurtosis, imbalance = kurtosis_of_picks(null.n, null.picks), 1 - 2 * null.picks / null.n
    skew, bend = 0.75 * gap * imbalance / null.n, 0.375 * gap / math.sqrt(variance)
    return Shape(variance, kurtosis, gap, skew, bend)


@inlined
def edgeworth_tail(deviation: float, shape: Shape) -> tuple[float, float]:
    """Return P(sum - mean ≥ deviation) by Edgeworth's expansion, and an estimate of its error.

    `deviation` is already corrected for continuity. The error is absolute. With
    z = |deviation| / √variance and Q = 1 - Φ(z), the smaller tail is

        Q + φ(z)·kurtosis·(z³ - 3z) / 24

    The correction is applied as the factor exp(correction / Q), which keeps the tail positive.
    There is no term for skewness, since only ties cause any. The error, relative to Q, is that of
    the ties plus the next term of the expansion, which is of the order kurtosis²·z⁶. Its
    coefficient 1/100, and the floor of 0.05 for the centre, are empirical. A single pick is the
    only sum with a kurtosis below -1. Nothing smooths its ties, so it is never trusted.
    """
    z = abs(deviation) / math.sqrt(shape.variance)
    if z > _LARGEST_Z:
        return 0.5, 1.0  # No caller accepts an error of 1.
    smaller, square = normal_tail(z)[0], z * z
    hazard = math.exp(-square / 2 - LOG_SQRT_2PI) / smaller
    corrected = smaller * math.exp(hazard * shape.kurtosis * z * (square - 3) / 24)
    next_term = shape.kurtosis**2 * (square * square * square / 100 + 0.05) + (shape.kurtosis < -1)
    of_ties = log_error_of_ties(z, hazard, shape)
    error = smaller * (min(next_term, 1.0) + (math.expm1(of_ties) if of_ties > 0.2 else of_ties))
    return corrected if deviation > 0 else 1 - corrected, error


@inlined
def log_error_of_ties(z: float, hazard: float, shape: Shape) -> float:
    """Estimate how far ties may move the log of a tail from a curve that has the right variance.

    `hazard` is the fall in that log for one standard deviation, at the z-score `z`. A step function
    strays from the curve by half a gap. A skewness of s moves the threshold by about s·z² / 6
    standard deviations.
    """
    skew_share = min(shape.skew + shape.bend * z, 1.0)
    return hazard * shape.gap / math.sqrt(shape.variance) * (1 / 2 + skew_share * z * z / 6)
