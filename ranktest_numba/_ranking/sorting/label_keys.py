"""Sort keys that hold all of a value, above its label. Nothing is fetched afterwards.

Magnitudes order as their bits do. Less the column's lowest, and less the trailing zeros that all
share, those of most data leave room for a sign and a label, in float32 often within 32 bits.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np

from ..._data.sources.source import Columns
from ..._jit.gufunc import gufunc
from ..._types import Array
from .sorted_columns import Layout, SortedColumns

# Keys of 64 bits lie between these, the bits of normal floats, which sort a sixth faster.
_LEAST_FLOAT, _INFINITY = 1 << 52, 0x7FF << 52


class Survey(NamedTuple):
    """Of the bits of each column's non-zeros, but for NaNs."""

    lowest: Annotated[Array, "columns"]  # Of their magnitudes,
    highest: Annotated[Array, "columns"]  # likewise.
    any_set: Annotated[Array, "columns"]


class Coding(NamedTuple):
    """A key is a code above a label. Codes ascend as values do, and NaNs come last."""

    lowest: Annotated[Array, "columns"]
    positives: np.uint64  # The least of their codes.
    nans: np.uint64
    infinity: np.uint64  # The bits of one among the values.
    dropped_bits: np.uint64
    label_bits: np.uint64
    padding: np.uint64


def infinity_in(words: Array) -> Any:
    """Its bits, as a number of their dtype."""
    return np.array(np.inf, f"f{words.itemsize}").view(words.dtype)[()]


@gufunc("bits, () -> (columns), survey")
def survey_bits(bits: Columns, infinity: Any, counts: Array, survey: Survey) -> None:
    word = bits.values.dtype.type
    all_but_the_sign = word(word(~word(0)) >> word(1))
    for column in range(len(counts)):
        own = bits.values[bits.starts[column] : bits.starts[column + 1]]
        count, below_lowest, highest, any_set = word(0), word(~word(0)), word(0), word(0)
        for i in range(len(own)):
            magnitude = word(own[i] & all_but_the_sign)
            count = word(count + word(magnitude != 0))
            below_lowest = min(below_lowest, word(magnitude - word(1)))  # Zero wraps to the top.
            number = own[i] if magnitude <= infinity else word(0)
            highest, any_set = max(highest, word(number & all_but_the_sign)), word(any_set | number)
        counts[column], survey.lowest[column] = count, below_lowest + word(1)
        survey.highest[column], survey.any_set[column] = highest, any_set


def coding_for(survey: Survey, labels: Array) -> tuple[Coding, str] | None:
    """And the dtype in which the keys are sorted; or None if they cannot hold these values."""
    lowest, highest, sign = survey.lowest, survey.highest, 1 << (8 * survey.lowest.itemsize - 1)
    any_set = int(np.bitwise_or.reduce(survey.any_set))
    dropped_bits = ((any_set | sign) & -(any_set | sign)).bit_length() - 1
    span = int((highest - lowest).max(initial=0, where=highest >= lowest))
    magnitudes, label_bits = (span >> dropped_bits) + 1, int(labels.max(initial=0)).bit_length()
    for least, padding, dtype in ((0, 2**32 - 1, "u4"), (_LEAST_FLOAT, _INFINITY, "f8")):
        positives = (least >> label_bits) + (magnitudes if any_set & sign else 0)
        nans = positives + magnitudes
        if (nans + 1) << label_bits <= padding:
            numbers = positives, nans, infinity_in(lowest), dropped_bits, label_bits, padding
            return Coding(lowest.astype(np.uint64), *map(np.uint64, numbers)), dtype
    return None


@gufunc("bits, (observations), coding -> layout, (keys)")
def pack(bits: Columns, labels: Array, coding: Coding, layout: Layout, keys: Array) -> None:
    """The counts become those of the keys, without the values that have no label."""
    sign_bit = np.uint64(8 * bits.values.itemsize - 1)
    all_but_the_sign = (np.uint64(1) << sign_bit) - np.uint64(1)
    for column in range(len(layout.counts)):
        own = slice(bits.starts[column], bits.starts[column + 1])
        rows, values, lowest = bits.rows[own], bits.values[own], coding.lowest[column]
        packed, count = keys[layout.offsets[column] :][: layout.widths[column]], 0
        for i in range(len(values)):
            label, magnitude = labels[np.uint64(rows[i])], values[i] & all_but_the_sign
            if magnitude and label >= 0:
                steps = (magnitude - lowest) >> coding.dropped_bits
                code = coding.positives + (~steps if values[i] > magnitude else steps)
                code = coding.nans if magnitude > coding.infinity else code
                packed[np.uint64(count)] = (code << coding.label_bits) | np.uint64(label)
                count += 1
        packed[count:], layout.counts[column] = coding.padding, count


@gufunc("(keys), coding, layout -> ordered")
def unpack(keys: Array, coding: Coding, layout: Layout, ordered: SortedColumns) -> None:
    word, start = keys.dtype.type, 0
    mask = word((np.uint64(1) << coding.label_bits) - np.uint64(1))
    least_positive = word(coding.positives << coding.label_bits)
    least_nan = word(coding.nans << coding.label_bits)
    for column in range(len(layout.counts)):
        own, count, bound = (
            keys[layout.offsets[column] :],
            layout.counts[column],
            ordered.bounds[column],
        )
        labels, ties = ordered.labels[start:], ordered.ties[start:]
        ties[0], negatives, nans = False, word(0), word(0)
        for i in range(count):  # Padding follows the last key.
            labels[i] = own[i] & mask
            ties[np.uint64(i + 1)] = word(own[i] ^ own[np.uint64(i + 1)]) <= mask
            negatives = word(negatives + word(own[i] < least_positive))
            nans = word(nans + word(own[i] >= least_nan))
        bound.start, bound.positives = start, start + np.int64(negatives)
        bound.nans, bound.stop, start = start + count - np.int64(nans), start + count, start + count
