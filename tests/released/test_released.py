"""What a released version stored still opens, with the answers that it had."""

import json
import pickle
from functools import cache
from pathlib import Path

import anndata
import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
from packaging.version import Version

import ranktest_numba as rt
from ranktest_numba._pickling import FORMAT

from ..reference import assert_close
from .calls import (
    CALLS,
    FIRST_CALLS,
    LAZY_CALLS,
    SECOND_CALLS,
    SECOND_LAZY_CALLS,
    THIRD_CALLS,
    THIRD_LAZY_CALLS,
    X,
    Y,
    cells,
    fields_of,
)

FORMATS = pytest.mark.parametrize("version", [1, 2, 3, 4])
EVERY_CALL = [
    (version, name)
    for version, calls in enumerate((FIRST_CALLS, SECOND_CALLS, THIRD_CALLS, CALLS), 1)
    for name in calls
]
EVERY_LAZY_CALL = [
    (version, name)
    for version, calls in enumerate((SECOND_LAZY_CALLS, THIRD_LAZY_CALLS, LAZY_CALLS), 2)
    for name in calls
]
READS_LAZY_GRAPHS = pytest.mark.skipif(
    Version(dask.__version__) < Version("2026.11"), reason="Dask cannot read a later Dask's graphs"
)


def file_of(version, name):
    return Path(__file__).parent / f"format_{version}" / name


@cache
def answers(version):
    return json.loads(file_of(version, "answers.json").read_text())


def unpickled(version, name="results"):
    return pickle.loads(file_of(version, f"{name}.pickle").read_bytes())


def check(result, expected_fields, rel=1e-12):
    fields = fields_of(result)
    for name, expected in expected_fields.items():
        if name not in ("features", "subsets") and np.asarray(expected).dtype.kind == "f":
            assert_close(fields[name], expected, rel)  # Sums may be taken in another order.
        else:
            assert fields[name] == expected, name


def check_lazy(result, name):
    """Compare with what every release gave for a lazy call. Only format 4 recorded that."""
    # A lazy saddlepoint is found when it is computed, by any curve that is within its tolerance.
    check(result, answers(4)[f"lazy {name}"], 0.025 if "saddlepoint" in name else 1e-12)


@pytest.mark.parametrize(("version", "name"), EVERY_CALL)
def test_pickles_open_whole(version, name):
    old, new = unpickled(version)[name], CALLS[name]()
    assert type(old) is type(new)
    check(old, answers(version)[name])
    check(pickle.loads(pickle.dumps(old)), answers(version)[name])
    labelled = "low" if "interval" in name else "pvalue"
    assert type(getattr(old, labelled)) is type(getattr(new, labelled))
    if (version, name[:8]) != (1, "interval"):
        assert list(old.to_frame().index) == list(new.to_frame().index)
        assert list(old.to_frame()) == list(new.to_frame())
    if name.startswith(("scan", "all pairs", "omnibus")):
        assert ("Alternative:  not recorded" in repr(old)) == (version < 4)
        assert repr(old).splitlines()[0] == repr(new).splitlines()[0]
        assert "<table>" in old._repr_html_()
    else:
        assert (str(old) == repr(old)) == (version < 4)


@pytest.mark.parametrize("version", [2, 3, 4])
@pytest.mark.parametrize("name", ["all pairs", "all pairs, one-sided", "all pairs, strata, seeded"])
def test_stored_pairs_answer_further_questions(version, name):
    old, expected = unpickled(version)[name], answers(version)[name]
    groups = expected["groups"]
    others, reference = [groups.index("a"), groups.index("c")], groups.index("b")
    assert_close(old.against("b").pvalue, np.array(expected["pvalue"])[others, reference])
    assert list(old.markers(2)) == list(CALLS[name]().markers(2))


@pytest.mark.parametrize("version", [3, 4])
@pytest.mark.parametrize("name", ["scan, subsets", "scan, grid", "all pairs, subsets"])
def test_a_stored_scan_still_gives_its_subsets(version, name):
    old = unpickled(version)[name]
    axis = 2 if name.startswith("all pairs") else 1
    expected = np.take(answers(version)[name]["pvalue"], list(old.subsets).index("east"), axis)
    assert_close(old.within("east").pvalue, expected)


def test_a_stored_omnibus_result_gives_its_subsets():
    old, expected = unpickled(4)["omnibus, subsets"], answers(4)["omnibus, subsets"]
    assert_close(old.within("west").pvalue, expected["pvalue"][1])
    assert "in the subset west" in " ".join(repr(old.within("west")).split())


def test_a_stored_omnibus_result_gives_the_dunns_test_that_it_gave():
    table, expected = unpickled(4)["omnibus"].dunn(), pd.DataFrame(answers(4)["Dunn's test"])
    pd.testing.assert_frame_equal(table, expected, check_dtype=False, check_categorical=False)


def test_a_stored_adjustment_stays_as_it_was_made():
    """Format 3 gave each pair of a table with one column a family to itself."""
    old = unpickled(3)["all pairs, table of one column"]
    assert_close(old.adjusted_pvalue, old.pvalue)


@FORMATS
def test_the_other_pickles(version):
    stored = unpickled(version)
    assert stored["cache info"].limit == 2**28
    assert stored["method"] == rt.PermutationMethod(499, rng=7)
    assert [distribution.cdf(0) for distribution in stored["distributions"]] == [1 / 16, 1 / 20]


@FORMATS
def test_a_stored_fold_change_of_negative_means_is_nan(version):
    assert np.isnan(unpickled(version)["scan, read before"].log2_fold_change).all()


@READS_LAZY_GRAPHS
def test_lazy_pickles_of_format_1_still_compute():
    signed_rank, rank_sum = unpickled(1, "lazy")
    check(signed_rank, answers(1)["signed-rank"])
    check_lazy(rank_sum, "rank-sum, by default")


@READS_LAZY_GRAPHS
@pytest.mark.parametrize(("version", "name"), EVERY_LAZY_CALL)
def test_lazy_pickles_of_later_formats_still_compute(version, name):
    check_lazy(unpickled(version, "lazy")[name], name)


def check_entry(new, old):
    assert new.keys() == old.keys()
    for name, values in new.items():
        if name == "params":
            assert {"layer": None} | old[name] == values
        elif name.startswith("pts"):
            assert old[name].to_dict() == values.to_dict()
        elif name == "names":
            assert old[name].tolist() == values.tolist()
        else:  # NumPy's logarithm rounds differently on each processor.
            assert values.dtype == old[name].dtype
            assert_close(values.tolist(), old[name].tolist(), 1e-12 * (name == "logfoldchanges"))


@FORMATS
def test_a_stored_scan_writes_the_scanpy_entry_that_it_wrote(version):
    old, new = anndata.read_h5ad(file_of(version, "to_scanpy.h5ad")), cells()
    unpickled(version)["scan, cells"].to_scanpy(new)
    check_entry(new.uns["rank_genes_groups"], old.uns["rank_genes_groups"])


def test_new_pickles_name_only_public_paths_and_carry_their_format():
    fresh, stored = [call() for call in CALLS.values()], unpickled(1)
    others = [stored["cache info"], stored["method"], *stored["distributions"]]
    for result in fresh + others:
        data = pickle.dumps(result)
        assert b"ranktest_numba." not in data
        assert repr(pickle.loads(data)) == repr(result)
        assert str(pickle.loads(data)) == str(result)
        with pytest.raises(ValueError, match="format 99"):
            pickle.loads(data.replace(b"format\x94K%c" % FORMAT, b"format\x94K%c" % 99))


@pytest.mark.parametrize("name", LAZY_CALLS)
def test_new_lazy_pickles_name_no_private_module(name):
    result = LAZY_CALLS[name](da.from_array(X, (24, 3)), da.from_array(Y, (24, 3)))
    data = pickle.dumps((result, getattr(result, "method", None)))
    assert b"ranktest_numba." not in data
    check(pickle.loads(data)[0], fields_of(LAZY_CALLS[name](X, Y)))


def test_a_task_of_a_later_format_is_refused():
    with pytest.raises(ValueError, match="format 99"):
        rt._run_task({"format": 99, "task": "unheard of"})


@READS_LAZY_GRAPHS
@pytest.mark.parametrize("version", [2, 3, 4])
def test_old_lazy_results_can_be_stored_again(version):
    again = pickle.loads(pickle.dumps(unpickled(version, "lazy")))
    for name, result in again.items():
        check_lazy(result, name)
