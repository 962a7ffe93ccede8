"""Approximates a tail by Skovgaard's (1987) double saddlepoint, with a condition for each segment.

Drawing k of n values is the same as making an independent Bernoulli draw for each value, given that
k of them succeed. A tilt gives those draws the log-odds `offset + slope·score`, with an offset for
each segment. The saddlepoint is the tilt that moves the mean of each segment's count onto its
picks, and the mean of the sum onto the target. Sign flips have no count to condition on (Daniels
1987).

The tilt works on atoms rather than tie blocks, so that it costs little however many blocks there
are. Where it barely changes the tail, a run of blocks becomes two atoms with the run's mean and
variance. Any other block is an atom by itself.

See "The saddlepoint" in docs/derivations.md. The package's docstring, in `__init__.py`, names the
tests that guard the empirical constants.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._jit.decorators import inlined, leaf
from ..._types import Array, Record
from ..probability import log_normal_tail
from ..relabellings import SIGN_FLIPS
from .pattern import score_variance, size_of, tie_excess, varies

ATOM = np.dtype(
    [
        ("segment", "i8"),  # The index of the segment that the atom belongs to.
        ("block", "i8"),  # The index of the first tie block that it stands for, or IN_A_TABLE.
        ("weight", "f8"),  # The number of values that it stands for.
        ("score", "f8"),  # Its score less the segment's mean, times the segment's `unit`.
        ("shift", "f8"),  # Its score less the mean of its run; 0 for a tie block by itself.
        ("mean", "f8"),  # The tilted mean of the number of values drawn from it.
        ("variance", "f8"),  # The tilted variance of the number of values drawn from it.
    ]
)
"""A score with a weight, which stands for one tie block or for half of a run of them."""

IN_A_TABLE = -1
"""Marks an atom that is one possible sum of a small stratum, as `strata.py` enters them."""

TILTED = np.dtype(
    [
        ("count_error", "f8"),  # The tilted mean of the segment's count, less its picks.
        ("count_variance", "f8"),  # The tilted variance of the segment's count.
        ("regression", "f8"),  # Cov(sum, count) / Var(count). For sign flips, -mean.
        ("offset_step", "f8"),  # What a full Newton step subtracts from its offset.
    ]
)
"""The state of one segment under a tilt. Its count is the number of values drawn from it."""

CENTRAL_HAZARD = 0.7
"""Gives the steepness of a tail as |slope| + CENTRAL_HAZARD / standard deviation.

The steepness is the fall in the log of the tail for one unit of score. For a normal sum it is the
hazard φ(z) / (1 - Φ(z)) over the standard deviation, and z is the slope times the standard
deviation. The hazard exceeds z by 0.80 at z = 0, by 0.53 at z = 1, and by less further out, where
it matters less. The value 0.7 is an empirical stand-in for that excess.
"""

MOST_DOUBT = 0.0375
"""A tail with a greater `doubt` is not trusted at any tolerance.

The value is empirical. Beside a large tie block, the error can be four times the doubt.
"""

_MOST_ITERATIONS = 200
"""A safeguard on the number of Newton steps."""

_SPARE_STEEPNESS = 1.3
"""Atoms are made for this multiple of the steepness, to outlast small steps. It is empirical."""

_MOST_ERROR_OF_RUN = 2e-3
"""The error in the log of the tail that merging one run may cause.

It is empirical, and leaves room for about a dozen runs within the tolerance of 2.5%.
"""

_MOST_FALL_OVER_TIES = 0.12
"""A run is merged only if the log of the tail falls by less than this over its typical gap.

Merging hides the run's ties from `roughness.is_rough`. A step function strays from a smooth curve
by half a step, so hidden ties could cost 6% at worst, if the whole sum lay on their lattice. The
value is empirical.
"""


class Saddle(NamedTuple):
    """The saddlepoint, and the tail probability that it gives."""

    slope: float  # The change in the tilted log-odds for one unit of score.
    variance: float  # The variance of the tilted sum, given the counts.
    atoms: int  # The number of atoms in use.
    log_tail: float  # The approximation to log P(sum ≥ target).
    doubt: float  # An estimate of that tail's relative error, apart from any roughness.


class _State(NamedTuple):
    """The function to be minimised and the moments of the sum, at one tilt."""

    value: float  # The convex function that the saddlepoint minimises.
    sum_error: float  # The tilted mean of the sum, less the target.
    variance: float  # The variance of the tilted sum, given the counts.


@leaf
def solve(
    blocks: Array,
    segments: Array,
    target: float,
    variance: float,
    span: float,
    atoms: Array,
    tilted: Array,
) -> Saddle:
    """Find the saddlepoint, and return it with the approximate log P(sum ≥ target).

    `target` is measured from the sum's null mean, and is already corrected for continuity.
    `variance` is the sum's null variance, and `span` is that of its lattice. The final tilt is left
    in `atoms`, in `tilted`, which has a record for each segment, and in the segments' offsets.

    Newton's method minimises the function of `_evaluate`. The tail is then 1 - Φ(r_star), where

        root   = ±√(2·(the minimum with no slope - the minimum)), with the sign of the slope
        wald   = (2 / span)·sinh(slope·span / 2)·√(variance of the tilted sum, given the counts)
        ratio  = the product of the counts' variances, each tilted over untilted
        r_star = root + log(wald·√ratio / root) / root
    """
    untilted_minimum = score_range = 0.0
    for segment in segments:
        if varies(segment):
            share = 0.5 if segment.picks == SIGN_FLIPS else segment.picks / segment.n
            segment.offset = math.log(share / (1 - share))
            # With no slope, the minimum is n times the entropy of one Bernoulli draw.
            untilted_minimum -= segment.n * (math.log1p(-share) + share * segment.offset)
            score_range = max(
                score_range,
                segment.unit * segment.score_range,
                segment.mean * (segment.picks == SIGN_FLIPS),
            )
    # `drift` estimates how far any log-odds have moved since the atoms were made.
    slope, steepness, drift, atom_count = 0.0, 0.0, math.inf, 0
    # The first guess is the slope of a normal sum, plus 1 / standard deviation.
    needed_steepness = (abs(target) + math.sqrt(variance)) / variance
    state = _State(0.0, 0.0, 0.0)
    for _ in range(_MOST_ITERATIONS):
        if needed_steepness > steepness or drift > 1:  # The atoms were made for another tilt.
            steepness, drift = _SPARE_STEEPNESS * needed_steepness, 0.0
            atom_count = fill_atoms(blocks, segments, slope, steepness, atoms)
            state = _evaluate(segments, atoms[:atom_count], slope, target, tilted)
        slope_step, gain, stride = _newton_step(segments, state, score_range, tilted)
        if gain < 1e-5:  # The square of `root` is then within about this much of its limit.
            break
        # Far from the minimum a full step overshoots. So no log-odds may move by more than 4, plus
        # twice what the slope already makes them differ by. That limit is empirical.
        length, moved, before = (
            min(1.0, (4 + 2 * abs(slope) * score_range) / stride),
            0.0,
            state.value,
        )
        # Halve the step until it brings 1% of the fall that the gradient implies.
        for _ in range(40):
            slope -= (length - moved) * slope_step
            for i in range(len(segments)):
                segments[i].offset -= (length - moved) * tilted[i].offset_step
            state, moved = _evaluate(segments, atoms[:atom_count], slope, target, tilted), length
            if state.value <= before - 0.01 * length * gain:
                break
            length /= 2
        else:
            break  # Rounding hides any further descent.
        drift += moved * stride
        needed_steepness = abs(slope) + CENTRAL_HAZARD / math.sqrt(state.variance)
    root = math.copysign(math.sqrt(max(2 * (untilted_minimum - state.value), 0.0)), slope)
    half_span_tilt = slope * span / 2  # For Daniels's (1987) second continuity correction.
    # The clipping at 700 keeps sinh from overflowing, which it does near 710.
    wald = math.sinh(min(max(half_span_tilt, -700.0), 700.0)) * 2 / span * math.sqrt(state.variance)
    if abs(root) < 0.1:  # At the centre the correction is 0/0, so use its limit, skewness / 6.
        r_star = root + _skewness(atoms[:atom_count], tilted, state.variance) / 6
    else:  # Barndorff-Nielsen's (1986) r*.
        r_star = (
            root + (math.log(wald / root) + _log_count_variance_ratio(segments, tilted) / 2) / root
        )
    doubt = doubt_of(root, wald, r_star)
    return Saddle(slope, state.variance, atom_count, log_normal_tail(r_star), doubt)


@inlined
def doubt_of(root: float, wald: float, r_star: float) -> float:
    """Estimate the relative error of the tail 1 - Φ(r_star), in the terms of `solve`.

    For a normal sum, wald = root = r_star. The first term grows when the tilt leaves little that
    varies, so that wald falls short of root. The second grows with the square of the correction.
    Both forms, with their 2, 8 and 1, are empirical.
    """
    return max(1 / (wald**2 + 2) - 1 / (root**2 + 2), 8 * (r_star - root) ** 2 / (wald**2 + 1))


@leaf
def _evaluate(segments: Array, atoms: Array, slope: float, target: float, tilted: Array) -> _State:
    """Return the state at `slope` and the segments' offsets, and store the tilted moments.

    The function to be minimised is the cumulant function of the draws, less its linear terms:

        Σ weight·log(1 + exp(offset + slope·score)) - Σ offset·picks - slope·target

    The first sum is over atoms, and the second over segments. The gradient is each segment's
    `count_error`, and the `sum_error`. The moments of the counts are written to `atoms` and
    `tilted`. Each 1e-100 keeps a variance that has underflowed from becoming a divisor of 0.
    """
    value, sum_error = -slope * target, -target
    for i in range(len(segments)):
        segment, tilt = segments[i], tilted[i]
        tilt.count_error = tilt.count_variance = tilt.regression = 0.0
        if varies(segment):
            picks = segment.n / 2 if segment.picks == SIGN_FLIPS else segment.picks
            tilt.count_error = -picks
            value -= segment.offset * picks
    for atom in atoms:
        log_odds = segments[atom.segment].offset + slope * atom.score
        if atom.block == IN_A_TABLE:
            # Independent Poisson counts, given that they add up to 1, are exactly one pick.
            atom.mean = atom.variance = atom.weight * math.exp(log_odds) + 1e-100
            value += atom.mean
        else:
            smaller_odds = math.exp(-abs(log_odds))
            larger_probability = 1 / (1 + smaller_odds)
            atom.mean = atom.weight * (
                larger_probability if log_odds > 0 else smaller_odds * larger_probability
            )
            atom.variance = atom.weight * smaller_odds * larger_probability**2 + 1e-100
            value += atom.weight * (max(log_odds, 0.0) - math.log(larger_probability))
        sum_error += atom.mean * atom.score
        tilt = tilted[atom.segment]
        tilt.count_error += atom.mean
        tilt.count_variance += atom.variance
        tilt.regression += atom.variance * atom.score
    for i in range(len(segments)):
        segment, tilt = segments[i], tilted[i]
        # Sign flips have no free offset: their log-odds are 0 at an uncentred score of 0. This
        # coefficient undoes the centring, and makes Newton's steps keep offset = slope·mean.
        tilt.regression = (
            -segment.mean
            if segment.picks == SIGN_FLIPS
            else tilt.regression / max(tilt.count_variance, 1e-100)
        )
    variance = 0.0
    for atom in atoms:
        variance += atom.variance * (atom.score - tilted[atom.segment].regression) ** 2
    return _State(value, sum_error, variance)


@inlined
def _newton_step(
    segments: Array, state: _State, score_range: float, tilted: Array
) -> tuple[float, float, float]:
    """Return the Newton step for the slope, with its gain and stride, and set each `offset_step`.

    Each offset interacts only with the slope. So the offsets are eliminated first, by the
    regression of the sum on the counts, which leaves one equation for the slope:

        slope_step  = (sum_error - Σ regression·count_error) / Var(sum, given the counts)
        offset_step = count_error / count_variance - regression·slope_step

    Sign flips have no count to match, so their offset's step lacks the first term. Their
    `regression` is -mean, which keeps the offset at slope·mean.

    The steps are to be subtracted. The gain is the gradient times the step (the squared Newton
    decrement), which is twice the fall that a quadratic function would have. The stride estimates
    the most that the step moves any log-odds, given the widest `score_range` of any segment.
    """
    residual, gain, stride = state.sum_error, 0.0, 0.0
    for i in range(len(segments)):
        residual -= tilted[i].regression * tilted[i].count_error
    slope_step = residual / state.variance
    for i in range(len(segments)):
        tilt, step_at_fixed_slope = tilted[i], 0.0
        if varies(segments[i]) and segments[i].picks != SIGN_FLIPS:
            step_at_fixed_slope = tilt.count_error / tilt.count_variance
        tilt.offset_step = step_at_fixed_slope - tilt.regression * slope_step
        gain, stride = (
            gain + step_at_fixed_slope * tilt.count_error,
            max(stride, abs(step_at_fixed_slope)),
        )
    return slope_step, gain + residual * slope_step, stride + abs(slope_step) * score_range


@inlined
def _log_count_variance_ratio(segments: Array, tilted: Array) -> float:
    """Return the log of the product of the counts' variances, each tilted over untilted."""
    logarithm = 0.0
    for i in range(len(segments)):
        segment: Record = segments[i]
        if varies(segment) and segment.picks != SIGN_FLIPS:
            untilted_variance = segment.picks * (segment.n - segment.picks) / segment.n
            logarithm += math.log(tilted[i].count_variance / untilted_variance)
    return logarithm


@inlined
def _skewness(atoms: Array, tilted: Array, variance: float) -> float:
    """Return the skewness of the tilted sum, after its regression on the counts is taken out.

    A Bernoulli draw with the probability p has the third cumulant p(1 - p)(1 - 2p).
    """
    third_cumulant = 0.0
    for atom in atoms:
        distance = atom.score - tilted[atom.segment].regression
        third_cumulant += atom.variance * (1 - 2 * atom.mean / atom.weight) * distance**2 * distance
    return float(third_cumulant / variance / math.sqrt(variance))


@leaf
def fill_atoms(blocks: Array, segments: Array, slope: float, steepness: float, atoms: Array) -> int:
    """Fill `atoms` for tilts near the present one, and return how many atoms there are.

    `steepness` is the fall in the log of the tail for one unit of score, with some to spare. Any
    atoms of tables are at the front of `atoms`, and stay there. Segments that do not vary get no
    atoms.

    Each run is first tried at twice the length of the one before, and is halved until `_is_smooth`
    accepts it. It then becomes two atoms of half its weight, one standard deviation either side of
    its mean. A tie block that holds most of its segment is taken by itself at once, which spares
    the search.
    """
    count = 0
    while count < len(atoms) and atoms[count].block == IN_A_TABLE:
        count += 1
    for index in range(len(segments)):
        segment = segments[index]
        start, length = segment.start, segment.stop - segment.start
        while start < segment.stop and varies(segment):
            dominates = 2 * size_of(blocks, start, start + 1) > segment.n  # As sparse zeros do.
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
            length = length if length > 2 else 1  # Two atoms for two blocks would save nothing.
            n = size_of(blocks, start, start + length)
            centre = (blocks[start + length].total - blocks[start].total) / n - segment.mean
            centre *= segment.unit
            if length == 1:
                _set_atom(atoms[count], index, start, float(n), centre, 0.0)
            else:
                shift = math.sqrt(score_variance(n, tie_excess(blocks, start, start + length)))
                shift *= segment.unit
                _set_atom(atoms[count], index, start, n / 2, centre, -shift)
                _set_atom(atoms[count + 1], index, start, n / 2, centre, shift)
            count, start = count + min(length, 2), start + length
            length = segment.stop - start if dominates else max(length, 2)
    return count


@inlined
def _set_atom(
    atom: Record, segment: int, block: int, weight: float, centre: float, shift: float
) -> None:
    atom.segment, atom.block, atom.weight = segment, block, weight
    atom.score, atom.shift = centre + shift, shift


@inlined
def _is_smooth(
    blocks: Array, segment: Record, start: int, stop: int, slope: float, steepness: float
) -> bool:
    """Return whether two atoms may stand for the run `blocks[start:stop]`.

    Each value adds f(score) = log(1 + exp(offset + slope·score)) to the cumulant function. The
    third and fourth derivatives of f are at most |slope|³ and slope⁴ times the variance of that
    value's draw. Two atoms match the run's mean and variance, so they leave two errors for each
    value, where L is the range of the run's scores:

    - Without ties, the atoms are Gauss's two-point rule. Its error for the mean of f over an
      interval is L⁴ / 4320 times the fourth derivative.
    - Ties give the scores a third central moment, which symmetric atoms miss. It is at most about
      L·gap² / 8, and Taylor's series multiplies it by the third derivative over 6, which gives the
      48.

    The estimate uses `steepness` in place of |slope|, which it exceeds. "Atoms" in
    docs/derivations.md derives the bound on the third moment.
    """
    n, excess = size_of(blocks, start, stop), tie_excess(blocks, start, stop)
    centre, shift = (
        (blocks[stop].total - blocks[start].total) / n,
        math.sqrt(score_variance(n, excess)),
    )
    low, high = (
        min(blocks[start].score, centre - shift),
        max(blocks[stop - 1].score, centre + shift),
    )
    # Find the log-odds at both ends. A draw's variance p(1 - p) is at most 1/4, and at most
    # exp(-|log-odds|), so the log-odds nearest to 0 bound the variance of the run's count.
    first, last = (
        segment.offset + slope * (low - segment.mean),
        segment.offset + slope * (high - segment.mean),
    )
    nearest = 0.0 if first * last <= 0 else min(abs(first), abs(last))
    count_variance = n * min(math.exp(-nearest), 0.25)
    fall = steepness * (high - low)
    fall_over_ties = 2 * steepness * math.sqrt(excess / n)
    error = count_variance * ((fall**2) ** 2 / 4320 + fall * fall_over_ties**2 / 48)
    # Ties do not matter in a run whose count hardly varies. The bound of 0.01 is empirical.
    return bool(
        error < _MOST_ERROR_OF_RUN
        and (fall_over_ties < _MOST_FALL_OVER_TIES or count_variance < 0.01)
    )
