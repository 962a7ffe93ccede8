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


def max_t(data, in_group, alternative):
    """Westfall and Young's step-down adjustment over all relabellings."""

    def extremity(chosen):
        result = []
        for column in data.T:
            present = ~np.isnan(column)
            ranks, picked = stats.rankdata(column[present]), chosen[present]
            n, k = len(ranks), picked.sum()
            spread = math.sqrt(k * (n - k) * ranks.var() / (n - 1))
            z = (ranks[picked].sum() - k * (n + 1) / 2) / spread if spread else 0.0
            result.append({"two-sided": abs(z), "less": -z, "greater": z}[alternative])
        return np.array(result)

    observed = extremity(in_group)
    subsets = itertools.combinations(range(len(data)), in_group.sum())
    null = np.array([extremity(np.isin(np.arange(len(data)), subset)) for subset in subsets])
    raw = np.array(
        [(null[:, observed <= z + 1e-9].max(axis=1) >= z - 1e-9).mean() for z in observed]
    )
    return np.array([raw[observed >= z - 1e-9].max() for z in observed])
