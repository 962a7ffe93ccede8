"""Scans of observations that each have a partner, with the signed-rank test."""

from typing import NamedTuple

import numpy as np

from .._adjustment.shuffles import Shuffle, SignShuffle
from .._arguments.factors import Factor
from .._common.types import Array
from .._model.columns import Contrasts
from .._model.options import Options
from .._model.ranks import Ranked
from .._ranking.dense import rank_differences
from .._ranking.groups.batches import observations, side_by_side
from .._ranking.groups.tallies import TALLY, Members, tally_dense
from .._sources.blocks import MOST_SLICES, dense_blocks
from .._sources.source import Source
from .._values.numbers import as_float64
from .comparisons import Comparisons
from .design import ScanDesign
from .partners import Pairs

_A_LONE_ZERO = np.array((1, 0, 0, 0.0), TALLY)


class _Batch(NamedTuple):
    """Comparisons, of any subsets, that have equally many pairs. Each has a row here."""

    tests: Array
    rows: Array
    partners: Array | None


class Matched(ScanDesign):
    def __init__(self, comparisons: Comparisons, subsets: Factor, pairs: Pairs) -> None:
        super().__init__(comparisons, subsets)
        self._pairs, self._batches = pairs, _batches_of(pairs)
        self.sides = Contrasts(*np.arange(2 * self.shape[1]).reshape(-1, 2).T.copy())
        self.left_out = np.ones(len(subsets.codes), bool)
        for rows in (pairs.rows, pairs.partners):
            if rows is not None:
                self.left_out[rows] = False

    def blocks(self, sources: list[Source], threads: int) -> list[slice]:
        (count, length), most = sources[0].shape, max(MOST_SLICES // self.width, 1)
        return dense_blocks(count, length + 2 * len(self._pairs.rows), threads, most)

    def rank_and_tally(
        self, source: Source, block: slice, options: Options
    ) -> tuple[Ranked, Array]:
        values, each = source.dense(block), []
        for _, rows, partners in self._batches:
            y = None if partners is None else observations(values, partners)
            each.append(rank_differences(observations(values, rows), y, options.decimals))
        ranked = side_by_side(each, [batch.tests for batch in self._batches], len(values))
        tallies = self._tally(values, ranked.ranks[:, 0], options)
        return ranked.reshaped(1, self.shape[1]), tallies.reshape(-1, 1, 2 * self.shape[1])

    def _tally(self, values: Array, ranks: Array, options: Options) -> Array:
        starts, rows, partners = self._pairs
        is_masked, floats = np.ma.isMaskedArray(values), np.ma.filled(as_float64(values), np.nan)
        sides = [Members(starts, rows, rows), Members(np.zeros_like(starts), rows[:0], rows[:0])]
        if partners is not None:
            sides = [Members(starts, rows, partners), Members(starts, partners, rows)]
        tallies = tally_dense(floats, sides, with_partners=options.omit_nans or is_masked)
        if is_masked:  # It went in as NaN, but only true NaNs spread.
            tallies["nans"] = ranks["nans"][..., np.newaxis]
        if partners is None:
            tallies[..., 1] = _A_LONE_ZERO
        return tallies

    def shuffle(self, subset: int, comparison: int, options: Options) -> Shuffle:
        (starts, rows, partners), test = self._pairs, subset * self.shape[1] + comparison
        own = slice(starts[test], starts[test + 1])
        partners = None if partners is None else partners[own]
        return SignShuffle(rows[own], partners, len(self.left_out), options)


def _batches_of(pairs: Pairs) -> list[_Batch]:
    lengths, batches = np.diff(pairs.starts), []
    order = np.argsort(lengths, kind="stable")
    for tests in np.split(order, np.flatnonzero(np.diff(lengths[order])) + 1):
        places = pairs.starts[tests, np.newaxis] + np.arange(lengths[tests[0]])
        partners = None if pairs.partners is None else pairs.partners[places]
        batches.append(_Batch(tests, pairs.rows[places], partners))
    return batches
