"""The medians, shifts and intervals of scans."""

import pickle
import tracemalloc
from decimal import Decimal

import anndata
import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import ranktest_numba as rt

from .. import reference_estimates as reference
from ..reference import ALTERNATIVES, ZERO_METHODS, assert_close, assert_same
from ..reference_pairs import tied_differences
from ..samples import KINDS, draw

pytestmark = pytest.mark.filterwarnings("ignore:A sample is too small")

QUARTILES = ("q1", "median", "q3", "q1_other", "median_other", "q3_other")
SHIFTS = ("shift", "shift_low", "shift_high")
BOUNDS = ("auc_low", "auc_high")
EVERY = (*QUARTILES, *SHIFTS, *BOUNDS, "rank_biserial_low", "rank_biserial_high")
X, Y = 3 * np.sin(np.arange(1, 18)) + 1, 2 * np.cos(np.arange(1, 23))
GROUPS = np.random.default_rng(0).permutation(np.repeat(range(4), [1, 6, 14, 19]))


def of_two(x, y, **options):
    return rt.scan(np.r_[x, y], np.arange(len(x) + len(y)) < len(x), reference=False, **options)


def fields(result, names, at=0):
    return [getattr(result, name)[at] for name in names]


def assert_bounds(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=1e-9, atol=1e-14)  # A bound may be 0.


class TestKnownValues:
    """R 4.5.3 and pROC 1.19, with x <- 3 * sin(1:17) + 1 and y <- 2 * cos(1:22)."""

    def test_quartiles(self):
        # quantile(x, 1:3/4); quantile(y, 1:3/4)
        expected = [-0.632063332668109, 1.423360024179602, 2.970959796156367]
        expected += [-1.466353679720038, -0.141074335820563, 1.260626215300190]
        assert_close(fields(of_two(X, Y, estimates="median"), QUARTILES), expected)

    @pytest.mark.parametrize(
        ("alternative", "bounds", "paired_bounds"),
        [
            (
                "two-sided",
                (0.0385461366573541, 2.2803668224051608),
                (0.146510971377032, 2.55234785248971),
            ),
            ("greater", (0.316014882424538, np.inf), (0.541479740644118, np.inf)),
        ],
    )
    def test_shifts(self, alternative, bounds, paired_bounds):
        # wilcox.test(x, y, conf.int = TRUE, conf.level = 0.9, alternative = .)
        options = {"estimates": "shift", "confidence_level": 0.9, "alternative": alternative}
        assert_close(fields(of_two(X, Y, **options), SHIFTS), [1.2732037408488746, *bounds])
        # The same with y[1:17] and paired = TRUE.
        paired = of_two(X, Y[:17], paired_by=np.arange(34) % 17, **options)
        assert_close(fields(paired, SHIFTS), [1.240344049245425, *paired_bounds])

    @pytest.mark.parametrize(
        ("x", "y", "level", "bounds"),
        [
            (X, Y, 0.95, (0.472889107336637, 0.853314101219513)),
            (X.round(), Y.round(), 0.99, (0.404933287765763, 0.889184359293060)),
            (X.round() + 4, Y.round(), 0.95, (0.953476118398930, 1)),
        ],
    )
    def test_delong(self, x, y, level, bounds):
        # ci.auc(roc(controls = y, cases = x, direction = "<"), method = "delong", conf.level = .)
        result = of_two(x, y, estimates="auc", auc_method="delong", confidence_level=level)
        assert_close(fields(result, BOUNDS), bounds)

    @pytest.mark.parametrize(
        ("x", "y", "strata", "bounds"),
        [
            ([1, 2, 2, 3, 5, 8, 8, 9], [0, 1, 1, 2, 2, 3, 4], None, (0.45726969, 0.95411696)),
            ([1, 2, 2, 3, 5, 8, 8, 9], [0, 1, 1, 2, 2, 3, 4], "aaaabbbbaaabbbb", (0.66263206, 1)),
            (range(5, 10), range(5), None, (0.59840145, 1)),
            ([1] * 5, [1] * 5, None, (0.19277450, 0.80722550)),
        ],
    )
    def test_the_score_interval(self, x, y, strata, bounds):
        result = of_two(x, y, estimates="auc", strata=strata and list(strata), method="asymptotic")
        assert_close(fields(result, BOUNDS), bounds, 1e-7)

    @pytest.mark.parametrize(
        ("zeros", "bounds"),
        [("wilcox", (0.02041997, 0.96040717)), ("pratt", (0.01101923, 0.94818931))],
    )
    def test_the_paired_interval(self, zeros, bounds):
        result = rt.scan([3, -1, 2, 2, 0, 5, -2, 4, 1, 6], zero_method=zeros, estimates="auc")
        assert_close(fields(result, ["rank_biserial_low", "rank_biserial_high"]), bounds, 1e-6)

    def test_the_score_interval_becomes_delongs_in_large_samples(self):
        x, y = np.random.default_rng(0).normal([[1], [0]], [[2], [1]], (2, 50_000))
        score, delong = (of_two(x, y, estimates="auc", auc_method=m) for m in ("score", "delong"))
        assert_close(score.auc_high - score.auc_low, delong.auc_high - delong.auc_low, 1e-3)

    def test_separated_samples_of_any_size_have_no_variance(self):
        values = np.arange(1_000_003.0)
        result = of_two(values[700_000:], values[:700_000], estimates="auc", auc_method="delong")
        assert fields(result, BOUNDS) == [1, 1]


def expected_for(x, y, **options):
    """The quartiles, shifts and bounds of two samples, either of which may have a NaN."""
    bounds = reference.auc_interval([(x, y)], **options)
    shifts = reference.shift(x, y, alternative=options.get("alternative", "two-sided"))
    quartiles = [*reference.quartiles(x), *reference.quartiles(y)]
    return quartiles, shifts, (np.nan,) * 2 if np.isnan(np.r_[x, y]).any() else bounds


def check(result, at, quartiles, shifts, bounds):
    np.testing.assert_array_equal(fields(result, QUARTILES, at), quartiles)
    np.testing.assert_array_equal(fields(result, SHIFTS, at), shifts)
    assert_bounds(fields(result, BOUNDS, at), bounds)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("nan_policy", ["omit", "propagate"])
def test_each_entry_of_independent_groups(kind, alternative, nan_policy):
    (data,) = draw(kind, (40, 5))
    options = {"estimates": "all", "alternative": alternative, "nan_policy": nan_policy}
    rest, pairs = (scan(data, GROUPS, **options) for scan in (rt.scan, rt.pairwise_scan))
    for group, feature in np.ndindex(4, 5):
        column = data[:, feature]
        kept = (column == column) | (nan_policy == "propagate")
        x, y = column[kept & (group == GROUPS)], column[kept & (group != GROUPS)]
        check(rest, (group, feature), *expected_for(x, y, alternative=alternative))
        for other in {0, 1, 2, 3} - {group}:
            y = column[kept & (other == GROUPS)]
            check(pairs, (group, other, feature), *expected_for(x, y, alternative=alternative))


@pytest.mark.parametrize("kind", ["continuous", "sparse", "counts"])
def test_long_samples_and_a_pooled_reference(kind):
    (data,), groups = draw(kind, (900, 3)), np.arange(900) % 9 // 2
    data[groups == 0] *= 3 + (data[groups == 0] == 0)
    data[groups == 1] += data[groups == 1] > -1
    result = rt.scan(data, groups, reference=[2, 3], only=[1, 0], estimates="all")
    for (row, group), feature in zip([*enumerate([1, 0])] * 3, [0, 0, 1, 1, 2, 2], strict=True):
        x, y = data[groups == group, feature], data[np.isin(groups, [2, 3]), feature]
        check(result, (row, feature), *expected_for(x, y))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("other", [None, 9])
def test_shifts_of_tiny_groups_that_share_a_long_other_side(kind, other):
    """A large group comes between the tiny ones, and the last of those lies in a gap of its own."""
    (data,), groups = (
        draw(kind, (9001, 3)),
        np.repeat(range(10), [1, 2, 3, 4, 5, 2000, 6, 7, 4, 6969]),
    )
    data[:, 2] = np.where(groups == 8, np.arange(9001) % 4, np.where(data[:, 2] > 0, 99, -99))
    result = rt.scan(data, groups, reference=other, estimates="shift", nan_policy="omit")
    for group, feature in np.ndindex(9, 3):
        x, y = data[groups == group], data[groups != group if other is None else groups == other]
        expected = reference.shift(x[:, feature], y[:, feature], nan_policy="omit")
        np.testing.assert_array_equal(fields(result, SHIFTS, (group, feature)), expected)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("count", [1, 3, 12])
@pytest.mark.parametrize("reference_group", [None, 3])
@pytest.mark.parametrize("auc_method", ["score", "delong"])
def test_each_entry_within_strata(kind, count, reference_group, auc_method):
    (data,), strata = draw(kind, (40, 4)), np.arange(40) % count
    options = {"nan_policy": "omit", "method": "asymptotic", "auc_method": auc_method}
    result = rt.scan(
        data, GROUPS, reference=reference_group, strata=strata, estimates="all", **options
    )
    for group, feature in np.ndindex(result.pvalue.shape):
        column, is_other = data[:, feature], reference_group == GROUPS
        sides = group == GROUPS, is_other if reference_group else group != GROUPS
        samples = [
            [column[side & (strata == stratum) & (column == column)] for side in sides]
            for stratum in range(count)
        ]
        used = [own for own in samples if all(map(len, own))] or [[[], []]]
        quartiles = [reference.quartiles(np.concatenate(side)) for side in zip(*used, strict=True)]
        bounds = reference.auc_interval(samples, delong=auc_method == "delong")
        np.testing.assert_array_equal(
            fields(result, QUARTILES, (group, feature)), np.ravel(quartiles)
        )
        assert_bounds(fields(result, BOUNDS, (group, feature)), bounds)


def test_a_nan_spoils_the_quartiles_of_its_own_side_in_strata_that_take_part():
    values, strata = [1, 2, np.nan, 5, 6, np.nan], [0, 0, 0, 0, 0, 1]
    result = rt.scan(values, list("aabbba"), reference="b", strata=strata, estimates="all")
    np.testing.assert_array_equal(fields(result, ["median", "median_other"]), [1.5, np.nan])
    assert np.isnan(result.auc_low)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("zero_method", ZERO_METHODS)
@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_each_entry_of_pairs_and_of_one_sample(kind, zero_method, alternative):
    (data,), ids = draw(kind, (35, 5)), np.arange(35) // 3  # The last id lacks the third group.
    options = {"zero_method": zero_method, "alternative": alternative, "nan_policy": "omit"}
    pairs = rt.pairwise_scan(data, np.arange(35) % 3, paired_by=ids, estimates="all", **options)
    alone = rt.scan(data, estimates="all", **options)
    for feature, column in enumerate(data.T):
        x = column[column == column]
        bounds = reference.paired_interval(x, zero_method, alternative=alternative)
        shifts = reference.shift(x, alternative=alternative)
        check(alone, (0, feature), [*reference.quartiles(x), *[np.nan] * 3], shifts, bounds)
        for group, other in [(0, 1), (1, 0), (2, 0)]:
            x, y = column[group::3][: 12 - (group == 2)], column[other::3][: 12 - (group == 2)]
            x, y = x[(x == x) & (y == y)], y[(x == x) & (y == y)]
            differences = tied_differences(x, y)
            bounds = reference.paired_interval(differences, zero_method, alternative=alternative)
            shifts = reference.shift(differences, alternative=alternative)
            quartiles = [*reference.quartiles(x), *reference.quartiles(y)]
            check(pairs, (group, other, feature), quartiles, shifts, bounds)


def test_decimals_round_the_differences_behind_the_estimates():
    before, after = np.array([[59, 59, 69, 69, 50, 77, 89, 51], [57, 61, 67, 68, 49, 82, 86, 49]])
    options = {"paired_by": np.arange(16) % 8, "estimates": "all"}
    tenths, whole = (
        of_two(after / 10, before / 10, decimals=1, **options),
        of_two(after, before, **options),
    )
    assert_same(tenths, whole, BOUNDS)
    assert_close(np.array(fields(tenths, SHIFTS)) * 10, fields(whole, SHIFTS))


@pytest.mark.parametrize("design", [{}, {"paired_by": np.arange(34) % 17}])
def test_a_bound_below_half_confidence_is_the_other_bound_of_its_complement(design):
    lower = of_two(
        X, Y[:17], estimates="auc", alternative="greater", confidence_level=0.2, **design
    )
    upper = of_two(X, Y[:17], estimates="auc", alternative="less", confidence_level=0.8, **design)
    assert_close(lower.auc_low, upper.auc_high)


DESIGNS = [
    {},
    {"reference": 1},
    {"strata": np.arange(48) % 5, "method": "asymptotic"},
    {"reference": 1, "paired_by": np.arange(48) // 3},
]


def present(result):
    return [name for name in EVERY if hasattr(result, name)]


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("kind", ["sparse", "counts"])
def test_storage_dtype_and_threads_change_nothing(design, kind, tmp_path):
    data, groups = np.abs(draw(kind, (48, 7))[0]).astype("f4").astype(float), np.arange(48) % 3
    anndata.AnnData(sparse.csr_matrix(data)).write_h5ad(tmp_path / "cells.h5ad")
    backed = anndata.read_h5ad(tmp_path / "cells.h5ad", backed="r")
    expected = rt.scan(data, groups, estimates="all", **design)
    forms = [sparse.csr_array(data), sparse.csc_array(data, dtype="f4"), data.astype(object)]
    for form in [*forms, da.from_array(data, (20, 3)), np.asfortranarray(data), backed]:
        result = rt.scan(form, groups, estimates="all", workers=2, **design)
        assert_same(result, expected, ["pvalue", "mean", *present(expected)])
    backed.file.close()


@pytest.mark.parametrize("design", DESIGNS)
def test_masks_subsets_and_features(design):
    (data,), groups, by = draw("nans", (48, 4)), np.arange(48) % 3, np.arange(48) // 30
    data = data.round(1)
    result = rt.scan(
        np.ma.masked_invalid(data), groups, by=by, features=[3, 1], estimates="all", **design
    )
    for subset in (0, 1):
        rows = by == subset
        own = {name: value[rows] if np.ndim(value) else value for name, value in design.items()}
        alone = rt.scan(
            data[rows][:, [3, 1]], groups[rows], nan_policy="omit", estimates="all", **own
        )
        assert_same(result.within(subset), alone, present(alone))


def test_the_second_of_two_groups_is_the_first_reversed():
    both = rt.scan(np.r_[X, Y], np.arange(39) >= 17, estimates="all")
    assert_close(fields(both, EVERY, 1), fields(of_two(Y, X, estimates="all"), EVERY))


def test_tests_that_repeat_keep_their_own_intervals():
    (data,), groups = draw("continuous", (8, 3000)), np.arange(8) // 4
    result = rt.scan(data, groups, reference=1, estimates="auc")
    expected = [reference.auc_interval([(own[:4], own[4:])]) for own in data.T[-60:]]
    assert_bounds(np.c_[result.auc_low[0], result.auc_high[0]][-60:], expected)


@pytest.mark.parametrize("design", [{}, {"paired_by": np.arange(16) % 8}])
def test_a_table_of_mixed_kinds(design):
    x, y = np.array([10, 13, 17, 22, 9, 30, 11, 12]), np.array([1, 2, 4, 8, 9, 3, 5, 7])
    numbers = np.r_[x, y]
    table = pd.DataFrame({"number": numbers, "duration": pd.to_timedelta(numbers, "ms")})
    table["date"] = pd.Timestamp("2024-05-01") + pd.to_timedelta(numbers, "ns")
    if not design:
        table["grade"] = pd.Categorical([f"{n:02}" for n in numbers], ordered=True)
    result = rt.scan(table, np.arange(16) < 8, reference=False, estimates="all", **design)
    columns = table.shape[1]
    for name in QUARTILES:
        values = getattr(result, name)[0]
        assert_close(values, values[0] * np.array([1, 1e-3, np.nan, np.nan][:columns]))
    for name in SHIFTS:
        values = getattr(result, name)[0]
        assert_close(values, values[0] * np.array([1, 1e-3, 1e-9, np.nan][:columns]))
    assert len({*result.auc_low[0]}) == 1


@pytest.mark.parametrize("dtype", [np.int64, np.uint64, object])
def test_shifts_between_huge_integers_are_exact_whatever_the_other_groups_hold(dtype):
    small = [10, 13, 17, 22, 1, 2, 4, 8]
    values = np.array([*(2**62 + n for n in small), *(2**55 + n for n in small), 0], dtype)
    result = rt.pairwise_scan(values, np.arange(17) // 4, estimates="all")
    assert fields(result, SHIFTS, (0, 1)) == fields(result, SHIFTS, (2, 3)) == [11.5, 2, 21]
    assert_close(result.shift[0, 4], 2.0**62)
    assert_close(result.median[2, 0], 2.0**55 + 15)


def test_decimal_numbers():
    values = [Decimal(n) / 10 for n in [10, 13, 17, 22, 1, 2, 4, 8]]
    result = rt.scan(values, [1] * 4 + [0] * 4, reference=0, estimates="all")
    assert_close(fields(result, ["median", *SHIFTS]), [1.5, 1.15, 0.2, 2.1])


def test_sparse_data_are_never_made_dense():
    rows, rng = 2_000_000, np.random.default_rng(0)
    data = sparse.random_array((rows, 40), density=1e-4, rng=rng, format="csc")
    groups = (np.arange(rows) % 3).astype(np.int8)

    def peak(**options):
        rt.scan(data[:3000], groups[:3000], **options)
        tracemalloc.start()
        rt.scan(data, groups, workers=1, **options)
        measured = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return measured

    assert peak(estimates="all") < peak() + 4 * rows  # That is half of one dense column.


@pytest.mark.parametrize("scan", [rt.scan, rt.pairwise_scan])
def test_only_what_was_asked_for_is_there_and_it_survives_a_pickle(scan):
    (data,) = draw("continuous", (40, 2))
    plain, result = scan(data, GROUPS), scan(data, GROUPS, estimates=["auc", "median"])
    stored = pickle.dumps(result)
    assert b"ranktest_numba." not in stored
    assert_same(pickle.loads(stored), result, [*QUARTILES, *BOUNDS])
    assert list(result.to_frame())[: plain.to_frame().shape[1]] == list(plain.to_frame())
    assert set(result.to_frame()) - set(plain.to_frame()) == set(EVERY) - set(SHIFTS)
    for own, name, estimate in [
        (result, "shift_low", "shift"),
        (plain, "rank_biserial_low", "auc"),
    ]:
        with pytest.raises(AttributeError, match=f'estimates="{estimate}"'):
            getattr(own, name)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimates": "mean"}, "`estimates` must be one of 'median'"),
        ({"estimates": ["auc", 3]}, "`estimates` must be one of"),
        ({"estimates": True}, "`estimates` must be one of"),
        ({"estimates": "shift", "strata": np.arange(34) % 2}, "`by`"),
        ({"confidence_level": 95}, "between 0 and 1"),
        ({"auc_method": "logit"}, "`auc_method` must be one of"),
        ({"auc_method": "delong", "paired_by": np.arange(34) % 17}, "auc_method='score'"),
    ],
)
def test_what_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        of_two(X, Y[:17], **options)
