"""Standardises the rank sums of many markers, and gives max-t its relabellings of them."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from .._jit.gufunc import gufunc
from .._options import FAMILIES, TWO_SIDED, Options
from .._ranking.markers import MarkerSums
from .._types import Array
from .groups.max_t import GroupShuffle, count_arrangements, fill_labels
from .groups.statistics import weighted_sum
from .max_t import EXHAUSTIVE, Draws, count_relabellings, thresholds_for


@gufunc("sums, (markers, groups) -> (markers, features), (markers, features)")
def standardise(sums: MarkerSums, weights: Array, z: Array, correlation: Array) -> None:
    """Fill in the z-score of each weighted sum of rank sums, and its correlation, or else zeros.

    They are those of `set_weighted_sums`. Two groups give the rank-sum test's z, or van Elteren's,
    without a continuity correction.
    """
    strata, groups = len(sums.spread) // z.shape[1], weights.shape[1]
    sizes, deviation = np.empty((strata, groups), np.int64), np.empty(groups)
    variances = np.empty(strata)
    for feature in range(z.shape[1]):
        for m in range(len(weights)):
            spread, deviation[:] = 0.0, 0.0
            for stratum in range(strata):
                column, n, largest = feature * strata + stratum, 0, 0
                for group in range(groups):
                    sizes[stratum, group] = size = sums.sizes[column, group, m]
                    n, largest = n + size, max(largest, size)
                weight = (largest < n) / (n + 1.0)
                for group in range(groups):
                    excess = sums.rank_sum[column, group, m] - sizes[stratum, group] * (n + 1)
                    deviation[group] += weight * excess
                own = weight * weight * sums.spread[column, m]
                variances[stratum], spread = own / max(n - 1, 1), spread + own
            total, variance, squares = weighted_sum(deviation, sizes, variances, weights[m])
            z[m, feature] = total / math.sqrt(variance) if variance else 0.0
            pearson = total / math.sqrt(spread * squares) if variance else 0.0
            correlation[m, feature] = max(min(pearson, 1.0), -1.0)


class Permutations:
    """The relabellings of max-t, each of which reorders the observations within their strata.

    `count` is their number. If `options.resamples` covers all the orders, each is used once.
    """

    def __init__(self, strata: Array, options: Options) -> None:
        rows = np.flatnonzero(strata >= 0)
        # Each observation is a group of its own, since some marker may tell it from any other.
        self._shuffle, self._observations = GroupShuffle(rows, strata[rows], rows), len(strata)
        self._arrangements = np.empty(len(self._shuffle.stratum_sizes.sizes))
        count_arrangements(
            self._shuffle.stratum_sizes.sizes, self._shuffle.groups, self._arrangements
        )
        possible = math.prod(self._arrangements.tolist())
        self.count, self.are_all = count_relabellings(possible, options)
        self._seed = EXHAUSTIVE if self.are_all else options.seed % 2**63

    def iter_places(self, at_once: int) -> Iterator[Array]:
        """Yield matrices with a row for each relabelling, of the observations' new places."""
        shuffle = self._shuffle
        for first in range(0, self.count, at_once):
            count = min(at_once, self.count - first)
            places = np.tile(np.arange(self._observations, dtype=np.int32), (count, 1))
            moved = np.empty((count, len(shuffle.groups)), np.int32)
            draws = Draws(shuffle.unpicked, self._seed, TWO_SIDED, first)
            fill_labels(shuffle.stratum_sizes, self._arrangements, shuffle.groups, draws, moved)
            places[:, shuffle.groups] = moved
            yield places


def count_hits(z: Array, relabelled: Iterable[Array], family: str, alternative: int) -> Array:
    """Return the hits of Westfall and Young's step-down max-t, as `max_t.py` defines them.

    `z` is shaped (markers, features), with NaN for a test that is left out, which gets NaN. Each of
    the `relabelled` z-scores has a further first axis of relabellings.
    """

    def extremities(scores: Array) -> Array:
        return np.abs(scores) if alternative == TWO_SIDED else alternative * scores

    positions = np.arange(z.size).reshape(z.shape)
    by_family = {FAMILIES["feature"]: positions.T, FAMILIES["all"]: positions.reshape(1, -1)}
    members = by_family.get(FAMILIES[family], positions)
    # NaNs are sorted last, where they raise the maximum of no other test.
    order = np.take_along_axis(members, extremities(z).take(members).argsort(), axis=1)
    thresholds, hits = thresholds_for(extremities(z).take(order)), np.zeros(order.shape)
    for scores in relabelled:
        maxima = extremities(scores.reshape(len(scores), -1).take(order, axis=1))
        hits += (np.maximum.accumulate(maxima, axis=2, out=maxima) >= thresholds).sum(axis=0)
    # A less extreme test must not get fewer hits. Those that are left out have none.
    placed = np.empty(z.shape)
    placed.flat[order[:, ::-1]] = np.maximum.accumulate(hits[:, ::-1], axis=1)
    return np.where(np.isnan(z), np.nan, placed)
