"""Estimates far tails of the tests of several groups by relabelling, without the library.

Plain relabelling seldom reaches p = 1e-6. So a Metropolis chain swaps labels, and favours each
value of the statistic by the inverse of its tail probability, as a shorter chain estimated it. That
is Berg and Neuhaus's (1992) multicanonical sampling.
"""

from typing import NamedTuple

import numba
import numpy as np
from scipy import stats

BINS = 2**15


class Tails(NamedTuple):
    """Some relabellings of a feature, and the chance of a statistic at least as large."""

    labels: np.ndarray  # Shaped (relabellings, observations).
    statistics: np.ndarray  # The z-score of a weighted sum, or the root of the quadratic form.
    tails: np.ndarray


def whitened(values, labels, strata, weights=None):
    """Return scores and a row for each group, such that the statistic is |scores @ rows[labels]|.

    With the groups' `weights` the rows have one element, and that product is the z-score.
    """
    scores, covariance = np.zeros(len(values)), 0
    for stratum in np.unique(strata):
        own = strata == stratum
        scores[own] = stats.rankdata(values[own]) / (own.sum() + 1) - 0.5
        sizes = np.bincount(labels[own], minlength=labels.max() + 1)
        spread = scores[own] @ scores[own] / max(own.sum() - 1, 1)
        covariance += spread * (np.diag(sizes) - np.outer(sizes, sizes) / own.sum())
    if weights is not None:
        return scores, weights[:, None] / np.sqrt(weights @ covariance @ weights)
    variances, axes = np.linalg.eigh(covariance)
    are_kept = variances > 1e-11 * variances.max()
    return scores, np.ascontiguousarray(axes[:, are_kept] / np.sqrt(variances[are_kept]))


def sample_tails(values, labels, strata, weights, levels, steps, seed):
    """Return the `Tails` nearest to some `levels`. The observations must be in order of stratum."""
    scores, rows = whitened(values, labels, strata, weights)
    first, stop = (np.searchsorted(strata, strata, side) for side in ("left", "right"))
    # Swapping two equal values changes nothing, so one of each pair is outside the commonest.
    common = np.r_[*(np.repeat(stats.mode(own).mode, len(own)) for own in _split(scores, strata))]
    # Or it is in a place that moves the statistic much, as those of a tiny group do.
    centred = rows[labels] - np.median(rows[labels], axis=0)
    influence = np.cumsum((centred**2).sum(axis=1))
    places = np.searchsorted(influence, (np.arange(4096) + 0.5) / 4096 * influence[-1])
    chain = scores, rows, first, stop, np.flatnonzero(scores != common), places, weights is not None
    holders, favour, rng = np.arange(len(labels)), np.ones(BINS), np.random.default_rng(seed)
    # Each short chain reaches a few powers of ten further than the one before.
    for length in [steps // 10] * round(2 - np.log10(min(levels)) / 2) + [steps]:
        visits, least, examples = _walk(*chain, labels, holders, favour, length, rng)
        tails = np.cumsum((visits / favour)[::-1])[::-1]
        tails /= tails[0]
        favour = 1 / np.maximum(tails, max(min(levels) / 30, tails[tails > 0].min()))
    seen = np.flatnonzero(np.isfinite(least) & (visits > 0))[1:]
    seen = seen[(tails[seen] < max(levels)) & (tails[seen] > min(levels) / 2)]
    if len(seen):
        seen = np.unique(seen[np.abs(np.log(tails[seen, None] / levels)).argmin(axis=0)])
    return Tails(examples[seen].astype(int), least[seen], tails[seen])


def _split(values, strata):
    return np.split(values, np.flatnonzero(np.diff(strata)) + 1)


@numba.njit(fastmath={"reassoc", "contract"})
def _walk(
    scores, rows, first, stop, movers, places, is_signed, groups, holders, favour, steps, rng
):
    """Return each bin's visits, the least statistic seen in it, and the labels that gave that.

    Place i belongs to `groups[i]`, and the observation `holders[i]` is in it.
    """
    place_of = np.argsort(holders)
    labels = groups[place_of]
    visits, least = np.zeros(BINS), np.full(BINS, np.inf)
    examples = np.empty((BINS, len(labels)), np.int8)
    total, scale = np.zeros(rows.shape[1]), (BINS - 1) / np.sqrt(len(labels))
    for i in range(len(labels)):
        total += scores[i] * rows[labels[i]]
    now = 0
    for step in range(steps):
        if step % 2:
            i = movers[int(rng.random() * len(movers))]
        else:
            i = holders[places[int(rng.random() * len(places))]]
        j = first[i] + int(rng.random() * (stop[i] - first[i]))
        a, b, change, squares = labels[i], labels[j], scores[j] - scores[i], 0.0
        for axis in range(len(total)):
            squares += (total[axis] + change * (rows[a, axis] - rows[b, axis])) ** 2
        is_low = is_signed and total[0] + change * (rows[a, 0] - rows[b, 0]) < 0
        statistic = 0.0 if is_low else np.sqrt(squares)
        proposed = min(int(statistic * scale), BINS - 1)
        if not step or favour[proposed] >= favour[now] * rng.random():
            now, labels[i], labels[j] = proposed, b, a
            place_of[i], place_of[j] = place_of[j], place_of[i]
            holders[place_of[i]], holders[place_of[j]] = i, j
            for axis in range(len(total)):
                total[axis] += change * (rows[a, axis] - rows[b, axis])
            if statistic < least[now] - 1e-9:
                least[now] = statistic
                for k in range(len(labels)):
                    examples[now, k] = labels[k]
        visits[now] += 1
    return visits, least, examples
