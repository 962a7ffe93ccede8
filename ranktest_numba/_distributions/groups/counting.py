"""Counts the null distribution of a test of several groups exactly, and keeps it in the store.

See "Counting for several groups" in docs/derivations.md.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._jit.ranges import distinct_rows
from ..._jit.threads import stop_if_interrupted
from ..._types import Array
from ..store import fetch
from .dealing import SUM_BITS, Dealer
from .tables import covariances, whitening

EQUAL = 1e-8
"""Statistics count as equal if they differ by this share, which is well above their rounding."""

_MARGIN = 1.2
"""Thinning errs either way, so its tails are raised by this empirical factor."""


class Margins(NamedTuple):
    """The strata of one test, as `Tables` describes them, and the groups' weights if it has any."""

    blocks: list[Array]
    sizes: Array
    repeats: Array
    weights: Array | None


def count_tails(margins: Margins, statistics: Array, most_states: float) -> tuple[Array, Array]:
    """Return the chances of a statistic at most, and at least, as large as each of these.

    With weights they are z-scores of a weighted sum, and otherwise values of the quadratic form.
    The chances are exact if `most_states` is infinite.
    """
    stop_if_interrupted()
    parts = np.concatenate(margins.blocks), *margins[1:]
    key = "groups", most_states, *(None if part is None else part.tobytes() for part in parts)
    values, at_most, at_least = fetch(key, lambda: _count(margins, most_states))
    slack = EQUAL * (1 + np.abs(statistics))
    last = np.searchsorted(values, statistics + slack, "right") - 1
    first = np.searchsorted(values, statistics - slack)
    # Thinning may have dropped the very largest values.
    return at_most.take(last, mode="clip"), at_least.take(first, mode="clip")


def _count(margins: Margins, most_states: float) -> Array:
    """Return three rows: the distinct statistics in order, and the lower and upper tail of each."""
    statistics, chances, is_thinned = _outcomes(margins, most_states)
    order = np.argsort(statistics)
    values = statistics[order]
    firsts = np.flatnonzero(np.diff(values, prepend=-np.inf) > EQUAL / 100 * (1 + np.abs(values)))
    chances = np.add.reduceat(chances[order], firsts)
    at_most, at_least = np.cumsum(chances), np.cumsum(chances[::-1])[::-1]
    tails = np.array([at_most / at_most[-1], at_least / at_least[0]])
    return np.vstack([values[firsts], np.minimum(tails * _MARGIN, 1) if is_thinned else tails])


def _outcomes(margins: Margins, most_states: float) -> tuple[Array, Array, bool]:
    """Return the statistic and the chance of each final state, and whether any were thinned out.

    The quadratic form needs each group's sum. A weighted sum is kept in the first group's place.
    """
    (blocks, sizes, repeats, weights), have_values = margins, margins.sizes.any(axis=0)
    sizes, weights = sizes[:, have_values], None if weights is None else weights[have_values]
    effects, alike, totals = np.eye(sizes.shape[1]), [], sizes.sum(axis=1)
    if weights is None:
        kinds = distinct_rows(sizes.T)[1]
        alike = [np.flatnonzero(kinds == kind) for kind in np.flatnonzero(np.bincount(kinds) > 1)]
    else:
        effects = np.outer((weights - weights.min()) / np.ptp(weights), effects[0])
    scores = [_other_scores(own) / (n + 1) for own, n in zip(blocks, totals, strict=True)]
    scale = 2.0**SUM_BITS / (repeats @ [np.abs(own).sum() for own in scores])
    spreads = [own @ own - own.sum() ** 2 / n for own, n in zip(scores, totals, strict=True)]
    covariance = effects.T @ covariances(sizes, repeats * spreads).sum(axis=0) @ effects
    axes = (
        whitening(covariance)
        if weights is None
        else np.eye(len(effects), 1) / math.sqrt(covariance[0, 0])
    )
    dealer = Dealer(effects, alike, axes, most_states)
    order = np.argsort(totals, kind="stable")  # One value moves the most in a small stratum.
    for stratum in np.repeat(order, repeats[order]):
        dealer.deal(scale * scores[stratum], sizes[stratum])
    z = (dealer.states.sums - dealer.mean) @ axes / scale
    statistics = (z**2).sum(axis=1) if weights is None else z[:, 0]
    return statistics, dealer.states.chances, dealer.has_thinned


def _other_scores(blocks: Array) -> Array:
    """Return the midranks of the values outside the largest tie block, less that block's.

    The farthest come first, so that the values yet to be dealt differ less and less.
    """
    midranks, largest = np.cumsum(blocks) - blocks / 2, blocks.argmax()
    scores = np.repeat(midranks - midranks[largest], blocks * (np.arange(len(blocks)) != largest))
    return scores[np.argsort(-np.abs(scores), kind="stable")]
