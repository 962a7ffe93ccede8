"""What the results of all scans have in common."""

import pickle

import numpy as np
import pandas as pd
import pytest

import ranktest_numba as rt

from ..reference import assert_close

TABLE = pd.DataFrame(np.random.default_rng(0).normal(size=(48, 4)), columns=list("wxyz"))
TABLE = TABLE.assign(arm=np.resize(list("abc"), 48), site=np.repeat(["east", "west"], 24))


@pytest.fixture(params=["scan", "pairwise_scan", "omnibus_scan"])
def result(request):
    return getattr(rt, request.param)(TABLE, "arm", by="site")


def test_top_has_the_smallest_pvalues_of_each_comparison(result):
    frame = result.to_frame()
    if "reference" in frame:
        frame = frame[frame["group"] < frame["reference"]]
    keys = [frame.get(name, np.zeros(len(frame))) for name in ("group", "reference")]
    expected = frame["pvalue"].groupby(keys).nsmallest(2)
    assert_close(result.top(2)["pvalue"], expected)
    assert list(result.top(2)) == list(frame)


def test_within_has_the_rows_of_one_subset(result):
    frame, west = result.to_frame(), result.within("west")
    expected = frame[frame.pop("site") == "west"].reset_index(drop=True)
    pd.testing.assert_frame_equal(west.to_frame(), expected)
    assert type(west) is type(result)
    assert "in the subset west" in " ".join(repr(west).split())
    assert len(west.summary()) == len(result.summary()) // 2


def test_the_method_is_named(result):
    assert np.shape(result.method) == np.shape(result.pvalue)
    assert set(result.to_frame()["method"]) <= {"exact", "asymptotic", "mixture"}


def test_a_pickle_keeps_the_users_own_attributes(result):
    result.note = "interim analysis"
    again = pickle.loads(pickle.dumps(result))
    pd.testing.assert_frame_equal(again.to_frame(), result.to_frame())
    assert again.note == "interim analysis"


def test_a_subset_whose_name_is_a_field_yields_it(result):
    scan = {rt.ScanResult: rt.scan, rt.PairwiseResult: rt.pairwise_scan}.get(type(result))
    table = TABLE.rename(columns={"site": "method"})
    frame = (scan or rt.omnibus_scan)(table, "arm", by="method").to_frame()
    pd.testing.assert_frame_equal(frame, result.to_frame().rename(columns={"site": "subset"}))
