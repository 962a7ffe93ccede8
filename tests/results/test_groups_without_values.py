"""A group that has no values for a feature is left out of that feature's overall answers."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ranktest_numba as rt

from ..reference import assert_close

pytestmark = pytest.mark.filterwarnings("ignore:A sample is too small")

GROUPS = np.repeat(list("abcd"), 6)
IDS = np.tile(np.arange(6), 4)
DATA = np.random.default_rng(0).normal(size=(24, 3))
DATA[GROUPS == "b", 0] = DATA[GROUPS != "a", 2] = np.nan
KEPT = GROUPS != "b"


@pytest.mark.parametrize(
    ("data", "nan_policy"), [(DATA, "omit"), (np.ma.masked_invalid(DATA), "propagate")]
)
def test_kruskal(data, nan_policy):
    result = rt.omnibus_scan(data, GROUPS, nan_policy=nan_policy, method="asymptotic")
    expected = [
        stats.kruskal(*DATA[KEPT, 0].reshape(3, 6)),
        stats.kruskal(*DATA[:, 1].reshape(4, 6)),
        (np.nan, np.nan),
    ]
    assert_close(np.transpose([result.statistic, result.pvalue]), expected)


@pytest.mark.parametrize("design", ["plain", "strata", "paired_by"])
@pytest.mark.parametrize("by", [None, "site"])
def test_markers_equal_those_after_dropping_the_rows(design, by):
    table = pd.DataFrame({"y": DATA[:, 0], "g": GROUPS, "site": 1})
    table = table.assign(strata=IDS % 2, paired_by=IDS)
    options = {"features": ["y"], "by": by} | ({} if design == "plain" else {design: design})
    markers = rt.pairwise_scan(table, "g", nan_policy="omit", **options).markers()
    expected = rt.pairwise_scan(table.dropna(), "g", **options).markers()
    assert expected.notna().all(axis=None)
    pd.testing.assert_frame_equal(markers.dropna().reset_index(drop=True), expected)


def test_without_omit_the_answers_stay_nan():
    assert np.isnan(rt.omnibus_scan(DATA, GROUPS).pvalue).tolist() == [True, False, True]
    assert rt.pairwise_scan(DATA, GROUPS).markers().dropna().feature.tolist() == [1] * 4


def test_a_group_in_a_stratum_of_its_own_is_still_a_rival():
    result = rt.pairwise_scan(DATA[:, 1], GROUPS, strata=GROUPS == "d", nan_policy="omit")
    assert result.markers().pvalue.isna().all()
