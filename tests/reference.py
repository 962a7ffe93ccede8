"""Slow, obvious references: enumeration, Python integers, and SciPy one slice at a time."""

import itertools
import math
import warnings
from collections import Counter
from fractions import Fraction

import numpy as np
from scipy import stats

ALTERNATIVES = ["two-sided", "less", "greater"]
ZERO_METHODS = ["wilcox", "pratt", "zsplit"]


def assert_close(actual, expected, rel=1e-11):
    np.testing.assert_allclose(actual, expected, rtol=rel, atol=0)


def assert_same(actual, expected, fields=("statistic", "pvalue", "log_pvalue", "method")):
    for field in fields:
        np.testing.assert_array_equal(getattr(actual, field), getattr(expected, field), field)


def scipy_by_slice(test, *samples, **options):
    """Statistics and p-values, for samples with one slice per row."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        results = [getattr(stats, test)(*rows, **options) for rows in zip(*samples, strict=True)]
    return np.array([(r.statistic, r.pvalue) for r in results], float).T


def with_autos_exception(scipys_pvalues, x, y, alternative="two-sided"):
    """SciPy's p-values, with the exact one wherever that is over twice a small one."""
    pvalues = np.array(scipys_pvalues)
    for i in np.flatnonzero(pvalues < 0.1):
        own, other = (sample[i][~np.isnan(sample[i])] for sample in (x, y))
        exact = float(pvalue(*count_rank_sums(own, other), alternative))
        pvalues[i] = exact if exact > 2 * pvalues[i] else pvalues[i]
    return pvalues


def doubled_midranks(values):
    counts, rank_of, before = Counter(values), {}, 0
    for value in sorted(counts):
        rank_of[value] = 2 * before + counts[value] + 1
        before += counts[value]
    return [rank_of[value] for value in values]


def pvalue(ways, observed, alternative="two-sided", two_sided="double"):
    """From the number of ways to reach each value of a statistic, as a Fraction."""
    total = sum(ways.values())
    less = Fraction(sum(n for value, n in ways.items() if value <= observed), total)
    greater = Fraction(sum(n for value, n in ways.items() if value >= observed), total)
    if alternative != "two-sided":
        return less if alternative == "less" else greater
    if two_sided == "double":
        return min(2 * min(less, greater), Fraction(1))
    mean = Fraction(sum(value * n for value, n in ways.items()), total)
    far = sum(n for value, n in ways.items() if abs(value - mean) >= abs(observed - mean))
    return Fraction(far, total)


def log_of(fraction):
    if fraction > 0.5:
        return math.log1p(-float(1 - fraction))
    return math.log(fraction.numerator) - math.log(fraction.denominator)


def enumerate_rank_sums(x, y):
    ranks = doubled_midranks([*x, *y])
    return Counter(map(sum, itertools.combinations(ranks, len(x)))), sum(ranks[: len(x)])


def count_rank_sums(x, y):
    """What `enumerate_rank_sums` gives, block by block, with the largest block last."""
    ranks = doubled_midranks([*x, *y])
    *blocks, (last_rank, last_size) = sorted(Counter(ranks).items(), key=lambda block: block[1])
    states = {(0, 0): 1}
    for rank, size in blocks:
        following = Counter()
        for (picked, total), ways in states.items():
            for k in range(min(size, len(x) - picked) + 1):
                following[picked + k, total + k * rank] += ways * math.comb(size, k)
        states = following
    from_last = {picked: math.comb(last_size, len(x) - picked) for picked in {p for p, _ in states}}
    sums = Counter()
    for (picked, total), ways in states.items():
        sums[total + (len(x) - picked) * last_rank] += ways * from_last[picked]
    return sums, sum(ranks[: len(x)])


def count_sign_flips(differences, zero_method="wilcox"):
    kept = [d for d in differences if d or zero_method != "wilcox"]
    ranks = doubled_midranks([abs(d) for d in kept])
    sums = Counter({0: 1})
    for rank, size in Counter(r for r, d in zip(ranks, kept, strict=True) if d).items():
        following, choices = Counter(), 1
        for k in range(size + 1):
            for total, ways in sums.items():
                following[total + k * rank] += ways * choices
            choices = choices * (size - k) // (k + 1)
        sums = following
    return sums, sum(r for r, d in zip(ranks, kept, strict=True) if d > 0)


def subset_sum_counts(scores, length):
    """The ways to reach each sum below `length`. One integer holds them all, side by side."""
    width = len(scores) // 8 + 1
    packed, mask = 1, (1 << 8 * width * length) - 1
    for score in scores:
        packed = (packed + (packed << 8 * width * score)) & mask
    data = packed.to_bytes(width * length, "little")
    return [int.from_bytes(data[i : i + width], "little") for i in range(0, len(data), width)]


def rank_sum_counts(m, n, length):
    """The tie-free ways to reach each U below `length`, from the generating function."""
    counts = np.zeros(length, object)
    counts[0] = 1
    for i in range(1, m + 1):
        counts[n + i :] = counts[n + i :] - counts[: max(length - n - i, 0)]
        for residue in range(i):
            counts[residue::i] = np.cumsum(counts[residue::i])
    return counts


def elteren(values, in_group, strata):
    """Van Elteren's statistic, AUC and z, from the strata that have both sides."""
    u = pairs = variance = 0.0
    for stratum in np.unique(strata):
        own = (strata == stratum) & ~np.isnan(values)
        m, n = in_group[own].sum(), (~in_group[own]).sum()
        if m and n:
            ranks, weight = stats.rankdata(values[own]), 1 / (m + n + 1)
            u += weight * (ranks[in_group[own]].sum() - m * (m + 1) / 2)
            pairs += weight * m * n
            variance += weight**2 * m * n * ranks.var() / (m + n - 1)
    return u, u / pairs if pairs else np.nan, (u - pairs / 2) / variance**0.5 if variance else 0.0


def count_within_strata(values, in_group, strata):
    """As `count_rank_sums`, for the weighted sum in exact fractions."""
    sums, observed = Counter({0: 1}), 0
    for stratum in np.unique(strata):
        own = strata == stratum
        ways, rank_sum = count_rank_sums(values[own & in_group], values[own & ~in_group])
        weight, following = Fraction(1, int(own.sum()) + 1), Counter()
        for (before, a), (added, b) in itertools.product(sums.items(), ways.items()):
            following[before + weight * added] += a * b
        sums, observed = following, observed + weight * rank_sum
    return sums, observed


def step_down(observed, null, alternative):
    """Westfall and Young's adjustment, from the z-scores of every relabelling."""
    observed, null = (
        {"two-sided": np.abs(z), "less": -np.array(z), "greater": np.array(z)}[alternative]
        for z in (observed, null)
    )
    raw = np.array(
        [(null[:, observed <= z + 1e-9].max(axis=1) >= z - 1e-9).mean() for z in observed]
    )
    return np.array([raw[observed >= z - 1e-9].max() for z in observed])


def max_t(data, in_group, alternative, strata=None):
    strata = np.zeros(len(data)) if strata is None else strata
    rows = [np.flatnonzero(strata == stratum) for stratum in np.unique(strata)]
    subsets = itertools.product(*(itertools.combinations(own, in_group[own].sum()) for own in rows))
    relabellings = (np.isin(np.arange(len(data)), sum(subset, ())) for subset in subsets)
    observed, *null = (
        [elteren(column, chosen, strata)[2] for column in data.T]
        for chosen in (in_group, *relabellings)
    )
    return step_down(observed, null, alternative)
