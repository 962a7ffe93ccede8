"""Replaces the scores of a test by zeros and ones plus normal noise, in a single stratum.

See "The quadratic form" in docs/derivations.md.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._jit.decorators import inlined, kernel
from ..._types import Array
from .tables import Tables

LEAST_SHARE = 0.72
"""The scores' moments are matched only if that leaves the ones this share of the variance.

It is empirical. Scores without ties give √0.6, and a large tie block in the middle gives far less.
"""

_MOST_DILUTION = 100
"""Subjects with one event each are like a stratum without end. This much longer will do for it."""


class StandIn(NamedTuple):
    """Some groups, over which some ones are spread at random. The other values are zeros."""

    sizes: Array  # The sizes of the groups, in ascending order.
    n: int
    ones: int
    variance: float  # The sample variance of these n values.
    share: float  # The share of the scores' variance that they explain. The noise has the rest.
    freedom: float  # The degrees of freedom of the scores, which in one stratum is n - 1.
    has_strata: bool  # Whether it stands for several strata.


@kernel
def find_stand_in(tables: Tables, test: int) -> StandIn:
    """Return the stand-in for a test. Each stratum counts in proportion to its variance."""
    first, stop = tables.first_stratum[test], tables.first_stratum[test + 1]
    has_strata = stop - first > 1 or tables.repeats[first] > 1
    group_squares, group_fourths = np.zeros(tables.sizes.shape[1]), np.zeros(tables.sizes.shape[1])
    squares = cubes = fourths = crowding = repulsion = per_freedom = explained = minority = 0.0
    for s in range(first, stop):
        blocks = tables.blocks[tables.first_block[s] : tables.first_block[s + 1]]
        repeats, n, groups = tables.repeats[s], 0.0, 0
        for size in tables.sizes[s]:
            n, groups = n + size, groups + (size > 0)
        second, third, fourth, cut = _describe_scores(blocks, n)
        if has_strata:  # This gives the third cumulant of a group's sum, even in a tiny stratum.
            third *= math.sqrt(n * (n - 1)) / max(n - 2, 1.0)
        # It is 1 if one value stands apart from all the others, and nearly 0 if many do.
        loneness = has_strata * third * third / (second * second * second)
        weight = repeats * second
        squares, cubes, fourths = (
            squares + weight,
            cubes + repeats * abs(third),
            fourths + repeats * fourth,
        )
        crowding, per_freedom = (
            crowding + weight * second / n,
            per_freedom + weight * second / (n - 1),
        )
        repulsion += weight * second / n * (1 - loneness * groups / n)
        explained += repeats * n * cut * (n - cut) / ((2 * n + 2) * (2 * n + 2))
        minority += weight * cut / n
        for group in range(len(group_squares)):
            group_squares[group] += weight * tables.sizes[s, group] / n
            group_fourths[group] += repeats * fourth * tables.sizes[s, group] / n
    repulsion = max(repulsion, crowding / _MOST_DILUTION)
    sizes, total = _effective_sizes(group_squares, group_fourths, fourths / repulsion)
    skew_squared = cubes * cubes / (squares * repulsion)
    share = _matching_share(skew_squared, (fourths - 3 * crowding) / repulsion)
    of_ones = skew_squared / (share * share * share)
    ones = total * (1 - math.sqrt(of_ones / (of_ones + 4))) / 2
    if share < LEAST_SHARE:
        share, ones = min(explained / squares, 1.0), minority * squares / crowding
    count = min(max(int(ones + 0.5), 1), total - 1)
    variance = count * float(total - count) / (total * (total - 1.0))
    freedom = squares * squares / per_freedom
    return StandIn(sizes, total, count, variance, share, freedom, has_strata)


@kernel
def shrunk(stand_in: StandIn, scale: float) -> StandIn:
    """Return the stand-in of a study that is `scale` times as small. It overwrites the sizes."""
    sizes, df, n = stand_in.sizes, len(stand_in.sizes) - 1, 0
    for group in range(len(sizes)):
        sizes[group] = int(1.5 + (sizes[group] - 1) / scale)
        n += sizes[group]
    ones = min(max(int(stand_in.ones * float(n) / stand_in.n + 0.5), 1), n - 1)
    variance, freedom = (
        ones * float(n - ones) / (n * (n - 1.0)),
        df + (stand_in.freedom - df) / scale,
    )
    return StandIn(sizes, n, ones, variance, stand_in.share, freedom, stand_in.has_strata)


@inlined
def _describe_scores(blocks: Array, n: float) -> tuple[float, float, float, float]:
    """Return the sums of a stratum's centred scores to the powers 2, 3 and 4, and its best cut.

    That cut between low and high values explains the most variance, and is the one nearest to the
    median. It is given as the number of values on its smaller side.
    """
    second = third = fourth = cut = below = 0.0
    for size in blocks:
        score = (2 * below + size - n) / (2 * n + 2)
        square, below = size * score * score, below + size
        second, third, fourth = (
            second + square,
            third + square * score,
            fourth + square * score * score,
        )
        cut = max(cut, min(below, n - below))
    return second, third, fourth, cut


@kernel
def _effective_sizes(squares: Array, fourths: Array, scale: float) -> tuple[Array, int]:
    """Return the ascending sizes at which the groups have their own kurtosis, and their total.

    Each is in proportion to Kish's effective size. In a single stratum they are the true sizes.
    """
    sizes, count, total = np.empty(len(squares), np.int64), 0, 0
    for group in range(len(squares)):
        if squares[group] > 0:
            size = max(int(scale * squares[group] * squares[group] / fourths[group] + 0.5), 1)
            place = count
            while place and sizes[place - 1] > size:
                sizes[place], place = sizes[place - 1], place - 1
            sizes[place], count, total = size, count + 1, total + size
    return sizes[:count], total


@inlined
def _matching_share(skew_squared: float, kurtosis: float) -> float:
    """Return the share a for which the excess kurtosis is skewness² / a - 2a², by bisection."""
    low, high = 0.0, 1.0
    for _ in range(40):
        share = (low + high) / 2
        if skew_squared / share - 2 * share * share > kurtosis:
            low = share
        else:
            high = share
    return high
