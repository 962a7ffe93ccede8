"""The saddlepoint method against the exact count, and under shuffled labels."""

import itertools
import math

import numpy as np
import pytest
from scipy import sparse, stats

import ranktest_numba as rt
from benchmarks import accuracy

from ..reference import ALTERNATIVES, ZERO_METHODS, assert_close


def tail_ratios(test, *samples, exact="exact-ties", **options):
    """Approximate over exact p-values, where the exact one is below 0.05."""
    truth = test(*samples, method=exact, **options).log_pvalue
    approximate = test(*samples, method="saddlepoint", **options).log_pvalue
    return np.exp(approximate - truth)[truth < np.log(0.05)]


def assert_promised_accuracy(ratios):
    factors = np.exp(np.abs(np.log(ratios)))
    assert np.mean(factors < 1.25) >= 0.99
    assert factors.max() < 2


@pytest.mark.parametrize("design", [accuracy.rank_sum, accuracy.signed_rank])
@pytest.mark.parametrize("family", accuracy.FAMILIES)
@pytest.mark.slow
def test_each_family_is_accurate_and_monotone(family, design):
    errors = accuracy.errors_of(family, design, patterns=15, seed=1)["saddlepoint"]
    assert min(len(errors.tail), len(errors.centre)) > 200
    assert errors.tail.max() < 1.25
    assert errors.centre.max() < 1.1
    assert errors.rise < 1.02


@pytest.mark.parametrize("strata", [None, np.zeros(2000), np.arange(2000) % 2, np.arange(2000) % 7])
@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_the_centre_of_binary_data(alternative, strata):
    rows, hits = np.arange(2000)[:, None], np.arange(12)
    data = (rows < hits) | ((rows >= 100) & (rows < 200 - hits))
    options = {"reference": False, "alternative": alternative, "strata": strata}
    exact, approximate = (
        rt.scan(data, np.arange(2000) < 100, method=method, **options).pvalue
        for method in ("exact-ties", "saddlepoint")
    )
    assert_close(approximate, exact, 0.05)


def test_values_on_both_sides_of_the_zeros():
    x, y = np.r_[50, 52:201], np.r_[-10:0, np.zeros(1000), 1:50, 51]
    result = rt.mannwhitneyu(x, y, alternative="greater", method="saddlepoint")
    assert abs(result.log_pvalue - (math.log(2) - math.log(math.comb(1210, 150)))) < 0.1


def test_every_sample_of_three_in_the_order_of_its_statistic():
    sizes = np.array([1, 3, 5, 14, 14, 6, 8, 7, 1, 1])
    samples = itertools.combinations_with_replacement(range(10), 3)
    x = [x for x in samples if (np.bincount(x, minlength=10) <= sizes).all()]
    y = [np.repeat(range(10), sizes - np.bincount(own, minlength=10)) for own in x]
    u, p = rt.mannwhitneyu(x, y, alternative="less", method="saddlepoint", axis=1)
    assert_close(p[[x.index((0, 1, 1)), x.index((1, 1, 1))]], [3 / 34_220, 4 / 34_220], 0.05)
    inward = p[np.argsort(u)]
    assert (np.maximum.accumulate(inward) <= 1.05 * inward).all()


def expression(rng, cells, nonzero, group, normalised, features=24):
    """Features whose non-zeros favour, or avoid, the first `group` cells more and more."""
    data = np.zeros((cells, features))
    for feature, odds in enumerate(np.geomspace(0.05, 300, features)):
        weights = np.where(np.arange(cells) < group, odds, 1)
        rows = rng.choice(cells, nonzero, replace=False, p=weights / weights.sum())
        data[rows, feature] = 1 + rng.poisson(np.where(rows < group, 0.3 * odds**0.3, 0.3))
    return np.log1p(data / rng.lognormal(0, 0.3, (cells, 1))) if normalised else data


@pytest.mark.parametrize("normalised", [False, True])
def test_sparse_tails(normalised):
    rng, ratios = np.random.default_rng(0), []
    for cells, nonzero, group in itertools.product([300, 2000, 20_000], [8, 40, 100], [3, 20, 140]):
        data = expression(rng, cells, nonzero, group, normalised)
        ratios.extend(tail_ratios(rt.mannwhitneyu, data[:group], data[group:]))
    assert len(ratios) > 200
    assert_promised_accuracy(ratios)


@pytest.mark.parametrize(("n1", "n2"), [(20, 20), (20, 150), (60, 60), (40, 5000)])
def test_untied_rank_sum_is_within_a_tenth(n1, n2):
    u = np.unique(np.geomspace(1, n1 * n2 / 2, 60).astype(int) - 1)
    passed = np.clip(u - n2 * np.arange(n1)[:, None], 0, n2)
    x = passed - 0.5 + np.arange(n1)[:, None] / (4 * n1)
    ratios = tail_ratios(rt.mannwhitneyu, x, np.arange(n2)[:, None], exact="exact")
    assert len(ratios) > 30
    assert_close(ratios, 1, 0.1)


@pytest.mark.parametrize("n", [20, 34, 200])
def test_untied_signed_rank_is_within_a_tenth(n):
    ranks = np.arange(1.0, n + 1)[:, None]
    d = np.c_[np.where(ranks <= np.arange(n), -ranks, ranks), np.where(np.eye(n), -ranks, ranks)]
    assert_close(tail_ratios(rt.wilcoxon, d), 1, 0.1)


@pytest.mark.parametrize("zero_method", ZERO_METHODS)
@pytest.mark.parametrize("zeros", [0, 5000])
@pytest.mark.parametrize("decimals", [0, 1, 5])
def test_tied_signed_rank(decimals, zeros, zero_method):
    d = (
        np.random.default_rng(0)
        .normal(np.linspace(0, 3, 40), 1.5, (100 if zeros else 500, 40))
        .round(decimals)
    )
    ratios = tail_ratios(rt.wilcoxon, np.r_[d, np.zeros((zeros, 40))], zero_method=zero_method)
    assert len(ratios) > 20
    assert_promised_accuracy(ratios)


@pytest.mark.parametrize(
    ("sizes", "in_x"),
    [
        ([99_900, 3, 1, 95, 1], [0, 0, 1, 0, 1]),
        ([1, 3, 15, 35, 28_619, 1, 1, 1, 1, 1, 1], [0, 0, 0, 0, 5, 1, 1, 0, 1, 1, 1]),
        ([3, 6, 24, 62_582, 4, 4], [2, 4, 16, 746, 0, 0]),
        ([1, 4, 10, 51, 12_400, 35, 9, 6, 2], [0, 0, 0, 0, 3, 0, 0, 0, 0]),
        ([19_900, *[1] * 100], [0, *[0, 0, 0, 1], *[0] * 95, 1]),
    ],
)
@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_combs(sizes, in_x, alternative):
    x, y = (np.repeat(range(len(sizes)), counts) for counts in (in_x, np.subtract(sizes, in_x)))
    exact = rt.mannwhitneyu(x, y, alternative=alternative, method="exact-ties")
    assert_close(rt.mannwhitneyu(x, y, alternative=alternative, method="saddlepoint"), exact, 0.1)


def test_sparse_tails_with_both_signs():
    rng, ratios = np.random.default_rng(0), []
    for cells, group, normalised in itertools.product([400, 20_000], [3, 20, 140], [False, True]):
        data = expression(rng, cells, 80, group, normalised)
        flipped = rng.random(data.shape) < np.where(np.arange(cells) < group, 0.15, 0.5)[:, None]
        data[flipped] *= -1
        ratios.extend(tail_ratios(rt.mannwhitneyu, data[:group], data[group:]))
    assert_promised_accuracy(ratios)


def test_one_huge_block_among_untied_pairs():
    magnitudes = np.r_[1:39, np.full(4430, 39.0), 40:44][:, None]
    d = np.where((np.arange(4472)[:, None] - 38) % 4472 <= np.arange(0, 90, 3), -1, 1) * magnitudes
    assert_promised_accuracy(tail_ratios(rt.wilcoxon, d))


def test_few_non_zeros_are_counted_and_say_so():
    x, y = np.r_[1, 2, 2, np.zeros(50)], np.r_[1, 3, np.zeros(4000)]
    result = rt.mannwhitneyu(x, y, method="saddlepoint")
    assert result.method == "exact-ties"
    assert result.pvalue == rt.mannwhitneyu(x, y, method="exact-ties").pvalue


@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_every_untied_statistic_is_near_the_count_and_there_is_no_step(alternative):
    passed = np.clip(np.arange(1601) - 40 * np.arange(40)[:, None], 0, 40)
    x, y = passed - 0.5 + np.arange(40)[:, None] / 160, np.arange(40.0)[:, None]
    exact, p = (
        rt.mannwhitneyu(x, y, method=method, alternative=alternative).pvalue
        for method in ("exact", "saddlepoint")
    )
    assert_close(p[exact > 0.05], exact[exact > 0.05], 0.001)
    assert (np.diff(p) * np.diff(exact) >= 0).all()
    tails = exact / (2 if alternative == "two-sided" else 1)
    assert np.abs(np.diff(np.log(p / exact)))[tails[1:] > 1e-3].max() < 0.01


def test_the_logarithm_of_a_pvalue_near_one():
    rng = np.random.default_rng(0)
    x, y = rng.poisson(1, (60, 20)), rng.poisson(np.linspace(1, 4, 20), (60, 20))
    exact, logs = (
        rt.mannwhitneyu(x, y, method=method, alternative="greater").log_pvalue
        for method in ("exact-ties", "saddlepoint")
    )
    assert exact.max() > -1e-9
    assert_close(logs, exact, 0.1)


@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_a_constant_slice_has_a_pvalue_of_one(alternative):
    options = {"method": "saddlepoint", "alternative": alternative}
    assert rt.mannwhitneyu(np.ones(30), np.ones(50), **options).pvalue == 1
    for zero_method in ZERO_METHODS:
        assert rt.wilcoxon(np.zeros(30), zero_method=zero_method, **options).pvalue == 1
    strata = np.arange(60) % 3
    assert (
        rt.scan(strata[:, None], np.arange(60) < 20, strata=strata, **options).pvalue == 1
    ).all()


@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_the_ends_of_the_support(alternative):
    for n1, n2, levels in itertools.product([1, 2, 50, 3000], [1, 40, 100_000], [2, 3, 50, 10**6]):
        pooled = np.arange(n1 + n2) * levels // (n1 + n2)
        swapped = pooled.copy()
        swapped[[n1 // 2, n1 + n2 // 9]] = swapped[[n1 + n2 // 9, n1 // 2]]
        data = np.c_[pooled, -pooled, swapped, np.zeros(n1 + n2)]
        options = {"method": "saddlepoint", "alternative": alternative}
        for result in (
            rt.mannwhitneyu(data[:n1], data[n1:], **options),
            rt.wilcoxon(data - 1, **options),
        ):
            assert ((result.pvalue >= 0) & (result.pvalue <= 1)).all()
            assert np.isfinite(result.log_pvalue).all()


def test_log_pvalue_beyond_underflow():
    x, y = np.repeat([0, 1], [500, 4500]), np.repeat([0, 1], [9000, 1000])
    result = rt.mannwhitneyu(x, y, method="saddlepoint", alternative="greater")
    assert result.pvalue == 0
    assert abs(result.log_pvalue - stats.hypergeom.logsf(4499, 15_000, 5500, 5000)) < 0.1


def share_of_scans_with_a_hit(data, labels, method, shuffles):
    rng = np.random.default_rng(0)
    scans = (
        rt.scan(
            data, rng.permutation(labels), method=method, adjust="bonferroni", adjust_within="group"
        )
        for _ in range(shuffles)
    )
    hits = np.concatenate([(scan.adjusted_pvalue <= 0.05).any(axis=1) for scan in scans])
    return hits.mean(), 0.05 + 2.5 * np.sqrt(0.05 * 0.95 / len(hits))


@pytest.mark.parametrize("method", ["saddlepoint", "calibrated"])
def test_shuffled_blood_cells(blood, method):
    data, labels = blood.raw.X, blood.obs["bulk_labels"].to_numpy()
    share, allowed = share_of_scans_with_a_hit(data, labels, method, 40)
    assert share <= allowed
    assert share_of_scans_with_a_hit(data, labels, "asymptotic", 10)[0] > 2 * allowed


def test_shuffled_counts():
    sizes = [20, 20, 50, 50, 100, 300, 1000]
    counts = np.random.default_rng(1).poisson(np.geomspace(0.003, 1, 500), (sum(sizes), 500))
    labels = np.repeat(range(len(sizes)), sizes)
    share, allowed = share_of_scans_with_a_hit(sparse.csc_array(counts), labels, "saddlepoint", 60)
    assert share <= allowed


def test_a_slice_after_one_with_no_differences():
    d = np.array([np.zeros(10), [-1, 1, 0, 3, 1, 1, -3, 0, 2, 0]])
    assert_close(rt.wilcoxon(d, axis=1, method="saddlepoint").pvalue, [1, 60 / 128], 0.03)


@pytest.mark.parametrize(
    ("sizes", "in_x"),
    [
        ([1, 45] * 6, [0] * 10 + [1, 1]),
        ([1, 14] * 6, [0] * 10 + [1, 9]),
        ([1, 6, 1, 6, 6, 2, 6, 1, 6, 6, 6], [0, 1, 0, 0, 0, 0, 0, 0, 0, 3, 6]),
        ([1, 6, 1, 6, 6, 2, 6, 1, 6, 6, 6], [0, 0, 0, 0, 0, 0, 0, 1, 3, 1, 5]),
    ],
)
def test_a_comb_on_every_other_point_of_the_lattice(sizes, in_x):
    x, y = (np.repeat(range(len(sizes)), counts) for counts in (in_x, np.subtract(sizes, in_x)))
    exact = rt.mannwhitneyu(x, y, alternative="greater", method="exact-ties")
    assert_close(rt.mannwhitneyu(x, y, alternative="greater", method="saddlepoint"), exact, 0.035)
