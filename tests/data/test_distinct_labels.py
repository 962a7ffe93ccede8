"""Labels that differ stay apart, and labels that are the same come together."""

import zoneinfo
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr

import ranktest_numba as rt

VALUES = np.arange(8.0)
IN_UTC = pd.date_range("2021-10-31", periods=4, freq="h", tz="UTC").as_unit("us").repeat(2)
HOURS = [hour.astimezone(zoneinfo.ZoneInfo("Europe/Berlin")) for hour in IN_UTC.to_pydatetime()]
ENCODED = pa.array(IN_UTC.tz_convert("Europe/Berlin")).dictionary_encode()


@pytest.mark.parametrize(
    "labels",
    [
        ENCODED,
        pa.chunked_array([ENCODED[:3], ENCODED[3:]]),
        pd.arrays.ArrowExtensionArray(ENCODED),
        [(hour, "night") for hour in HOURS],
    ],
)
def test_the_hour_that_repeats_when_clocks_go_back(labels):
    result = rt.scan(VALUES, labels)
    assert result.n1.tolist() == [2, 2, 2, 2]
    assert result.statistic.tolist() == [0, 4, 8, 12]


def test_the_repeated_hour_as_an_ordered_category():
    ordered = pa.DictionaryArray.from_arrays(ENCODED.indices, ENCODED.dictionary, ordered=True)
    assert rt.mannwhitneyu(ordered[2:4], ordered[:2]).statistic == 4


@pytest.mark.parametrize("hold", [pd.Series, pd.DataFrame, lambda own: pd.Series(own).array])
def test_long_doubles_in_pandas(hold):
    labels = (1 + np.arange(2) * np.finfo(np.longdouble).eps).repeat(4)
    result = rt.scan(VALUES, hold(labels), reference=labels[0])
    assert (result.groups.tolist(), result.statistic.tolist()) == ([labels[-1]], [16])


@pytest.mark.parametrize("hold", [np.asarray, np.ma.array, pd.Series, xr.DataArray])
def test_booleans_whose_bytes_are_neither_0_nor_1(hold):
    labels = np.array([0, 1, 2, 255, 0, 1, 2, 0], np.uint8).view(bool)
    assert rt.scan(VALUES, hold(labels)).n1.tolist() == [3, 5]


def as_arrow_backed(labels):
    return pa.table({"g": labels}).to_pandas(types_mapper=pd.ArrowDtype)["g"]


def test_arrow_backed_categories_that_outgrow_their_indices():
    names = [f"s{i}" for i in range(200)]
    batches = [as_arrow_backed(pd.Categorical(own * 2)) for own in (names[:100], names[100:])]
    labels, values = pd.concat(batches, ignore_index=True), np.arange(400.0)
    result = rt.scan(values, labels, method="asymptotic")
    assert result.groups.tolist() == sorted(names)
    assert result.statistic.tolist() == rt.scan(values, labels.tolist()).statistic.tolist()


def test_arrow_backed_categories_with_a_null_among_them():
    chunks = [
        pa.DictionaryArray.from_arrays(pa.array([0, 1, 2, 0], "int8"), pa.array(names))
        for names in (["b", None, "a"], ["c", "a", None])
    ]
    result = rt.scan(VALUES, pd.arrays.ArrowExtensionArray(pa.chunked_array(chunks)))
    assert (result.groups.tolist(), result.n1.tolist()) == (["a", "b", "c"], [2, 2, 2])


@pytest.mark.parametrize("as_dictionary", [False, True])
def test_arrow_backed_periods_stay_periods(as_dictionary):
    months = pd.period_range("2020", periods=2, freq="M")
    distinct, codes = pa.array(pd.Series(months)), [0] * 4 + [1] * 4
    column = (
        pa.DictionaryArray.from_arrays(codes, distinct) if as_dictionary else distinct.take(codes)
    )
    labels = pd.arrays.ArrowExtensionArray(column)
    assert rt.scan(VALUES, labels).groups.tolist() == months.tolist()


@pytest.mark.parametrize("hold", [np.asarray, pd.Series, pl.Series, pa.array])
def test_a_float32_label_is_named_as_it_prints(hold):
    doses = hold(np.float32([0.1, 0.3]).repeat(4))
    assert rt.scan(VALUES, doses, reference=0.1).statistic.tolist() == [16]
    assert rt.scan(VALUES, [doses, np.zeros(8)], only=[(0.1, 0)]).statistic.tolist() == [0]
    assert rt.scan(VALUES, [0, 1] * 4, by=doses).within(0.3).mean.tolist() == [5, 6]
    with pytest.raises(ValueError, match="`reference` must be one of"):
        rt.scan(VALUES, doses, reference=0.1001)


@pytest.mark.parametrize("count", [2, 40])
def test_decimal_labels_in_polars(count):
    labels = [Decimal(i % count) / 10 for i in range(80)]
    result = rt.scan(np.arange(81.0), pl.Series([*labels, None]), reference=0.1)
    assert result.groups.tolist() == sorted({*labels} - {Decimal("0.1")})
