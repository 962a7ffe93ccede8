"""Westfall and Young's (1993) step-down maxT, on the standardised rank sum.

Features are visited from the least extreme up, so each relabelling needs only its running maximum.
Relabellings lie side by side in vector lanes, and are drawn anew from the seed when needed.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from .._designs.groups import Groups
from .._model.options import TWO_SIDED, Options
from .._model.relabellings import Subsets, count_up_to
from .._pvalues.draws import draw, stream_of
from .._pvalues.permutation import check_resamples
from .._ranking.blocks import block_end
from .._ranking.column_sort import SortedColumns, sort_columns
from .._runtime.gufunc import gufunc
from .._runtime.jit import inlined, kernel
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

_EVERY_ONE = -1


class _Scored(NamedTuple):
    """A block of features, with the scores of their non-zeros."""

    bounds: Annotated[Array, "columns"]
    places: Annotated[Array, "sorted"]  # Among the pooled observations.
    scores: Annotated[Array, "sorted"]
    features: Annotated[Array, "columns"]
    visit: Annotated[Array, "columns"]  # From the least extreme up,
    observed: Annotated[Array, "columns"]  # and how extreme each is.


class _Draws(NamedTuple):
    n1: int
    seed: int  # Or _EVERY_ONE, to take all relabellings in turn.
    alternative: int
    first: int


def max_t(
    source: Source, design: Groups, group: int, z: Array, options: Options, threads: int
) -> Array:
    """One group's adjusted p-values. `z` has no continuity correction, and NaN for no result."""
    pooled = design.pooled(group)
    places = np.where(pooled, np.cumsum(pooled) - 1, -1).astype(np.int32)
    n, n1 = int(pooled.sum()), int(design.grouping.sizes[group])
    subsets = Subsets(n, min(n1, n - n1), 1 if 2 * n1 <= n else -1)
    arrangements = count_up_to(subsets, options.resamples)
    exhaustive = arrangements <= options.resamples
    count = min(arrangements, options.resamples)
    check_resamples(count)

    extremity = np.abs(z) if options.alternative == TWO_SIDED else options.alternative * z
    order = np.argsort(extremity)[: np.count_nonzero(~np.isnan(z))]
    bounds = extremity - _ROUNDING * np.abs(extremity)
    maxima, hits = np.full(round(count), -math.inf), np.zeros(len(z), np.int64)
    draws = _Draws(n1, _EVERY_ONE if exhaustive else options.seed, options.alternative, 0)
    for batch in _batches(source, order, 4 * _VALUES_AT_ONCE):
        features = np.sort(batch)
        part = source.take(features)
        for visit in _batches(part, np.searchsorted(features, batch), _VALUES_AT_ONCE):
            block = np.sort(visit)
            ordered = sort_columns(part.take(block).columns(slice(None)), places)
            scored = _scored(ordered, n, np.searchsorted(block, visit), bounds[features[visit]])
            hits[features[visit]] = _count_hits(scored, subsets, draws, maxima, threads)

    observed = 0 if exhaustive else 1
    adjusted = np.full(len(z), math.nan)
    adjusted[order[::-1]] = np.maximum.accumulate(
        (hits[order[::-1]] + observed) / (len(maxima) + observed)
    )
    return adjusted


def _batches(source: Source, order: Array, values: int) -> list[Array]:
    """Runs of `order` that hold about that many values."""
    return [order[run] for run in split_by_cost(source.values_per_slice()[order] + 1, values)]


def _scored(ordered: SortedColumns, n: int, visit: Array, observed: Array) -> _Scored:
    # The deviation fits 32 bits for all but huge samples, and those go twice as fast.
    scores = np.empty(len(ordered.values), np.int32 if n**2 < 2**31 else np.int64)
    features = np.empty(len(visit), _FEATURE)
    _score(ordered, n, scores, features)
    return _Scored(ordered.bounds, ordered.labels, scores, features, visit, observed)


def _count_hits(
    scored: _Scored, subsets: Subsets, draws: _Draws, maxima: Array, threads: int
) -> Array:
    lanes = min(max(_MEMBERSHIP_BYTES // (16 * subsets.n), 1) * 16, _MOST_LANES)
    hits = np.zeros((threads, len(scored.visit)), np.int64)

    def take_share(thread: int) -> None:
        members = np.empty((subsets.n, lanes), np.int8)
        for first in range(thread * lanes, len(maxima), threads * lanes):
            own = draws._replace(first=first)
            _step_up(scored, subsets, own, members, maxima[first : first + lanes], hits[thread])

    run_tasks(take_share, range(threads), threads)
    return np.asarray(hits.sum(axis=0))


@gufunc("ordered, () -> (sorted), (columns)")
def _score(ordered: SortedColumns, n: int, scores: Array, features: Array) -> None:
    """Centred doubled midranks, less that of the zeros, so that only non-zeros need adding."""
    bounds, _, values = ordered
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
def _relabel(subsets: Subsets, draws: _Draws, count: int, members: Array) -> None:
    """Column b of `members` gets -1 for those that relabelling first + b puts in the group."""
    n, seed, first = subsets.n, draws.seed, draws.first
    pool, picked = np.empty(n, np.uint32), np.empty(subsets.picks, np.uint32)
    for i in range(n):
        pool[i] = i
    mark = -1 if subsets.orientation > 0 else 0
    members[:] = -1 - mark
    for b in range(count):
        if seed == _EVERY_ONE:
            _unrank(first + b, n, picked)
        else:
            draw(subsets, stream_of(seed, first + b), pool, picked)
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


@gufunc("scored, subsets, draws -> (observations, lanes), (relabellings), (columns)")
def _step_up(
    scored: _Scored, subsets: Subsets, draws: _Draws, members: Array, maxima: Array, hits: Array
) -> None:
    bounds, places, scores, features, visit, observed = scored
    n1, alternative = draws.n1, draws.alternative
    _relabel(subsets, draws, len(maxima), members)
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
    whole = len(places) - len(places) % 4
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
