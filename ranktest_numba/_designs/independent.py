"""Scans of independent observations, within strata. No strata is one stratum."""

from functools import cached_property

import numpy as np

from .._data.labels.factors import Factor
from .._data.sources.batches import MOST_SLICES, dense_batches, sparse_batches
from .._data.sources.source import Source
from .._inference.max_t_scores import LabelShuffle, Shuffle
from .._jit.ranges import positions_by_code
from .._options import Options
from .._ranking.groups.histograms import with_histograms
from .._ranking.ranks import Grouping, Ranked
from .._ranking.routes import rank_groups
from .._types import Array
from .comparisons import Comparisons
from .design import ScanDesign

_COPIES_OF_A_DENSE_BLOCK = 3


class Independent(ScanDesign):
    def __init__(self, comparisons: Comparisons, subsets: Factor, strata: Factor | None) -> None:
        super().__init__(comparisons, subsets)
        (names, codes), self.sides = comparisons.groups, comparisons.contrasts
        parts, self._strata, self.left_out = subsets.codes, 1, subsets.codes < 0
        if strata is not None:
            self._strata = max(len(strata.names), 1)
            self.left_out |= strata.codes < 0
            parts = parts * np.int32(self._strata) + strata.codes
        count, codes = len(subsets.names) * self._strata, self.without_left_out(codes)
        self._grouping = Grouping.of(codes, len(names), parts if count > 1 else None, count)

    def prepare(self, sources: list[Source]) -> list[Source]:
        return [with_histograms(sources[0], self._grouping)]

    def batches(self, sources: list[Source], threads: int) -> list[slice]:
        (band,), (parts, groups) = sources, self._grouping.sizes.shape
        most = max(MOST_SLICES // (parts * max(self.shape[1], groups - 1)), 1)
        if band.stored is not None:
            return sparse_batches(band.stored, threads, most)
        return dense_batches(band.shape[0], _COPIES_OF_A_DENSE_BLOCK * band.shape[1], threads, most)

    def rank_and_tally(
        self, source: Source, batch: slice, options: Options
    ) -> tuple[Ranked, Array]:
        ranked, tallies = rank_groups(source, batch, self._grouping, self.sides)
        if options.stratified and tallies["nans"].any():
            # The NaNs of a stratum with an empty side do not spread. A masked side is empty too.
            sides = self.sides.sizes_among(tallies["present"] + tallies["nans"])
            ranked.ranks["nans"] *= np.minimum(*sides) > 0
        tallies = tallies.reshape(-1, self._strata, tallies.shape[2])
        return ranked.reshaped(self._strata, self.shape[1]), tallies

    def shuffle(self, subset: int, comparison: int, options: Options) -> Shuffle:
        codes, sizes, _, parts = self._grouping
        starts, members = self._by_subset
        rows = members[starts[subset] : starts[subset + 1]]
        rows = rows[np.logical_or(*self.sides.sides_of(comparison, codes[rows]))]
        strata = np.zeros_like(rows) if parts is None else parts[rows] % self._strata
        sizes = sizes.reshape(-1, self._strata, sizes.shape[1])[subset]
        n1, n2 = (side[:, comparison] for side in self.sides.sizes_among(sizes))
        return LabelShuffle(rows, strata, n1, n2)

    @cached_property
    def _by_subset(self) -> tuple[Array, Array]:
        return positions_by_code(self.subsets.codes, len(self.subsets.names))
