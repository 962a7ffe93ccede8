"""Every container gives the answers of the plain array that it holds."""

import anndata
import dask.array as da
import h5py
import numpy as np
import pandas as pd
import pytest
import sparse as pydata
import xarray as xr
import zarr
from scipy import sparse

import ranktest_numba as rt

from ..api.test_scan import FIELDS, LABELS
from ..engine.test_large_data import DATA, OPTIONS
from ..reference import assert_same

STORES = [np.asarray, sparse.csr_matrix, sparse.csc_matrix]
KINDS = np.array(["é", "b", "c", "d"], object)[LABELS]
RANDOM = np.random.default_rng(0)
VIEWS = [
    (slice(None), slice(None, None, -1)),
    (slice(5, 70, 2), slice(3, 9)),
    (RANDOM.random(80) < 0.7, RANDOM.random(23) < 0.5),
    (RANDOM.permutation(80), RANDOM.permutation(23)[:9]),
    (RANDOM.integers(80, size=90), [4, 20, 4, 0]),
    (slice(None), []),
]

pytestmark = pytest.mark.filterwarnings("ignore:::anndata", "ignore:::zarr", "ignore:.*not unique")


def annotated(store):
    obs = {"label": LABELS, "kind": pd.Categorical(KINDS, ["d", "é", "c", "b"])}
    obs["count"] = pd.array(np.where(LABELS == 3, None, LABELS), "Int64")
    cells = anndata.AnnData(store(DATA), obs, layers={"negated": store(-DATA)})
    cells.var_names = [f"g{i}" for i in range(23)]
    cells.raw = cells.copy()
    return cells


@pytest.mark.parametrize("store", STORES)
@pytest.mark.parametrize(("rows", "genes"), VIEWS)
@pytest.mark.slow
def test_views_of_a_backed_file(tmp_path, store, rows, genes):
    annotated(store).write_h5ad(tmp_path / "cells.h5ad")
    backed = anndata.read_h5ad(tmp_path / "cells.h5ad", backed="r")
    genes = np.array(genes, int) if isinstance(genes, list) else genes
    for options in OPTIONS:
        expected = rt.scan(DATA[rows][:, genes], LABELS[rows], **options)
        for view in (backed[rows, genes], backed.raw[rows, genes]):
            result = rt.scan(view, "label", log1p=False, **options)
            assert_same(result, expected, FIELDS)
            assert list(result.features) == list(backed.var_names[genes])
    result = rt.scan(backed[rows].raw, "label", log1p=False)
    assert_same(result, rt.scan(DATA[rows], LABELS[rows]), FIELDS)
    backed.file.close()


def test_a_repeated_name_in_a_backed_raw_is_no_guess(tmp_path):
    cells = anndata.AnnData(DATA[:, :3], var=pd.DataFrame(index=list("aab")))
    cells.raw = cells.copy()
    cells.write_h5ad(tmp_path / "cells.h5ad")
    raw = anndata.read_h5ad(tmp_path / "cells.h5ad", backed="r").raw
    assert_same(rt.scan(raw, LABELS), rt.scan(DATA[:, :3], LABELS))
    assert_same(rt.scan(raw[:, 2:], LABELS), rt.scan(DATA[:, 2:3], LABELS))
    with pytest.raises(ValueError, match="'a' does not name exactly one"):
        rt.scan(raw[:, 1:], LABELS)


@pytest.mark.parametrize("store", STORES[1:])
@pytest.mark.parametrize("dtype", ["u1", "u4", "u8", ">i4", ">u8"])
@pytest.mark.slow
def test_indices_of_any_integer_type(tmp_path, store, dtype):
    with h5py.File(tmp_path / "data.h5", "w") as file:
        anndata.io.write_elem(file, "X", store(DATA))
        for name, kind in (("indices", dtype), ("indptr", ">u4"), ("data", ">f8")):
            file["X"][name] = file["X"].pop(name)[:].astype(kind)
        backed = anndata.io.sparse_dataset(file["X"])
        assert_same(rt.scan(backed, LABELS), rt.scan(DATA, LABELS), FIELDS)
    matrix = store(DATA)
    matrix.indices = matrix.indices.astype(dtype)
    assert_same(rt.scan(matrix, LABELS), rt.scan(DATA, LABELS), FIELDS)


@pytest.mark.skipif(not hasattr(anndata.experimental, "read_lazy"), reason="needs AnnData 0.12")
@pytest.mark.parametrize("store", STORES)
@pytest.mark.parametrize(("write", "names"), [("h5ad", True), ("zarr", True), ("h5ad", False)])
@pytest.mark.slow
def test_read_lazy(tmp_path, store, write, names):
    cells, path = annotated(store), tmp_path / f"cells.{write}"
    getattr(cells, f"write_{write}")(path)
    lazy = anndata.experimental.read_lazy(path, load_annotation_index=names)
    for column in ("label", "kind", "count"):
        expected = rt.scan(cells, column, log1p=False)
        assert_same(rt.scan(lazy, column, log1p=False), expected, (*FIELDS, "features"))
        assert_same(rt.scan(DATA, lazy.obs[column]), expected, FIELDS)
    for choose, options in ((lambda a: a.raw, {}), (lambda a: a[3:60, ::2], {"layer": "negated"})):
        result = rt.scan(choose(lazy), "kind", **options)
        assert_same(result, rt.scan(choose(cells), "kind", **options), (*FIELDS, "features"))


@pytest.mark.parametrize("labels", [LABELS, KINDS])
def test_labels_held_anywhere(tmp_path, labels):
    plain = np.array(labels.tolist())
    chunked = zarr.open_array(tmp_path / "labels.zarr", mode="w", shape=80, dtype=plain.dtype)
    chunked[:] = plain
    lazy = da.from_array(plain, 30)
    with h5py.File(tmp_path / "labels.h5", "w") as file:
        stored = file.create_dataset("labels", data=labels)
        for held in (stored, chunked, lazy, xr.DataArray(lazy), xr.DataArray(labels)):
            assert_same(rt.scan(DATA, held), rt.scan(DATA, labels), FIELDS)


@pytest.mark.parametrize("fill", [0, np.nan])
@pytest.mark.parametrize("kind", [pydata.COO, pydata.GCXS])
@pytest.mark.slow
def test_pydata_sparse_alone_or_in_dask_or_xarray(kind, fill):
    data = np.where(DATA > 1.5, fill, DATA)
    array = kind.from_numpy(data, fill_value=fill)
    lazy = da.from_array(data, (30, 9)).map_blocks(kind.from_numpy, fill_value=fill)
    for held in (array, lazy, xr.DataArray(array)):
        assert_same(rt.scan(held, LABELS), rt.scan(data, LABELS), FIELDS)
        for test in (rt.wilcoxon, rt.mannwhitneyu, rt.hodges_lehmann):
            np.testing.assert_array_equal(test(held[:40], held[40:]), test(data[:40], data[40:]))


def test_zarr_chunks_of_uneven_sizes(tmp_path):
    try:
        with zarr.config.set({"array.rectilinear_chunks": True}):
            chunks = [[10, 45, 25], [3, 20]]
            uneven = zarr.create_array(tmp_path / "a", shape=DATA.shape, chunks=chunks, dtype="f8")
    except (AttributeError, TypeError, ValueError):
        pytest.skip("needs Zarr 3.2")
    uneven[:] = DATA
    assert_same(rt.scan(uneven, LABELS), rt.scan(DATA, LABELS), FIELDS)


def test_lazy_xarray_gives_plain_results():
    field = xr.DataArray(DATA).chunk(30)
    result = rt.mannwhitneyu(field[:40], field[40:])
    assert type(result.pvalue) is np.ndarray
    assert_same(result, rt.mannwhitneyu(DATA[:40], DATA[40:]))
    assert_same(rt.scan(field, LABELS), rt.scan(DATA, LABELS), FIELDS)


def test_numbers_kept_as_categories():
    scores = np.c_[[1, 2, np.nan, 3, 5, 5], [0.5, 1, 1, 2, 0, 9]]
    table = pd.DataFrame(
        {"q": pd.Categorical([1, 2, None, 3, 5, 5], [5, 3, 2, 1]), "r": scores[:, 1]}
    )
    assert_same(rt.wilcoxon(table, nan_policy="omit"), rt.wilcoxon(scores, nan_policy="omit"))
    huge = pd.Series(pd.Categorical([2**60 + 1, 2**60 + 3, None]))
    for x, y in ((huge, [2**60, 2**60 + 2]), (huge.to_frame(), [[2**60], [2**60 + 2]])):
        assert rt.mannwhitneyu(x, y, nan_policy="omit").statistic == 3
    with pytest.raises(ValueError, match=r"Column 'q'.*text"):
        rt.wilcoxon(pd.DataFrame({"q": pd.Categorical(["low", "high"])}))


@pytest.mark.parametrize("beside", ["f8", "i8", "Int64", object])
def test_a_long_double_column_beside_another(beside):
    fine = 1 + np.finfo(np.longdouble).eps * np.array([1, 3, 0, 2])
    table = pd.DataFrame({"fine": fine, "other": pd.Series([1, 2, 3, 4], dtype=beside)})
    assert rt.mannwhitneyu(table[:2], table[2:]).statistic.tolist() == [3, 0]
    assert rt.scan(table, list("aabb")).statistic[0].tolist() == [3, 0]


def test_a_group_column_under_a_multiindex():
    table = pd.DataFrame(DATA[:, :4], columns=pd.MultiIndex.from_product([["rna", "atac"], [1, 2]]))
    for column, key in ((("kind", ""), "kind"), (("about", "kind"), ("about", "kind"))):
        labelled = table.copy()
        labelled.insert(1, column, KINDS)
        result = rt.scan(labelled, key)
        assert_same(result, rt.scan(DATA[:, :4], KINDS), FIELDS)
        assert list(result.top(4)["feature"].sort_values().unique()) == sorted(table.columns)
    with pytest.raises(ValueError, match="'rna' names 2"):
        rt.scan(labelled, "rna")


def test_rest_is_no_reference_unless_a_group_has_that_name():
    assert_same(rt.scan(DATA, KINDS, reference="rest"), rt.scan(DATA, KINDS), FIELDS)
    labels = np.where(KINDS == "b", "rest", KINDS)
    assert_same(rt.scan(DATA, labels, reference="rest"), rt.scan(DATA, KINDS, reference="b"))
