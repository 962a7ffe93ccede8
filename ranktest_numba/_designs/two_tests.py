"""The designs of `mannwhitneyu` and `wilcoxon`, whose samples are given as separate inputs."""

import numpy as np

from .._data.sources.batches import dense_batches, sparse_batches, stored_per_slice
from .._data.sources.source import Columns, Source
from .._data.values.order import as_comparable
from .._jit.ranges import expand_ranges
from .._options import Options
from .._ranking.ranks import Contrasts, Grouping, Ranked
from .._ranking.routes import rank_columns, rank_differences, rank_values
from .._types import Array
from .design import Design

_X_AGAINST_Y = Contrasts(np.array([0]), np.array([1]))


class TwoSamples(Design):
    """The design of `mannwhitneyu`, which ranks each slice of x together with that of y."""

    def batches(self, sources: list[Source], threads: int) -> list[slice]:
        if (stored := stored_per_slice(sources)) is not None:
            return sparse_batches(stored, threads)
        x, y = sources
        return dense_batches(x.shape[0], x.shape[1] + y.shape[1], threads)

    def rank(self, sources: list[Source], batch: slice, options: Options) -> Ranked:
        x, y = sources
        if x.stored is None or y.stored is None:
            return rank_values(x.dense(batch), y.dense(batch))
        # Sparse samples are a scan of x stacked on y, with y as the reference.
        codes = np.arange(2, dtype=np.int32)
        grouping = Grouping(codes, np.array([[x.shape[1], y.shape[1]]]), codes)
        return rank_columns(_stacked(x.columns(batch), y.columns(batch)), grouping, _X_AGAINST_Y)[0]


def _stacked(x: Columns, y: Columns) -> Columns:
    """Return sparse slices that each hold the stored values of x and then those of y.

    Ranking needs to know only which sample a value is from, so all of x's values get the row 0, and
    all of y's the row 1.
    """
    starts = x.starts + y.starts
    x_positions = expand_ranges(starts[:-1], x.lengths)
    y_positions = expand_ranges(starts[:-1] + x.lengths, y.lengths)
    rows, values = np.zeros(starts[-1], np.int32), np.empty(starts[-1])
    rows[y_positions] = 1
    values[x_positions], values[y_positions] = as_comparable(x.values, y.values)
    return Columns(starts, rows, values)


class Differences(Design):
    """The design of `wilcoxon`, which ranks x - y, or x itself if there is only one sample."""

    def batches(self, sources: list[Source], threads: int) -> list[slice]:
        length = sum(source.shape[1] for source in sources)
        if (stored := stored_per_slice(sources)) is not None:
            # Every slice is padded to the length of the one with the most stored values.
            length = 4 * int(stored.max(initial=0))  # The factor of 4 is empirical.
        return dense_batches(sources[0].shape[0], length, threads)

    def rank(self, sources: list[Source], batch: slice, options: Options) -> Ranked:
        length = sources[0].shape[1]
        if any(source.stored is None for source in sources):
            x, *y = (source.dense(batch) for source in sources)
        else:
            x, *y = _stored_pairs([source.columns(batch) for source in sources], length)
        ranked = rank_differences(x, y[0] if y else None, options.decimals)
        if x.shape[1] < length:  # The pairs that were left out are zero differences.
            ranked.ranks["zeros"] += length - x.shape[1]
        return ranked


def _stored_pairs(samples: list[Columns], length: int) -> list[Array]:
    """Return a dense matrix for each sparse sample, of the pairs in which either value is stored.

    Each matrix has a row for each slice, padded with zeros to the longest row. `length` is the
    number of pairs in a whole slice. The pairs that are left out all have a difference of zero.
    """
    count = len(samples[0].starts) - 1
    positions = [sample.flat_positions(length) for sample in samples]
    union = np.unique(np.concatenate(positions))
    starts = np.searchsorted(union, np.arange(count + 1) * length)
    matrices = []
    for sample, flat in zip(samples, positions, strict=True):
        dense = np.zeros((count, int(np.diff(starts).max())), sample.values.dtype)
        slices = flat // max(length, 1)
        dense[slices, np.searchsorted(union, flat) - starts[slices]] = sample.values
        matrices.append(dense)
    return matrices
