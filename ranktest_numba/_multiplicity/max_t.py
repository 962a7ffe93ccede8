"""Westfall and Young's (1993) step-down maxT, on the standardised rank sum.

Features are visited from the least extreme up, so each relabelling needs only its running maximum.
Relabellings lie side by side in vector lanes, and are drawn anew from the seed when needed.
"""

import math
from functools import partial

import numpy as np

from .._model.columns import Grouping
from .._model.options import TWO_SIDED, Options
from .._pvalues.draws import draw_subset
from .._pvalues.permutation import check_resamples
from .._pvalues.scoring import covers
from .._ranking.column_sort import SortedColumns
from .._ranking.groups import block_end, sort_exactly
from .._runtime.jit import gufunc, inlined, kernel
from .._runtime.ranges import split_by_cost
from .._runtime.threads import run_tasks
from .._runtime.types import Array
from .._sources.source import Source

_VALUES_AT_ONCE = 2**20
_MEMBERSHIP_BYTES = 2**22
_MOST_LANES = 512
_ROUNDING = 1e-12
"""Equal statistics of two features must not part by rounding."""

_FEATURE = np.dtype([("zero_score", "i8"), ("present", "i8"), ("variance", "f8")])
"""`variance` is that of one score; the sum of k has k·(present - k) / (present - 1) times it."""


def max_t(
    source: Source, grouping: Grouping, group: int, z: Array, options: Options, threads: int
) -> Array:
    """One group's adjusted p-values. `z` has no continuity correction, and NaN for no result."""
    codes = grouping.codes
    other = codes == grouping.tested if grouping.has_reference else codes >= 0
    pooled = (codes == group) | other
    places = np.where(pooled, np.cumsum(pooled) - 1, -1).astype(np.int32)
    n, n1 = int(pooled.sum()), int(grouping.sizes[group])
    exhaustive = covers(options.resamples, n, min(n1, n - n1), False)
    count = math.comb(n, n1) if exhaustive and min(n1, n - n1) < 64 else options.resamples
    check_resamples(math.inf if exhaustive and min(n1, n - n1) >= 64 else count)

    extremity = np.abs(z) if options.alternative == TWO_SIDED else options.alternative * z
    order = np.argsort(extremity)[: np.count_nonzero(~np.isnan(z))]
    bounds = extremity - _ROUNDING * np.abs(extremity)
    maxima, hits = np.full(int(count), -math.inf), np.zeros(len(z), np.int64)
    lanes = min(max(_MEMBERSHIP_BYTES // n // 16 * 16, 16), _MOST_LANES)
    draws = _Draws(n, n1, -1 if exhaustive else options.seed, options.alternative, lanes, maxima)
    for batch in _batches(source, order):
        features = np.sort(batch)
        part = source.take(features)
        for visit in _batches(part, np.searchsorted(features, batch), in_memory=True):
            block = np.sort(visit)
            ordered = sort_exactly(part.take(block).columns(slice(None)), places)
            hits[features[visit]] = draws.count_hits(
                ordered, np.searchsorted(block, visit), bounds[features[visit]], threads
            )

    observed = 0 if exhaustive else 1
    adjusted = np.full(len(z), math.nan)
    adjusted[order[::-1]] = np.maximum.accumulate(
        (hits[order[::-1]] + observed) / (count + observed)
    )
    return adjusted


def _batches(source: Source, order: Array, in_memory: bool = False) -> list[Array]:
    """Runs of `order` that fit in a band, or in a block."""
    costs = source.values_per_slice()[order] + 1
    budget = _VALUES_AT_ONCE if in_memory else 4 * _VALUES_AT_ONCE
    return [order[run] for run in split_by_cost(costs, budget)]


class _Draws:
    """The relabellings of n observations, n1 of them in the group. A seed of -1 takes them all."""

    def __init__(
        self, n: int, n1: int, seed: int, alternative: int, lanes: int, maxima: Array
    ) -> None:
        self._settings = n1, seed, alternative
        self._n, self._lanes, self._maxima = n, lanes, maxima

    def count_hits(
        self, ordered: SortedColumns, visit: Array, bounds: Array, threads: int
    ) -> Array:
        # The deviation fits 32 bits for all but huge samples, and those go twice as fast.
        dtype = np.int32 if self._n**2 < 2**31 else np.int64
        scores, features = np.empty(len(ordered.values), dtype), np.empty(len(visit), _FEATURE)
        _score(ordered.bounds, ordered.values, self._n, scores, features)
        step = partial(_step_up, ordered.bounds, ordered.labels, scores, features, visit, bounds)
        hits = np.zeros((threads, len(visit)), np.int64)

        def take_share(thread: int) -> None:
            members = np.empty((self._n, self._lanes), np.int8)
            for first in range(thread * self._lanes, len(self._maxima), threads * self._lanes):
                maxima = self._maxima[first : first + self._lanes]
                step(*self._settings, first, members, maxima, hits[thread])

        run_tasks(take_share, range(threads), threads)
        return np.asarray(hits.sum(axis=0))


@gufunc("(k),(w),()->(w),(k)")
def _score(bounds: Array, values: Array, n: int, scores: Array, features: Array) -> None:
    """Centred doubled midranks, less that of the zeros, so that only non-zeros need adding."""
    for column in range(len(bounds)):
        bound, feature = bounds[column], features[column]
        feature.present = n - (bound.stop - bound.nans)
        zeros = feature.present - (bound.nans - bound.start)
        feature.zero_score = 2 * (bound.positives - bound.start) + zeros - feature.present
        squares = zeros * float(feature.zero_score) ** 2
        start = bound.start
        while start < bound.nans:
            end = block_end(values, start, bound.nans)
            before = start - bound.start + zeros * (start >= bound.positives)
            score = 2 * before + end - start - feature.present
            scores[start:end] = score - feature.zero_score
            squares += (end - start) * float(score) ** 2
            start = end
        feature.variance = squares / feature.present


@kernel
def _relabel(n1: int, seed: int, first: int, count: int, members: Array) -> None:
    """Column b of `members` gets -1 for the observations that relabelling first + b picks."""
    n = len(members)
    pool, picked = np.empty(n, np.uint32), np.empty(min(n1, n - n1), np.uint32)
    for i in range(n):
        pool[i] = i
    mark = -1 if len(picked) == n1 else 0
    members[:] = -1 - mark
    for b in range(count):
        if seed < 0:
            _unrank(first + b, n, picked)
        else:
            draw_subset(seed, first + b, pool, picked)
        for place in picked:
            members[place, b] = mark


@inlined
def _unrank(rank: int, n: int, picked: Array) -> None:
    """The subset with this number in the combinatorial number system."""
    subsets = 1
    for i in range(1, len(picked) + 1):
        subsets = subsets * (n - len(picked) + i) // i
    for k in range(len(picked), 0, -1):
        while subsets > rank:
            subsets, n = subsets * (n - k) // n, n - 1
        picked[k - 1], rank = n, rank - subsets
        subsets = subsets * k // (n - k + 1) if n >= k else 1


@gufunc("(k),(w),(w),(k),(k),(k),(),(),(),()->(n,l),(b),(k)")
def _step_up(
    bounds: Array, places: Array, scores: Array, features: Array, visit: Array, observed: Array,
    n1: int, seed: int, alternative: int, first: int, members: Array, maxima: Array, hits: Array,
) -> None:  # fmt: skip
    _relabel(n1, seed, first, len(maxima), members)
    sums, absent = np.empty(len(maxima), scores.dtype), np.empty(len(maxima), scores.dtype)
    z = np.empty(len(maxima))
    for i in range(len(visit)):
        bound, feature = bounds[visit[i]], features[visit[i]]
        sums[:] = 0
        _add_scores(members, places[bound.start : bound.nans], scores[bound.start :], sums)
        absent[:] = 0
        for entry in range(bound.nans, bound.stop):
            _add_where(members, places[entry], scores.dtype.type(1), absent)
        unit = feature.variance / (feature.present - 1)
        if bound.stop > bound.nans:  # NaNs give each relabelling its own sample sizes.
            for b in range(len(z)):
                picks = n1 - absent[b]
                z[b] = (sums[b] + picks * feature.zero_score) * _scale(picks, feature.present, unit)
        else:
            shift, scale = float(n1 * feature.zero_score), _scale(n1, feature.present, unit)
            for b in range(len(z)):
                z[b] = (sums[b] + shift) * scale
        hits[i] += _raise_maxima(z, alternative, observed[i], maxima)


@inlined
def _scale(picks: int, present: int, unit: float) -> float:
    variance = picks * (present - picks) * unit
    return 1 / math.sqrt(variance) if variance else 0.0


@inlined
def _raise_maxima(z: Array, alternative: int, observed: float, maxima: Array) -> int:
    """Returns how many then reach the observed statistic."""
    first, second = float(alternative or 1), float(alternative or -1)
    count = 0
    for b in range(len(maxima)):
        extremity = first * z[b] if first * z[b] > second * z[b] else second * z[b]
        maxima[b] = extremity if extremity > maxima[b] else maxima[b]
        count += maxima[b] >= observed
    return count


@inlined
def _add_scores(members: Array, places: Array, scores: Array, sums: Array) -> None:
    """Four at a time, which spares three in four stores."""
    whole = len(places) // 4 * 4
    for i in range(0, whole, 4):
        a, b, c, d = places[i], places[i + 1], places[i + 2], places[i + 3]
        p, q, r, s = scores[i], scores[i + 1], scores[i + 2], scores[i + 3]
        for k in range(len(sums)):
            sums[k] += (
                (members[a, k] & p)
                + (members[b, k] & q)
                + (members[c, k] & r)
                + (members[d, k] & s)
            )
    for i in range(whole, len(places)):
        _add_where(members, places[i], scores[i], sums)


@inlined
def _add_where(members: Array, place: int, score: int, sums: Array) -> None:
    for b in range(len(sums)):
        sums[b] += members[place, b] & score
