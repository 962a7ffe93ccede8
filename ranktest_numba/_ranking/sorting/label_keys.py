"""Packs a whole value and its label into one sort key, so nothing is looked up after the sort.

A key is `code << label_bits | label`, where the code is a whole number that sorts as the value
does. Read as integers, the bits of floats' magnitudes are already in order, but they leave no room
for a label. Two steps shorten them without making or breaking a tie: subtracting the lowest in the
column, and dropping the trailing bits that are zero in every value.

    steps = (magnitude - lowest) >> dropped_bits
    code  = positives + steps        for a positive value
            positives - 1 - steps    for a negative value
            nans                     for a NaN

For example, the float32 values 1, 1.5 and 2 have the bits 0x3F800000, 0x3FC00000 and 0x40000000.
All end in 22 zeros, so their steps are 0, 1 and 2.

The codes of most data leave room for a label, and those of float32 data often do so within 32 bits.
`survey_bits` measures the values, `coding_for` chooses the codes, `pack` makes the keys, and
`unpack` reads them once they are sorted.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np

from ..._data.sources.source import Columns
from ..._jit.decorators import may_overflow
from ..._jit.gufunc import gufunc
from ..._types import Array
from .sorted_columns import Layout, SortedColumns

# Keys of 64 bits are sorted as floats, which is a sixth faster than as integers. So they must lie
# between the bits of the least positive normal float and those of infinity, which pads them.
_LEAST_FLOAT, _INFINITY = 1 << 52, 0x7FF << 52


class Survey(NamedTuple):
    """A summary of the bits of each column's values, from which a `Coding` is chosen."""

    lowest: Annotated[Array, "columns"]  # The least non-zero magnitude, or 0 if there is none.
    highest: Annotated[Array, "columns"]  # The greatest magnitude that is not a NaN, or 0.
    any_set: Annotated[Array, "columns"]  # The bitwise OR of all values but NaNs, with their signs.


class Coding(NamedTuple):
    """The numbers that turn a batch's values into keys, by the formula at the top of this file."""

    lowest: Annotated[Array, "columns"]  # The bits of each column's least non-zero magnitude.
    positives: np.uint64  # The least code that a positive value can have.
    nans: np.uint64  # The code of every NaN, which is above those of all numbers.
    infinity: np.uint64  # The bits of infinity in the values' dtype. Greater magnitudes are NaNs.
    dropped_bits: np.uint64  # How many trailing bits are zero in every value.
    label_bits: np.uint64  # How many low bits of a key hold the label.
    padding: np.uint64  # A key above all others, which follows each column.


def infinity_in(words: Array) -> Any:
    """Return the bits of infinity for floats that are viewed as the unsigned integers `words`."""
    return np.array(np.inf, f"f{words.itemsize}").view(words.dtype)[()]


@gufunc("bits, () -> (columns), survey")
@may_overflow
def survey_bits(bits: Columns, infinity: Any, counts: Array, survey: Survey) -> None:
    """Fill `survey`, and fill `counts` with each column's number of non-zeros, including NaNs.

    `bits` has the float values viewed as unsigned integers, and `infinity` comes from
    `infinity_in`. Each result is cast back to `word`, their type, since Numba would otherwise widen
    it to 64 bits.
    """
    word = bits.values.dtype.type
    all_but_the_sign = word(word(~word(0)) >> word(1))
    for column in range(len(counts)):
        values = bits.values[bits.starts[column] : bits.starts[column + 1]]
        count, below_lowest, highest, any_set = word(0), word(~word(0)), word(0), word(0)
        for i in range(len(values)):
            magnitude = word(values[i] & all_but_the_sign)
            count = word(count + word(magnitude != 0))
            # Subtracting 1 wraps a zero round to the greatest word, so the minimum ignores it.
            below_lowest = min(below_lowest, word(magnitude - word(1)))
            number = values[i] if magnitude <= infinity else word(0)
            highest, any_set = max(highest, word(number & all_but_the_sign)), word(any_set | number)
        counts[column], survey.lowest[column] = count, below_lowest + word(1)
        survey.highest[column], survey.any_set[column] = highest, any_set


def coding_for(survey: Survey, labels: Array) -> tuple[Coding, str] | None:
    """Return a coding and the dtype in which to sort its keys, or None if no key is wide enough.

    Keys of 32 bits are tried first, and then those of 64. From the least key up, the codes go to
    the negative values if any value has a sign bit, then to the positive values, and then to NaN.
    """
    lowest, highest, sign = survey.lowest, survey.highest, 1 << (8 * survey.lowest.itemsize - 1)
    any_set = int(np.bitwise_or.reduce(survey.any_set))
    # x & -x keeps only the lowest set bit of x. Setting the sign bit makes sure that there is one.
    dropped_bits = ((any_set | sign) & -(any_set | sign)).bit_length() - 1
    # A column whose only non-zeros are NaNs has highest < lowest, and needs no codes for numbers.
    widest_range = int((highest - lowest).max(initial=0, where=highest >= lowest))
    codes_per_sign, label_bits = (
        (widest_range >> dropped_bits) + 1,
        int(labels.max(initial=0)).bit_length(),
    )
    for least, padding, dtype in ((0, 2**32 - 1, "u4"), (_LEAST_FLOAT, _INFINITY, "f8")):
        positives = (least >> label_bits) + (codes_per_sign if any_set & sign else 0)
        nans = positives + codes_per_sign
        if (nans + 1) << label_bits <= padding:
            numbers = positives, nans, infinity_in(lowest), dropped_bits, label_bits, padding
            return Coding(lowest.astype(np.uint64), *map(np.uint64, numbers)), dtype
    return None


@gufunc("bits, (observations), coding -> layout, (keys)")
@may_overflow
def pack(bits: Columns, labels: Array, coding: Coding, layout: Layout, keys: Array) -> None:
    """Fill `keys` with the keys of each column's non-zeros, followed by padding.

    `bits` and `keys` are viewed as unsigned integers. Values whose observation has the label -1 get
    no key, and `layout.counts` is lowered to the number of keys that were written.
    """
    sign_bit = np.uint64(8 * bits.values.itemsize - 1)
    all_but_the_sign = (np.uint64(1) << sign_bit) - np.uint64(1)
    for column in range(len(layout.counts)):
        entries = slice(bits.starts[column], bits.starts[column + 1])
        rows, values, lowest = bits.rows[entries], bits.values[entries], coding.lowest[column]
        packed, count = keys[layout.offsets[column] :], 0
        for i in range(len(values)):
            label, magnitude = labels[np.uint64(rows[i])], values[i] & all_but_the_sign
            if magnitude and label >= 0:
                steps = (magnitude - lowest) >> coding.dropped_bits
                # A value exceeds its magnitude if its sign bit is set, and ~steps is -1 - steps.
                code = coding.positives + (~steps if values[i] > magnitude else steps)
                code = coding.nans if magnitude > coding.infinity else code
                packed[np.uint64(count)] = (code << coding.label_bits) | np.uint64(label)
                count += 1
        packed[count], layout.counts[column] = coding.padding, count


@gufunc("(keys), coding, layout -> ordered")
def unpack(keys: Array, coding: Coding, layout: Layout, ordered: SortedColumns) -> None:
    """Fill `ordered` from the sorted `keys`, which are viewed as unsigned integers.

    A label is the low bits of its key. Two neighbours are tied if they differ only in those bits,
    which is when their exclusive OR is at most `mask`. Counting the keys below the least positive
    one, and those of NaNs, gives the column's bounds.
    """
    word, start = keys.dtype.type, 0
    mask = word((np.uint64(1) << coding.label_bits) - np.uint64(1))
    least_positive = word(coding.positives << coding.label_bits)
    least_nan = word(coding.nans << coding.label_bits)
    for column in range(len(layout.counts)):
        column_keys, count, bound = (
            keys[layout.offsets[column] :],
            layout.counts[column],
            ordered.bounds[column],
        )
        labels, ties = ordered.labels[start:], ordered.ties[start:]
        ties[0], negatives, nans = False, word(0), word(0)
        for i in range(count):  # Padding follows the last key, so i + 1 is in range.
            labels[i] = column_keys[i] & mask
            ties[np.uint64(i + 1)] = word(column_keys[i] ^ column_keys[np.uint64(i + 1)]) <= mask
            negatives = word(negatives + word(column_keys[i] < least_positive))
            nans = word(nans + word(column_keys[i] >= least_nan))
        bound.start, bound.positives = start, start + np.int64(negatives)
        bound.nans, bound.stop, start = start + count - np.int64(nans), start + count, start + count


@gufunc("(keys), coding, layout, (columns) -> (stored)")
@may_overflow
def decode(keys: Array, coding: Coding, layout: Layout, bounds: Array, bits: Array) -> None:
    """Fill `bits` with the values of the sorted `keys`, at the places that `bounds` gives.

    Both arrays are viewed as unsigned integers. The places of NaNs are left as they are.
    """
    sign = np.uint64(1) << np.uint64(8 * bits.itemsize - 1)
    for column in range(len(bounds)):
        column_keys, bound = keys[layout.offsets[column] :], bounds[column]
        column_bits, lowest = bits[bound.start : bound.nans], coding.lowest[column]
        for i in range(len(column_bits)):
            code = np.uint64(column_keys[i]) >> coding.label_bits
            is_negative = code < coding.positives
            steps = ~(code - coding.positives) if is_negative else code - coding.positives
            magnitude = (steps << coding.dropped_bits) + lowest
            column_bits[i] = magnitude | sign if is_negative else magnitude
