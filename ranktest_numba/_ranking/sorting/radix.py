"""Finds the order of some numbers that are not negative, such as p-values, by a radix sort.

That is several times as fast as `np.argsort`. As in `position_keys.py`, a key has the leading bits
of a number and then its position. The leading bits are sorted a digit at a time, from the least
significant up, and `repair` then sorts the rare runs that they leave out of order.
"""

import numpy as np

from ..._jit.decorators import leaf
from ..._types import Array
from .position_keys import SIGN, position_mask, repair

DIGIT_VALUES = 2**11
"""The most values that a digit has. Their counts then fit the fastest cache."""

_SORTED_BITS = 33
"""The leading bits to sort: 11 of the exponent and 22 of the fraction."""

_FEWEST_FOR_DIGITS, _FEWEST_FOR_WIDE_DIGITS = 48, 2048
"""Fewer numbers are left to `repair`, or get digits of 7 bits. Both bounds are empirical."""


@leaf
def find_order(numbers: Array, order: Array, spare: Array, counts: Array) -> int:
    """Fill the start of `order` with the positions of the numbers, ascending and without NaNs.

    Return how many there are. `spare` is as long as `order`, `counts` has `DIGIT_VALUES` elements,
    and both are scratch space. All three are int64.
    """
    digit_bits = 11 if len(numbers) >= _FEWEST_FOR_WIDE_DIGITS else 7
    passes = -(-_SORTED_BITS // digit_bits) if len(numbers) >= _FEWEST_FOR_DIGITS else 0
    lowest_bit = 63 - passes * digit_bits
    mask, count = (~SIGN >> (passes * digit_bits)) | position_mask(len(numbers)), 0
    source, target = (spare, order) if passes % 2 else (order, spare)
    for position in range(len(numbers)):
        bits = np.float64(numbers[position]).view(np.int64) & ~SIGN
        source[np.uint64(count)] = (bits & ~mask) | position
        count += numbers[position] == numbers[position]
    for shift in range(lowest_bit, 63, digit_bits):
        largest, start = (1 << digit_bits) - 1, 0
        for digit in range(largest + 1):
            counts[digit] = 0
        for i in range(count):
            counts[np.uint64((source[i] >> shift) & largest)] += 1
        for digit in range(largest + 1):
            counts[digit], start = start, start + counts[digit]
        for i in range(count):
            own = np.uint64((source[i] >> shift) & largest)
            target[np.uint64(counts[own])] = source[i]
            counts[own] += 1
        source, target = target, source
    repair(order[:count], numbers, mask)
    for i in range(count):
        order[i] &= mask
    return count
