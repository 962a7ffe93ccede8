"""One row of the table of fields is all that a new field needs, beside the code that fills it."""

import pickle

import numpy as np
import pytest

import ranktest_numba as rt
from ranktest_numba._engine import arrays, fields, rank_tests
from ranktest_numba._engine import run as engine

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
        for kind in (rt.ScanResult, rt.PairwiseResult):  # As happens when a class is made.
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


DESIGNS = [{}, {"strata": np.arange(12) // 6}, {"paired_by": np.arange(12) // 3}]


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("alternative", ["two-sided", "less"])
def test_each_rule_agrees_with_really_swapping_the_sides(design, alternative):
    data = np.maximum(DATA, -0.3)[1:] + 0.3  # With zeros, and with groups of unequal sizes.
    options = {name: labels[1:] for name, labels in design.items()} | {"alternative": alternative}
    options["adjust_within"] = "group"
    swapped = rt.pairwise_scan(data, GROUPS[1:], **options).against(0)._entries
    for name, values in rt.scan(data, GROUPS[1:], reference=0, **options)._entries.items():
        np.testing.assert_allclose(swapped[name], values, rtol=1e-12, err_msg=name)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("max_t", [False, True])
def test_every_stored_field_is_filled(monkeypatch, design, max_t):
    def allocate(count, dtypes):
        return {name: np.full(count, 99, dtype) for name, dtype in dtypes.items()}

    monkeypatch.setattr(engine, "allocate", allocate)
    options = {"method": rt.PermutationMethod(9, rng=0), "adjust": "max-t"} if max_t else {}
    data = np.column_stack([DATA, np.full(12, np.nan)])
    stored = rt.scan(data, GROUPS, reference=0, **design, **options)._entries
    assert [name for name, values in stored.items() if (values == 99).any()] == []


def test_only_stored_floats_are_blanked_or_converted():
    for field in fields.FIELDS.values():
        if field.needs_zero or field.has_data_units:
            assert field.dtype is np.float64
            assert field.read is None
