"""Computes the p-values of tests of several groups from random relabellings.

Each draw places the values outside a stratum's largest tie block among its observations, so the
order of the observations changes nothing, and sparse data take little time.
"""

import math

import numpy as np

from ..._distributions.groups.counting import EQUAL
from ..._distributions.groups.tables import Tables, covariances, whitening
from ..._jit.decorators import kernel
from ..._jit.gufunc import gufunc
from ..._jit.ranges import split_by_cost
from ..._options import PERMUTATION, Options
from ..._types import Array
from ..draws import check_resamples, draw_subset, random_state_for
from .batch import GroupBatch
from .counted import MOST_ARRANGEMENTS, count_exactly, pvalues_from

_WORK_PER_CALL = 2**25
"""About how many values one compiled call places, so that Ctrl-C acts soon."""

_NUMBERS_AT_ONCE = 2**20
"""About how many covariances are in memory at once."""


def permute(batch: GroupBatch, chosen: Array, options: Options) -> Array:
    """Set the p-values of the chosen tests. Those with few enough arrangements are counted."""
    drawn = count_exactly(batch, chosen, options, min(options.resamples, MOST_ARRANGEMENTS), 0)
    if len(drawn):
        check_resamples(options.resamples)
        for tests, tables in batch.iter_tables(drawn):
            numbers = np.diff(tables.first_stratum) * tables.sizes.shape[1] ** 2
            for run in split_by_cost(numbers, _NUMBERS_AT_ONCE):
                _resample(batch, tests[run], tables.select(np.arange(run.start, run.stop)), options)
    return chosen[:0]


def _resample(batch: GroupBatch, tests: Array, tables: Tables, options: Options) -> None:
    covariance = tables.sum_over_strata(covariances(tables.sizes, tables.spreads()))
    if batch.scores is None:
        axes = whitening(covariance)
    else:
        weights = batch.scores[tests, :, None]
        axes = weights / np.sqrt(weights.swapaxes(1, 2) @ covariance @ weights)
    hits, resamples = np.zeros((len(tests), 2), np.int64), int(options.resamples)
    at_once = max(_WORK_PER_CALL // int(tables.count_varying().sum() + axes.size), 1)
    axes, statistics = np.ascontiguousarray(axes), batch.statistic[tests]
    for first in range(0, resamples, at_once):
        _add_hits(
            tables, axes, statistics, options.seed, first, min(first + at_once, resamples), hits
        )
    lower, upper = (hits.T + 1) / (resamples + 1)
    batch.pvalue[tests] = upper if batch.scores is None else pvalues_from(lower, upper, options)
    batch.log_pvalue[tests], batch.method[tests] = 0, PERMUTATION


@gufunc("tables, (tests, groups, axes), (tests), (), (), () -> (tests, sides)")
def _add_hits(
    tables: Tables, axes: Array, statistics: Array, seed: int, first: int, stop: int, hits: Array
) -> None:
    """Count the draws from `first` up to `stop` whose statistic is at most, and at least, as large.

    The groups' deviations are projected on `axes`. With one axis that gives z, and otherwise the
    squares add up to the quadratic form.
    """
    deviations = np.empty(axes.shape[1])
    for test in range(len(statistics)):
        strata = range(tables.first_stratum[test], tables.first_stratum[test + 1])
        scores, first_score, groups, first_place, means = _lay_out(
            tables, strata.start, strata.stop
        )
        pool, picked = np.arange(len(groups)), np.empty(len(scores), np.int64)
        slack = EQUAL * (1 + math.fabs(statistics[test]))
        for resample in range(first, stop):
            state = random_state_for(seed, resample)
            for group in range(len(means)):
                deviations[group] = -means[group]
            for s in range(strata.stop - strata.start):
                own, n = (
                    picked[first_score[s] : first_score[s + 1]],
                    first_place[s + 1] - first_place[s],
                )
                for _ in range(tables.repeats[strata.start + s]):
                    state = draw_subset(state, pool, first_place[s], n, own)
                    for i in range(first_score[s], first_score[s + 1]):
                        deviations[groups[picked[i]]] += scores[i]
            statistic = 0.0
            for axis in range(axes.shape[2]):
                z = 0.0
                for group in range(len(deviations)):
                    z += deviations[group] * axes[test, group, axis]
                statistic += z * z if axes.shape[2] > 1 else z
            hits[test, 0] += statistic <= statistics[test] + slack
            hits[test, 1] += statistic >= statistics[test] - slack


@kernel
def _lay_out(tables: Tables, first: int, stop: int) -> tuple[Array, Array, Array, Array, Array]:
    """Return the scores that a draw places in some strata, and the group of each place.

    Each comes with where its strata begin. Last is the mean of each group's sum of those scores,
    which are measured from their stratum's largest tie block.
    """
    places = 0
    for block in range(tables.first_block[first], tables.first_block[stop]):
        places += tables.blocks[block]
    scores, groups, means = (
        np.empty(places),
        np.empty(places, np.int64),
        np.zeros(tables.sizes.shape[1]),
    )
    first_score, first_place = (
        np.zeros(stop - first + 1, np.int64),
        np.zeros(stop - first + 1, np.int64),
    )
    for s in range(stop - first):
        blocks = tables.blocks[tables.first_block[first + s] : tables.first_block[first + s + 1]]
        n, largest, origin = 0, 0, 0.0
        for size in blocks:
            if size > largest:
                largest, origin = size, n + size / 2
            n += size
        below, used, total, place = 0, first_score[s], 0.0, first_place[s]
        for size in blocks:
            score, below = (below + size / 2 - origin) / (n + 1), below + size
            for _ in range(size if score else 0):
                scores[used], used, total = score, used + 1, total + score
        for group in range(len(means)):
            size = tables.sizes[first + s, group]
            groups[place : place + size], place = group, place + size
            means[group] += tables.repeats[first + s] * total * size / n
        first_score[s + 1], first_place[s + 1] = used, place
    return scores, first_score, groups, first_place, means
