"""The two tests and scans on dense data, beside SciPy and numba-mwu."""

from functools import partial

import numba_mwu
import numpy as np
import pandas as pd
from scipy import stats

import ranktest_numba as rt

from .measure import Peer, Race, default_race, same_pvalues

KINDS = {  # Each turns normal values into its own kind.
    "untied": lambda normal: normal,
    "rounded": lambda normal: normal.round(1),
    "five grades": lambda normal: np.digitize(normal, [-1.2, -0.4, 0.4, 1.2]).astype(float),
    "counts": lambda normal: np.exp(1 + normal / 2).round(),
}


def samples(n1, n2, count, axis=0, counts=False):
    """In a tenth of the slices, the first sample is shifted."""
    rng = np.random.default_rng(0)
    shifts = rng.normal(size=count) * (rng.random(count) < 0.1)
    means = np.broadcast_to(shifts, (n1, count)), np.zeros((n2, count))
    drawn = [rng.poisson(3 * np.exp(m / 2)) if counts else rng.normal(m) for m in means]
    return [np.ascontiguousarray(sample.T if axis else sample) for sample in drawn]


def race(name, test, x, y, axis=0, first=None, agrees=same_pvalues, checked=None, **options):
    """With `first`, SciPy is timed on that many slices and scaled. `checked` is SciPy's method."""
    count = x.shape[1 - axis] if x.ndim == 2 else 1
    few = [np.take(s, range(first), 1 - axis) for s in (x, y)] if first else (x, y)
    scipy = Peer(
        f"SciPy, on {first:,} slices" if first else "SciPy",
        partial(getattr(stats, test), *few, axis=axis, **options),
        agrees,
        (first or count) / count,
    )
    ours = partial(getattr(rt, test), x, y, axis=axis, **options)
    return default_race(name + ", axis 1" * axis, ours, scipy, checked)


def rank_sum(n1, n2, count, axis=0, counts=False, with_numba_mwu=False):
    x, y = samples(n1, n2, count, axis, counts)
    name = f"rank-sum {n1:,} v {n2:,} x {count:,}" + ", counts" * counts
    result = race(name, "mannwhitneyu", x, y, axis, checked="asymptotic" if counts else None)

    def agrees(_, theirs):  # It has no exact method.
        same_pvalues(rt.mannwhitneyu(x, y, method="asymptotic"), theirs)

    if with_numba_mwu:
        theirs = partial(numba_mwu.mannwhitneyu_columns, x, y)
        result.peers.append(Peer("numba-mwu", theirs, agrees))
    return result


def signed_rank(n, count, axis=0):
    return race(f"signed-rank {n} pairs x {count:,}", "wilcoxon", *samples(n, n, count, axis), axis)


def scan(n1, n2, count, kind="untied"):
    """The two groups' rows are shuffled together, and both get their results."""
    order = np.random.default_rng(1).permutation(n1 + n2)
    data = KINDS[kind](np.vstack(samples(n1, n2, count)))[order]
    groups = np.where(order < n1, "a", "b")
    x, y = data[groups == "a"], data[groups == "b"]
    method = "auto" if kind == "untied" else "asymptotic"  # That is SciPy's choice for any tie.

    def scipy():
        pvalues = stats.mannwhitneyu(x, y).pvalue
        return pvalues, stats.false_discovery_control(pvalues)

    def agrees(ours, theirs):
        np.testing.assert_allclose([ours.pvalue[0], ours.adjusted_pvalue[0]], theirs, rtol=1e-9)

    ours = partial(rt.scan, data, groups, progress=False)
    peer = Peer("SciPy, with adjustment", scipy, agrees)
    return default_race(f"dense scan {n1} v {n2} x {count:,}, {kind}", ours, peer, method)


def same_law(ours, theirs):
    p = ours.pvalue[: len(theirs.pvalue)]
    assert (np.abs(p - theirs.pvalue) < 5 * np.sqrt(2 * p * (2 - p) / 9999) + 1e-3).all()


def permutations(counts):
    options = {"first": 8, "agrees": same_law, "method": stats.PermutationMethod(9999, rng=0)}
    name = "9,999 permutations, 30 v 30 x 4,000" + ", counts" * counts
    return race(name, "mannwhitneyu", *samples(30, 30, 4000, counts=counts), **options)


def with_nans():
    x, y = samples(50, 50, 20_000)
    for seed, sample in enumerate((x, y), 1):
        sample[np.random.default_rng(seed).random(sample.shape) < 0.05] = np.nan
    name = "rank-sum 50 v 50 x 20,000, 5% NaN omitted"
    return race(name, "mannwhitneyu", x, y, first=2000, nan_policy="omit")


def single(name, form):
    x, y = (form(sample.ravel()) for sample in samples(20, 20, 1))
    peer = Peer("SciPy", partial(stats.mannwhitneyu, x, y), same_pvalues)
    return Race(f"the same, as {name}", lambda w: rt.mannwhitneyu(x, y, workers=w), [peer])


def races():
    yield race("one rank-sum test, 20 v 20", "mannwhitneyu", *map(np.ravel, samples(20, 20, 1)))
    yield single("lists", lambda sample: sample.tolist())
    yield single("Series", pd.Series)
    yield single("integer arrays", lambda sample: (10 * sample).astype(int))
    yield rank_sum(6, 7, 150_000)
    frames = map(pd.DataFrame, samples(43, 61, 20_000))
    yield race("rank-sum 43 v 61 x 20,000, DataFrames", "mannwhitneyu", *frames)
    yield rank_sum(500, 500, 4000, with_numba_mwu=True)
    yield rank_sum(8000, 8000, 500)
    yield signed_rank(30, 50_000)
    yield signed_rank(250, 10_000)
    yield with_nans()
    yield permutations(counts=False)
    yield scan(5, 7, 400_000)
    yield scan(43, 61, 20_000)
    yield scan(50, 50, 20_000)
    yield scan(5, 7, 100_000, "rounded")
    for kind in ("rounded", "five grades", "counts"):
        yield scan(12, 12, 50_000, kind)
        yield scan(20, 20, 20_000, kind)
        yield scan(50, 50, 20_000, kind)
    yield scan(300, 500, 4000, "five grades")
    yield scan(300, 500, 4000, "counts")


def nearby_races():
    """Other shapes and layouts, so that tuning for the ones above cannot hide a loss."""
    for axis in (0, 1):
        for shape in ((8, 8, 200_000), (7, 11, 131_072), (50, 50, 20_000), (300, 900, 3001)):
            yield rank_sum(*shape, axis)
        yield rank_sum(7000, 15_000, 333, axis)
        yield rank_sum(500, 500, 4000, axis, counts=True)
        yield signed_rank(35, 40_001, axis)
        yield signed_rank(200, 10_000, axis)
    yield rank_sum(6, 7, 150_000, counts=True)
    yield rank_sum(10_000, 10_000, 400)
    for kind in ("five grades", "counts"):
        yield scan(10, 10, 50_000, kind)
        yield scan(5, 60, 20_000, kind)
        yield scan(43, 61, 20_000, kind)
    yield permutations(counts=True)
    x, y = samples(12, 12, 20_000, counts=True)
    yield race("signed-rank, 12 tied pairs x 20,000", "wilcoxon", x, y, first=2)
