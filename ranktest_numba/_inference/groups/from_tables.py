"""Approximates the p-values of tests of several groups from their tie patterns.

The constants of this file are empirical. `python -m benchmarks.group_accuracy` checks them.
"""

import numpy as np

from ..._distributions.groups.quadratic_form import fill_log_tails
from ..._distributions.groups.tables import Tables
from ..._distributions.groups.weighted_sum import log_upper_tails
from ..._distributions.probability import LOG_2
from ..._options import MIXTURE, SADDLEPOINT, THINNED, TWO_SIDED, Options
from ..._types import Array
from .batch import GroupBatch
from .counted import count

_MOST_LUMPY, _MOST_SEPARATED = 20, 40
"""The most values that may vary in a thinned count: of sparse data, and of separated groups."""

_SEPARATED = 0.8
"""Groups count as separated if they explain this share of the variance of the scores."""

_THINNED_NUMBERS = 20_000
"""A thinned count keeps this many sums, which is one for each group in each state."""

_TAILS_AT_ONCE = 256
"""One compiled call approximates this many tails, so that Ctrl-C acts soon."""


def approximate_from_tables(batch: GroupBatch, chosen: Array, options: Options) -> Array:
    """Approximate every test from its tie patterns, in the way that suits its statistic."""
    for start in range(0, len(chosen), _TAILS_AT_ONCE):
        for tests, tables in batch.iter_tables(chosen[start : start + _TAILS_AT_ONCE]):
            if batch.scores is None:
                _approximate_forms(batch, tests, tables, options)
            else:
                _approximate_sums(batch, tests, tables, batch.scores[tests], options)
    return chosen[:0]


def _approximate_sums(
    batch: GroupBatch, tests: Array, tables: Tables, weights: Array, options: Options
) -> None:
    z, is_two_sided = batch.statistic[tests], options.alternative == TWO_SIDED
    signs = np.copysign(1, z) if is_two_sided else np.full(len(z), options.alternative)
    logarithms = log_upper_tails(tables, signs[:, None] * weights, signs * z)
    _settle(batch, tests, logarithms + LOG_2 * is_two_sided, SADDLEPOINT)


def _approximate_forms(batch: GroupBatch, tests: Array, tables: Tables, options: Options) -> None:
    """Approximate quadratic forms: as squares of one sum, by a thinned count, or by a mixture."""
    statistics, varying = batch.statistic[tests], tables.count_varying()
    n = tables.sum_over_strata(tables.sizes.sum(axis=1))
    are_squares, freedom = (
        batch.df[tests] == 1,
        n - tables.sum_over_strata(np.ones_like(tables.repeats)),
    )
    # A mixture is too smooth where the statistic has only a few likely values, or is near its end.
    are_thinned = (varying <= _MOST_LUMPY) & (2 * varying < n)
    are_thinned |= (varying <= _MOST_SEPARATED) & (statistics > _SEPARATED * freedom)
    if len(own := np.flatnonzero(are_squares)):
        _settle(
            batch, tests[own], _log_both_tails(tables.select(own), statistics[own]), SADDLEPOINT
        )
    if len(own := np.flatnonzero(are_thinned & ~are_squares)):
        most_states = max(_THINNED_NUMBERS // tables.sizes.shape[1], 1000)
        count(batch, tests[own], tables.select(own), options, most_states)
        batch.method[tests[own]] = THINNED
    if len(own := np.flatnonzero(~are_thinned & ~are_squares)):
        logarithms = np.empty(len(own))
        fill_log_tails(tables.select(own), statistics[own], logarithms)
        _settle(batch, tests[own], logarithms, MIXTURE)


def _log_both_tails(tables: Tables, statistics: Array) -> Array:
    """Return the tails of forms with one degree of freedom, which are the squares of a z-score."""
    sizes = tables.sizes[tables.first_stratum[:-1]]
    weights, z = np.eye(sizes.shape[1])[sizes.argmax(axis=1)], np.sqrt(statistics)
    return np.asarray(
        np.logaddexp(*(log_upper_tails(tables, sign * weights, z) for sign in (1, -1)))
    )


def _settle(batch: GroupBatch, tests: Array, logarithms: Array, method: int) -> None:
    batch.log_pvalue[tests] = logarithms = np.minimum(logarithms, 0)
    batch.pvalue[tests], batch.method[tests] = np.exp(logarithms), method
