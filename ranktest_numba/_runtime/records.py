"""What passes between the stages: options, one summary per slice, and tie patterns."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .ranges import places_of, split_by_cost, starts_of
from .types import Array

LESS, TWO_SIDED, GREATER = -1, 0, 1
WILCOX, PRATT, ZSPLIT = range(3)

# What a slice gets. The first two get no result, and AUTO is only ever asked for.
TOO_SMALL, HAS_NAN, EXACT, EXACT_TIES, ASYMPTOTIC, PERMUTATION, SADDLEPOINT, AUTO = range(8)
METHOD_NAMES = ("", "", "exact", "exact-ties", "asymptotic", "permutation", "saddlepoint")

SUMMARY = np.dtype(
    [
        # From ranking. The signed-rank test ranks the magnitudes of its non-zero differences,
        # with the positive ones as sample 1 and the negative ones as sample 2.
        ("n1", "i4"),
        ("n2", "i4"),
        ("zeros", "i4"),  # Zero differences; 0 in the rank-sum test.
        ("nans", "i4"),
        ("distinct", "i4"),  # Tie blocks, those of one value included.
        ("method", "i4"),  # From scoring, but here it fills a gap.
        ("rank_sum", "i8"),  # Twice the sum of sample 1's midranks.
        ("spread", "f8"),  # (n³ - Σt³) / 3 over tie blocks t, or 4 Σ(midrank - mean)².
        # From scoring.
        ("total", "f8"),  # n1·n2, or T+ + T-.
        ("deviation", "i8"),  # Twice the distance of U or T+ from its mean, total / 2.
        ("statistic", "f8"),
        ("z", "f8"),  # Only where the method is asymptotic, or the options ask for it.
        # From the method.
        ("pvalue", "f8"),
        ("log_pvalue", "f8"),  # 0 stands for log(pvalue), which is then accurate.
    ]
)

PACKED_OPTIONS = np.dtype(
    [
        ("paired", "?"),
        ("continuity", "?"),
        ("omit_nans", "?"),
        ("by_distance", "?"),
        ("always_z", "?"),
        ("alternative", "i8"),
        ("zero_method", "i8"),
        ("method", "i8"),
        ("resamples", "f8"),
    ],
    align=True,
)


@dataclass(frozen=True)
class Options:
    """A test's checked options."""

    paired: bool
    alternative: int
    method: int
    omit_nans: bool
    refuse_nans: bool
    continuity: bool = True
    by_distance: bool = False
    always_z: bool = False
    zero_method: int = WILCOX
    decimals: int | None = None
    resamples: float = 0
    seed: int = 0

    @cached_property
    def packed(self) -> Array:
        """The options as kernels take them."""
        fields = tuple(getattr(self, name) for name in PACKED_OPTIONS.names or ())
        return np.array([fields], PACKED_OPTIONS)

    @cached_property
    def packed_bytes(self) -> Array:
        return self.packed.view(np.uint8)


class Columns(NamedTuple):
    """Slices by their stored values: slice i has `values[starts[i]:starts[i + 1]]`, else zeros."""

    starts: Array
    rows: Array
    values: Array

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
    """Each observation's group, or -1 to leave it out. A reference is the last group."""

    codes: Array
    sizes: Array
    has_reference: bool

    @classmethod
    def of(cls, codes: Array, groups: int, has_reference: bool) -> "Grouping":
        return cls(codes, np.bincount(codes[codes >= 0], minlength=groups), has_reference)

    @property
    def tested(self) -> int:
        return len(self.sizes) - self.has_reference


class Ties(NamedTuple):
    """Tie patterns: slice `chosen[i]` has its `distinct` block sizes at `sizes[starts[i]:]`."""

    chosen: Array
    starts: Array
    sizes: Array

    def subset(self, which: Array | slice) -> "Ties":
        return Ties(self.chosen[which], self.starts[which], self.sizes)


_TIE_BLOCKS_AT_ONCE = 2**19


class Ranked(NamedTuple):
    """A block of slices after ranking."""

    summaries: Array
    find_ties: Callable[[Array], Ties]
    """Patterns of the slices at ascending positions. Few methods need them, so they wait."""
    describe: Callable[[int], str] = "slice {}".format
    """Names the slice at a position, for error messages."""

    def tie_batches(self, chosen: Array) -> Iterator[Ties]:
        """The tie patterns of the chosen slices, a bounded amount of memory at a time."""
        for batch in split_by_cost(self.summaries["distinct"][chosen], _TIE_BLOCKS_AT_ONCE):
            yield self.find_ties(chosen[batch])
