"""Computes confidence intervals for the AUC of independent groups, within strata or not.

The AUC is the mean placement of the group's values: the share of the other side's values below
each, with ties counting half. DeLong's interval (DeLong, DeLong and Clarke-Pearson 1988) is the
normal one, from the variance of both sides' placements. The score interval is our own construction.
See "Intervals for the AUC" in docs/derivations.md. Throughout, x is the group and has m values, and
y is the other side and has n.
"""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ..._jit.decorators import inlined, leaf
from ..._jit.gufunc import gufunc
from ..._options import GREATER, LESS, TWO_SIDED
from ..._ranking.groups.group_lists import (
    PLACEMENT,
    GroupLists,
    allocate_lists,
    list_groups,
    place_group,
)
from ..._ranking.ranks import REST, Contrasts
from ..._ranking.sorting.sorted_columns import SortedColumns
from ..._types import Array, Record

_END = np.dtype([("value", "f8"), ("count", "i8")])
"""The least or the greatest value of some observations, and how many of them have it."""

_STRATUM = np.dtype(
    [
        *((size, "f8") for size in ("m", "n")),
        ("auc", "f8"),
        ("x_variance", "f8"),  # The sample variance of the placements of x, divided by m.
        ("y_variance", "f8"),
        ("least", "f8"),  # The least value of both sides together.
        ("greatest", "f8"),
        *((count, "f8") for count in ("x_least", "y_least", "x_greatest", "y_greatest")),
    ]
)
"""What one stratum adds to the interval of one comparison. The last four count its end values."""


class Confidence(NamedTuple):
    """The confidence level and the alternative, as kernels take them."""

    z: float  # The normal quantile of each bound. It is negative for one side below 50%.
    alternative: int

    @classmethod
    def of(cls, level: float, alternative: int) -> "Confidence":
        if alternative == TWO_SIDED:
            return cls(-NormalDist().inv_cdf((1 - level) / 2), alternative)
        return cls(NormalDist().inv_cdf(level), alternative)


@inlined
def bounds_for(low: float, high: float, confidence: Confidence) -> tuple[float, float]:
    """Return the bounds that the alternative asks for, from the two bounds at |z|."""
    low, high = max(low, 0.0), min(high, 1.0)
    if confidence.z < 0:  # Such a bound lies beyond the estimate.
        low, high = high, low
    return (
        0.0 if confidence.alternative == LESS else low,
        1.0 if confidence.alternative == GREATER else high,
    )


@gufunc(
    "ordered, (stored), (slices, strata, groups), contrasts, confidence, ()"
    " -> (slices, comparisons), (slices, comparisons)"
)
def auc_intervals(
    ordered: SortedColumns,
    values: Array,
    group_sizes: Array,
    contrasts: Contrasts,
    confidence: Confidence,
    is_delong: bool,
    lows: Array,
    highs: Array,
) -> None:
    """Fill `lows` and `highs`, with NaN for a comparison in which no stratum has both sides.

    Each stratum of each slice is one column of `ordered`. `values` are the values that `ordered`
    describes, or any numbers of the same order and signs. `group_sizes` counts the zeros too.
    """
    _, strata, groups = group_sizes.shape
    lists, ends = allocate_lists(ordered, groups), np.empty((groups + 1, 2), _END)
    placements = np.empty(len(lists.block_starts) + 1, PLACEMENT)
    summaries = np.empty((len(contrasts.first), strata), _STRATUM)
    for row in range(len(group_sizes)):
        for stratum in range(strata):
            column = row * strata + stratum
            list_groups(ordered, column, group_sizes[row, stratum], lists)
            _find_ends(values[ordered.bounds[column].start :], lists, ends)
            for i in range(len(contrasts.first)):
                group, other = contrasts.first[i], contrasts.second[i]
                _summarise(lists, ends, group, other, placements, summaries[i, stratum])
        for i in range(len(contrasts.first)):
            lows[row, i], highs[row, i] = _interval(summaries[i], confidence, is_delong)


@leaf
def _find_ends(values: Array, lists: GroupLists, ends: Array) -> None:
    """Fill `ends` with the least and the greatest value of each group, and of the whole column."""
    for group in range(len(ends)):
        positions = lists.positions[lists.starts[group] : lists.stops[group]]
        for is_greatest in range(2):
            end, negatives = ends[group, is_greatest], lists.negatives[group]
            end.value, end.count = 0.0, lists.zeros[group]
            beyond_zero = len(positions) - negatives if is_greatest else negatives
            if beyond_zero or (len(positions) and not end.count):
                index, step = (len(positions) - 1, -1) if is_greatest else (0, 1)
                end.value, end.count = values[positions[index]], 0
                while end.count < len(positions) and values[positions[index]] == end.value:
                    end.count, index = end.count + 1, index + step


@leaf
def _summarise(
    lists: GroupLists, ends: Array, group: int, other: int, placements: Array, summary: Record
) -> None:
    """Fill the `_STRATUM` record of one comparison. `placements` is scratch space."""
    m = lists.stops[group] - lists.starts[group] + lists.zeros[group]
    n = lists.stops[other] - lists.starts[other] + lists.zeros[other] - m * (other == REST)
    summary.m, summary.n = m, n
    if m == 0 or n == 0:
        return
    _add_moments(placements[: place_group(lists, group, other, placements)], m, n, summary)
    summary.least = min(ends[group, 0].value, ends[other, 0].value)
    summary.greatest = max(ends[group, 1].value, ends[other, 1].value)
    summary.x_least = _count_at(ends[group, 0], summary.least)
    summary.y_least = _count_at(ends[other, 0], summary.least)
    summary.x_greatest = _count_at(ends[group, 1], summary.greatest)
    summary.y_greatest = _count_at(ends[other, 1], summary.greatest)
    if other == REST:  # Its ends are those of the whole column, which includes the group.
        summary.y_least -= summary.x_least
        summary.y_greatest -= summary.x_greatest


@inlined
def _count_at(end: Record, value: float) -> int:
    return int(end.count if end.value == value else 0)


@inlined
def _add_moments(placements: Array, m: int, n: int, summary: Record) -> None:
    """Set the AUC and the variances of `summary`, from the placements of x among y.

    A value's doubled placement is twice the other side's count below it, plus the tied count. The
    squares are taken about the means, so that nothing cancels when the placements barely vary. The
    values of y between two values of x all have one placement, and are added at once.
    """
    doubled_u = 0
    for placement in placements:
        doubled_u += placement.count * (2 * placement.below + placement.tied)
    x_mean, y_mean = doubled_u / m, (2 * m * n - doubled_u) / n
    x_squares = y_squares = 0.0
    x_passed = y_passed = 0
    for placement in placements:
        count, below, tied = placement.count, placement.below, placement.tied
        x_squares += count * _square(2 * below + tied - x_mean)
        y_squares += (below - y_passed) * _square(2 * x_passed - y_mean)
        y_squares += tied * _square(2 * x_passed + count - y_mean)
        x_passed, y_passed = x_passed + count, below + tied
    y_squares += (n - y_passed) * _square(2 * m - y_mean)
    summary.auc = doubled_u / (2 * m * n)
    summary.x_variance = x_squares / (_square(2.0 * n) * m * max(m - 1, 1))
    summary.y_variance = y_squares / (_square(2.0 * m) * n * max(n - 1, 1))


@inlined
def _square(number: float) -> float:
    return number * number


@inlined
def _weight_of(stratum: Record) -> float:
    """Return van Elteren's weight of a stratum's AUC, which is 0 if it lacks a side."""
    return float(stratum.m * stratum.n / (stratum.m + stratum.n + 1))


@leaf
def _interval(strata: Array, confidence: Confidence, is_delong: bool) -> tuple[float, float]:
    """Return the bounds of one comparison, from the `_STRATUM` record of each of its strata."""
    weights = weighted_auc = 0.0
    used, least, greatest = 0, math.inf, -math.inf
    for stratum in strata:
        if stratum.m and stratum.n:
            weights, used = weights + _weight_of(stratum), used + 1
            least, greatest = min(least, stratum.least), max(greatest, stratum.greatest)
            weighted_auc += _weight_of(stratum) * stratum.auc
    if not used:
        return math.nan, math.nan
    auc = weighted_auc / weights

    x_variance = y_variance = x_added = y_added = 0.0
    # The room is how far each side's mean placement could move the AUC down, or up.
    x_room_down = y_room_down = auc
    x_room_up = y_room_up = 1 - auc
    for stratum in strata:
        share, m, n = _weight_of(stratum) / weights, stratum.m, stratum.n
        if not share:
            continue
        if min(m, n) > 1:
            x_variance += share * share * stratum.x_variance
            y_variance += share * share * stratum.y_variance
        elif is_delong and used == 1:
            return math.nan, math.nan  # One value has no sample variance.
        else:
            x_variance += _square(share * (stratum.auc - auc)) * n / (m + n)
            y_variance += _square(share * (stratum.auc - auc)) * m / (m + n)
        has_least, has_greatest = stratum.least == least, stratum.greatest == greatest
        x_least, y_least = stratum.x_least * has_least, stratum.y_least * has_least
        x_top, y_top = stratum.x_greatest * has_greatest, stratum.y_greatest * has_greatest
        coarseness = (1 + min(1.0, (x_least + y_least + x_top + y_top) / (m + n))) / 2
        x_added += share * share * coarseness / m
        y_added += share * share * coarseness / n
        if least < greatest:  # Constant data do not show where the ends of their scale lie.
            x_room_down -= share * y_least / (2 * n)
            y_room_down -= share * x_top / (2 * m)
            x_room_up -= share * y_top / (2 * n)
            y_room_up -= share * x_least / (2 * m)

    z = abs(confidence.z)
    down = up = z * math.sqrt(x_variance + y_variance)
    if not is_delong:
        down = math.sqrt(
            _square(_score_margin(x_variance, x_room_down, x_added, z))
            + _square(_score_margin(y_variance, y_room_down, y_added, z))
        )
        up = math.sqrt(
            _square(_score_margin(x_variance, x_room_up, x_added, z))
            + _square(_score_margin(y_variance, y_room_up, y_added, z))
        )
    return bounds_for(auc - down, auc + up, confidence)


@leaf
def _score_margin(variance: float, room: float, added: float, z: float) -> float:
    """Return the root e ≥ 0 of e² = z²·(1 - e/room)·(variance + e·room·added), or 0 without room.

    That is the quadratic a·e² - b·e - c = 0. Each branch takes the form of its root that adds
    numbers of one sign.
    """
    if room <= 0:
        return 0.0
    a, b, c = 1 + z * z * added, z * z * (room * added - variance / room), z * z * variance
    radical = math.sqrt(b * b + 4 * a * c)
    return (b + radical) / (2 * a) if b >= 0 else 2 * c / (radical - b)
