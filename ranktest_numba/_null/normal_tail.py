"""The upper tail of the standard normal distribution."""

import math

import numpy as np

from .._common.types import Array, Probability
from .._runtime.jit import inlined, leaf
from .probability import LOG_SQRT_2PI, TINY

_NODES_PER_UNIT = 64
_REACH = 5
_TERMS = 8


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
