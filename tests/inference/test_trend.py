"""Cuzick's test and Page's test."""

import datetime
import pickle

import anndata
import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse, stats

import ranktest_numba as rt

from ..reference import assert_close, assert_same
from ..reference_groups import trend_z
from ..samples import KINDS, draw
from .test_omnibus import GROUPS, IDS, ROWS, VALUES
from .test_omnibus_strata import APART, SITES

FIELDS = ("zstatistic", "correlation", "pvalue", "log_pvalue", "n", "mean_rank")
STEPS, DOSES = ROWS % 4, np.array([0, 1, 3, 10])
WORDS = ["none", "low", "medium", "high"]
LABELS = np.array(WORDS)[STEPS]
PLAIN = {"method": "asymptotic", "scores": dict(enumerate(DOSES))}


@pytest.mark.parametrize(
    ("strata", "expected"),
    [
        (SITES, [1.150800351203858, 0.249814380283963]),
        (APART, [-0.473007185166155, 0.636208052996764]),
    ],
)
def test_against_coin(strata, expected):
    # coin 1.4.3: independence_test(y ~ dose | s), with y as in test_omnibus_strata.py.
    result = rt.trend_scan(VALUES, STEPS, strata=strata, **PLAIN)
    assert_close([result.zstatistic, result.pvalue], expected)


@pytest.mark.parametrize("kind", KINDS)
def test_each_feature_against_the_correlation_of_its_ranks(kind):
    (data,) = draw(kind, (36, 9))
    result = rt.trend_scan(data, STEPS, nan_policy="omit", alternative="less", **PLAIN)
    for feature, column in enumerate(data.T):
        kept = ~np.isnan(column)
        r = stats.pearsonr(stats.rankdata(column[kept]), DOSES[STEPS[kept]]).statistic
        z = r * np.sqrt(kept.sum() - 1)
        found = [getattr(result, name)[feature] for name in FIELDS[:3]]
        np.testing.assert_allclose(found, [z, r, stats.norm.cdf(z)], 1e-12, 1e-14)


@pytest.mark.parametrize("design", [{"strata": SITES}, {"paired_by": IDS}])
def test_within_strata_and_subjects(design):
    (strata,) = design.values()
    result = rt.trend_scan(VALUES, STEPS, **design, **PLAIN)
    table = pd.DataFrame({"rank": VALUES, "dose": DOSES[STEPS]})
    table["rank"] = table["rank"].groupby(strata).transform(lambda own: own.rank() / (len(own) + 1))
    centred = table - table.groupby(strata).transform("mean")
    expected = [trend_z(VALUES, STEPS, strata, DOSES), centred.corr().iloc[0, 1]]
    assert_close([result.zstatistic, result.correlation], expected)


def test_pages_test_against_scipy():
    table = np.random.default_rng(0).normal(np.arange(4) / 4, size=(9, 4))
    options = {"alternative": "greater", "method": "asymptotic"}
    result = rt.trend_scan(table.ravel(), STEPS, paired_by=IDS, **options)
    assert_close(result.pvalue, stats.page_trend_test(table, method="asymptotic").pvalue)


def test_the_logarithm_beyond_underflow():
    steps = np.arange(3001) % 3
    result = rt.trend_scan(steps, steps, alternative="greater", method="asymptotic")
    assert_close(result.log_pvalue, stats.norm.logsf(result.zstatistic))


ORDERED = pd.Categorical(LABELS, ["unused", *WORDS], ordered=True)
ORDERS = {
    "only": (LABELS, {"only": WORDS}),
    "scores": (LABELS, {"scores": dict(zip([*WORDS, "unused"], range(5), strict=True))}),
    "series": (LABELS, {"scores": pd.Series([0.1, 0.2, 0.3, 0.4], WORDS)}),
    "pandas": (ORDERED, {}),
    "set": (pd.Series(ORDERED), {"only": set(WORDS)}),
    "polars": (pl.Series(LABELS, dtype=pl.Enum(WORDS)), {}),
    "arrow": (pa.array(ORDERED), {}),
    "arrow in pandas": (pd.Series(pd.arrays.ArrowExtensionArray(pa.array(ORDERED))), {}),
    "numbers": (DOSES[STEPS].tolist(), {}),
    "unordered numbers": (pd.Categorical(DOSES[STEPS], [3, 0, 10, 1]), {}),
    "falling numbers": (pd.Categorical(-STEPS, [0, -1, -2, -3], ordered=True), {}),
    "dates": (np.datetime64("2024-01-01") + DOSES[STEPS], {}),
    "zoned dates": (pd.Series(pd.to_datetime(DOSES[STEPS], unit="D", utc=True)), {}),
    "durations": ([datetime.timedelta(int(dose)) for dose in DOSES[STEPS]], {}),
}


@pytest.mark.parametrize(("groups", "options"), ORDERS.values(), ids=ORDERS)
def test_each_way_to_give_the_order(groups, options):
    assert_same(rt.trend_scan(VALUES, groups, **options), rt.trend_scan(VALUES, STEPS), FIELDS)


def test_a_named_column_keeps_its_order():
    table, expected = (
        pd.DataFrame({"y": VALUES, "dose": ORDERED}),
        rt.trend_scan(VALUES[:, None], STEPS),
    )
    cells = anndata.AnnData(VALUES[:, None], table.rename(index=str))
    polars = pl.DataFrame({"y": VALUES, "dose": ORDERS["polars"][0]})
    for held in (table, table.set_index("dose"), pa.table(table), polars, cells):
        result = rt.trend_scan(held, "dose")
        assert result.groups.tolist() == WORDS
        assert_same(result, expected, FIELDS)


@pytest.mark.parametrize(
    "scores",
    [
        2**62 + DOSES,
        [10**400 + int(dose) for dose in DOSES],
        2.0**1000 * DOSES,
        [0, 1e-300, 3e-300, 1e-299],
        [1000.0, 1000.1, 1000.3, 1001.0],
        np.float32([0, 0.1, 0.3, 1]),
        np.datetime64("2024-01-01", "ns") + DOSES,
        pd.to_datetime(1_700_000_000 + DOSES, unit="s"),
    ],
)
def test_only_the_spacing_of_the_scores_matters(scores):
    result = rt.trend_scan(VALUES, STEPS, method="asymptotic", scores=dict(enumerate(scores)))
    assert_same(result, rt.trend_scan(VALUES, STEPS, **PLAIN), FIELDS)


@pytest.mark.parametrize(
    ("groups", "options", "message"),
    [
        (LABELS, {}, "no declared order"),
        (pd.Categorical(LABELS), {}, "no declared order"),
        (pl.Series(LABELS, dtype=pl.Categorical), {}, "no declared order"),
        (pa.array(LABELS).dictionary_encode(), {}, "no declared order"),
        (LABELS, {"only": set(WORDS)}, "no declared order"),
        ([STEPS, SITES], {}, "no declared order"),
        (STEPS, {"only": [1]}, "at least two groups"),
        (STEPS, {"scores": [1, 2, 3, 4]}, "must map each label"),
        (STEPS, {"scores": {0: 1, 1: 2, 3: 4}}, r"lacks the groups \[2\]"),
        (STEPS, {"scores": dict.fromkeys(range(4), 2.5)}, "all equal"),
        (STEPS, {"scores": dict(enumerate([1, 2, 3, np.inf]))}, "finite"),
        (STEPS, {"scores": dict(enumerate([1, 2, 3, np.nan]))}, "finite"),
        (STEPS, {"scores": dict(enumerate([1, 2, 3, None]))}, "finite"),
        (STEPS, {"scores": dict(enumerate("1234"))}, "`scores`"),
        (STEPS, {"method": "exact"}, "'calibrated', 'asymptotic' or a PermutationMethod"),
        (None, {}, "`groups` must have"),
    ],
)
def test_what_is_refused(groups, options, message):
    with pytest.raises(ValueError, match=message):
        rt.trend_scan(VALUES, groups, **options)


def test_a_subset_keeps_the_scores_of_the_groups_that_it_has():
    by = np.where(ROWS < 20, "x", np.where(STEPS < 2, "y", "z"))
    scores = dict(enumerate([0.1, 0.1, 3, 10]))
    with pytest.warns(RuntimeWarning, match="two groups with different scores"):
        result = rt.trend_scan(VALUES, STEPS, by=by, scores=scores)
    assert np.isnan(result.pvalue).tolist() == [False, True, False]
    alone = rt.trend_scan(VALUES[by == "z"], STEPS[by == "z"])
    assert_close(result.within("z").zstatistic, alone.zstatistic)


@pytest.mark.parametrize("design", [{}, {"strata": SITES}, {"paired_by": IDS}])
def test_every_container_gives_the_same_answers(design):
    data = np.random.default_rng(0).poisson(1, (36, 9))
    expected = rt.trend_scan(data, STEPS, **design)
    for form in (sparse.csr_array(data), da.from_array(data, (20, 4)), pl.DataFrame(data)):
        assert_same(rt.trend_scan(form, STEPS, **design), expected, FIELDS)


def test_the_frame_the_view_and_the_pickle():
    table = {"up": VALUES + 3 * STEPS, "down": VALUES - 4 * STEPS}
    stored = pickle.dumps(rt.trend_scan(table, GROUPS, only=list("abcd"), method="asymptotic"))
    result = pickle.loads(stored)
    assert b"ranktest_numba." not in stored
    assert {*result.to_frame()} == {"feature", "adjusted_pvalue", "method", *FIELDS[:-1]}
    text = " ".join(str(result).split())
    for part in ("Cuzick's", "Scores: 1, 2, 3 and 4", "yes, rising", "yes, falling", "normal appr"):
        assert part in text
    assert len(result.summary()) == 2
