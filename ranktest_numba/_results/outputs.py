"""The arrays that outlive a block."""

from typing import Any

import numpy as np

from .._model.options import METHOD_NAMES
from .._runtime.jit import gufunc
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

_UNUSED = {name: np.empty(0, dtype) for name, dtype in FIELDS.items()}


def fields_for(with_z: bool, paired: bool) -> dict[str, Any]:
    unused = {"z": not with_z, "effect": not paired, "n2": paired}
    return {name: dtype for name, dtype in FIELDS.items() if not unused.get(name)}


def allocate(count: int, fields: dict[str, Any]) -> dict[str, Array]:
    """Cut from one allocation: several small ones cost more in page faults than the tests do."""
    lengths = [-(-count * np.dtype(dtype).itemsize // 8) for dtype in fields.values()]
    memory, outputs = np.empty(sum(lengths), np.int64), {}
    for (name, dtype), length in zip(fields.items(), lengths, strict=True):
        outputs[name], memory = memory[:length].view(dtype)[:count], memory[length:]
    return outputs


def collect(summaries: Array, start: int, outputs: dict[str, Array]) -> None:
    _collect(summaries, start, *[outputs.get(name, unused) for name, unused in _UNUSED.items()])


@gufunc("(k),()->(s),(s),(s),(a),(b),(s),(s),(c)")
def _collect(
    summaries: Array, start: int, statistic: Array, pvalue: Array, log_pvalue: Array, z: Array,
    effect: Array, method: Array, n1: Array, n2: Array,
) -> None:  # fmt: skip
    for i in range(len(summaries)):
        summary, at = summaries[i], np.uint64(start + i)
        statistic[at], pvalue[at], method[at] = summary.statistic, summary.pvalue, summary.method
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
