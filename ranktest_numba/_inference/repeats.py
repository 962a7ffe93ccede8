"""Short slices without ties have few possible rank sums, so most tests repeat an earlier one.

Only the first of each is then scored and given its p-value. That gains a third on thousands of tiny
slices, and spares most of the work of random permutations.
"""

from typing import NamedTuple

import numpy as np

from .._jit.decorators import inlined
from .._jit.gufunc import gufunc
from .._ranking.ranks import Ranked
from .._types import Array, Record

_FEWEST_TESTS = 1024
_TESTS_PER_EXAMPLE = 3
"""With fewer, copying a cheap p-value costs about what it saves."""


class Repeats(NamedTuple):
    examples: Array  # The ascending positions of the tests that repeat no other.
    example_of: Array  # For each test, its position among those.

    def only_examples(self, ranked: Ranked) -> Ranked:
        ranks = ranked.ranks.reshape(-1).take(self.examples).reshape(-1, 1, 1)
        return Ranked(ranks, lambda chosen: ranked.find_patterns(self.examples[chosen]))


def find_repeats(ranks: Array, are_cheap: bool) -> Repeats | None:
    """None unless they are many, for what their p-values cost."""
    if ranks.size < _FEWEST_TESTS or ranks.shape[1] > 1:
        return None
    most, first = ranks.size // (_TESTS_PER_EXAMPLE if are_cheap else 1), ranks[0, 0, 0]
    if not _is_untied(first) or int(first["n1"]) * int(first["n2"]) > most:
        return None
    examples, example_of = np.full(most + 1, -1), np.empty(ranks.size, np.int64)
    _find_examples(ranks.reshape(-1), np.full(2 ** most.bit_length(), -1), examples, example_of)
    return None if examples[most] >= 0 else Repeats(examples[examples >= 0], example_of)


@gufunc("(tests) -> (slots), (examples), (tests)")
def _find_examples(ranks: Array, table: Array, examples: Array, example_of: Array) -> None:
    """`table` is a hash table of the latest examples. It stops when `examples` is full."""
    count = 0
    for test in range(len(ranks)):
        own = ranks[test]
        slot = np.uint64((own.rank_sum // 2 + 509 * own.n1 + 8191 * own.n2) & (len(table) - 1))
        example = table[slot]
        if example < 0 or not _repeats(own, ranks[np.uint64(examples[np.uint64(example)])]):
            example, examples[count], count = count, test, count + 1
            table[slot] = example if _is_untied(own) else table[slot]
            if count == len(examples):
                return
        example_of[test] = example


@inlined
def _is_untied(ranks: Record) -> bool:
    return bool(ranks["distinct"] - ranks["n1"] == ranks["n2"])


@inlined
def _repeats(own: Record, untied: Record) -> bool:
    are_same_sizes = (own.n1 == untied.n1) & (own.n2 == untied.n2) & (own.zeros == untied.zeros)
    are_same_ranks = (own.rank_sum == untied.rank_sum) & (own.distinct == untied.distinct)
    return bool(are_same_sizes & are_same_ranks & (own.nans == untied.nans))
