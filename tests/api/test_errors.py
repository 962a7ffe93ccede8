"""Bad input and every stated limit get an error that names the cause."""

import pickle
import traceback

import anndata
import numpy as np
import pandas as pd
import polars as pl
import pyarrow.compute as pc
import pytest
from scipy import sparse

import ranktest_numba as rt

X = [1.0, 2.0, 4.0]
FUNCTIONS = [rt.wilcoxon, rt.mannwhitneyu, rt.hodges_lehmann]


@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize(
    ("x", "cause"),
    [
        (["1", "2", "3"], "text"),
        (np.array([1, "2", 3], object), "text"),
        ([1j, 2, 3], "complex"),
        (np.array([1j, 2, 3], object), "complex"),
        ([[1, 2], [3], [4]], "ragged"),
        (np.zeros(3, "M8[s]"), "dates without a zone and numbers"),
        (None, "None"),
        ({1, 2, 3}, "set"),
        (pd.DataFrame({"name": list("abc")}), "Column 'name'"),
        (sparse.csr_array([[1j], [2], [3]]), "complex"),
    ],
)
def test_bad_samples(function, x, cause):
    with pytest.raises(ValueError, match=cause):
        function(x, np.c_[X])


@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize(
    ("name", "value", "error"),
    [
        ("alternative", "both", ValueError),
        ("alternative", None, ValueError),
        ("method", "fast", ValueError),
        ("method", ["exact"], ValueError),
        ("nan_policy", "Omit", ValueError),
        ("axis", 1, np.exceptions.AxisError),
        ("axis", 0.0, TypeError),
        ("axis", (0, 0), ValueError),
        ("workers", 0, ValueError),
        ("workers", 1.5, TypeError),
    ],
)
def test_bad_options(function, name, value, error):
    with pytest.raises(error, match=f"`{name}`") as caught:
        function(np.array(X), np.array(X), **{name: value})
    assert repr(value) in str(caught.value)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: rt.wilcoxon(X, X[:2]), "same length"),
        (lambda: rt.wilcoxon(np.array(X), np.empty(0)), "same length"),
        (lambda: rt.mannwhitneyu(np.ones((3, 2)), np.ones((3, 4))), "broadcast"),
        (lambda: rt.wilcoxon(X, zero_method="drop"), "`zero_method`"),
        (lambda: rt.wilcoxon(X, correction="yes"), "`correction`"),
        (lambda: rt.wilcoxon(X, decimals=1.5), "`decimals`"),
        (lambda: rt.mannwhitneyu(X, X, use_continuity=2), "`use_continuity`"),
        (lambda: rt.mannwhitneyu(X, X, two_sided="twice"), "`two_sided`"),
        (lambda: rt.wilcoxon([[1, 1], [2, np.nan]], nan_policy="raise"), "NaN in slice 1"),
        (lambda: rt.hodges_lehmann([1, np.nan], nan_policy="raise"), "NaN in slice 0"),
        (lambda: rt.wilcoxon(X, method=rt.PermutationMethod(0)), "`n_resamples`"),
        (lambda: rt.wilcoxon(X, method=rt.PermutationMethod(9.5)), "`n_resamples`"),
        (lambda: rt.wilcoxon(X, method=rt.PermutationMethod(batch=0)), "`batch`"),
        (lambda: rt.wilcoxon(X, method=rt.PermutationMethod(rng="a")), "`rng`"),
        (lambda: rt.hodges_lehmann([10**400, 1, 2]), "too large"),
        (lambda: rt.scan(np.eye(3), [0, 1, 1], reference=pd.NA), "`reference`"),
        (lambda: rt.wilcoxon(pd.DataFrame({pd.NA: X}), pd.DataFrame({"a": X})), "differ"),
        (lambda: rt.hodges_lehmann(X, paired=True), "no `y`"),
        (lambda: rt.hodges_lehmann(X, confidence_level=95), "`confidence_level`"),
        (lambda: rt.adjust_pvalues([0.5, 1.5]), "between 0 and 1"),
        (lambda: rt.adjust_pvalues([0.5], "max-t"), "`method`"),
        (lambda: rt.signed_rank_distribution(0), "`n`"),
        (lambda: rt.rank_sum_distribution(3, 2.5), "`n2`"),
        (lambda: rt.set_cache_limit(-1), "`nbytes`"),
    ],
)
def test_other_mistakes(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_the_slice_beyond_a_limit_is_named_before_any_counting(empty_store):
    x = np.zeros((3000, 800))
    x[:50], x[:, 777] = np.arange(50)[:, None], np.arange(3000) // 2
    with pytest.raises(ValueError, match=r"slice 777.*saddlepoint"):
        rt.mannwhitneyu(x[::2], x[1::2], method="exact-ties")
    with pytest.raises(ValueError, match=r"feature 777 in group 0.*saddlepoint"):
        rt.scan(x, [0, 1] * 1500, method="exact-ties")
    assert rt.cache_info().misses == 0


def damage(matrix, part, position, value):
    getattr(matrix, part)[position] = value
    return matrix


@pytest.mark.parametrize("store", [sparse.csr_array, sparse.csc_array, sparse.bsr_array])
@pytest.mark.parametrize(
    "fault",
    [
        ("indices", 2, 6),
        ("indices", 2, 2**30),
        ("indices", 0, -1),
        ("indptr", 0, 1),
        ("indptr", 1, 2**30),
        ("indptr", 2, -5),
        ("indptr", -1, 500),
    ],
)
def test_malformed_sparse_matrices(store, fault):
    matrix = damage(store(np.eye(6)), *fault)
    for call in (
        lambda: rt.scan(matrix, [0, 1] * 3),
        lambda: rt.wilcoxon(matrix),
        lambda: rt.mannwhitneyu(matrix, np.eye(6)),
        lambda: rt.mannwhitneyu(matrix, matrix, axis=None),
    ):
        with pytest.raises(ValueError, match="malformed"):
            call()


def test_malformed_coordinates_and_short_arrays():
    short = sparse.csc_array(np.eye(6))
    short.data = short.data[:3]
    for matrix in (short, damage(sparse.coo_array(np.eye(6)), "row", 1, 99)):
        with pytest.raises(ValueError, match="malformed"):
            rt.scan(matrix, [0, 1] * 3)


@pytest.mark.parametrize(
    ("call", "shown", "caught_by"),
    [
        (lambda: rt.wilcoxon(["a"]), "TypeError: `x`", [TypeError, ValueError]),
        (
            lambda: rt.wilcoxon(X, axis=0.5),
            "numpy.exceptions.AxisError: `axis`",
            [np.exceptions.AxisError, TypeError, ValueError, IndexError],
        ),
        (
            lambda: rt.scan(anndata.AnnData(np.eye(2)), [0, 1], layer="counts"),
            "KeyError: `layer`",
            [KeyError, IndexError, ValueError],
        ),
    ],
)
def test_a_traceback_ends_in_a_name_that_users_know(call, shown, caught_by):
    with pytest.raises(caught_by[0]) as caught:
        call()
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert traceback.format_exception(error)[-1].startswith(shown)
        assert all(isinstance(error, kind) for kind in caught_by)


@pytest.mark.parametrize("argument", ["groups", "strata", "paired_by", "by", "features"])
@pytest.mark.parametrize("expression", [pl.col("g"), pl.selectors.string(), pc.field("g")])
def test_an_expression_is_named_as_the_cause(argument, expression):
    table = pl.DataFrame({"y": [1, 2, 3, 4], "g": list("aabb"), "h": [0, 1, 0, 1]})
    with pytest.raises(TypeError, match=f"`{argument}` is the expression"):
        rt.scan(table, **{"groups": "h", argument: expression})


@pytest.mark.parametrize("groups", [["h", pl.col("g")], [pl.col("h"), pl.col("g")]])
def test_an_expression_in_a_list_of_columns(groups):
    table = pl.DataFrame({"y": [1, 2, 3, 4], "g": list("aabb"), "h": [0, 1, 0, 1]})
    with pytest.raises(TypeError, match="`groups` is the expression"):
        rt.scan(table, groups)


@pytest.mark.parametrize(("shape", "axis"), [((3, 8), 0), ((8, 3), 1), ((3, 2, 8), 0)])
def test_transposed_data_point_to_the_axis_that_fits(shape, axis):
    with pytest.raises(ValueError, match=f"pass `axis={shape.index(8)}`"):
        rt.scan(np.ones(shape), [0, 1] * 4, axis=axis)
