"""Slices by their stored values."""

from typing import Annotated, NamedTuple

import numpy as np

from .._common.types import Array
from .._runtime.ranges import counts_of, places_of, starts_of


class Columns(NamedTuple):
    """Slices by their stored values: slice i has `values[starts[i]:starts[i + 1]]`, else zeros."""

    starts: Annotated[Array, "columns_and_end"]
    rows: Annotated[Array, "stored"]
    values: Annotated[Array, "stored"]

    @property
    def lengths(self) -> Array:
        return np.diff(self.starts)

    def flat_positions(self, length: int) -> Array:
        """Where each value would be in the flattened dense block."""
        return np.repeat(np.arange(len(self.starts) - 1) * length, self.lengths) + self.rows

    def take(self, which: slice | Array) -> "Columns":
        """Those slices: a view for a range, a copy for an array of positions."""
        if isinstance(which, slice):
            first, stop, _ = which.indices(len(self.starts) - 1)
            entries: slice | Array = slice(self.starts[first], self.starts[stop])
            starts = self.starts[first : stop + 1] - self.starts[first]
        else:
            lengths = self.starts[which + 1] - self.starts[which]
            entries, starts = places_of(self.starts[which], lengths), starts_of(lengths)
        return Columns(starts, self.rows[entries], self.values[entries])


class Grouping(NamedTuple):
    """Each observation's group, or -1 to leave it out."""

    codes: Array
    sizes: Array  # By part and group. A part is a stratum of a subset, and is ranked by itself.
    cells: Array  # Each observation's place in those sizes, flattened; or -1.
    parts: Array | None = None  # Each observation's, or -1. None if there is only one.

    @classmethod
    def of(cls, codes: Array, groups: int, parts: Array | None, count: int) -> "Grouping":
        """`count` is that of the parts."""
        cells = codes
        if parts is not None:
            parts = np.where(codes < 0, codes, parts)
            cells = np.where(codes < 0, codes, parts * groups + codes)
        sizes = counts_of(cells, count * groups)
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
