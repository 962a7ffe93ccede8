"""The estimates of one test, from their definitions and every pair of values."""

import warnings

import numpy as np
from scipy import optimize, stats

import ranktest_numba as rt


def quartiles(values):
    """The first quartile, the median and the third: NumPy's, or beside an infinity R's."""
    if not len(values) or np.isnan(values).any():
        return [np.nan] * 3
    ordered, places = np.sort(values), np.array([0.25, 0.5, 0.75]) * (len(values) - 1)
    below, above = ordered[np.floor(places).astype(int)], ordered[np.ceil(places).astype(int)]
    with np.errstate(all="ignore"):
        by_r = np.where(below == above, below, (1 - places % 1) * below + places % 1 * above)
        by_numpy = np.quantile(values, [0.25, 0.5, 0.75])
    return np.where(np.isfinite(by_numpy), by_numpy, by_r)


def shift(*samples, **options):
    with warnings.catch_warnings(action="ignore"):
        return rt.hodges_lehmann(*samples, **options)


def z_of(level, alternative):
    return stats.norm.ppf((1 + level) / 2 if alternative == "two-sided" else level)


def one_or_two_bounds(low, high, alternative):
    return 0 if alternative == "less" else max(low, 0), (
        1 if alternative == "greater" else min(high, 1)
    )


def score_margin(variance, room, added, z):
    def excess(e):
        return e**2 - z**2 * (1 - e / room) * (variance + e * room * added)

    return optimize.brentq(excess, room * 1e-20, room, xtol=1e-300) if room > 1e-15 else 0


def auc_interval(strata, level=0.95, alternative="two-sided", delong=False):
    """`strata` has the two samples (x, y) of each stratum."""
    strata = [(x, y) for x, y in strata if len(x) and len(y)]
    if not strata or (delong and len(strata) == 1 and min(map(len, strata[0])) == 1):
        return np.nan, np.nan
    pooled = np.concatenate([np.r_[x, y] for x, y in strata])
    least, greatest = pooled.min(), pooled.max()
    wins = [(x[:, None] > y) + (x[:, None] == y) / 2 for x, y in strata]
    weights = np.array([own.size / (sum(own.shape) + 1) for own in wins])
    weights /= weights.sum()
    auc = weights @ [own.mean() for own in wins]
    squared, averaged = [], []
    for (x, y), own in zip(strata, wins, strict=True):
        m, n = own.shape
        variances = (own.mean() - auc) ** 2 * np.array([n, m]) / (m + n)
        if min(m, n) > 1:
            variances = own.mean(axis=1).var(ddof=1) / m, own.mean(axis=0).var(ddof=1) / n
        at_ends = (np.r_[x, y] == least).mean() + (np.r_[x, y] == greatest).mean()
        k = (1 + min(1, at_ends)) / 2
        squared.append([*variances, k / m, k / n])
        ends = [y == least, x == greatest, y == greatest, x == least]
        averaged.append([end.mean() / 2 * (least < greatest) for end in ends])
    vx, vy, gx, gy = weights**2 @ np.array(squared)
    b0, a1, b1, a0 = weights @ np.array(averaged)
    z = z_of(level, alternative)
    down = np.hypot(score_margin(vx, auc - b0, gx, z), score_margin(vy, auc - a1, gy, z))
    up = np.hypot(score_margin(vx, 1 - auc - b1, gx, z), score_margin(vy, 1 - auc - a0, gy, z))
    if delong:
        down = up = z * np.sqrt(vx + vy)
    return one_or_two_bounds(auc - down, auc + up, alternative)


def paired_interval(differences, zero_method="wilcox", level=0.95, alternative="two-sided"):
    """The bounds of T+ / (T+ + T-)."""
    d = differences[differences != 0] if zero_method == "wilcox" else differences
    n, is_ranked = len(d), (d != 0) | (zero_method == "zsplit")
    if not is_ranked.any():
        return np.nan, np.nan
    counts = is_ranked[:, None] | is_ranked
    wins = ((d[:, None] > -d) + (d[:, None] == -d) / 2) * counts
    total = np.triu(counts).sum()
    share = np.triu(wins).sum() / total
    ranks = np.arange(n - is_ranked.sum(), n) + 1
    q = (ranks**2).sum() / ranks.sum() ** 2
    if 0 < share < 1 and n > 1:
        residuals = wins.sum(axis=1) - counts.sum(axis=1) * share
        q = max(q, n / (n - 1) * (residuals**2).sum() / total**2 / (share * (1 - share)))
    k = z_of(level, alternative) ** 2 * q
    low, high = np.sort(np.roots([1 + k, -2 * share - k, share**2]))
    return one_or_two_bounds(low, high, alternative)
