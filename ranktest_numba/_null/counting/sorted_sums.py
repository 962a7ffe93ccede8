"""A distribution as the list of values that it takes, for sums that lie on no common lattice."""

import math
from typing import NamedTuple

import numpy as np

from ..._common.types import Array
from ..._runtime.jit import inlined, kernel, template
from ..probability import log_add


class Sums(NamedTuple):
    values: Array  # Ascending.
    log_probabilities: Array


@template
def convolve(a: Sums, b: Sums, grain: float) -> Sums:
    short, long = (a, b) if len(a.values) < len(b.values) else (b, a)
    length = len(long.values)
    sums = Sums(np.empty(len(short.values) * length), np.empty(len(short.values) * length))
    for i in range(len(short.values)):
        for j in range(length):
            sums.values[i * length + j] = short.values[i] + long.values[j]
            sums.log_probabilities[i * length + j] = (
                short.log_probabilities[i] + long.log_probabilities[j]
            )
    return in_order(sums, grain / 16)


@kernel
def in_order(sums: Sums, closeness: float) -> Sums:
    """Merge ascending runs until one is left. Values this close become one on the way."""
    length, runs = len(sums.values), 2
    spare = Sums(np.empty(length), np.empty(length))
    while runs > 1:
        runs = start = filled = 0
        while start < length:
            start, filled = _merge_two_runs(sums, start, length, closeness, spare, filled)
            runs += 1
        sums, spare, length = spare, sums, filled
    return Sums(sums.values[:length], sums.log_probabilities[:length])


@inlined
def _merge_two_runs(
    sums: Sums, start: int, length: int, closeness: float, merged: Sums, filled: int
) -> tuple[int, int]:
    values, log_probabilities = sums
    middle = _end_of_run(values, start, length)
    stop, i, j, last = _end_of_run(values, middle, length), start, middle, -math.inf
    while i < middle or j < stop:
        from_first = j == stop or (i < middle and values[i] <= values[j])
        k, i, j = (i, i + 1, j) if from_first else (j, i, j + 1)
        if values[k] - last <= closeness:
            merged.log_probabilities[filled - 1] = log_add(
                merged.log_probabilities[filled - 1], log_probabilities[k]
            )
        else:
            merged.values[filled] = last = values[k]
            merged.log_probabilities[filled], filled = log_probabilities[k], filled + 1
    return stop, filled


@inlined
def _end_of_run(values: Array, start: int, length: int) -> int:
    stop = min(start + 1, length)
    while stop < length and values[stop] >= values[stop - 1]:
        stop += 1
    return stop
