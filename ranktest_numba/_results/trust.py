"""Which of a scan's significant entries owe much of their p-value to the normal approximation.

It errs on the bold side where one value, such as zero, fills most of a feature. The test is then
nearly one of a 2-by-2 table, whose tail falls as exp(-G/2), with G the likelihood-ratio statistic,
and not as exp(-z²/2) (Hoeffding 1963, theorems 1 and 4).
"""

import math

import numpy as np

from .._model.options import ASYMPTOTIC
from .._runtime.types import Array, Outputs

LEVEL = 0.05
_FACTOR = 2
"""A p-value that is too small by more than this is not trusted."""


def count_untrusted(fields: Outputs) -> int:
    chosen = (fields["adjusted"] <= LEVEL) & (fields["method"] == ASYMPTOTIC)
    n1, n2 = (fields[name][chosen].astype(np.float64) for name in ("n1", "n2"))
    z = fields.get("plain_z", fields["z"])[chosen]
    own, other = fields["fraction_nonzero"][chosen], fields["fraction_nonzero_other"][chosen]
    zeros = 1 - (n1 * own + n2 * other) / (n1 + n2)
    with np.errstate(all="ignore"):
        majority = np.fmax(zeros, _majority_by_variance(fields["statistic"][chosen], z, n1, n2))
        # Unless the majority is known to be the zeros, take the group to hold more of the others.
        towards_minority = np.where((zeros > 0.5) & (own < other), -1, 1) * np.abs(z)
        statistic = _likelihood_ratio(towards_minority, n1, n2, 1 - majority)
        return int(np.count_nonzero((majority > 0.5) & (z**2 - statistic > 2 * math.log(_FACTOR))))


def _majority_by_variance(u: Array, z: Array, n1: Array, n2: Array) -> Array:
    """A tie block with a share q of the values takes about q³ of the variance away."""
    variance, untied = ((u - n1 * n2 / 2) / z) ** 2, n1 * n2 * (n1 + n2 + 1) / 12
    return np.asarray(np.cbrt(1 - variance / untied))


def _likelihood_ratio(z: Array, n1: Array, n2: Array, minority: Array) -> Array:
    """G for the table with these margins whose Pearson statistic is z², or the nearest there is."""
    expected = np.array([n1, n1, n2, n2]) * np.array([minority, 1 - minority] * 2)
    surplus = z * np.sqrt(n1 * n2 * minority * (1 - minority) / (n1 + n2 - 1))
    surplus = np.clip(surplus, -expected[[0, 3]].min(axis=0), expected[[1, 2]].min(axis=0))
    observed = expected + np.outer([1, -1, -1, 1], surplus)
    return np.asarray(2 * np.nansum(observed * np.log(observed / expected), axis=0))
