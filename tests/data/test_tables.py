"""Polars and Arrow tables, beside pandas's."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr

import ranktest_numba as rt

from ..api.test_scan import FIELDS
from ..reference import assert_same

NUMBERS = {
    "level": [0.5, 1.5, None, 4.0, 3.0, 8.0],
    "count": [1, None, 3, 2, 9, 9],
    "flag": [True, False, None, True, True, False],
    "huge": [2**60 + 1, 2**60, None, 2**60 + 3, 2**60 + 2, 2**60 + 4],
}
KINDS = ["b", "b", "b", "a", "a", None]
TABLES = pytest.mark.parametrize("table", [pl.DataFrame, pa.table, pa.record_batch])


def as_pandas(columns):
    return pd.DataFrame(columns, dtype=object)


@TABLES
@pytest.mark.parametrize("call", [rt.mannwhitneyu, rt.wilcoxon, rt.hodges_lehmann])
def test_columns_keep_their_names_and_nulls_are_nans(table, call):
    ours, theirs = table(NUMBERS), as_pandas(NUMBERS)
    options = {"nan_policy": "omit"} | (
        {"confidence_level": 0.3} if call is rt.hodges_lehmann else {}
    )
    result = call(ours[:3], ours[3:], **options).to_frame()
    assert result.index.tolist() == list(NUMBERS)
    expected = call(theirs[:3], theirs[3:].reset_index(drop=True), **options).to_frame()
    pd.testing.assert_frame_equal(result, expected, check_index_type=False)


@TABLES
def test_rows_as_slices(table):
    x, y = {"t1": [1, 2], "t2": [5, 0]}, {"n1": [0.5, 3.0], "n2": [1, 4]}
    assert rt.wilcoxon(table(x), table(y), axis=1).rank_biserial.tolist() == [1, -1]


@TABLES
@pytest.mark.parametrize("other", [pl.DataFrame, pd.DataFrame])
def test_columns_in_another_order(table, other):
    with pytest.raises(ValueError, match="differ in name or order"):
        rt.mannwhitneyu(table({"u": [1], "v": [2]}), other({"v": [2], "u": [1]}))
    assert rt.mannwhitneyu(other({"u": [1]}), table({"u": [0]})).statistic == 1


@pytest.mark.parametrize("table", [pl.DataFrame, pa.table, as_pandas])
def test_the_wrong_columns_of_a_scan_are_named(table):
    data = table({"id": list("uvwxyz"), **NUMBERS, "kind": KINDS, "note": KINDS})
    with pytest.raises(TypeError, match=r"Column 'id' .*text.*\['note'\].*`features=`"):
        rt.scan(data, "kind")
    result = rt.scan(data, "kind", features=["huge", "count"], nan_policy="omit")
    expected = rt.scan(as_pandas(NUMBERS)[["huge", "count"]], KINDS, nan_policy="omit")
    assert_same(result, expected, (*FIELDS, "features"))


@pytest.mark.parametrize(
    ("labels", "groups"),
    [
        (pl.Series(KINDS, dtype=pl.Enum(["z", "b", "a"])), ["b", "a"]),
        (pl.Series(KINDS, dtype=pl.Categorical), ["a", "b"]),
        (pa.chunked_array([KINDS[:2], KINDS[2:]]).dictionary_encode(), ["b", "a"]),
        (pa.array([2, 2, 2, 1, 1, None]), [1, 2]),
    ],
)
def test_columns_of_labels(labels, groups):
    result = rt.scan(np.arange(6)[:, None], labels)
    assert repr(result.groups.tolist()) == repr(groups)
    assert sorted(result.n1[:, 0]) == [2, 3]


def test_a_lazy_frame_is_refused():
    with pytest.raises(TypeError, match="collect"):
        rt.wilcoxon(pl.LazyFrame({"u": [1]}))


def test_a_stored_pandas_index_is_no_feature():
    frame = pd.DataFrame({"level": [3.0, 1, 2, 5], "kind": list("aabb")}, [2, 3, 7, 9])
    assert rt.scan(pa.Table.from_pandas(frame), "kind").features.tolist() == ["level"]


def test_a_dictionary_with_missing_and_repeated_labels():
    labels = pa.DictionaryArray.from_arrays([0, 3, 1, 1, 2, 4], [1.0, 2.0, np.nan, 1.0, None])
    result = rt.scan(np.arange(6.0)[:, None], labels)
    assert (result.groups.tolist(), result.n1.tolist()) == ([1, 2], [[2], [2]])


@pytest.mark.parametrize("test", [rt.wilcoxon, rt.mannwhitneyu, rt.hodges_lehmann])
@pytest.mark.parametrize("in_xarray", [False, True])
def test_a_frame_shares_its_index_with_nothing(test, in_xarray):
    table = pd.DataFrame(np.arange(24.0).reshape(8, 3) ** 2, columns=pd.Index([*"uvw"], name="f"))
    data = xr.DataArray(table) if in_xarray else table
    columns = data.indexes["f"] if in_xarray else table.columns
    result = test(data, data / 2 - 1, axis="dim_0" if in_xarray else 0)
    result.to_frame().index.name = "gene"
    assert columns.name == result.to_frame().index.name == "f"
    table.columns.name = "renamed"
    assert result.to_frame().index.name == "f"
