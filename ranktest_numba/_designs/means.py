"""Computes the mean and the fraction of non-zeros on both sides of each test, from tallies."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from .._jit.decorators import inlined
from .._jit.gufunc import gufunc
from .._options import Options
from .._ranking.ranks import REST, Contrasts
from .._types import Array, Outputs


class Means(NamedTuple):
    """The outputs of these names, with one element for each test. "Other" is the second side."""

    mean: Annotated[Array, "tests"]
    mean_other: Annotated[Array, "tests"]
    fraction_nonzero: Annotated[Array, "tests"]
    fraction_nonzero_other: Annotated[Array, "tests"]


class Pooled(NamedTuple):
    """The unweighted outputs of a scan within strata, which the weighted `Means` cannot give."""

    pooled_mean: Annotated[Array, "pooled"]
    pooled_mean_other: Annotated[Array, "pooled"]
    nonzero: Annotated[Array, "pooled"]  # Both sides' non-zeros, in the strata that have both.


def fields_of(options: Options) -> dict[str, type]:
    """Return the dtype of each output that `describe_sides` fills."""
    names = (*Means._fields, *Pooled._fields) if options.stratified else Means._fields
    return dict.fromkeys(names, np.float64)


class _SideSums(NamedTuple):
    """The sums over the strata for one side of one test."""

    weight: float  # The sum of the weights of the strata that have both sides.
    mean: float  # The sum of weight·mean.
    fraction: float  # The sum of weight·fraction of non-zeros.
    nonzero: float  # The number of non-zeros in the strata that have both sides.
    present: float  # The number of values in all strata, even those that lack the other side.
    total: float  # The sum of the values in all strata, even those that lack the other side.


def describe_sides(tallies: Array, sides: Contrasts, options: Options, outputs: Outputs) -> None:
    """Fill the outputs that `fields_of` names, with one element for each slice and comparison.

    `tallies` has the shape (slices, strata, cells), and `sides` gives the positions of each
    comparison's two sides along its last axis.
    """
    means = Means._make(outputs[name] for name in Means._fields)
    others, sides = _other_sides(tallies, sides)
    pooled = Pooled._make(
        outputs[name] if options.stratified else np.empty(0) for name in Pooled._fields
    )
    _describe(tallies, others, sides, options.omit_nans, options.stratified, means, pooled)


def _other_sides(tallies: Array, sides: Contrasts) -> tuple[Array, Contrasts]:
    """Return an array of tallies that holds the second sides, and the positions of both sides.

    The first sides' positions still refer to `tallies`. A new array is needed only when each of
    more than two groups is compared with the rest.
    """
    groups = tallies.shape[2]
    if sides.second[0] != REST:
        return tallies, sides
    if groups == 2:  # This spares the commonest scan one kernel to compile.
        return tallies, Contrasts(sides.first, 1 - sides.first)
    rests = np.empty(tallies.shape, tallies.dtype)
    _tally_rests(tallies.reshape(-1, groups), rests.reshape(-1, groups))
    return rests, Contrasts(sides.first, sides.first)


@gufunc("(strata, groups) -> (strata, groups)")
def _tally_rests(tallies: Array, rests: Array) -> None:
    """Fill `rests` with the tally of all the other groups, for each group in each stratum.

    The total of the rest is that of the earlier groups plus that of the later ones. Subtracting
    from the grand total would let one huge or infinite group spoil the total of its own rest.
    """
    for stratum in range(len(tallies)):
        present = nonzero = nans = 0
        earlier = later = 0.0
        for group in range(tallies.shape[1]):
            tally, rests[stratum, group].total = tallies[stratum, group], earlier
            present, nonzero, nans = (
                present + tally.present,
                nonzero + tally.nonzero,
                nans + tally.nans,
            )
            earlier += tally.total
        for group in range(tallies.shape[1] - 1, -1, -1):
            tally, rest = tallies[stratum, group], rests[stratum, group]
            rest.present, rest.nonzero = present - tally.present, nonzero - tally.nonzero
            rest.nans, rest.total = nans - tally.nans, rest.total + later
            later += tally.total


@gufunc("(slices, strata, groups), (slices, strata, groups), sides, (), () -> means, pooled")
def _describe(
    tallies: Array,
    others: Array,
    sides: Contrasts,
    omit_nans: bool,
    stratified: bool,
    means: Means,
    pooled: Pooled,
) -> None:
    """Fill `means`, and if `stratified` also `pooled`, by slice and then by comparison.

    Each of `means` is Σ weight·value / Σ weight over the strata, with the same weights for both
    sides. The first sides are read from `tallies`, and the second sides from `others`.
    """
    test = np.uint64(0)
    for row in range(len(tallies)):
        for i in range(len(sides.first)):
            first, second = tallies[row, :, sides.first[i]], others[row, :, sides.second[i]]
            sums = _sum_over_strata(first, second, omit_nans, stratified)
            other_sums = _sum_over_strata(second, first, omit_nans, stratified)
            means.mean[test] = sums.mean / sums.weight
            means.mean_other[test] = other_sums.mean / sums.weight
            means.fraction_nonzero[test] = sums.fraction / sums.weight
            means.fraction_nonzero_other[test] = other_sums.fraction / sums.weight
            if stratified:
                pooled.pooled_mean[test] = sums.total / sums.present
                pooled.pooled_mean_other[test] = other_sums.total / other_sums.present
                pooled.nonzero[test] = sums.nonzero + other_sums.nonzero
            test += np.uint64(1)


@inlined
def _sum_over_strata(tallies: Array, others: Array, omit_nans: bool, stratified: bool) -> _SideSums:
    """Return the sums for one side of a test. The two arrays have a tally for each stratum.

    `tallies` describes this side and `others` the opposite one. A stratum has the weight
    n1·n2 / (n1 + n2 + 1), which is how much its AUC counts in the statistic.
    See "Strata" in docs/derivations.md.
    """
    weights = mean = fraction = nonzero = present = total = 0.0
    for stratum in range(len(tallies)):
        tally, other = tallies[stratum], others[stratum]
        count = math.nan if tally.nans and not omit_nans else float(tally.present)
        stratum_mean, stratum_fraction = tally.total / count, tally.nonzero / count
        if not stratified:  # There is one stratum, and it counts even if the other side is empty.
            return _SideSums(1.0, stratum_mean, stratum_fraction, 0.0, 0.0, 0.0)
        if tally.present:
            present, total = present + tally.present, total + tally.present * stratum_mean
        if tally.present and other.present:
            weight = 1 / (tally.present + other.present + 1) * (tally.present * other.present)
            weights, mean = weights + weight, mean + weight * stratum_mean
            fraction, nonzero = fraction + weight * stratum_fraction, nonzero + tally.nonzero
        elif tally.nans and not omit_nans and other.present + other.nans:
            mean = fraction = math.nan
    return _SideSums(weights, mean, fraction, nonzero, present, total)
