"""What a p-value method is given: a block's tests, and on request their ties."""

from collections.abc import Callable, Iterator
from typing import Annotated, NamedTuple

import numpy as np

from .._common.types import Array, Outputs, Record
from .._runtime.jit import template
from .._runtime.ranges import split_by_cost
from .ranks import Ranked

_TIE_BLOCKS_AT_ONCE = 2**19
_BLOCKS_PER_STRATUM = 8
"""The memory that a stratum takes beside its pattern."""


class Tests(NamedTuple):
    """One element for each slice and comparison. With strata, each is a weighted sum over them."""

    statistic: Annotated[Array, "tests"]
    deviation: Annotated[Array, "tests"]  # Twice the statistic's distance from its mean.
    variance: Annotated[Array, "tests"]  # Of the deviation under the null, given the ties.
    pairs: Annotated[Array, "tests"]  # The most that the statistic can be.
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


class Ties(NamedTuple):
    """The tie patterns of some tests. A stratum that takes no part has sizes of 0."""

    chosen: Annotated[Array, "chosen"]
    strata: Annotated[Array, "chosen, strata"]  # Their `RANKS`.
    sizes: Annotated[Array, "blocks"]

    @property
    def have_one_stratum(self) -> bool:
        """Then its own sums, before any weight, lie on the lattice of whole numbers."""
        return bool(self.strata.shape[1] == 1)

    def subset(self, which: Array | slice) -> "Ties":
        if isinstance(which, slice):
            return Ties(self.chosen[which], self.strata[which], self.sizes)
        rows = np.flatnonzero(which) if which.dtype == bool else which
        return Ties(self.chosen[rows], self.strata.take(rows, axis=0), self.sizes)


@template
def pattern_in(stratum: Record, sizes: Array) -> Array:
    return sizes[stratum.start : stratum.start + stratum.distinct]


class ScoredBlock(NamedTuple):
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

    def tie_batches(self, chosen: Array) -> Iterator[Ties]:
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
