"""The two tests on dense arrays, beside SciPy and numba-mwu."""

from functools import partial

import numba_mwu
import numpy as np
from scipy import stats

import ranktest_numba as rt

from .measure import Peer, Race, same_pvalues


def samples(n1, n2, count, axis=0, counts=False):
    rng = np.random.default_rng(0)
    draw = partial(rng.poisson, 3) if counts else rng.normal
    return [draw(size=(count, n) if axis else (n, count)) for n in (n1, n2)]


def race(name, test, x, y, target, axis=0, first=None, agrees=same_pvalues, **options):
    """With `first`, SciPy is timed on that many slices and scaled."""
    count = x.shape[1 - axis] if x.ndim == 2 else 1
    few = [np.take(s, range(first), 1 - axis) for s in (x, y)] if first else (x, y)
    scipy = Peer(
        f"SciPy, on {first} slices" if first else "SciPy",
        partial(getattr(stats, test), *few, axis=axis, **options),
        agrees,
        target,
        (first or count) / count,
    )
    ours = partial(getattr(rt, test), x, y, axis=axis, **options)
    return Race(name + ", axis 1" * axis, lambda workers: ours(workers=workers), [scipy], [x, y])


def rank_sum(n1, n2, count, target, axis=0, counts=False):
    x, y = samples(n1, n2, count, axis, counts)
    name = f"rank-sum {n1:,} v {n2:,} x {count:,}" + ", counts" * counts
    result = race(name, "mannwhitneyu", x, y, target, axis)
    if axis == 0:

        def agrees(_, theirs):  # It has no exact method.
            same_pvalues(rt.mannwhitneyu(x, y, method="asymptotic"), theirs)

        result.peers.append(
            Peer("numba-mwu", partial(numba_mwu.mannwhitneyu_columns, x, y), agrees, 8)
        )
    return result


def signed_rank(n, count, target, axis=0):
    name = f"signed-rank {n} pairs x {count:,}"
    return race(name, "wilcoxon", *samples(n, n, count, axis), target, axis)


def same_law(ours, theirs):
    p = ours.pvalue[: len(theirs.pvalue)]
    assert (np.abs(p - theirs.pvalue) < 5 * np.sqrt(2 * p * (2 - p) / 9999) + 1e-3).all()


def races():
    for axis in (0, 1):
        yield rank_sum(8, 8, 200_000, 40, axis)
        yield rank_sum(50, 50, 20_000, 40, axis)
        yield rank_sum(500, 500, 4000, 25, axis)
        yield rank_sum(10_000, 10_000, 400, 25, axis)
        yield rank_sum(500, 500, 4000, 60, axis, counts=True)
        yield signed_rank(30, 50_000, 60, axis)
        yield signed_rank(200, 10_000, 30, axis)


def special_races():
    x, y = samples(50, 50, 20_000)
    x[np.random.default_rng(1).random(x.shape) < 0.05] = np.nan
    y[np.random.default_rng(2).random(y.shape) < 0.05] = np.nan
    name = "50 v 50 x 20,000, 5% NaN omitted"
    yield race(name, "mannwhitneyu", x, y, 500, first=2000, nan_policy="omit")
    for name, counts in (("30 v 30 x 4,000", False), ("the same on counts", True)):
        options = {"first": 8, "agrees": same_law, "method": stats.PermutationMethod(9999, rng=0)}
        x, y = samples(30, 30, 4000, counts=counts)
        yield race(f"9,999 permutations, {name}", "mannwhitneyu", x, y, 3000, **options)
    x, y = (sample.ravel() for sample in samples(20, 20, 1))
    yield race("one 20 v 20 test", "mannwhitneyu", x, y, 25)
    x, y = samples(12, 12, 20_000, counts=True)
    name = "default signed-rank, 12 tied pairs x 20,000"
    yield race(name, "wilcoxon", x, y, 10_000, first=2)


def nearby_races():
    yield rank_sum(7, 11, 131_072, 40)
    yield rank_sum(37, 70, 16_384, 40)
    yield rank_sum(300, 900, 3001, 25)
    yield rank_sum(7000, 15_000, 333, 25)
    yield rank_sum(400, 700, 4096, 60, counts=True)
    yield signed_rank(35, 40_001, 60)
    yield signed_rank(270, 8192, 30)
