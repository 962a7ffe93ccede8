import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ranktest_numba as rt

from .. import reference
from ..reference import assert_close

X, Y = [1, 2, 2, 3, 5, 8, 8, 9], [0, 1, 1, 2, 2, 3, 4]
TRIAL = pd.DataFrame({"arm": ["drug"] * 8 + ["placebo"] * 7, "score": X + Y})
WIDE = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 50))).add_prefix("$gene_")
GROUPS = np.resize(list("abc"), 30)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_the_summary_of_two_arms():
    arms = (TRIAL["score"][TRIAL["arm"] == arm] for arm in ("drug", "placebo"))
    pvalue = f"{float(reference.pvalue(*reference.count_rank_sums(*arms))):.3g}"
    summary = rt.scan(TRIAL, "arm", reference="placebo", estimates="all").summary()
    assert summary.to_dict("records") == [
        {
            "feature": "score",
            "drug: n": "8",
            "placebo: n": "7",
            "drug: median (Q1 to Q3)": "4.0 (2.0 to 8.0)",
            "placebo: median (Q1 to Q3)": "2.0 (1.0 to 2.5)",
            "shift, drug minus placebo (95% CI)": "2 (0 to 7)",
            "AUC of drug over placebo (95% CI, score)": "0.777 (0.457 to 0.954)",
            "p": pvalue,
            "adjusted p (Benjamini-Hochberg, over 1 test)": pvalue,
        }
    ]
    assert rt.scan(TRIAL, "arm", estimates="all").summary().equals(summary)


def test_the_summary_has_only_what_was_computed_and_each_pair_once():
    summary = rt.pairwise_scan(WIDE, GROUPS, adjust=None).summary()
    assert list(summary) == [
        "group",
        "reference",
        "feature",
        "group: n",
        "reference: n",
        "AUC of group over reference",
        "p",
    ]
    assert len(summary) == 3 * 50


def test_a_paired_summary_never_shows_an_auc():
    options = {"paired_by": np.arange(30) // 3, "estimates": "auc", "alternative": "greater"}
    result = rt.scan(WIDE, GROUPS, reference="a", confidence_level=0.9, **options)
    assert list(result.summary())[2:5] == [
        "pairs",
        "rank-biserial, group minus a (one-sided 90% CI, score)",
        "p (one-sided, greater)",
    ]
    assert "AUC" not in str(result)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([0.1 + 0.2] * 2 + [0.7] * 3, "0.7 (0.3 to 0.7)"),
        (np.float32([0.1, 0.1, 0.2, 0.3, 0.3]), "0.2 (0.1 to 0.3)"),
        (1e6 + np.arange(5) / 1000, "1000000.002 (1000000.001 to 1000000.003)"),
        (np.arange(5) * 1.2345e-9, "2.47e-09 (1.23e-09 to 3.70e-09)"),
        ([0, 0, 1e-4, 500, 600], "0.0001 (0.000 to 500.000)"),
        ([1, 1.5, 2.5, 500, 600], "2.5 (1.5 to 500.0)"),
        ([1, 2, 3, np.inf, np.inf], "3 (2 to inf)"),
        (pd.to_timedelta([1, 2, 3, 4, 5], "min"), "180 (120 to 240) s"),
        ([1, 2, np.nan, 4, 5], "-"),
    ],
)
def test_the_digits_suit_the_numbers(values, expected):
    assert rt.scan(values, estimates="median").summary()["median (Q1 to Q3)"][0] == expected


def test_a_rare_features_auc_does_not_read_as_no_effect():
    rows = np.arange(200_000)
    summary = rt.scan(rows < 30, rows < 100_000, reference=False, estimates="auc").summary()
    assert summary.iloc[0, 2] == "0.50015 (0.50010 to 0.50021)"


def test_the_headings_of_a_stratified_summary_say_what_allows_for_the_strata():
    summary = rt.scan(TRIAL, "arm", strata=np.arange(15) % 2, estimates="all").summary()
    assert "drug: pooled median (Q1 to Q3)" in summary
    assert "AUC of drug over placebo within strata (95% CI, score)" in summary


def test_a_pvalue_is_never_written_as_zero():
    summary = rt.scan(np.arange(4000), np.arange(4000) < 2000, method="asymptotic").summary()
    z = (2000**2 / 2 - 0.5) / np.sqrt(2000**2 * 4001 / 12)
    exponent, fraction = divmod((np.log(2) + stats.norm.logsf(z)) / np.log(10), 1)
    assert summary.iloc[0, -2:].tolist() == [f"{10**fraction:.2f}e{exponent:.0f}", "<1e-300"]


def test_the_view_says_what_the_intervals_are():
    text = " ".join(str(rt.scan(TRIAL, "arm", estimates="all")).split())
    for phrase in ("2 (0 to 7)", "not adjusted", "not a published method", "drug minus placebo"):
        assert phrase in text
    assert "too small for the confidence level" in " ".join(
        str(rt.scan(TRIAL[5:11], "arm", estimates="shift")).split()
    )


def drawn(ax):
    """The rows' names, and their intervals."""
    ax.figure.canvas.draw()
    segments = np.array(ax.collections[0].get_segments())
    return [label.get_text() for label in ax.get_yticklabels()], segments[..., 0]


def test_a_number_in_a_rows_name_says_what_it_counts():
    table = {"arm": list("ab") * 8, "week": [4] * 8 + [12] * 8, "pain": range(16)}
    ax = rt.scan(table, "arm", reference="a", by="week", estimates="auc").plot_forest()
    assert drawn(ax)[0] == ["week 4, pain", "week 12, pain"]


@pytest.mark.parametrize(("estimate", "no_effect"), [("auc", 0.5), ("shift", 0)])
def test_the_forest_has_each_feature_or_the_best_thirty(estimate, no_effect):
    for table in (WIDE.iloc[:, :5], WIDE):
        result = rt.scan(table, GROUPS, estimates="all")
        ax, order = result.plot_forest(estimate, "b"), np.arange(5)
        names, intervals = drawn(ax)
        if table is WIDE:
            order = [list(table).index(name) for name in names]
            assert_close(result.pvalue[1, order], np.sort(result.pvalue[1])[:30])
        assert names == list(table.columns[order])
        bounds = [getattr(result, f"{estimate}_{end}")[1, order] for end in ("low", "high")]
        assert_close(intervals.T, bounds)
        assert ax.lines[0].get_xdata() == [no_effect] * 2
        assert ax.get_title().startswith("b against the rest")


def side_by_side(ax):
    """The rows' names, the legend's names, and the ends of each group's lines."""
    ax.figure.canvas.draw()
    lines = [own.get_segments() for own in ax.collections if hasattr(own, "get_segments")]
    texts = ax.get_yticklabels(), ax.get_legend().get_texts()
    return *([text.get_text() for text in own] for own in texts), np.array(lines)


@pytest.mark.parametrize(("group", "rows"), [(None, [0, 1]), (["c", "b"], [1, 0])])
def test_groups_lie_side_by_side_in_each_features_row(group, rows):
    result = rt.scan(WIDE.iloc[:, :4], GROUPS, reference="a", estimates="shift")
    ax = result.plot_forest(group=group)
    names, legend, lines = side_by_side(ax)
    assert (names, legend) == (list(WIDE)[:4], result.groups[rows].tolist())
    assert_close(lines[..., 0], np.stack([result.shift_low, result.shift_high], axis=-1)[rows])
    assert_close(lines[..., 0, 1], np.arange(4) + np.array([[-1 / 6], [1 / 6]]))
    assert ax.get_title() == "each group against a"
    assert "the group minus a" in ax.get_xlabel()
    numbers = ax.child_axes[0].get_yticklabels()
    for text, height, shift in zip(
        numbers, lines[..., 0, 1].flat, result.shift[rows].flat, strict=True
    ):
        assert text.get_position()[1] == height
        assert abs(float(text.get_text().split()[0]) - shift) <= 0.005


def test_the_rows_of_many_features_are_those_with_the_least_pvalue_of_any_group():
    result = rt.scan(WIDE, np.arange(30) % 5, estimates="auc")
    ax = result.plot_forest()
    names, _, lines = side_by_side(ax)
    order = [list(WIDE).index(name) for name in names]
    least = result.pvalue.min(axis=0)
    assert_close(least[order], np.sort(least)[:18])
    assert_close(lines[..., 0, 0], result.auc_low[:, order])
    assert ax.get_title().endswith("the 18 most significant of 50 rows")


def test_the_legend_keeps_odd_names_and_clears_the_title():
    names = ["_hidden", r"$\nonsense$", "a dose with a rather long name", "a", "b"]
    result = rt.pairwise_scan(WIDE.iloc[:, :2], np.resize(names, 30), estimates="auc").against("b")
    ax = result.plot_forest()
    assert side_by_side(ax)[1] == sorted(names[:4])
    legend = ax.get_legend().get_window_extent()
    assert ax.bbox.y1 <= legend.y0 + 1 < legend.y1 <= ax.title.get_window_extent().y0


def test_groups_that_need_no_legend_or_outgrow_it_have_their_own_rows():
    one_column = rt.scan(WIDE["$gene_0"], GROUPS, reference="a", estimates="auc")
    assert drawn(one_column.plot_forest())[0] == ["b", "c"]
    many = rt.scan(WIDE.iloc[:, :1], np.arange(30) % 10, estimates="auc").plot_forest()
    assert drawn(many)[0] == [f"{group}, $gene_0" for group in range(10)]
    mirrored = rt.scan(TRIAL, "arm", estimates="auc").plot_forest()
    assert (drawn(mirrored)[0], mirrored.get_title()) == (["score"], "drug against placebo")


def test_a_paired_forest_draws_the_rank_biserial_correlation():
    result = rt.scan(WIDE.iloc[:, :3], estimates="auc")
    ax = result.plot_forest()
    assert_close(drawn(ax)[1][:, 0], result.rank_biserial_low[0])
    assert "rank-biserial" in ax.get_xlabel()
    assert ax.lines[0].get_xdata() == [0, 0]


def test_an_open_interval_runs_to_the_edge():
    result = rt.scan(TRIAL, "arm", reference="placebo", alternative="greater", estimates="shift")
    ax = result.plot_forest()
    ((low, high),) = drawn(ax)[1]
    assert low == result.shift_low.item() < result.shift.item() < high <= ax.get_xlim()[1]


def test_the_forest_of_pairs():
    result = rt.pairwise_scan(WIDE["$gene_0"], GROUPS, estimates="shift")
    assert drawn(result.plot_forest())[0] == ["a against b", "a against c", "b against c"]
    names, intervals = drawn(result.plot_forest(group="c"))
    assert names == ["c against a", "c against b"]
    assert_close(intervals[:, 0], result.shift_low[2, :2])


@pytest.mark.parametrize(
    ("estimates", "arguments", "message"),
    [
        (None, (None, "a"), 'estimates="auc"'),
        ("auc", ("shift", "a"), 'estimates="shift"'),
        ("all", (None, "a"), "both intervals"),
        ("all", ("median", "a"), "`estimate` must be one of"),
        ("auc", ("a",), "`estimate` must be one of"),
        ("auc", ("auc", ["a", "z"]), "`group` must be one of"),
        ("auc", ("auc", []), "at least one group"),
    ],
)
def test_what_the_forest_refuses(estimates, arguments, message):
    with pytest.raises(ValueError, match=message):
        rt.scan(WIDE, GROUPS, estimates=estimates).plot_forest(*arguments)
    assert not plt.get_fignums()


def test_the_volcano_of_the_only_group():
    assert rt.scan(TRIAL, "arm", reference="placebo").plot_volcano().get_title().startswith("drug")


@pytest.mark.parametrize("name", ["the group", "the reference", "the rest", "shift (night)"])
def test_a_groups_name_is_never_taken_for_our_own_words(name):
    trial = TRIAL.replace({"arm": {"drug": name}})
    for plain, named in (("placebo", "placebo"), ("drug", name)):
        expected = rt.scan(TRIAL, "arm", reference=plain, estimates="all")
        result = rt.scan(trial, "arm", reference=named, estimates="all")
        assert list(result.summary()) == [own.replace("drug", name) for own in expected.summary()]
        ax, other = result.plot_forest("shift"), expected.plot_forest("shift")
        assert ax.get_title() == other.get_title().replace("drug", name)
        assert ax.get_xlabel() == other.get_xlabel().replace("drug", name)
