import pickle

import numpy as np
import pytest
from scipy import sparse

import ranktest_numba as rt
from ranktest_numba._ranking import routes

from ..reference import assert_close, assert_same
from ..samples import KINDS, draw

GROUPS = np.resize(list("abcd"), 28)
DATA = draw("rounded", (28, 3))[0]
PAIRS = [("c", "b"), ("a", "b")]
FIELDS = ("statistic", "pvalue", "auc", "n1", "n2", "rank_biserial", "method", "auc_low", "median")
DESIGNS = [
    {},
    {"strata": np.arange(28) // 14, "method": "asymptotic"},
    {"paired_by": np.arange(28) // 4},
    {"by": np.arange(28) // 14},
]


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("alternative", ["two-sided", "less"])
@pytest.mark.parametrize("held", [np.asarray, sparse.csc_array])
def test_planned_pairs_are_those_of_the_whole_scan_and_the_rest_is_blank(design, alternative, held):
    options = {"alternative": alternative, "estimates": "all", **design}
    whole = rt.pairwise_scan(DATA, GROUPS, **options)
    planned = pickle.loads(
        pickle.dumps(rt.pairwise_scan(held(DATA), GROUPS, pairs=PAIRS, **options))
    )
    is_tested = np.zeros((4, 4), bool)
    is_tested[[2, 0], 1] = True
    is_tested |= is_tested.T & (alternative == "two-sided")
    for name in FIELDS:
        values, expected = getattr(planned, name), getattr(whole, name)[is_tested]
        if values.dtype.kind == "f":
            np.testing.assert_allclose(values[is_tested], expected, rtol=1e-12, atol=1e-15)
            assert np.isnan(values[~is_tested]).all()
        else:
            np.testing.assert_array_equal(values[is_tested], expected)
            assert (values[~is_tested] == values.dtype.type()).all()
    frame = planned.to_frame()
    assert len(frame) == is_tested.sum() * planned.pvalue[0, 0].size
    assert_close(frame.pvalue, planned.pvalue[is_tested].ravel())


def test_only_the_planned_pairs_are_adjusted_over_and_shown():
    labels = np.repeat(["north", "south", "west"], 4)
    pairs = [("south", "west"), ("north", "south")]
    result = rt.pairwise_scan(np.arange(12), labels, pairs=pairs, adjust="holm")
    assert_close(result.adjusted_pvalue[0], [np.nan, 2 * 2 / 70, np.nan])
    frame = result.to_frame(unique=True)
    assert list(zip(frame.group, frame.reference, strict=True)) == pairs
    lines = str(result).splitlines()
    assert "2 planned pairs" in lines[1]
    assert not any("north" in line and "west" in line for line in lines)


def test_against_and_within():
    result = rt.pairwise_scan(DATA, GROUPS, pairs=PAIRS, by=np.arange(28) // 14).within(1)
    expected = rt.scan(DATA[14:], GROUPS[14:], reference="b", only=["a", "c"])
    assert_same(result.against("b"), expected, ["groups", "statistic", "pvalue"])
    assert result.against("a").groups.tolist() == ["b"]
    with pytest.raises(ValueError, match="No pair"):
        result.against("d")
    with pytest.raises(ValueError, match="only some `pairs`"):
        result.markers()


@pytest.mark.parametrize("kind", KINDS)
def test_a_few_pairs_among_many_groups(kind, monkeypatch):
    monkeypatch.delattr(routes, "rank_all_pairs")
    (data,), groups = draw(kind, (150, 3)), np.arange(150) % 30
    pairs = [(group + 1, group) for group in range(29)] + [(0, 7)]
    options = {"method": "exact-ties", "nan_policy": "omit"}
    result = rt.pairwise_scan(sparse.csc_array(data), groups, pairs=pairs, **options)
    for a, b in pairs:
        expected = rt.mannwhitneyu(data[groups == a], data[groups == b], **options)
        assert_close([result.statistic[a, b], result.pvalue[a, b]], expected)
    asymptotic = rt.pairwise_scan(sparse.csc_array(data), groups, pairs=pairs, method="asymptotic")
    expected = rt.mannwhitneyu(data[groups == 0], data[groups == 7], method="asymptotic")
    assert_close(asymptotic.pvalue[0, 7], expected.pvalue)


@pytest.mark.parametrize(("alternative", "rows"), [("two-sided", 6), ("greater", 12)])
def test_unique_drops_only_the_rows_that_repeat_a_test(alternative, rows):
    frame = rt.pairwise_scan(DATA[:, 0], GROUPS, alternative=alternative).to_frame(unique=True)
    assert len(frame) == len(frame.drop_duplicates(["group", "reference"])) == rows


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pairs": ("a", "b")}, "one item is 'a'"),
        ({"pairs": "ab"}, "a list of pairs"),
        ({"pairs": [("a", "b", "c")]}, "a list of pairs"),
        ({"pairs": [{"a", "b"}]}, "a list of pairs"),
        ({"pairs": []}, "at least one"),
        ({"pairs": [("a", "z")]}, "got 'z'"),
        ({"pairs": [("a", "a")]}, "with itself"),
        ({"pairs": [("a", "b"), ("b", "a")]}, "twice. A two-sided"),
        ({"pairs": [("a", "b")] * 2, "alternative": "less"}, "twice"),
        ({"pairs": PAIRS, "only": ["a", "b"]}, "excludes `only`"),
    ],
)
def test_what_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        rt.pairwise_scan(DATA, GROUPS, **options)


def test_a_square_that_would_be_huge_and_blank_is_refused():
    data, groups = np.random.default_rng(0).normal(size=(2000, 300)), np.arange(2000) % 1000
    result = rt.pairwise_scan(data, groups, pairs=[(0, 1), (2, 3)])
    with pytest.raises(ValueError, match=r"300,000,000 elements.*to_frame"):
        _ = result.pvalue
    assert len(result.to_frame(unique=True)) == 600
    assert len(pickle.dumps(result)) < 200_000
