"""The table for a paper with a column for each group. Its cells can be checked by eye."""

import datetime
import pickle
import pickletools

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

import ranktest_numba as rt

ARMS = list("aaaabbbbbccc")
GRADES = ["none", "mild", "moderate", "severe"]
TRIAL = pd.DataFrame(
    {
        "arm": ARMS,
        "score": [1, 2, 3, 4, 5, 6, np.nan, 8, 9, 10, 11, 12],
        "responded": pd.array([1, 0, 0, 0, 1, 1, 0, None, None, 1, 1, 1], "boolean"),
        "grade": pd.Categorical.from_codes([0, 0, 2, 3, 1, 1, 1, 2, 3, 3, 3, 0], GRADES, True),
    }
)


def summary_of(data, groups=ARMS, **options):
    options = {"estimates": "median", "nan_policy": "omit"} | options
    return rt.omnibus_scan(data, groups, **options).summary()


def cells_of(summary):
    return summary.filter(like="(n = ").to_numpy().tolist()


def test_each_kind_of_feature_has_its_own_cells():
    plain, summary = summary_of(TRIAL, "arm", estimates=None), summary_of(TRIAL, "arm")
    assert summary.iloc[:, :-2].to_dict("list") == {
        "feature": ["score", "responded", "grade"],
        "shown as": ["median (Q1 to Q3)", "n (%)", "median"],
        "a (n = 4)": ["2.50 (1.75 to 3.25)", "1 (25%)", "none to moderate"],
        "b (n = 5)": ["7.00 (5.75 to 8.25)", "2 (67%)", "mild"],
        "c (n = 3)": ["11.00 (10.50 to 11.50)", "3 (100%)", "severe"],
        "missing": ["0 / 1 / 0", "0 / 2 / 0", "0"],
    }
    pd.testing.assert_frame_equal(summary.iloc[:, -2:], plain.iloc[:, -2:])
    assert list(plain)[:5] == ["feature", "n", "H", "df", "epsilon squared"]


def test_polars_and_another_order_of_features_give_the_same_rows():
    table = pl.from_pandas(TRIAL.drop(columns="grade"))
    table = table.with_columns(grade=pl.Series(list(TRIAL["grade"]), dtype=pl.Enum(GRADES)))
    summary = summary_of(table, "arm", features=["grade", "responded", "score"])
    assert cells_of(summary) == cells_of(summary_of(TRIAL, "arm"))[::-1]


def test_a_pickle_keeps_the_labels_and_names_nothing_private():
    result = rt.omnibus_scan(TRIAL, "arm", estimates="median")
    stored = pickle.dumps(result)
    pd.testing.assert_frame_equal(pickle.loads(stored).summary(), result.summary())
    assert not any("ranktest_numba._" in str(own) for _, own, _ in pickletools.genops(stored))


def test_a_nan_that_is_not_omitted_blanks_its_group_and_is_counted():
    summary = summary_of(TRIAL, "arm", nan_policy="propagate")
    assert summary["b (n = 5)"].tolist() == ["-", "-", "mild"]
    assert summary["a (n = 4)"][1] == "1 (25%)"
    assert summary["missing"].tolist() == ["0 / 1 / 0", "0 / 2 / 0", "0"]


def test_only_zeros_and_ones_are_counted():
    columns = np.zeros((12, 5))
    columns[:2] = [[1, 1, 1, 0.5, 0], [1, 2, -1, 1.5, 0]]
    summary = summary_of(sparse.csr_array(columns), adjust=None)
    assert list(summary)[-2:] == ["c (n = 3)", "p"]
    assert (summary["shown as"] == "n (%)").tolist() == [True, False, False, False, True]
    assert cells_of(summary)[0] == ["2 (50%)", "0 (0%)", "0 (0%)"]


def test_a_share_is_never_rounded_to_none_or_to_all():
    values = np.r_[1, np.zeros(299), 0, np.ones(299)]
    assert cells_of(summary_of(values, np.arange(600) // 300)) == [["1 (0.3%)", "299 (99.7%)"]]


def test_times():
    days = pd.to_datetime("2024-03-01") + pd.to_timedelta(range(12), "D")
    table = {
        "wait": pd.to_timedelta(range(12), "min"),
        "no wait": pd.to_timedelta([0] * 12, "min"),
        "day": days,
        "zoned": days.tz_localize("Asia/Tokyo"),
        "woke": [datetime.time(hour) for hour in range(12)],
    }
    assert [row[:2] for row in cells_of(summary_of(table))] == [
        ["90 (45 to 135) s", "360 (300 to 420) s"],
        ["0 (0 to 0) s", "0 (0 to 0) s"],
        ["2024-03-02 12:00", "2024-03-07"],
        ["2024-03-02 03:00 UTC", "2024-03-06 15:00 UTC"],
        ["01:30:00", "06:00:00"],
    ]


def test_subsets_of_different_sizes():
    table = {"x": [0, 1, 1, 5, 0, 1, 1, 7, 8, 0, 0, 1], "grade": TRIAL["grade"]}
    sites = list("eeeweeewweee")
    result = rt.omnibus_scan(table, ARMS, by=sites, estimates="median")
    summary = result.summary()
    assert summary["n"].tolist() == ["3 / 3 / 3"] * 2 + ["1 / 2 / 0"] * 2
    assert summary["shown as"].tolist() == ["median (Q1 to Q3)", "median"] * 2
    assert summary["b (n = 2 to 3)"].tolist()[2:] == ["7.50 (7.25 to 7.75)", "moderate to severe"]
    assert summary["c (n = 0 to 3)"].tolist()[2:] == ["-", "-"]
    assert "missing" not in summary
    west = result.within("w").summary()
    assert list(west)[2:-2] == ["a (n = 1)", "b (n = 2)", "c (n = 0)"]
    assert cells_of(west) == cells_of(summary)[2:]


def test_repeated_visits_describe_the_ids_that_were_used():
    visits = pd.DataFrame({"week": [0, 4, 8] * 5, "id": np.arange(15) // 3, "x": np.arange(15.0)})
    visits["ill"] = visits["x"] < 4
    visits.loc[4, "x"] = np.nan
    summary = summary_of(visits[:-1], "week", paired_by="id")
    assert summary.iloc[:, 2:-2].to_dict("list") == {
        "week 0 (n = 5)": ["6.0 (3.0 to 7.5)", "2 (50%)"],
        "week 4 (n = 5)": ["7.0 (4.0 to 8.5)", "1 (25%)"],
        "week 8 (n = 5)": ["8.0 (5.0 to 9.5)", "1 (25%)"],
        "missing": ["0 / 1 / 1", "0 / 0 / 1"],
        "ids left out": ["2", "1"],
    }


@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
def test_no_label_takes_another_columns_heading(library):
    table = TRIAL.assign(arm=np.repeat(["p", "missing", "feature"], 4), missing="site")
    result = rt.omnibus_scan(table, "arm", by="missing", estimates="median", adjust=None)
    summary = result.summary(library)
    assert list(getattr(summary, "column_names", None) or summary.columns) == [
        *("subset", "feature", "shown as", "feature (n = 4)", "missing (n = 4)", "p (n = 4)"),
        *("missing", "p"),
    ]


def test_a_mask_of_features_leaves_their_rows_out():
    cube, mask = np.arange(48).reshape(12, 2, 2), np.array([[False, True], [False, False]])
    assert cells_of(summary_of(cube, features=mask)) == cells_of(summary_of(cube[:, 0, 1]))


def test_the_printed_result_says_how_to_get_the_table():
    without, with_medians = (
        " ".join(str(rt.omnibus_scan(TRIAL, "arm", estimates=own)).split())
        for own in (None, "median")
    )
    assert 'scan with estimates="median" and call .summary()' in without
    assert "each group's median, call .summary()" in with_medians
