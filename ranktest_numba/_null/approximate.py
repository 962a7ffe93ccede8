"""Saddlepoint tails of both statistics over a tie pattern.

A saddlepoint smooths. But where one block lies far from the rest, as the zeros of a sparse
feature do, the distribution is a comb with one tooth for each count drawn from that block, and a
smooth curve is wrong by the height of a tooth. There we sum over that count exactly, and leave
only the inside of each tooth to the saddlepoint.
"""

import math

import numpy as np

from .._runtime.jit import inlined, kernel, recursive
from .._runtime.types import Array, Chance
from .chance import LOG_2, SCALE, from_log, log_add, log_choose, log_fair_binomial, mirror_unless
from .counting import common_factor, count_sign_flips, midrank_scores, repeated_scores
from .skovgaard import BLOCK, MEAN, SCORE, VARIANCE, Saddle, log_tail, moments, solve

_DEEPEST = 3
_HANDFUL = 12
_WIDEST_TOOTH = 0.45
"""A tooth's standard deviation over the distance to the next, beyond which they blur into one."""
_NEGLIGIBLE = math.log(1e-3)
_MOST_COUNTED, _CHEAP_COUNT = 1000, 2**16


@kernel
def rank_sum_tail(null: tuple[Array, int, int], side: int, need: int) -> Chance:
    """P(side·deviation ≥ need), given the block sizes and the two sample sizes."""
    sizes, n1, n2 = null
    if side * (n2 - n1) < 0:  # The smaller sample's lower tail is the mirror's upper tail.
        sizes = _mirrored(sizes, 1)
    scores = midrank_scores(sizes, -(n1 + n2 + 1))
    picks = _plain(min(n1, n2))
    return from_log(_log_subset_tail(scores, sizes, n1 + n2, picks, need, _plain(0)))


@inlined
def _plain(number: int) -> int:
    """As an int64, neither narrower nor a literal: a recursive kernel has just one signature."""
    return int(np.int64(number))


@kernel
def _mirrored(values: Array, sign: int) -> Array:
    mirror = np.empty(len(values), np.int64)
    for j in range(len(values)):
        mirror[j] = sign * values[np.uint64(len(values) - 1 - j)]
    return mirror


@kernel
def _without(values: Array, dropped: int) -> Array:
    rest = np.empty(len(values) - 1, np.int64)
    for j in range(dropped):
        rest[j] = values[j]
    for j in range(np.uint64(dropped), np.uint64(len(rest))):
        rest[j] = values[j + np.uint64(1)]
    return rest


@inlined
def _extreme(scores: Array, sizes: Array, picks: int, side: int) -> tuple[int, int, int]:
    """The greatest (side 1) or least sum, the last block it draws on, and how many it takes."""
    total, j = 0, len(sizes) - 1 if side > 0 else 0
    while picks > sizes[j]:
        total, picks, j = total + sizes[j] * scores[j], picks - sizes[j], j - side
    return total + picks * scores[j], j, picks


@inlined
def _lattice_step(scores: Array) -> int:
    step = 0
    for j in range(1, len(scores)):
        step = common_factor(scores[j] - scores[j - 1], step)
        if step <= 2:  # All that is left to learn is whether any gap is odd.
            odd = 0
            for i in range(len(scores)):
                odd |= scores[i] - scores[0]
            return 2 - (odd & 1)
    return step


@recursive
def _log_subset_tail(
    scores: Array, sizes: Array, n: int, picks: int, need: int, depth: int
) -> float:
    """log P(sum ≥ need) for `picks` of the n ascending scores."""
    least = _extreme(scores, sizes, picks, -1)[0]
    most, edge, taken = _extreme(scores, sizes, picks, 1)
    if need <= least or need > most:
        return 0.0 if need <= least else -math.inf
    total = reaching = 0
    for j in range(len(sizes)):
        total += sizes[j] * scores[j]
        reaching += sizes[j] * (scores[j] >= need)
    if picks == 1:
        return math.log(reaching / n)
    step = _lattice_step(scores)
    need = most - (most - need) // step * step
    if need > most - _drop_from_the_top(scores, sizes, edge, taken):
        return log_choose(sizes[edge], taken) - log_choose(n, picks)
    if need < total / n * picks or 2 * picks > n:
        mirror, mirror_sizes = _mirrored(scores, -1), _mirrored(sizes, 1)
        if 2 * picks > n:  # Those left behind are fewer.
            return _log_subset_tail(mirror, mirror_sizes, n, n - picks, need - total, depth)
        opposite = _log_subset_tail(mirror, mirror_sizes, n, picks, step - need, depth)
        return math.log1p(-math.exp(opposite))

    atoms, saddle = solve(scores, sizes, n, picks, total / n, need - step / 2)
    block, expected = _block_apart(atoms, step) if depth < _DEEPEST else (-1, 0.0)
    if block < 0:
        return log_tail(saddle, step)

    size, score = sizes[block], scores[block]
    rest_scores, rest_sizes = _without(scores, block), _without(sizes, block)
    fewest, most_drawn = max(0, picks - (n - size)), min(picks, size)
    start = min(max(round(expected), fewest), most_drawn)
    log_all, log_total = log_choose(n, picks), -math.inf
    for direction in (1, -1):
        drawn = start if direction > 0 else start - 1
        while fewest <= drawn <= most_drawn:
            term = log_choose(size, drawn) + log_choose(n - size, picks - drawn) - log_all
            if term > log_total + _NEGLIGIBLE:
                term += _log_subset_tail(
                    rest_scores,
                    rest_sizes,
                    n - size,
                    picks - drawn,
                    need - drawn * score,
                    depth + 1,
                )
            if term < log_total + _NEGLIGIBLE:
                break
            log_total = log_add(log_total, term)
            drawn += direction
    return min(log_total, 0.0)


@inlined
def _drop_from_the_top(scores: Array, sizes: Array, edge: int, taken: int) -> int:
    """The gap between the greatest sum and the next."""
    drop: int = scores[edge] - scores[edge - 1] if edge else 2**62
    if taken < sizes[edge] and edge + 1 < len(sizes):
        drop = min(drop, scores[edge + 1] - scores[edge])
    return drop


@inlined
def _block_apart(atoms: Array, step: int) -> tuple[int, float]:
    """The block whose count makes the sharpest comb, or -1, and that count's tilted mean."""
    count_variance, pivot, sum_variance, _ = moments(atoms)
    block, expected, sharpest = -1, 0.0, _WIDEST_TOOTH**2
    for j in range(atoms.shape[1]):
        own = atoms[VARIANCE, j]
        others = count_variance - own
        if atoms[BLOCK, j] < 0 or own < 1e-3 or others < 1e-3:
            continue
        distance = (atoms[SCORE, j] - pivot) * count_variance / others
        tooth_variance = sum_variance - own * others / count_variance * distance**2
        if abs(distance) > 2 * step and tooth_variance < sharpest * distance**2:
            block, expected = int(atoms[BLOCK, j]), atoms[MEAN, j]
            sharpest = tooth_variance / distance**2
    return block, expected


@kernel
def signed_rank_tail(null: tuple[Array, int], side: int, need: int) -> Chance:
    """P(side·deviation ≥ need), given the block sizes and by how much zeros lift the ranks."""
    sizes, lift = null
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
    step = common_factor(scores[0], _lattice_step(scores))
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
    tooth_variance = variance - covariance * distance
    # A handful of blocks can make a comb between them, which matters once the tail is steep.
    steep_and_coarse = len(sizes) <= _HANDFUL and slope * distance > 1
    if distance > 2 * step and (
        tooth_variance < (_WIDEST_TOOTH * distance) ** 2 or steep_and_coarse
    ):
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
            term = log_fair_binomial(n, picks)
            term += _log_subset_tail(scores, sizes, n, picks, need, _plain(1))
            if term < log_total + _NEGLIGIBLE:
                break
            log_total = log_add(log_total, term)
            picks += direction
    return log_total
