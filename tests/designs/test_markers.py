"""`association_scan`: each test is that of its marker alone, however the markers are stored."""

import itertools
import warnings
from decimal import Decimal
from math import comb

import anndata
import dask.array as da
import h5py
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
import zarr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import sparse, stats

import ranktest_numba as rt
from ranktest_numba._data.sources import on_disk
from ranktest_numba._designs import markers as design
from ranktest_numba._engine import markers as engine

from ..reference import assert_close, assert_same
from ..samples import KINDS, draw

FIELDS = ("zstatistic", "pvalue", "log_pvalue", "method", "n", "correlation", "auc")
ALL_FIELDS = (*FIELDS, "adjusted_pvalue", "carriers")
VALUES = ([0, 1], [0, 1], [3, 7.5], [0, 1, 2], [0, 1, 2], [-2, 0, 0.1, 0.3], range(16), [4])


def random_markers(n, seed=0, missing=0.1):
    """Markers of every kind, rare and common. About half of them have missing calls."""
    rng = np.random.default_rng(seed)
    columns = [rng.choice(own, n, p=rng.dirichlet(np.ones(len(own)))) for own in VALUES]
    are_missing = (rng.random((n, len(VALUES))) < missing) & (rng.random(len(VALUES)) < 0.5)
    markers = np.where(are_missing, np.nan, np.column_stack(columns))
    markers[:2] = np.column_stack(columns)[0]  # The other scans refuse groups that all have size 1.
    return markers


def alone(data, marker, **options):
    """Return the fields of `scan` or `trend_scan` for one marker."""
    values = np.unique(marker[~np.isnan(marker)])
    with warnings.catch_warnings(action="ignore"):
        if len(values) > 2:
            result = rt.trend_scan(data, marker, scores={own: own for own in values}, **options)
            return {name: getattr(result, name) for name in FIELDS[:-1]} | {"auc": np.nan}
        result = rt.scan(data, marker, reference=values[0], **options)
        trend = rt.trend_scan(data, marker, **options | {"method": "calibrated"})
    own = {name: getattr(result, name)[0] for name in (*FIELDS[:4], "auc")}
    return own | {"n": (result.n1 + result.n2)[0], "correlation": trend.correlation}


def assert_as_alone(data, markers, **options):
    result = rt.association_scan(data, markers, **options)
    for i, marker in enumerate(markers.T):
        if len(set(marker[~np.isnan(marker)])) < 2:
            assert np.isnan([result.pvalue[i], result.zstatistic[i], result.auc[i]]).all()
            continue
        for name, expected in alone(data, marker, **options).items():
            actual = getattr(result, name)[i]
            if name in ("method", "n"):
                assert_array_equal(actual, expected, err_msg=f"{name} of marker {i}")
            else:
                tolerances = {"rtol": 1e-9, "atol": 0 if name == "pvalue" else 1e-12}
                np.testing.assert_allclose(actual, expected, **tolerances, err_msg=f"{name}, {i}")


class TestEachMarkerAlone:
    def test_a_mutation_is_a_rank_sum_test(self):
        responses = np.random.default_rng(0).normal(size=(30, 4)).round(1)
        mutated = np.random.default_rng(1).random((30, 3)) < 0.3
        result = rt.association_scan(responses, mutated)
        for marker in range(3):
            own = rt.scan(responses, mutated[:, marker], reference=False)
            assert_close([result.pvalue[marker], result.auc[marker]], [own.pvalue[0], own.auc[0]])
            assert_array_equal(result.carriers[marker], own.n1[0])

    def test_a_genotype_with_a_missing_call_is_a_trend_test(self):
        trait = np.random.default_rng(0).normal(size=40)
        genotypes = np.random.default_rng(1).integers(0, 3, (40, 2)).astype(float)
        genotypes[:3, 1] = np.nan
        result = rt.association_scan(trait, genotypes)
        assert_close(result.pvalue[1], rt.trend_scan(trait[3:], genotypes[3:, 1]).pvalue)
        assert result.n.tolist() == [40, 37]
        assert_array_equal(result.carriers, (genotypes > 0).sum(axis=0))
        ranks = stats.rankdata(trait[3:])
        assert_close(result.correlation[1], stats.pearsonr(ranks, genotypes[3:, 1]).statistic)

    def test_three_carriers_at_the_top_have_the_exact_pvalue(self):
        result = rt.association_scan(np.arange(500.0), np.arange(500) >= 497, alternative="greater")
        assert_close(result.pvalue, [1 / comb(500, 3)])

    @given(
        kind=st.sampled_from(list(KINDS)),
        n=st.sampled_from([5, 9, 30, 120]),
        strata=st.sampled_from([0, 0, 1, 3]),
        seed=st.integers(0, 99),
        alternative=st.sampled_from(["two-sided", "less", "greater"]),
        method=st.sampled_from(["calibrated", "asymptotic", rt.PermutationMethod(99, rng=0)]),
        nan_policy=st.sampled_from(["propagate", "omit"]),
    )
    def test_random_markers(self, kind, n, strata, seed, **options):
        if strata:  # Some observations have no stratum.
            labels = np.random.default_rng(seed).integers(strata, size=n).astype(float)
            options["strata"] = np.where(np.arange(n) == 2, np.nan, labels)
        assert_as_alone(*draw(kind, (n, 3), seed=seed), random_markers(n, seed), **options)

    @pytest.mark.parametrize("nan_policy", ["propagate", "omit"])
    @pytest.mark.parametrize("strata", [None, np.arange(60) // 4])
    def test_masked_values_and_nans(self, nan_policy, strata):
        (data,), rng = draw("counts", (60, 6)), np.random.default_rng(0)
        data[rng.integers(60, size=4), range(4)] = np.nan
        data, markers = (
            np.ma.array(data, mask=rng.random((60, 6)) < 0.2),
            random_markers(60, 1, 0.5),
        )
        assert_as_alone(data, markers, nan_policy=nan_policy, strata=strata)

    def test_sums_beyond_32_bits(self):
        (trait,) = draw("continuous", 150_000)
        data = np.column_stack([np.abs(trait), trait.round(), np.maximum(trait, 0)])
        assert_as_alone(data, random_markers(150_000)[:, 1:5], method="asymptotic")

    def test_only_the_spacing_of_the_values_matters(self):
        (trait,), steps = draw("continuous", 12), np.arange(12)[:, None] % 4
        plain = rt.association_scan(trait, steps)
        ordered = pd.Categorical.from_codes(steps[:, 0], list("zyxw"), ordered=True)
        for markers in (
            np.float32(steps / 10),
            steps + 2**62,
            np.int8(steps * 85 - 128),
            np.uint8(steps * 85),
            steps.astype(">i4") * 1000,
            np.float16(steps),
            steps * Decimal("0.1"),
            np.datetime64("2024-01-01") + steps,
            pd.DataFrame({"grade": ordered}),
        ):
            assert_close(rt.association_scan(trait, markers).pvalue, plain.pvalue)

    def test_scores_of_very_different_sizes(self):
        marker = np.resize([0, 1e-200, 1e200], 60)
        assert_as_alone(*draw("continuous", (60, 2)), marker[:, np.newaxis])

    def test_constant_markers_give_nan_and_do_not_count(self):
        markers = np.column_stack([np.arange(8) > 3, np.ones(8), np.full(8, np.nan)])
        result = rt.association_scan(np.arange(8), markers, adjust="bonferroni")
        assert_close(result.adjusted_pvalue, [2 / 70, np.nan, np.nan])
        assert result.n.tolist() == [8, 8, 0]


(DATA,) = draw("sparse", (50, 5))
CALLS = np.random.default_rng(0).binomial(2, np.linspace(0.02, 0.5, 9), (50, 9))
GAPPY = np.where(np.random.default_rng(1).random(CALLS.shape) < 0.1, np.nan, CALLS)
CONTAINERS = {
    "by column": np.asfortranarray,
    "float32": np.float32,
    "csr": sparse.csr_array,
    "csc": sparse.csc_matrix,
    "coo": sparse.coo_array,
    "pandas": pd.DataFrame,
    "nullable": lambda own: pd.DataFrame(own).convert_dtypes(),
    "polars": lambda own: pl.DataFrame(own, nan_to_null=True),
    "arrow": lambda own: pa.Table.from_pandas(pd.DataFrame(own)),
    "xarray": xr.DataArray,
    "anndata": lambda own: anndata.AnnData(sparse.csr_matrix(own)),
    "zarr": lambda own: zarr.array(own, chunks=(20, 2)),
    "dask": lambda own: da.from_array(own, chunks=(20, 2)),
    "sparse dask": lambda own: da.from_array(own, chunks=(50, 4)).map_blocks(sparse.csc_array),
}


class TestStorage:
    @pytest.mark.parametrize("hold", CONTAINERS.values(), ids=list(CONTAINERS))
    @pytest.mark.parametrize("markers", [CALLS, GAPPY], ids=["whole", "gappy"])
    def test_any_container_serves_on_either_side(self, hold, markers):
        expected = rt.association_scan(DATA, markers)
        assert_same(rt.association_scan(DATA, hold(markers)), expected, ALL_FIELDS)
        assert_same(rt.association_scan(hold(DATA), markers), expected, ALL_FIELDS)

    @pytest.mark.parametrize("hold", [np.ma.array, CONTAINERS["dask"]])
    def test_masked_int8(self, hold):
        masked = np.ma.masked_equal(np.nan_to_num(GAPPY, nan=-1).astype(np.int8), -1)
        expected = rt.association_scan(DATA, GAPPY)
        assert_same(rt.association_scan(DATA, hold(masked)), expected, ALL_FIELDS)

    def test_files_are_read_in_bands(self, tmp_path, monkeypatch):
        monkeypatch.setattr(on_disk, "BAND_BYTES", 800)
        with h5py.File(tmp_path / "study.h5", "w") as file:
            file["data"], file["markers"] = DATA, GAPPY
            result = rt.association_scan(file["data"], file["markers"])
        assert_same(result, rt.association_scan(DATA, GAPPY), ALL_FIELDS)

    @pytest.mark.parametrize("strata", [None, np.arange(50) % 2])
    def test_batches_and_threads_change_nothing(self, monkeypatch, strata):
        markers = np.hstack([GAPPY, random_markers(50)])
        expected = rt.association_scan(DATA, markers, strata=strata, workers=1)
        monkeypatch.setattr(design, "_MOST_MARKERS", 3)
        monkeypatch.setattr(design, "_SUMS_AT_ONCE", 20)
        result = rt.association_scan(DATA, markers, strata=strata, workers=2)
        assert_same(result, expected, ALL_FIELDS)

    def test_the_inputs_are_not_changed(self):
        data, markers = DATA.copy(), CALLS.astype(np.int8)
        data.flags.writeable = markers.flags.writeable = False
        assert_same(rt.association_scan(data, markers), rt.association_scan(DATA, CALLS), FIELDS)

    def test_axes_and_features(self):
        expected = rt.association_scan(DATA, CALLS).pvalue
        assert_array_equal(rt.association_scan(DATA.T, CALLS, axis=1).pvalue, expected)
        assert_array_equal(
            rt.association_scan(DATA, CALLS, features=[3, 1]).pvalue, expected[:, [3, 1]]
        )
        grid = xr.DataArray(DATA[:, :4].reshape(50, 2, 2), dims=["sample", "x", "y"])
        by_variant = xr.DataArray(CALLS.T, dims=["variant", "sample"])
        result = rt.association_scan(grid, by_variant, axis="sample")
        assert result.pvalue.dims == ("marker", "x", "y")
        assert_array_equal(result.pvalue, expected[:, :4].reshape(9, 2, 2))

    def test_strata_may_name_a_column(self):
        table = pd.DataFrame(DATA).assign(tissue=np.resize(["lung", "skin"], 50))
        expected = rt.association_scan(DATA, CALLS, strata=np.arange(50) % 2)
        assert_same(rt.association_scan(table, CALLS, strata="tissue"), expected, ALL_FIELDS)


FAMILIES = {"all": None, "feature": 0, "marker": 1}


class TestFamilies:
    @pytest.mark.parametrize(("family", "axis"), FAMILIES.items())
    def test_adjust_within(self, family, axis):
        result = rt.association_scan(DATA, CALLS, adjust_within=family)
        expected = stats.false_discovery_control(result.pvalue, axis=axis)
        assert_close(result.adjusted_pvalue.ravel(), expected.ravel())

    def test_min_count_goes_by_the_commonest_value(self):
        markers = np.zeros((50, 4))
        markers[:3, 0], markers[3:, 1], markers[:4, 2], markers[:6, 3] = 1, 1, [1, 1, 2, 2], 1
        markers[:3, 3] = np.nan
        result = rt.association_scan(DATA, markers, min_count=4, adjust="bonferroni")
        assert_array_equal(result.pvalue, rt.association_scan(DATA, markers).pvalue)
        assert np.isnan(result.adjusted_pvalue[[0, 1, 3]]).all()
        assert_close(result.adjusted_pvalue[2], np.minimum(5 * result.pvalue[2], 1))


def plain_z(values, marker, strata):
    """Return the z-score of a sum of van Elteren's scores times the marker."""
    total = variance = 0
    for stratum in set(strata):
        used = (strata == stratum) & ~np.isnan(values + marker)
        if (n := used.sum()) > 1:
            own = values[used]
            scores = np.sign(own[:, None] - own).sum(axis=1) / (n + 1)
            weights = marker[used] - marker[used].mean()
            total += scores @ weights
            variance += (scores @ scores) * (weights @ weights) / (n - 1)
    return total / np.sqrt(variance) if variance else 0


class TestMaxT:
    DATA = np.array([[1, 2, 3, 4, 5, 6], [0, 0, 2, np.nan, 1, 3]]).T
    MARKERS = np.array([[0, 0, 0, 1, 1, 1], [0, 1, np.nan, 1, 2, 2], [0, 0, 1, 0, 1, 0], [1] * 6]).T

    @pytest.mark.parametrize(
        ("family", "alternative", "strata"),
        [("all", "two-sided", [0] * 6)]
        + [(own, side, [0, 1, 0, 0, 1, 0]) for own in FAMILIES for side in ("two-sided", "less")],
    )
    def test_against_every_order_of_the_observations(self, family, alternative, strata):
        strata = np.array(strata)
        orders = [[*own] for own in itertools.permutations(range(6))]
        z = np.array(
            [
                [
                    [plain_z(x, marker, strata) for x in self.DATA[own].T]
                    for marker in self.MARKERS.T[:3]
                ]
                for own in orders
                if (strata[own] == strata).all()
            ]
        )
        z = np.abs(z) if alternative == "two-sided" else -z
        expected, shares = np.full((4, 2), np.nan), np.zeros((3, 2))
        families = {"all": lambda i, j: np.s_[:, :], "feature": lambda i, j: np.s_[:, j]}
        members = families.get(family, lambda i, j: np.s_[i, :])
        for test in np.ndindex(3, 2):
            own = z[:, *members(*test)].reshape(len(z), -1)
            rivals = own[:, own[0] <= z[0][test] + 1e-9]
            shares[test] = np.mean(rivals.max(axis=1) >= z[0][test] - 1e-9)
        for test in np.ndindex(3, 2):
            expected[test] = shares[members(*test)][z[0][members(*test)] >= z[0][test] - 1e-9].max()
        result = rt.association_scan(
            self.DATA,
            self.MARKERS,
            strata=strata if strata.any() else None,
            alternative=alternative,
            method=rt.PermutationMethod(720),
            nan_policy="omit",
            adjust="max-t",
            adjust_within=family,
        )
        assert_close(result.adjusted_pvalue, expected)

    def test_copies_of_a_marker_cost_nothing(self, monkeypatch):
        options = {"method": rt.PermutationMethod(199, rng=0), "adjust": "max-t"}
        data = DATA + np.outer(CALLS[:, 8], [1, 0, 0, 0, 0])
        expected = rt.association_scan(data, GAPPY, **options).adjusted_pvalue
        assert expected[8, 0] == 1 / 200
        monkeypatch.setattr(engine, "_NUMBERS_IN_A_PASS", 20_000)
        copies = da.from_array(np.tile(GAPPY, 3), chunks=(50, 10))
        result = rt.association_scan(sparse.csr_array(data), copies, **options)
        assert_array_equal(result.adjusted_pvalue, np.tile(expected, (3, 1)))


class TestErrors:
    @pytest.mark.parametrize(
        "hold", [pd.DataFrame, xr.DataArray, lambda own: xr.DataArray(own).chunk(1)]
    )
    def test_a_marker_with_too_many_values_is_named(self, hold):
        markers = pd.DataFrame({"fine": np.arange(50) % 16, "dosage": np.arange(50) % 17})
        with pytest.raises(ValueError, match="marker 'dosage' has more than 16 values"):
            rt.association_scan(DATA, hold(markers))

    def test_infinite_scores(self):
        with pytest.raises(ValueError, match="marker 0 are the scores of a trend"):
            rt.association_scan(DATA, np.resize([0, 1, np.inf], 50))
        two = rt.association_scan(DATA, np.resize([-np.inf, np.inf], 50))
        assert_same(two, rt.association_scan(DATA, np.arange(50) % 2), FIELDS)

    @pytest.mark.parametrize("code", [-1, -9, -127, 9, 255])
    def test_a_number_for_a_missing_call_is_not_a_score(self, code):
        coded = np.nan_to_num(GAPPY, nan=code).astype(int)
        with pytest.raises(ValueError, match="marks a missing call"):
            rt.association_scan(DATA, coded)
        assert (rt.association_scan(DATA, coded + 10).n == 50).all()

    def test_scores_that_only_look_like_such_a_number(self):
        copy_number = np.column_stack([np.arange(50) % 4 - 1, np.arange(50) % 5 - 2])
        for markers in (copy_number, CALLS - 1):
            assert (rt.association_scan(DATA, markers).n == 50).all()

    @pytest.mark.parametrize(
        ("ids", "message"),
        [(np.r_[2:51, 1], "another order"), (np.r_[1:50, 99], "99"), (np.r_[101:151], "differ")],
    )
    def test_labelled_rows_must_agree(self, ids, message):
        data, markers = pd.DataFrame(DATA, np.r_[1:51]), pd.DataFrame(CALLS, ids)
        with pytest.raises(ValueError, match=f"`data` and `markers`.*{message}"):
            rt.association_scan(data, markers)
        with pytest.raises(ValueError, match=f"`strata` and `markers`.*{message}"):
            rt.association_scan(DATA, markers, strata=data[0] > 0)

    @pytest.mark.parametrize(
        ("markers", "options", "message"),
        [
            (CALLS.T, {}, "Transpose it"),
            (CALLS[1:], {}, "a row for each of the 50"),
            (["BRAF", "KRAS"], {}, "`markers`"),
            (None, {}, "`markers`"),
            (CALLS[:, :0], {}, "at least one marker"),
            (pd.DataFrame({"BRAF": ["wt", "mut"] * 25}), {}, "Column 'BRAF' of `markers`"),
            (CALLS, {"features": []}, "at least one feature"),
            (CALLS, {"strata": [None] * 50}, "`strata` has no label"),
            (CALLS, {"adjust_within": "group"}, "'marker'"),
            (CALLS, {"adjust": "max-t"}, "PermutationMethod"),
            (CALLS, {"method": "exact"}, "'calibrated'"),
            (CALLS, {"min_count": -1}, "`min_count`"),
        ],
    )
    def test_bad_arguments(self, markers, options, message):
        with pytest.raises((ValueError, TypeError), match=message):
            rt.association_scan(DATA, markers, **options)

    def test_nan_policy_is_about_the_data_alone(self):
        assert rt.association_scan(DATA, GAPPY, nan_policy="raise").n.min() < 50
        data = pd.DataFrame({"a": DATA[:, 0], "b": GAPPY[:, 0]})
        with pytest.raises(ValueError, match="NaN in feature 'b'"):
            rt.association_scan(data, CALLS, nan_policy="raise")

    @pytest.mark.parametrize(
        ("markers", "features", "part"),
        [
            (10**7, 400, "25 features"),
            (1000, 10**6, "250 markers"),
            (10**12, 2, "125,000,000 markers"),
        ],
    )
    def test_too_many_tests_are_refused_before_any_work(self, markers, features, part):
        data, calls = (np.broadcast_to(0, (50, count)) for count in (features, markers))
        with pytest.raises(ValueError, match=f"limit of 250,000,000 tests. Scan at most {part}"):
            rt.association_scan(data, calls)

    def test_too_many_strata_and_features(self):
        with pytest.raises(ValueError, match="1,000,000 features in 50 strata"):
            rt.association_scan(np.broadcast_to(0, (50, 10**6)), CALLS, strata=np.arange(50))

    @pytest.mark.parametrize("scan", [rt.scan, rt.pairwise_scan, rt.omnibus_scan, rt.trend_scan])
    @pytest.mark.parametrize("hold", [np.asarray, pd.DataFrame, pl.DataFrame, sparse.csr_array])
    def test_markers_as_groups_point_here(self, scan, hold):
        with pytest.raises(ValueError, match="association_scan"):
            scan(DATA, hold(CALLS))


def test_max_t_does_not_judge_a_marker_whose_carriers_are_mostly_missing():
    outcome, carriers = np.r_[1, [np.nan] * 99, [1] * 10, [0] * 90], np.arange(200) < 100
    options = {"adjust": "max-t", "method": rt.PermutationMethod(999, rng=0), "nan_policy": "omit"}
    result = rt.association_scan(outcome, np.c_[carriers, ~carriers], **options)
    assert_close(result.adjusted_pvalue, [2 * 2 * 11 / 101] * 2)
