"""Dense arrays on disk: HDF5, Zarr and large memory maps."""

from typing import Any

import numpy as np

from ..._errors import is_instance
from ..._types import Array
from ..sources import on_disk
from ..sources.on_disk import Selection
from ..sources.source import Source
from ..values.arrays import as_array
from .container import Container, recognised


class OnFile(Container):
    """An array on disk, or some rows and columns of a matrix there."""

    def __init__(self, data: Any, name: str, *chosen: Array | None) -> None:
        super().__init__(data, name)
        self.picks = [
            Selection(*axis)
            for axis in zip(self.shape, chosen or [None] * len(self.shape), strict=True)
        ]
        self.shape = tuple(map(len, self.picks))

    def load(self) -> Array:
        return self.open((1,), 1).dense(slice(0, self.shape[0]))

    def subset(self, rows: Array | None, columns: Array | None) -> Container:
        """Those positions, or all for None, still unread."""
        return type(self)(self.data, self.name, rows, columns)

    def choose(self, positions: Array, axis: int) -> Container:
        chosen = [
            None if picks.is_everything else picks.on_file(slice(None)) for picks in self.picks
        ]
        chosen[axis] = self.picks[axis].on_file(positions)
        return self.subset(*chosen)


@recognised
class StoredArray(OnFile):
    @staticmethod
    def holds(data: object) -> bool:
        if isinstance(data, np.memmap):  # In narrow blocks, each page would be fetched many times.
            return data.ndim == 2 and data.nbytes > on_disk.BAND_BYTES
        return is_instance(data, "h5py", "Dataset") or is_instance(data, "zarr", "Array")

    def load(self) -> Array:
        whole = all(picks.is_everything for picks in self.picks)
        return as_array(self.data[...], self.name) if whole else super().load()

    def open(self, axes: tuple[int, ...], threads: int) -> Source:
        try:
            chunk = getattr(self.data, "chunks", None) or (1, 1)
        except NotImplementedError:  # Zarr's chunks of uneven sizes.
            chunk = (1, 1)
        return on_disk.StoredArraySource(self.data, axes[0], self.picks, chunk, self.name)

    def as_labels(self) -> Any:
        is_hdf5_text = hasattr(self.data, "asstr") and self.data.dtype.kind in "OS"
        return (self.data.asstr("utf-8", "backslashreplace") if is_hdf5_text else self.data)[...]
