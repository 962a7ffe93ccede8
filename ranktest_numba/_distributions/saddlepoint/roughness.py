"""How far a tail may lie from the smooth curve that a saddlepoint draws, and where to cut if so.

Where scores bunch at equal distances, the distribution is a comb, and its tail a staircase. A comb
with teeth 2π/ω apart shows as a peak of the characteristic function at ω, which the saddlepoint
ignores. If that peak has height h, the stairs stray from the curve by about π·h·steepness/ω.
"""

import math
from typing import NamedTuple

from ..._jit.decorators import inlined, leaf
from ..._types import Array
from ..relabellings import SIGN_FLIPS
from .skovgaard import Saddle

_MOST_FREQUENCIES = 400


class Cut(NamedTuple):
    segment: int
    block: int  # The first of the upper piece.
    likeliest: float  # The count from that piece that matters most.
    terms: float  # About how many counts matter.


@leaf
def is_rough(
    segments: Array, atoms: Array, saddle: Saddle, step: float, tolerance: float
) -> tuple[bool, int]:
    """Whether some peak is too high for the tolerance, and how many frequencies were looked at."""
    scale = math.sqrt(saddle.variance)
    steepness = abs(saddle.slope) + 0.7 / scale
    frequency = (4 + math.log1p(steepness * scale) / 2) / scale  # Past the peak at 0.
    looked_at, highest = 0, math.pi / step  # Beyond it, a lattice's function repeats.
    while looked_at < _MOST_FREQUENCIES:
        frequency = min(frequency, highest)
        log_allowed = math.log(tolerance * frequency / (math.pi * steepness))
        if log_allowed > 0:
            break
        log_height, log_ceiling, deficit = _peak(segments, atoms, frequency)
        looked_at += 1
        if log_height > log_allowed:
            return True, looked_at
        if log_ceiling < log_allowed or frequency == highest:
            break
        # The root of twice the deficit changes by at most `scale` for a unit of frequency.
        frequency += max(math.sqrt(2 * deficit) - math.sqrt(-2 * log_allowed), 0.7) / scale
    return False, looked_at


@inlined
def _peak(segments: Array, atoms: Array, frequency: float) -> tuple[float, float, float]:
    """The log of the characteristic function's height, a bound on that from here on, and the
    deficit: how much of the counts' variance is out of phase.
    """
    log_height = log_ceiling = deficit = total = coherent = real = imaginary = 0.0
    for i in range(len(atoms)):
        atom, segment = atoms[i], segments[atoms[i].segment]
        by_coin = segment.picks == SIGN_FLIPS
        # A run of blocks is a blur around its mean.
        amplitude = atom.variance * (
            math.exp(-((frequency * atom.shift) ** 2) / 2) if atom.shift else 1.0
        )
        phase = frequency * (atom.score - atom.shift + segment.mean * by_coin)
        total, coherent = total + atom.variance, coherent + amplitude
        if amplitude > 1e-4:
            real, imaginary = (
                real + amplitude * math.cos(phase),
                imaginary + amplitude * math.sin(phase),
            )
        if i + 1 == len(atoms) or atoms[i + 1].segment != atom.segment:
            in_phase = real if by_coin else math.sqrt(real**2 + imaginary**2)
            deficit += total - in_phase
            if by_coin:
                log_height, log_ceiling = (
                    log_height + in_phase - total,
                    log_ceiling + coherent - total,
                )
            else:
                log_height += total * math.log(in_phase / total + 1e-9)
                log_ceiling += total * math.log(coherent / total + 1e-9)
            total = coherent = real = imaginary = 0.0
    return log_height, log_ceiling, deficit


@leaf
def best_cut(segments: Array, atoms: Array, tilted: Array, untilted: bool) -> Cut:
    """The cut whose count explains most of the sum's variance; in segment -1 if there is none."""
    best, most = Cut(-1, 0, 0.0, 0.0), 0.0
    mean = variance = moment = weight = total = 0.0  # Of what lies above the cut.
    for i in range(len(atoms) - 1, -1, -1):
        atom, segment, own = atoms[i], segments[atoms[i].segment], tilted[atoms[i].segment]
        mean, variance = mean + atom.mean, variance + atom.variance
        moment += atom.variance * (atom.score - own.pivot)
        weight, total = weight + atom.weight, total + atom.weight * atom.score
        if i == 0 or atoms[i - 1].segment != atom.segment:
            if segment.picks == SIGN_FLIPS:  # The cut is below all: it counts the heads.
                return Cut(atom.segment, atom.block, mean, _terms(variance))
            mean = variance = moment = weight = total = 0.0
        elif atoms[i - 1].block != atom.block:
            given_picks = variance * max(1 - variance / own.count_variance, 1e-9)
            explained = moment**2 / given_picks
            if untilted:
                explained = (
                    total**2
                    * segment.picks
                    * (segment.n - segment.picks)
                    / (segment.n * weight * (segment.n - weight))
                )
            if explained > most:
                best, most = Cut(atom.segment, atom.block, mean, _terms(given_picks)), explained
    return best


@inlined
def _terms(variance: float) -> float:
    return 2 + 7 * math.sqrt(variance)
