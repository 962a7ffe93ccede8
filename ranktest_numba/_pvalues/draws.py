"""Random relabellings. Each depends only on the seed, the sizes and its own number."""

import numpy as np

from .._model.relabellings import Relabellings, SignFlips, Subsets
from .._runtime.jit import implements, inlined, polymorphic
from .._runtime.types import Array

_GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)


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
def stream_of(seed: int, resample: int) -> np.uint64:
    return _mix(_mix(np.uint64(seed)) + np.uint64(resample) * _GOLDEN_GAMMA)


@polymorphic
def most_picked(relabellings: Relabellings) -> int:
    raise NotImplementedError


@polymorphic
def draw(relabellings: Relabellings, state: np.uint64, pool: Array, picked: Array) -> int:
    """Put the places of one relabelling into `picked`, and return how many there are.

    `pool` is 0..n-1, before and after.
    """
    raise NotImplementedError


@implements(most_picked, Subsets)
def _picks(subsets: Subsets) -> int:
    return subsets.picks


@implements(draw, Subsets)
def _draw_subset(subsets: Subsets, state: np.uint64, pool: Array, picked: Array) -> int:
    """The first steps of Fisher and Yates's shuffle."""
    for i in range(subsets.picks):
        state += _GOLDEN_GAMMA
        uniform = np.int64(_mix(state) >> np.uint64(11)) * 2.0**-53
        j = np.uint64(i + np.int64(uniform * (subsets.n - i)))
        picked[i], pool[j] = pool[j], pool[i]
    for i in range(subsets.picks):
        pool[i], pool[picked[i]] = i, picked[i]
    return subsets.picks


@implements(most_picked, SignFlips)
def _all_signs(flips: SignFlips) -> int:
    return flips.n


@implements(draw, SignFlips)
def _draw_signs(flips: SignFlips, state: np.uint64, pool: Array, picked: Array) -> int:
    bits, count = state, 0
    for i in range(flips.n):
        if i % 64 == 0:
            state += _GOLDEN_GAMMA
            bits = _mix(state)
        picked[count] = i
        count += int(np.int64(bits >> np.uint64(i % 64)) & 1)
    return count
