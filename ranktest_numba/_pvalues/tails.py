"""How the tails of a discrete null distribution make a p-value."""

import math
from collections.abc import Callable
from typing import Any

from .._null.chance import LOG_2, TINY, log_add
from .._runtime.jit import template
from .._runtime.records import TWO_SIDED
from .._runtime.types import Chance, Record

NEARLY_CERTAIN = 0.999
"""Above this, the logarithm of a p-value is taken from the opposite tail."""


@template
def set_pvalue(
    summary: Record, deviation: int, options: Record, tail: Callable[..., Chance], null: Any
) -> None:
    """`tail(null, side, need)` must be the chance that side·deviation is at least `need`."""
    two_sided = options.alternative == TWO_SIDED
    side = (1 if deviation >= 0 else -1) if two_sided else options.alternative
    need = side * deviation
    probability, logarithm = tail(null, side, need)
    summary.log_pvalue = 0.0
    if two_sided and options.by_distance:
        opposite, log_opposite = tail(null, -side, need)
        probability, logarithm = probability + opposite, log_add(logarithm, log_opposite)
    elif two_sided:
        if probability > 0.5:  # Only then can ties make the tail towards the mean the smaller.
            probability = min(probability, tail(null, -side, -need)[0])
        probability, logarithm = 2 * probability, logarithm + LOG_2
    elif probability > NEARLY_CERTAIN:
        opposite = tail(null, -side, 1 - need)[0]
        probability, summary.log_pvalue = 1 - opposite, math.log1p(-opposite)
    summary.pvalue = min(probability, 1.0)
    if probability < TINY:
        summary.log_pvalue = logarithm
