"""What the engine asks of a design."""

import math
from abc import ABC, abstractmethod

import numpy as np

from .._data.labels.factors import Factor
from .._data.sources.source import Source
from .._inference.max_t_scores import Shuffle
from .._options import Options
from .._ranking.ranks import Contrasts, Ranked
from .._types import Array
from .comparisons import Comparisons


class Design(ABC):
    """It is sent to Dask's workers, so it must pickle."""

    tests_per_slice = 1
    """How many tests each slice gets."""

    def prepare(self, sources: list[Source]) -> list[Source]:
        """The sources in any form that suits it better, before they are read in bands."""
        return sources

    @abstractmethod
    def batches(self, sources: list[Source], threads: int) -> list[slice]:
        """Ranges of slices that are each ranked at once."""

    @abstractmethod
    def rank(self, sources: list[Source], batch: slice, options: Options) -> Ranked: ...


class ScanDesign(Design):
    """Any comparisons of groups, with something held fixed, in each subset."""

    sides: Contrasts
    """Where the two sides of each comparison are among the tallies."""

    left_out: Array
    """Which observations are in no comparison, whatever their group."""

    def __init__(self, comparisons: Comparisons, subsets: Factor) -> None:
        self.comparisons, self.subsets = comparisons, subsets
        self.shape = len(subsets.names), len(comparisons.contrasts.first)
        self.tests_per_slice = math.prod(self.shape)

    def without_left_out(self, codes: Array) -> Array:
        """With -1 for the observations that are left out."""
        return np.where(self.left_out, np.int32(-1), codes) if self.left_out.any() else codes

    def rank(self, sources: list[Source], batch: slice, options: Options) -> Ranked:
        return self.rank_and_tally(sources[0], batch, options)[0]

    @abstractmethod
    def rank_and_tally(
        self, source: Source, batch: slice, options: Options
    ) -> tuple[Ranked, Array]:
        """A feature is a slice in each subset. The tallies go by slice, stratum and side."""

    @abstractmethod
    def shuffle(self, subset: int, comparison: int, options: Options) -> Shuffle:
        """How max-t relabels the observations of one comparison in one subset."""
