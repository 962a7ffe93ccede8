"""Corrects the saddlepoint over strata for the coarse lattice that sparse data make.

Once weighted, a non-zero scores about 1 more than a zero in every stratum. So under the tilt the
sum is `distance`·K + R plus a constant, where K is a whole count and R is a narrow residual. The
tail is a constant times the tilted mean E[exp(-slope·X); X ≥ 0], where X is the sum less its
target. A saddlepoint in effect takes K to be normal. The correction is the ratio of that mean with
a whole K to the same mean with a normal K.

One sum is unlike the others: if a sample has only zeros, R does not vary at all. That `Spike` is
taken out of its lattice point, and counts towards the tail either in full or not at all.

See "Strata" in docs/derivations.md. The package's docstring, in `__init__.py`, names the tests that
guard the empirical constants.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._jit.decorators import inlined, leaf
from ..._types import Array, Record
from ..probability import LOG_SQRT_2PI, log_add, log_normal_tail
from .skovgaard import Saddle

_WIDEST_BLUR = 0.6
"""The standard deviation of R, as a share of the distance, from which no correction is made.

A normal blur of b leaves a ripple of relative size 2·exp(-2π²b²) in the density: 0.16% at 0.6.
"""

_MOST_IN_SPIKE = 0.99
"""An empirical cap on the spike's estimated tilted probability, to leave some for other sums."""

_CLEARLY_HEAVIER = 1 + 1e-9
"""The factor by which an atom must outweigh another to be the heavier.

Swapping the samples changes the rounding, which must not choose between equal atoms.
"""


class Spike(NamedTuple):
    """The sum that results if every stratum's smaller sample lies within its heaviest atom."""

    value: float  # The weighted sum, measured from its null mean.
    log_probability: float  # Its log probability under the null, or -inf if there is no spike.


@leaf
def log_tail_on_lattice(
    segments: Array,
    atoms: Array,
    tilted: Array,
    saddle: Saddle,
    target: float,
    threshold: float,
    span: float,
) -> float:
    """Return the saddlepoint's log tail, corrected for the coarse lattice if that shows.

    `atoms` and `tilted` must hold the tilt of `saddle`. The tail begins at `threshold`, and
    `target` is the threshold after the continuity correction. Both are measured from the null mean.
    `span` is that of the fine lattice on which the sum lies exactly.

    K is given the weights exp(-(k - mean)² / (2·variance)) on the whole numbers, and R is normal.
    """
    mean, count, count_variance, covariance, spike = _lattice_moments(segments, atoms, tilted)
    if not count_variance > 0:  # K takes only one value, apart from rounding error.
        return saddle.log_tail
    # Regress the sum on K. The blur is the standard deviation of the residual R, and is at least
    # that of a uniform distribution over one span of the exact lattice.
    distance = covariance / count_variance
    blur = math.sqrt(max(saddle.variance - covariance * distance, span**2 / 12))
    if not (blur < _WIDEST_BLUR * distance and 2 * span < distance):
        return saddle.log_tail  # The lattice is blurred away, or hardly coarser than the exact one.
    log_constant = saddle.log_tail - _log_mean_beyond(0.0, math.sqrt(saddle.variance), saddle.slope)
    log_all_points = _log_total_weight(count, count_variance)

    # Find the tilted probabilities of the spike and of its lattice point. The spike is removed from
    # that point, as far as the point's probability allows.
    log_in_spike = spike.log_probability + saddle.slope * (spike.value - target) - log_constant
    in_spike = min(math.exp(min(log_in_spike, 0.0)), _MOST_IN_SPIKE)
    spike_point = np.rint(count + (spike.value - mean) / distance)
    in_spike_point = math.exp(-((spike_point - count) ** 2) / count_variance / 2 - log_all_points)
    removed = min(in_spike, in_spike_point)
    blur /= math.sqrt(1 - in_spike)  # The other sums carry all of R's variance.

    # Add up over K, within 5 standard deviations and 3 points of its mean. Points more than 6 blurs
    # below the mean hardly reach the target. Above the target, stop at a term under exp(-7), or
    # 0.1%, of the total. These cut-offs are empirical.
    reach = 3 + 5 * math.sqrt(count_variance)
    first = math.ceil(count - min(6 * blur / distance + 1, reach))
    log_total = -math.inf
    for k in range(first, int(count + reach)):
        centre = mean - target + distance * (k - count)
        term = _log_mean_beyond(centre, blur, saddle.slope) - (k - count) ** 2 / count_variance / 2
        if centre > 0 and term < log_total - 7:
            break
        if k == spike_point and removed > 0:
            term += math.log1p(-removed / in_spike_point)
        log_total = log_add(log_total, term)
    log_total += log_constant - log_all_points + math.log((1 - in_spike) / (1 - removed))
    return log_add(log_total, spike.log_probability) if spike.value >= threshold else log_total


@inlined
def _lattice_moments(
    segments: Array, atoms: Array, tilted: Array
) -> tuple[float, float, float, float, Spike]:
    """Return the sum's mean, K's mean and variance, their covariance, and the spike.

    The moments are those under the tilt, given each segment's count. A pick adds to K the distance
    of its atom's run from the segment's heaviest atom, rounded to a whole number. In sparse data
    the heaviest atom is the zeros, so a positive value adds 1 and a negative one -1.
    """
    mean = count = count_variance = covariance = 0.0
    start, spike = 0, Spike(0.0, 0.0)
    while start < len(atoms):
        stop, heaviest, tilt = start, start, tilted[atoms[start].segment]
        while stop < len(atoms) and atoms[stop].segment == atoms[start].segment:
            heaviest, stop = (
                stop
                if atoms[stop].weight > _CLEARLY_HEAVIER * atoms[heaviest].weight
                else heaviest,
                stop + 1,
            )
        first_moment = second_moment = 0.0
        for atom in atoms[start:stop]:
            point = np.rint(atom.score - atom.shift - atoms[heaviest].score)
            mean, count = mean + atom.mean * atom.score, count + atom.mean * point
            first_moment, second_moment = (
                first_moment + atom.variance * point,
                second_moment + atom.variance * point**2,
            )
            covariance += atom.variance * point * (atom.score - tilt.regression)
        # Newton's method left each segment's count a little off its picks. Correct that by
        # regression, since it matters where R is narrow.
        mean -= tilt.regression * tilt.count_error
        count -= first_moment / tilt.count_variance * tilt.count_error
        count_variance += second_moment - first_moment**2 / tilt.count_variance
        spike = _add_to_spike(spike, segments[atoms[start].segment], atoms[heaviest])
        start = stop
    return mean, count, count_variance, covariance, spike


@inlined
def _add_to_spike(spike: Spike, segment: Record, atom: Record) -> Spike:
    """Return `spike` extended by one more segment, whose heaviest atom is `atom`.

    There is no spike if that atom belongs to a merged run, or is too small to hold the smaller
    sample. Scores are centred, so if the smaller sample is the one not picked, the picks' sum is
    minus its sum.
    """
    fewer = min(segment.picks, segment.n - segment.picks)
    if atom.shift or atom.weight < fewer:
        return Spike(spike.value, -math.inf)
    # The probability is the product of (weight - i) / (n - i) over the draws i = 0, 1, ... Each
    # factor is taken to equal the middle one.
    drawn = (fewer - 1) / 2
    log_probability = fewer * math.log((atom.weight - drawn) / (segment.n - drawn))
    value = atom.score * (fewer if fewer == segment.picks else -fewer)
    return Spike(spike.value + value, spike.log_probability + log_probability)


@inlined
def _log_mean_beyond(centre: float, scale: float, slope: float) -> float:
    """Return log E[exp(-slope·X); X ≥ 0], for a normal X of mean `centre` and deviation `scale`.

    With t = slope·scale, completing the square gives
    exp(t²/2 - slope·centre)·(1 - Φ(t - centre / scale)).
    """
    tilt = slope * scale
    return tilt**2 / 2 - slope * centre + log_normal_tail(tilt - centre / scale)


@inlined
def _log_total_weight(count: float, variance: float) -> float:
    """Return the log of the sum of exp(-(k - count)² / (2·variance)) over all whole k.

    Above a variance of 1, the sum equals the integral √(2π·variance) to within 2·exp(-2π²), or
    5e-9. Otherwise nine terms suffice, since all others are at least 4 standard deviations away.
    """
    if variance > 1:
        return LOG_SQRT_2PI + math.log(variance) / 2
    logarithm = -math.inf
    for k in range(int(count) - 4, int(count) + 5):
        logarithm = log_add(logarithm, -((k - count) ** 2) / variance / 2)
    return logarithm
