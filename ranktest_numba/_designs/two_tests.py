"""The designs of `mannwhitneyu` and `wilcoxon`, whose samples are given as separate inputs."""

import numpy as np

from .._data.sources.batches import dense_batches, stored_per_slice
from .._data.sources.source import Columns, Source
from .._data.values.order import as_comparable
from .._jit.gufunc import gufunc
from .._jit.ranges import expand_ranges
from .._options import Options
from .._ranking.ranks import Contrasts, Grouping, Ranked
from .._ranking.routes import rank_columns, rank_differences, rank_values
from .._types import Array
from .design import Design

_X_AGAINST_Y = Contrasts(np.array([0]), np.array([1]))


class TwoSamples(Design):
    """The design of `mannwhitneyu`, which ranks each slice of x together with that of y."""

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
            x, *y = _stored_pairs([source.columns(batch) for source in sources])
        ranked = rank_differences(x, y[0] if y else None, options.decimals)
        if x.shape[1] < length:  # The pairs that were left out are zero differences.
            ranked.ranks["zeros"] += length - x.shape[1]
        return ranked


def _stored_pairs(samples: list[Columns]) -> list[Array]:
    """Return a dense matrix for each sparse sample, of the pairs in which either value is stored.

    Each matrix has a row for each slice, padded with zeros to the longest row. The pairs that are
    left out all have a difference of zero.
    """
    x, y, count = samples[0], samples[-1], len(samples[0].starts) - 1
    places = np.empty(len(x.rows), np.int64), np.empty(len(y.rows), np.int64)
    _place_pairs(x.starts, x.rows, y.starts, y.rows, *places)
    width = max(int(own.max(initial=-1)) for own in places) // max(count, 1) + 1
    matrices = []
    for sample, own in zip(samples, places, strict=False):
        dense = np.zeros((width, count), sample.values.dtype)
        dense.ravel()[own] = sample.values
        matrices.append(dense.T)
    return matrices


@gufunc("(slices_and_end), (x), (slices_and_end), (y) -> (x), (y)")
def _place_pairs(
    x_starts: Array, x_rows: Array, y_starts: Array, y_rows: Array, x_places: Array, y_places: Array
) -> None:
    """Fill in where each stored value goes in a flat matrix of the shape (pairs, slices).

    The pairs of a slice are numbered by merging the ascending rows of its two samples.
    """
    slices = len(x_starts) - 1
    for column in range(slices):
        i, x_stop, j, y_stop = (
            x_starts[column],
            x_starts[column + 1],
            y_starts[column],
            y_starts[column + 1],
        )
        place = column
        while i < x_stop and j < y_stop:
            x_row, y_row = x_rows[np.uint64(i)], y_rows[np.uint64(j)]
            x_places[np.uint64(i)] = y_places[np.uint64(j)] = place  # One may be written again.
            i, j, place = i + (x_row <= y_row), j + (y_row <= x_row), place + slices
        for rest in range(x_stop - i):
            x_places[i + rest] = place + rest * slices
        for rest in range(y_stop - j):
            y_places[j + rest] = place + rest * slices
