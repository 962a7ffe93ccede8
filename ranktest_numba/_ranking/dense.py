"""Ranks dense samples of any dtype, masked or not. Each row of `x` is in one slice."""

from collections.abc import Sequence

import numpy as np

from .._common.types import Array
from .._model.ranks import Ranked
from .._values.numbers import as_float64
from .._values.order import comparable, differences, fits_float64, rankable, rounded, split_mask
from .routes import rank_slices
from .samples.keys import Slices


def rank_values(x: Array, y: Array) -> Ranked:
    (x, x_mask), (y, y_mask) = split_mask(x), split_mask(y)
    if x_mask is not None or y_mask is not None:
        return _rank_masked(comparable(x, y), [x_mask, y_mask], paired=False)
    return rank_slices(
        Slices(x, y) if x.dtype == y.dtype == np.int64 else Slices(*comparable(x, y))
    )


def rank_differences(x: Array, y: Array | None, decimals: int | None) -> Ranked:
    x, x_mask = split_mask(x)
    y, y_mask = (None, None) if y is None else split_mask(y)
    masks = [mask for mask in (x_mask, y_mask) if mask is not None]
    if y is not None and decimals is None and not masks and fits_float64(x) and fits_float64(y):
        return rank_slices(Slices(as_float64(x), as_float64(y), True))  # It subtracts as it reads.
    x = differences(x, y)
    x, nothing = rankable(rounded(x, decimals)), np.empty((len(x), 0))
    if masks:
        return _rank_masked([x, nothing], [masks[0] | masks[-1], None], paired=True)
    return rank_slices(Slices(x, nothing, True))


def _rank_masked(samples: Sequence[Array], masks: Sequence[Array | None], paired: bool) -> Ranked:
    """What is masked goes in as NaN. Only the true NaNs answer to `nan_policy`."""
    x, y = (
        sample if mask is None else np.where(mask, np.nan, sample)
        for sample, mask in zip(samples, masks, strict=True)
    )
    ranked = rank_slices(Slices(x, y, paired))
    ranked.ranks["nans"][:, 0, 0] = sum(np.isnan(sample).sum(axis=1) for sample in samples)
    return ranked
