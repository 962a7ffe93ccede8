"""Counts sums of whole-number scores, for the exact distributions with and without ties.

No count is ever subtracted, so far tails keep their digits.
"""

import math

import numpy as np

from .._jit.decorators import inlined, kernel
from .._jit.lanes import WIDTH, load, store
from .._types import Array
from .probability import SCALE_BITS


@inlined
def add_range(counts: Array, target: int, source: int, length: int, factor: float) -> None:
    """Add `factor` times the `length` counts that begin at `source` to those at `target`.

    `target` must come after `source`. The two ranges may overlap: the loops run backwards, so each
    count is read before it changes.
    """
    while length >= WIDTH:
        length -= WIDTH
        added = load(counts, source + length) * factor
        store(counts, target + length, load(counts, target + length) + added)
    for i in range(length - 1, -1, -1):
        counts[target + i] += counts[source + i] * factor


@inlined
def common_factor(a: int, b: int) -> int:
    """Return the greatest common divisor of `a` and `b`, by Euclid's algorithm.

    Numba's `math.gcd` takes many times longer to compile.
    """
    while b and a != b:
        a, b = b, a % b
    return a


@kernel
def midrank_scores(sizes: Array, origin: int) -> Array:
    """Return each tie block's doubled midrank plus `origin`, given the blocks' `sizes`."""
    scores = np.empty(len(sizes), np.int64)
    for j in range(len(sizes)):
        scores[j] = origin + sizes[j] + 1
        origin += 2 * sizes[j]
    return scores


@kernel
def repeated_scores(scores: Array, sizes: Array, step: int, count: int) -> Array:
    """Return the score of each of the lowest `count` observations, divided by `step`.

    `scores` and `sizes` have one element for each tie block.
    """
    repeated, block, remaining = np.empty(count, np.int64), -1, 0
    for i in range(count):
        if remaining == 0:
            block += 1
            remaining = sizes[block]
        repeated[i], remaining = scores[block] // step, remaining - 1
    return repeated


@kernel
def count_sign_flips(scores: Array, cumulative: bool, table: Array) -> None:
    """Fill `table` with the distribution of the sum of the scores that get a positive sign.

    `table[s]` becomes `SCALE` times P(sum = s), or times P(sum ≤ s) if `cumulative`. Sums beyond
    the end of the table are left out. The probabilities are the coefficients of Π (1 + q^score) /
    2, and each factor takes one shifted addition. See "Tie-free tables" in docs/derivations.md.
    """
    table[:] = 0.0
    table[0] = math.ldexp(1.0, SCALE_BITS - len(scores))
    largest_sum = 0
    for score in scores:
        largest_sum = min(largest_sum + score, len(table) - 1)
        add_range(table, score, 0, largest_sum - score + 1, 1.0)
    if cumulative:
        for i in range(1, len(table)):
            table[i] += table[i - 1]
