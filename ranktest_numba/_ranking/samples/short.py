"""Ranks short slices eight at a time, by passing them through a sorting network.

A sorting network is a fixed list of comparators. The comparator (i, j) puts the smaller of two
elements at i and the larger at j. The list does not depend on the data, so one vector minimum and
one vector maximum apply a comparator to eight slices, with no branch.

The slices lie in a "tile": a flat array with a row of eight keys for each observation, and so with
one slice in each vector lane. `keys.py` describes the keys, and walks the sorted tile.

Both networks are Batcher's (1968). His odd-even network sorts runs of sixteen rows, and his bitonic
network merges the runs. Loads and stores would bound the speed of a merge, so it applies three
layers of comparators at once, to eight rows that stay in registers.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ..._jit.decorators import inlined, template
from ..._jit.gufunc import Gufunc, gufunc
from ..._jit.lanes import WIDTH, aligned_empty, comparator_network, read, repeat, store
from ..._types import Array
from .keys import MISSING, Slices, difference_keys, measure, value_keys, walk

LONGEST_IN_FULL_LANES = 2**15
"""Longer slices always sort one at a time, since a tile of eight (2 MiB) outgrows the cache."""

_RUN, _AT_ONCE = 16, 8
"""The rows in a run that is sorted in registers, and the 2³ rows that three layers connect."""


def _odd_even_merge(low: range, high: range) -> Iterator[tuple[int, int]]:
    """Yield the comparators that merge the sorted rows `low` with the sorted rows `high`.

    The first, third, ... rows of both are merged, and so are the second, fourth, ... rows. One
    layer of comparators between neighbours then puts the two interleaved results in order.
    """
    if len(low) * len(high) == 1:
        yield low[0], high[0]
    elif low and high:
        yield from _odd_even_merge(low[::2], high[::2])
        yield from _odd_even_merge(low[1::2], high[1::2])
        odd, even = [*low[::2], *high[::2]], [*low[1::2], *high[1::2]]
        yield from zip(even, odd[1:], strict=False)


def _odd_even_sort(rows: range) -> Iterator[tuple[int, int]]:
    """Yield the comparators that sort `rows`, by sorting two halves and merging them."""
    if len(rows) > 1:
        half = 2 ** ((len(rows) - 1).bit_length() - 1)
        yield from _odd_even_sort(rows[:half])
        yield from _odd_even_sort(rows[half:])
        yield from _odd_even_merge(rows[:half], rows[half:])


def _halving_layers(distances: tuple[int, ...]) -> list[tuple[int, int]]:
    """Return a layer of comparators on eight rows for each distance, which is a power of two.

    A bitonic sequence rises and then falls, or is a rotation of one that does. Comparing its rows
    at half its length apart leaves two bitonic halves, with the smaller values in the first. So
    layers at distances that halve down to 1 sort it.
    """
    return [(i, i + apart) for apart in distances for i in range(_AT_ONCE) if not i & apart]


# Each of these three kernels takes (tile, low, high, step, last). The first half of its rows begin
# at `low` and the second half at `high`, `step` apart. Row `last` stands for any beyond it.
_sort_run = comparator_network(list(_odd_even_sort(range(_RUN))))
# A merge of two ascending runs first compares each row with its mirror image in the other run.
# That leaves two bitonic halves, with the smaller values in the first, for halving layers to sort.
_mirror_and_halve = comparator_network([(0, 7), (1, 6), (2, 5), (3, 4), *_halving_layers((2, 1))])
_halve = comparator_network(_halving_layers((4, 2, 1)))


@template
def sort_tile(tile: Array, length: int) -> None:
    """Sort each lane of the first `length` rows of `tile`, in place.

    Row `length` must hold the largest key. It stands in for every row beyond the end, which pads
    the tile to a power of two without taking memory.

    After the first runs are sorted, each round merges neighbouring runs of `half` rows. A merge
    needs the mirror layer, and then halving layers at the distances half/2, half/4, ..., 1. Its
    first pass takes eight rows at a time, four from each run, and does the mirror layer and the
    distances 2·step and step. Each later pass divides `step` by eight, and does the distances
    4·step, 2·step and step.
    """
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


@template
def _allocate_tile(length: int) -> tuple[Array, Array]:
    """Return a tile that `sort_tile` can take, and its keys as a matrix of eight columns."""
    tile = aligned_empty((length + 1) * WIDTH, np.int64)
    store(tile, length * WIDTH, repeat(MISSING))
    return tile, tile[: length * WIDTH].reshape((length, WIDTH))


def _make_ranker(fill_tile: Callable[[Slices, int, Array], None]) -> Gufunc[[Slices, int, Array]]:
    """Return a gufunc that ranks short slices, whose keys `fill_tile` writes into a tile."""

    @gufunc("slices, () -> (slices)", variant=fill_tile.__name__)
    def rank_short(slices: Slices, length: int, ranks: Array) -> None:
        """Fill `ranks`, which has one record for each slice of `length` values or pairs."""
        tile, keys = _allocate_tile(length)
        for first in range(0, len(ranks), WIDTH):
            fill_tile(slices, first, tile)
            sort_tile(tile, length)
            walk(keys, 0, ranks[first:])

    return rank_short


@inlined
def _fill_with_values(slices: Slices, first: int, tile: Array) -> None:
    """Fill `tile` with the keys of x and then of y, for the eight slices from `first` on."""
    x, y = slices.x.T, slices.y.T
    for row in range(len(x)):
        store(tile, row * WIDTH, value_keys(read(x, row, first), 1))
    for row in range(len(y)):
        store(tile, (len(x) + row) * WIDTH, value_keys(read(y, row, first), 0))


@inlined
def _fill_with_differences(slices: Slices, first: int, tile: Array) -> None:
    """Fill `tile` with the keys of the differences, for the eight slices from `first` on."""
    x, y = slices.x.T, slices.y.T
    for row in range(len(x)):
        store(tile, row * WIDTH, difference_keys(x, y, row, first))


RANKERS = {False: _make_ranker(_fill_with_values), True: _make_ranker(_fill_with_differences)}
"""The gufuncs for unpaired (False) and paired (True) slices. A call compiles only what it uses."""


@gufunc("slices -> (slices), (slices)")
def rank_and_measure(slices: Slices, ranks: Array, spacings: Array) -> None:
    """Fill the `ranks` of paired slices, and their `SPACING` while they are still in the cache."""
    tile, keys = _allocate_tile(slices.x.shape[1])
    for first in range(0, len(ranks), WIDTH):
        _fill_with_differences(slices, first, tile)
        sort_tile(tile, len(keys))
        walk(keys, 0, ranks[first:])
        measure(slices, first, keys, 0, spacings)
