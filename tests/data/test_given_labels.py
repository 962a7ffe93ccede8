"""Labels and tables in the forms that people have them in."""

import datetime as dt
from decimal import Decimal

import anndata
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute
import pytest
import xarray as xr
from scipy import sparse

import ranktest_numba as rt

from ..reference import assert_close, assert_same, count_rank_sums, pvalue

VALUES = np.random.default_rng(0).poisson(2, (24, 3)).astype(float)
CODES = np.resize([0, 1, 2], 24)
NAMES = np.array(list("abc"))[CODES]
TABLE = pd.DataFrame(VALUES, columns=list("uvw"))
LABELLED = TABLE.assign(g=NAMES)
CLOCKS_GO_BACK = pd.date_range("2024-10-27 00:30Z", periods=3, freq="h").tz_convert("CET")[CODES]
EXPECTED = rt.scan(VALUES, CODES).pvalue


def test_plain_labels_give_the_pvalues_of_their_groups():
    sides = [(x[g == CODES], x[g != CODES]) for g in range(3) for x in VALUES.T]
    exact = [float(pvalue(*count_rank_sums(*own))) for own in sides]
    assert_close(rt.scan(VALUES, CODES, method="exact-ties").pvalue.ravel(), exact)


@pytest.mark.parametrize(
    "labels",
    [
        pd.DataFrame({"g": NAMES}),
        pl.DataFrame({"g": NAMES}),
        pa.table({"g": NAMES}),
        {"g": list(NAMES)},
        CODES[:, None],
        CODES[None],
        NAMES[:, None].tolist(),
        sparse.csr_array(CODES[:, None]),
        xr.DataArray(NAMES[:, None]),
        dd.from_pandas(LABELLED, 2).g,
        dict(enumerate(NAMES)).values(),
        [(name, 1) for name in NAMES],
        NAMES.astype("T"),
        np.rec.fromarrays([NAMES, CODES > 0]),
        [np.array(code) for code in CODES],
        pl.Series(CODES).cast(pl.Time),
        pa.array(CODES).cast(pa.time64("ns")),
        pl.Series(CODES + 10**7).cast(pl.Date),
        pa.array(CODES + 10**7, pa.int32()).cast(pa.date32()),
        pa.array(pd.cut(CODES, 3)),
        pa.array(pd.Series(pd.period_range("2020Q1", periods=3, freq="Q")[CODES])),
        pl.Series(CLOCKS_GO_BACK),
        pl.Series(CLOCKS_GO_BACK).to_list(),
        pa.array(CODES, pa.timestamp("ns")),
        pl.Series(CODES).cast(pl.Datetime("ns")),
        pl.Series(CODES).cast(pl.Duration("ns")),
        pa.chunked_array(
            [
                pa.DictionaryArray.from_arrays(CODES[:12], ["a", "b", "c", None]),
                pa.DictionaryArray.from_arrays(2 - CODES[12:], ["c", "b", "a"]),
            ]
        ),
    ],
    ids=lambda labels: type(labels).__name__,
)
def test_columns_of_labels(labels):
    assert_close(rt.scan(VALUES, labels).pvalue, EXPECTED)


def test_a_one_column_frame_is_heard_as_a_series_is():
    ids = [f"s{i}" for i in range(24)]
    with pytest.raises(ValueError, match="in another order"):
        rt.scan(TABLE.set_axis(ids), pd.DataFrame({"g": NAMES}, ids[::-1]))
    cells = anndata.AnnData(VALUES, pd.DataFrame({"g": pd.Categorical(NAMES)}, ids))
    rt.scan(cells, cells.obs[["g"]]).to_scanpy(cells)
    assert cells.uns["rank_genes_groups"]["params"]["groupby"] == "g"


@pytest.mark.parametrize(
    "table",
    [
        LABELLED.set_index("g"),
        LABELLED.set_index("g", append=True),
        LABELLED.set_axis(pd.Index(CODES[::-1], name="g")),  # The column comes first.
        LABELLED.to_dict("list"),
        LABELLED.to_dict("series"),
        {name: pl.Series(column) for name, column in LABELLED.items()},
        LABELLED.to_records(index=False),
        np.asarray(LABELLED.to_records(index=False)),
        xr.Dataset.from_dataframe(LABELLED),
        dd.from_pandas(LABELLED, 3),
    ],
    ids=lambda table: type(table).__name__,
)
def test_tables(table):
    result = rt.scan(table, "g")
    assert_close(result.pvalue, EXPECTED)
    assert (result.groups.tolist(), result.features.tolist()) == (list("abc"), list("uvw"))
    assert_close(rt.pairwise_scan(table, "g", features=["w"]).auc[0, 0], [np.nan])


def test_an_index_named_by_a_number():
    assert_close(rt.scan(pd.DataFrame(np.c_[VALUES, CODES]).set_index(3), 3).pvalue, EXPECTED)


def test_levels_serve_as_strata_and_ids_on_either_axis():
    index = pd.MultiIndex.from_arrays([NAMES, np.arange(24) // 3], names=["g", "id"])
    for name in ("strata", "paired_by"):
        expected = rt.scan(VALUES, NAMES, reference="a", **{name: np.arange(24) // 3})
        table, design = TABLE.set_axis(index), {"reference": "a", name: "id"}
        assert_same(rt.scan(table, "g", **design), expected)
        assert_same(rt.scan(table.T, "g", axis=1, **design), expected)


def test_both_tests_take_dicts_and_structured_arrays():
    x, y = TABLE[:12], TABLE[12:].reset_index(drop=True)
    masked = np.ma.array(x.to_records(index=False), mask=False)
    masked["u"][0] = np.ma.masked
    for test in (rt.mannwhitneyu, rt.wilcoxon):
        result = test(x.to_dict("list"), y.to_records(index=False))
        pd.testing.assert_frame_equal(result.to_frame(), test(x, y).to_frame())
        assert_same(
            test(masked, y), test(x.mask(np.eye(12, 3) * [1, 0, 0] > 0), y, nan_policy="omit")
        )


@pytest.mark.parametrize(
    ("features", "names"),
    [
        ((name for name in "wu"), "wu"),
        (dict.fromkeys("wu").keys(), "wu"),
        (dict.fromkeys("wu"), "wu"),
        ({"w": True, "v": False, "u": True}, "wu"),
        (map(str.lower, "WU"), "wu"),
        ((keep for keep in (True, False, True)), "uw"),
        ({"w", "u"}, "uw"),
        (pl.Series(["w", "u"], dtype=pl.Enum(["u", "w"])), "wu"),
        (pd.Categorical(["w", "u"]), "wu"),
    ],
)
def test_features_from_any_iterable(features, names):
    result = rt.scan(TABLE, CODES, features=features)
    assert "".join(result.features) == names
    assert_close(result.pvalue, EXPECTED[:, ["uvw".index(name) for name in names]])


DAYS = np.datetime64("2024-01-01") + CODES


@pytest.mark.parametrize(
    "days",
    [
        DAYS,
        DAYS.astype("M8[ns]"),
        DAYS.tolist(),
        pd.Series(DAYS),
        pd.Series(DAYS).astype("category"),
        pd.Series(DAYS).dt.tz_localize("Asia/Tokyo"),
        pl.Series(DAYS),
        pa.array(DAYS),
    ],
    ids=lambda days: f"{type(days).__name__} {getattr(days, 'dtype', '')}",
)
@pytest.mark.parametrize(
    "second", ["2024-01-02", "2024-01-02 00:00", dt.date(2024, 1, 2), pd.Timestamp(2024, 1, 2)]
)
def test_a_date_in_any_spelling(days, second):
    assert_close(rt.scan(VALUES, days, only=[second]).pvalue[0], EXPECTED[1])
    expected = rt.scan(VALUES, CODES, reference=1)
    assert_same(rt.scan(VALUES, days, reference=second), expected)
    assert_same(rt.pairwise_scan(VALUES, days).against(second), expected)
    with pytest.raises(ValueError, match=r"one of the groups .*2024"):
        rt.scan(VALUES, days, reference="2024-01-02 00:00:00.000000001")


@pytest.mark.parametrize(
    ("labels", "second"),
    [
        (pd.PeriodIndex(np.datetime64("2024-01") + CODES, freq="M"), "2024-02"),
        (np.datetime64("2024-01") + CODES, "2024-02"),
        (pd.cut(CODES, [-1, 0, 1, 2]), "(0, 1]"),
        (pd.to_timedelta(CODES, "h"), "1h"),
        (pd.Series(DAYS).dt.tz_localize("Asia/Tokyo"), "2024-01-01T15:00Z"),
        (NAMES.astype("S"), "b"),
        ([dt.time(code) for code in CODES], "01:00"),
        (pl.Series(CLOCKS_GO_BACK), "2024-10-27T02:30+01:00"),
        (
            pl.Series(CODES * 1000 + (CODES == 2)).cast(pl.Datetime("ns", "CET")),
            "1970-01-01T01:00:00.000001",
        ),
    ],
)
def test_other_labels_by_their_text(labels, second):
    assert_close(rt.scan(VALUES, labels, only=second).pvalue[0], EXPECTED[1])


def test_features_that_are_dates():
    table = TABLE.set_axis(pd.date_range("2024-01-01", periods=3), axis=1)
    assert_close(rt.scan(table, CODES, features=["2024-01-03"]).pvalue, EXPECTED[:, 2:])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: rt.scan(LABELLED.groupby("g"), "g"), r'scan\(table, "group"\)'),
        (lambda: rt.scan(TABLE, LABELLED.groupby("g")), "`groups` is a DataFrameGroupBy"),
        (lambda: rt.mannwhitneyu(LABELLED.groupby("g").u, [1]), "SeriesGroupBy"),
        (lambda: rt.scan(pl.DataFrame(LABELLED).group_by("g"), "g"), "the table itself"),
        (lambda: rt.scan(VALUES, CODES, features=TABLE[["u", "v"]]), "one column of labels"),
        (lambda: rt.scan(TABLE.T, "g", axis=1), "levels of the columns"),
        (lambda: rt.scan(VALUES, CODES, reference="1"), "one of the groups"),
        (
            lambda: rt.scan(VALUES, CLOCKS_GO_BACK, reference="2024-10-27T02:30"),
            "one of the groups",
        ),
        (lambda: rt.scan(VALUES, set(range(24))), "one label for each"),
        (lambda: rt.scan(VALUES, [[0, 1], [2]] * 12), "single labels"),
        (lambda: rt.scan({"u": [1, 2], "g": [0, 1, 1]}, "g"), "'u' has 2 values and 'g' has 3"),
        (lambda: rt.scan({"u": 1}, "g"), "must be a column"),
        (lambda: rt.scan({"u": TABLE.u, "g": LABELLED.g[::-1]}, "g"), "different indexes"),
        (lambda: rt.wilcoxon({"u": VALUES}), r"Column 'u' .* shape \(24, 3\)"),
        (lambda: rt.wilcoxon(np.zeros((2, 2), "f8,f8")), "one-dimensional"),
    ],
)
def test_mistakes(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def arrow_columns():
    numbers, text = pa.array([1, None, 2, 1]), pa.array(["a", None, "b", "a"])
    for kind in (pa.uint8(), pa.float16(), pa.bool_(), pa.decimal128(38, 9), pa.date64()):
        yield numbers.cast(kind)
    yield from (numbers.cast(pa.duration("ns")), numbers.cast(pa.time64("ns")))
    yield from (text.cast(kind) for kind in (pa.string_view(), pa.large_string(), pa.binary()))
    yield from (numbers.dictionary_encode("encode"), text.dictionary_encode("encode"))
    yield from (pa.compute.run_end_encode(numbers), pa.nulls(4))
    for odd in ([1], {"a": 1}, Decimal("1.1"), pa.MonthDayNano([1, 0, 0])):
        yield pa.array([odd, None, odd, odd])


def polars_columns():
    numbers = pl.Series([1, None, 2, 1])
    widest = getattr(pl, "Int128", pl.Int64)  # Polars 1.10 has none.
    for kind in (widest, pl.Boolean, pl.Decimal(38, 9), pl.Date, pl.Time, pl.String, pl.Binary):
        yield numbers.cast(kind)
    yield from (pl.Series([odd, None, odd, odd]) for odd in ([1], {"a": 1}, object(), None))
    yield pl.Series([[1, 2]] * 4, dtype=pl.Array(pl.Int8, 2))


def pandas_columns():
    numbers = pd.Series([1, None, 2, 1])
    for kind in ("Int8", "Float32", "Sparse[float]", "string", "string[pyarrow]", "category"):
        yield numbers.astype(kind)
    yield from (numbers.astype(complex), numbers.gt(1).astype("boolean"), pd.cut(numbers, 2))
    yield pd.Series(pd.interval_range(0, 4))
    yield from (pd.Series([odd, None, odd, 1]) for odd in ([1], np.ones(2), {}, (1, 2), "a", 1j))
    yield from (pd.Series(pd.arrays.ArrowExtensionArray(own)) for own in arrow_columns())


@pytest.mark.filterwarnings("ignore:A sample is too small")
@pytest.mark.parametrize(
    ("columns", "table"),
    [(arrow_columns, pa.table), (polars_columns, pl.DataFrame), (pandas_columns, pd.DataFrame)],
)
def test_no_column_ends_in_another_librarys_exception(columns, table):
    for column in columns():
        for call in (
            lambda own: rt.mannwhitneyu(own, own, nan_policy="omit"),
            lambda own: rt.wilcoxon(own, [0.1] * 4),
            lambda own: rt.hodges_lehmann(own, own, paired=True, nan_policy="omit"),
            lambda own: rt.scan(table({"u": own, "v": [1.5] * 4}), [0, 0, 1, 1]).to_frame(),
            lambda own: rt.scan(VALUES[:4], own).to_frame(),
        ):
            try:
                call(column)
            except Exception as error:
                refusal = error
            else:
                continue
            assert "`" in str(refusal), (column, refusal)  # Ours name an argument.
            assert isinstance(refusal, ValueError)


@pytest.mark.parametrize(
    "column",
    [
        lambda values: pd.Series(values, dtype=object),
        lambda values: pd.Series(values, dtype="string[python]"),
        lambda values: pd.Series(values, dtype="string[pyarrow]"),
        lambda values: pd.Series(values, dtype=pd.ArrowDtype(pa.string())),
        lambda values: pl.Series(values, dtype=pl.String),
        lambda values: pl.Series(values, dtype=pl.Categorical),
        lambda values: pa.chunked_array([values[:3], values[3:]]),
    ],
)
@pytest.mark.parametrize(("third", "mean"), [(None, 10 / 3), ("b", 3)])
def test_text_is_sorted_and_kept_apart_whichever_library_encodes_it(column, third, mean):
    labels = ["b", "a\0y", third, "a\0x", "b", "a\0y", "b", "a\0x"]
    result = rt.scan(np.arange(8.0)[:, None], column(labels))
    assert result.groups.tolist() == ["a\0x", "a\0y", "b"]
    assert result.mean.ravel().tolist() == [5, 3, mean]


@pytest.mark.parametrize("column", [pd.array, pl.Series, pa.array])
@pytest.mark.parametrize("names", [(-3, 2**40), (False, True), (-0.5, 2.0)])
def test_numbers_with_nulls_whichever_library_encodes_them(column, names):
    low, high = names
    result = rt.scan(np.arange(5.0)[:, None], column([high, None, low, high, low]))
    assert result.groups.tolist() == [low, high]
    assert result.mean.ravel().tolist() == [3, 1.5]


@pytest.mark.parametrize("column", [list, pd.Series, pl.Series, pa.array])
@pytest.mark.parametrize(
    "names",
    [[7, 2**63 + 10, 2**63 + 11], [7, 8, 2**63], ["a", "a\0", "b"], [b"\1", b"\1\0", b"\2"]],
)
def test_labels_keep_every_digit_and_character(column, names):
    labels = np.array(names * 2, "u8") if names[0] == 7 else names * 2
    result = rt.scan(
        np.arange(6.0), column(labels) if column is not list else names * 2, reference=names[1]
    )
    assert [(type(own), own) for own in result.groups.tolist()] == [
        (type(own), own) for own in names[::2]
    ]
    assert result.mean_other.tolist() == [2.5, 2.5]


@pytest.mark.parametrize("name", ["^g$", "*"])
@pytest.mark.parametrize("dtype", [pl.String, pl.Enum(["a", "b"])])
def test_a_polars_name_that_looks_like_a_pattern(name, dtype):
    table = pl.DataFrame([pl.Series("x", [1, 2, 3, 4]), pl.Series(name, list("aabb"), dtype)])
    assert rt.scan(table, name).statistic.tolist() == [[0], [4]]
    assert name in rt.scan([1, 2, 3, 4], [0, 1, 0, 1], by=table.to_series(1)).to_frame()


def test_labels_in_the_other_byte_order():
    labels = pd.Series(CODES.astype(CODES.dtype.newbyteorder()))
    assert_close(rt.scan(VALUES, labels).pvalue, EXPECTED)


@pytest.mark.parametrize("name", [pd.Timestamp("2024-05-01"), pd.Interval(0, 1), dt.date.min])
@pytest.mark.parametrize("table", [pd.DataFrame, dict])
def test_a_column_with_any_name_holds_groups(table, name):
    columns = table({**TABLE, name: NAMES})
    assert_close(rt.scan(columns, name).pvalue, EXPECTED)
    assert_close(rt.scan(columns, [name]).pvalue, EXPECTED)


@pytest.mark.filterwarnings("ignore:::anndata", "ignore:::zarr")
def test_a_table_of_labels_from_a_lazy_anndata(tmp_path):
    obs = pd.DataFrame({"g": pd.Categorical(NAMES, list("cab")), "site": np.arange(24) // 12})
    cells = anndata.AnnData(VALUES, obs.rename("c{}".format))
    cells.write_zarr(tmp_path / "cells.zarr")
    lazy = anndata.experimental.read_lazy(tmp_path / "cells.zarr")
    for columns in (["g"], ["g", "site"]):
        result = rt.scan(lazy, lazy.obs[columns])
        assert result.groups.tolist() == rt.scan(cells, columns).groups.tolist()
        assert_same(result, rt.scan(cells, columns))
