"""Batcher's (1968) sorting networks, on a tile that holds one slice in each vector lane.

His odd-even network sorts runs of sixteen rows, and his bitonic one merges them. Loads and stores
would bound its speed, so it takes three layers at once, on eight rows that stay in registers.

Short slices: eight side by side in vector lanes, through a sorting network.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ..._jit.decorators import inlined, template
from ..._jit.gufunc import Gufunc, gufunc
from ..._jit.lanes import WIDTH, aligned_empty, in_registers, read, repeat, store
from ..._types import Array
from .keys import MISSING, Slices, difference_keys, value_keys, walk

_RUN, _AT_ONCE = 16, 8


def _merging(low: range, high: range) -> Iterator[tuple[int, int]]:
    if len(low) * len(high) == 1:
        yield low[0], high[0]
    elif low and high:
        yield from _merging(low[::2], high[::2])
        yield from _merging(low[1::2], high[1::2])
        odd, even = [*low[::2], *high[::2]], [*low[1::2], *high[1::2]]
        yield from zip(even, odd[1:], strict=False)


def _sorting(rows: range) -> Iterator[tuple[int, int]]:
    if len(rows) > 1:
        half = 2 ** ((len(rows) - 1).bit_length() - 1)
        yield from _sorting(rows[:half])
        yield from _sorting(rows[half:])
        yield from _merging(rows[:half], rows[half:])


def _halving(distances: tuple[int, ...]) -> list[tuple[int, int]]:
    return [(i, i + apart) for apart in distances for i in range(_AT_ONCE) if not i & apart]


_sort_run = in_registers(list(_sorting(range(_RUN))))
# A merge first compares each row with its mirror image. Each half is then bitonic, and is halved.
_mirror_and_halve = in_registers([(0, 7), (1, 6), (2, 5), (3, 4), *_halving((2, 1))])
_halve = in_registers(_halving((4, 2, 1)))


@template
def sort_tile(tile: Array, length: int) -> None:
    """One more row follows these, with the largest key. It pads them to a power of two."""
    for start in range(0, length, _RUN):
        _sort_run(tile, start, start + _RUN // 2, 1, length)
    half = _RUN
    while half < length:
        for start in range(0, length - half, 2 * half):
            step, stop = 2 * half // _AT_ONCE, min(start + 2 * half, length)
            for i in range(step):
                _mirror_and_halve(tile, start + i, start + half + step - 1 - i, step, length)
            while step > 1:
                step = max(step // _AT_ONCE, 1)  # The last pass may repeat a layer, to no effect.
                for first in range(start, stop, _AT_ONCE * step):
                    for row in range(first, min(first + step, stop)):
                        _halve(tile, row, row + _AT_ONCE // 2 * step, step, length)
        half *= 2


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
