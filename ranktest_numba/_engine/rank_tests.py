"""The jobs that make rank tests: they rank a batch, and compute its statistics and p-values."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._data.sources.source import Source
from .._designs.design import Design, ScanDesign
from .._designs.estimates import QUARTILES
from .._designs.means import describe_sides
from .._designs.two_tests import Differences, TwoSamples
from .._inference.pvalues import (
    METHODS,
    assign_pvalues,
    check_limits,
    empty_method_counts,
    warn_if_too_small,
)
from .._inference.repeats import find_repeats
from .._inference.statistics import compute_statistics
from .._inference.tests import TEST_DTYPES, TestBatch, Tests
from .._options import ASYMPTOTIC, AUTO, CALIBRATED, HAS_NAN, TOO_SMALL, Estimation, Options
from .._ranking.ranks import Ranked
from .._types import Array, Outputs
from .job import Batch, Job
from .local import allocate

_LACKS_A_GROUP = " A subset of `by` may lack a group: `n1` and `n2` show where."


class RankTests(Job):
    """A job that makes the rank tests of a design.

    `kept` names its outputs. Each is a field of `Tests`, or else "plain_z", which is the z-score
    without continuity correction.
    """

    def __init__(self, design: Design, options: Options, kept: tuple[str, ...]) -> None:
        self._design, self._options, self._kept = design, options, kept
        self.tests_per_slice, self.is_light = (
            design.tests_per_slice,
            options.method in (AUTO, ASYMPTOTIC, CALIBRATED),
        )

    def fields(self) -> dict[str, Any]:
        return {name: TEST_DTYPES.get(name, np.float64) for name in self._kept}

    def prepare(self, sources: list[Source]) -> list[Source]:
        return self._design.prepare(sources)

    def batches(self, sources: list[Source], threads: int) -> list[slice]:
        return self._design.batches(sources, threads)

    def is_quick(self, lengths: list[int]) -> bool:
        return self._options.is_quick(self._count_observations(lengths))

    def may_refuse(self, sources: list[Source]) -> bool:
        lengths, options = [source.shape[1] for source in sources], self._options
        limit = None if options.method == AUTO else METHODS[options.method].limit
        return limit is not None and limit.may_be_exceeded(
            self._count_observations(lengths), options
        )

    def check(self, batch: Batch) -> None:
        """Rank the batch, and raise a ValueError if its p-value method would refuse any test."""
        ranked = self._design.rank(batch.sources, batch.slices, self._options)
        check_limits(
            *self._compute_statistics(ranked, batch.outputs, batch.describe), self._options
        )

    def run(self, batch: Batch) -> None:
        self._test(self._design.rank(batch.sources, batch.slices, self._options), batch)

    def warn(self, outputs: Outputs) -> None:
        warn_if_too_small(int(np.count_nonzero(outputs["method"] == TOO_SMALL)))

    def _count_observations(self, lengths: list[int]) -> int:
        """Return the number of pairs in a test, or the number of values in both its samples."""
        return lengths[0] if self._options.paired else sum(lengths)

    def _test(self, ranked: Ranked, batch: Batch) -> None:
        """Fill the outputs that `kept` names, from the ranks of the batch.

        If many tests have the same ranks, only one example of each is made, and its results are
        copied.
        """
        if (repeats := find_repeats(ranked.ranks, self.is_light)) is None:
            self._test_each(ranked, batch.outputs, batch.describe)
            return
        examples, example_of = repeats
        outputs = allocate(len(examples), RankTests.fields(self))
        self._test_each(
            repeats.only_examples(ranked), outputs, lambda i: batch.describe(examples[i])
        )
        for name, values in outputs.items():
            # In its default mode, `take` would write to a buffer first.
            values.take(example_of, out=batch.outputs[name], mode="wrap")

    def _test_each(self, ranked: Ranked, outputs: Outputs, describe: Callable[[int], str]) -> None:
        """Fill `outputs` with the statistics and the p-value of every test in `ranked`."""
        test_batch, method_counts = self._compute_statistics(ranked, outputs, describe)
        assign_pvalues(test_batch, method_counts, self._options)
        if (plain_z := outputs.get("plain_z")) is not None:
            np.divide(test_batch.tests.deviation, np.sqrt(test_batch.tests.variance), out=plain_z)
            plain_z[test_batch.tests.deviation == 0] = 0  # For a constant feature it was 0 / 0.

    def _compute_statistics(
        self, ranked: Ranked, outputs: Outputs, describe: Callable[[int], str]
    ) -> tuple[TestBatch, Array]:
        """Return the tests without their p-values, and how many tests each method is to serve.

        A field of `Tests` that is among `outputs` is written straight into that output.
        """
        tests, method_counts = Tests.from_outputs(outputs), empty_method_counts()
        compute_statistics(ranked.ranks, self._options.packed, tests, method_counts)
        return TestBatch(tests, ranked, describe), method_counts


class SampleTests(RankTests):
    """The job of `wilcoxon` and `mannwhitneyu`."""

    def __init__(self, options: Options, kept: tuple[str, ...]) -> None:
        super().__init__(Differences() if options.paired else TwoSamples(), options, kept)

    def request(self) -> dict[str, Any]:
        return {"task": "tests", "options": self._options.pickled()}


class ScanTests(RankTests):
    """The job of a scan. Its outputs are the stored fields, except for the adjusted p-values.

    `dtypes` has the dtype of each output, by name.
    """

    _design: ScanDesign

    def __init__(self, design: ScanDesign, options: Options, dtypes: dict[str, type]) -> None:
        from_ranks = (name for name in dtypes if name in TEST_DTYPES or name == "plain_z")
        super().__init__(design, options, tuple(from_ranks))
        self._dtypes = dtypes

    def fields(self) -> dict[str, Any]:
        return self._dtypes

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
          `describe_sides`, and the statistics, sample sizes and p-values after `_test`.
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
        is empty. Those are the entries whose `batch.outputs["statistic"]` is NaN after `_test`.

        Several threads run this method at once, so it must change nothing but `batch.outputs`.
        """
        (source,), design, options = batch.sources, self._design, self._options
        ranked, tallies = design.rank_and_tally(source, batch.slices, options)
        describe_sides(tallies, design.sides, options, batch.outputs)
        self._test(ranked, batch)

    def warn(self, outputs: Outputs) -> None:
        """Warn about the entries with an empty side. A mirrored comparison counts twice."""
        tests = int(np.count_nonzero(outputs["method"] == TOO_SMALL))
        why = _LACKS_A_GROUP if self._design.shape[0] > 1 else ""
        warn_if_too_small(2 * tests if self._design.comparisons.mirrors else tests, why)


class EstimatingScanTests(ScanTests):
    """The job of a scan that was asked for estimates. No other scan compiles their kernels."""

    def __init__(
        self, design: ScanDesign, options: Options, dtypes: dict[str, type], estimation: Estimation
    ) -> None:
        super().__init__(design, options, dtypes)
        self._estimation = estimation
        self.is_light &= "shift" not in estimation.names

    def prepare(self, sources: list[Source]) -> list[Source]:
        return sources

    def run(self, batch: Batch) -> None:
        (source,), design, options = batch.sources, self._design, self._options
        ranked, tallies, estimates = design.rank_and_estimate(
            source, batch.slices, options, self._estimation
        )
        describe_sides(tallies, design.sides, options, batch.outputs)
        self._test(ranked, batch)
        has_no_result = batch.outputs["method"] <= HAS_NAN
        for name, values in estimates.items():
            batch.outputs[name][:] = values.ravel()
            if name not in QUARTILES:  # Like a mean, a quartile describes one side by itself.
                batch.outputs[name][has_no_result] = np.nan
