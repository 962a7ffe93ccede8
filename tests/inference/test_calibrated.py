"""The promises of method="calibrated" and of method="auto", against counting."""

from functools import partial
from math import comb, log

import numpy as np
import pytest
from scipy import sparse, stats

import ranktest_numba as rt
from benchmarks import accuracy

from .. import reference
from ..reference import ALTERNATIVES, ZERO_METHODS, assert_close, assert_same

rank_sum = partial(rt.mannwhitneyu, method="calibrated")
signed_rank = partial(rt.wilcoxon, method="calibrated")
DESIGNS = pytest.mark.parametrize("design", [accuracy.rank_sum, accuracy.signed_rank])


def assert_calibrated(log_pvalue, exact_log):
    allowed = np.where(exact_log < log(1e-12), -0.03 * exact_log, log(1.25))
    assert (np.abs(log_pvalue - exact_log) <= allowed).all()


def tied(rng, n):
    return rng.integers(0, rng.integers(1, 2 * n + 1), n)


class TestExact:
    @pytest.mark.parametrize("n", range(2, 21))
    def test_two_samples_of_up_to_twenty_values(self, n):
        rng = np.random.default_rng(n)
        for alternative, two_sided in [*zip(ALTERNATIVES, ["double"] * 3, strict=True)] * 4 + [
            ("two-sided", "distance")
        ] * 4:
            x, y = np.split(tied(rng, n), [rng.integers(1, n)])
            result = rank_sum(x, y, alternative=alternative, two_sided=two_sided)
            exact = reference.pvalue(*reference.count_rank_sums(x, y), alternative, two_sided)
            assert_close(result.pvalue, float(exact))
            assert result.method in ("exact", "exact-ties")

    @pytest.mark.parametrize("zero_method", ZERO_METHODS)
    @pytest.mark.parametrize("zeros", [0, 1, 500])
    def test_up_to_twenty_differences_besides_the_zeros(self, zero_method, zeros):
        rng = np.random.default_rng(zeros)
        for n in range(1, 21):
            d = np.r_[(tied(rng, n) + 1) * rng.choice([-1, 1, 1], n), np.zeros(zeros, int)].tolist()
            exact = reference.pvalue(*reference.count_sign_flips(d, zero_method))
            assert_close(signed_rank(d, zero_method=zero_method).pvalue, float(exact))

    @pytest.mark.parametrize("n", [30, 1000, 20_000])
    def test_all_but_eight_values_are_equal(self, n):
        rng = np.random.default_rng(n)
        for in_group in (1, 7, n // 2):
            values = np.zeros(n, int)
            values[[0, *rng.choice(n, 7)]] = rng.integers(-3, 6, 8)
            x, y = values[:in_group].tolist(), values[in_group:].tolist()
            exact = reference.pvalue(*reference.count_rank_sums(x, y))
            assert_close(rank_sum(x, y).pvalue, float(exact), 1e-9)

    @pytest.mark.parametrize(("m", "n"), [(49, 49), (30, 45), (8, 600), (1, 5000)])
    def test_two_samples_without_ties(self, m, n):
        x, y = np.split(np.random.default_rng(m).normal(size=(m + n, 3)), [m])
        result = rank_sum(x + np.arange(3), y)
        expected = stats.mannwhitneyu(x + np.arange(3), y, method="exact")
        assert_close(result.pvalue, expected.pvalue, 1e-9)
        assert set(result.method) == {"exact"}

    @pytest.mark.parametrize("zero_method", ZERO_METHODS)
    @pytest.mark.parametrize("zeros", [0, 3])
    def test_fifty_pairs_without_ties(self, zero_method, zeros):
        d = [*np.random.default_rng(0).normal(0.5, size=50 - zeros), *[0] * zeros]
        exact = reference.pvalue(*reference.count_sign_flips(d, zero_method))
        assert_close(signed_rank(d, zero_method=zero_method).pvalue, float(exact))

    @pytest.mark.parametrize("sizes", [(10, 10), (18, 2), (4, 4, 4, 4, 4), (300, 400, 500)])
    def test_within_strata_if_few_values_vary(self, sizes):
        rng = np.random.default_rng(0)
        strata = np.repeat(range(len(sizes)), sizes)
        values, in_group = rng.normal(size=len(strata)), np.arange(len(strata)) % 2 == 0
        if len(values) > 20:
            values[rng.permutation(len(values))[8:]] = 0
        result = rt.scan(values, in_group, reference=False, strata=strata, method="calibrated")
        exact = reference.pvalue(*reference.count_within_strata(values, in_group, strata))
        assert_close(result.pvalue, float(exact), 1e-9)

    def test_constant_data_show_nothing(self):
        assert rank_sum(np.ones(500), np.ones(70)).pvalue == 1
        assert signed_rank(np.zeros(500)).pvalue == 1


class TestApproximate:
    @DESIGNS
    @pytest.mark.parametrize("family", accuracy.FAMILIES)
    def test_each_family(self, family, design):
        errors = accuracy.errors_of(family, design, patterns=10, seed=2)["calibrated"]
        assert errors.factors(low=accuracy.LOG_FAR).max() < 1.25
        assert errors.worst_far_error < 0.03

    @pytest.mark.parametrize("family", accuracy.STRATIFIED)
    def test_each_family_within_strata(self, family):
        errors = accuracy.errors_within_strata(family, patterns=5, seed=2)["calibrated"]
        assert errors.factors(low=accuracy.LOG_FAR).max() < 1.25
        assert errors.worst_far_error < 0.03

    @pytest.mark.parametrize(("m", "n"), [(9, 1500), (20, 300), (50, 50), (150, 200)])
    def test_untied_samples_out_to_the_last_statistic(self, m, n):
        u = np.unique(np.r_[0:30, np.linspace(0, m * n // 2, 200).astype(int)])
        # The i-th value of x exceeds the share of `u` that it is dealt.
        x = (u + np.arange(m)[:, None]) // m - 0.5 + np.arange(m)[:, None] / (4 * m)
        result = rank_sum(x, np.arange(n)[:, None], alternative="less")
        assert_close(result.statistic, u)
        counts = np.cumsum(reference.rank_sum_counts(m, n, u[-1] + 1))[u]
        assert_calibrated(result.log_pvalue, np.array([*map(log, counts)]) - log(comb(m + n, m)))

    @pytest.mark.parametrize("picks", [2, 4, 11])
    def test_a_few_values_against_many_tied_ones(self, picks):
        rng = np.random.default_rng(picks)
        pooled = np.r_[rng.normal(size=35), np.zeros(130)]
        x, y = np.split(pooled[np.argsort(accuracy.keys_by_effect(rng, pooled), axis=0)], [picks])
        exact = rt.mannwhitneyu(x, y, method="exact-ties")
        assert_calibrated(rank_sum(x, y).log_pvalue, exact.log_pvalue)

    @pytest.mark.parametrize("alternative", ALTERNATIVES)
    def test_one_value_against_many_with_a_single_tie_block(self, alternative):
        pooled = np.r_[0:88, [88] * 10, 89:97]
        x, y = np.split(np.array([np.roll(pooled, -i) for i in range(len(pooled))]).T, [1])
        below, above = (pooled <= x.T).mean(axis=1), (pooled >= x.T).mean(axis=1)
        exact = {"less": below, "greater": above}.get(alternative, 2 * np.minimum(below, above))
        result = rank_sum(x, y, alternative=alternative)
        assert_calibrated(result.log_pvalue, np.log(np.minimum(exact, 1)))

    @pytest.mark.parametrize(
        ("sizes", "picks"),
        [
            ([49, 49, 18, 3, 1, 1], 18),  # The tilt gathers the picks in two equal blocks.
            ([26, 21, 8], 15),  # Many peaks add up.
            ([40, 40], 6),  # The lattice is coarse beside the variance.
            ([1] * 76 + [1091], 80),  # One pick outside the large block decides the tail.
            ([2791, 48, 45], 361),  # A second block is peeled off.
            ([141, 1, 2, 2, *[1] * 9], 59),
        ],
    )
    def test_patterns_that_are_hard_to_expand(self, sizes, picks):
        rng, pooled = np.random.default_rng(0), np.repeat(np.arange(len(sizes)), sizes)
        effects = np.linspace(-8, 8, 600) / np.sqrt(picks)
        scores = stats.zscore(stats.rankdata(pooled))[:, None]
        keys = scores * effects + rng.logistic(size=(len(pooled), len(effects)))
        x, y = np.split(pooled[np.argsort(keys, axis=0)], [picks])
        exact = rt.mannwhitneyu(x, y, method="exact-ties")
        assert_calibrated(rank_sum(x, y).log_pvalue, exact.log_pvalue)

    def test_a_huge_effect_between_two_large_tie_blocks(self):
        result = rank_sum(np.full(90, 2), np.r_[[0] * 135, 1, [2] * 18])
        assert_calibrated(result.log_pvalue, log(2 * comb(108, 90) / comb(244, 90)))

    @pytest.mark.parametrize("scan", [rt.scan, rt.pairwise_scan, partial(rt.scan, reference=0)])
    def test_known_zeros_give_the_same_bits_as_the_whole_pattern(self, scan):
        rng, groups = np.random.default_rng(0), np.arange(600) % 3
        counts = rng.poisson(rng.lognormal(-2, 1, (3, 60))[groups]) * np.tile([1, 1, -1], 20)
        data = np.hstack([counts, counts * rng.integers(1, 999, counts.shape)])
        with_zeros, without = scan(sparse.csc_array(data), groups), scan(data + 0.5, groups)
        np.testing.assert_array_equal(with_zeros.log_pvalue, without.log_pvalue)
        assert "saddlepoint" in without.method

    @pytest.mark.parametrize("sets", [13, 22, 53, 100, 156, 250, 600])
    def test_strata_of_one_against_one_give_the_sign_test(self, sets):
        wins, (strata, groups) = np.arange(sets + 1), np.divmod(np.arange(2 * sets), 2)
        values = (strata[:, None] < wins) == groups[:, None]
        result = rt.scan(values, groups, strata=strata, reference=0, alternative="greater")
        assert_calibrated(result.log_pvalue, stats.binom.logsf(wins - 1, sets, 0.5))

    def test_one_event_where_twenty_are_expected_over_many_strata(self):
        sizes = [102, 101, 100, 100, 101, 101, 101, 103, 101, 100, 100, 102]
        treated = [23, 30, 25, 28, 25, 23, 34, 38, 32, 32, 37, 27]
        events = [8, 6, 7, 3, 7, 6, 7, 3, 4, 5, 9, 4]
        strata, place = np.repeat(range(12), sizes), np.concatenate([*map(np.arange, sizes)])
        values = place >= np.subtract(sizes, events)[strata]
        values[(strata == 9) & np.isin(place, [0, 99])] ^= True
        scan = partial(rt.scan, values, place < np.take(treated, strata), strata=strata)
        assert_calibrated(scan().log_pvalue, scan(method="exact-ties").log_pvalue)

    def test_a_rare_gene_in_a_small_cluster(self):
        seen = np.zeros((2000, 12))
        seen[20:60] = 1
        seen[:12] = np.triu(np.ones((12, 12)))
        exact = stats.hypergeom.logsf(np.arange(12), 2000, seen.sum(axis=0), 20)
        assert_calibrated(rank_sum(seen[:20], seen[20:], alternative="greater").log_pvalue, exact)

    def test_it_answers_where_counting_is_refused(self):
        x, y = np.random.default_rng(0).poisson(30, (2, 20_000))
        with pytest.raises(ValueError, match="refused"):
            rt.mannwhitneyu(x, y, method="exact-ties")
        assert_calibrated(rank_sum(x, y).log_pvalue, np.log(stats.mannwhitneyu(x, y).pvalue))


class TestAuto:
    def test_a_pvalue_that_is_far_too_small_is_replaced(self):
        one_event, five_change = rt.mannwhitneyu([1], [0] * 38), rt.wilcoxon([1] * 5 + [0] * 117)
        assert_close([one_event.pvalue, five_change.pvalue], [2 / 39, 2 / 2**5])
        assert one_event.method == five_change.method == "exact-ties"

    def test_the_plain_approximation_is_still_scipys(self):
        result = rt.mannwhitneyu([1], [0] * 38, method="asymptotic")
        assert_close(result.pvalue, stats.mannwhitneyu([1], [0] * 38).pvalue)

    @DESIGNS
    @pytest.mark.parametrize("family", accuracy.FAMILIES)
    def test_auto_misses_no_exception(self, family, design):
        rng = np.random.default_rng(3)
        for n in rng.integers(30, 200, 12):
            test, samples, options = design(rng, accuracy.FAMILIES[family](rng, n) * 1.0)
            auto, normal, calibrated = (
                test(*samples, method=method, **options)
                for method in ("auto", "asymptotic", "calibrated")
            )
            is_replaced = (normal.pvalue < 0.1) & (
                normal.log_pvalue + log(2) < calibrated.log_pvalue
            )
            if set(auto.method[~is_replaced]) <= {"asymptotic"}:  # Otherwise SciPy is exact.
                expected = np.where(is_replaced, calibrated.log_pvalue, normal.log_pvalue)
                np.testing.assert_array_equal(auto.log_pvalue, expected)

    @pytest.mark.parametrize("use_continuity", [False, True])
    @pytest.mark.parametrize("alternative", ALTERNATIVES)
    def test_auto_misses_no_exception_in_tiny_samples(self, alternative, use_continuity):
        rng = np.random.default_rng(0)
        for m, n in [(1, 12), (2, 7), (2, 60), (3, 4), (3, 7), (4, 5), (6, 7)]:
            pooled = rng.integers(0, rng.integers(2, 7, 2000), (m + n, 2000))
            pooled[-1] = pooled[-2]  # With a tie, SciPy approximates.
            test = partial(rt.mannwhitneyu, pooled[:m], pooled[m:], use_continuity, alternative)
            normal, exact = test(method="asymptotic").pvalue, test(method="calibrated").pvalue
            is_replaced = (normal < 0.1) & (2 * normal < exact)
            assert_close(test().pvalue, np.where(is_replaced, exact, normal))

    def test_a_single_test_is_the_same_as_one_among_many(self):
        x, y = np.split(np.random.default_rng(0).poisson([[2]] * 3 + [[0.1]] * 60, (63, 40)), [3])
        together = rt.mannwhitneyu(x, y)
        assert {"asymptotic", "exact-ties"} <= set(together.method)
        for i in range(40):
            alone = rt.mannwhitneyu(x[:, i], y[:, i])
            assert (alone.pvalue, alone.method) == (together.pvalue[i], together.method[i])

    def test_with_strata_it_is_calibrated(self):
        data, position = np.random.default_rng(0).poisson(1, (90, 20)), np.arange(90)
        scan = partial(rt.scan, data, position % 2, strata=position // 30)
        assert_same(scan(method="auto"), scan(method="calibrated"))
