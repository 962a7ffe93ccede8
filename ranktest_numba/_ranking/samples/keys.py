"""Sort keys for dense slices.

A key is the bits of a float that orders as its value does, with the lowest bit set if the value is
marked. No bit of the value is dropped: neighbouring floats have different keys.

They are sorted as floats, whose minimum and maximum take one instruction where those of 64-bit
integers take three. So no key is a NaN, nor a subnormal, which some libraries have flushed to zero.

The walk that turns sorted keys into `Ranks`, eight slices at a time.

A comparison of lanes gives -1 where it holds, so subtracting one counts.
"""

from typing import Annotated, NamedTuple

from ..._jit.decorators import inlined, template
from ..._jit.gufunc import STRIDED
from ..._jit.lanes import WIDTH, any_lane, bits_of, lane, read, repeat, where
from ..._types import Array, Lanes
from ..ranks import Ranks, store_ranks

_SIGN = -(2**63)
_INFINITY = 0x7FF << 52

# The mark's bit comes out of the exponent, which leaves magnitudes from 2^-766 to below 2^256.
_OFFSET = 256 << 52
_SMALLEST, _TOO_LARGE = 257 << 52, 1279 << 52

_ZERO, _INFINITE = 1 << 52, 0x7FE << 52
ZERO_DIFFERENCE, MISSING = _INFINITE + 2, _INFINITE + 4
UNPACKABLE = _SIGN | MISSING

_LONGEST_CUBE = 2**21
"""Beyond this n³ overflows."""

_LOW_HALF = 2**32 - 1


class Slices(NamedTuple):
    """Each pools a row of `x`, which is marked, with a row of `y`.

    If they are paired, each has the magnitudes of x - y instead, or of x if `y` is empty. Those of
    the positive differences are then marked.
    """

    x: Annotated[Array, "slices, n1", STRIDED]
    y: Annotated[Array, "slices, n2", STRIDED]
    paired: bool = False

    @property
    def length(self) -> int:
        return int(self.x.shape[1] + (0 if self.paired else self.y.shape[1]))

    def rows(self, which: slice | Array) -> "Slices":
        return Slices(self.x[which], self.y[which], self.paired)


@inlined
def value_keys(values: Lanes, mark: int) -> Lanes:
    bits = bits_of(values)
    return _keys(bits & ~_SIGN, (bits & _SIGN) | mark, _ZERO | mark)


@inlined
def difference_keys(x: Array, y: Array, row: int, start: int) -> Lanes:
    differences = read(x, row, start)
    if y.size:
        subtracted = read(y, row, start)
        differences = where(differences == subtracted, 0.0, differences - subtracted)
    return _keys(bits_of(differences) & ~_SIGN, (differences > 0.0) & 1, ZERO_DIFFERENCE)


@inlined
def _keys(magnitude: Lanes, sign_and_mark: Lanes, of_zero: int) -> Lanes:
    """Any other magnitude outside the window is UNPACKABLE."""
    keys = ((magnitude - _OFFSET) << 1) | sign_and_mark
    is_outside = (magnitude < _SMALLEST) | (magnitude >= _TOO_LARGE)
    if any_lane(is_outside):
        special = where(magnitude > _INFINITY, MISSING, where(magnitude == 0, of_zero, UNPACKABLE))
        special = where(magnitude == _INFINITY, sign_and_mark | _INFINITE, special)
        keys = where(is_outside, special, keys)
    return keys


@inlined
def mark_of(keys: Lanes) -> Lanes:
    return keys & 1


@inlined
def are_tied(keys: Lanes, others: Lanes) -> Lanes:
    return (keys >> 1) == (others >> 1)


@template
def walk(keys: Array, first: int, ranks: Array) -> None:
    """Rank the eight slices from column `first` of `keys`, each sorted down its column.

    A slice that could not be packed gets `distinct` = -1.
    """
    ranks = ranks[: min(WIDTH, keys.shape[1] - first)]
    if not _walk_untied(keys, first, ranks):
        _walk_tied(keys, first, ranks)


@inlined
def _walk_untied(keys: Array, first: int, ranks: Array) -> bool:
    """Where a rank is just a position, a quarter of the work will do. Returns whether it was."""
    n = len(keys)
    if not 0 < n < _LONGEST_CUBE:
        return False
    previous = repeat(UNPACKABLE)
    marked = running_sum = repeat(0)
    for position in range(n):
        key = read(keys, position, first)
        if any_lane(are_tied(key, previous)):
            return False
        marked += mark_of(key)
        running_sum += marked
        previous = key
    if any_lane(previous >= ZERO_DIFFERENCE):
        return False
    rank_sum = (marked * (n + 1) - running_sum) * 2
    spread = float((n * n * n - n) // 3)
    for i in range(len(ranks)):
        count = lane(marked, i)
        store_ranks(ranks[i], Ranks(count, n - count, 0, 0, n, lane(rank_sum, i), spread))
    return True


@inlined
def _walk_tied(keys: Array, first: int, ranks: Array) -> None:
    previous = repeat(MISSING)
    block_start = mark_start = repeat(0)
    ranked = marked = zeros = distinct = rank_sum = spread_high = spread_low = repeat(0)
    for position in range(len(keys)):
        key = read(keys, position, first)
        tied = are_tied(key, previous)
        block_start = where(tied, block_start, position)
        mark_start = where(key == previous, mark_start, position)
        has_rank = key < ZERO_DIFFERENCE
        is_marked = has_rank & (mark_of(key) == 1)
        ranked -= has_rank
        marked -= is_marked
        zeros -= key == ZERO_DIFFERENCE
        distinct -= where(tied, 0, has_rank)
        # Each unmarked value in the block pulls a marked one's doubled rank towards itself by 1.
        others_before = mark_start - block_start
        rank_sum += where(is_marked, repeat(2 * (position + 1)) - others_before, others_before)
        # Over a block of t after c values, these add up to t·c·(c + t), and nothing cancels.
        spread = has_rank & (block_start * (repeat(2 * position + 1) - block_start))
        spread_high += spread >> 32  # In two halves, as n³ may overflow.
        spread_low += spread & _LOW_HALF
        previous = key
    for i in range(len(ranks)):
        packed = len(keys) == 0 or keys[0, first + i] != UNPACKABLE
        found = Ranks(
            n1=lane(marked, i),
            n2=lane(ranked - marked, i),
            zeros=lane(zeros, i),
            nans=len(keys) - lane(ranked + zeros, i),
            distinct=lane(distinct, i) if packed else -1,
            rank_sum=lane(rank_sum, i),
            spread=lane(spread_high, i) * 2.0**32 + lane(spread_low, i),
        )
        store_ranks(ranks[i], found)
