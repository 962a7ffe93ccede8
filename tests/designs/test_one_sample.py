"""`scan` without groups: each feature against zero."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import ranktest_numba as rt

from ..reference import assert_close, assert_same, step_down
from ..samples import KINDS, draw


@pytest.mark.parametrize("zero_method", ["wilcox", "pratt", "zsplit"])
@pytest.mark.parametrize("method", ["auto", "exact-ties", rt.PermutationMethod(99, rng=0)], ids=str)
@pytest.mark.parametrize("kind", KINDS)
def test_each_entry_is_the_signed_rank_test(kind, method, zero_method):
    (data,), options = draw(kind, (18, 9)), {"method": method, "nan_policy": "omit"}
    result = rt.scan(data, zero_method=zero_method, **options)
    expected = rt.wilcoxon(data, zero_method=zero_method, correction=True, **options)
    for name in ("statistic", "pvalue", "log_pvalue", "method", "rank_biserial"):
        np.testing.assert_array_equal(getattr(result, name), [getattr(expected, name)])
    assert_same(result, rt.scan(sparse.csr_array(data), zero_method=zero_method, **options))


def test_its_other_fields():
    data = np.array([[1.0, -4], [2, -3], [0, -2], [5, 1]])
    result = rt.scan(data, use_continuity=False)
    assert result.groups.tolist() == ["all"]
    scores = stats.wilcoxon(data, method="asymptotic", alternative="greater").zstatistic
    assert_close(result.zstatistic, [scores])
    assert_close([result.auc, result.mean], [[[1, 0.1]], [[2, -2]]])
    assert_close([result.fraction_nonzero, result.mean_other], [[[0.75, 1]], [[0, 0]]])
    assert np.isnan(result.log2_fold_change).all()
    assert "against zero" in repr(result)
    assert result.plot_volcano("all").get_xlabel() == "rank-biserial correlation"


@pytest.mark.parametrize("alternative", ["two-sided", "less"])
def test_max_t_flips_one_sign_for_all_features(alternative):
    data = np.random.default_rng(0).normal(-0.6, size=(8, 2, 3)).round(1) + 0.05
    ranks = (stats.rankdata(np.abs(data), axis=0) * np.sign(data)).reshape(8, -1)
    null = np.array(list(itertools.product([1, -1], repeat=8))) @ ranks / np.hypot.reduce(ranks)
    unchanged = data.copy()
    result = rt.scan(
        data, method=rt.PermutationMethod(256), adjust="max-t", alternative=alternative
    )
    assert_close(result.adjusted_pvalue.ravel(), step_down(null[0], null, alternative))
    np.testing.assert_array_equal(data, unchanged)


@pytest.mark.parametrize("name", ["reference", "only", "strata", "paired_by"])
def test_what_needs_groups(name):
    with pytest.raises(ValueError, match=f"`{name}` needs `groups`"):
        rt.scan(np.eye(2), **{name: [0, 1]})


def test_what_has_no_zero_and_what_has_no_groups():
    with pytest.raises(TypeError, match="compared with zero"):
        rt.scan(pd.Series(pd.date_range("2024", periods=3)))
    with pytest.raises(ValueError, match="`groups` must have one label"):
        rt.pairwise_scan(np.eye(3), None)
