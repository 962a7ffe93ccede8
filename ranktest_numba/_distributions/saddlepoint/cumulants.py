"""Approximates a tail from the exact skewness and kurtosis of a short tie pattern, with no tilt.

`expansion.py` knows only the spread, so it must suppose that the ties are as lopsided and as evenly
spaced as they can be. Few patterns are either. See "Few tie blocks" in docs/derivations.md. The
package's docstring names the tests that guard the empirical constants.
"""

import math

import numpy as np

from ..._jit.decorators import inlined
from ..._jit.lanes import any_lane, load, repeat
from ..._types import Array
from ..probability import normal_tail
from ..relabellings import SIGN_FLIPS, Relabellings
from ..sums import common_factor
from .pattern import kurtosis_of_picks, kurtosis_of_sign_flips
from .roughness import unit_vector
from .skovgaard import CENTRAL_HAZARD

MOST_BLOCKS = 48
"""With more tie blocks, merging them into atoms for a tilt is about as quick. Empirical."""

_LANES = 16
"""The search for a lattice is in float32, which has this many numbers in a vector."""

_FREQUENCIES = (4 + 1.2 * np.arange(20 * _LANES)).astype(np.float32)
"""Where a lattice is sought, in units of 1 / the standard deviation of the sum.

They begin where those of `roughness.is_rough` do. One of them lands within 0.6 of the top of any
peak, and sees 83% of its height. A search that must go beyond the last is slower than a tilt.
"""

_LOG_FREQUENCIES = np.array([*map(math.log, _FREQUENCIES)], np.float32)


@inlined
def tail_from_cumulants(
    null: Relabellings,
    sizes: Array,
    side: int,
    observed: int,
    threshold: int,
    tolerance: float,
    weights: Array,
) -> float:
    """Return P(side·(sum - mean) ≥ threshold), or NaN if its error may be beyond `tolerance`.

    The sum is that of the scores of the picks, and `observed` is a value that side·(sum - mean) can
    take. The error is relative to the smaller of the tail and its complement. `weights` is scratch
    space for a float for each block.
    """
    variance, skewness, kurtosis, span = _cumulants(null, sizes)
    # Raise the threshold to a lattice point. The target is half a span lower, for continuity.
    target = observed + (np.ceil((threshold - observed) / span) - 0.5) * span
    scale = math.sqrt(variance - span * span / 12)  # Sheppard's correction.
    skewness *= side
    z = target / scale
    square = z * z
    untied = (
        kurtosis_of_sign_flips(null.n)
        if null.picks == SIGN_FLIPS
        else kurtosis_of_picks(null.n, null.picks)
    )
    # The next terms of the expansion are of these orders. Their coefficients are empirical.
    order = skewness * skewness + max(abs(kurtosis), abs(untied))
    error = order * (
        abs(skewness) * (square * square * abs(z) / 30 + 0.3)
        + order * (square * square * square / 200 + 0.3)
    )
    if not error < tolerance / 2:
        return math.nan
    slope = z - skewness * square / 2 - kurtosis * z * square / 6  # About the saddlepoint's.
    total = _fill_tilted_variances(null, sizes, side * slope / scale, weights)
    # The fewer the blocks, the more peaks add to the error of the highest. This is empirical.
    for_steps = (tolerance - error) * 1.25 * (1 - 1 / len(sizes))
    harmless = math.pi * (abs(slope) + CENTRAL_HAZARD) / for_steps
    if _has_peak(null, sizes, weights, total, scale, span, harmless):
        return math.nan
    # Cornish and Fisher's (1938) transformation to a normal deviate.
    normal = z - skewness * (square - 1) / 6 - kurtosis * z * (square - 3) / 24
    return normal_tail(normal + skewness * skewness * z * (4 * square - 7) / 36)[0]


@inlined
def _lowest_score(null: Relabellings) -> int:
    """Return what a tie block's score is above 2·(the values below it) + its own size.

    Scores are centred for two samples, and plain for sign flips.
    """
    return 2 * null.rank_offset + 1 if null.picks == SIGN_FLIPS else -null.n


@inlined
def _cumulants(null: Relabellings, sizes: Array) -> tuple[float, float, float, int]:
    """Return the sum's variance, skewness and excess kurtosis, and the span of its lattice.

    They follow from the sums of the scores' powers. For two samples they are those of a total that
    is drawn without replacement, which needs at least four values.
    """
    squares = cubes = fourths = 0.0
    origin, span = _lowest_score(null), 0
    previous = 0 if null.picks == SIGN_FLIPS else origin + sizes[0]
    for size in sizes:
        score = origin + size
        term = float(size) * score * score
        squares, cubes, fourths = (
            squares + term,
            cubes + term * score,
            fourths + term * score * score,
        )
        span = span if span == 1 else common_factor(score - previous, span)
        origin, previous = origin + 2 * size, score
    if null.picks == SIGN_FLIPS:
        return squares / 4, 0.0, -2 * fourths / (squares * squares), span
    n, k = float(null.n), float(null.picks)
    factor = k * (n - k) / (n * (n - 1))
    variance, third = factor * squares, factor * (n - 2 * k) / (n - 2) * cubes
    fourth = (n * (n + 1) - 6 * k * (n - k)) * fourths + 3 * (k - 1) * (
        n - k - 1
    ) * squares * squares
    kurtosis = factor * fourth / ((n - 2) * (n - 3) * variance * variance) - 3
    return variance, third / (variance * math.sqrt(variance)), kurtosis, span


@inlined
def _fill_tilted_variances(null: Relabellings, sizes: Array, slope: float, weights: Array) -> float:
    """Fill `weights` with about the variance of each block's count under a tilt. Return their sum.

    The tilt's offset is not solved for. If it draws too many values, the variances are scaled down.
    """
    odds = 1.0 if null.picks == SIGN_FLIPS else null.picks / (null.n - null.picks)
    origin, drawn, total = _lowest_score(null), 0.0, 0.0
    for j, size in enumerate(sizes):
        left = 1 / (1 + odds * math.exp(slope * (origin + size)))
        weights[j] = size * left * (1 - left)
        origin, drawn, total = origin + 2 * size, drawn + size * (1 - left), total + weights[j]
    factor = 1.0 if null.picks == SIGN_FLIPS else min(null.picks / drawn, 1.0)
    for j in range(len(sizes)):
        weights[j] *= factor
    return total * factor


@inlined
def _has_peak(
    null: Relabellings,
    sizes: Array,
    weights: Array,
    total: float,
    scale: float,
    span: int,
    harmless: float,
) -> bool:
    """Return whether any peak is higher than its frequency divided by `harmless`.

    This is the search of `roughness.is_rough`, at sixteen frequencies at a time. The log of a
    height is the amount of the `weights` that is in phase, less their `total`.
    """
    last = min(harmless, math.pi * scale / span)  # Beyond the second, the heights only repeat.
    if last > _FREQUENCIES[-1]:
        return True
    for first in range(0, len(_FREQUENCIES), _LANES):
        if _FREQUENCIES[first] > last:
            break
        frequencies = load(_FREQUENCIES, first)
        angles, origin = frequencies * (1 / scale), _lowest_score(null)
        real = imaginary = repeat(np.float32(0))
        for j, size in enumerate(sizes):
            cosine, sine = unit_vector(angles * (origin + size), 1.5 * 2.0**23)
            real, imaginary = real + cosine * weights[j], imaginary + sine * weights[j]
            origin += 2 * size
        allowed = load(_LOG_FREQUENCIES, first) + (total - math.log(harmless))
        if null.picks == SIGN_FLIPS:
            is_peak = real > allowed
        else:
            is_peak = (allowed < 0.0) | (real * real + imaginary * imaginary > allowed * allowed)
        if any_lane(is_peak & (frequencies <= last)):
            return True
    return False
