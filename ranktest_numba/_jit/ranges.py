"""Arithmetic on consecutive pieces of an array."""

from itertools import pairwise

import numpy as np

from .._types import Array
from .decorators import inlined

_CODES_AT_ONCE = 2**15
_FEW_CODES = 4
"""Comparing with each is then several times as fast as `np.bincount`."""


def split_by_cost(costs: Array, budget: float) -> list[slice]:
    """Consecutive ranges that each cost at most `budget`, or hold a single item."""
    spent = np.cumsum(costs)
    ranges: list[slice] = []
    start = 0
    while start < len(costs):
        allowed = spent[start] - costs[start] + budget
        stop = max(start + 1, int(np.searchsorted(spent, spent.dtype.type(allowed), "right")))
        ranges.append(slice(start, stop))
        start = stop
    return ranges


def split_evenly(costs: Array, parts: int) -> list[slice]:
    """At most that many consecutive ranges, whose costs are equal to within an item."""
    spent = starts_from_lengths(costs)
    edges = np.searchsorted(spent, np.arange(parts) * (spent[-1] / max(parts, 1)))
    return [slice(*ends) for ends in pairwise(sorted({*edges.tolist(), len(costs)}))]


def starts_from_lengths(lengths: Array) -> Array:
    """Where each piece begins when they are laid end to end, and then where the last one ends."""
    starts = np.zeros(len(lengths) + 1, np.int64)
    np.add.accumulate(lengths, dtype=np.int64, out=starts[1:])
    return starts


def expand_ranges(starts: Array, lengths: Array) -> Array:
    """The positions of every element of the pieces that begin at `starts`, in order."""
    ends = starts_from_lengths(lengths)
    places: Array = np.repeat(starts - ends[:-1], lengths) + np.arange(ends[-1])
    return places


def look_up(table: Array, codes: Array) -> Array:
    """`table[codes]`."""
    found = np.empty(len(codes), table.dtype)
    for piece in _in_cache(len(codes), 0):
        table.take(codes[piece], out=found[piece], mode="wrap")
    return found


def count_codes(codes: Array, count: int) -> Array:
    """How often each code from 0 up occurs. Those of -1 are not counted."""
    if count <= _FEW_CODES:
        return np.array([np.count_nonzero(codes == code) for code in range(count)], np.int64)
    counts = np.zeros(count + 1, np.int64)
    for piece in _in_cache(len(codes), count):
        counts += np.bincount(np.add(codes[piece], 1, dtype=np.intp), minlength=count + 1)
    return counts[1:]


def _in_cache(length: int, at_least: int) -> list[slice]:
    """NumPy widens its indices first. For a whole tall column, that takes longer than the work."""
    step = max(_CODES_AT_ONCE, at_least)
    return [slice(start, start + step) for start in range(0, length, step)]


def positions_by_code(codes: Array, count: int) -> tuple[Array, Array]:
    """Where those of each code begin, and the positions in the order of their codes, less -1."""
    starts = starts_from_lengths(count_codes(codes, count))
    return starts, np.argsort(codes, kind="stable")[len(codes) - starts[-1] :]


def positions_of(which: slice | Array, count: int) -> Array:
    return np.arange(*which.indices(count)) if isinstance(which, slice) else which


def slice_if_consecutive(positions: Array) -> slice | Array:
    """A slice if they are consecutive: it is quicker to read, and copies nothing."""
    spans_all = len(positions) and positions[-1] - positions[0] == len(positions) - 1
    consecutive = spans_all and (positions[1:] > positions[:-1]).all()
    return slice(int(positions[0]), int(positions[-1]) + 1) if consecutive else positions


@inlined
def divide_up(numerator: int, denominator: int) -> int:
    return -(-numerator // denominator)
