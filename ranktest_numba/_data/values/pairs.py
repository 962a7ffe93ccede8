"""Subtracts the pairs of a scan, and ties the differences that only rounding error tells apart.

In floating point, 5.9 - 5.7 is not quite 6.9 - 6.7. Ranking them apart would make a p-value depend
on the unit of measurement. See "Ties among paired differences" in docs/derivations.md.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._jit.decorators import inlined
from ..._jit.gufunc import gufunc
from ..._types import Array
from .numbers import as_float64
from .order import count_as_floats, differences, has_machine_numbers, rounded, split_pairs

_EPSILON = np.array([0, 0, 2.0**-10, 0, 2.0**-23, 0, 0, 0, 2.0**-52])
"""The relative error of a reading, by its `float_size`. It is the machine epsilon of that float.

One rounding changes a number by up to half of this. A reading is allowed two: one when it was
recorded, and one when its unit was converted.
"""

_LEAST_ERROR = np.array([0, 0, 2.0**-24, 0, 2.0**-149, 0, 0, 0, 2.0**-1074])
"""The least error of a reading, by its `float_size`. It is that float's smallest subnormal."""

_ONE_ROUNDING = 2.0**-53
"""The relative error of one operation in float64, such as the subtraction itself."""


class Pairs(NamedTuple):
    """The readings of some slices, as two matrices of the shape (slices, pairs)."""

    x: Array  # It may be masked, and so may `y`.
    y: Array | None  # None if `x` is compared with zero.
    # The `float_size` that each reading of x and of y was passed in, where their dtype hides it.
    sizes: tuple[Array, Array] | None = None

    @classmethod
    def of(
        cls,
        values: Array,
        rows: Array,
        partners: Array | None,
        gather: Callable[[Array, Array], Array],
        sizes: Array | None = None,
    ) -> "Pairs":
        """Return the pairs whose sides are `gather(values, rows)` and `gather(values, partners)`.

        `values` is shaped (features, observations), and so are any `sizes` of its floats.
        """
        if partners is None:
            return cls(gather(values, rows), None)
        both = None if sizes is None else (gather(sizes, rows), gather(sizes, partners))
        return cls(gather(values, rows), gather(values, partners), both)

    def rows(self, which: Array) -> "Pairs":
        """Return the rows that a mask chooses, without a copy if that is all of them."""
        if which.all():
            return self
        sizes = self.sizes and (self.sizes[0][which], self.sizes[1][which])
        return Pairs(self.x[which], None if self.y is None else self.y[which], sizes)

    def float_sizes(self) -> tuple[Array, Array]:
        """Return the sizes of the readings of x and of y, as arrays that broadcast against them."""
        return self.sizes or (np.array(float_size(self.x.dtype)),) * 2

    def may_be_rounded(self, decimals: int | None) -> bool:
        """Return whether the differences are to be tied within the rounding error of the readings.

        A caller who gives `decimals` knows the precision better than the dtype does.
        """
        return self.y is not None and decimals is None and self.x.dtype.kind in "fO"


def float_size(dtype: np.dtype[np.generic]) -> int:
    """Return the bytes of the float whose rounding error values of this dtype may have, or 0.

    Objects and long doubles may hold float64 readings. Their values decide whether they do.
    """
    return min(dtype.itemsize, 8) if dtype.kind == "f" else 8 * (dtype.kind == "O")


def tied_differences(
    pairs: Pairs, decimals: int | None, are_close: Array | None = None
) -> tuple[Array, Array | None]:
    """Return the differences that a scan ranks, and which of them are masked, or None.

    Those that are tied have the very same magnitude, which is that of the most precise among them.
    To save time, `are_close` may mark the only rows in which any can change.
    """
    x, y, mask = split_pairs(pairs.x, pairs.y)
    if y is None or not pairs.may_be_rounded(decimals):
        return rounded(differences(x, y), decimals), mask
    chosen = _are_floats(x, y, pairs.sizes) if are_close is None else are_close
    if chosen.all():
        return _tied(pairs), mask
    signed = differences(x, y)
    if chosen.any():
        signed[chosen] = _tied(pairs.rows(chosen))
    return signed, mask


def _are_floats(x: Array, y: Array, sizes: tuple[Array, Array] | None) -> Array:
    """Return whether each row holds floats, rather than exact numbers or long doubles."""
    if has_machine_numbers(x):
        return np.ones(len(x), bool)
    are_floats = (count_as_floats(x) & count_as_floats(y)).all(axis=1)
    return np.asarray(are_floats if sizes is None else are_floats & np.maximum(*sizes).any(axis=1))


def widest_tied_gap(pairs: Pairs, largest_sums: Array) -> Array:
    """Return a bound on how far `tied_differences` can reach to tie two magnitudes of each slice.

    `largest_sums` has each slice's greatest |x| + |y|. Zero counts as one of the magnitudes.
    """
    coarsest = min(int(sizes.min(where=sizes > 0, initial=8)) for sizes in pairs.float_sizes())
    # The subtraction is one rounding. Three more are a margin for computing the errors themselves.
    relative = _EPSILON[coarsest] + 4 * _ONE_ROUNDING
    return np.asarray(2 * (relative * largest_sums + 4 * _LEAST_ERROR[coarsest]))


def _tied(pairs: Pairs) -> Array:
    """Return the differences of rows of floats, with their ties and their zeros made exact."""
    x, y, mask = split_pairs(pairs.x, pairs.y)
    assert y is not None
    x, y = as_float64(x), as_float64(y)
    signed = differences(x, y)
    magnitudes = np.abs(signed, order="C")
    errors, are_whole = _ONE_ROUNDING * magnitudes, np.ones(signed.shape, bool)
    for readings, size in zip((x, y), pairs.float_sizes(), strict=True):
        own_errors = np.maximum(_EPSILON[size] * np.abs(readings), _LEAST_ERROR[size])
        errors += own_errors
        # From an error of 2 up, the dtype no longer has every whole number.
        are_whole &= (readings == np.rint(readings)) & (own_errors < 2)
    # An infinity takes no part. NaNs become infinite too, as NumPy sorts them far more slowly.
    magnitudes[np.isnan(magnitudes) if mask is None else np.isnan(magnitudes) | mask] = math.inf
    errors[(are_whole | (magnitudes == math.inf)).all(axis=1)] = 0  # These are counts, and exact.
    tied = np.ascontiguousarray(signed)
    _tie_rows(np.argsort(magnitudes), magnitudes, errors, tied)
    return tied


class _Blocks(NamedTuple):
    """One slice's distinct magnitudes in ascending order, as they are joined into tie blocks.

    All but `magnitudes` describe a block, and are kept up to date at its first magnitude.
    """

    magnitudes: Array
    lows: Array  # The least value that is within the error of all the block's differences.
    highs: Array  # The greatest such value.
    errors: Array  # The error of the block's most precise difference.
    values: Array  # The magnitude of that difference.
    other_ends: Array  # The block's last magnitude. At that one, this has the first.


@gufunc("(slices, pairs), (slices, pairs), (slices, pairs) -> (slices, pairs)")
def _tie_rows(order: Array, magnitudes: Array, errors: Array, signed: Array) -> None:
    """Replace each difference in `signed` by zero, or by its tie block's value with its own sign.

    `order` sorts each row of `magnitudes`. Those that are infinite are left as they are.
    """
    floats, integers = np.empty((5, order.shape[1])), np.empty((3, order.shape[1]), np.int64)
    blocks = _Blocks(floats[0], floats[1], floats[2], floats[3], floats[4], integers[0])
    places, waiting = integers[1], integers[2]
    for row in range(len(order)):
        count = _list_distinct(order[row], magnitudes[row], errors[row], blocks, places)
        _join_nearest_first(blocks, count, waiting)
        first = 0
        while first < count:
            stop = blocks.other_ends[first] + 1
            for i in range(first + 1, stop):
                blocks.values[i] = blocks.values[first]
            first = stop
        for pair, place in enumerate(places):
            if place >= 0:
                signed[row, pair] = math.copysign(blocks.values[place], signed[row, pair])
            elif magnitudes[row, pair] < math.inf:
                signed[row, pair] = 0.0


@inlined
def _list_distinct(
    order: Array, magnitudes: Array, errors: Array, blocks: _Blocks, places: Array
) -> int:
    """Make a block of each distinct magnitude, and return their number.

    `places` gets each pair's block, or -1 if its difference is infinite or counts as zero.
    """
    last = -1
    for pair in order:
        magnitude, error = magnitudes[np.uint64(pair)], errors[np.uint64(pair)]
        places[np.uint64(pair)] = -1
        if error < magnitude < math.inf:
            if last >= 0 and magnitude == blocks.magnitudes[last]:
                error = min(error, blocks.errors[last])
            else:
                last += 1
            i = np.uint64(last)
            blocks.magnitudes[i] = blocks.values[i] = magnitude
            blocks.lows[i], blocks.highs[i] = magnitude - error, magnitude + error
            blocks.errors[i], blocks.other_ends[i] = error, last
            places[np.uint64(pair)] = last
    return last + 1


@inlined
def _join_nearest_first(blocks: _Blocks, count: int, waiting: Array) -> None:
    """Try to join the blocks on the two sides of each gap, as if from the narrowest gap up.

    Gap i lies just below magnitude i. It need only be tried after the narrower gaps around it, so
    it waits on a stack until one comes that is at least as wide.
    """
    magnitudes, height = blocks.magnitudes, 0
    for gap in range(1, count + 1):
        is_open = gap < count and blocks.lows[gap] <= blocks.highs[gap - 1]
        width = magnitudes[gap] - magnitudes[gap - 1] if is_open else math.inf
        while height:
            top = waiting[height - 1]
            if magnitudes[top] - magnitudes[top - 1] > width:
                break
            _join_if_agreed(blocks, blocks.other_ends[top - 1], top)
            height -= 1
        if is_open:
            waiting[height], height = gap, height + 1


@inlined
def _join_if_agreed(blocks: _Blocks, lower: int, upper: int) -> None:
    """Join two neighbouring blocks if some value is within the error of all their differences."""
    low = max(blocks.lows[lower], blocks.lows[upper])
    high = min(blocks.highs[lower], blocks.highs[upper])
    if low <= high:
        last = blocks.other_ends[upper]
        blocks.lows[lower], blocks.highs[lower] = low, high
        blocks.other_ends[lower], blocks.other_ends[last] = last, lower
        if blocks.errors[upper] < blocks.errors[lower]:
            blocks.errors[lower], blocks.values[lower] = blocks.errors[upper], blocks.values[upper]
