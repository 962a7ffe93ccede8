"""Runs a job over its samples, here or as Dask tasks."""

import math
from functools import partial

from .._data.samples import Samples
from .._jit.interpreter import interpreted_if
from .._jit.threads import run_interruptibly
from .._types import Outputs
from .dask import as_dask, compute_now, unstacked
from .job import Job, Naming
from .local import allocate, run_locally
from .progress import NO_PROGRESS, Progress

_MOST_INTERPRETED = 1000
"""Values, or tests. Python gets through as many sooner than Numba compiles the kernels."""


def run(
    job: Job,
    samples: Samples,
    naming: Naming,
    workers: int | None,
    done: Progress = NO_PROGRESS,
    into: Outputs | None = None,
) -> Outputs:
    """Flat outputs in memory: slice by slice, and `job.tests_per_slice` for each."""
    outputs = into or allocate(samples.geometry.slices * job.tests_per_slice, job.fields())
    if samples.are_lazy:
        stacked = compute_now(as_dask(job, samples, naming, workers, warns=False), done)
        for name, values in unstacked(job, stacked).items():
            outputs[name][:] = values.ravel()
    elif _is_tiny(job, samples):
        with interpreted_if(is_tiny=True):
            run_locally(job, samples, naming, 1, done, outputs)
    else:
        run_interruptibly(
            partial(run_locally, job, samples, naming, workers, done, outputs), samples.are_huge
        )
    job.warn(outputs)
    return outputs


def _is_tiny(job: Job, samples: Samples) -> bool:
    lengths = list(map(math.prod, samples.geometry.cores))
    size = samples.geometry.slices * max(sum(lengths), job.tests_per_slice)
    return size <= _MOST_INTERPRETED and job.is_quick(lengths)


def run_lazily(job: Job, samples: Samples, naming: Naming, workers: int | None) -> Outputs:
    """Dask arrays, of the batch's shape and then `job.tests_per_slice`."""
    return unstacked(job, as_dask(job, samples, naming, workers, warns=True))
