"""Finds order statistics of all the differences x[i] - y[j], without storing the differences.

With both samples sorted, one pass over x counts the differences up to any bound. So the
difference of a given rank is found by bisection. Each step moves an end of the bracket to a
difference that really occurs, so the two ends meet exactly at the answer.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from ..._jit.decorators import INT_0, inlined, leaf, template
from ..._jit.gufunc import gufunc
from ..._jit.lanes import WIDTH, lane, maximum, minimum, read, repeat, where
from ..._types import Array

_DIAGONAL_STEPS = 3
"""So many steps first try the difference between a quantile of x and the opposite quantile of y.

That halves the number of steps on skewed data, whose extremes say little about their middle. The
value is empirical.
"""

_INTERPOLATIONS = 10
"""Until this step, each aims where the rank would lie if the differences were evenly spread.

That about halves the number of steps on smooth data. The value is empirical.
"""

_PLAIN_BISECTIONS = 16
"""After this many steps, every other step halves the number of floats in the bracket.

The others halve its width. The value is empirical, and affects only speed. `intervals` in
benchmarks/in_r.py times the search.
"""

ENOUGH_STEPS = _PLAIN_BISECTIONS + 2 * 66
"""These many steps close any bracket, since there are fewer than 2^64 floats and two signs."""

_FEW_DIFFERENCES = 4096
"""Up to this many differences, it is quicker to look at them all in vector lanes.

The value is empirical. `test_selection_finds_what_sorting_does` checks sizes on both sides of it.
"""

_VISITS_PER_CALL = 2**23
"""About how many values one compiled call passes over for each rank, so that Ctrl-C acts soon."""


class _SortedRows(NamedTuple):
    """The two samples of each slice, in ascending order at the start of their rows."""

    x: Annotated[Array, "slices, n1"]
    y: Annotated[Array, "slices, n2"]
    sizes: Annotated[Array, "slices, two"]  # How many values of x and of y are in use.
    paired: bool  # Whether y is -x, and each pair of values of x is to count only once.


class Brackets(NamedTuple):
    """The state of the bisections: each rank's difference is in the range [`low`, `high`]."""

    ranks: Annotated[Array, "slices, ranks"]
    low: Annotated[Array, "slices, ranks"]
    high: Annotated[Array, "slices, ranks"]


class Differences(NamedTuple):
    """All the differences x[i] - y[j] of one slice, given by its two samples in ascending order.

    Zero may occur more often than the samples list it, as it does in sparse data.
    """

    x: Array
    y: Array
    paired: bool  # Whether y is -x, and each pair of values of x is to count only once.
    x_copies: int  # The number of further zeros in x. A sample that has any lists one.
    y_copies: int
    # Whether y also holds the values of x, whose differences from each other then do not count.
    is_pooled: bool


def select_differences(x: Array, y: Array, sizes: Array, ranks: Array, paired: bool) -> Array:
    """Return the differences x[i] - y[j] that have the given `ranks`, shaped (slices, ranks).

    Ranks count from 1, and what a rank of 0 gets means nothing. `x` and `y` have a sorted row for
    each slice, and `sizes`, shaped (slices, 2), says how many values of those rows to use. If
    `paired`, y must be x negated and reversed. The differences are then the sums x[i] + x[j], and
    only those with i ≤ j count.
    """
    rows, high = _SortedRows(x, y, sizes, paired), np.where(ranks, math.inf, 0.0)
    brackets = Brackets(ranks, -high, high)
    step, steps_per_call = 0, _VISITS_PER_CALL // (x.size + y.size + 1) + 1
    while (brackets.low < brackets.high).any():
        _narrow_rows(rows, step, step + steps_per_call, brackets)
        step += steps_per_call
    return brackets.low


@gufunc("rows, (), () -> brackets")
def _narrow_rows(rows: _SortedRows, first: int, stop: int, brackets: Brackets) -> None:
    """Narrow every bracket by the steps of bisection numbered from `first` up to `stop`."""
    for row in range(len(rows.x)):
        x, y = rows.x[row, : rows.sizes[row, 0]], rows.y[row, : rows.sizes[row, 1]]
        differences = Differences(x, y, rows.paired, INT_0, INT_0, False)
        ranks, low, high = brackets.ranks[row], brackets.low[row], brackets.high[row]
        narrow_brackets(differences, ranks, low, high, first, stop)


@leaf
def narrow_brackets(
    differences: Differences, ranks: Array, low: Array, high: Array, first: int, stop: int
) -> None:
    """Narrow one slice's open brackets by the steps numbered from `first` up to `stop`.

    Step 0 starts from the least and the greatest difference. A rank that equals the previous one,
    or is one more, needs no bisection. Once the previous difference is known, the answer is either
    that or the next one up. That does not hold for a pooled sample, whose next one may not count.
    """
    x, y, reach = differences.x, differences.y, 0 if differences.is_pooled else 1
    for i, rank in enumerate(ranks):
        if first == 0 and low[i] < high[i]:
            low[i], high[i] = _difference(x[0], y[-1]), _difference(x[-1], y[0])
        follows_previous = i > 0 and ranks[i - 1] > 0 and 0 <= rank - ranks[i - 1] <= reach
        if not follows_previous:
            low[i], high[i] = _bisect(differences, rank, low[i], high[i], range(first, stop))
        elif low[i - 1] == high[i - 1] and low[i] < high[i]:
            count, _, above = _count_around(differences, low[i - 1])
            low[i] = high[i] = low[i - 1] if count >= rank else above


@inlined
def _difference(a: float, b: float) -> float:
    """Return a - b, but 0 rather than NaN for equal infinities."""
    return 0.0 if a == b else a - b


@template
def _bisect(
    differences: Differences, rank: int, low: float, high: float, steps: range
) -> tuple[float, float]:
    """Return the bracket around the difference of this `rank`, narrowed by up to `steps`."""
    x, y, paired, x_copies, y_copies, is_pooled = differences
    m, n = len(x) + x_copies, len(y) + y_copies
    before_low, up_to_high = 0, m * (m + 1) // 2 if paired else m * (n - m * is_pooled)
    low_level, high_level = 0.0, 1.0  # The bracket, as levels of the quantiles on the diagonal.
    for step in steps:
        if not low < high:
            break
        share = (rank - 0.5 - before_low) / (up_to_high - before_low)
        share = share if step < _INTERPOLATIONS else 0.5
        level = low_level * (1 - share) + high_level * share
        middle = _on_diagonal(x, y, level) if step < _DIAGONAL_STEPS else high
        if middle < low or middle >= high:
            middle = low * (1 - share) + high * share
        if (step >= _PLAIN_BISECTIONS and step % 2) or not low <= middle < high:
            middle = _halfway_in_bits(low, high)  # This limits the steps, however heavy the tails.
        count, below, above = _count_around(differences, middle)
        if count >= rank:
            high, up_to_high, high_level = below, count, level
        else:
            low, before_low, low_level = above, count, level
    return low, high


@inlined
def _on_diagonal(x: Array, y: Array, level: float) -> float:
    """Return x's quantile at `level` less y's quantile at 1 - `level`, which rises with `level`."""
    return _difference(x[int(level * (len(x) - 1) + 0.5)], y[int((1 - level) * (len(y) - 1) + 0.5)])


@inlined
def _count_around(differences: Differences, bound: float) -> tuple[int, float, float]:
    """Return how many differences are at most `bound`, the largest of those, and the next up.

    In a pooled sample, those two may be differences within x. The count still changes nowhere
    between them, so the bisection ends at the answer.
    """
    x, y, paired, x_copies, y_copies, is_pooled = differences
    count, below, above = _count_all(x, y, x_copies, y_copies, bound)
    if is_pooled:
        count -= _count_all(x, x, x_copies, x_copies, bound)[0]
    if paired:  # Each sum of two values of x was counted twice, but a value with itself only once.
        for value in x:
            count += (value + value) <= bound
        count //= 2
    return count, below, above


@leaf
def _count_all(
    x: Array, y: Array, x_copies: int, y_copies: int, bound: float
) -> tuple[int, float, float]:
    """Return what `_count_around` does, when every difference x[i] - y[j] counts."""
    if len(x) * len(y) <= _FEW_DIFFERENCES:
        count, below, above = _count_in_lanes(x, y, bound)
    else:
        count, below, above = _count_by_search(x, y, bound)
    if x_copies:
        count += x_copies * (len(y) - _first_within(0.0, y, bound, 0, len(y)))
        count += x_copies * y_copies * (bound >= 0)
    if y_copies:
        for value in x:
            count += y_copies * (value <= bound)
    return count, below, above


@inlined
def _count_by_search(x: Array, y: Array, bound: float) -> tuple[int, float, float]:
    """Return what `_count_all` does, for the values that are listed.

    Differences rise with i and fall with j. So one pointer moves through y in strides, and each x
    is placed by a binary search within one stride, which takes log₂(len(y) / len(x)) steps.
    """
    stride = max(len(y) // len(x), 2)  # Strides of 1 would mispredict more branches.
    count = start = 0
    below, above = -math.inf, math.inf
    for value in x:
        while start + stride < len(y) and _difference(value, y[np.uint64(start + stride)]) > bound:
            start += stride
        j = _first_within(value, y, bound, start, min(stride, len(y) - start))
        count += len(y) - j
        if j < len(y):
            below = max(below, _difference(value, y[np.uint64(j)]))
        if j > 0:
            above = min(above, _difference(value, y[np.uint64(j - 1)]))
    return count, below, above


@inlined
def _first_within(value: float, y: Array, bound: float, start: int, length: int) -> int:
    """Return the first j for which value - y[j] ≤ `bound`. It is from `start` to `start + length`.

    The search has no branch that depends on the data, so the processor overlaps several.
    """
    while length > 1:
        half = length >> 1
        start += half * (_difference(value, y[np.uint64(start + half)]) > bound)
        length -= half
    return start + int(_difference(value, y[np.uint64(start)]) > bound)


@inlined
def _count_in_lanes(x: Array, y: Array, bound: float) -> tuple[int, float, float]:
    """Return what `_count_by_search` does, by looking at every difference.

    Each x is compared with `WIDTH` values of y at once. When the differences are few, that is
    quicker than `_count_by_search`.
    """
    below, above = repeat(-math.inf), repeat(math.inf)
    count, largest, next_up = 0, -math.inf, math.inf
    for start in range(0, len(y), WIDTH):
        subtracted, counts = read(y[np.newaxis, :], 0, start), repeat(0)
        for value in x:
            difference = where(subtracted == value, 0.0, repeat(value) - subtracted)
            within = difference <= bound
            counts -= within  # A comparison of vectors gives -1 for true.
            below = maximum(where(within, difference, -math.inf), below)
            above = minimum(where(within, math.inf, difference), above)
        # Lanes past the end repeat the last y. That harms no extreme, but must not be counted.
        for i in range(min(WIDTH, len(y) - start)):
            count += lane(counts, i)
    for i in range(WIDTH):
        largest, next_up = max(largest, lane(below, i)), min(next_up, lane(above, i))
    return count, largest, next_up


@inlined
def _halfway_in_bits(low: float, high: float) -> float:
    """Return the float in [low, high) that has about as many of that range's floats on each side.

    The bits of a non-negative float, read as an integer, sort as the float does. So this averages
    the bits of the two magnitudes, rounding towards `low`. A range that has both signs is split at
    0 instead.
    """
    if low < 0 < high:
        return 0.0
    low_bits, high_bits = np.float64(abs(low)).view(np.int64), np.float64(abs(high)).view(np.int64)
    if high > 0:
        return float(np.int64(low_bits + (high_bits - low_bits) // 2).view(np.float64))
    return -float(np.int64(high_bits + (low_bits - high_bits + 1) // 2).view(np.float64))
