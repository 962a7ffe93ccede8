import tracemalloc
from math import inf

import numpy as np
import pytest

import ranktest_numba as rt

from ..reference import assert_close
from ..samples import KINDS, draw

X, Y = 3 * np.sin(np.arange(1, 61)) + 1, 2 * np.cos(np.arange(1, 71))


def test_small_cases_agree_with_r():
    assert rt.hodges_lehmann([1, 2, 4, 8, 16, 32]) == (8.5, 1, 32)
    assert rt.hodges_lehmann([10, 13, 17, 22], [1, 2, 4, 8]) == (11.5, 2, 21)


@pytest.mark.parametrize(
    ("alternative", "paired", "expected"),
    [
        ("two-sided", True, (1.9534818150786, 0.036879755803439, 3.7309804984376)),
        ("two-sided", False, (2.0166084457371, 0.10321216921148, 3.5436426974525)),
        ("less", True, (1.9534818150786, -inf, 3.4033450173805)),
        ("less", False, (2.0166084457371, -inf, 3.245620547949)),
        ("greater", True, (1.9534818150786, 0.47962391123231, inf)),
        ("greater", False, (2.0166084457371, 0.55185303784557, inf)),
    ],
)
def test_exact_intervals_agree_with_r(alternative, paired, expected):
    # wilcox.test(x[1:9], y[1:9], paired = ., conf.int = TRUE, conf.level = 0.9, alternative = .)
    options = {"paired": paired, "confidence_level": 0.9, "alternative": alternative}
    assert_close(rt.hodges_lehmann(X[:9], Y[:9], **options), expected)


def test_asymptotic_intervals_agree_with_r():
    # wilcox.test(x, y, conf.int = TRUE, exact = FALSE, tol.root = 1e-12), and without y
    assert_close(rt.hodges_lehmann(X, Y)[1:], (0.32608864201721843, 1.8580081168898523), 1e-10)
    assert_close(rt.hodges_lehmann(X)[1:], (0.56759978876569506, 1.6297045156063905), 1e-10)


def by_sorting(differences, distribution):
    ordered, depth = np.sort(differences, axis=None), int(distribution.ppf(0.025))
    return np.median(ordered), ordered[depth - 1], ordered[-depth]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("n1", "n2"), [(25, 14), (64, 64), (65, 64), (9, 700), (700, 9)])
def test_selection_finds_what_sorting_does(kind, n1, n2):
    x, y = draw(kind, (12, n1), (12, n2))
    x[np.abs(x) == 5e-324] = 0  # It has no half.
    shifts = np.array(rt.hodges_lehmann(x, y, axis=1, nan_policy="omit", method="exact")).T
    centres = np.array(rt.hodges_lehmann(x, axis=1, nan_policy="omit", method="exact")).T
    for a, b, shift, centre in zip(x, y, shifts, centres, strict=True):
        a, b = a[a == a, None], b[b == b]
        with np.errstate(all="ignore"):
            differences = np.where(a == b, 0, a - b)
            averages = np.where(a == -a.T, 0, (a + a.T) / 2)[np.triu_indices(len(a))]
            assert_close(shift, by_sorting(differences, rt.rank_sum_distribution(len(a), len(b))))
            assert_close(centre, by_sorting(averages, rt.signed_rank_distribution(len(a))))


def test_masks_nans_and_huge_integers():
    x, y = np.array([10, 13, 17, 22, 99]), np.array([1, 2, 4, 8])
    assert rt.hodges_lehmann(np.ma.masked_equal(x, 99), y) == (11.5, 2, 21)
    assert rt.hodges_lehmann(x[:4] + 2**62, y + 2**62) == (11.5, 2, 21)
    result = rt.hodges_lehmann(np.c_[x[:4], [1, 2, 3, np.nan]], y[:, None], keepdims=True)
    np.testing.assert_array_equal(result.estimate, [[11.5, np.nan]])


def test_a_sample_too_small_for_the_level():
    with pytest.warns(RuntimeWarning, match="too small for a confidence level"):
        assert rt.hodges_lehmann([1, 2, 6]) == (2.75, -inf, inf)
    assert rt.hodges_lehmann([4, 5, 9], [1, 2, 3], confidence_level=0.9) == (3, 1, 8)


def test_large_samples_take_memory_in_proportion():
    x = np.arange(100_000.0)
    rt.hodges_lehmann(x[:60], x[:60])
    tracemalloc.start()
    estimate, low, high = rt.hodges_lehmann(x + 7, x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10 * x.nbytes
    assert estimate == 7 == (low + high) / 2
    inside, outside = (rt.mannwhitneyu(x + 7 - low, x + step).pvalue for step in (0.5, -0.5))
    assert outside < 0.05 < inside


@pytest.mark.parametrize("size", [5e-324, 1.5e-323, 1.7e308])
def test_the_ends_of_the_range_of_floats(size):
    assert rt.hodges_lehmann([size] * 9) == (size, size, size)
    assert rt.hodges_lehmann([size] * 20 + [1.7e308]).estimate == size
    assert rt.hodges_lehmann([size] * 6, [0] * 6) == (size, size, size)


def test_a_search_that_takes_many_calls():
    n = 1_500_000  # The differences of two ranges are triangular about their shift.
    result = rt.hodges_lehmann(np.arange(n) + 10.0, np.arange(n), method="asymptotic")
    half_width = 1.959964 * np.sqrt((2 * n + 1) / 12)
    np.testing.assert_allclose(result, [10, 10 - half_width, 10 + half_width], atol=1.5)
