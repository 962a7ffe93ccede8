"""Allows for the clusters in a weighted sum's distribution, which a saddlepoint would smooth away.

Where one value fills most of a feature, or a group is tiny, the sum moves in a few large steps. Its
tilted distribution is then imitated by a sum of independent draws that has the same steps, and that
sum's characteristic function is inverted numerically. See "Weighted sums of rank sums" in
docs/derivations.md.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._jit.decorators import inlined, kernel
from ..._types import Array
from .atoms import Strata
from .tilting import Tilted, fill_chances

_MARGIN = 1.6
"""The threshold is lowered by this many standard deviations of the blur.

So 95% of a sum that lies right on it is counted.
"""

_PERIOD = 6
"""The inversion confuses sums that are this many standard deviations apart."""


class Draws(NamedTuple):
    """Some discrete distributions, each of which adds a number of independent draws to a sum."""

    first_outcome: Array  # Where each begins in the next two arrays, and where the last ends.
    outcomes: Array  # They are centred on their mean.
    chances: Array
    copies: Array  # How many draws are made from each.
    variance: float  # That of the whole sum.


@kernel
def imitate(strata: Strata, tilted: Tilted) -> Draws:
    """Return draws whose sum has the same clusters as the tilted sum.

    In each stratum, either every value draws a group or every member of a group draws a value. The
    way with the smaller variance is taken, since it is the nearer to holding both margins fixed.
    """
    (count, k), atoms = strata.weights.shape, strata.first_atom[-1]
    first, copies = np.zeros(atoms + count * k + 1, np.int64), np.empty(atoms + count * k, np.int64)
    outcomes, chances, used, variance = np.empty(atoms * k), np.empty(atoms * k), 0, 0.0
    for s in range(count):
        own = slice(strata.first_atom[s], strata.first_atom[s + 1])
        rows, columns, cells = _tilted_table(
            strata, s, tilted, strata.scores[own], strata.counts[own]
        )
        by_row, row_base = _variance_and_base(cells, rows, columns)
        by_column, column_base = _variance_and_base(_transposed(cells), columns, rows)
        if not strata.widths[s]:
            by_column, column_base = _line_moments(cells[:, 0], rows)[2], 0.0
        if by_column <= by_row or not strata.widths[s]:
            rows, columns, cells = columns, rows, _transposed(cells)
            by_row, row_base = by_column, column_base
        variance += strata.repeats[s] * by_row
        for row in range(len(rows)):
            total, mean, _ = _line_moments(cells[row], columns)
            for column in range(len(columns)):
                outcomes[first[used] + column] = (rows[row] - row_base) * (columns[column] - mean)
                chances[first[used] + column] = cells[row, column] / total
            first[used + 1] = first[used] + len(columns)
            copies[used] = max(int(total + 0.5), 1) * strata.repeats[s]
            used += rows[row] != row_base
    return Draws(first, outcomes, chances, copies[:used], variance)


@kernel
def _tilted_table(
    strata: Strata, s: int, tilted: Tilted, scores: Array, counts: Array
) -> tuple[Array, Array, Array]:
    """Return a stratum's scores and weights, and the count that is expected for each pair of them.

    A listed stratum has the one weight 1, with the tilted chances of its sums.
    """
    width = strata.widths[s]
    cells = np.empty((len(scores), max(width, 1)))
    if not width:
        peak, total = -math.inf, 0.0
        for score in scores:
            peak = max(peak, tilted.tilt * score)
        for atom in range(len(scores)):
            cells[atom, 0] = counts[atom] * math.exp(tilted.tilt * scores[atom] - peak)
            total += cells[atom, 0]
        for atom in range(len(scores)):
            cells[atom, 0] /= total
        return scores, np.ones(1), cells
    weights, sizes = strata.weights[s, :width], strata.sizes[s, :width]
    for atom in range(len(scores)):
        fill_chances(weights, sizes, tilted.offsets[s], tilted.tilt * scores[atom], cells[atom])
        for g in range(width):
            cells[atom, g] *= counts[atom]
    return scores, weights, cells


@kernel
def _transposed(cells: Array) -> Array:
    turned = np.empty((cells.shape[1], cells.shape[0]))
    for row in range(len(cells)):
        for column in range(len(turned)):
            turned[column, row] = cells[row, column]
    return turned


@inlined
def _line_moments(counts: Array, values: Array) -> tuple[float, float, float]:
    """Return the total of the counts, the mean of the values, and their sum of squares about it."""
    total = mean = squares = 0.0
    for i in range(len(values)):
        total, mean = total + counts[i], mean + counts[i] * values[i]
    mean /= total
    for i in range(len(values)):
        squares += counts[i] * (values[i] - mean) * (values[i] - mean)
    return total, mean, squares


@kernel
def _variance_and_base(cells: Array, rows: Array, columns: Array) -> tuple[float, float]:
    """Return the variance of the sum if each row's members draw their columns, and its base.

    Taking the value of one row, the base, off all the rows' values leaves the true sum as it is,
    apart from a constant. The base is the median of the ascending rows, weighted by their variance.
    So a row that is large enough to take whatever the others leave makes no draws.
    """
    squares = np.empty(len(rows))
    for row in range(len(rows)):
        squares[row] = _line_moments(cells[row], columns)[2] + 1e-300
    total, centre, about_centre = _line_moments(squares, rows)
    base, below = rows[0], 0.0
    for row in range(len(rows)):
        base, below = rows[row] if 2 * below < total else base, below + squares[row]
    return about_centre + total * (base - centre) * (base - centre), base


@kernel
def damped_tail(draws: Draws, tilt: float, threshold: float, blur: float) -> float:
    """Return the mean of exp(-tilt·Y) where Y ≥ `threshold`, and of 0 elsewhere, for the sum Y.

    This is the midpoint rule for its Fourier integral, as Davies (1973) gives it for a tilt of 0.
    The integral ends because normal noise, with the standard deviation `blur`, is added to Y.
    """
    deviation = math.sqrt(draws.variance)
    shift, period = _MARGIN * blur - threshold, _PERIOD * deviation + 2 * abs(threshold)
    spacing, count = 2 * math.pi / period, draws.first_outcome[len(draws.copies)]
    terms, turns = np.empty(count, np.complex128), np.empty(count, np.complex128)
    for i in range(count):
        half_turn = _rotation(draws.outcomes[i] * spacing / 2)
        terms[i], turns[i] = draws.chances[i] * half_turn, half_turn * half_turn
    integral = 0.0
    for step in range(int(3 / (blur * spacing))):  # The blur's own transform is then below 0.012.
        frequency = (step + 0.5) * spacing
        product = _rotation(frequency * shift) * complex(tilt, -frequency)
        for i in range(len(draws.copies)):
            factor = 0j
            for outcome in range(draws.first_outcome[i], draws.first_outcome[i + 1]):
                factor += terms[np.uint64(outcome)]
                terms[np.uint64(outcome)] *= turns[np.uint64(outcome)]
            product = _times_power(product, factor, draws.copies[i])
        window = math.exp(-blur * frequency * blur * frequency / 2)
        integral += product.real * window / (tilt * tilt + frequency * frequency)
    aliased = 1 / (1 + math.exp(tilt * period))
    return (2 * integral / period + aliased) * math.exp(tilt * shift)


@inlined
def _rotation(angle: float) -> complex:
    return complex(math.cos(angle), math.sin(angle))


@inlined
def _times_power(product: complex, factor: complex, power: int) -> complex:
    """Return product·factor^power, by repeated squaring. What is negligible becomes 0."""
    while power > 1 and abs(factor.real) + abs(factor.imag) > 1e-9:
        product = product * factor if power & 1 else product
        factor, power = factor * factor, power >> 1
    return product * factor if abs(product.real) + abs(product.imag) > 1e-30 else 0j
