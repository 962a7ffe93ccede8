"""The general paths that serve extreme shapes and values give what the plain ones do."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse, stats

import ranktest_numba as rt
from ranktest_numba._data.sources import observations
from ranktest_numba._data.values import order
from ranktest_numba._designs import matching
from ranktest_numba._jit.ranges import positions_by_code
from ranktest_numba._ranking.groups import sorted_groups
from ranktest_numba._ranking.sorting import tiles

from ..api.test_scan import FIELDS
from ..reference import assert_close, assert_same
from ..samples import KINDS, draw

pytestmark = pytest.mark.filterwarnings("ignore:A sample is too small")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_tiles_sort_columns_of_any_lengths_as_numpy_does(kind, dtype, monkeypatch):
    with np.errstate(all="ignore"):
        data = draw(kind, (300, 37))[0].astype(dtype)
    data[np.random.default_rng(0).random(data.shape) > np.linspace(0, 1, 37) ** 2] = 0
    options = {"groups": np.arange(300) % 5, "nan_policy": "omit", "estimates": "median"}
    in_tiles = rt.scan(sparse.csc_array(data), **options)
    monkeypatch.setattr(tiles, "_FEWEST_COLUMNS", np.inf)
    assert_same(in_tiles, rt.scan(sparse.csc_array(data), **options), [*FIELDS, "q3"])


def test_a_column_too_long_for_a_tile_among_short_ones():
    data = np.random.default_rng(0).normal(size=(2**15 + 1, 12))
    data[1:, 0], data[0, 1], data[50:, 3:] = 0, 0, 0
    groups = np.arange(len(data)) % 2
    expected = stats.mannwhitneyu(data[1::2], data[::2])
    result = rt.scan(sparse.csc_array(data), groups, reference=0, method="asymptotic")
    assert_close(result.pvalue[0], expected.pvalue)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("design", [{}, {"reference": 1, "by": np.arange(50) % 4 // 3}])
def test_dense_features_in_lanes_are_ranked_as_columns_are(kind, design, monkeypatch):
    (data,), groups = draw(kind, (50, 19)), np.where(np.arange(50) % 11, np.arange(50) % 3, np.nan)
    options = {"method": "exact-ties", "nan_policy": "omit", **design}
    in_lanes = rt.scan(data, groups, **options)
    monkeypatch.setattr(sorted_groups, "FEWEST_IN_LANES", np.inf)
    assert_same(in_lanes, rt.scan(data, groups, **options), FIELDS)


WIDEST = 1022 << 52


@pytest.mark.parametrize(
    "values",
    [
        *(np.array([5, 5 + span, -5 - span, 4 + span, 0, -6, 6]) for span in (2**53 - 1, 2**53)),
        *(np.array([1, 1 + span, -span, 2, 0, -1]) for span in (WIDEST - 1, WIDEST)),
        np.array([-(2**63), 2**63 - 1, -(2**63) + 1, 2**62]),
        np.array([2**64 - 1, 2**64 - 2, 2**63, 0], np.uint64),
        np.zeros(3, np.int64),
        np.array([1e-300, -1e-300, np.nan, 0, -0.0, 1, np.nextafter(1e-300, 1), 0.5]),
        np.array([1e300, -np.inf, np.inf, np.nan, 1e299]),
        np.array([5e-324, 1e-323, -5e-324, 0]),
        np.array([5e-324, np.inf, 1]),
        np.array([np.nan, 0]),
    ],
)
def test_codes_keep_signs_and_the_order_of_magnitudes(values):
    original, exact = values.copy(), values.astype(object)
    codes, present = order.order_codes(values), values == values
    np.testing.assert_array_equal(values, original)
    np.testing.assert_array_equal(np.sign(codes), np.sign(values))
    for a, code_a in zip(exact[present], codes[present], strict=True):
        assert code_a == 0 or 2.0**-766 <= abs(code_a) < 2.0**256
        for b, code_b in zip(exact[present], codes[present], strict=True):
            assert (abs(a) < abs(b)) == (abs(code_a) < abs(code_b))
    if values.dtype.kind != "f":
        is_coded = values != 0
        np.testing.assert_array_equal(order.decoded(codes, values)[is_coded], values[is_coded])


@pytest.mark.parametrize("groups", [2, 3])
@pytest.mark.parametrize("spread", [10**3, 10**17])
def test_timestamps_are_ranked_and_estimated_exactly(groups, spread):
    rng, labels = np.random.default_rng(0), np.arange(30) % groups
    data = 1_700_000_000 * 10**9 + rng.integers(spread, size=(30, 9)) // 4 * 4
    data[1] = data[0] + 1
    expected = rt.scan(stats.rankdata(data, axis=0), labels, reference=0)
    assert_same(rt.scan(data, labels, reference=0), expected)
    result = rt.scan(data, labels, reference=0, estimates="shift")
    assert_same(result, expected)
    assert_close(result.shift_low[0], rt.hodges_lehmann(data[labels == 1], data[labels == 0]).low)


@pytest.mark.parametrize("size", [1, 48, 200_000])
def test_the_adjustment_orders_any_pvalues(size):
    rng = np.random.default_rng(size)
    neighbours = 0.01 * (1 + rng.integers(2**25, size=size) * 2.0**-52)
    special = rng.choice([0, -0.0, 1, np.nan], size)
    kinds = [rng.random(size), neighbours, 10 ** -rng.uniform(0, 323, size), special]
    pvalues = rng.permutation(np.concatenate(kinds))[:size]
    adjusted, present = rt.adjust_pvalues(pvalues), pvalues == pvalues
    assert np.isnan(adjusted[~present]).all()
    assert_close(adjusted[present], stats.false_discovery_control(pvalues[present]))


@pytest.mark.parametrize("count", [3, 2**16 - 1, 2**16, 200_000])
def test_positions_by_code(count):
    codes = np.r_[np.random.default_rng(0).integers(-1, count, 5000), count - 1, -1].astype(
        np.int32
    )
    starts, positions = positions_by_code(codes, count)
    np.testing.assert_array_equal(positions, np.argsort(codes, kind="stable")[(codes < 0).sum() :])
    np.testing.assert_array_equal(np.diff(starts), np.bincount(codes[codes >= 0], minlength=count))


@pytest.mark.parametrize("dtype", [np.int8, np.uint8, np.int64, ">i2"])
def test_integer_labels_with_gaps_and_a_mask(dtype):
    limits = np.iinfo(dtype)
    names = [max(limits.min, -128), 3, min(limits.max, 255)]
    labels = np.ma.array(np.resize(names, 300).astype(dtype), mask=np.arange(300) < 3)
    result = rt.scan(np.arange(300), labels)
    assert (result.groups.tolist(), result.n1.tolist()) == (names, [99] * 3)


@pytest.mark.parametrize("method", ["auto", "exact-ties", rt.PermutationMethod(9, rng=0)])
@pytest.mark.parametrize("features", [1, 5])
def test_pairs_that_are_listed_a_piece_at_a_time(method, features, monkeypatch):
    rows = np.flatnonzero(np.random.default_rng(0).random(120) < 0.8)
    data = np.ma.masked_greater(draw("rounded", (len(rows), features))[0], 2)
    options = {"paired_by": rows // 5, "by": rows // 70, "method": method, "estimates": "all"}
    whole = rt.pairwise_scan(data, rows % 5, **options)
    monkeypatch.setattr(matching, "_PAIRS_AT_ONCE", 60)
    pieces = rt.pairwise_scan(data, rows % 5, **options)
    assert_same(pieces, whole, ["pvalue", "n1", "log2_fold_change", "shift_low", "auc_high", "q1"])
    assert str(pieces) == str(whole)


def test_the_memory_of_every_pair_does_not_grow_with_the_matches():
    def peak(groups):
        rows = np.arange(groups * 4000)
        values = np.random.default_rng(0).random(len(rows))
        tracemalloc.start()
        rt.pairwise_scan(values, rows % groups, paired_by=rows // groups, workers=1)
        measured = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return measured

    peak(3)
    assert peak(75) < 2 * peak(25)  # There are nine times the matches.


@pytest.mark.parametrize("held", [np.asarray, sparse.csr_array, sparse.csc_array])
@pytest.mark.parametrize("design", [{}, {"paired_by": np.arange(80) // 2}])
@pytest.mark.parametrize("most_kept", [0, 200, 10**6])
def test_max_t_in_subsets_however_much_is_copied(held, design, most_kept, monkeypatch):
    (data,), by = draw("sparse", (80, 6)), np.arange(80) // 2 % 6.0
    by[by == 5] = np.nan
    options = {"reference": 0, "method": rt.PermutationMethod(49, rng=0), "adjust": "max-t"}
    monkeypatch.setattr(observations, "_MOST_VALUES_KEPT", most_kept)
    result = rt.scan(
        held(data), np.arange(80) % 2, by=by, adjust_within="subset", **design, **options
    )
    for subset in range(5):
        rows = np.flatnonzero(by == subset)
        own = {name: labels[rows] for name, labels in design.items()}
        alone = rt.scan(data[rows], rows % 2, **own, **options)
        assert_close(result.adjusted_pvalue[:, subset], alone.adjusted_pvalue)
