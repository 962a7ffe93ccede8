"""Deals the values of a stratum to the groups in every possible way, and merges equal outcomes.

All the states advance at once in NumPy, so a small table waits for no compiler. See "Counting for
several groups" in docs/derivations.md.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._jit.ranges import distinct_rows
from ..._types import Array

SUM_BITS = 49
"""A state has a number for each group, which holds a sum that is below 2 to this power."""

_COUNT_SHIFT = SUM_BITS + 2
"""While a stratum is dealt, the bits from here up count the values that the group has received.

They hold 4,095. With two values outside the largest group, a million arrangements allow only 1,414.
"""

_ROUNDING_BITS = 10
"""Sums that differ only in these bits are equal but for rounding, and are merged."""

_LONG = 64
"""A stratum longer than this, with one value outside its largest group, is dealt in one step."""


class States(NamedTuple):
    """The sums that the values so far may have given, and the chance of each row of them."""

    sums: Array  # Shaped (states, groups), as int64.
    chances: Array


class Dealer:
    """Deals strata one after another, beginning with no values.

    Row g of `effects` is what a score of 1 adds to the sums if its value joins group g. Each of
    `alike` lists groups whose sums may be swapped without changing the statistic. That statistic
    grows with the length of `(sums - mean) @ axes`. Beyond `most_states`, the states are thinned.
    """

    def __init__(self, effects: Array, alike: list[Array], axes: Array, most_states: float) -> None:
        self._effects, self._alike, self._axes, self._most = effects, alike, axes, most_states
        self._places = np.eye(len(effects), dtype=np.int64) << _COUNT_SHIFT
        self.states = States(np.zeros((1, len(effects)), np.int64), np.ones(1))
        self.mean, self.has_thinned = np.zeros(len(effects)), False

    def deal(self, scores: Array, sizes: Array) -> None:
        """Deal one more stratum, whose other values all have the score 0."""
        n, states, finished = int(sizes.sum()), self.states, []
        self.mean += scores.sum() * (sizes @ self._effects) / n
        if n - 1 == sizes.max() >= _LONG and self._most == math.inf:
            self.states = self._place_lone_value(np.append(scores, [0] * (n - len(scores))), sizes)
            return
        for dealt, score in enumerate(scores):
            room = sizes - _counts(states.sums)
            # Where one group has all the room that is left, it takes all the values that are left.
            if n - dealt <= sizes.max() and (are_done := room.max(axis=1) == n - dealt).any():
                rest = self._added(scores[dealt:].sum())[room[are_done].argmax(axis=1)]
                finished.append(States(states.sums[are_done] + rest, states.chances[are_done]))
                room[are_done] = 0
            parents, groups = np.nonzero(room)
            chances = states.chances[parents] * room[parents, groups] / (n - dealt)
            if len(chances) > self._most:
                later = scores[dealt + 1 :].sum() / max(n - dealt - 1, 1)
                expected = _without_counts(states.sums) + later * room @ self._effects - self.mean
                kept, chances = self._thin(expected, score - later, parents, groups, chances)
                parents, groups, self.has_thinned = parents[kept], groups[kept], True
            sums = states.sums[parents] + (self._added(score) + self._places)[groups]
            states = self._merged(sums, chances)
        sums, chances = map(np.concatenate, zip(states, *finished, strict=True))
        self.states = self._merged(_without_counts(sums), chances)

    def _thin(
        self, expected: Array, surplus: float, parents: Array, groups: Array, chances: Array
    ) -> tuple[Array, Array]:
        """Choose among the ways in which `parents` may give a value to `groups`.

        `expected` has the deviations at which each parent would end on average, and `surplus` is
        by how much this value's score exceeds the later ones. The sample is systematic, in the
        order of the expected statistic, and takes equally many ways from each power of ten of its
        tail. Return their positions, and chances that also stand for the ways that were left.
        """
        starts, moves = expected @ self._axes, surplus * self._effects @ self._axes
        squares = (starts**2).sum(axis=1)[:, None] + 2 * starts @ moves.T + (moves**2).sum(axis=1)
        order = np.argsort(-squares[parents, groups], kind="stable")
        shares = chances[order] / np.cumsum(chances[order])
        rates = np.minimum(shares * (self._most / shares.sum()), 1)
        kept = np.flatnonzero(np.diff(np.floor(np.cumsum(rates) + 0.5), prepend=0))
        return order[kept], chances[order[kept]] / rates[kept]

    def _added(self, scores: Array) -> Array:
        """Return what each score adds to the sums, for each group that it may join."""
        return np.asarray(np.rint(np.multiply.outer(scores, self._effects)), np.int64)

    def _place_lone_value(self, scores: Array, sizes: Array) -> States:
        """Deal a stratum by giving each of its values in turn to its group of one."""
        states, (lone, large) = self.states, np.argsort(sizes)[-2:]
        values, counts = np.unique(scores, return_counts=True)
        added = self._added(values)[:, lone] + self._added(scores.sum() - values)[:, large]
        sums = (states.sums[:, np.newaxis] + added).reshape(-1, len(sizes))
        return States(sums, np.outer(states.chances, counts / len(scores)).ravel())

    def _merged(self, sums: Array, chances: Array) -> States:
        for groups in self._alike:
            sums[:, groups] = np.sort(sums[:, groups])
        # A sum that needed no rounding is a multiple of a power of two, and must not be a boundary.
        firsts, merged_into = distinct_rows((sums + 2**_ROUNDING_BITS // 3) >> _ROUNDING_BITS)
        return States(sums[firsts], np.bincount(merged_into, chances))


def _counts(sums: Array) -> Array:
    """Return how many of the present stratum's values each group has. A sum may be negative."""
    return np.asarray((sums + (1 << _COUNT_SHIFT - 1)) >> _COUNT_SHIFT)


def _without_counts(sums: Array) -> Array:
    return np.asarray(sums - (_counts(sums) << _COUNT_SHIFT))
