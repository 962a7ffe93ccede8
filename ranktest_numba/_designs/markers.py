"""The design in which each of many markers groups the same observations in its own way."""

from collections.abc import Iterator

import numpy as np

from .. import _limits as limits
from .._data.labels.factors import Factor
from .._data.sources.batches import batches_of
from .._data.sources.source import Source
from .._jit.ranges import positions_by_code
from .._jit.threads import run_tasks
from .._ranking.markers import MarkerSums, count_calls, joined, sort_features, sum_ranks
from .._ranking.sorting.sorted_columns import SortedColumns
from .._types import Array

# These sizes are empirical, and change no result. benchmarks/markers.py times them.

_CALLS_IN_A_BATCH, _MOST_CALLS = 2**21, 2**25
"""A batch of markers aims at the first number of calls, or to fill the lanes at the second."""

_FEWEST_MARKERS, _MOST_MARKERS = 128, 2048
"""So many markers repay the start of a loop over the lanes, and so many still fit the cache."""

_SUMS_AT_ONCE, _STEPS_AT_ONCE = 2**17, 2**30
"""Bounds on the memory of one walk, and on its work, so that Ctrl-C stays prompt."""


class ByMarker:
    """A design whose slices are the markers. It holds the features, each of which is sorted once.

    Observations are exchangeable within each of the `strata`. `ordered` has a column for each
    stratum of each feature, as `sort_features` describes.
    """

    def __init__(self, strata: Factor, ordered: SortedColumns) -> None:
        self.strata, self.ordered = strata, ordered
        self._starts, self._rows = positions_by_code(strata.codes, len(strata.names))
        self.stratum_sizes = np.diff(self._starts)
        self.features = len(ordered.bounds) // len(strata.names)

    @classmethod
    def of(cls, strata: Factor, features: Source, threads: int) -> "ByMarker":
        """Return the design for these features, which are read a band at a time."""
        parts = {}

        def sort(task: tuple[int, Source, slice]) -> None:
            offset, source, batch = task
            columns = source.columns(batch)
            parts[offset + batch.start] = sort_features(columns, strata.codes, len(strata.names))

        for band in features.bands():
            source = features.load(band)
            batches = batches_of([source], threads)
            run_tasks(sort, [(band.start, source, batch) for batch in batches], threads)
        return cls(strata, joined([parts[first] for first in sorted(parts)]))

    def batches(self, markers: int, threads: int) -> list[slice]:
        """Return ranges that cover so many markers, with at least one range for each thread."""
        n, strata = max(len(self.strata.codes), 1), len(self.stratum_sizes)
        width = min(max(_CALLS_IN_A_BATCH // n, _FEWEST_MARKERS), _MOST_MARKERS, _MOST_CALLS // n)
        width = max(min(width, 4 * _SUMS_AT_ONCE // strata, -(-markers // threads)), 1)
        width -= width % 64 if width > _FEWEST_MARKERS else 0  # That leaves no vector half full.
        return [slice(start, min(start + width, markers)) for start in range(0, markers, width)]

    def count_calls(self, codes: Array, groups: int) -> Array:
        """Return the observations in each group or a higher one, by stratum, group and marker."""
        totals = np.empty((len(self.stratum_sizes), groups, codes.shape[1]), np.int32)
        count_calls(codes, self._starts, self._rows, totals)
        return totals

    def iter_sums(
        self, codes: Array, totals: Array
    ) -> Iterator[tuple[slice, SortedColumns, MarkerSums]]:
        """Yield ranges of the features, each with its sorted columns and its markers' sums."""
        strata, steps = len(totals), max(codes.size * totals.shape[1], 1)
        at_once = max(min(_SUMS_AT_ONCE // totals.size, _STEPS_AT_ONCE // steps), 1)
        for first in range(0, self.features, at_once):
            bounds = self.ordered.bounds[first * strata : (first + at_once) * strata]
            ordered = self.ordered._replace(bounds=bounds)
            yield slice(first, first + at_once), ordered, sum_ranks(ordered, codes, totals)


def check_extent(markers: int, features: int, strata: int) -> None:
    """Raise a ValueError if a scan of so many markers is empty, or is beyond a limit."""
    for name, noun, count in (("markers", "marker", markers), ("data", "feature", features)):
        if not count:
            raise ValueError(f"`{name}` must have at least one {noun} to test.")
    if not strata:
        raise ValueError("`strata` has no label that is not missing, so nothing can be tested.")
    if markers * features > limits.SCAN_ENTRIES:
        fitting = limits.SCAN_ENTRIES // max(markers, features)
        part = f"{fitting:,} features at a time, with `features`"
        if markers < features or not fitting:
            part = f"{max(limits.SCAN_ENTRIES // features, 1):,} markers at a time"
        raise ValueError(
            f"{markers:,} markers against {features:,} features are beyond the limit of "
            f"{limits.SCAN_ENTRIES:,} tests. Scan at most {part}, with adjust=None. Then pass "
            "the p-values of all the parts to `adjust_pvalues`."
        )
    if features * strata > limits.SUBSET_COMPARISONS and strata > 1:
        raise ValueError(
            f"{features:,} features in {strata:,} strata are beyond the limit of "
            f"{limits.SUBSET_COMPARISONS:,} for their product. Check that `strata` is the column "
            "that you meant, or scan fewer `features` at a time."
        )
