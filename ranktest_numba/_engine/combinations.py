"""The ways to combine the groups' rank sums into tests. Each kind of test is one of them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar

import numpy as np

from .._inference.pvalues import (
    METHODS,
    assign_pvalues,
    check_limits,
    empty_method_counts,
    nan_error,
    run_steps,
)
from .._inference.repeats import find_repeats
from .._inference.several_groups import (
    GroupBatch,
    GroupTests,
    describe_groups,
    quadratic_form,
    refer_to_chi_squared,
)
from .._inference.statistics import compute_statistics
from .._inference.tests import TEST_DTYPES, TestBatch, Tests
from .._options import ASYMPTOTIC, AUTO, HAS_NAN, Options
from .._ranking.ranks import Ranked
from .._types import Array, Outputs
from .fields import SEVERAL_GROUPS, TWO_SIDES
from .job import Batch
from .local import allocate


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

    steps: ClassVar[Mapping[int, Sequence[Callable[[GroupBatch, Array, Options], Array]]]]
    """For the code of each method that it takes, the steps that `run_steps` is to follow."""

    def __init__(self, options: Options) -> None:
        if options.method not in self.steps:
            names = ", ".join(repr(METHODS[code].name) for code in self.steps)
            raise ValueError(f"This test takes only these methods: {names}.")
        super().__init__(options)

    @abstractmethod
    def set_statistics(self, tests: GroupTests, chosen: Array, outputs: Outputs) -> None:
        """Set `tests.statistic` at the positions `chosen`, and fill any `outputs` of its own.

        The chosen tests include constant ones, and a group without values has the size 0.
        """

    def count_tests(self, comparisons: int) -> int:
        return 1

    def why_too_small(self) -> str:
        or_ids = ", or no id has a value in all of those" * self.options.paired
        return f"fewer than two groups have values{or_ids}"

    def fill(self, ranked: Ranked, tallies: Array | None, batch: Batch) -> None:
        assert tallies is not None
        options, (count, _, groups) = self.options, ranked.ranks.shape
        arrays = allocate(count, {"deviation": (float, (groups,)), "score_variance": float})
        arrays |= {"df": np.empty(count, np.int32)} | batch.outputs
        tests = GroupTests._make(arrays[name] for name in GroupTests._fields)
        describe_groups(ranked.ranks[:, 0], tallies[:, 0], options.packed, tests)
        if options.refuse_nans and (tests.method == HAS_NAN).any():
            raise nan_error(batch.describe(int(np.argmax(tests.method == HAS_NAN))))
        chosen = np.flatnonzero(tests.method > HAS_NAN)
        self.set_statistics(tests, chosen, batch.outputs)
        run_steps(self.steps[options.method], GroupBatch(tests, ranked), chosen, options)


class Omnibus(AllGroups):
    """The Kruskal-Wallis test, or within subjects Friedman's test."""

    kinds = (SEVERAL_GROUPS, "omnibus")
    steps: ClassVar = {ASYMPTOTIC: (refer_to_chi_squared,)}

    def set_statistics(self, tests: GroupTests, chosen: Array, outputs: Outputs) -> None:
        quadratic_form(chosen, tests)
