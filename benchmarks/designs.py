"""All pairs of groups, strata and matched samples."""

from functools import partial

import numpy as np
import scranpy
from scipy import stats

import ranktest_numba as rt

from .measure import Peer, default_race, same_pvalues
from .scans import CELLS, expression


def all_pairs(data):
    codes, genes_by_cells = data.obs["group"].cat.codes.to_numpy(), data.X.T
    unwanted = ("group_mean", "group_detected", "cohens_d", "delta_mean", "delta_detected")
    options = {f"compute_{name}": False for name in unwanted}
    theirs = partial(
        scranpy.score_markers, genes_by_cells, codes, all_pairwise=True, num_threads=2, **options
    )

    def agrees(ours, theirs):
        apart = ~np.eye(len(ours.groups), dtype=bool)
        np.testing.assert_allclose(ours.auc[apart], theirs["auc"].swapaxes(0, 1)[apart], rtol=1e-9)

    ours = partial(rt.pairwise_scan, data, "group", progress=False)
    peer = Peer("scranpy, AUCs only", theirs, agrees)
    return default_race("all pairs of 18 groups, with p-values", ours, peer)


def strata(data):
    scan = partial(rt.scan, data, "group", progress=False)
    batches = np.random.default_rng(1).integers(8, size=CELLS)

    def agrees(ours, plain):  # These batches have no effect.
        assert np.corrcoef(ours.zstatistic.ravel(), plain.zstatistic.ravel())[0, 1] > 0.99

    peer = Peer("our plain scan", partial(scan, workers=2), agrees)
    return default_race("scan in 8 strata", partial(scan, strata=batches), peer)


def paired():
    rng = np.random.default_rng(0)
    data = np.tile(rng.normal(size=(30, 50_000)), (2, 1)) + rng.normal(size=(60, 50_000))
    data[30:] += rng.normal(size=50_000) * (rng.random(50_000) < 0.1)
    design = {"groups": np.arange(60) // 30, "paired_by": np.arange(60) % 30, "reference": 0}

    def scipy():
        pvalues = stats.wilcoxon(data[30:], data[:30]).pvalue
        return pvalues, stats.false_discovery_control(pvalues)

    peer = Peer("SciPy, with adjustment", scipy, lambda ours, theirs: same_pvalues(ours, theirs[0]))
    ours = partial(rt.scan, data, **design, progress=False)
    return default_race("paired scan, 30 subjects x 50,000", ours, peer)


def races():
    yield all_pairs(expression(18))
    yield strata(expression(16))
    yield paired()
