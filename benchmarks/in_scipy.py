"""Each design of `shapes.py` as a skilled user of SciPy would write it.

The groups have equal sizes, so one vectorised call serves all the comparisons, except against the
rest. Every function takes the cell, its dense data and its labels. It returns the p-values, shaped
(comparisons, subsets, features), after it has also adjusted them and made any estimates.
"""

import numpy as np
from scipy import stats


def by_group(cell, data, labels):
    """The reference's values, and the others' shaped (groups, subsets, strata, size, features)."""
    keys = [labels[name] for name in ("paired_by", "strata", "by", "groups") if name in labels]
    ordered = data[np.lexsort(keys)]
    split = (cell.reference or cell.size) * cell.subsets * cell.strata
    shape = cell.subsets, cell.strata, -1, data.shape[1]
    return ordered[:split].reshape(shape), ordered[split:].reshape(cell.groups - 1, *shape)


def all_groups(cell, data, labels):
    first, others = by_group(cell, data, labels)
    return np.concatenate([first[np.newaxis], others])


def adjusted(pvalues):
    rows = np.nan_to_num(pvalues.reshape(len(pvalues), -1), nan=1)
    stats.false_discovery_control(rows, axis=1)
    return pvalues


def compare(cell, x, y):
    """The p-values of `x` against `y`, whose last three axes are strata, size and features."""
    if cell.strata > 1:
        return van_elteren(x, np.broadcast_to(y, (*x.shape[:-2], *y.shape[-2:])))
    x, y = x[..., 0, :, :], y[..., 0, :, :]
    if cell.is_paired:
        return stats.wilcoxon(x - y, correction=True, method=cell.method, axis=-2).pvalue
    if cell.estimates:
        estimate(cell.estimates, x, np.broadcast_to(y, (*x.shape[:-2], *y.shape[-2:])))
    return stats.mannwhitneyu(x, y, method=cell.method, axis=-2).pvalue


def van_elteren(x, y):
    m, n = x.shape[-2], y.shape[-2]
    ranks = stats.rankdata(np.concatenate([x, y], axis=-2), axis=-2)
    deviation = (ranks[..., :m, :].sum(axis=-2) - m * (m + n + 1) / 2).sum(axis=-2)
    variance = (m * n * ranks.var(axis=-2) / (m + n - 1)).sum(axis=-2)
    return np.nan_to_num(2 * stats.norm.sf(np.abs(deviation) / np.sqrt(variance)), nan=1)


def estimate(name, x, y):
    m, n = x.shape[-2], y.shape[-2]
    if name == "median":
        return [np.quantile(own, [0.25, 0.5, 0.75], axis=-2) for own in (x, y)]
    if name == "shift":  # Sorting is quicker here than a partition at four ranks.
        x, y = x.swapaxes(-1, -2), y.swapaxes(-1, -2)
        differences = np.sort((x[..., :, None] - y[..., None, :]).reshape(*x.shape[:-1], -1))
        depth = max(int(m * n / 2 - 1.96 * np.sqrt(m * n * (m + n + 1) / 12)), 0)
        return differences[..., [depth, (m * n - 1) // 2, m * n // 2, -1 - depth]]
    ranks = stats.rankdata(np.concatenate([x, y], axis=-2), axis=-2)  # DeLong's variance.
    x_placements = (ranks[..., :m, :] - stats.rankdata(x, axis=-2)) / n
    y_placements = (ranks[..., m:, :] - stats.rankdata(y, axis=-2)) / m
    return x_placements.var(axis=-2, ddof=1) / m + y_placements.var(axis=-2, ddof=1) / n


def against_reference(cell, data, labels):
    reference, others = by_group(cell, data, labels)
    return adjusted(compare(cell, others[: cell.only], reference))


def against_rest(cell, data, labels):
    """With many groups, the first few stand for all. `share_of_comparisons` scales the time."""
    pvalues = []
    for group in range(min(cell.groups, MOST_LOOPED)):
        is_own = labels["groups"] == group
        pvalues.append(compare(cell, data[None, None, is_own], data[None, None, ~is_own]))
    return adjusted(np.array(pvalues))


MOST_LOOPED = 5


def share_of_comparisons(cell):
    return min(MOST_LOOPED / cell.groups, 1) if cell.design == "rest" else 1


def pairs_of_groups(cell, data, labels):
    groups, (first, second) = all_groups(cell, data, labels), cell.compared_pairs()
    return adjusted(compare(cell, groups[first], groups[second]))


def against_zero(cell, data, labels):
    subsets = data[np.argsort(labels["by"], kind="stable")] if "by" in labels else data
    subsets = subsets.reshape(1, cell.subsets, -1, data.shape[1])
    return adjusted(stats.wilcoxon(subsets, correction=True, method=cell.method, axis=2).pvalue)


def omnibus(cell, data, labels):
    test = stats.friedmanchisquare if cell.is_paired else stats.kruskal
    return adjusted(test(*all_groups(cell, data, labels)[:, :, 0], axis=1).pvalue[np.newaxis])


def two_samples(cell, data, _):
    x, y = data[: cell.size], data[cell.size :]
    test = stats.wilcoxon if cell.is_paired else stats.mannwhitneyu
    return test(x, y, method=cell.method).pvalue[np.newaxis, np.newaxis]


PEERS = {
    "test": two_samples,
    "reference": against_reference,
    "rest": against_rest,
    "pairs": pairs_of_groups,
    "one sample": against_zero,
    "omnibus": omnibus,
}
