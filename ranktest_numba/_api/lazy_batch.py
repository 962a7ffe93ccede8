"""Either test on Dask arrays: one task per chunk of whole slices."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from .._arguments.geometry import Geometry, geometry_of
from .._arguments.labels import describe_slice
from .._containers.container import Container
from .._containers.recognise import recognise
from .._model.options import ASYMPTOTIC, Options
from .._results.outputs import FIELDS, fields_for
from .._runtime.errors import import_extra
from .._runtime.types import Array
from .._sources.lazy import whole_slices
from .batch import run_batch


def lazy_batch(
    samples: Sequence[Container],
    geometry: Geometry,
    axis: Any,
    options: Options,
    workers: int | None,
) -> dict[str, Any]:
    """What `run_batch` gives, as Dask arrays of the batch's shape."""
    dask_array = import_extra("dask.array", "dask")
    operands: list[Any] = []
    for sample, name in zip(samples, "xy", strict=False):
        data = dask_array.from_array(sample.load()) if sample.lazy is None else sample.lazy
        axes = range(geometry.ndim - data.ndim, geometry.ndim)
        within = tuple(i for i, own in enumerate(axes) if own in geometry.axes)
        array = whole_slices(data, within, sample.name)
        operands += array, [f"{name}{own}" if own in geometry.axes else str(own) for own in axes]
    for own, size in zip(geometry.batch_axes, geometry.batch, strict=True):
        operands += dask_array.arange(size, chunks=-1), [str(own)]
    names = list(fields_for(options.method == ASYMPTOTIC, options.paired))
    # Dask already runs a task on every core, so by default a task starts no threads of its own.
    task = partial(_run_chunk, len(samples), axis, options, workers or 1, names)
    stacked = dask_array.blockwise(
        task,
        ["field", *map(str, geometry.batch_axes)],
        *operands,
        new_axes={"field": len(names)},
        concatenate=True,
        meta=np.empty((0,) * (len(geometry.batch) + 1)),
        token="ranktest",
    )
    return {name: stacked[i].astype(FIELDS[name]) for i, name in enumerate(names)}


def _run_chunk(
    count: int, axis: Any, options: Options, workers: int, names: list[str], *chunks: Any
) -> Array:
    samples = [
        recognise(chunk, f"`{name}`") for chunk, name in zip(chunks[:count], "xy", strict=False)
    ]
    geometry = geometry_of([sample.shape for sample in samples], axis, options.paired, False)
    origin = [positions[:1].sum() for positions in chunks[count:]] or 0
    describe = partial(describe_slice, batch=geometry.batch, labels=None, origin=origin)
    outputs = run_batch(samples, geometry, options, workers, describe)
    return np.array([outputs[name].reshape(geometry.batch) for name in names], np.float64)
