"""A paired scan ties the differences that agree within the rounding error of their readings."""

from decimal import Decimal
from fractions import Fraction

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse, stats

import ranktest_numba as rt
from ranktest_numba._designs import matching

from ..reference import ZERO_METHODS, assert_same
from ..reference_pairs import tied_differences

RANKED = ("statistic", "pvalue", "rank_biserial", "method")
MAX_T = {"method": rt.PermutationMethod(99, rng=0), "adjust": "max-t"}
UNITS = {
    "float64": lambda whole: whole / 10,
    "float32": lambda whole: np.float32(whole / 10),
    "float16": lambda whole: np.float16(whole / 10),
    "converted": lambda whole: whole / 10 / 18.016,
    "converted in float32": lambda whole: np.float32(whole / 10) / np.float32(18.016),
    "Fahrenheit": lambda whole: whole / 10 * 1.8 + 32,
    "rounded to whole floats": lambda whole: whole / 18.016 * 1e15,
    "tiny": lambda whole: whole * 1e-300,
    "huge": lambda whole: whole * 1e306,
    "subnormal in float16": lambda whole: np.float16(whole * 7e-7),
    "objects": lambda whole: (whole / 10).astype(object),
    "long doubles": lambda whole: np.longdouble(whole / 10),
    "fractions": lambda whole: whole.astype(object) * Fraction(1, 3),
    "decimals": lambda whole: whole.astype(object) * Decimal("0.1"),
}


def whole_readings(pairs, features=9):
    rng = np.random.default_rng(pairs)
    before = rng.integers(5, 95, (pairs, features))
    return np.vstack([before, before + rng.integers(-3, 5, before.shape)])


def scan(data, **options):
    """Test the second half of the rows against the first."""
    rows = len(data["column 0"]) if isinstance(data, dict) else np.shape(data)[0]
    visits, subjects = np.divmod(np.arange(rows), rows // 2)
    return rt.scan(data, visits, reference=0, paired_by=subjects, **options)


def assert_ranked_as(before, after, differences):
    options = {"method": "exact-ties", "alternative": "greater", "zero_method": "pratt"}
    result, expected = scan(np.r_[before, after], **options), rt.wilcoxon(differences, **options)
    assert (result.statistic, result.pvalue) == (expected.statistic, expected.pvalue)


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize(("pairs", "features"), [(12, 9), (70, 9), (2100, 2)])
def test_the_test_does_not_depend_on_the_unit(unit, pairs, features):
    whole = whole_readings(pairs, features)
    for zero_method in ZERO_METHODS:
        options = {"zero_method": zero_method, "estimates": "auc", "method": "saddlepoint"}
        result, expected = scan(UNITS[unit](whole), **options), scan(whole, **options)
        assert_same(result, expected, (*RANKED, "auc_low", "auc_high"))


@pytest.mark.parametrize("unit", UNITS)
def test_max_t_does_not_depend_on_the_unit(unit):
    whole = whole_readings(12)
    assert_same(scan(UNITS[unit](whole), **MAX_T), scan(whole, **MAX_T), ["adjusted_pvalue"])


def test_a_shift_of_zero_is_exactly_zero():
    before, after = [5.7, 6.9, 0.3, 1.1, 8.1, 4.4, 0.6], [5.9, 6.7, 0.1 * 3, 1.2, 8.0, 4.4, 0.2 * 3]
    assert scan(np.r_[before, after], estimates="shift").shift == 0


@pytest.mark.parametrize("method", ["exact-ties", "saddlepoint"])
def test_every_pair_of_groups_in_subsets_and_pieces(method, monkeypatch):
    monkeypatch.setattr(matching, "_PAIRS_AT_ONCE", 1)
    rng, rows = np.random.default_rng(0), np.arange(120)
    whole = rng.integers(50, 60, (120, 10))
    whole[:, ::2] = rng.integers(10**9, size=(120, 5))  # These features have no ties.
    design = {"groups": rows % 4, "paired_by": rows // 4, "by": rows < 48, "method": method}
    assert_same(rt.pairwise_scan(whole / 10, **design), rt.pairwise_scan(whole, **design), RANKED)


def test_a_huge_reading_does_not_erase_the_small_differences_of_others():
    assert_ranked_as([1e18, 0, 0, 0, 0], [1e18 + 128, 1e-9, -2e-9, 3e-9, 4e-9], [0, 1, -2, 3, 4])


def test_a_huge_reading_joins_only_its_nearest_neighbour():
    """The first difference is 5.125 give or take 0.44, which covers three of the others."""
    before, after = [1e15, 1, 1, 1, 1], [1e15 + 5.125, 5.9, -4.1, 6.3, 8]
    assert_ranked_as(before, after, [51, 49, -51, 53, 70])


def test_overlapping_errors_do_not_form_a_chain():
    """Each difference has an error of 0.67 steps, so it agrees with its neighbours only."""
    steps = np.array([2, -3, 4, 5, -6, 7])
    assert_ranked_as(np.full(6, 1.5e15) / 8, (1.5e15 + steps) / 8, [1, -1, 2, 2, -3, 3])


def test_differences_beyond_the_error_stay_apart():
    for dtype in (np.float16, np.float32, np.float64):
        steps = np.array([1, -2, 3, 4, -5, 6])
        after = (1 + steps * 8 * np.finfo(dtype).eps).astype(dtype)
        assert_ranked_as(np.ones(6, dtype), after, steps)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_crowded_differences_of_uneven_precision(dtype):
    rng, eps = np.random.default_rng(0), np.finfo(dtype).eps
    before = (rng.uniform(1, 2, (30, 200)) * 4.0 ** rng.integers(4, size=(30, 200))).astype(dtype)
    steps = rng.integers(-60, 60, before.shape) * rng.choice([1, 30, 1000], 200)
    after = (before + steps * eps).astype(dtype)
    data, options = np.vstack([before, after]), {"method": "saddlepoint", "estimates": "shift"}
    tied = np.transpose([*map(tied_differences, after.T, before.T)])
    fields, result = (*RANKED, "shift", "shift_low", "shift_high"), scan(data, **options)
    assert_same(result, rt.scan(tied, **options), fields)
    assert_same(scan(data, **MAX_T), rt.scan(tied, **MAX_T), ["pvalue", "adjusted_pvalue"])
    order = rng.permutation(30)
    for held in (
        np.vstack([before[order], after[order]]),
        np.asfortranarray(data),
        np.ma.array(data, mask=False),
        sparse.csr_array(data),
        sparse.csc_array(data),
        da.from_array(data, (7, 70)),
    ):
        assert_same(scan(held, **options, workers=2), result, fields)
    alone = [scan(data[:, i], **options).pvalue.item() for i in range(20)]
    assert alone == result.pvalue[0, :20].tolist()


def test_missing_and_infinite_readings():
    whole = whole_readings(20).astype(float)
    whole[[0, 20, 1, 22], :5], whole[3, ::2], whole[24, 1::2] = np.inf, np.nan, -np.inf
    options = {"nan_policy": "omit", "method": "exact-ties"}
    expected = scan(whole, **options, decimals=0)
    for data in (whole / 10, np.ma.array(whole / 10, mask=np.isnan(whole))):
        assert_same(scan(data, **options), expected, RANKED)


@pytest.mark.parametrize("start", [2**49 - 99, 2**50, 2**52 - 99, 2**62])
@pytest.mark.parametrize(
    "hold",
    [
        lambda values: np.array(values, object),
        lambda values: pd.Series(values, dtype="Int64"),
        lambda values: pl.Series(values),
        lambda values: np.array(values, "m8[ns]"),
        lambda values: np.array(values, "M8[ns]"),
    ],
)
def test_integers_and_times_are_exact(hold, start):
    whole, options = whole_readings(20, 1).ravel().tolist(), {"nan_policy": "omit"}
    result = scan(hold([None, *(start + n for n in whole[1:])]), **options)
    assert_same(result, scan([None, *whole[1:]], **options), RANKED)


def test_floats_beside_huge_integers():
    whole = whole_readings(20, 2)
    table = pd.DataFrame({"tenths": whole[:, 0] / 10, "huge": whole[:, 1] + 2**62})
    assert_same(scan(table, **MAX_T), scan(whole, **MAX_T), (*RANKED, "adjusted_pvalue"))


def mixed_columns(whole, *others):
    """Each column would be ranked wrongly with the precision of another."""
    columns = [np.float16(whole[:, 0] / 10), np.float32(whole[:, 1] / 10)]
    columns += [1e4 + whole[:, 2] / 1e4, 10**9 + whole[:, 3]]
    columns += [convert(whole[:, 4 + i]) for i, convert in enumerate(others)]
    return {f"column {i}": column for i, column in enumerate(columns)}


@pytest.mark.parametrize("table", [dict, pd.DataFrame, pa.table])
@pytest.mark.parametrize(
    "others",
    [(), (np.int8,), (lambda whole: whole + 2**62,), (lambda whole: whole.astype("M8[D]"),)],
)
def test_each_column_of_a_table_has_its_own_precision(table, others, monkeypatch):
    monkeypatch.setattr(matching, "_PAIRS_AT_ONCE", 1)
    whole = whole_readings(30, 4 + len(others))
    data = pd.DataFrame(mixed_columns(whole, *others))
    data = table({name: data[name].to_numpy() for name in data})
    for options in (MAX_T, MAX_T | {"by": np.arange(60) % 2}, {"estimates": "auc"}):
        assert_same(scan(data, **options), scan(whole, **options), (*RANKED, "adjusted_pvalue"))
    chosen = scan(data, features=["column 2", "column 1"])
    assert_same(chosen, scan(whole[:, [2, 1]]), RANKED)
    design = {
        "groups": np.arange(60) // 20,
        "paired_by": np.arange(60) % 20,
        "method": "exact-ties",
    }
    assert_same(rt.pairwise_scan(data, **design), rt.pairwise_scan(whole, **design), RANKED)


@pytest.mark.parametrize("width", [1, 6])
@pytest.mark.parametrize("dtype", ["Float32", "float32[pyarrow]", "Sparse[float32]", "category"])
def test_float32_in_the_dtypes_of_pandas(dtype, width):
    whole = whole_readings(30, width).astype(float)
    whole[3] = np.nan
    table, expected = pd.DataFrame(np.float32(whole / 10)), scan(whole, nan_policy="omit")
    assert_same(scan(table.astype(dtype), nan_policy="omit"), expected, RANKED)


def test_visits_that_were_stored_in_different_dtypes():
    whole = whole_readings(12).T
    table = pd.DataFrame(whole / 10).astype(dict.fromkeys(range(12), np.float32))
    design = {"groups": np.arange(24) // 12, "paired_by": np.arange(24) % 12, "axis": 1}
    result, expected = (rt.scan(own, reference=0, **design) for own in (table, whole))
    assert_same(result, expected, RANKED)


def test_decimals_resolves_what_the_dtype_alone_would_tie():
    whole = whole_readings(20)
    result = scan(np.float32(50_000 + whole / 100), decimals=2)
    assert_same(result, scan(whole), RANKED)


def test_wilcoxon_ties_only_equal_differences_as_scipy_does():
    before, after = np.split(whole_readings(60) / 10, 2)
    statistic = rt.wilcoxon(after, before).statistic
    assert statistic.tolist() == stats.wilcoxon(after, before).statistic.tolist()
    assert statistic.tolist() != rt.wilcoxon(after, before, decimals=1).statistic.tolist()


@pytest.mark.parametrize(("dtype", "least"), [("f2", 600), ("f4", 5e6), ("f4", 9e6), ("f8", 4e15)])
def test_large_counts_that_their_floats_hold_exactly_keep_every_difference(dtype, least):
    before = least + np.arange(11)
    after = before + np.array([1, 2, 1, 1, 2, 1, 3, 1, 2, 1, np.nan])
    design = {"reference": 0, "paired_by": np.arange(22) % 11, "nan_policy": "omit"}
    result = rt.scan(np.r_[before, after].astype(dtype), np.arange(22) // 11, **design)
    assert result.pvalue == 2 / 2**10
