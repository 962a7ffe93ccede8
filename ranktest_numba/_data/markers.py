"""Reads a batch of markers, each of which groups the observations by its own few values."""

from typing import NamedTuple

import numpy as np

from .. import _limits as limits
from .._jit.gufunc import gufunc
from .._types import Array
from . import buffers
from .sources.source import Source
from .values.order import as_rankable, decoded, fits_float64

PLAIN, SUSPECT, NOT_GENOTYPES = range(3)
"""What a marker's values say about the matrix. `Markers.coding` explains them."""

_MISSING_CODES = -999, -128, -127, -99, -9, -1, 9, 255
"""The numbers that formats and programs for genotypes store in place of a missing call."""


class Markers(NamedTuple):
    """Some markers side by side, so that a loop over the last axis fills the vector lanes."""

    codes: Array  # Each observation's group, from the lowest value up, or -1 for a missing call.
    counts: Array  # How many values each marker has. One more than the limit stands for any more.
    values: Array  # The value of each group. The groups that a marker lacks repeat its lowest.

    def weights(self) -> Array:
        """Return the groups' scores in a trend test, which are their values on a scale from 0."""
        values = self.values
        if values.dtype == np.float32 and (values != np.rint(values)).any():
            values = values.astype(str)  # As in `trend_scan`, a fraction is the decimal it prints.
        values = values if self.values.dtype == object else values.astype(np.float64)
        spans = np.where(self.counts > 2, values - values[0], values != values[0]).astype(float)
        # The first step is the unit, unless the powers of the weights might then overflow.
        return np.asarray(
            spans / np.maximum(spans[1] + (self.counts < 2), spans.max(axis=0) / 2**31)
        )

    def coding(self) -> Array:
        """Return whether each marker looks like a genotype with a number for its missing calls.

        It is SUSPECT if so, and NOT_GENOTYPES if it has a value that neither explains. The numbers
        -1, 9 and 255 are plausible scores too, so they are suspect only beside all of 0, 1 and 2.
        """
        are_codes = np.isin(self.values, _MISSING_CODES)
        have_others = ~(are_codes | np.isin(self.values, (0, 1, 2))).all(axis=0) & (self.counts > 0)
        are_suspect = are_codes.any(axis=0) & (self.counts + (self.values[0] < -1) > 3)
        return np.select([have_others, are_suspect], [NOT_GENOTYPES, SUSPECT], PLAIN)


def read_markers(source: Source, batch: slice) -> Markers:
    """Return the markers in the range `batch` of a source that has a slice for each marker."""
    if source.stored is None:
        dense = source.dense(batch).T
        given, mask = np.ma.getdata(dense), np.ma.getmask(dense)
        numbers = buffers.contiguous(_as_machine_numbers(given))
    else:
        columns, mask = source.columns(batch), np.ma.nomask
        given, stored = columns.values, _as_machine_numbers(columns.values)
        numbers = buffers.empty((source.shape[1], len(columns.lengths)), stored.dtype)
        numbers.fill(0)
        numbers[columns.rows, np.arange(numbers.shape[1]).repeat(columns.lengths)] = stored
    codes, are_floats = buffers.empty(numbers.shape, np.int8), numbers.dtype.kind == "f"
    codes[:] = mask | np.isnan(numbers) if are_floats else mask
    np.negative(codes, out=codes)
    values = np.full((limits.MARKER_VALUES, codes.shape[1]), np.inf if are_floats else 127)
    values = values.astype(numbers.dtype)
    _number_values(numbers, codes, values)
    counts = codes.max(axis=0, initial=-1) + 1
    groups = np.arange(np.clip(counts.max(), 2, len(values)))[:, np.newaxis]
    values = np.where(groups < counts, values[: len(groups)], np.where(counts, values[0], 0))
    if numbers.dtype == np.float64 and not fits_float64(given):
        values = np.where(values == 0, 0, decoded(values, given).astype(object))
    return Markers(codes, counts, values)


def _as_machine_numbers(values: Array) -> Array:
    """Return int8, float32 or float64 in the same order, which may be their `order_codes`."""
    if values.dtype in (np.int8, np.float32):
        return values
    kind = values.dtype.kind
    if kind == "b" or (
        kind in "iu" and values.min(initial=0) >= -128 and values.max(initial=0) < 128
    ):
        return buffers.converted(values, np.int8)
    return as_rankable(values)


@gufunc("(observations, markers) -> (observations, markers), (groups, markers)")
def _number_values(numbers: Array, codes: Array, values: Array) -> None:
    """Find each marker's `values` in ascending order, and raise each code to its value's position.

    The codes must come as 0, or -1 for missing calls, and `values` as the greatest of their dtype.
    Each turn finds the least of the numbers that are left, and moves all the others on by a group.
    """
    for position in range(len(values)):
        group, least, are_more = np.int8(position), values[position], False
        for row in range(len(numbers)):
            own, own_codes = numbers[row], codes[row]
            for m in range(len(least)):
                number, lowest = own[m], least[m]
                least[m] = number if (own_codes[m] == group) & (number < lowest) else lowest
        for row in range(len(numbers)):
            own, own_codes = numbers[row], codes[row]
            for m in range(len(least)):
                is_above = (own_codes[m] == group) & (own[m] > least[m])
                own_codes[m] += is_above
                are_more |= is_above
        if not are_more:
            break
