"""Runs a job in this process, one band at a time, with the batches of a band shared by threads."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._data.buffers import reusing_buffers
from .._data.samples import Samples
from .._data.sources.batches import are_worth_threads
from .._data.sources.source import Source
from .._jit.threads import run_tasks, thread_count
from .._types import Outputs
from .job import Batch, Job, Naming
from .progress import Progress


def run_locally(
    job: Job,
    samples: Samples,
    naming: Naming,
    workers: int | None,
    report_done: Progress,
    outputs: Outputs,
) -> None:
    """Fill `outputs` by running the job on every batch of the samples.

    `workers` limits the number of threads, and `report_done` is called with the number of slices in
    each finished batch. Warnings are left to the caller.
    """
    threads = thread_count(workers)
    sources = job.prepare(samples.open(threads))

    def visit(work: Callable[[Batch], None], band: list[Source], offset: int, batch: slice) -> None:
        """Call `work` on one batch of a band. The band begins at slice number `offset`."""
        first, stop = offset + batch.start, offset + batch.stop
        views = {
            name: values[first * job.tests_per_slice : stop * job.tests_per_slice]
            for name, values in outputs.items()
        }
        work(
            Batch(band, batch, views, partial(naming.describe, samples.geometry.outer_shape, first))
        )
        report_done(stop - first if work == job.run else 0)

    bands = max((source.bands() for source in sources), key=len)
    for work in (job.check, job.run) if job.may_refuse(sources) else (job.run,):
        for band in bands:
            loaded = [source.load(band) for source in sources]
            tests = (band.stop - band.start) * job.tests_per_slice
            band_threads = 1 if job.is_light and not are_worth_threads(loaded, tests) else threads
            batches = job.batches(loaded, band_threads)
            with reusing_buffers():
                run_tasks(partial(visit, work, loaded, band.start), batches, band_threads)
            del loaded  # Free this band before the next is read, so that only one is in memory.


def allocate(count: int, fields: dict[str, Any]) -> Outputs:
    """Return an empty array for each field. They share no memory, so each is freed by itself."""
    return {name: np.empty(count, dtype) for name, dtype in fields.items()}
