"""Frames for Polars and Arrow."""

import datetime
import tracemalloc
from decimal import Decimal
from functools import partial

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr

import ranktest_numba as rt

from ..engine.test_processes import output_of, python

DATA, GROUPS = np.random.default_rng(0).normal(size=(24, 4)), np.resize(list("abc"), 24)
TABLE = pd.DataFrame(DATA, columns=pd.Index(list("wxyz"), name="gene"))
LEVELS = pd.DataFrame(DATA, columns=pd.MultiIndex.from_product([["u", "v"], [1, 2]]))
GRID = xr.DataArray(DATA.reshape(24, 2, 2), {"lat": [1.5, 2.5]}, ("year", "lat", "lon"))
LIBRARIES = pytest.mark.parametrize("library", ["polars", "pyarrow"])


def lists_of(frame, library):
    assert isinstance(frame, pl.DataFrame if library == "polars" else pa.Table)
    return frame.to_dict(as_series=False) if library == "polars" else frame.to_pydict()


@LIBRARIES
@pytest.mark.parametrize(
    ("method", "has_index"),
    [
        (lambda: rt.wilcoxon(DATA[:, 0]).to_frame, False),
        (lambda: rt.wilcoxon(da.from_array(DATA)).to_frame, False),
        (lambda: rt.wilcoxon(TABLE).to_frame, True),
        (lambda: rt.wilcoxon(LEVELS).to_frame, True),
        (lambda: rt.wilcoxon(pl.from_pandas(TABLE)).to_frame, True),
        (lambda: rt.wilcoxon(GRID.values).to_frame, True),
        (lambda: rt.mannwhitneyu(GRID[:9], GRID[9:], axis="year").to_frame, True),
        (lambda: rt.hodges_lehmann(TABLE).to_frame, True),
        (lambda: rt.scan(TABLE, GROUPS, by=np.arange(24) // 12, estimates="all").to_frame, False),
        (lambda: rt.scan(GRID, GROUPS).top, False),
        (lambda: rt.pairwise_scan(TABLE, GROUPS).to_frame, False),
        (lambda: rt.pairwise_scan(TABLE, GROUPS).markers, False),
        (lambda: rt.pairwise_scan(TABLE, GROUPS, estimates="all").summary, False),
        (lambda: rt.omnibus_scan(GRID, GROUPS).to_frame, False),
        (lambda: rt.omnibus_scan(TABLE, GROUPS).dunn, False),
    ],
)
def test_every_frame_is_that_of_pandas(method, has_index, library):
    expected = method()().reset_index(drop=not has_index).to_dict("list")
    actual = lists_of(method()(library=library), library)
    assert list(actual) == list(expected)
    np.testing.assert_equal(actual, expected)


DAYS = [datetime.date(2024, 5, 1), datetime.date(2024, 5, 2)]
MOMENTS = [datetime.datetime(2024, 5, 1, 2), datetime.datetime(2024, 5, 1, 3)]


@LIBRARIES
@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (np.array(DAYS, "M8[D]"), DAYS),
        (np.array(MOMENTS, "M8[s]"), MOMENTS),
        (np.array([1, 2], "m8[h]"), [datetime.timedelta(hours=n) for n in (1, 2)]),
        (
            pd.Index(MOMENTS).tz_localize("UTC"),
            [own.replace(tzinfo=datetime.UTC) for own in MOMENTS],
        ),
        (np.array([1, 2], ">i4"), [1, 2]),
        (np.array([0.5, 1], "f2"), [0.5, 1]),
        (np.array([Decimal("0.1"), Decimal("2.5")]), [Decimal("0.1"), Decimal("2.5")]),
        (pd.period_range("2024-05", periods=2, freq="M"), ["2024-05", "2024-06"]),
        (pd.interval_range(0, 2), ["(0, 1]", "(1, 2]"]),
        (pd.Index([("a", "b"), ("a", "c")], tupleize_cols=False), ["('a', 'b')", "('a', 'c')"]),
        (np.array([1, "b"], object), ["1", "b"]),
        (np.array([0.5, 2**60 + 1], object), ["0.5", str(2**60 + 1)]),
        (np.array([1, 2**200], object), ["1", str(2**200)]),
    ],
)
def test_a_label_is_kept_exactly_or_becomes_its_text(labels, expected, library):
    groups = labels[np.arange(24) % 2]
    if expected == ["1", "b"]:  # Only a categorical may have labels that cannot be sorted.
        groups = pd.Categorical(groups, labels)
    frame = rt.scan(DATA[:, 0], groups).to_frame(library)
    assert lists_of(frame, library)["group"] == expected


@LIBRARIES
def test_names_that_are_no_text_or_are_taken(library):
    frame = rt.scan(pd.DataFrame({"y": DATA[:, 0], 7: np.arange(24) // 12}), GROUPS, by=7)
    assert lists_of(frame.to_frame(library), library)["7"] == [0, 1] * 3
    taken = rt.wilcoxon(TABLE.rename_axis(columns="pvalue")).to_frame(library)
    assert lists_of(taken, library)["index"] == list("wxyz")


def test_an_unknown_library():
    with pytest.raises(ValueError, match="`library` must be one of 'pandas', 'polars', 'pyarrow'"):
        rt.wilcoxon(DATA).to_frame("spark")


WITHOUT_PANDAS = """
import sys

class NoPandas:
    def find_spec(self, name, *_):
        if name == "pandas":
            raise ModuleNotFoundError(name)

sys.meta_path.insert(0, NoPandas())
import polars as pl, pyarrow as pa, ranktest_numba as rt

columns = {"y": list(range(9)), "z": [2.5, 1, 0] * 3, "g": list("aaabbbccc")}
for library, table in (("polars", pl.DataFrame(columns)), ("pyarrow", pa.table(columns))):
    scan, pairs = rt.scan(table, "g", estimates="median"), rt.pairwise_scan(table, "g")
    methods = [scan.to_frame, scan.top, pairs.to_frame, pairs.markers]
    methods += [rt.wilcoxon(table.select(["y", "z"])).to_frame, scan.summary]
    methods += [rt.omnibus_scan(table, "g").top]
    print(*(len(method(library=library)) for method in methods))
"""


@pytest.mark.process
def test_pandas_is_not_needed():
    assert output_of(python("-c", WITHOUT_PANDAS)) == ["6", "6", "12", "6", "2", "6", "2"] * 2


@LIBRARIES
@pytest.mark.parametrize("missing", [np.nan, None, pd.NA, pd.NaT])
@pytest.mark.parametrize("names", [["w", "x", "y"], ["w", 1, (2, 3)]])
def test_a_missing_label_is_null(names, missing, library):
    table = TABLE.set_axis(pd.Index([*names, missing], object, name="feature"), axis=1)
    scan, overall = rt.scan(table, GROUPS), rt.omnibus_scan(table, GROUPS)
    methods = [scan.to_frame, scan.summary, overall.to_frame, overall.summary, overall.dunn]
    methods += [rt.wilcoxon(table).to_frame, rt.hodges_lehmann(table).to_frame]
    for method in methods:
        labels = lists_of(method(library=library), library)["feature"]
        assert labels[:4] == [*map(str, names), None]
    assert scan.features[3] is missing


@LIBRARIES
def test_the_text_nan_is_a_label_like_any_other(library):
    result = rt.scan(TABLE.set_axis(["nan", "None", "y", np.nan], axis=1), GROUPS)
    assert lists_of(result.to_frame(library), library)["feature"][:4] == ["nan", "None", "y", None]


@LIBRARIES
def test_labels_reach_their_rows_in_tables_of_any_length(library):
    names = [f"gene {i}" for i in range(30_000)]
    result = rt.scan(pd.DataFrame(np.tile(DATA, 7500), columns=names), GROUPS)
    assert lists_of(result.to_frame(library), library)["feature"] == names * 3
    assert lists_of(result.top(0, library=library), library)["feature"] == []


def test_the_rows_of_a_summary_share_a_long_label():
    summary = rt.scan(TABLE, np.resize(["a", "b", "c" * 150], 24)).summary()
    assert len(set(map(id, summary["group"]))) == 3


@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
@pytest.mark.parametrize("column", [list, np.array, pl.Series, pa.array])
def test_a_long_label_is_not_copied_into_every_row(column, library):
    """Padding 1,000 rows to this label would take 40 MB."""
    long, data = "c" * 10_000, np.tile(DATA, 50)
    labels = {"groups": column(["a", "b", long] * 8), "by": column(["u"] * 12 + [long] * 12)}
    scan, pairs, overall = (f(data, **labels) for f in (rt.scan, rt.pairwise_scan, rt.omnibus_scan))
    methods = [scan.to_frame, scan.summary, pairs.to_frame, pairs.summary, overall.dunn]
    methods += [partial(own, 400) for own in (scan.top, pairs.markers, overall.top)]
    for method in methods:
        method(library=library)  # The first call may import and compile.
        tracemalloc.start()
        frame = method(library=library)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert len(frame) >= 400
        assert peak < 4e6
    assert scan.groups.tolist() == ["a", "b", long]
