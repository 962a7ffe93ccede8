"""Computes the null distributions of T+ and U without ties, which depend only on sample sizes.

An argument named `sizes` is (n,) for the signed-rank statistic T+ of n pairs, or the two sample
sizes for the rank-sum statistic U. Both distributions are symmetric, so a table holds only the
lower half. See "Tie-free tables" in docs/derivations.md.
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

_CLOSED_FORM_THRESHOLD = 2**17
"""A table that would be longer than this, or 1 MiB, gives way to the closed form if there is one.

It is empirical. `test_rank_sum_distribution` checks sizes on both sides of it.
"""

_FEW_ARRANGEMENTS = 2**44
"""With fewer arrangements, a probability is rounded to a whole number of them.

That recovers the exact count if the relative error is below 2^-45, or 256 roundings.
"""

_FEW_VALUES = 2500
"""Up to this many values, as for 50 against 50, listing all is ten times as fast as a bisection."""

_MOST_QUICK_PAIRS = 1000
"""For more pairs than this, the table is built in a way that lets Ctrl-C interrupt the wait."""

_LIMB_BITS = 62
"""The sum of two limbs of this many bits, and a carry, fits in a signed 64-bit integer."""

_LIMB_MASK = 2**_LIMB_BITS - 1

_PERIOD = 840
"""The least common multiple of 1 to 8, which are the sample sizes that have a closed form."""


class TieFreeTable(NamedTuple):
    """A symmetric distribution on the whole numbers from 0 to `total`.

    If `m` is 0, `values` holds the scaled probabilities of the lower half. Otherwise it holds the
    weights from which `closed_form` computes them.
    """

    values: Annotated[Array, "values"]
    total: int  # The largest value of the statistic.
    m: int = 0  # The smaller sample size in a closed form, and otherwise 0.
    n: int = 0  # The larger sample size in a closed form, and otherwise 0.


def why_no_table(sizes: tuple[int, ...]) -> str | None:
    """Return which limit these sizes exceed, as text for an error, or None if they exceed none."""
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
    """Return the signed-rank distribution for one size, or the rank-sum distribution for two.

    It gives P(statistic ≤ k) if `cumulative`, and otherwise P(statistic = k). The store keeps its
    array.
    """
    if len(sizes) == 1:
        n = sizes[0]
        table = store.fetch(
            ("signed-rank", n, cumulative), lambda: _signed_rank_table(n, cumulative)
        )
        return TieFreeTable(table, n * (n + 1) // 2)
    m, n = sorted(sizes)
    if m <= limits.EXACT_ANY_SIZE and m * n // 2 > _CLOSED_FORM_THRESHOLD:
        weights = store.fetch(
            ("rank-sum", m, cumulative),
            lambda: closed_form_weights(m, cumulative),
        )
        return TieFreeTable(weights, m * n, m, n)
    key = ("rank-sum", m, n, cumulative)
    return TieFreeTable(store.fetch(key, lambda: _rank_sum_table(m, n, cumulative)), m * n)


def _signed_rank_table(n: int, cumulative: bool) -> Array:
    """Return the scaled probabilities of the lower half of T+, for `n` pairs."""
    table = np.empty(n * (n + 1) // 4 + 1)
    ranks = np.arange(1, n + 1, dtype=np.int64)
    run_interruptibly(lambda: _count_sign_flips(ranks, cumulative, table), n > _MOST_QUICK_PAIRS)
    return table


_count_sign_flips = gufunc("(scores), () -> (values)")(count_sign_flips)


@template
def at_most(null: TieFreeTable, value: int) -> Probability:
    """Return P(statistic ≤ value), from a cumulative table.

    Above the centre it uses the symmetry P(statistic ≤ value) = 1 - P(statistic ≤ total - value -
    1).
    """
    mirrored = value > null.total // 2
    if mirrored:
        value = null.total - value - 1
    scaled = 0.0
    if value >= 0:
        scaled = closed_form(null.values, null.m, null.n, value) if null.m else null.values[value]
    return complement_unless(not mirrored, from_scaled(scaled))


def probabilities(null: TieFreeTable, values: Array) -> Array:
    """Return P(statistic ≤ value) for an array of whole numbers, which may be floats.

    If the table is not cumulative, return P(statistic = value). No value may then lie above the
    centre.
    """
    integers = np.clip(np.nan_to_num(values), -1, null.total).astype(np.int64).ravel()
    result = np.empty(len(integers))
    _probabilities(null, integers, result)
    return result.reshape(np.shape(values))


@gufunc("null, (points) -> (points)")
def _probabilities(null: TieFreeTable, values: Array, result: Array) -> None:
    """Fill `result` with the probability that `at_most` gives for each of the `values`."""
    for i in range(len(values)):
        result[i] = at_most(null, values[i])[0]


def distribution_function(null: TieFreeTable, sizes: tuple[int, ...], values: Array) -> Array:
    """Return P(statistic ≤ value) for whole `values`, rounded so that simple fractions are exact.

    A level such as 1/2 or 7/10 is then met, and not missed by a rounding error. T+ needs no such
    rounding, since its denominator is a power of two.
    """
    cumulative = probabilities(null, values)
    if len(sizes) == 2 and min(sizes) < 64:  # Larger samples have far too many arrangements.
        arrangements = math.comb(sum(sizes), min(sizes))
        if arrangements < _FEW_ARRANGEMENTS:
            cumulative = np.rint(cumulative * arrangements) / arrangements
    return np.where(values == (null.total - 1) / 2, 0.5, cumulative)


def quantiles(null: TieFreeTable, sizes: tuple[int, ...], levels: Array) -> Array:
    """Return the least value whose cumulative probability reaches each level."""
    if null.total <= _FEW_VALUES:
        cumulative = distribution_function(null, sizes, np.arange(null.total))
        return np.asarray(np.searchsorted(np.maximum.accumulate(cumulative), levels))
    low, high = np.full(levels.shape, -1), np.full(levels.shape, null.total)
    for _ in range(null.total.bit_length()):
        middle = (low + high + 1) // 2
        reached = distribution_function(null, sizes, middle) >= levels
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return high


def _rank_sum_table(m: int, n: int, cumulative: bool) -> Array:
    """Return the scaled probabilities of U = 0 to m·n // 2, for samples of m ≤ n.

    The counts are the coefficients of the Gaussian binomial Π (1 - q^(n+i)) / (1 - q^i) over i =
    1..m (Harding 1984). In floating point its subtractions would lose the distribution, so the
    product is taken in exact integers. Each is a row of limbs: digits in base 2^62, with the least
    significant first.
    """
    arrangements = math.comb(m + n, m)
    counts = np.zeros((m * n // 2 + 1, _limbs_for(arrangements)), np.int64)
    counts[0, 0] = 1
    for i in range(1, m + 1):
        _apply_factor(n, i, counts)
    if cumulative:
        _add_lagged_rows(1, len(counts), 1, 1, counts.shape[1], counts)
    # The number of arrangements may overflow a float, so its power of two is divided out first.
    bits = arrangements.bit_length()
    weights = np.ldexp(1.0, SCALE_BITS - bits + _LIMB_BITS * np.arange(counts.shape[1]))
    table = np.zeros(len(counts))
    for limb, weight in zip(counts.T, weights, strict=True):
        table += limb * weight
    table /= arrangements / 2**bits
    return table


def _limbs_for(largest: int) -> int:
    """Return the number of limbs that an integer of up to `largest` needs."""
    return math.ceil(largest.bit_length() / _LIMB_BITS)


def _apply_factor(n: int, i: int, counts: Array) -> None:
    """Turn the lower half of the counts for sizes (i - 1, n) into that for (i, n), in place.

    The old counts are first extended by symmetry as far as the new centre. They are then divided by
    1 - q^i, and multiplied by 1 - q^(n+i).
    """
    previous_total, half, limbs = (i - 1) * n, i * n // 2, _limbs_for(math.comb(n + i, i))
    first, last = previous_total // 2 + 1, min(half, previous_total)
    mirrored = counts[previous_total - last : previous_total - first + 1, :limbs]
    counts[first : last + 1, :limbs] = mirrored[::-1]
    _add_lagged_rows(i, half + 1, i, 1, limbs, counts)
    _add_lagged_rows(half, n + i - 1, n + i, -1, limbs, counts)


@gufunc("(), (), (), (), () -> (values, limbs)")
def _add_lagged_rows(start: int, stop: int, lag: int, sign: int, limbs: int, counts: Array) -> None:
    """Add sign·counts[row - lag] to counts[row], for each row in range(start, stop, sign).

    Each row is one integer, of which the first `limbs` limbs are in use. Going upwards with a sign
    of 1 divides the generating function by 1 - q^lag. Going downwards with -1 multiplies it by 1 -
    q^lag.
    """
    for row in range(start, stop, sign):
        carry, target, source = 0, np.uint64(row), np.uint64(row - lag)
        for limb in range(limbs):
            carry += counts[target, limb] + sign * counts[source, limb]
            counts[target, limb] = carry & _LIMB_MASK
            carry >>= _LIMB_BITS


def closed_form_weights(m: int, cumulative: bool) -> Array:
    """Return the coefficients of W(q), where 1 / Π (1 - q^i) = W(q) / (1 - q^840)^m.

    The product is over i = 1..m, for m ≤ 8. Each i divides 840, so W is the product of the
    polynomials 1 + q^i + ... + q^(840 - i). The flat result is padded to m rows of 840
    coefficients. A cumulative table has one more factor 1 / (1 - q), and so one more row.
    """
    weights = np.ones(1)
    for i in [*range(1, m + 1), *[1] * cumulative]:
        weights = np.convolve(weights, np.arange(_PERIOD - i + 1) % i == 0)
    return np.pad(weights, (0, (m + cumulative) * _PERIOD - len(weights)))


@leaf
def closed_form(weights: Array, m: int, n: int, u: int) -> float:
    """Return what `_rank_sum_table` would hold at `u`, in time that does not depend on n.

    `weights` come from `closed_form_weights`. The numerator Π (1 - q^(n+i)) of the generating
    function expands into 2^m terms ±q^e. Each adds ± the denominator's coefficient at u - e, and
    the total is divided by C(m + n, m). Below the centre the terms cancel no more than those of the
    Irwin-Hall distribution do, which for m ≤ 8 costs one digit.
    """
    total = 0.0
    for term in range(1 << m):
        remainder, sign = u, 1
        for i in range(1, m + 1):
            if (term >> (i - 1)) & 1:
                remainder, sign = remainder - (n + i), -sign
        total += sign * _count_partitions(weights, remainder)
    for i in range(1, m + 1):
        total *= i / (n + i)
    return total * SCALE


@inlined
def _count_partitions(weights: Array, u: int) -> float:
    """Return the coefficient of q^u in W(q) / (1 - q^840)^rows, or 0 if `u` is negative.

    That is the number of partitions of u into summands of at most m, or its running total if the
    weights are cumulative. The coefficient of q^(840k) in 1 / (1 - q^840)^rows is C(k + rows - 1,
    rows - 1).
    """
    rows = len(weights) // _PERIOD
    total = 0.0
    for row in range(min(rows, u // _PERIOD + 1)):
        term = weights[row * _PERIOD + u % _PERIOD]
        for j in range(1, rows):
            term *= (u // _PERIOD - row + j) / j
        total += term
    return total
