"""The interface between the engine and the jobs that it runs.

The engine hands a `Job` one `Batch` at a time. `Naming` lets the job say in an error message which
test is at fault, though it knows only a position in its batch.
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
    """Some consecutive slices for a job to work on, and the arrays for its results."""

    sources: list[Source]  # The band of each sample that is in memory, which includes this batch.
    slices: slice  # The range of the sources' slices that make up this batch.
    outputs: Outputs  # Flat views of the job's outputs, which cover only this batch.
    describe: Callable[[int], str]  # Names the test at a position in `outputs`, for an error.


class Job(ABC):
    """A computation that fills some outputs for each slice of a batch.

    The engine allocates the outputs that `fields` names, and calls `prepare` once. For each band it
    then calls `batches`, and calls `run` on every batch. At the end it calls `warn`. With Dask,
    each chunk is prepared and run by itself. Jobs must be picklable, because Dask sends them to its
    workers.
    """

    tests_per_slice = 1
    """How many numbers each output has for one slice."""

    is_light = False
    """Whether the job costs little more than a sort, so that small inputs need no threads."""

    @abstractmethod
    def fields(self) -> dict[str, Any]:
        """Return the dtype of each output, by name.

        Each output is a flat array with `tests_per_slice` consecutive elements for each slice. A
        subarray dtype, such as `(float, (3,))`, gives it a second axis. Dask tasks return all
        outputs as float64, so their values must survive that conversion.
        """

    def request(self) -> dict[str, Any]:
        """Return what a Dask task needs to rebuild this job.

        By default that is the job itself, which serves a graph that is computed at once. A job
        whose results stay lazy must give plain data instead, because users may pickle its graph.
        """
        return {"task": "job", "job": self}

    def prepare(self, sources: list[Source]) -> list[Source]:
        """Return the sources, one for each sample, in the form that this job reads fastest.

        It is called before the sources are read in bands, and must keep their shapes. By default it
        returns them unchanged.
        """
        return sources

    @abstractmethod
    def batches(self, sources: list[Source], threads: int) -> list[slice]:
        """Return consecutive ranges that cover the slices of `sources`. Each becomes a `Batch`.

        `sources` hold one band of each sample, and `threads` is the number of threads that will
        share the batches.
        """

    @abstractmethod
    def run(self, batch: Batch) -> None:
        """Fill every element of `batch.outputs`, which start uninitialised.

        Several threads call this at once, on different batches and in any order.
        """

    @abstractmethod
    def warn(self, outputs: Outputs) -> None:
        """Issue one warning about all the slices that got no full result, if there are any.

        `outputs` are the finished outputs of the whole call, or for a lazy result those of one
        chunk.
        """

    def may_refuse(self, sources: list[Source]) -> bool:
        """Return whether a slice of these sources might be beyond a limit of the job.

        If so, every batch goes through `check` before any is run, so that a refusal wastes little
        work.
        """
        return False

    def check(self, batch: Batch) -> None:
        """Raise a ValueError if a slice of the batch is beyond a limit.

        Only a job whose `may_refuse` can be true needs this. It may use `batch.outputs` as scratch
        space.
        """
        raise NotImplementedError


class EntryNames(NamedTuple):
    """The labels that name an entry of a scan in an error message."""

    comparisons: Array | None  # The name of each comparison, or None for tests of all the groups.
    axes: EntryAxes  # The labels of the subsets and of the features.
    places: Array | None  # The position in the result of each feature read, or None if the same.

    def describe(self, first: int, position: int) -> str:
        """Return text such as "feature 'x' in group 'a'" for one entry of a batch.

        `first` is the position of the batch's first feature among those that are read, and
        `position` is the entry's position in the batch's outputs.
        """
        subsets, _ = self.axes.counts
        slice_number, comparison = divmod(
            position, 1 if self.comparisons is None else len(self.comparisons)
        )
        offset, subset = divmod(slice_number, subsets)
        feature = first + offset if self.places is None else self.places[first + offset]
        labels = list(map(to_python_scalar, self.axes.without_subsets().labels_at(feature)))
        parts = [f"feature {labels[0] if len(labels) == 1 else tuple(labels)!r}"] if labels else []
        if self.comparisons is not None:
            parts.append(f"group {self.comparisons.item(comparison)!r}")
        text = " in ".join(parts) or "the values"
        if self.axes.subsets is not None:
            text += f" of subset {to_python_scalar(self.axes.subsets[subset])!r}"
        return text


class Naming(NamedTuple):
    """The labels that name a slice, or an entry of a scan, in an error message."""

    labels: Any = None  # The label of each slice, if they lie along one axis that has labels.
    entries: EntryNames | None = None  # The names of a scan's entries; None for any other call.
    origin: tuple[int, ...] = ()  # The index, in the whole input, of a Dask chunk's first slice.
    noun: str = "slice"

    def describe(self, outer_shape: tuple[int, ...], first: int, position: int) -> str:
        """Return the name of the test at `position` in the outputs of a batch.

        The batch begins at slice number `first`, and `outer_shape` is the shape that all the slices
        form. In a Dask task, both refer to the task's chunk.
        """
        if self.entries is not None:
            return self.entries.describe(first + sum(self.origin), int(position))
        in_chunk = np.array(np.unravel_index(first + position, outer_shape or (1,)))
        index = (in_chunk + (self.origin or 0)).tolist()
        name: Any = tuple(index) if len(index) > 1 else index[0]
        if self.labels is not None:
            (name,) = self.labels[name : name + 1].tolist()
        return f"{self.noun} {name!r}"
