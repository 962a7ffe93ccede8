"""Says how much of the data the tests left out, so that no sample size stands alone."""

from typing import NamedTuple

import numpy as np

from ..._types import Array
from .wording import counted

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

    def notes(self, why: str) -> list[str]:
        """Return a note if any test left something out. `why` is its last sentence."""
        if not (are_short := self.are_short).any():
            return []
        used = self.used[are_short]
        available = np.broadcast_to(self.available, self.used.shape)[are_short]
        worst, subject = np.argmin(used / available), counted(len(used), "test")
        share = f"{used[worst]:,} of the {available[worst]:,} {self.what}"
        if are_short.all():
            subject = "The test" if len(used) == 1 else "Each test"
        if (used == used[worst]).all() and (available == available[worst]).all():
            return [f"{subject} used only {share}. {why}"]
        return [f"{subject} left out some of the data. The worst case used only {share}. {why}"]
