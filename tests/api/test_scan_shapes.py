"""Scans of one column and of many axes, and labels from several columns."""

import pickle

import dask.array as da
import h5py
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import sparse
import xarray as xr
from scipy import stats

import ranktest_numba as rt

from ..reference import assert_close, assert_same
from .test_scan import FIELDS

CUBE = np.random.default_rng(0).normal(size=(24, 4, 5)).round(1)
GROUPS, SITES = np.resize(list("abc"), 24), np.repeat(["x", "y"], 12)
EXPECTED = np.array(
    [
        stats.mannwhitneyu(CUBE[g == GROUPS], CUBE[g != GROUPS], method="asymptotic")[1]
        for g in "abc"
    ]
)
FIELD = xr.DataArray(
    CUBE,
    dims=("subject", "channel", "time"),
    coords={"channel": list("pqrs"), "arm": ("subject", GROUPS), "site": ("subject", SITES)},
)
MASK = np.arange(20).reshape(4, 5) % 3 == 0
DRAWN = rt.PermutationMethod(99, rng=0)


@pytest.mark.parametrize(
    "column",
    [list, np.array, pd.Series, pl.Series, pa.array, da.from_array, xr.DataArray, sparse.COO],
)
def test_one_column(column):
    result = rt.scan(column(CUBE[:, 0, 0]), GROUPS, method="asymptotic")
    assert_close(result.pvalue, EXPECTED[:, 0, 0])
    assert result.features == ()
    assert result.to_frame().group.tolist() == result.top(1).group.tolist() == list("abc")
    assert "(all groups)" in repr(result)


def test_a_series_with_its_labels_in_the_index():
    series = pd.Series(CUBE[:, 0, 0], pd.MultiIndex.from_arrays([GROUPS, SITES], names=["g", "s"]))
    result = rt.scan(series, "g", by="s")
    assert_same(result, rt.scan(CUBE[:, 0, 0], GROUPS, by=SITES))
    assert "s" in result.to_frame()


def test_one_column_of_durations_or_of_ordered_answers():
    days = pd.Series(pd.to_timedelta(np.arange(24), "D"))
    assert_close(rt.scan(days, GROUPS).mean, np.array([10.5, 11.5, 12.5]) * 86_400)
    answers = pd.Categorical.from_codes(np.arange(24) // 9, ["no", "unsure", "yes"], ordered=True)
    assert_same(rt.scan(answers, GROUPS), rt.scan(answers.codes, GROUPS))


@pytest.mark.parametrize("axis", [0, 1, -1])
@pytest.mark.parametrize("form", ["numpy", "masked", "dask", "sparse", "hdf5"])
def test_maps_from_every_storage(form, axis, tmp_path):
    with h5py.File(tmp_path / "cube.h5", "w") as file:
        data = {
            "numpy": np.array,
            "masked": lambda cube: np.ma.array(cube, mask=False),
            "dask": lambda cube: da.from_array(cube, 3),
            "sparse": sparse.COO.from_numpy,
            "hdf5": lambda cube: file.create_dataset("x", data=cube),
        }[form](np.moveaxis(CUBE, 0, axis).copy())
        result = rt.scan(data, GROUPS, axis=axis, method="asymptotic")
        chosen = rt.scan(data, GROUPS, axis=axis, features=MASK, method=DRAWN, adjust="max-t")
    assert_close(result.pvalue, EXPECTED)
    assert [labels.tolist() for labels in result.features] == [[*range(4)], [*range(5)]]
    flat = rt.scan(CUBE[:, MASK], GROUPS, method=DRAWN, adjust="max-t")
    np.testing.assert_array_equal(chosen.adjusted_pvalue[:, MASK], flat.adjusted_pvalue)


def test_what_a_mask_leaves_out_is_not_read():
    result = rt.scan(np.where(MASK, CUBE, np.nan), GROUPS, features=MASK, nan_policy="raise")
    flat = rt.scan(CUBE[:, MASK], GROUPS)
    for name in set(FIELDS) - {"groups"}:
        values = getattr(result, name)
        np.testing.assert_array_equal(values[:, MASK], getattr(flat, name))
        left_out = {"f": np.nan, "i": 0, "U": ""}[values.dtype.kind]
        np.testing.assert_array_equal(values[:, ~MASK], left_out)


class TestDataArrays:
    def test_every_field_is_a_map(self):
        result, plain = rt.scan(FIELD, "arm", by="site"), rt.scan(CUBE, GROUPS, by=SITES)
        assert_same(result, plain, FIELDS)
        for name in set(FIELDS) - {"groups"}:
            assert getattr(result, name).dims == ("group", "site", "channel", "time")
        assert (
            result.pvalue.sel(group="b", site="y", channel="r", time=1) == plain.pvalue[1, 1, 2, 1]
        )
        assert result.within("y").auc.dims == ("group", "channel", "time")
        xr.testing.assert_identical(pickle.loads(pickle.dumps(result)).auc, result.auc)

    def test_every_pair(self):
        result = rt.pairwise_scan(FIELD.transpose(), "arm", axis="subject")
        assert result.pvalue.dims == ("group", "reference", "time", "channel")
        expected = rt.scan(FIELD.transpose(), "arm", axis="subject", reference="a").pvalue
        xr.testing.assert_equal(result.against("a").pvalue, expected)
        assert list(result.markers(1))[:3] == ["group", "time", "channel"]

    def test_frames_and_views_have_a_column_for_each_axis(self):
        result = rt.scan(FIELD, "arm", method="asymptotic")
        frame = result.to_frame().set_index(["group", "channel", "time"])
        assert_close(frame.pvalue["c", "q", 3], EXPECTED[2, 1, 3])
        assert repr(result).split("\n\n")[1].split()[:3] == ["group", "channel", "time"]
        assert len(result.plot_volcano("a").texts) == 8
        assert list(rt.scan(CUBE, GROUPS).top(1))[:3] == ["group", "feature_0", "feature_1"]

    def test_a_dimension_keeps_a_name_that_we_would_use(self):
        result = rt.scan(FIELD.rename(time="group"), "arm")
        assert result.pvalue.dims == ("group_2", "channel", "group")
        assert list(result.to_frame())[:3] == ["group", "channel", "feature_1"]

    def test_a_mask_lines_up_by_name(self):
        mask = xr.DataArray(MASK, dims=("channel", "time")).transpose()
        assert_same(rt.scan(FIELD, "arm", features=mask), rt.scan(CUBE, GROUPS, features=MASK))
        some = rt.scan(FIELD, "arm", features=FIELD.channel == "q")
        assert some.pvalue.notnull().all(["group", "time"]).values.tolist() == [0, 1, 0, 0]


class TestSeveralColumns:
    TABLE = pd.DataFrame({"v": CUBE[:, 0, 0], "arm": GROUPS, "late": SITES == "y"})

    @pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas, pa.Table.from_pandas])
    def test_labels_are_the_tuples_that_occur(self, library):
        table = self.TABLE[(GROUPS != "b") | (SITES == "x")]
        result = rt.scan(library(table), ["arm", "late"], reference=("a", False))
        assert result.groups.tolist() == [("a", True), ("b", False), ("c", False), ("c", True)]
        joined = table.arm + table.late.astype(str)
        assert_same(result, rt.scan(table[["v"]], joined, reference="aFalse"))

    def test_as_columns_or_as_a_table(self):
        table, expected = self.TABLE, rt.scan(self.TABLE, ["arm", "late"])
        for labels in ([table.arm, table.late], table[["arm", "late"]], ["arm", SITES == "y"]):
            assert_same(rt.scan(table, labels, features=["v"]), expected, FIELDS)

    def test_categories_keep_their_order_and_a_gap_leaves_the_row_out(self):
        arm = pd.Categorical(GROUPS, ["c", "a"])
        result = rt.scan(self.TABLE.assign(arm=arm), ["arm", "late"])
        assert result.groups.tolist() == [("c", False), ("c", True), ("a", False), ("a", True)]
        assert (result.n2 == 12).all()

    @pytest.mark.parametrize("form", [list, pd.Series, pd.MultiIndex.from_tuples])
    def test_a_tuple_with_a_gap_is_missing(self, form):
        doses = [float("nan") if i // 3 % 2 else 1.0 for i in range(24)]
        result = rt.scan(self.TABLE.v, form(list(zip(GROUPS.tolist(), doses, strict=True))))
        assert (result.groups.tolist(), result.n2.tolist()) == ([(g, 1) for g in "abc"], [8] * 3)

    def test_a_date_as_text_within_a_tuple(self):
        days = pd.Series(pd.to_datetime(np.repeat(["2024-01-01", "2024-02-01"], 12)))
        result = rt.scan(self.TABLE.v, GROUPS, by=[days, da.from_array(SITES)])
        assert_close(result.within(("2024-02-01", "y")).pvalue, result.pvalue[:, 1])
        assert list(result.to_frame())[1:3] == ["subset", "subset_2"]

    def test_strata_and_ids(self):
        table = self.TABLE.assign(turn=np.arange(24) // 3 % 4)
        for design in ({"strata": ["late", "turn"]}, {"paired_by": ["late", "turn"]}):
            flat = dict.fromkeys(design, np.arange(24) // 3)
            expected = rt.scan(table[["v"]], GROUPS, reference="a", **flat)
            assert_same(rt.scan(table, "arm", reference="a", **design), expected)

    def test_a_list_as_long_as_the_observations_is_their_labels(self):
        result = rt.scan(pd.DataFrame({"a": [1, 2, 3], "b": [4, 3, 2]}), ["a", "b", "b"])
        assert (result.groups.tolist(), result.features.tolist()) == (["a", "b"], ["a", "b"])
        with pytest.raises(ValueError, match="one observation"):  # As names, they make one group.
            rt.scan(pd.DataFrame({"a": [1, 1], "b": [4, 4]}), ["a", "b"])

    def test_a_list_of_one_name(self):
        result = rt.scan(self.TABLE, ["arm"], by=["late"], reference=("a",))
        assert (result.groups.tolist(), result.subsets.tolist()) == (["b", "c"], [False, True])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: rt.scan(CUBE, GROUPS, features=[0, 1]), r"boolean mask of shape \(4, 5\)"),
        (lambda: rt.scan(CUBE, GROUPS, features=MASK.T), r"of shape \(5, 4\)"),
        (lambda: rt.scan(CUBE[:, 0, 0], GROUPS, features=[0]), "one column"),
        (lambda: rt.scan(CUBE, GROUPS, axis=(0, 1)), "the one axis"),
        (lambda: rt.scan(FIELD, "channel"), "each of the 24 observations"),
        (lambda: rt.scan(FIELD, "arm", features=FIELD.arm == "a"), "lies along 'subject'"),
        (lambda: rt.scan(FIELD, "arm", features=FIELD.channel[::-1] == "q"), "differ along"),
        (
            lambda: rt.scan(FIELD.where(FIELD.channel != "r"), "arm", nan_policy="raise"),
            r"\('r', 0\)",
        ),
        (lambda: rt.scan(TestSeveralColumns.TABLE, ["arm", "lat"]), "'lat' names none"),
        (lambda: rt.scan(pd.DataFrame(CUBE[:, 0]), [0, 0, 1]), "each of the 24 observations"),
    ],
)
def test_mistakes(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
