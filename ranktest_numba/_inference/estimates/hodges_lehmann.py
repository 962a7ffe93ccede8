"""Computes the Hodges-Lehmann estimate and its confidence interval for a batch of slices.

For two samples, the estimate is the median of all differences x[i] - y[j]. For pairs or one sample,
it is the median of the Walsh averages (d[i] + d[j]) / 2 over i ≤ j. The bounds are two other order
statistics of the same numbers (Hodges and Lehmann 1963; Bauer 1972). See "Hodges-Lehmann intervals"
in docs/derivations.md.

A caller uses `sort_samples`, `ranks_wanted` and `estimate_batch`, in that order. A slice whose
values float64 would round, such as dates in nanoseconds, goes to `exact_selection.py`.
"""

from fractions import Fraction
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ..._data.values.numbers import as_float64
from ..._data.values.order import (
    as_python_numbers,
    count_as_floats,
    differences,
    fits_float64,
    order_codes,
    split_mask,
    split_pairs,
)
from ..._distributions.tie_free import probabilities, quantiles, tie_free_table, why_no_table
from ..._jit.ranges import starts_from_lengths
from ..._options import AUTO, EXACT, GREATER, LESS, TWO_SIDED, Options
from ..._types import Array
from ..choice import AUTO_EXACT_SAMPLE
from .exact_selection import Sides, select_exactly
from .selection import select_differences

_AUTO_EXACT_BELOW = 50
"""With method="auto", bounds are exact if both samples are smaller than this, as they are in R."""

_ROUNDING = 1e-12
"""A tolerance that lets a level such as 1 - 0.9 equal a probability such as 2/20."""

_WHOLE_FLOATS = 2.0**52
"""From this magnitude on, every float64 is a whole number."""


class SortedSamples(NamedTuple):
    """A batch of slices as sorted rows of floats, from whose differences x[i] - y[j] we select."""

    x: Array  # Each slice's first sample in ascending order, with NaNs for the missing at the end.
    y: Array  # Each slice's second sample, sorted in the same way. If `paired`, it is -x.
    sizes: Array  # How many values of x and of y are not missing, shaped (slices, 2).
    has_nan: Array  # Whether each slice's input had a NaN that was not masked.
    paired: bool  # Whether x[i] - y[j] are twice the Walsh averages of one sample.
    # The samples in their own dtype, unsorted and each with its mask or None. Pairs have one.
    originals: list[tuple[Array, Array | None]]


def sort_samples(x: Array, y: Array | None, paired: bool) -> SortedSamples:
    """Return the samples as sorted rows of floats.

    `x` and `y` have a row for each slice, and may be masked. For pairs the one sample is x - y, and
    if `y` is None it is x.
    """
    if paired or y is None:
        x, y, mask = split_pairs(x, y)
        originals = [(differences(x, y), mask)]
        values, count, has_nan = _sort(*originals[0])
        sizes = np.stack([count, count], axis=1)
        # Twice a Walsh average, a + b, is the difference of a and -b.
        return SortedSamples(values, np.sort(-values), sizes, has_nan, True, originals)
    originals = [split_mask(x), split_mask(y)]
    (x, n1, x_nan), (y, n2, y_nan) = (_sort(*original) for original in originals)
    return SortedSamples(x, y, np.stack([n1, n2], axis=1), x_nan | y_nan, False, originals)


def _sort(values: Array, mask: Array | None) -> tuple[Array, Array, Array]:
    """Return the sorted rows as floats, their counts of usable values, and whether each had a NaN.

    Values under the `mask` become NaN, and NaNs sort to the end.
    """
    values = np.array(as_float64(values), order="C")
    has_nan = np.isnan(values).sum(axis=1) > 0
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


def estimate_batch(samples: SortedSamples, ranks: Array) -> tuple[Array, Array]:
    """Return what `estimate_exactly` does, for every slice of a batch."""
    are_exact = np.zeros(len(ranks), bool)
    for values, _ in samples.originals:
        if not fits_float64(values):
            are_exact |= ~count_as_floats(values).all(axis=1) & (ranks[:, 0] > 0)
    float_ranks = ranks * ~are_exact[:, np.newaxis]
    results = estimate_and_bounds(_order_statistics(samples, float_ranks), float_ranks)
    lost = np.zeros_like(results)
    if are_exact.any():
        results[:, are_exact], lost[:, are_exact] = estimate_exactly(
            *_sides_of(samples, are_exact), ranks[are_exact], samples.paired
        )
    return results, lost


def _sides_of(samples: SortedSamples, chosen: Array) -> tuple[Array, Sides]:
    """Return the original values of the chosen slices in one flat array, and their samples."""
    parts, sorted_codes = [], []
    for values, mask in samples.originals:
        codes = order_codes(values[chosen])
        if mask is not None:
            codes[mask[chosen]] = np.nan
        order = np.argsort(codes)
        parts.append(np.take_along_axis(values[chosen], order, axis=1))
        sorted_codes.append(np.take_along_axis(codes, order, axis=1))
    if parts[0].dtype != parts[-1].dtype:
        parts = list(map(as_python_numbers, parts))
    lengths = samples.sizes[chosen] * [1, not samples.paired]
    members = np.flatnonzero(~np.isnan(np.hstack(sorted_codes)))
    return np.hstack(parts).ravel(), Sides(members, starts_from_lengths(lengths.ravel()))


def estimate_exactly(
    values: Array, sides: Sides, ranks: Array, paired: bool
) -> tuple[Array, Array]:
    """Return what `estimate_and_bounds` does, rounded only once, and the digits that this lost.

    The arguments are those of `select_exactly`. The lost digits are each exact result less its
    float. They are found only where the float is too coarse for whole numbers and halves.
    """
    first, second, low, high = select_exactly(values, sides, ranks, paired).T
    numerators, divisor = np.array([first + second, 2 * low, 2 * high]), 4 if paired else 2
    results = np.asarray(np.frompyfunc(_quotient, 2, 1)(numerators, divisor), np.float64)
    results[1:] = np.where(ranks.T[2:], results[1:], [[-np.inf], [np.inf]])
    lost, are_coarse = (
        np.zeros_like(results),
        np.isfinite(results) & (abs(results) >= _WHOLE_FLOATS),
    )
    wholes = np.frompyfunc(int, 1, 1)(results[are_coarse])
    lost[are_coarse] = (numerators[are_coarse] - wholes * divisor) / divisor
    return results, lost


def _quotient(numerator: Fraction | float, divisor: int) -> float:
    """Return the float nearest to the quotient, which is infinite if that is beyond all floats."""
    try:
        return float(numerator / divisor)
    except OverflowError:
        return np.inf if numerator > 0 else -np.inf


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
    x, y, sizes, _, paired, _ = samples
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
