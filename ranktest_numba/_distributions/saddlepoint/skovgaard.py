"""Skovgaard's (1987) double saddlepoint, with one condition for each segment.

Picking k of n is tossing a coin for each, given that k come up. Tilting the coins' log-odds to
`offset + slope·score`, with an offset for each segment, moves every count's mean onto its segment's picks
and the sum's mean onto the target. A segment picked by coins has no condition (Daniels 1987).

Stand-ins for the blocks, so that a tilt costs little however many blocks there are.

A run of blocks becomes two atoms with its mean and variance (without ties, Gauss's two-point rule),
where that changes the tail by next to nothing. Any other block is an atom by itself.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._jit.decorators import inlined, leaf
from ..._types import Array, Record
from ..probability import log_normal_tail
from ..relabellings import SIGN_FLIPS
from .pattern import score_variance, size_of, tie_excess, varies

TILTED = np.dtype(
    [
        ("count_error", "f8"),  # A segment's tilted mean count, less its picks.
        ("count_variance", "f8"),
        ("pivot", "f8"),  # The regression of its sum on its count.
        ("offset_step", "f8"),
    ]
)

_MOST_ITERATIONS = 200
_SPARE_STEEPNESS = 1.3

ATOM = np.dtype(
    [
        ("segment", "i8"),
        ("block", "i8"),  # The first of its run, or IN_A_TABLE.
        ("weight", "f8"),
        ("score", "f8"),  # From its segment's mean.
        ("shift", "f8"),  # From its run's mean; 0 for a block by itself.
        ("mean", "f8"),  # Of its count, under the tilt,
        ("variance", "f8"),  # likewise.
    ]
)

IN_A_TABLE = -1

_MOST_ERROR = 2e-3
"""Of one run, in the log of the tail."""

_UNSEEN_TIES = 0.12
"""The fall of the log of the tail from one block to the next, below which a run is smooth."""


class Saddle(NamedTuple):
    slope: float
    variance: float  # Of the tilted sum, given the counts.
    atoms: int
    log_tail: float
    doubt: float  # The relative error of r*, if much is tilted away or its correction is large.


class _State(NamedTuple):
    value: float  # Of the convex function that the saddlepoint minimises.
    sum_error: float
    variance: float


@leaf
def solve(
    blocks: Array,
    segments: Array,
    target: float,
    variance: float,
    step: float,
    atoms: Array,
    tilted: Array,
) -> Saddle:
    """Newton's method, with steps halved until they descend. It leaves the tilt in `atoms`.

    `target` is measured from the sum's mean, and `step` is that of its lattice.
    """
    at_rest = span = 0.0
    for segment in segments:
        if varies(segment):
            share = 0.5 if segment.picks == SIGN_FLIPS else segment.picks / segment.n
            segment.offset = math.log(share / (1 - share))
            at_rest -= segment.n * (math.log1p(-share) + share * segment.offset)
            span = max(
                span, segment.unit * segment.span, segment.mean * (segment.picks == SIGN_FLIPS)
            )
    slope, steepness, drift, count = 0.0, 0.0, math.inf, 0
    wanted = (abs(target) + math.sqrt(variance)) / variance
    state = _State(0.0, 0.0, 0.0)
    for _ in range(_MOST_ITERATIONS):
        if wanted > steepness or drift > 1:  # The atoms were made for another tilt.
            steepness, drift = _SPARE_STEEPNESS * wanted, 0.0
            count = merge(blocks, segments, slope, steepness, atoms)
            state = _evaluate(segments, atoms[:count], slope, target, tilted)
        slope_step, gain, stride = _newton_step(segments, state, span, tilted)
        if gain < 1e-5:
            break
        length, moved, before = min(1.0, (4 + 2 * abs(slope) * span) / stride), 0.0, state.value
        for _ in range(40):
            slope -= (length - moved) * slope_step
            for i in range(len(segments)):
                segments[i].offset -= (length - moved) * tilted[i].offset_step
            state, moved = _evaluate(segments, atoms[:count], slope, target, tilted), length
            if state.value <= before - 0.01 * length * gain:
                break
            length /= 2
        else:
            break  # Rounding hides any further descent.
        drift += moved * stride
        wanted = abs(slope) + 0.7 / math.sqrt(state.variance)
    root = math.copysign(math.sqrt(max(2 * (at_rest - state.value), 0.0)), slope)
    half_step = slope * step / 2  # For Daniels's (1987) second continuity correction.
    wald = math.sinh(min(max(half_step, -700.0), 700.0)) * 2 / step * math.sqrt(state.variance)
    if abs(root) < 0.1:  # The correction is 0/0 at the centre: this is its limit.
        r_star = root + _skewness(atoms[:count], tilted, state.variance) / 6
    else:  # Barndorff-Nielsen's.
        r_star = root + (math.log(wald / root) + _log_count_variances(segments, tilted) / 2) / root
    doubt = max(1 / (wald**2 + 2) - 1 / (root**2 + 2), 8 * (r_star - root) ** 2 / (wald**2 + 1))
    return Saddle(slope, state.variance, count, log_normal_tail(r_star), doubt)


@leaf
def _evaluate(segments: Array, atoms: Array, slope: float, target: float, tilted: Array) -> _State:
    value, sum_error = -slope * target, -target
    for i in range(len(segments)):
        segment, own = segments[i], tilted[i]
        own.count_error = own.count_variance = own.pivot = 0.0
        if varies(segment):
            picks = segment.n / 2 if segment.picks == SIGN_FLIPS else segment.picks
            own.count_error = -picks
            value -= segment.offset * picks
    for atom in atoms:
        log_odds = segments[atom.segment].offset + slope * atom.score
        if atom.block == IN_A_TABLE:  # Poisson counts that add up to one are exactly one pick.
            atom.mean = atom.variance = atom.weight * math.exp(log_odds) + 1e-100
            value += atom.mean
        else:
            odds_against = math.exp(-abs(log_odds))
            likely = 1 / (1 + odds_against)
            atom.mean = atom.weight * (likely if log_odds > 0 else odds_against * likely)
            atom.variance = atom.weight * odds_against * likely**2 + 1e-100
            value += atom.weight * (max(log_odds, 0.0) - math.log(likely))
        sum_error += atom.mean * atom.score
        own = tilted[atom.segment]
        own.count_error += atom.mean
        own.count_variance += atom.variance
        own.pivot += atom.variance * atom.score
    for i in range(len(segments)):
        segment, own = segments[i], tilted[i]
        # Coins have no offset of their own: their log-odds are 0 at a score of 0.
        own.pivot = (
            -segment.mean
            if segment.picks == SIGN_FLIPS
            else own.pivot / max(own.count_variance, 1e-100)
        )
    variance = 0.0
    for atom in atoms:
        variance += atom.variance * (atom.score - tilted[atom.segment].pivot) ** 2
    return _State(value, sum_error, variance)


@inlined
def _newton_step(
    segments: Array, state: _State, span: float, tilted: Array
) -> tuple[float, float, float]:
    """The step in the slope, how much it should gain, and the most that it moves any log-odds."""
    residual, gain, stride = state.sum_error, 0.0, 0.0
    for i in range(len(segments)):
        residual -= tilted[i].pivot * tilted[i].count_error
    slope_step = residual / state.variance
    for i in range(len(segments)):
        own, alone = tilted[i], 0.0
        if varies(segments[i]) and segments[i].picks != SIGN_FLIPS:
            alone = own.count_error / own.count_variance
        own.offset_step = alone - own.pivot * slope_step
        gain, stride = gain + alone * own.count_error, max(stride, abs(alone))
    return slope_step, gain + residual * slope_step, stride + abs(slope_step) * span


@inlined
def _log_count_variances(segments: Array, tilted: Array) -> float:
    """Of the product of the counts' variances, tilted over untilted."""
    logarithm = 0.0
    for i in range(len(segments)):
        segment: Record = segments[i]
        if varies(segment) and segment.picks != SIGN_FLIPS:
            at_rest = segment.picks * (segment.n - segment.picks) / segment.n
            logarithm += math.log(tilted[i].count_variance / at_rest)
    return logarithm


@inlined
def _skewness(atoms: Array, tilted: Array, variance: float) -> float:
    third = 0.0
    for atom in atoms:
        distance = atom.score - tilted[atom.segment].pivot
        third += atom.variance * (1 - 2 * atom.mean / atom.weight) * distance**3
    return float(third / variance**1.5)


@leaf
def merge(blocks: Array, segments: Array, slope: float, steepness: float, atoms: Array) -> int:
    """Fill `atoms` for a tilt near this one, and return how many there are.

    Those of any tables come first, and stay.

    `steepness` is the fall of the log of the tail for a unit of score, with some to spare.
    """
    count = 0
    while count < len(atoms) and atoms[count].block == IN_A_TABLE:
        count += 1
    for index in range(len(segments)):
        segment = segments[index]
        start, length = segment.start, segment.stop - segment.start
        while start < segment.stop and varies(segment):
            dominates = 2 * size_of(blocks, start, start + 1) > segment.n  # As zeros do.
            length = 1 if dominates else min(2 * length, segment.stop - start)
            while length > 2 and not _is_smooth(
                blocks,
                segment,
                start,
                start + length,
                slope * segment.unit,
                steepness * segment.unit,
            ):
                length = (length + 1) // 2
            length = length if length > 2 else 1
            n = size_of(blocks, start, start + length)
            centre = (blocks[start + length].total - blocks[start].total) / n - segment.mean
            centre *= segment.unit
            if length == 1:
                _put(atoms[count], index, start, float(n), centre, 0.0)
            else:
                reach = math.sqrt(score_variance(n, tie_excess(blocks, start, start + length)))
                reach *= segment.unit
                _put(atoms[count], index, start, n / 2, centre, -reach)
                _put(atoms[count + 1], index, start, n / 2, centre, reach)
            count, start = count + min(length, 2), start + length
            length = segment.stop - start if dominates else max(length, 2)
    return count


@inlined
def _put(
    atom: Record, segment: int, block: int, weight: float, centre: float, shift: float
) -> None:
    atom.segment, atom.block, atom.weight = segment, block, weight
    atom.score, atom.shift = centre + shift, shift


@inlined
def _is_smooth(
    blocks: Array, segment: Record, start: int, stop: int, slope: float, steepness: float
) -> bool:
    n, excess = size_of(blocks, start, stop), tie_excess(blocks, start, stop)
    centre, reach = (
        (blocks[stop].total - blocks[start].total) / n,
        math.sqrt(score_variance(n, excess)),
    )
    low, high = (
        min(blocks[start].score, centre - reach),
        max(blocks[stop - 1].score, centre + reach),
    )
    # The log-odds at the ends of the run and its atoms, and a bound on the variance of its count.
    first, last = (
        segment.offset + slope * (low - segment.mean),
        segment.offset + slope * (high - segment.mean),
    )
    nearest = 0.0 if first * last <= 0 else min(abs(first), abs(last))
    count_variance = n * min(math.exp(-nearest), 0.25)
    fall = steepness * (high - low)
    fall_over_ties = 2 * steepness * math.sqrt(excess / n)
    error = count_variance * (fall**4 / 4320 + fall * fall_over_ties**2 / 48)
    return bool(error < _MOST_ERROR and (fall_over_ties < _UNSEEN_TIES or count_variance < 0.01))
