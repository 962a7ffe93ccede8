"""Saddlepoint tails of both statistics over a tie pattern."""

import math

import numpy as np

from ..._model.relabellings import Relabellings, SignFlips, Subsets
from ..._runtime.jit import implements, inlined, kernel, polymorphic
from ..._runtime.types import Array, Chance
from ..chance import LOG_2, SCALE, from_log, log_add, log_binomial, mirror_unless
from ..counting.plan import largest_block
from ..sums import common_factor, count_sign_flips, midrank_scores, repeated_scores
from .combs import HANDFUL, ripple
from .skovgaard import Saddle, log_tail
from .subset_tail import NEGLIGIBLE, lattice_step, log_subset_tail, mirrored

_MOST_COUNTED, _CHEAP_COUNT = 1000, 2**16


@kernel
def approximate_tail(null: tuple[Relabellings, Array], side: int, need: int) -> Chance:
    """P(side·deviation ≥ need), given the relabellings and the block sizes."""
    return _tail(null[0], null[1], side, need)


@polymorphic
def _tail(relabellings: Relabellings, sizes: Array, side: int, need: int) -> Chance:
    raise NotImplementedError


@implements(_tail, Subsets)
def _of_subsets(subsets: Subsets, sizes: Array, side: int, need: int) -> Chance:
    return _subset_tail(subsets, sizes, side, need)


@implements(_tail, SignFlips)
def _of_sign_flips(flips: SignFlips, sizes: Array, side: int, need: int) -> Chance:
    return _sign_flip_tail(sizes, flips.lift, need)


@kernel
def _subset_tail(subsets: Subsets, sizes: Array, side: int, need: int) -> Chance:
    n, picks, orientation = subsets
    if side * orientation < 0:  # The smaller sample's lower tail is the mirror's upper tail.
        sizes = mirrored(sizes, 1)
    scores = midrank_scores(sizes, -(n + 1))
    return from_log(log_subset_tail(scores, sizes, n, picks, need, _plain(0)))


@inlined
def _plain(number: int) -> int:
    """As an int64, neither narrower nor a literal: a recursive kernel has just one signature."""
    return int(np.int64(number))


@kernel
def _sign_flip_tail(sizes: Array, lift: int, need: int) -> Chance:
    scores = midrank_scores(sizes, 2 * lift)
    return mirror_unless(
        need > 0, from_log(_log_sign_flip_tail(scores, sizes, max(need, 1 - need)))
    )


@kernel
def _log_sign_flip_tail(scores: Array, sizes: Array, deviation: int) -> float:
    """The single saddlepoint (Daniels 1987), for a positive deviation."""
    n = most = 0
    for j in range(len(sizes)):
        n, most = n + sizes[j], most + sizes[j] * scores[j]
    step = common_factor(scores[0], lattice_step(scores))
    need = -(-(most // 2 + deviation) // step) * step
    if need > most:
        return -math.inf
    affordable = 0  # Near the end of the support only the lowest ranks can be negative.
    for j in range(len(sizes)):
        affordable += sizes[j] * (scores[j] <= most - need)
    cells = (most - need) // step + 1
    if affordable <= _MOST_COUNTED and affordable * cells <= _CHEAP_COUNT:
        return _count_near_the_end(scores, sizes, step, affordable, cells) - n * LOG_2

    # The mean is concave in the slope, so Newton's method climbs to the root without overshoot.
    shortfall, slope = most - need + step / 2, 0.0
    for _ in range(200):
        missed = variance = negatives = count_variance = covariance = 0.0
        for j in range(len(sizes)):
            negative = 1 / (1 + math.exp(slope * scores[j]))
            own = sizes[j] * negative * (1 - negative)
            missed += sizes[j] * negative * scores[j]
            negatives += sizes[j] * negative
            count_variance += own
            covariance += own * scores[j]
            variance += own * scores[j] * scores[j]
        if (missed - shortfall) ** 2 < 1e-12 * variance:
            break
        slope += (missed - shortfall) / variance

    distance = covariance / count_variance
    steepness = max(slope, 1 / math.sqrt(variance))
    # A few blocks, or one huge one, make combs of their own, which matter once the tail is steep.
    largest = largest_block(sizes)
    coarse = len(sizes) <= HANDFUL or 2 * sizes[largest] >= n
    steep = distance > 2 * step and slope * max(distance, scores[largest]) > 1
    if (coarse and steep) or ripple(variance - covariance * distance, distance, steepness, step):
        return _sum_over_positives(scores, sizes, n, need, n - round(negatives))
    gain = n * LOG_2 - slope * shortfall
    for j in range(len(sizes)):
        gain -= sizes[j] * math.log1p(math.exp(-slope * scores[j]))
    return log_tail(Saddle(slope, 2 * gain, variance, 0.0), step)


@kernel
def _count_near_the_end(scores: Array, sizes: Array, step: int, lowest: int, cells: int) -> float:
    """log of the subsets of the `lowest` scores whose sum is less than `cells` steps."""
    table = np.empty(cells)
    count_sign_flips(repeated_scores(scores, sizes, step, lowest), True, table)
    return math.log(table[-1] / SCALE) + lowest * LOG_2


@kernel
def _sum_over_positives(scores: Array, sizes: Array, n: int, need: int, start: int) -> float:
    log_total = -math.inf
    for direction in (1, -1):
        picks = start if direction > 0 else start - 1
        while 0 <= picks <= n:
            term = log_binomial(n, picks, 0.5)
            term += log_subset_tail(scores, sizes, n, picks, need, _plain(1))
            if term < log_total + NEGLIGIBLE:
                break
            log_total = log_add(log_total, term)
            picks += direction
    return log_total
