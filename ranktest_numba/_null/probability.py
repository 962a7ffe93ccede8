"""Probabilities that outlive underflow.

A `Probability` is a probability and its logarithm. The logarithm may be left as 0 unless the
probability is below TINY. Tables hold probabilities times SCALE, which reaches 2^-2000.
"""

import math

import numpy as np

from .._common.types import Array, Probability
from .._runtime.jit import inlined, kernel, leaf

TINY = 1e-290
SCALE_BITS = 1000
SCALE = 2.0**SCALE_BITS
LOG_2 = math.log(2)
LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)

_FEW_SUCCESSES = 16
_SMALL_LOG_FACTORIALS = np.array([math.lgamma(n + 1) for n in range(1024)])
_SMALL_LOGS = np.log(np.arange(1, 1025))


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
def mirror_unless(direct: bool, probability: Probability) -> Probability:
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
