"""Short slices: eight side by side in vector lanes, through a sorting network."""

import numpy as np

from .._runtime.jit import gufunc, inlined
from .._runtime.lanes import WIDTH, aligned_empty, read, store
from .._runtime.types import Array
from .keys import MISSING, difference_keys, value_keys, walk
from .network import sort_tile, tile_size

LONGEST = 2048


@gufunc("(k,m),(k,n),(c,two),()->(k)", strided=2)
def summarise_short(x: Array, y: Array, network: Array, paired: bool, summaries: Array) -> None:
    length = x.shape[1] if paired else x.shape[1] + y.shape[1]
    tile = aligned_empty(tile_size(length), np.int64)
    tile[length * WIDTH :] = MISSING
    keys = tile[: length * WIDTH].reshape(length, WIDTH)
    _summarise_tiles(x.T, y.T, network, paired, tile, keys, summaries)


@inlined
def _summarise_tiles(
    x: Array, y: Array, network: Array, paired: bool, tile: Array, keys: Array, summaries: Array
) -> None:
    for first in range(0, len(summaries), WIDTH):
        if paired:
            for row in range(len(x)):
                store(tile, row * WIDTH, difference_keys(x, y, row, first))
        else:
            for row in range(len(x)):
                store(tile, row * WIDTH, value_keys(read(x, row, first), 1))
            for row in range(len(y)):
                store(tile, (len(x) + row) * WIDTH, value_keys(read(y, row, first), 0))
        sort_tile(tile, network)
        walk(keys, 0, summaries[first:])
