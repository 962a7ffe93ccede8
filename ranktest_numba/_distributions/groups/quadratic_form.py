"""Approximates the upper tail of the statistic of Kruskal and Wallis, or of Friedman.

The scores get a stand-in of zeros and ones plus noise. The quadratic form of the zeros and ones has
the distribution of `contrasts.py`, and the tail is a mixture over it. The construction is our own.
See "The quadratic form" in docs/derivations.md.

Its constants are empirical. `python -m benchmarks.group_accuracy` checks them.
"""

import math

from ..._jit.decorators import inlined, kernel, leaf
from ..._jit.gufunc import gufunc
from ..._types import Array
from ..probability import log_choose, log_normal_tail
from .contrasts import Grid, distribution_of_form, log_ways
from .stand_in import LEAST_SHARE, StandIn, find_stand_in, shrunk
from .tables import Tables

_DEEPEST = 250
"""Where -log(p) may be more than this, it is scaled up from a smaller study, lest it underflow."""

_LOG_FAR, _FAR_MARGIN = math.log(1e-7), 0.04
"""Further out the grid is too coarse, so this share of the further depth is given up."""


@gufunc("tables, (tests) -> (tests)")
def fill_log_tails(tables: Tables, statistics: Array, logarithms: Array) -> None:
    """Fill `logarithms` with log P(H ≥ statistic) for each test."""
    for test in range(len(statistics)):
        stand_in = find_stand_in(tables, test)
        mirrored = math.log1p(_mirror_image(stand_in))
        logarithm = _log_tail(stand_in, _with_margin(stand_in, statistics[test]))
        logarithm += _FAR_MARGIN * max(_LOG_FAR - logarithm, 0.0)
        logarithms[test] = min(logarithm + mirrored, 0.0)


@inlined
def _with_margin(stand_in: StandIn, statistic: float) -> float:
    """Return the statistic, lowered where the stand-in could otherwise give too small a tail.

    Normal noise cannot line up with the groups as real scores do when those are nearly separated.
    And the few values that sparse strata can give are not quite those of their stand-in.
    """
    df, statistic = len(stand_in.sizes) - 1, min(statistic, stand_in.freedom)
    room = max(stand_in.freedom - df, 1.0)
    excess = max(statistic - df - 0.75 * room, 0.0)
    mismatch = 0.02 * statistic * (stand_in.has_strata and stand_in.share > 0.9)
    return max(statistic - 1.8 * excess * excess / room - mismatch, 1e-3)


@inlined
def _mirror_image(stand_in: StandIn) -> float:
    """Return the share by which rare values on the other side of a large tie add to the tail.

    The stand-in takes them for noise, which will not do for a group that seldom has one. They
    count twice, because that noise also pushes half of the stand-in's own out of the tail.
    """
    if stand_in.share >= LEAST_SHARE:
        return 0.0
    expected = stand_in.sizes[0] * float(stand_in.ones) / stand_in.n
    return 2 * min((1 - stand_in.share) / stand_in.share, 1.0) * math.exp(-3 * expected)


@kernel
def _log_tail(stand_in: StandIn, statistic: float) -> float:
    """Return log P(H ≥ statistic). Far out, that is in proportion to the size of the study."""
    df = len(stand_in.sizes) - 1
    scale = max(_guess_depth(stand_in, statistic) / _DEEPEST, 1.0)
    if scale > 1:
        stand_in, statistic = shrunk(stand_in, scale), df + (statistic - df) / scale
    top, depth = _top_of_grid(stand_in, statistic), min(_guess_depth(stand_in, statistic), _DEEPEST)
    # A column's width need not be much below the change that the noise makes.
    blur = (
        math.sqrt((1 - stand_in.share) * statistic * max(1 - statistic / stand_in.freedom, 0.0)) / 2
    )
    width = max(min((df + 1) / 10, 1.0) * max(depth / 15, 1.0), blur)
    columns = int(min(max(top / width, 16), 1024))
    coarseness = 1.5 * min(max(math.sqrt(depth / 20), 1.0), 2.0)
    negligible = 1e-5 * math.exp(-depth)
    while True:
        grid = Grid(top, columns, coarseness, 1.4 * depth / top, negligible)
        points, tail = distribution_of_form(stand_in, grid)
        reachable = statistic if tail else min(statistic, _largest_statistic(stand_in, points))
        for point in points:
            tail += point.chance * math.exp(_log_tail_given(stand_in, point.value, reachable))
        if tail > 1e4 * negligible or not negligible > 1e-290:
            return scale * math.log(max(tail, 1e-300))
        negligible = max(1e-5 * max(tail, 1e-10 * negligible), 1e-300)


@inlined
def _top_of_grid(stand_in: StandIn, statistic: float) -> float:
    """Return the form beyond which the statistic is nearly sure to be reached, with any noise."""
    root = math.sqrt(statistic) + 2 * math.sqrt(1 - stand_in.share)
    return root * root / stand_in.share * (1 - 1e-9)


@inlined
def _largest_statistic(stand_in: StandIn, points: Array) -> float:
    """Return the largest statistic that the stand-in can be trusted to reach.

    Real data can go a little further, as when one group has all the values that are not zero.
    """
    largest, noise = 0.0, 1 - stand_in.share
    for point in points:
        largest = max(largest, point.value)
    return (stand_in.share - 1e-9) * largest + 4 * noise * math.sqrt(noise) * stand_in.freedom


@leaf
def _guess_depth(stand_in: StandIn, statistic: float) -> float:
    """Return a guess at -log(p): that of chi-squared, or that of one group's reaching the top."""
    n, ones, df = stand_in.n, stand_in.ones, len(stand_in.sizes) - 1
    top = _top_of_grid(stand_in, statistic)
    depth = 2 + max(statistic - df - df * math.log(max(statistic / df, 1.0)), 0.0) / 2
    for size in stand_in.sizes:
        surplus = math.sqrt(top * stand_in.variance * size * (n - size) / n)
        taken = min(int(ones * float(size) / n + surplus) + 1, ones)
        depth = min(depth, log_choose(n, ones) - log_ways(size, n - size, ones, taken))
    return max(depth, 1.0)


@inlined
def _log_tail_given(stand_in: StandIn, noiseless: float, statistic: float) -> float:
    """Return log P(H ≥ statistic), given the form of the stand-in without its noise.

    H over the degrees of freedom lies between 0 and 1. It is taken to be the squared sine of a
    normal angle, with the mean and the variance that the noise gives it.
    """
    sizes, share, freedom = stand_in.sizes, stand_in.share, stand_in.freedom
    df, noise, residual = len(sizes) - 1, 1 - share, freedom - 1
    r = min((noiseless + 0.25) / freedom, 1.0)
    mean = min(share * r + noise * (df - r) / residual, 1 - 1e-12)
    variance = 4 * share * noise * r * (1 - r) / residual
    variance += (
        2 * noise * noise * df * max(residual - df, 0.0) / (residual * residual * (residual + 2))
    )
    if share > 0.995:  # The noise of sparse data lies in the ones, so a group with many has more.
        variance *= 1 + math.sqrt(noiseless / (stand_in.variance * sizes[0]))
    of_angle = variance / (4 * mean * (1 - mean)) + 1e-30
    centre = math.acos(min(max((1 - 2 * mean) * math.exp(2 * of_angle), -1.0), 1.0)) / 2
    angle = math.asin(math.sqrt(min(statistic / freedom, 1.0)))
    return log_normal_tail((angle - centre) / math.sqrt(of_angle))
