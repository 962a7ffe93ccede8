"""Makes relabellings, either at random or by their number in the list of them all.

A relabelling is given as the positions that it picks. A random one depends only on the seed, the
sizes of the strata and its own number, so any thread can draw it, and draw it again, in any order.
The random numbers come from SplitMix64 (Steele, Lea and Flood 2014).
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from .. import _limits as limits
from .._distributions.relabellings import SIGN_FLIPS, count_relabellings
from .._jit.decorators import inlined
from .._types import Array

_GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)
"""The step from one state of SplitMix64 to the next: 2^64 over the golden ratio, rounded down."""


class StratumSizes(NamedTuple):
    """The sizes that determine the possible relabellings.

    Positions run from 0 to n - 1, through the first stratum, then through the second, and so on.
    """

    sizes: Annotated[Array, "strata"]  # How many observations each stratum has.
    picks: Annotated[Array, "strata"]  # How many each draws. A lone stratum may have SIGN_FLIPS.
    n: int  # The observations in all strata together.
    most_picked: int  # The most positions that one relabelling can pick.

    @classmethod
    def of(cls, sizes: list[int], picks: list[int]) -> "StratumSizes":
        most_picked = sum(sizes if SIGN_FLIPS in picks else picks)
        return cls(np.array(sizes, np.int64), np.array(picks, np.int64), sum(sizes), most_picked)

    def count_up_to(self, bound: float) -> float:
        """Return the number of relabellings, or any number above `bound` if there are more."""
        strata = zip(self.sizes.tolist(), self.picks.tolist(), strict=True)
        return math.prod(count_relabellings(n, picks, bound) for n, picks in strata)


def check_resamples(resamples: float) -> None:
    """Raise a ValueError if `resamples` is beyond the limit on random draws."""
    if resamples > limits.RESAMPLES:
        raise ValueError(
            f"`n_resamples` of {resamples:,.0f} is beyond the limit of {limits.RESAMPLES:,} "
            "random draws. For smaller p-values use method='exact-ties' or method='saddlepoint'."
        )


@inlined
def _xor_shift(state: np.uint64, bits: int) -> np.uint64:
    return state ^ (state >> np.uint64(bits))


@inlined
def _mix(state: np.uint64) -> np.uint64:
    """Return 64 random bits for a state, by SplitMix64's output function and its constants."""
    state = _xor_shift(state, 30) * np.uint64(0xBF58476D1CE4E5B9)
    state = _xor_shift(state, 27) * np.uint64(0x94D049BB133111EB)
    return _xor_shift(state, 31)


@inlined
def random_state_for(seed: int, resample: int) -> np.uint64:
    """Return the generator's starting state for the relabelling with the number `resample`."""
    return _mix(_mix(np.uint64(seed)) + np.uint64(resample) * _GOLDEN_GAMMA)


@inlined
def draw_relabelling(
    stratum_sizes: StratumSizes, state: np.uint64, pool: Array, picked: Array
) -> int:
    """Put the positions of one random relabelling into `picked`, and return how many there are.

    `state` comes from `random_state_for`. `pool` is working space: it must hold 0, ..., n - 1 in
    order, and is left that way. `picked` must have room for `most_picked` positions.
    """
    if stratum_sizes.picks[0] == SIGN_FLIPS:
        return _draw_signs(stratum_sizes.n, state, picked)
    first = count = 0
    for i in range(len(stratum_sizes.sizes)):
        n, picks = stratum_sizes.sizes[i], stratum_sizes.picks[i]
        state = draw_subset(state, pool, first, n, picked[count : count + picks])
        first, count = first + n, count + picks
    return count


@inlined
def draw_subset(state: np.uint64, pool: Array, first: int, n: int, picked: Array) -> np.uint64:
    """Fill `picked` with a random subset of the n positions from `first` on. Return the new state.

    This takes the first `len(picked)` steps of Fisher and Yates's shuffle in `pool`, and then
    undoes them.
    """
    stratum = pool[first : first + n]
    for i in range(len(picked)):
        state += _GOLDEN_GAMMA
        # The top 53 bits, which are as many as a float64 holds, make a number in [0, 1).
        uniform = np.int64(_mix(state) >> np.uint64(11)) * 2.0**-53
        j = np.uint64(i + np.int64(uniform * (n - i)))
        picked[i], stratum[j] = stratum[j], stratum[i]
    # The shuffle overwrote only positions that were picked, so the pool is quick to restore.
    for i in range(len(picked)):
        stratum[i], pool[picked[i]] = first + i, picked[i]
    return state


@inlined
def _draw_signs(n: int, state: np.uint64, picked: Array) -> int:
    """Put each of n positions into `picked` with probability 1/2, and return how many were put.

    Each pair takes one random bit, so one random number serves 64 pairs.
    """
    bits, count = state, 0
    for i in range(n):
        if i % 64 == 0:
            state += _GOLDEN_GAMMA
            bits = _mix(state)
        picked[count] = i  # It is kept only if `count` advances, which spares a branch.
        count += int(np.int64(bits >> np.uint64(i % 64)) & 1)
    return count


@inlined
def numbered_relabelling(stratum_sizes: StratumSizes, number: int, picked: Array) -> int:
    """Put the positions of the relabelling with this `number` into `picked`, and return how many.

    The numbers from 0 up give every possible relabelling once. For sign flips, position i is picked
    if bit i of `number` is set.
    """
    if stratum_sizes.picks[0] != SIGN_FLIPS:
        return _numbered_subsets(stratum_sizes, number, picked)
    count = 0
    for i in range(stratum_sizes.n):
        picked[count] = i
        count += (number >> i) & 1
    return count


@inlined
def _numbered_subsets(stratum_sizes: StratumSizes, number: int, picked: Array) -> int:
    """Put each stratum's subset for this `number` into `picked`, and return their total size.

    `number` has one digit for each stratum, in the base C(n, picks). That digit is read in the
    combinatorial number system: it is Σ C(c_k, k) over k = 1..picks for just one set of positions
    c_1 < c_2 < ..., which are found from the largest down.
    """
    first = count = 0
    for stratum in range(len(stratum_sizes.sizes)):
        n, picks, subsets = stratum_sizes.sizes[stratum], stratum_sizes.picks[stratum], 1
        for i in range(1, picks + 1):
            subsets = subsets * (n - picks + i) // i
        number, digit = number // subsets, number % subsets
        for k in range(picks, 0, -1):  # `subsets` is kept equal to C(n, k) as n and k fall.
            while subsets > digit:
                subsets, n = subsets * (n - k) // n, n - 1
            picked[count], count, digit = first + n, count + 1, digit - subsets
            subsets = subsets * k // (n - k + 1) if n >= k else 1
        first += stratum_sizes.sizes[stratum]
    return count
