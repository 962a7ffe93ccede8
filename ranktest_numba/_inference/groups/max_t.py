"""Gives max-t the relabellings of several groups, and each feature's statistic under them.

A weighted sum has its z-score as its extremity. A quadratic form has minus the logarithm of its
chi-squared tail, so that features with different degrees of freedom are on one scale.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from ..._distributions.probability import log_chi_square_tail
from ..._jit.decorators import inlined
from ..._jit.gufunc import gufunc
from ..._jit.ranges import count_codes, starts_from_lengths
from ..._options import Options
from ..._types import Array
from ..draws import StratumSizes, draw_relabelling, random_state_for
from ..max_t import EXHAUSTIVE, Draws, Relabeller, VisitOrder, raise_maxima, record_hits
from ..max_t_scores import BatchScores, RankShuffle
from .statistics import quadratic_form, weighted_sum


class GroupShuffle(RankShuffle):
    """The relabellings of several groups, which shuffle the labels within each stratum.

    `rows` has the observations, and `strata` and `groups` have the codes of each. A subject is a
    stratum. One that has a single group is left out.
    """

    def __init__(self, rows: Array, strata: Array, groups: Array) -> None:
        order = np.lexsort([groups, strata])
        rows, strata, groups = rows[order], strata[order], groups[order]
        have_several = np.isin(strata, strata[1:][(np.diff(strata) == 0) & (np.diff(groups) != 0)])
        _, self.strata, sizes = np.unique(
            strata[have_several], return_inverse=True, return_counts=True
        )
        self.groups = groups[have_several].astype(np.int32)
        # To pick all of a stratum, in a random order, is to shuffle it.
        every = StratumSizes(sizes, sizes, len(self.groups), len(self.groups))
        super().__init__(rows[have_several], np.zeros_like(sizes), every)


class _Test(NamedTuple):
    """What turns a relabelling into a statistic."""

    weights: Annotated[Array, "weights"]  # The groups' weights, or none for a quadratic form.
    sizes: Annotated[Array, "tables, groups"]  # By stratum, with NaNs. Subjects have one row of 0.
    have_values: Annotated[Array, "features, groups"]  # The groups of each observed test.
    is_paired: bool
    is_stratified: bool


class GroupRelabeller(Relabeller):
    """Relabels a test of several groups. `_Test` describes `weights` and `have_values`."""

    def __init__(
        self, shuffle: GroupShuffle, weights: Array | None, have_values: Array, options: Options
    ) -> None:
        super().__init__(shuffle)
        groups, lengths = have_values.shape[1], shuffle.stratum_sizes.sizes
        if options.paired:  # A label is then a place among the groups that its subject has.
            places = np.arange(len(shuffle.groups)) - starts_from_lengths(lengths)[shuffle.strata]
            self._labels, sizes = places.astype(np.int32), np.zeros(groups, np.int64)
        else:
            cells = shuffle.strata * groups + shuffle.groups
            self._labels, sizes = shuffle.groups, count_codes(cells, len(lengths) * groups)
        weights = np.empty(0) if weights is None else weights
        by_stratum, have_values = sizes.reshape(-1, groups), np.ascontiguousarray(have_values)
        self._test = _Test(weights, by_stratum, have_values, options.paired, options.stratified)
        self._arrangements = np.empty(len(lengths))
        count_arrangements(lengths, self._labels, self._arrangements)

    def count_up_to(self, bound: float) -> float:
        with np.errstate(over="ignore"):
            return float(self._arrangements.prod())

    def allocate(self, lanes: int) -> Array:
        return np.empty((lanes, len(self._labels)), np.int32)

    def relabel(
        self,
        batch_scores: BatchScores,
        visit: VisitOrder,
        draws: Draws,
        room: Array,
        maxima: Array,
        changes: Array,
    ) -> None:
        labels = room[: len(maxima)]
        fill_labels(self.shuffle.stratum_sizes, self._arrangements, self._labels, draws, labels)
        _update_maxima(batch_scores, visit, self._test, labels, draws.alternative, maxima, changes)


@gufunc("(strata), (observations) -> (strata)")
def count_arrangements(lengths: Array, labels: Array, arrangements: Array) -> None:
    """Fill `arrangements` with the multinomial coefficient of each stratum's sorted `labels`."""
    first = 0
    for stratum in range(len(lengths)):
        count, run = 1.0, 1
        for i in range(1, lengths[stratum]):
            run = run + 1 if labels[first + i] == labels[first + i - 1] else 1
            count = count * (i + 1) / run
        arrangements[stratum], first = count, first + lengths[stratum]


@gufunc("stratum_sizes, (strata), (observations), draws -> (lanes, observations)")
def fill_labels(
    stratum_sizes: StratumSizes, arrangements: Array, observed: Array, draws: Draws, labels: Array
) -> None:
    """Fill row b of `labels` with the relabelling that has the number `draws.first` + b."""
    pool, picked = np.empty(len(observed), np.uint32), np.empty(len(observed), np.uint32)
    for position in range(len(observed)):
        pool[position] = position
    for b in range(len(labels)):
        if draws.seed == EXHAUSTIVE:
            for position in range(len(observed)):
                labels[b, position] = observed[position]
            number, first = draws.first + b, 0
            for stratum, n in enumerate(stratum_sizes.sizes):
                count = int(arrangements[stratum])
                _arrange(labels[b, first : first + n], number % count, count)
                number, first = number // count, first + n
        else:
            draw_relabelling(
                stratum_sizes, random_state_for(draws.seed, draws.first + b), pool, picked
            )
            for position in range(len(observed)):
                labels[b, position] = observed[picked[position]]


@inlined
def _arrange(labels: Array, number: int, count: int) -> None:
    """Put sorted `labels` into the arrangement with this `number`, of the `count` that they have.

    In dictionary order, each of the n labels that are left comes next in count / n arrangements.
    """
    for i in range(len(labels)):
        n = len(labels) - i
        start = stop = i + number * n // count
        label = labels[start]
        while start > i and labels[start - 1] == label:
            start -= 1
        while stop < len(labels) and labels[stop] == label:
            stop += 1
        number, count = number - count * (start - i) // n, count * (stop - start) // n
        for j in range(start, i, -1):
            labels[j] = labels[j - 1]
        labels[i] = label


@gufunc("batch_scores, visit, test, (relabellings, observations), () -> (relabellings), (family)")
def _update_maxima(
    batch_scores: BatchScores,
    visit: VisitOrder,
    test: _Test,
    labels: Array,
    alternative: int,
    maxima: Array,
    changes: Array,
) -> None:
    """Visit a batch's features in order, raise `maxima`, and count the hits in `changes`."""
    groups = test.sizes.shape[1]
    width = groups * (test.is_stratified and not len(test.weights))
    links, sizes = np.empty((width, width)), np.empty(test.sizes.shape, np.int64)
    deviation, variances = np.empty(groups), np.empty(len(sizes))
    compared, extremities = np.empty(groups, np.int64), np.empty(len(maxima))
    for i, column in enumerate(visit.order):
        count = 0
        for group in range(groups):
            compared[count] = group
            count += test.have_values[visit.features[i], group]
        for b in range(len(maxima)):
            deviation[:] = 0.0
            if test.is_paired:
                _add_subjects(
                    batch_scores, column, labels[b], compared[:count], deviation, sizes, variances
                )
            else:
                _add_strata(
                    batch_scores, column, labels[b], test.sizes, deviation, sizes, variances
                )
            if len(test.weights):
                total, variance, _ = weighted_sum(deviation, sizes, variances, test.weights)
                extremities[b] = total / math.sqrt(variance) if variance else 0.0
            else:
                form, df = quadratic_form(deviation, sizes, variances, links)
                extremities[b] = -log_chi_square_tail(form, df) if form > 0 and df > 0 else 0.0
        raise_maxima(extremities, 1.0, alternative, maxima)
        record_hits(maxima, visit.thresholds, visit.places[i], visit.stops[i], changes)


@inlined
def _add_strata(
    batch_scores: BatchScores,
    column: int,
    labels: Array,
    all_sizes: Array,
    deviation: Array,
    sizes: Array,
    variances: Array,
) -> None:
    """Add up one feature's `deviation` under a relabelling, and fill `sizes` and `variances`.

    A NaN takes one from the size of the group whose label it gets.
    """
    bounds, positions, scores, strata = batch_scores
    for s in range(len(sizes)):
        bound, stratum = bounds[column, s], strata[column, s]
        # The sums of scores are whole numbers. They pass through `sizes`, and so stay exact.
        sums = sizes[s]
        for group in range(len(sums)):
            sums[group] = all_sizes[s, group] * stratum.zero_score
        for i in range(np.uint64(bound.start), np.uint64(bound.nans)):
            sums[np.uint64(labels[np.uint64(positions[i])])] += scores[i]
        for position in positions[bound.nans : bound.stop]:
            sums[labels[position]] -= stratum.zero_score
        for group in range(len(sums)):
            deviation[group] += stratum.weight * sums[group]
            sizes[s, group] = all_sizes[s, group]
        for position in positions[bound.nans : bound.stop]:
            sizes[s, labels[position]] -= 1
        variances[s] = stratum.variance_per_pair * stratum.present


@inlined
def _add_subjects(
    batch_scores: BatchScores,
    column: int,
    labels: Array,
    compared: Array,
    deviation: Array,
    sizes: Array,
    variances: Array,
) -> None:
    """Do as `_add_strata` does, over the subjects that have a value for each `compared` group.

    A subject's values go to those groups in the order of their labels, which skips any NaNs. So a
    feature that lacks a group altogether is relabelled among the groups that it has.
    """
    bounds, positions, scores, strata = batch_scores
    used, shift, variance = 0, 0, 0.0
    for s in range(bounds.shape[1]):
        bound, stratum = bounds[column, s], strata[column, s]
        if stratum.present == len(compared):
            used, shift = used + 1, shift + stratum.zero_score
            variance += stratum.variance_per_pair / (stratum.weight * stratum.weight)
            for i in range(bound.start, bound.nans):
                label = place = np.int64(labels[positions[i]])
                for position in positions[bound.nans : bound.stop]:
                    place -= labels[position] < label
                deviation[compared[place]] += scores[i]
    sizes[:] = 0
    for group in compared:
        deviation[group], sizes[0, group] = deviation[group] + shift, used
    variances[0] = variance * len(compared) / used
