"""Adjusts p-values by Westfall and Young's (1993) step-down max-t, on the standardised statistic.

A test's extremity is |z| if it is two-sided, and otherwise z or -z. A relabelling is a hit for a
test if its greatest extremity, over that test and all that were observed to be less extreme,
reaches the test's observed one. See "Permutations and max-t" in docs/derivations.md.

A family has a part for each comparison and subset, which is relabelled independently of the others.
A part's features are visited from the least extreme up, so each relabelling needs only its running
maximum.
Relabellings lie side by side in vector lanes. They are not stored, but are made again for each
batch.

The three size limits below are empirical, and change no result. `max_t` in benchmarks/in_r.py times
this module, and benchmarks/memory.py measures its memory.
"""

import math
from collections.abc import Iterator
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
from .max_t_scores import BatchScores, Shuffle

_VALUES_AT_ONCE = 2**20
"""About how many values are ranked in one batch. Four times as many are read at once."""

_MEMBERSHIP_BYTES = 2**22
"""The memory that one thread aims to use for its matrix of observations by relabellings."""

_MOST_LANES = 512
"""The most relabellings that one thread works on at once."""

_ROUNDING = 1e-12
"""A tolerance, so that rounding cannot separate the equal statistics of two features."""

EXHAUSTIVE = -1
"""In place of a seed, this asks for every relabelling in turn."""


class VisitOrder(NamedTuple):
    """A batch's features in the order in which they are visited, from the least extreme up."""

    order: Annotated[Array, "columns"]  # Each feature's position in the batch.
    features: Annotated[Array, "columns"]  # Its position in the part.
    # The tests of the family from `places` up to `stops` have this feature as the most extreme one
    # of its part that they are compared with.
    places: Annotated[Array, "columns"]
    stops: Annotated[Array, "columns"]
    thresholds: Annotated[Array, "family"]  # Each test's observed extremity, less a tolerance.


class Draws(NamedTuple):
    """Which relabellings to make, and in which direction a statistic is extreme."""

    unpicked: Annotated[Array, "observations"]  # The mask that `Shuffle.unpicked` describes.
    seed: int  # The random seed, or EXHAUSTIVE.
    alternative: int
    first: int  # The number of the first relabelling to make.


class Relabeller:
    """Finds the extremities of one part's features under the relabellings of its `shuffle`.

    This class does so for two sides. `groups/max_t.py` has a subclass for several groups.
    """

    def __init__(self, shuffle: Shuffle) -> None:
        self.shuffle = shuffle

    def count_up_to(self, bound: float) -> float:
        """Return the number of relabellings, or any number above `bound` if there are more."""
        return self.shuffle.stratum_sizes.count_up_to(bound)

    def allocate(self, lanes: int) -> Array:
        """Return the room that `relabel` needs to hold this many relabellings."""
        return np.empty((len(self.shuffle.unpicked), lanes), np.int8)

    def relabel(
        self,
        batch_scores: BatchScores,
        visit: VisitOrder,
        draws: Draws,
        room: Array,
        maxima: Array,
        changes: Array,
    ) -> None:
        """Make a relabelling for each of the `maxima`, and do as `_update_maxima` describes."""
        _fill_members(self.shuffle.stratum_sizes, draws, len(maxima), room)
        _update_maxima(batch_scores, visit, room, draws.alternative, maxima, changes)


class Family:
    """Tests that are adjusted together. Call `add_part` for every part, and then `adjusted`.

    `z` has the observed z-scores, without a continuity correction, shaped (parts, features). A test
    whose z is NaN is left out. The others have places from the least extreme up.
    """

    def __init__(self, z: Array, options: Options) -> None:
        extremity = np.abs(z) if options.alternative == TWO_SIDED else options.alternative * z
        self._order = np.argsort(extremity, axis=None)[: np.count_nonzero(~np.isnan(z))]
        self._places = np.full(z.shape, -1)
        self._places.flat[self._order] = np.arange(len(self._order))
        self._thresholds = thresholds_for(extremity.flat[self._order])
        self._options, self._has_random_draws = options, False
        self._hits, self._relabellings = np.zeros(len(self._order)), 1

    def add_part(self, part: int, source: Source, relabeller: Relabeller, threads: int) -> None:
        """Relabel one part, whose features are those of `source`.

        If `options.resamples` covers all the possible relabellings, each is used once.
        Otherwise that many are drawn at random, with a seed that no other part has.
        """
        places, options, shuffle = self._places[part], self._options, relabeller.shuffle
        order = np.argsort(places)[np.count_nonzero(places < 0) :]
        if not len(order):
            return
        count, is_exhaustive = count_relabellings(
            relabeller.count_up_to(options.resamples), options
        )
        self._has_random_draws |= not is_exhaustive
        seed = EXHAUSTIVE if is_exhaustive else (options.seed + part) % 2**63
        draws = Draws(shuffle.unpicked, seed, options.alternative, 0)
        stops = np.empty_like(places)
        stops[order] = np.append(places[order[1:]], len(self._order))
        maxima, changes = np.full(count, -math.inf), np.zeros((threads, len(self._order)), np.int64)
        for batch, features, positions in _batches(source, order, shuffle):
            visit = VisitOrder(
                positions, features, places[features], stops[features], self._thresholds
            )
            _count_hits(shuffle.scores_of(batch), visit, relabeller, draws, maxima, changes)
        self._unite(np.cumsum(changes.sum(axis=0)), count)

    def _unite(self, hits: Array, relabellings: int) -> None:
        """Add an independent part's hits, by P(A or B) = P(A) + P(B) - P(A)·P(B)."""
        most = max(self._relabellings, relabellings)
        earlier, added = self._hits * (most / self._relabellings), hits * (most / relabellings)
        self._hits, self._relabellings = earlier + added * (1 - earlier / most), most

    def adjusted(self) -> Array:
        """Return the adjusted p-values, in the shape of `z`, with NaN where that has NaN."""
        # Random draws get the observed arrangement as one more hit. An exhaustive list includes it.
        observed = int(self._has_random_draws)
        pvalues = np.minimum((self._hits + observed) / (self._relabellings + observed), 1)
        adjusted = np.full(self._places.shape, math.nan)
        # The running maximum keeps a less extreme test from getting a smaller p-value.
        adjusted.flat[self._order[::-1]] = np.maximum.accumulate(pvalues[::-1])
        return adjusted


def thresholds_for(extremities: Array) -> Array:
    """Return what a relabelling must reach, to be a hit for tests with these extremities."""
    return np.asarray(extremities - _ROUNDING * np.maximum(np.abs(extremities), 1))


def are_lopsided(kept: Array, whole: Array) -> Array:
    """Return whether one group kept less than half the share of its values that another kept.

    The first axis goes by group. Relabelling spreads the missing values over all the groups, so it
    cannot judge such a test.
    """
    shares = kept / np.where(whole > 0, whole, np.nan)
    return np.asarray(2 * np.fmin.reduce(shares) < np.fmax.reduce(shares))


def count_relabellings(possible: float, options: Options) -> tuple[int, bool]:
    """Return how many of the `possible` relabellings to make, and whether those are all."""
    is_exhaustive, count = possible <= options.resamples, min(possible, options.resamples)
    if count > limits.RESAMPLES:
        asked = f"`n_resamples` of {options.resamples:,.0f} asks for"
        raise ValueError(
            f"adjust='max-t' is limited to {limits.RESAMPLES:,} relabellings, but {asked} "
            f"{'all of them, and these data have more' if is_exhaustive else 'more'}. Pass a "
            "number within the limit, such as n_resamples=9999."
        )
    return round(count), is_exhaustive


def _batches(
    source: Source, order: Array, shuffle: Shuffle
) -> Iterator[tuple[Source, Array, Array]]:
    """Yield batches that follow `order`, each with its run of `order` and their positions in it.

    A band is read once, in the order of storage, and is then cut into batches.
    """
    for band in _split_order(source, order, shuffle, 4 * _VALUES_AT_ONCE):
        features = np.sort(band)
        band_source = source.take(slice_if_consecutive(features))
        for visited in _split_order(
            band_source, np.searchsorted(features, band), shuffle, _VALUES_AT_ONCE
        ):
            batch = np.sort(visited)
            batch_source = band_source.take(slice_if_consecutive(batch))
            yield batch_source, features[visited], np.searchsorted(batch, visited)


def _split_order(source: Source, order: Array, shuffle: Shuffle, values: int) -> list[Array]:
    """Return `order` cut into runs of features, each with the memory of about `values` values."""
    costs = source.values_per_slice()[order] + shuffle.overhead
    return [order[run] for run in split_by_cost(costs, values)]


def _count_hits(
    batch_scores: BatchScores,
    visit: VisitOrder,
    relabeller: Relabeller,
    draws: Draws,
    maxima: Array,
    changes: Array,
) -> None:
    """Add a batch's hits to `changes`, as `_update_maxima` describes, and update `maxima`.

    `maxima` has each relabelling's greatest extremity over the features visited so far. Each thread
    has a row of `changes`, and takes its own relabellings, `lanes` at a time.
    """
    n, threads = len(relabeller.shuffle.unpicked), len(changes)
    # A multiple of 16 fills whole vectors of 32-bit sums.
    lanes = min(max(_MEMBERSHIP_BYTES // (16 * n), 1) * 16, _MOST_LANES)

    def run_thread(thread: int) -> None:
        room = relabeller.allocate(lanes)
        for first in range(thread * lanes, len(maxima), threads * lanes):
            own, lane_maxima = draws._replace(first=first), maxima[first : first + lanes]
            relabeller.relabel(batch_scores, visit, own, room, lane_maxima, changes[thread])

    run_tasks(run_thread, range(threads), threads)


@gufunc("stratum_sizes, draws, () -> (observations, lanes)")
def _fill_members(stratum_sizes: StratumSizes, draws: Draws, count: int, members: Array) -> None:
    """Fill the first `count` columns of `members`, each with the first sample of one relabelling.

    Column b is for the relabelling numbered `draws.first` + b. It has -1 at the positions in the
    first sample and 0 at the others, so that `member & score` is either the score or 0.
    """
    pool, picked = np.empty(len(members), np.uint32), np.empty(stratum_sizes.most_picked, np.uint32)
    for position in range(len(members)):
        pool[position], members[position] = position, draws.unpicked[position]
    for b in range(count):
        if draws.seed == EXHAUSTIVE:
            picks = numbered_relabelling(stratum_sizes, draws.first + b, picked)
        else:
            picks = draw_relabelling(
                stratum_sizes, random_state_for(draws.seed, draws.first + b), pool, picked
            )
        for position in picked[:picks]:
            members[position, b] = ~draws.unpicked[position]


@gufunc("batch_scores, visit, (observations, lanes), () -> (relabellings), (family)")
def _update_maxima(
    batch_scores: BatchScores,
    visit: VisitOrder,
    members: Array,
    alternative: int,
    maxima: Array,
    changes: Array,
) -> None:
    """Visit a batch's features in order, raise `maxima`, and count the hits in `changes`.

    `members` comes from `_fill_members`, and `maxima` has an element for each of its filled
    columns. `changes` has the hits of each test of the family, less those of the one before it.
    Under each relabelling, a feature has

        z = Σ weight·(shift + the first sample's sum of scores) / √(Σ variance)

    where both Σ run over its strata. `max_t_scores.py` computes those terms.
    """
    bounds, positions, scores, strata = batch_scores
    sums = np.empty(len(maxima), scores.dtype)
    deviations, variances = np.zeros(len(maxima)), np.zeros(len(maxima))
    for i, column in enumerate(visit.order):
        variance, has_nans = 0.0, False
        for s in range(bounds.shape[1]):
            # `kept` is 0 in the first stratum, which clears the previous feature's deviations.
            bound, stratum, kept = bounds[column, s], strata[column, s], 1.0 if s else 0.0
            sums[:] = 0
            _add_scores(members, positions[bound.start : bound.nans], scores[bound.start :], sums)
            weight, shift = stratum.weight, stratum.shift
            for b in range(len(sums)):
                deviations[b] = kept * deviations[b] + weight * (sums[b] + shift)
            if bound.stop == bound.nans:
                variance += stratum.variance
                continue
            sums[:], has_nans = 0, True  # `sums` is reused to count the first sample's NaNs.
            for position in positions[bound.nans : bound.stop]:
                _add_one_score(members, position, scores.dtype.type(1), sums)
            _allow_for_nans(stratum, sums, deviations, variances)
        # With NaNs each relabelling has its own variance, so it is standardised here.
        for b in range(len(sums) if has_nans else 0):
            deviations[b], variances[b] = deviations[b] * _inverse_sd(variance + variances[b]), 0.0
        scale = 1.0 if has_nans else _inverse_sd(variance)
        raise_maxima(deviations, scale, alternative, maxima)
        record_hits(maxima, visit.thresholds, visit.places[i], visit.stops[i], changes)


@inlined
def _allow_for_nans(
    stratum: Record, nans_in_first: Array, deviations: Array, variances: Array
) -> None:
    """Correct `deviations` for a stratum's NaNs, and add the stratum's variance to `variances`.

    NaNs give each relabelling its own sample sizes: its first sample loses `nans_in_first` values.
    The stratum's `shift` counted a `zero_score` for each of those, which is taken off again.
    """
    for b in range(len(nans_in_first)):
        n1 = stratum.n1 - nans_in_first[b]
        deviations[b] -= stratum.weight * (nans_in_first[b] * stratum.zero_score)
        variances[b] += stratum.variance_per_pair * n1 * (stratum.present - n1)


@inlined
def _inverse_sd(variance: float) -> float:
    """Return 1 / √variance, or 0 for a variance of 0, which gives a constant feature z = 0."""
    return 1 / math.sqrt(variance) if variance else 0.0


@inlined
def raise_maxima(deviations: Array, scale: float, alternative: int, maxima: Array) -> None:
    """Raise each maximum to one feature's extremity, whose z-scores are `scale`·`deviations`."""
    # The larger of the two products is |z| if two-sided. Otherwise both are alternative·z.
    first, second = scale * (alternative or 1), scale * (alternative or -1)
    for b in range(len(maxima)):
        one, other = first * deviations[b], second * deviations[b]
        extremity = one if one > other else other
        maxima[b] = extremity if extremity > maxima[b] else maxima[b]


@inlined
def record_hits(maxima: Array, thresholds: Array, first: int, stop: int, changes: Array) -> None:
    """Add to `changes` how many `maxima` reach each of the ascending `thresholds[first:stop]`."""
    lowest, highest, reach_lowest, reach_all = thresholds[first], thresholds[stop - 1], 0, 0
    for b in range(len(maxima)):
        reach_lowest += maxima[b] >= lowest
        reach_all += maxima[b] >= highest
    changes[first] += reach_lowest
    if stop < len(changes):
        changes[stop] -= reach_all
    for b in range(len(maxima) if reach_all < reach_lowest else 0):
        if lowest <= maxima[b] < highest:
            reached, missed = first, stop - 1
            while missed - reached > 1:  # Bisect for the first threshold that it misses.
                middle = (reached + missed) // 2
                reached, missed = (
                    (middle, missed) if maxima[b] >= thresholds[middle] else (reached, middle)
                )
            changes[missed] -= 1


@inlined
def _add_scores(members: Array, positions: Array, scores: Array, sums: Array) -> None:
    """Add to each relabelling's sum the `scores` of those `positions` that are in its first sample.

    `scores[i]` belongs to `positions[i]`. They are added four at a time, which spares three in four
    stores to `sums`.
    """
    whole = len(positions) - len(positions) % 4
    for i in range(0, whole, 4):
        a, b, c, d = positions[i], positions[i + 1], positions[i + 2], positions[i + 3]
        p, q, r, s = scores[i], scores[i + 1], scores[i + 2], scores[i + 3]
        for k in range(len(sums)):
            sums[k] += (
                (members[a, k] & p)
                + (members[b, k] & q)
                + (members[c, k] & r)
                + (members[d, k] & s)
            )
    for i in range(whole, len(positions)):
        _add_one_score(members, positions[i], scores[i], sums)


@inlined
def _add_one_score(members: Array, position: int, score: int, sums: Array) -> None:
    """Add `score` to the sum of each relabelling that has `position` in its first sample."""
    for b in range(len(sums)):
        sums[b] += members[position, b] & score
