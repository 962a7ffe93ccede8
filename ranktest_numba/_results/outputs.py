"""The arrays that outlive a block."""

import numpy as np

from .._runtime.jit import gufunc
from .._runtime.records import METHOD_NAMES
from .._runtime.types import Array

_METHOD_NAMES = np.array(METHOD_NAMES)

FIELDS = {
    "statistic": np.float64,
    "pvalue": np.float64,
    "log_pvalue": np.float64,
    "z": np.float64,
    "effect": np.float64,
    "method": np.uint8,
    "n1": np.int32,
    "n2": np.int32,
}
"""For pairs, n1 counts them all, n2 is not kept, and `effect` is the rank-biserial correlation."""


def allocate(count: int, with_z: bool, paired: bool) -> dict[str, Array]:
    """Fields that are not wanted are empty."""
    unused = {"z": not with_z, "effect": not paired, "n2": paired}
    # Few logarithms are ever written, and zeros that are never touched take no memory.
    return {
        name: (np.zeros if name == "log_pvalue" else np.empty)(
            0 if unused.get(name) else count, kind
        )
        for name, kind in FIELDS.items()
    }


def collect(summaries: Array, start: int, outputs: dict[str, Array]) -> None:
    _collect(summaries, start, *outputs.values())


@gufunc("(k),()->(s),(s),(s),(a),(b),(s),(s),(c)")
def _collect(
    summaries: Array, start: int, statistic: Array, pvalue: Array, log_pvalue: Array, z: Array,
    effect: Array, method: Array, n1: Array, n2: Array,
) -> None:  # fmt: skip
    for i in range(len(summaries)):
        summary, at = summaries[i], np.uint64(start + i)
        statistic[at], pvalue[at], method[at] = summary.statistic, summary.pvalue, summary.method
        if summary.log_pvalue:
            log_pvalue[at] = summary.log_pvalue
        if len(z):
            z[at] = summary.z
        if len(n2):
            n1[at], n2[at] = summary.n1, summary.n2
        else:
            n1[at] = summary.n1 + summary.n2 + summary.zeros
            effect[at] = summary.deviation / summary.total


def complete_log(pvalue: Array, kept: Array) -> Array:
    """Logarithms were kept only where log(pvalue) would not be accurate."""
    return np.where(kept != 0, kept, np.log(np.where(kept != 0, 1.0, pvalue)))[()]


def method_names(codes: Array) -> Array:
    if hasattr(codes, "map_blocks"):
        lazy: Array = codes.map_blocks(method_names, dtype=_METHOD_NAMES.dtype)
        return lazy
    return _METHOD_NAMES[codes]


def auc_of(statistic: Array, n1: Array, n2: Array) -> Array:
    share: Array = statistic / np.maximum(n1.astype(np.float64) * n2, 1)
    return share
