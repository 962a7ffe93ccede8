"""Reads dense arrays on disk: HDF5 datasets, Zarr arrays and large memory maps."""

from typing import Any

import numpy as np

from ..._errors import is_instance
from ..._types import Array
from ..sources import on_disk
from ..sources.on_disk import Selection
from ..sources.source import Source
from ..values.arrays import as_array
from ..values.packing import check_not_packed
from .container import Container, recognised


class OnFile(Container):
    """An array on disk, or some rows and columns of a matrix there.

    `chosen` gives the positions in the file along each axis, or None for a whole axis. `selections`
    holds them, and `shape` is that of what they select. A subclass implements `open`.
    """

    def __init__(self, data: Any, name: str, *chosen: Array | None) -> None:
        super().__init__(data, name)
        self.selections = [
            Selection(*axis)
            for axis in zip(self.shape, chosen or [None] * len(self.shape), strict=True)
        ]
        self.shape = tuple(map(len, self.selections))

    def load(self) -> Array:
        return self.open((1,), 1).dense(slice(0, self.shape[0]))

    def select(self, rows: Array | None, columns: Array | None) -> Container:
        """Return a container of these rows and columns of the file, without reading them.

        None stands for a whole axis. The positions are the file's own, so they replace any
        selection that this container has.
        """
        return type(self)(self.data, self.name, rows, columns)

    def choose(self, positions: Array, axis: int) -> Container:
        chosen = [
            None if selection.is_everything else selection.on_file(slice(None))
            for selection in self.selections
        ]
        chosen[axis] = self.selections[axis].on_file(positions)
        return self.select(*chosen)


@recognised
class StoredArray(OnFile):
    """An HDF5 dataset, a Zarr array, or a memory-mapped matrix that is larger than one band."""

    def __init__(self, data: Any, name: str, *chosen: Array | None) -> None:
        super().__init__(data, name, *chosen)
        attributes = getattr(data, "attrs", {})
        if "_ARRAY_DIMENSIONS" in attributes:  # In Zarr 2, xarray uses the array's own fill value.
            attributes = {"_FillValue": getattr(data, "fill_value", None), **attributes}
        remedy = "Open the file with `xarray.open_dataset`, which decodes them, and pass its array."
        check_not_packed(attributes, name, remedy)

    @staticmethod
    def holds(data: object) -> bool:
        if isinstance(data, np.memmap):
            # Read in narrow batches, a large map would have each page fetched many times.
            return data.ndim == 2 and data.nbytes > on_disk.BAND_BYTES
        return is_instance(data, "h5py", "Dataset") or is_instance(data, "zarr", "Array")

    def load(self) -> Array:
        whole = all(selection.is_everything for selection in self.selections)
        return as_array(self.data[...], self.name) if whole else super().load()

    def open(self, axes: tuple[int, ...], threads: int) -> Source:
        try:
            chunk = getattr(self.data, "chunks", None) or (1, 1)
        except NotImplementedError:  # Zarr raises this if its chunks differ in size.
            chunk = (1, 1)
        return on_disk.StoredArraySource(self.data, axes[0], self.selections, chunk, self.name)

    def as_labels(self) -> Any:
        """Return the labels, decoding the text that HDF5 would give as bytes."""
        is_hdf5_text = hasattr(self.data, "asstr") and self.data.dtype.kind in "OS"
        return (self.data.asstr("utf-8", "backslashreplace") if is_hdf5_text else self.data)[...]
