"""Estimates beside the plain scan, and the tests of several groups beside SciPy."""

from functools import partial

import numpy as np
from scipy import stats

import ranktest_numba as rt

from .measure import Peer, Race, same_pvalues
from .scans import expression


def with_estimate(data, name):
    scan = partial(rt.scan, data, "group", progress=False)
    dense, is_first = data.X[:, :50].toarray().astype(float), data.obs["group"] == "0"
    x, y = dense[is_first], dense[~is_first]

    def agrees(ours, plain):
        same_pvalues(ours, plain, rel=0)
        if name == "median":
            np.testing.assert_array_equal(ours.q3_other[0, :50], np.quantile(y, 0.75, axis=0))
        elif name == "shift":
            np.testing.assert_array_equal(ours.shift_high[0, :50], rt.hodges_lehmann(x, y).high)
        else:
            assert ((ours.auc_low <= plain.auc) & (plain.auc <= ours.auc_high)).all()

    peer = Peer("our plain scan", partial(scan, workers=2), agrees)
    title = f'sparse scan, CSR, with `estimates="{name}"`'
    return Race(title, lambda workers: scan(estimates=name, workers=workers), [peer])


def three_groups(name, test, **design):
    """In a tenth of the features, the groups are shifted apart. The rows are interleaved."""
    rng, groups = np.random.default_rng(0), np.arange(90) % 3
    shifts = rng.normal(size=(3, 15_000)) * (rng.random(15_000) < 0.1)
    data = rng.normal(shifts[groups])
    samples = [data[groups == group] for group in range(3)]
    ours = partial(rt.omnibus_scan, data, groups, progress=False, **design)
    peer = Peer("SciPy", partial(test, *samples), same_pvalues)
    return Race(f"{name}, 3 groups of 30 x 15,000", lambda w: ours(workers=w), [peer])


def races():
    data = expression(20)
    for name in ("auc", "median", "shift"):
        yield with_estimate(data, name)
    yield three_groups("Kruskal-Wallis", stats.kruskal)
    yield three_groups("Friedman", stats.friedmanchisquare, paired_by=np.arange(90) // 3)
