"""Runs the plan of an `omnibus_scan`: the Kruskal-Wallis test or Friedman's, and the adjustment."""

from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np

from .._data.axes import EntryAxes
from .._data.sources.batches import MOST_SLICES, dense_batches
from .._data.sources.source import Source
from .._data.table import Table
from .._data.values.order import as_rankable, split_mask
from .._designs.independent import Independent
from .._errors import warn
from .._inference.adjustment import adjust_over
from .._inference.omnibus import OmnibusTests, Subjects, friedman, kruskal_wallis, omnibus_dtypes
from .._inference.pvalues import nan_error
from .._options import ADJUSTMENTS, FAMILIES, HAS_NAN, TOO_SMALL, Options
from .._ranking.sorting.in_lanes import Matrix
from .._types import Outputs
from .fields import Entries, map_fields
from .job import Batch, EntryNames, Job, Naming
from .progress import progress_bar
from .run import run
from .scan import family_sizes
from .study import Study


class OmnibusJob(Job):
    """A job that makes one test of all the groups for each feature in each subset."""

    is_light = True

    def __init__(self, subsets: int, groups: int, options: Options) -> None:
        self.tests_per_slice, self._groups, self._options = subsets, groups, options

    def fields(self) -> dict[str, Any]:
        return omnibus_dtypes(self._groups)

    @abstractmethod
    def _fill(self, source: Source, batch: slice, tests: OmnibusTests) -> None:
        """Fill `tests` for the features in the range `batch` of `source`."""

    def run(self, batch: Batch) -> None:
        tests = OmnibusTests(**batch.outputs)
        self._fill(batch.sources[0], batch.slices, tests)
        if self._options.refuse_nans and (tests.method == HAS_NAN).any():
            raise nan_error(batch.describe(int(np.argmax(tests.method == HAS_NAN))))

    def warn(self, outputs: Outputs) -> None:
        if count := np.count_nonzero(outputs["method"] == TOO_SMALL):
            or_ids = ", or no id has a value in all of those" * self._options.paired
            warn(
                f"A sample is too small in {count:,} slice(s): fewer than two groups have values"
                f"{or_ids}. The result is NaN."
            )


class KruskalWallis(OmnibusJob):
    """The Kruskal-Wallis test. Its design must compare every one of its groups with the rest."""

    def __init__(self, design: Independent, options: Options) -> None:
        super().__init__(*design.shape, options)
        self._design = design

    def prepare(self, sources: list[Source]) -> list[Source]:
        return self._design.prepare(sources)

    def batches(self, sources: list[Source], threads: int) -> list[slice]:
        return self._design.batches(sources, threads)

    def _fill(self, source: Source, batch: slice, tests: OmnibusTests) -> None:
        ranked, tallies = self._design.rank_and_tally(source, batch, self._options)
        kruskal_wallis(ranked.ranks[:, 0], tallies[:, 0], self._options.omit_nans, tests)


class Friedman(OmnibusJob):
    """Friedman's test, which ranks the groups within each subject."""

    def __init__(self, subjects: Subjects, groups: int, options: Options) -> None:
        super().__init__(len(subjects.firsts) - 1, groups, options)
        self._subjects = subjects

    def batches(self, sources: list[Source], threads: int) -> list[slice]:
        most_features = max(MOST_SLICES // (self.tests_per_slice * self._groups), 1)
        return dense_batches(*sources[0].shape, threads, most_features)

    def _fill(self, source: Source, batch: slice, tests: OmnibusTests) -> None:
        values, mask = split_mask(source.dense(batch))
        values = as_rankable(values)
        presence = np.broadcast_to(np.zeros((len(values), 1)), values.shape)
        if mask is not None:
            values, presence = np.where(mask, np.nan, values), np.where(mask, np.nan, 0.0)
        presence = values if self._options.omit_nans else presence
        friedman(Matrix(values), Matrix(presence), self._subjects, tests)


class OmnibusPlan(NamedTuple):
    """Everything about an `omnibus_scan`, after its arguments have been checked."""

    table: Table
    job: OmnibusJob
    study: Study
    workers: int | None
    progress: bool | None


def run_omnibus(plan: OmnibusPlan) -> tuple[Study, EntryAxes, Entries]:
    """Run the scan, and return the three things that its result is made of.

    Like a scan's, the entries have a leading axis. It goes by group for the fields that have a
    value for each, and otherwise has the length 1.
    """
    table, job, study, workers, progress = plan
    features, subsets = table.samples.geometry.slices, job.tests_per_slice
    naming = Naming(entries=EntryNames(None, table.axes, table.features.places))
    with progress_bar(progress, features) as done:
        outputs = run(job, table.samples, naming, workers, done)
    table.samples.close()
    entries = {
        name: values.reshape(features, subsets, *values.shape[1:] or (1,)).T
        for name, values in outputs.items()
    }
    pvalues = entries["pvalue"]
    entries["adjusted_pvalue"] = (
        pvalues.copy()
        if study.adjust is None
        else adjust_over(pvalues, FAMILIES[study.adjust_within], ADJUSTMENTS[study.adjust], workers)
    )
    study = study._replace(family_sizes=family_sizes(pvalues, study.adjust_within))
    return study, table.axes, map_fields(table.arrange, entries)
