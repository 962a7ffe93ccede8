"""One short slice of floats, by the same kernels but without the machinery for batches."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from .._model.options import ASYMPTOTIC, AUTO, PACKED_OPTIONS, Options
from .._model.summaries import SUMMARY, Ranked
from .._pvalues.methods import finish_pvalues, warn_if_too_small
from .._pvalues.scoring import score_block
from .._ranking import long, short
from .._ranking.network import network_for
from .._runtime.jit import gufunc
from .._runtime.types import Array

_FLOAT = np.dtype(np.float64)
NO_SAMPLE = np.empty(0)
"""Stands for the y of a one-sample test."""


_summarise, _score = short.summarise_short.body, score_block.body


@gufunc("(m),(n),(c,two),(o)->(k),(t)", strided=2)
def _summarise_and_score(
    x: Array, y: Array, network: Array, packed: Array, memory: Array, tally: Array
) -> None:
    """Records come as bytes: NumPy takes longer to check their fields than the test takes."""
    options, summaries = packed.view(PACKED_OPTIONS)[0], memory.view(SUMMARY)
    _summarise(x[np.newaxis, :], y[np.newaxis, :], network, options.paired, summaries)
    _score(options, summaries, tally)


@cache
def _bound() -> Callable[..., object]:
    data, tally = np.empty(0, np.uint8), np.empty(0, np.int64)
    return _summarise_and_score.bind(NO_SAMPLE, NO_SAMPLE, network_for(0), data, data, tally)


def run_single(x: Array, y: Array, options: Options) -> Any:
    """The result's details, or None if these samples need the general route."""
    if not (x.ndim == y.ndim == 1 and x.dtype is y.dtype is _FLOAT):
        return None
    paired = options.paired
    length = len(x) if paired else len(x) + len(y)
    if length > short.LONGEST:
        return None
    if paired and (options.decimals is not None or (len(y) != length and y is not NO_SAMPLE)):
        return None
    memory, tally = np.empty(SUMMARY.itemsize, np.uint8), np.zeros(AUTO, np.int64)
    _bound()(x, y, network_for(length), options.packed_bytes, memory, tally)
    summaries = memory.view(SUMMARY)
    summary = summaries[0]
    if summary["distinct"] < 0:
        return None
    if not tally[ASYMPTOTIC]:
        ranked = Ranked(summaries, partial(long.find_ties, x[None], y[None], paired, summaries))
        warn_if_too_small(finish_pvalues(ranked, options, tally))
    if not paired:
        return summary
    details = {name: summary[name] for name in ("statistic", "pvalue", "log_pvalue", "z", "method")}
    details["n1"] = summary["n1"] + summary["n2"] + summary["zeros"]
    details["effect"] = summary["deviation"] / (summary["total"] or np.nan)
    return details
