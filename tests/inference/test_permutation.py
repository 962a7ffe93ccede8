import tracemalloc

import numpy as np
import pytest
from scipy import stats

import ranktest_numba as rt

from ..reference import ALTERNATIVES, ZERO_METHODS, assert_close, assert_same
from ..samples import draw

DRAWS = 20_000


def assert_same_law(drawn, exact):
    assert set(drawn.method) == {"permutation"}
    error = np.sqrt(exact.pvalue * (2 - exact.pvalue) / DRAWS)
    assert (abs(drawn.pvalue - exact.pvalue) <= 4.5 * error + 2 / DRAWS).all()


@pytest.mark.parametrize(
    "side", [*({"alternative": a} for a in ALTERNATIVES), {"two_sided": "distance"}]
)
@pytest.mark.parametrize(("n1", "n2"), [(12, 12), (6, 30), (30, 6), (12, 3000)])
def test_rank_sum_draws_follow_the_exact_law(n1, n2, side):
    x, y = draw("counts", (n1, 35), (n2, 35))
    x, y = x.clip(-1, 1), y.clip(-1, 1)
    drawn = rt.mannwhitneyu(x, y, method=rt.PermutationMethod(DRAWS, rng=1), **side)
    assert_same_law(drawn, rt.mannwhitneyu(x, y, method="exact-ties", **side))


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("zero_method", ZERO_METHODS)
@pytest.mark.parametrize(("n", "zeros"), [(20, 0), (300, 0), (25, 200_000)])
def test_sign_flips_follow_the_exact_law(n, zeros, zero_method, alternative):
    d = np.r_[draw("rounded", (n, 6))[0], np.zeros((zeros, 6))]
    options = {"zero_method": zero_method, "alternative": alternative}
    drawn = rt.wilcoxon(d, method=rt.PermutationMethod(DRAWS, rng=2), **options)
    assert_same_law(drawn, rt.wilcoxon(d, method="exact-ties", **options))


def test_exhaustive_exactly_when_the_resamples_cover_every_arrangement():
    x, y = [1, 2, 2, 5], [2, 3, 6, 7]
    for resamples, expected in ((69, "permutation"), (70, "exact-ties"), (np.inf, "exact-ties")):
        assert rt.mannwhitneyu(x, y, method=rt.PermutationMethod(resamples)).method == expected
    assert rt.wilcoxon(x, y, method=rt.PermutationMethod(15)).method == "permutation"
    method = stats.PermutationMethod()
    assert_close(rt.mannwhitneyu(x, y, method=method), stats.mannwhitneyu(x, y, method=method))
    assert_close(rt.wilcoxon(x, y, method=method), stats.wilcoxon(x, y, method=method))


def test_the_observed_arrangement_counts():
    method = rt.PermutationMethod(999, rng=0)
    assert rt.mannwhitneyu(range(30), range(50, 80), alternative="less", method=method)[1] == 0.001


@pytest.mark.parametrize(
    "seeding",
    [
        lambda: rt.PermutationMethod(200, batch=7, rng=5),
        lambda: rt.PermutationMethod(200, rng=np.random.default_rng(5)),
        lambda: rt.PermutationMethod(200, random_state=np.random.RandomState(5)),
        lambda: stats.PermutationMethod(200, random_state=5),
    ],
)
def test_a_seed_repeats(seeding):
    x, y = draw("continuous", (20, 30), (20, 30))
    first = rt.mannwhitneyu(x, y, method=seeding())
    assert_same(rt.mannwhitneyu(x, y, method=seeding()), first)
    assert (rt.mannwhitneyu(x, y, method=rt.PermutationMethod(200, rng=6))[1] != first[1]).any()


def test_long_slices_get_the_same_draws_alone_or_together_in_little_memory():
    x, y = np.random.default_rng(0).normal(size=(2, 300_000, 3))
    method = rt.PermutationMethod(19, rng=0)
    together = rt.mannwhitneyu(x, y, method=method, workers=1).pvalue
    tracemalloc.start()
    alone = [rt.mannwhitneyu(a, b, method=method).pvalue for a, b in zip(x.T, y.T, strict=True)]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert together.tolist() == alone
    assert peak < 40 * 600_000
