"""The Kruskal-Wallis test, Friedman's test and Dunn's test."""

import itertools
import pickle
from functools import partial

import anndata
import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from scipy import sparse, stats

import ranktest_numba as rt
from ranktest_numba._api.arguments import rank_sum_options
from ranktest_numba._engine.combinations import Omnibus

from ..reference import assert_close, assert_same
from ..samples import KINDS, draw

FIELDS = ("statistic", "df", "pvalue", "log_pvalue", "n", "effect_size", "mean_rank")
ROWS = np.arange(36)
GROUPS, IDS = np.array(list("abcd"))[ROWS % 4], ROWS // 4
VALUES = (3 * np.sin((ROWS + 1) ** 2) + ROWS % 4 + 1).round()
DESIGNS = pytest.mark.parametrize("design", [{}, {"paired_by": IDS}], ids=["Kruskal", "Friedman"])
asymptotic = partial(rt.omnibus_scan, method="asymptotic")


class TestKnownValues:
    """R 4.5.3 and rstatix 0.7.3, with g = GROUPS, id = IDS and v = VALUES."""

    def test_kruskal_wallis(self):
        # kruskal.test(v[1:34], g[1:34])
        result = asymptotic(VALUES[:34], GROUPS[:34])
        assert_close([result.statistic, result.pvalue], [2.871378225135249, 0.411884174529398])
        assert (result.df, result.n, result.effect_size) == (3, 34, result.statistic / 33)

    def test_dunn(self):
        # dunn_test(data.frame(v, g)[1:34, ], v ~ g, p.adjust.method = "holm"), whose statistic is
        # positive when the second group ranks higher.
        frame = asymptotic(VALUES[:34], GROUPS[:34]).dunn()
        assert list(frame) == ["group", "reference", "zstatistic", "pvalue", "adjusted_pvalue"]
        assert (frame.group + frame.reference).tolist() == ["ab", "ac", "ad", "bc", "bd", "cd"]
        assert_close(-frame.zstatistic[[1, 5]], [1.437353749266755, -0.405948281792936])
        assert_close(frame.pvalue[[1, 5]], [0.150617503534204, 0.684780601358619])
        assert_close(frame.adjusted_pvalue, [1, 0.903705021205222, 1, 0.971239726084075, 1, 1])

    def test_friedman(self):
        # friedman.test(v, g, id); friedman_effsize(data.frame(v, g, id), v ~ g | id)
        result = asymptotic(VALUES, GROUPS, paired_by=IDS)
        expected = [3.035714285714286, 0.386151446745906, 0.112433862433862]
        assert_close([result.statistic, result.pvalue, result.effect_size], expected)

    def test_friedman_without_an_incomplete_id(self):
        # m <- matrix(v, ncol = 4, byrow = TRUE); m[2, 3] <- NA; friedman.test(m)
        with_nan, kept = np.where(ROWS == 6, np.nan, VALUES), ROWS != 6
        for result in (
            asymptotic(with_nan, GROUPS, paired_by=IDS, nan_policy="omit"),
            asymptotic(VALUES[kept], GROUPS[kept], paired_by=IDS[kept]),
        ):
            assert_close([result.statistic, result.pvalue], [3.04054054054054, 0.38541675976221])
            assert result.n == 8

    @pytest.mark.parametrize(
        ("n", "groups", "expected"),
        [
            (3001, 2, -1504.22930819248),
            (3001, 5, -1492.68611316837),
            (5001, 302, -1932.75744062191),
        ],
    )
    def test_the_logarithm_beyond_underflow(self, n, groups, expected):
        # pchisq(n - 1, groups - 1, lower.tail = FALSE, log.p = TRUE). Constant groups give n - 1.
        labels = np.arange(n) % groups
        result = asymptotic(labels, labels)
        assert_close([result.log_pvalue, result.effect_size], [expected, 1])
        assert "e-" in result.summary().p[0]

    @pytest.mark.parametrize("groups", [2, 3, 50, 2001, 3000])
    def test_the_tail_for_any_degrees_of_freedom(self, groups):
        labels = np.arange(4 * groups) % groups
        data = draw("continuous", (len(labels), 4))[0] + np.outer(labels % 2, [0, 0.2, 0.5, 1])
        result = asymptotic(data, labels)
        assert_close(result.pvalue, stats.chi2.sf(result.statistic, groups - 1), 1e-10)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("held", [np.asarray, sparse.csr_array])
def test_kruskal_wallis_and_dunn_for_each_feature(kind, held):
    (data,), groups = draw(kind, (34, 11)), GROUPS[:34]
    result = asymptotic(held(data), groups, nan_policy="omit")
    frame = result.dunn("bonferroni", adjust_within="feature")
    for feature, column in enumerate(data.T):
        ranks, own = stats.rankdata(column[column == column]), groups[column == column]
        by_group = [ranks[own == group] for group in "abcd"]
        assert_close([result.statistic[feature], result.pvalue[feature]], stats.kruskal(*by_group))
        assert_close(result.mean_rank[:, feature], [*map(np.mean, by_group)])
        z = [
            (a.mean() - b.mean()) / np.sqrt(ranks.var(ddof=1) * (1 / len(a) + 1 / len(b)))
            for a, b in itertools.combinations(by_group, 2)
        ]
        rows, pvalues = frame[frame.feature == feature], 2 * stats.norm.sf(np.abs(z))
        assert_close([rows.zstatistic, rows.pvalue], [z, pvalues])
        assert_close(rows.adjusted_pvalue, np.minimum(6 * pvalues, 1))
    assert_close(result.adjusted_pvalue, stats.false_discovery_control(result.pvalue))


@pytest.mark.parametrize("kind", KINDS)
def test_friedman_for_each_feature(kind):
    (data,), order = draw(kind, (36, 11)), np.random.default_rng(0).permutation(36)
    result = asymptotic(data[order], GROUPS[order], paired_by=IDS[order], nan_policy="omit")
    for feature, column in enumerate(data.T):
        table = column.reshape(9, 4)
        ranks = stats.rankdata(table[~np.isnan(table).any(axis=1)], axis=1)
        expected = stats.friedmanchisquare(*ranks.T)
        assert_close([result.statistic[feature], result.pvalue[feature]], expected)
        assert_close(result.mean_rank[:, feature], ranks.mean(axis=0))
        assert result.n[feature] == len(ranks)


@DESIGNS
def test_a_group_without_values_is_left_out(design):
    data = np.c_[VALUES, np.where(GROUPS == "b", np.nan, VALUES), np.ones(36)]
    expected = asymptotic(VALUES, GROUPS, only=["a", "c", "d"], **design)
    for result in (
        asymptotic(data, GROUPS, nan_policy="omit", **design),
        asymptotic(np.ma.masked_invalid(data), GROUPS, **design),
    ):
        assert result.df.tolist() == [3, 2, 3]
        assert_close(result.pvalue[1:], [expected.pvalue, np.nan])
        assert_close(result.mean_rank[:, 1], np.insert(expected.mean_rank, 1, np.nan))
        assert "left out a group" in str(result)
        assert "all the values are equal" in str(result)


def test_dunns_family_leaves_out_the_pairs_of_an_empty_group():
    data = np.where(GROUPS == "b", np.nan, VALUES)
    frame = rt.omnibus_scan(data, GROUPS, nan_policy="omit").dunn().dropna(ignore_index=True)
    pd.testing.assert_frame_equal(frame, rt.omnibus_scan(data, GROUPS, only=list("acd")).dunn())


@DESIGNS
def test_nans_propagate_or_are_refused(design):
    data = np.ma.array(np.c_[VALUES, np.where(ROWS == 5, np.nan, VALUES)], mask=False)
    data[30] = np.ma.masked
    result = rt.omnibus_scan(data, GROUPS, **design)
    assert np.isnan(result.pvalue).tolist() == [False, True]
    assert np.isnan(result.mean_rank[:, 1]).all()
    assert "nan_policy" in str(result)
    with pytest.raises(ValueError, match="NaN in feature 1, and"):
        rt.omnibus_scan(data, GROUPS, nan_policy="raise", **design)


def test_a_nan_of_an_id_that_is_not_used_does_not_propagate():
    values = np.where(ROWS == 34, np.nan, VALUES)
    result = rt.omnibus_scan(values[:35], GROUPS[:35], paired_by=IDS[:35])
    assert_same(result, rt.omnibus_scan(VALUES[:32], GROUPS[:32], paired_by=IDS[:32]), FIELDS)


@DESIGNS
def test_each_subset_is_tested_by_itself(design):
    (data,), by = draw("rounded", (36, 5)), np.where(ROWS < 20, "x", "y")
    by[(by == "y") & (GROUPS == "d")] = "z"
    with pytest.warns(RuntimeWarning, match="fewer than two groups"):
        result = rt.omnibus_scan(data, GROUPS, by=by, adjust_within="subset", **design)
    for position, subset in enumerate("xy"):
        own = {name: labels[by == subset] for name, labels in design.items()}
        alone = rt.omnibus_scan(data[by == subset], GROUPS[by == subset], **own)
        for name in ("statistic", "df", "n", "adjusted_pvalue"):
            assert_close(getattr(result, name)[position], getattr(alone, name))
    assert np.isnan(result.pvalue[2]).all()
    assert result.mean_rank.shape == (4, 3, 5)
    assert result.to_frame().subset.tolist() == [*"xxxxxyyyyyzzzzz"]


@DESIGNS
def test_every_container_gives_the_same_answers(design, tmp_path):
    data = np.random.default_rng(0).poisson(1, (36, 9))
    anndata.AnnData(sparse.csr_matrix(data)).write_h5ad(tmp_path / "cells.h5ad")
    backed = anndata.read_h5ad(tmp_path / "cells.h5ad", backed="r")
    expected = rt.omnibus_scan(data, GROUPS, **design)
    forms = [sparse.csr_array(data), sparse.csc_array(data), da.from_array(data, (20, 4)), backed]
    forms += [pl.DataFrame(data), data + 2**62, data.astype("M8[ns]"), data.astype(object)]
    forms += [
        pd.DataFrame(data)
        .map("{:02}".format)
        .astype("category")
        .apply(lambda c: c.cat.as_ordered())
    ]
    for form in forms:
        assert_same(rt.omnibus_scan(form, GROUPS, **design), expected, FIELDS)
    backed.file.close()


def test_several_axes_of_features_with_a_mask_and_a_pickle():
    grid = xr.DataArray(draw("continuous", (2, 36, 3))[0], dims=("lat", "year", "lon"))
    mask = np.arange(6).reshape(2, 3) > 0
    stored = pickle.dumps(rt.omnibus_scan(grid, GROUPS, axis="year", features=mask))
    result, flat = pickle.loads(stored), grid.values.swapaxes(0, 1).reshape(36, 6)
    expected = rt.omnibus_scan(flat, GROUPS, features=[1, 2, 3, 4, 5])
    assert b"ranktest_numba." not in stored
    assert result.mean_rank.dims == ("group", "lat", "lon")
    assert_close(result.adjusted_pvalue.values.ravel(), [np.nan, *expected.adjusted_pvalue])
    assert_close(result.top(2).pvalue, np.sort(expected.pvalue)[:2])
    assert len(result.summary()) == 5
    assert "<table>" in result._repr_html_()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rt.omnibus_scan(VALUES, GROUPS, method="auto"), "'calibrated', 'asymptotic' or"),
        (lambda: rt.omnibus_scan(VALUES, GROUPS).dunn(reference="e"), "`reference` must be one of"),
        (lambda: rt.omnibus_scan(VALUES, GROUPS).dunn(adjust_within="x"), "`adjust_within` must"),
        (lambda: rt.omnibus_scan(VALUES, None), "`groups` must have"),
        (lambda: rt.omnibus_scan(VALUES, GROUPS, only=["a"]), "at least two groups"),
        (lambda: rt.omnibus_scan(VALUES, GROUPS, adjust="max-t"), "needs a PermutationMethod"),
        (lambda: rt.omnibus_scan(VALUES, GROUPS, adjust_within="group"), "'all', 'subset'"),
        (
            lambda: rt.omnibus_scan(VALUES, GROUPS, paired_by=ROWS),
            r"no subject is complete.*pairwise_scan\(paired_by",
        ),
        (lambda: rt.omnibus_scan(VALUES, GROUPS, paired_by=ROWS // 8), "more than once"),
        (
            lambda: rt.omnibus_scan(VALUES, GROUPS, paired_by=IDS).dunn(),
            r"pairwise_scan\(paired_by",
        ),
        (lambda: rt.omnibus_scan(np.arange(46_000), np.arange(46_000) // 2).dunn(), "250,000,000"),
    ],
)
def test_what_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_dunn_against_a_control_and_its_families():
    result = asymptotic(draw("rounded", (36, 5))[0], GROUPS, by=ROWS < 20)
    every, frame = result.dunn(None), result.dunn(reference="d")
    assert (frame.group + frame.reference).unique().tolist() == ["ad", "bd", "cd"]
    assert_close(frame.zstatistic, every.zstatistic[every.reference == "d"])
    assert_close(result.dunn(reference="a").zstatistic, -every.zstatistic[every.group == "a"])
    families = {None: np.zeros(30), "feature": ["subset", "feature"], "group": "group"}
    for within, keys in (families | {"subset": ["group", "subset"]}).items():
        frame = result.dunn("bh", reference="d", adjust_within=within)
        expected = frame.groupby(keys).pvalue.transform(stats.false_discovery_control)
        assert_close(frame.adjusted_pvalue, expected)


def test_dunn_in_several_batches():
    data = draw("rounded", (36, 1500))[0]
    frame, last = rt.omnibus_scan(data, GROUPS).dunn(), rt.omnibus_scan(data[:, -1], GROUPS).dunn()
    np.testing.assert_array_equal(frame.pvalue[frame.feature == 1499], last.pvalue)


def test_dunn_with_more_pairs_than_fit_a_batch():
    values, groups = draw("continuous", (210, 2))[0], np.arange(210) % 70
    result = rt.omnibus_scan(values, groups)
    every = result.dunn()
    assert_close(every.pvalue[every.reference == 69], result.dunn(reference=69).pvalue)


@pytest.mark.parametrize("groups", [128, 129, 700])
@pytest.mark.parametrize("kind", ["continuous", "rounded"])
def test_friedman_with_many_groups(groups, kind):
    data = draw(kind, (4, groups, 9))[0].astype(float)
    data[0, 5, 1] = data[:, 7, 2] = np.nan
    ids, labels = np.divmod(np.arange(4 * groups), groups)
    result = asymptotic(data.reshape(-1, 9), labels, paired_by=ids, nan_policy="omit")
    tables = [data[..., 0], data[1:, :, 1], np.delete(data[..., 2], 7, axis=1), data[..., 8]]
    expected = [stats.friedmanchisquare(*table.T).statistic for table in tables]
    assert_close(result.statistic[[0, 1, 2, 8]], expected, 1e-11)


def test_a_feature_without_a_complete_subject_points_to_pairs():
    values = np.where(ROWS % 4 == IDS % 4, np.nan, VALUES)
    with pytest.warns(RuntimeWarning, match=r"no id has a value in all.*pairwise_scan\(paired_by"):
        rt.omnibus_scan(values, GROUPS, paired_by=IDS, nan_policy="omit")


def test_the_view_names_the_methods_that_ran():
    def words_of(result):
        return " ".join(str(result).split())

    assert "P-values: chi-squared approximation" in words_of(asymptotic(VALUES, GROUPS))
    assert "P-values: exact" in words_of(rt.omnibus_scan(np.ones(36), GROUPS))
    text = words_of(rt.omnibus_scan(np.where(ROWS, VALUES, np.nan), GROUPS))
    assert "Sample sizes: 8 to 9 observations in each group P-values: none" in text


def test_a_method_without_steps_is_refused():
    with pytest.raises(ValueError, match="only these methods: 'calibrated', 'asymptotic'"):
        Omnibus(rank_sum_options("exact", False, "two-sided", "omit", "double"))
