"""Approximates the tail of two samples whose values are mostly tied at the lowest, such as zero.

That tie block is peeled off. Let it leave m of the n values, and let k of the picks be among those.
Then the deviation is n·k - m·picks + R, where k is hypergeometric and R is the deviation of k picks
from the m values alone. The sum over k takes care of the steps and the skewness, so Edgeworth's
expansion will usually do for R. Where it will not, the next block is peeled off in the same way.

This needs only the spread and the first few tie blocks, and no tilt. See "Peeling" in
docs/derivations.md. The package's docstring names the tests that guard the empirical constants.
"""

import math
from typing import NamedTuple

from ..._jit.decorators import inlined, leaf
from ..._types import Array
from ..probability import log_choose
from ..relabellings import Relabellings
from .expansion import Tolerance, edgeworth_tail, far_allowance, shape_of

MOST_VALUES = 2**24
"""With more values, rounding in their spread could hide that of a few above the lowest block."""

_MOST_PEELED = 3
"""The most blocks to peel off. Each multiplies the number of terms. Empirical."""

_MOST_TERMS = 40
"""A sum that needs more expansions than this is given up, since a tilt is quicker. Empirical."""

_NEGLIGIBLE, _WORTH_PEELING = 1 / 30, 1 / 3
"""As shares of the allowed error: a term that may be dropped, and one whose error is too large.

Both are empirical.
"""

_MOST_DOUBT = 0.8
"""The largest share of even a far tail that may be in doubt. Empirical."""


class Pool(NamedTuple):
    """Some values from which a sample is picked."""

    n: int
    spread: float  # As in `Ranks`.


@inlined
def peeled_tail(
    pool: Pool, sizes: Array, picks: int, threshold: int, tolerance: Tolerance
) -> tuple[float, float]:
    """Return log P(deviation ≥ threshold), and its estimated error as a share of the tail.

    `sizes` has the pool's lowest tie blocks. Those after the first are read only if peeling that
    one alone leaves an error beyond the `tolerance`. If it stays so, it is returned as infinite.
    """
    logarithm, error, log_slack = 0.0, math.inf, math.inf
    for _ in range(min(len(sizes), 2)):
        logarithm, error = _peel(
            pool, sizes[:_MOST_PEELED], picks, threshold, tolerance.relative, log_slack
        )
        # The far allowance is for the logarithm. A tail that may be nearly all error says nothing.
        allowed = max(tolerance.relative, -math.expm1(-far_allowance(tolerance, logarithm)))
        if error <= min(allowed, _MOST_DOUBT):
            return logarithm, error
        if not error < math.inf:
            break
        log_slack = logarithm + math.log(tolerance.relative * _WORTH_PEELING)
    return logarithm, math.inf


@leaf
def _peel(
    pool: Pool, sizes: Array, picks: int, threshold: int, tolerance: float, log_slack: float
) -> tuple[float, float]:
    """Return what `peeled_tail` does, by a sum over the number k of picks above `sizes[0]`.

    The sum goes up from the likeliest k, and then down. Its terms are in units of the probability
    of that k. A term whose absolute error has a logarithm above `log_slack` is peeled again.
    """
    n, lowest = pool.n, sizes[0]
    m = n - lowest
    between = float(n) * m * lowest  # The part of the spread that lies between the two.
    # Any two distinct values would give the rest a spread of at least m·(m - 1).
    rest = Pool(m, pool.spread - between if pool.spread - between > m * (m - 1) / 2 else 0.0)
    fewest, most = max(picks - lowest, 0), min(picks, m)
    likeliest = (m * picks + threshold * between / pool.spread) / n  # By regression on the sum.
    first = int(min(max(likeliest + 0.5, fewest), most))
    log_unit = log_choose(m, first) + log_choose(lowest, picks - first) - log_choose(n, picks)
    slack = math.exp(min(log_slack - log_unit, 700.0))
    can_peel_again = len(sizes) > 1 and 2 * sizes[1] >= m

    total = error = 0.0
    k, is_rising, weight, previous = first, True, 1.0, math.inf
    for _ in range(_MOST_TERMS):
        needed, negligible = threshold + m * picks - n * k, _NEGLIGIBLE * tolerance * total
        chance, doubt = _smooth_tail(rest, k, needed, negligible / weight)
        if can_peel_again and weight * doubt > slack:
            logarithm, share = _peel(
                rest, sizes[1:], k, needed, tolerance, math.log(slack / weight)
            )
            if math.exp(logarithm) * share < doubt:
                chance, doubt = math.exp(logarithm), math.exp(logarithm) * share
        total, error = total + weight * chance, error + weight * doubt
        if is_rising:
            ratio = _ratio(m, lowest, picks, k)
            # More picks above the block only raise the sum, so a tail that is certain stays so.
            is_certain = chance - doubt > 1 - _NEGLIGIBLE * tolerance
            if not is_certain and weight * ratio > negligible * (1 - ratio):
                k, weight = k + 1, weight * ratio
                continue
            total += weight * _weight_beyond(m, lowest, picks, k)
            k, is_rising, weight = first, False, 1.0
        elif weight * (chance + doubt) <= min(negligible, previous / 2):
            break
        else:
            previous = weight * (chance + doubt)
        if k == fewest:
            break
        k -= 1
        weight /= _ratio(m, lowest, picks, k)
    else:
        return 0.0, math.inf
    return min(log_unit + math.log(total), 0.0), error / total


@inlined
def _smooth_tail(pool: Pool, picks: int, threshold: int, negligible: float) -> tuple[float, float]:
    """Return P(deviation ≥ threshold) by Edgeworth's expansion, and an estimate of its error.

    Bernstein's inequality, which holds without replacement too (Hoeffding 1963), bounds the smaller
    tail, and so the error. If that bound is `negligible`, the expansion is not needed.
    """
    n, fewer = pool.n, min(picks, pool.n - picks)
    most = fewer * (n - fewer) if pool.spread else 0
    if not -most < threshold <= most:
        return 1.0 if threshold <= 0 else 0.0, 0.0
    shape = shape_of(pool, Relabellings(n, fewer, 1, 0, 0))
    # Without ties the deviations are 2 apart, and have the parity of the greatest.
    target = threshold - (0.5 if shape.gap else 1.0 - (threshold + most) % 2)
    if fewer == 1:  # One pick is uniform, to within half of the largest tie block.
        largest = 1 + math.exp(math.log(n * shape.gap**2 / 4) / 3) if shape.gap else 0.0
        return 0.5 - target / (2 * n), largest / (2 * n)
    # No centred score exceeds n.
    bound = math.exp(-target * target / 2 / (fewer * pool.spread / n + n * abs(target) / 3))
    smaller, error = 0.0, bound
    if bound > negligible:
        smaller, error = edgeworth_tail(max(abs(target), 1e-9), shape)
        smaller = min(smaller, bound)
        error = min(error, max(smaller, bound - smaller))
    return smaller if target > 0 else 1 - smaller, error


@inlined
def _ratio(m: int, lowest: int, picks: int, k: int) -> float:
    """Return P(k + 1 picks above the lowest block) / P(k picks above it)."""
    return float(m - k) * (picks - k) / (float(k + 1) * (lowest - picks + k + 1))


@inlined
def _weight_beyond(m: int, lowest: int, picks: int, k: int) -> float:
    """Return P(more than k picks above the lowest block) / P(exactly k).

    Once the terms are below 1/1000 of the total, the others are taken as a geometric series.
    """
    term, total, ratio = 1.0, 0.0, 1.0
    while ratio >= 1 or term > total / 1000:
        ratio = _ratio(m, lowest, picks, k)
        term, k = term * ratio, k + 1
        total += term
    return total + term * ratio / (1 - ratio)
