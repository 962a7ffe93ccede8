"""Fold changes are on the scale that an AnnData shows, and NaN if it shows none."""

import pickle

import anndata
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scanpy as sc
from scipy import sparse

import ranktest_numba as rt

from ..reference import assert_close

pytestmark = pytest.mark.filterwarnings(
    "ignore:::scanpy", "ignore:::anndata", "ignore::FutureWarning"
)

KINDS = np.resize(["a", "b"], 40)
RATES = np.where(KINDS[:, None] == "a", [40, 3, 9, 20, 1], [4, 6, 9, 30, 2])
COUNTS = np.random.default_rng(0).poisson(RATES).astype(np.float32)
NORMALISED = COUNTS * np.float32(50) / COUNTS.sum(axis=1, keepdims=True)


def annotated(x, **more):
    obs = pd.DataFrame({"kind": pd.Categorical(KINDS)}).rename("c{}".format)
    return anndata.AnnData(x.copy(), obs, pd.DataFrame(index=list("vwxyz")), **more)


def plain_change(values):
    a, b = (values[kind == KINDS].mean(axis=0, dtype=float) for kind in "ab")
    return np.log2(a / b)


def logged_change(values):
    a, b = (np.log1p(values[kind == KINDS], dtype=float).mean(axis=0) for kind in "ab")
    return np.log2(np.expm1(a) / np.expm1(b))


def scan(data, **options):
    return rt.scan(data, "kind", reference="b", method="asymptotic", **options)


def written(result, adata):
    result.to_scanpy(adata)
    table = sc.get.rank_genes_groups_df(adata, "a").set_index("names")
    return table["logfoldchanges"][adata.var_names].to_numpy()


def assert_changes(adata, expected, layer=None, use_raw=False):
    """Check a scan, and the entries that it and a scan of the bare matrix write."""
    holder = adata.raw if use_raw else adata
    result = scan(holder, layer=layer)
    bare = rt.scan(holder.X if layer is None else adata.layers[layer], KINDS, reference="b")
    for changes in (result.log2_fold_change[0], written(result, adata), written(bare, adata)):
        np.testing.assert_allclose(changes, expected, atol=1e-5)


@pytest.mark.parametrize("storage", [np.array, sparse.csr_matrix, sparse.csc_matrix])
@pytest.mark.parametrize("base", [None, 2, 3])
def test_the_usual_preprocessing(storage, base):
    cells = annotated(storage(COUNTS), layers={"counts": storage(COUNTS)})
    sc.pp.normalize_total(cells, target_sum=50)
    cells.layers["normalised"] = cells.X.copy()
    assert_changes(cells, plain_change(NORMALISED))
    sc.pp.log1p(cells, base=base)
    assert_changes(cells, logged_change(NORMALISED))
    assert_changes(cells, plain_change(COUNTS), "counts")
    assert_changes(cells, plain_change(NORMALISED), "normalised")


@pytest.mark.parametrize("keeps_note", [False, True])  # From 1.13 on, scanpy leaves none.
@pytest.mark.parametrize("base", [None, 2, 10])
@pytest.mark.parametrize(("x", "logged"), [(COUNTS,) * 2, (NORMALISED,) * 2, (COUNTS, NORMALISED)])
def test_a_logged_layer(x, logged, base, keeps_note):
    cells = annotated(x, layers={"log": logged.copy()})
    sc.pp.log1p(cells, layer="log", base=base)
    cells.uns = {"log1p": {"base": base}} if keeps_note else {}
    assert_changes(cells, logged_change(logged), "log")
    assert_changes(cells, plain_change(x))


def test_the_note_serves_x_and_raw_and_their_copies():
    cells = annotated(NORMALISED)
    sc.pp.log1p(cells)
    cells.raw, cells.layers["copy"] = cells.copy(), cells.X.copy()
    assert_changes(cells, logged_change(NORMALISED))
    sc.pp.scale(cells)
    assert_changes(cells, logged_change(NORMALISED), use_raw=True)
    assert_close(scan(cells, layer="copy").log2_fold_change[0], logged_change(NORMALISED), 1e-4)
    assert np.isnan(scan(cells).log2_fold_change).all()


def test_raw_may_have_more_genes():
    cells = annotated(NORMALISED)
    cells.raw = cells.copy()
    cells = cells[:, [3, 0, 1]].copy()
    sc.pp.log1p(cells)
    assert_close(scan(cells.raw).log2_fold_change[0], plain_change(NORMALISED))


def test_values_too_large_for_logarithms():
    assert_changes(annotated(NORMALISED * 100), plain_change(NORMALISED))


def test_where_nothing_tells_the_fold_changes_are_nan():
    cells = annotated(np.log1p(NORMALISED))
    result = pickle.loads(pickle.dumps(scan(cells)))
    assert np.isnan(result.log2_fold_change).all()
    assert "log1p=True" in repr(result)
    for unknown in (result, rt.scan(cells.X, KINDS)):
        with pytest.warns(RuntimeWarning, match="log1p=True.*log1p=False"):
            assert np.isnan(written(unknown, cells)).all()
    assert_close(written(scan(cells, log1p=True), cells), logged_change(NORMALISED), 1e-4)
    assert_close(rt.scan(cells.X, KINDS).log2_fold_change[0], plain_change(cells.X))


def test_what_the_caller_says_holds():
    cells = annotated(NORMALISED)
    sc.pp.log1p(cells)
    assert_close(written(scan(cells, log1p=False), cells), plain_change(cells.X))
    result = scan(cells, log_base=2)
    assert_close(result.log2_fold_change, result.mean - result.mean_other)


def test_pairs_views_files_and_dask(tmp_path):
    cells = annotated(sparse.csr_matrix(COUNTS), layers={"log": np.log1p(NORMALISED)})
    cells.layers["notes"] = np.full(cells.shape, "text")
    expected = logged_change(NORMALISED)
    assert_close(
        rt.pairwise_scan(cells, "kind", layer="log").log2_fold_change[0, 1], expected, 1e-4
    )
    del cells.layers["notes"]
    cells.write_h5ad(tmp_path / "cells.h5ad")
    backed = anndata.read_h5ad(tmp_path / "cells.h5ad", backed="r")
    lazy = annotated(da.from_array(COUNTS), layers={"log": da.from_array(cells.layers["log"])})
    for data in (cells[::-1, :1], backed[::-1, :1], backed, lazy):
        assert_close(scan(data, layer="log").log2_fold_change[0, 0], expected[0], 1e-4)
    backed.file.close()
