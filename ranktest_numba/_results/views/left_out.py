"""Says how much of the data the tests left out, so that no sample size stands alone."""

from typing import NamedTuple

import numpy as np

from ..._data.axes import EntryAxes
from ..._engine.study import Study
from ..._types import Array
from .layout import Column
from .outcomes import at
from .wording import NO_NUMBER, counted, span

OBSERVATIONS = "observations in the groups compared"


class Usage(NamedTuple):
    """How many observations, pairs or ids each test used, and how many there were."""

    used: Array
    available: Array  # It broadcasts against `used`.
    were_made: Array
    what: str  # What is counted, to follow "of the 312".

    @property
    def are_short(self) -> Array:
        return np.asarray((self.used < self.available) & self.were_made)

    @property
    def out_of(self) -> str:
        """Return, for example, ", out of 312" to follow the sample sizes, if any fell short."""
        if not self.are_short.any():
            return ""
        available = np.broadcast_to(self.available, self.used.shape)[self.were_made]
        return f", out of {span(int(available.min()), int(available.max()))}"

    def columns(self, positions: Array) -> list[Column]:
        """Return a column of how many these tests left out, if any test left out some."""
        if not self.are_short.any():
            return []
        counts, were_made = at(self.available - self.used, positions), at(self.were_made, positions)
        cells = [f"{n:,}" if made else NO_NUMBER for n, made in zip(counts, were_made, strict=True)]
        return [Column(f"{self.what} left out", cells, is_numeric=True)]

    def notes(self, why: str, each: str = "test") -> list[str]:
        """Return a note if any test left something out. `why` is its last sentence."""
        if not (are_short := self.are_short).any():
            return []
        used = self.used[are_short]
        available = np.broadcast_to(self.available, self.used.shape)[are_short]
        worst, subject = np.argmin(used / available), counted(len(used), each)
        share = f"{used[worst]:,} of the {available[worst]:,} {self.what}"
        if are_short.all():
            subject = f"The {each}" if len(used) == 1 else f"Each {each}"
        if (used == used[worst]).all() and (available == available[worst]).all():
            return [f"{subject} used only {share}. {why}"]
        return [f"{subject} left out some of the data. The worst case used only {share}. {why}"]


def usage_of_ids(study: Study, axes: EntryAxes, used: Array, were_made: Array) -> Usage:
    """Return the ids that each test used, of those in its subset.

    If the result did not count its ids, or has none, no test falls short.
    """
    if study.id_counts is None:
        return Usage(used, used, were_made, "ids")
    return Usage(used, study.id_counts.reshape(-1, *[1] * len(axes.features)), were_made, "ids")
