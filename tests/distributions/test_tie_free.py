"""Tie-free distributions against Python integers."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import ranktest_numba as rt

from .. import reference
from ..reference import assert_close


def check_lower_half(distribution, counts, arrangements, total):
    at = np.unique(np.r_[:40, np.linspace(0, len(counts) - 1, 400).astype(int)] % len(counts))
    cumulative = list(itertools.accumulate(counts))
    for method, exact in ((distribution.pmf, counts), (distribution.cdf, cumulative)):
        expected = np.array([exact[k] / arrangements for k in at])
        assert_close(method(at)[expected > 1e-300], expected[expected > 1e-300])
    np.testing.assert_array_equal(distribution.sf(total - at - 1), distribution.cdf(at))
    np.testing.assert_array_equal(distribution.pmf(total - at), distribution.pmf(at))


@pytest.mark.parametrize("n", [1, 2, 7, 50, 400])
def test_signed_rank_distribution(n):
    total = n * (n + 1) // 2
    counts = reference.subset_sum_counts(range(1, n + 1), total // 2 + 1)
    check_lower_half(rt.signed_rank_distribution(n), counts, 2**n, total)


def test_signed_rank_at_the_limit():
    n, total = 2000, 2001000
    counts = reference.subset_sum_counts(range(1, n + 1), 3001)
    for negatives in ([], [3], [1000, 2000]):
        d = np.arange(1.0, n + 1)
        d[np.array(negatives, int) - 1] *= -1
        expected = reference.log_of(Fraction(2 * sum(counts[: sum(negatives) + 1]), 2**n))
        assert_close(rt.wilcoxon(d, method="exact").log_pvalue, expected, 1e-14)
    pmf = rt.signed_rank_distribution(n).pmf(np.arange(total + 1))
    assert_close(pmf.sum(), 1, 1e-13)
    assert_close(pmf @ (np.arange(total + 1) - total / 2) ** 2, total * (2 * n + 1) / 12, 1e-12)


# The last four are on either side of the closed form's threshold.
@pytest.mark.parametrize(
    ("m", "n"),
    [(1, 1), (1, 9), (4, 6), (9, 9), (61, 200), (150, 150), (8, 32768), (8, 32769), (1, 300_000),
     (5, 60_000)],
)  # fmt: skip
def test_rank_sum_distribution(m, n):
    counts = reference.rank_sum_counts(m, n, m * n // 2 + 1)
    check_lower_half(rt.rank_sum_distribution(n, m), counts, math.comb(m + n, m), m * n)


def test_rank_sum_distribution_is_what_enumeration_gives():
    ways, _ = reference.enumerate_rank_sums(range(4), range(4, 10))
    expected = [ways[2 * (u + 10)] / 210 for u in range(25)]
    assert_close(rt.rank_sum_distribution(4, 6).pmf(range(25)), expected)


@pytest.mark.parametrize(("m", "n"), [(520, 520), (8, 1_000_000)])
@pytest.mark.slow
def test_largest_promised_rank_sum_tables(m, n):
    counts = reference.rank_sum_counts(m, n, m * n // 2 + 1)
    check_lower_half(rt.rank_sum_distribution(m, n), counts, math.comb(m + n, m), m * n)
    result = rt.mannwhitneyu(np.arange(m), m + np.arange(n), method="exact", alternative="less")
    assert_close(result.log_pvalue, -math.log(math.comb(m + n, m)), 1e-14)


def test_auto_is_exact_against_any_size():
    result = rt.mannwhitneyu([-3.0, -2, -1], np.arange(3e6))
    assert result.method == "exact"
    assert_close(result.pvalue, 2 / math.comb(3_000_003, 3))


def test_conventions_are_scipys():
    ours = rt.signed_rank_distribution(5)
    theirs = stats.rv_discrete(values=(np.arange(16), ours.pmf(np.arange(16))))
    points = np.array([[-1, 0, 2.5, 7], [15, 16, 1e30, np.nan]])
    for name in ("pmf", "cdf", "sf"):
        assert_close(getattr(ours, name)(points), getattr(theirs, name)(points))
    levels = [-0.1, 0, 1e-9, 1 / 32, 0.3, 0.5, 31 / 32, 1, 1.1, np.nan]
    np.testing.assert_array_equal(ours.ppf(levels), theirs.ppf(levels))
    assert (ours.cdf(np.inf), ours.sf(-np.inf), ours.pmf(np.inf)) == (1, 1, 0)
    assert isinstance(ours.cdf(3), np.float64)


def test_ppf_inverts_cdf():
    distribution = rt.rank_sum_distribution(7, 12)
    np.testing.assert_array_equal(distribution.ppf(distribution.cdf(range(85))), range(85))


def test_the_median_of_a_symmetric_distribution():
    for n in range(1, 130):
        assert rt.signed_rank_distribution(n).ppf(0.5) == n * (n + 1) // 4
        for m in (3, 25, 65):
            assert rt.rank_sum_distribution(m, n).ppf(0.5) == m * n // 2
    assert rt.rank_sum_distribution(7, 1_000_001).ppf(0.5) == 3_500_003


@pytest.mark.parametrize(("m", "n"), [(1, 99), (2, 23), (3, 3), (5, 12), (1, 999_999)])
def test_a_level_that_is_met_exactly(m, n):
    counts = reference.rank_sum_counts(m, n, m * n + 1)
    levels = np.array(np.cumsum(counts) / counts.sum(), float)
    np.testing.assert_array_equal(rt.rank_sum_distribution(m, n).ppf(levels), range(m * n + 1))
