"""Estimates beside the plain scan."""

from functools import partial

import numpy as np

import ranktest_numba as rt

from .measure import Peer, default_race, same_pvalues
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
    return default_race(title, partial(scan, estimates=name), peer)


def races():
    data = expression(16)
    for name in ("auc", "median", "shift"):
        yield with_estimate(data, name)
