"""Means and shares of non-zeros on the two sides of each comparison."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from .._jit.decorators import inlined
from .._jit.gufunc import gufunc
from .._options import Options
from .._ranking.ranks import REST, Contrasts
from .._types import Array, Outputs, Record


class Means(NamedTuple):
    """As in `Entries`."""

    mean: Annotated[Array, "tests"]
    mean_other: Annotated[Array, "tests"]
    fraction_nonzero: Annotated[Array, "tests"]
    fraction_nonzero_other: Annotated[Array, "tests"]


class Pooled(NamedTuple):
    """What the weights of strata hide."""

    pooled_mean: Annotated[Array, "tests"]
    pooled_mean_other: Annotated[Array, "tests"]
    nonzero: Annotated[Array, "tests"]


def fields_of(options: Options) -> dict[str, type]:
    names = (*Means._fields, *Pooled._fields) if options.stratified else Means._fields
    return dict.fromkeys(names, np.float64)


class _Side(NamedTuple):
    """Sums over the strata."""

    weight: float
    mean: float
    fraction: float
    nonzero: float
    present: float  # These two take in the strata that have only this side.
    total: float


def describe_sides(tallies: Array, sides: Contrasts, options: Options, outputs: Outputs) -> None:
    """`tallies` go by slice, stratum and group. It fills the outputs that `fields_of` names."""
    means = Means._make(outputs[name] for name in Means._fields)
    others, sides = _other_sides(tallies, sides)
    if options.stratified:
        pooled = Pooled._make(outputs[name] for name in Pooled._fields)
        _describe_weighted(tallies, others, sides, options.omit_nans, means, pooled)
    else:
        _describe_plain(tallies[:, 0], others[:, 0], sides, options.omit_nans, means)


def _other_sides(tallies: Array, sides: Contrasts) -> tuple[Array, Contrasts]:
    """The tallies that the second sides are among, and where."""
    groups = tallies.shape[2]
    if sides.second[0] != REST:
        return tallies, sides
    if groups == 2:
        return tallies, Contrasts(sides.first, 1 - sides.first)
    rests = np.empty(tallies.shape, tallies.dtype)
    _tally_rests(tallies.reshape(-1, groups), rests.reshape(-1, groups))
    return rests, Contrasts(sides.first, sides.first)


@gufunc("(parts, groups) -> (parts, groups)")
def _tally_rests(tallies: Array, rests: Array) -> None:
    """Totals are added up, not subtracted: one huge or infinite group must not spoil the rest."""
    for part in range(len(tallies)):
        present = nonzero = nans = 0
        earlier = later = 0.0
        for group in range(tallies.shape[1]):
            own, rests[part, group].total = tallies[part, group], earlier
            present, nonzero, nans = present + own.present, nonzero + own.nonzero, nans + own.nans
            earlier += own.total
        for group in range(tallies.shape[1] - 1, -1, -1):
            own, rest = tallies[part, group], rests[part, group]
            rest.present, rest.nonzero = present - own.present, nonzero - own.nonzero
            rest.nans, rest.total = nans - own.nans, rest.total + later
            later += own.total


@gufunc("(slices, groups), (slices, groups), sides, () -> means")
def _describe_plain(
    tallies: Array, others: Array, sides: Contrasts, omit_nans: bool, means: Means
) -> None:
    test = np.uint64(0)
    for own_slice in range(len(tallies)):
        for i in range(len(sides.first)):
            own, other = tallies[own_slice, sides.first[i]], others[own_slice, sides.second[i]]
            means.mean[test], means.fraction_nonzero[test] = _shares(own, omit_nans)
            means.mean_other[test], means.fraction_nonzero_other[test] = _shares(other, omit_nans)
            test += np.uint64(1)


@gufunc("(slices, strata, groups), (slices, strata, groups), sides, () -> means, pooled")
def _describe_weighted(
    tallies: Array, others: Array, sides: Contrasts, omit_nans: bool, means: Means, pooled: Pooled
) -> None:
    test = np.uint64(0)
    for own_slice in range(len(tallies)):
        for i in range(len(sides.first)):
            first, second = (
                tallies[own_slice, :, sides.first[i]],
                others[own_slice, :, sides.second[i]],
            )
            own = _over_strata(first, second, omit_nans)
            other = _over_strata(second, first, omit_nans)
            means.mean[test] = own.mean / own.weight
            means.mean_other[test] = other.mean / own.weight
            means.fraction_nonzero[test] = own.fraction / own.weight
            means.fraction_nonzero_other[test] = other.fraction / own.weight
            pooled.pooled_mean[test] = own.total / own.present
            pooled.pooled_mean_other[test] = other.total / other.present
            pooled.nonzero[test] = own.nonzero + other.nonzero
            test += np.uint64(1)


@inlined
def _shares(tally: Record, omit_nans: bool) -> tuple[float, float]:
    """The mean, and the fraction of non-zeros."""
    count = math.nan if tally.nans and not omit_nans else float(tally.present)
    return tally.total / count, tally.nonzero / count


@inlined
def _over_strata(own: Array, others: Array, omit_nans: bool) -> _Side:
    """Each stratum weighs as much as it does in the statistic."""
    weights = mean = fraction = nonzero = present = total = 0.0
    for stratum in range(len(own)):
        tally, other = own[stratum], others[stratum]
        own_mean, own_fraction = _shares(tally, omit_nans)
        if tally.present:
            present, total = present + tally.present, total + tally.present * own_mean
        if tally.present and other.present:
            weight = 1 / (tally.present + other.present + 1) * (tally.present * other.present)
            weights, mean = weights + weight, mean + weight * own_mean
            fraction, nonzero = fraction + weight * own_fraction, nonzero + tally.nonzero
        elif tally.nans and not omit_nans and other.present + other.nans:
            mean = fraction = math.nan
    return _Side(weights, mean, fraction, nonzero, present, total)
