"""Turns each group's ranks into the statistics of the tests of several groups.

The groups' deviations are combined by a quadratic form, or by a weighted sum. Over strata in which
the scores have the variance v, and the groups have the sizes n_a that add up to n, two deviations
have the covariance Σ v·(n_a·[a = b] - n_a·n_b / n). See "Tests of several groups" in
docs/derivations.md.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from ..._jit.decorators import inlined
from ..._jit.gufunc import gufunc
from ..._options import HAS_NAN, TOO_SMALL
from ..._types import Array, Outputs, Record


class GroupTests(NamedTuple):
    """The tests of a batch, by feature and then by subset. Many of the names are stored fields.

    With strata, each one's scores are divided by its size plus 1 (van Elteren 1960). All the
    subjects of `paired_by` count as one stratum.
    """

    statistic: Annotated[Array, "tests"]
    pvalue: Annotated[Array, "tests"]
    log_pvalue: Annotated[Array, "tests"]  # The p-value's log, or 0 if log(pvalue) is accurate.
    method: Annotated[Array, "tests"]  # The p-value method's code, or TOO_SMALL or HAS_NAN.
    n: Annotated[Array, "tests"]  # The number of observations, or of ids, that the test used.
    df: Annotated[Array, "tests"]  # One less than the groups, or the rank of a quadratic form.
    strata_used: Annotated[Array, "tests"]  # The number of strata that have two groups or more.
    spread: Annotated[Array, "tests"]  # The scores' sum of squares, within strata or subjects.
    mean_rank: Annotated[Array, "tests, groups"]  # It is NaN for a group that was left out.
    group_size: Annotated[Array, "tests, groups"]  # It is 0 for a group that was left out.
    deviation: Annotated[Array, "tests, groups"]  # Each group's sum of scores less its null mean.
    # The remaining fields are 0 in a stratum that is left out.
    sizes: Annotated[Array, "tests, strata, groups"]
    score_variance: Annotated[Array, "tests, strata"]  # The sample variance of the scores.
    tie_correction: Annotated[Array, "tests, strata"]  # That, over what it would be without ties.

    @classmethod
    def from_outputs(cls, outputs: Outputs, shape: tuple[int, ...]) -> "GroupTests":
        """Return tests that use the `outputs` with their fields' names, and new arrays otherwise.

        `shape` has the numbers of tests, strata and groups.
        """
        count, strata, groups = shape
        arrays: Outputs = {name: np.empty(count) for name in ("statistic", "spread")}
        arrays |= {name: np.empty(count, np.int32) for name in ("df", "strata_used")}
        arrays |= {name: np.empty((count, strata)) for name in ("score_variance", "tie_correction")}
        arrays |= {"deviation": np.empty((count, groups)), "sizes": np.empty(shape, np.int32)}
        arrays |= outputs
        arrays["tie_correction"] = arrays["tie_correction"].reshape(count, strata)
        return cls._make(arrays[name] for name in cls._fields)


@gufunc("(tests, strata, groups), (tests, strata, groups), options -> tests")
def describe_groups(ranks: Array, tallies: Array, options: Record, tests: GroupTests) -> None:
    """Fill `tests` from each group's ranks against the rest, with NaN as statistic and p-value.

    With strata, a mean rank is the mean of van Elteren's scores times n + 1, so that it has the
    scale of ranks among all n values.
    """
    for test in range(len(ranks)):
        has_nan, groups, n, used, spread = False, 0, 0, 0, 0.0
        for group in range(ranks.shape[2]):
            tests.group_size[test, group], tests.deviation[test, group] = 0, 0.0
        for stratum in range(ranks.shape[1]):
            own, nans, in_stratum = ranks[test, stratum], 0, 0
            # With strata, a record has no NaNs if its own group is empty.
            for group in range(len(own) if options.stratified else 1):
                nans = max(nans, own[group].nans * (not options.omit_nans))
            for tally in tallies[test, stratum]:
                in_stratum += tally.present > 0 or (nans > 0 and tally.nans > 0)
            has_nan, groups = has_nan or nans > 0, max(groups, in_stratum)
            is_used = in_stratum > 1 or not options.stratified
            # The values were ranked in sets of equal size: one for each subject, or one in all.
            values = (own[0].n1 + own[0].n2) * is_used
            in_a_set = in_stratum if options.paired else values
            sets = values // max(in_a_set, 1) if options.paired else 1
            weight = is_used / (values + 1.0) if options.stratified else 1.0
            for group in range(len(own)):
                tests.sizes[test, stratum, group] = size = own[group].n1 * is_used
                tests.group_size[test, group] += size
                tests.deviation[test, group] += weight * (
                    own[group].rank_sum - size * (in_a_set + 1)
                )
                tests.mean_rank[test, group] = own[group].rank_sum / (2.0 * size)
            variance = is_used * own[0].spread / max(sets * (in_a_set - 1.0), 1.0)
            tests.score_variance[test, stratum] = weight * weight * variance
            untied = max(in_a_set * (in_a_set + 1.0) / 3, 1.0)
            tests.tie_correction[test, stratum] = variance / untied
            spread += weight * weight * own[0].spread
            n, used = n + (sets if options.paired else values), used + is_used
        for group in range(ranks.shape[2] if has_nan or options.stratified else 0):
            mean = tests.deviation[test, group] / tests.group_size[test, group]
            tests.mean_rank[test, group] = math.nan if has_nan else (n + 1) * (1 + mean) / 2
        tests.n[test], tests.df[test] = n, max(groups - 1, 0)
        tests.strata_used[test], tests.spread[test] = used, spread
        is_too_small = groups < 2 or n == 0
        tests.method[test] = HAS_NAN if has_nan else TOO_SMALL if is_too_small else options.method
        tests.statistic[test] = tests.pvalue[test] = tests.log_pvalue[test] = math.nan


@gufunc("(chosen), () -> tests")
def set_quadratic_forms(chosen: Array, is_stratified: bool, tests: GroupTests) -> None:
    """Set `statistic` and `df` of the chosen tests, by `quadratic_form`."""
    width = tests.deviation.shape[1] * is_stratified
    links = np.empty((width, width))
    for test in chosen:
        tests.statistic[test], tests.df[test] = quadratic_form(
            tests.deviation[test], tests.sizes[test], tests.score_variance[test], links
        )


@inlined
def quadratic_form(
    deviation: Array, sizes: Array, variances: Array, links: Array
) -> tuple[float, int]:
    """Return the quadratic form of the deviations, which is NaN for constant data, and its rank.

    `links` is scratch space of the shape (groups, groups), or is empty for a test without strata.
    The form is then Σ deviation² / size, divided by the variance of the scores. That is the
    statistic of Kruskal and Wallis (1952), or within subjects that of Friedman (1937).
    """
    if len(links):
        _link_groups(sizes, variances, links)
        return _eliminate_groups(deviation, links)
    squares, groups = 0.0, 0
    for group in range(len(deviation)):
        squares += deviation[group] * deviation[group] / max(sizes[0, group], 1)
        groups += sizes[0, group] > 0
    return squares / variances[0] if variances[0] else math.nan, groups - 1


@inlined
def _link_groups(sizes: Array, variances: Array, links: Array) -> None:
    """Fill `links`, above its diagonal, with minus the covariance of each two deviations."""
    links[:] = 0.0
    for stratum in range(len(sizes)):
        n = 0
        for a in range(len(links)):
            n += sizes[stratum, a]
        for a in range(len(links)):
            if sizes[stratum, a]:
                share = variances[stratum] * sizes[stratum, a] / n
                for b in range(a + 1, len(links)):
                    links[a, b] += share * sizes[stratum, b]


@inlined
def _eliminate_groups(deviation: Array, links: Array) -> tuple[float, int]:
    """Return the quadratic form in a generalised inverse of the covariance, and its rank.

    Each row of the covariance adds up to 0, and Gaussian elimination keeps it so. A pivot is
    therefore the sum of a group's links to the later ones. Nothing is subtracted, so it is exactly
    0 for the last group of each connected set, and the rank needs no tolerance. The diagonal of
    `links` holds what is left of the deviations.
    """
    form, rank, groups = 0.0, 0, len(links)
    for a in range(groups):
        links[a, a] = deviation[a]
    for a in range(groups):
        pivot = 0.0
        for b in range(a + 1, groups):
            pivot += links[a, b]
        if pivot:
            form, rank = form + links[a, a] * links[a, a] / pivot, rank + 1
            for b in range(a + 1, groups):
                share = links[a, b] / pivot
                links[b, b] += share * links[a, a]
                for c in range(b + 1, groups):
                    links[b, c] += share * links[a, c]
    return form if rank else math.nan, rank


@gufunc("(chosen), (tests, groups) -> tests, (tests)")
def set_weighted_sums(chosen: Array, weights: Array, tests: GroupTests, correlation: Array) -> None:
    """Set the z-score of Cuzick (1985), or within subjects of Page (1963), as the `statistic`.

    A test is too small if the groups that it compares all have the same weight.
    """
    correlation[:] = math.nan
    for test in chosen:
        total, variance, squares = weighted_sum(
            tests.deviation[test], tests.sizes[test], tests.score_variance[test], weights[test]
        )
        if not squares:
            tests.method[test] = TOO_SMALL
        elif variance:
            tests.statistic[test] = total / math.sqrt(variance)
            correlation[test] = max(min(total / math.sqrt(tests.spread[test] * squares), 1.0), -1.0)


@inlined
def weighted_sum(
    deviation: Array, sizes: Array, variances: Array, weights: Array
) -> tuple[float, float, float]:
    """Return Σ weight·deviation, its variance, and the weights' sum of squares within strata.

    Weights are measured from that of a group with values, so that equal ones give exactly 0.
    """
    total = variance = squares = origin = 0.0
    for stratum in range(len(sizes)):
        n, moment, own = 0, 0.0, 0.0
        for group in range(len(weights)):
            if sizes[stratum, group]:
                origin = origin if n else weights[group]
                n += sizes[stratum, group]
                moment += sizes[stratum, group] * (weights[group] - origin)
        for group in range(len(weights) if n else 0):
            centred = weights[group] - origin - moment / n
            own += sizes[stratum, group] * centred * centred
        variance, squares = variance + variances[stratum] * own, squares + own
    for group in range(len(weights)):
        total += (weights[group] - origin) * deviation[group]
    return total, variance, squares
