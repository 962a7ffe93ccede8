"""The numbers of some rank tests, and which of the tests a view has room for."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._engine.fields import Entries, OnDemand, rank_biserial_of
from ..._options import HAS_NAN
from ..._types import Array

LEVEL = 0.05
"""Views and plots call a test significant if its adjusted p-value is at most this."""

ROWS_SHOWN = 30
LONGEST_WHOLE_TABLE = 36
"""It is a little above `ROWS_SHOWN`, because hiding a handful of rows would save nothing."""
_MOST_TIES_BROKEN = 10_000
"""Among tests with the very same p-value, the largest effects are sought among this many."""


class Outcomes(NamedTuple):
    """Some tests. Their arrays have one shape, and a position counts through all its axes."""

    stored: Entries  # Without an adjustment, "adjusted_pvalue" holds the p-values.
    requested: Array | None = None  # False where a mask of features left the test out.
    effect_of: Callable[[Entries], Array] = rank_biserial_of  # Its magnitude orders equal p-values.

    @property
    def pvalue(self) -> Array:
        return self.stored["pvalue"]

    @property
    def adjusted(self) -> Array:
        return self.stored["adjusted_pvalue"]

    @property
    def method(self) -> Array:
        return self.stored["method"]

    @property
    def sizes(self) -> tuple[Array, Array]:
        return self.stored["n1"], self.stored["n2"]

    @property
    def total(self) -> int:
        return self.pvalue.size if self.requested is None else int(np.count_nonzero(self.requested))

    @property
    def were_made(self) -> Array:
        """Whether each test had values on both sides, and no NaN that stopped it."""
        return np.asarray(self.method > HAS_NAN)

    def at(self, positions: Array) -> Entries:
        """Return the stored fields of the tests at these positions."""
        return OnDemand(self.stored, lambda name: at(self.stored[name], positions))

    def requested_positions(self) -> Array:
        return np.flatnonzero(self.among_requested(np.ones(self.pvalue.shape, bool)))

    def among_requested(self, condition: Array) -> Array:
        return condition if self.requested is None else condition & self.requested


class Rows(NamedTuple):
    positions: Array
    per_comparison: int | None = None  # How many each has, if each was given the same number.


def choose_rows(outcomes: Outcomes, comparisons: int = 1) -> Rows:
    """Return every test if they are few, and otherwise those with the smallest p-values.

    The tests of one comparison are consecutive. If the significant tests do not all fit, each of
    a few comparisons gets an equal share of the rows, so that a large group cannot fill them all.
    """
    if outcomes.total <= LONGEST_WHOLE_TABLE:
        return Rows(outcomes.requested_positions())
    share = ROWS_SHOWN // comparisons
    if comparisons == 1 or share < 2 or np.count_nonzero(outcomes.adjusted <= LEVEL) <= ROWS_SHOWN:
        return Rows(most_significant(outcomes, None, ROWS_SHOWN))
    best = [most_significant(outcomes, row, share) for row in range(comparisons)]
    return Rows(np.concatenate(best), share)


def most_significant(outcomes: Outcomes, row: int | None, count: int) -> Array:
    """Return the positions of the best tests of one comparison, or of all for None.

    Each key only breaks the ties of the one before it, so that no long array is sorted.
    """
    arrays = outcomes.adjusted, outcomes.pvalue, outcomes.stored["log_pvalue"]
    keys = [values if row is None else values[row] for values in arrays]
    first = (row or 0) * keys[0].size
    best, are_tied = np.zeros(keys[0].shape, bool), ~np.isnan(keys[1])
    for key in keys:
        values, room = key[are_tied], count - np.count_nonzero(best)
        if len(values) > room:
            values.partition(room - 1)
            last = values[room - 1]  # It is NaN if min_nonzero has left too few adjusted p-values.
            best |= are_tied & (~np.isnan(key) if np.isnan(last) else key < last)
            are_tied &= np.isnan(key) if np.isnan(last) else key == last
    chosen = first + np.r_[np.flatnonzero(best), np.flatnonzero(are_tied)[:_MOST_TIES_BROKEN]]
    sizes = np.abs(outcomes.effect_of(outcomes.at(chosen)))
    order = np.lexsort([-sizes, *(at(values, chosen) for values in reversed(arrays))])
    return np.asarray(chosen[order[:count]])


def at(values: Array, positions: Array) -> Array:
    """Return `values.ravel()[positions]`, without the copy that `ravel` may make."""
    return np.asarray(values[np.unravel_index(positions, values.shape)])
