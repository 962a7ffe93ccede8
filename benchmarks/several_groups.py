"""The tests of several groups beside SciPy's chi-squared approximation."""

from functools import partial

import numpy as np
from scipy import stats

import ranktest_numba as rt

from .measure import Peer, default_race, same_pvalues

FEATURES = 15_000


def effects(rng, groups):
    """In a tenth of the features, the groups are shifted apart by about a standard deviation."""
    shifts = rng.normal(size=(groups.max() + 1, FEATURES)) * (rng.random(FEATURES) < 0.1)
    return shifts[groups]


def race(name, data, groups, test=stats.kruskal, **design):
    ours = partial(rt.omnibus_scan, data, groups, progress=False, **design)
    samples = [data[groups == group] for group in np.unique(groups)]
    peer = Peer("SciPy", partial(test, *samples), same_pvalues)
    return default_race(name, ours, peer, "asymptotic")


def races():
    rng = np.random.default_rng(0)
    groups = rng.permutation(np.repeat(range(4), [20, 25, 32, 40]))
    name = "Kruskal-Wallis, untied, 4 groups of 20 to 40 x 15,000"
    yield race(name, rng.normal(effects(rng, groups)), groups)
    groups = rng.permutation(np.repeat(range(4), [30, 100, 250, 500]))
    counts = rng.poisson(np.exp(rng.normal(-2.5, 1.5, FEATURES) + effects(rng, groups)))
    name = "Kruskal-Wallis, sparse counts, 4 groups of 30 to 500 x 15,000"
    yield race(name, counts.astype(float), groups)
    ids, groups = np.divmod(np.arange(90), 3)
    name, data = "Friedman, untied, 3 groups of 30 x 15,000", rng.normal(effects(rng, groups))
    yield race(name, data, groups, stats.friedmanchisquare, paired_by=ids)
