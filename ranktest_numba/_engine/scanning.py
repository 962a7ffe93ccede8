"""A scan: the tests of every group and feature, and then their adjustment."""

from functools import partial

import numpy as np

from .._containers.samples import Samples
from .._designs.groups import Groups
from .._model.options import Options
from .._multiplicity.classical import MAX_T, adjust_rows
from .._multiplicity.max_t import max_t
from .._runtime.cores import thread_count
from .._runtime.threads import listening
from .._runtime.types import Outputs
from .naming import Naming
from .progress import progress_bar
from .run import run
from .testing import Testing


def run_scan(
    design: Groups,
    samples: Samples,
    naming: Naming,
    options: Options,
    adjustment: int | None,
    workers: int | None,
    progress: bool | None,
) -> Outputs:
    """Outputs of the shape (groups, features)."""
    features, groups, threads = samples.geometry.slices, design.comparisons, thread_count(workers)
    relabels = adjustment == MAX_T
    with progress_bar(progress, features * (1 + groups * relabels)) as done:
        outputs = run(Testing(design, options, with_plain_z=True), samples, naming, workers, done)
        fields = {name: values.reshape(features, groups).T for name, values in outputs.items()}
        if relabels:
            (source,), fields["adjusted"] = samples.open(threads), np.empty((groups, features))
            for group, z in enumerate(fields["plain_z"]):
                adjust = partial(max_t, source, design, group, z, options, threads)
                fields["adjusted"][group] = listening(adjust, samples.are_huge)
                done(features)
            return fields
    samples.close()  # A transposed copy need not share the memory with the adjustment.
    pvalues = fields["pvalue"]
    fields["adjusted"] = (
        pvalues.copy() if adjustment is None else adjust_rows(pvalues, adjustment, threads)
    )
    return fields
