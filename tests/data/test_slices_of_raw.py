"""A slice of an AnnData's `raw` is matched to the right cells, or else refused."""

import importlib.metadata

import anndata
import numpy as np
import pytest
from scipy import sparse

import ranktest_numba as rt

VALUES = np.c_[np.arange(8.0), [np.nan, *range(7)], np.arange(8.0) % 3]


@pytest.fixture(params=[np.asarray, sparse.csr_matrix])
def cells(request):
    cells = anndata.AnnData(request.param(VALUES), {"kind": list("aaaabbbb")})
    cells.raw = cells.copy()
    return cells


def test_reversed_cells_keep_their_labels(cells):
    assert rt.scan(cells.raw[::-1], "kind").statistic[:, 0].tolist() == [0, 16]


def test_with_an_older_anndata_a_slice_of_raw_is_refused(cells, monkeypatch):
    def sliced_as_before_0_12_11(rows, genes):
        return anndata.Raw(cells, X=cells.raw.X[rows][:, genes], var=cells.raw.var.iloc[genes])

    monkeypatch.setattr(importlib.metadata, "version", lambda _: "0.12.10")
    for safe in (cells.raw, cells[::-1].raw):
        assert rt.scan(safe, "kind").statistic[:, 0].tolist() == [0, 16]
    with pytest.raises(ValueError, match=r"0\.12\.11.*`adata\[cells\]\.raw`"):
        rt.scan(sliced_as_before_0_12_11(slice(None, None, -1), [0, 1]), "kind")
