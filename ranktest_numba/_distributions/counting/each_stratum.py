"""A distribution as the list of values that it takes, for sums that lie on no common lattice.

The exact distribution of each stratum's own weighted deviation.

It has a gufunc to itself, so that it is compiled once for counting and for the saddlepoint, and not
at all for a saddlepoint without small strata.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from ..._jit.decorators import inlined, kernel, leaf, template
from ..._jit.gufunc import gufunc
from ..._ranking.ranks import Ties, pattern_in
from ..._types import Array, Record
from ..probability import log_add
from ..relabellings import subsets_in, weight_of
from . import subsets
from .flanks import Flank, cost_of, extent
from .plan import largest_block

ADDITIONS_PER_SUM = 100


class Sums(NamedTuple):
    values: Array  # Ascending.
    log_probabilities: Array


@template
def convolve(a: Sums, b: Sums, resolution: float) -> Sums:
    short, long = (a, b) if len(a.values) < len(b.values) else (b, a)
    length = len(long.values)
    sums = Sums(np.empty(len(short.values) * length), np.empty(len(short.values) * length))
    for i in range(len(short.values)):
        for j in range(length):
            sums.values[i * length + j] = short.values[i] + long.values[j]
            sums.log_probabilities[i * length + j] = (
                short.log_probabilities[i] + long.log_probabilities[j]
            )
    return in_order(sums, resolution / 16)


@kernel
def in_order(sums: Sums, closeness: float) -> Sums:
    """Merge ascending runs until one is left. Values this close become one on the way."""
    length, runs = len(sums.values), 2
    spare = Sums(np.empty(length), np.empty(length))
    while runs > 1:
        runs = start = filled = 0
        while start < length:
            start, filled = _merge_two_runs(sums, start, length, closeness, spare, filled)
            runs += 1
        sums, spare, length = spare, sums, filled
    return Sums(sums.values[:length], sums.log_probabilities[:length])


@inlined
def _merge_two_runs(
    sums: Sums, start: int, length: int, closeness: float, merged: Sums, filled: int
) -> tuple[int, int]:
    values, log_probabilities = sums
    middle = _end_of_run(values, start, length)
    stop, i, j, last = _end_of_run(values, middle, length), start, middle, -math.inf
    while i < middle or j < stop:
        from_first = j == stop or (i < middle and values[i] <= values[j])
        k, i, j = (i, i + 1, j) if from_first else (j, i, j + 1)
        if values[k] - last <= closeness:
            merged.log_probabilities[filled - 1] = log_add(
                merged.log_probabilities[filled - 1], log_probabilities[k]
            )
        else:
            merged.values[filled] = last = values[k]
            merged.log_probabilities[filled], filled = log_probabilities[k], filled + 1
    return stop, filled


@inlined
def _end_of_run(values: Array, start: int, length: int) -> int:
    stop = min(start + 1, length)
    while stop < length and values[stop] >= values[stop - 1]:
        stop += 1
    return stop


class Tables(NamedTuple):
    """The `Sums` of some strata, laid end to end. Those of the other strata are empty."""

    bounds: Annotated[Array, "chosen, strata, two"]
    values: Annotated[Array, "sums"]
    log_probabilities: Annotated[Array, "sums"]


@template
def table_in(tables: Tables, test: int, stratum: int) -> Sums:
    own = slice(tables.bounds[test, stratum, 0], tables.bounds[test, stratum, 1])
    return Sums(tables.values[own], tables.log_probabilities[own])


def tabulate(ties: Ties, wanted: Array, most_sums: int) -> Tables:
    """Of the strata that are `wanted`, which must vary, and have at most that many sums in all."""
    tables = Tables(np.zeros((*wanted.shape, 2), np.int64), *np.empty((2, most_sums)))
    if wanted.any():
        _count_each(ties, np.flatnonzero(wanted), tables)
    return tables


@gufunc("ties, (wanted) -> tables")
def _count_each(ties: Ties, wanted: Array, tables: Tables) -> None:
    start = 0
    for position in wanted:
        test, own = divmod(position, ties.strata.shape[1])
        stratum = ties.strata[test, own]
        values, log_probabilities = _sums_of(stratum, pattern_in(stratum, ties.sizes))
        orientation, stop = subsets_in(stratum).orientation, start + len(values)
        log_total = _log_total(log_probabilities)  # Its rounding would add up over many strata.
        for i in range(len(values)):
            place = start + i if orientation > 0 else stop - 1 - i
            tables.values[place] = orientation * values[i] * weight_of(stratum)
            tables.log_probabilities[place] = log_probabilities[i] - log_total
        tables.bounds[test, own, 0], tables.bounds[test, own, 1], start = start, stop, stop


@inlined
def _log_total(log_probabilities: Array) -> float:
    total = 0.0
    for logarithm in log_probabilities:
        total += math.exp(logarithm)
    return math.log(total)


class Pivot(NamedTuple):
    """Where one stratum is cut, as in a plan, and upper bounds on what counting it takes."""

    lower_stop: int
    upper_start: int
    cells: float
    work: float
    sums: float
    fits: bool


@leaf
def best_pivot(stratum: Record, sizes: Array) -> Pivot:
    """The largest block or one at an end, since the two sides of a pivot multiply."""
    picks, best = subsets_in(stratum).picks, Pivot(0, 1, math.inf, math.inf, math.inf, False)
    for block in (largest_block(sizes), 0, len(sizes) - 1):
        lower, upper = cost_of(sizes[:block], picks), cost_of(sizes[block + 1 :], picks)
        sums, fits = max(lower.cells - 1, 1) * max(upper.cells - 1, 1), lower.fits and upper.fits
        work = lower.additions + upper.additions + ADDITIONS_PER_SUM * sums
        if fits > best.fits or (fits == best.fits and work < best.work):
            best = Pivot(block, block + 1, lower.cells + upper.cells, work, sums, fits)
    return best


@template
def _sums_of(stratum: Record, sizes: Array) -> Sums:
    """Of the smaller sample's centred scores."""
    pivot = best_pivot(stratum, sizes)
    null = subsets.prepare(subsets_in(stratum), sizes, pivot, np.empty(int(pivot.cells) + 2), True)
    room = len(null.lower.counts) * len(null.upper.counts)
    sums, filled = Sums(np.empty(room), np.empty(room)), 0
    for drawn, log_weight in enumerate(null.log_weights, null.fewest_in_pivot):
        k, lower, upper = null.picks - drawn, null.lower, null.upper
        for i in range(
            max(0, k + 1 - len(upper.log_probabilities)), min(k + 1, len(lower.log_probabilities))
        ):
            least = drawn * null.pivot_score + extent(lower, i, 1)[0] + extent(upper, k - i, 1)[0]
            filled = _pair_rows(lower, i, upper, k - i, least, log_weight, sums, filled)
    return in_order(Sums(sums.values[:filled], sums.log_probabilities[:filled]), 0.5)


@inlined
def _pair_rows(
    lower: Flank,
    i: int,
    upper: Flank,
    j: int,
    least: int,
    log_weight: float,
    sums: Sums,
    filled: int,
) -> int:
    """Append every sum of i picks from `lower` and j from `upper`."""
    log_unit = log_weight + lower.log_units[i] + upper.log_units[j]
    for a, lower_ways in enumerate(lower.counts[lower.row_starts[i] : lower.row_starts[i + 1]]):
        for b, ways in enumerate(upper.counts[upper.row_starts[j] : upper.row_starts[j + 1]]):
            if lower_ways > 0 and ways > 0:
                sums.values[filled] = least + a * lower.step + b * upper.step
                sums.log_probabilities[filled] = log_unit + math.log(lower_ways * ways)
                filled += 1
    return filled
