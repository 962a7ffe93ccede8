"""No conversion of an input drops its mask."""

from collections import deque

import anndata
import dask.array as da
import numpy as np
import pytest

import ranktest_numba as rt

from ..reference import assert_close, assert_same

VALUES = np.ma.array([[1, 99], [2, 1], [3, 2]], mask=[[0, 1], [0, 0], [0, 0]])
OTHER = np.array([[4, 4.5], [5, 5], [6, 6]])


class ReadsAsMasked:
    """As a netCDF variable does."""

    def __init__(self, values):
        self.values = values

    def __array__(self, dtype=None, copy=None):
        return self.values


def lazy(values):
    return da.from_array(values, asarray=False)


def as_objects(values):
    objects = np.empty(values.shape, object)
    objects.ravel()[:] = np.fromiter(values.ravel(), object)
    return objects


def nested(values):
    return [nested(row) if np.ndim(row) else row for row in values]


COLUMN_FORMS = [list, tuple, deque, nested, as_objects, lazy, ReadsAsMasked]
FORMS = pytest.mark.parametrize("form", [*COLUMN_FORMS, lambda values: list(lazy(values))])


@FORMS
def test_samples(form):
    assert_close(np.asarray(rt.mannwhitneyu(form(VALUES), OTHER).pvalue), [0.1, 0.2])
    assert np.asarray(rt.wilcoxon(OTHER, form(VALUES)).n).tolist() == [3, 2]
    assert rt.hodges_lehmann(form(VALUES), confidence_level=0.4).estimate.tolist() == [2, 1.5]
    result = rt.scan(form(np.ma.vstack([VALUES, OTHER])), list("aaabbb"))
    assert_close(result.pvalue[0], [0.1, 0.2])
    assert result.mean[0].tolist() == [2, 1.5]


@FORMS
def test_pvalues_and_points_of_a_distribution(form):
    pvalues = np.ma.array([0.01, 7, 0.04], mask=[0, 1, 0])
    assert_close(rt.adjust_pvalues(form(pvalues)), [0.02, np.nan, 0.04])
    points = form(np.ma.array([0, 1], mask=[0, 1]))
    for method in ("pmf", "cdf", "sf", "ppf"):
        assert np.isnan(getattr(rt.rank_sum_distribution(3, 3), method)(points)).tolist() == [0, 1]


@pytest.mark.parametrize("form", COLUMN_FORMS)
def test_labels(form):
    labels = np.ma.array([0, 0, 1, 1, 1, 0], mask=[1, 0, 0, 0, 1, 0])
    data = np.arange(6.0)[:, None]
    assert_same(rt.scan(data, form(labels)), rt.scan(data, [None, 0, 1, 1, None, 0]))


def test_a_masked_element_leaves_the_integers_beside_it_whole():
    x, y = [2**60 + 1, np.ma.masked, 2**60 + 3], [2**60, 2**60 + 2]
    assert rt.mannwhitneyu(x, y).statistic == 3


def test_a_mask_of_features_may_have_no_holes():
    with pytest.raises(ValueError, match="no missing values"):
        rt.scan(OTHER, [0, 0, 1], features=np.ma.array([True, True], mask=[0, 1]))


def test_to_scanpy_knows_a_masked_layer_by_its_means():
    values = np.ma.vstack([VALUES, OTHER])
    cells = anndata.AnnData(np.ones((6, 2)), layers={"masked": values})
    rt.scan(values, list("aaabbb"), log1p=False).to_scanpy(cells)
    assert cells.uns["rank_genes_groups"]["params"]["layer"] == "masked"


@pytest.mark.parametrize("nan_policy", ["propagate", "raise"])
@pytest.mark.parametrize("reference", [None, "b"])
def test_a_nan_stays_in_a_stratum_whose_other_side_is_masked(reference, nan_policy):
    values = np.ma.array([1, 2, 3, 4, 5, 6, np.nan, 7, 8], mask=[0] * 8 + [1])[:, None]
    labels, strata = np.array(list("aaabbbaab")), np.repeat([0, 1], [6, 3])
    options = {"reference": reference, "nan_policy": nan_policy}
    fields = ("statistic", "pvalue", "n1", "n2", "mean", "mean_other", "fraction_nonzero")
    used = rt.scan(values[:6], labels[:6], strata=strata[:6], **options)
    assert used.pvalue[0, 0] == 0.1
    assert_same(rt.scan(values, labels, strata=strata, **options), used, fields)
    pairs = rt.pairwise_scan(values, labels, strata=strata, nan_policy=nan_policy)
    assert_same(
        pairs.against("b"), rt.scan(values[:6], labels[:6], strata=strata[:6], reference="b")
    )
    values.mask[8] = False
    assert np.isnan(rt.scan(values, labels, strata=strata, reference=reference).pvalue).all()
