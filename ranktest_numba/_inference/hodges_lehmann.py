"""The estimate and interval for a block of slices (Hodges and Lehmann 1963; Bauer 1972).

The last digits of estimates from whole numbers beyond float64, such as dates in nanoseconds.
"""

from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from .._data.values.numbers import as_float64
from .._data.values.order import differences, fits_float64, split_mask
from .._distributions.tie_free import probabilities, quantiles, tie_free_table, why_no_table
from .._jit.decorators import inlined
from .._jit.gufunc import gufunc
from .._options import AUTO, EXACT, GREATER, LESS, TWO_SIDED, Options
from .._types import Array
from .selection import select_differences
from .statistics import AUTO_EXACT_SAMPLE

_AUTO_EXACT_BELOW = 50
"""R's threshold."""

_ROUNDING = 1e-12
"""Lets a level such as 1 - 0.9 meet a probability such as 2/20."""

_LARGEST = 2**62
"""Below this, int64 holds every sum and difference of two."""


class SortedSamples(NamedTuple):
    """Sorted rows, whose differences x[i] - y[j] are the estimator's."""

    x: Array
    y: Array
    sizes: Array
    has_nan: Array
    paired: bool  # Whether they are twice the Walsh averages of one sample.


def sort_samples(x: Array, y: Array | None, paired: bool) -> SortedSamples:
    x, x_mask = split_mask(x)
    y, y_mask = (None, None) if y is None else split_mask(y)
    if paired or y is None:
        values, count, has_nan = _sort(differences(x, y), x_mask, y_mask)
        # Twice a Walsh average, a + b, is the difference of a and -b.
        return SortedSamples(
            values, np.sort(-values), np.stack([count, count], axis=1), has_nan, True
        )
    if not (fits_float64(x) and fits_float64(y)):
        x, y = _relative_to_a_member(x, y, y_mask)
    (x, n1, x_nan), (y, n2, y_nan) = _sort(x, x_mask), _sort(y, y_mask)
    return SortedSamples(x, y, np.stack([n1, n2], axis=1), x_nan | y_nan, False)


def _relative_to_a_member(x: Array, y: Array, y_mask: Array | None) -> tuple[Array, Array]:
    """Huge values that lie close together keep their differences when they become floats."""
    if not y.size:
        return x, y
    usable = np.isfinite(as_float64(y)) & (True if y_mask is None else ~y_mask)
    origin = np.take_along_axis(y, usable.argmax(axis=1)[:, np.newaxis], axis=1)
    origin[~usable.any(axis=1)] = 0
    return differences(x, origin), differences(y, origin)


def _sort(values: Array, *masks: Array | None) -> tuple[Array, Array, Array]:
    values = np.array(as_float64(values), order="C")
    has_nan = np.isnan(values).sum(axis=1) > 0
    for mask in masks:
        if mask is not None:
            values[mask] = np.nan
    values.sort()
    return values, values.shape[1] - np.isnan(values).sum(axis=1), has_nan


def ranks_wanted(samples: SortedSamples, usable: Array, level: float, options: Options) -> Array:
    """For each slice, those of the two middle differences and of the two bounds; 0 for none."""
    n1, n2 = samples.sizes.T
    total = n1 * (n1 + 1) // 2 if samples.paired else n1 * n2
    tail = (1 - level) / (2 if options.alternative == TWO_SIDED else 1)
    depth = np.zeros(len(total), np.int64)
    distinct, which = np.unique(n1[usable] * 2**32 + n2[usable], return_inverse=True)
    depths = [
        _depth(divmod(key, 2**32), samples.paired, tail, options) for key in distinct.tolist()
    ]
    depth[usable] = np.array(depths, np.int64)[which]
    lower = depth * (options.alternative != LESS)
    upper = np.where(depth, total + 1 - depth, 0) * (options.alternative != GREATER)
    ranks = np.stack([(total + 1) // 2, total // 2 + 1, lower, upper], axis=1)
    return np.where(usable[:, None], ranks, 0)


def estimate_block(samples: SortedSamples, ranks: Array) -> Array:
    """Rows of estimates, lower and upper bounds."""
    usable, _, lower, upper = ranks.T
    first, second, low, high = _order_statistics(samples, ranks).T
    median = np.where(np.isinf(first + second), first / 2 + second / 2, (first + second) / 2)
    bounds = np.where(lower, low, -np.inf), np.where(upper, high, np.inf)
    return np.where(usable, [median, *bounds], np.nan)


def _order_statistics(samples: SortedSamples, ranks: Array) -> Array:
    """Of the differences, or for pairs of the Walsh averages."""
    x, y, sizes, _, paired = samples
    selected = select_differences(x, y, sizes, ranks, paired)
    if not paired:
        return selected
    selected /= 2
    # Halving first would round the tiniest values, so it is only for sums that overflowed.
    if (rows := np.isinf(selected).any(axis=1)).any():
        again = select_differences(x[rows] / 2, y[rows] / 2, sizes[rows], ranks[rows], True)
        selected[rows] = np.where(np.isinf(selected[rows]), again, selected[rows])
    return selected


def is_exact(n1: Array | int, n2: Array | int, options: Options) -> Array:
    """Return whether samples of these sizes get exact bounds. For pairs, both are their number."""
    are_small = (np.maximum(n1, n2) < _AUTO_EXACT_BELOW) | (np.minimum(n1, n2) <= AUTO_EXACT_SAMPLE)
    return np.asarray((options.method == EXACT) | ((options.method == AUTO) & are_small))


def _depth(pair: tuple[int, int], paired: bool, tail: float, options: Options) -> int:
    """The rank of the lower bound among the differences, or 0 if even the least is too likely."""
    sizes = pair[:1] if paired else pair
    if is_exact(*pair, options):
        if reason := why_no_table(sizes):
            raise ValueError(f"method='exact' is refused: {reason}. Use method='asymptotic'.")
        null = tie_free_table(sizes)
        depth = int(quantiles(null, sizes, np.array(tail * (1 - _ROUNDING))))
        return depth or int(probabilities(null, np.array(0)) <= tail * (1 + _ROUNDING))
    m, n = pair
    total = n * (n + 1) // 2 if paired else m * n
    variance = total * (2 * n + 1) / 12 if paired else total * (m + n + 1) / 12
    quantile = (total - 1) / 2 + NormalDist().inv_cdf(min(tail, 1 - _ROUNDING)) * variance**0.5
    return min(max(int(np.floor(quantile)) + 1, 0), total)


def lost_digits(x: Array, y: Array | None, paired: bool, ranks: Array, rounded: Array) -> Array:
    """The exact estimates and bounds less the `rounded` ones; 0 for slices of other numbers."""
    values, missing = _pooled(x, y, paired)
    usable = np.frompyfunc(_is_whole, 1, 1)(values).astype(bool).all(axis=1)
    whole = np.frompyfunc(int, 1, 1)(np.where(usable[:, None], values, 0))
    units = np.maximum(np.gcd.reduce(whole, axis=1, initial=0), 1)[:, None]
    usable &= np.abs(whole // units).max(axis=1, initial=0) < _LARGEST
    ticks = np.where(usable[:, None], whole // units, 0).astype(np.int64)

    # As in `sort_samples`, twice the Walsh averages are the differences of x and -x.
    split = x.shape[1]
    sides = (ticks, -ticks) if paired else np.hsplit(ticks, [split])
    holes = (missing, missing) if paired else np.hsplit(missing, [split])
    xs, ys = (_sorted_ticks(side, own) for side, own in zip(sides, holes, strict=True))
    selected = np.zeros(ranks.shape, np.int64)
    _select(xs, ys, paired, ranks, selected)

    first, second, low, high = (selected.astype(object) * units).T
    divisor = 4 if paired else 2
    usable = usable & np.isfinite(rounded)
    approximate = np.frompyfunc(int, 1, 1)(np.where(usable, rounded * divisor, 0))
    exact = np.array([first + second, 2 * low, 2 * high])
    return np.where(usable, (exact - approximate) / divisor, 0).astype(np.float64)


def _pooled(x: Array, y: Array | None, paired: bool) -> tuple[Array, Array]:
    """Rows of x and then y, or of x - y, with 0 for the missing; and where those are."""
    samples = [split_mask(sample) for sample in (x, y) if sample is not None]
    masks = [np.zeros(own.shape, bool) if mask is None else mask for own, mask in samples]
    if paired:
        values = differences(samples[0][0], None if y is None else samples[1][0]).astype(object)
        missing = masks[0] | masks[-1]
    else:
        values, missing = np.hstack([own.astype(object) for own, _ in samples]), np.hstack(masks)
    missing = missing | (values != values)
    return np.where(missing, 0, values), missing


def _sorted_ticks(ticks: Array, missing: Array) -> Array:
    return np.ascontiguousarray(np.sort(np.where(missing, _LARGEST, ticks)))


def _is_whole(value: Any) -> bool:
    return isinstance(value, int) or (isinstance(value, float) and value.is_integer())


@gufunc("(slices, n1), (slices, n2), (), (slices, ranks) -> (slices, ranks)")
def _select(xs: Array, ys: Array, triangle: bool, ranks: Array, selected: Array) -> None:
    """As `select_differences`, by bisection over the integers. Rows are padded with _LARGEST."""
    for row in range(len(xs)):
        x, y = xs[row, : _filled(xs[row])], ys[row, : _filled(ys[row])]
        for i in range(ranks.shape[1]):
            low, high = (x[0] - y[-1], x[-1] - y[0]) if ranks[row, i] else (0, 0)
            while low < high:
                middle = (low >> 1) + (high >> 1) + (low & high & 1)
                reaches = _count_up_to(x, y, middle, triangle) >= ranks[row, i]
                low, high = (low, middle) if reaches else (middle + 1, high)
            selected[row, i] = low


@inlined
def _filled(row: Array) -> int:
    count = len(row)
    while count and row[count - 1] == _LARGEST:
        count -= 1
    return count


@inlined
def _count_up_to(x: Array, y: Array, bound: int, triangle: bool) -> int:
    count = too_small = 0  # The values of y that leave a difference above the bound.
    for value in x:
        while too_small < len(y) and value - y[too_small] > bound:
            too_small += 1
        count += len(y) - too_small + (triangle and value + value <= bound)
    return count // 2 if triangle else count
