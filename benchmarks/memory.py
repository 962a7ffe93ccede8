"""The memory that a scan takes for each unit of each limit, and so at that limit.

Each design is run at two sizes, and the growth of the peak between them is scaled up to the limit.
"""

import numpy as np

import ranktest_numba as rt
from ranktest_numba import _limits as limits

from .measure import kept_and_peak

HEADER = ("limit", "scan", "bytes kept for each", "at the peak", "peak at the limit")
ROWS = np.arange(24)
MAX_T = {"method": rt.PermutationMethod(19, rng=0), "adjust": "max-t"}
PAIRED = {"reference": 0, "paired_by": ROWS // 2}


def values(*shape):
    return np.random.default_rng(0).random(shape, np.float32)


def wide(scan, groups, entries_per_feature, shape=(-1,), **options):
    """Return a function that prepares a scan of 24 observations with so many entries."""

    def prepare(entries):
        data = values(24, entries // entries_per_feature).reshape(24, *shape)
        chosen = {"features": np.ones(data.shape[1:], bool)} if len(shape) > 1 else {}
        return lambda: scan(data, groups, **{"method": "asymptotic"} | options | chosen)

    return prepare


def in_strata(comparisons):
    rows = np.arange(2 * comparisons // 100)
    data = values(len(rows))
    return lambda: rt.scan(data, rows % 100, strata=rows // 2, method="asymptotic")


def in_subsets(comparisons):
    rows = np.arange(2 * comparisons // 100)
    data = values(len(rows))
    return lambda: rt.scan(data, rows % 100, by=rows // 2)


def every_pair(comparisons):
    rows = np.arange(2 * round((2 * comparisons) ** 0.5))
    data = values(len(rows))
    return lambda: rt.pairwise_scan(data, rows // 2)


def matched(matches):
    rows = np.arange(matches // 1225 * 50)
    data = values(len(rows))
    return lambda: rt.pairwise_scan(data, rows % 50, paired_by=rows // 50)


def tall(observations):
    data, groups = values(observations), np.arange(observations) % 2 == 0
    return lambda: rt.scan(data, groups, reference=False)


def resampled(resamples):
    data, method = values(60), rt.PermutationMethod(resamples, rng=0)
    return lambda: rt.scan(data, np.arange(60) % 2, reference=0, method=method, adjust="max-t")


ENTRIES = {
    "one sample": wide(rt.scan, None, 1),
    "one group against a reference": wide(rt.scan, ROWS % 2, 1, reference=0),
    "two groups against the rest": wide(rt.scan, ROWS % 2, 2),
    "four groups against the rest": wide(rt.scan, ROWS % 4, 4),
    "the same, as one family": wide(rt.scan, ROWS % 4, 4, adjust_within="all"),
    "the same, in subsets": wide(rt.scan, ROWS % 4, 8, by=ROWS // 12),
    "the same, in strata": wide(rt.scan, ROWS % 4, 4, strata=ROWS // 12),
    "paired": wide(rt.scan, ROWS % 2, 1, **PAIRED),
    "max-t": wide(rt.scan, ROWS % 2, 1, reference=0, **MAX_T),
    "every pair": wide(rt.pairwise_scan, ROWS % 4, 6),
    "every pair, one-sided": wide(rt.pairwise_scan, ROWS % 4, 12, alternative="less"),
    "a mask of several axes": wide(rt.scan, ROWS % 2, 1, (10, -1), reference=0),
    "the same, in strata ": wide(rt.scan, ROWS % 2, 1, (10, -1), reference=0, strata=ROWS // 12),
}
CASES = [("entries", name, own, 1_200_000, limits.SCAN_ENTRIES) for name, own in ENTRIES.items()]
CASES += [
    ("comparisons", "100 groups in strata", in_strata, 900_000, limits.STRATUM_COMPARISONS),
    ("comparisons", "every pair", every_pair, 500_000, limits.STRATUM_COMPARISONS),
    ("the same over subsets", "100 groups", in_subsets, 2_000_000, limits.SUBSET_COMPARISONS),
    ("matches", "every pair of 50 groups", matched, 2_450_000, limits.MATCHES),
    ("observations", "one column of float32", tall, 4_000_000, limits.OBSERVATIONS),
    ("relabellings", "max-t", resampled, 1_000_000, limits.RESAMPLES),
]


def rows():
    for unit, name, prepare, size, limit in CASES:
        smaller, larger = prepare(size), prepare(2 * size)
        smaller()  # So that compiling does not count.
        kept, peak = (kept_and_peak(larger) - kept_and_peak(smaller)) / size
        yield unit, name.strip(), f"{kept:z.0f}", f"{peak:.0f}", f"{peak * limit / 1e9:.2g} GB"
