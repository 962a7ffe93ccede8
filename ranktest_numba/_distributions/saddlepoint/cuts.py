"""Computes the upper tail of one stratum's sum of scores, to within a given tolerance.

One rule decides everything: use a smooth curve if its estimated error is within the tolerance. The
curve is Edgeworth's expansion if that will do, since it is much cheaper, and otherwise the
saddlepoint. If neither will do, cut a segment in two, add up exactly over the number of picks above
the cut, and apply the same rule to each term. Terms that matter little get a wider tolerance. With
enough cuts, this becomes exact counting.

See "The saddlepoint" in docs/derivations.md. The package's docstring, in `__init__.py`, names the
tests that guard the empirical constants.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._jit.decorators import inlined, kernel, leaf, template
from ..._types import Array, Record
from ..probability import LOG_2, log_add, log_choose
from ..relabellings import SIGN_FLIPS
from .expansion import Shape, Tolerance, edgeworth_tail, far_allowance
from .pattern import (
    BLOCK,
    SEGMENT,
    log_probability_of_most,
    log_tail_of_one_value,
    null_sum_of,
    set_up_segment,
)
from .roughness import Cut, best_cut, is_rough
from .skovgaard import ATOM, MOST_DOUBT, TILTED, solve

EFFORT = 60_000
"""The visits to atoms after which one tail makes no more cuts. They take about two milliseconds."""

_EFFORT = np.dtype(
    [
        ("spent", "f8"),  # The visits to atoms so far.
        ("allowed", "f8"),  # The limit on `spent`.
        ("ran_out", "?"),  # Whether a rough tail had to be left uncut.
    ],
    align=True,
)

_FREQUENCIES_PER_TILT = 10
"""Finding a saddlepoint is charged as this many frequencies of `is_rough`. Empirical."""

_MOST_SEGMENTS = 48
"""The room for segments in a workspace, which also bounds the depth of the recursion."""

# The terms of a sum over a cut may each add some error, so each gets only a fraction of the
# tolerance. The fractions are empirical.

_SLACK = 1 / 3
"""Times the tolerance, the error allowed in one term, as a share of the total so far."""

_NEGLIGIBLE = 1 / 10
"""Times the tolerance, the share of the total below which a term is negligible."""

_UNCERTAIN = 1 / 5
"""Times the tolerance, how far a conditional probability may be from 1 and count as certain."""


class Workspace(NamedTuple):
    """The arrays that `log_tail` works in, which are allocated once for many tests."""

    blocks: Array  # A BLOCK for each tie block, and one for the grand totals.
    segments: Array  # SEGMENT records. Each cut of fixed picks takes one more.
    atoms: Array  # The ATOM records of the latest tilt.
    tilted: Array  # A TILTED record for each segment.
    effort: Array  # One _EFFORT record.
    tolerance: Tolerance


@kernel
def workspace(blocks: int, tolerance: Tolerance) -> Workspace:
    """Allocate a workspace for tie patterns of up to `blocks` tie blocks."""
    return Workspace(
        np.empty(blocks + 1, BLOCK),
        np.empty(_MOST_SEGMENTS, SEGMENT),
        np.zeros(blocks, ATOM),
        np.empty(_MOST_SEGMENTS, TILTED),
        np.zeros(1, _EFFORT),
        tolerance,
    )


@leaf
def log_tail(work: Workspace, segment_count: int, threshold: int, log_slack: float) -> float:
    """Return log P(sum ≥ threshold), for the scores picked from the first `segment_count` segments.

    `log_slack` is the log of an absolute error that does not matter to the caller, or -inf if only
    the relative tolerance applies. The caller must have set up the blocks and segments of `work`,
    and its allowed effort. If the tail is rough but no cut can be made or afforded, the
    saddlepoint's value is returned and `ran_out` is set in `work.effort`.
    """
    blocks, segments = work.blocks, work.segments[:segment_count]
    null = null_sum_of(blocks, segments)
    if threshold <= null.least or threshold > null.most:
        return 0.0 if threshold <= null.least else -math.inf
    # Raise the threshold to a lattice point. The target is half a span lower, for continuity.
    shortfall = null.most - threshold
    shortfall -= shortfall % null.span
    target = null.most - shortfall - null.span / 2
    shape = Shape(null.variance, null.kurtosis, null.gap, 1.0, 0.0)
    probability, error = edgeworth_tail(target - null.mean, shape)
    if error < work.tolerance.relative * probability or (error < 1 and math.log(error) < log_slack):
        return math.log(probability)
    exact = (
        log_tail_of_one_value(blocks, segments, shortfall)
        if shortfall
        else log_probability_of_most(blocks, segments)
    )
    if exact == exact:  # It is NaN if there is no closed form.
        return exact

    effort: Record = work.effort[0]
    span, deviation = float(null.span), target - null.mean
    saddle = solve(blocks, segments, deviation, null.variance, span, work.atoms, work.tilted)
    atoms = work.atoms[: saddle.atoms]
    # The slack allows a relative error of slack / tail. On a coarse lattice the saddlepoint may be
    # several times too small, hence a margin of 5. The cap of 9 prevents overflow. The 5, and the
    # 1.5 below, are empirical.
    relative_slack = math.exp(min(log_slack - saddle.log_tail, 9.0)) / 5
    far = far_allowance(work.tolerance, saddle.log_tail)
    tolerance = max(work.tolerance.relative, relative_slack, far)
    doubtful = saddle.doubt > max(MOST_DOUBT, 1.5 * relative_slack, far / 4)
    rough, frequencies = (
        (True, 0) if doubtful else is_rough(segments, atoms, saddle, span, tolerance)
    )
    # The 4 is an empirical charge for the work that does not grow with the atoms.
    cost = (saddle.atoms + 4) * (_FREQUENCIES_PER_TILT + frequencies)
    effort.spent += cost
    if not rough:
        return saddle.log_tail
    cut = best_cut(segments, atoms, work.tilted, doubtful)
    if (
        cut.segment < 0
        or segment_count == _MOST_SEGMENTS
        or effort.spent + cut.terms * cost > effort.allowed
    ):
        effort.ran_out = True
        return saddle.log_tail
    return _sum_over_cut(work, segment_count, cut, threshold, log_slack)


@template
def _sum_over_cut(
    work: Workspace, segment_count: int, cut: Cut, threshold: int, log_slack: float
) -> float:
    """Return log P(sum ≥ threshold), as Σ P(k picks above the cut)·P(sum ≥ threshold, given k).

    The sum goes upwards from the likeliest k, and then downwards, for as long as the terms matter.
    In the code, k is `above`. The other arguments are those of `log_tail`, which gives the second
    factor.

    For the duration, the segment is shortened to the blocks below the cut, and a new segment holds
    those above. A segment of sign flips is not divided: k is its number of positive signs, and
    given k it is an ordinary segment with k picks. Either way the segment is restored at the end.
    """
    lower: Record = work.segments[cut.segment]
    start, stop, picks = lower.start, lower.stop, lower.picks
    by_signs = picks == SIGN_FLIPS
    upper: Record = lower if by_signs else work.segments[segment_count]
    if not by_signs:
        set_up_segment(lower, work.blocks, start, cut.block)
        set_up_segment(upper, work.blocks, cut.block, stop)
    tolerance = work.tolerance.relative
    log_share, log_negligible = math.log(_SLACK * tolerance), math.log(_NEGLIGIBLE * tolerance)
    split = _Split(lower.n, upper.n, picks)
    fewest, most = (0, upper.n) if by_signs else (max(picks - lower.n, 0), min(picks, upper.n))
    first = int(min(max(cut.likeliest + 0.5, fewest), most))
    log_first, log_total = _log_probability(split, first), -math.inf
    above, direction, log_weight, previous, streak = first, 1, log_first, -math.inf, 0
    while above >= fewest:
        lower.picks = picks - above
        upper.picks = above
        # A term may be off by 1/e of the caller's slack, or by a small share of the total so far.
        slack = max(log_slack - 1, log_total + log_share)
        log_conditional = log_tail(
            work, segment_count + (not by_signs), threshold, slack - log_weight
        )
        term = log_weight + log_conditional
        # More picks above the cut only raise the sum. So once the tail is certain it stays so, and
        # all the remaining terms can be added at once.
        certain = direction > 0 and log_conditional > -_UNCERTAIN * tolerance
        log_total = log_add(
            log_total, term + _log_tail_factor(split, above, most) if certain else term
        )
        # Stop only after two falling, negligible terms in a row. With values on both sides of a
        # large block, odd and even counts take turns to matter.
        negligible = term < max(log_total, log_slack - log_share) + log_negligible
        streak = streak + 1 if negligible and -math.inf < term < previous else 0
        ended = streak == 2 or (direction < 0 and log_conditional == -math.inf)
        if direction > 0 and (ended or certain or above == most):
            above, direction, log_weight, streak, term = (first, -1, log_first, 0, math.inf)
        elif ended:
            break
        above, previous = above + direction, term
        log_weight += direction * math.log(_probability_ratio(split, above - (direction > 0)))
    lower.picks = picks
    if not by_signs:
        set_up_segment(lower, work.blocks, start, stop)
    return min(log_total, 0.0)


class _Split(NamedTuple):
    """The distribution of the picks above a cut: hypergeometric, or binomial for sign flips."""

    below: int  # The number of values below the cut. Sign flips do not use it.
    above: int  # The number of values above the cut.
    picks: int  # The number drawn from both together, or SIGN_FLIPS.


@inlined
def _log_probability(split: _Split, k: int) -> float:
    """Return log P(k picks above the cut)."""
    below, above, picks = split
    if picks == SIGN_FLIPS:
        return log_choose(above, k) - above * LOG_2
    return log_choose(above, k) + log_choose(below, picks - k) - log_choose(below + above, picks)


@inlined
def _probability_ratio(split: _Split, k: int) -> float:
    """Return P(k + 1 picks above the cut) / P(k picks above the cut)."""
    below, above, picks = split
    if picks == SIGN_FLIPS:
        return (above - k) / (k + 1)
    return float(above - k) * (picks - k) / (float(k + 1) * (below - picks + k + 1))


@inlined
def _log_tail_factor(split: _Split, k: int, most: int) -> float:
    """Return log(P(k or more picks above the cut) / P(exactly k)), where `most` is the largest k.

    The series stops when a term falls below 1/4000 of the total, far within any tolerance.
    """
    term = total = 1.0
    log_scale = 0.0
    while k < most and term > total / 4000:
        term *= _probability_ratio(split, k)
        total, k = total + term, k + 1
        if total > 1e200:  # Rescale before it overflows.
            term, total, log_scale = term / total, 1.0, log_scale + math.log(total)
    return log_scale + math.log(total)
