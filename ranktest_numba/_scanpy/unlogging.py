"""Computes the means of x for a scan whose data are log(1 + x), for `mean_in_log_space=False`."""

import math

import numpy as np

from .._data.sources.source import Source
from .._data.sources.sparse import SparseSource
from .._designs.design import ScanDesign
from .._designs.means import describe_sides, fields_of
from .._engine.fields import map_fields, swapped_field
from .._engine.job import Batch, Job, Naming
from .._engine.progress import progress_bar
from .._engine.run import run
from .._engine.scan import ScanPlan
from .._options import Options
from .._types import Array, Outputs


def unlogged_means(plan: ScanPlan, base: float) -> tuple[Array, Array]:
    """Return the means of x in each group and on its other side, each as (comparisons, features).

    `base` is the base of the data's logarithm. The means need a pass of their own over the data:
    undoing the logarithm can round distinct values into ties, so the tests must not see the
    unlogged values. The table's sources are closed again afterwards.
    """
    table, design = plan.table, plan.design
    job = _Unlogging(design, base, plan.options)
    with progress_bar(plan.progress, table.samples.geometry.slices) as done:
        outputs = run(job, table.samples, Naming(), plan.workers, done)
    table.samples.close()
    means = map_fields(lambda flat: table.arrange(flat.reshape(-1, *design.shape).T), outputs)
    if design.comparisons.mirrors:
        means = {name: np.vstack([means[name], swapped_field(name, means)]) for name in means}
    return means["mean"], means["mean_other"]


class _Unlogging(Job):
    """The job that undoes the logarithm of each batch, and averages both sides of each comparison.

    The scan's design does the tallying, so that strata get the same weights as in the scan.
    """

    is_light = True

    def __init__(self, design: ScanDesign, base: float, options: Options) -> None:
        self._design, self._base, self._options = design, base, options
        self.tests_per_slice = design.comparisons_per_feature

    def fields(self) -> dict[str, type]:
        return fields_of(self._options)

    def batches(self, sources: list[Source], threads: int) -> list[slice]:
        return self._design.batches(sources, threads)

    def run(self, batch: Batch) -> None:
        (source,), count = batch.sources, batch.slices.stop - batch.slices.start
        columns = source.columns(batch.slices)
        values = np.expm1(columns.values.astype(np.float64) * math.log(self._base))
        unlogged = SparseSource(columns._replace(values=values), source.shape[1], is_canonical=True)
        tallies = self._design.rank_and_tally(unlogged, slice(0, count), self._options)[1]
        describe_sides(tallies, self._design.sides, self._options, batch.outputs)

    def warn(self, outputs: Outputs) -> None:
        """Issue no warning, since the scan has already warned about the same slices."""
