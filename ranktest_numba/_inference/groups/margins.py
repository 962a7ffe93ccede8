"""Finds the `Tables` of some tests of several groups from their ranks, when a step asks."""

from collections.abc import Iterator

import numpy as np

from ..._distributions.groups.tables import Tables
from ..._jit.ranges import expand_ranges, split_by_cost, starts_from_lengths
from ..._ranking.ranks import Ranked
from ..._types import Array
from .statistics import GroupTests

NUMBERS_AT_ONCE = 2**19
"""About how many tie blocks and sizes are yielded at a time. It only bounds the memory in use."""


def iter_tables(ranked: Ranked, tests: GroupTests, chosen: Array) -> Iterator[tuple[Array, Tables]]:
    """Yield runs of the ascending positions `chosen`, each with the tables of its tests."""
    groups = ranked.ranks.shape[2]
    if ranked.count_patterns is None:
        tables_of, costs = _of_strata, (ranked.ranks["distinct"][chosen, :, 0] + groups).sum(axis=1)
    else:
        tables_of, costs = _of_subjects, tests.n[chosen] * np.int64(groups)
    for run in split_by_cost(costs, NUMBERS_AT_ONCE):
        yield chosen[run], tables_of(ranked, tests, chosen[run])


def _of_strata(ranked: Ranked, tests: GroupTests, chosen: Array) -> Tables:
    """Return a table for each stratum that varies, in the order of the strata's labels."""
    _, strata, groups = ranked.ranks.shape
    do_vary = tests.tie_correction[chosen] > 0
    rows, stratum = np.nonzero(do_vary)
    test = chosen[rows]
    sizes = tests.sizes[test, stratum].astype(np.int64)
    distinct = ranked.ranks["distinct"][test, stratum, 0]
    first_block = starts_from_lengths(distinct)
    blocks = np.ones(first_block[-1], np.int64)
    if len(tied := np.flatnonzero(distinct < sizes.sum(axis=1))):
        # Every group of a stratum is ranked against the rest, so all have the first one's pattern.
        starts, found = ranked.find_patterns((test[tied] * strata + stratum[tied]) * groups)
        lengths = distinct[tied]
        blocks[expand_ranges(first_block[tied], lengths)] = found[expand_ranges(starts, lengths)]
    first_stratum = starts_from_lengths(do_vary.sum(axis=1))
    return Tables(first_stratum, first_block, blocks, sizes, np.ones(len(test), np.int64))


def _of_subjects(ranked: Ranked, tests: GroupTests, chosen: Array) -> Tables:
    """Return a table for each tie pattern that a test's subjects have."""
    assert ranked.count_patterns is not None
    first_stratum, first_block, blocks, repeats = ranked.count_patterns(chosen)
    sizes = (tests.group_size[chosen] > 0).astype(np.int64).repeat(np.diff(first_stratum), axis=0)
    return Tables(first_stratum, first_block, blocks, sizes, repeats)
