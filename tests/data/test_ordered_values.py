"""Durations, dates and ordered categories get the answers of the integers that stand for them."""

import datetime as dt
import pickle
from fractions import Fraction

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from scipy import stats

import ranktest_numba as rt

from ..reference import assert_close, assert_same

X, Y = np.array([3, 5, 8, 13, 21, 9]), np.array([9, 21, 34, 55, 89, 2])
START = np.datetime64("2024-03-31T00:59:30")
LEVELS = ["never", "rarely", "often", "always"]

COLUMNS = [
    np.asarray,
    list,
    pd.Series,
    pd.Index,
    pl.Series,
    pa.array,
    xr.DataArray,
    da.from_array,
    lambda values: pd.Series(values).astype(object),
    lambda values: pd.Series(values).astype("category"),
    lambda values: pd.Series(pd.arrays.ArrowExtensionArray(pa.array(values))),
    lambda values: pa.chunked_array([values[:2], values[2:]]),
]


def durations(seconds, unit):
    return np.asarray(seconds).astype("m8[s]").astype(f"m8[{unit}]")


def dates(seconds, unit):
    return (START + durations(seconds, "s")).astype(f"M8[{unit}]")


@pytest.mark.parametrize("column", COLUMNS)
@pytest.mark.parametrize("times", [durations, dates])
def test_times_in_two_units_with_nat(times, column):
    x, y = times(X, "ms"), times(Y, "ns")
    x[1] = "NaT"
    kept, options = np.arange(6) != 1, {"nan_policy": "omit"}
    assert np.isnan(np.asarray(rt.mannwhitneyu(column(x), column(y)).pvalue))
    assert_close(rt.mannwhitneyu(column(x), column(y), **options), stats.mannwhitneyu(X[kept], Y))
    assert_close(rt.wilcoxon(column(x), column(y), **options), stats.wilcoxon(X[kept], Y[kept]))
    for paired, other in ((False, Y), (True, Y[kept])):
        more = {"paired": paired, "confidence_level": 0.8}
        shift = rt.hodges_lehmann(column(x), column(y), **options, **more)
        expected = rt.hodges_lehmann(X[kept], other, **more)
        assert (np.array(shift) / np.timedelta64(1, "s")).tolist() == list(expected)


@pytest.mark.parametrize(
    "in_zone",
    [
        lambda utc, zone: pd.Series(utc).dt.tz_localize("UTC").dt.tz_convert(zone),
        lambda utc, zone: pl.Series(utc).dt.replace_time_zone("UTC").dt.convert_time_zone(zone),
        lambda utc, zone: pa.array(utc).cast(pa.timestamp("us", zone)),
        lambda utc, zone: pa.array(utc).cast(pa.timestamp("us", zone)).to_pylist(),
    ],
)
def test_zones_are_reconciled_across_a_change_of_clocks(in_zone):
    x, y = in_zone(dates(X, "us"), "Europe/Paris"), in_zone(dates(Y, "us"), "America/Lima")
    assert_same(rt.mannwhitneyu(x, y), rt.mannwhitneyu(X, Y))
    assert_same(rt.wilcoxon(x, y, alternative="less"), rt.wilcoxon(X, Y, alternative="less"))
    with pytest.raises(TypeError, match="dates with a zone and dates without a zone"):
        rt.mannwhitneyu(x, dates(Y, "us"))


@pytest.mark.parametrize(
    "convert",
    [
        lambda n: [dt.date(1500, 1, 1) + dt.timedelta(int(days)) for days in n],
        lambda n: np.datetime64("1066-01-01") + n,
        lambda n: pl.Series(np.datetime64("2020-01-01") + n),
        lambda n: pa.array(np.datetime64("2020-01-01") + n),
        lambda n: pd.PeriodIndex(np.datetime64("2020-01-01") + n, freq="D"),
        lambda n: pd.period_range("1500-01", periods=99, freq="D")[n],
        lambda n: pd.period_range("2020-01", periods=99, freq="us")[n],
        lambda n: [dt.time(1, int(s) // 60, int(s) % 60) for s in n],
        lambda n: pl.Series(n).cast(pl.Time),
        lambda n: pa.array(n).cast(pa.time64("ns")),
        lambda n: pa.array(n, pa.int32()).cast(pa.time32("s")),
        lambda n: n.astype("m8[M]"),
        lambda n: n.astype("m8[ps]"),
        lambda n: n.astype("m8[15m]"),
    ],
)
def test_other_types_of_time(convert):
    assert_same(rt.mannwhitneyu(convert(X), convert(Y)), rt.mannwhitneyu(X, Y))
    assert_same(rt.wilcoxon(convert(X), convert(Y)), rt.wilcoxon(X, Y))


def test_months_are_dates_on_the_calendar():
    months, days = np.array(["2024-02", "2024-03"], "M8[M]"), np.array(["2024-03-01"], "M8[D]")
    assert rt.mannwhitneyu(months, days).statistic == 0.5


def test_a_list_of_dates_in_several_units():
    far, fine = np.datetime64("9999-12-31"), np.datetime64("2020-01-01T00:00:00.000000001")
    assert rt.mannwhitneyu([far, fine], [np.datetime64("2021")]).statistic == 1
    assert rt.scan(np.eye(4), [far, fine] * 2).groups.tolist() in ([far, fine], [fine, far])


def test_periods_and_bins_that_pandas_stored_in_arrow():
    x, y = (pd.DataFrame({"period": pd.period_range("2020", periods=6, freq=f)}) for f in "MD")
    x["bin"], y["bin"] = (pd.cut(own, [0, 8, 30, 99]) for own in (X, Y))
    assert_same(rt.mannwhitneyu(pa.table(x), pa.table(y)), rt.mannwhitneyu(x, y))


def test_a_long_duration_less_a_short_one():
    long, short = np.full(9, 10**16 + 1, "m8[ns]"), np.zeros(9, "m8[ns]")
    assert list(rt.hodges_lehmann(long, short, paired=True)) == [long[0]] * 3


def median_of(values):
    ordered = sorted(values)
    return Fraction(ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2], 2)


@pytest.mark.parametrize("with_nat", [False, True])
@pytest.mark.parametrize("spread", [40, 10**17])
def test_no_nanosecond_is_rounded_away(spread, with_nat):
    rng = np.random.default_rng(0)
    x, y = (4 * rng.integers(spread, size=(9, 5)) + 1 + start for start in (17 * 10**17, 10**18))
    when = [
        np.vstack([own.astype("M8[ns]"), *[np.full(5, "NaT", "M8[ns]")] * with_nat])
        for own in (x, y)
    ]
    options = {"nan_policy": "omit"}
    assert_same(rt.wilcoxon(*when, **options), rt.wilcoxon(x, y))
    shifted = when[0] - np.timedelta64(7 * 10**17, "ns")
    assert_same(rt.mannwhitneyu(shifted, when[1], **options), rt.mannwhitneyu(x - 7 * 10**17, y))
    shift, pairs = (rt.hodges_lehmann(*when, paired=paired, **options) for paired in (False, True))
    alone = rt.hodges_lehmann(when[0] - when[1], **options)
    np.testing.assert_array_equal(alone, pairs)
    for column in range(5):
        a, b = x[:, column].tolist(), y[:, column].tolist()
        apart = sorted(i - j for i in a for j in b)
        assert np.array(shift)[:, column].tolist() == [median_of(apart), apart[17], apart[-18]]
        d = [i - j for i, j in zip(a, b, strict=True)]
        walsh = sorted((d[i] + d[j]) // 2 for i in range(9) for j in range(i + 1))
        assert np.array(pairs)[:, column].tolist() == [median_of(walsh), walsh[5], walsh[-6]]


def test_estimates_are_durations():
    with pytest.warns(RuntimeWarning, match="too small"):
        estimate, low, high = rt.hodges_lehmann(durations([1, 2], "s"))
    assert estimate == np.timedelta64(1500, "ms")
    assert np.isnat([low, high]).all()
    centuries = rt.hodges_lehmann(np.datetime64("2000-01-01") + X, np.datetime64("1500-01-01") + Y)
    days = (dt.date(2000, 1, 1) - dt.date(1500, 1, 1)).days + np.array(rt.hodges_lehmann(X, Y))
    assert (np.array(centuries) / np.timedelta64(1, "D")).tolist() == days.tolist()
    grid = xr.DataArray(durations(np.c_[X, Y], "ns"), dims=("year", "site"))
    eager, lazy = (rt.hodges_lehmann(own, axis="year") for own in (grid, grid.chunk(site=1)))
    assert lazy.estimate.chunks
    xr.testing.assert_identical(lazy.estimate.compute(), eager.estimate)
    assert pickle.loads(pickle.dumps(eager)).to_frame()["low"].dtype.kind == "m"


def words(codes):
    return [None if code < 0 else LEVELS[code] for code in codes]


def dictionary(codes, levels=LEVELS):
    indices = pa.array(codes, pa.int8(), mask=np.less(codes, 0))
    return pa.DictionaryArray.from_arrays(indices, levels, ordered=True)


ANSWERS = [
    lambda codes: pd.Categorical(words(codes), LEVELS, ordered=True),
    lambda codes: pd.Series(pd.Categorical(words(codes), LEVELS, ordered=True)),
    lambda codes: pl.Series(words(codes), dtype=pl.Enum(LEVELS)),
    dictionary,
    lambda codes: pa.chunked_array([dictionary(codes[:3]), dictionary(codes[3:])]),
    lambda codes: pd.Series(pd.arrays.ArrowExtensionArray(dictionary(codes))),
]


@pytest.mark.parametrize("answers", ANSWERS)
def test_ordered_categories(answers):
    x, y = [0, 0, 1, 1, -1, 2, 3], [1, 2, 2, 3, 3, 3, 3]
    expected = stats.mannwhitneyu([0, 0, 1, 1, 2, 3], y)
    assert_close(rt.mannwhitneyu(answers(x), ANSWERS[0](y), nan_policy="omit"), expected)
    assert np.isnan(rt.mannwhitneyu(answers(x), answers(y)).pvalue)
    for call in (rt.wilcoxon, rt.hodges_lehmann):
        with pytest.raises(TypeError, match=r"distances.*codes"):
            call(answers(x), answers(y))
    for levels in (LEVELS[::-1], LEVELS[:3]):
        with pytest.raises(TypeError, match="the same categories in the same order"):
            rt.mannwhitneyu(answers(x), pd.Categorical(["never"], levels, ordered=True))


def graded(codes, levels):
    return pd.Categorical.from_codes(codes, levels, ordered=True)


@pytest.mark.parametrize(
    "column",
    [
        graded,
        lambda *given: pd.Series(graded(*given)),
        lambda *given: pd.CategoricalIndex(graded(*given)),
        lambda *given: xr.DataArray(pd.Series(graded(*given))),
        lambda *given: xr.Dataset(coords={"grade": pd.CategoricalIndex(graded(*given))})["grade"],
        dictionary,
        lambda *given: pd.Series(pd.arrays.ArrowExtensionArray(dictionary(*given))),
    ],
)
@pytest.mark.parametrize("levels", [[3, 2, 1], [0.5, 9.0, 2.0]])
def test_numbers_in_another_order_are_ranked_as_declared(column, levels):
    x, y, both = (column(codes, levels) for codes in ([2, 2, 1], [1, 0, 0], [2, 2, 1, 1, 0, 0]))
    groups = list("aaabbb")
    assert_close(rt.mannwhitneyu(x, y).auc, 17 / 18)
    assert_close(rt.scan(both, groups).auc[0], 17 / 18)
    assert_close(rt.scan({"grade": both}, groups).auc[0], [17 / 18])
    for call in (rt.wilcoxon, rt.hodges_lehmann):
        with pytest.raises(TypeError, match=r"distances.*codes"):
            call(x, x)


@pytest.mark.parametrize("levels", [[3, 2, 1], [1, 2, ">2"]])
def test_a_declared_order_in_a_wide_table_and_in_a_list(levels):
    grade = graded([2, 2, 1, 1, 0, 0], levels)
    table = pd.DataFrame(dict.fromkeys("uvwxyz", grade))
    assert_close(rt.scan(table, list("aaabbb")).auc[0], [17 / 18] * 6)
    with pytest.raises(TypeError, match="columns of a table"):
        rt.scan([grade, grade], list("aaabbb"), axis=1)


@pytest.mark.parametrize("levels", [LEVELS, [4, 3, 2, 1], [1, 2, 3, 4]])
def test_arrow_chunks_must_determine_one_order(levels):
    def auc(*chunks):
        column = pa.chunked_array([dictionary([0, 1], [levels[i] for i in own]) for own in chunks])
        return rt.scan(column, ["first"] * 2 + ["later"] * (len(column) - 2)).auc[0]

    assert_close(auc([2, 3], [0, 1, 2]), 1)
    assert_close(auc([0, 3], [1, 2, 3], [0, 1]), 4.5 / 8)
    for chunks in ([[2, 3], [0, 1]], [[0, 1], [0, 2]], [[0, 1], [1, 2], [2, 0]]):
        with pytest.raises(TypeError, match="order of its categories is unknown"):
            auc(*chunks)


def test_numbers_in_their_own_order_keep_their_values():
    levels, codes = np.unique(X, return_inverse=True)
    for column in (graded(codes, levels), dictionary(codes, levels), pd.Categorical(X, X)):
        assert_same(rt.wilcoxon(column, Y), rt.wilcoxon(X, Y))
    bins = pd.cut(np.r_[X, Y], [0, 5, 20, 100])
    assert_same(rt.mannwhitneyu(bins[:6], bins[6:]), rt.mannwhitneyu(*bins.codes.reshape(2, 6)))


def mixed_table(values, library):
    table = pd.DataFrame(
        {
            "level": values / 4,
            "wait": durations(values, "ms"),
            "day": dates(values, "ns") + np.timedelta64(1, "ns"),
            "epoch": (values - 9).astype("M8[ms]"),
            "answer": pd.Categorical(words(values % 4), LEVELS, ordered=True),
        }
    )
    if library == "polars":
        return pl.from_pandas(table).cast({"answer": pl.Enum(LEVELS)})
    return pa.Table.from_pandas(table) if library == "arrow" else table


def as_numbers(values):
    return np.c_[values / 4, values, values + 1, values + 1, values % 4 + 1]


LIBRARIES = pytest.mark.parametrize("library", ["pandas", "polars", "arrow"])
KINDS = np.repeat(["a", "b"], 6)


@LIBRARIES
@pytest.mark.parametrize(
    "design",
    [{}, {"strata": [0, 1] * 6}, {"method": rt.PermutationMethod(99, rng=0), "adjust": "max-t"}],
)
def test_scans_of_mixed_tables(library, design):
    values = np.r_[X, Y]
    result = rt.scan(mixed_table(values, library), KINDS, min_nonzero=12, **design)
    expected = rt.scan(as_numbers(values), KINDS, min_nonzero=12, **design)
    assert_same(result, expected, ("statistic", "pvalue", "adjusted_pvalue", "auc"))
    assert np.isfinite(result.adjusted_pvalue).all()
    for name in ("mean", "mean_other", "fraction_nonzero", "log2_fold_change"):
        assert_close(getattr(result, name)[:, :2], getattr(expected, name)[:, :2])
        assert np.isnan(getattr(result, name)[:, 2:]).all()
    assert "answer" in repr(result) + str(result.to_frame())
    chosen = rt.pairwise_scan(mixed_table(values, library), KINDS, features=["answer", "wait"])
    assert_close(chosen.log2_fold_change[0, 1], [np.nan, np.log2(X.mean() / Y.mean())])


@LIBRARIES
def test_both_tests_of_mixed_tables(library):
    x, y = mixed_table(X, library), mixed_table(Y, library)
    assert_same(rt.mannwhitneyu(x, y), rt.mannwhitneyu(as_numbers(X), as_numbers(Y)))
    pairs = {"reference": "b", "paired_by": [*range(6)] * 2}
    with pytest.raises(TypeError, match="codes"):
        rt.scan(mixed_table(np.r_[X, Y], library), KINDS, **pairs)
    timed = ["level", "wait", "day"]
    paired = rt.scan(mixed_table(np.r_[X, Y], library), KINDS, features=timed, **pairs)
    assert_close(paired.pvalue[0], [stats.wilcoxon(X, Y).pvalue] * 3)
    assert_close(paired.mean[0], [X.mean() / 4, X.mean(), np.nan])
    x, y = (own[timed] if library == "pandas" else own.select(timed) for own in (x, y))
    assert_close(rt.wilcoxon(x, y).pvalue, paired.pvalue[0])
    seconds = np.median(np.subtract.outer(X, Y))
    shift = np.timedelta64(int(1000 * seconds), "ms")
    assert rt.hodges_lehmann(x, y).estimate.tolist() == [seconds / 4, shift, shift]
    for axis in (1, None):
        with pytest.raises(TypeError, match="mixes numbers with durations"):
            rt.mannwhitneyu(x, y, axis=axis)


def test_matrices_of_times_masked_and_lazy():
    values = np.ma.array(np.c_[np.r_[X, Y], np.r_[Y, X]], mask=np.eye(12, 2))
    times, expected = values.astype("m8[s]"), rt.scan(values, KINDS)
    for data in (times, da.from_array(times, (6, 1), asarray=False)):
        assert_same(rt.scan(data, KINDS), expected, ("pvalue", "mean", "n1"))
    beside = rt.mannwhitneyu(da.from_array(durations(X, "s")), durations(Y, "s").tolist())
    assert beside.pvalue.compute() == rt.mannwhitneyu(X, Y).pvalue


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: rt.mannwhitneyu(durations(X, "s"), Y), "one kind; got durations and numbers"),
        (lambda: rt.wilcoxon(dates(X, "s"), durations(Y, "s")), "one kind"),
        (lambda: rt.wilcoxon(dates(X, "s")), "compared with zero"),
        (lambda: rt.hodges_lehmann(dates(X, "s")), "compared with zero"),
        (lambda: rt.wilcoxon(durations(X, "s"), decimals=1), "`decimals`"),
        (lambda: rt.wilcoxon([dt.timedelta(1), 2]), "mixes durations with numbers"),
        (lambda: rt.wilcoxon([2, dt.timedelta(1)]), "mixes numbers with durations"),
        (lambda: rt.wilcoxon([np.timedelta64(1, "s"), 5]), "mixes durations with numbers"),
        (lambda: rt.wilcoxon(X.astype("m8")), "without a unit"),
        (lambda: rt.mannwhitneyu(pd.Categorical(LEVELS), X), "text.*ordered=True"),
        (lambda: rt.mannwhitneyu(pl.Series(LEVELS, dtype=pl.Categorical), X), "text.*Enum"),
        (lambda: rt.adjust_pvalues(durations([0], "s")), "real numbers; got durations"),
        (lambda: rt.hodges_lehmann(da.from_array(durations(X, "s").astype(object), 6)), "dtype"),
        (
            lambda: rt.mannwhitneyu(
                pa.chunked_array([dictionary([0], LEVELS), dictionary([0], LEVELS[::-1])]), X
            ),
            "dictionaries differ",
        ),
    ],
)
def test_what_cannot_be_compared(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
