"""The upper tail of a sum of picked scores, to within a few percent.

One rule decides everything: use a smooth curve if its estimated error is within the tolerance.
Otherwise cut a segment in two, add up exactly over how many picks fall above the cut, and apply the
rule to each term. Terms that matter little get a wider tolerance. With enough cuts, it is counting.

Answers that need no tilt. They spare a scan most of its saddlepoints.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._jit.decorators import inlined, kernel, leaf, template
from ..._types import Array, Record
from ..probability import LOG_2, LOG_SQRT_2PI, log_add, log_choose, normal_tail
from ..relabellings import SIGN_FLIPS
from .pattern import (
    BLOCK,
    SEGMENT,
    Sum,
    describe,
    log_probability_of_most,
    log_tail_of_one,
    size_of,
    sum_of,
    varies,
)
from .roughness import Cut, best_cut, is_rough
from .skovgaard import ATOM, TILTED, solve

TOLERANCE = 0.025
"""Of the estimated relative error. Two ways to the same tail then agree within 5%."""

EFFORT = 60_000
"""Visits to atoms for one tail: about two milliseconds. Beyond it, no more cuts are made."""

_EFFORT = np.dtype([("spent", "f8"), ("allowed", "f8"), ("ran_out", "?")], align=True)
_FREQUENCIES_PER_TILT = 10

_MOST_SEGMENTS = 48
_LOG_SLACK = math.log(TOLERANCE / 3)
_LOG_NEGLIGIBLE = math.log(TOLERANCE / 10)
_LOG_CERTAIN = math.log1p(-TOLERANCE / 5)

_FURTHEST = 30
"""In standard deviations, short of underflow."""

_WIDEST_TOOTH = 2.5
"""Its standard deviation over the distance between teeth. Wider ones are many to add up."""


class Workspace(NamedTuple):
    blocks: Array
    segments: Array
    atoms: Array
    tilted: Array
    effort: Array  # One record.


@kernel
def workspace(blocks: int) -> Workspace:
    return Workspace(
        np.empty(blocks + 1, BLOCK),
        np.empty(_MOST_SEGMENTS, SEGMENT),
        np.zeros(blocks, ATOM),
        np.empty(_MOST_SEGMENTS, TILTED),
        np.zeros(1, _EFFORT),
    )


@leaf
def log_tail(work: Workspace, count: int, need: int, log_slack: float) -> float:
    """log P(sum ≥ need) for the first `count` segments. An error below the slack does not matter."""
    blocks, segments = work.blocks, work.segments[:count]
    null = sum_of(blocks, segments)
    if need <= null.least or need > null.most:
        return 0.0 if need <= null.least else -math.inf
    shortfall = null.most - need
    shortfall -= shortfall % null.step
    target = null.most - shortfall - null.step / 2
    probability, error = edgeworth_tail(target - null.mean, null.variance, null.gap, null.kurtosis)
    if error < TOLERANCE * probability or (error < 1 and math.log(error) < log_slack):
        return math.log(probability)
    exact = (
        log_tail_of_one(blocks, segments, shortfall)
        if shortfall
        else log_probability_of_most(blocks, segments)
    )
    if exact == exact:
        return exact

    effort: Record = work.effort[0]
    cut = cut_at_majority(blocks, segments, null, target)
    if cut.segment < 0 or count == _MOST_SEGMENTS or effort.spent > effort.allowed:
        step, deviation = float(null.step), target - null.mean
        saddle = solve(blocks, segments, deviation, null.variance, step, work.atoms, work.tilted)
        atoms = work.atoms[: saddle.atoms]
        # On a comb the saddlepoint may be several times too small, hence the margin.
        tolerance = max(TOLERANCE, math.exp(min(log_slack - saddle.log_tail, 9.0)) / 5)
        doubtful = saddle.doubt > 1.5 * tolerance
        rough, looked_at = (
            (True, 0) if doubtful else is_rough(segments, atoms, saddle, step, tolerance)
        )
        cost = (saddle.atoms + 4) * (_FREQUENCIES_PER_TILT + looked_at)
        effort.spent += cost
        if not rough:
            return saddle.log_tail
        cut = best_cut(segments, atoms, work.tilted, doubtful)
        if (
            cut.segment < 0
            or count == _MOST_SEGMENTS
            or effort.spent + cut.terms * cost > effort.allowed
        ):
            effort.ran_out = True
            return saddle.log_tail
    return _sum_over_cut(work, count, cut, need, log_slack)


@template
def _sum_over_cut(work: Workspace, count: int, cut: Cut, need: int, log_slack: float) -> float:
    """Upwards from the count that matters most, and then downwards, while the terms matter."""
    lower: Record = work.segments[cut.segment]
    start, stop, picks = lower.start, lower.stop, lower.picks
    by_coin = picks == SIGN_FLIPS
    upper: Record = lower if by_coin else work.segments[count]
    if not by_coin:
        describe(lower, work.blocks, start, cut.block)
        describe(upper, work.blocks, cut.block, stop)
    split = _Split(lower.n, upper.n, picks)
    fewest, most = (0, upper.n) if by_coin else (max(picks - lower.n, 0), min(picks, upper.n))
    first = int(min(max(cut.likeliest + 0.5, fewest), most))
    log_first, log_total = _log_probability(split, first), -math.inf
    above, direction, log_weight, previous, faded = first, 1, log_first, -math.inf, 0
    while above >= fewest:
        lower.picks = picks - above
        upper.picks = above
        slack = max(log_slack - 1, log_total + _LOG_SLACK)
        inner = log_tail(work, count + (not by_coin), need, slack - log_weight)
        term = log_weight + inner
        certain = direction > 0 and inner > _LOG_CERTAIN  # Then so are all the terms above.
        log_total = log_add(
            log_total, term + _log_tail_factor(split, above, most) if certain else term
        )
        # With values on both sides of a large block, odd and even counts take turns to matter.
        negligible = term < max(log_total, log_slack - _LOG_SLACK) + _LOG_NEGLIGIBLE
        faded = faded + 1 if negligible and -math.inf < term < previous else 0
        ended = faded == 2 or (direction < 0 and inner == -math.inf)
        if direction > 0 and (ended or certain or above == most):
            above, direction, log_weight, faded, term = first, -1, log_first, 0, math.inf
        elif ended:
            break
        above, previous = above + direction, term
        log_weight += direction * math.log(_ratio(split, above - (direction > 0)))
    lower.picks = picks
    if not by_coin:
        describe(lower, work.blocks, start, stop)
    return min(log_total, 0.0)


class _Split(NamedTuple):
    """The picks above a cut are hypergeometric, or binomial if they are by coins."""

    below: int
    above: int
    picks: int


@inlined
def _log_probability(split: _Split, k: int) -> float:
    below, above, picks = split
    if picks == SIGN_FLIPS:
        return log_choose(above, k) - above * LOG_2
    return log_choose(above, k) + log_choose(below, picks - k) - log_choose(below + above, picks)


@inlined
def _ratio(split: _Split, k: int) -> float:
    """P(k + 1) / P(k)."""
    below, above, picks = split
    if picks == SIGN_FLIPS:
        return (above - k) / (k + 1)
    return float(above - k) * (picks - k) / (float(k + 1) * (below - picks + k + 1))


@inlined
def _log_tail_factor(split: _Split, k: int, most: int) -> float:
    """log(P(k or more) / P(k))."""
    term = total = 1.0
    log_scale = 0.0
    while k < most and term > total * TOLERANCE / 100:
        term *= _ratio(split, k)
        total, k = total + term, k + 1
        if total > 1e200:
            term, total, log_scale = term / total, 1.0, log_scale + math.log(total)
    return log_scale + math.log(total)


@inlined
def edgeworth_tail(
    deviation: float, variance: float, gap: float, kurtosis: float
) -> tuple[float, float]:
    """The normal tail corrected for kurtosis, and its error: the next term, and the ties'."""
    scale = math.sqrt(variance)
    z = abs(deviation) / scale
    if z > _FURTHEST:
        return 0.5, 1.0
    smaller, density = normal_tail(z)[0], math.exp(-z * z / 2 - LOG_SQRT_2PI)
    corrected = smaller * math.exp(density / smaller * kurtosis * (z**3 - 3 * z) / 24)
    next_term = kurtosis**2 * (z**6 / 100 + 0.05)
    ties = gap / scale * (z + 1) * (z * z + 3) / 6
    error = smaller * (min(next_term, 1.0) + (math.expm1(ties) if ties > 0.2 else ties))
    return corrected if deviation > 0 else 1 - corrected, error


@inlined
def cut_at_majority(blocks: Array, segments: Array, null: Sum, target: float) -> Cut:
    """If a block at one end holds most of the only segment that varies, its count makes a comb."""
    varying = index = 0
    for i in range(len(segments)):
        if varies(segments[i]):
            varying, index = varying + 1, i
    segment, none = segments[index], Cut(-1, 0, 0.0, 0.0)
    if varying > 1 or segment.picks == SIGN_FLIPS or segment.stop - segment.start < 3:
        return none
    at_bottom = 2 * size_of(blocks, segment.start, segment.start + 1) > segment.n
    if not (at_bottom or 2 * size_of(blocks, segment.stop - 1, segment.stop) > segment.n):
        return none
    block = segment.start + 1 if at_bottom else segment.stop - 1
    share = size_of(blocks, block, segment.stop) / segment.n
    # The doubled mean ranks of two adjoining runs lie as far apart as both together are long.
    distance, count_variance = (
        float(segment.n),
        null.variance / segment.variance * share * (1 - share),
    )
    tooth_variance = null.variance - count_variance * distance**2
    if tooth_variance > (_WIDEST_TOOTH * distance) ** 2:
        return none
    likeliest = (
        segment.picks * share + (target - null.mean) * count_variance * distance / null.variance
    )
    return Cut(index, block, likeliest + 0.5, 8.0)
