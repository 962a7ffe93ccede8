"""`pairwise_scan`."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import ranktest_numba as rt

from ..api.test_scan import FIELDS, LABELS, METHODS
from ..reference import ALTERNATIVES, assert_close, assert_same
from ..samples import KINDS, draw
from .test_strata import STRATA

SQUARES = (
    "statistic",
    "pvalue",
    "log_pvalue",
    "adjusted_pvalue",
    "zstatistic",
    "auc",
    "log2_fold_change",
)


def check_against_scans(data, labels, exactly=True, **options):
    options["adjust_within"] = "group"  # Only then have the two calls the same families.
    result = rt.pairwise_scan(data, labels, **options)
    for b, group in enumerate(result.groups):
        expected, against = rt.scan(data, labels, reference=group, **options), result.against(group)
        if exactly:
            assert_same(against, expected, FIELDS)
        for field in SQUARES:
            square = getattr(result, field)
            assert np.isnan(square[b, b]).all()
            np.testing.assert_array_equal(np.delete(square[:, b], b, 0), getattr(against, field))
            assert_close(getattr(against, field), getattr(expected, field), 1e-9)


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("kind", KINDS)
def test_each_column_is_a_scan_against_a_reference(kind, alternative):
    (data,) = draw(kind, (80, 7))
    data[:, 0] = 0
    check_against_scans(data, LABELS, alternative=alternative, nan_policy="omit", min_nonzero=9)


@pytest.mark.parametrize("strata", [None, STRATA % 2])
@pytest.mark.parametrize("method", METHODS[2:], ids=lambda m: str(m)[:11])
def test_every_method_with_and_without_strata(method, strata):
    data = sparse.csc_array(draw("counts", (80, 5))[0])
    for alternative in ("two-sided", "less"):
        check_against_scans(
            data, LABELS, False, method=method, strata=strata, alternative=alternative
        )


def test_more_groups_than_a_vector_has_lanes():
    check_against_scans(draw("rounded", (400, 3))[0], np.arange(400) % 19, log_base=2)


def test_a_giant_block_costs_no_digits():
    values, groups = np.r_[2, 3, np.ones(4_000_000)][:, None], np.arange(4_000_002) % 3
    expected = rt.scan(values, groups, reference=2).zstatistic
    assert_close(rt.pairwise_scan(values, groups).zstatistic[:2, 2], expected, 1e-13)


def test_markers_must_differ_from_every_other_group():
    rng, groups = np.random.default_rng(0), np.repeat(list("abc"), 30)
    data = rng.normal(size=(90, 20))
    data[groups != "c", 0] += 9  # The best against the rest, but shared.
    data[groups == "a", 1] += 1.5
    result = rt.pairwise_scan(data, groups, alternative="greater")
    markers = result.markers(20).query("group == 'a'")
    assert list(markers)[1:] == ["feature", "min_auc", "mean_auc", "pvalue", "adjusted_pvalue"]
    assert markers["feature"].iloc[0] == 1
    assert markers["min_auc"].is_monotonic_decreasing
    markers, largest = markers.sort_values("feature"), result.pvalue[0, 1:].max(axis=0)
    assert_close(markers["min_auc"], result.auc[0, 1:].min(axis=0))
    assert_close(markers["mean_auc"], result.auc[0, 1:].mean(axis=0))
    assert_close(markers["pvalue"], largest)
    of_every_group = stats.false_discovery_control(np.nanmax(result.pvalue, axis=1), axis=None)
    assert_close(markers["adjusted_pvalue"], of_every_group[:20])
    assert len(result.markers(2)) == 6


def test_frames_views_and_pickles():
    labels = np.array(["<b>", "x", "y", "z"])[LABELS]
    result = rt.pairwise_scan(draw("counts", (80, 300))[0], labels, only=["z", "<b>", "x"])
    stored, frame = pickle.dumps(result), result.to_frame()
    assert len(frame) == 6 * 300
    row = frame.set_index(["group", "reference", "feature"]).loc["x", "z", 7]
    assert {*SQUARES, "n1", "n2", "rank_biserial", "method", "mean"} <= set(row.index)
    assert row.tolist() == [getattr(result, field)[2, 0, 7] for field in row.index]
    assert "<b><b>" not in result._repr_html_()
    assert "&lt;b&gt;" in result._repr_html_()
    assert pickle.dumps(result) == stored  # Still each pair once, whatever has been read.
    assert b"ranktest_numba." not in stored
    assert_same(pickle.loads(stored), result, SQUARES)
    assert repr(pickle.loads(stored)) == repr(result)


def test_what_is_refused():
    data = np.ones((80, 1))
    with pytest.raises(ValueError, match="max-t"):
        rt.pairwise_scan(data, LABELS, adjust="max-t", method=rt.PermutationMethod())
    with pytest.raises(ValueError, match="at least two groups"):
        rt.pairwise_scan(data, LABELS, only=[1])
    with pytest.raises(ValueError, match=r"`group` must be one of \[0, 1, 2, 3\]"):
        rt.pairwise_scan(data, LABELS).against(4)
    with pytest.raises(ValueError, match=r"pairs of groups.*limit"):
        rt.pairwise_scan(np.ones((6000, 1)), np.arange(6000) // 2)


@pytest.mark.parametrize("zero_method", ["wilcox", "pratt", "zsplit"])
@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
@pytest.mark.parametrize(
    "method", ["auto", "saddlepoint", rt.PermutationMethod(99, rng=0)], ids=str
)
def test_each_pair_of_matched_groups_uses_the_ids_that_both_have(method, alternative, zero_method):
    rng = np.random.default_rng(0)
    visit, subject = np.divmod(rng.permutation(80)[:66], 20)
    data, options = rng.poisson(3, (66, 4)), {"paired_by": subject, "zero_method": zero_method}
    options |= {"method": method, "alternative": alternative, "adjust_within": "group"}
    result = rt.pairwise_scan(data, visit, **options)
    for b in range(4):
        expected = rt.scan(data, visit, reference=b, **options)
        for name in ("statistic", "pvalue", "adjusted_pvalue", "zstatistic", "auc"):
            assert_close(np.delete(getattr(result, name)[:, b], b, axis=0), getattr(expected, name))
        pd.testing.assert_frame_equal(result.against(b).to_frame(), expected.to_frame(), atol=0)


def test_classifiers_over_data_sets_as_scipy():
    scores = np.random.default_rng(2).normal(size=(3, 9)) + np.arange(3)[:, None]
    names, data_sets = np.repeat(list("abc"), 9), np.tile(range(9), 3)
    result = rt.pairwise_scan(scores.ravel(), names, paired_by=data_sets)
    for a, b in ((0, 1), (2, 0), (1, 2)):
        assert_close([result.statistic[a, b], result.pvalue[a, b]], stats.wilcoxon(*scores[[a, b]]))
