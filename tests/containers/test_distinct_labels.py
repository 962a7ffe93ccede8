"""Labels that differ stay apart, and labels that are the same come together."""

import zoneinfo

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


@pytest.mark.parametrize("hold", [np.asarray, np.ma.array, pd.Series, pl.Series, xr.DataArray])
def test_booleans_whose_bytes_are_neither_0_nor_1(hold):
    labels = np.array([0, 1, 2, 255, 0, 1, 2, 0], np.uint8).view(bool)
    assert rt.scan(VALUES, hold(labels)).n1.tolist() == [3, 5]
