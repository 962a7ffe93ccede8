"""Finds the tie block, if any, that turns a distribution into a comb.

A saddlepoint smooths. But where one block lies far from the rest, as the zeros of a sparse
feature do, the distribution has one tooth for each count drawn from that block, and a smooth curve
is wrong by the height of a tooth.
"""

import math

from ..._runtime.jit import inlined
from ..._runtime.types import Array
from .skovgaard import BLOCK, SCORE, VARIANCE, WEIGHT, moments

HANDFUL = 12
"""So few blocks can make a comb between them, though none lies apart."""

_WIDEST_TOOTH = 0.45
"""A tooth's standard deviation over the distance to the next, beyond which they blur into one."""

_VISIBLE_RIPPLE = 0.03

_SETTLED = 1e-3
"""A count with less tilted variance than this makes no teeth near the target."""


@inlined
def ripple(tooth_variance: float, distance: float, steepness: float, step: int) -> float:
    """By about what share the tail swings around a smooth curve: the comb's first harmonic.

    `steepness` is the fall of the log of the tail per unit of score. An invisible ripple is 0.
    """
    width = tooth_variance / distance**2
    if abs(distance) <= 2 * step or not width < _WIDEST_TOOTH**2:
        return 0.0
    swing = math.exp(-2 * math.pi**2 * width) * steepness * abs(distance) / math.pi
    return swing if swing > _VISIBLE_RIPPLE else 0.0


@inlined
def block_apart(atoms: Array, n: int, slope: float, step: int) -> int:
    """The atom whose count makes the strongest comb, or -1."""
    count_variance, pivot, sum_variance, _ = moments(atoms)
    steepness = max(slope, 1 / math.sqrt(sum_variance))
    chosen, strongest = -1, 0.0
    for j in range(atoms.shape[1]):
        own = atoms[VARIANCE, j]
        others = count_variance - own
        if atoms[BLOCK, j] < 0:
            continue
        if 2 * atoms[WEIGHT, j] >= n and _majority_ripple(atoms, j, steepness, step):
            return j
        if min(own, others) >= _SETTLED:
            distance = (atoms[SCORE, j] - pivot) * count_variance / others
            tooth_variance = sum_variance - own * others / count_variance * distance**2
            swing = ripple(tooth_variance, distance, steepness, step)
            if swing > strongest:
                chosen, strongest = j, swing
    return chosen if chosen >= 0 else _liveliest_of_a_handful(atoms, slope, step)


@inlined
def _majority_ripple(atoms: Array, majority: int, steepness: float, step: int) -> float:
    """A block that holds most values may have teeth on both sides, and its count may be settled."""
    tooth_variance, distance = 0.0, math.inf
    for start, stop in ((0, majority), (majority + 1, atoms.shape[1])):
        if start < stop:
            _, pivot, sum_variance, _ = moments(atoms[:, start:stop])
            tooth_variance += sum_variance
            distance = min(distance, abs(pivot - atoms[SCORE, majority]))
    return ripple(tooth_variance, distance, steepness, step)


@inlined
def _liveliest_of_a_handful(atoms: Array, slope: float, step: int) -> int:
    """Its count varies most. It matters if the tail falls steeply from it to its neighbours."""
    count, liveliest, gap = atoms.shape[1], 0, math.inf
    for j in range(count):
        if atoms[VARIANCE, j] > atoms[VARIANCE, liveliest]:
            liveliest = j
    for j in (liveliest - 1, liveliest + 1):
        if 0 <= j < count:
            gap = min(gap, abs(atoms[SCORE, j] - atoms[SCORE, liveliest]))
    matters = count <= HANDFUL and atoms[BLOCK, liveliest] >= 0 and slope * gap > 1.5
    return liveliest if matters and gap > 2 * step else -1
