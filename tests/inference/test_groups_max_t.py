"""Max-t for the omnibus tests and the trend tests, against a list of every relabelling."""

import itertools

import numpy as np
import pytest
from scipy import sparse, stats

import ranktest_numba as rt

from ..reference import assert_close
from ..reference_groups import quadratic_form, trend_z

EVERY = {"method": rt.PermutationMethod(np.inf), "adjust": "max-t", "nan_policy": "omit"}
SCORES = np.array([0, 1, 5])
DESIGNS = {
    None: (np.array([2, 0, 1, 1, 0, 2, 2]), np.zeros(7, int)),
    "strata": (np.array([0, 1, 2, 2, 0, 1, 1, 2]), np.array([0, 0, 0, 0, 1, 1, 1, 2])),
    "paired_by": (np.array([0, 1, 2, 2, 1, 0, 0, 1, 2]), np.arange(9) // 3),
}


def data_for(groups):
    data = np.random.default_rng(1).normal(np.outer(groups, [2, 1, 1, -1, 0, 0, 1]))
    data[:, 2], data[:, 3], data[:, 5] = data[:, 2].round(), np.minimum(data[:, 3], -1) + 1, 4
    data[0, 1] = data[[1, 2], 6] = np.nan
    return data


def extremities(data, groups, strata, design, side):
    for column in data.T:
        if design == "paired_by":
            column = np.where(np.isin(strata, strata[np.isnan(column)]), np.nan, column)
        if side is None:
            form, df = quadratic_form(column, groups, strata, 3)
            yield -stats.chi2.logsf(form, df) if df else 0
        else:
            z = trend_z(column, groups, strata, SCORES)
            yield {"two-sided": abs(z), "less": -z}[side]


def by_enumeration(data, groups, strata, design, side):
    each = [set(itertools.permutations(groups[strata == own])) for own in np.unique(strata)]
    every = map(np.concatenate, itertools.product(*each))
    null = np.array([[*extremities(data, own, strata, design, side)] for own in every])
    observed = np.array([*extremities(data, groups, strata, design, side)])
    raw = [np.mean(null[:, observed <= own + 1e-9].max(axis=1) >= own - 1e-9) for own in observed]
    return [np.max(raw, where=observed >= own - 1e-9, initial=0) for own in observed]


def run(data, groups, side, **options):
    if side is None:
        return rt.omnibus_scan(data, groups, **EVERY | options)
    scores = dict(enumerate(SCORES))
    return rt.trend_scan(data, groups, scores=scores, alternative=side, **EVERY | options)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("side", [None, "two-sided", "less"])
def test_against_enumeration(design, side):
    groups, strata = DESIGNS[design]
    data, options = data_for(groups), {design: strata} if design else {}
    expected = by_enumeration(data, groups, strata, design, side)
    for held in (data, sparse.csr_array(data)):
        assert_close(run(held, groups, side, **options).adjusted_pvalue, expected)


@pytest.mark.parametrize("design", ["strata", "paired_by"])
@pytest.mark.parametrize("side", [None, "less"])
def test_random_draws_come_near_enumeration_on_any_number_of_threads(design, side):
    groups, strata = np.arange(18) % 3, np.arange(18) // (6 if design == "strata" else 3)
    data, options = data_for(groups) + np.sin(np.arange(18) ** 2)[:, None], {design: strata}
    drawn = options | {"method": rt.PermutationMethod(20_000, rng=0)}
    one, two = (run(data, groups, side, workers=n, **drawn).adjusted_pvalue for n in (1, 2))
    np.testing.assert_array_equal(one, two)
    exact = run(data, groups, side, **options).adjusted_pvalue
    assert (np.abs(one - exact) <= 4 * np.sqrt(exact * (1 - exact) / 20_000) + 1e-4).all()


@pytest.mark.parametrize("side", [None, "two-sided"])
def test_subjects_are_relabelled_among_the_groups_that_a_feature_has(side):
    groups, ids = DESIGNS["paired_by"]
    values, kept = np.array([1, np.nan, 5, 4, np.nan, 2, 0, np.nan, 3]), groups != 1
    result = run(values, groups, side, paired_by=ids)
    assert_close(result.adjusted_pvalue, 2 / 2**3)
    assert_close(run(values[kept], groups[kept], side, paired_by=ids[kept]).adjusted_pvalue, 2 / 8)


@pytest.mark.parametrize("design", DESIGNS)
def test_subsets_are_relabelled_independently(design):
    groups, strata = DESIGNS[design]
    data, options = data_for(groups), {design: strata} if design else {}
    alone = run(data, groups, None, **options).adjusted_pvalue
    twice = {name: np.tile(own, 2) for name, own in options.items()}
    twice["by"] = np.repeat([0, 1], len(groups))
    stacked = np.vstack([data, data]), np.tile(groups, 2), None
    assert_close(run(*stacked, adjust_within="subset", **twice).adjusted_pvalue, [alone, alone])
    assert_close(run(*stacked, **twice).adjusted_pvalue.min(), 1 - (1 - alone.min()) ** 2)


@pytest.mark.parametrize("side", [None, "two-sided"])
def test_a_group_whose_values_are_all_missing_gives_no_evidence(side):
    values = np.array([1, 2, 3, np.nan, np.nan, np.nan, 4, 5, 6])
    assert_close(run(values, np.arange(9) // 3, side).adjusted_pvalue, 2 / 20)
    assert_close(run(np.c_[values, values], np.arange(9) // 3, side).adjusted_pvalue, 4 / 20)


def test_a_side_that_is_mostly_missing_gives_no_evidence():
    values, groups = np.r_[1, 0, [np.nan] * 18, [0] * 20], np.arange(40) // 20
    drawn = EVERY | {"method": rt.PermutationMethod(999, rng=0)}
    assert_close(rt.scan(values, groups, reference=1, **drawn).adjusted_pvalue, 2 * 2 / 22)


@pytest.mark.parametrize("test", [rt.scan, rt.omnibus_scan, rt.trend_scan])
def test_a_result_of_all_permutations_prints(test):
    result = test(np.arange(9), np.arange(9) // 3, method=rt.PermutationMethod(np.inf))
    assert "P-values: exact" in " ".join(str(result).split())
