"""Sparse scans beside illico and scanpy."""

import tempfile
from functools import partial
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import scanpy
from illico import asymptotic_wilcoxon
from loguru import logger
from scipy import sparse

import ranktest_numba as rt

from .measure import Peer, Race, default_race, median_times

CELLS, GENES = 20_000, 4000


def expression(groups, normalised=True, cells=CELLS, genes=GENES, affected=0.1):
    """Counts, a tenth of them stored, from genes that range from rare to common.

    In the `affected` share of genes, each group scales the rate by a log-normal factor of its own.
    """
    rng = np.random.default_rng(0)
    effects = rng.normal(0, 0.5, (groups, genes)) * (rng.random(genes) < affected)
    rates = rng.gamma(1.5, 0.074, genes) * np.exp(effects)
    codes, depths = rng.integers(groups, size=cells), rng.lognormal(0, 0.3, (cells, 1))
    parts, pieces = [], cells // 1000
    for own, depth in zip(np.split(codes, pieces), np.split(depths, pieces), strict=True):
        counts = rng.poisson(depth * rates[own])
        values = np.log1p(counts / depth) if normalised else counts
        parts.append(sparse.csr_matrix(values, dtype=np.float32))
    matrix = sparse.vstack(parts, format="csr")
    return anndata.AnnData(matrix, {"group": pd.Categorical(codes.astype(str))})


def assert_close(ours, theirs, rel):
    """Relatively, as far down as a float has all its digits."""
    np.testing.assert_allclose(*np.maximum([ours, theirs], np.finfo(float).smallest_normal), rel)


def agrees_with_illico(ours, theirs):
    wanted = pd.MultiIndex.from_product([ours.groups, ours.features])
    p, their_p = ours.pvalue.ravel(), theirs["p_value"].loc[wanted].to_numpy()
    # Where U is at its mean, illico's continuity correction overshoots; SciPy and we give 1.
    assert_close(p[p < 1], their_p[p < 1], 1e-6)


def beside_illico(name, data, reference=None):
    """Of its two back ends, the one that is quicker on these data."""
    logger.disable("illico")
    illico = partial(asymptotic_wilcoxon, data, True, "group", reference, n_threads=2)
    back_ends = [partial(illico, use_rust=choice) for choice in (True, False)]
    peer = Peer("illico", back_ends[np.argmin(median_times(back_ends))], agrees_with_illico)
    scan = partial(rt.scan, data, "group", reference=reference, progress=False)
    return default_race(name, scan, peer, "asymptotic")


def beside_scanpy(data):
    def entry(function):
        function(data, "group", method="wilcoxon")
        return data.uns.pop("rank_genes_groups")

    def agrees(ours, theirs):
        assert ours["names"].tolist() == theirs["names"].tolist()
        assert_close(ours["pvals"].tolist(), theirs["pvals"].tolist(), 1e-9)

    peer = Peer("scanpy", partial(entry, scanpy.tl.rank_genes_groups), agrees)
    ours = partial(rt.rank_genes_groups, progress=False)
    return Race("`rank_genes_groups`, CSR", lambda w: entry(partial(ours, workers=w)), [peer])


def races():
    data = expression(16)
    yield beside_illico("sparse scan, CSR", data)
    yield beside_illico("sparse scan, CSC", anndata.AnnData(data.X.tocsc(), data.obs))
    yield beside_illico("sparse scan, CSR, raw counts", expression(16, normalised=False))
    yield beside_illico("sparse scan, CSR, 200 groups against a reference", expression(200), "0")
    yield beside_scanpy(data)


def nearby_races():
    """The costliest data for the default method, in which most p-values are tiny."""
    yield beside_illico("every gene differs", expression(16, affected=1))
    yield beside_illico("every gene differs, raw counts", expression(16, False, affected=1))


def large_races():
    data = expression(16, cells=100_000, genes=20_000)
    name = f"sparse scan, CSR, 100,000 x 20,000 ({data.X.nnz * 8e-9:.1f} GB)"
    yield beside_illico(name, data)

    def read_and_scan(file):
        return rt.scan(anndata.read_h5ad(file), "group", progress=False, workers=2)

    def agrees(ours, theirs):
        np.testing.assert_array_equal(ours.pvalue, theirs.pvalue)

    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "cells.h5ad")
        data.write_h5ad(file)
        backed = anndata.read_h5ad(file, backed="r")
        scan = partial(rt.scan, backed, "group", progress=False)
        peer = Peer("reading it, then our scan", partial(read_and_scan, file), agrees)
        yield default_race("the same from an h5ad file", scan, peer)
        backed.file.close()
