"""What must always hold. Hypothesis searches for the data and the designs that break it."""

import pickle
from math import log

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from hypothesis import given, note
from hypothesis import strategies as st
from scipy import sparse

import ranktest_numba as rt

from .. import reference
from ..reference import ALTERNATIVES, ZERO_METHODS, assert_close, assert_same
from ..samples import draw
from ..strategies import (
    METHODS,
    OF_ALL_GROUPS,
    SCANS,
    TWO_TESTS,
    calls,
    codes,
    counts,
    floats,
    seeded,
)

pytestmark = pytest.mark.filterwarnings("ignore:A sample is too small")
EVERY_FUNCTION = pytest.mark.parametrize("function", SCANS + TWO_TESTS)

CONTAINERS = {
    "columns first": np.asfortranarray,
    "strided": lambda values: np.repeat(values[::-1], 2, axis=1)[::-1, ::2],
    "other byte order": lambda values: values.astype(values.dtype.newbyteorder()),
    "masked": np.ma.array,
    "CSR": sparse.csr_array,
    "CSC": sparse.csc_matrix,
    "COO": sparse.coo_array,
    "pandas": pd.DataFrame,
    "Polars": lambda values: pl.DataFrame(values, orient="row"),
    "Arrow": lambda values: pl.DataFrame(values, orient="row").to_arrow(),
    "dict": lambda values: dict(enumerate(values.T)),
    "xarray": xr.DataArray,
}
LAYOUTS = [np.transpose, lambda values: values.T.copy(), lambda values: sparse.csr_array(values.T)]
DTYPES = ["u1", "i1", ">i4", "i8", "u8", "f2", "f4", np.longdouble, object]
MIRROR = {"two-sided": "two-sided", "less": "greater", "greater": "less"}


def fields_of(function):
    """Return the names of the fields that depend only on the ranks of one feature."""
    own = {
        rt.omnibus_scan: ["statistic", "df", "n", "mean_rank"],
        rt.trend_scan: ["zstatistic", "correlation", "n", "mean_rank"],
    }
    return ["pvalue", "log_pvalue", "method", *own.get(function, ["statistic", "rank_biserial"])]


def assert_same_answers(function, result, expected):
    adjusted = ["adjusted_pvalue"] if function in SCANS else []
    assert_same(result, expected, fields_of(function) + adjusted)


@EVERY_FUNCTION
@given(data=st.data())
def test_the_container_changes_nothing(function, data):
    call = data.draw(calls(function))
    expected = call.run()
    for name, hold in CONTAINERS.items():
        note(name)
        assert_same_answers(function, call.run(hold), expected)


@EVERY_FUNCTION
@given(data=st.data())
def test_the_axis_and_the_workers_change_nothing(function, data):
    call = data.draw(calls(function))
    expected = call.run()
    for transpose in LAYOUTS:
        assert_same_answers(function, call.run(transpose, axis=1, workers=1), expected)


@EVERY_FUNCTION
@given(data=st.data())
def test_the_dtype_changes_nothing(function, data):
    call = data.draw(calls(function, counts))
    expected = call.run()
    for dtype in DTYPES:
        note(dtype)
        assert_same_answers(function, call.with_values(call.values.astype(dtype)).run(), expected)


@EVERY_FUNCTION
@given(data=st.data())
def test_the_order_of_the_rows_changes_nothing(function, data):
    call = data.draw(calls(function))
    shuffled = call.with_rows(data.draw(st.permutations(range(len(call.values)))))
    if function is rt.wilcoxon:  # It lays out the pairs in the order of their ids.
        ids = np.array(data.draw(st.permutations(range(len(call.values) // 2))))
        shuffled = shuffled.with_labels(paired_by=ids[shuffled.labels["paired_by"]])
    assert_same_answers(function, shuffled.run(), call.run())


@pytest.mark.parametrize("function", [rt.scan, rt.pairwise_scan])
@given(data=st.data(), container=st.sampled_from(list(CONTAINERS)))
def test_estimates_depend_on_neither_the_container_nor_the_order(function, data, container):
    call = data.draw(calls(function))
    shuffled = call.with_rows(data.draw(st.permutations(range(len(call.values)))))
    result, expected = (
        shuffled.run(CONTAINERS[container], estimates="all"),
        call.run(estimates="all"),
    )
    shifts = [] if "strata" in call.labels else ["shift", "shift_low", "shift_high"]
    assert_same(result, expected, ["median", "q1", "q3_other", *shifts])
    assert_close([result.auc_low, result.auc_high], [expected.auc_low, expected.auc_high])


@EVERY_FUNCTION
@given(data=st.data())
def test_the_other_features_change_nothing(function, data):
    call = data.draw(calls(function))
    feature = data.draw(st.integers(0, call.values.shape[1] - 1))
    together, alone = call.run(), call.run(lambda values: values[:, feature])
    for field in fields_of(function):
        expected = getattr(together, field)[..., feature]
        np.testing.assert_array_equal(np.ravel(getattr(alone, field)), expected.ravel(), field)


@pytest.mark.parametrize("function", [rt.scan, rt.pairwise_scan, *TWO_TESTS])
@given(data=st.data())
def test_swapping_the_sides_mirrors_the_answer(function, data):
    call = data.draw(calls(function, most_groups=2))
    swapped = call.with_labels(groups=1 - call.labels["groups"])
    result, mirrored = call.run(), swapped.run(alternative=MIRROR[call.options["alternative"]])
    assert not ((result.pvalue < 0) | (result.pvalue > 1)).any()
    assert_close(mirrored.pvalue, result.pvalue)
    np.testing.assert_allclose(mirrored.rank_biserial, -result.rank_biserial, atol=1e-15)


@given(call=calls(rt.omnibus_scan))
def test_reversing_the_groups_reverses_only_their_mean_ranks(call):
    mirror = call.with_labels(groups=-call.labels["groups"])
    result, mirrored = call.run(method="calibrated"), mirror.run(method="calibrated")
    assert_close(mirrored.pvalue, result.pvalue)
    assert_close(mirrored.mean_rank[::-1], result.mean_rank)


@pytest.mark.parametrize("function", [*SCANS, rt.mannwhitneyu])
@given(data=st.data())
def test_a_rising_transformation_leaves_a_rank_sum_test_alone(function, data):
    call = data.draw(calls(function, may_be_paired=function in OF_ALL_GROUPS))
    levels, places = np.unique(call.values, return_inverse=True)
    zero = data.draw(st.integers(0, len(levels)))
    step = data.draw(st.sampled_from([1, 0.1, 5e-324, 1e300]))
    risen = np.where(np.isnan(call.values), np.nan, (places - zero) * step)
    assert_same_answers(function, call.with_values(risen).run(), call.run())
    if not np.isnan(risen).any():
        assert_same_answers(function, call.with_values(places + 2**62).run(), call.run())


@EVERY_FUNCTION
@given(data=st.data())
def test_a_pickle_gives_back_what_went_in(function, data):
    result = data.draw(calls(function)).run()
    copy = pickle.loads(pickle.dumps(result))
    assert_same(copy, result, fields_of(function))
    pd.testing.assert_frame_equal(copy.to_frame(), result.to_frame(), check_exact=True)
    assert str(copy) == str(result)


def columns(most):
    """Return a strategy for one feature of up to `most` values, none of which is missing."""
    return st.integers(3, most).flatmap(
        lambda n: st.one_of(floats(n).map(np.nan_to_num), counts(n), seeded("continuous", n))
    )


@st.composite
def groups_for(draw, values):
    """Draw which values are in the group. It often has the highest, for p-values far in a tail."""
    noise = draw(st.sampled_from([0, 0.1, 0.3, 10])) * draw(seeded("continuous", len(values)))
    places = np.argsort(np.argsort(values)) / len(values)
    return np.argsort(np.argsort(places + noise)) >= draw(st.integers(1, len(values) - 1))


def is_nearly_constant(values):
    return len(values) - np.unique(values, return_counts=True)[1].max() <= 8


def is_untied(values):
    return len(set(values)) == len(values)


def assert_calibrated(result, exact, must_be_exact):
    exact_log = reference.log_of(exact)
    allowed = -0.03 * exact_log if exact < 1e-12 else log(1.25)
    assert abs(result.log_pvalue.item() - exact_log) <= allowed
    if must_be_exact:
        assert_close(result.pvalue.item(), float(exact))


@given(data=st.data(), values=columns(56), alternative=st.sampled_from(ALTERNATIVES))
def test_the_default_rank_sum_pvalue_keeps_its_promise(data, values, alternative):
    in_group = data.draw(groups_for(values))
    result = rt.scan(values, in_group, reference=False, alternative=alternative)
    counted = reference.count_rank_sums(values[in_group], values[~in_group])
    # Among so few values, a side of 50 leaves at most 8 for the other.
    is_exact = len(values) <= 20 or is_nearly_constant(values) or is_untied(values)
    assert_calibrated(result, reference.pvalue(*counted, alternative), is_exact)


@given(data=st.data(), values=columns(30), alternative=st.sampled_from(ALTERNATIVES))
def test_the_default_pvalue_within_strata_keeps_its_promise(data, values, alternative):
    in_group, strata = data.draw(groups_for(values)), data.draw(codes(len(values), 3))
    strata[in_group.argmax()] = strata[in_group.argmin()]  # One stratum must have both sides.
    result = rt.scan(values, in_group, reference=False, strata=strata, alternative=alternative)
    counted = reference.count_within_strata(values, in_group, strata)
    is_exact = len(values) <= 20 or is_nearly_constant(values)
    assert_calibrated(result, reference.pvalue(*counted, alternative), is_exact)


@given(
    data=st.data(),
    values=columns(80),
    alternative=st.sampled_from(ALTERNATIVES),
    zero_method=st.sampled_from(ZERO_METHODS),
)
def test_the_default_signed_rank_pvalue_keeps_its_promise(data, values, alternative, zero_method):
    magnitudes = np.abs(values)
    differences = np.where(data.draw(groups_for(magnitudes)), magnitudes, -magnitudes)
    result = rt.scan(differences, alternative=alternative, zero_method=zero_method)
    counted = reference.count_sign_flips(differences, zero_method)
    is_exact = np.count_nonzero(values) <= 20 or (len(values) <= 50 and is_untied(magnitudes))
    assert_calibrated(result, reference.pvalue(*counted, alternative), is_exact)


@pytest.mark.parametrize("method", METHODS, ids=lambda method: str(method)[:11])
@pytest.mark.parametrize("test", TWO_TESTS)
def test_one_bad_slice_spoils_no_other(test, method):
    x, y = draw("continuous", (20, 4), (20, 4))
    expected = test(x[:, 3], y[:, 3], method=method).pvalue
    x[:, :2] = np.nan
    x[:, 2] = y[:, 2] = 1
    with pytest.warns(RuntimeWarning, match="too small in 2 slice") as caught:
        result = test(x, y, method=method, nan_policy="omit")
    assert [warning.filename for warning in caught] == [__file__]
    assert list(result.method[:2]) == ["", ""]
    assert np.isnan(result.pvalue[:2]).all()
    assert result.pvalue[3] == expected
