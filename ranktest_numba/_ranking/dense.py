"""Ranks a block of dense slices by whichever route suits it."""

from functools import partial

import numpy as np

from .._model.options import Options
from .._model.summaries import SUMMARY, Ranked, Ties
from .._runtime.types import Array
from . import long, short
from .histogram import summarise_counts
from .network import network_for
from .values import (
    as_float64,
    comparable,
    differences,
    fits_float64,
    order_codes,
    rounded,
    split_mask,
)


def rank_dense(x: Array, y: Array | None, options: Options) -> Ranked:
    """Each row of `x`, with that of `y`, is a slice."""
    x, x_mask = split_mask(x)
    y, y_mask = (None, None) if y is None else split_mask(y)
    if x_mask is None and y_mask is None:
        return _rank_pairs(x, y, options) if options.paired or y is None else _rank_samples(x, y)

    # What is masked goes in as NaN, but only true NaNs answer to `nan_policy`.
    if options.paired or y is None:
        x, y = _signed_codes(x, y, options), None
        masks = [x_mask if y_mask is None else y_mask if x_mask is None else x_mask | y_mask]
        samples = [x]
    else:
        samples, masks = list(comparable(x, y)), [x_mask, y_mask]
    nans = sum(np.isnan(sample).sum(axis=1) for sample in samples)
    hidden = [
        s if m is None else np.where(m, np.nan, s) for s, m in zip(samples, masks, strict=True)
    ]
    ranked = rank_dense(hidden[0], hidden[1] if len(hidden) == 2 else None, options)
    ranked.summaries["nans"] = nans
    return ranked


def _signed_codes(x: Array, y: Array | None, options: Options) -> Array:
    values = differences(x, y)
    if options.decimals is not None:
        values = rounded(values, options.decimals)
    return as_float64(values) if fits_float64(values) else order_codes(values)


def _rank_pairs(x: Array, y: Array | None, options: Options) -> Ranked:
    if y is not None and options.decimals is None and fits_float64(x) and fits_float64(y):
        x, y = as_float64(x), as_float64(y)  # The kernel subtracts as it reads.
    else:
        x, y = _signed_codes(x, y, options), np.empty((len(x), 0))
    summaries = np.empty(len(x), SUMMARY)
    _summarise(x, y, True, summaries)
    return Ranked(summaries, partial(long.find_ties, x, y, True, summaries))


def _rank_samples(x: Array, y: Array) -> Ranked:
    summaries = np.empty(len(x), SUMMARY)
    if not (x.dtype == y.dtype == np.int64):
        x, y = comparable(x, y)
    done = summarise_counts(x, y, summaries)
    recoded = False
    if done < len(x):
        x, y = comparable(x, y)
        _summarise(x[done:], y[done:], False, summaries[done:])
        if recoded := bool(summaries["distinct"].min() < 0):
            unpackable = np.flatnonzero(summaries["distinct"] < 0)
            again = np.empty(len(unpackable), SUMMARY)
            _summarise(*comparable(x[unpackable], y[unpackable], recode=True), False, again)
            summaries[unpackable] = again

    def find_ties(chosen: Array) -> Ties:
        span = slice(chosen[0], chosen[-1] + 1)
        floats = comparable(x[span], y[span], recoded)
        ties = long.find_ties(*floats, False, summaries[span], chosen - chosen[0])
        return ties._replace(chosen=chosen)

    return Ranked(summaries, find_ties)


def _summarise(x: Array, y: Array, paired: bool, summaries: Array) -> None:
    length = long.slice_length(x, y, paired)
    if length <= short.LONGEST:
        short.summarise_short(x, y, network_for(length), paired, summaries)
    else:
        long.summarise_long(x, y, paired, summaries)
