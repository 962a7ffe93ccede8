"""Sort keys for the two tests, and the walk that turns sorted keys into a summary.

A key is a 64-bit integer that orders as its value does, with the lowest bit set for sample 1.
No bit of the value is dropped: neighbouring floats have different keys.
"""

from .._runtime.jit import inlined
from .._runtime.lanes import WIDTH, any_lane, bits_of, lane, maximum, minimum, read, repeat, where
from .._runtime.types import Array, Lanes

MISSING = 2**63 - 1
ZERO_DIFFERENCE = MISSING - 2
UNPACKABLE = -(2**63)

_MAGNITUDE = 2**63 - 1
_INFINITY = 0x7FF << 52

# The label's bit comes out of the exponent, which leaves magnitudes from 2^-767 to 2^257.
_WINDOW_START = 256 << 52
_WINDOW = 2**62 - 4


@inlined
def value_keys(values: Lanes, label: int) -> Lanes:
    """Rank-sum keys. A finite non-zero value outside the window is UNPACKABLE."""
    bits = bits_of(values)
    magnitude = bits & _MAGNITUDE
    code = minimum(maximum(magnitude - _WINDOW_START, 0), _WINDOW)
    fits = (code > 0) & (code < _WINDOW) | (magnitude == 0) | (magnitude == _INFINITY)
    key = where(bits < 0, code * -2, code << 1) | label
    return where(magnitude > _INFINITY, MISSING, where(fits, key, UNPACKABLE))


@inlined
def difference_keys(x: Array, y: Array, row: int, start: int) -> Lanes:
    """Signed-rank keys of `x - y`, or of `x` if `y` is empty. The sign's bit holds the label."""
    differences = read(x, row, start)
    if y.size:
        subtracted = read(y, row, start)
        differences = where(differences == subtracted, 0.0, differences - subtracted)
    magnitude = bits_of(differences) & _MAGNITUDE
    key = (magnitude - 2**62) << 1 | (differences > 0.0) & 1
    return where(magnitude > _INFINITY, MISSING, where(magnitude == 0, ZERO_DIFFERENCE, key))


@inlined
def walk(keys: Array, first: int, summaries: Array) -> None:
    """Summarise the eight slices from column `first` of `keys`, each sorted down its column.

    A slice that could not be packed gets `distinct` = -1.
    """
    summaries = summaries[: min(WIDTH, keys.shape[1] - first)]
    if not _walk_untied(keys, first, summaries):
        _walk_tied(keys, first, summaries)


@inlined
def _walk_untied(keys: Array, first: int, summaries: Array) -> bool:
    """Where a rank is just a position, a quarter of the work will do. Returns whether it was."""
    n = len(keys)
    if not 0 < n < 2**21:
        return False
    previous = repeat(UNPACKABLE)
    n1 = running_sum = repeat(0)
    for position in range(n):
        key = read(keys, position, first)
        if any_lane(key >> 1 == previous >> 1):
            return False
        n1 += key & 1
        running_sum += n1
        previous = key
    if any_lane(previous >= ZERO_DIFFERENCE):
        return False
    rank_sum = (n1 * (n + 1) - running_sum) << 1
    spread = float((n * n * n - n) // 3)
    for i in range(len(summaries)):
        summary = summaries[i]
        summary.n1, summary.n2 = lane(n1, i), n - lane(n1, i)
        summary.zeros = summary.nans = 0
        summary.distinct, summary.rank_sum, summary.spread = n, lane(rank_sum, i), spread
    return True


@inlined
def _walk_tied(keys: Array, first: int, summaries: Array) -> None:
    previous = repeat(MISSING)
    block_start = label_start = repeat(0)
    ranked = n1 = zeros = distinct = rank_sum = spread_high = spread_low = repeat(0)
    for position in range(len(keys)):
        key = read(keys, position, first)
        tied = key >> 1 == previous >> 1
        block_start = where(tied, block_start, position)
        label_start = where(key == previous, label_start, position)
        counts = key < ZERO_DIFFERENCE
        in_first = counts & (key << 63 >> 63)
        ranked -= counts
        n1 -= in_first
        zeros -= key == ZERO_DIFFERENCE
        distinct -= where(tied, 0, counts)
        # In a block sample 2 comes first, and each of its members lowers the doubled midrank by 1.
        rank_sum += in_first & block_start - label_start + (2 * position + 2)
        # Over a block of t after c values, these add up to t·c·(c + t), and nothing cancels.
        spread = counts & block_start * (repeat(2 * position + 1) - block_start)
        spread_high += spread >> 32  # In two halves, as n³ overflows at 2.1 million values.
        spread_low += spread & 0xFFFFFFFF
        previous = key
    for i in range(len(summaries)):
        summary = summaries[i]
        summary.n1, summary.n2 = lane(n1, i), lane(ranked - n1, i)
        summary.zeros = lane(zeros, i)
        summary.nans = len(keys) - lane(ranked + zeros, i)
        summary.distinct = lane(distinct, i)
        summary.rank_sum = lane(rank_sum, i)
        summary.spread = lane(spread_high, i) * 2.0**32 + lane(spread_low, i)
        if len(keys) and keys[0, first + i] == UNPACKABLE:
            summary.distinct = -1
