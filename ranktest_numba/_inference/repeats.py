"""Finds the tests of a batch that repeat an earlier one, so that each is computed only once.

Short slices without ties have few possible rank sums, so among thousands of them most tests are
repeats. Only the first of each kind, called its example, gets its statistics and p-value computed.
The others copy them. For the gain, see `repeats` in the table of routes in docs/architecture.md.

The two thresholds below are empirical. The "repeats" rows of benchmarks/routes.py time this route.
"""

from typing import NamedTuple

import numpy as np

from .._jit.decorators import inlined
from .._jit.gufunc import gufunc
from .._ranking.ranks import Ranked
from .._types import Array, Record

_FEWEST_TESTS = 1024
"""A batch with fewer tests than this is not searched for repeats."""

_TESTS_PER_EXAMPLE = 3
"""With fewer tests than this to an example, copying a cheap p-value costs about what it saves."""


class Repeats(NamedTuple):
    """Which tests of a batch are examples, and which example each test copies."""

    examples: Array  # The ascending positions of the tests that must be computed.
    example_of: Array  # For each test, the index in `examples` of the one whose result it takes.

    def only_examples(self, ranked: Ranked) -> Ranked:
        """Return the ranks of the examples alone, each as a slice with one comparison."""
        ranks = ranked.ranks.reshape(-1).take(self.examples).reshape(-1, 1, 1)
        return Ranked(ranks, lambda chosen: ranked.find_patterns(self.examples[chosen]))


def find_repeats(ranks: Array, are_cheap: bool) -> Repeats | None:
    """Return the repeats among a batch's tests, or None if using them is unlikely to save time.

    `ranks` is shaped (slices, strata, comparisons). Tests with several strata are not searched.
    `are_cheap` says whether the p-values are quick to compute, in which case more repeats are
    required.
    """
    if ranks.size < _FEWEST_TESTS or ranks.shape[1] > 1:
        return None
    most, first = ranks.size // (_TESTS_PER_EXAMPLE if are_cheap else 1), ranks[0, 0, 0]
    # The first test stands for all: without ties, n1·n2 is about how many rank sums can occur.
    if not _is_untied(first) or int(first["n1"]) * int(first["n2"]) > most:
        return None
    examples, example_of = np.full(most + 1, -1), np.empty(ranks.size, np.int64)
    _find_examples(ranks.reshape(-1), np.full(2 ** most.bit_length(), -1), examples, example_of)
    return None if examples[most] >= 0 else Repeats(examples[examples >= 0], example_of)


@gufunc("(tests) -> (slots), (examples), (tests)")
def _find_examples(ranks: Array, table: Array, examples: Array, example_of: Array) -> None:
    """Fill `examples` and `example_of`, as `Repeats` describes them. Stop if `examples` fills up.

    `table` is a hash table, whose length is a power of two and whose slots start at -1. Each slot
    holds the index of the latest untied example with that hash. A collision only makes an extra
    example, since the ranks themselves are compared. A test with ties is always its own example.
    """
    count = 0
    for test in range(len(ranks)):
        record = ranks[test]
        # The multipliers are arbitrary primes, which spread different sizes over the table.
        slot = np.uint64(
            (record.rank_sum // 2 + 509 * record.n1 + 8191 * record.n2) & (len(table) - 1)
        )
        example = table[slot]
        if example < 0 or not _is_repeat_of(record, ranks[np.uint64(examples[np.uint64(example)])]):
            example, examples[count], count = count, test, count + 1
            table[slot] = example if _is_untied(record) else table[slot]
            if count == len(examples):
                return
        example_of[test] = example


@inlined
def _is_untied(ranks: Record) -> bool:
    return bool(ranks["distinct"] - ranks["n1"] == ranks["n2"])


@inlined
def _is_repeat_of(record: Record, untied: Record) -> bool:
    """Return whether `record` has the same sizes and rank sum as `untied`, and no ties either."""
    are_same_sizes = (
        (record.n1 == untied.n1) & (record.n2 == untied.n2) & (record.zeros == untied.zeros)
    )
    are_same_ranks = (record.rank_sum == untied.rank_sum) & (record.distinct == untied.distinct)
    return bool(are_same_sizes & are_same_ranks & (record.nans == untied.nans))
