"""Decides whether a tail is too rough for the saddlepoint's smooth curve, and where to cut if so.

Where scores bunch at equal distances, the sum gathers near the points of a coarse lattice, and its
tail is close to a step function. A lattice with the span 2π/ω shows as a peak of the characteristic
function at the frequency ω, which the saddlepoint ignores.

The steepness is the fall in the log of the tail for one unit of score. On a perfect lattice, whose
peak has the height 1, the tail strays from the curve by half a step: a relative error of
steepness·π/ω. A peak of height h is taken to cause h times that error.

See "The saddlepoint" in docs/derivations.md. The package's docstring, in `__init__.py`, names the
tests that guard the empirical constants.
"""

import math
from typing import Any, NamedTuple

from ..._jit.decorators import inlined, leaf
from ..._types import Array
from ..relabellings import SIGN_FLIPS
from .skovgaard import CENTRAL_HAZARD, Saddle

_MOST_FREQUENCIES = 400
"""A search that finds no peak at this many frequencies takes the tail to be smooth. Empirical."""

_LEAST_STRIDE = 0.7
"""The least advance of the frequency, in units of 1 / the standard deviation of the sum.

In those units a peak falls off no faster than about exp(-x²/2). So some frequency lands within 0.35
of its top, and sees 94% of its height. The value is empirical, and unrelated to `CENTRAL_HAZARD`.
"""


class Cut(NamedTuple):
    """A place at which to divide a segment in two."""

    segment: int  # The index of the segment to divide, or -1 if there is no cut.
    block: int  # The index of the first tie block above the cut.
    likeliest: float  # The number of picks above the cut that contributes most to the tail.
    terms: float  # About how many terms the sum over the cut will need.


@leaf
def is_rough(
    segments: Array, atoms: Array, saddle: Saddle, span: float, tolerance: float
) -> tuple[bool, int]:
    """Return whether the tail is too rough, and how many frequencies were tried to find out.

    The search goes up the frequencies for a peak whose height exceeds tolerance·ω / (π·steepness).
    `atoms` must hold the tilt of `saddle`. `span` is that of the lattice on which the sum lies
    exactly, and `tolerance` is the relative error allowed in the tail.
    """
    scale = math.sqrt(saddle.variance)
    steepness = abs(saddle.slope) + CENTRAL_HAZARD / scale
    # Start beyond the peak at 0, which the saddlepoint accounts for: at 4 / scale it has fallen to
    # exp(-8). A steeper tail allows less height, so it starts further out. The form is empirical.
    frequency = (4 + math.log1p(steepness * scale) / 2) / scale
    frequencies, highest = 0, math.pi / span  # Beyond π / span the heights only repeat.
    while frequencies < _MOST_FREQUENCIES:
        frequency = min(frequency, highest)
        log_allowed = math.log(tolerance * frequency / (math.pi * steepness))
        if log_allowed > 0:  # No height exceeds 1.
            break
        log_height, log_ceiling = _height_at(segments, atoms, frequency)
        frequencies += 1
        if log_height > log_allowed:
            return True, frequencies
        if log_ceiling < log_allowed or frequency == highest:
            break
        # √(-2·log_height) changes by at most `scale` for a unit of frequency, so no peak within
        # this stride is too high.
        frequency += (
            max(math.sqrt(-2 * log_height) - math.sqrt(-2 * log_allowed), _LEAST_STRIDE) / scale
        )
    return False, frequencies


@inlined
def _height_at(segments: Array, atoms: Array, frequency: float) -> tuple[float, float]:
    """Estimate the modulus of the tilted sum's characteristic function at `frequency`.

    Return its logarithm, and a bound on that logarithm at all higher frequencies.

    Each atom is a vector, whose length is the variance of its count and whose angle is
    frequency·score. Let V be a segment's total variance, and A the amount of it that is in phase.
    With sign flips, A is the real component of the vectors' sum. With fixed picks, a phase that all
    atoms share makes no difference, so A is the length of that sum. The log height is A - V, which
    is the first-order term in the draws' variances.

    The segments' log heights add. The bound supposes that all vectors are in phase. Only the
    damping of merged runs then lowers it, and that grows with the frequency.
    """
    total = coherent = in_phase = real = imaginary = 0.0
    for i in range(len(atoms)):
        atom, segment = atoms[i], segments[atoms[i].segment]
        by_signs = segment.picks == SIGN_FLIPS
        # A merged run is taken as normal about its mean, with the standard deviation |shift|.
        amplitude = atom.variance * (
            math.exp(-((frequency * atom.shift) ** 2) / 2) if atom.shift else 1.0
        )
        phase = frequency * (atom.score - atom.shift + segment.mean * by_signs)
        total, coherent = total + atom.variance, coherent + amplitude
        cosine, sine = unit_vector(phase, 1.5 * 2.0**52)
        real, imaginary = real + amplitude * cosine, imaginary + amplitude * sine
        if i + 1 == len(atoms) or atoms[i + 1].segment != atom.segment:
            in_phase += real if by_signs else math.sqrt(real**2 + imaginary**2)
            real = imaginary = 0.0
    return in_phase - total, coherent - total


@inlined
def unit_vector(angle: Any, rounder: float) -> tuple[Any, Any]:
    """Return the cosine and the sine of `angle` to within 1e-6, much sooner than `math` does.

    Whole turns are removed, and Taylor's series give the functions of a quarter of the rest. Their
    errors vanish at a whole turn, which is where the height of a peak is decided. `angle` may be a
    vector of lanes, which must stand on the left of every operator. `rounder` is the middle of the
    range in which floats of that type are 1 apart, so that adding it rounds to a whole number.
    """
    turns = angle * (1 / math.tau)
    x = (turns - (turns + rounder - rounder)) * (math.tau / 4)
    v = x * x
    cosine = (((v * (1 / 40320) - 1 / 720) * v + 1 / 24) * v - 1 / 2) * v + 1
    sine = ((((v * (1 / 362880) - 1 / 5040) * v + 1 / 120) * v - 1 / 6) * v + 1) * x
    cosine, sine = sine * sine * -2.0 + 1, sine * cosine * 2.0
    return sine * sine * -2.0 + 1, sine * cosine * 2.0


@leaf
def best_cut(segments: Array, atoms: Array, tilted: Array, untilted: bool) -> Cut:
    """Return the cut whose count explains most of the sum's variance. Its segment is -1 if none.

    The count is the number of picks above the cut. It explains Cov(sum, count)² / Var(count), where
    both moments are conditional on the segment's picks. They are taken under the tilt in `atoms`
    and `tilted`. If `untilted` is true they are taken under the null hypothesis instead, for a tilt
    that is in doubt.
    """
    best, most_explained = Cut(-1, 0, 0.0, 0.0), 0.0
    # These run over the atoms above the cut: the tilted mean and variance of their count, its
    # covariance with the sum, the number of their values, and the total of their centred scores.
    mean = variance = covariance = weight = total = 0.0
    for i in range(len(atoms) - 1, -1, -1):
        atom, segment, tilt = atoms[i], segments[atoms[i].segment], tilted[atoms[i].segment]
        mean, variance = mean + atom.mean, variance + atom.variance
        covariance += atom.variance * (atom.score - tilt.regression)
        weight, total = weight + atom.weight, total + atom.weight * atom.score
        if i == 0 or atoms[i - 1].segment != atom.segment:
            if segment.picks == SIGN_FLIPS:  # Cut below every block, to count the positive signs.
                return Cut(atom.segment, atom.block, mean, _expected_terms(variance))
            mean = variance = covariance = weight = total = 0.0
        elif atoms[i - 1].block != atom.block:  # The two atoms of a run stay together.
            conditional_variance = variance * max(1 - variance / tilt.count_variance, 1e-9)
            explained = covariance**2 / conditional_variance
            if untilted:
                explained = (
                    total**2
                    * segment.picks
                    * (segment.n - segment.picks)
                    / (segment.n * weight * (segment.n - weight))
                )
            if explained > most_explained:
                best, most_explained = (
                    Cut(atom.segment, atom.block, mean, _expected_terms(conditional_variance)),
                    explained,
                )
    return best


@inlined
def _expected_terms(variance: float) -> float:
    """Return about how many terms the sum over a cut needs, if its count has this `variance`.

    The 7 covers 3.5 standard deviations on either side, which hold all but 0.05% of a normal count.
    The 2 allows for a count that hardly varies. Both are empirical. They only predict whether a cut
    is affordable, since the sum itself goes on until its terms are negligible.
    """
    return 2 + 7 * math.sqrt(variance)
