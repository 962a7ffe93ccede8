"""A correction for the comb that sparse data make over all strata together.

Once weighted, a non-zero scores about 1 more than a zero in every stratum. So under the tilt the
sum is `distance`·K + R, with a whole count K and a narrow residual R. The tail is
E[exp(-slope·X); X ≥ 0] times a constant, with X the sum less its target. This gives the ratio of
that mean with a whole K to the one that a saddlepoint assumes, with K normal.

One tooth is not like the others: if a sample has only zeros, R does not vary at all. That `Spike`
is taken out of its tooth, and counts in full or not at all.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._jit.decorators import inlined, leaf
from ..._types import Array, Record
from ..probability import LOG_SQRT_2PI, log_add, log_normal_tail
from .skovgaard import Saddle

_BLURRED = 0.6
"""R's standard deviation over the distance, from which on no tooth shows."""

_MOST_IN_SPIKE = 0.99
"""Its tilted chance is itself an estimate, which must leave something for the other teeth."""

_CLEARLY = 1 + 1e-9
"""So that rounding, which swapping the samples changes, does not choose between equal atoms."""


class Spike(NamedTuple):
    """The sum if every stratum's smaller sample lies within its heaviest atom."""

    value: float
    log_probability: float


@leaf
def log_tail_on_lattice(
    segments: Array,
    atoms: Array,
    tilted: Array,
    saddle: Saddle,
    target: float,
    need: float,
    step: float,
) -> float:
    """The saddlepoint's tail, corrected. `target` is `need` less the continuity correction."""
    mean, count, count_variance, covariance, spike = _moments(segments, atoms, tilted)
    if not count_variance > 0:  # All is in one tooth, but for rounding.
        return saddle.log_tail
    distance = covariance / count_variance
    blur = math.sqrt(max(saddle.variance - covariance * distance, step**2 / 12))
    if not (blur < _BLURRED * distance and 2 * step < distance):
        return saddle.log_tail
    log_constant = saddle.log_tail - _log_mean_beyond(0.0, math.sqrt(saddle.variance), saddle.slope)
    log_all_teeth = _log_total_weight(count, count_variance)

    # Under the tilt: the spike's chance, and how much of that its tooth can give up.
    log_in_spike = spike.log_probability + saddle.slope * (spike.value - target) - log_constant
    in_spike = min(math.exp(min(log_in_spike, 0.0)), _MOST_IN_SPIKE)
    its_tooth = np.rint(count + (spike.value - mean) / distance)
    in_tooth = math.exp(-((its_tooth - count) ** 2) / count_variance / 2 - log_all_teeth)
    given_up = min(in_spike, in_tooth)
    blur /= math.sqrt(1 - in_spike)  # All of R's variance is in the rest.

    reach = 3 + 5 * math.sqrt(count_variance)
    first = math.ceil(count - min(6 * blur / distance + 1, reach))
    log_total = -math.inf
    for k in range(first, int(count + reach)):
        centre = mean - target + distance * (k - count)
        term = _log_mean_beyond(centre, blur, saddle.slope) - (k - count) ** 2 / count_variance / 2
        if centre > 0 and term < log_total - 7:
            break
        if k == its_tooth and given_up > 0:
            term += math.log1p(-given_up / in_tooth)
        log_total = log_add(log_total, term)
    log_total += log_constant - log_all_teeth + math.log((1 - in_spike) / (1 - given_up))
    return log_add(log_total, spike.log_probability) if spike.value >= need else log_total


@inlined
def _moments(
    segments: Array, atoms: Array, tilted: Array
) -> tuple[float, float, float, float, Spike]:
    """The sum's mean, and K's mean, variance and covariance with it, given each segment's count."""
    mean = count = count_variance = covariance = 0.0
    start, spike = 0, Spike(0.0, 0.0)
    while start < len(atoms):
        stop, heaviest, own = start, start, tilted[atoms[start].segment]
        while stop < len(atoms) and atoms[stop].segment == atoms[start].segment:
            heaviest, stop = (
                stop if atoms[stop].weight > _CLEARLY * atoms[heaviest].weight else heaviest,
                stop + 1,
            )
        first = second = 0.0
        for atom in atoms[start:stop]:
            tooth = np.rint(atom.score - atom.shift - atoms[heaviest].score)
            mean, count = mean + atom.mean * atom.score, count + atom.mean * tooth
            first, second = first + atom.variance * tooth, second + atom.variance * tooth**2
            covariance += atom.variance * tooth * (atom.score - own.pivot)
        # Newton's method left each count a little off, which matters where teeth are narrow.
        mean -= own.pivot * own.count_error
        count -= first / own.count_variance * own.count_error
        count_variance += second - first**2 / own.count_variance
        spike = _add_to_spike(spike, segments[atoms[start].segment], atoms[heaviest])
        start = stop
    return mean, count, count_variance, covariance, spike


@inlined
def _add_to_spike(spike: Spike, segment: Record, atom: Record) -> Spike:
    fewer = min(segment.picks, segment.n - segment.picks)
    if atom.shift or atom.weight < fewer:
        return Spike(spike.value, -math.inf)
    # Each of the draws has about the chance of the middle one.
    drawn = (fewer - 1) / 2
    log_probability = fewer * math.log((atom.weight - drawn) / (segment.n - drawn))
    value = atom.score * (fewer if fewer == segment.picks else -fewer)
    return Spike(spike.value + value, spike.log_probability + log_probability)


@inlined
def _log_mean_beyond(centre: float, scale: float, slope: float) -> float:
    """log E[exp(-slope·X); X ≥ 0] for a normal X."""
    tilt = slope * scale
    return tilt**2 / 2 - slope * centre + log_normal_tail(tilt - centre / scale)


@inlined
def _log_total_weight(count: float, variance: float) -> float:
    """Of exp(-(k - count)² / (2·variance)) over all whole k."""
    if variance > 1:
        return LOG_SQRT_2PI + math.log(variance) / 2
    logarithm = -math.inf
    for k in range(int(count) - 4, int(count) + 5):
        logarithm = log_add(logarithm, -((k - count) ** 2) / variance / 2)
    return logarithm
