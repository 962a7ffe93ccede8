"""The upper tail of the sum of a subset of given size, from blocks of ascending scores.

Where a block makes a comb, we sum over its count exactly, and leave only the inside of each tooth
to the saddlepoint. That may find a finer comb, and so on.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._runtime.jit import inlined, kernel, recursive, template
from ..._runtime.types import Array
from ..chance import log_add, log_choose
from ..normal_tail import log_normal_tail
from ..sums import common_factor
from .combs import block_apart
from .skovgaard import BLOCK, MEAN, log_tail, solve

_DEEPEST = 3
NEGLIGIBLE = math.log(1e-3)


@recursive
def log_subset_tail(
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
    step = lattice_step(scores)
    need = most - (most - need) // step * step
    if need > most - _drop_from_the_top(scores, sizes, edge, taken):
        return log_choose(sizes[edge], taken) - log_choose(n, picks)
    if need < total / n * picks or 2 * picks > n:
        mirror, mirror_sizes = mirrored(scores, -1), mirrored(sizes, 1)
        if 2 * picks > n:  # Those left behind are fewer.
            return log_subset_tail(mirror, mirror_sizes, n, n - picks, need - total, depth)
        opposite = log_subset_tail(mirror, mirror_sizes, n, picks, step - need, depth)
        return math.log1p(-math.exp(opposite))

    atoms, saddle = solve(scores, sizes, n, picks, total / n, need - step / 2)
    atom = block_apart(atoms, n, saddle.slope, step) if depth < _DEEPEST else -1
    if atom < 0:
        return log_tail(saddle, step)
    block, start = int(atoms[BLOCK, atom]), round(atoms[MEAN, atom])
    return _sum_over_count(scores, sizes, n, picks, need, depth + 1, block, start)


@template
def _sum_over_count(
    scores: Array, sizes: Array, n: int, picks: int, need: int, depth: int, block: int, start: int
) -> float:
    """Outwards from the count that matters most, until the terms are negligible."""
    size, rest_scores, rest_sizes = sizes[block], _without(scores, block), _without(sizes, block)
    between = 2 * size >= n and 0 < block < len(sizes) - 1
    # Only a block that lies between needs its two sides described.
    lower = _side(scores, sizes, 0, block if between else 0)
    upper = _side(scores, sizes, block + 1, len(sizes) if between else 0)
    fewest, most = max(0, picks - (n - size)), min(picks, size)
    log_all, log_total = log_choose(n, picks), -math.inf
    for direction in (1, -1):
        drawn, misses = min(max(start, fewest), most) - (direction < 0), 0
        # With values on both sides, odd and even counts take turns to matter.
        while fewest <= drawn <= most and misses <= between:
            left, still = picks - drawn, need - drawn * scores[block]
            term = log_choose(size, drawn) + log_choose(n - size, left) - log_all
            if term > log_total + NEGLIGIBLE and between:
                term += _sum_over_sides(lower, upper, left, still, depth)
            elif term > log_total + NEGLIGIBLE:
                term += log_subset_tail(rest_scores, rest_sizes, n - size, left, still, depth)
            misses = misses + 1 if term < log_total + NEGLIGIBLE else 0
            log_total = log_add(log_total, term)
            drawn += direction
    return min(log_total, 0.0)


class _Side(NamedTuple):
    scores: Array
    sizes: Array
    n: int
    mean: float
    variance: float  # The sum of k scores has k·(n - k) times this.


@kernel
def _side(scores: Array, sizes: Array, start: int, stop: int) -> _Side:
    n, first, second = 0, 0.0, 0.0
    for j in range(start, stop):
        distance = float(scores[j] - scores[start])
        n += sizes[j]
        first += sizes[j] * distance
        second += sizes[j] * distance**2
    mean, variance = first / max(n, 1), (second - first**2 / max(n, 1)) / max(n * (n - 1), 1)
    return _Side(
        scores[start:stop], sizes[start:stop], n, mean + scores[start] if n else 0.0, variance
    )


@template
def _sum_over_sides(lower: _Side, upper: _Side, picks: int, need: int, depth: int) -> float:
    """Two sets of scores with a wide gap between have a tooth for each count from the upper."""
    top, below_gap = upper.scores[-1], lower.scores[-1]
    first = max(0, picks - lower.n, -((picks * below_gap - need) // (top - below_gap)))
    last, log_total = min(picks, upper.n), -math.inf
    if first > last:
        return log_total
    log_ways = log_choose(lower.n, picks - first) + log_choose(upper.n, first)
    for j in range(first, last + 1):
        if log_ways < log_total + 2 * NEGLIGIBLE:
            break
        i = picks - j
        lower_spread = i * (lower.n - i) * lower.variance
        upper_spread = j * (upper.n - j) * upper.variance
        if need <= i * lower.scores[0] + j * upper.scores[0]:
            term = 0.0
        elif lower_spread and upper_spread:
            # Were the target far into such a tooth, the next tooth would outweigh it.
            shortfall = need - 0.5 - i * lower.mean - j * upper.mean
            term = log_normal_tail(shortfall / math.sqrt(lower_spread + upper_spread))
        else:
            free, k, fixed, other = (lower, i, upper, j) if lower_spread else (upper, j, lower, i)
            still = need - _extreme(fixed.scores, fixed.sizes, other, 1)[0]
            term = log_subset_tail(free.scores, free.sizes, free.n, k, still, depth)
        log_total = log_add(log_total, log_ways + term)
        log_ways += math.log(i * (upper.n - j) / ((lower.n - i + 1) * (j + 1)))
    return log_total - log_choose(lower.n + upper.n, picks)


@inlined
def _extreme(scores: Array, sizes: Array, picks: int, side: int) -> tuple[int, int, int]:
    """The greatest (side 1) or least sum, the last block it draws on, and how many it takes."""
    total, j = 0, len(sizes) - 1 if side > 0 else 0
    while picks > sizes[j]:
        total, picks, j = total + sizes[j] * scores[j], picks - sizes[j], j - side
    return total + picks * scores[j], j, picks


@inlined
def lattice_step(scores: Array) -> int:
    step = 0
    for j in range(1, len(scores)):
        step = common_factor(scores[j] - scores[j - 1], step)
        if step <= 2:  # All that is left to learn is whether any gap is odd.
            odd = 0
            for i in range(len(scores)):
                odd |= scores[i] - scores[0]
            return 2 - (odd & 1)
    return step


@inlined
def _drop_from_the_top(scores: Array, sizes: Array, edge: int, taken: int) -> int:
    """The gap between the greatest sum and the next."""
    drop: int = scores[edge] - scores[edge - 1] if edge else 2**62
    if taken < sizes[edge] and edge + 1 < len(sizes):
        drop = min(drop, scores[edge + 1] - scores[edge])
    return drop


@kernel
def mirrored(values: Array, sign: int) -> Array:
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
