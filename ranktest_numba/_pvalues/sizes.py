"""Slices grouped by sample sizes, which is all that some null distributions depend on."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from .._model.options import ZSPLIT, Options
from .._runtime.jit import gufunc
from .._runtime.types import Array


def by_sizes(
    summaries: Array, chosen: Array, options: Options, split_zeros_count: bool = True
) -> Iterator[tuple[tuple[int, ...], Array]]:
    """Each distinct (pairs,) or (smaller, larger), with the ascending slices that have it."""
    keys, varies = np.empty_like(chosen), np.zeros(1, np.int64)
    with_zeros = split_zeros_count and options.zero_method == ZSPLIT
    _size_keys(summaries, chosen, options.paired, with_zeros, keys, varies)
    bounds = [0, len(keys)]
    if varies[0]:
        order = np.argsort(keys, kind="stable")
        keys, chosen = keys[order], chosen[order]
        bounds[1:1] = np.flatnonzero(np.diff(keys)) + 1
    for start, stop in pairwise(bounds):
        key = int(keys[start])
        yield (key,) if options.paired else divmod(key, 2**32), chosen[start:stop]


@gufunc("(k),(c),(),()->(c),(v)")
def _size_keys(
    summaries: Array, chosen: Array, paired: bool, with_zeros: bool, keys: Array, varies: Array
) -> None:
    differences = 0
    for i in range(len(chosen)):
        summary = summaries[np.uint64(chosen[i])]
        if paired:
            keys[i] = summary.n1 + summary.n2 + summary.zeros * with_zeros
        else:
            keys[i] = min(summary.n1, summary.n2) << 32 | max(summary.n1, summary.n2)
        differences |= keys[i] ^ keys[0]
    varies[0] = differences
