"""Gives max-t what it needs of a design: the relabellings, and the scores that they add up.

Under any relabelling, a feature's deviation is the sum over its strata of

    weight · (shift + the sum of the stored scores of the values in the first sample)

A design without strata has one stratum. For pairs, the "first sample" is those that keep their
signs. Scores are stored in such a way that a zero adds nothing, so only non-zero values are kept.
See "Permutations and max-t" in docs/derivations.md.
"""

from abc import ABC, abstractmethod
from functools import partial
from typing import Annotated, NamedTuple

import numpy as np

from .._data.sources.source import DenseSource, Source
from .._data.values.order import as_rankable
from .._data.values.pairs import Pairs, tied_differences
from .._distributions.relabellings import SIGN_FLIPS
from .._jit.gufunc import gufunc
from .._options import WILCOX, Options
from .._ranking.groups.tie_blocks import block_end
from .._ranking.sorting.sort import sort_columns, sort_within_strata
from .._ranking.sorting.sorted_columns import SortedColumns
from .._types import Array
from .draws import StratumSizes

_STRATUM = np.dtype(
    [
        ("weight", "f8"),  # The factor of this stratum's deviation in the sum over strata.
        ("shift", "f8"),  # Added to the sum of the first sample's scores, it gives the deviation.
        ("variance", "f8"),  # The variance of the weighted deviation, if there are no NaNs.
        # NaNs give each relabelling its own sample sizes. The remaining fields allow for that.
        ("n1", "i8"),  # The size of the first sample, counting any NaNs.
        ("present", "i8"),  # How many of the stratum's values are not NaN.
        ("zero_score", "i8"),  # The centred score of the value 0.
        ("variance_per_pair", "f8"),  # The variance of the weighted deviation, over n1·n2.
    ]
)
"""What turns a sum of scores into a deviation and its variance, in one stratum of one feature."""


class BatchScores(NamedTuple):
    """The scores of a batch of features, with each stratum's non-zero values in sorted order."""

    bounds: Annotated[Array, "columns, strata"]  # Each stratum's `BOUNDS` in the next two arrays.
    positions: Annotated[Array, "sorted"]  # Each value's position among those that are relabelled.
    scores: Annotated[Array, "sorted"]  # Each value's score, shifted or signed. NaNs have none.
    strata: Annotated[Array, "columns, strata"]  # Each stratum's `_STRATUM` record.


class Shuffle(ABC):
    """One comparison's relabellings, which all its features share."""

    stratum_sizes: StratumSizes
    unpicked: Array  # For each position, -1 if it is in the first sample unless picked, or else 0.
    overhead: int  # The memory that a feature takes besides its values, as a number of values.

    @abstractmethod
    def scores_of(self, source: Source) -> BatchScores:
        """Rank every feature of `source`, and return their scores."""

    def _allocate_scores(self, ordered: SortedColumns, strata: int) -> BatchScores:
        """Return the bounds and positions of `ordered`, with room for its scores and strata."""
        # A sum of n scores is at most 2n² in magnitude. For all but huge samples that fits 32 bits,
        # which are added twice as fast as 64.
        dtype = np.int32 if 2 * len(self.unpicked) ** 2 < 2**31 else np.int64
        bounds, scores = ordered.bounds.reshape(-1, strata), np.empty(len(ordered.ties), dtype)
        return BatchScores(bounds, ordered.labels, scores, np.empty(bounds.shape, _STRATUM))


class RankShuffle(Shuffle):
    """Relabellings of values that are ranked within strata.

    `rows` has the observations in order of stratum, and `n1` the size of each one's first sample.
    """

    def __init__(self, rows: Array, n1: Array, stratum_sizes: StratumSizes) -> None:
        self._rows, self._n1, self.stratum_sizes = rows, n1, stratum_sizes
        # A relabelling picks the smaller sample, so a larger first sample is what it leaves.
        sizes = stratum_sizes.sizes
        self.unpicked = np.repeat(-(2 * n1 > sizes).astype(np.int8), sizes)
        self.overhead = 4 * len(n1)  # A rough allowance for the records of each stratum.

    def scores_of(self, source: Source) -> BatchScores:
        count, positions = len(self._n1), np.arange(len(self._rows), dtype=np.int32)
        strata = np.repeat(np.arange(count, dtype=np.int32), self.stratum_sizes.sizes)
        if source.stored is None:
            source = DenseSource(source.dense(slice(None))[:, self._rows], "`data`")
        else:
            # Sparse columns keep all their rows, and the sort drops those that are marked -1.
            by_row = np.full((2, source.shape[1]), -1, np.int32)
            by_row[:, self._rows] = positions, strata
            positions, strata = by_row
        ordered = sort_within_strata(source.columns(slice(None)), positions, strata, count)
        batch = self._allocate_scores(ordered, count)
        _fill_rank_sum_scores(ordered.ties, self.stratum_sizes.sizes, self._n1, batch)
        return batch


class LabelShuffle(RankShuffle):
    """The relabellings of two independent samples, which shuffle the labels within each stratum.

    `rows` has the observations on either side, in ascending order, and `strata` has the stratum of
    each. `n1` and `n2` have the sizes of the two sides in each stratum. A stratum that lacks a side
    is left out.
    """

    def __init__(self, rows: Array, strata: Array, n1: Array, n2: Array) -> None:
        has_both_sides, order = (n1 > 0) & (n2 > 0), np.argsort(strata, kind="stable")
        n1, n2 = n1[has_both_sides], n2[has_both_sides]
        sizes = StratumSizes.of((n1 + n2).tolist(), np.minimum(n1, n2).tolist())
        super().__init__(rows[order[has_both_sides[strata[order]]]], n1, sizes)


@gufunc("(sorted), (strata), (strata) -> batch")
def _fill_rank_sum_scores(ties: Array, sizes: Array, n1: Array, batch: BatchScores) -> None:
    """Fill `batch.scores` and `batch.strata` for the rank-sum test.

    `ties` says whether each sorted value equals the one before it. `sizes` and `n1` have each
    stratum's number of observations, and how many of them are in the first sample.

    Among n values, a tie block of t that follows c others has the centred score 2c + t - n. The
    centred score of 0 is taken off every stored score, so that only non-zeros need adding, and
    `shift` puts it back:

        stored score = 2c + t - n - zero_score
        shift        = n1·zero_score
        weight       = 1 / (n + 1)
        variance     = weight²·n1·n2·spread / (n(n - 1))

    See "Scores, deviation and spread" and "Strata" in docs/derivations.md.
    """
    for column in range(len(batch.bounds)):
        for s in range(len(sizes)):
            bound, stratum = batch.bounds[column, s], batch.strata[column, s]
            n = stratum.present = sizes[s] - (bound.stop - bound.nans)
            zeros = n - (bound.nans - bound.start)
            stratum.zero_score = 2 * (bound.positives - bound.start) + zeros - n
            spread, start = zeros * float(stratum.zero_score) ** 2, bound.start
            while start < bound.nans:
                end = block_end(ties, start, bound.nans)
                before = start - bound.start + zeros * (start >= bound.positives)
                score = 2 * before + end - start - n
                batch.scores[start:end] = score - stratum.zero_score
                spread, start = spread + (end - start) * float(score) ** 2, end
            stratum.weight, stratum.n1, stratum.shift = (
                1 / (n + 1),
                n1[s],
                n1[s] * stratum.zero_score,
            )
            stratum.variance_per_pair = stratum.weight**2 * spread / max(n * (n - 1), 1)
            stratum.variance = stratum.variance_per_pair * n1[s] * (n - n1[s])


class SignShuffle(Shuffle):
    """The relabellings of pairs, which flip the sign of each subject's difference in all features.

    A subject's difference is its observation in `rows` less that in `partners`, or less zero if
    there are no partners. `observations` is the length of a whole feature. The pairs that a
    relabelling picks keep their signs, and the others are flipped.
    """

    def __init__(
        self, rows: Array, partners: Array | None, observations: int, options: Options
    ) -> None:
        self._rows, self._partners, self._options = rows, partners, options
        self.stratum_sizes, self.unpicked = (
            StratumSizes.of([len(rows)], [SIGN_FLIPS]),
            np.zeros(len(rows), np.int8),
        )
        self.overhead = observations  # Sparse features are made dense.

    def scores_of(self, source: Source) -> BatchScores:
        values, gather = source.dense(slice(None)), partial(np.take, axis=1)
        pairs = Pairs.of(values, self._rows, self._partners, gather, source.float_sizes)
        differences, mask = tied_differences(pairs, self._options.decimals)
        signed = np.array(as_rankable(differences), order="C")
        if mask is not None:
            signed[mask] = np.nan
        magnitudes = DenseSource(np.abs(signed), "`data`").columns(slice(None))
        ordered = sort_columns(magnitudes, np.arange(len(self.unpicked), dtype=np.int32))
        batch = self._allocate_scores(ordered, 1)
        _fill_signed_scores(ordered.ties, signed, self._options.zero_method != WILCOX, batch)
        return batch


@gufunc("(sorted), (columns, pairs), () -> batch")
def _fill_signed_scores(ties: Array, signed: Array, ranks_zeros: bool, batch: BatchScores) -> None:
    """Fill `batch.scores` and `batch.strata` for the signed-rank test, which has one stratum.

    `signed` has the differences, and `ties` says whether each sorted magnitude equals the one
    before it. `ranks_zeros` says whether zero differences take the lowest ranks.

    What is stored is the doubled midrank of each magnitude, with the sign of its difference.
    `shift` is minus half their total. Adding the picked scores to it gives the signed ranks of the
    picked pairs less those of the others, which is T+ - T- after the flips. Its variance is the
    sum of the squared ranks. See "Scores, deviation and spread" in docs/derivations.md.
    """
    for column in range(len(signed)):
        bound, stratum = batch.bounds[column, 0], batch.strata[column, 0]
        rank_offset = (signed.shape[1] - (bound.stop - bound.start)) * ranks_zeros
        stratum.weight, stratum.shift, stratum.variance, start = 1.0, 0.0, 0.0, bound.start
        while start < bound.nans:
            end = block_end(ties, start, bound.nans)
            score = 2 * (rank_offset - bound.start) + start + end + 1
            for i in range(start, end):
                batch.scores[i] = score if signed[column, batch.positions[i]] > 0 else -score
                stratum.shift -= batch.scores[i] / 2
            stratum.variance, start = stratum.variance + (end - start) * (score / 2) ** 2, end
        bound.stop = bound.nans  # This drops the NaNs, which no sign flip can bring into the sum.
