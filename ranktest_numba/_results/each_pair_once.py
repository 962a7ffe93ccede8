"""The entries for all pairs of groups, kept once for each pair and read in either order."""

import numpy as np

from .._common.types import Array
from .._model.entries import Entries, share_of

_DIRECTED = ("pvalue", "log_pvalue", "adjusted", "z", "method")
"""In a one-sided test, these say nothing of the reverse comparison."""


class EachPairOnce:
    """Arrays have a row for each group and later group. Directed ones may have the reverse too."""

    def __init__(self, entries: Entries, groups: int) -> None:
        self._first, self._second = np.triu_indices(groups, 1)
        self.groups, self._count, self.kept = groups, len(self._first), entries
        self._row = np.zeros((groups, groups), np.int64)
        self._row[self._first, self._second] = np.arange(self._count)
        self._row += self._row.T
        if len(entries.pvalue) > self._count:  # Copies, as the arrays share one allocation.
            # Of matched samples it is T+, and T- cannot be told from what is kept.
            directed = _DIRECTED if entries.rank_biserial is None else (*_DIRECTED, "statistic")
            self.kept = Entries(
                **{
                    name: (values if name in directed else values[: self._count]).copy()
                    for name, values in entries.arrays.items()
                }
            )

    def rows(self, name: str, first: Array | int, second: Array | int) -> Array:
        """A row for each of these groups, tested against the second."""
        rows, swapped = self._row[first, second], np.greater(first, second)
        if name == "auc" and self.kept.rank_biserial is not None:
            return np.asarray((1 + self.rows("rank_biserial", first, second)) / 2)
        if name == "auc":
            return share_of(self.rows("statistic", first, second), self.kept.count_pairs(rows))
        kept: Array = getattr(self.kept, name)
        if len(kept) > self._count:
            return np.asarray(kept[rows + self._count * swapped])
        values = kept.take(rows, axis=0)
        values[swapped] = self.kept.reverse(name, rows[swapped])
        return np.asarray(values)

    def entries(self, first: Array | int, second: Array | int) -> Entries:
        return Entries(**{name: self.rows(name, first, second) for name in self.kept.arrays})

    def square(self, name: str) -> Array:
        first, second = np.indices((self.groups, self.groups)).reshape(2, -1)
        values = self.rows(name, first, second)
        values[first == second] = np.nan
        return values.reshape(self.groups, self.groups, *values.shape[1:])

    def groups_as_tested(self) -> tuple[Array, Array]:
        """Return the two groups of each test that was made. One-sided pairs go both ways."""
        if len(self.kept.pvalue) == self._count:
            return self._first, self._second
        return np.r_[self._first, self._second], np.r_[self._second, self._first]

    def as_tested(self) -> Entries:
        """Return the entries with a row for each test that was made."""
        if len(self.kept.pvalue) == self._count:
            return self.kept
        return self.entries(*self.groups_as_tested())
