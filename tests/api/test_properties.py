"""What must always be true, for every method."""

import numpy as np
import pytest
from scipy import sparse

import ranktest_numba as rt

from ..reference import ALTERNATIVES, assert_close, assert_same
from ..samples import KINDS, draw

METHODS = [
    "auto",
    "calibrated",
    "exact",
    "exact-ties",
    "asymptotic",
    "saddlepoint",
    rt.PermutationMethod(300, rng=0),
]
FIELDS = ("statistic", "pvalue", "log_pvalue", "method", "rank_biserial")

pytestmark = pytest.mark.parametrize("method", METHODS, ids=lambda m: str(m)[:11])


@pytest.fixture(params=["wilcoxon", "mannwhitneyu"])
def run(request, method):
    test = getattr(rt, request.param)
    return lambda *samples, **options: test(*samples, method=method, nan_policy="omit", **options)


@pytest.mark.parametrize("kind", KINDS)
def test_swapping_mirrors_the_alternative(run, kind):
    x, y = draw(kind, (36, 20), (36, 20))
    for alternative, mirror in zip(ALTERNATIVES, ["two-sided", "greater", "less"], strict=True):
        result, swapped = run(x, y, alternative=alternative), run(y, x, alternative=mirror)
        assert ((result.pvalue >= 0) & (result.pvalue <= 1)).all()
        assert_close(swapped.pvalue, result.pvalue)
        np.testing.assert_allclose(swapped.rank_biserial, -result.rank_biserial, atol=1e-15)


@pytest.mark.parametrize("kind", KINDS)
def test_order_batching_layout_and_workers_change_nothing(run, kind):
    x, y = draw(kind, (36, 21), (36, 21))
    before = x.copy()
    x.flags.writeable = False
    expected = run(x, y)
    order = np.random.default_rng(0).permutation(36)
    assert_same(run(x[order], y[order]), expected, FIELDS)
    assert_same(run(x.T.copy(), y.T.copy(), axis=1), expected, FIELDS)
    assert_same(run(x[::-1], np.repeat(y, 2, axis=1)[::-1, ::2], workers=1), expected, FIELDS)
    for column in (0, 9, 20):
        alone = run(x[:, column], y[:, column])
        for field in FIELDS:
            assert getattr(alone, field) == getattr(expected, field)[column]
    np.testing.assert_array_equal(x, before)


@pytest.mark.parametrize("kind", ["counts", "sparse", "nans", "extremes", "neighbours"])
@pytest.mark.parametrize("store", [sparse.csr_array, sparse.csc_matrix, sparse.coo_array])
def test_sparsity_changes_nothing(run, kind, store):
    x, y = draw(kind, (36, 9), (36, 9))
    expected = run(x, y)
    assert_same(run(store(x), store(y)), expected, FIELDS)
    assert_same(run(store(x.T), y.T, axis=1), expected, FIELDS)


@pytest.mark.parametrize(
    "dtype", ["u1", "i1", ">i4", "i8", "u8", "f2", "f4", np.longdouble, object]
)
def test_dtype_changes_nothing(run, dtype):
    x, y = (sample + 1 for sample in draw("counts", (25, 9), (25, 9)))
    assert_same(run(x.astype(dtype), y.astype(dtype)), run(x, y), FIELDS)


def test_a_monotone_transform_changes_nothing(method):
    x, y = draw("rounded", (14, 30), (40, 30))
    expected = rt.mannwhitneyu(x, y, method=method)
    for transform in (np.exp, lambda v: v * 1e-300, lambda v: np.rint(10 * v).astype(int) + 2**62):
        assert_same(rt.mannwhitneyu(transform(x), transform(y), method=method), expected)


def test_one_bad_slice_spoils_no_other(run):
    x, y = draw("continuous", (20, 4), (20, 4))
    expected = run(x[:, 3], y[:, 3]).pvalue
    x[:, :2] = np.nan
    x[:, 2] = y[:, 2] = 1
    with pytest.warns(RuntimeWarning, match="too small in 2 slice") as caught:
        result = run(x, y)
    assert [warning.filename for warning in caught] == [__file__]
    assert list(result.method[:2]) == ["", ""]
    assert np.isnan(result.pvalue[:2]).all()
    assert result.pvalue[3] == expected
