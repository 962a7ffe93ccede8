"""Finds the saddlepoint of a weighted sum of rank sums, given the sizes of the groups.

Each value joins a group independently, with a chance in proportion to

    the group's size · exp(offset + tilt · weight · score)

Newton's method finds the tilt and the offsets at which the expected sum is a target, and every
group has its own size on average. That is Skovgaard's (1987) double saddlepoint. See "Weighted sums
of rank sums" in docs/derivations.md.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._jit.decorators import inlined, kernel
from ..._types import Array
from .atoms import Strata

_MOST_STEPS = 300
"""A bound that only guards against a loop. A usual test takes 5 steps, and separated groups 60."""

_CONVERGED = 1e-5
"""The squared distance from the saddlepoint, in standard deviations, at which the search stops."""

_SAFE_STEP = 8.0
"""How far a first step may change the logarithm of a chance. It is empirical."""

_LEAST_VARIANCE = 1 / (2 * math.pi)
"""Below this variance, the normal density would give a count a probability above 1."""


class Tilted(NamedTuple):
    """The distribution of a sum at its saddlepoint."""

    tilt: float
    offsets: Array  # The offset of each weight in each stratum.
    log_bound: float  # The logarithm of Chernoff's bound on the tail, given the groups' sizes.
    variance: float  # The variance of the sum, given the groups' sizes.


@kernel
def find_saddlepoint(strata: Strata, target: float) -> Tilted:
    """Return the tilted distribution whose mean is `target`, which must be below the largest sum.

    The exponent of the bound is convex, so a step that fails to lower it is halved.
    """
    count, k = strata.weights.shape
    offsets, moves, swept = (
        np.zeros((count, k)),
        np.zeros((count, k)),
        np.zeros((count, k + 1, k + 1)),
    )
    chances, reach = np.empty(k), 0.0
    for weight in strata.weights.flat:
        reach = max(reach, abs(weight))
    tilt, move, remaining, least, log_ratio, variance = 0.0, 0.0, 0.0, math.inf, 0.0, 1.0
    for _ in range(_MOST_STEPS):
        exponent, excess, distance, log_ratio, variance = -tilt * target, -target, 0.0, 0.0, 0.0
        for s in range(count):
            width, repeats, matrix = strata.widths[s], strata.repeats[s], swept[s]
            if width:
                exponent += repeats * _fill_moments(strata, s, tilt, offsets[s], chances, matrix)
                log_ratio += repeats * _sweep_sizes(matrix, strata.sizes[s, :width])
            else:
                exponent += repeats * _fill_listed_moments(strata, s, tilt, matrix)
            free = max(width - 1, 0)
            variance += repeats * matrix[free, free]
            excess += repeats * matrix[free, free + 1]
            distance -= repeats * matrix[free + 1, free + 1]
        variance = max(variance, 1e-30)
        if distance + excess * excess / variance < _CONVERGED:
            return Tilted(tilt, offsets, exponent + log_ratio, variance)
        if exponent <= least + 1e-12 * abs(least):
            least, move = exponent, -excess / variance
            longest = _newton_moves(strata.widths, swept, move, moves) + abs(move) * reach
            # A longer step than this could make some chance underflow.
            share = min((_SAFE_STEP + abs(tilt) * reach) / longest, 1.0)
            remaining = share
        else:
            remaining /= 2
            share = -remaining
        tilt += share * move
        for s in range(count):
            for g in range(k):
                offsets[s, g] += share * moves[s, g]
    return Tilted(tilt, offsets, least + log_ratio, variance)


@inlined
def fill_chances(
    weights: Array, sizes: Array, offsets: Array, tilted_score: float, chances: Array
) -> float:
    """Fill in the chance that a value joins each group. Return the logarithm of their divisor."""
    peak, total, n = -math.inf, 0.0, 0.0
    for g in range(len(sizes)):
        chances[g] = offsets[g] + weights[g] * tilted_score
        peak, n = max(peak, chances[g]), n + sizes[g]
    for g in range(len(sizes)):
        chances[g] = sizes[g] * math.exp(chances[g] - peak)
        total += chances[g]
    for g in range(len(sizes)):
        chances[g] /= total
    return peak + math.log(total / n)


@inlined
def _fill_moments(
    strata: Strata, s: int, tilt: float, offsets: Array, chances: Array, matrix: Array
) -> float:
    """Fill `matrix` with a stratum's tilted moments, and return its part of the exponent.

    The matrix begins with the covariances of the groups' counts, all but the last, and of the sum.
    A further row and column have the excess of each count over its size, and the mean of the sum.
    """
    free = strata.widths[s] - 1
    weights, sizes = strata.weights[s], strata.sizes[s, : free + 1]
    matrix[:] = 0
    exponent = 0.0
    for g in range(free):
        matrix[g, free + 1], exponent = -sizes[g], exponent - offsets[g] * sizes[g]
    for atom in range(strata.first_atom[s], strata.first_atom[s + 1]):
        score, count, mean = strata.scores[atom], strata.counts[atom], 0.0
        exponent += count * fill_chances(weights, sizes, offsets, tilt * score, chances)
        for g in range(free + 1):
            mean += chances[g] * weights[g]
        matrix[free, free + 1] += count * score * mean
        for g in range(free + 1):
            expected, effect = count * chances[g], score * (weights[g] - mean)
            matrix[free, free] += expected * effect * effect
            if g < free:
                matrix[g, g] += expected
                matrix[g, free] += expected * effect
                matrix[g, free + 1] += expected
                for other in range(g, free):
                    matrix[g, other] -= expected * chances[other]
    for row in range(free + 2):
        for column in range(row):
            matrix[row, column] = matrix[column, row]
    return exponent


@inlined
def _fill_listed_moments(strata: Strata, s: int, tilt: float, matrix: Array) -> float:
    """Do as `_fill_moments` does for a listed stratum, which has no counts to hold fixed."""
    atoms = range(strata.first_atom[s], strata.first_atom[s + 1])
    likeliest: float = strata.scores[atoms.start]
    for atom in atoms:
        if tilt * strata.scores[atom] > tilt * likeliest:
            likeliest = strata.scores[atom]
    total = first = second = 0.0
    for atom in atoms:
        distance = strata.scores[atom] - likeliest
        chance = strata.counts[atom] * math.exp(tilt * distance)
        total, first = total + chance, first + chance * distance
        second += chance * distance * distance
    mean = first / total
    matrix[0, 0], matrix[0, 1], matrix[1, 1] = second / total - mean * mean, likeliest + mean, 0.0
    return tilt * likeliest + math.log(total)


@inlined
def _sweep_sizes(matrix: Array, sizes: Array) -> float:
    """Regress the last two columns of `matrix` on the counts, by Gauss-Jordan elimination.

    The counts' rows then hold the coefficients, and the last two rows what is left unexplained.
    Return the logarithm of the chance that every count equals its size, over that chance without
    a tilt. Each is a normal density at its mean, and the pivots multiply to its determinant.
    """
    free, log_ratio, n = len(sizes) - 1, math.log(sizes[-1]), sizes[-1]
    for g in range(free):
        pivot = max(matrix[g, g], 1e-9)
        # Stirling's correction, a little enlarged, no longer cancels once a count is certain.
        least = _LEAST_VARIANCE * math.exp(-0.2 / sizes[g])
        log_ratio, n = log_ratio + math.log(sizes[g] / max(pivot, least)), n + sizes[g]
        for column in range(g + 1, free + 2):
            matrix[g, column] /= pivot
        for row in range(free + 2):
            for column in range(g + 1, free + 2 if row != g else 0):
                matrix[row, column] -= matrix[row, g] * matrix[g, column]
    return (log_ratio - math.log(n)) / 2


@inlined
def _newton_moves(widths: Array, swept: Array, move: float, moves: Array) -> float:
    """Fill in the offsets' moves that go with this `move` of the tilt, and return the longest."""
    longest = 0.0
    for s in range(len(widths)):
        free = widths[s] - 1
        for g in range(free):
            moves[s, g] = -swept[s, g, free + 1] - move * swept[s, g, free]
            longest = max(longest, abs(moves[s, g]))
    return longest
