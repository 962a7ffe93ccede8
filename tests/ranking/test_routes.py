"""Each fast route gives what the plain one does, on both sides of the sizes that choose it."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import ranktest_numba as rt
from ranktest_numba._api import two_tests
from ranktest_numba._data.sources import compressed
from ranktest_numba._data.sources import sparse as sparse_sources
from ranktest_numba._engine import combinations
from ranktest_numba._ranking import routes
from ranktest_numba._ranking.groups import histograms as counts
from ranktest_numba._ranking.sorting import label_keys

from ..api.test_scan import FIELDS
from ..reference import assert_close, assert_same, scipy_by_slice, with_autos_exception
from ..samples import KINDS, draw


@pytest.fixture
def watch(monkeypatch):
    """`watch(owner, name)` is a list of what that function returns from now on."""

    def start(owner, name):
        returned, original = [], getattr(owner, name)

        def watched(*arguments):
            returned.append(original(*arguments))
            return returned[-1]

        monkeypatch.setattr(owner, name, watched)
        return returned

    return start


def assert_as_scipy(result, data, labels, reference=None):
    data = data.astype(float)
    for row, group in enumerate(result.groups):
        others = (labels != group) if reference is None else (labels == reference)
        own, other = data[labels == group], data[others]
        expected = stats.mannwhitneyu(own, other, method="asymptotic")
        assert_close(result.statistic[row], expected.statistic)
        is_constant = np.ptp(np.vstack([own, other]), axis=0) == 0  # NaN from SciPy 1.18.
        assert_close(result.pvalue[row], np.where(is_constant, 1, expected.pvalue))
        assert_close(result.mean[row], own.mean(axis=0))
        assert_close(result.fraction_nonzero_other[row], (other != 0).mean(axis=0))


@pytest.mark.parametrize("kind", KINDS)
def test_many_tiny_slices_among_odd_ones(kind):
    data = np.random.default_rng(0).normal(size=(12, 4400))
    data[:, ::40] = draw(kind, data[:, ::40].shape)[0]
    data[[2, 3], 1], data[[0, 9], 2], data[[7, 8], 3] = np.inf, (0.0, -0.0), np.nan
    result = np.array(rt.mannwhitneyu(data[:5], data[5:], nan_policy="omit"))
    some = np.r_[:50, 80:4400:40]
    x, y = data.T[some, :5], data.T[some, 5:]
    statistic, pvalue = scipy_by_slice("mannwhitneyu", x, y, nan_policy="omit")
    assert_close(result[:, some], [statistic, with_autos_exception(pvalue, x, y)])


@pytest.mark.parametrize(
    "method", ["auto", "saddlepoint", rt.PermutationMethod(49, rng=0)], ids=str
)
@pytest.mark.parametrize("test", ["rank-sum", "signed-rank", "scan"])
def test_repeated_tests_get_what_they_would_alone(watch, test, method):
    data, found = (
        np.random.default_rng(0).normal(size=(12, 9000)),
        watch(combinations, "find_repeats"),
    )
    data[:, 7::30], data[0, 9::50], data[1, 5::60] = data[:, 7::30].round(), np.nan, data[7, 5::60]
    options = {"method": method, "nan_policy": "omit", "workers": 1}
    call = {
        "rank-sum": lambda own: rt.mannwhitneyu(own[:6], own[6:], **options),
        "signed-rank": lambda own: rt.wilcoxon(own[:6], own[6:], "pratt", **options),
        "scan": lambda own: rt.scan(own, np.arange(12) % 3, **options),
    }[test]
    whole, parts = call(data), [call(part) for part in np.split(data, 30, axis=1)]
    assert [repeats is not None for repeats in found] == [True] + [False] * 30
    for name in ("statistic", "pvalue", "log_pvalue", "method", "rank_biserial"):
        expected = np.hstack([getattr(part, name) for part in parts])
        np.testing.assert_array_equal(getattr(whole, name), expected)


def test_mostly_tied_slices_after_an_untied_one_are_each_tested(watch):
    x, y = np.random.default_rng(0).poisson(3, size=(2, 5, 2000)).astype(float)
    x[:, 0], y[:, 0], found = np.arange(5), np.arange(5, 10), watch(combinations, "find_repeats")
    result = rt.mannwhitneyu(x, y, method="asymptotic", workers=1)
    assert found == [None]
    assert_close(result, stats.mannwhitneyu(x, y, method="asymptotic"))


def test_an_error_names_the_slice():
    x, y = np.random.default_rng(0).normal(size=(2, 4, 50_000))
    y[1, 43_210] = np.nan
    with pytest.raises(ValueError, match="slice 43210"):
        rt.mannwhitneyu(x, y, nan_policy="raise")


@pytest.mark.parametrize("lengths", [range(1, 150), (255, 257, 513, 4097, 2**15, 2**15 + 1)])
def test_the_network_sorts_any_length(lengths):
    rng = np.random.default_rng(0)
    for length in lengths:
        signed = rng.normal(size=(length, 9))
        positive_ranks = np.where(signed > 0, stats.rankdata(np.abs(signed), axis=0), 0)
        result = rt.wilcoxon(signed, alternative="greater", method="asymptotic", workers=1)
        np.testing.assert_array_equal(result.statistic, positive_ranks.sum(axis=0))


class TestFewGroups:
    @pytest.mark.parametrize("reference", [None, 1])
    @pytest.mark.parametrize("order", "CF")
    @pytest.mark.parametrize(
        ("groups", "length"),
        [
            (2, 12),
            (3, 40),
            (5, 40),
            (9, 45),
            (2, routes.LONGEST_IN_LANES),
            (2, routes.LONGEST_IN_LANES + 1),
            (3, 4096),
            (3, 4097),
        ],
    )
    def test_around_the_thresholds(self, watch, groups, length, order, reference):
        split, rng = watch(routes, "_rank_two_groups"), np.random.default_rng(0)
        labels = rng.permutation(length) % groups
        data = np.asarray(rng.normal(1, size=(length, 21)).round(1), order=order)
        result = rt.scan(data, labels, reference=reference, method="asymptotic")
        assert bool(split) == (groups == 2)
        assert_as_scipy(result, data, labels, reference)

    @pytest.mark.parametrize("nan_policy", ["omit", "propagate"])
    @pytest.mark.parametrize("groups", [2, 3])
    @pytest.mark.parametrize("kind", KINDS)
    def test_every_field_is_as_from_sparse_storage(self, kind, groups, nan_policy):
        (data,), labels = draw(kind, (40, 19)), np.arange(40.0) % groups
        labels[[3, 17]] = np.nan
        dense = rt.scan(data, labels, nan_policy=nan_policy)
        assert_same(dense, rt.scan(sparse.csc_array(data), labels, nan_policy=nan_policy), FIELDS)

    @pytest.mark.parametrize(
        "method", ["auto", "exact-ties", "saddlepoint", rt.PermutationMethod(99, rng=0)]
    )
    @pytest.mark.parametrize("sizes", [(9, 31), (20, 20)])
    def test_the_second_of_two_groups_is_as_if_tested_alone(self, sizes, method):
        (data,), labels = draw("sparse", (40, 30)), np.repeat([0, 1], sizes)
        both = rt.scan(data, labels, method=method)
        alone = rt.scan(data, labels, method=method, only=[1])
        for field in FIELDS:
            np.testing.assert_array_equal(getattr(both, field)[1:], getattr(alone, field), field)

    def test_a_warning_counts_both_of_two_groups(self):
        with pytest.warns(RuntimeWarning, match="too small in 2 "):
            rt.scan([[np.nan], [1], [2]], [0, 1, 1], nan_policy="omit")


class TestSortKeys:
    """Four groups take two bits, and the top two codes are kept for NaNs and for padding."""

    @pytest.mark.parametrize(
        ("dtype", "is_signed", "span", "keys"),
        [
            ("f4", False, 2**30 - 3, "u4"),
            ("f4", False, 2**30 - 2, "f8"),
            ("f4", True, 2**29 - 2, "u4"),
            ("f4", True, 2**29 - 1, "f8"),
            ("f8", False, 2**30 - 3, "u4"),
            ("f8", False, (0x7FE << 50) - 2, "f8"),
            ("f8", False, (0x7FE << 50) - 1, None),
            ("f8", True, (0x7FE << 49) - 2, "f8"),
            ("f8", True, (0x7FE << 49) - 1, None),
        ],
    )
    def test_around_the_widest_range(self, watch, dtype, is_signed, span, keys):
        codings, rng = watch(label_keys, "coding_for"), np.random.default_rng(0)
        bits = rng.choice([1, 2, 3, span // 2, span, span + 1], (80, 6))
        data = (bits * (rng.random(bits.shape) < 0.7)).astype(f"u{dtype[1]}").view(dtype)
        data[rng.random(data.shape) < 0.5 * is_signed] *= -1
        labels = np.arange(80) % 4
        result = rt.scan(sparse.csc_array(data), labels, method="asymptotic", workers=1)
        assert [found and found[1] for found in codings] == [keys]
        assert_as_scipy(result, data, labels)

    @pytest.mark.parametrize("reference", [None, 3])
    @pytest.mark.parametrize("kind", KINDS)
    def test_both_kinds_of_key_agree(self, monkeypatch, kind, reference):
        (data,), labels = (
            draw(kind, (90, 12)),
            np.where(np.arange(90) % 9, np.arange(90) % 4, np.nan),
        )
        data[:, 0], data[::7, 1] = np.nan, -np.nan
        options = {"reference": reference, "nan_policy": "omit", "method": "exact-ties"}
        with pytest.warns(RuntimeWarning, match="too small"):
            by_label = rt.scan(sparse.csc_array(data), labels, **options)
        monkeypatch.setattr(label_keys, "coding_for", lambda *_: None)
        with pytest.warns(RuntimeWarning, match="too small"):
            assert_same(by_label, rt.scan(sparse.csc_array(data), labels, **options), FIELDS)

    @pytest.mark.parametrize("dtype", ["f4", "f8"])
    @pytest.mark.parametrize("odd", [0.0, -0.0, -1.0, np.inf, np.nan])
    def test_one_odd_stored_value(self, odd, dtype):
        matrix = sparse.csc_array(np.abs(draw("sparse", (80, 6))[0]).astype(dtype))
        matrix.data[3], labels = odd, np.arange(80) % 4
        result = rt.scan(matrix, labels, method="asymptotic", nan_policy="omit", only=[0])
        data = matrix.toarray().T.astype(float)
        own, other = data[:, labels == 0], data[:, labels != 0]
        expected = scipy_by_slice("mannwhitneyu", own, other, nan_policy="omit")
        assert_close([result.statistic[0], result.pvalue[0]], expected)


@pytest.mark.parametrize("workers", [1, 2])
def test_one_tall_column(workers):
    rng = np.random.default_rng(0)
    data, labels = rng.normal(size=(600_000, 1)).round(4), rng.integers(2, size=600_000)
    result = rt.scan(data, labels, reference=0, method="asymptotic", workers=workers)
    assert_as_scipy(result, data, labels, 0)
    samples = data[labels == 0], data[labels == 1]
    assert_close(rt.mannwhitneyu(*samples, workers=workers), stats.mannwhitneyu(*samples))


class TestCounts:
    LABELS = np.random.default_rng(0).integers(4, size=600)

    @pytest.fixture(autouse=True)
    def several_tasks(self, monkeypatch):
        monkeypatch.setattr(counts, "_VALUES_PER_TASK", 500)
        monkeypatch.setattr(compressed, "_FEWEST_VALUES_PER_TASK", 1)

    def matrix(self, dtype="f4"):
        rates = np.r_[0, np.geomspace(0.01, 6, 11)]
        return sparse.csr_array(np.random.default_rng(1).poisson(rates, (600, 12)).astype(dtype))

    @pytest.mark.parametrize("reference", [None, 2])
    @pytest.mark.parametrize("dtype", ["f4", "f8", "i4", "i8"])
    @pytest.mark.parametrize(
        ("last", "is_counted"), [(0, True), (40, True), (200, False), (-1, False), (2**20, False)]
    )
    def test_around_the_thresholds(self, watch, last, is_counted, dtype, reference):
        histograms, matrix = watch(counts, "_count"), self.matrix(dtype)
        matrix.data[-1] = last
        result = rt.scan(matrix, self.LABELS, reference=reference, method="asymptotic")
        assert bool(histograms) == is_counted
        assert_as_scipy(result, matrix.toarray(), self.LABELS, reference)

    @pytest.mark.parametrize("last", [0.5, np.nan, np.inf, -0.0])
    def test_a_late_value_that_is_no_count(self, last):
        matrix = self.matrix()
        matrix.data[-1] = last
        assert_same(rt.scan(matrix, self.LABELS), rt.scan(matrix.tocsc(), self.LABELS), FIELDS)

    @pytest.mark.parametrize(
        "options",
        [
            {"method": "saddlepoint"},
            {"method": "saddlepoint", "reference": [0, 3]},
            {"strata": np.arange(600) % 2},
            {"method": rt.PermutationMethod(99, rng=0), "adjust": "max-t"},
            {"only": [3, 1], "min_nonzero": 20},
        ],
        ids=lambda options: "-".join(options),
    )
    def test_every_design_is_as_after_a_sort(self, watch, options):
        histograms, matrix = watch(counts, "_count"), self.matrix()
        labels = np.where(np.arange(600) % 50, self.LABELS, np.nan)
        result = rt.scan(matrix, labels, **options)
        assert histograms
        assert_same(result, rt.scan(matrix.tocsc(), labels, **options), FIELDS)

    def test_all_pairs(self):
        counted = rt.pairwise_scan(self.matrix(), self.LABELS, method="saddlepoint")
        by_sort = rt.pairwise_scan(self.matrix().tocsc(), self.LABELS, method="saddlepoint")
        assert_same(counted, by_sort, ("statistic", "pvalue", "log2_fold_change"))


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("is_sorted", [True, False])
def test_csr_is_transposed_in_bands(monkeypatch, watch, is_sorted, workers):
    monkeypatch.setattr(sparse_sources, "_FEWEST_IN_A_BAND", 1)
    monkeypatch.setattr(compressed, "_FEWEST_VALUES_PER_TASK", 1)
    bands, rng = watch(sparse_sources.SparseByObservation, "bands"), np.random.default_rng(0)
    data = rng.random((2000, 300)) * (rng.random((2000, 300)) < np.linspace(0, 0.6, 300))
    order = np.arange(300) if is_sorted else rng.permutation(300)
    matrix, labels = sparse.csr_array(data), np.arange(2000) % 5
    matrix = sparse.csr_array((matrix.data, order[matrix.indices], matrix.indptr), data.shape)
    result = rt.scan(matrix, labels, method="asymptotic", workers=workers)
    assert len(bands[0]) > 3
    assert_as_scipy(result, matrix.toarray(), labels)


def test_adjusting_many_tests_with_few_distinct_pvalues():
    pvalues = np.resize(np.geomspace(1e-9, 1, 1000), (2, 40_000))
    pvalues[0] = pvalues[0].round(1)
    assert_close(rt.adjust_pvalues(pvalues, axis=1), stats.false_discovery_control(pvalues, axis=1))


@pytest.mark.parametrize("chosen", [np.arange(299, 0, -1), np.arange(5, 300, 7)])
def test_chosen_features_of_csr_are_transposed_in_bands(monkeypatch, watch, chosen):
    monkeypatch.setattr(sparse_sources, "_FEWEST_IN_A_BAND", 1)
    bands, labels = watch(sparse_sources.SparseByObservation, "bands"), np.arange(200) % 5
    data = np.random.default_rng(0).poisson(0.5, (200, 300))
    result = rt.scan(sparse.csr_array(data), labels, features=chosen, method="asymptotic")
    assert len(bands[0]) > 1
    assert_as_scipy(result, data[:, chosen], labels)


@pytest.mark.parametrize("test", [rt.mannwhitneyu, rt.wilcoxon])
@pytest.mark.parametrize(
    "form", [list, tuple, np.array, np.int8, np.float32, pd.Series], ids=lambda form: form.__name__
)
def test_a_single_test_of_plain_numbers(watch, form, test):
    x, y = np.random.default_rng(0).integers(-120, 120, (2, 20)).tolist()
    singles, result = watch(two_tests, "run_single"), test(form(x), form(y))
    assert singles[0] is not None
    assert_close(result, getattr(stats, test.__name__)(x, y))


@pytest.mark.parametrize("form", [list, np.array, pd.Series])
def test_a_single_test_rounds_no_integer(form):
    x, y = form([2**53 + 1, 2**53 + 1]), form([2**53, 2**53])
    assert (rt.mannwhitneyu(x, y).statistic, rt.wilcoxon(x, y).rank_biserial) == (4, 1)
