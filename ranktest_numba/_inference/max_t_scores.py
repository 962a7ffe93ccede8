"""What max-t needs of a design: its relabellings, and the scores that they add up."""

from abc import ABC, abstractmethod
from typing import Annotated, NamedTuple

import numpy as np

from .._data.sources.source import DenseSource, Source
from .._data.values.order import as_rankable, differences, rounded, split_mask
from .._distributions.relabellings import SIGN_FLIPS
from .._jit.gufunc import gufunc
from .._options import WILCOX, Options
from .._ranking.groups.tie_blocks import block_end
from .._ranking.sorting.sort import sort_columns, sort_within_strata
from .._ranking.sorting.sorted_columns import SortedColumns
from .._types import Array
from .draws import StratumSizes

_PART = np.dtype(
    [
        ("weight", "f8"),
        ("shift", "f8"),  # With the sum of the scores that count, this is its deviation.
        ("variance", "f8"),  # Of that, weighted.
        # If it has NaNs, each relabelling needs these:
        ("picks", "i8"),
        ("present", "i8"),
        ("zero_score", "i8"),
        ("variance_per_pair", "f8"),
    ]
)


class Scored(NamedTuple):
    """A block of features, each in one part or in one for each stratum."""

    bounds: Annotated[Array, "columns, parts"]
    places: Annotated[Array, "sorted"]  # Of the non-zeros, among all that are relabelled.
    scores: Annotated[Array, "sorted"]
    parts: Annotated[Array, "columns, parts"]


class Shuffle(ABC):
    """One comparison's relabellings, which all its features share."""

    stratum_sizes: StratumSizes
    unpicked: Array  # -1 for a place that counts unless it is picked, and otherwise 0.
    overhead: int  # The memory that a feature takes besides its values, as a number of values.

    @abstractmethod
    def score(self, source: Source) -> Scored: ...

    def _room_for(self, ordered: SortedColumns, parts: int) -> Scored:
        # The deviation fits 32 bits for all but huge samples, and those go twice as fast.
        dtype = np.int32 if 2 * len(self.unpicked) ** 2 < 2**31 else np.int64
        bounds, scores = ordered.bounds.reshape(-1, parts), np.empty(len(ordered.ties), dtype)
        return Scored(bounds, ordered.labels, scores, np.empty(bounds.shape, _PART))


class LabelShuffle(Shuffle):
    """Of the observations in `rows`, which ascend, each in its one of `strata`.

    `n1` and `n2` go by stratum.
    """

    def __init__(self, rows: Array, strata: Array, n1: Array, n2: Array) -> None:
        takes_part, order = (n1 > 0) & (n2 > 0), np.argsort(strata, kind="stable")
        self._rows = rows[order[takes_part[strata[order]]]]
        self._n1, n2 = n1[takes_part], n2[takes_part]
        self.stratum_sizes = StratumSizes.of(
            (self._n1 + n2).tolist(), np.minimum(self._n1, n2).tolist()
        )
        self.unpicked = np.repeat(-(self._n1 > n2).astype(np.int8), self.stratum_sizes.sizes)
        self.overhead = 4 * len(self._n1)

    def score(self, source: Source) -> Scored:
        count, places = len(self._n1), np.arange(len(self._rows), dtype=np.int32)
        strata = np.repeat(np.arange(count, dtype=np.int32), self.stratum_sizes.sizes)
        if source.stored is None:
            source = DenseSource(source.dense(slice(None))[:, self._rows], "`data`")
        else:
            of_rows = np.full((2, source.shape[1]), -1, np.int32)
            of_rows[:, self._rows] = places, strata
            places, strata = of_rows
        ordered = sort_within_strata(source.columns(slice(None)), places, strata, count)
        scored = self._room_for(ordered, count)
        _score_ranks(ordered.ties, self.stratum_sizes.sizes, self._n1, scored)
        return scored


@gufunc("(sorted), (parts), (parts) -> scored")
def _score_ranks(ties: Array, sizes: Array, n1: Array, scored: Scored) -> None:
    """Centred doubled midranks, less that of the zeros, so that only non-zeros need adding."""
    for column in range(len(scored.bounds)):
        for s in range(len(sizes)):
            bound, part = scored.bounds[column, s], scored.parts[column, s]
            n = part.present = sizes[s] - (bound.stop - bound.nans)
            zeros = n - (bound.nans - bound.start)
            part.zero_score = 2 * (bound.positives - bound.start) + zeros - n
            squares, start = zeros * float(part.zero_score) ** 2, bound.start
            while start < bound.nans:
                end = block_end(ties, start, bound.nans)
                before = start - bound.start + zeros * (start >= bound.positives)
                score = 2 * before + end - start - n
                scored.scores[start:end] = score - part.zero_score
                squares, start = squares + (end - start) * float(score) ** 2, end
            part.weight, part.picks, part.shift = 1 / (n + 1), n1[s], n1[s] * part.zero_score
            part.variance_per_pair = part.weight**2 * squares / max(n * (n - 1), 1)
            part.variance = part.variance_per_pair * n1[s] * (n - n1[s])


class SignShuffle(Shuffle):
    """One sign for each subject, whose observations are in `rows` and in any `partners`."""

    def __init__(
        self, rows: Array, partners: Array | None, observations: int, options: Options
    ) -> None:
        self._rows, self._partners, self._options = rows, partners, options
        self.stratum_sizes, self.unpicked = (
            StratumSizes.of([len(rows)], [SIGN_FLIPS]),
            np.zeros(len(rows), np.int8),
        )
        self.overhead = observations  # Sparse features are made dense.

    def score(self, source: Source) -> Scored:
        values, partners = source.dense(slice(None)), self._partners
        x, x_mask = split_mask(values[:, self._rows])
        y, y_mask = (None, x_mask) if partners is None else split_mask(values[:, partners])
        signed = np.array(
            as_rankable(rounded(differences(x, y), self._options.decimals)), order="C"
        )
        if x_mask is not None:
            signed[x_mask | y_mask] = np.nan
        magnitudes = DenseSource(np.abs(signed), "`data`").columns(slice(None))
        ordered = sort_columns(magnitudes, np.arange(len(self.unpicked), dtype=np.int32))
        scored = self._room_for(ordered, 1)
        _score_signs(ordered.ties, signed, self._options.zero_method != WILCOX, scored)
        return scored


@gufunc("(sorted), (columns, pairs), () -> scored")
def _score_signs(ties: Array, signed: Array, ranks_zeros: bool, scored: Scored) -> None:
    """Signed doubled midranks. A pair with a NaN has none, whatever its sign."""
    for column in range(len(signed)):
        bound, part = scored.bounds[column, 0], scored.parts[column, 0]
        rank_offset = (signed.shape[1] - (bound.stop - bound.start)) * ranks_zeros
        part.weight, part.shift, part.variance, start = 1.0, 0.0, 0.0, bound.start
        while start < bound.nans:
            end = block_end(ties, start, bound.nans)
            score = 2 * (rank_offset - bound.start) + start + end + 1
            for i in range(start, end):
                scored.scores[i] = score if signed[column, scored.places[i]] > 0 else -score
                part.shift -= scored.scores[i] / 2
            part.variance, start = part.variance + (end - start) * (score / 2) ** 2, end
        bound.stop = bound.nans
