"""Ranks the pairs of a scan, whose differences are tied if only rounding error tells them apart.

To find such ties, a sort must carry each pair's error along, which is several times as slow. So the
differences are first ranked as they are, and only a slice in which two lie close is ranked again.
"""

from functools import partial

import numpy as np

from .._data.values.numbers import as_float64
from .._data.values.order import has_machine_numbers, split_pairs
from .._data.values.pairs import Pairs, tied_differences, widest_tied_gap
from .._types import Array
from .ranks import Patterns, Ranked
from .routes import rank_differences, rank_signed, rank_slices
from .samples.keys import SPACING, Slices


def rank_pairs(pairs: Pairs, decimals: int | None) -> tuple[Ranked, Array | None]:
    """Rank the magnitudes in each row of `tied_differences`, for the signed-rank test.

    Also return which rows have differences that lie close enough to be tied, or None if unknown.
    """
    if pairs.y is None or not pairs.may_be_rounded(decimals):
        return rank_differences(pairs.x, pairs.y, decimals), None
    x, y, mask = split_pairs(pairs.x, pairs.y)
    if y is None or not has_machine_numbers(x):
        return rank_signed(*tied_differences(pairs, decimals)), None
    if mask is not None:
        # A masked pair is ranked as a NaN, but `nan_policy` applies only to true NaNs.
        ranked, are_close = rank_pairs(Pairs(np.where(mask, np.nan, x), y, pairs.sizes), decimals)
        ranked.ranks["nans"][:, 0, 0] = (np.isnan(x) | np.isnan(y)).sum(axis=1)
        return ranked, are_close
    # Rounding errors are slow to carry, so only rows with close differences are ranked with them.
    spacings = np.empty(len(x), SPACING)
    ranked = rank_slices(Slices(as_float64(x), as_float64(y), True), spacings)
    are_close = spacings["gap"] <= widest_tied_gap(pairs, spacings["largest_sum"])
    if are_close.any():
        close = np.flatnonzero(are_close)
        signed, _ = tied_differences(pairs.rows(are_close), decimals)
        # Asking for spacings again lets the same compiled kernel serve.
        again = rank_slices(Slices(signed, signed[:, :0], True), spacings[close])
        ranked.ranks[close] = again.ranks
        ranked = Ranked(ranked.ranks, partial(_find_patterns, ranked, again, close))
    return ranked, are_close


def _find_patterns(first: Ranked, again: Ranked, close: Array, chosen: Array) -> Patterns:
    """Return the patterns of the `chosen` slices, from `again` for those that are in `close`."""
    are_close, starts, sizes = np.isin(chosen, close), np.empty_like(chosen), np.arange(0)
    for ranked, are_own, positions in (
        (first, ~are_close, chosen),
        (again, are_close, np.searchsorted(close, chosen)),
    ):
        if are_own.any():
            patterns = ranked.find_patterns(positions[are_own])
            starts[are_own] = len(sizes) + patterns.starts
            sizes = np.concatenate([sizes, patterns.sizes])
    return Patterns(starts, sizes)
