"""Means and shares of non-zeros, for each tested group and for what it is tested against."""

import math

import numpy as np

from .._runtime.jit import gufunc, inlined
from .._runtime.types import Array

MOMENTS = ("mean", "mean_other", "fraction_nonzero", "fraction_nonzero_other")


@gufunc("(k,g),()->(k,t),(k,t),(k,t),(k,t)")
def fill_moments(
    tallies: Array,
    omit_nans: bool,
    mean: Array,
    mean_other: Array,
    share: Array,
    share_other: Array,
) -> None:
    groups, tested = tallies.shape[1], mean.shape[1]
    later = np.empty(groups + 1)
    for column in range(len(tallies)):
        own = tallies[column]
        present = nonzero = nans = 0
        later[groups] = earlier = 0.0
        for group in range(groups - 1, -1, -1):
            present, nonzero = present + own[group].present, nonzero + own[group].nonzero
            nans += own[group].nans
            later[group] = later[group + 1] + own[group].total
        for group in range(tested):
            tally = own[group]
            count = _count(tally.present, tally.nans, omit_nans)
            mean[column, group], share[column, group] = tally.total / count, tally.nonzero / count
            if tested < groups:
                total, stored = own[-1].total, own[-1].nonzero
                count = _count(own[-1].present, own[-1].nans, omit_nans)
            else:  # Added up, not subtracted: one huge or infinite group must not spoil the rest.
                total, stored = earlier + later[group + 1], nonzero - tally.nonzero
                count = _count(present - tally.present, nans - tally.nans, omit_nans)
            mean_other[column, group], share_other[column, group] = total / count, stored / count
            earlier += tally.total


@inlined
def _count(present: int, nans: int, omit_nans: bool) -> float:
    return math.nan if nans and not omit_nans else float(present)
