"""Lets a scan rank its comparisons as plain samples, as `mannwhitneyu` and `wilcoxon` do.

`gather_samples` turns comparisons of one size into a batch of slices. Once the batches are ranked,
`join_comparisons` puts their ranks into the order of a scan. Matched scans work this way, and dense
scans of two groups gather their samples too.
"""

from functools import partial

import numpy as np

from ..._data import buffers
from ..._jit.gufunc import gufunc
from ..._jit.ranges import slice_if_consecutive, starts_from_lengths
from ..._types import Array
from ..ranks import RANKS, Patterns, Ranked
from ..sorting.in_lanes import Matrix

_GATHERED = np.float64, np.float32, np.int64, np.int32
"""The usual dtypes, which are gathered into reused buffers. Each compiles a small kernel.

That matters where the allocator gives freed memory back at once, as it does on Dask's workers.
"""


def gather_samples(values: Array, rows: Array) -> Array:
    """Return a matrix with one row for each sample and feature.

    `values` is shaped (features, observations), and each row of `rows` lists the observations of
    one sample. Row s·features + f of the result has sample s of feature f. The result is a view if
    one will do, and otherwise a copy in whichever memory order is quicker to make.
    """
    if len(values) == 1 and len(rows) > 1:
        return values.ravel().take(rows)
    (samples, length), chosen = rows.shape, slice_if_consecutive(rows.T.ravel())
    if isinstance(chosen, slice) or np.ma.isMaskedArray(values) or values.dtype not in _GATHERED:
        gathered = values.T[chosen]
    elif values.strides[0] < values.strides[1] or samples > 1:
        gathered = buffers.empty((len(chosen), len(values)), values.dtype)
        _copy_rows(Matrix(values.T), chosen.astype(np.int64, copy=False), gathered)
    else:
        gathered = buffers.empty((len(values), len(chosen)), values.dtype)
        # In its default mode, `take` would write to a buffer of its own first.
        return values.take(chosen, axis=1, out=gathered, mode="wrap")
    return gathered.reshape(length, samples * len(values)).T


@gufunc("matrix, (chosen) -> (chosen, observations)")
def _copy_rows(matrix: Matrix, chosen: Array, copies: Array) -> None:
    """Fill `copies` with the chosen rows. NumPy's `take` would first copy the whole matrix."""
    for i in range(len(chosen)):
        row, copy = matrix.values[chosen[i]], copies[i]
        for j in range(len(copy)):
            copy[j] = row[j]


def join_comparisons(batches: list[Ranked], comparisons: list[Array], slices: int) -> Ranked:
    """Return the ranks of several batches as one `Ranked`, shaped (slices, 1, comparisons).

    `comparisons[i]` lists the comparisons that `batches[i]` holds. That batch has `slices` records
    for the first of them, then as many for the second, and so on.
    """
    width = sum(map(len, comparisons))
    if width == 1:
        return batches[0]
    ranks = buffers.empty((slices, 1, width), RANKS)
    for batch, held in zip(batches, comparisons, strict=True):
        ranks[:, 0, held] = batch.ranks.reshape(len(held), slices).T
    return Ranked(ranks, partial(_find_patterns, batches, comparisons, slices))


def _find_patterns(
    batches: list[Ranked], comparisons: list[Array], slices: int, chosen: Array
) -> Patterns:
    """Return the tie patterns at the positions `chosen` in the flattened joined ranks.

    Each position is converted to one in the batches, as if they were laid end to end. Each batch is
    then asked for its share, in the ascending order that it requires.
    """
    place_of_comparison = np.argsort(np.concatenate(comparisons))
    chosen_slices, chosen_comparisons = np.divmod(chosen, len(place_of_comparison))
    positions = place_of_comparison[chosen_comparisons] * slices + chosen_slices
    order, firsts = (
        np.argsort(positions),
        starts_from_lengths(np.array([*map(len, comparisons)])) * slices,
    )
    by_batch = np.split(order, np.searchsorted(positions[order], firsts[1:-1]))
    starts, sizes, filled = np.empty_like(chosen), [], 0
    for batch, first, in_batch in zip(batches, firsts, by_batch, strict=False):
        if len(in_batch):
            patterns = batch.find_patterns(positions[in_batch] - first)
            starts[in_batch], filled = filled + patterns.starts, filled + len(patterns.sizes)
            sizes.append(patterns.sizes)
    return Patterns(starts, np.concatenate(sizes))
