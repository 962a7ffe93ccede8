"""The job of a test: rank a batch as its design says, score it, and assign the p-values."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._data.sources.source import Source
from .._designs.design import Design, ScanDesign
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
from .._options import ASYMPTOTIC, AUTO, TOO_SMALL, Options
from .._ranking.ranks import Ranked
from .._types import Array, Outputs
from .job import Batch, Job
from .local import allocate

_LACKS_A_GROUP = " A subset of `by` may lack a group: `n1` and `n2` show where."


class RankTests(Job):
    """`kept` names the fields of `Tests` that are its outputs, and perhaps `plain_z`."""

    def __init__(self, design: Design, options: Options, kept: tuple[str, ...]) -> None:
        self._design, self._options, self._kept = design, options, kept
        self.tests_per_slice, self.is_light = (
            design.tests_per_slice,
            options.method in (AUTO, ASYMPTOTIC),
        )

    def fields(self) -> dict[str, Any]:
        return {name: TEST_DTYPES.get(name, np.float64) for name in self._kept}

    def prepare(self, sources: list[Source]) -> list[Source]:
        return self._design.prepare(sources)

    def batches(self, sources: list[Source], threads: int) -> list[slice]:
        return self._design.batches(sources, threads)

    def is_quick(self, lengths: list[int]) -> bool:
        return self._options.is_quick(self._observations_in(lengths))

    def may_refuse(self, sources: list[Source]) -> bool:
        lengths, options = [source.shape[1] for source in sources], self._options
        limit = None if options.method == AUTO else METHODS[options.method].limit
        return limit is not None and limit.may_be_met(self._observations_in(lengths), options)

    def check(self, batch: Batch) -> None:
        ranked = self._design.rank(batch.sources, batch.slices, self._options)
        check_limits(*self._score(ranked, batch.outputs, batch.describe), self._options)

    def run(self, batch: Batch) -> None:
        self._test(self._design.rank(batch.sources, batch.slices, self._options), batch)

    def warn(self, outputs: Outputs) -> None:
        warn_if_too_small(int(np.count_nonzero(outputs["method"] == TOO_SMALL)))

    def _observations_in(self, lengths: list[int]) -> int:
        return lengths[0] if self._options.paired else sum(lengths)

    def _test(self, ranked: Ranked, batch: Batch) -> None:
        if (repeats := find_repeats(ranked.ranks, self.is_light)) is None:
            self._test_each(ranked, batch.outputs, batch.describe)
            return
        examples, example_of = repeats
        outputs = allocate(len(examples), RankTests.fields(self))
        self._test_each(
            repeats.only_examples(ranked), outputs, lambda i: batch.describe(examples[i])
        )
        for name, values in outputs.items():
            values.take(example_of, out=batch.outputs[name], mode="wrap")  # Or it would buffer.

    def _test_each(self, ranked: Ranked, outputs: Outputs, describe: Callable[[int], str]) -> None:
        scored, method_counts = self._score(ranked, outputs, describe)
        assign_pvalues(scored, method_counts, self._options)
        if (plain_z := outputs.get("plain_z")) is not None:
            np.divide(scored.tests.deviation, np.sqrt(scored.tests.variance), out=plain_z)
            plain_z[scored.tests.deviation == 0] = 0  # A constant feature's too.

    def _score(
        self, ranked: Ranked, outputs: Outputs, describe: Callable[[int], str]
    ) -> tuple[TestBatch, Array]:
        tests, method_counts = Tests.among(outputs), empty_method_counts()
        compute_statistics(ranked.ranks, self._options.packed, tests, method_counts)
        return TestBatch(tests, ranked, describe), method_counts


class SampleTests(RankTests):
    """The job of `wilcoxon` and `mannwhitneyu`."""

    def __init__(self, options: Options, kept: tuple[str, ...]) -> None:
        super().__init__(Differences() if options.paired else TwoSamples(), options, kept)

    def request(self) -> dict[str, Any]:
        return {"task": "tests", "options": self._options.pickled()}


class ScanTests(RankTests):
    """The job of a scan. Its outputs are the stored fields, except for the adjusted p-values."""

    _design: ScanDesign

    def __init__(self, design: ScanDesign, options: Options, dtypes: dict[str, type]) -> None:
        from_ranks = (name for name in dtypes if name in TEST_DTYPES or name == "plain_z")
        super().__init__(design, options, tuple(from_ranks))
        self._dtypes = dtypes

    def fields(self) -> dict[str, Any]:
        return self._dtypes

    def run(self, batch: Batch) -> None:
        (source,), design, options = batch.sources, self._design, self._options
        ranked, tallies = design.rank_and_tally(source, batch.slices, options)
        describe_sides(tallies, design.sides, options, batch.outputs)
        self._test(ranked, batch)

    def warn(self, outputs: Outputs) -> None:
        tests = int(np.count_nonzero(outputs["method"] == TOO_SMALL))
        why = _LACKS_A_GROUP if self._design.shape[0] > 1 else ""
        warn_if_too_small(2 * tests if self._design.comparisons.mirrors else tests, why)
