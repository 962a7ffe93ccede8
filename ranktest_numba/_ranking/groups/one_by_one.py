"""For scans that rank each comparison as one of the two tests would: those of one size at once."""

from functools import partial

import numpy as np

from ..._jit.ranges import slice_if_consecutive, starts_from_lengths
from ..._types import Array
from ..ranks import RANKS, Patterns, Ranked


def gather_samples(values: Array, rows: Array) -> Array:
    """A slice for each row of `rows` and each row of `values`, the latter the faster.

    It is a view if one will do, or else a copy in whichever layout is quicker to make.
    """
    (samples, length), chosen = rows.shape, slice_if_consecutive(rows.T.ravel())
    if isinstance(chosen, slice) or values.strides[0] < values.strides[1] or samples > 1:
        return values.T[chosen].reshape(length, samples * len(values)).T
    return values.take(chosen, axis=1)


def join_comparisons(batches: list[Ranked], comparisons: list[Array], slices: int) -> Ranked:
    """Each batch has the same slices, for each of its comparisons in turn."""
    width = sum(map(len, comparisons))
    if width == 1:
        return batches[0]
    ranks = np.empty((slices, 1, width), RANKS)
    for batch, own in zip(batches, comparisons, strict=True):
        ranks[:, 0, own] = batch.ranks.reshape(len(own), slices).T
    return Ranked(ranks, partial(_find_patterns, batches, comparisons, slices))


def _find_patterns(
    batches: list[Ranked], comparisons: list[Array], slices: int, chosen: Array
) -> Patterns:
    """Positions are turned into those of the batches, laid end to end."""
    turn_of = np.argsort(np.concatenate(comparisons))
    own_slices, own_comparisons = np.divmod(chosen, len(turn_of))
    positions = turn_of[own_comparisons] * slices + own_slices
    order, firsts = (
        np.argsort(positions),
        starts_from_lengths(np.array([*map(len, comparisons)])) * slices,
    )
    by_batch = np.split(order, np.searchsorted(positions[order], firsts[1:-1]))
    starts, sizes, filled = np.empty_like(chosen), [], 0
    for batch, first, own in zip(batches, firsts, by_batch, strict=False):
        if len(own):
            patterns = batch.find_patterns(positions[own] - first)
            starts[own], filled = filled + patterns.starts, filled + len(patterns.sizes)
            sizes.append(patterns.sizes)
    return Patterns(starts, np.concatenate(sizes))
