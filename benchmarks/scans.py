"""Sparse scans beside illico, and the saddlepoint beside our own normal approximation."""

import sys
from functools import partial

import anndata
import numpy as np
import pandas as pd
import scanpy
from illico import asymptotic_wilcoxon
from loguru import logger
from scipy import sparse

import ranktest_numba as rt

from .measure import Peer, Race

CELLS, GENES = 20_000, 4000


def expression(groups, normalised=True):
    """Counts, a tenth of them stored, from genes that range from rare to common.

    Each group scales each gene by a log-normal factor of its own.
    """
    rng = np.random.default_rng(0)
    rates = rng.gamma(1.5, 0.065, GENES) * rng.lognormal(0, 0.5, (groups, GENES))
    codes, depths = rng.integers(groups, size=CELLS), rng.lognormal(0, 0.3, (CELLS, 1))
    parts = []
    for own, depth in zip(np.split(codes, 20), np.split(depths, 20), strict=True):
        counts = rng.poisson(depth * rates[own])
        parts.append(sparse.csr_matrix(np.log1p(counts / depth) if normalised else counts))
    matrix = sparse.vstack(parts, format="csr", dtype=np.float32)
    return anndata.AnnData(matrix, {"group": pd.Categorical(codes.astype(str))})


def agrees_with_illico(ours, theirs):
    wanted = pd.MultiIndex.from_product([ours.groups, ours.features])
    p, their_p = ours.pvalue.ravel(), theirs["p_value"].loc[wanted].to_numpy()
    # Where U is at its mean, illico's continuity correction overshoots; SciPy and we give 1.
    np.testing.assert_allclose(p[p < 1], their_p[p < 1], rtol=1e-6)


def agrees_at_the_centre(ours, theirs):
    central = (theirs.pvalue > 0.2) & (ours.method == "saddlepoint")
    assert np.median(np.abs(ours.pvalue - theirs.pvalue)[central]) < 1e-3


def scan_races(data, reference, target, values=""):
    matrix, groups = data.X, data.obs["group"].nunique()
    other = "a reference" if reference else "the rest"
    name = f"scan, {groups} groups against {other}, {matrix.format.upper()}{values}"
    scan = partial(rt.scan, data, "group", reference=reference, progress=False)
    illico = partial(asymptotic_wilcoxon, data, True, "group", reference, n_threads=2)
    peers = [
        Peer(
            f"illico, {back_end}",
            partial(illico, use_rust=back_end == "Rust"),
            agrees_with_illico,
            target,
        )
        for back_end in ("Rust", "Numba")
    ]
    yield Race(name, lambda workers: scan(method="asymptotic", workers=workers), peers)
    normal = Peer(
        "our asymptotic", partial(scan, method="asymptotic", workers=2), agrees_at_the_centre, 0.25
    )
    yield Race(
        f"{name}, saddlepoint",
        lambda workers: scan(method="saddlepoint", workers=workers),
        [normal],
    )


def beside_scanpy(data):
    def entry(function):
        function(data, "group", method="wilcoxon")
        return data.uns.pop("rank_genes_groups")

    def agrees(ours, theirs):
        assert ours["names"].tolist() == theirs["names"].tolist()
        np.testing.assert_allclose(ours["pvals"].tolist(), theirs["pvals"].tolist(), rtol=1e-9)

    peer = Peer("scanpy", partial(entry, scanpy.tl.rank_genes_groups), agrees)
    ours = partial(rt.rank_genes_groups, progress=False)
    return Race("rank_genes_groups, CSR", lambda w: entry(partial(ours, workers=w)), [peer])


def races():
    logger.disable("illico")
    data = expression(20)
    stored = data.X.nnz
    print(f"\nThe sparse matrix: {stored:,} values, {stored * 8e-6:.0f} MB.", file=sys.stderr)
    yield from scan_races(data, None, 4)
    yield beside_scanpy(data)
    yield from scan_races(anndata.AnnData(data.X.tocsc(), data.obs), None, 6)
    yield from scan_races(expression(20, normalised=False), None, 4, ", raw counts")
    yield from scan_races(expression(200), "0", 6)
