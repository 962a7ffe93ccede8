"""Runs a job as Dask tasks.

A lazy result holds its graph, so a pickle of it names the function of its tasks and all of that
function's arguments. The only such function is `ranktest_numba._run_task`, and for lazy results its
request is plain data with a format number. Everything behind it is free to move.
"""

import itertools
import math
import operator
from functools import partial
from typing import Any

import numpy as np

from .._data.containers.dask import whole_slices
from .._data.samples import Samples, from_chunks
from .._errors import import_extra, is_instance
from .._options import Options
from .._pickling import public, upgraded, with_format
from .._types import Array, Outputs
from .estimates import Estimates, as_timedelta
from .job import Job, Naming
from .local import allocate, run_locally
from .progress import Progress, ignore_progress
from .rank_tests import SampleTests


def as_dask(job: Job, samples: Samples, naming: Naming, workers: int | None, warns: bool) -> Any:
    """Return a Dask array of the job's outputs, with one task for each chunk of whole slices.

    The array is float64, of the shape (outputs, *outer_shape, job.tests_per_slice), where
    `outer_shape` is the shape that the slices form. An output with a second axis takes one place
    for each element along that. With `warns`, each task issues the job's warnings for its chunk.
    """
    dask, dask_array = import_extra("dask", "dask"), import_extra("dask.array", "dask")
    geometry = samples.geometry
    operands: list[Any] = []
    for position, sample in enumerate(samples.containers):
        array = dask_array.from_array(sample.load()) if sample.lazy is None else sample.lazy
        axes = range(geometry.ndim - array.ndim, geometry.ndim)
        core_axes = tuple(i for i, axis in enumerate(axes) if axis in geometry.axes)
        index_names = [
            f"{axis} of {position}" if axis in geometry.axes else str(axis) for axis in axes
        ]
        operands += whole_slices(array, core_axes), index_names
    # These ranges tell each task where its chunk lies, so that an error names the right slice.
    for axis, size in zip(geometry.outer_axes, geometry.outer_shape, strict=True):
        operands += dask_array.arange(size, chunks=-1), [str(axis)]
    # Dask already runs a task on every core, so by default a task starts no threads of its own.
    request = with_format(
        **job.request(),
        outputs=list(job.fields()),
        samples=samples.recipe(),
        naming=naming._asdict(),
        workers=workers or 1,
        warns=warns,
    )
    task = partial(_run_task, request)
    return dask_array.blockwise(
        operator.call,
        ["field", *map(str, geometry.outer_axes), "comparison"],
        *(dask.delayed(task), None),  # One node of the graph, so that it is sent only once.
        *operands,
        new_axes={
            "field": sum(math.prod(np.dtype(own).shape) for own in job.fields().values()),
            "comparison": job.tests_per_slice,
        },
        concatenate=True,
        meta=np.empty((0,) * (len(geometry.outer_shape) + 2)),
        token="ranktest",
    )


@public
def _run_task(request: dict[str, Any], *chunks: Any) -> Array:
    """Do what `request` asks for one chunk of each input.

    For a job, `chunks` has one chunk of each sample, and then the positions of those chunks along
    each axis of the slices. The outputs that the request names are stacked on a new first axis.
    """
    request = upgraded(_run_task, request)
    if request["task"] == "durations":  # The unit is fixed, as Dask needs the dtype in advance.
        return np.asarray(as_timedelta(chunks[0], chunks[1], ["ns"]))
    job, samples = _job_for(request), from_chunks(chunks, **request["samples"])
    origin = tuple(int(positions[:1].sum()) for positions in chunks[len(samples.containers) :])
    naming = Naming(**request["naming"])._replace(origin=origin)
    outputs = allocate(samples.geometry.slices * job.tests_per_slice, job.fields())
    run_locally(job, samples, naming, request["workers"], ignore_progress, outputs)
    if request["warns"]:
        job.warn(outputs)
    stacked = np.vstack([outputs[name].T for name in request["outputs"]], dtype=np.float64)
    return stacked.reshape(len(stacked), *samples.geometry.outer_shape, job.tests_per_slice)


DURATIONS_TASK = partial(_run_task, with_format(task="durations"))
"""Converts one chunk of estimates, with the digits that they lost, to timedelta64[ns]."""


def _job_for(request: dict[str, Any]) -> Job:
    """Return the job that a request describes. This is the inverse of `Job.request`."""
    if request["task"] == "job":
        job: Job = request["job"]
        return job
    options = Options(**request["options"])
    if request["task"] == "estimates":
        return Estimates(request["paired"], request["level"], options, request["keeps_digits"])
    return SampleTests(options, tuple({*request["outputs"], "pvalue", "method"}))


def compute_now(stacked: Any, report_done: Progress) -> Array:
    """Compute an array from `as_dask`, and report the number of slices of each task as it ends."""
    dask, tasks = import_extra("dask", "dask"), stacked.to_delayed()
    slices = map(math.prod, itertools.product(*stacked.chunks[1:-1]))
    sizes = dict(zip((task.key for task in tasks.flat), slices, strict=True))
    client = getattr(dask.base.get_scheduler(collections=[stacked]), "__self__", None)
    if report_done is not ignore_progress and is_instance(client, "distributed", "Client"):
        return _compute_on_cluster(client, tasks, list(sizes.values()), report_done)
    # Dask's local schedulers report each task as it ends.
    callback = import_extra("dask.callbacks", "dask").Callback
    with callback(posttask=lambda key, *_: report_done(sizes.get(key, 0))):
        return np.block(dask.compute(tasks.tolist())[0])


def _compute_on_cluster(
    client: Any, tasks: Array, sizes: list[int], report_done: Progress
) -> Array:
    """Compute an array of delayed chunks on a distributed client, and return them joined.

    `sizes` has the number of slices of each task, in the order of `tasks.flat`.
    """
    futures, results = client.compute(list(tasks.flat)), np.empty(tasks.shape, object)
    positions = {future.key: position for position, future in enumerate(futures)}
    try:
        for future in import_extra("distributed", "dask").as_completed(futures, loop=client.loop):
            results.reshape(-1)[positions[future.key]] = future.result()
            report_done(sizes[positions[future.key]])
    finally:
        for future in futures:  # After an error or an interrupt, this stops the rest.
            future.release()
    return np.block(results.tolist())


def unstacked(job: Job, stacked: Any) -> Outputs:
    """Split an array from `as_dask`, computed or not, into the job's outputs with their dtypes."""
    outputs, start = {}, 0
    for name, field in job.fields().items():
        dtype = np.dtype(field)
        stop = start + math.prod(dtype.shape)
        values = np.moveaxis(stacked[start:stop], 0, -1) if dtype.shape else stacked[start]
        outputs[name], start = values.astype(dtype.base), stop
    return outputs
