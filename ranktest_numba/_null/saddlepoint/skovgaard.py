"""Skovgaard's (1987) double saddlepoint, for the sum of scores drawn without replacement.

Drawing `picks` of n is tossing a coin for each, given that `picks` come up. Tilting the coins'
log-odds to `offset + slope·score` moves the mean count and the mean sum onto the target.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._runtime.jit import inlined, kernel, summing
from ..._runtime.types import Array
from ..normal_tail import log_normal_tail

_FIRST_BINS = 6
_MOST_MERGING_ERROR = 1e-3
"""In the log of the tail. Gauss's two-point rule errs by about picks·(slope·width)⁴ / 4320."""
_MOST_ITERATIONS = 400

# Rows of the atoms, which stand in for the tie blocks.
SCORE, WEIGHT, BLOCK, MEAN, VARIANCE = range(5)


class Saddle(NamedTuple):
    slope: float
    deviance: float  # Twice the log-likelihood ratio of the tilted coins.
    information: float  # The determinant of their covariance, over the count's null variance.
    skewness: float


@kernel
def solve(
    scores: Array, sizes: Array, n: int, picks: int, centre: float, target: float
) -> tuple[Array, Saddle]:
    """Runs of small blocks are merged, more finely until the tilt is gentle across each run."""
    largest = 0
    for j in range(len(sizes)):
        largest = max(largest, sizes[j])
    width = 2.0 * (n - largest) / _FIRST_BINS if len(sizes) > 2 * _FIRST_BINS + 1 else 0.0
    gentle = (4320 * _MOST_MERGING_ERROR / picks) ** 0.25
    while True:
        atoms = _merge(scores, sizes, centre, width)
        steepest = gentle / width if atoms.shape[1] < len(sizes) else math.inf
        saddle = _newton(atoms, n, picks, target - picks * centre, steepest)
        if abs(saddle.slope) <= steepest or steepest == math.inf:
            return atoms, saddle
        width /= 4


@kernel
def log_tail(saddle: Saddle, step: int) -> float:
    """Barndorff-Nielsen's r*, with Daniels's (1987) second continuity correction."""
    slope, deviance, information, skewness = saddle
    root = math.copysign(math.sqrt(max(deviance, 0.0)), slope)
    if abs(root) < 0.1:  # The correction is 0/0 at the centre: this is its limit.
        return log_normal_tail(root + skewness / 6)
    half = abs(slope) * step / 2
    log_wald = half + math.log(-math.expm1(-2 * half) / step) + 0.5 * math.log(information)
    return log_normal_tail(root + (log_wald - math.log(abs(root))) / root)


@kernel
def _merge(scores: Array, sizes: Array, centre: float, width: float) -> Array:
    """A run of blocks within `width` becomes two atoms that share its first three moments."""
    most = int((scores[-1] - scores[0]) / width) * 2 + 4 if width else len(sizes)
    atoms = np.empty((5, min(most, len(sizes))))
    count = start = 0
    while start < len(sizes):
        stop = _first_above(scores, scores[start] + width)
        if stop - start <= 2:
            for j in range(start, stop):
                count = _put(atoms, count, scores[j] - centre, float(sizes[j]), j)
        else:
            weight, first, second, third = _power_sums(scores[start:stop], sizes[start:stop])
            mean = first / weight
            variance = second / weight - mean**2
            lean = (third / weight - 3 * mean * variance - mean**3) / (2 * variance)
            reach = math.sqrt(lean**2 + variance)
            for side in (-1, 1):
                score = scores[start] - centre + mean + lean + side * reach
                count = _put(atoms, count, score, weight * (1 - side * lean / reach) / 2, -1)
        start = stop
    return atoms[:, :count]


@inlined
def _first_above(scores: Array, bound: float) -> int:
    low, high = 0, len(scores)
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if scores[middle] > bound else (middle + 1, high)
    return low


@summing
def _power_sums(scores: Array, sizes: Array) -> tuple[float, float, float, float]:
    weight = first = second = third = 0.0
    for j in range(len(sizes)):
        size, distance = float(sizes[j]), float(scores[j] - scores[0])
        weight += size
        first += size * distance
        second += size * distance * distance
        third += size * distance * distance * distance
    return weight, first, second, third


@inlined
def _put(atoms: Array, count: int, score: float, weight: float, block: int) -> int:
    atoms[SCORE, count], atoms[WEIGHT, count], atoms[BLOCK, count] = score, weight, block
    return count + 1


@inlined
def _newton(atoms: Array, n: int, picks: int, target: float, steepest: float) -> Saddle:
    """Newton's method on a convex function, with steps halved until they descend."""
    share = picks / n
    offset, slope = math.log(share / (1 - share)), 0.0
    span = atoms[SCORE, -1] - atoms[SCORE, 0]
    value, count_error, sum_error = _evaluate(atoms, offset, slope, picks, target)
    at_rest = value
    for _ in range(_MOST_ITERATIONS):
        count_variance, pivot, sum_variance, _ = moments(atoms)
        slope_step = (sum_error - pivot * count_error) / sum_variance
        offset_step = count_error / count_variance - pivot * slope_step
        gain = count_error * offset_step + sum_error * slope_step
        if gain < 1e-8 + 1e-13 * abs(value - at_rest) or abs(slope) > steepest:
            break
        stride = abs(slope_step) * span + abs(count_error) / count_variance
        length = min(1.0, (4 + 2 * abs(slope) * span) / stride)
        for _ in range(60):
            trial = offset - length * offset_step, slope - length * slope_step
            lowered, count_error, sum_error = _evaluate(atoms, *trial, picks, target)
            if lowered <= value - 1e-2 * length * gain:
                break
            length /= 2
        else:
            break  # Rounding hides any further descent.
        value, (offset, slope) = lowered, trial
    count_variance, _, sum_variance, third = moments(atoms)
    information = count_variance * sum_variance / (picks * (1 - share))
    return Saddle(slope, 2 * (at_rest - value), information, third / sum_variance**1.5)


@inlined
def _evaluate(
    atoms: Array, offset: float, slope: float, picks: int, target: float
) -> tuple[float, float, float]:
    """The function to minimise and its gradient. Notes each atom's tilted count."""
    value, count, total = -offset * picks - slope * target, -float(picks), -target
    for j in range(atoms.shape[1]):
        score, weight = atoms[SCORE, j], atoms[WEIGHT, j]
        log_odds = offset + slope * score
        odds_against = math.exp(-abs(log_odds))
        likely = 1 / (1 + odds_against)
        chance = likely if log_odds > 0 else odds_against * likely
        value += weight * (max(log_odds, 0.0) - math.log(likely))
        count += weight * chance
        total += weight * chance * score
        atoms[VARIANCE, j] = weight * odds_against * likely**2 + 1e-100
        atoms[MEAN, j] = weight * chance
    return value, count, total


@inlined
def moments(atoms: Array) -> tuple[float, float, float, float]:
    """The tilted count's variance, the sum's regression on it, and what is left of the sum's
    second and third cumulants.
    """
    count_variance = covariance = sum_variance = third = 0.0
    for j in range(atoms.shape[1]):
        count_variance += atoms[VARIANCE, j]
        covariance += atoms[VARIANCE, j] * atoms[SCORE, j]
    pivot = covariance / count_variance
    for j in range(atoms.shape[1]):
        sum_variance += atoms[VARIANCE, j] * (atoms[SCORE, j] - pivot) ** 2
        lean = 1 - 2 * atoms[MEAN, j] / atoms[WEIGHT, j]
        third += atoms[VARIANCE, j] * lean * (atoms[SCORE, j] - pivot) ** 3
    return count_variance, pivot, sum_variance, third
