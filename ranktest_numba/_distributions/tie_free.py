"""The null distributions of T+ and U without ties, keyed by sample sizes.

Both are symmetric, so only the lower half is kept.

The tie-free distribution of U: the coefficients of a Gaussian binomial.

For samples of m and n its generating function is Π (1 - q^(n+i)) / (1 - q^i) over i = 1..m
(Harding 1984). In floating point that product loses the distribution, so it is taken in integers.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from .. import _limits as limits
from .._jit.decorators import inlined, leaf, template
from .._jit.gufunc import gufunc
from .._jit.threads import run_interruptibly
from .._types import Array, Probability
from . import store
from .probability import SCALE, SCALE_BITS, complement_unless, from_scaled
from .sums import count_sign_flips

_LONGEST_AVOIDABLE_TABLE = 2**17
_FEW_ARRANGEMENTS = 2**44
_MOST_QUICK_PAIRS = 1000

_LIMB_BITS = 62
_LIMB_MASK = 2**_LIMB_BITS - 1

_PERIOD = 840
"""Every i up to 8 divides it."""


class TieFreeTable(NamedTuple):
    """A distribution on 0..total. If `m` is 0 `values` is its table, else its closed form."""

    values: Annotated[Array, "values"]
    total: int
    m: int = 0
    n: int = 0


def why_no_table(sizes: tuple[int, ...]) -> str | None:
    """Why there is no table for these pairs, or these two sample sizes; None if there is."""
    if len(sizes) == 1:
        if sizes[0] <= limits.EXACT_PAIRS:
            return None
        return f"{sizes[0]:,} pairs are beyond the limit of {limits.EXACT_PAIRS:,}"
    m, n = sorted(sizes)
    fits = m * n <= limits.EXACT_PRODUCT and m * m * n <= limits.EXACT_WORK
    if fits or m <= limits.EXACT_ANY_SIZE:
        return None
    return (
        f"samples of {m:,} and {n:,} are beyond the limit (the smaller at most "
        f"{limits.EXACT_ANY_SIZE}, or else n1*n2 at most {limits.EXACT_PRODUCT:,} and "
        f"min(n1, n2)*n1*n2 at most {limits.EXACT_WORK:,})"
    )


def tie_free_table(sizes: tuple[int, ...], cumulative: bool = True) -> TieFreeTable:
    """The signed-rank distribution for one size, or the rank-sum distribution for two."""
    if len(sizes) == 1:
        n = sizes[0]
        table = store.fetch(("signed-rank", n, cumulative), lambda: _signed_rank(n, cumulative))
        return TieFreeTable(table, n * (n + 1) // 2)
    m, n = sorted(sizes)
    if m <= limits.EXACT_ANY_SIZE and m * n // 2 > _LONGEST_AVOIDABLE_TABLE:
        weights = store.fetch(
            ("rank-sum", m, cumulative),
            lambda: closed_form_weights(m, cumulative),
        )
        return TieFreeTable(weights, m * n, m, n)
    key = ("rank-sum", m, n, cumulative)
    return TieFreeTable(store.fetch(key, lambda: tabulate(m, n, cumulative)), m * n)


def _signed_rank(n: int, cumulative: bool) -> Array:
    table = np.empty(n * (n + 1) // 4 + 1)
    ranks = np.arange(1, n + 1, dtype=np.int64)
    run_interruptibly(lambda: _count_sign_flips(ranks, cumulative, table), n > _MOST_QUICK_PAIRS)
    return table


_count_sign_flips = gufunc("(scores), () -> (values)")(count_sign_flips)


@template
def at_most(null: TieFreeTable, value: int) -> Probability:
    """P(statistic ≤ value), from a cumulative table."""
    mirrored = value > null.total // 2
    if mirrored:
        value = null.total - value - 1
    scaled = 0.0
    if value >= 0:
        scaled = closed_form(null.values, null.m, null.n, value) if null.m else null.values[value]
    return complement_unless(not mirrored, from_scaled(scaled))


def probabilities(null: TieFreeTable, values: Array) -> Array:
    """`at_most` for whole floats. From a table of points, values up to the centre give points."""
    whole = np.clip(np.nan_to_num(values), -1, null.total).astype(np.int64).ravel()
    result = np.empty(len(whole))
    _probabilities(null, whole, result)
    return result.reshape(np.shape(values))


@gufunc("null, (points) -> (points)")
def _probabilities(null: TieFreeTable, values: Array, result: Array) -> None:
    for i in range(len(values)):
        result[i] = at_most(null, values[i])[0]


def distribution_function(null: TieFreeTable, sizes: tuple[int, ...], values: Array) -> Array:
    """P(statistic ≤ value). A level such as 1/2 or 7/10 is met exactly, not missed by a hair."""
    cumulative = probabilities(null, values)
    if len(sizes) == 2 and min(sizes) < 64:
        arrangements = math.comb(sum(sizes), min(sizes))
        if arrangements < _FEW_ARRANGEMENTS:
            cumulative = np.rint(cumulative * arrangements) / arrangements
    return np.where(values == (null.total - 1) / 2, 0.5, cumulative)


def quantiles(null: TieFreeTable, sizes: tuple[int, ...], levels: Array) -> Array:
    """The least values whose cumulative probability reaches each level, by bisection."""
    low, high = np.full(levels.shape, -1), np.full(levels.shape, null.total)
    for _ in range(null.total.bit_length()):
        middle = (low + high + 1) // 2
        reached = distribution_function(null, sizes, middle) >= levels
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return high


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
