"""One row of the table of fields is all that a new field needs, beside the code that fills it."""

import pickle

import numpy as np
import pytest

import ranktest_numba as rt
from ranktest_numba._engine import arrays, fields, rank_tests

from ..reference import assert_close

DATA, GROUPS = np.random.default_rng(0).normal(size=(12, 2)), np.arange(12) % 3
MEANS = np.array([DATA[group::3].mean(axis=0) for group in range(3)])
GAPS = np.where(np.eye(3, dtype=bool)[..., None], np.nan, MEANS[:, None] - MEANS)


@pytest.fixture
def add_a_stored_field(monkeypatch):
    run = rank_tests.ScanTests.run

    def run_and_fill(job, batch):
        run(job, batch)
        batch.outputs["gap"][:] = batch.outputs["mean"] - batch.outputs["mean_other"]

    def add():
        field = fields.Field(
            "gap", "A toy.", swapped=lambda own: -own["gap"], shown=fields.Shown("toy", ".2f")
        )
        monkeypatch.setitem(fields.FIELDS, "gap", field)
        monkeypatch.setattr(rank_tests.ScanTests, "run", run_and_fill)
        for kind in (rt.ScanResult, rt.PairwiseResult):  # As `with_fields` does at import.
            monkeypatch.setattr(kind, "gap", arrays._FieldAttribute("gap"), raising=False)

    return add


@pytest.mark.parametrize("alternative", ["two-sided", "less"])
def test_it_reaches_reversed_pairs_frames_views_and_pickles(add_a_stored_field, alternative):
    add_a_stored_field()
    pairs = pickle.loads(pickle.dumps(rt.pairwise_scan(DATA, GROUPS, alternative=alternative)))
    assert_close(pairs.gap, GAPS)
    assert_close(pairs.to_frame().gap, GAPS[~np.isnan(GAPS)])
    assert_close(pairs.against(0).to_frame().gap, GAPS[1:, 0].ravel())
    assert f" {GAPS[0, 1, 0]:.2f} " in str(pairs)


def test_it_is_mirrored_for_the_second_of_two_groups(add_a_stored_field):
    add_a_stored_field()
    assert_close(rt.scan(DATA[GROUPS < 2], GROUPS[GROUPS < 2]).gap, [GAPS[0, 1], GAPS[1, 0]])


@pytest.mark.parametrize("scan", [rt.scan, rt.pairwise_scan])
def test_a_result_from_before_the_field_existed_does_without_it(add_a_stored_field, scan):
    old = scan(DATA, GROUPS)
    text, columns = str(old), list(old.to_frame())
    add_a_stored_field()
    assert (str(old), list(old.to_frame())) == (text, columns)
    with pytest.raises(AttributeError, match="without the field `gap`"):
        _ = old.gap
