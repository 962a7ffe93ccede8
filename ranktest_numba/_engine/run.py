"""Runs a job over its samples, either in this process or as Dask tasks."""

from functools import partial

from .._data.samples import Samples
from .._jit.threads import run_interruptibly
from .._types import Outputs
from .dask import as_dask, compute_now, unstacked
from .job import Job, Naming
from .local import allocate, run_locally
from .progress import Progress, ignore_progress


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
    else:
        run_interruptibly(
            partial(run_locally, job, samples, naming, workers, report_done, outputs),
            samples.are_huge,
        )
    job.warn(outputs)
    return outputs


def run_lazily(job: Job, samples: Samples, naming: Naming, workers: int | None) -> Outputs:
    """Return the job's outputs as Dask arrays, without computing them.

    Each has the shape (*outer_shape, job.tests_per_slice), where `outer_shape` is the shape that
    the slices form. Each task issues its own warnings when it is computed.
    """
    return unstacked(job, as_dask(job, samples, naming, workers, warns=True))
