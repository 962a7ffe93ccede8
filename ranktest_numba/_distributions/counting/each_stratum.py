"""Lists the exact distribution of each stratum's weighted deviation, and convolves such lists.

Strata have different weights, so their sums lie on no common lattice. A distribution is therefore
kept as a sorted list of the values that it takes. See "Strata" in docs/derivations.md.

The listing has a gufunc to itself. It is thus compiled once for both exact counting and the
saddlepoint, and not at all for a saddlepoint without small strata.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from ..._jit.decorators import inlined, kernel, leaf, template
from ..._jit.gufunc import gufunc
from ..._ranking.ranks import Ties, pattern_in
from ..._types import Array, Record
from ..probability import log_add
from ..relabellings import rank_sum_relabellings, weight_of
from . import subsets
from .flanks import Flank, cost_of, sum_range
from .plan import largest_block

ADDITIONS_PER_SUM = 100
"""The cost of listing and sorting one sum, in additions.

It is empirical. `test_exact_reaches_a_million_arrangements` guards the estimates that use it.
"""


class Sums(NamedTuple):
    """A discrete distribution, as its values and the log probability of each."""

    values: Array  # They ascend, except on the way into `sort_and_merge`.
    log_probabilities: Array


class Tables(NamedTuple):
    """The `Sums` of the strata of some tests, laid end to end.

    `bounds[test, stratum]` holds the start and the stop of one stratum's list in the other two
    arrays. The list of a stratum that was not tabulated is empty.
    """

    bounds: Annotated[Array, "chosen, strata, two"]
    values: Annotated[Array, "sums"]
    log_probabilities: Annotated[Array, "sums"]


class Pivot(NamedTuple):
    """Where one stratum is split, and upper bounds on the cost of listing its sums.

    The first two fields are those of a `PLAN`, so `subsets.prepare` accepts this in place of a
    plan.
    """

    lower_stop: int
    upper_start: int
    cells: float  # The cells of the two flanks' tables.
    work: float  # The additions to fill the tables and to list the sums.
    sums: float  # The length of the list before equal sums are merged.
    fits: bool  # Whether the tables' counts stay within the range of a float.


def tabulate(ties: Ties, wanted: Array, most_sums: int) -> Tables:
    """Return the distribution of the weighted deviation in each stratum that is `wanted`.

    `wanted` is a boolean array shaped (tests, strata), and each stratum that it marks must have at
    least two tie blocks. `most_sums` must be an upper bound on the total length of their lists.
    """
    tables = Tables(np.zeros((*wanted.shape, 2), np.int64), *np.empty((2, most_sums)))
    if wanted.any():
        _fill_tables(ties, np.flatnonzero(wanted), tables)
    return tables


@template
def table_in(tables: Tables, test: int, stratum: int) -> Sums:
    """Return the `Sums` of one stratum of one test, as views of the `tables`."""
    extent = slice(tables.bounds[test, stratum, 0], tables.bounds[test, stratum, 1])
    return Sums(tables.values[extent], tables.log_probabilities[extent])


@gufunc("ties, (wanted) -> tables")
def _fill_tables(ties: Ties, wanted: Array, tables: Tables) -> None:
    """Fill `tables` for the `wanted` strata, which are positions in the flattened `ties.strata`."""
    start = 0
    for position in wanted:
        test, index = divmod(position, ties.strata.shape[1])
        stratum = ties.strata[test, index]
        values, log_probabilities = _sums_of(stratum, pattern_in(stratum, ties.sizes))
        orientation, stop = rank_sum_relabellings(stratum).orientation, start + len(values)
        # Normalise each list, since errors in their totals would add up over many strata.
        log_total = _log_total(log_probabilities)
        for i in range(len(values)):
            place = start + i if orientation > 0 else stop - 1 - i
            tables.values[place] = orientation * values[i] * weight_of(stratum)
            tables.log_probabilities[place] = log_probabilities[i] - log_total
        tables.bounds[test, index, 0], tables.bounds[test, index, 1], start = start, stop, stop


@inlined
def _log_total(log_probabilities: Array) -> float:
    """Return the log of the sum of the probabilities, which would be 0 but for rounding."""
    total = 0.0
    for logarithm in log_probabilities:
        total += math.exp(logarithm)
    return math.log(total)


@leaf
def best_pivot(stratum: Record, sizes: Array) -> Pivot:
    """Return the cheapest pivot for listing a stratum's sums: the largest block, or one at an end.

    The list pairs cells of one flank with cells of the other, so the sizes of their tables
    multiply. A pivot at an end leaves one flank empty. A pivot whose counts fit in a float beats
    any whose do not.
    """
    picks, best = (
        rank_sum_relabellings(stratum).picks,
        Pivot(0, 1, math.inf, math.inf, math.inf, False),
    )
    for block in (largest_block(sizes), 0, len(sizes) - 1):
        lower, upper = cost_of(sizes[:block], picks), cost_of(sizes[block + 1 :], picks)
        sums, fits = max(lower.cells - 1, 1) * max(upper.cells - 1, 1), lower.fits and upper.fits
        work = lower.additions + upper.additions + ADDITIONS_PER_SUM * sums
        if fits > best.fits or (fits == best.fits and work < best.work):
            best = Pivot(block, block + 1, lower.cells + upper.cells, work, sums, fits)
    return best


@template
def _sums_of(stratum: Record, sizes: Array) -> Sums:
    """Return the distribution of the sum of the smaller sample's centred scores, unweighted.

    It lists the sums for each way to divide the picks among the pivot and the two flanks. They are
    whole numbers, so those within 0.5 of each other are equal. See "Counting over ties" in
    docs/derivations.md.
    """
    pivot = best_pivot(stratum, sizes)
    null = subsets.prepare(
        rank_sum_relabellings(stratum), sizes, pivot, np.empty(int(pivot.cells) + 2), True
    )
    capacity = len(null.lower.counts) * len(null.upper.counts)
    sums, filled = Sums(np.empty(capacity), np.empty(capacity)), 0
    for in_pivot, log_weight in enumerate(null.log_weights, null.fewest_in_pivot):
        in_flanks, lower, upper = null.picks - in_pivot, null.lower, null.upper
        for i in range(
            max(0, in_flanks + 1 - len(upper.log_probabilities)),
            min(in_flanks + 1, len(lower.log_probabilities)),
        ):
            least_sum = (
                in_pivot * null.pivot_score
                + sum_range(lower, i, 1)[0]
                + sum_range(upper, in_flanks - i, 1)[0]
            )
            filled = _pair_rows(lower, i, upper, in_flanks - i, least_sum, log_weight, sums, filled)
    return sort_and_merge(Sums(sums.values[:filled], sums.log_probabilities[:filled]), 0.5)


@inlined
def _pair_rows(
    lower: Flank,
    i: int,
    upper: Flank,
    j: int,
    least_sum: int,
    log_weight: float,
    sums: Sums,
    filled: int,
) -> int:
    """Append to `sums` every sum of i picks from `lower` and j picks from `upper`.

    `sums` has `filled` elements so far, and the new number is returned. `least_sum` is the least of
    these sums, with the pivot's picks included, and `log_weight` is the log weight of that count
    from the pivot.
    """
    log_scale = log_weight + lower.log_scales[i] + upper.log_scales[j]
    for a, lower_ways in enumerate(lower.counts[lower.row_starts[i] : lower.row_starts[i + 1]]):
        for b, upper_ways in enumerate(upper.counts[upper.row_starts[j] : upper.row_starts[j + 1]]):
            if lower_ways > 0 and upper_ways > 0:
                sums.values[filled] = least_sum + a * lower.step + b * upper.step
                sums.log_probabilities[filled] = log_scale + math.log(lower_ways * upper_ways)
                filled += 1
    return filled


@template
def convolve(a: Sums, b: Sums, resolution: float) -> Sums:
    """Return the distribution of the sum of two independent variables.

    Each value of the shorter list, added to all of the longer one, gives an ascending run. Values
    that differ only by rounding are merged. The tolerance is a sixteenth of the `resolution`, to
    stay well inside the half that a tail allows. That fraction is empirical, and
    `test_exact_against_python_integers` guards it.
    """
    short, long = (a, b) if len(a.values) < len(b.values) else (b, a)
    length = len(long.values)
    sums = Sums(np.empty(len(short.values) * length), np.empty(len(short.values) * length))
    for i in range(len(short.values)):
        for j in range(length):
            sums.values[i * length + j] = short.values[i] + long.values[j]
            sums.log_probabilities[i * length + j] = (
                short.log_probabilities[i] + long.log_probabilities[j]
            )
    return sort_and_merge(sums, resolution / 16)


@kernel
def sort_and_merge(sums: Sums, tolerance: float) -> Sums:
    """Return `sums` in ascending order, with values within `tolerance` merged into one.

    This is a natural merge sort, which merges pairs of ascending runs until one run is left. It
    overwrites the arrays of `sums`.
    """
    length, runs = len(sums.values), 2
    spare = Sums(np.empty(length), np.empty(length))
    while runs > 1:
        runs = start = filled = 0
        while start < length:
            start, filled = _merge_two_runs(sums, start, length, tolerance, spare, filled)
            runs += 1
        sums, spare, length = spare, sums, filled
    return Sums(sums.values[:length], sums.log_probabilities[:length])


@inlined
def _merge_two_runs(
    sums: Sums, start: int, length: int, tolerance: float, merged: Sums, filled: int
) -> tuple[int, int]:
    """Merge the two ascending runs that begin at `start`, and append the result to `merged`.

    `sums` has `length` elements in use, and `merged` has `filled`. Return where the second run
    ends, and the new number of elements in `merged`.
    """
    values, log_probabilities = sums
    middle = _end_of_run(values, start, length)
    stop, i, j, last = _end_of_run(values, middle, length), start, middle, -math.inf
    while i < middle or j < stop:
        from_first = j == stop or (i < middle and values[i] <= values[j])
        k, i, j = (i, i + 1, j) if from_first else (j, i, j + 1)
        if values[k] - last <= tolerance:
            merged.log_probabilities[filled - 1] = log_add(
                merged.log_probabilities[filled - 1], log_probabilities[k]
            )
        else:
            merged.values[filled] = last = values[k]
            merged.log_probabilities[filled], filled = log_probabilities[k], filled + 1
    return stop, filled


@inlined
def _end_of_run(values: Array, start: int, length: int) -> int:
    """Return the position just after the ascending run that begins at `start`."""
    stop = min(start + 1, length)
    while stop < length and values[stop] >= values[stop - 1]:
        stop += 1
    return stop
