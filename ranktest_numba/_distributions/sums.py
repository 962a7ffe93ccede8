"""Counting sums of integer scores. Nothing is subtracted, so far tails keep their digits."""

import math

import numpy as np

from .._jit.decorators import inlined, kernel
from .._jit.lanes import WIDTH, load, store
from .._types import Array
from .probability import SCALE_BITS


@inlined
def add_range(counts: Array, target: int, source: int, length: int, factor: float) -> None:
    """Add `factor` times the counts from `source` to those from `target`, which is further on."""
    while length >= WIDTH:
        length -= WIDTH
        added = load(counts, source + length) * factor
        store(counts, target + length, load(counts, target + length) + added)
    for i in range(length - 1, -1, -1):
        counts[target + i] += counts[source + i] * factor


@inlined
def common_factor(a: int, b: int) -> int:
    """Euclid's algorithm. Numba's `math.gcd` takes many times longer to compile."""
    while b and a != b:
        a, b = b, a % b
    return a


@kernel
def midrank_scores(sizes: Array, origin: int) -> Array:
    """Each tie block's doubled midrank, plus `origin`."""
    scores = np.empty(len(sizes), np.int64)
    for j in range(len(sizes)):
        scores[j] = origin + sizes[j] + 1
        origin += 2 * sizes[j]
    return scores


@kernel
def repeated_scores(scores: Array, sizes: Array, step: int, count: int) -> Array:
    """The scores of the lowest `count` observations, in units of `step`."""
    repeated, block, left = np.empty(count, np.int64), -1, 0
    for i in range(count):
        if left == 0:
            block += 1
            left = sizes[block]
        repeated[i], left = scores[block] // step, left - 1
    return repeated


@kernel
def count_sign_flips(scores: Array, cumulative: bool, table: Array) -> None:
    """The scaled distribution of the sum of a random subset of `scores`, as far as `table` goes."""
    table[:] = 0.0
    table[0] = math.ldexp(1.0, SCALE_BITS - len(scores))
    reach = 0
    for score in scores:
        reach = min(reach + score, len(table) - 1)
        add_range(table, score, 0, reach - score + 1, 1.0)
    if cumulative:
        for i in range(1, len(table)):
            table[i] += table[i - 1]
