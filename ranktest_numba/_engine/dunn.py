"""Makes Dunn's (1964) test from the stored fields of a Kruskal-Wallis test.

It is the weighted sum of two groups' rank sums with the weights 1/n1 and -1/n2. All the other
groups have the weight 0, so they count as one. See "Tests of several groups" in
docs/derivations.md.
"""

from functools import partial

import numpy as np

from .._inference.groups.batch import GroupBatch
from .._inference.groups.outlines import iter_outlined_tables
from .._inference.groups.steps import find_pvalues
from .._jit.interpreter import interpreted_if
from .._jit.threads import run_tasks, thread_count
from .._options import ASYMPTOTIC, HAS_NAN, PERMUTATION, TWO_SIDED, Options
from .._ranking.ranks import Contrasts
from .._types import Array
from .fields import Entries

_TESTS_AT_ONCE = 2**12
"""The number of tests in a batch. It bounds the memory, and changes no result."""

_MOST_INTERPRETED = 1000
"""Up to this many tests, of up to this many values in all, do not wait for the compiler."""


def dunns_tests(entries: Entries, pairs: Contrasts, options: Options | None) -> tuple[Array, Array]:
    """Return the z-scores and the p-values, each with a row for each pair of groups.

    `options` are those of the omnibus test. One that kept no outlines gets normal p-values.
    """
    if options is None or "outline" not in entries:
        options = Options(TWO_SIDED, ASYMPTOTIC, omit_nans=False, refuse_nans=False)
    names = {"n", "method", "mean_rank", "group_size", "tie_correction", "outline"} & {*entries}
    stored = {name: entries[name].reshape(len(entries[name]), -1) for name in names}
    z, pvalues = np.empty((2, len(pairs.first), stored["n"].size))
    is_tiny = z.size <= _MOST_INTERPRETED and options.method != PERMUTATION
    is_tiny &= options.method == ASYMPTOTIC or stored["n"].sum() <= _MOST_INTERPRETED

    def process(start: int) -> None:
        # The pairs of a feature are consecutive, since they share its tie pattern.
        tests, pair = np.divmod(np.arange(start, min(start + _TESTS_AT_ONCE, z.size)), len(z))
        batch = _batch_of(stored, tests, pairs.first[pair], pairs.second[pair])
        are_made = (batch.method > HAS_NAN) & (batch.sizes[:, 0, :2] > 0).all(axis=1)
        with interpreted_if(is_tiny):
            find_pvalues(batch, np.flatnonzero(are_made), options)
        z[pair, tests], pvalues[pair, tests] = batch.statistic, batch.pvalue

    run_tasks(process, range(0, z.size, _TESTS_AT_ONCE), thread_count(None))
    return z, pvalues


def _batch_of(stored: Entries, tests: Array, first: Array, second: Array) -> GroupBatch:
    """Return the batch that compares each `first` group with its `second`, in one of the `tests`.

    The `tests` ascend. A constant feature or an empty group gives a z of NaN.
    """
    n, correction = stored["n"][0, tests], stored["tie_correction"][0, tests]
    n1, n2 = stored["group_size"][first, tests], stored["group_size"][second, tests]
    difference = stored["mean_rank"][first, tests] - stored["mean_rank"][second, tests]
    variance = correction * n * (n + 1.0) / 12  # The sample variance of all the ranks.
    sizes = np.stack([n1, n2, n - n1 - n2], axis=1)
    outlines = stored.get("outline", np.empty((0, 0)))[:, tests[0] : tests[-1] + 1].T
    return GroupBatch(
        statistic=difference / np.sqrt(variance * (1 / n1 + 1 / n2)),
        df=np.ones(len(tests), np.int32),
        scores=np.stack([1 / np.maximum(n1, 1), -1 / np.maximum(n2, 1), np.zeros(len(n))], axis=1),
        sizes=sizes[:, np.newaxis],
        tie_correction=correction[:, np.newaxis],
        iter_tables=partial(iter_outlined_tables, outlines, tests - tests[0], sizes),
        pvalue=np.full(len(tests), np.nan),
        log_pvalue=np.full(len(tests), np.nan),
        method=stored["method"][0, tests],
    )
