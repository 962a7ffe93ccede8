"""Slow and plain versions of the statistics of several groups."""

import numpy as np
from scipy import stats


def moments(values, groups, strata, count):
    """Return the groups' sums of van Elteren's centred scores, and their covariance."""
    sums, covariance = np.zeros(count), np.zeros((count, count))
    for stratum in np.unique(strata):
        rows = (strata == stratum) & ~np.isnan(values)
        if rows.sum() > 1:
            scores = (stats.rankdata(values[rows]) - (rows.sum() + 1) / 2) / (rows.sum() + 1)
            members = np.eye(count)[groups[rows]]
            members -= members.mean(axis=0)
            sums += scores @ members
            covariance += scores.var(ddof=1) * members.T @ members
    return sums, covariance


def quadratic_form(values, groups, strata, count):
    """Return the form and its rank."""
    sums, covariance = moments(values, groups, strata, count)
    form = sums @ np.linalg.pinv(covariance, 1e-10) @ sums
    return form, np.linalg.matrix_rank(covariance, 1e-10)


def trend_z(values, groups, strata, scores):
    sums, covariance = moments(values, groups, strata, len(scores))
    variance = scores @ covariance @ scores
    return sums @ scores / np.sqrt(variance) if variance > 1e-12 else 0.0


def relabellings(groups, strata):
    """Return every distinct way to rearrange the labels within their strata, one in each row."""
    every = np.array([groups])
    for stratum in np.unique(strata):
        rows = np.flatnonzero(strata == stratum)
        orders = np.array(list(_orders(np.bincount(groups[rows]).tolist())))
        every = every.repeat(len(orders), axis=0)
        every[:, rows] = np.tile(orders, (len(every) // len(orders), 1))
    return every


def _orders(counts):
    if not any(counts):
        yield ()
    for group, count in enumerate(counts):
        if count:
            rest = _orders([*counts[:group], count - 1, *counts[group + 1 :]])
            yield from ((group, *order) for order in rest)


def enumerated_pvalue(values, groups, strata, weights=None, alternative="two-sided"):
    """Return the exact p-value of the quadratic form, or of the sum with the groups' `weights`."""
    count, scores = groups.max() + 1, np.zeros(len(values))
    for stratum in np.unique(strata):
        rows = strata == stratum
        scores[rows] = stats.rankdata(values[rows]) / (rows.sum() + 1) - 0.5
    observed, covariance = moments(values, groups, strata, count)
    sums = scores @ np.eye(count)[relabellings(groups, strata)]
    if weights is None:
        inverse = np.linalg.pinv(covariance, 1e-10)
        return np.mean((sums @ inverse * sums).sum(axis=1) >= observed @ inverse @ observed - 1e-9)
    excess = (sums - observed) @ weights
    tails = {"less": np.mean(excess <= 1e-11), "greater": np.mean(excess >= -1e-11)}
    return tails.get(alternative, min(2 * min(tails.values()), 1))
