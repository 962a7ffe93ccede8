"""Counts the arrangements of two short samples in 16-bit integers, with no plan and no logarithms.

The sorted values are split into a lower and an upper half, even within a tie block. Each half gets
a table of the ways to pick k of its values with each sum of scores. Its rows lie `stride` cells
apart in one array, so adding a value to the half is a single shifted addition. A tail then pairs
the rows of the two tables. See "Counting over ties" in docs/derivations.md.
"""

from math import comb
from typing import NamedTuple

import numpy as np

from ..._jit.decorators import INT_0, inlined, kernel
from ..._jit.lanes import aligned_empty, load, repeat, store
from ..._types import Array, Probability
from ..relabellings import Relabellings

MOST_VALUES = 34
"""A half then has at most 17 values, so no count exceeds C(17, 8) = 24,310, which fits an int16."""

_CHOOSE = np.array(
    [[comb(n, k) for k in range(MOST_VALUES // 2 + 1)] for n in range(MOST_VALUES + 1)]
)

_LANES = 32
"""The number of 16-bit counts in a vector."""

_CELLS = 2**12
"""Room for one table and its margin. Its 9 rows are fewer than 300 cells apart."""

_MARGIN = 512
"""The zeros in front of a table. There are more than the longest shift, so none needs a check."""


class Tables(NamedTuple):
    """The memory for two halves, which serves one test after another."""

    counts: Array  # The two tables. Each begins at its half's `origin`.
    least_sums: Array  # For each half, the sum of its k lowest scores, for k from 0 up.


class Half(NamedTuple):
    """Where one half lies in the `Tables`.

    `counts[origin + k·stride + s]` is the number of ways to pick k of its values whose scores add
    up to s, if s lies between the least and the greatest such sum.
    """

    side: int  # 0 for the lower half, and 1 for the upper.
    members: int
    origin: int
    stride: int


@kernel
def allocate_tables() -> Tables:
    counts = aligned_empty(2 * _CELLS, np.int16)
    counts[:] = 0
    return Tables(counts, np.zeros((2, MOST_VALUES // 2 + 1), np.int64))


@inlined
def count_halves(draws: Relabellings, sizes: Array, tables: Tables) -> tuple[Half, Half]:
    """Fill `tables` for the tie pattern `sizes`, and return its lower and its upper half.

    The upper half is counted from the top down, so its score s is entered as 2·(n + 1) - s.
    """
    in_lower = draws.n // 2
    return (
        _count_half(sizes, INT_0, in_lower, draws.picks, tables),
        _count_half(sizes[::-1], INT_0 + 1, draws.n - in_lower, draws.picks, tables),
    )


@inlined
def _count_half(sizes: Array, side: int, members: int, picks: int, tables: Tables) -> Half:
    """Fill the table of the first `members` values of a pattern, with rows for up to `picks`.

    Rows beyond the middle are left out, since `_row` can read them from their mirror images.
    """
    least_sums, block, start = tables.least_sums[side], 0, 0
    for i in range(members):
        is_next = i == start + sizes[np.uint64(block)]
        start, block = i if is_next else start, block + is_next
        least_sums[i + 1] = least_sums[i] + 2 * start + sizes[np.uint64(block)] + 1
    # The least stride at which no row reaches into the next.
    stride, total = 0, least_sums[members]
    for k in range(min(members // 2 + 1, members)):
        stride = max(stride, total - least_sums[members - k] - least_sums[k + 1] + 1)
    origin, last_row = side * _CELLS + _MARGIN, min(picks, members // 2)
    last_cell = origin + last_row * stride + total - least_sums[members - last_row]
    for start in range(origin, last_cell + 1, _LANES):
        store(tables.counts, start, repeat(np.int16(0)))
    tables.counts[origin] = 1
    for i in range(1, members + 1):
        shift = stride + least_sums[i] - least_sums[i - 1]
        stop = min(origin + i * stride + least_sums[i], last_cell)
        _add_shifted(tables.counts, origin + shift, stop, shift)
    return Half(side, members, origin, stride)


@inlined
def _add_shifted(counts: Array, first: int, last: int, shift: int) -> None:
    """Add to each cell from `first` to `last` the count that was `shift` cells before it.

    It works on whole vectors, which is harmless since the cells in front of a table are zero.
    """
    for vector in range(last // _LANES, first // _LANES - 1, -1):
        start = vector * _LANES
        store(counts, start, load(counts, start) + load(counts, start - shift))


@inlined
def tail(
    null: tuple[Relabellings, Tables, tuple[Half, Half]], direction: int, threshold: int
) -> Probability:
    """Return P(direction·deviation ≥ threshold), where `direction` is 1 or -1.

    With i picks from the lower half and j from the upper, whose tables have the sums a and b, the
    centred sum of scores is a - b + (j - i)·(n + 1). The opposite direction swaps the halves.
    """
    draws, tables, (first, second) = null
    if direction != draws.orientation:
        first, second = second, first
    ways = 0
    for i in range(max(draws.picks - second.members, 0), min(draws.picks, first.members) + 1):
        j = draws.picks - i
        lead = threshold - (j - i) * (draws.n + 1)
        a, b = _row(tables, first, i), _row(tables, second, j)
        if a.least - b.most >= lead:
            ways += _CHOOSE[first.members, i] * _CHOOSE[second.members, j]
        elif a.most - b.least >= lead:
            ways += _ways_to_lead(tables.counts, a, b, lead)
    return ways / _CHOOSE[draws.n, draws.picks], 0.0


class _Row(NamedTuple):
    """One row of a table, in which the sum s has the cell `origin + step·s`."""

    origin: int
    step: int
    least: int
    most: int


@inlined
def _row(tables: Tables, half: Half, picks: int) -> _Row:
    """Return the row for `picks` picks. To pick most of the values is to leave out the others."""
    least_sums, left = tables.least_sums[half.side], half.members - picks
    total = least_sums[half.members]
    least, most = least_sums[picks], total - least_sums[left]
    if picks <= left:
        return _Row(half.origin + picks * half.stride, 1, least, most)
    return _Row(half.origin + left * half.stride + total, -1, least, most)


@inlined
def _ways_of(counts: Array, row: _Row, total: int) -> int:
    return int(counts[np.uint64(row.origin + row.step * total)])


@inlined
def _ways_to_lead(counts: Array, a: _Row, b: _Row, lead: int) -> int:
    """Return the ways for a sum of row `a` to exceed a sum of row `b` by at least `lead`.

    As the first sum rises, ever more of the second are low enough. `low_enough` counts their ways.
    """
    start = max(a.least, b.least + lead)
    stop = max(min(a.most, b.most + lead) + 1, start)
    ways = low_enough = 0
    for s in range(b.least, min(start - lead, b.most + 1)):
        low_enough += _ways_of(counts, b, s)
    for s in range(start, stop):
        low_enough += _ways_of(counts, b, s - lead)
        ways += low_enough * _ways_of(counts, a, s)
    for s in range(stop, a.most + 1):
        ways += low_enough * _ways_of(counts, a, s)
    return ways
