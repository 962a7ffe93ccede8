"""The design of a scan of independent observations, which uses the rank-sum test."""

from functools import cached_property

import numpy as np

from .._data.labels.factors import Factor
from .._data.sources.batches import MOST_SLICES, batches_of
from .._data.sources.source import Source
from .._inference.groups.max_t import GroupShuffle
from .._inference.max_t_scores import LabelShuffle, Shuffle
from .._jit.ranges import positions_by_code
from .._options import NO_ESTIMATES, Estimation, Options
from .._ranking.groups.histograms import with_histograms
from .._ranking.groups.sorted_groups import sort_groups
from .._ranking.ranks import Grouping, Ranked
from .._ranking.routes import rank_groups, rank_sorted
from .._types import Array, Outputs
from .comparisons import Comparisons
from .design import ScanDesign
from .estimates import estimate_groups

_COPIES_OF_A_DENSE_BATCH = 3
"""About how many copies of a dense batch are in memory while it is ranked.

The number is empirical. `benchmarks/memory.py` measures the peak memory of scans.
"""


class Independent(ScanDesign):
    """A design in which the group labels are exchangeable within each stratum of each subset.

    If `strata` is None, each subset is one stratum. The tallies have one cell for each group.
    """

    def __init__(self, comparisons: Comparisons, subsets: Factor, strata: Factor | None) -> None:
        super().__init__(comparisons, subsets)
        (names, codes), self.sides = comparisons.groups, comparisons.contrasts
        stratum_codes, self._strata_per_subset, self.left_out = subsets.codes, 1, subsets.codes < 0
        if strata is not None:
            self._strata_per_subset = max(len(strata.names), 1)
            self.left_out |= strata.codes < 0
            # Strata are numbered through all the subsets, since each is ranked by itself.
            stratum_codes = stratum_codes * np.int32(self._strata_per_subset) + strata.codes
        stratum_count, codes = (
            len(subsets.names) * self._strata_per_subset,
            self.without_left_out(codes),
        )
        self._grouping = Grouping.of(
            codes, len(names), stratum_codes if stratum_count > 1 else None, stratum_count
        )

    def prepare(self, sources: list[Source]) -> list[Source]:
        """Return the source with histograms of its groups, if it is of a kind that allows them."""
        return [with_histograms(sources[0], self._grouping)]

    def batches(self, sources: list[Source], threads: int) -> list[slice]:
        strata, groups = self._grouping.sizes.shape
        # Each stratum of a feature has a record for every comparison, and a tally for every group.
        most_features = max(MOST_SLICES // (strata * max(self.shape[1], groups - 1)), 1)
        return batches_of(sources, threads, _COPIES_OF_A_DENSE_BATCH, most_features)

    def rank_and_tally(
        self, source: Source, batch: slice, options: Options, estimation: Estimation = NO_ESTIMATES
    ) -> tuple[Ranked, Array, Outputs]:
        grouping = self._grouping
        if not estimation.names:
            return *self._by_subset(*rank_groups(source, batch, grouping, self.sides), options), {}
        by_stratum = by_subset = sort_groups(source, batch, grouping, with_values=True)
        ranked = rank_sorted(
            by_stratum.ordered, by_stratum.tallies, len(grouping.sizes), self.sides
        )
        tallies = by_stratum.tallies.reshape(-1, *grouping.sizes.shape)
        ranked, tallies = self._by_subset(ranked, tallies, options)
        if self._strata_per_subset > 1 and "median" in estimation.names:
            by_subset = sort_groups(source, batch, self._pooled_grouping, with_values=True)
        estimates = estimate_groups(by_stratum, by_subset, tallies, self.sides, estimation, options)
        return ranked, tallies, estimates

    def _by_subset(self, ranked: Ranked, tallies: Array, options: Options) -> tuple[Ranked, Array]:
        """Return ranks and tallies that go by feature with a slice for each subset instead."""
        if options.stratified and tallies["nans"].any():
            # A stratum with an empty side is not in the test, so its NaNs must not make the result
            # NaN. A side whose values are all masked is empty too.
            sides = self.sides.sizes_among(tallies["present"] + tallies["nans"])
            ranked.ranks["nans"] *= np.minimum(*sides) > 0
        tallies = tallies.reshape(-1, self._strata_per_subset, tallies.shape[2])
        return ranked.reshaped(self._strata_per_subset, self.shape[1]), tallies

    def sizes_of_sides(self) -> Array:
        """Return the sizes if no value is missing, in the shape (2, comparisons, subsets)."""
        sides = np.stack(self.sides.sizes_among(self._grouping.sizes))
        sides = (sides * (sides.min(axis=0) > 0)).reshape(2, self.shape[0], -1, self.shape[1])
        return np.asarray(sides.sum(axis=2).swapaxes(1, 2))

    def shuffle(self, subset: int, comparison: int, held: Array, options: Options) -> Shuffle:
        rows, strata = self._members_of(subset)
        are_compared = np.logical_or(*self.sides.sides_of(comparison, self._grouping.codes[rows]))
        rows, strata, sizes = rows[are_compared], strata[are_compared], self._grouping.sizes
        sizes = sizes.reshape(-1, self._strata_per_subset, sizes.shape[1])[subset]
        n1, n2 = (side[:, comparison] for side in self.sides.sizes_among(sizes))
        return LabelShuffle(np.searchsorted(held, rows), strata, n1, n2)

    def shuffle_groups(self, subset: int, held: Array) -> GroupShuffle:
        rows, strata = self._members_of(subset)
        return GroupShuffle(np.searchsorted(held, rows), strata, self._grouping.codes[rows])

    def _members_of(self, subset: int) -> tuple[Array, Array]:
        """Return the observations of a subset that have a group, and the stratum of each."""
        (starts, members), strata = self._rows_by_subset, self._grouping.strata
        rows = members[starts[subset] : starts[subset + 1]]
        rows = rows[self._grouping.codes[rows] >= 0]
        return rows, np.zeros_like(rows) if strata is None else strata[
            rows
        ] % self._strata_per_subset

    @cached_property
    def _pooled_grouping(self) -> Grouping:
        """Return a grouping that sorts each subset whole, with the subset's cells as its groups."""
        cells, (subsets, _) = self._grouping.cells, self.shape
        count = self._grouping.sizes.size // subsets
        codes = np.where(cells < 0, cells, cells % count)
        return Grouping.of(codes, count, cells // count if subsets > 1 else None, subsets)

    @cached_property
    def _rows_by_subset(self) -> tuple[Array, Array]:
        """Return where each subset starts, and the observations' positions in order of subset."""
        return positions_by_code(self.subsets.codes, len(self.subsets.names))
