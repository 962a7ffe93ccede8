"""The tie-free distribution of U: the coefficients of a Gaussian binomial.

For samples of m and n its generating function is Π (1 - q^(n+i)) / (1 - q^i) over i = 1..m
(Harding 1984). In floating point that product loses the distribution, so it is taken in integers.
"""

import math

import numpy as np

from ..._common.types import Array
from ..._runtime.gufunc import gufunc
from ..._runtime.jit import inlined, leaf
from ..probability import SCALE, SCALE_BITS

_LIMB_BITS = 62
_LIMB_MASK = 2**_LIMB_BITS - 1

_PERIOD = 840
"""Every i up to 8 divides it."""


def tabulate(m: int, n: int, cumulative: bool) -> Array:
    """Scaled probabilities of U = 0 to m·n // 2, for m ≤ n."""
    arrangements = math.comb(m + n, m)
    counts = np.zeros((m * n // 2 + 1, _limbs(arrangements)), np.int64)
    counts[0, 0] = 1
    for i in range(1, m + 1):
        _apply_factor(n, i, counts)
    if cumulative:
        _combine(1, len(counts), 1, 1, counts.shape[1], counts)
    bits = arrangements.bit_length()
    weights = np.ldexp(1.0, SCALE_BITS - bits + _LIMB_BITS * np.arange(counts.shape[1]))
    table = np.zeros(len(counts))
    for limb, weight in zip(counts.T, weights, strict=True):
        table += limb * weight
    table /= arrangements / 2**bits
    return table


def _limbs(largest: int) -> int:
    return math.ceil(largest.bit_length() / _LIMB_BITS)


def _apply_factor(n: int, i: int, counts: Array) -> None:
    """From the lower half of the distribution for (i - 1, n) to that for (i, n)."""
    previous_total, half, limbs = (i - 1) * n, i * n // 2, _limbs(math.comb(n + i, i))
    first, last = previous_total // 2 + 1, min(half, previous_total)
    mirrored = counts[previous_total - last : previous_total - first + 1, :limbs]
    counts[first : last + 1, :limbs] = mirrored[::-1]
    _combine(i, half + 1, i, 1, limbs, counts)
    _combine(half, n + i - 1, n + i, -1, limbs, counts)


@gufunc("(), (), (), (), () -> (values, limbs)")
def _combine(start: int, stop: int, lag: int, sign: int, limbs: int, counts: Array) -> None:
    """counts[row] += sign · counts[row - lag], in integers of several limbs.

    Upwards with a sign of 1 that divides by 1 - q^lag, and downwards with -1 it multiplies.
    """
    for row in range(start, stop, sign):
        carry, target, source = 0, np.uint64(row), np.uint64(row - lag)
        for limb in range(limbs):
            carry += counts[target, limb] + sign * counts[source, limb]
            counts[target, limb] = carry & _LIMB_MASK
            carry >>= _LIMB_BITS


def closed_form_weights(m: int, cumulative: bool) -> Array:
    """W(q) such that 1 / Π (1 - q^i) = W(q) / (1 - q^840)^m, for m ≤ 8, one row per 840 powers.

    A cumulative table has one more factor 1 / (1 - q), and so one more row.
    """
    weights = np.ones(1)
    for i in [*range(1, m + 1), *[1] * cumulative]:
        weights = np.convolve(weights, np.arange(_PERIOD - i + 1) % i == 0)
    return np.pad(weights, (0, (m + cumulative) * _PERIOD - len(weights)))


@leaf
def closed_form(weights: Array, m: int, n: int, u: int) -> float:
    """What `tabulate` would hold at `u`, in time that does not depend on n.

    The numerator expands into 2^m terms of alternating sign. Below the centre they cancel no more
    than those of the Irwin-Hall distribution do, which for m ≤ 8 costs one digit.
    """
    total = 0.0
    for subset in range(1 << m):
        rest, sign = u, 1
        for i in range(1, m + 1):
            if (subset >> (i - 1)) & 1:
                rest, sign = rest - (n + i), -sign
        total += sign * _partitions(weights, rest)
    for i in range(1, m + 1):
        total *= i / (n + i)
    return total * SCALE


@inlined
def _partitions(weights: Array, u: int) -> float:
    rows = len(weights) // _PERIOD
    total = 0.0
    for row in range(min(rows, u // _PERIOD + 1)):
        term = weights[row * _PERIOD + u % _PERIOD]
        for j in range(1, rows):
            term *= (u // _PERIOD - row + j) / j
        total += term
    return total
