"""Short slices: eight side by side in vector lanes, through a sorting network."""

from collections.abc import Callable

import numpy as np

from ..._common.types import Array
from ..._runtime.gufunc import Gufunc, gufunc
from ..._runtime.jit import inlined
from ..._runtime.lanes import WIDTH, aligned_empty, read, repeat, store
from .keys import MISSING, Slices, difference_keys, value_keys
from .network import sort_tile
from .walk import walk


def _ranker(fill_tile: Callable[[Slices, int, Array], None]) -> Gufunc[[Slices, int, Array]]:
    @gufunc("slices, () -> (slices)", variant=fill_tile.__name__)
    def rank_short(slices: Slices, length: int, ranks: Array) -> None:
        tile = aligned_empty((length + 1) * WIDTH, np.int64)
        store(tile, length * WIDTH, repeat(MISSING))
        keys = tile[: length * WIDTH].reshape((length, WIDTH))
        for first in range(0, len(ranks), WIDTH):
            fill_tile(slices, first, tile)
            sort_tile(tile, length)
            walk(keys, 0, ranks[first:])

    return rank_short


# A tile gets the keys of the eight slices from `first` on, one vector for each observation.


@inlined
def _fill_with_values(slices: Slices, first: int, tile: Array) -> None:
    x, y = slices.x.T, slices.y.T
    for row in range(len(x)):
        store(tile, row * WIDTH, value_keys(read(x, row, first), 1))
    for row in range(len(y)):
        store(tile, (len(x) + row) * WIDTH, value_keys(read(y, row, first), 0))


@inlined
def _fill_with_differences(slices: Slices, first: int, tile: Array) -> None:
    x, y = slices.x.T, slices.y.T
    for row in range(len(x)):
        store(tile, row * WIDTH, difference_keys(x, y, row, first))


RANKERS = {False: _ranker(_fill_with_values), True: _ranker(_fill_with_differences)}
"""By whether the slices are paired. A call compiles only the one that it uses."""
