"""Exact p-values with ties against enumeration and Python integers."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import ranktest_numba as rt

from .. import reference
from ..reference import ALTERNATIVES, ZERO_METHODS, assert_close
from ..samples import draw

SIDES = [*({"alternative": side} for side in ALTERNATIVES), {"two_sided": "distance"}]


def check(result, expected):
    assert result.method == "exact-ties"
    assert_close(result.log_pvalue, reference.log_of(expected), 1e-10)
    if expected > 1e-300:
        assert_close(result.pvalue, float(expected), 1e-10)


def check_rank_sum(x, y, count=reference.count_rank_sums):
    null = count(list(x), list(y))
    for side in SIDES:
        check(rt.mannwhitneyu(x, y, method="exact-ties", **side), reference.pvalue(*null, **side))


def check_signed_rank(d, zero_method):
    null = reference.count_sign_flips(list(d), zero_method)
    for side in ALTERNATIVES:
        result = rt.wilcoxon(d, None, zero_method, alternative=side, method="exact-ties")
        check(result, reference.pvalue(*null, side))


@pytest.mark.parametrize("kind", ["continuous", "rounded", "counts", "sparse", "extremes"])
@pytest.mark.parametrize(("n1", "n2"), [(1, 1), (1, 9), (3, 4), (7, 7), (10, 4)])
def test_rank_sum_is_what_enumeration_gives(kind, n1, n2):
    for x, y in zip(*draw(kind, (6, n1), (6, n2)), strict=True):
        check_rank_sum(x, y, reference.enumerate_rank_sums)


@pytest.mark.parametrize("shift", [0, 1, 3, 30])
def test_rank_sum_on_counts(shift):
    x, y = draw("counts", 30, 45)
    check_rank_sum(x + shift, y)


@pytest.mark.slow
def test_two_hundred_against_two_hundred():
    x, y = np.repeat([0, 1, 2, 3], [10, 40, 70, 80]), np.repeat([0, 1, 2, 3], [90, 60, 39, 11])
    check_rank_sum(x, y)
    x, y = draw("continuous", 200, 200)
    for shift in (0, 1, 9):
        tabled = rt.mannwhitneyu(x + shift, y, method="exact").pvalue
        assert_close(rt.mannwhitneyu(x + shift, y, method="exact-ties").pvalue, tabled, 1e-10)


@pytest.mark.parametrize("block", [2, 100, 150, 200, 250, 299])
@pytest.mark.parametrize("where", [0, 0.3, 0.5, 1])
@pytest.mark.slow
def test_no_pattern_of_four_hundred_is_refused(block, where):
    values = np.r_[np.arange(400.0 - block), np.full(block, where * (400 - block) - 0.5)]
    assert 0.5 < rt.mannwhitneyu(values[::2], values[1::2], method="exact-ties").pvalue <= 1


@pytest.mark.parametrize("in_x", [0, 5, 50, 100])
@pytest.mark.slow
def test_a_rare_gene_among_a_million_cells(in_x):
    counts = np.random.default_rng(in_x).choice([-1, 1, 1, 1, 2], 100)
    x, y = np.zeros(300), np.zeros(999_700)
    x[:in_x], y[: 100 - in_x] = counts[:in_x], counts[in_x:]
    check_rank_sum(x, y)


def test_two_values_give_fishers_test():
    x, y = np.repeat([0, 1], [900, 1100]), np.repeat([0, 1], [1700, 1300])
    result = rt.mannwhitneyu(x, y, method="exact-ties", alternative="greater")
    assert_close(result.pvalue, stats.hypergeom.sf(1099, 5000, 2400, 2000), 1e-10)


@pytest.mark.parametrize("zero_method", ZERO_METHODS)
@pytest.mark.parametrize("kind", ["continuous", "rounded", "counts", "sparse"])
def test_signed_rank(kind, zero_method):
    for n, seed in itertools.product([1, 2, 9, 40], range(3)):
        check_signed_rank(*draw(kind, n, seed=seed), zero_method)


def test_the_counting_reference_is_what_enumeration_gives():
    ranks = reference.doubled_midranks([1, 1, 2, 3, 3])
    sums = sorted(np.dot(ranks, signs) for signs in itertools.product([0, 1], repeat=5))
    assert sorted(reference.count_sign_flips([1, -1, 2, 3, -3])[0].elements()) == sums


@pytest.mark.parametrize("shift", [0.8, 2])
@pytest.mark.slow
def test_a_thousand_tied_pairs(shift):
    d = (draw("continuous", 1000)[0] + shift).round(2)
    d[d == 0] = 1
    ranks = np.array(reference.doubled_midranks(list(abs(d))))
    counts = reference.subset_sum_counts(sorted(ranks.tolist()), int(ranks[d < 0].sum()) + 1)
    check(
        rt.wilcoxon(d, method="exact-ties", alternative="greater"), Fraction(sum(counts), 2**1000)
    )


@pytest.mark.parametrize("zero_method", ZERO_METHODS)
@pytest.mark.slow
def test_a_hundred_pairs_among_many_zeros(zero_method):
    d = np.r_[np.random.default_rng(1).choice([-2, -1, 1, 1, 2, 3], 100), np.zeros(300_000)]
    check_signed_rank(d, zero_method)


@pytest.mark.parametrize("positives", [0, 1400, 1500, 1700, 3000])
def test_pairs_around_a_huge_block(positives):
    d = np.r_[[0, 0, 1, -1, 2, 7, 7, -8, 9], [5] * positives, [-5] * (3000 - positives)]
    check_signed_rank(d, "pratt")


def test_a_million_equal_magnitudes_give_the_sign_test():
    d = np.repeat([1.0, -1.0], [503_000, 497_000])
    assert_close(
        rt.wilcoxon(d, method="exact-ties").pvalue, 2 * stats.binom.cdf(497_000, 10**6, 0.5), 1e-10
    )


def test_slices_that_share_a_pattern_get_their_own_answers():
    x, y = draw("counts", (300, 5), (300, 4))
    x[::7, 0] = np.nan
    result = rt.mannwhitneyu(x, y, axis=1, method="exact-ties", nan_policy="omit")
    nulls = (reference.enumerate_rank_sums(a[a == a], b) for a, b in zip(x, y, strict=True))
    np.testing.assert_array_equal(result.pvalue, [float(reference.pvalue(*n)) for n in nulls])


@pytest.mark.parametrize(("n", "ones"), [(5001, 2550), (300_000, 150_700), (300_000, 154_000)])
def test_binary_data_of_any_size(n, ones):
    x, y = np.arange(n) < ones, np.arange(n) >= ones
    result = rt.mannwhitneyu(x, y, method="exact-ties", alternative="greater")
    # Each term of Fisher's test from the one before, in exact ratios.
    ratios = [1.0, *((n - k) ** 2 / (k + 1) ** 2 for k in range(n // 2, n))]
    terms = np.cumprod(ratios)
    half = terms[n % 2 :].sum() - (0 if n % 2 else 0.5)
    assert_close(result.pvalue, terms[ones - n // 2 :].sum() / (2 * half), 1e-10)


def test_three_levels_in_the_thousands():
    sizes, in_x = np.array([3000, 1000, 2000]), np.array([1440, 505, 1055])
    x, y = np.repeat([0, 1, 2], in_x), np.repeat([0, 1, 2], sizes - in_x)
    high = np.arange(2001)
    # Doubled ranks rise by 4,000 from the first level to the second, and by 3,000 more.
    middle = -(-(505 * 4000 + (1055 - high) * 7000) // 4000)
    beyond = np.nan_to_num(stats.hypergeom.sf(middle - 1, 4000, 1000, 3000 - high))
    expected = stats.hypergeom.pmf(high, 6000, 2000, 3000) @ beyond
    result = rt.mannwhitneyu(x, y, method="exact-ties", alternative="greater")
    assert_close(result.pvalue, expected, 1e-10)


def test_two_magnitudes_in_the_thousands():
    d = np.repeat([1, -1, 2, -2], [1550, 1450, 1300, 1200])
    twos = np.arange(2501)
    ones = -(-(1550 * 3001 + (1300 - twos) * 8501) // 3001)
    expected = stats.binom.pmf(twos, 2500, 0.5) @ stats.binom.sf(ones - 1, 3000, 0.5)
    assert_close(rt.wilcoxon(d, method="exact-ties", alternative="greater").pvalue, expected, 1e-10)


def test_a_few_against_very_many():
    many, everything = np.arange(200_000), rt.PermutationMethod(10**6, rng=0)
    for y, below in ((many, 10), (many // 2, 20)):
        result = rt.mannwhitneyu([9.5], y, alternative="less", method=everything)
        check(result, Fraction(below + 1, 200_001))
    result = rt.mannwhitneyu([-1, 0.5], many, alternative="less", method="exact-ties")
    check(result, Fraction(2, math.comb(200_002, 2)))
    check_rank_sum([0, 0, 1], (many // 40_000).tolist())


@pytest.mark.parametrize(
    ("call", "limit"),
    [
        (lambda v: rt.mannwhitneyu(v[:2] % 7, v // 2, method="exact-ties"), "4,000,000,000 add"),
        (lambda v: rt.mannwhitneyu(v[:40], v[:-1] // 2, method="exact-ties"), "30,000,000 table"),
        (lambda v: rt.mannwhitneyu(v % 5, v % 6, method="exact-ties"), r"2\^750 ways"),
        (lambda v: rt.wilcoxon(v[:2002] // 2 + 1, method="exact-ties"), "2,000 pairs"),
    ],
)
def test_a_refusal_names_the_limit_that_was_met(call, limit):
    with pytest.raises(ValueError, match=limit):
        call(np.arange(300_000))
