"""The ways to combine the groups' rank sums into tests. Each kind of test is one of them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import ClassVar

import numpy as np

from .._designs.design import ScanDesign
from .._distributions.probability import log_chi_square_tails
from .._inference.groups.batch import GroupBatch
from .._inference.groups.margins import iter_tables
from .._inference.groups.max_t import GroupRelabeller
from .._inference.groups.outlines import fill_outlines
from .._inference.groups.statistics import (
    GroupTests,
    describe_groups,
    set_quadratic_forms,
    set_weighted_sums,
)
from .._inference.groups.steps import STEPS, Steps, find_pvalues
from .._inference.max_t import Relabeller
from .._inference.pvalues import (
    METHODS,
    assign_pvalues,
    check_limits,
    empty_method_counts,
    nan_error,
)
from .._inference.repeats import find_repeats
from .._inference.statistics import compute_statistics
from .._inference.tests import TEST_DTYPES, TestBatch, Tests
from .._jit.ranges import split_by_cost
from .._options import AUTO, HAS_NAN, Options
from .._ranking.ranks import Ranked
from .._types import Array, Outputs
from .fields import SEVERAL_GROUPS, TWO_SIDES, WITH_STATISTIC, Entries
from .job import Batch
from .local import allocate

_STEPS_AT_ONCE = 2**30
"""A bound on the arithmetic of one call for quadratic forms, so that Ctrl-C stays prompt."""


class Combination(ABC):
    """A rule that makes tests from the ranks of a design's comparisons.

    Several threads use one at once, and Dask pickles it for its workers.
    """

    kinds: ClassVar[tuple[str, ...]]
    """Its tests have the rows of the table of fields that list any of these among their `kinds`."""

    def __init__(self, options: Options) -> None:
        self.options = options

    @abstractmethod
    def count_tests(self, comparisons: int) -> int:
        """Return how many tests it makes for one feature in one subset."""

    @abstractmethod
    def fill(self, ranked: Ranked, tallies: Array | None, batch: Batch) -> None:
        """Fill the batch's outputs with the statistics and the p-values of its tests."""

    @abstractmethod
    def why_too_small(self) -> str:
        """Return the reason for which a test can lack a result, to follow a colon."""

    @abstractmethod
    def relabeller(
        self, design: ScanDesign, subset: int, row: int, held: Array, entries: Entries
    ) -> Relabeller:
        """Return how max-t relabels one row of the `entries` in one subset.

        `ScanDesign.shuffle` describes `held`.
        """

    def may_refuse(self, observations: int) -> bool:
        """Return whether a test of this many observations, or pairs, might be beyond a limit."""
        return False

    def check(self, ranked: Ranked, batch: Batch) -> None:
        """Raise a ValueError if a test is beyond a limit. It is called only if `may_refuse`."""
        raise NotImplementedError


class EachComparison(Combination):
    """Tests the two sides of each comparison, by the rank-sum test or the signed-rank test."""

    kinds = (TWO_SIDES,)

    def count_tests(self, comparisons: int) -> int:
        return comparisons

    def why_too_small(self) -> str:
        return "it has no values"

    def relabeller(
        self, design: ScanDesign, subset: int, row: int, held: Array, entries: Entries
    ) -> Relabeller:
        return Relabeller(design.shuffle(subset, row, held, self.options))

    def may_refuse(self, observations: int) -> bool:
        limit = None if self.options.method == AUTO else METHODS[self.options.method].limit
        return limit is not None and limit.may_be_exceeded(observations, self.options)

    def check(self, ranked: Ranked, batch: Batch) -> None:
        check_limits(*self._compute_statistics(ranked, batch.outputs, batch.describe), self.options)

    def fill(self, ranked: Ranked, tallies: Array | None, batch: Batch) -> None:
        """Fill the outputs that are fields of `Tests`, and "plain_z" if that is one.

        If many tests have the same ranks, only one example of each is made, and its results are
        copied.
        """
        if (repeats := find_repeats(ranked.ranks, self.options.is_light)) is None:
            self._test_each(ranked, batch.outputs, batch.describe)
            return
        examples, example_of = repeats
        names = batch.outputs.keys() & {*TEST_DTYPES, "plain_z"}
        outputs = allocate(len(examples), {name: batch.outputs[name].dtype for name in names})
        self._test_each(
            repeats.only_examples(ranked), outputs, lambda i: batch.describe(examples[i])
        )
        for name, values in outputs.items():
            # In its default mode, `take` would write to a buffer first.
            values.take(example_of, out=batch.outputs[name], mode="wrap")

    def _test_each(self, ranked: Ranked, outputs: Outputs, describe: Callable[[int], str]) -> None:
        """Fill `outputs` with the statistics and the p-value of every test in `ranked`."""
        test_batch, method_counts = self._compute_statistics(ranked, outputs, describe)
        assign_pvalues(test_batch, method_counts, self.options)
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
        compute_statistics(ranked.ranks, self.options.packed, tests, method_counts)
        return TestBatch(tests, ranked, describe), method_counts


class AllGroups(Combination):
    """Makes one test of all the groups. A subclass gives its statistic, and its `steps`."""

    kinds: ClassVar[tuple[str, ...]] = (SEVERAL_GROUPS,)

    steps: ClassVar[Steps] = STEPS

    weights: Array | None = None
    """For the z-score of a weighted sum: each group's weight, or a row of those for each test."""

    def __init__(self, options: Options) -> None:
        if options.method not in self.steps:
            names = ", ".join(repr(METHODS[code].name) for code in self.steps)
            raise ValueError(f"This test takes only these methods: {names}.")
        super().__init__(options)

    @abstractmethod
    def set_statistics(self, tests: GroupTests, chosen: Array, outputs: Outputs) -> None:
        """Set `tests.statistic` at the positions `chosen`, and fill any `outputs` of its own.

        The chosen tests include constant ones, and a group without values has the size 0. A test
        that keeps its statistic of NaN counts as constant, and is not handed to the steps.
        """

    def count_tests(self, comparisons: int) -> int:
        return 1

    def why_too_small(self) -> str:
        if not self.options.paired:
            return "fewer than two groups have values" + " in any stratum" * self.options.stratified
        return (
            "fewer than two groups have values, or no id has a value in all of those "
            "(pairwise_scan(paired_by=...) needs only two at a time)"
        )

    def relabeller(
        self, design: ScanDesign, subset: int, row: int, held: Array, entries: Entries
    ) -> Relabeller:
        shuffle, sizes = design.shuffle_groups(subset, held), entries["group_size"][:, subset]
        return GroupRelabeller(shuffle, self.weights, sizes.T > 0, self.options)

    def fill(self, ranked: Ranked, tallies: Array | None, batch: Batch) -> None:
        assert tallies is not None
        options, tests = self.options, GroupTests.from_outputs(batch.outputs, ranked.ranks.shape)
        describe_groups(ranked.ranks, tallies, options.packed, tests)
        if options.refuse_nans and (tests.method == HAS_NAN).any():
            raise nan_error(batch.describe(int(np.argmax(tests.method == HAS_NAN))))
        self.set_statistics(tests, np.flatnonzero(tests.method > HAS_NAN), batch.outputs)
        group_batch = GroupBatch(
            tests.statistic,
            tests.df,
            None if self.weights is None else _for_each_test(self.weights, tests),
            tests.sizes,
            tests.tie_correction,
            partial(iter_tables, ranked, tests),
            tests.pvalue,
            tests.log_pvalue,
            tests.method,
        )
        find_pvalues(group_batch, np.flatnonzero(tests.method > HAS_NAN), options, self.steps)
        self.finish(ranked, tests, batch.outputs)

    def finish(self, ranked: Ranked, tests: GroupTests, outputs: Outputs) -> None:
        """Fill any `outputs` that follow from the finished tests. By default there are none."""


def _for_each_test(weights: Array, tests: GroupTests) -> Array:
    return np.broadcast_to(weights, tests.deviation.shape).copy()


class Omnibus(AllGroups):
    """The Kruskal-Wallis test, also within strata, or within subjects Friedman's test."""

    kinds = (SEVERAL_GROUPS, WITH_STATISTIC, "omnibus")

    def set_statistics(self, tests: GroupTests, chosen: Array, outputs: Outputs) -> None:
        (_, strata, groups), runs = tests.sizes.shape, [slice(None)]
        if self.options.stratified:
            costs = np.full(len(chosen), groups**2 * (strata + groups))
            runs = split_by_cost(costs, _STEPS_AT_ONCE)
        for run in runs:
            set_quadratic_forms(chosen[run], self.options.stratified, tests)

    def finish(self, ranked: Ranked, tests: GroupTests, outputs: Outputs) -> None:
        if "outline" in outputs:
            fill_outlines(ranked, np.flatnonzero(tests.statistic >= 0), tests.n, outputs["outline"])
        if (extremity := outputs.get("plain_z")) is not None:
            log_chi_square_tails(tests.statistic, np.maximum(tests.df, 1), extremity)
            extremity *= -1


class Trend(AllGroups):
    """Cuzick's test, also within strata, or within subjects Page's test."""

    kinds = (SEVERAL_GROUPS, "trend")
    weights: Array

    def __init__(self, options: Options, weights: Array) -> None:
        super().__init__(options)
        self.weights = weights

    def why_too_small(self) -> str:
        return super().why_too_small().replace("groups", "groups with different scores", 1)

    def set_statistics(self, tests: GroupTests, chosen: Array, outputs: Outputs) -> None:
        set_weighted_sums(
            chosen, _for_each_test(self.weights, tests), tests, outputs["correlation"]
        )

    def finish(self, ranked: Ranked, tests: GroupTests, outputs: Outputs) -> None:
        outputs["correlation"][tests.statistic == 0] = 0  # That of a constant feature was NaN.
        for name in outputs.keys() & {"zstatistic", "plain_z"}:
            outputs[name][:] = tests.statistic
