"""The one or two samples of a test, as sources of the same slices."""

import math
from collections.abc import Sequence

import numpy as np

from .._arguments.geometry import Geometry
from .._runtime.types import Array
from .._sources.dense import DenseSource
from .._sources.source import Source
from .container import Container


def open_samples(samples: Sequence[Container], geometry: Geometry, threads: int) -> list[Source]:
    return [
        _open_sample(sample, core, geometry, threads)
        for sample, core in zip(samples, geometry.cores, strict=True)
    ]


def _open_sample(
    sample: Container, core: tuple[int, ...], geometry: Geometry, threads: int
) -> Source:
    axes = tuple(axis - (geometry.ndim - len(sample.shape)) for axis in geometry.axes)
    broadcast = min(axes) < 0 or math.prod(sample.shape) != geometry.slices * math.prod(core)
    if not broadcast and sample.reads_in_blocks(axes):
        return sample.open(axes, threads)

    def arrange(array: Array) -> Array:
        array = array.reshape(geometry.padded(array.shape))
        array = array.transpose(geometry.batch_axes + geometry.axes)
        if len(core) < len(geometry.axes):
            array = array.reshape(-1)
        shape = geometry.batch + core
        return array if array.shape == shape else np.broadcast_to(array, shape)

    values = sample.load()
    arranged = arrange(np.asarray(values))
    if isinstance(values, np.ma.MaskedArray):
        arranged = np.ma.array(arranged, mask=arrange(np.ma.getmaskarray(values)))
    return DenseSource(arranged, sample.name, len(geometry.batch))
