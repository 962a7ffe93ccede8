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
