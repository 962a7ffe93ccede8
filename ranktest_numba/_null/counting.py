"""Counting sums of integer scores. Nothing is subtracted, so far tails keep their digits."""

import math

from .._runtime.jit import inlined, kernel
from .._runtime.lanes import WIDTH, load, store
from .._runtime.types import Array
from .chance import SCALE_BITS


@inlined
def add_range(counts: Array, target: int, source: int, length: int) -> None:
    """Add `length` counts from `source` on to those from `target` on, which may overlap above."""
    while length >= WIDTH:
        length -= WIDTH
        store(
            counts, target + length, load(counts, target + length) + load(counts, source + length)
        )
    for i in range(length - 1, -1, -1):
        counts[target + i] += counts[source + i]


@kernel
def count_sign_flips(scores: Array, cumulative: bool, table: Array) -> None:
    """The scaled distribution of the sum of a random subset of `scores`, as far as `table` goes."""
    table[:] = 0.0
    table[0] = math.ldexp(1.0, SCALE_BITS - len(scores))
    reach = 0
    for score in scores:
        reach = min(reach + score, len(table) - 1)
        add_range(table, score, 0, reach - score + 1)
    if cumulative:
        for i in range(1, len(table)):
            table[i] += table[i - 1]
