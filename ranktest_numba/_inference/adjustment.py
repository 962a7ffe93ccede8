"""Adjusts p-values for multiple testing, by the methods that need nothing but the p-values.

Max-t needs the data too, so it is in `max_t.py`.
"""

import math

import numpy as np

from .._data.sources.batches import FEWEST_VALUES_FOR_THREADS, dense_batches
from .._jit.gufunc import gufunc
from .._jit.threads import LONGEST_QUICK_STEP, run_interruptibly, run_tasks, thread_count
from .._options import BONFERRONI, BY, HOLM
from .._types import Array

_COPIES = 4
"""About how many arrays the size of a batch are in use: input, copy, sort order and output."""

_COST_OF_A_PVALUE = 8
"""The time to adjust one p-value, in units of the time to rank one dense value.

It is empirical, and decides only whether threads are used.
"""


def adjust_over(pvalues: Array, axes: tuple[int, ...], method: int, workers: int | None) -> Array:
    """Return the adjusted p-values, in the shape of `pvalues`.

    A family is all the p-values along `axes`, at one position on the other axes. `method` is a code
    from `ADJUSTMENTS` in `_options.py`. NaNs stay NaN, and do not count towards a family's size.
    """
    others = [axis for axis in range(pvalues.ndim) if axis not in axes]
    order = [*others, *axes]
    moved, families = pvalues.transpose(order), math.prod(pvalues.shape[axis] for axis in others)
    rows = moved.reshape(families, math.prod(moved.shape[len(others) :]))
    adjusted = _adjust_rows(rows, method, workers).reshape(moved.shape)
    return adjusted.transpose([order.index(axis) for axis in range(pvalues.ndim)])


def _adjust_rows(pvalues: Array, method: int, workers: int | None) -> Array:
    """Return the adjusted p-values of a matrix that has one family in each row."""
    adjusted = np.empty(pvalues.shape)

    def process(batch: slice) -> None:
        # NaNs become infinite, because a NaN would slow NumPy's argsort.
        rows = np.fmin(pvalues[batch], math.inf, order="C")
        _adjust(rows, np.argsort(rows), method, adjusted[batch])

    are_many = _COST_OF_A_PVALUE * pvalues.size >= FEWEST_VALUES_FOR_THREADS
    threads = thread_count(workers) if are_many else 1
    batches = dense_batches(len(pvalues), _COPIES * pvalues.shape[1], threads)
    run_interruptibly(
        lambda: run_tasks(process, batches, threads), pvalues.shape[1] > LONGEST_QUICK_STEP
    )
    return adjusted


@gufunc("(families, tests), (families, tests), () -> (families, tests)")
def _adjust(pvalues: Array, orders: Array, method: int, adjusted: Array) -> None:
    """Fill `adjusted` with the adjusted p-values of each row.

    `orders` has the argsort of each row. A missing p-value is given as infinity, and comes out as
    NaN. Let p(1), ..., p(m) be those that are not missing, in ascending order. Then p(i) becomes
    the lesser of 1 and:

        Bonferroni                        m·p(i)
        Holm (1979)                       max over j ≤ i of (m - j + 1)·p(j)
        Benjamini and Hochberg (1995)     min over j ≥ i of m·p(j) / j
        Benjamini and Yekutieli (2001)    min over j ≥ i of m·p(j) / j, times 1 + 1/2 + ... + 1/m
    """
    controls_familywise_error = (method == HOLM) | (method == BONFERRONI)
    for row in range(len(pvalues)):
        p, order, out = pvalues[row], orders[row], adjusted[row]
        m = len(p)
        while m and p[order[m - 1]] == math.inf:
            m -= 1
            out[order[m]] = math.nan
        if controls_familywise_error:
            running = 0.0
            for i in range(m):
                running = max(running, p[order[i]] * (m - i if method == HOLM else m))
                out[order[i]] = min(running, 1.0)
        else:
            harmonic_sum = running = 1.0
            for i in range(2, m + 1 if method == BY else 0):
                harmonic_sum += 1 / i
            for i in range(m - 1, -1, -1):
                running = min(running, p[order[i]] * (harmonic_sum * m / (i + 1)))
                out[order[i]] = running
