"""Labels against positions: what is an error, and what stays silent."""

import anndata
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ranktest_numba as rt

from ..reference import assert_same

VALUES = np.array([3.0, 1, 4, 1, 5, 9])
GROUPS = list("aaabbb")
PAIRED = [rt.wilcoxon, lambda x, y, **options: rt.hodges_lehmann(x, y, paired=True, **options)]
UNPAIRED = [rt.mannwhitneyu, rt.hodges_lehmann]

DAYS = pd.date_range("2020", periods=6)
MISPLACED = [
    (DAYS, DAYS.astype(str)[::-1], ".*2020-01-01.*"),
    (list("abcdef"), [b"b", b"a", *"cdef"], "'a'"),
    (list("abcdef"), list("abdceF"), "'c'"),
    (list("abcdef"), list("xyzuva"), "'a'"),
    ([3, 4, 5, 6, 7, 8], list("345687"), "7"),
    ([3.0, 4, 5, 6, 7, 8], list("345687"), "7.0"),
    (pd.CategoricalIndex(list("abcdef")), pd.CategoricalIndex(list("bacdeg")), "'a'"),
    (pd.date_range("2020", periods=6), pd.date_range("2020-01-02", periods=6), ".*2020-01-02.*"),
    (pd.MultiIndex.from_product([list("ab"), [1, 2, 3]]),
     pd.MultiIndex.from_product([list("ab"), [2, 1, 4]]), r"\('a', 1\)"),
    (range(6), [0, 1, 3, 2, 4, 5], "2"),  # One side was sorted.
    (range(6), range(5, -1, -1), "0"),
]  # fmt: skip
HARMLESS = [
    (range(6), [1, 3, 4, 7, 8, 9]),  # One side was filtered, and the other never had ids.
    ([0, 2, 4, 6, 8, 10], [1, 3, 5, 7, 9, 11]),  # Both were cut from one long table.
    (range(1, 7), range(6)),  # A series against its own lag.
    ([0, 1, 2, 0, 1, 2], range(6)),  # Concatenated.
    (list("aabbcc"), list("aabbcc")),
    ([3, 4, 5, 6, 7, 8], list("345678")),
    (list("abcdef"), list("abcdeF")),
    (["a", None, "c", "d", "e", "f"], ["a", "b", None, "d", "e", "f"]),
    (pd.MultiIndex.from_product([list("ab"), [1, 2, 3]]), list("abcdef")),
]


@pytest.mark.parametrize(("first", "second", "named"), MISPLACED)
def test_shared_ids_in_other_places_are_refused(first, second, named):
    x, y = pd.Series(VALUES, first), pd.Series(VALUES[::-1], second)
    message = f"another order: {named} is the first.*to_numpy"
    for test in PAIRED:
        with pytest.raises(ValueError, match=message):
            test(x, y)
    for scan in (rt.scan, rt.pairwise_scan, rt.omnibus_scan):
        with pytest.raises(ValueError, match=message):
            scan(x.to_frame(), pd.Series(GROUPS, second))
    with pytest.raises(ValueError, match=message):
        rt.scan(pd.DataFrame(np.eye(6), columns=first), GROUPS, features=y > 2)
    for test in UNPAIRED:
        assert test(x, y) == test(VALUES, VALUES[::-1])


@pytest.mark.parametrize(("first", "second"), HARMLESS)
def test_ordinary_habits_are_silent(first, second):
    x, y = pd.Series(VALUES, first), pd.Series(VALUES[::-1], second)
    for test in PAIRED:
        assert test(x, y) == test(y[::-1].to_numpy(), y.to_numpy())
    assert_same(rt.scan(x.to_frame(), pd.Series(GROUPS, second)), rt.scan(x.to_frame(), GROUPS))


def test_ids_of_anndata_and_xarray():
    cells = anndata.AnnData(VALUES[:, None], pd.DataFrame(index=list("345678")))
    ids = [4, 3, 5, 6, 7, 8]
    for labels in (pd.Series(GROUPS, ids), xr.DataArray(GROUPS, {"cell": ids})):
        with pytest.raises(ValueError, match="'3' is the first"):
            rt.scan(cells, labels)
    series = xr.DataArray(VALUES, {"subject": ids})
    beside = xr.DataArray(VALUES, {"subject": ("row", ids)}, "row").set_xindex("subject")
    for x in (series, beside):
        with pytest.raises(ValueError, match="4 is the first"):
            rt.wilcoxon(x + 1, x.sortby("subject"))


@pytest.mark.parametrize("test", PAIRED)
def test_paired_columns(test):
    table = pd.DataFrame(np.arange(24).reshape(2, 12) ** 2 % 7, columns=list("abcdefABCDEF"))
    x, y = table.iloc[:, :6], table.iloc[:, 6:]
    np.testing.assert_array_equal(test(x, y, axis=1), test(x.to_numpy(), y.to_numpy(), axis=1))
    for other in (x.iloc[:, ::-1], table.iloc[:, 1:7]):
        with pytest.raises(ValueError, match="columns of `x` and `y` differ"):
            test(x, other, axis=1)


@pytest.mark.parametrize("test", [*PAIRED, *UNPAIRED])
@pytest.mark.parametrize("names", [("time", "lat", "lon"), None])
def test_a_grid_against_its_own_transpose(test, names):
    field = xr.DataArray(np.arange(54).reshape(6, 3, 3) ** 2 % 11, dims=names)
    time, lat, lon = field.dims
    with pytest.raises(ValueError, match="dimensions of `x` and `y` differ"):
        test(field, field.transpose(time, lon, lat))
    expected = test(field.to_numpy(), field.to_numpy() + 1)
    np.testing.assert_array_equal(test(field, field.rename({time: "later"}) + 1), expected)
    np.testing.assert_array_equal(test(field, xr.DataArray(field.to_numpy() + 1)), expected)
    if names:
        with pytest.raises(ValueError, match="'lon' in `x` and 'depth' in `y`"):
            test(field, field.rename(lon="depth"))


def test_the_order_of_pooled_dimensions_matters_only_to_pairs():
    field = xr.DataArray(np.arange(9).reshape(3, 3), dims=("lat", "lon"))
    assert rt.mannwhitneyu(field, field.T, axis=None).pvalue == 1
    with pytest.raises(ValueError, match="dimensions"):
        rt.wilcoxon(field, field.T, axis=None)


def test_xarray_names_that_are_no_index():
    grid = xr.DataArray(np.eye(6), {"symbol": ("gene", list("abcdef"))}, ("cell", "gene"))
    with pytest.raises(ValueError, match="differ in name or order"):
        rt.mannwhitneyu(grid, grid[:, ::-1])
    with pytest.raises(ValueError, match="along 'gene', which holds the features"):
        rt.scan(grid, xr.DataArray(GROUPS, dims="gene"))


@pytest.mark.parametrize("argument", ["strata", "paired_by", "by"])
def test_label_series_are_checked_against_each_other(argument):
    groups = pd.Series(GROUPS, list("uvwxyz"))
    others = pd.Series([1, 2, 3, 1, 2, 3], groups.index)

    def scan(labels):
        return rt.scan(VALUES, groups, reference="a", method="asymptotic", **{argument: labels})

    assert_same(scan(others), scan(others.to_numpy()))
    for misplaced in (others[::-1], others.set_axis(list("vuwxyQ"))):
        with pytest.raises(ValueError, match=f"`groups` and `{argument}` have ids in"):
            scan(misplaced)


def test_the_columns_of_one_argument_are_checked_against_each_other():
    first = pd.Series(GROUPS)
    with pytest.raises(ValueError, match="the columns of `groups` have ids in"):
        rt.pairwise_scan(VALUES, [first, first[::-1]])


def test_labels_are_checked_against_each_other_beside_data_with_other_ids():
    data, groups = pd.Series(VALUES, list("ABCDEF")), pd.Series(GROUPS, list("uvwxyz"))
    with pytest.raises(ValueError, match="`groups` and `by` have ids in"):
        rt.scan(data, groups, by=pd.Series([0, 1] * 3, list("zyxwvu")))
