"""Arrays whose stored numbers are not their values are refused."""

import h5py
import numpy as np
import pytest
import xarray as xr
import zarr

import ranktest_numba as rt

from ..reference import assert_same

STORED = np.int16([[5], [6], [-9999], [1], [2], [3]])
GROUPS = list("aaabbb")


@pytest.fixture
def dataset(tmp_path):
    with h5py.File(tmp_path / "rain.nc", "w") as file:
        yield file.create_dataset("rain", data=STORED)


@pytest.mark.parametrize(
    "attributes",
    [
        {"_FillValue": np.int16([-9999])},
        {"missing_value": [np.nan, -9999]},
        {"scale_factor": -0.1},
        {"add_offset": 273.15},
        {"_Unsigned": "true"},
    ],
)
def test_hdf5_with_attributes_that_xarray_decodes(dataset, attributes):
    dataset.attrs.update(attributes)
    for call in (
        lambda: rt.scan(dataset, GROUPS),
        lambda: rt.scan(STORED, dataset),
        lambda: rt.wilcoxon(dataset),
        lambda: rt.hodges_lehmann(STORED, dataset),
    ):
        with pytest.raises(ValueError, match=f"{next(iter(attributes))}.*xarray.open_dataset"):
            call()


def test_attributes_that_change_no_value(dataset):
    dataset.attrs.update(_FillValue=np.nan, scale_factor=1.0, add_offset=0, units="mm")
    dataset.attrs["_Unsigned"] = np.bytes_("false")
    assert_same(rt.scan(dataset, GROUPS), rt.scan(STORED, GROUPS))


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_what_xarray_writes_to_zarr(tmp_path, zarr_format):
    values = np.where(STORED < 0, np.nan, STORED)
    dims = ("day", "site")
    weather = xr.Dataset(
        {"filled": (dims, values), "floats": (dims, values), "ints": (dims, STORED)}
    )
    encoding = {"filled": {"dtype": "int16", "_FillValue": -9999}}
    weather.to_zarr(tmp_path, encoding=encoding, zarr_format=zarr_format, consolidated=False)
    stored, decoded = zarr.open_group(tmp_path), xr.open_zarr(tmp_path, consolidated=False)
    with pytest.raises(ValueError, match="xarray"):
        rt.scan(stored["filled"], GROUPS)
    for data in (stored["floats"], decoded["filled"].compute()):
        assert rt.scan(data, GROUPS, nan_policy="omit").auc[0] == 1
    assert_same(rt.scan(stored["ints"], GROUPS), rt.scan(STORED, GROUPS))


def test_a_data_array_that_was_not_decoded():
    rain = xr.DataArray(STORED, name="rain", attrs={"_FillValue": -9999})
    with pytest.raises(ValueError, match="decode_cf"):
        rt.scan(rain, GROUPS)
    assert rt.scan(xr.decode_cf(rain.to_dataset())["rain"], GROUPS, nan_policy="omit").auc[0] == 1
