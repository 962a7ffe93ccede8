"""Each group's quartiles in a test of several groups, against pandas and NumPy."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from scipy import sparse

import ranktest_numba as rt
from ranktest_numba._api.arguments import rank_sum_options
from ranktest_numba._api.planning import plan_scan
from ranktest_numba._data.sources.sparse import SparseSource
from ranktest_numba._data.table import Table
from ranktest_numba._engine.combinations import Omnibus

from ..reference import assert_close

RNG = np.random.default_rng(0)
VALUES = RNG.normal(size=(60, 6)).round(1) * (RNG.random((60, 6)) < np.linspace(0.3, 1, 6))
HOLED = np.where(RNG.random(VALUES.shape) < 0.1, np.nan, VALUES)
GROUPS, IDS, SITES = np.arange(60) % 3, np.arange(60) // 3, np.arange(60) // 33


def quartiles_of(result):
    return np.array([result.q1, result.median, result.q3])


def expected_of(values, groups=GROUPS, quantile=np.nanquantile):
    by_group = [quantile(values[groups == own], [0.25, 0.5, 0.75], axis=0) for own in range(3)]
    return np.stack(by_group, axis=1)


@pytest.mark.parametrize(
    "convert",
    [
        np.array,
        pd.DataFrame,
        pl.DataFrame,
        sparse.csr_array,
        sparse.csc_array,
        np.ma.masked_invalid,
        lambda values: da.from_array(values, chunks=(20, 4)),
    ],
)
@pytest.mark.parametrize("is_paired", [False, True])
def test_every_container_in_each_subset(convert, is_paired):
    options = {"paired_by": IDS if is_paired else None, "nan_policy": "omit", "by": SITES}
    result = rt.omnibus_scan(convert(HOLED), GROUPS, estimates="median", **options)
    lack_a_value = np.isnan(HOLED).reshape(20, 3, 6).any(axis=1).repeat(3, axis=0)
    used = np.where(lack_a_value & is_paired, np.nan, HOLED)
    for site in (0, 1):
        expected = expected_of(used[site == SITES], GROUPS[site == SITES])
        assert_close(quartiles_of(result)[:, :, site], expected)
        assert_close(quartiles_of(pickle.loads(pickle.dumps(result)).within(site)), expected)
    plain = rt.omnibus_scan(convert(HOLED), GROUPS, **options)
    pd.testing.assert_frame_equal(result.to_frame(), plain.to_frame())


def test_sparse_data_stay_sparse(monkeypatch):
    monkeypatch.setattr(SparseSource, "dense", None)
    result = rt.omnibus_scan(sparse.csc_array(VALUES), GROUPS, estimates="median")
    assert_close(quartiles_of(result), expected_of(VALUES))


@pytest.mark.parametrize("paired_by", [None, IDS])
def test_a_nan_spoils_only_its_own_group(paired_by):
    values = VALUES.copy()
    values[4, 2] = np.nan
    result = rt.omnibus_scan(values, GROUPS, paired_by=paired_by, estimates="median")
    assert_close(quartiles_of(result), expected_of(values, quantile=np.quantile))


def test_subjects_that_lack_a_row_or_an_id_are_not_described():
    values, ids = VALUES.copy(), np.where(IDS == 5, np.nan, IDS)
    values[1] = np.nan  # Its subject is never used, so it does no harm.
    result = rt.omnibus_scan(values[1:], GROUPS[1:], paired_by=ids[1:], estimates="median")
    are_used = ~np.isin(IDS, [0, 5])
    assert_close(quartiles_of(result), expected_of(VALUES[are_used], GROUPS[are_used]))


@pytest.mark.parametrize("paired_by", [None, IDS])
def test_a_group_without_values_leaves_the_others_whole(paired_by):
    values = np.where(GROUPS == 1, np.nan, VALUES[:, 5])
    options = {"paired_by": paired_by, "nan_policy": "omit", "estimates": "median"}
    result = rt.omnibus_scan(values, GROUPS, **options)
    assert_close(quartiles_of(result), expected_of(values, quantile=np.quantile))


@pytest.mark.parametrize("paired_by", [None, IDS])
def test_the_chosen_groups_and_features_keep_their_order(paired_by):
    options = {"only": [2, 0], "features": [5, 3], "paired_by": paired_by}
    result = rt.omnibus_scan(VALUES, GROUPS, estimates="median", **options)
    assert_close(quartiles_of(result), expected_of(VALUES)[:, [2, 0]][..., [5, 3]])


def test_strata_are_pooled_even_if_one_has_a_single_group():
    strata = np.where((GROUPS == 0) & (IDS < 6), 4, IDS % 4)
    table = Table(VALUES, 0, None, None, groups=GROUPS, strata=strata, by=SITES)
    options = rank_sum_options("asymptotic", False, "two-sided", "propagate", "double")
    plan = plan_scan(table, options, combination=Omnibus, adjust=None, estimates="median")
    (source,), estimation = table.samples.open(1), plan.study.estimation
    *_, estimates = plan.design.rank_and_tally(source, slice(0, 6), plan.options, estimation)
    expected = pd.DataFrame(VALUES).groupby([SITES, GROUPS]).median()
    assert_close(estimates["median"].reshape(6, 6), expected.to_numpy().T)


def test_several_axes_of_features_keep_their_names():
    cube = xr.DataArray(VALUES.reshape(60, 2, 3), dims=("trial", "channel", "time"))
    median = rt.omnibus_scan(cube, GROUPS, estimates="median").median
    assert median.dims == ("group", "channel", "time")
    assert_close(median.values.reshape(3, 6), expected_of(VALUES)[1])


def test_durations_are_in_seconds_and_what_has_no_zero_is_nan():
    table = {
        "wait": pd.to_timedelta(IDS, "min"),
        "day": pd.to_datetime(IDS, unit="D"),
        "grade": pd.Categorical.from_codes(IDS % 2, ["low", "high"], ordered=True),
    }
    median = rt.omnibus_scan(table, GROUPS, estimates="median").median
    assert_close(median, [[570, np.nan, np.nan]] * 3)


@pytest.mark.parametrize("estimates", ["shift", "auc", ["median", "auc"]])
def test_estimates_of_two_sides_are_refused(estimates):
    with pytest.raises(ValueError, match=r"only estimates='median'.*pairwise_scan"):
        rt.omnibus_scan(VALUES, GROUPS, estimates=estimates)


def test_a_median_that_was_not_asked_for_says_how_to_get_it():
    with pytest.raises(AttributeError, match='estimates="median"'):
        _ = rt.omnibus_scan(VALUES, GROUPS).median
