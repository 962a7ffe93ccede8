"""Holds what a p-value method is given: a batch's tests and, on request, their tie patterns.

A method can also group the tests by their sample sizes, which are all that tie-free tables and
random draws depend on.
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
"""About how many tie blocks `iter_ties` yields at a time. It only bounds the memory in use."""

_BLOCKS_PER_STRATUM = 8
"""Roughly the memory that a stratum takes besides its tie pattern, as a number of tie blocks."""


class Tests(NamedTuple):
    """The statistics of a batch, as flat arrays that go by slice and then by comparison.

    With strata, the statistic, its maximum and its moments are weighted sums over them.
    """

    statistic: Annotated[Array, "tests"]  # U or T+, or for two-sided pairs min(T+, T-).
    deviation: Annotated[Array, "tests"]  # Twice the signed distance of U or T+ from its mean.
    variance: Annotated[Array, "tests"]  # The deviation's null variance, given the ties.
    max_statistic: Annotated[Array, "tests"]  # The most that the statistic can be.
    zstatistic: Annotated[Array, "tests"]  # SciPy's z-score, with any continuity correction.
    rank_biserial: Annotated[Array, "tests"]  # The deviation over `max_statistic`.
    pvalue: Annotated[Array, "tests"]
    log_pvalue: Annotated[Array, "tests"]  # The p-value's log, or 0 if log(pvalue) is accurate.
    n1: Annotated[Array, "tests"]  # The size of the first sample, or the number of pairs.
    n2: Annotated[Array, "tests"]  # The size of the second sample, or the number of pairs.
    method: Annotated[Array, "tests"]  # The p-value method's code, or TOO_SMALL or HAS_NAN.

    @classmethod
    def from_outputs(cls, outputs: Outputs) -> "Tests":
        """Return `Tests` whose fields are the arrays of `outputs` with the same names.

        The other fields get new arrays.
        """
        count = len(outputs["pvalue"])
        return cls._make(
            outputs[name] if name in outputs else np.empty(count, dtype)
            for name, dtype in TEST_DTYPES.items()
        )


TEST_DTYPES: dict[str, type] = dict.fromkeys(Tests._fields, np.float64)
TEST_DTYPES |= {"n1": np.int32, "n2": np.int32, "method": np.uint8}


class TestBatch(NamedTuple):
    """A batch of tests that lack only their p-values, with the ranks that they came from.

    An argument named `chosen` always holds ascending positions among these tests.
    """

    tests: Tests
    ranked: Ranked
    describe: Callable[[int], str] = "slice {}".format
    """Names the test at a position, for error messages."""

    def ranks_of(self, chosen: Array) -> Array:
        """Return the chosen tests' records of `RANKS` for reading, shaped (chosen, strata)."""
        ranks = self.ranked.ranks.reshape(-1)
        if len(chosen) == len(ranks):  # Then every test is chosen, and has one stratum.
            return ranks[:, np.newaxis]
        return ranks.take(self._positions_of(chosen))

    def find_ties(self, chosen: Array) -> Ties:
        """Return the ranks and the tie pattern of every stratum of the chosen tests.

        Among several strata, one that lacks a side gets a record of zeros.
        """
        ranks, positions = self.ranked.ranks.reshape(-1), self._positions_of(chosen)
        strata = ranks.take(positions)
        records = strata.reshape(-1)
        # A lone stratum is always used, since otherwise its test would not have been chosen.
        is_used = (np.minimum(records["n1"], records["n2"]) > 0) | (strata.shape[1] == 1)
        records[~is_used] = 0
        used = np.flatnonzero(is_used)
        # `find_patterns` needs ascending positions.
        used = used[np.argsort(positions.ravel()[used], kind="stable")]
        records["start"][used], sizes = self.ranked.find_patterns(positions.ravel()[used])
        return Ties(chosen, strata, sizes)

    def iter_ties(self, chosen: Array) -> Iterator[Ties]:
        """Yield the ties of the chosen tests, a bounded amount of memory at a time.

        Tests in which only one stratum has both sides are yielded apart from the others, with only
        that stratum.
        """
        distinct = self.ranks_of(chosen)["distinct"]
        costs = (distinct + _BLOCKS_PER_STRATUM).sum(axis=1)
        for run in split_by_cost(costs, _TIE_BLOCKS_AT_ONCE):
            yield from _separate_lone_strata(self.find_ties(chosen[run]))

    def _positions_of(self, chosen: Array) -> Array:
        """Return where the tests' records are in the flattened ranks, shaped (chosen, strata)."""
        _, strata, comparisons = self.ranked.ranks.shape
        if strata == 1:
            return chosen[:, np.newaxis]
        slices, comparison = np.divmod(chosen[:, np.newaxis], comparisons)
        return np.asarray((slices * strata + np.arange(strata)) * comparisons + comparison)


def _separate_lone_strata(ties: Ties) -> Iterator[Ties]:
    """Yield the tests that use just one stratum, with only that stratum, and then any others."""
    is_used = ties.strata["n1"] > 0
    has_one = is_used.sum(axis=1) == 1
    if ties.have_one_stratum or not has_one.any():
        yield ties
        return
    yield Ties(ties.chosen[has_one], ties.strata[is_used & has_one[:, None]][:, None], ties.sizes)
    if not has_one.all():
        yield ties.select(~has_one)


class Sizes(NamedTuple):
    """The sizes of one test's `Relabellings`, in each stratum that has something to compare."""

    n: list[int]  # How many values are relabelled in each stratum.
    picks: list[int]  # How many of each stratum's values are drawn, or SIGN_FLIPS for pairs.
    split_zeros: int  # The number of zero differences under zero_method="zsplit", or else 0.

    @property
    def of_table(self) -> tuple[int, ...]:
        """Return the sizes of a lone stratum's tie-free table: (pairs,) or (smaller, larger)."""
        (n,), (picks,) = self.n, self.picks
        return (n + self.split_zeros,) if picks == SIGN_FLIPS else (picks, n - picks)


def group_by_sizes(
    batch: TestBatch, chosen: Array, options: Options
) -> Iterator[tuple[Sizes, Array]]:
    """Yield each distinct `Sizes` of the chosen tests, with its tests' ascending positions."""
    ranks = batch.ranked.ranks
    keys, keys_differ = np.empty((len(chosen), ranks.shape[1]), np.int64), np.zeros(1, np.int64)
    bounds = [0, len(keys)] if len(keys) else []
    if len(keys):
        _find_keys(ranks, chosen, options.packed, keys, keys_differ)
    if keys_differ[0]:
        order = np.lexsort(keys.T)
        keys, chosen = keys[order], chosen[order]
        bounds[1:1] = np.flatnonzero((keys[1:] != keys[:-1]).any(axis=1)) + 1
    for start, stop in pairwise(bounds):
        yield _sizes_of(keys[start].tolist(), options.paired), chosen[start:stop]


def _sizes_of(keys: list[int], paired: bool) -> Sizes:
    """Return the `Sizes` that `_find_keys` packed into one test's keys."""
    n, second = zip(*(divmod(key, 2**32) for key in keys if key >= 0), strict=True)
    return Sizes([*n], [SIGN_FLIPS], second[0]) if paired else Sizes([*n], [*second], 0)


@gufunc("(slices, strata, comparisons), (chosen), options -> (chosen, strata), (one)")
def _find_keys(
    ranks: Array, chosen: Array, options: Record, keys: Array, keys_differ: Array
) -> None:
    """Fill `keys` with the sizes of each stratum of each chosen test, packed into one integer.

    The high 32 bits hold `n`. The low 32 hold `picks` for two samples, or `split_zeros` for pairs.
    A stratum with nothing to compare gets -1. `keys_differ[0]` is set to 0 only if all tests have
    the same keys, which spares the caller a sort.
    """
    differing_bits, comparisons = 0, ranks.shape[2]
    for i in range(len(chosen)):
        slice_index, comparison = (
            divmod(chosen[i], comparisons) if comparisons > 1 else (chosen[i], 0)
        )
        for stratum in range(ranks.shape[1]):
            record = ranks[np.uint64(slice_index), stratum, np.uint64(comparison)]
            null = relabellings_of(record, options)
            key = (null.n << 32) | max(null.picks, null.split_zeros)
            keys[i, stratum] = key if can_be_tested(record, options) else -1
            differing_bits |= keys[i, stratum] ^ keys[0, stratum]
    keys_differ[0] = differing_bits
