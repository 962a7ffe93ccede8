"""Adjustments that need only the p-values."""

import math

import numpy as np

from .._data.sources.batches import FEWEST_VALUES_FOR_THREADS, dense_batches
from .._jit.gufunc import gufunc
from .._jit.interpreter import interpreted_if
from .._jit.threads import LONGEST_QUICK_SORT, run_interruptibly, run_tasks, thread_count
from .._options import BONFERRONI, BY, HOLM
from .._types import Array

_COPIES = 4
_MOST_INTERPRETED = 100
_COST_OF_A_PVALUE = 8
"""In dense values ranked."""


def adjust_over(pvalues: Array, axes: tuple[int, ...], method: int, workers: int | None) -> Array:
    """A family reaches along these axes."""
    others = [axis for axis in range(pvalues.ndim) if axis not in axes]
    order = [*others, *axes]
    moved, families = pvalues.transpose(order), math.prod(pvalues.shape[axis] for axis in others)
    rows = moved.reshape(families, math.prod(moved.shape[len(others) :]))
    adjusted = _adjust_rows(rows, method, workers).reshape(moved.shape)
    return adjusted.transpose([order.index(axis) for axis in range(pvalues.ndim)])


def _adjust_rows(pvalues: Array, method: int, workers: int | None) -> Array:
    adjusted = np.empty(pvalues.shape)

    def process(batch: slice) -> None:
        rows = np.fmin(pvalues[batch], math.inf, order="C")  # A NaN would slow NumPy's argsort.
        _adjust(rows, np.argsort(rows), method, adjusted[batch])

    are_many = _COST_OF_A_PVALUE * pvalues.size >= FEWEST_VALUES_FOR_THREADS
    threads = thread_count(workers) if are_many else 1
    blocks = dense_batches(len(pvalues), _COPIES * pvalues.shape[1], threads)
    with interpreted_if(pvalues.size <= _MOST_INTERPRETED):
        run_interruptibly(
            lambda: run_tasks(process, blocks, threads), pvalues.shape[1] > LONGEST_QUICK_SORT
        )
    return adjusted


@gufunc("(families, tests), (families, tests), () -> (families, tests)")
def _adjust(pvalues: Array, orders: Array, method: int, adjusted: Array) -> None:
    """Benjamini and Hochberg (1995), Benjamini and Yekutieli (2001), Holm (1979)."""
    controls_any_error = (method == HOLM) | (method == BONFERRONI)
    for row in range(len(pvalues)):
        p, order, out = pvalues[row], orders[row], adjusted[row]
        m = len(p)
        while m and p[order[m - 1]] == math.inf:
            m -= 1
            out[order[m]] = math.nan
        if controls_any_error:
            running = 0.0
            for i in range(m):
                running = max(running, p[order[i]] * (m - i if method == HOLM else m))
                out[order[i]] = min(running, 1.0)
        else:
            dependence = running = 1.0
            for i in range(2, m + 1 if method == BY else 0):
                dependence += 1 / i
            for i in range(m - 1, -1, -1):
                running = min(running, p[order[i]] * (dependence * m / (i + 1)))
                out[order[i]] = running
