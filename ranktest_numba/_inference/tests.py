"""What a p-value method is given: a block's tests, and on request their ties.

Tests grouped by sample sizes, which is all that tie-free tables and random draws depend on.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Annotated, NamedTuple

import numpy as np

from .._distributions.relabellings import SIGN_FLIPS, can_be_tested, relabellings_of
from .._jit.gufunc import gufunc
from .._jit.ranges import split_by_cost
from .._options import Options
from .._ranking.ranks import Ranked, Ties
from .._types import Array, Outputs, Record

_TIE_BLOCKS_AT_ONCE = 2**19
_BLOCKS_PER_STRATUM = 8
"""The memory that a stratum takes beside its pattern."""


class Tests(NamedTuple):
    """One element for each slice and comparison. With strata, each is a weighted sum over them."""

    statistic: Annotated[Array, "tests"]
    deviation: Annotated[Array, "tests"]  # Twice the statistic's distance from its mean.
    variance: Annotated[Array, "tests"]  # Of the deviation under the null, given the ties.
    max_statistic: Annotated[Array, "tests"]  # The most that the statistic can be.
    zstatistic: Annotated[Array, "tests"]  # SciPy's, with any continuity correction.
    rank_biserial: Annotated[Array, "tests"]
    pvalue: Annotated[Array, "tests"]
    log_pvalue: Annotated[Array, "tests"]  # 0 stands for log(pvalue), which is then accurate.
    n1: Annotated[Array, "tests"]  # For pairs, both are their number.
    n2: Annotated[Array, "tests"]
    method: Annotated[Array, "tests"]

    @classmethod
    def among(cls, outputs: Outputs) -> "Tests":
        """Written straight into those outputs that have a field's name."""
        count = len(outputs["pvalue"])
        return cls._make(
            outputs[name] if name in outputs else np.empty(count, dtype)
            for name, dtype in TEST_DTYPES.items()
        )


TEST_DTYPES: dict[str, type] = dict.fromkeys(Tests._fields, np.float64)
TEST_DTYPES |= {"n1": np.int32, "n2": np.int32, "method": np.uint8}


class TestBatch(NamedTuple):
    """Tests that lack only their p-values. `chosen` are always ascending positions among them."""

    tests: Tests
    ranked: Ranked
    describe: Callable[[int], str] = "slice {}".format
    """Names the test at a position, for error messages."""

    def find_ties(self, chosen: Array) -> Ties:
        ranks, positions = self.ranked.ranks.reshape(-1), self._positions_of(chosen)
        strata = ranks.take(positions)
        each = strata.reshape(-1)
        # A lone stratum takes part, or its test would not have been chosen.
        is_used = (np.minimum(each["n1"], each["n2"]) > 0) | (strata.shape[1] == 1)
        each[~is_used] = 0
        used = np.flatnonzero(is_used)
        used = used[np.argsort(positions.ravel()[used], kind="stable")]
        each["start"][used], sizes = self.ranked.find_patterns(positions.ravel()[used])
        return Ties(chosen, strata, sizes)

    def iter_ties(self, chosen: Array) -> Iterator[Ties]:
        """A bounded amount of memory at a time. Tests in which one stratum takes part come apart
        from the others, with only that stratum.
        """
        distinct = self.ranked.ranks.reshape(-1)["distinct"][self._positions_of(chosen)]
        costs = (distinct + _BLOCKS_PER_STRATUM).sum(axis=1)
        for batch in split_by_cost(costs, _TIE_BLOCKS_AT_ONCE):
            yield from _by_count_of_strata(self.find_ties(chosen[batch]))

    def _positions_of(self, chosen: Array) -> Array:
        """Of each test's strata, in the flattened ranks."""
        _, strata, comparisons = self.ranked.ranks.shape
        slices, own = np.divmod(chosen[:, np.newaxis], comparisons)
        return np.asarray((slices * strata + np.arange(strata)) * comparisons + own)


def _by_count_of_strata(ties: Ties) -> Iterator[Ties]:
    is_used = ties.strata["n1"] > 0
    has_one = is_used.sum(axis=1) == 1
    if ties.have_one_stratum or not has_one.any():
        yield ties
        return
    yield Ties(ties.chosen[has_one], ties.strata[is_used & has_one[:, None]][:, None], ties.sizes)
    if not has_one.all():
        yield ties.subset(~has_one)


class Sizes(NamedTuple):
    """Of the `Relabellings` in each stratum that takes part."""

    n: list[int]
    picks: list[int]
    split_zeros: int

    @property
    def of_table(self) -> tuple[int, ...]:
        """The pairs, or the two sample sizes, of a lone stratum."""
        (n,), (picks,) = self.n, self.picks
        return (n + self.split_zeros,) if picks == SIGN_FLIPS else (picks, n - picks)


def group_by_sizes(
    block: TestBatch, chosen: Array, options: Options
) -> Iterator[tuple[Sizes, Array]]:
    """The sizes that occur, each with its tests in ascending order."""
    ranks = block.ranked.ranks
    keys, vary = np.empty((len(chosen), ranks.shape[1]), np.int64), np.zeros(1, np.int64)
    bounds = [0, len(keys)] if len(keys) else []
    if len(keys):
        _find_keys(ranks, chosen, options.packed, keys, vary)
    if vary[0]:
        order = np.lexsort(keys.T)
        keys, chosen = keys[order], chosen[order]
        bounds[1:1] = np.flatnonzero((keys[1:] != keys[:-1]).any(axis=1)) + 1
    for start, stop in pairwise(bounds):
        yield _sizes_of(keys[start].tolist(), options.paired), chosen[start:stop]


def _sizes_of(keys: list[int], paired: bool) -> Sizes:
    n, second = zip(*(divmod(key, 2**32) for key in keys if key >= 0), strict=True)
    return Sizes([*n], [SIGN_FLIPS], second[0]) if paired else Sizes([*n], [*second], 0)


@gufunc("(slices, strata, comparisons), (chosen), options -> (chosen, strata), (one)")
def _find_keys(ranks: Array, chosen: Array, options: Record, keys: Array, vary: Array) -> None:
    """A key holds `n` above `picks`, or above `split_zeros`. It is -1 for a stratum left out."""
    differences, comparisons = 0, ranks.shape[2]
    for i in range(len(chosen)):
        own_slice, comparison = (
            divmod(chosen[i], comparisons) if comparisons > 1 else (chosen[i], 0)
        )
        for stratum in range(ranks.shape[1]):
            own = ranks[np.uint64(own_slice), stratum, np.uint64(comparison)]
            null = relabellings_of(own, options)
            key = (null.n << 32) | max(null.picks, null.split_zeros)
            keys[i, stratum] = key if can_be_tested(own, options) else -1
            differences |= keys[i, stratum] ^ keys[0, stratum]
    vary[0] = differences
