"""From the outputs that were kept to the fields that users read."""

from functools import partial

import numpy as np

from .._common.types import Array
from .._model.methods import METHODS


def complete_log(pvalue: Array, kept: Array) -> Array:
    """Logarithms were kept only where log(pvalue) would not be accurate."""
    return np.where(kept != 0, kept, np.log(np.where(kept != 0, 1.0, pvalue)))[()]


def method_names(codes: Array) -> Array:
    """A test with no result has the empty name."""
    names = np.array([METHODS[i].name if i in METHODS else "" for i in range(max(METHODS) + 1)])
    if hasattr(codes, "map_blocks"):
        lazy: Array = codes.map_blocks(partial(np.take, names), dtype=names.dtype)
        return lazy
    return names[codes]


def z_in_scan(z: Array, statistic: Array) -> Array:
    """0 for a constant feature."""
    return np.where(np.isfinite(z) | np.isnan(statistic), z, 0.0)
