"""Values from SciPy's manual, from R 4.2 with the call that gave them, and from counting."""

from math import comb, inf, log, nan

import numpy as np
import pytest
from scipy import sparse

import ranktest_numba as rt

from ..reference import assert_close

CORN = [6, 8, 14, 16, 23, 24, 28, 29, 41, -48, 49, 56, 60, -67, 75]
MALES, FEMALES = [19, 22, 16, 29, 24], [20, 11, 17, 12]
TERM = [0.80, 0.83, 1.89, 1.04, 1.45, 1.38, 1.91, 1.64, 0.73, 1.46]
EARLY = [1.15, 0.88, 0.90, 0.74, 1.21]
MAY = [41, 36, 12, 18, nan, 28, 23, 19, 8, nan, 7, 16, 11, 14, 18, 14,
       34, 6, 30, 11, 1, 11, 4, 32, nan, nan, nan, 23, 45, 115, 37]  # fmt: skip
SEPTEMBER = [96, 78, 73, 91, 47, 32, 20, 23, 21, 24, 44, 21, 28, 9, 13,
             46, 18, 13, 24, 16, 13, 23, 36, 7, 14, 30, nan, 14, 18, 20]  # fmt: skip
TIED = [-0.025, 0.05, 0.05, -0.05]
GREATER, LESS, OMIT = {"alternative": "greater"}, {"alternative": "less"}, {"nan_policy": "omit"}
EXACT, TIES, NORMAL = {"method": "exact"}, {"method": "exact-ties"}, {"method": "asymptotic"}
UNCORRECTED = {"use_continuity": False}


@pytest.mark.parametrize(
    ("samples", "options", "expected"),
    [
        ([CORN], {}, (24, 0.041259765625)),
        ([CORN], GREATER, (96, 0.0206298828125)),
        ([CORN], NORMAL, (24, 0.04088813291185591)),
        ([CORN], {"method": "approx"}, (24, 0.04088813291185591)),
        ([CORN], {"mode": "approx"}, (24, 0.04088813291185591)),
        ([[0.5, 0.825, 0.375, 0.5], [0.525, 0.775, 0.325, 0.55]], GREATER, (5, 0.5625)),
        ([TIED], GREATER, (6, 0.5)),
        ([TIED], GREATER | EXACT, (6, 0.4375)),
        ([[1, -2, -3, 4]], {}, (5, 1)),
        ([[0]], {}, (0, 1)),
        ([range(1, 61)], EXACT, (0, 2.0**-59)),
        ([range(1, 101)], EXACT | GREATER, (5050, 2.0**-100)),
        ([[0] * 20 + [3] * 4 + [-3] * 4], EXACT | {"zero_method": "pratt"}, (98, 1)),
        ([[-inf, 1, 2, 3, 4, 5], [-inf, 0, 0, 0, 0, 0]], {}, (0, 1 / 16)),
        ([np.uint8([10, 20, 30]), np.uint8([11, 22, 33])], LESS, (0, 1 / 8)),
        ([[1] * 8 + [-1] * 2], TIES, (11, 7 / 64)),
        ([range(15)], TIES, (0, 2.0**-13)),
        ([[0.3, 0.1, 1.2, 2.5, 3.9, 7], [0.2, 0.2, 1.3, 1.5, 1.9, 4]], {"decimals": 6}, (4, 0.25)),
    ],
)
def test_signed_rank(samples, options, expected):
    assert_close(rt.wilcoxon(*samples, **options), expected)


@pytest.mark.parametrize(
    ("x", "y", "options", "expected"),
    [
        (MALES, FEMALES, EXACT, (17, 1 / 9)),
        (MALES, FEMALES, NORMAL, (17, 0.11134688653314041)),
        (MALES, FEMALES, NORMAL | UNCORRECTED, (17, 0.0864107329737)),
        (FEMALES, MALES, EXACT | LESS, (3, 1 / 18)),
        (TERM, EARLY, GREATER, (35, 0.1272061272061272)),
        (TERM, EARLY, GREATER | UNCORRECTED, (35, 0.1272061272061272)),
        (TERM, EARLY, GREATER | UNCORRECTED | NORMAL, (35, 0.11033568095992347)),
        (MAY, SEPTEMBER, OMIT, (284, 0.11859308339648639)),
        (MAY, SEPTEMBER, OMIT | EXACT, (284, 0.11950059110563417)),
        ([0] * 12, [0] * 15, {}, (90, 1)),
        (2**60 + np.arange(4), 2**60 + np.arange(4, 8), {}, (0, 2 / 70)),
        ([-1, -2, -3, -4], range(3000), {}, (0, 2 / comb(3004, 4))),
        ([0] * 4, [1, 1, 1, 1, 0], {"method": rt.PermutationMethod()}, (2, 5 / 63)),
        # coin::wilcox_test(ozone ~ month, distribution = "exact", alternative = ...)
        (MAY, SEPTEMBER, OMIT | TIES | LESS, (284, 0.05908835910371453)),
        (MAY, SEPTEMBER, OMIT | TIES | GREATER, (284, 0.94191018629117751)),
        (MAY, SEPTEMBER, OMIT | TIES, (284, 2 * 0.05908835910371453)),
        (MAY, SEPTEMBER, OMIT | TIES | {"two_sided": "distance"}, (284, 0.11817817836332087)),
    ],
)
def test_rank_sum(x, y, options, expected):
    assert_close(rt.mannwhitneyu(x, y, **options), expected)


@pytest.mark.parametrize(
    ("zero_method", "expected"), [("pratt", 0.049072265625), ("wilcox", 0.058837890625)]
)
def test_zeros_agree_with_coin(zero_method, expected):
    # coin::wilcoxsign_test(d ~ rep(0, 16), zero.method = ..., distribution = "exact")
    d = [0, 0, 1, 1, -1, 2, 2, 2, -3, 4, 4, 5, 0, -2, 6, 1]
    assert_close(rt.wilcoxon(d, zero_method=zero_method, **TIES).pvalue, expected)


def test_a_tie_in_one_slice_leaves_the_other_exact():
    result = rt.mannwhitneyu([[1, 2, 3], [1, 1, 3]], [np.arange(10, 40)], axis=1)
    assert_close(result.pvalue[0], 2 / comb(33, 3))
    assert list(result.method) == ["exact", "asymptotic"]


@pytest.mark.parametrize("dtype", ["f2", "f4", ">f8", "i2", "u8", object])
def test_narrow_dtypes_lose_nothing(dtype):
    x, y = np.arange(150).astype(dtype), np.arange(200, 350).astype(dtype)
    assert_close(rt.mannwhitneyu(x, y).pvalue, 1.0794e-50, 1e-4)


def test_log_pvalue_outlives_underflow():
    result = rt.mannwhitneyu(range(1500), range(2000, 3500))
    assert_close(result.log_pvalue / log(10), -490.19232, 1e-7)


def test_effect_sizes_point_at_the_larger_sample():
    result = rt.mannwhitneyu([4, 6, 8], [1, 4, 5])
    assert_close((result.auc, result.rank_biserial), (5 / 6, 2 / 3))
    assert_close(rt.wilcoxon([-2, -4, -6, -8, 1]).rank_biserial, -13 / 15)


def test_sparse_zeros_rank_between_negatives_and_positives():
    result = rt.scan(sparse.csr_array(np.c_[[-3.0, -2, -1, 0, 0, 0, 1, 2]]), list("aaaabbbb"))
    assert_close((result.statistic[0, 0], result.pvalue[0, 0]), (1, 2 * 3 / 70))


def test_stored_zeros_tie_with_the_others():
    data = sparse.csc_array(([0.0, 3, 5, 0, 1], [0, 2, 3, 5, 7], [0, 5]), shape=(8, 1))
    result = rt.scan(data, list("aaaabbbb"), reference="b")
    assert_close((result.statistic[0, 0], result.pvalue[0, 0]), (11, 2 * 15 / 70))
