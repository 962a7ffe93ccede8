"""Means and shares of non-zeros, for each tested group and for what it is tested against."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from .._ranking.keys import Values
from .._runtime.gufunc import gufunc
from .._runtime.jit import inlined
from .._runtime.lanes import WIDTH, lane, read, repeat, where
from .._runtime.types import Array, Outputs


class Moments(NamedTuple):
    mean: Annotated[Array, "columns, tested"]
    fraction_nonzero: Annotated[Array, "columns, tested"]

    @classmethod
    def both_among(cls, outputs: Outputs, comparisons: int) -> list["Moments"]:
        """The group's, and the other side's."""
        return [
            cls(*(outputs[name + side].reshape(-1, comparisons) for name in cls._fields))
            for side in ("", "_other")
        ]


MOMENT_FIELDS = {name + side: np.float64 for name in Moments._fields for side in ("", "_other")}


@gufunc("(columns, groups), (tested), () -> moments")
def describe_groups(tallies: Array, tested: Array, omit_nans: bool, moments: Moments) -> None:
    for column in range(len(tallies)):
        for i in range(len(tested)):
            tally = tallies[column, np.uint64(tested[i])]
            count = _count(tally.present, tally.nans, omit_nans)
            moments.mean[column, i] = tally.total / count
            moments.fraction_nonzero[column, i] = tally.nonzero / count


def describe_rest(tallies: Array, tested: Array, omit_nans: bool, moments: Moments) -> None:
    if tallies.shape[1] == 2:
        describe_groups(tallies, 1 - tested, omit_nans, moments)
    else:
        _describe_all_but_one(tallies, tested, omit_nans, moments)


@gufunc("(columns, groups), (tested), () -> moments")
def _describe_all_but_one(tallies: Array, tested: Array, omit_nans: bool, moments: Moments) -> None:
    """Totals are added up, not subtracted: one huge or infinite group must not spoil the rest."""
    groups = tallies.shape[1]
    earlier, later = np.zeros(groups + 1), np.zeros(groups + 1)
    for column in range(len(tallies)):
        own = tallies[column]
        present = nonzero = nans = 0
        for group in range(groups):
            present, nonzero = present + own[group].present, nonzero + own[group].nonzero
            nans += own[group].nans
            earlier[group + 1] = earlier[group] + own[group].total
        for group in range(groups - 1, -1, -1):
            later[group] = later[group + 1] + own[group].total
        for i, group in enumerate(tested):
            count = _count(present - own[group].present, nans - own[group].nans, omit_nans)
            moments.mean[column, i] = (earlier[group] + later[group + 1]) / count
            moments.fraction_nonzero[column, i] = (nonzero - own[group].nonzero) / count


@gufunc("pairs, (), () -> moments")
def describe_matched(pairs: Values, comparison: int, omit_nans: bool, moments: Moments) -> None:
    """Of `x`, eight columns at a time. Where NaNs are omitted, so are their partners."""
    x, y = pairs.x.T, pairs.y.T
    for first in range(0, len(moments.mean), WIDTH):
        total = repeat(0.0)
        count = nonzero = nans = repeat(0)
        for row in range(len(x)):
            values, partners = read(x, row, first), read(y, row, first)
            kept = (values == values) & (partners == partners) if omit_nans else repeat(-1)
            total += where(kept, values, 0.0)
            count -= kept
            nonzero -= where(values == 0.0, 0, kept)
            nans -= where(values == values, 0, kept)
        for i in range(min(WIDTH, len(moments.mean) - first)):
            pairs_kept = _count(lane(count, i), lane(nans, i), omit_nans)
            moments.mean[first + i, comparison] = lane(total, i) / pairs_kept
            moments.fraction_nonzero[first + i, comparison] = lane(nonzero, i) / pairs_kept


@inlined
def _count(present: int, nans: int, omit_nans: bool) -> float:
    return math.nan if nans and not omit_nans else float(present)
