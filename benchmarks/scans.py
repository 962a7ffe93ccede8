"""Sparse scans beside illico, and the saddlepoint beside our own normal approximation."""

import sys
from functools import partial

import anndata
import numpy as np
import pandas as pd
from illico import asymptotic_wilcoxon
from loguru import logger
from scipy import sparse

import ranktest_numba as rt

from .measure import Peer, Race

CELLS, GENES = 20_000, 4000


def expression():
    """Log-normalised counts, a tenth of them stored, from genes that range from rare to common."""
    rng = np.random.default_rng(0)
    rates, depths = rng.gamma(1.5, 0.072, GENES), rng.lognormal(0, 0.3, (CELLS, 1))
    parts = [
        sparse.csr_matrix(np.log1p(rng.poisson(d * rates) / d), dtype=np.float32)
        for d in np.split(depths, 20)
    ]
    return sparse.vstack(parts, format="csr")


def agrees_with_illico(ours, theirs):
    wanted = pd.MultiIndex.from_product([ours.groups, ours.features])
    p, their_p = ours.pvalue.ravel(), theirs["p_value"].loc[wanted].to_numpy()
    # Where U is at its mean, illico's continuity correction overshoots; SciPy and we give 1.
    np.testing.assert_allclose(p[p < 1], their_p[p < 1], rtol=1e-6)


def agrees_at_the_centre(ours, theirs):
    central = (theirs.pvalue > 0.2) & (ours.method == "saddlepoint")
    assert np.median(np.abs(ours.pvalue - theirs.pvalue)[central]) < 1e-3


def scan_races(matrix, groups, reference, target):
    labels = pd.Categorical(np.random.default_rng(1).integers(groups, size=CELLS).astype(str))
    data = anndata.AnnData(matrix, {"group": labels})
    other = "a reference" if reference else "the rest"
    name = f"scan, {groups} groups against {other}, {matrix.format.upper()}"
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
        "our asymptotic", partial(scan, method="asymptotic", workers=2), agrees_at_the_centre, 0.2
    )
    yield Race(
        f"{name}, saddlepoint",
        lambda workers: scan(method="saddlepoint", workers=workers),
        [normal],
    )


def races():
    logger.disable("illico")
    matrix = expression()
    print(
        f"\nThe sparse matrix: {matrix.nnz:,} values, {matrix.nnz * 8e-6:.0f} MB.", file=sys.stderr
    )
    yield from scan_races(matrix, 20, None, 4)
    yield from scan_races(matrix.tocsc(), 20, None, 6)
    yield from scan_races(matrix, 200, "0", 6)
