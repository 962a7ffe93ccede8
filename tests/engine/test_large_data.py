"""Files and Dask give the answers that memory does."""

import pickle
import threading
import weakref

import anndata
import dask
import dask.array as da
import h5py
import numpy as np
import pytest
import zarr
from scipy import sparse

import ranktest_numba as rt
from ranktest_numba._data.sources import on_disk as stored

from ..api.test_scan import FIELDS, LABELS
from ..reference import assert_same
from ..samples import draw

(DATA,) = draw("sparse", (80, 23))
SEEDED = rt.PermutationMethod(99, rng=3)
OPTIONS = [{}, {"reference": 1, "method": SEEDED, "adjust": "max-t"}]


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("axis", [0, 1])
def test_dense_files(tmp_path, axis, options):
    data = DATA.T if axis else DATA
    np.save(tmp_path / "data.npy", data)
    chunked = zarr.open_array(
        tmp_path / "data.zarr", mode="w", shape=data.shape, chunks=(7, 2), dtype="f8"
    )
    chunked[:] = data
    with h5py.File(tmp_path / "data.h5", "w") as file:
        mapped = np.load(tmp_path / "data.npy", mmap_mode="r")
        for array in (mapped, chunked, file.create_dataset("data", data=data)):
            result = rt.scan(array, LABELS, axis=axis, **options)
            assert_same(result, rt.scan(DATA, LABELS, **options), FIELDS)
            assert_same(rt.wilcoxon(array, axis=axis), rt.wilcoxon(DATA))


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("store", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
def test_backed_anndata(tmp_path, store, options):
    anndata.AnnData(store(DATA), {"label": LABELS}).write_h5ad(tmp_path / "data.h5ad")
    backed = anndata.read_h5ad(tmp_path / "data.h5ad", backed="r")
    result = rt.scan(backed, "label", log1p=False, **options)
    assert_same(result, rt.scan(DATA, LABELS, **options), FIELDS)
    backed.file.close()


@pytest.mark.parametrize("dtype", ["u1", "f4", "f8"])
@pytest.mark.parametrize("is_canonical", [True, False])
def test_a_csr_file_in_many_stripes_and_bands(monkeypatch, tmp_path, is_canonical, dtype):
    monkeypatch.setattr(stored, "READ_BYTES", 300)
    monkeypatch.setattr(stored, "BAND_BYTES", 900)
    matrix = sparse.csr_matrix((np.abs(DATA) * 9).astype(dtype))
    if not is_canonical:
        matrix.indices[-1] = matrix.indices[-2]
    anndata.AnnData(matrix).write_h5ad(tmp_path / "data.h5ad")
    backed = anndata.read_h5ad(tmp_path / "data.h5ad", backed="r")
    for rows in (slice(None), np.arange(79, 9, -1)):
        result = rt.scan(backed[rows], LABELS[rows], log1p=False, workers=2)
        assert_same(result, rt.scan(matrix.toarray()[rows], LABELS[rows]), FIELDS)
    backed.file.close()


def check_lazy(chunks):
    lazy = da.from_array(DATA, chunks)
    for method in ("auto", SEEDED):
        for test in (rt.wilcoxon, rt.mannwhitneyu):
            result = test(lazy[:40], lazy[40:].rechunk(9), method=method)
            assert isinstance(result.pvalue, da.Array)
            assert isinstance(result.method, da.Array)
            expected = test(DATA[:40], DATA[40:], method=method)
            computed, untouched = dask.compute(result, expected)
            (persisted,) = dask.persist(result)
            assert type(computed.pvalue) is np.ndarray
            assert isinstance(persisted.pvalue, da.Array)
            passed_on = dask.delayed(lambda *both: both)(result, expected).compute()
            for same in (
                pickle.loads(pickle.dumps(result)),
                computed,
                untouched,
                persisted,
                *passed_on,
            ):
                assert same.to_frame().equals(expected.to_frame())
    for options in OPTIONS:
        expected = rt.scan(DATA, LABELS, **options)
        assert_same(rt.scan(lazy, LABELS, **options), expected, FIELDS)
        assert_same(
            rt.scan(lazy.map_blocks(sparse.csr_matrix), LABELS, **options), expected, FIELDS
        )


@pytest.mark.parametrize("chunks", [-1, (-1, 5), (13, -1), (17, 4)])
def test_dask_chunked_any_way(chunks):
    check_lazy(chunks)


@pytest.mark.parametrize("axis", [0, -1, (0, 2), None])
@pytest.mark.parametrize("test", [rt.wilcoxon, rt.mannwhitneyu])
def test_dask_axes_and_broadcasting(test, axis):
    x, y = draw("continuous", (6, 5, 7), (6, 5, 7) if axis is None else (1, 7))
    for keepdims in (False, True):
        result = test(da.from_array(x, 3), y, axis=axis, keepdims=keepdims)
        for same in (result, *dask.compute(result)):
            assert_same(same, test(x, y, axis=axis, keepdims=keepdims))


def test_dask_computes_nothing_until_asked_and_names_the_slice():
    data = DATA.copy()
    data[0, 17] = np.nan
    result = rt.wilcoxon(da.from_array(data, 5), nan_policy="raise")
    with pytest.raises(ValueError, match="slice 17"):
        result.pvalue.compute()


def test_dask_tasks_start_no_threads(monkeypatch):
    lazy = da.from_array(np.tile(DATA, 800), (80, 9000))
    monkeypatch.setattr(threading.Thread, "start", None)
    with dask.config.set(scheduler="synchronous"):
        assert rt.wilcoxon(lazy).pvalue.compute()[23] == rt.wilcoxon(DATA[:, 0]).pvalue
        assert rt.scan(lazy, LABELS, adjust=None).pvalue.shape == (4, 18_400)


def test_an_interval_takes_one_chunk_at_a_time():
    alive, most = weakref.WeakValueDictionary(), []

    def track(chunk):
        tracked = chunk.copy()
        alive[id(tracked)] = tracked
        most.append(len(alive))
        return tracked

    lazy = da.from_array(DATA, (80, 2)).map_blocks(track, meta=DATA[:0])
    with dask.config.set(scheduler="synchronous"):
        result = rt.hodges_lehmann(lazy)
    assert type(result.low) is np.ndarray
    np.testing.assert_array_equal(result, rt.hodges_lehmann(DATA))
    assert max(most) <= 2


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
@pytest.mark.slow
def test_a_file_of_several_bands(tmp_path, store):
    """Over 64 MiB, which is also more than max-t takes at once."""
    rng = np.random.default_rng(0)
    data, labels = rng.integers(1, 50, (900, 10_000)).astype(float), np.arange(900) % 2
    data[::2] += rng.integers(0, 4, 10_000)
    rows, genes = rng.permutation(900)[:880], rng.permutation(10_000)[:9900]
    anndata.AnnData(store(data)).write_h5ad(tmp_path / "data.h5ad")
    backed = anndata.read_h5ad(tmp_path / "data.h5ad", backed="r")
    assert_same(rt.scan(backed, labels), rt.scan(data, labels), FIELDS)
    options = {"reference": 1, "method": rt.PermutationMethod(9, rng=0), "adjust": "max-t"}
    expected = rt.scan(data[rows][:, genes], labels[rows], **options)
    assert_same(rt.scan(backed[rows, genes], labels[rows], **options), expected, FIELDS)
    backed.file.close()
    (tmp_path / "data.h5ad").unlink()


@pytest.mark.process
@pytest.mark.slow
def test_a_cluster_of_worker_processes(capsys):
    from distributed import Client, LocalCluster

    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, processes=True, **settings) as cluster, Client(cluster):
        check_lazy((17, 4))
        data, labels = np.random.default_rng(0).random((30, 11)), np.arange(30) % 2
        result = rt.scan(da.from_array(data, (30, 4)), labels, progress=True)
    assert "11/11" in capsys.readouterr().err
    assert_same(result, rt.scan(data, labels))
