"""Approximates the p-values of tests of several groups from their tie patterns.

The constants of this file are empirical. `python -m benchmarks.group_accuracy` checks them.
"""

import numpy as np

from ..._distributions.groups.quadratic_form import fill_log_tails
from ..._distributions.groups.tables import Tables
from ..._distributions.groups.weighted_sum import log_upper_tails
from ..._distributions.probability import LOG_2
from ..._jit.ranges import distinct_rows
from ..._options import MIXTURE, SADDLEPOINT, THINNED, TWO_SIDED, Options
from ..._types import Array
from .batch import GroupBatch
from .counted import count

_LUMPY = (10, 1), (12, 0.02), (20, 0.001)
"""A mixture is too smooth where at most so many values vary, and p is at most so large."""

_MOST_SEPARATED, _SEPARATED = 40, 0.75
"""So it is where at most so many vary, and the groups explain this share of what chance leaves.

Groups with about two values or fewer always count as separated.
"""

_THINNED_NUMBERS = 20_000
"""A thinned count keeps this many sums, which is one for each group in each state."""

_MOST_THINNED_GROUPS = 200
"""With more groups it would take seconds, since its time grows with their square."""

_TAILS_AT_ONCE = 256
"""One compiled call approximates this many tails, so that Ctrl-C acts soon."""


def approximate_from_tables(batch: GroupBatch, chosen: Array, options: Options) -> Array:
    """Approximate every test from its tie patterns, in the way that suits its statistic."""
    examples, example_of = _examples_among(batch, chosen)
    for start in range(0, len(examples), _TAILS_AT_ONCE):
        for tests, tables in batch.iter_tables(examples[start : start + _TAILS_AT_ONCE]):
            if batch.scores is None:
                _approximate_forms(batch, tests, tables, options)
            else:
                _approximate_sums(batch, tests, tables, batch.scores[tests], options)
    for field in (batch.pvalue, batch.log_pvalue, batch.method):
        field[chosen] = field[example_of]
    return chosen[:0]


def _examples_among(batch: GroupBatch, chosen: Array) -> tuple[Array, Array]:
    """Return the ascending positions of the tests that differ, and the example of each test.

    Without ties, the sizes say all about the tables. Small groups then give few distinct tests.
    """
    are_untied = (batch.tie_correction[chosen] == 1).all(axis=1)
    parts = [np.where(are_untied, -1, chosen), batch.statistic[chosen], batch.sizes[chosen]]
    parts += [] if batch.scores is None else [batch.scores[chosen]]
    rows = np.hstack([part.reshape(len(chosen), -1) for part in parts], dtype=np.float64)
    firsts, kinds = distinct_rows(rows.view(np.int64))
    return np.sort(chosen[firsts]), chosen[firsts][kinds]


def _approximate_sums(
    batch: GroupBatch, tests: Array, tables: Tables, weights: Array, options: Options
) -> None:
    z, is_two_sided = batch.statistic[tests], options.alternative == TWO_SIDED
    signs = np.copysign(1, z) if is_two_sided else np.full(len(z), options.alternative)
    logarithms = log_upper_tails(tables, signs[:, None] * weights, signs * z)
    _settle(batch, tests, logarithms + LOG_2 * is_two_sided, SADDLEPOINT)


def _approximate_forms(batch: GroupBatch, tests: Array, tables: Tables, options: Options) -> None:
    """Approximate quadratic forms by a mixture, or as the squares of one sum."""
    statistics, are_squares = batch.statistic[tests], batch.df[tests] == 1
    if len(own := np.flatnonzero(are_squares)):
        logarithms = _log_both_tails(tables.select(own), statistics[own])
        _settle(batch, tests[own], logarithms, SADDLEPOINT)
    if len(own := np.flatnonzero(~are_squares)):
        logarithms, mixed = np.empty(len(own)), tables.select(own)
        fill_log_tails(mixed, statistics[own], logarithms)
        _settle(batch, tests[own], logarithms, MIXTURE)
        _recount_lumpy(batch, tests[own], mixed, options)


def _recount_lumpy(batch: GroupBatch, tests: Array, tables: Tables, options: Options) -> None:
    """Replace a mixture by a thinned count where only a few outcomes make up the tail."""
    varying, df = tables.count_varying(), batch.df[tests]
    room = tables.sum_over_strata(tables.sizes.sum(axis=1) - 1) - df
    are_separated = (batch.statistic[tests] > df + _SEPARATED * room) | (room <= df)
    are_lumpy = are_separated & (varying <= _MOST_SEPARATED)
    for most_varying, largest_pvalue in _LUMPY:
        are_lumpy |= (varying <= most_varying) & (batch.pvalue[tests] <= largest_pvalue)
    if len(own := np.flatnonzero(are_lumpy & (df < _MOST_THINNED_GROUPS))):
        most_states = max(_THINNED_NUMBERS // tables.sizes.shape[1], 1000)
        count(batch, tests[own], tables.select(own), options, most_states)
        batch.method[tests[own]] = THINNED


def _log_both_tails(tables: Tables, statistics: Array) -> Array:
    """Return the tails of forms with one degree of freedom, which are the squares of a z-score."""
    sizes = tables.sizes[tables.first_stratum[:-1]]
    weights, z = np.eye(sizes.shape[1])[sizes.argmax(axis=1)], np.sqrt(statistics)
    # One of the two sides may be out of reach altogether.
    upper, lower = (log_upper_tails(tables, sign * weights, z, slack=0.005) for sign in (1, -1))
    return np.asarray(np.logaddexp(upper, lower))


def _settle(batch: GroupBatch, tests: Array, logarithms: Array, method: int) -> None:
    batch.log_pvalue[tests] = logarithms = np.minimum(logarithms, 0)
    batch.pvalue[tests], batch.method[tests] = np.exp(logarithms), method
