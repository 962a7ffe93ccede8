"""Finds the order of many numbers that are not negative, such as p-values, by a radix sort.

On long rows that is several times as fast as `np.argsort`. As in `position_keys.py`, a key has the
leading bits of a number and then its position. The leading bits are sorted a digit at a time, from
the least significant up, and `repair` then sorts the rare runs that they leave out of order.
"""

import numpy as np

from ..._jit.gufunc import gufunc
from ..._types import Array
from .position_keys import SIGN, position_mask, repair

SHORTEST_FOR_RADIX = 2**16
"""On shorter rows the radix sort saves a scan too little to be worth a second of compiling."""

_DIGIT_BITS = 11
"""The counts of a digit's values then fit the fastest cache."""

_LOWEST_SORTED_BIT = 63 - 3 * _DIGIT_BITS
"""Three digits are sorted: the 11 bits of the exponent, and 22 of the fraction."""


def orders_of(numbers: Array) -> Array:
    """Return an argsort of each row of a contiguous float64 matrix without NaNs or negatives."""
    if numbers.shape[1] < SHORTEST_FOR_RADIX:
        return np.argsort(numbers)
    orders = np.empty(numbers.shape, np.int64)
    _sort_by_digits(numbers, np.empty(numbers.shape[1], np.int64), orders)
    return orders


@gufunc("(rows, numbers) -> (numbers), (rows, numbers)")
def _sort_by_digits(numbers: Array, spare: Array, orders: Array) -> None:
    """Fill `orders`. The keys go back and forth between it and `spare`, and end in it."""
    count, largest = len(spare), (1 << _DIGIT_BITS) - 1
    mask, counts = (
        ((1 << _LOWEST_SORTED_BIT) - 1) | position_mask(count),
        np.empty(largest + 1, np.int64),
    )
    for row in range(len(numbers)):
        source, target = spare, orders[row]
        for position in range(count):
            bits = np.float64(numbers[row, position]).view(np.int64) & ~SIGN
            source[position] = (bits & ~mask) | position
        for shift in range(_LOWEST_SORTED_BIT, 63, _DIGIT_BITS):
            counts[:], start = 0, 0
            for i in range(count):
                counts[np.uint64((source[i] >> shift) & largest)] += 1
            for digit in range(largest + 1):
                counts[digit], start = start, start + counts[digit]
            for i in range(count):
                own = np.uint64((source[i] >> shift) & largest)
                target[np.uint64(counts[own])] = source[i]
                counts[own] += 1
            source, target = target, source
        repair(source, numbers[row], mask)
        for i in range(count):
            source[i] &= mask
