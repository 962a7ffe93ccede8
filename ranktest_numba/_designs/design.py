"""The interfaces through which the engine has a design rank its data."""

import math
from abc import ABC, abstractmethod

import numpy as np

from .._data.labels.factors import Factor
from .._data.sources.batches import batches_of
from .._data.sources.source import Source
from .._inference.groups.max_t import GroupShuffle
from .._inference.max_t_scores import Shuffle
from .._options import NO_ESTIMATES, Estimation, Options
from .._ranking.ranks import Contrasts, Ranked
from .._types import Array, Outputs
from .comparisons import Comparisons


class Design(ABC):
    """A rule for which values of a slice are ranked together, and on which side each one lies.

    Several threads use one design at once. Designs must be picklable, because Dask sends them to
    its workers.
    """

    def prepare(self, sources: list[Source]) -> list[Source]:
        """Return the sources in the form that this design ranks fastest.

        It is called before the sources are read in bands, and must keep their shapes. By default it
        returns them unchanged.
        """
        return sources

    def batches(self, sources: list[Source], threads: int) -> list[slice]:
        """Return consecutive ranges that cover the slices of `sources`. Each is ranked at once.

        `sources` hold one band of each sample, and `threads` is the number of threads that will
        share the batches.
        """
        return batches_of(sources, threads)

    @abstractmethod
    def rank(self, sources: list[Source], batch: slice, options: Options) -> Ranked:
        """Return the ranks of the slices in the range `batch` of `sources`.

        The array `ranks` of the result has the shape (slices, strata, comparisons). Without its
        axis of strata, it has an element for each comparison of each slice of the batch.
        """


class ScanDesign(Design):
    """The design of a scan, which makes the same comparisons for every feature in every subset.

    A subclass decides what is held fixed under the null hypothesis, such as strata or partners. It
    sets `sides` and `left_out`, and implements the abstract methods. The last two methods serve
    only max-t. There is one source, of the shape (features, observations).

    Attributes
    ----------
    comparisons
        The groups, and which of them is compared with which.
    subsets
        Each observation's subset. A scan without `by` has one subset.
    shape
        The number of subsets, and the number of comparisons that are tested in each.
    """

    sides: Contrasts
    """For each comparison, the positions of its two sides along the last axis of the tallies.

    A second side of REST stands for all the other tallies along that axis.
    """

    left_out: Array
    """For each observation, whether it lacks the subset, stratum or partner that it needs."""

    def __init__(self, comparisons: Comparisons, subsets: Factor) -> None:
        self.comparisons, self.subsets = comparisons, subsets
        self.shape = len(subsets.names), len(comparisons.contrasts.first)
        self.comparisons_per_feature = math.prod(self.shape)

    def without_left_out(self, codes: Array) -> Array:
        """Return `codes`, one for each observation, with -1 for the observations in `left_out`."""
        return np.where(self.left_out, np.int32(-1), codes) if self.left_out.any() else codes

    def rank(self, sources: list[Source], batch: slice, options: Options) -> Ranked:
        return self.rank_and_tally(sources[0], batch, options)[0]

    @abstractmethod
    def rank_and_tally(
        self, source: Source, batch: slice, options: Options, estimation: Estimation = NO_ESTIMATES
    ) -> tuple[Ranked, Array, Outputs]:
        """Return the ranks, tallies and estimates of the features in the range `batch` of `source`.

        Each feature becomes one slice in each subset, so both arrays begin with an axis of length
        features * subsets, along which the subset changes fastest. The ranks have the shape
        (slices, strata, comparisons). The tallies are `TALLY` records of the shape (slices, strata,
        cells), and `sides` says which cells each comparison uses.

        `estimates.py` describes the estimates. If any are asked for, the source must not have been
        through `prepare`, which may keep too little for them.
        """

    def shuffle(self, subset: int, comparison: int, held: Array, options: Options) -> Shuffle:
        """Return the relabellings that max-t applies to one comparison in one subset.

        `subset` and `comparison` are positions along the two axes of `shape`. `held` has the
        ascending positions of the observations in the source that max-t will read.
        """
        raise NotImplementedError

    def shuffle_groups(self, subset: int, held: Array) -> GroupShuffle:
        """Return the relabellings of all the groups of one subset, as `shuffle` does for two."""
        raise NotImplementedError
