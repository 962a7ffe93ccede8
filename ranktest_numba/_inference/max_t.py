"""Westfall and Young's (1993) step-down maxT, on the standardised statistic.

Features are visited from the least extreme up, so each relabelling needs only its running maximum.
Relabellings lie side by side in vector lanes, and are drawn anew from the seed when needed.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from .. import _limits as limits
from .._data.sources.source import Source
from .._jit.decorators import inlined
from .._jit.gufunc import gufunc
from .._jit.ranges import slice_if_consecutive, split_by_cost
from .._jit.threads import run_tasks
from .._options import TWO_SIDED, Options
from .._types import Array, Record
from .draws import StratumSizes, draw_relabelling, numbered_relabelling, random_state_for
from .max_t_scores import Scored, Shuffle

_VALUES_AT_ONCE = 2**20
_MEMBERSHIP_BYTES = 2**22
_MOST_LANES = 512
_ROUNDING = 1e-12
"""Equal statistics of two features must not part by rounding."""

_EVERY_ONE = -1


class _Visit(NamedTuple):
    order: Annotated[Array, "columns"]  # Of a batch's features, from the least extreme up,
    observed: Annotated[Array, "columns"]  # and how extreme each is.


class _Draws(NamedTuple):
    unpicked: Annotated[Array, "observations"]  # -1 for a place that counts unless it is picked.
    seed: int  # Or _EVERY_ONE, to take all relabellings in turn.
    alternative: int
    first: int


def max_t(source: Source, shuffle: Shuffle, z: Array, options: Options, threads: int) -> Array:
    """One family's adjusted p-values. `z` has no continuity correction, and NaN for no result."""
    adjusted = np.full(len(z), math.nan)
    if np.isnan(z).all():
        return adjusted
    arrangements = shuffle.stratum_sizes.count_up_to(options.resamples)
    exhaustive, count = arrangements <= options.resamples, min(arrangements, options.resamples)
    if count > limits.RESAMPLES:
        asked = f"`n_resamples` of {options.resamples:,.0f} asks for"
        raise ValueError(
            f"adjust='max-t' is limited to {limits.RESAMPLES:,} relabellings, but {asked} "
            f"{'all of them, and these data have more' if exhaustive else 'more'}. Pass a number "
            "within the limit, such as n_resamples=9999."
        )

    extremity = np.abs(z) if options.alternative == TWO_SIDED else options.alternative * z
    order = np.argsort(extremity)[: np.count_nonzero(~np.isnan(z))]
    bounds = extremity - _ROUNDING * np.maximum(np.abs(extremity), 1)
    maxima, hits = np.full(round(count), -math.inf), np.zeros(len(z), np.int64)
    seed = _EVERY_ONE if exhaustive else options.seed
    draws = _Draws(shuffle.unpicked, seed, options.alternative, 0)
    for band in _batches(source, order, shuffle, 4 * _VALUES_AT_ONCE):
        features = np.sort(band)
        part = source.take(slice_if_consecutive(features))
        for own in _batches(part, np.searchsorted(features, band), shuffle, _VALUES_AT_ONCE):
            batch = np.sort(own)
            visit = _Visit(np.searchsorted(batch, own), bounds[features[own]])
            scored = shuffle.score(part.take(slice_if_consecutive(batch)))
            hits[features[own]] = _count_hits(scored, visit, shuffle, draws, maxima, threads)

    observed = 0 if exhaustive else 1
    adjusted[order[::-1]] = np.maximum.accumulate(
        (hits[order[::-1]] + observed) / (len(maxima) + observed)
    )
    return adjusted


def _batches(source: Source, order: Array, shuffle: Shuffle, values: int) -> list[Array]:
    """Runs of `order` that hold about that many values."""
    costs = source.values_per_slice()[order] + shuffle.overhead
    return [order[run] for run in split_by_cost(costs, values)]


def _count_hits(
    scored: Scored, visit: _Visit, shuffle: Shuffle, draws: _Draws, maxima: Array, threads: int
) -> Array:
    n = len(shuffle.unpicked)
    lanes = min(max(_MEMBERSHIP_BYTES // (16 * n), 1) * 16, _MOST_LANES)
    hits = np.zeros((threads, len(visit.order)), np.int64)

    def take_share(thread: int) -> None:
        members = np.empty((n, lanes), np.int8)
        for first in range(thread * lanes, len(maxima), threads * lanes):
            own = maxima[first : first + lanes]
            _relabel(shuffle.stratum_sizes, draws._replace(first=first), len(own), members)
            _step_up(scored, visit, members, draws.alternative, own, hits[thread])

    run_tasks(take_share, range(threads), threads)
    return np.asarray(hits.sum(axis=0))


@gufunc("stratum_sizes, draws, () -> (observations, lanes)")
def _relabel(stratum_sizes: StratumSizes, draws: _Draws, count: int, members: Array) -> None:
    """Column b of `members` gets -1 for the places that count in relabelling first + b."""
    pool, picked = np.empty(len(members), np.uint32), np.empty(stratum_sizes.most_picked, np.uint32)
    for place in range(len(members)):
        pool[place], members[place] = place, draws.unpicked[place]
    for b in range(count):
        if draws.seed == _EVERY_ONE:
            picks = numbered_relabelling(stratum_sizes, draws.first + b, picked)
        else:
            picks = draw_relabelling(
                stratum_sizes, random_state_for(draws.seed, draws.first + b), pool, picked
            )
        for place in picked[:picks]:
            members[place, b] = ~draws.unpicked[place]


@gufunc("scored, visit, (observations, lanes), () -> (relabellings), (columns)")
def _step_up(
    scored: Scored, visit: _Visit, members: Array, alternative: int, maxima: Array, hits: Array
) -> None:
    bounds, places, scores, parts = scored
    sums = np.empty(len(maxima), scores.dtype)
    deviations, variances = np.zeros(len(maxima)), np.zeros(len(maxima))
    for i, column in enumerate(visit.order):
        variance, has_nans = 0.0, False
        for s in range(bounds.shape[1]):
            bound, part, kept = bounds[column, s], parts[column, s], 1.0 if s else 0.0
            sums[:] = 0
            _add_scores(members, places[bound.start : bound.nans], scores[bound.start :], sums)
            weight, shift = part.weight, part.shift
            for b in range(len(sums)):
                deviations[b] = kept * deviations[b] + weight * (sums[b] + shift)
            if bound.stop == bound.nans:
                variance += part.variance
                continue
            sums[:], has_nans = 0, True
            for place in places[bound.nans : bound.stop]:
                _add_where(members, place, scores.dtype.type(1), sums)
            _allow_for_nans(part, sums, deviations, variances)
        for b in range(len(sums) if has_nans else 0):
            deviations[b], variances[b] = deviations[b] * _scale(variance + variances[b]), 0.0
        scale = 1.0 if has_nans else _scale(variance)
        hits[i] += _raise_maxima(deviations, scale, alternative, visit.observed[i], maxima)


@inlined
def _allow_for_nans(part: Record, absent: Array, deviations: Array, variances: Array) -> None:
    """NaNs give each relabelling its own sample sizes."""
    for b in range(len(absent)):
        picks = part.picks - absent[b]
        deviations[b] -= part.weight * (absent[b] * part.zero_score)
        variances[b] += part.variance_per_pair * picks * (part.present - picks)


@inlined
def _scale(variance: float) -> float:
    return 1 / math.sqrt(variance) if variance else 0.0


@inlined
def _raise_maxima(
    deviations: Array, scale: float, alternative: int, observed: float, maxima: Array
) -> int:
    """Returns how many then reach the observed statistic."""
    first, second = scale * (alternative or 1), scale * (alternative or -1)
    count = 0
    for b in range(len(maxima)):
        one, other = first * deviations[b], second * deviations[b]
        extremity = one if one > other else other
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
