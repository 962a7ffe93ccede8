"""One short slice of floats, by the same kernels but without the machinery for batches."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from .._pvalues.methods import finish_pvalues, warn_if_too_small
from .._pvalues.scoring import score_block
from .._ranking import long, short
from .._ranking.network import network_for
from .._runtime.records import ASYMPTOTIC, AUTO, SUMMARY, Options, Ranked
from .._runtime.types import Array

_FLOAT = np.dtype(np.float64)
NO_SAMPLE = np.empty(0)
"""Stands for the y of a one-sample test."""


@cache
def _kernels() -> tuple[Callable[..., object], Callable[..., object]]:
    rows, summaries = np.empty((1, 0)), np.empty(1, SUMMARY)
    packed = Options(False, 0, AUTO, False, False).packed
    return (
        short.summarise_short.bind(rows, rows, network_for(0), False, summaries),
        score_block.bind(packed, summaries, np.zeros(AUTO, np.int64)),
    )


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
    summarise, score = _kernels()
    x, y, summaries, tally = x[None], y[None], np.empty(1, SUMMARY), np.zeros(AUTO, np.int64)
    summarise(x, y, network_for(length), paired, summaries)
    summary = summaries[0]
    if summary["distinct"] < 0:
        return None
    score(options.packed, summaries, tally)
    if not tally[ASYMPTOTIC]:
        ranked = Ranked(summaries, lambda chosen: long.find_ties(x, y, paired, summaries, chosen))
        warn_if_too_small(finish_pvalues(ranked, options, tally))
    if not paired:
        return summary
    details = {name: summary[name] for name in ("statistic", "pvalue", "log_pvalue", "z", "method")}
    details["n1"] = summary["n1"] + summary["n2"] + summary["zeros"]
    details["effect"] = summary["deviation"] / (summary["total"] or np.nan)
    return details
