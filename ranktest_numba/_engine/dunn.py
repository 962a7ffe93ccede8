"""Makes Dunn's (1964) test from the stored fields of a Kruskal-Wallis test.

It is the weighted sum of two groups' rank sums with the weights 1/n1 and -1/n2. All the other
groups have the weight 0, so they count as one. See "Tests of several groups" in
docs/derivations.md.
"""

from functools import partial
from itertools import product

import numpy as np

from .._inference.groups.batch import GroupBatch
from .._inference.groups.outlines import iter_outlined_tables
from .._inference.groups.steps import find_pvalues
from .._jit.threads import run_tasks, thread_count
from .._options import ASYMPTOTIC, HAS_NAN, TWO_SIDED, Options
from .._ranking.ranks import Contrasts
from .._types import Array
from .fields import Entries

_PLAIN_TESTS_AT_ONCE, _TESTS_AT_ONCE = 2**15, 2**11
"""The most tests in a batch, for normal p-values and for any others. They change no result."""


def dunns_tests(entries: Entries, pairs: Contrasts, options: Options | None) -> tuple[Array, Array]:
    """Return the z-scores and the p-values, each with a row for each pair of groups.

    `options` are those of the omnibus test. One that kept no outlines gets normal p-values.
    """
    if options is None or "outline" not in entries:
        options = Options(TWO_SIDED, ASYMPTOTIC, omit_nans=False, refuse_nans=False)
    names = {"n", "method", "mean_rank", "group_size", "tie_correction", "outline"} & {*entries}
    stored = {name: entries[name].reshape(len(entries[name]), -1) for name in names}
    z, pvalues = np.empty((2, len(pairs.first), stored["n"].size))
    at_once = _PLAIN_TESTS_AT_ONCE if options.method == ASYMPTOTIC else _TESTS_AT_ONCE
    width = max(at_once // len(z), 1)

    def process(corner: tuple[int, int]) -> None:
        rows, tests = slice(corner[0], corner[0] + at_once), slice(corner[1], corner[1] + width)
        own = {name: values[:, tests] for name, values in stored.items()}
        batch = _batch_of(own, pairs.first[rows], pairs.second[rows])
        are_made = (
            (batch.method > HAS_NAN) & (batch.sizes[:, 0, 0] > 0) & (batch.sizes[:, 0, 1] > 0)
        )
        find_pvalues(batch, np.flatnonzero(are_made), options)
        shape = z[rows, tests].shape
        z[rows, tests], pvalues[rows, tests] = (
            batch.statistic.reshape(shape),
            batch.pvalue.reshape(shape),
        )

    corners = product(range(0, len(z), at_once), range(0, z.shape[1], width))
    run_tasks(process, list(corners), thread_count(None))
    return z, pvalues


def _batch_of(stored: Entries, first: Array, second: Array) -> GroupBatch:
    """Return the batch that compares each `first` group with its `second`, in each stored test.

    It goes by pair, and then by stored test. A constant feature or an empty group gives a z of NaN.
    """
    (n,), (correction,), mean_ranks = stored["n"], stored["tie_correction"], stored["mean_rank"]
    n1, n2, count = stored["group_size"][first], stored["group_size"][second], len(first) * len(n)
    sizes = np.stack([n1, n2, n - n1 - n2], axis=-1).reshape(count, 3)
    inverses = 1 / np.maximum(stored["group_size"], 1)
    scores = np.stack([inverses[first], -inverses[second], np.zeros(n1.shape)], axis=-1)
    variance = correction * n * (n + 1.0) / 12  # The sample variance of all the ranks.
    errors = np.sqrt(variance * (scores[..., 0] - scores[..., 1]))
    outlines = stored.get("outline", np.empty((0, len(n)))).T
    return GroupBatch(
        statistic=((mean_ranks[first] - mean_ranks[second]) / errors).ravel(),
        df=np.ones(count, np.int32),
        scores=scores.reshape(count, 3),
        sizes=sizes[:, np.newaxis],
        tie_correction=np.tile(correction, len(first))[:, np.newaxis],
        iter_tables=partial(iter_outlined_tables, outlines, sizes),
        pvalue=np.full(count, np.nan),
        log_pvalue=np.full(count, np.nan),
        method=np.tile(stored["method"][0], len(first)),
    )
