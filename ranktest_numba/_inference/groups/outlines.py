"""Keeps a test's tie pattern in a fixed width, so that Dunn's test can follow without the data.

An outline is a row of segments, in ascending order of value and padded with zeros. A positive one
is the size of a tie block. A negative one is minus the length of a run of values that are taken as
untied. It is the exact pattern wherever that fits.
"""

from collections.abc import Iterator

import numpy as np

from ..._distributions.groups.tables import Tables
from ..._jit.decorators import inlined
from ..._jit.gufunc import gufunc
from ..._jit.ranges import split_by_cost, starts_from_lengths
from ..._ranking.ranks import Ranked
from ..._ranking.sorting.in_place import sort_in_place
from ..._types import Array
from .margins import NUMBERS_AT_ONCE

_USUAL_WIDTH, _MOST_OUTSIDE, _GREATEST_WIDTH = 48, 4, 2048
"""Beyond 48 observations, a test has at most a million arrangements only if at most 4 lie outside
its largest group. Such a test is counted exactly, so it gets room for its whole pattern. Beyond
2,048 that holds only for one observation against all others, and the room would cost too much.
"""

_BIG_SHARE = 1 / 16
"""A tie block with this share of the values is always kept. All such need at most 33 segments."""


def outline_width(sizes: Array) -> int:
    """Return the number of segments to store, for groups of these sizes by group and subset."""
    n = sizes.sum(axis=0)
    outside = n - sizes.max(axis=0)
    widths = np.where((outside > 0) & (outside <= _MOST_OUTSIDE), _GREATEST_WIDTH, _USUAL_WIDTH)
    return int(np.minimum(n, widths).max(initial=1))


def fill_outlines(ranked: Ranked, chosen: Array, n: Array, outlines: Array) -> None:
    """Fill the `outlines` of the chosen tests, which have one stratum, and zero the others."""
    outlines[:] = 0
    outlines[chosen, 0] = -n[chosen]
    distinct = ranked.ranks["distinct"][:, 0, 0]
    tied = chosen[distinct[chosen] < n[chosen]]
    for run in split_by_cost(distinct[tied], NUMBERS_AT_ONCE):
        starts, blocks = ranked.find_patterns(tied[run] * ranked.ranks.shape[2])
        _outline_each(tied[run], starts, starts + distinct[tied[run]], blocks, outlines)


@gufunc("(chosen), (chosen), (chosen), (blocks) -> (tests, segments)")
def _outline_each(
    chosen: Array, starts: Array, stops: Array, blocks: Array, outlines: Array
) -> None:
    """Write the outline of each chosen test, whose pattern is a range of `blocks`."""
    are_kept = np.empty(len(blocks), np.bool_)
    keys, order = np.empty(len(blocks)), np.empty(len(blocks), np.int64)
    for i, test in enumerate(chosen):
        pattern, outline, segments = blocks[starts[i] : stops[i]], outlines[test], 0
        for block in range(len(pattern)):
            are_kept[block] = pattern[block] > 1
            segments += block == 0 or pattern[block] > 1 or pattern[block - 1] > 1
        if segments > len(outline):
            _choose_blocks(pattern, len(outline), keys, order, are_kept)
        last = -1
        for block in range(len(pattern)):
            if block == 0 or are_kept[block] or are_kept[block - 1]:
                last += 1
                outline[last] = 0
            outline[last] += pattern[block] if are_kept[block] else -pattern[block]


@inlined
def _choose_blocks(pattern: Array, width: int, keys: Array, order: Array, are_kept: Array) -> None:
    """Mark in `are_kept` the tie blocks that matter most, as many as fit `width` segments.

    The tails of a rank sum depend most on the extreme values. So after the big blocks, a block
    matters by its size relative to its distance from the nearer end.
    """
    n = before = count = 0
    for size in pattern:
        n += size
    for block in range(len(pattern)):
        size, are_kept[block] = pattern[block], False
        if size > 1:
            nearness = size / (size + min(before, n - before - size))
            keys[count] = -(1 + size / n) if size >= _BIG_SHARE * n else -nearness
            order[count], count = block, count + 1
        before += size
    sort_in_place(keys[:count], order)
    segments = 1
    for block in order[:count]:
        # The block splits its run, which leaves one more segment on each side that has any of it.
        added = int(block > 0 and not are_kept[block - 1])
        added += int(block + 1 < len(pattern) and not are_kept[block + 1])
        if segments + added <= width:
            are_kept[block], segments = True, segments + added


def iter_outlined_tables(
    outlines: Array, sizes: Array, chosen: Array
) -> Iterator[tuple[Array, Tables]]:
    """Yield runs of the `chosen` tests with their tables, which have one stratum each.

    Test i has the pattern of `outlines[i % len(outlines)]`, and groups of the sizes `sizes[i]`.
    """
    lengths = np.where(outlines > 0, 1, -outlines)
    distinct = lengths.sum(axis=1)
    outline_of = chosen % len(outlines)
    for run in split_by_cost(distinct[outline_of] + outlines.shape[1], NUMBERS_AT_ONCE):
        tests, rows = chosen[run], outline_of[run]
        blocks = np.maximum(outlines[rows], 1, dtype=np.int64).repeat(lengths[rows].ravel())
        first_stratum, first_block = np.arange(len(tests) + 1), starts_from_lengths(distinct[rows])
        own_sizes, repeats = sizes[tests].astype(np.int64), np.ones(len(tests), np.int64)
        yield tests, Tables(first_stratum, first_block, blocks, own_sizes, repeats)
