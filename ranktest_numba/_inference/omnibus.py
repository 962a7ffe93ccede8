"""Computes the Kruskal-Wallis test and Friedman's test, and Dunn's p-values, for a batch.

Both statistics add up each group's squared deviation, and divide by the spread of the scores, which
corrects for ties. See "Tests of several groups" in docs/derivations.md.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from .._distributions.probability import log_chi_square_tail, normal_tail
from .._jit.decorators import inlined, leaf
from .._jit.gufunc import gufunc
from .._jit.lanes import WIDTH, aligned_empty, lane, load, prefetch_row, read, repeat, store
from .._options import ASYMPTOTIC, HAS_NAN, TOO_SMALL
from .._ranking.sorting.in_lanes import Matrix
from .._types import Array, Lanes


class OmnibusTests(NamedTuple):
    """The tests of a batch, by feature and then by subset. The names are those of pickles."""

    statistic: Annotated[Array, "tests"]
    pvalue: Annotated[Array, "tests"]
    log_pvalue: Annotated[Array, "tests"]
    tie_correction: Annotated[Array, "tests"]  # The spread, over what it would be without ties.
    df: Annotated[Array, "tests"]
    n: Annotated[Array, "tests"]  # The number of observations, or of ids, that the test used.
    method: Annotated[Array, "tests"]  # ASYMPTOTIC, or else TOO_SMALL or HAS_NAN.
    # If one value fills most of the feature: 1 if the others lie above it, -1 if they lie below it,
    # and 0 if that is not known.
    minority_side: Annotated[Array, "tests"]
    mean_rank: Annotated[Array, "tests, groups"]
    group_size: Annotated[Array, "tests, groups"]  # It is 0 for a group that was left out.


def omnibus_dtypes(groups: int) -> dict[str, object]:
    """Return the dtype of each field of `OmnibusTests`. Those that go by group are subarrays."""
    dtypes: dict[str, object] = dict.fromkeys(OmnibusTests._fields, np.float64)
    dtypes |= {"df": np.int32, "n": np.int32, "method": np.uint8, "minority_side": np.int8}
    return dtypes | {"mean_rank": (np.float64, (groups,)), "group_size": (np.int32, (groups,))}


@gufunc("(tests, groups), (tests, groups), () -> tests")
def kruskal_wallis(ranks: Array, tallies: Array, omit_nans: bool, tests: OmnibusTests) -> None:
    """Fill `tests` with Kruskal and Wallis's (1952) test, from each group's ranks against the rest.

    H = (n - 1)·Σ deviation² / size, over the groups, divided by the spread.
    """
    for test in range(len(ranks)):
        pooled = ranks[test, 0]
        n, has_nan = pooled.n1 + pooled.n2, pooled.nans > 0 and not omit_nans
        groups = nonzero = 0
        squares = total = 0.0
        for group in range(ranks.shape[1]):
            record, tally = ranks[test, group], tallies[test, group]
            tests.group_size[test, group] = size = record.n1
            tests.mean_rank[test, group] = math.nan if has_nan else record.rank_sum / (2.0 * size)
            groups += size > 0 or (has_nan and tally.nans > 0)
            nonzero, total = nonzero + tally.nonzero, total + tally.total
            deviation = float(record.rank_sum - size * (n + 1))
            squares += deviation * deviation / max(size, 1)
        tests.tie_correction[test] = pooled.spread / ((n - 1.0) * n * (n + 1) / 3)
        tests.minority_side[test] = (2 * nonzero < n) * (int(total > 0) - int(total < 0))
        _finish(tests, test, (n - 1) * squares / pooled.spread, groups, n, has_nan)


@leaf
def _finish(
    tests: OmnibusTests, test: int, statistic: float, groups: int, n: int, has_nan: bool
) -> None:
    """Set a test's method, statistic and p-value. `groups` counts the groups that it compares."""
    method = HAS_NAN if has_nan else TOO_SMALL if groups < 2 or n == 0 else ASYMPTOTIC
    tests.method[test], tests.df[test], tests.n[test] = method, max(groups - 1, 0), n
    tests.statistic[test] = statistic if method == ASYMPTOTIC else math.nan
    tests.log_pvalue[test] = log_chi_square_tail(tests.statistic[test], groups - 1)
    tests.pvalue[test] = math.exp(tests.log_pvalue[test])


class Subjects(NamedTuple):
    """The observations of each subject, which is one id in one subset.

    Subject i has the observations `rows[starts[i]:starts[i + 1]]`, in the groups that the same
    range of `groups` gives. Subset s has the subjects from `firsts[s]` up to `firsts[s + 1]`.
    """

    firsts: Annotated[Array, "subsets_and_end"]
    starts: Annotated[Array, "subjects_and_end"]
    rows: Annotated[Array, "members"]
    groups: Annotated[Array, "members"]


@gufunc("matrix, matrix, subjects -> tests")
def friedman(values: Matrix, presence: Matrix, subjects: Subjects, tests: OmnibusTests) -> None:
    """Fill `tests` with Friedman's (1937) test, for eight features at a time.

    A value counts as absent where `presence` is NaN. Any other NaN in `values` propagates, if its
    subject is used. Q = (groups - 1)·Σ deviation², over the groups, divided by the spread.
    """
    subsets, group_count = len(subjects.firsts) - 1, tests.mean_rank.shape[1]
    have_values = aligned_empty(group_count * WIDTH, np.int64)
    deviations = aligned_empty(group_count * WIDTH, np.int64)
    held = aligned_empty(group_count * WIDTH, np.float64)
    for first in range(0, len(values.values), WIDTH):
        for subset in range(subsets):
            starts = subjects.starts[subjects.firsts[subset] : subjects.firsts[subset + 1] + 1]
            groups = _find_groups(presence.values.T, first, subjects, starts, have_values)
            used, spoiled, spread, skew = _rank_subjects(
                values.values.T,
                presence.values.T,
                first,
                subjects,
                starts,
                groups,
                held,
                deviations,
            )
            for i in range(min(WIDTH, len(values.values) - first)):
                test, k, n = (first + i) * subsets + subset, lane(groups, i), lane(used, i)
                has_nan, squares = lane(spoiled, i) != 0, 0.0
                for group in range(group_count):
                    size = n * (have_values[group * WIDTH + i] != 0)
                    deviation = math.nan if has_nan else float(deviations[group * WIDTH + i])
                    tests.group_size[test, group] = size
                    tests.mean_rank[test, group] = (k + 1) / 2 + deviation / (2.0 * size)
                    squares += deviation * deviation
                tests.tie_correction[test] = lane(spread, i) / (n * (k - 1.0) * k * (k + 1) / 3)
                tests.minority_side[test] = np.sign(lane(skew, i))
                _finish(tests, test, (k - 1) * squares / lane(spread, i), k, n, has_nan)


@inlined
def _find_groups(
    presence: Array, first: int, subjects: Subjects, starts: Array, have_values: Array
) -> Lanes:
    """Mark in `have_values` the groups that have a value among some subjects, and count them."""
    have_values[:] = 0
    for member in range(starts[0], starts[-1]):
        prefetch_row(presence, subjects.rows, member, first)
        present, place = (
            read(presence, subjects.rows[member], first),
            subjects.groups[member] * WIDTH,
        )
        store(have_values, place, load(have_values, place) | (present == present))
    groups = repeat(0)
    for place in range(0, len(have_values), WIDTH):
        groups -= load(have_values, place)  # A comparison of lanes gives -1 where it holds.
    return groups


@inlined
def _rank_subjects(
    values: Array,
    presence: Array,
    first: int,
    subjects: Subjects,
    starts: Array,
    groups: Lanes,
    held: Array,
    deviations: Array,
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Fill `deviations` with each group's sum of centred scores, over the complete subjects.

    A centred score is the number of the subject's values below a value, less the number above it.
    Return the number of complete subjects, whether any had a NaN, and the sums of the squares and
    of the cubes of their scores. `held` is scratch space for one subject's values.
    """
    deviations[:] = 0
    used = spoiled = spread = skew = repeat(0)
    for subject in range(len(starts) - 1):
        start, size = starts[subject], starts[subject + 1] - starts[subject]
        present = numbers = repeat(0)
        for i in range(size):
            prefetch_row(values, subjects.rows, start + i, first)
            value = read(values, subjects.rows[start + i], first)
            mark = read(presence, subjects.rows[start + i], first)
            store(held, i * WIDTH, value)
            present, numbers = present - (mark == mark), numbers - (value == value)
        is_complete = (numbers == groups) & (groups > 0)
        used, spoiled = used - is_complete, spoiled | ((present == groups) & (numbers < groups))
        for i in range(size):
            value, score = load(held, i * WIDTH), repeat(0)
            for j in range(size):
                other = load(held, j * WIDTH)
                score += (value < other) - (value > other)
            score, place = score & is_complete, subjects.groups[start + i] * WIDTH
            store(deviations, place, load(deviations, place) + score)
            spread, skew = spread + score * score, skew + score * score * score
    return used, spoiled, spread, skew


@gufunc("(tests) -> (tests)")
def two_sided_normal_pvalues(zstatistics: Array, pvalues: Array) -> None:
    for i in range(len(zstatistics)):
        pvalues[i] = 2 * normal_tail(abs(zstatistics[i]))[0]
