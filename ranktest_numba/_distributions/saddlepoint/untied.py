"""Finds the saddlepoint of a test without ties in closed form, at a cost that ignores its size.

With h(x) = log(sinh(x) / x), the cumulant function of the deviation is a sum over whole numbers i:

    k values against m:  Σ h((m + i)·t) - h(i·t), for i from 1 to k  (Mann and Whitney 1947)
    n pairs:             Σ h(2i·t) - h(i·t),      for i from 1 to n

Each sum is replaced by its integral, by the midpoint rule. See "Without ties" in
docs/derivations.md.
"""

import math

from ..._jit.decorators import inlined, leaf
from ..probability import log_normal_tail
from ..relabellings import SIGN_FLIPS
from .skovgaard import doubt_of

_SERIES_OF_H = (1 / 6, -1 / 180, 1 / 2835, -1 / 37800, 1 / 467775, -691 / 3831077250)
"""The coefficients of x², x⁴ and so on in h(x). That of x^k is 2^k·B_k / (k·k!), by Bernoulli."""

_END_OF_SERIES = 0.5
"""Below this, h comes from its series. The two forms of its integral agree there to 1e-12."""

_MOST_ITERATIONS = 50
"""A safeguard on the number of Newton steps."""


@leaf
def untied_tail(n: int, picks: int, z: float) -> tuple[float, float, float]:
    """Approximate the tail beyond the positive z-score `z`, for `n` untied values.

    `picks` is as in `Relabellings`, and `z` is already corrected for continuity. Return the log of
    the tail, an estimate of that log's error, and the slope of the tilt times the standard
    deviation, which is about how steeply the log falls with z. The error is infinite if `z` is
    beyond the greatest deviation. The tail comes from r*, as in `skovgaard.solve`.
    """
    most = n * (n + 1.0) / 2 if picks == SIGN_FLIPS else float(picks) * (n - picks)
    scale = math.sqrt(most * (2 * n + 1.0 if picks == SIGN_FLIPS else n + 1.0) / 3)
    target = z * scale
    if not target < most:
        return 0.0, math.inf, 0.0
    # Start at the slope of a normal sum, raised because the true one is unbounded at the end.
    slope = z / scale / math.sqrt(1 - (target / most) ** 2)
    value = mean = variance = 0.0
    for _ in range(_MOST_ITERATIONS):
        value, mean, variance = _cumulant_function(n, picks, slope)
        if (mean - target) ** 2 < 1e-4 * variance:  # Then log(tail) is within 5e-5 of its limit.
            break
        slope = max(slope - (mean - target) / variance, slope / 2)
    root = math.sqrt(2 * (slope * target - value))
    wald = math.sinh(slope) * math.sqrt(variance)  # The span of the lattice is 2.
    r_star = root + math.log(wald / root) / root
    # The midpoint rule errs by about slope / 24 at each end of a sum.
    return log_normal_tail(r_star), doubt_of(root, wald, r_star) + slope / 12, slope * scale


@inlined
def _cumulant_function(n: int, picks: int, slope: float) -> tuple[float, float, float]:
    """Return the deviation's cumulant function at `slope`, and its first two derivatives.

    The sum of h(i·t) for i up to N is about G(N + ½) - G(½), where G(a) = H(a·t) / t and H is the
    integral of h. So the function is a weighted sum of G at four `ends`.
    """
    ends, weights = (n + 0.5, n - picks + 0.5, picks + 0.5, 0.5), (1.0, -1.0, -1.0, 1.0)
    if picks == SIGN_FLIPS:
        ends, weights = (2 * n + 1.0, n + 0.5, 1.0, 0.5), (0.5, -1.0, -0.5, 1.0)
    integrals = heights = gradients = 0.0
    for i in range(4):
        integral, height, gradient = _h_with_neighbours(ends[i] * slope)
        integrals += weights[i] * integral
        heights += weights[i] * ends[i] * height
        gradients += weights[i] * ends[i] ** 2 * gradient
    value = integrals / slope
    mean = (heights - value) / slope
    return value, mean, (gradients - 2 * mean) / slope


@inlined
def _h_with_neighbours(x: float) -> tuple[float, float, float]:
    """Return the integral of h from 0 to `x`, h(x) itself, and its derivative, for a positive `x`.

    The integral involves the dilogarithm of e^(-2x). That is a short series in
    w = -log(1 - e^(-2x)), with Bernoulli numbers.
    """
    if x < _END_OF_SERIES:
        integral = height = gradient = 0.0
        power, degree = x, 2.0
        for coefficient in _SERIES_OF_H:
            gradient += coefficient * degree * power
            height += coefficient * power * x
            integral += coefficient * power * x * x / (degree + 1)
            power, degree = power * x * x, degree + 2
        return integral, height, gradient
    decay, log_2x = math.exp(-2 * x), math.log(2 * x)
    w = -math.log1p(-decay)
    v = w * w
    dilogarithm = w - v / 4 + w * v * (1 / 36 - v * (1 / 3600 - v * (1 / 211680 - v / 10886400)))
    integral = x * (x / 2 + 1 - log_2x) + (dilogarithm - math.pi**2 / 6) / 2
    return integral, x - log_2x - w, (1 + decay) / (1 - decay) - 1 / x
