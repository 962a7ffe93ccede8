"""Divides slices into batches, the units of work for threads, and says when threads are worthwhile.

The sizes and costs here are empirical. The row "one thread" of benchmarks/routes.py measures what
small calls gain by staying on one thread. benchmarks/dense.py and benchmarks/scans.py time whole
calls on dense and on sparse data.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..._jit.lanes import WIDTH
from ..._jit.ranges import split_evenly
from ..._types import Array
from .source import Source

MOST_SLICES = 2**17
"""The default limit on the number of slices in a batch.

More would push the batch's ranks and statistics out of the cache. Fewer would make threads queue
for the GIL.
"""

FEWEST_VALUES_FOR_THREADS = 2**19
"""The least work, in dense values to rank, for which a second thread saves more than it costs."""

_COST_OF_A_STORED_VALUE = 8
"""The cost of ranking one stored value of a sparse slice, in dense values."""

_COST_OF_A_TEST = 16
"""The cost of one test with the cheapest p-value, apart from its ranking, in dense values."""

_DENSE_VALUES = 2**20
"""The number of values that a dense batch should hold."""

_SPARSE_VALUES = 2**19
"""The number of stored values that a sparse batch should hold."""


def batches_of(
    sources: Sequence[Source], threads: int, copies: int = 1, most: int = MOST_SLICES
) -> list[slice]:
    """Return batches of about `most` slices or fewer, which go by stored values if all are sparse.

    `copies` is how many copies of a dense batch are in memory while it is worked on.
    """
    if (stored := stored_per_slice(sources)) is None:
        length = copies * sum(source.shape[1] for source in sources)
        return dense_batches(sources[0].shape[0], length, threads, most)
    costs = np.maximum(stored, _SPARSE_VALUES // most)  # Even an empty slice has a cost.
    return split_evenly(costs, math.ceil(costs.sum() / (_SPARSE_VALUES * threads)) * threads)


def dense_batches(count: int, length: int, threads: int, most: int = MOST_SLICES) -> list[slice]:
    """Return batches of equal size, but for the last, that cover `count` slices of `length` values.

    The size aims at the same number of batches for each thread, so that all stay busy to the end.
    It is limited to `most` slices, but then rounded up to fill the vector lanes, so it may exceed
    `most` by a few.
    """
    fitting = _DENSE_VALUES // max(length, 1)
    # Fill the vector lanes, if twice the usual memory will do it.
    width = min(most, max(fitting, min(2 * fitting, WIDTH), 1))
    batches = math.ceil(count / (width * threads)) * threads
    width = math.ceil(count / max(batches, 1))
    if width > WIDTH and most > WIDTH:
        width = math.ceil(width / WIDTH) * WIDTH
    return [slice(start, min(start + width, count)) for start in range(0, count, max(width, 1))]


def are_worth_threads(sources: Sequence[Source], tests: int) -> bool:
    """Return whether the work would repay a second thread, even with the cheapest p-values.

    The work is to rank all of `sources` and to make `tests` tests. Its unit is the ranking of one
    dense value.
    """
    stored, dense = stored_per_slice(sources), sum(math.prod(source.shape) for source in sources)
    ranking = dense if stored is None else _COST_OF_A_STORED_VALUE * stored.sum()
    return bool(ranking + _COST_OF_A_TEST * tests >= FEWEST_VALUES_FOR_THREADS)


def stored_per_slice(sources: Sequence[Source]) -> Array | None:
    """Return the sum of the sources' `stored` counts, or None unless they all have them."""
    counts = [source.stored for source in sources if source.stored is not None]
    return sum(counts[1:], counts[0]) if len(counts) == len(sources) else None
