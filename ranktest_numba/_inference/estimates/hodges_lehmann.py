"""Computes the Hodges-Lehmann estimate and its confidence interval for a batch of slices.

For two samples, the estimate is the median of all differences x[i] - y[j]. For pairs or one sample,
it is the median of the Walsh averages (d[i] + d[j]) / 2 over i ≤ j. The bounds are two other order
statistics of the same numbers (Hodges and Lehmann 1963; Bauer 1972). See "Hodges-Lehmann intervals"
in docs/derivations.md.

A caller uses `sort_samples`, `ranks_wanted` and `estimate_batch`, in that order. For whole numbers
that float64 cannot hold, such as dates in nanoseconds, `lost_digits` then finds the rounding error.
"""

from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from ..._data.values.numbers import as_float64
from ..._data.values.order import differences, fits_float64, split_mask
from ..._distributions.tie_free import probabilities, quantiles, tie_free_table, why_no_table
from ..._jit.decorators import inlined
from ..._jit.gufunc import gufunc
from ..._options import AUTO, EXACT, GREATER, LESS, TWO_SIDED, Options
from ..._types import Array
from ..choice import AUTO_EXACT_SAMPLE
from .selection import select_differences

_AUTO_EXACT_BELOW = 50
"""With method="auto", bounds are exact if both samples are smaller than this, as they are in R."""

_ROUNDING = 1e-12
"""A tolerance that lets a level such as 1 - 0.9 equal a probability such as 2/20."""

_INTEGER_BOUND = 2**62
"""int64 holds the sum and the difference of any two integers of smaller magnitude than this.

It also pads sorted rows of integers, in place of their missing values.
"""


class SortedSamples(NamedTuple):
    """A batch of slices as sorted rows of floats, from whose differences x[i] - y[j] we select."""

    x: Array  # Each slice's first sample in ascending order, with NaNs for the missing at the end.
    y: Array  # Each slice's second sample, sorted in the same way. If `paired`, it is -x.
    sizes: Array  # How many values of x and of y are not missing, shaped (slices, 2).
    has_nan: Array  # Whether each slice's input had a NaN that was not masked.
    paired: bool  # Whether x[i] - y[j] are twice the Walsh averages of one sample.


def sort_samples(x: Array, y: Array | None, paired: bool) -> SortedSamples:
    """Return the samples as sorted rows of floats.

    `x` and `y` have a row for each slice, and may be masked. For pairs the one sample is x - y, and
    if `y` is None it is x.
    """
    x, x_mask = split_mask(x)
    y, y_mask = (None, None) if y is None else split_mask(y)
    if paired or y is None:
        values, count, has_nan = _sort(differences(x, y), x_mask, y_mask)
        # Twice a Walsh average, a + b, is the difference of a and -b.
        return SortedSamples(
            values, np.sort(-values), np.stack([count, count], axis=1), has_nan, True
        )
    if not (fits_float64(x) and fits_float64(y)):
        x, y = _subtract_common_origin(x, y, y_mask)
    (x, n1, x_nan), (y, n2, y_nan) = _sort(x, x_mask), _sort(y, y_mask)
    return SortedSamples(x, y, np.stack([n1, n2], axis=1), x_nan | y_nan, False)


def _subtract_common_origin(x: Array, y: Array, y_mask: Array | None) -> tuple[Array, Array]:
    """Return x and y less the first finite, unmasked value in each row of y.

    Huge values that lie close together then keep their differences when they become floats.
    """
    if not y.size:
        return x, y
    usable = np.isfinite(as_float64(y)) & (True if y_mask is None else ~y_mask)
    origin = np.take_along_axis(y, usable.argmax(axis=1)[:, np.newaxis], axis=1)
    origin[~usable.any(axis=1)] = 0
    return differences(x, origin), differences(y, origin)


def _sort(values: Array, *masks: Array | None) -> tuple[Array, Array, Array]:
    """Return the sorted rows as floats, their counts of usable values, and whether each had a NaN.

    Values under any of the `masks` become NaN, and NaNs sort to the end.
    """
    values = np.array(as_float64(values), order="C")
    has_nan = np.isnan(values).sum(axis=1) > 0
    for mask in masks:
        if mask is not None:
            values[mask] = np.nan
    values.sort()
    return values, values.shape[1] - np.isnan(values).sum(axis=1), has_nan


def ranks_wanted(
    sizes: Array, paired: bool, usable: Array, level: float, options: Options
) -> Array:
    """Return which order statistics of the differences each slice needs, shaped (slices, 4).

    The columns are the ranks, from 1, of the two middle differences, the lower bound and the upper
    bound. A bound that is infinite gets 0, and so does all of a slice that is not `usable`. `sizes`
    is as in `SortedSamples`, and `level` is the confidence level.
    """
    n1, n2 = sizes.T
    total = n1 * (n1 + 1) // 2 if paired else n1 * n2
    tail = (1 - level) / (2 if options.alternative == TWO_SIDED else 1)
    depth, exact = _normal_depths(n1, n2, total, paired, tail), usable & is_exact(n1, n2, options)
    # Both sizes are packed into one key, so that each distinct pair needs only one quantile.
    smaller, larger = np.minimum(n1, n2)[exact], np.maximum(n1, n2)[exact]
    keys, which = np.unique(smaller * 2**32 + larger, return_inverse=True)
    depths = [_exact_depth(divmod(key, 2**32)[paired:], tail) for key in keys.tolist()]
    depth[exact] = np.array(depths, np.int64)[which]
    lower = depth * (options.alternative != LESS)
    upper = np.where(depth, total + 1 - depth, 0) * (options.alternative != GREATER)
    ranks = np.stack([(total + 1) // 2, total // 2 + 1, lower, upper], axis=1)
    return np.where(usable[:, None], ranks, 0)


def estimate_batch(samples: SortedSamples, ranks: Array) -> Array:
    """Return what `estimate_and_bounds` does, after selecting the differences of these `ranks`."""
    return estimate_and_bounds(_order_statistics(samples, ranks), ranks)


def estimate_and_bounds(selected: Array, ranks: Array) -> Array:
    """Return the estimates, the lower bounds and the upper bounds, shaped (3, slices).

    `ranks` comes from `ranks_wanted`, and `selected` has the differences of those ranks. A slice
    whose ranks are all 0 gets NaNs.
    """
    (usable, _, lower, upper), (first, second, low, high) = ranks.T, selected.T
    median = np.where(np.isinf(first + second), first / 2 + second / 2, (first + second) / 2)
    bounds = np.where(lower, low, -np.inf), np.where(upper, high, np.inf)
    return np.where(usable, [median, *bounds], np.nan)


def _order_statistics(samples: SortedSamples, ranks: Array) -> Array:
    """Return the differences that have these `ranks`, or for pairs the Walsh averages that do."""
    x, y, sizes, _, paired = samples
    selected = select_differences(x, y, sizes, ranks, paired)
    if not paired:
        return selected
    selected /= 2
    # Halving first would round the tiniest values, so it is only for sums that overflowed.
    if (rows := np.isinf(selected).any(axis=1)).any():
        from_halves = select_differences(x[rows] / 2, y[rows] / 2, sizes[rows], ranks[rows], True)
        selected[rows] = np.where(np.isinf(selected[rows]), from_halves, selected[rows])
    return selected


def is_exact(n1: Array | int, n2: Array | int, options: Options) -> Array:
    """Return whether samples of these sizes get exact bounds. For pairs, both are their number."""
    are_small = (np.maximum(n1, n2) < _AUTO_EXACT_BELOW) | (np.minimum(n1, n2) <= AUTO_EXACT_SAMPLE)
    return np.asarray((options.method == EXACT) | ((options.method == AUTO) & are_small))


def _exact_depth(sizes: tuple[int, ...], tail: float) -> int:
    """Return the lower bound's rank among the differences, or 0 if no finite bound has the level.

    `tail` is the probability that may lie beyond one bound. The rank is the quantile at `tail` of U
    for two `sizes`, or of T+ for one, under the null hypothesis without ties.
    """
    if reason := why_no_table(sizes):
        raise ValueError(f"method='exact' is refused: {reason}. Use method='asymptotic'.")
    null = tie_free_table(sizes)
    depth = int(quantiles(null, sizes, np.array(tail * (1 - _ROUNDING))))
    return depth or int(probabilities(null, np.array(0)) <= tail * (1 + _ROUNDING))


def _normal_depths(m: Array, n: Array, total: Array, paired: bool, tail: float) -> Array:
    """Return what `_exact_depth` does, by the normal approximation with a continuity correction.

    The samples have the sizes `m` and `n`, and `total` differences.
    """
    variance = total * (2.0 * n + 1 if paired else m + n + 1.0) / 12
    quantile = (total - 1) / 2 + NormalDist().inv_cdf(min(tail, 1 - _ROUNDING)) * np.sqrt(variance)
    return np.asarray(np.clip(np.floor(quantile).astype(np.int64) + 1, 0, total))


def lost_digits(x: Array, y: Array | None, paired: bool, ranks: Array, rounded: Array) -> Array:
    """Return the exact estimates and bounds less the `rounded` ones, shaped (3, slices).

    `ranks` comes from `ranks_wanted`, and `rounded` from `estimate_batch`. The selection is
    repeated in int64, in units of each slice's greatest common divisor. A slice gets 0 if its
    values are not whole numbers, or are too large even in those units. So does an estimate or a
    bound that is not finite.
    """
    values, missing = _pooled(x, y, paired)
    usable = np.frompyfunc(_is_whole, 1, 1)(values).astype(bool).all(axis=1)
    whole = np.frompyfunc(int, 1, 1)(np.where(usable[:, None], values, 0))
    units = np.maximum(np.gcd.reduce(whole, axis=1, initial=0), 1)[:, None]
    usable &= np.abs(whole // units).max(axis=1, initial=0) < _INTEGER_BOUND
    multiples = np.where(usable[:, None], whole // units, 0).astype(np.int64)

    # As in `sort_samples`, twice the Walsh averages are the differences of x and -x.
    split = x.shape[1]
    sides = (multiples, -multiples) if paired else np.hsplit(multiples, [split])
    masks = (missing, missing) if paired else np.hsplit(missing, [split])
    xs, ys = (_sort_and_pad(side, mask) for side, mask in zip(sides, masks, strict=True))
    selected = np.zeros(ranks.shape, np.int64)
    _select_integers(xs, ys, paired, ranks, selected)

    first, second, low, high = (selected.astype(object) * units).T
    divisor = 4 if paired else 2
    usable = usable & np.isfinite(rounded)
    approximate = np.frompyfunc(int, 1, 1)(np.where(usable, rounded * divisor, 0))
    exact = np.array([first + second, 2 * low, 2 * high])
    return np.where(usable, (exact - approximate) / divisor, 0).astype(np.float64)


def _pooled(x: Array, y: Array | None, paired: bool) -> tuple[Array, Array]:
    """Return each slice's values as Python objects, and a mask of those that are missing.

    A row holds x and then y, or for pairs x - y. Missing values are replaced by 0.
    """
    samples = [split_mask(sample) for sample in (x, y) if sample is not None]
    masks = [
        np.zeros(sample_values.shape, bool) if mask is None else mask
        for sample_values, mask in samples
    ]
    if paired:
        values = differences(samples[0][0], None if y is None else samples[1][0]).astype(object)
        missing = masks[0] | masks[-1]
    else:
        values, missing = (
            np.hstack([sample_values.astype(object) for sample_values, _ in samples]),
            np.hstack(masks),
        )
    missing = missing | (values != values)
    return np.where(missing, 0, values), missing


def _sort_and_pad(values: Array, missing: Array) -> Array:
    """Return the rows sorted, with `_INTEGER_BOUND` at the end for each missing value."""
    return np.ascontiguousarray(np.sort(np.where(missing, _INTEGER_BOUND, values)))


def _is_whole(value: Any) -> bool:
    return isinstance(value, int) or (isinstance(value, float) and value.is_integer())


@gufunc("(slices, n1), (slices, n2), (), (slices, ranks) -> (slices, ranks)")
def _select_integers(xs: Array, ys: Array, paired: bool, ranks: Array, selected: Array) -> None:
    """Fill `selected` with the differences x[i] - y[j] that have these `ranks`. Rank 0 gets 0.

    This is `select_differences` for integers. It bisects for the least integer that has at least
    `rank` differences at or below it. The rows of `xs` and `ys` come from `_sort_and_pad`.
    """
    for row in range(len(xs)):
        x, y = xs[row, : _unpadded_length(xs[row])], ys[row, : _unpadded_length(ys[row])]
        for i in range(ranks.shape[1]):
            low, high = (x[0] - y[-1], x[-1] - y[0]) if ranks[row, i] else (0, 0)
            while low < high:
                # This is (low + high) // 2, without a sum that could overflow.
                middle = (low >> 1) + (high >> 1) + (low & high & 1)
                reaches = _count_up_to(x, y, middle, paired) >= ranks[row, i]
                low, high = (low, middle) if reaches else (middle + 1, high)
            selected[row, i] = low


@inlined
def _unpadded_length(row: Array) -> int:
    count = len(row)
    while count and row[count - 1] == _INTEGER_BOUND:
        count -= 1
    return count


@inlined
def _count_up_to(x: Array, y: Array, bound: int, paired: bool) -> int:
    """Return how many differences x[i] - y[j] of two sorted samples are at most `bound`.

    If `paired`, y is -x, so the differences are the sums of two values of x. Those of two different
    values occur twice. Counting each value's sum with itself again, and halving, counts every sum
    once.
    """
    count = too_small = 0  # `too_small` counts the y for which value - y is above the bound.
    for value in x:
        while too_small < len(y) and value - y[too_small] > bound:
            too_small += 1
        count += len(y) - too_small + (paired and value + value <= bound)
    return count // 2 if paired else count
