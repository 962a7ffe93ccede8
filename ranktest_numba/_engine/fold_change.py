"""Fold changes from means."""

import math

import numpy as np

from .._common.types import Array

_SCANPY_PSEUDOCOUNT = 1e-9


def log2_fold_change(mean: Array, mean_other: Array, log1p_base: float | None) -> Array:
    """A ratio with a negative mean in it would not say which side is larger, so it is NaN."""
    with np.errstate(all="ignore"):
        if log1p_base is None:
            change = np.log2(mean / mean_other)
        else:
            change = scanpys_fold_change(mean, mean_other, log1p_base)
        return np.where((mean < 0) | (mean_other < 0), np.nan, change)


def scanpys_fold_change(mean: Array, mean_other: Array, base: float) -> Array:
    """For means of logarithms of 1 + x."""
    with np.errstate(all="ignore"):
        own, other = (np.expm1(m * math.log(base)) for m in (mean, mean_other))
    return scanpys_log2_ratio(own, other)


def scanpys_log2_ratio(mean: Array, mean_other: Array) -> Array:
    with np.errstate(all="ignore"):
        own, other = mean + _SCANPY_PSEUDOCOUNT, mean_other + _SCANPY_PSEUDOCOUNT
        return np.asarray(np.log2(own / other))


def log2_fold_change_of_logs(mean: Array, mean_other: Array, base: float) -> Array:
    """The ratio of the geometric means."""
    with np.errstate(all="ignore"):
        return np.asarray((mean - mean_other) * math.log2(base))
