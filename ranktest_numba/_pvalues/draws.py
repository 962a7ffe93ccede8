"""Random arrangements. Each depends only on the seed, the sizes and its own number."""

import numpy as np

from .._runtime.jit import inlined
from .._runtime.types import Array

_GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)


@inlined
def _mix(state: np.uint64) -> np.uint64:
    """The output function of SplitMix64 (Steele, Lea and Flood 2014)."""
    state = (state ^ state >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ state >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return state ^ state >> np.uint64(31)


@inlined
def _stream(seed: int, resample: int) -> np.uint64:
    return _mix(_mix(np.uint64(seed)) + np.uint64(resample) * _GOLDEN_GAMMA)


@inlined
def draw_subset(seed: int, resample: int, pool: Array, picked: Array) -> None:
    """Fill `picked` from `pool`, which is 0..n-1 before and after (Fisher and Yates's shuffle)."""
    state = _stream(seed, resample)
    for i in range(len(picked)):
        state += _GOLDEN_GAMMA
        uniform = np.int64(_mix(state) >> np.uint64(11)) * 2.0**-53
        j = np.uint64(i + np.int64(uniform * (len(pool) - i)))
        picked[i], pool[j] = pool[j], pool[i]
    for i in range(len(picked)):
        pool[i], pool[picked[i]] = i, picked[i]


@inlined
def draw_signs(seed: int, resample: int, picked: Array) -> int:
    """Put each of 0..n-1 into `picked` with probability one half. Returns how many went in."""
    state = bits = _stream(seed, resample)
    count = 0
    for i in range(len(picked)):
        if i % 64 == 0:
            state += _GOLDEN_GAMMA
            bits = _mix(state)
        picked[count] = i
        count += int(np.int64(bits >> np.uint64(i % 64)) & 1)
    return count
