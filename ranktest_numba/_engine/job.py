"""What the engine runs: work that turns a block of slices into some numbers for each."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

from .._common.types import Outputs
from .._sources.source import Source


class Block(NamedTuple):
    sources: list[Source]  # In memory, one for each sample.
    slices: slice
    outputs: Outputs  # The block's own part of them.
    describe: Callable[[int], str]  # Names what an output is for, in an error message.


class Job(ABC):
    """It is sent to Dask's workers, so it must pickle."""

    width = 1
    """How many numbers each output has for one slice."""

    is_light = False
    """Whether it costs little more than a sort, so that a small one needs no threads."""

    @abstractmethod
    def fields(self) -> dict[str, Any]:
        """The dtype of each output."""

    def request(self) -> dict[str, Any]:
        """Return what a Dask task needs to rebuild this job.

        By default that is the job itself, which serves a graph that is computed at once. A job
        whose results stay lazy must give plain data instead, because users may pickle its graph.
        """
        return {"task": "job", "job": self}

    def prepare(self, sources: list[Source]) -> list[Source]:
        """The sources in any form that suits it better, before they are read in bands."""
        return sources

    @abstractmethod
    def blocks(self, sources: list[Source], threads: int) -> list[slice]: ...

    @abstractmethod
    def run(self, block: Block) -> None:
        """Fill the block's outputs."""

    @abstractmethod
    def warn(self, outputs: Outputs) -> None:
        """Once, about all the slices that got no full result."""

    def is_quick(self, lengths: list[int]) -> bool:
        """Whether a few slices of samples this long are little work even for plain Python."""
        return self.is_light

    def may_refuse(self, sources: list[Source]) -> bool:
        """Whether every block should pass `check` before any is run."""
        return False

    def check(self, block: Block) -> None:
        raise NotImplementedError
