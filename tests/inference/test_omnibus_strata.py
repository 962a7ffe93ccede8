"""The omnibus test within strata."""

import dask.array as da
import numpy as np
import pytest
from scipy import sparse, stats

import ranktest_numba as rt

from ..reference import assert_close, assert_same
from ..reference_groups import quadratic_form
from ..samples import KINDS, draw
from .test_omnibus import FIELDS, GROUPS, ROWS, VALUES

SITES = np.digitize(ROWS, [7, 22])
APART = 2 * (ROWS % 4 < 2) + (ROWS < 15)  # No stratum joins a or b with c or d.


@pytest.mark.parametrize(
    ("strata", "expected"),
    [
        (SITES, [2.731269092236181, 3, 0.434939567438339]),
        (APART, [0.343289730938989, 2, 0.842278242148576]),
    ],
)
def test_against_coin(strata, expected):
    # coin 1.4.3: y <- ave(v, s, FUN = function(x) rank(x) / (length(x) + 1))
    # independence_test(y ~ g | s, teststat = "quadratic")
    result = rt.omnibus_scan(VALUES, GROUPS, strata=strata, method="asymptotic")
    assert_close([result.statistic, result.df, result.pvalue], expected)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("held", [np.asarray, sparse.csr_array, da.from_array])
@pytest.mark.parametrize("strata", [SITES, APART, ROWS // 2, np.minimum(ROWS, 9)])
def test_against_a_pseudoinverse(kind, held, strata):
    (data,) = draw(kind, (36, 9))
    options = {"strata": strata, "nan_policy": "omit", "method": "asymptotic"}
    result = rt.omnibus_scan(held(data), GROUPS, **options)
    forms, ranks = np.transpose([quadratic_form(own, ROWS % 4, strata, 4) for own in data.T])
    np.testing.assert_array_equal(result.df, ranks)
    np.testing.assert_allclose(result.statistic, np.where(ranks, forms, np.nan), 1e-12, 1e-14)
    assert_close(result.pvalue, stats.chi2.sf(result.statistic, ranks))
    assert not (result.effect_size > 1 + 1e-15).any()


def test_one_stratum_is_the_plain_test():
    result = rt.omnibus_scan(VALUES, GROUPS, strata=np.ones(36), method="asymptotic")
    plain = rt.omnibus_scan(VALUES, GROUPS, method="asymptotic")
    for name in FIELDS:
        assert_close(getattr(result, name), getattr(plain, name))


def test_two_groups_give_van_elterens_z():
    options = {"strata": SITES, "method": "asymptotic"}
    two = rt.scan(VALUES, ROWS % 2, reference=0, **options)
    assert_close(rt.omnibus_scan(VALUES, ROWS % 2, **options).statistic, two.zstatistic[0] ** 2)


def test_groups_that_explain_all_have_an_effect_size_of_1():
    result = rt.omnibus_scan(ROWS % 4 + 10 * (ROWS // 12), GROUPS, strata=ROWS // 36)
    assert result.effect_size < 0.2
    result = rt.omnibus_scan(ROWS % 2 + 10 * (ROWS // 2), ROWS % 2, strata=ROWS // 2)
    assert_close([result.effect_size, *result.mean_rank], [1, 37 / 3, 74 / 3])


def test_a_stratum_with_one_group_is_left_out_with_its_nans():
    alone = np.isin(ROWS, [0, 4, 8])
    result = rt.omnibus_scan(
        np.where(ROWS, VALUES, np.nan), GROUPS, strata=np.where(alone, 9, SITES)
    )
    assert_same(
        result, rt.omnibus_scan(VALUES[~alone], GROUPS[~alone], strata=SITES[~alone]), FIELDS
    )
    text = " ".join(str(result).split())
    assert "within each stratum" in text
    assert "only 33 of the 36" in text
    assert np.isnan(rt.omnibus_scan(np.where(ROWS, VALUES, np.nan), GROUPS, strata=SITES).pvalue)


def test_strata_that_are_the_groups_leave_nothing_to_test():
    with pytest.warns(RuntimeWarning, match="fewer than two groups have values in any stratum"):
        assert np.isnan(rt.omnibus_scan(VALUES, GROUPS, strata=GROUPS).pvalue)


def test_each_subset_has_its_own_strata():
    by = ROWS < 14
    result = rt.omnibus_scan(VALUES, GROUPS, strata=SITES, by=by)
    for own in (False, True):
        alone = rt.omnibus_scan(VALUES[by == own], GROUPS[by == own], strata=SITES[by == own])
        assert_same(result.within(own), alone, FIELDS)


def test_what_is_refused():
    with pytest.raises(ValueError, match=r"pairwise_scan\(strata"):
        rt.omnibus_scan(VALUES, GROUPS, strata=SITES).dunn()
    with pytest.raises(ValueError, match="`paired_by` excludes `strata`"):
        rt.omnibus_scan(VALUES, GROUPS, strata=SITES, paired_by=ROWS // 4)
    many = np.arange(4002)
    with pytest.raises(ValueError, match="2,001 groups are beyond the limit of 2,000"):
        rt.omnibus_scan(many, many // 2, strata=many % 2)
