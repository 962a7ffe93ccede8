"""Each slice gets what SciPy gives for it alone, on both sides of every change of algorithm."""

import itertools

import numpy as np
import pytest
from scipy import stats

import ranktest_numba as rt

from ..reference import (
    ALTERNATIVES,
    ZERO_METHODS,
    assert_close,
    scipy_by_slice,
    with_autos_exception,
)
from ..samples import KINDS, draw

# Around auto's threshold, the network's runs, the histogram's least length and the longest network.
SIZES = [(1, 1), (1, 7), (8, 8), (8, 9), (9, 9), (8, 40), (15, 16), (16, 16), (16, 17), (50, 47),
         (130, 127), (1024, 1024), (1024, 1025), (3, 9000)]  # fmt: skip


def check(test, samples, **options):
    statistic, pvalue = scipy_by_slice(test, *samples, **options)
    if test == "mannwhitneyu" and options.get("method") == "auto" and samples[1].shape[1] < 20:
        pvalue = with_autos_exception(pvalue, *samples, options.get("alternative", "two-sided"))
    for layout in (np.ascontiguousarray, np.asfortranarray):
        result = getattr(rt, test)(*map(layout, samples), axis=1, **options)
        np.testing.assert_array_equal(result.statistic, statistic)
        # SciPy 1.18 gives NaN for a constant slice, and SciPy flushes subnormal p-values.
        compared = ~((test == "mannwhitneyu") & np.isnan(pvalue) & (result.pvalue == 1))
        compared &= ~(result.pvalue < 1e-300)
        assert_close(result.pvalue[compared], pvalue[compared])


@pytest.mark.filterwarnings("ignore:A sample is too small")
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("n1", "n2"), SIZES)
def test_rank_sum(kind, n1, n2):
    method = "asymptotic" if n2 > 2000 else "auto"  # SciPy's exact table would take too long.
    check("mannwhitneyu", draw(kind, (19, n1), (19, n2)), nan_policy="omit", method=method)


@pytest.mark.parametrize("kind", ["continuous", "counts", "nans"])
@pytest.mark.parametrize("method", ["auto", "exact", "asymptotic"])
def test_rank_sum_options(kind, method):
    samples = draw(kind, (12, 7), (12, 10))
    for alternative, continuity in itertools.product(ALTERNATIVES, [True, False]):
        options = {"alternative": alternative, "use_continuity": continuity}
        check("mannwhitneyu", samples, method=method, **options)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("n", [5, 16, 17, 50, 51, 200, 2048, 2049])
def test_signed_rank(kind, n):
    x, y = draw(kind, (11, n), (11, n))
    y[np.isinf(y)] = 1  # We differ on purpose for a pair of equal infinities.
    method = "asymptotic" if kind == "nans" and n < 20 else "auto"
    check("wilcoxon", [x], nan_policy="omit", method=method)
    check("wilcoxon", [x, y], nan_policy="omit", method=method)


@pytest.mark.parametrize(("n", "expected"), [(13, "exact-ties"), (14, "asymptotic")])
def test_signed_rank_counts_zeros_when_choosing(n, expected):
    d = np.arange(n) * (-1.0) ** (np.arange(n) % 3)
    assert rt.wilcoxon(d).method == expected
    assert_close(rt.wilcoxon(d), stats.wilcoxon(d))


@pytest.mark.parametrize("zero_method", ZERO_METHODS)
@pytest.mark.parametrize(("method", "n"), [("auto", 6), ("exact", 15), ("asymptotic", 25)])
def test_signed_rank_options(zero_method, method, n):
    (d,) = draw("counts", (8, n))
    d[0] = 0
    if (zero_method, method) == ("pratt", "exact"):
        d[d == 0] = 3  # With zeros we differ on purpose.
    for alternative, correction in itertools.product(ALTERNATIVES, [True, False]):
        options = {"alternative": alternative, "correction": correction, "method": method}
        check("wilcoxon", [d], zero_method=zero_method, **options)


@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_z_statistics(alternative):
    x, y = draw("rounded", 30, 30)
    options = {"alternative": alternative, "method": "asymptotic"}
    expected = stats.wilcoxon(x, y, correction=True, **options).zstatistic
    assert_close(rt.wilcoxon(x, y, correction=True, **options).zstatistic, expected)
    result = rt.mannwhitneyu(x + 1, y, **options)
    assert result.zstatistic > 0
    side = stats.norm.cdf if alternative == "less" else stats.norm.sf
    assert_close(side(result.zstatistic) * (1 + (alternative == "two-sided")), result.pvalue)
    assert not hasattr(rt.mannwhitneyu(x, y), "zstatistic")


def test_the_normal_tail_far_out_on_both_sides():
    x, y = draw("continuous", (200, 1), (200, 1))
    result = rt.mannwhitneyu(
        x + np.linspace(-1, 1, 5000), y, alternative="greater", method="asymptotic"
    )
    assert result.zstatistic.min() < -6 < 6 < result.zstatistic.max()
    assert_close(result.pvalue, stats.norm.sf(result.zstatistic), 1e-13)


@pytest.mark.parametrize("shift", [0.1, 0.5, 1, 1.2, 3])
def test_normal_log_pvalue_in_both_tails(shift):
    x, y = draw("continuous", 2500, 2500)
    greater = rt.mannwhitneyu(x + shift, y, alternative="greater", method="asymptotic")
    less = rt.mannwhitneyu(x + shift, y, alternative="less", method="asymptotic")
    assert_close(greater.log_pvalue, stats.norm.logsf(greater.zstatistic))
    assert_close(less.log_pvalue, stats.norm.logcdf(less.zstatistic))


@pytest.mark.parametrize("dtype", [np.int64, np.float64])
@pytest.mark.parametrize("odd", [-26, -25, 174, 175, 0.5, 2**53, 2**62])
def test_a_value_at_the_edge_of_the_histogram(dtype, odd):
    x, y = (sample.astype(dtype) for sample in draw("counts", (30, 50), (30, 50)))
    y[17, 3] = odd
    check("mannwhitneyu", [x, y])


@pytest.mark.parametrize("kind", ["continuous", "counts"])
@pytest.mark.parametrize("n", [2**20, 2**20 + 50_000])
@pytest.mark.slow
def test_more_values_than_a_cubed_int64_holds(kind, n):
    check("mannwhitneyu", draw(kind, (1, n), (1, n)))


@pytest.mark.parametrize("keepdims", [False, True])
@pytest.mark.parametrize("axis", [0, 1, -1, (0, 2), (2, 1), (0, 1, 2), None])
@pytest.mark.parametrize("test", ["wilcoxon", "mannwhitneyu"])
def test_axes_and_broadcasting(test, axis, keepdims):
    x, y = draw("continuous", (4, 5, 6), (4, 5, 6) if axis is None else (5, 1))
    options = {"axis": axis, "keepdims": keepdims, "method": "asymptotic"}
    result, expected = getattr(rt, test)(x, y, **options), getattr(stats, test)(x, y, **options)
    assert np.shape(result.pvalue) == np.shape(expected.pvalue) == np.shape(result.method)
    assert_close(result, expected)


@pytest.mark.parametrize("nan_policy", ["propagate", "omit"])
@pytest.mark.parametrize("test", ["wilcoxon", "mannwhitneyu"])
def test_masks_are_omitted_and_nans_follow_the_policy(test, nan_policy):
    x, y, coin = draw("continuous", (9, 20), (9, 20), (2, 9, 20))
    x[0, :3] = y[1, 4] = np.nan
    coin[0, 0, :3] = 2
    x, y = np.ma.array(x, mask=coin[0] > 1), np.ma.array(y, mask=coin[1] > 1)
    expected = scipy_by_slice(test, x, y, nan_policy=nan_policy)
    assert_close(getattr(rt, test)(x, y, axis=1, nan_policy=nan_policy), expected)
    assert_close(getattr(rt, test)(x.T, y.T, nan_policy=nan_policy), expected)


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_scalars_matrices_and_letter_case():
    x, y = draw("continuous", (9, 3), (9, 3))
    assert_close(rt.mannwhitneyu(np.matrix(x), np.matrix(y)), stats.mannwhitneyu(x, y))
    assert_close(rt.mannwhitneyu(1, 2), (0, 1))
    assert_close(
        rt.wilcoxon(x, 0.5, "PRATT", True, "Less"),
        stats.wilcoxon(x - 0.5, None, "pratt", True, "less"),
    )
    assert_close(rt.mannwhitneyu(x, y, method="EXACT"), stats.mannwhitneyu(x, y, method="exact"))
