"""Runs a job over every block of every band of its samples, here or as Dask tasks."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._containers.samples import Samples
from .._runtime.cores import thread_count
from .._runtime.errors import import_extra
from .._runtime.threads import listening, run_tasks
from .._runtime.types import Array, Outputs
from .._sources.blocks import FEWEST_VALUES_FOR_THREADS
from .._sources.lazy import whole_slices
from .._sources.source import Source
from .job import Block, Job
from .naming import Naming

Progress = Callable[[int], object]
"""Is told of slices as they are done, from any thread."""


def run(
    job: Job, samples: Samples, naming: Naming, workers: int | None, done: Progress = int
) -> Outputs:
    """Flat outputs in memory: slice by slice, and `job.width` for each."""
    if samples.are_lazy:
        stacked = _compute(_as_dask(job, samples, naming, workers, warns=False), done)
        outputs = {name: values.ravel() for name, values in _unstacked(job, stacked).items()}
    else:
        outputs = listening(
            partial(_run_here, job, samples, naming, workers, done), samples.are_huge
        )
    job.warn(outputs)
    return outputs


def run_lazily(job: Job, samples: Samples, naming: Naming, workers: int | None) -> Outputs:
    """Dask arrays, of the batch's shape and then `job.width`."""
    return _unstacked(job, _as_dask(job, samples, naming, workers, warns=True))


def _run_here(
    job: Job, samples: Samples, naming: Naming, workers: int | None, done: Progress
) -> Outputs:
    threads = thread_count(workers)
    sources = samples.open(threads)
    if job.is_light and sum(math.prod(s.shape) for s in sources) < FEWEST_VALUES_FOR_THREADS:
        threads = 1
    outputs = _allocate(samples.geometry.slices * job.width, job.fields())

    def visit(work: Callable[[Block], None], band: list[Source], offset: int, own: slice) -> None:
        first, stop = offset + own.start, offset + own.stop
        part = {
            name: values[first * job.width : stop * job.width] for name, values in outputs.items()
        }
        work(Block(band, own, part, partial(naming.describe, samples.geometry.batch, first)))
        done(stop - first if work == job.run else 0)

    bands = max((source.bands() for source in sources), key=len)
    for work in (job.check, job.run) if job.may_refuse(sources) else (job.run,):
        for band in bands:
            loaded = [source.load(band) for source in sources]
            run_tasks(
                partial(visit, work, loaded, band.start), job.blocks(loaded, threads), threads
            )
            del loaded  # Before the next band is read, not after.
    return outputs


def _allocate(count: int, fields: dict[str, Any]) -> Outputs:
    """Cut from one allocation: several small ones cost more in page faults than the tests do."""
    words = [math.ceil(count * np.dtype(dtype).itemsize / 8) for dtype in fields.values()]
    memory, outputs = np.empty(sum(words), np.int64), {}
    for (name, dtype), length in zip(fields.items(), words, strict=True):
        outputs[name], memory = memory[:length].view(dtype)[:count], memory[length:]
    return outputs


def _as_dask(job: Job, samples: Samples, naming: Naming, workers: int | None, warns: bool) -> Any:
    """One task for each chunk of whole slices. The outputs are stacked on a new first axis."""
    dask, dask_array = import_extra("dask", "dask"), import_extra("dask.array", "dask")
    geometry = samples.geometry
    operands: list[Any] = []
    for position, sample in enumerate(samples.containers):
        array = dask_array.from_array(sample.load()) if sample.lazy is None else sample.lazy
        axes = range(geometry.ndim - array.ndim, geometry.ndim)
        within = tuple(i for i, axis in enumerate(axes) if axis in geometry.axes)
        names = [f"{axis} of {position}" if axis in geometry.axes else str(axis) for axis in axes]
        operands += whole_slices(array, within, sample.name), names
    for axis, size in zip(geometry.batch_axes, geometry.batch, strict=True):
        operands += dask_array.arange(size, chunks=-1), [str(axis)]
    # Dask already runs a task on every core, so by default a task starts no threads of its own.
    task = partial(_run_chunk, job, samples.recipe(), naming, workers or 1, warns)
    return dask_array.blockwise(
        _call,
        ["field", *map(str, geometry.batch_axes), "comparison"],
        *(dask.delayed(task), None),  # One node of the graph, so that it is sent only once.
        *operands,
        new_axes={"field": len(job.fields()), "comparison": job.width},
        concatenate=True,
        meta=np.empty((0,) * (len(geometry.batch) + 2)),
        token="ranktest",
    )


def _call(task: Callable[..., Array], *chunks: Any) -> Array:
    return task(*chunks)


def _run_chunk(
    job: Job,
    recipe: Callable[..., Samples],
    naming: Naming,
    workers: int,
    warns: bool,
    *chunks: Any,
) -> Array:
    samples = recipe(chunks)
    origin = tuple(int(positions[:1].sum()) for positions in chunks[len(samples.containers) :])
    outputs = _run_here(job, samples, naming._replace(origin=origin), workers, int)
    if warns:
        job.warn(outputs)
    stacked = np.array(list(outputs.values()), np.float64)
    return stacked.reshape(len(outputs), *samples.geometry.batch, job.width)


def _compute(stacked: Any, done: Progress) -> Array:
    """Dask's local schedulers report each task as it ends."""
    tasks = stacked.to_delayed()
    keys = {task.key for task in tasks.flat}

    def report(key: object, result: Any, *_: object) -> None:
        done(math.prod(result.shape[1:-1]) if key in keys else 0)

    with import_extra("dask.callbacks", "dask").Callback(posttask=report):
        return np.block(import_extra("dask", "dask").compute(tasks.tolist())[0])


def _unstacked(job: Job, stacked: Any) -> Outputs:
    return {name: stacked[i].astype(dtype) for i, (name, dtype) in enumerate(job.fields().items())}
