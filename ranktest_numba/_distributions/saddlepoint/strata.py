"""The upper tail of a weighted sum over strata: one segment for each, and one slope for all.

A double saddlepoint errs a little in each small stratum, and over many that adds up. So a small
stratum is counted, and enters as a table of its sums, whose cumulants are exact.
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
from .cuts import TOLERANCE
from .lattice_correction import log_tail_on_lattice
from .pattern import BLOCK, SEGMENT, describe, lay_out, log_probability_of_most, sum_of
from .roughness import is_rough
from .skovgaard import ATOM, IN_A_TABLE, TILTED, Saddle, solve

_SMALL_STRATUM = 12
_FEW_OUTSIDE = 4
_LONGEST_TABLE = _SMALL_STRATUM**2 // 2 + 1
_ENDLESS = 2**40
"""A table stands for one pick from this many."""


class Workspace(NamedTuple):
    blocks: Array
    segments: Array
    atoms: Array
    tilted: Array
    laid_out: Array  # For each stratum, where its pattern began and where its blocks were put.


class Arranged(NamedTuple):
    """The sum on one side, centred."""

    segments: int
    most: float
    log_probability_of_most: float
    variance: float
    step: float  # Of its lattice, or 0 if that is too fine to matter.


def tables_of_small(ties: Ties) -> Tables:
    n1, n2, distinct = (ties.strata[name] for name in ("n1", "n2", "distinct"))
    has_one_pick = ((n1 == 1) | (n2 == 1)) & (distinct <= _LONGEST_TABLE)
    is_small = has_one_pick | (n1 + n2 <= _SMALL_STRATUM)
    has_few_blocks = distinct <= _FEW_OUTSIDE + 1
    is_small[has_few_blocks] |= _outside(ties.strata[has_few_blocks], ties.sizes) <= _FEW_OUTSIDE
    wanted = is_small & (distinct > 1)
    return tabulate(ties, wanted, _LONGEST_TABLE * int(wanted.sum()))


def _outside(strata: Array, sizes: Array) -> Array:
    """The observations outside the largest tie block, for strata that have few blocks."""
    blocks = np.minimum(np.arange(_FEW_OUTSIDE + 1)[:, np.newaxis], strata["distinct"] - 1)
    return np.asarray(strata["n1"] + strata["n2"] - sizes[strata["start"] + blocks].max(axis=0))


@kernel
def workspace(blocks: int, strata: int) -> Workspace:
    return Workspace(
        np.empty(blocks + strata, BLOCK),
        np.empty(strata, SEGMENT),
        np.zeros(blocks + strata * _LONGEST_TABLE, ATOM),
        np.empty(strata, TILTED),
        np.full((strata, 2), -1),
    )


@leaf
def arrange(ties: Ties, tables: Tables, test: int, side: int, work: Workspace) -> Arranged:
    """Make a segment of each stratum that varies, for the test at this position among the `ties`."""
    strata, sizes = ties.strata[test], ties.sizes
    segments = blocks = atoms = steps = INT_0
    denominator, most, log_probability, variance = 1, 0.0, 0.0, 0.0
    for i in range(len(strata)):
        stratum, pattern, segment = strata[i], pattern_in(strata[i], sizes), work.segments[segments]
        # Groups against the rest share their patterns.
        is_there = work.laid_out[i, 0] == stratum.start and work.laid_out[i, 1] == blocks
        work.laid_out[i, 0], work.laid_out[i, 1] = stratum.start if len(pattern) else -1, blocks
        if not is_there:
            lay_out(pattern, INT_0, work.blocks[blocks:])
        if len(pattern) > 1:
            describe(segment, work.blocks, blocks, blocks + len(pattern))
            segment.picks, segment.unit = stratum.n1 if side > 0 else stratum.n2, weight_of(stratum)
            own = sum_of(work.blocks, work.segments[segments : segments + 1])
            most += segment.unit * (own.most - segment.picks * (segment.n + 1))
            log_probability += log_probability_of_most(
                work.blocks, work.segments[segments : segments + 1]
            )
            variance += segment.unit**2 * own.variance
            before, denominator = denominator, common_denominator(denominator, stratum)
            if denominator:
                own_steps = segment.step * (denominator // (segment.n + 1))
                steps = common_factor(steps * (denominator // before), own_steps)
            table = table_in(tables, test, i)
            if len(table.values):
                _enter_table(table, side, segments, segment, work.atoms[atoms:])
                atoms += len(table.values)
            segments += 1
        blocks += len(pattern) + 1
    work.atoms[atoms].block = 0
    return Arranged(
        segments, most, log_probability, variance, steps / denominator if denominator else 0.0
    )


@inlined
def _enter_table(table: Sums, side: int, index: int, segment: Record, atoms: Array) -> None:
    values, log_probabilities = table
    segment.stop, segment.picks, segment.n = segment.start, 1, _ENDLESS
    segment.unit, segment.span = 1.0, values[-1] - values[0]
    for j in range(len(values)):
        atom = atoms[j if side > 0 else len(values) - 1 - j]
        atom.segment, atom.block, atom.shift = index, IN_A_TABLE, 0.0
        atom.score, atom.weight = side * values[j], _ENDLESS * math.exp(log_probabilities[j])


@template
def log_tail(
    work: Workspace, null: Arranged, need: float, resolution: float, tolerance: float
) -> tuple[float, bool]:
    """log P(sum ≥ need), for a need above the mean; and whether it is too rough.

    `tolerance` is for ripples, and infinite if the answer does not matter.
    """
    shortfall, step = null.most - need, max(null.step, resolution)
    if shortfall < step:
        return -math.inf if shortfall < 0 else null.log_probability_of_most, False
    target = null.most - shortfall + shortfall % step - step / 2
    segments, tilted = work.segments[: null.segments], work.tilted[: null.segments]
    saddle = solve(work.blocks, segments, target, null.variance, step, work.atoms, tilted)
    atoms, logarithm = work.atoms[: saddle.atoms], saddle.log_tail
    # The normal density stands for the chance of each segment's count, but that cannot exceed 1.
    for own in tilted:
        logarithm += min(math.log(2 * math.pi * own.count_variance), 0.0) / 2
    saddle = Saddle(saddle.slope, saddle.variance, saddle.atoms, logarithm, saddle.doubt)
    logarithm = log_tail_on_lattice(segments, atoms, tilted, saddle, target, need, step)
    rough = tolerance < math.inf and (
        saddle.doubt > 1.5 * TOLERANCE or is_rough(segments, atoms, saddle, step, tolerance)[0]
    )
    return min(max(logarithm, null.log_probability_of_most), 0.0), rough
