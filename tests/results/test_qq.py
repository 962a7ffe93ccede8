"""The Q-Q plot of any scan."""

import io

import numpy as np
import pytest
from matplotlib import pyplot as plt
from scipy import stats

import ranktest_numba as rt
from ranktest_numba._results.qq import draw_qq

from ..reference import assert_close

DATA, GROUPS = np.random.default_rng(0).normal(size=(24, 5)), np.arange(24) % 3
SITES = np.where((np.arange(24) < 12) & (GROUPS < 2), "two groups", "three groups")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def points_of(ax):
    return np.asarray(ax.collections[-1].get_offsets()).T


@pytest.mark.parametrize(
    ("scan", "groups", "options", "distinct"),
    [
        (rt.scan, None, {}, np.s_[:]),
        (rt.scan, GROUPS, {}, np.s_[:]),
        (rt.scan, GROUPS, {"only": [0, 1]}, np.s_[:]),
        (rt.scan, GROUPS, {"reference": 0}, np.s_[:]),
        (rt.scan, GROUPS > 0, {}, 0),
        (rt.scan, GROUPS > 0, {"only": [True]}, 0),
        (rt.scan, GROUPS > 0, {"alternative": "less"}, np.s_[:]),
        (rt.pairwise_scan, GROUPS, {}, np.triu_indices(3, 1)),
        (rt.pairwise_scan, GROUPS, {"pairs": [(2, 0)]}, (2, 0)),
        (rt.pairwise_scan, GROUPS, {"alternative": "less"}, ~np.eye(3, dtype=bool)),
        (rt.omnibus_scan, GROUPS, {}, np.s_[:]),
    ],
)
def test_each_test_is_one_point_and_a_nan_is_none(scan, groups, options, distinct):
    result = scan(np.c_[DATA, np.full(24, np.nan)], groups, **options)
    pvalues = np.sort(result.pvalue[distinct][..., :5], axis=None)
    ax, count = result.plot_qq(), len(pvalues)
    assert_close(10 ** -points_of(ax), [np.arange(1, count + 1) / (count + 1), pvalues])
    assert ax.get_title() == f"{count} tests"


def test_a_subset_with_two_groups_has_one_test_of_them():
    with pytest.warns(match="too small"):
        result = rt.scan(DATA, GROUPS, by=SITES)
    pvalues = np.sort(np.r_[result.pvalue[:, 0].ravel(), result.pvalue[0, 1]])
    assert_close(10 ** -points_of(result.plot_qq())[1], pvalues)
    assert result.within("two groups").plot_qq().get_title() == "5 tests"


def test_a_pvalue_that_underflows_keeps_its_height():
    result = rt.scan(np.arange(4000), np.arange(4000) < 2000, method="asymptotic")
    z = (2000**2 / 2 - 0.5) / np.sqrt(2000**2 * 4001 / 12)
    assert_close(points_of(result.plot_qq())[1], [-(np.log(2) + stats.norm.logsf(z)) / np.log(10)])


def test_an_infinite_logarithm_keeps_its_rank_and_leaves_the_axis_finite():
    ax = draw_qq(np.array([-np.inf, np.log(0.1), 0]), None)
    assert_close(10 ** -points_of(ax), [[0.5, 0.75], [0.1, 1]])
    assert ax.get_ylim()[1] < 3


@pytest.mark.parametrize("count", [1, 7, 1000, 2_000_000])
def test_the_band_is_that_of_the_beta_distribution(count):
    x, y = draw_qq(np.zeros(count), None).collections[0].get_paths()[0].vertices.T
    ranks = np.rint((count + 1) * 10**-x)
    below = stats.beta.cdf(10**-y, ranks, count + 1 - ranks)
    assert set(below.round(4)) == {0.025, 0.975}
    assert (ranks.min(), ranks.max()) == (1, count)


def test_millions_of_tests_are_thinned_without_a_gap():
    count, file = 2_000_000, io.BytesIO()
    logarithms = np.sort(np.log(np.random.default_rng(0).random(count)))
    ax = draw_qq(logarithms, plt.subplots()[1])
    x, y = points_of(ax)
    ranks = np.rint((count + 1) * 10**-x).astype(int)
    assert_close(y, logarithms[ranks - 1] / -np.log(10))
    assert ranks[:50].tolist() == list(range(1, 51))
    assert np.all((np.diff(ranks) == 1) | (-np.diff(x) < x[0] / 400))
    assert x[-1] < x[0] / 400
    ax.figure.savefig(file, format="svg")
    assert len(x) <= 2002
    assert file.tell() < 400_000


def test_a_result_without_pvalues_is_refused():
    with pytest.raises(ValueError, match="No test of this result has a p-value"):
        rt.scan(np.full(24, np.nan), GROUPS).plot_qq()
    assert not plt.get_fignums()
