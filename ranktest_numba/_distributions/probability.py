"""Computes binomial, normal and chi-square probabilities, and carries tiny ones past underflow.

A `Probability` is a pair of a probability and its natural logarithm. The logarithm may be left as 0
unless the probability is below `TINY`. A table that holds probabilities multiplies them by `SCALE`
instead, and they are then called scaled.
"""

import math

import numpy as np

from .._jit.decorators import inlined, kernel, leaf
from .._jit.gufunc import gufunc
from .._types import Array, Probability

TINY = 1e-290
"""Below this, a probability needs its logarithm. Doubles begin to lose digits at 2e-308."""

SCALE_BITS = 1000
SCALE = 2.0**SCALE_BITS
"""A factor that keeps every probability from 2^-2000 to 1 within the range of a double."""

LOG_2 = math.log(2)
LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)

_SERIES_SCALE = 2.0**-500
"""The factor that keeps a growing series from overflow. As a power of two, it rounds nothing."""

_SMALL_LOG_FACTORIALS = np.array([math.lgamma(n + 1) for n in range(1024)])
"""Stirling's series is too rough for these, and Numba's `lgamma` is not quite Python's."""


@inlined
def from_scaled(scaled: float) -> Probability:
    """Return the `Probability` for a probability that was multiplied by `SCALE`."""
    probability = scaled * (1 / SCALE)
    return probability, math.log(scaled) - SCALE_BITS * LOG_2 if probability < TINY else 0.0


@inlined
def from_log(logarithm: float) -> Probability:
    return math.exp(logarithm), logarithm


@inlined
def complement_unless(keep: bool, probability: Probability) -> Probability:
    """Return `probability` if `keep` is true, and otherwise its complement.

    The complement must not be tiny, since it comes from a subtraction and gets no logarithm.
    """
    return probability if keep else (1 - probability[0], 0.0)


@leaf
def log_add(a: float, b: float) -> float:
    """Return log(e^a + e^b), without overflow or underflow."""
    high, low = max(a, b), min(a, b)
    return high if low == -math.inf else high + math.log1p(math.exp(low - high))


@leaf
def log_choose(n: int, k: int) -> float:
    """Return log C(n, k), with an absolute error of about n·log(n)·1e-16."""
    return log_factorial(n) - log_factorial(k) - log_factorial(n - k)


@inlined
def log_factorial(n: int) -> float:
    """Return log(n!), from a table for small n and otherwise from Stirling's series.

    Beyond the table, the first omitted term, 1 / (360n³), is at most a few units in the last place.
    """
    if n < len(_SMALL_LOG_FACTORIALS):
        return float(_SMALL_LOG_FACTORIALS[n])
    return (n + 0.5) * math.log(n) - n + LOG_SQRT_2PI + 1 / (12 * n)


@kernel
def log_binomial(n: int, k: int, p: float) -> float:
    """Return log P(K = k), where K is binomial with `n` trials and success probability `p`.

    This is Loader's (2000) saddle-point form. It subtracts no large log-factorials, so it is
    accurate at any n. With δ for `_stirling_error` and D(x, mean) for the deviance term of
    `_deviance`, it is

        δ(n) - δ(k) - δ(n - k) - D(k, np) - D(n - k, n - np) + ½·log(n / (2π·k·(n - k)))
    """
    if k == 0 or k == n:
        return n * (math.log(p) if k else math.log1p(-p))
    errors = _stirling_error(n) - _stirling_error(k) - _stirling_error(n - k)
    surplus = k - n * p
    deviance = _deviance(float(k), surplus) + _deviance(float(n - k), -surplus)
    return errors - deviance + 0.5 * math.log(n / k / (n - k)) - LOG_SQRT_2PI


@kernel
def log_binomials(n: int, first: int, last: int, p: float) -> Array:
    """Return `log_binomial(n, k, p)` for each k from `first` to `last`, inclusive.

    One value is computed directly, and the others follow from P(k + 1) / P(k) = (n - k) / (k + 1) ·
    p / (1 - p). The recurrence runs outwards from the mode, so that rounding errors are smallest
    where the probabilities are largest.
    """
    logs, log_odds = np.empty(last - first + 1), math.log(p / (1 - p))
    mode = min(max(int(n * p), first), last)
    logs[mode - first] = log_binomial(n, mode, p)
    for k in range(mode, last):
        logs[k + 1 - first] = logs[k - first] + (math.log((n - k) / (k + 1)) + log_odds)
    for k in range(mode, first, -1):
        logs[k - 1 - first] = logs[k - first] - (math.log((n - k + 1) / k) + log_odds)
    return logs


@inlined
def _deviance(count: float, surplus: float) -> float:
    """Return count·log(count / mean) - surplus, where the mean is count - surplus."""
    return -count * math.log1p(-surplus / count) - surplus


@kernel
def _stirling_error(n: int) -> float:
    """Return log(n!) less Stirling's approximation, (n + ½)·log(n) - n + log √(2π).

    From n = 30 it uses the series 1/(12n) - 1/(360n³) + 1/(1260n⁵) - 1/(1680n⁷), whose next term is
    then below 1e-16.
    """
    if n < 30:
        return log_factorial(n) - (n + 0.5) * math.log(n) + n - LOG_SQRT_2PI
    square = 1 / float(n) ** 2
    return (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square / 1680))) / n


@leaf
def normal_tail(z: float) -> Probability:
    """Return P(Z ≥ z) for a standard normal Z.

    Below `TINY`, the logarithm comes from Abramowitz and Stegun's series 26.2.12:

        P(Z ≥ z) ≈ density(z) / z · (1 - 1/z² + 3/z⁴ - 15/z⁶ + ...)
    """
    probability = 0.5 * math.erfc(z * math.sqrt(0.5))
    if not probability < TINY:
        return probability, 0.0
    r = 1 / (z * z)
    series = -r * (1 - 3 * r * (1 - 5 * r * (1 - 7 * r * (1 - 9 * r))))
    return probability, -z * z / 2 - math.log(z) - LOG_SQRT_2PI + math.log1p(series)


@inlined
def log_normal_tail(z: float) -> float:
    """Return log P(Z ≥ z) for a standard normal Z."""
    probability, logarithm = normal_tail(z)
    return logarithm if probability < TINY else math.log(probability)


@leaf
def log_chi_square_tail(statistic: float, freedom: int) -> float:
    """Return log P(χ² ≥ statistic), for a whole number of degrees of freedom.

    It uses the finite series of Abramowitz and Stegun, 26.4.4 and 26.4.5. With h as half the
    statistic, the tail is e^-h·Σ h^a / Γ(a + 1), in whole steps of a from 0 or ½ up to
    freedom/2 - 1. An odd number of degrees of freedom adds erfc(√h). Each term follows from the
    one before, and the sum is scaled down whenever it nears overflow.
    """
    if math.isnan(statistic):
        return math.nan
    half, is_odd = statistic / 2, freedom % 2
    term, total, log_scale = 2 * math.sqrt(half / math.pi) if is_odd else 1.0, 0.0, -half
    for twice_power in range(is_odd, freedom - 1, 2):
        total += term
        term *= half / (twice_power / 2 + 1)
        if total > 1 / _SERIES_SCALE:
            term, total = term * _SERIES_SCALE, total * _SERIES_SCALE
            log_scale -= math.log(_SERIES_SCALE)
    logarithm = log_scale + math.log(total)
    if is_odd:
        logarithm = log_add(logarithm, LOG_2 + log_normal_tail(math.sqrt(statistic)))
    return min(logarithm, 0.0)


@gufunc("(points), (points) -> (points)")
def log_chi_square_tails(statistics: Array, freedoms: Array, logarithms: Array) -> None:
    """Fill `logarithms` with log P(χ² ≥ statistic), for the whole degrees of freedom given."""
    for i in range(len(statistics)):
        logarithms[i] = log_chi_square_tail(statistics[i], int(np.int64(freedoms[i])))
