"""Random relabellings. Each depends only on the seed, the sizes and its own number."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from .. import _limits as limits
from .._distributions.relabellings import SIGN_FLIPS, count_relabellings
from .._jit.decorators import inlined
from .._types import Array

_GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)


class StratumSizes(NamedTuple):
    """What is drawn from: an urn for each stratum. Their places follow one another."""

    sizes: Annotated[Array, "stratum_sizes"]
    picks: Annotated[Array, "stratum_sizes"]  # BY_COIN only if there is one urn.
    n: int
    most_picked: int

    @classmethod
    def of(cls, sizes: list[int], picks: list[int]) -> "StratumSizes":
        most_picked = sum(sizes if SIGN_FLIPS in picks else picks)
        return cls(np.array(sizes, np.int64), np.array(picks, np.int64), sum(sizes), most_picked)

    def count_up_to(self, bound: float) -> float:
        """How many relabellings there are, or any number above `bound` if there are more."""
        each = zip(self.sizes.tolist(), self.picks.tolist(), strict=True)
        return math.prod(count_relabellings(n, picks, bound) for n, picks in each)


def check_resamples(resamples: float) -> None:
    if resamples > limits.RESAMPLES:
        raise ValueError(
            f"`n_resamples` of {resamples:,.0f} is beyond the limit of {limits.RESAMPLES:,} "
            "random draws. For smaller p-values use method='exact-ties' or method='saddlepoint'."
        )


@inlined
def _fold(state: np.uint64, bits: int) -> np.uint64:
    return state ^ (state >> np.uint64(bits))


@inlined
def _mix(state: np.uint64) -> np.uint64:
    """The output function of SplitMix64 (Steele, Lea and Flood 2014)."""
    state = _fold(state, 30) * np.uint64(0xBF58476D1CE4E5B9)
    state = _fold(state, 27) * np.uint64(0x94D049BB133111EB)
    return _fold(state, 31)


@inlined
def random_state_for(seed: int, resample: int) -> np.uint64:
    return _mix(_mix(np.uint64(seed)) + np.uint64(resample) * _GOLDEN_GAMMA)


@inlined
def draw_relabelling(
    stratum_sizes: StratumSizes, state: np.uint64, pool: Array, picked: Array
) -> int:
    """Put the places of one relabelling into `picked`, and return how many there are.

    `pool` is 0..n-1, before and after.
    """
    if stratum_sizes.picks[0] == SIGN_FLIPS:
        return _toss_coins(stratum_sizes.n, state, picked)
    first = count = 0
    for i in range(len(stratum_sizes.sizes)):
        n, picks = stratum_sizes.sizes[i], stratum_sizes.picks[i]
        state = _shuffle(state, pool, first, n, picked[count : count + picks])
        first, count = first + n, count + picks
    return count


@inlined
def _shuffle(state: np.uint64, pool: Array, first: int, n: int, picked: Array) -> np.uint64:
    """The first steps of Fisher and Yates's shuffle, over the n places from `first` on."""
    own = pool[first : first + n]
    for i in range(len(picked)):
        state += _GOLDEN_GAMMA
        uniform = np.int64(_mix(state) >> np.uint64(11)) * 2.0**-53
        j = np.uint64(i + np.int64(uniform * (n - i)))
        picked[i], own[j] = own[j], own[i]
    for i in range(len(picked)):
        own[i], pool[picked[i]] = first + i, picked[i]
    return state


@inlined
def _toss_coins(n: int, state: np.uint64, picked: Array) -> int:
    bits, count = state, 0
    for i in range(n):
        if i % 64 == 0:
            state += _GOLDEN_GAMMA
            bits = _mix(state)
        picked[count] = i
        count += int(np.int64(bits >> np.uint64(i % 64)) & 1)
    return count


@inlined
def numbered_relabelling(stratum_sizes: StratumSizes, number: int, picked: Array) -> int:
    """As `draw_relabelling`, but the relabelling with this number among them all."""
    if stratum_sizes.picks[0] != SIGN_FLIPS:
        return _numbered_subsets(stratum_sizes, number, picked)
    count = 0
    for i in range(stratum_sizes.n):
        picked[count] = i
        count += (number >> i) & 1
    return count


@inlined
def _numbered_subsets(stratum_sizes: StratumSizes, number: int, picked: Array) -> int:
    """Each stratum takes one digit, and reads it in the combinatorial number system."""
    first = count = 0
    for stratum in range(len(stratum_sizes.sizes)):
        n, picks, subsets = stratum_sizes.sizes[stratum], stratum_sizes.picks[stratum], 1
        for i in range(1, picks + 1):
            subsets = subsets * (n - picks + i) // i
        number, rank = number // subsets, number % subsets
        for k in range(picks, 0, -1):
            while subsets > rank:
                subsets, n = subsets * (n - k) // n, n - 1
            picked[count], count, rank = first + n, count + 1, rank - subsets
            subsets = subsets * k // (n - k + 1) if n >= k else 1
        first += stratum_sizes.sizes[stratum]
    return count
