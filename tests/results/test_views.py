"""What a reader learns from a printed result, or from its view in a notebook."""

import pickle
from html.parser import HTMLParser
from textwrap import dedent

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import ranktest_numba as rt
from ranktest_numba._results.views.wording import pvalue_text

pytestmark = pytest.mark.filterwarnings("ignore:A sample is too small")

STEPS = pd.DataFrame({"y": range(1, 13), "g": np.repeat(["north", "south", "west"], 4)})
ARMS = np.repeat(["drug", "placebo"], [23, 37])


def normal(*shape):
    return np.random.default_rng(0).normal(size=shape)


def labs(count):
    return pd.DataFrame(normal(60, count)).add_prefix("lab_")


def words_of(result):
    """Return the printed result on one line, once the notebook is seen to show the same words."""
    parser, shown = HTMLParser(), []
    parser.handle_data = shown.append
    parser.feed(result._repr_html_())
    assert " ".join(shown).split() == str(result).split()
    assert str(pickle.loads(pickle.dumps(result))) == str(result)
    return " ".join(str(result).split())


def rows_of(result):
    return [line.split() for line in str(result).split("\n\n")[1].splitlines()[1:]]


def test_a_whole_view():
    """Of 70 splits, one is as extreme on each side. Holm multiplies the least p-value by 3."""
    assert str(rt.pairwise_scan(STEPS.y, STEPS.g, adjust="holm")) == dedent("""\
        Wilcoxon rank-sum test (Mann-Whitney U test)
        Comparison:   3 pairs among 3 groups
        Sample sizes: 4 in the group, 4 in the reference
        Alternative:  two-sided
        P-values:     exact
        Adjustment:   Holm, over 3 tests (all pairs)

        group  reference    AUC  p-value  adjusted p  significant
        north  south      0.000   0.0286      0.0857  no
        north  west       0.000   0.0286      0.0857  no
        south  west       0.000   0.0286      0.0857  no

        None of the 3 tests is significant (adjusted p <= 0.05). A test that is not significant does not
          show that there is no difference.
        With so few observations no exact p-value can be below 0.0286, however large the effect. That leaves
          little room for an adjustment.
        The AUC is the chance that a value in the group exceeds one in the reference, with ties counting
          half. 0.5 means no difference.
        See .to_frame() for all the numbers, and .against(group) for one reference.""")  # noqa: E501


def test_a_small_result_is_shown_whole():
    table = labs(11)
    result = rt.scan(table, ARMS, reference="placebo", alternative="greater")
    expected = stats.mannwhitneyu(table[:23], table[23:], alternative="greater", method="exact")
    assert [row[:3] for row in rows_of(result)] == [
        [name, f"{u / 23 / 37:.3f}", f"{p:.3g}"]
        for name, u, p in zip(table, *expected, strict=True)
    ]
    text = words_of(result)
    assert "23 in drug, 37 in placebo" in text
    assert "greater (one-sided: it asks only whether values tend to be higher in drug than" in text
    assert "P-values: exact" in text
    assert "Benjamini-Hochberg, over 11 tests" in text


def test_two_groups_against_the_rest_are_shown_once():
    result = rt.scan(labs(20), ARMS)
    assert rows_of(result) == rows_of(rt.scan(labs(20), ARMS, reference="placebo"))
    assert "the two groups swapped" in words_of(result)


@pytest.mark.parametrize("effects", [0, 7, 50])
def test_a_large_result_counts_what_it_hides(effects):
    table = labs(500)
    table.iloc[:23, 100 : 100 + effects] -= np.linspace(2, 3, effects)
    table.iloc[0, 3] = np.nan
    result = rt.scan(table, ARMS, reference="placebo")
    significant = np.count_nonzero(result.adjusted_pvalue <= 0.05)
    assert [row[0] for row in rows_of(result)] == result.top(30).feature.tolist()
    text = words_of(result)
    assert f"{significant or 'None'} of the 499 tests with a result" in text
    assert f"hides 470 rows, of which {max(significant - 30, 0) or 'none'} " in text
    assert text.count("yes, lower in drug") >= min(effects, 30)
    assert "1 of the 500 tests was not made, in 1 feature (lab_3), because of missing" in text
    assert 'nan_policy="omit"' in text


def test_each_of_a_few_groups_shows_its_best():
    groups = np.arange(60) % 3
    result = rt.scan(labs(100) + 3 * (groups[:, None] == np.arange(100) % 3), groups)
    assert [row[1] for row in rows_of(result)] == result.top(10).feature.tolist()
    assert "10 most significant tests of each group" in words_of(result)


def test_pvalues_that_underflow_keep_their_order_and_their_size():
    data = normal(6000, 40) + np.linspace(3, 5, 40) * (np.arange(6000) < 3000)[:, None]
    result = rt.scan(data, np.arange(6000) < 3000, reference=False)
    assert (result.pvalue == 0).all()
    rows = rows_of(result)
    assert [int(row[0]) for row in rows] == result.top(30).feature.tolist()
    assert rows[0][2].endswith(f"e{np.floor(result.log_pvalue.min() / np.log(10)):.0f}")
    assert rows[0][3] == "<1e-300"


def test_a_one_sided_pairwise_view_shows_what_was_asked():
    table = labs(40)
    table.loc[:19, "lab_5"] -= 5
    rows = rows_of(rt.pairwise_scan(table, np.repeat(list("abc"), 20), alternative="less"))
    assert sorted(row[:3] for row in rows[:2]) == [["a", "b", "lab_5"], ["a", "c", "lab_5"]]
    assert " ".join(rows[0]).endswith(f"yes, lower in a than in {rows[0][1]}")


def test_observations_that_strata_leave_out():
    result = rt.scan(normal(312), np.arange(312) % 2, strata=np.r_[0, 0, 1, 1, 2:310])
    assert "The test used only 4 of the 312 observations" in words_of(result)
    assert "Van Elteren" in words_of(result)
    assert "used only" not in words_of(rt.scan(normal(60), ARMS, strata=np.arange(60) % 2))


def test_observations_without_a_partner_or_a_label():
    visits, ids = [*"aaaabbbbccc", None], [1, 2, 3, 4, 1, 2, 3, 9, 1, 2, 3, 1]
    pairs = rt.pairwise_scan(normal(12), visits, paired_by=ids, by=["s"] * 12)
    assert "Each test used only 3 of the 5 ids" in words_of(pairs)
    text = words_of(pairs.within("s").against("c"))
    assert "Each test used only 3 of the 5 ids" in text
    assert "1 of the 12 observations was left out, because a label is missing" in text
    assert "over 3 tests (all pairs and subsets of the whole scan)" in text


def test_omitted_values_show_in_the_sizes():
    table = labs(2)
    table.iloc[:3, 1] = np.nan
    result = rt.scan(table, ARMS, reference="placebo", nan_policy="omit")
    assert [row[1:3] for row in rows_of(result)] == [["23", "37"], ["20", "37"]]
    assert "1 test used only 57 of the 60 observations" in words_of(result)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        (
            {"method": "asymptotic", "use_continuity": False},
            "in 1 feature (0), because all the values are equal",
        ),
        (
            {"by": np.arange(60) < 10},
            "2 features (0 and 1) and 1 subset (True), because one of",
        ),
        ({"strata": ARMS}, "because no stratum has values on both sides"),
        ({"min_nonzero": 5}, "1 test has too few non-zero values"),
    ],
)
def test_why_a_test_has_no_answer(options, reason):
    assert reason in words_of(rt.scan(normal(60, 2) * [0, 1], ARMS, reference="drug", **options))


def test_features_that_a_mask_leaves_out_are_not_reported_as_lost():
    result = rt.scan(normal(20, 10, 10), features=np.eye(10, dtype=bool))
    assert [row[:2] for row in rows_of(result)] == [[str(i)] * 2 for i in range(10)]
    assert "not made" not in words_of(result)


@pytest.mark.parametrize("design", [{}, {"groups": [0, 1] * 30, "paired_by": np.arange(60) // 2}])
def test_signed_ranks_show_the_rank_biserial_correlation(design):
    result = rt.scan(np.exp(labs(3)) - 1, **design, reference=0 if design else None, log_base=2)
    assert [row[1 + bool(design)] for row in rows_of(result)] == [
        f"{r:.3f}" for r in result.rank_biserial[0]
    ]
    assert "AUC" not in words_of(result)
    assert ("fold change" in words_of(result)) == bool(design)


def test_a_fold_change_is_shown_only_for_logarithms():
    assert "fold change" not in words_of(rt.scan(np.exp(labs(3)), ARMS))
    assert "fold change" not in words_of(rt.scan(labs(3) - 9, ARMS, log1p=True))
    assert "fold change" in words_of(rt.scan(np.exp(labs(3)), ARMS, log1p=True))


def test_a_part_of_a_result_gives_the_size_of_the_whole_family():
    pairs = rt.pairwise_scan(labs(2), np.arange(60) % 3, by=np.arange(60) < 30, adjust_within="all")
    assert "over 12 tests (all pairs, subsets and features of the whole scan)" in words_of(
        pairs.within(True).against(0)
    )


def test_labels_stay_text_and_stay_apart():
    names = [
        "<script>$x$</script>",
        "a\nb\x1b[2J",
        *(f"{'long name ' * 4}{own}{' and so on' * 4}" for own in "12"),
    ]
    result = rt.scan(labs(4).set_axis(names, axis=1), np.where(ARMS == "drug", "<i>", "&"))
    text = words_of(result)
    assert "<script>$x$</script>" in text
    assert r"a\nb\x1b[2J" in text
    assert "name 1" in text
    assert "name 2" in text
    assert "<script>" not in result._repr_html_()
    assert "<i>" not in result._repr_html_()


def test_one_test_prints_in_full_and_keeps_scipys_repr():
    result = rt.mannwhitneyu([4, 5, 6, 7], [1, 2, 3], alternative="greater")
    assert rows_of(result) == [["12", "1.000", "0.0286", "yes,", "higher", "in", "x"]]
    assert "4 in x, 3 in y" in words_of(result)
    assert repr(result).startswith("MannwhitneyuResult(statistic=")
    assert str(bare := result._replace(pvalue=1)) == repr(bare)


def test_many_tests_say_that_they_are_not_adjusted():
    table = labs(100)
    table.iloc[0, 7] = np.nan
    text = words_of(rt.wilcoxon(table, -table / 2, "pratt", decimals=2))
    assert "with no allowance for the number of tests" in text
    assert "x minus y, rounded to 2 decimal places; zero differences are dropped after" in text
    assert "1 of the 100 tests was not made (lab_7), because of missing values" in text


def test_mixed_methods_are_counted():
    result = rt.mannwhitneyu([[1, 2, 3], [1, 1, 3], [1, 2, 4]], [[5, 6, 7]], axis=1)
    assert "exact for 2 tests; normal approximation with continuity correction for 1 test" in (
        words_of(result)
    )


@pytest.mark.parametrize("test", [rt.wilcoxon, rt.mannwhitneyu, rt.hodges_lehmann])
def test_a_lazy_result_is_not_computed_for_its_view(test):
    grid = xr.DataArray(da.from_array(normal(9, 2, 2)), {"lat": [10, 20]}, ("t", "lat", "lon"))
    result = test(grid, 2 * grid, axis="t")
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("It was computed.")):
        assert "no numbers yet" in words_of(result)
    eager = test(grid.compute(), 2 * grid.compute(), axis="t")
    assert [row[:2] for row in rows_of(eager)] == [
        ["10", "0"],
        ["10", "1"],
        ["20", "0"],
        ["20", "1"],
    ]
    if test is not rt.hodges_lehmann:
        assert str(dask.compute(result)[0]) == str(eager)


def test_intervals():
    result = rt.hodges_lehmann([10, 13, 17, 22], [1, 2, 4, 8], confidence_level=0.9)
    assert rows_of(result) == [["11.5", "5", "20"]]
    assert "90% confidence, two-sided Sample sizes: 4 in x, 4 in y Method: exact" in words_of(
        result
    )
    durations = pd.DataFrame({"u": [1, 2, 5], "v": [1, None, 3]}).apply(pd.to_timedelta, unit="s")
    result = rt.hodges_lehmann(durations)
    assert rows_of(result)[0] == ["u", "2.5", "s", "-", "-"]
    assert "no bounds for 1 slice (u), because the samples are too small" in words_of(result)
    assert "no estimate for 1 slice (v), because of missing values" in words_of(result)
    assert "hides 70 rows" in words_of(rt.hodges_lehmann(labs(100)))


@pytest.mark.parametrize("shape", [(6, 0), (6, 2, 0), (6, 1)])
@pytest.mark.parametrize("value", [0.0, np.nan])
def test_results_with_nothing_to_show(shape, value):
    data, groups = np.full(shape, value), [0, 1, 2] * 2
    results = [rt.scan(data), rt.scan(data, groups), rt.pairwise_scan(data, groups, by=[0] * 6)]
    results += [rt.wilcoxon(data), rt.mannwhitneyu(data, data), rt.hodges_lehmann(data)]
    for result in results:
        assert "yes" not in words_of(result)


def test_an_approximation_below_the_least_exact_pvalue_gets_a_caution():
    text = words_of(rt.scan([1, 1, 1, 2, 2, 2], list("aaabbb"), method="asymptotic"))
    assert "0.0469 yes, lower in a" in text
    assert "Caution: with so few observations no exact p-value can be below 0.1," in text


def test_too_few_permutations_for_the_family():
    table = labs(8)
    table.iloc[:23, 0] += 9
    few, many = (rt.scan(table, ARMS, method=rt.PermutationMethod(n, rng=0)) for n in (99, 999))
    assert "so few permutations no p-value can be below 0.02," in words_of(few)
    assert "so few" not in words_of(many)


def test_max_t_explains_an_adjusted_value_below_the_pvalue():
    result = rt.scan(range(60), ARMS, method=rt.PermutationMethod(99, rng=0), adjust="max-t")
    assert [row[1:3] for row in rows_of(result)] == [["0.02", "0.01"]]
    assert "can be below the p-value" in words_of(result)


def test_the_auc_within_strata_is_described_as_such():
    result = rt.scan(normal(60), ARMS, strata=np.arange(60) % 2)
    assert "exceeds one in placebo from the same stratum" in words_of(result)


def test_the_rest_of_one_of_two_groups_is_named():
    assert "placebo against drug" in words_of(rt.scan(normal(60), ARMS, only=["placebo"]))
    rows = rows_of(rt.scan(normal(60), ARMS, alternative="less"))
    assert [row[:2] for row in rows] == [["drug", "placebo"], ["placebo", "drug"]]


def test_a_narrow_interval_far_from_zero_keeps_its_digits():
    result = rt.hodges_lehmann(1e9 + normal(30))
    np.testing.assert_allclose(np.array(rows_of(result)[0], float), result, rtol=0, atol=1e-3)


@pytest.mark.parametrize("test", [rt.scan, rt.wilcoxon])
def test_split_zeros_keep_the_correlation_from_its_ends(test):
    differences = np.r_[np.zeros(30), 1:9]
    assert "if all the non-zero differences are" in words_of(test(differences))
    assert "if all the differences are" in words_of(test(differences, zero_method="zsplit"))


def test_unmatched_ids_are_not_blamed_on_missing_values():
    options = {"reference": 0, "paired_by": np.r_[0:10, 0:8], "nan_policy": "omit"}
    words = words_of(rt.scan(normal(18), np.arange(18) // 10, **options))
    assert "a value in both groups. If any values are missing, they are left out too." in words


@pytest.mark.filterwarnings("ignore:A sample is too small")
def test_the_two_rows_of_a_subset_with_two_groups_are_one_finding():
    groups, subsets = np.arange(30) // 10, np.r_[np.arange(20) % 2, np.zeros(10, int)]
    result, note = rt.scan(normal(30), groups, by=subsets), "are not two findings"
    assert note in words_of(result)
    assert note in words_of(result.within(1))
    assert note not in words_of(result.within(0))
    assert note not in words_of(rt.scan(normal(30), groups, by=subsets, only=[0, 2]))
    assert note not in words_of(rt.scan(normal(20), groups[:20], by=subsets[:20]))


@pytest.mark.parametrize(
    ("pvalue", "text"),
    [
        (0.050013, "0.05001"),
        (0.049996, "0.049996"),
        (0.05, "0.05"),
        (np.nextafter(0.05, 1), "0.05000000000000001"),
        (0.1 * 0.1, "0.01"),
        (0.0123456, "0.0123"),
        (0.00058997, "0.00059"),
        (0.4996, "0.5"),
        (1.0, "1"),
    ],
)
def test_the_digits_of_a_pvalue(pvalue, text):
    assert pvalue_text(pvalue) == text


@pytest.mark.parametrize("level", [0.1, 0.05, 0.025, 0.01, 0.005, 0.001, 5e-8])
def test_a_printed_pvalue_lies_on_its_own_side_of_any_level(level):
    gaps = np.outer([-1, 1], np.geomspace(1e-11, 0.1, 200)).ravel()
    printed = np.array([float(pvalue_text(level * (1 + gap))) for gap in gaps])
    assert (np.sign(printed - level) == np.sign(gaps)).all()


def test_every_table_shows_why_a_pvalue_is_not_significant():
    """Of 16 values against 16, a U of 76 has the approximate p-value 0.050016."""
    x, y = np.r_[-11:0, 11.5, 20:24], np.arange(16)
    values, groups = np.r_[x, y], np.arange(32) // 16
    options = {"method": "asymptotic", "use_continuity": False}
    assert rows_of(rt.mannwhitneyu(x, y, **options))[0][-2:] == ["0.05002", "no"]
    for result in (
        rt.scan(values, groups, **options),
        rt.pairwise_scan(values, groups, **options),
        rt.omnibus_scan(values, groups, method="asymptotic"),
    ):
        assert rows_of(result)[0][-3:] == ["0.05002", "0.05002", "no"]
        assert result.summary().iloc[0, -2:].tolist() == ["0.05002"] * 2


def test_a_test_of_several_groups_says_how_many_observations_there_were():
    table = labs(3)
    table.iloc[:7, 1], table.iloc[:40, 2] = np.nan, np.nan
    text = words_of(rt.omnibus_scan(table, np.arange(60) % 3, nan_policy="omit"))
    assert "2 tests left out some of the data. The worst case used only 20 of the 60 obs" in text
