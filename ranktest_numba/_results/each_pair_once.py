"""The entries for all pairs of groups, kept once for each pair and read in either order."""

from functools import cached_property

import numpy as np

from .._designs.comparisons import every_pair, positions_among, reverses_of
from .._engine.fields import FIELDS, Entries, OnDemand, swapped_field
from .._engine.study import Study
from .._ranking.ranks import Contrasts
from .._types import Array


class EachPairOnce:
    """The stored fields of a pairwise scan.

    Each array of `kept` has a row for each group and later group. In a one-sided scan, the fields
    that are stored both ways then have a row for the reverse of each pair as well.
    """

    def __init__(self, entries: Entries, study: Study) -> None:
        self.groups = len(study.tested)
        self._pairs = self.groups * (self.groups - 1) // 2
        self.made = every_pair(self.groups, both_ways=len(entries["pvalue"]) > self._pairs)
        self.kept = {
            name: values[: self._pairs].copy()
            if len(values) > self._pairs and not FIELDS[name].is_stored_both_ways(study)
            else values
            for name, values in entries.items()
        }

    def entries(self, first: Array | int, second: Array | int) -> Entries:
        """Return the entries with a row for each of the first groups, tested against the second."""
        rows, reverse_rows = (table[first, second] for table in self._row_tables)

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

    @cached_property
    def _row_tables(self) -> tuple[Array, Array]:
        """Two square tables over the groups: the row of each comparison, and that of its reverse.

        A comparison that was not made has the row -1.
        """
        wanted = Contrasts(*np.indices((self.groups, self.groups)).reshape(2, -1))
        reverses = reverses_of(wanted, np.ones((self.groups, 1), bool))
        rows, reverse_rows = (
            positions_among(self.made, wanted),
            positions_among(self.made, reverses),
        )
        return rows.reshape(self.groups, -1), reverse_rows.reshape(self.groups, -1)
