"""`adjust_within`: which tests are one family."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ranktest_numba as rt

from ..reference import assert_close

GROUPS, SITES = np.resize(list("abc"), 60), np.repeat([0, 1], 30)
DATA = np.random.default_rng(0).normal(np.outer(np.arange(60) % 3, [0, 0.5, 1, 2]))
FAMILIES = {"group": (1, 2), "subset": (2,), "feature": (0,), "all": (0, 1, 2)}


def by_scipy(pvalues, axes):
    moved = np.moveaxis(pvalues, axes, range(len(axes)))
    families = moved.reshape(-1, *moved.shape[len(axes) :])
    adjusted = stats.false_discovery_control(families, axis=0, method="by")
    return np.moveaxis(adjusted.reshape(moved.shape), range(len(axes)), axes)


@pytest.mark.parametrize("family", FAMILIES)
def test_in_a_scan(family):
    result = rt.scan(DATA, GROUPS, by=SITES, adjust="by", adjust_within=family)
    assert_close(result.adjusted_pvalue, by_scipy(result.pvalue, FAMILIES[family]))


@pytest.mark.parametrize("design", [{}, {"by": SITES}, {"reference": "a"}, {"strata": SITES}])
def test_by_default_all_the_tests_are_one_family(design):
    result = rt.scan(DATA, GROUPS, adjust="bonferroni", **design)
    assert_close(result.adjusted_pvalue, np.minimum(result.pvalue.size * result.pvalue, 1))


def test_a_second_outcome_does_not_remove_the_adjustment_over_pairs():
    result = rt.pairwise_scan(DATA[:, 2:], GROUPS, adjust="bonferroni")
    assert_close(result.adjusted_pvalue, np.minimum(2 * 3 * result.pvalue, 1))


@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
@pytest.mark.parametrize("family", FAMILIES)
def test_a_two_sided_pair_counts_once(family, alternative):
    options = {"adjust": "by", "adjust_within": family, "alternative": alternative}
    result = rt.pairwise_scan(DATA, GROUPS, by=SITES, **options)
    tested = np.triu_indices(3, 1) if alternative == "two-sided" else ~np.eye(3, dtype=bool)
    assert_close(result.adjusted_pvalue[tested], by_scipy(result.pvalue[tested], FAMILIES[family]))


@pytest.mark.parametrize("family", FAMILIES)
def test_markers_follow_the_family(family):
    result = rt.pairwise_scan(DATA, GROUPS, by=SITES, adjust="by", adjust_within=family)
    markers = result.markers(8).sort_values(["group", "subset", "feature"])
    largest = np.nanmax(result.pvalue, axis=1)
    assert_close(markers.adjusted_pvalue, by_scipy(largest, FAMILIES[family]).ravel())


@pytest.mark.parametrize(("alternative", "tests"), [("two-sided", 1), ("less", 2)])
def test_two_groups_against_the_rest_are_one_test(alternative, tests):
    options = {"adjust": "bonferroni", "adjust_within": "feature", "alternative": alternative}
    result = rt.scan(DATA, GROUPS == "a", **options)
    assert_close(result.adjusted_pvalue, np.minimum(tests * result.pvalue, 1))
    with pytest.warns(RuntimeWarning):  # The second site has only two of the three.
        result = rt.scan(DATA, np.where(SITES & (GROUPS == "a"), "b", GROUPS), by=SITES, **options)
    assert_close(result.adjusted_pvalue, np.minimum(result.pvalue * [[3], [tests]], 1))


def test_one_column_is_rs_pairwise_wilcox_test():
    """Of 70 splits, 2, 1 and 2 are as extreme on one side. Holm multiplies by 3, 2 and 1."""
    values = [1, 2, 3, 5, 4, 6, 7, 9, 8, 10, 11, 12]
    result = rt.pairwise_scan(values, np.repeat(list("abc"), 4), adjust="holm")
    assert_close(result.adjusted_pvalue * 70, [[np.nan, 8, 6], [8, np.nan, 8], [6, 8, np.nan]])
    assert "Holm, over 3 tests (all pairs)" in repr(result)


@pytest.mark.parametrize("scan", [rt.scan, rt.pairwise_scan])
@pytest.mark.parametrize(
    ("data", "features"),
    [
        (DATA[:, :1], None),
        (pd.DataFrame(DATA[:, :1]), None),
        (DATA, [0]),
        (DATA[:, :1, None], None),
        (DATA[:, :4].reshape(-1, 2, 2), [[True, False], [False, False]]),
    ],
)
def test_one_feature_is_adjusted_over_its_comparisons_in_any_container(scan, data, features):
    expected = scan(DATA[:, 0], GROUPS, adjust="holm").adjusted_pvalue
    adjusted = scan(data, GROUPS, features=features, adjust="holm").adjusted_pvalue
    assert_close(adjusted.reshape(*expected.shape, -1)[..., 0], expected)
    unadjusted = scan(data, GROUPS, features=features, adjust="holm", adjust_within="group")
    assert_close(unadjusted.adjusted_pvalue, unadjusted.pvalue)


@pytest.mark.parametrize(
    ("family", "text"),
    [
        ("group", "over 8 tests (all subsets and features), separately for each group"),
        ("subset", "over 4 tests (all features), separately for each group and subset"),
        ("feature", "over 3 tests (all groups), separately for each subset and feature"),
        ("all", "over 24 tests (all groups, subsets and features)"),
    ],
)
def test_the_views_tell_the_families_apart(family, text):
    result = rt.scan(np.nan_to_num(DATA[:, :4]), GROUPS, by=SITES, adjust_within=family)
    assert text in " ".join(repr(result).split())
    assert text in result._repr_html_()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"adjust_within": "gene"}, "'group', 'subset', 'feature', 'all'"),
        ({"adjust": "max-t", "adjust_within": "feature"}, "cannot serve adjust_within='feature'"),
    ],
)
def test_mistakes(options, cause):
    with pytest.raises(ValueError, match=cause):
        rt.scan(DATA, GROUPS, method=rt.PermutationMethod(9), **options)
