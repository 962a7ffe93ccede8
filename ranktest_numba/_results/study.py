"""What a scan was of, as far as its result must remember."""

from typing import NamedTuple

from .._containers.container import Origin
from .._runtime.types import Array


class Study(NamedTuple):
    names: Array  # Of the groups: those that were tested, then any reference.
    codes: Array  # Each observation's group, or -1.
    has_reference: bool
    ids: Array | None  # Of the observations.
    groupby: str | None  # The column that the groups came from.
    adjust: str | None
    log1p: bool
    origin: Origin

    @property
    def tested(self) -> Array:
        return self.names[: len(self.names) - self.has_reference]

    @property
    def against(self) -> str:
        return str(self.names[-1]) if self.has_reference else "rest"
