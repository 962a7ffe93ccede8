"""Reads Dask arrays, whose chunks may be of any type that has a container."""

import math
from typing import Any

from ..._errors import BadTypeError, is_instance
from ..._types import Array
from ..sources.source import Source
from ..values.kinds import NUMBERS
from .container import Container, recognise, recognised


@recognised
class DaskArray(Container):
    """A Dask array, whose chunks must have known sizes."""

    def __init__(self, data: Any, name: str) -> None:
        if hasattr(data, "expr"):  # Such an array has no `reshape` and no `to_delayed`.
            raise BadTypeError(
                f"{name} was made in Dask's experimental mode 'array.query-planning', which lacks "
                "operations that are needed here. Turn that setting off before `dask.array` is "
                "imported, or call `compute()` on the array."
            )
        super().__init__(data, name)
        if any(map(math.isnan, self.shape)):
            raise ValueError(f"{name} has chunks of unknown size. Call `compute_chunk_sizes()`.")

    @staticmethod
    def holds(data: object) -> bool:
        return is_instance(data, "dask.array", "Array")

    @property
    def lazy(self) -> Any:
        return self.data

    @property
    def title(self) -> None:
        """Return None, since a Dask array's `name` is only a key in its graph."""

    def load(self) -> Array:
        return recognise_chunk(self.data.compute(), self.name).load()

    def open(self, axes: tuple[int, ...], threads: int) -> Source:
        return LazySource(self.data, axes[0], self.name)

    def choose(self, positions: Array, axis: int) -> Container:
        return DaskArray(self.data[:, positions] if axis else self.data[positions], self.name)

    def as_matrix(self, axis: int) -> Container:
        others = [i for i in range(len(self.shape)) if i != axis]
        shape = math.prod(self.shape[i] for i in others), self.shape[axis]
        return DaskArray(self.data.transpose([*others, axis]).reshape(shape), self.name)


def recognise_chunk(chunk: Any, name: str) -> Container:
    """Return the container of a computed chunk, or raise an error if it holds times as objects.

    A Dask array of objects is assumed to hold numbers, since its values are unknown until a chunk
    is computed.
    """
    container = recognise(chunk, name)
    if chunk.dtype == object and container.kinds != [NUMBERS]:
        raise BadTypeError(
            f"{name} is a Dask array of objects that are {container.kinds[0]}. Give it a "
            "timedelta64 or datetime64 dtype."
        )
    return container


def whole_slices(array: Any, axes: tuple[int, ...]) -> Any:
    """Return the Dask array, rechunked if need be so that each of `axes` lies in one chunk.

    With the observations along `axes`, no slice is then split between chunks.
    """
    if all(len(array.chunks[axis]) == 1 for axis in axes):
        return array
    automatic = "auto" if array.size and array.dtype != object else None
    chunks = {axis: -1 if axis in axes else automatic for axis in range(array.ndim)}
    # Dask's peer-to-peer method cannot move sparse or masked chunks.
    return array.rechunk(
        chunks, method=None if type(array._meta).__name__ == "ndarray" else "tasks"
    )


class LazySource(Source):
    """A two-dimensional Dask array as a source, for work that needs a few computed slices.

    Each `take` computes its slices immediately. The observations lie along `axis`, and `name` is
    the argument's name, for error messages.
    """

    def __init__(self, array: Any, axis: int, name: str) -> None:
        self._array, self._axis, self._name = whole_slices(array, (axis,)), axis, name
        self.shape = array.shape[1 - axis], array.shape[axis]

    def take(self, which: slice | Array) -> Source:
        chunk = (self._array[which] if self._axis else self._array[:, which]).compute()
        return recognise_chunk(chunk, self._name).open((self._axis,), 1)
