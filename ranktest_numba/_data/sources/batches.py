"""How slices are dealt into blocks, the units of work for threads."""

import math
from collections.abc import Sequence

import numpy as np

from ..._jit.lanes import WIDTH
from ..._jit.ranges import split_evenly
from ..._types import Array
from .source import Source

MOST_SLICES = 2**17
"""More would push summaries out of cache; fewer would have threads queue for the GIL."""

FEWEST_VALUES_FOR_THREADS = 2**19
"""For fewer, a second thread saves less than it costs to start."""

_COST_OF_A_STORED_VALUE = 8
_COST_OF_A_TEST = 16

_DENSE_VALUES = 2**20
_SPARSE_VALUES = 2**19


def dense_batches(count: int, length: int, threads: int, most: int = MOST_SLICES) -> list[slice]:
    """Equal blocks, as many as keep every thread busy to the end."""
    fitting = _DENSE_VALUES // max(length, 1)
    # Fill the vector lanes, if twice the usual memory will do it.
    width = min(most, max(fitting, min(2 * fitting, WIDTH), 1))
    blocks = math.ceil(count / (width * threads)) * threads
    width = math.ceil(count / max(blocks, 1))
    if width > WIDTH and most > WIDTH:
        width = math.ceil(width / WIDTH) * WIDTH
    return [slice(start, min(start + width, count)) for start in range(0, count, max(width, 1))]


def sparse_batches(stored: Array, threads: int, most: int = MOST_SLICES) -> list[slice]:
    """Blocks that hold about equally many values, and equally many blocks for each thread."""
    costs = np.maximum(stored, _SPARSE_VALUES // most)
    return split_evenly(costs, math.ceil(costs.sum() / (_SPARSE_VALUES * threads)) * threads)


def are_worth_threads(sources: Sequence[Source], tests: int) -> bool:
    """Even with the cheapest p-values. The unit of cost is the ranking of one dense value."""
    stored, dense = stored_per_slice(sources), sum(math.prod(source.shape) for source in sources)
    ranking = dense if stored is None else _COST_OF_A_STORED_VALUE * stored.sum()
    return bool(ranking + _COST_OF_A_TEST * tests >= FEWEST_VALUES_FOR_THREADS)


def stored_per_slice(sources: Sequence[Source]) -> Array | None:
    """How many values each slice has in all the sources, if every one of them is sparse."""
    counts = [source.stored for source in sources if source.stored is not None]
    return sum(counts[1:], counts[0]) if len(counts) == len(sources) else None
