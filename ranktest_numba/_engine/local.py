"""Runs a job in this process: over every batch of every band of its samples, on threads."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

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
    done: Progress,
    outputs: Outputs,
) -> None:
    threads = thread_count(workers)
    sources = job.prepare(samples.open(threads))

    def visit(work: Callable[[Batch], None], band: list[Source], offset: int, own: slice) -> None:
        first, stop = offset + own.start, offset + own.stop
        part = {
            name: values[first * job.tests_per_slice : stop * job.tests_per_slice]
            for name, values in outputs.items()
        }
        work(Batch(band, own, part, partial(naming.describe, samples.geometry.outer_shape, first)))
        done(stop - first if work == job.run else 0)

    bands = max((source.bands() for source in sources), key=len)
    for work in (job.check, job.run) if job.may_refuse(sources) else (job.run,):
        for band in bands:
            loaded = [source.load(band) for source in sources]
            tests = (band.stop - band.start) * job.tests_per_slice
            team = 1 if job.is_light and not are_worth_threads(loaded, tests) else threads
            run_tasks(partial(visit, work, loaded, band.start), job.batches(loaded, team), team)
            del loaded  # Before the next band is read, not after.


def allocate(count: int, fields: dict[str, Any]) -> Outputs:
    """Return an empty array for each field. They share no memory, so each is freed by itself."""
    return {name: np.empty(count, dtype) for name, dtype in fields.items()}
