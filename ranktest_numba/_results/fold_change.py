"""Fold changes from means."""

import math

import numpy as np

from .._runtime.types import Array

_SCANPY_PSEUDOCOUNT = 1e-9


def log2_fold_change(mean: Array, mean_other: Array, log1p_base: float | None) -> Array:
    """With a base, the means are of logarithms of 1 + x, and the formula is scanpy's.

    A ratio with a negative mean in it would not say which side is larger, so it is NaN.
    """
    own, other = mean, mean_other
    with np.errstate(all="ignore"):
        if log1p_base is not None:
            scale = math.log(log1p_base)
            own, other = (np.expm1(side * scale) + _SCANPY_PSEUDOCOUNT for side in (own, other))
        return np.where((mean < 0) | (mean_other < 0), np.nan, np.log2(own / other))


def log2_fold_change_of_logs(mean: Array, mean_other: Array, base: float) -> Array:
    """The ratio of the geometric means."""
    with np.errstate(all="ignore"):
        return np.asarray((mean - mean_other) * math.log2(base))
