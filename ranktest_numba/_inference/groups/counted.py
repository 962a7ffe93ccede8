"""Finds the p-values of tests of several groups by counting, once for each distinct table."""

import math
from collections.abc import Iterator

import numpy as np

from ..._distributions.groups.counting import Margins, count_tails
from ..._distributions.groups.tables import Tables
from ..._jit.ranges import distinct_rows, positions_by_code
from ..._options import EXACT, EXACT_TIES, GREATER, TWO_SIDED, Options
from ..._types import Array
from .batch import GroupBatch

MOST_ARRANGEMENTS = 1_000_000
"""A test with no more arrangements than this is counted exactly."""

_FEW_VARYING, _FEW_GROUPS = 8, 5
"""So is one in which all but this many values are equal, if it has at most this many groups."""

_MOST_SPREAD = 13
"""Only a test with Σ n·tie_correction / 3 below this can have so few values that vary.

That sum is at most 4/3 of their number. It is also below this for the 19 pairs that vary in a test
with a million arrangements, whose sizes do not show how many other pairs are tied.
"""

_LOG_FACTORIALS = np.array([math.lgamma(n + 1) for n in range(21)])


def count_small(batch: GroupBatch, chosen: Array, options: Options) -> Array:
    """Count the tests that have few arrangements, or few values that vary. Return the others."""
    return count_exactly(batch, chosen, options, MOST_ARRANGEMENTS, _FEW_VARYING)


def count_exactly(
    batch: GroupBatch, chosen: Array, options: Options, arrangements: float, varying: int
) -> Array:
    """Count the tests that are within either of these bounds, and return the others."""
    sizes, corrections = batch.sizes[chosen], batch.tie_correction[chosen]
    most = math.log(arrangements + 0.5)
    may_be_small = (sizes.sum(axis=2) * corrections).sum(axis=1) <= 3 * _MOST_SPREAD
    may_be_small |= (_log_arrangements(sizes) * (corrections > 0)).sum(axis=1) <= most
    left = [chosen[~may_be_small]]
    for tried, tables in batch.iter_tables(chosen[may_be_small]) if may_be_small.any() else ():
        groups = np.count_nonzero(tables.sum_over_strata(tables.sizes), axis=1)
        are_small = (tables.count_varying() <= varying) & (groups <= _FEW_GROUPS)
        are_small |= tables.sum_over_strata(_log_arrangements(tables.sizes)) <= most
        starts = tables.first_block[tables.first_stratum[:-1]]
        have_ties = np.maximum.reduceat(tables.blocks, starts) > 1
        batch.method[tried[are_small]] = np.where(have_ties, EXACT_TIES, EXACT)[are_small]
        count(batch, tried[are_small], tables.select(np.flatnonzero(are_small)), options, math.inf)
        left.append(tried[~are_small])
    return np.sort(np.concatenate(left))


def _log_arrangements(sizes: Array) -> Array:
    """Return the logarithm of the multinomial coefficient along the last axis, if it is small.

    With more than 20 values outside the largest group, the answer is only large.
    """
    n = sizes.sum(axis=-1)
    logarithms, others = np.zeros(n.shape), n - sizes.max(axis=-1)
    are_few = others < len(_LOG_FACTORIALS)
    n, others, places = n[are_few, None], others[are_few, None], np.arange(len(_LOG_FACTORIALS))
    ordered = np.log(np.where(places < others, n - places, 1)).sum(axis=1)
    smaller = np.sort(sizes[are_few], axis=1)[:, :-1]
    logarithms[are_few] = ordered - _LOG_FACTORIALS[smaller].sum(axis=1)
    return np.where(are_few, logarithms, 1000)


def count(
    batch: GroupBatch, tests: Array, tables: Tables, options: Options, most_states: float
) -> None:
    """Set the p-values of some tests, which have these tables, by `count_tails`."""
    weights = None if batch.scores is None else batch.scores[tests]
    for members, margins in _distinct_margins(tables, weights):
        own = tests[members]
        lower, upper = count_tails(margins, batch.statistic[own], most_states)
        batch.pvalue[own] = upper if weights is None else pvalues_from(lower, upper, options)
    batch.log_pvalue[tests] = 0


def pvalues_from(lower: Array, upper: Array, options: Options) -> Array:
    """Return the p-values of weighted sums, from their lower and upper tails."""
    if options.alternative == TWO_SIDED:
        return np.asarray(np.minimum(2 * np.minimum(lower, upper), 1))
    return upper if options.alternative == GREATER else lower


def _distinct_margins(tables: Tables, weights: Array | None) -> Iterator[tuple[Array, Margins]]:
    """Yield the positions of tests that have the same null distribution, and their margins."""
    strata, blocks = (
        np.diff(tables.first_stratum),
        np.diff(tables.first_block[tables.first_stratum]),
    )
    for same_shape in _positions_of_equal_rows(np.column_stack([strata, blocks])):
        own = tables.select(same_shape)
        parts = [own.blocks, own.sizes, own.repeats]
        parts += [] if weights is None else [weights[same_shape].view(np.int64)]
        rows = np.hstack([part.reshape(len(same_shape), -1) for part in parts])
        for members in _positions_of_equal_rows(rows):
            first, stop = own.first_stratum[members[0] : members[0] + 2]
            patterns = [own.blocks[slice(*own.first_block[s : s + 2])] for s in range(first, stop)]
            its_weights = None if weights is None else weights[same_shape[members[0]]]
            margins = Margins(patterns, own.sizes[first:stop], own.repeats[first:stop], its_weights)
            yield same_shape[members], margins


def _positions_of_equal_rows(matrix: Array) -> list[Array]:
    firsts, kinds = distinct_rows(matrix)
    starts, positions = positions_by_code(kinds, len(firsts))
    return np.split(positions, starts[1:])[:-1]
