"""The design of a scan of pairs, which uses the signed-rank test."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial

import numpy as np

from .._data.labels.factors import Factor
from .._data.sources.batches import MOST_SLICES, dense_batches
from .._data.sources.source import Source
from .._data.values.numbers import as_float64
from .._data.values.pairs import Pairs
from .._inference.max_t_scores import Shuffle, SignShuffle
from .._jit.ranges import slice_if_consecutive
from .._options import NO_ESTIMATES, Estimation, Options
from .._ranking.groups.one_by_one import gather_samples, join_comparisons
from .._ranking.groups.tallies import TALLY, tally_rows
from .._ranking.pairs import rank_pairs
from .._ranking.ranks import Contrasts, Patterns, Ranked
from .._types import Array, Outputs
from .comparisons import Comparisons
from .design import ScanDesign
from .estimates import estimate_pairs
from .matching import EqualSizedTests, Matching

_TALLY_OF_ZERO = np.array((1, 0, 0, 0.0), TALLY)
"""The second side of a comparison with zero: a single value of 0, so that its mean is 0."""


class Matched(ScanDesign):
    """A design in which the sign of each pair's difference is flipped under the null hypothesis.

    There is one stratum. A group may have different pairs in each comparison, so the tallies have
    two cells for each comparison: its first side, and then its second.
    """

    def __init__(self, comparisons: Comparisons, subsets: Factor, matching: Matching) -> None:
        super().__init__(comparisons, subsets)
        self._matching, self.left_out = matching, ~matching.are_matched
        # Most scans have only this piece. The pairs of any other are listed again for each batch.
        self._first_piece = matching.tests_in(matching.pieces[0])
        self.sides = Contrasts(*np.arange(2 * self.shape[1]).reshape(-1, 2).T.copy())

    def batches(self, sources: list[Source], threads: int) -> list[slice]:
        count, length = sources[0].shape
        # A feature takes memory for its own values, and for both sides of a piece's pairs.
        length += 2 * sum(sized.rows.size for sized in self._first_piece)
        return dense_batches(
            count, length, threads, max(MOST_SLICES // self.comparisons_per_feature, 1)
        )

    def rank_and_tally(
        self, source: Source, batch: slice, options: Options, estimation: Estimation = NO_ESTIMATES
    ) -> tuple[Ranked, Array, Outputs]:
        values, sizes = source.dense(batch), source.float_sizes_of(batch)
        ranked_by_size, tests = [], []
        tallies = np.empty((len(values), self.comparisons_per_feature, 2), TALLY)
        estimates: Outputs = defaultdict(
            lambda: np.empty((len(values), self.comparisons_per_feature))
        )
        for piece, position, sized in self._all_tests():
            pairs = Pairs.of(values, sized.rows, sized.partners, gather_samples, sizes)
            ranked, are_close = rank_pairs(pairs, options.decimals)
            _tally_sides(pairs, ranked.ranks["nans"].ravel(), options, sized.tests, tallies)
            if estimation.names:
                for name, own in estimate_pairs(pairs, are_close, estimation, options).items():
                    estimates[name][:, sized.tests] = own.reshape(len(sized.tests), -1).T
            if piece.start:  # Its own function for patterns would keep all its pairs in memory.
                find_patterns = partial(
                    self._find_patterns, piece, position, values, sizes, options
                )
                ranked = Ranked(ranked.ranks, find_patterns)
            ranked_by_size.append(ranked)
            tests.append(sized.tests)
        ranked = join_comparisons(ranked_by_size, tests, len(values)).reshaped(1, self.shape[1])
        return ranked, tallies.reshape(-1, 1, 2 * self.shape[1]), estimates

    def _all_tests(self) -> Iterator[tuple[slice, int, EqualSizedTests]]:
        """Yield every set of tests of one size, after its piece and its position in that piece."""
        for piece in self._matching.pieces:
            by_size = self._matching.tests_in(piece) if piece.start else self._first_piece
            for position, sized in enumerate(by_size):
                yield piece, position, sized

    def _find_patterns(
        self,
        piece: slice,
        position: int,
        values: Array,
        sizes: Array | None,
        options: Options,
        chosen: Array,
    ) -> Patterns:
        """Return the tie patterns of some samples of one set of tests, by ranking those again."""
        _, rows, partners = self._matching.tests_in(piece)[position]
        tests, features = np.divmod(chosen, len(values))

        def gather(matrix: Array, observations: Array) -> Array:
            return matrix[features[:, np.newaxis], observations[tests]]

        ranked, _ = rank_pairs(Pairs.of(values, rows, partners, gather, sizes), options.decimals)
        return ranked.find_patterns(np.arange(len(chosen)))

    def shuffle(self, subset: int, comparison: int, held: Array, options: Options) -> Shuffle:
        rows, partners = self._matching.pairs_of(subset, comparison)
        partners = None if partners is None else np.searchsorted(held, partners)
        return SignShuffle(np.searchsorted(held, rows), partners, len(held), options)


def _tally_sides(pairs: Pairs, nans: Array, options: Options, tests: Array, tallies: Array) -> None:
    """Fill `tallies[:, tests]`, whose last axis has the two sides, from the rows of `pairs`.

    When NaNs are omitted or values are masked, a value counts only if its partner is present too.
    `nans` counts each row's pairs that have a NaN and no mask.
    """
    x, y, _ = pairs
    is_masked = np.ma.isMaskedArray(x)
    sides = [np.ma.filled(as_float64(own), np.nan) for own in (x, y) if own is not None]
    partners = sides[::-1] if options.omit_nans or is_masked else sides
    for side, (own, partner) in enumerate(zip(sides, partners, strict=True)):
        by_row = tally_rows(own, partner)
        if is_masked:  # Masked values were tallied as NaN, but only true NaNs propagate.
            by_row["nans"] = nans
        tallies[:, slice_if_consecutive(tests), side] = by_row.reshape(len(tests), -1).T
    if y is None:
        tallies[:, slice_if_consecutive(tests), 1] = _TALLY_OF_ZERO
