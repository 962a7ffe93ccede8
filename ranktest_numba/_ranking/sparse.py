"""The two tests on sparse samples, at a cost that follows their stored values."""

import numpy as np

from .._model.columns import Columns, Grouping
from .._model.options import Options
from .._model.summaries import Ranked
from .._runtime.ranges import places_of
from .._runtime.types import Array
from .dense import rank_dense
from .groups import rank_groups
from .values import comparable


def rank_sparse_samples(x: Columns, y: Columns, grouping: Grouping) -> Ranked:
    """The rank-sum test is a scan of x stacked on y, with y as the reference."""
    starts = x.starts + y.starts
    x_places = places_of(starts[:-1], x.lengths)
    y_places = places_of(starts[:-1] + x.lengths, y.lengths)
    rows, values = np.zeros(starts[-1], np.int32), np.empty(starts[-1])
    rows[y_places] = 1  # Only the sample matters, so two rows stand for all.
    values[x_places], values[y_places] = comparable(x.values, y.values)
    return rank_groups(Columns(starts, rows, values), grouping)[0]


def two_samples(n1: int, n2: int) -> Grouping:
    return Grouping(np.arange(2, dtype=np.int32), np.array([n1, n2]), has_reference=True)


def rank_sparse_pairs(samples: list[Columns], length: int, options: Options) -> Ranked:
    """Pairs where either value is stored go in as dense ones; the others are zero differences."""
    count = len(samples[0].starts) - 1
    positions = [sample.flat_positions(length) for sample in samples]
    union = np.unique(np.concatenate(positions))
    starts = np.searchsorted(union, np.arange(count + 1) * length)
    width = int(np.diff(starts).max())

    def gather(sample: Columns, own: Array) -> Array:
        dense = np.zeros((count, width), sample.values.dtype)
        slices = own // max(length, 1)
        dense[slices, np.searchsorted(union, own) - starts[slices]] = sample.values
        return dense

    x, *y = map(gather, samples, positions)
    ranked = rank_dense(x, y[0] if y else None, options)
    ranked.summaries["zeros"] += length - width
    return ranked
