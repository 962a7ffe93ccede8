"""Means and shares of non-zeros, for each tested group and for what it is tested against."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from .._runtime.gufunc import gufunc
from .._runtime.jit import inlined
from .._runtime.types import Array


class Moments(NamedTuple):
    mean: Annotated[Array, "columns, tested"]
    fraction_nonzero: Annotated[Array, "columns, tested"]


@gufunc("(columns, groups), () -> moments")
def describe_groups(tallies: Array, omit_nans: bool, moments: Moments) -> None:
    for column in range(len(tallies)):
        for group in range(moments.mean.shape[1]):
            tally = tallies[column, group]
            count = _count(tally.present, tally.nans, omit_nans)
            moments.mean[column, group] = tally.total / count
            moments.fraction_nonzero[column, group] = tally.nonzero / count


def describe_reference(tallies: Array, omit_nans: bool, moments: Moments) -> None:
    own = Moments(*np.empty((2, len(tallies), 1)))
    describe_groups(tallies[:, -1:].copy(), omit_nans, own)
    moments.mean[:], moments.fraction_nonzero[:] = own


@gufunc("(columns, groups), () -> moments")
def describe_rest(tallies: Array, omit_nans: bool, moments: Moments) -> None:
    """Totals are added up, not subtracted: one huge or infinite group must not spoil the rest."""
    groups = tallies.shape[1]
    later = np.empty(groups + 1)
    for column in range(len(tallies)):
        own = tallies[column]
        present = nonzero = nans = 0
        later[groups] = earlier = 0.0
        for group in range(groups - 1, -1, -1):
            present, nonzero = present + own[group].present, nonzero + own[group].nonzero
            nans += own[group].nans
            later[group] = later[group + 1] + own[group].total
        for group in range(moments.mean.shape[1]):
            count = _count(present - own[group].present, nans - own[group].nans, omit_nans)
            moments.mean[column, group] = (earlier + later[group + 1]) / count
            moments.fraction_nonzero[column, group] = (nonzero - own[group].nonzero) / count
            earlier += own[group].total


@inlined
def _count(present: int, nans: int, omit_nans: bool) -> float:
    return math.nan if nans and not omit_nans else float(present)
