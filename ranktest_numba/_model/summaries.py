"""What ranking says of each slice."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._runtime.ranges import split_by_cost
from .._runtime.types import Array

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
