"""Probabilities that outlive underflow.

A `Probability` is a probability and its logarithm. The logarithm may be left as 0 unless the
probability is below TINY. Tables hold probabilities times SCALE, which reaches 2^-2000.

The upper tail of the standard normal distribution.

The upper tail of the chi-square distribution.
"""

import math

import numpy as np

from .._jit.decorators import inlined, kernel, leaf
from .._jit.gufunc import gufunc
from .._types import Array, Probability

TINY = 1e-290
SCALE_BITS = 1000
SCALE = 2.0**SCALE_BITS
LOG_2 = math.log(2)
LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)

_FEW_SUCCESSES = 16
_SMALL_LOG_FACTORIALS = np.array([math.lgamma(n + 1) for n in range(1024)])
_SMALL_LOGS = np.log(np.arange(1, 1025))

_NODES_PER_UNIT = 64
_REACH = 5
_TERMS = 8


@inlined
def log_of(whole: int) -> float:
    return float(_SMALL_LOGS[whole - 1]) if whole <= len(_SMALL_LOGS) else math.log(whole)


@inlined
def from_scaled(scaled: float) -> Probability:
    probability = scaled * (1 / SCALE)
    return probability, math.log(scaled) - SCALE_BITS * LOG_2 if probability < TINY else 0.0


@inlined
def from_log(logarithm: float) -> Probability:
    return math.exp(logarithm), logarithm


@inlined
def complement_unless(direct: bool, probability: Probability) -> Probability:
    """The chance itself, or else its complement, which must not be tiny."""
    return probability if direct else (1 - probability[0], 0.0)


@leaf
def log_add(a: float, b: float) -> float:
    """log(e^a + e^b)."""
    high, low = max(a, b), min(a, b)
    return high if low == -math.inf else high + math.log1p(math.exp(low - high))


@leaf
def log_choose(n: int, k: int) -> float:
    """log C(n, k), with an absolute error of about n·log(n)·1e-16."""
    return _log_factorial(n) - _log_factorial(k) - _log_factorial(n - k)


@inlined
def _log_factorial(n: int) -> float:
    """By Stirling's series beyond the table: `math.lgamma` takes several times as long."""
    if n < len(_SMALL_LOG_FACTORIALS):
        return float(_SMALL_LOG_FACTORIALS[n])
    return (n + 0.5) * math.log(n) - n + LOG_SQRT_2PI + 1 / (12 * n)


@kernel
def log_binomial(n: int, k: int, share: float) -> float:
    """log P(k successes in n trials), accurate at any n, by Loader's (2000) saddle-point form."""
    if k == 0 or k == n:
        return n * (math.log(share) if k else math.log1p(-share))
    errors = _stirling_error(n) - _stirling_error(k) - _stirling_error(n - k)
    surplus = k - n * share
    deviance = _deviance(float(k), surplus) + _deviance(float(n - k), -surplus)
    return errors - deviance + 0.5 * math.log(n / k / (n - k)) - LOG_SQRT_2PI


@kernel
def log_binomials(n: int, first: int, last: int, share: float) -> Array:
    """`log_binomial` for k from `first` to `last`: outwards from the mode, by ratios."""
    logs, log_odds = np.empty(last - first + 1), math.log(share / (1 - share))
    mode = min(max(int(n * share), first), last) if n * share > _FEW_SUCCESSES else first
    logs[mode - first] = log_binomial(n, mode, share)
    for k in range(mode, last):
        logs[k + 1 - first] = logs[k - first] + (log_of(n - k) - log_of(k + 1) + log_odds)
    for k in range(mode, first, -1):
        logs[k - 1 - first] = logs[k - first] - (log_of(n - k + 1) - log_of(k) + log_odds)
    return logs


@inlined
def _deviance(count: float, surplus: float) -> float:
    """count·log(count / mean) - surplus, where the mean is count - surplus."""
    return -count * math.log1p(-surplus / count) - surplus


@kernel
def _stirling_error(n: int) -> float:
    if n < 30:
        return _log_factorial(n) - (n + 0.5) * log_of(n) + n - LOG_SQRT_2PI
    square = 1 / float(n) ** 2
    return (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square / 1680))) / n


def _taylor_coefficients() -> Array:
    """Of the tail about each node: its derivatives are Hermite polynomials times the density."""
    z = np.arange(-_REACH * _NODES_PER_UNIT, _REACH * _NODES_PER_UNIT + 1) / _NODES_PER_UNIT
    rows = [np.array([math.erfc(node * math.sqrt(0.5)) / 2 for node in z.tolist()])]
    previous, derivative = np.zeros_like(z), -np.exp(-z * z / 2 - LOG_SQRT_2PI)
    for k in range(1, _TERMS):
        rows.append(derivative / math.factorial(k))
        previous, derivative = derivative, -z * derivative - (k - 1) * previous
    return np.stack(rows, axis=1)


_TAYLOR = _taylor_coefficients()


@leaf
def normal_tail(z: float) -> Probability:
    """P(Z ≥ z). The far logarithm is Abramowitz and Stegun's series 26.2.12."""
    if abs(z) < _REACH:  # As accurate as erfc, and its last bits are the released ones.
        node = int((z + _REACH) * _NODES_PER_UNIT + 0.5)
        offset, probability = z - (node / _NODES_PER_UNIT - _REACH), 0.0
        for k in range(_TERMS - 1, -1, -1):
            probability = probability * offset + _TAYLOR[np.uint64(node), k]
        return probability, 0.0
    probability = 0.5 * math.erfc(z * math.sqrt(0.5))
    if not probability < TINY:
        return probability, 0.0
    r = 1 / (z * z)
    series = -r * (1 - 3 * r * (1 - 5 * r * (1 - 7 * r * (1 - 9 * r))))
    return probability, -z * z / 2 - math.log(z) - LOG_SQRT_2PI + math.log1p(series)


@inlined
def log_normal_tail(z: float) -> float:
    probability, logarithm = normal_tail(z)
    return logarithm if probability < TINY else math.log(probability)


@gufunc("(points), (points) -> (points)")
def chi_square_tail(statistics: Array, freedoms: Array, tails: Array) -> None:
    """The finite series of Abramowitz and Stegun, 26.4.4 and 26.4.5."""
    for i in range(len(statistics)):
        half, freedom = statistics[i] / 2, freedoms[i]
        total = math.erfc(math.sqrt(half)) if freedom % 2 else math.exp(-half)
        for doubled in range(2 - freedom % 2, freedom - 1, 2):
            total += math.exp(doubled / 2 * math.log(half) - half - math.lgamma(doubled / 2 + 1))
        tails[i] = 1.0 if total > 1 else total
