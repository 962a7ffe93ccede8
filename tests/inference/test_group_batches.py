"""What the steps to the p-values of several groups are given."""

import pickle
from collections import Counter
from itertools import product

import dask.array as da
import numpy as np
import pytest
from scipy import sparse

import ranktest_numba as rt
from ranktest_numba._inference.groups.steps import STEPS
from ranktest_numba._options import ASYMPTOTIC, CALIBRATED

from ..reference import assert_close
from ..samples import KINDS, draw

ROWS = np.arange(48)
GROUPS = ROWS % 4


@pytest.fixture
def given(monkeypatch):
    """Each test that reaches a step, as its tables of (blocks, sizes, repeats) and its scores."""
    seen = []

    def record(batch, chosen, options):
        assert np.isfinite(batch.statistic[chosen]).all()
        assert batch.sizes.dtype == batch.df.dtype == np.int32
        assert batch.sizes.shape[:2] == batch.tie_correction.shape
        for run, tables in batch.iter_tables(chosen):
            assert all(own.dtype == np.int64 and own.flags.c_contiguous for own in tables)
            blocks = map(tuple, np.split(tables.blocks, tables.first_block[1:-1]))
            strata = list(zip(blocks, map(tuple, tables.sizes), tables.repeats, strict=True))
            for i, test in enumerate(run):
                own = strata[tables.first_stratum[i] : tables.first_stratum[i + 1]]
                seen.append((own, None if batch.scores is None else batch.scores[test].tolist()))
        return chosen

    monkeypatch.setitem(STEPS, CALIBRATED, (record, *STEPS[ASYMPTOTIC]))
    return seen


def margins(values, groups, strata):
    for stratum in np.unique(strata):
        rows = (strata == stratum) & ~np.isnan(values)
        blocks, sizes = pattern(values[rows]), np.bincount(groups[rows], minlength=4)
        if len(blocks) > 1 and np.count_nonzero(sizes) > 1:
            yield blocks, tuple(sizes)


def pattern(values):
    return tuple(np.unique(values, return_counts=True)[1])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("held", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("strata", [None, np.sqrt(ROWS).astype(int)])
def test_the_tables_of_independent_groups(given, kind, held, strata):
    (data,), by = draw(kind, (48, 9)), ROWS // 24
    rt.omnibus_scan(held(data), GROUPS, strata=strata, by=by, nan_policy="omit")
    strata = 0 * ROWS if strata is None else strata
    expected = [
        [(*own, 1) for own in margins(column[rows], GROUPS[rows], strata[rows])]
        for column in data.T
        for rows in (by == 0, by == 1)
    ]
    assert given == [(own, None) for own in expected if own]


@pytest.mark.parametrize("kind", KINDS)
def test_the_tables_of_subjects_are_counted_in_an_order_of_their_own(given, kind):
    (data,), ids = draw(kind, (48, 5)), ROWS // 4
    data = data.astype(float)
    data[GROUPS == 1, 0] = np.nan
    rt.trend_scan(data, GROUPS, paired_by=ids, nan_policy="omit")
    for column, (tables, scores) in zip(data.T, given, strict=True):
        wanted = tuple(int((~np.isnan(column[group == GROUPS])).any()) for group in range(4))
        expected = Counter(own for own in margins(column, GROUPS, ids) if own[1] == wanted)
        assert sorted(tables) == sorted((*own, count) for own, count in expected.items())
        assert scores == [0, 1, 2, 3]
    rt.trend_scan(data[::-1], GROUPS[::-1], paired_by=ids, nan_policy="omit")
    assert given[5:] == given[:5]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("held", [np.asarray, sparse.csr_array, da.from_array])
def test_dunns_tables_have_the_whole_pattern_and_pool_the_other_groups(given, kind, held):
    (data,), groups = draw(kind, (48, 3)), np.repeat(range(4), [9, 10, 12, 17])
    result = pickle.loads(pickle.dumps(rt.omnibus_scan(held(data), groups, nan_policy="omit")))
    given.clear()
    result.dunn(reference=1)
    expected = []
    for group, column in product((0, 2, 3), data.T):
        ((blocks, sizes),) = margins(column, groups, 0 * ROWS)
        n1, n2 = sizes[group], sizes[1]
        expected.append(([(blocks, (n1, n2, sum(sizes) - n1 - n2), 1)], [1 / n1, -1 / n2, 0]))
    assert given == expected


def test_a_long_pattern_keeps_its_big_blocks_and_its_ends(given):
    blocks = [2, 1] * 60 + [50] + [1, 2] * 60
    values = np.repeat(range(len(blocks)), blocks)
    result = rt.omnibus_scan(values, np.arange(len(values)) % 2)
    result.dunn()
    ((kept, _, _),), _ = given[-1]
    assert (sum(kept), max(kept)) == (len(values), 50)
    assert kept[:20] == kept[:-21:-1] == (2, 1) * 10
    assert sum(kept[: kept.index(50)]) == 180
    assert len(result._entries["outline"]) == 48


def test_a_long_pattern_is_whole_where_few_lie_outside_the_largest_group(given):
    values = np.repeat(range(120), [2, 1] * 60)
    rt.omnibus_scan(values, np.arange(180) < 2).dunn()
    assert given[-1][0][0][0] == (2, 1) * 60


@pytest.mark.parametrize("design", [{}, {"strata": ROWS // 20}, {"paired_by": ROWS // 4}])
def test_a_constant_feature_reaches_no_step_and_is_as_in_a_scan(given, design):
    two = rt.scan(np.ones(48), GROUPS, reference=0)
    overall, trend = (f(np.ones(48), GROUPS, **design) for f in (rt.omnibus_scan, rt.trend_scan))
    for result in (overall, trend):
        assert (result.pvalue, result.log_pvalue, result.method) == (
            two.pvalue[0],
            0,
            two.method[0],
        )
    assert overall.statistic == overall.effect_size == trend.zstatistic == trend.correlation == 0
    if not design:
        assert_close(overall.dunn()[["zstatistic", "pvalue"]], [[0, 1]] * 6)
    assert not given
