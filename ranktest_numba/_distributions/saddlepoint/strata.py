"""Computes the upper tail of a weighted sum over strata, with one segment for each stratum.

All the strata share one slope, and no cuts are made. A double saddlepoint errs a little in each
small stratum, and over many strata that adds up. So a small stratum is counted, and enters as a
table of its sums, whose cumulants are exact.

See "Strata" in docs/derivations.md. The package's docstring, in `__init__.py`, names the tests that
guard the empirical constants.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._jit.decorators import INT_0, inlined, kernel, leaf, template
from ..._ranking.ranks import Ties, pattern_in
from ..._types import Array, Record
from ..counting.each_stratum import Sums, Tables, table_in, tabulate
from ..counting.strata import common_denominator
from ..relabellings import weight_of
from ..sums import common_factor
from .lattice_correction import log_tail_on_lattice
from .pattern import (
    BLOCK,
    SEGMENT,
    fill_blocks,
    log_probability_of_most,
    null_sum_of,
    set_up_segment,
)
from .roughness import is_rough
from .skovgaard import ATOM, IN_A_TABLE, MOST_DOUBT, TILTED, Saddle, solve

_SMALL_STRATUM = 12
"""A stratum of at most this many values is tabulated. The value is empirical."""

_FEW_OUTSIDE = 4
"""A stratum with at most this many values outside its largest block is tabulated. Empirical."""

_LONGEST_TABLE = _SMALL_STRATUM**2 // 2 + 1
"""The most sums in a table: U takes at most 2·n1·n2 + 1 values, and n1·n2 is at most n² / 4."""

_ENDLESS = 2**40
"""A table is entered as one pick from this many values.

The number is so large that the binomial formulas of `solve` agree with the table's Poisson counts.
"""


class Workspace(NamedTuple):
    """The arrays that `arrange` and `log_tail` work in, which are allocated once for many tests."""

    blocks: Array  # Each stratum's BLOCK records, followed by one for its grand totals.
    segments: Array  # A SEGMENT for each stratum that varies.
    atoms: Array  # ATOM records, with those of the tables first.
    tilted: Array  # A TILTED record for each segment.
    filled: Array  # For each stratum, where its last pattern began in `Ties.sizes` and in `blocks`.


class WeightedSum(NamedTuple):
    """The null distribution of one side's weighted sum of scores, measured from its mean."""

    segments: int  # The number of segments in use.
    most: float  # The greatest possible sum.
    log_probability_of_most: float
    variance: float
    span: float  # The span of the sum's lattice, or 0 if that is too fine to matter.


def tabulate_small_strata(ties: Ties) -> Tables:
    """Return the exact distributions of the strata that vary but have few possible sums.

    Those are the strata with few values, with few values outside their largest tie block, or with a
    sample of one value and few enough tie blocks. The tables of all other strata are empty.
    """
    n1, n2, distinct = (ties.strata[name] for name in ("n1", "n2", "distinct"))
    has_one_pick = ((n1 == 1) | (n2 == 1)) & (distinct <= _LONGEST_TABLE)
    is_small = has_one_pick | (n1 + n2 <= _SMALL_STRATUM)
    has_few_blocks = distinct <= _FEW_OUTSIDE + 1
    is_small[has_few_blocks] |= (
        _count_outside_largest(ties.strata[has_few_blocks], ties.sizes) <= _FEW_OUTSIDE
    )
    wanted = is_small & (distinct > 1)
    return tabulate(ties, wanted, _LONGEST_TABLE * int(wanted.sum()))


def _count_outside_largest(strata: Array, sizes: Array) -> Array:
    """Return how many values lie outside each stratum's largest block, if it has few blocks."""
    blocks = np.minimum(np.arange(_FEW_OUTSIDE + 1)[:, np.newaxis], strata["distinct"] - 1)
    return np.asarray(strata["n1"] + strata["n2"] - sizes[strata["start"] + blocks].max(axis=0))


@kernel
def workspace(blocks: int, strata: int) -> Workspace:
    """Allocate a workspace for tests with `strata` strata, and up to `blocks` tie blocks in all."""
    return Workspace(
        np.empty(blocks + strata, BLOCK),
        np.empty(strata, SEGMENT),
        np.zeros(blocks + strata * _LONGEST_TABLE, ATOM),
        np.empty(strata, TILTED),
        np.full((strata, 2), -1),
    )


@leaf
def arrange(ties: Ties, tables: Tables, test: int, side: int, work: Workspace) -> WeightedSum:
    """Set up a segment in `work` for each stratum that varies, and describe their weighted sum.

    `test` is the position of the test in `ties` and `tables`. `side` is 1 for the sum of the first
    sample, and -1 for that of the second.

    A stratum's weighted sums are multiples of its span / (n + 1) apart. The span of the total is
    the greatest common divisor of those fractions, which is found over their common denominator.
    """
    strata, sizes = ties.strata[test], ties.sizes
    segments = blocks = atoms = scaled_span = INT_0
    denominator, most, log_probability, variance = 1, 0.0, 0.0, 0.0
    for i in range(len(strata)):
        stratum, pattern, segment = strata[i], pattern_in(strata[i], sizes), work.segments[segments]
        # Groups against the rest share their patterns, so the blocks may be there already.
        already_filled = work.filled[i, 0] == stratum.start and work.filled[i, 1] == blocks
        work.filled[i, 0], work.filled[i, 1] = stratum.start if len(pattern) else -1, blocks
        if not already_filled:
            fill_blocks(pattern, INT_0, work.blocks[blocks:])
        if len(pattern) > 1:
            set_up_segment(segment, work.blocks, blocks, blocks + len(pattern))
            segment.picks, segment.unit = stratum.n1 if side > 0 else stratum.n2, weight_of(stratum)
            stratum_sum = null_sum_of(work.blocks, work.segments[segments : segments + 1])
            most += segment.unit * (stratum_sum.most - segment.picks * (segment.n + 1))
            log_probability += log_probability_of_most(
                work.blocks, work.segments[segments : segments + 1]
            )
            variance += segment.unit**2 * stratum_sum.variance
            previous_denominator, denominator = (
                denominator,
                common_denominator(denominator, stratum),
            )
            if denominator:  # Keep the span as a whole multiple of 1 / denominator.
                stratum_span = segment.span * (denominator // (segment.n + 1))
                scaled_span = common_factor(
                    scaled_span * (denominator // previous_denominator), stratum_span
                )
            table = table_in(tables, test, i)
            if len(table.values):
                _enter_table(table, side, segments, segment, work.atoms[atoms:])
                atoms += len(table.values)
            segments += 1
        blocks += len(pattern) + 1
    work.atoms[atoms].block = 0  # End the tables' atoms here, whatever an earlier test left.
    return WeightedSum(
        segments, most, log_probability, variance, scaled_span / denominator if denominator else 0.0
    )


@inlined
def _enter_table(table: Sums, side: int, index: int, segment: Record, atoms: Array) -> None:
    """Turn `segment`, whose position is `index`, into one pick from a stratum's table of sums.

    Each possible sum becomes one of the `atoms`, in ascending order, with a weight in proportion to
    its probability. The table is already weighted, and is negated if `side` is -1. The segment is
    left with no tie blocks, so that `fill_atoms` makes no other atoms for it.
    """
    values, log_probabilities = table
    segment.stop, segment.picks, segment.n = segment.start, 1, _ENDLESS
    segment.unit, segment.score_range = 1.0, values[-1] - values[0]
    for j in range(len(values)):
        atom = atoms[j if side > 0 else len(values) - 1 - j]
        atom.segment, atom.block, atom.shift = index, IN_A_TABLE, 0.0
        atom.score, atom.weight = side * values[j], _ENDLESS * math.exp(log_probabilities[j])


@template
def log_tail(
    work: Workspace, null: WeightedSum, threshold: float, resolution: float, tolerance: float
) -> tuple[float, bool]:
    """Return log P(sum ≥ threshold), and whether the tail is too rough for that to be trusted.

    `work` and `null` come from `arrange`. `threshold` is measured from the mean, and must lie above
    it. `resolution` serves as the span if the lattice is finer than that. `tolerance` is the
    relative error that roughness may cause. An infinite one skips the check, for a caller that
    could not count the test anyway.
    """
    shortfall, span = null.most - threshold, max(null.span, resolution)
    if shortfall < span:
        return -math.inf if shortfall < 0 else null.log_probability_of_most, False
    # Raise the threshold to a lattice point. The target is half a span lower, for continuity.
    target = null.most - shortfall + shortfall % span - span / 2
    segments, tilted = work.segments[: null.segments], work.tilted[: null.segments]
    saddle = solve(work.blocks, segments, target, null.variance, span, work.atoms, tilted)
    atoms, logarithm = work.atoms[: saddle.atoms], saddle.log_tail
    # The saddlepoint takes the tilted probability of each segment's count to be the normal density
    # 1 / √(2π·variance). A probability cannot exceed 1, so divide out any excess.
    for tilt in tilted:
        logarithm += min(math.log(2 * math.pi * tilt.count_variance), 0.0) / 2
    saddle = Saddle(saddle.slope, saddle.variance, saddle.atoms, logarithm, saddle.doubt)
    logarithm = log_tail_on_lattice(segments, atoms, tilted, saddle, target, threshold, span)
    rough = tolerance < math.inf and (
        saddle.doubt > MOST_DOUBT or is_rough(segments, atoms, saddle, span, tolerance)[0]
    )
    return min(max(logarithm, null.log_probability_of_most), 0.0), rough
