"""What the engine runs: work that turns a batch of slices into some numbers for each.

Names a slice, or an entry of a scan, for an error message.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._data.axes import EntryAxes
from .._data.labels.matching import to_python_scalar
from .._data.sources.source import Source
from .._types import Array, Outputs


class Batch(NamedTuple):
    sources: list[Source]  # In memory, one for each sample.
    slices: slice
    outputs: Outputs  # The batch's own part of them.
    describe: Callable[[int], str]  # Names what an output is for, in an error message.


class Job(ABC):
    """It is sent to Dask's workers, so it must pickle."""

    tests_per_slice = 1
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
    def batches(self, sources: list[Source], threads: int) -> list[slice]: ...

    @abstractmethod
    def run(self, batch: Batch) -> None:
        """Fill the batch's outputs."""

    @abstractmethod
    def warn(self, outputs: Outputs) -> None:
        """Once, about all the slices that got no full result."""

    def is_quick(self, lengths: list[int]) -> bool:
        """Whether a few slices of samples this long are little work even for plain Python."""
        return self.is_light

    def may_refuse(self, sources: list[Source]) -> bool:
        """Whether every batch should pass `check` before any is run."""
        return False

    def check(self, batch: Batch) -> None:
        raise NotImplementedError


class EntryNames(NamedTuple):
    comparisons: Array
    axes: EntryAxes
    places: Array | None  # As in `Features`.

    def describe(self, first: int, position: int) -> str:
        """The entry at `position` among those from the feature `first` on, as they are read."""
        subsets, _ = self.axes.counts
        within_feature, comparison = divmod(position, len(self.comparisons))
        offset, subset = divmod(within_feature, subsets)
        feature = first + offset if self.places is None else self.places[first + offset]
        labels = list(map(to_python_scalar, self.axes.without_subsets().labels_at(feature)))
        text = f"group {self.comparisons.item(comparison)!r}"
        if labels:
            text = f"feature {labels[0] if len(labels) == 1 else tuple(labels)!r} in {text}"
        if self.axes.subsets is not None:
            text += f" of subset {to_python_scalar(self.axes.subsets[subset])!r}"
        return text


class Naming(NamedTuple):
    labels: Any = None  # Of a one-dimensional batch.
    entries: EntryNames | None = None  # In a scan, whose slices are features.
    origin: tuple[int, ...] = ()  # Where a Dask chunk lies in the whole batch.

    def describe(self, batch: tuple[int, ...], first: int, position: int) -> str:
        """The output at `position` among those from slice `first` on."""
        if self.entries is not None:
            return self.entries.describe(first + sum(self.origin), int(position))
        within = np.array(np.unravel_index(first + position, batch or (1,)))
        index = (within + (self.origin or 0)).tolist()
        name: Any = tuple(index) if len(index) > 1 else index[0]
        if self.labels is not None:
            (name,) = self.labels[name : name + 1].tolist()
        return f"slice {name!r}"
