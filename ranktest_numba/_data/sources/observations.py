"""Divides a source by its observations, so that work on one subset need not read the others."""

from collections.abc import Iterator

import numpy as np

from ..._jit.ranges import starts_from_lengths
from ..._types import Array
from .batches import dense_batches
from .source import Columns, DenseSource, Source
from .sparse import SparseSource
from .tables import stack_rows

_MOST_VALUES_KEPT = 2**22
"""The most values to copy into memory. The bound is a choice: as float64, they take 32 MiB."""


def by_subset(
    source: Source, observations: Array, codes: Array, subsets: range
) -> Iterator[tuple[int, Source, Array]]:
    """Yield each of the `subsets`, a source with its values, and the observations in that source.

    `observations` has the ascending positions, in the whole input, of those that `source` holds,
    and `codes` has the subset of each. The range of subsets is halved again and again, and each
    half is copied if it is small enough. So a value is copied about log2(subsets) times.
    """
    kept = np.flatnonzero((codes >= subsets.start) & (codes < subsets.stop))
    if source.values_per_slice().sum() * (len(kept) / max(len(codes), 1)) <= _MOST_VALUES_KEPT:
        source, observations, codes = _copy_of(source, kept), observations[kept], codes[kept]
    if len(subsets) == 1:
        yield subsets.start, source, observations
        return
    for half in (subsets[: len(subsets) // 2], subsets[len(subsets) // 2 :]):
        yield from by_subset(source, observations, codes, half)


def _copy_of(source: Source, kept: Array) -> Source:
    """Return a source in memory, with only the observations at the ascending positions `kept`."""
    if len(kept) == source.shape[1] or not source.shape[0]:
        return source.take(slice(None))
    places = np.full(source.shape[1], -1, np.int32)
    places[kept] = np.arange(len(kept))
    dense: list[Array] = []
    sparse: list[tuple[Array, Array, Array]] = []
    for band in map(source.load, source.bands()):
        if band.stored is None:
            dense += [band.dense(batch)[:, kept] for batch in dense_batches(*band.shape, 1)]
            continue
        starts, rows, values = band.columns(slice(None))
        entries = np.flatnonzero(places[rows] >= 0)
        sparse.append(
            (np.diff(np.searchsorted(entries, starts)), places[rows[entries]], values[entries])
        )
    if dense:
        sizes = None if source.float_sizes is None else source.float_sizes[:, kept]
        return DenseSource(stack_rows(dense, len(kept)), "`data`", float_sizes=sizes)
    lengths, rows, values = map(np.concatenate, zip(*sparse, strict=True))
    return SparseSource(
        Columns(starts_from_lengths(lengths), rows, values), len(kept), is_canonical=True
    )
