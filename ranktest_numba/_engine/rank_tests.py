"""The jobs that make rank tests: a design ranks a batch, and a combination makes its tests."""

from typing import Any

import numpy as np

from .._data.sources.source import Source
from .._designs.design import Design, ScanDesign
from .._designs.estimates import AUC_BOUNDS, SHIFTS
from .._designs.means import describe_sides
from .._designs.two_tests import Differences, TwoSamples
from .._inference.pvalues import warn_if_too_small
from .._inference.tests import TEST_DTYPES
from .._options import HAS_NAN, TOO_SMALL, Estimation, Options
from .._types import Outputs
from .combinations import Combination, EachComparison
from .job import Batch, Job

_LACKS_A_GROUP = " A subset of `by` may lack a group. Print the result to see where."


class RankJob(Job):
    """A job that makes the rank tests of a design. `dtypes` has each output's dtype, by name."""

    def __init__(self, design: Design, combination: Combination, dtypes: dict[str, Any]) -> None:
        self._design, self._combination, self._dtypes = design, combination, dtypes
        self._options = combination.options
        self.is_light = self._options.is_light

    def fields(self) -> dict[str, Any]:
        return self._dtypes

    def prepare(self, sources: list[Source]) -> list[Source]:
        return self._design.prepare(sources)

    def batches(self, sources: list[Source], threads: int) -> list[slice]:
        return self._design.batches(sources, threads)

    def may_refuse(self, sources: list[Source]) -> bool:
        lengths = [source.shape[1] for source in sources]
        return self._combination.may_refuse(self._count_observations(lengths))

    def check(self, batch: Batch) -> None:
        """Rank the batch, and raise a ValueError if its p-value method would refuse any test."""
        ranked = self._design.rank(batch.sources, batch.slices, self._options)
        self._combination.check(ranked, batch)

    def _count_observations(self, lengths: list[int]) -> int:
        """Return the number of pairs in a test, or the number of values in both its samples."""
        return lengths[0] if self._options.paired else sum(lengths)


class SampleTests(RankJob):
    """The job of `wilcoxon` and `mannwhitneyu`. `kept` names its outputs, among `Tests`."""

    def __init__(self, options: Options, kept: tuple[str, ...]) -> None:
        design = Differences() if options.paired else TwoSamples()
        super().__init__(
            design, EachComparison(options), {name: TEST_DTYPES[name] for name in kept}
        )

    def request(self) -> dict[str, Any]:
        return {"task": "tests", "options": self._options.pickled()}

    def run(self, batch: Batch) -> None:
        ranked = self._design.rank(batch.sources, batch.slices, self._options)
        self._combination.fill(ranked, None, batch)

    def warn(self, outputs: Outputs) -> None:
        warn_if_too_small(int(np.count_nonzero(outputs["method"] == TOO_SMALL)))


class ScanTests(RankJob):
    """The job of every scan. Its outputs are the stored fields, but for the adjusted p-values."""

    _design: ScanDesign

    def __init__(
        self,
        design: ScanDesign,
        combination: Combination,
        dtypes: dict[str, Any],
        estimation: Estimation,
    ) -> None:
        super().__init__(design, combination, dtypes)
        subsets, comparisons = design.shape
        self.tests_per_slice = subsets * combination.count_tests(comparisons)
        self._estimation = estimation
        self.is_light &= "shift" not in estimation.names

    def prepare(self, sources: list[Source]) -> list[Source]:
        return sources if self._estimation.names else super().prepare(sources)

    def run(self, batch: Batch) -> None:
        """Fill every stored field for one batch of features.

        To fill a new field, add its row to `fields.py` and write to `batch.outputs[name]` at the
        end of this method. That key exists only in the scans for which the row's `is_stored` holds.

        Each output is a flat, uninitialised array with one element for each entry of the batch. It
        goes by feature, then by subset, and then by comparison, so `reshape(-1, *design.shape)`
        gives a view of the shape (features, subsets, comparisons). A comparison that is only
        mirrored from another has no elements here: the row's `swapped` rule fills it later.

        These are available to compute a field from. In their shapes, a slice is one feature in one
        subset, so an array of the shape (slices, comparisons) ravels into the order of the outputs.

        - `batch.outputs` has the other stored fields: the means and fractions of non-zeros after
          `describe_sides`, and the statistics, sample sizes and p-values after `fill`.
        - `tallies` has the shape (slices, strata, cells). Its records hold `present` (the number of
          values that are neither NaN nor masked), `nonzero`, `nans` and `total`. `design.sides`
          locates each comparison's cells. For example,
          `design.sides.sizes_among(tallies["nonzero"])` gives the counts of the first sides and of
          the second, each of the shape (slices, strata, comparisons). Without `strata` there is one
          stratum.
        - `ranked.ranks` has the shape (slices, strata, comparisons), and the fields of `Ranks`.
        - `source.dense(batch.slices)` gives the data, of the shape (features, observations). They
          have any real dtype, may be masked or NaN, and must not be written to. Times are in
          nanoseconds; see `Field.has_data_units`. `source.columns(batch.slices)` keeps sparse data
          sparse.

        The data have every observation, even those that no test uses. These two masks mark the
        sides of one comparison, and `design.subsets.codes` has each observation's subset::

            codes = design.without_left_out(design.comparisons.groups.codes)
            is_first, is_second = design.comparisons.contrasts.sides_of(comparison, codes)

        A test may use fewer observations than the masks mark. It skips a stratum that lacks either
        side and, with `paired_by`, an observation that has no partner in that comparison.

        Nothing blanks a new field where a test has no result, because a NaN propagated or a side
        is empty. Those are the entries whose `batch.outputs["statistic"]` is NaN after `fill`.

        Several threads run this method at once, so it must change nothing but `batch.outputs`.
        """
        (source,), design, options = batch.sources, self._design, self._options
        ranked, tallies, estimates = design.rank_and_tally(
            source, batch.slices, options, self._estimation
        )
        if "mean" in batch.outputs:
            describe_sides(tallies, design.sides, options, batch.outputs)
        self._combination.fill(ranked, tallies, batch)
        for name, values in estimates.items():
            batch.outputs[name][:] = values.reshape(batch.outputs[name].shape)
            if name in SHIFTS + AUC_BOUNDS:  # The others describe one side by itself, as means do.
                batch.outputs[name][batch.outputs["method"] <= HAS_NAN] = np.nan

    def warn(self, outputs: Outputs) -> None:
        """Warn about the entries with an empty side. A mirrored comparison counts twice."""
        tests = int(np.count_nonzero(outputs["method"] == TOO_SMALL))
        warn_if_too_small(
            2 * tests if self._design.comparisons.mirrors else tests,
            self._combination.why_too_small(),
            _LACKS_A_GROUP if self._design.shape[0] > 1 else "",
        )
