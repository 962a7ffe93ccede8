"""Defines the records that ranking takes and returns.

`Grouping` and `Contrasts` say what is compared. Every route returns a `Ranked`, which has one
record of `Ranks` for each slice, stratum and comparison, and finds tie patterns on request. See
"Scores, deviation and spread" in docs/derivations.md for how the records are used.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, NamedTuple

import numpy as np

from .._data import buffers
from .._jit.decorators import inlined, template
from .._jit.ranges import count_codes, positions_by_code
from .._types import Array, Record

REST, ZERO = -1, -2
"""In `Contrasts.second`, these stand for all the other groups, and for the number zero."""


class Ranks(NamedTuple):
    """All that a test needs to know about the ranks of one slice, apart from its tie pattern.

    In a rank-sum test, the first sample is x and the second is y. In a signed-rank test they are
    the positive and the negative differences, which are ranked by magnitude. Zero differences and
    NaNs are counted, but not ranked.
    """

    n1: int  # The size of the first sample.
    n2: int  # The size of the second sample.
    zeros: int  # The number of zero differences, which are in neither sample.
    nans: int
    distinct: int  # The number of tie blocks, including blocks of one value.
    rank_sum: int  # Twice the sum of the first sample's midranks.
    spread: float  # (n³ - Σt³) / 3 over the tie blocks' sizes t, which is 4 Σ(midrank - mean)².


RANKS = np.dtype(
    [
        ("rank_sum", "i8"),
        ("spread", "f8"),
        *((count, "i4") for count in ("n1", "n2", "zeros", "nans", "distinct")),
        ("start", "i4"),  # Where the tie pattern begins in `Ties.sizes`. Only `Ties` sets it.
    ],
    align=True,
)
"""The dtype in which arrays hold `Ranks`."""


@inlined
def store_ranks(target: Record, ranks: Ranks) -> None:
    """Copy `ranks` into `target`, which is an element of an array of dtype `RANKS`."""
    target.n1, target.n2, target.zeros = ranks.n1, ranks.n2, ranks.zeros
    target.nans, target.distinct = ranks.nans, ranks.distinct
    target.rank_sum, target.spread = ranks.rank_sum, ranks.spread


class Patterns(NamedTuple):
    """The tie patterns of some records of `Ranks`, in one array.

    The pattern of the i-th record begins at `sizes[starts[i]]`, and has as many tie blocks as that
    record's `distinct`, in ascending order of value. Records may share a pattern.
    """

    starts: Annotated[Array, "chosen"]
    sizes: Annotated[Array, "blocks"]


class CountedPatterns(NamedTuple):
    """The distinct tie patterns among the subjects of some slices. All the arrays are int64."""

    first_pattern: Array  # Where each slice's patterns begin, and where the last ones end.
    first_block: Array  # Where each pattern begins in `blocks`, and where the last one ends.
    blocks: Array  # The sizes of the tie blocks, in ascending order of value.
    repeats: Array  # How many subjects have each pattern.


class Ranked(NamedTuple):
    """The ranks of a batch of slices, with a function that finds their tie patterns."""

    ranks: Array
    """`RANKS`, shaped (slices, strata, comparisons). A feature is one slice in each subset."""
    find_patterns: Callable[[Array], Patterns]
    """Returns the patterns of the records at some ascending positions in the flattened `ranks`.

    Few p-value methods need patterns, so they are found only on request.
    """
    count_patterns: Callable[[Array], CountedPatterns] | None = None
    """Takes the place of that for ranks that are added up over subjects. It is given slices."""
    count_lowest: Callable[[Array], Array] | None = None
    """A quick way to the first tie block of such patterns, which gives 0 where it does not know."""

    def reshaped(self, strata: int, comparisons: int) -> "Ranked":
        return self._replace(ranks=self.ranks.reshape(-1, strata, comparisons))


def allocate_ranks(slices: int, strata: int, comparisons: int) -> Array:
    return buffers.empty((slices, strata, comparisons), RANKS)


@dataclass(frozen=True)
class Grouping:
    """The group and the stratum of each observation of a scan.

    The strata of all subsets are numbered in one sequence, and each is ranked by itself.
    """

    codes: Array  # Each observation's group, or -1 to leave it out.
    sizes: Array  # The number of observations in each cell, shaped (strata, groups).
    cells: Array  # Each observation's cell, as an index into the flattened `sizes`, or -1.
    strata: Array | None = None  # Each observation's stratum, or -1. None if there is only one.

    @classmethod
    def of(
        cls, codes: Array, group_count: int, strata: Array | None, stratum_count: int
    ) -> "Grouping":
        """Return the grouping in which the observations have these group `codes` and `strata`.

        `strata` is None if there is only one. An observation whose code is -1 gets no stratum.
        """
        cells = codes
        if strata is not None:
            strata = np.where(codes < 0, codes, strata)
            cells = np.where(codes < 0, codes, strata * group_count + codes)
        sizes = count_codes(cells, stratum_count * group_count)
        return cls(codes, sizes.reshape(stratum_count, group_count), cells, strata)

    @cached_property
    def rows_by_cell(self) -> tuple[Array, Array]:
        """Return where each cell starts, and the observations' positions in order of cell."""
        return positions_by_code(self.cells, self.sizes.size)


class Contrasts(NamedTuple):
    """The two sides of each comparison.

    `first` has the code of the group that is tested. `second` has the code of the group that it is
    tested against, or else REST or ZERO. In a design's `sides` they are positions among its cells
    instead, and ZERO does not occur.
    """

    first: Annotated[Array, "comparisons"]
    second: Annotated[Array, "comparisons"]

    @classmethod
    def of(cls, first: Array, second: Array | int) -> "Contrasts":
        """Return the contrasts of these groups. A single `second` serves every comparison."""
        return cls(np.array(first, np.int64), np.full(len(first), second, np.int64))

    def sides_of(self, comparison: int, codes: Array) -> tuple[Array, Array]:
        """Return which observations lie on the first side of a comparison, and which on the second.

        `codes` has each observation's group, or -1 if it is left out.
        """
        is_first, second = codes == self.first[comparison], self.second[comparison]
        return is_first, (codes >= 0) & ~is_first if second == REST else codes == second

    def sizes_among(self, sizes: Array) -> tuple[Array, Array]:
        """Return the sizes of the first side and of the second side of each comparison.

        The last axis of `sizes` goes by group, and that of each result goes by comparison. Any
        other count that adds up over groups may stand in for the sizes. ZERO is not allowed.
        """
        first_sizes = sizes[..., self.first]
        rest_sizes = sizes.sum(axis=-1, keepdims=True) - first_sizes
        return first_sizes, np.where(self.second == REST, rest_sizes, sizes[..., self.second])


class Ties(NamedTuple):
    """The ranks and the tie patterns of some tests, as a p-value method receives them.

    A stratum that does not count towards its test, since one side is empty, has a record of zeros.
    """

    chosen: Annotated[Array, "chosen"]  # The position of each test in its batch.
    strata: Annotated[Array, "chosen, strata"]  # A `RANKS` record for each test and stratum.
    sizes: Annotated[Array, "blocks"]  # The sizes of all tie blocks. `pattern_in` reads them.

    @property
    def have_one_stratum(self) -> bool:
        """Return whether each test has a single stratum.

        Its sums of scores, before any weight, then lie on the lattice of whole numbers.
        """
        return bool(self.strata.shape[1] == 1)

    def select(self, which: Array | slice) -> "Ties":
        """Return the ties of the tests that a slice, a mask or an array of positions selects."""
        if isinstance(which, slice):
            return Ties(self.chosen[which], self.strata[which], self.sizes)
        if which.dtype == bool and which.all():
            return self
        rows = np.flatnonzero(which) if which.dtype == bool else which
        return Ties(self.chosen[rows], self.strata.take(rows, axis=0), self.sizes)


@template
def pattern_in(stratum: Record, sizes: Array) -> Array:
    """Return the tie pattern of one record of `Ties.strata`, as a view of `Ties.sizes`."""
    return sizes[stratum.start : stratum.start + stratum.distinct]
