"""Finds order statistics of differences exactly, among values that float64 would round.

Those are huge integers, times in nanoseconds, Decimals, Fractions and long doubles. Each becomes an
integer of as many digits as it needs. The search returns the two values whose difference has the
wanted rank, and Python's own numbers then subtract them. See "Shifts of values that floats would
round" in docs/derivations.md.
"""

from typing import Annotated, NamedTuple

import numpy as np

from ..._data.values.order import as_fractions, exact_differences
from ..._jit.decorators import inlined, leaf
from ..._jit.gufunc import gufunc
from ..._jit.ranges import split_by_cost
from ..._types import Array

EXACT_VALUES_PER_CALL = 2**19
"""About how many values the tests of one compiled call have, so that Ctrl-C acts soon."""

_DIGIT_BITS = 60
"""The bits of a digit. `_comes_after` needs room in an int64 for four times the base."""

_SAMPLED = 15
"""How many candidates are looked at to choose a pivot. The value is empirical."""

_GOLDEN_RATIO = 0.6180339887498949
"""(√5 - 1) / 2. The fractions of its multiples are spread evenly, and have no period."""


class Sides(NamedTuple):
    """The samples of some tests, laid end to end, each in ascending order of value."""

    members: Annotated[Array, "members"]  # The position of each in an array of values.
    # Where each sample begins. Test t has the samples 2t and 2t + 1, which are its x and its y.
    starts: Annotated[Array, "sides_and_end"]


class _Terms(NamedTuple):
    """One test's numbers x[i] + sign·y[j], as a table in which each row and each column ascends."""

    digits: Array  # The digits of the members of all the tests.
    x_start: int  # The member that is x[0].
    y_start: int  # The member in column 0. Column j has the member `y_start + sign·j`.
    sign: int


def select_exactly(values: Array, sides: Sides, ranks: Array, paired: bool) -> Array:
    """Return the differences x[i] - y[j] that have these `ranks`, as Python's own numbers.

    `ranks` has a row for each test, and counts from 1. What a rank of 0 gets means nothing. No
    sample may be empty, unless `paired`. Then y is not read, and the differences are the sums
    x[i] + x[j] for i ≤ j. No member may be NaN.
    """
    used, places = _used_values(values, sides.members)
    digits, found = _digits_of(used)[places], np.zeros((2, *ranks.shape), np.int64)
    for tests in split_by_cost(np.diff(sides.starts[::2]), EXACT_VALUES_PER_CALL):
        starts = sides.starts[2 * tests.start : 2 * tests.stop + 1]
        _select(digits, starts, paired, ranks[tests], found[0, tests], found[1, tests])
    first, second = used[places[found]]
    return exact_differences(first, second, negates_y=paired)


def _used_values(values: Array, members: Array) -> tuple[Array, Array]:
    """Return the values that are members, and the position of each member among them."""
    are_used = np.zeros(len(values), bool)
    are_used[members] = True
    return values[are_used], (np.cumsum(are_used) - 1)[members]


def _digits_of(values: Array) -> Array:
    """Return a row of digits for each value, from the highest. Only that one may be negative."""
    integers = values if values.dtype.kind in "iu" else _as_integers(values)
    bits = max(int(integers.max()), -int(integers.min())).bit_length()
    shifts = range(bits - bits % _DIGIT_BITS, -1, -_DIGIT_BITS)
    lower = [(integers >> shift) & (2**_DIGIT_BITS - 1) for shift in shifts[1:]]
    return np.stack([integers >> shifts[0], *lower], axis=1).astype(np.int64)


def _as_integers(values: Array) -> Array:
    """Return Python integers whose differences are in the same order as those of the values.

    If no denominator exceeds q, two unequal differences are at least 1/q⁴ apart. Scaled by 4q⁴,
    they stay in order when their four values are rounded down. An infinity becomes so large that
    its difference from a finite value is beyond all those of two finite ones.
    """
    if set(map(type, values)) == {int}:
        return values
    are_finite = (values != np.inf) & (values != -np.inf)
    fractions = as_fractions(np.where(are_finite, values, 0))
    scale = 4 * max(fraction.denominator for fraction in fractions) ** 4
    integers = np.asarray(fractions * scale // 1)
    beyond = 3 * np.abs(integers).max() + 1
    integers[values == np.inf], integers[values == -np.inf] = beyond, -beyond
    return integers


@gufunc("(members, digits), (sides_and_end), (), (tests, ranks) -> (tests, ranks), (tests, ranks)")
def _select(
    digits: Array, starts: Array, paired: bool, ranks: Array, firsts: Array, seconds: Array
) -> None:
    """Fill `firsts` and `seconds` with the two members whose difference has each rank but 0."""
    longest = 0
    for test in range(len(ranks)):
        longest = max(longest, starts[2 * test + 1] - starts[2 * test])
    columns, sample = np.empty((3, longest), np.int64), np.empty((_SAMPLED, 2), np.int64)
    for test in range(len(ranks)):
        x_start, x_stop, y_stop = starts[2 * test], starts[2 * test + 1], starts[2 * test + 2]
        terms = _Terms(digits, x_start, x_start if paired else y_stop - 1, 1 if paired else -1)
        height = x_stop - x_start
        low, high, cuts = columns[0, :height], columns[1, :height], columns[2, :height]
        i = j = 0
        for k, rank in enumerate(ranks[test]):
            if rank and (k == 0 or rank != ranks[test, k - 1]):
                for row in range(height):
                    low[row], high[row] = (row, height) if paired else (0, y_stop - x_stop)
                i, j = _find(terms, rank, low, high, cuts, sample)
            firsts[test, k], seconds[test, k] = x_start + i, terms.y_start + terms.sign * j


@leaf
def _find(
    terms: _Terms, rank: int, low: Array, high: Array, cuts: Array, sample: Array
) -> tuple[int, int]:
    """Return the row and the column of the candidate that has this rank.

    The candidates of row i are its columns from `low[i]` up to `high[i]`. As in quickselect,
    each step keeps only those on one side of a pivot. `cuts` and `sample` are scratch space.
    """
    candidates = 0
    for i in range(len(low)):
        candidates += high[i] - low[i]
    while True:
        row, column = _pivot(terms, rank, candidates, low, high, sample)
        count, j = 0, high[0]
        for i in range(len(low)):  # The boundary only moves left, so this takes linear time.
            j = min(j, high[i])
            while j > low[i] and _comes_after(terms, i, j - 1, row, column):
                j -= 1
            cuts[i] = max(j, low[i])
            count += cuts[i] - low[i]
        if count == rank:
            return row, column
        moved = low if count < rank else high
        for i in range(len(low)):
            moved[i] = cuts[i]
        if count < rank:
            rank, candidates = rank - count, candidates - count
        else:
            high[row], candidates = column, count - 1


@inlined
def _pivot(
    terms: _Terms, rank: int, candidates: int, low: Array, high: Array, sample: Array
) -> tuple[int, int]:
    """Return a candidate that is likely to be near this rank, from a sorted sample of them."""
    size, i, passed = min(candidates, _SAMPLED), 0, 0
    share = candidates // size
    for k in range(size):
        position = k * share + int((k + 1) * _GOLDEN_RATIO % 1 * share)
        while position >= passed + high[i] - low[i]:
            i, passed = i + 1, passed + high[i] - low[i]
        j, place = low[i] + position - passed, k
        while place and _comes_after(terms, sample[place - 1, 0], sample[place - 1, 1], i, j):
            sample[place, 0], sample[place, 1] = sample[place - 1, 0], sample[place - 1, 1]
            place -= 1
        sample[place, 0], sample[place, 1] = i, j
    chosen = min(int((rank - 0.5) / candidates * size), size - 1)
    return sample[chosen, 0], sample[chosen, 1]


@inlined
def _comes_after(terms: _Terms, i: int, j: int, row: int, column: int) -> bool:
    """Return whether the number at (i, j) exceeds the other, or equals it and lies later.

    The lower digits of four values add up to less than 2 in the current place. So an excess of 2
    settles the matter, and is cut off there so that it cannot overflow.
    """
    digits, x_start, y_start, sign = terms
    a, b = np.uint64(x_start + i), np.uint64(y_start + sign * j)
    c, d = np.uint64(x_start + row), np.uint64(y_start + sign * column)
    excess = 0
    for place in range(digits.shape[1]):
        excess = min(max(excess, -2), 2) * (1 << _DIGIT_BITS)
        excess += digits[a, place] - digits[c, place] + sign * (digits[b, place] - digits[d, place])
    return bool(excess > 0 if excess else (i > row if i != row else j > column))
