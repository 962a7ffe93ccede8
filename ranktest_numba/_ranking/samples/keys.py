"""Packs the values of dense slices into sort keys, and walks sorted keys to find their `Ranks`.

A value is "marked" if it belongs to the first sample. Its key carries that mark through the sort,
so no array of indices need be sorted with it. The 64 bits of a float and of its key are:

    float:  sign | exponent (11 bits)       | fraction (52 bits)
    key:    sign | exponent - 256 (10 bits) | fraction (52 bits) | mark

Read as floats, keys sort as their values do. No bit of the fraction is dropped, so two values are
tied exactly if their keys agree in all but the mark. The price is a narrower range of magnitudes. A
finite non-zero value outside it gets the key UNPACKABLE, and `routes.rank_slices` then ranks its
slice again from codes.

Keys are sorted as floats, whose minimum and maximum take one instruction where those of 64-bit
integers take three. So no key may be a NaN, nor a subnormal, which some libraries make the
processor flush to zero. In ascending order, the keys are:

    UNPACKABLE, -inf, negative values, zero, positive values, inf, ZERO_DIFFERENCE, MISSING

The kernels work on eight lanes at once. A comparison of lanes gives -1, with every bit set, where
it holds, and 0 elsewhere. So `count -= condition` counts, and `condition & value` selects.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from ..._jit.decorators import inlined, template
from ..._jit.gufunc import STRIDED
from ..._jit.lanes import (
    WIDTH,
    any_lane,
    bits_of,
    lane,
    load,
    maximum,
    minimum,
    read,
    repeat,
    store,
    where,
)
from ..._types import Array, Lanes
from ..ranks import Ranks, store_ranks

_SIGN = -(2**63)  # The sign bit of a float64, as an int64.
_INFINITY = 0x7FF << 52  # The bits of infinity. Those of a NaN's magnitude are greater.

# The mark's bit comes out of the exponent. Biased exponents from 257 to 1278, less 256, fit in ten
# bits, and cover the magnitudes from 2^-766 to below 2^256. After the shift that makes room for the
# mark, the key's own exponent as a float lies between 2 and 0x7FD.
_OFFSET = 256 << 52
_SMALLEST, _TOO_LARGE = 257 << 52, 1279 << 52

# That leaves the lowest and the highest normal exponent, 1 and 0x7FE, for special keys. Those that
# share an exponent are 2 apart, so that they differ in more than the mark. MISSING is the key of a
# NaN.
_ZERO, _INFINITE = 1 << 52, 0x7FE << 52
ZERO_DIFFERENCE, MISSING = _INFINITE + 2, _INFINITE + 4
UNPACKABLE = _SIGN | MISSING

_LONGEST_CUBE = 2**21
"""From this length on, n³ is at least 2^63 and overflows an int64."""

_LOW_HALF = 2**32 - 1

SPACING = np.dtype([("gap", "f8"), ("largest_sum", "f8")])
"""How close the differences of a paired slice come to each other, and how large its values are.

`gap` is the least distance between two unequal finite magnitudes, among which zero always counts.
It is infinite if there are no two, and 0 if a key is UNPACKABLE. `largest_sum` is the greatest
|x| + |y|.
"""


class Slices(NamedTuple):
    """A batch of dense slices, each of which pools a row of `x` with the same row of `y`.

    The values of `x` are the marked ones. If `paired`, a slice has the magnitudes of x - y instead,
    or of x if `y` is empty, and those of the positive differences are marked.
    """

    x: Annotated[Array, "slices, n1", STRIDED]
    y: Annotated[Array, "slices, n2", STRIDED]
    paired: bool = False

    @property
    def length(self) -> int:
        """Return the number of values, or of pairs, in each slice."""
        return int(self.x.shape[1] + (0 if self.paired else self.y.shape[1]))

    def rows(self, which: slice | Array) -> "Slices":
        return Slices(self.x[which], self.y[which], self.paired)


@inlined
def value_keys(values: Lanes, mark: int) -> Lanes:
    """Return the keys of eight values, with a `mark` of 1 for x or 0 for y.

    Both 0.0 and -0.0 get the same key, so that they are tied.
    """
    bits = bits_of(values)
    return _keys(bits & ~_SIGN, (bits & _SIGN) | mark, _ZERO | mark)


@inlined
def difference_keys(x: Array, y: Array, row: int, start: int) -> Lanes:
    """Return the keys of the magnitudes of x - y, in `row` and the eight columns from `start`.

    Positive differences are marked. If `y` is empty, `x` holds the differences.
    """
    differences = read(x, row, start)
    if y.size:
        subtracted = read(y, row, start)
        # Equal infinities differ by zero, where subtraction would give NaN.
        differences = where(differences == subtracted, 0.0, differences - subtracted)
    return _keys(bits_of(differences) & ~_SIGN, (differences > 0.0) & 1, ZERO_DIFFERENCE)


@inlined
def _keys(magnitude: Lanes, sign_and_mark: Lanes, zero_key: int) -> Lanes:
    """Return the keys of values, given the bits of their magnitudes and the two other bits to set.

    A zero gets `zero_key`, a NaN gets MISSING, and an infinity keeps its sign and mark. Any other
    magnitude outside the range that keys can hold gets UNPACKABLE.
    """
    keys = ((magnitude - _OFFSET) << 1) | sign_and_mark
    is_outside = (magnitude < _SMALLEST) | (magnitude >= _TOO_LARGE)
    if any_lane(is_outside):
        special = where(magnitude > _INFINITY, MISSING, where(magnitude == 0, zero_key, UNPACKABLE))
        special = where(magnitude == _INFINITY, sign_and_mark | _INFINITE, special)
        keys = where(is_outside, special, keys)
    return keys


@inlined
def mark_of(keys: Lanes) -> Lanes:
    return keys & 1


@inlined
def are_tied(keys: Lanes, others: Lanes) -> Lanes:
    """Return where two keys have the same value, whatever their marks."""
    return (keys >> 1) == (others >> 1)


@template
def walk(keys: Array, first: int, ranks: Array) -> None:
    """Fill the start of `ranks` for up to eight slices, from column `first` of `keys` on.

    Each column of `keys` is one slice, in ascending order. A slice that has an UNPACKABLE key gets
    `distinct` = -1, and the rest of its record means nothing.
    """
    ranks = ranks[: min(WIDTH, keys.shape[1] - first)]
    if not _walk_untied(keys, first, ranks):
        _walk_tied(keys, first, ranks)


@inlined
def _walk_untied(keys: Array, first: int, ranks: Array) -> bool:
    """Fill `ranks` and return True if no slice has a tie, a NaN or a zero difference.

    Otherwise, write nothing and return False, as also for empty, huge or unpackable slices. Without
    ties a rank is just a position, and a quarter of the work of `_walk_tied` will do.

    `marked` counts the marked values so far, and `running_sum` adds up that count at every
    position. A marked value of rank r is counted at n + 1 - r positions, so

        Σ r = marked·(n + 1) - running_sum

    The spread is (n³ - Σt³) / 3 with every t equal to 1.
    """
    n = len(keys)
    if not 0 < n < _LONGEST_CUBE:
        return False
    previous = repeat(UNPACKABLE)  # Such a key would sort first, and so look like a tie.
    marked = running_sum = repeat(0)
    for position in range(n):
        key = read(keys, position, first)
        if any_lane(are_tied(key, previous)):
            return False
        marked += mark_of(key)
        running_sum += marked
        previous = key
    if any_lane(previous >= ZERO_DIFFERENCE):  # Keys without a rank sort last.
        return False
    rank_sum = (marked * (n + 1) - running_sum) * 2
    spread = float((n * n * n - n) // 3)
    for i in range(len(ranks)):
        count = lane(marked, i)
        store_ranks(ranks[i], Ranks(count, n - count, 0, 0, n, lane(rank_sum, i), spread))
    return True


@inlined
def _walk_tied(keys: Array, first: int, ranks: Array) -> None:
    """Fill `ranks` for slices that may have ties, NaNs and zero differences.

    The lanes reach the ends of their tie blocks at different positions. So the walk never waits for
    a block to end, and each value adds terms that depend only on the values before it.

    Rank sum. A value's score is twice its position from 1, plus the number of tied values after it,
    less the number before it. Summed over the marked values, those corrections cancel between any
    two marked ones. What remains is 1 for each tied pair of a marked and an unmarked value: added
    if the marked one comes first, and subtracted otherwise. The later of the two accounts for the
    pair. The sort puts equal keys together, so a block is at most two runs, one for each mark, and
    `others_before` is 0 in the first run and the length of the first run in the second.

    Spread. The value at position p from 0, in a block that starts at c, adds c·(2p + 1 - c). Over a
    block of t values these add up to t·c·(c + t), and no term is negative. See "Scores, deviation
    and spread" in docs/derivations.md.
    """
    previous = repeat(MISSING)
    block_start = mark_start = repeat(0)  # Where the tie block began, and the run of equal marks.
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
        others_before = mark_start - block_start
        rank_sum += where(is_marked, repeat(2 * (position + 1)) - others_before, others_before)
        spread = has_rank & (block_start * (repeat(2 * position + 1) - block_start))
        spread_high += spread >> 32  # The halves are summed apart, as n³ may overflow an int64.
        spread_low += spread & _LOW_HALF
        previous = key
    for i in range(len(ranks)):
        was_packed = len(keys) == 0 or keys[0, first + i] != UNPACKABLE
        record = Ranks(
            n1=lane(marked, i),
            n2=lane(ranked - marked, i),
            zeros=lane(zeros, i),
            nans=len(keys) - lane(ranked + zeros, i),
            distinct=lane(distinct, i) if was_packed else -1,
            rank_sum=lane(rank_sum, i),
            spread=lane(spread_high, i) * 2.0**32 + lane(spread_low, i),
        )
        store_ranks(ranks[i], record)


@template
def measure(slices: Slices, first: int, keys: Array, column: int, spacings: Array) -> None:
    """Fill the `SPACING` of up to eight paired slices, from number `first` on.

    Their sorted keys are in the columns of `keys` from `column` on.
    """
    x, y, zero = slices.x.T, slices.y.T, repeat(0.0)
    largest = zero
    for pair in range(len(y)):
        a, b = read(x, pair, first), read(y, pair, first)
        largest = maximum(maximum(a, zero - a) + maximum(b, zero - b), largest)  # It skips a NaN.
    bits = np.empty(WIDTH, np.int64)
    floats, previous, least = bits.view(np.float64), zero, repeat(math.inf)
    for position in range(len(keys)):
        key = read(keys, position, column)
        store(bits, 0, (key >> 1) + _OFFSET)
        magnitude = load(floats, 0)
        gap = magnitude - previous
        least = minimum(where((key < _INFINITE) & (gap > 0.0), gap, math.inf), least)
        previous = magnitude
    for i in range(min(WIDTH, len(spacings) - first)):
        was_packed = len(keys) == 0 or keys[0, column + i] != UNPACKABLE
        spacings[first + i].gap = lane(least, i) if was_packed else 0.0
        spacings[first + i].largest_sum = lane(largest, i)
