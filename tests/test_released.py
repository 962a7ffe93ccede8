"""What a released version stored still opens, and its calls give the same answers."""

import json
import pickle
from pathlib import Path

import anndata
import dask
import numpy as np
import pytest

import ranktest_numba as rt

from .reference import assert_close
from .released.calls import CALLS, X, Y, cells, fields_of

FORMAT_1 = Path(__file__).parent / "released" / "format_1"
ANSWERS = json.loads((FORMAT_1 / "answers.json").read_text())


@pytest.fixture(scope="module")
def stored():
    return pickle.loads((FORMAT_1 / "results.pickle").read_bytes())


def check(result, answers):
    fields = fields_of(result)
    for name, expected in answers.items():
        if np.asarray(expected).dtype.kind == "f":
            assert_close(fields[name], expected, 1e-12)  # Sums may be taken in another order.
        else:
            assert fields[name] == expected, name


@pytest.mark.parametrize("name", CALLS)
def test_calls_repeat(name):
    check(CALLS[name](), ANSWERS[name])


@pytest.mark.parametrize("name", CALLS)
def test_pickles_open_whole(stored, name):
    old, new = stored[name], CALLS[name]()
    assert type(old) is type(new)
    check(old, ANSWERS[name])
    check(pickle.loads(pickle.dumps(old)), ANSWERS[name])
    if "interval" not in name:
        assert list(old.to_frame().index) == list(new.to_frame().index)
    if "scan" in name:
        assert repr(old) == repr(new)


def test_the_other_pickles(stored):
    assert stored["cache info"].limit == 2**28
    assert stored["method"] == rt.PermutationMethod(499, rng=7)
    assert [distribution.cdf(0) for distribution in stored["distributions"]] == [1 / 16, 1 / 20]


def test_a_stored_fold_change_of_the_wrong_sign_is_corrected(stored):
    assert np.isnan(stored["scan, read before"].log2_fold_change).all()


@pytest.mark.skipif(dask.__version__ < "2026.11", reason="Dask cannot read a later Dask's graphs")
def test_lazy_pickles_still_compute():
    signed_rank, rank_sum = pickle.loads((FORMAT_1 / "lazy.pickle").read_bytes())
    check(signed_rank, ANSWERS["signed-rank"])
    check(rank_sum, fields_of(rt.mannwhitneyu(X, Y)))


def test_a_stored_scan_writes_the_scanpy_entry_that_it_wrote(stored):
    old, new = anndata.read_h5ad(FORMAT_1 / "to_scanpy.h5ad").uns["rank_genes_groups"], cells()
    stored["scan, cells"].to_scanpy(new)
    for name, values in new.uns["rank_genes_groups"].items():
        if name == "params":
            assert {"layer": None} | old[name] == values
        elif name == "logfoldchanges":  # NumPy's logarithm rounds differently on each processor.
            assert_close(values.tolist(), old[name].tolist(), 1e-12)
        else:
            assert old[name].tolist() == values.tolist()


def test_new_pickles_name_only_public_paths_and_carry_their_format(stored):
    fresh = [call() for call in CALLS.values()]
    others = [stored["cache info"], stored["method"], *stored["distributions"]]
    for result in fresh + others:
        data = pickle.dumps(result)
        assert b"ranktest_numba." not in data
        assert repr(pickle.loads(data)) == repr(result)
        with pytest.raises(ValueError, match="format 3"):
            pickle.loads(data.replace(b"format\x94K\x02", b"format\x94K\x03"))
