"""Scans: each group of one matrix against the rest, or against a reference."""

from abc import abstractmethod
from typing import Any

import numpy as np

from .._model.columns import Grouping
from .._model.options import Options
from .._model.summaries import Ranked
from .._ranking.against_reference import rank_against_reference
from .._ranking.against_rest import rank_against_rest
from .._ranking.column_sort import SortedColumns
from .._ranking.tallies import sort_and_tally
from .._runtime.types import Array, Outputs
from .._sources.blocks import MOST_SLICES, dense_blocks, sparse_blocks
from .._sources.source import Source
from .moments import Moments, describe_groups, describe_reference, describe_rest
from .two_samples import TwoSamples

_COPIES_OF_A_DENSE_BLOCK = 3


class Groups(TwoSamples):
    """Each comparison is one of two samples. One sort of a feature serves them all."""

    def __init__(self, grouping: Grouping, comparisons: int) -> None:
        self.grouping, self.comparisons = grouping, comparisons

    @abstractmethod
    def pooled(self, group: int) -> Array:
        """Which observations are relabelled when this group is tested."""

    @abstractmethod
    def _compare(self, ordered: SortedColumns, tallies: Array, summaries: Array) -> Ranked: ...

    @abstractmethod
    def _describe_others(self, tallies: Array, omit_nans: bool, moments: Moments) -> None: ...

    def fields(self) -> dict[str, Any]:
        moments = [name + side for name in Moments._fields for side in ("", "_other")]
        return super().fields() | dict.fromkeys(moments, np.float64)

    def blocks(self, sources: list[Source], threads: int) -> list[slice]:
        (band,), most = sources, max(MOST_SLICES // self.comparisons, 1)
        if band.stored is not None:
            return sparse_blocks(band.stored, threads, most)
        return dense_blocks(band.shape[0], _COPIES_OF_A_DENSE_BLOCK * band.shape[1], threads, most)

    def rank(
        self, sources: list[Source], block: slice, options: Options, outputs: Outputs
    ) -> Ranked:
        ordered, tallies = sort_and_tally(sources[0].columns(block), self.grouping)
        own, other = (
            Moments(
                *(outputs[name + side].reshape(-1, self.comparisons) for name in Moments._fields)
            )
            for side in ("", "_other")
        )
        describe_groups(tallies, options.omit_nans, own)
        self._describe_others(tallies, options.omit_nans, other)
        return self._compare(ordered, tallies, self._room_for(block))


class AgainstRest(Groups):
    _compare = staticmethod(rank_against_rest)
    _describe_others = staticmethod(describe_rest)

    def __init__(self, grouping: Grouping) -> None:
        super().__init__(grouping, len(grouping.sizes))

    def pooled(self, group: int) -> Array:
        return self.grouping.codes >= 0


class AgainstReference(Groups):
    """The reference is the last group."""

    _compare = staticmethod(rank_against_reference)
    _describe_others = staticmethod(describe_reference)

    def __init__(self, grouping: Grouping) -> None:
        super().__init__(grouping, len(grouping.sizes) - 1)

    def pooled(self, group: int) -> Array:
        return np.isin(self.grouping.codes, (group, self.comparisons))
