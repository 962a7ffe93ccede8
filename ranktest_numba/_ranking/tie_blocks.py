"""Tie blocks in a sorted column, and what they add to the spread of its ranks."""

import numpy as np

from .._common.types import Array
from .._runtime.jit import inlined


@inlined
def next_tie(ties: Array, start: int, stop: int) -> int:
    """Where the next block of more than one value begins, or else `stop`."""
    start += 1
    while start < stop and not ties[np.uint64(start)]:
        start += 1
    return start - 1 if start < stop else stop


@inlined
def block_end(ties: Array, start: int, stop: int) -> int:
    end = min(start + 1, stop)
    while end < stop and ties[np.uint64(end)]:
        end += 1
    return end


@inlined
def spread_added(pooled: int, tied: int, count: int) -> float:
    """What (n³ - Σt³) / 3 gains when `count` values join `tied` equal ones among `pooled`.

    Built up this way it has no negative terms, so a giant block costs no digits.
    """
    return float(count) * (pooled - tied) * (pooled + tied + count)


@inlined
def spread_of_singles(pooled: int, count: int) -> float:
    """The same gain, for `count` values that are like no other."""
    return spread_added(pooled, 0, count) + (count - 1.0) * count * (count + 1) / 3


@inlined
def append_pattern(ties: Array, negatives: int, zeros: int, sizes: Array, last: int) -> int:
    """Add the blocks of sorted non-zeros, and of the zeros between them, after block `last`.

    Returns the new last block.
    """
    for i in range(len(ties) + 1):
        if i == negatives and zeros:
            last += 1
            sizes[last] = zeros
        if i < len(ties):
            last += not ties[i]
            sizes[np.uint64(last)] += 1
    return last
