"""Turns each group's ranks into what every test of several groups starts from.

It also has the statistic of the Kruskal-Wallis test and of Friedman's, which is the same quadratic
form, and the steps to their p-values. See "Tests of several groups" in docs/derivations.md.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from .._distributions.probability import log_chi_square_tails
from .._jit.gufunc import gufunc
from .._options import ASYMPTOTIC, HAS_NAN, TOO_SMALL, Options
from .._ranking.ranks import Ranked
from .._types import Array, Record


class GroupTests(NamedTuple):
    """The tests of a batch, by feature and then by subset. Most of the names are stored fields."""

    statistic: Annotated[Array, "tests"]
    pvalue: Annotated[Array, "tests"]
    log_pvalue: Annotated[Array, "tests"]  # The p-value's log, or 0 if log(pvalue) is accurate.
    method: Annotated[Array, "tests"]  # The p-value method's code, or TOO_SMALL or HAS_NAN.
    n: Annotated[Array, "tests"]  # The number of observations, or of ids, that the test used.
    df: Annotated[Array, "tests"]  # One less than the number of groups that have values.
    tie_correction: Annotated[Array, "tests"]  # The spread, over what it would be without ties.
    # If one value fills most of the feature: 1 if the others lie above it, -1 if they lie below it,
    # and 0 if that is not known.
    minority_side: Annotated[Array, "tests"]
    mean_rank: Annotated[Array, "tests, groups"]  # It is NaN for a group that was left out.
    group_size: Annotated[Array, "tests, groups"]  # It is 0 for a group that was left out.
    deviation: Annotated[Array, "tests, groups"]  # Each group's sum of scores less its null mean.
    score_variance: Annotated[Array, "tests"]  # The sample variance of scores ranked together.


class GroupBatch(NamedTuple):
    """A batch of tests of several groups, with the ranks that they came from."""

    tests: GroupTests
    ranked: Ranked

    def tie_pattern(self, test: int) -> Array:
        """Return the sizes of one test's tie blocks, if its groups are independent."""
        first_record = test * self.ranked.ranks.shape[2]
        (start,), sizes = self.ranked.find_patterns(np.array([first_record]))
        return np.asarray(sizes[start : start + self.ranked.ranks[test, 0, 0]["distinct"]])


@gufunc("(tests, groups), (tests, groups), options -> tests")
def describe_groups(ranks: Array, tallies: Array, options: Record, tests: GroupTests) -> None:
    """Fill `tests` from each group's ranks against the rest, with NaN as statistic and p-value."""
    for test in range(len(ranks)):
        pooled = ranks[test, 0]
        has_nan = pooled.nans > 0 and not options.omit_nans
        groups, nonzero, total = 0, 0, 0.0
        for tally in tallies[test]:
            groups += tally.present > 0 or (has_nan and tally.nans > 0)
            nonzero, total = nonzero + tally.nonzero, total + tally.total
        # The values were ranked in sets of equal size: one for each subject, or one in all.
        values = pooled.n1 + pooled.n2
        in_a_set = groups if options.paired else values
        sets = values // max(in_a_set, 1)
        for group in range(ranks.shape[1]):
            record = ranks[test, group]
            tests.group_size[test, group] = size = record.n1
            tests.mean_rank[test, group] = math.nan if has_nan else record.rank_sum / (2.0 * size)
            tests.deviation[test, group] = record.rank_sum - size * (in_a_set + 1)
        variance = tests.score_variance[test] = pooled.spread / (sets * (in_a_set - 1.0))
        tests.tie_correction[test] = variance / (in_a_set * (in_a_set + 1.0) / 3)
        tests.minority_side[test] = (2 * nonzero < values) * (int(total > 0) - int(total < 0))
        tests.n[test], tests.df[test] = sets if options.paired else values, max(groups - 1, 0)
        is_too_small = groups < 2 or values == 0
        tests.method[test] = HAS_NAN if has_nan else TOO_SMALL if is_too_small else options.method
        tests.statistic[test] = tests.pvalue[test] = tests.log_pvalue[test] = math.nan


@gufunc("(chosen) -> tests")
def quadratic_form(chosen: Array, tests: GroupTests) -> None:
    """Set the statistic of Kruskal and Wallis (1952), or within subjects that of Friedman (1937).

    It is Σ deviation² / size, over the groups, divided by the variance of the scores.
    """
    for test in chosen:
        squares = 0.0
        for group in range(tests.deviation.shape[1]):
            squares += tests.deviation[test, group] ** 2 / max(tests.group_size[test, group], 1)
        tests.statistic[test] = squares / tests.score_variance[test]


def refer_to_chi_squared(batch: GroupBatch, chosen: Array, options: Options) -> Array:
    """Give every chosen test the p-value of the chi-squared approximation."""
    tests, logarithms = batch.tests, np.empty(len(chosen))
    log_chi_square_tails(tests.statistic[chosen], tests.df[chosen], logarithms)
    tests.pvalue[chosen], tests.log_pvalue[chosen] = np.exp(logarithms), logarithms
    tests.method[chosen] = ASYMPTOTIC
    return chosen[:0]
