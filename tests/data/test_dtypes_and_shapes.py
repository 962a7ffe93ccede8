"""Kinds of input to the two tests, and what comes back."""

import copy
import gc
import pickle
import tracemalloc
import weakref
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse, stats

import ranktest_numba as rt

from ..reference import assert_close, assert_same, scipy_by_slice
from ..samples import draw

BIG = 2**63


@pytest.mark.parametrize(
    ("x", "y"),
    [
        (np.uint64([BIG + 1, BIG + 3]), np.uint64([BIG, BIG + 2])),
        (np.int64([-BIG + 1, BIG - 1]), np.int64([-BIG, BIG - 2])),
        (np.int64([2**53 + 1, 2**53 + 3]), np.float64([2**53, 2**53 + 2])),
        (np.uint64([BIG - 2, BIG]), np.int64([BIG - 3, BIG - 1])),
        ([2**53 + 1, 2**53 + 3], [0.5, 2**53 + 2]),
        ([10**400 + 1, 10**400 + 3], [10**400, 10**400 + 2]),
        ([Decimal("1.00000000000000000001"), 3], [1, 2]),
        ([Decimal("1." + "0" * 35 + "1"), 3], [1, 2]),
        (pd.array([2**60 + 1, 2**60 + 3, None]), pd.array([2**60, 2**60 + 2])),
        (
            1 + np.finfo(np.longdouble).eps * np.array([1, 3]),
            1 + np.finfo(np.longdouble).eps * np.array([0, 2]),
        ),
    ],
)
def test_values_that_float64_would_merge(x, y):
    assert rt.mannwhitneyu(x, y, nan_policy="omit").statistic == 3


@pytest.mark.parametrize(
    ("x", "y", "positive_ranks"),
    [
        (np.int64([BIG - 1, -BIG, 1]), np.int64([-BIG, BIG - 2, 0]), 4),
        (np.uint64([0, 2**64 - 1, 5]), np.uint64([2**64 - 2, 0, 6]), 3),
        (np.uint64([BIG, BIG + 2, BIG]), np.uint64([BIG + 1, BIG, BIG + 3]), 2),
        (np.int64([-BIG, BIG - 1, 1]), None, 3),
        (np.int8([127, -128, 1]), np.int8([-128, 126, 0]), 4),
        ([True, False, True], [False, True, True], 1.5),
    ],
)
def test_differences_never_wrap(x, y, positive_ranks):
    assert rt.wilcoxon(x, y, alternative="greater").statistic == positive_ranks


@pytest.mark.parametrize("dtype", ["i8", "O", "m8[ns]", "M8[ns]"])
@pytest.mark.parametrize("held_as", [np.asarray, pd.Series, list, pd.DataFrame])
@pytest.mark.parametrize("half", [2**51, 2**52, 2**53 - 1])
def test_integers_that_fit_a_float_keep_differences_that_do_not(dtype, held_as, half):
    # The differences are 2 half and -(2 half + 1), so the positive one has the rank 1.
    values = np.array([half, -half - 1, -half, half]).astype(dtype)
    result = rt.wilcoxon(held_as(values[:2]), held_as(values[2:]), alternative="less")
    assert result.statistic == 1
    design = {"reference": 0, "paired_by": [0, 1, 0, 1], "alternative": "less"}
    assert rt.scan(held_as(values), [1, 1, 0, 0], **design).statistic == 1


def test_such_differences_are_kept_beside_columns_of_floats():
    table = pd.DataFrame({"a": [2**52, -(2**52) - 1, -(2**52), 2**52], "b": [1.5, -2, 0, 0]})
    assert rt.wilcoxon(table[:2], table[2:], alternative="less").statistic.tolist() == [1, 1]


AFTER, BEFORE = ["1.1", "2.1", "4.7", "0.3", "5.5"], ["1.0", "2.2", "4.0", "0.3", "5.25"]


@pytest.mark.parametrize("other", [Decimal, Fraction, float])
@pytest.mark.parametrize("missing", [None, np.nan, pd.NA, Decimal("NaN"), Decimal("sNaN")])
def test_decimals_are_subtracted_exactly(other, missing):
    x, y = [*map(Decimal, AFTER), missing, Decimal("0.1")], [*map(other, BEFORE), 1, missing]
    hundredths = [10, -10, 70, 0, 25]
    expected = rt.wilcoxon(hundredths, alternative="greater")
    assert_same(rt.wilcoxon(x, y, alternative="greater", nan_policy="omit"), expected)
    assert_same(rt.wilcoxon(x, y, alternative="greater", nan_policy="omit", decimals=3), expected)
    assert np.isnan(rt.wilcoxon(x, y).pvalue)
    options = {"confidence_level": 0.5, "nan_policy": "omit"}
    shift = rt.hodges_lehmann(x, y, paired=True, **options)
    assert_close(shift, np.array(rt.hodges_lehmann(hundredths, **options)) / 100)
    floats = [[float(value) for value in sample] for sample in (AFTER, BEFORE)]
    assert_close(rt.hodges_lehmann(x[:5], y[:5]), rt.hodges_lehmann(*floats), 1e-9)
    design = {"reference": 1, "paired_by": [*range(7)] * 2, "use_continuity": False}
    for method, adjust in (("auto", None), (rt.PermutationMethod(), "max-t")):
        table = pd.DataFrame({"price": pd.Series(x + y, dtype=object)})
        more = {"alternative": "greater", "nan_policy": "omit", "method": method, "adjust": adjust}
        assert rt.scan(table, [0] * 7 + [1] * 7, **design, **more).pvalue == expected.pvalue


def test_a_decimal_ties_with_the_float_that_prints_as_it():
    x, y = [Decimal("0.1"), Decimal("-0.3"), 0.7], [0.1, -0.3, Decimal("0.7"), np.inf]
    assert rt.mannwhitneyu(x, y).statistic == 4.5


def test_huge_integers_beside_floats_keep_their_differences():
    x, y = np.array([2**60, 2**60, 10**400], object), [1.0, 2.0, np.inf]
    assert rt.wilcoxon(x * [1, -1, 1], y, alternative="greater").statistic == 1
    assert rt.wilcoxon(x[:2] * [1, -1], y[:2], alternative="greater").statistic == 1


@pytest.mark.parametrize("decimals", [-400, -1, 0, 2, 400, 10**30])
def test_decimals(decimals):
    x, y = (30 * sample for sample in draw("continuous", 20, 20))
    x[0] = 1e308
    expected = rt.wilcoxon([round(d, decimals) for d in (x - y).tolist()], method="exact-ties")
    assert_same(rt.wilcoxon(x, y, decimals=decimals, method="exact-ties"), expected)


def test_frames_label_the_rows_of_the_result():
    x, y = (pd.DataFrame(s, columns=list("abc")) for s in draw("counts", (20, 3), (20, 3)))
    expected = rt.mannwhitneyu(x.to_numpy()[1:], y.to_numpy())
    x = x.astype({"a": "Int64", "b": object, "c": "Float32"})
    x.iloc[0] = [pd.NA, None, pd.NA]
    result = rt.mannwhitneyu(x, y, nan_policy="omit")
    assert_same(result, expected)
    frame = result.to_frame()
    assert list(frame.index) == list("abc")
    assert list(frame["n1"]) == [19] * 3
    assert list(rt.wilcoxon(y.T, axis=1).to_frame().index) == list("abc")
    assert_same(rt.wilcoxon(y, axis=None), rt.wilcoxon(y.to_numpy().ravel()))
    assert rt.wilcoxon(np.ones((3, 2, 4))).to_frame().index[-1] == (1, 3)
    assert len(rt.wilcoxon([1, 2]).to_frame()) == 1


@pytest.mark.parametrize("test", [rt.wilcoxon, rt.mannwhitneyu, rt.hodges_lehmann])
@pytest.mark.parametrize("columns", ["ba", "ac"])
def test_columns_that_differ_are_not_paired(test, columns):
    x, y = (pd.DataFrame(np.eye(2), columns=list(names)) for names in ("ab", columns))
    for pair in ((x, y), (xr.DataArray(x), xr.DataArray(y))):
        with pytest.raises(ValueError, match="columns of `x` and `y` differ"):
            test(*pair)


def test_sparse_samples_broadcast_and_flatten():
    x, y = draw("sparse", (30, 4), (30, 1))
    assert_same(rt.mannwhitneyu(sparse.csr_array(x), sparse.csr_array(y)), rt.mannwhitneyu(x, y))
    assert_same(rt.wilcoxon(sparse.csc_array(x), 0.1), rt.wilcoxon(x, 0.1))
    assert_same(rt.wilcoxon(sparse.csc_array(x), axis=None), rt.wilcoxon(x, axis=None))
    assert_same(rt.wilcoxon(sparse.coo_array(x[:, 0])), rt.wilcoxon(x[:, 0]))


def test_sparse_samples_are_never_densified():
    x = sparse.random_array((10**7, 3000), density=1e-6, format="csc", rng=0)
    assert rt.mannwhitneyu(x, x).statistic[0] == 10**14 / 2
    assert rt.wilcoxon(x, -x).n[0] == 10**7


@pytest.mark.parametrize("test", [rt.wilcoxon, rt.mannwhitneyu])
@pytest.mark.slow
def test_the_input_is_never_copied_whole(test):
    data = np.random.default_rng(0).random((150, 400, 500), np.float32)
    for x, axis in ((data, 1), (data.T[::-1], (0, 2))):
        test(x[:9, :9], x[:9, :9], axis=axis)
        tracemalloc.start()
        result = (
            test(x, x[:, :1], axis=axis, workers=1)
            if axis == 1
            else test(x, 0.5, axis=axis, workers=1)
        )
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < data.nbytes / 2
        assert np.isfinite(result.pvalue).all()


def test_many_blocks_land_in_the_right_places():
    x, y = draw("continuous", (70_001, 6), (70_001, 7))
    at = np.r_[0:70_001:997, 70_000]
    assert_close(
        np.array(rt.mannwhitneyu(x, y, axis=1))[:, at], scipy_by_slice("mannwhitneyu", x[at], y[at])
    )


@pytest.mark.parametrize("test", [rt.wilcoxon, rt.mannwhitneyu, rt.hodges_lehmann])
def test_empty_input(test):
    assert test(np.empty((5, 0)), np.empty((5, 0)))[0].shape == (0,)
    for shape in ((0,), (0, 3)):
        with pytest.warns(RuntimeWarning, match="too small"):
            assert np.isnan(test(np.empty(shape), np.empty(shape))).all()


@pytest.mark.parametrize("name", ["wilcoxon", "mannwhitneyu"])
@pytest.mark.parametrize("convert", [list, np.array])
def test_results_behave_as_a_pair(name, convert):
    x, y = convert([1.0, 5, 7]), convert([2.0, 3, 4])
    result = getattr(rt, name)(x, y)
    statistic, pvalue = result
    assert result == (statistic, pvalue) == (result[0], result.pvalue)
    assert type(statistic) is type(pvalue) is type(result.log_pvalue) is np.float64
    assert result._replace(pvalue=1)._asdict() == {"statistic": statistic, "pvalue": 1}
    assert pd.DataFrame([result]).to_dict("records") == [result._asdict()]
    assert repr(result) == repr(getattr(stats, name)(x, y))
    for twin in (pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
        assert_same(twin, result, ("statistic", "pvalue", "method", "rank_biserial"))


def test_results_keep_no_reference_to_the_input():
    x = np.random.default_rng(0).random((20, 5))
    results = rt.wilcoxon(x), rt.mannwhitneyu(x[:, 0], x[:, 1]), rt.scan(x, [0, 1] * 10)
    alive = weakref.ref(x)
    del x
    gc.collect()
    assert alive() is None
    assert results[0].n.tolist() == [20] * 5


def test_no_floating_point_error_escapes():
    x, y = draw("extremes", (20, 9), (20, 9))
    x[:, 0] = y[:, 0] = 0
    with np.errstate(all="raise"):
        for result in rt.wilcoxon(x, y), rt.wilcoxon(x[:, 0]), rt.mannwhitneyu(x, y, False):
            assert np.isnan(result.to_frame()["log_pvalue"].iloc[0])
        assert rt.scan(x, [0, 1] * 10).to_frame()["zstatistic"][0] == 0
        assert rt.hodges_lehmann(x, y).estimate[0] == rt.hodges_lehmann(x).estimate[0] == 0
