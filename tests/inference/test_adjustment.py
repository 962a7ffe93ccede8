from functools import partial
from itertools import combinations, product

import numpy as np
import pytest
from scipy import sparse, stats

import ranktest_numba as rt

from .. import reference
from ..reference import ALTERNATIVES, assert_close
from ..samples import draw

EVERY = rt.PermutationMethod(np.inf)


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("bh", [0.007, 0.03675, 0.03675, 0.056, 0.35, 0.9, 0.03675]),
        ("by", [0.01815, 0.0952875, 0.0952875, 0.1452, 0.9075, 1, 0.0952875]),
        ("holm", [0.007, 0.12, 0.12, 0.12, 0.6, 0.9, 0.12]),
        ("bonferroni", [0.007, 0.14, 0.147, 0.28, 1, 1, 0.14]),
    ],
)
def test_agrees_with_r(method, expected):
    # p.adjust(c(.001, .02, .021, .04, .3, .9, .02), method)
    adjusted = rt.adjust_pvalues([0.001, 0.02, 0.021, 0.04, 0.3, 0.9, 0.02, np.nan], method)
    assert_close(adjusted, [*expected, np.nan])


@pytest.mark.parametrize("axis", [0, 1, -1])
@pytest.mark.parametrize("method", ["bh", "by"])
def test_along_an_axis(method, axis):
    p = np.random.default_rng(0).random((5, 40, 7)) ** 4
    expected = stats.false_discovery_control(p, axis=axis, method=method)
    assert_close(rt.adjust_pvalues(p, method, axis=axis), expected)
    assert_close(rt.adjust_pvalues(p, method).ravel(), rt.adjust_pvalues(p.ravel(), method))


def test_missing_empty_and_single():
    assert_close(rt.adjust_pvalues([0.01, np.nan, 0.04]), [0.02, np.nan, 0.04])
    assert_close(rt.adjust_pvalues(np.ma.masked_equal([0.01, 9, 0.04], 9)), [0.02, np.nan, 0.04])
    assert rt.adjust_pvalues([]).shape == (0,)
    assert rt.adjust_pvalues(0.3) == 0.3


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("kind", ["continuous", "counts", "sparse", "nans"])
def test_max_t_over_all_relabellings(kind, alternative):
    (data,) = draw(kind, (10, 6))
    labels = np.repeat([0, 1, 2], [3, 4, 3])
    data[:3, :2] += 2
    data[:, 5] = 1
    options = {"alternative": alternative, "method": EVERY, "adjust": "max-t", "nan_policy": "omit"}
    options["adjust_within"] = "group"
    result = rt.scan(sparse.csr_array(data), labels, **options)
    assert_close(result.adjusted_pvalue[0], reference.max_t(data, labels == 0, alternative))
    result = rt.scan(data, labels, reference=2, **options)
    assert_close(result.adjusted_pvalue[1], reference.max_t(data[3:], labels[3:] == 1, alternative))


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("kind", ["continuous", "counts"])
def test_max_t_over_subsets_is_that_of_all_their_joint_relabellings(kind, alternative):
    (data,) = draw(kind, (16, 3))
    by, in_group = np.repeat(range(3), [7, 5, 4]), np.isin(range(16), [0, 1, 2, 7, 8, 12])
    data[in_group, 0] += 3

    def z_scores(subset, chosen):
        own = np.flatnonzero(by == subset)
        return [reference.elteren(x, np.isin(own, chosen), by[own])[2] for x in data[own].T]

    members = [np.flatnonzero(in_group & (by == subset)) for subset in range(3)]
    observed = np.ravel([z_scores(subset, members[subset]) for subset in range(3)])
    by_subset = (
        [
            z_scores(subset, chosen)
            for chosen in combinations(np.flatnonzero(by == subset), len(own))
        ]
        for subset, own in enumerate(members)
    )
    null = np.reshape(list(product(*by_subset)), (-1, 9))
    options = {"alternative": alternative, "method": EVERY, "adjust": "max-t"}
    result = rt.scan(data, in_group, reference=False, by=by, **options)
    assert_close(result.adjusted_pvalue.ravel(), reference.step_down(observed, null, alternative))


@pytest.mark.parametrize("design", [{"reference": 0}, {}, {"alternative": "less"}])
def test_max_t_holds_its_level_over_the_whole_result(design):
    rng, repeats = np.random.default_rng(0), 200
    groups, protein = np.arange(120) % 3, np.arange(120) // 30
    scan = partial(rt.scan, groups=groups, by=protein, adjust="max-t", **design)
    least = [
        scan(rng.normal(size=120), method=rt.PermutationMethod(199, rng=seed)).adjusted_pvalue.min()
        for seed in range(repeats)
    ]
    assert 0.1 < np.mean(np.less_equal(least, 0.2)) < 0.2 + 2.5 * (0.2 * 0.8 / repeats) ** 0.5


def test_max_t_counts_two_groups_against_each_other_once():
    (data,), options = draw("continuous", (24, 4)), {"method": EVERY, "adjust": "max-t"}
    groups, by = np.arange(24) % 2, np.arange(24) // 8
    once = rt.scan(data, groups, reference=0, by=by, **options).adjusted_pvalue[0]
    assert_close(rt.scan(data, groups, by=by, **options).adjusted_pvalue, [once, once])


def test_max_t_agrees_with_multtest():
    # multtest::mt.maxT(X, c(0,0,0,0,1,1,1,1,1), test = "wilcoxon", B = 0)
    j, i = np.ogrid[1:10, 1:6]
    data = np.sin(i * j * 1.7) + (j > 4) * (5 - i) * 0.5
    result = rt.scan(data, [0] * 4 + [1] * 5, reference=0, method=EVERY, adjust="max-t")
    assert_close(result.adjusted_pvalue[0] * 126, [10, 48, 66, 66, 114])


def test_random_max_t_approaches_the_exhaustive_one_whatever_the_batches():
    (data,) = draw("rounded", (18, 30))
    data[:8, :6] += 1.5

    def adjusted(method, **options):
        labels = np.arange(18) < 8
        return rt.scan(data, labels, method=method, adjust="max-t", **options).adjusted_pvalue

    drawn = adjusted(rt.PermutationMethod(20_000, rng=0))
    assert np.abs(drawn - adjusted(EVERY)).max() < 4 * 0.5 / 20_000**0.5
    # Constant features never hold a maximum. These make the batches many.
    few = rt.PermutationMethod(99, rng=0)
    alone, data = adjusted(few), np.c_[data, np.ones((18, 150_000))]
    np.testing.assert_array_equal(adjusted(few, workers=1)[:, :30], alone)
