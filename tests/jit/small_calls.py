"""Small calls that together reach every kernel. As a program, it pickles their answers."""

import pickle
import sys
import tempfile
import warnings
from contextlib import closing
from functools import partial
from itertools import product

import anndata
import numpy as np
from scipy import sparse

import ranktest_numba as rt

from ..samples import KINDS, draw

DRAWN = rt.PermutationMethod(20, rng=0)
GROUPS, BATCHES, IDS = np.arange(24) % 3, np.arange(24) // 12, np.arange(24) // 3
MARKERS = np.ma.array([GROUPS, BATCHES, IDS % 2], mask=np.eye(3, 24)).T
DESIGNS = {
    "rest": {},
    "reference": {"reference": 2},
    "strata": {"strata": BATCHES},
    "matched": {"reference": 2, "paired_by": IDS, "zero_method": "pratt"},
}


def tiny_calls():
    for kind, method, side in product(
        KINDS, ("auto", "exact", "exact-ties"), ("two-sided", "less")
    ):
        (x, y), options = draw(kind, (7, 3), (7, 3)), {"method": method, "alternative": side}
        options["nan_policy"] = "omit"
        yield partial(rt.mannwhitneyu, x, y[:5], **options)
        yield partial(rt.wilcoxon, x, y, "zsplit" if side == "less" else "pratt", **options)
    for kind in KINDS:
        (data,) = draw(kind, (24, 2))
        yield partial(rt.mannwhitneyu, data[:, 0], data[:, 1], alternative="greater")
        yield partial(rt.wilcoxon, data[:, 0], method="asymptotic")
        yield partial(rt.hodges_lehmann, data[:9], data[9:], nan_policy="omit")
        yield partial(rt.hodges_lehmann, data[:9])
        for held, design in product((data, sparse.csr_array(np.abs(data))), DESIGNS.values()):
            yield partial(rt.scan, held, GROUPS, method="asymptotic", adjust="by", **design)
        yield partial(rt.pairwise_scan, data, IDS // 2, method="exact-ties", adjust="holm")
        yield partial(rt.scan, data, GROUPS, by=BATCHES, nan_policy="omit")
        (wide,), options = draw(kind, (24, 4)), {"nan_policy": "omit"}
        for held, design in product((wide, sparse.csc_array(data)), DESIGNS.values()):
            yield partial(
                rt.scan, held, GROUPS, method="asymptotic", estimates="all", **design, **options
            )
        yield partial(rt.omnibus_scan, wide, GROUPS, **options)
        yield partial(medians_of_groups, wide, **options)
        yield partial(rt.omnibus_scan, wide, IDS // 2, paired_by=np.arange(24) % 6, **options)
        yield partial(rt.omnibus_scan, wide, GROUPS, strata=BATCHES, **options)
        yield lambda data=data: rt.omnibus_scan(data, GROUPS).dunn().pvalue
        for design in ({}, {"strata": BATCHES}, {"paired_by": IDS}):
            yield partial(rt.trend_scan, data, GROUPS, **design, **options)
        yield partial(rt.association_scan, data, MARKERS, **options)
    for n, in_group in ((30, 14), (70, 9), (110, 50)):  # Each step of the default method.
        groups, rng = np.arange(n) < in_group, np.random.default_rng(0)
        smooth = rng.normal(np.outer(groups, [0, 1.5, 4]))
        for data in (smooth, smooth.round(), np.maximum(smooth, 1) - 1):
            yield partial(rt.scan, data, groups)
            yield partial(rt.scan, data + 1, alternative="less")
            yield partial(rt.mannwhitneyu, data[groups], data[~groups])
    uneven = np.arange(24) ** 2 % 17 / 10 + np.where(IDS % 4, 5, 2**20)
    for readings in (uneven, np.float32(uneven), 2**62 * (IDS % 2) + np.arange(24) ** 2):
        for design in ("rest", "matched"):
            yield partial(rt.scan, readings, GROUPS, estimates="all", **DESIGNS[design])


def other_calls():
    rng = np.random.default_rng(0)
    for kind, design in product(("rounded", "sparse", "nans"), DESIGNS.values()):
        scan = partial(rt.scan, *draw(kind, (24, 2)), GROUPS, only=[0], nan_policy="omit", **design)
        yield partial(scan, method=DRAWN, adjust="max-t")
        yield partial(scan, method="saddlepoint")
    for design in DESIGNS.values():
        data, every = rng.normal(size=(9, 2)), rt.PermutationMethod(100)
        few = {name: value[:9] if np.ndim(value) else value for name, value in design.items()}
        yield partial(rt.scan, data, GROUPS[:9], method=every, adjust="max-t", only=[0], **few)
    yield partial(rt.scan, rng.poisson(1, (24, 2)), GROUPS, strata=BATCHES, method="exact-ties")
    yield partial(rt.scan, *draw("continuous", (24, 3)), GROUPS, method=DRAWN, adjust="max-t")
    yield partial(rt.mannwhitneyu, *rng.normal(size=(2, 9)), method=DRAWN, two_sided="distance")

    # Effects from none to huge, in smooth, sparse and binary columns.
    position = np.arange(160)
    shifts = np.outer(position < 40, [0, 0.7, 3])
    smooth = rng.normal(shifts)
    rare = rng.random((160, 3)) < 0.08 + shifts / 4
    columns = np.hstack([smooth, smooth * rare, np.abs(smooth) * rare, rare, smooth.round()])
    for side in ("two-sided", "less"):
        options = {"method": "saddlepoint", "alternative": side}
        yield partial(rt.mannwhitneyu, columns[:40], columns[40:], **options)
        yield partial(rt.wilcoxon, columns[:60], zero_method="pratt", **options)
    yield partial(rt.mannwhitneyu, columns[:1], columns[1:], method="saddlepoint")
    for samples, method in product(
        (
            from_blocks([20, 6, 3, 0], [300, 14, 0, 1]),  # A second block is peeled off.
            from_blocks([9, 1, *[0] * 11], [200, *[1] * 12]),  # One pick is outside the first.
        ),
        ("calibrated", "saddlepoint"),
    ):
        yield partial(rt.mannwhitneyu, *samples, method=method)
    yield partial(rt.wilcoxon, [1] * 5 + [0] * 17)
    for strata in (position % 3, position % 20):
        yield partial(rt.scan, columns[:, 1::2], position < 40, strata=strata)

    yield partial(rt.mannwhitneyu, *rng.poisson(2, (2, 20, 8)))
    yield partial(rt.mannwhitneyu, *rng.poisson(2, (2, 20, 8)).astype(float) - 1)
    yield partial(rt.mannwhitneyu, *rng.normal(size=(2, 2, 1024)))
    yield partial(rt.mannwhitneyu, *rng.normal([[2], [0]], size=(2, 1100)))
    yield lambda: rt.rank_sum_distribution(3, 140_000).cdf([5, 9e4])
    yield partial(rt.wilcoxon, np.r_[1, np.full(400, 2), -3, -2], method="exact-ties")
    lifted = np.r_[np.zeros(9000), 1, 1, -2, 3, 3, 3, -3, 4, -5, 6, 7]
    yield partial(rt.wilcoxon, lifted, zero_method="pratt", method="exact-ties")
    yield partial(
        rt.wilcoxon,
        np.r_[-1, 2, 2, -2, np.full(3000, 2), 3] * rng.choice([-1, 1], 3005),
        method="exact-ties",
    )
    for side in ("greater", "less"):  # Far beyond underflow, and its complement.
        yield partial(rt.mannwhitneyu, np.ones(800), np.zeros(800), alternative=side)
    yield partial(rt.mannwhitneyu, [1, 1], [1, 1, 1])
    yield partial(
        rt.mannwhitneyu, *np.arange(24).reshape(2, 12), alternative="greater", method="exact"
    )
    yield partial(
        rt.mannwhitneyu, *rng.poisson(1, (2, 25)), method="exact-ties", two_sided="distance"
    )
    yield partial(rt.hodges_lehmann, *rng.standard_cauchy((2, 70)) ** 9)
    yield partial(rt.hodges_lehmann, (rng.integers(9, size=8) + 2**60).astype("m8[ns]"))
    counts = sparse.csr_array(rng.poisson(1, (600, 2)))
    yield partial(rt.scan, counts, np.arange(600) % 3, method="saddlepoint")
    yield partial(rt.scan, counts * 2**20, np.arange(600) % 3)
    close = 1 + rng.integers(-40, 40, (60, 2)) * 2.0**-52  # Too close for the tops of keys,
    close[:4] = [[1e-300], [-1e300], [np.nan], [0]]  # and too far apart for a label beside them.
    yield partial(rt.scan, close[::-1], np.r_[np.nan, np.arange(59) % 4], nan_policy="omit")
    yield partial(
        rt.scan, np.c_[close, close], np.arange(60) % 4, estimates="all", nan_policy="omit"
    )
    yield partial(rt.hodges_lehmann, *rng.integers(-(2**63), 2**63, (2, 20)))
    visits, subjects = np.divmod(np.arange(4200), 2100)  # Too long for lanes.
    tenths = rng.normal(size=4200).round(1)
    yield partial(rt.scan, tenths, visits, reference=0, paired_by=subjects, method="asymptotic")
    yield partial(rt.scan, 2**60 + rng.integers(99, size=24), GROUPS, estimates="shift")
    yield partial(rt.scan, tenths, np.minimum(np.arange(4200) // 2, 2), estimates="shift")
    delong = {"estimates": "all", "auc_method": "delong", "method": "asymptotic"}
    yield partial(rt.scan, columns[28:52], GROUPS, strata=np.arange(24) // 2, **delong)
    yield partial(
        rt.scan, [1, 2, 3], list("abb"), alternative="less", confidence_level=0.3, **delong
    )
    yield partial(rt.pairwise_scan, rare, position % 20, pairs=[(i, i + 1) for i in range(19)])
    yield partial(rt.omnibus_scan, np.arange(4000) % 700, np.arange(4000) % 700)
    yield lambda: rt.omnibus_scan(smooth, position % 3).dunn().pvalue
    yield lambda: rt.omnibus_scan(position * 2 // 3, position % 3).dunn().pvalue  # Many tie blocks.
    yield partial(
        rt.omnibus_scan,
        counts[:260],
        np.arange(260) // 2,
        paired_by=np.arange(260) % 2,
        method="asymptotic",
    )
    thirds, rising = position * 3 // 160, np.outer(position / 40, [0.3, 1, 99])
    graded = np.hstack([rng.normal(rising), rng.normal(rising).round(), rare, smooth * rare])
    for design in ({}, {"strata": position % 2}, {"strata": position % 32}):
        yield partial(rt.omnibus_scan, graded[:, ::2], thirds, **design)
        yield partial(rt.trend_scan, graded[:, 1::2], thirds, **design)
    yield partial(rt.trend_scan, graded[:, :3], position // 4)
    yield partial(rt.trend_scan, graded[:60, :6], position[:60] // 20, paired_by=position[:60] % 20)
    yield partial(rt.omnibus_scan, np.arange(900), np.arange(900) // 300)
    yield partial(rt.omnibus_scan, rare, position < 20)
    gappy = np.where(np.eye(9, 2), np.nan, smooth[:9, :2].round())
    for test, design, method in product(
        (rt.omnibus_scan, rt.trend_scan),
        ({}, {"strata": IDS[:9] // 2}, {"paired_by": IDS[:9]}),
        (DRAWN, rt.PermutationMethod(600, rng=0)),
    ):
        yield partial(
            test, gappy, GROUPS[:9], method=method, adjust="max-t", nan_policy="omit", **design
        )
    yield partial(
        rt.association_scan, gappy, MARKERS[:9], strata=IDS[:9] // 2, method=DRAWN, adjust="max-t"
    )
    many = sparse.csc_array(np.hstack([columns, columns[::-1]]))
    for dtype in ("f4", "f8"):
        yield partial(rt.scan, abs(many).astype(dtype), position % 3)
    yield partial(rt.wilcoxon, many[:80], many[80:], method="asymptotic")
    yield partial(scan_a_file, counts, np.arange(600) % 3)
    yield partial(rt.scan, smooth, position % 5)
    yield lambda: rt.rank_sum_distribution(3, 4).pmf(range(13))


def from_blocks(first, second):
    """Two samples, given how many values each has in each tie block."""
    return [np.repeat(np.arange(len(first)), counts) for counts in (first, second)]


def scan_a_file(matrix, groups):
    with tempfile.TemporaryDirectory() as folder:
        anndata.AnnData(matrix).write_h5ad(f"{folder}/cells.h5ad")
        backed = anndata.read_h5ad(f"{folder}/cells.h5ad", backed="r")
        with closing(backed.file):
            return rt.scan(backed, groups)


def medians_of_groups(data, **options):
    return rt.omnibus_scan(data, GROUPS, estimates="median", **options).median


def numbers_of(result):
    names = ("statistic", "pvalue", "log_pvalue", "adjusted_pvalue", "auc", "mean", "mean_other")
    names += ("q1", "median_other", "shift", "shift_low", "auc_low", "auc_high", "correlation")
    found = [getattr(result, name) for name in names if hasattr(result, name)]
    return np.array(found if hasattr(result, "pvalue") else result).astype(float)


def answers():
    with warnings.catch_warnings(action="ignore"):
        return [numbers_of(call()) for calls in (tiny_calls, other_calls) for call in calls()]


if __name__ == "__main__":
    with open(sys.argv[1], "wb") as file:
        pickle.dump(answers(), file)
