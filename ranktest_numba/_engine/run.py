"""Runs a job over its samples, either in this process or as Dask tasks."""

import math
from functools import partial

from .._data.samples import Samples
from .._jit.interpreter import interpreted_if
from .._jit.threads import run_interruptibly
from .._types import Outputs
from .dask import as_dask, compute_now, unstacked
from .job import Job, Naming
from .local import allocate, run_locally
from .progress import Progress, ignore_progress

_MOST_INTERPRETED = 1000
"""The most values, and the most tests, in a call that runs in plain Python.

Python finishes that many sooner than Numba compiles the kernels. The bound is empirical, and
`benchmarks/first_call.py` times such calls.
"""


def run(
    job: Job,
    samples: Samples,
    naming: Naming,
    workers: int | None,
    report_done: Progress = ignore_progress,
) -> Outputs:
    """Run the job at once, issue its warnings, and return its outputs.

    Each output is a flat NumPy array with `job.tests_per_slice` consecutive elements for each
    slice. `workers` limits the number of threads, and `report_done` is called with numbers of
    finished slices.
    """
    outputs = allocate(samples.geometry.slices * job.tests_per_slice, job.fields())
    if samples.are_lazy:
        stacked = compute_now(as_dask(job, samples, naming, workers, warns=False), report_done)
        for name, values in unstacked(job, stacked).items():
            outputs[name][:] = values.reshape(outputs[name].shape)
    elif _is_tiny(job, samples):
        with interpreted_if(is_tiny=True):
            run_locally(job, samples, naming, 1, report_done, outputs)
    else:
        run_interruptibly(
            partial(run_locally, job, samples, naming, workers, report_done, outputs),
            samples.are_huge,
        )
    job.warn(outputs)
    return outputs


def _is_tiny(job: Job, samples: Samples) -> bool:
    """Return whether the call is so small that it should run in plain Python."""
    lengths = list(map(math.prod, samples.geometry.slice_shapes))
    size = samples.geometry.slices * max(sum(lengths), job.tests_per_slice)
    return size <= _MOST_INTERPRETED and job.is_quick(lengths)


def run_lazily(job: Job, samples: Samples, naming: Naming, workers: int | None) -> Outputs:
    """Return the job's outputs as Dask arrays, without computing them.

    Each has the shape (*outer_shape, job.tests_per_slice), where `outer_shape` is the shape that
    the slices form. Each task issues its own warnings when it is computed.
    """
    return unstacked(job, as_dask(job, samples, naming, workers, warns=True))
