"""xarray by the names of dimensions."""

import pickle

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ranktest_numba as rt

from ..reference import assert_close, assert_same

VALUES = np.random.default_rng(0).normal(size=(4, 30, 3))
COORDS = {"lat": [10, 20, 30, 40], "time": range(30), "lon": list("abc"), "area": ("lat", range(4))}
FIELD = xr.DataArray(VALUES, COORDS, ("lat", "time", "lon"))
X, Y = FIELD[:, :15].assign_coords(era=1), FIELD[:, 15:].assign_coords(era=2)
CALLS = [rt.mannwhitneyu, rt.wilcoxon, rt.hodges_lehmann]


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("call", CALLS)
def test_every_field_is_labelled(call, lazy):
    expected = call(X.values, Y.values, axis=1, method="asymptotic")
    y = Y.transpose("lon", "lat", "time")
    result = call(X, y.chunk(lat=3, time=7) if lazy else y, axis="time", method="asymptotic")
    for again in (result, pickle.loads(pickle.dumps(result)), dask.compute(result)[0]):
        frame = again.to_frame()
        assert frame.index.names == ["lat", "lon"]
        for name in frame:
            field = getattr(again, name)
            assert (field.name, field.dims, set(field.coords)) == (
                name,
                ("lat", "lon"),
                {"lat", "lon", "area"},
            )
            np.testing.assert_array_equal(field, getattr(expected, name))
            assert frame.loc[(20, "c"), name] == getattr(expected, name)[1, 2]
    assert dask.is_dask_collection(result[1]) == lazy


def test_several_dimensions_and_keepdims():
    p = rt.mannwhitneyu(X, Y.T, axis=("lon", "time"), keepdims=True).pvalue
    assert p.sizes == {"lat": 4, "time": 1, "lon": 1}
    assert_close(p, rt.mannwhitneyu(X.values, Y.values, axis=(1, 2), keepdims=True).pvalue)
    assert len(rt.wilcoxon(X, axis=X.dims).to_frame()) == 1


def test_a_dimension_that_one_sample_lacks():
    p = rt.mannwhitneyu(X.sel(lat=10), Y, axis="time").pvalue
    assert p.dims == ("lon", "lat")
    assert_close(p.T, rt.mannwhitneyu(X.values[:1], Y.values, axis=1).pvalue)
    baseline = Y.mean("time")
    xr.testing.assert_equal(
        rt.wilcoxon(X, baseline, axis="time").pvalue, rt.wilcoxon(X - baseline, axis="time").pvalue
    )


def test_a_number_gives_plain_arrays():
    assert type(rt.mannwhitneyu(X.chunk(), Y, axis=1).pvalue) is np.ndarray


@pytest.mark.parametrize(
    ("y", "axis", "message"),
    [
        (Y, "day", "`x` has no dimension 'day'"),
        (Y.rename(time="day"), "time", "`y` has no dimension 'time'"),
        (Y.values, "time", "`y` is a ndarray"),
        (Y[::-1], "time", "differ in name or order"),
        (Y[:1], "time", "differ in length along 'lat'"),
    ],
)
def test_what_does_not_line_up(y, axis, message):
    with pytest.raises(ValueError, match=message):
        rt.mannwhitneyu(X, y, axis=axis)


def test_a_scan_takes_names_too():
    data = FIELD[:, :, 0].assign_coords(season=("time", np.arange(30) % 3))
    result = rt.scan(data, "season", axis="time")
    assert result.features.tolist() == COORDS["lat"]
    assert_close(result.pvalue, rt.scan(data.values.T, np.arange(30) % 3).pvalue)


@pytest.mark.parametrize("axis", ["time", 1])
@pytest.mark.parametrize("dims", [("lat",), ("lat", "lon")])
def test_without_an_index_other_coordinates_tell_the_order(dims, axis):
    place = xr.Variable(("lat", "lon"), np.arange(12).reshape(4, 3))
    place = place if len(dims) == 2 else place[:, 0]
    x, y = (s.drop_vars(["lat", "area"]).assign_coords(place=place) for s in (X, Y))
    assert_close(rt.mannwhitneyu(x, y, axis=axis).pvalue, rt.mannwhitneyu(X, Y, axis=axis).pvalue)
    with pytest.warns(RuntimeWarning, match="'place' differs"):
        rt.mannwhitneyu(x, y[::-1], axis=axis)


def test_an_index_vouches_for_the_order():
    x, y = (s.assign_coords(run=("lat", [run] * 4)) for s, run in ((X, "control"), (Y, "warmed")))
    assert_close(rt.wilcoxon(x, y.values, axis=1).pvalue, rt.wilcoxon(x, y, axis=1).pvalue)


@pytest.mark.parametrize("baseline", [np.float32(0.5), np.array(0.5)])
def test_a_numpy_number_as_the_baseline(baseline):
    assert_close(rt.wilcoxon(X, baseline, axis="time").pvalue, rt.wilcoxon(X - 0.5, axis=1).pvalue)


def test_a_part_of_a_date_names_the_groups():
    days = pd.date_range("2000", periods=36)
    data = xr.DataArray(np.arange(72.0).reshape(36, 2) % 7, {"t": days}, ("t", "x"))
    assert_same(rt.scan(data, "t.month", axis="t"), rt.scan(data.data, days.month))
    for unknown in ("t.moon", "u.month", "x.month"):
        with pytest.raises(ValueError, match="must name one of the coordinates"):
            rt.scan(data, unknown, axis="t")


@pytest.mark.skipif(not hasattr(xr.indexes, "NDPointIndex"), reason="needs a later xarray")
def test_an_index_that_pandas_lacks():
    places = {"y": ("lat", [1.0, 2, 3, 4]), "x": ("lat", [4.0, 5, 6, 9])}
    field = FIELD.drop_vars("lat").assign_coords(places)
    field = field.set_xindex(["y", "x"], xr.indexes.NDPointIndex)
    early, late, groups = field[:, :15], field[:, 15:], np.arange(30) % 2
    for call in CALLS:
        result = call(early, late.assign_coords(time=early.time), axis="time")
        assert_close(result[0].values, call(X.values, Y.values, axis=1)[0])
        assert "lon" in str(result)
    reversed_field = FIELD.drop_vars("lat").assign_coords(places)[::-1]
    reversed_field = reversed_field.set_xindex(["y", "x"], xr.indexes.NDPointIndex)
    with pytest.raises(ValueError, match="differ in name or order"):
        rt.mannwhitneyu(field.drop_vars("area"), reversed_field, axis="time")
    result = rt.scan(field, groups, axis="time", features=field.y > 0)
    assert_close(result.pvalue.values, rt.scan(VALUES, groups, axis=1).pvalue)
    assert len(pickle.loads(pickle.dumps(result)).to_frame()) == 24
    assert "lon" in repr(result)
