"""Arithmetic on indices: consecutive ranges of an array, and arrays of integer codes."""

from functools import lru_cache
from itertools import pairwise

import numpy as np

from .._types import Array
from .decorators import inlined

_FEW_CODES = 4
"""Up to this many distinct codes, comparing with each is several times as fast as `np.bincount`."""


def split_by_cost(costs: Array, budget: float) -> list[slice]:
    """Split items into consecutive ranges that each cost at most `budget` or hold one item."""
    spent = np.cumsum(costs)
    ranges: list[slice] = []
    start = 0
    while start < len(costs):
        allowed = spent[start] - costs[start] + budget
        stop = max(start + 1, int(np.searchsorted(spent, spent.dtype.type(allowed), "right")))
        ranges.append(slice(start, stop))
        start = stop
    return ranges


def split_evenly(costs: Array, count: int) -> list[slice]:
    """Split items into at most `count` consecutive ranges of about equal cost.

    Each range's cost differs from an equal share by no more than the largest cost of an item.
    """
    spent = starts_from_lengths(costs)
    edges = np.searchsorted(spent, np.arange(count) * (spent[-1] / max(count, 1)))
    return [slice(*ends) for ends in pairwise(sorted({*edges.tolist(), len(costs)}))]


def starts_from_lengths(lengths: Array) -> Array:
    """Return where each piece begins when they are laid end to end, then where the last ends."""
    starts = np.zeros(len(lengths) + 1, np.int64)
    np.add.accumulate(lengths, dtype=np.int64, out=starts[1:])
    return starts


def expand_ranges(starts: Array, lengths: Array) -> Array:
    """Return `range(start, start + length)` for each start and length, joined in one array."""
    offsets = starts_from_lengths(lengths)
    positions: Array = np.repeat(starts - offsets[:-1], lengths) + np.arange(offsets[-1])
    return positions


def count_codes(codes: Array, count: int) -> Array:
    """Return how often each code from 0 to `count - 1` occurs. The code -1 is not counted."""
    if count <= _FEW_CODES:
        return np.array([np.count_nonzero(codes == code) for code in range(count)], np.int64)
    return np.bincount(np.add(codes, 1, dtype=np.intp), minlength=count + 1)[1:]


def positions_by_code(codes: Array, count: int) -> tuple[Array, Array]:
    """Group the positions of `codes` by code, leaving out those of -1.

    Return `(starts, positions)`. The code c, which is below `count`, occurs at these positions,
    in increasing order: `positions[starts[c] : starts[c + 1]]`.
    """
    starts = starts_from_lengths(count_codes(codes, count))
    # NumPy's stable sort is a quick radix sort only for 16 bits, so longer codes take two turns.
    order = np.argsort((codes + np.int64(1)).astype(np.uint16), kind="stable")
    if count >= 2**16:
        high_digits = ((codes + np.int64(1)) >> 16).astype(np.uint16)
        order = order[np.argsort(high_digits[order], kind="stable")]
    return starts, order[len(codes) - starts[-1] :]


def distinct_rows(matrix: Array) -> tuple[Array, Array]:
    """Return the position of one row of each kind in an int64 matrix, and each row's kind.

    The rows are sorted by a hash, which is many times as fast as `np.unique` along an axis. If two
    kinds should share a hash, one may be listed twice, but they are never confused.
    """
    order = np.argsort(matrix @ _hash_multipliers(matrix.shape[1]))
    ordered, are_new, kinds = matrix[order], np.ones(len(order), bool), np.empty_like(order)
    are_new[1:] = (ordered[1:] != ordered[:-1]).any(axis=1)
    kinds[order] = np.cumsum(are_new) - 1
    return order[are_new], kinds


@lru_cache(maxsize=64)
def _hash_multipliers(count: int) -> Array:
    return np.random.default_rng(0).integers(2**63, size=count) | 1


def positions_of(selection: slice | Array, count: int) -> Array:
    """Return a selection from `count` items as an array of positions, even if it is a slice."""
    return np.arange(*selection.indices(count)) if isinstance(selection, slice) else selection


def slice_if_consecutive(positions: Array) -> slice | Array:
    """Return the positions as a slice if they are consecutive, and otherwise unchanged.

    Indexing with a slice is quicker, and copies nothing.
    """
    spans_all = len(positions) and positions[-1] - positions[0] == len(positions) - 1
    consecutive = spans_all and (positions[1:] > positions[:-1]).all()
    return slice(int(positions[0]), int(positions[-1]) + 1) if consecutive else positions


@inlined
def divide_up(numerator: int, denominator: int) -> int:
    """Return the quotient, rounded up."""
    return -(-numerator // denominator)
