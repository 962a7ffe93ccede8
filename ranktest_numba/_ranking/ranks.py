"""What ranking finds: one record for each slice, stratum and comparison."""

from collections.abc import Callable
from typing import Annotated, NamedTuple

import numpy as np

from .._jit.decorators import inlined, template
from .._jit.ranges import count_codes
from .._types import Array, Record


class Ranks(NamedTuple):
    """The first sample is x, or the positive differences. The second is y, or the negative ones."""

    n1: int
    n2: int
    zeros: int  # Zero differences, which are in neither.
    nans: int
    distinct: int  # Tie blocks, those of one value included.
    rank_sum: int  # Twice the sum of the first sample's midranks.
    spread: float  # (n³ - Σt³) / 3 over tie blocks t, which is 4 Σ(midrank - mean)².


RANKS = np.dtype(
    [
        ("rank_sum", "i8"),
        ("spread", "f8"),
        *((count, "i4") for count in ("n1", "n2", "zeros", "nans", "distinct")),
        ("start", "i4"),  # Of its tie pattern. It is set only in `Ties`.
    ],
    align=True,
)


@inlined
def store_ranks(target: Record, ranks: Ranks) -> None:
    target.n1, target.n2, target.zeros = ranks.n1, ranks.n2, ranks.zeros
    target.nans, target.distinct = ranks.nans, ranks.distinct
    target.rank_sum, target.spread = ranks.rank_sum, ranks.spread


class Patterns(NamedTuple):
    """Tie patterns: the sizes of the blocks, in the order of their values."""

    starts: Annotated[Array, "chosen"]
    sizes: Annotated[Array, "blocks"]


class Ranked(NamedTuple):
    """A block of slices after ranking."""

    ranks: Array
    """Of the shape (slices, strata, comparisons). A feature is a slice in each subset."""
    find_patterns: Callable[[Array], Patterns]
    """For ascending positions in the flattened ranks. Few methods need them, so they wait."""

    def reshaped(self, strata: int, comparisons: int) -> "Ranked":
        return self._replace(ranks=self.ranks.reshape(-1, strata, comparisons))


def allocate_ranks(slices: int, parts: int, comparisons: int) -> Array:
    return np.empty((slices, parts, comparisons), RANKS)


class Grouping(NamedTuple):
    """Each observation's group, or -1 to leave it out."""

    codes: Array
    sizes: Array  # By part and group. A part is a stratum of a subset, and is ranked by itself.
    cells: Array  # Each observation's place in those sizes, flattened; or -1.
    strata: Array | None = None  # Each observation's, or -1. None if there is only one.

    @classmethod
    def of(cls, codes: Array, groups: int, parts: Array | None, count: int) -> "Grouping":
        """`count` is that of the parts."""
        cells = codes
        if parts is not None:
            parts = np.where(codes < 0, codes, parts)
            cells = np.where(codes < 0, codes, parts * groups + codes)
        sizes = count_codes(cells, count * groups)
        return cls(codes, sizes.reshape(count, groups), cells, parts)


class Contrasts(NamedTuple):
    """Each comparison's group, and the one that it is tested against, or else REST or ZERO."""

    first: Annotated[Array, "comparisons"]
    second: Annotated[Array, "comparisons"]

    @classmethod
    def of(cls, first: Array, second: Array | int) -> "Contrasts":
        return cls(np.array(first, np.int64), np.full(len(first), second, np.int64))

    def sides_of(self, comparison: int, codes: Array) -> tuple[Array, Array]:
        """Return which observations lie on the first side of a comparison, and which on the second.

        `codes` has each observation's group, or -1 if it is left out.
        """
        is_first, second = codes == self.first[comparison], self.second[comparison]
        return is_first, (codes >= 0) & ~is_first if second == REST else codes == second

    def sizes_among(self, sizes: Array) -> tuple[Array, Array]:
        """Of the two sides. The last axis goes by group, and comes back by comparison."""
        own = sizes[..., self.first]
        rest = sizes.sum(axis=-1, keepdims=True) - own
        return own, np.where(self.second == REST, rest, sizes[..., self.second])


REST, ZERO = -1, -2


class Ties(NamedTuple):
    """The tie patterns of some tests. A stratum that takes no part has sizes of 0."""

    chosen: Annotated[Array, "chosen"]
    strata: Annotated[Array, "chosen, strata"]  # Their `RANKS`.
    sizes: Annotated[Array, "blocks"]

    @property
    def have_one_stratum(self) -> bool:
        """Then its own sums, before any weight, lie on the lattice of whole numbers."""
        return bool(self.strata.shape[1] == 1)

    def subset(self, which: Array | slice) -> "Ties":
        if isinstance(which, slice):
            return Ties(self.chosen[which], self.strata[which], self.sizes)
        rows = np.flatnonzero(which) if which.dtype == bool else which
        return Ties(self.chosen[rows], self.strata.take(rows, axis=0), self.sizes)


@template
def pattern_in(stratum: Record, sizes: Array) -> Array:
    return sizes[stratum.start : stratum.start + stratum.distinct]
