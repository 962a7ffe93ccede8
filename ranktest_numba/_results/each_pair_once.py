"""The entries for pairs of groups, kept once for each pair and read in either order."""

import numpy as np

from .._designs.comparisons import every_pair, positions_among
from .._engine.fields import FIELDS, Entries, OnDemand, swapped_field
from .._engine.study import Study
from .._options import TWO_SIDED
from .._ranking.ranks import Contrasts
from .._types import Array


class EachPairOnce:
    """The stored fields of a pairwise scan. `made` lists its comparisons, among the tested groups.

    Each array of `kept` has a row for each planned pair, or else for each group and later group. In
    a one-sided scan of every pair, the fields that are stored both ways then have a row for the
    reverse of each pair as well.
    """

    def __init__(self, entries: Entries, study: Study) -> None:
        self.groups = len(study.tested)
        self._pairs = self.groups * (self.groups - 1) // 2
        if study.pairs is None:
            self.made = every_pair(self.groups, both_ways=len(entries["pvalue"]) > self._pairs)
        else:
            self.made, self._pairs = Contrasts.of(*study.pairs.T), len(study.pairs)
        # Older results did not record their options, but they had no planned pairs either.
        self._has_reverses = study.options is None or study.options.alternative == TWO_SIDED
        self.kept = {
            name: values[: self._pairs].copy()
            if len(values) > self._pairs and not FIELDS[name].is_stored_both_ways(study)
            else values
            for name, values in entries.items()
        }

    def in_both_orders(self) -> Contrasts:
        """Return every comparison that has a result, by its first group and then its second."""
        first, second = self.made
        if self._has_reverses:
            first, second = np.r_[first, second], np.r_[second, first]
        return Contrasts(*np.divmod(np.unique(first * self.groups + second), self.groups))

    def entries(self, first: Array | int, second: Array | int) -> Entries:
        """Return the entries with a row for each of the first groups, tested against the second.

        Each of these comparisons must be among those of `in_both_orders`.
        """
        wanted = Contrasts(*np.broadcast_arrays(first, second))
        rows = positions_among(self.made, wanted)
        reverse_rows = positions_among(self.made, Contrasts(wanted.second, wanted.first))

        def oriented(name: str) -> Array:
            kept = self.kept[name]
            is_swapped = (rows < 0) | (rows >= len(kept))
            values: Array = kept.take(np.where(is_swapped, reverse_rows, rows), axis=0)
            reverses = OnDemand(self.kept, lambda field: self.kept[field][reverse_rows[is_swapped]])
            values[is_swapped] = swapped_field(name, reverses)
            return values

        return OnDemand(self.kept, oriented)

    def as_made(self) -> Entries:
        """Return the entries with a row for each comparison in `made`."""
        whole = len(self.made.first)
        oriented = self.entries(*self.made) if whole > self._pairs else self.kept
        return {
            name: kept if len(kept) == whole else oriented[name] for name, kept in self.kept.items()
        }
