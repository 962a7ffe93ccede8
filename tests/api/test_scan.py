"""`scan` in memory: its numbers, its inputs and its labels."""

import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import ranktest_numba as rt

from ..reference import assert_close, assert_same
from ..samples import KINDS, draw

FIELDS = ("statistic", "pvalue", "log_pvalue", "adjusted_pvalue", "zstatistic", "auc", "method",
          "mean", "mean_other", "fraction_nonzero", "fraction_nonzero_other", "log2_fold_change",
          "groups", "n1", "n2", "rank_biserial")  # fmt: skip
LABELS = np.random.default_rng(0).permutation(np.repeat([0, 1, 2, 3], [5, 12, 20, 43]))
METHODS = [
    "auto",
    "exact",
    "calibrated",
    "exact-ties",
    "saddlepoint",
    rt.PermutationMethod(99, rng=0),
]


def sides(data, group, reference):
    return data[group == LABELS], data[
        group != LABELS if reference is None else reference == LABELS
    ]


@pytest.mark.parametrize("reference", [None, 2])
@pytest.mark.parametrize("method", METHODS, ids=lambda m: str(m)[:11])
@pytest.mark.parametrize("kind", KINDS)
def test_each_entry_is_the_two_sample_test(kind, method, reference):
    (data,) = draw(kind, (80, 9))
    data[:, 0] = 0
    options = {"method": method, "nan_policy": "omit", "alternative": "greater"}
    result = rt.scan(data, LABELS, reference=reference, **options)
    assert list(result.groups) == [g for g in range(4) if g != reference]
    for row, group in enumerate(result.groups):
        expected = rt.mannwhitneyu(*sides(data, group, reference), **options)
        for field in ("statistic", "pvalue", "log_pvalue", "method", "auc"):
            np.testing.assert_array_equal(getattr(result, field)[row], getattr(expected, field))
    assert_close(
        result.adjusted_pvalue.ravel(), stats.false_discovery_control(result.pvalue, axis=None)
    )


@pytest.mark.parametrize("reference", [None, 2])
@pytest.mark.parametrize("nan_policy", ["propagate", "omit"])
def test_descriptions_and_nans(reference, nan_policy):
    data = np.abs(draw("sparse", (80, 6))[0]) + (np.arange(80) % 3 == 0)[:, None]
    data[np.argmax(LABELS == 1), 0] = data[np.argmax(LABELS == 2), 1] = np.nan
    data[np.argmax(LABELS == 3), 2] = 1e30
    result = rt.scan(data, LABELS, reference=reference, nan_policy=nan_policy)
    mean = np.nanmean if nan_policy == "omit" else np.mean
    for row, group in enumerate(result.groups):
        own, other = sides(data, group, reference)
        assert_close(result.mean[row], mean(own, axis=0))
        assert_close(result.mean_other[row], mean(other, axis=0))
        assert_close(result.fraction_nonzero[row], mean(np.sign(own), axis=0))
        assert_close(result.fraction_nonzero_other[row], mean(np.sign(other), axis=0))
        assert_close(result.log2_fold_change[row], np.log2(mean(own, 0) / mean(other, 0)))
        expected = rt.mannwhitneyu(own, other, nan_policy=nan_policy, method="asymptotic")
        assert_close(result.zstatistic[row], expected.zstatistic)


@pytest.mark.parametrize("kind", ["csr", "csc", "coo", "lil", "dok", "bsr", "dia"])
@pytest.mark.parametrize("dtype", ["f4", "i2", "?", np.longdouble])
def test_sparse_formats_equal_dense(kind, dtype):
    data = (3 * draw("sparse", (80, 7))[0]).astype(dtype)
    expected, matrix = rt.scan(data, LABELS), sparse.coo_array(data).asformat(kind)
    assert_same(rt.scan(matrix, LABELS), expected, FIELDS)
    assert_same(rt.scan(matrix.T, LABELS, axis=1), expected, FIELDS)


@pytest.mark.parametrize("store", [sparse.csr_array, sparse.csc_array])
@pytest.mark.parametrize("index_type", [np.int32, np.int64])
def test_untidy_sparse_matrices_equal_dense_and_stay_untidy(store, index_type):
    rng = np.random.default_rng(0)
    values = rng.choice([-1, 0, 0.1, 0.2, 1, 2, np.nan], 80 * 30, p=[0.166] * 6 + [0.004])
    matrix = store((values, rng.integers(0, 80, 80 * 30), 30 * np.arange(81)), shape=(80, 80))
    matrix.indices, matrix.indptr = (
        matrix.indices.astype(index_type),
        matrix.indptr.astype(index_type),
    )
    before = matrix.indices.copy()
    expected = rt.scan(matrix.toarray(), LABELS, nan_policy="omit")
    assert_same(rt.scan(matrix, LABELS, nan_policy="omit"), expected, FIELDS)
    assert_same(rt.scan(matrix.tocoo(), LABELS, nan_policy="omit"), expected, FIELDS)
    np.testing.assert_array_equal(matrix.indices, before)


@pytest.mark.parametrize("reference", [None, 0])
def test_many_groups_and_blocks(reference):
    labels = np.arange(20_000) % 10_000
    density = np.geomspace(0.001, 1, 40)
    data = np.random.default_rng(0).random((20_000, 40))
    data = np.where(data < density, 1 + data * 1e-9, 0)  # Many keys agree in their upper bits.
    result = rt.scan(sparse.csr_array(data), labels, reference=reference, method="asymptotic")
    other = labels != 9999 if reference is None else labels == 0
    expected = rt.mannwhitneyu(data[labels == 9999], data[other], method="asymptotic")
    assert_close(result.statistic[-1], expected.statistic)
    assert_close(result.pvalue[-1], expected.pvalue)


def test_masks_and_huge_integers():
    (data,) = draw("nans", (80, 5))
    masked = rt.scan(np.ma.array(np.nan_to_num(data, nan=7), mask=np.isnan(data)), LABELS)
    assert_same(masked, rt.scan(data, LABELS, nan_policy="omit"), FIELDS)
    counts = draw("counts", (80, 5))[0].astype(int)
    huge = rt.scan(counts + 2**60, LABELS)
    assert_same(huge, rt.scan(counts, LABELS))
    assert_close(huge.mean, 2.0**60)


def test_frames_and_anndata():
    data = draw("counts", (80, 3))[0] + 1
    expected = rt.scan(data, LABELS)
    frame = pd.DataFrame(data, columns=list("abc")).astype({"a": "Int64", "b": "f4"})
    frame.insert(1, "label", LABELS)
    annotated = anndata.AnnData(-data, frame[["label"]].rename(index=str), layers={"counts": data})
    annotated.var_names = list("abc")
    for result in (rt.scan(frame, "label"), rt.scan(annotated, "label", layer="counts")):
        assert_same(result, expected, FIELDS)
        assert list(result.features) == list("abc")


@pytest.mark.parametrize(
    ("labels", "groups"),
    [
        (["b", "a", None, "b", "a", np.nan], ["a", "b"]),
        (np.array([2.5, 1, np.nan, 2.5, 1, np.nan]), [1, 2.5]),
        (pd.array([True, False, None, True, False, None]), [False, True]),
        (pd.Series(["b", "a", None, "b", "a", None], dtype="string"), ["a", "b"]),
        (pd.Categorical(["a", "z", None, "a", "z", None], ["z", "unused", "a"]), ["z", "a"]),
        (np.ma.masked_equal([10, 9, 0, 10, 9, 0], 0), [9, 10]),
    ],
)
def test_labels(labels, groups):
    data = np.c_[[4, 1, np.nan, 3, 2, 9]]
    result = rt.scan(data, labels)
    assert result.groups.tolist() == groups
    assert result.statistic.tolist() == [[0], [4]]
    assert rt.scan(data, labels, reference=groups[0]).statistic.tolist() == [[4]]


def test_no_features():
    for data in (np.empty((80, 0)), sparse.csr_array((80, 0))):
        assert len(rt.scan(data, LABELS).to_frame()) == 0


FRAME = pd.DataFrame({"g": list("aabb"), "v": [1, 2, 3, 4], "note": list("wxyz")})


@pytest.mark.parametrize(
    ("data", "groups", "options", "cause"),
    [
        (np.eye(4), [0, 1, 1], {}, r"each of the 4 observations.*\(3,\)"),
        (np.eye(4), "g", {}, "got 'g'"),
        (np.eye(4), ["a"] * 4, {}, r"two groups; found \['a'\]"),
        (np.eye(4), [None] * 4, {}, r"two groups; found \[\]"),
        (np.eye(4), ["a", 1, "a", 1], {}, "can be sorted"),
        (np.eye(4), list("aabb"), {"reference": "c"}, r"\['a', 'b'\].*got 'c'"),
        (np.eye(4), list("aabb"), {"layer": "counts"}, "no layers"),
        (np.eye(4), list("aabb"), {"adjust": "fdr"}, "`adjust`"),
        (np.eye(4), list("aabb"), {"adjust": "max-t"}, r"method=PermutationMethod\("),
        (4.0, list("aabb"), {}, "no array or table"),
        (np.eye(4) * np.nan, list("aabb"), {"nan_policy": "raise"}, "NaN in feature 0"),
        (FRAME, "g", {}, "Column 'note'.*text"),
        (FRAME, "h", {}, r"\['g', 'v', 'note'\]"),
        (FRAME[["v"]], FRAME["g"][::-1], {}, "another order"),
        (anndata.AnnData(np.eye(4)), list("aabb"), {"layer": "counts"}, "`layer`"),
    ],
)
def test_mistakes(data, groups, options, cause):
    with pytest.raises(ValueError, match=cause):
        rt.scan(data, groups, **options)


@pytest.mark.parametrize("reference", [None, True])
@pytest.mark.parametrize("giant", [-1, 0, 1])
def test_a_giant_tie_block_costs_no_digits(giant, reference):
    n, n1 = 4_000_000, 400_000
    values = np.r_[2, np.full(n - 1, giant)]
    variance = n1 * (n - n1) * (n**3 - (n - 1) ** 3 - 1) / (3 * n * (n - 1))
    result = rt.scan(values[:, None], np.arange(n) >= n1, reference=reference)
    assert_close(result.zstatistic[0], (n - n1 - 1) / variance**0.5, 1e-13)
