"""The null distributions of T+ and U without ties, keyed by sample sizes.

Both are symmetric, so only the lower half is kept.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from ..._common.types import Array, Probability
from ..._model import limits
from ..._runtime.gufunc import gufunc
from ..._runtime.jit import template
from ..._runtime.threads import listening
from .. import store
from ..probability import from_scaled, mirror_unless
from ..sums import count_sign_flips
from . import gaussian_binomial
from .gaussian_binomial import closed_form

_LONGEST_AVOIDABLE_TABLE = 2**17
_FEW_ARRANGEMENTS = 2**44
_MOST_QUICK_PAIRS = 1000


class Null(NamedTuple):
    """A distribution on 0..total. If `m` is 0 `values` is its table, else its closed form."""

    values: Annotated[Array, "values"]
    total: int
    m: int = 0
    n: int = 0


def refusal(sizes: tuple[int, ...]) -> str | None:
    """Why there is no table for these pairs, or these two sample sizes; None if there is."""
    if len(sizes) == 1:
        if sizes[0] <= limits.EXACT_PAIRS:
            return None
        return f"{sizes[0]:,} pairs are beyond the limit of {limits.EXACT_PAIRS:,}"
    m, n = sorted(sizes)
    fits = m * n <= limits.EXACT_PRODUCT and m * m * n <= limits.EXACT_WORK
    if fits or m <= limits.EXACT_ANY_SIZE:
        return None
    return (
        f"samples of {m:,} and {n:,} are beyond the limit (the smaller at most "
        f"{limits.EXACT_ANY_SIZE}, or else n1*n2 at most {limits.EXACT_PRODUCT:,} and "
        f"min(n1, n2)*n1*n2 at most {limits.EXACT_WORK:,})"
    )


def null_for(sizes: tuple[int, ...], cumulative: bool = True) -> Null:
    """The signed-rank distribution for one size, or the rank-sum distribution for two."""
    if len(sizes) == 1:
        n = sizes[0]
        table = store.fetch(("signed-rank", n, cumulative), lambda: _signed_rank(n, cumulative))
        return Null(table, n * (n + 1) // 2)
    m, n = sorted(sizes)
    if m <= limits.EXACT_ANY_SIZE and m * n // 2 > _LONGEST_AVOIDABLE_TABLE:
        weights = store.fetch(
            ("rank-sum", m, cumulative),
            lambda: gaussian_binomial.closed_form_weights(m, cumulative),
        )
        return Null(weights, m * n, m, n)
    key = ("rank-sum", m, n, cumulative)
    return Null(store.fetch(key, lambda: gaussian_binomial.tabulate(m, n, cumulative)), m * n)


def _signed_rank(n: int, cumulative: bool) -> Array:
    table = np.empty(n * (n + 1) // 4 + 1)
    ranks = np.arange(1, n + 1, dtype=np.int64)
    listening(lambda: _count_sign_flips(ranks, cumulative, table), n > _MOST_QUICK_PAIRS)
    return table


_count_sign_flips = gufunc("(scores), () -> (values)")(count_sign_flips)


@template
def at_most(null: Null, value: int) -> Probability:
    """P(statistic ≤ value), from a cumulative table."""
    mirrored = value > null.total // 2
    if mirrored:
        value = null.total - value - 1
    scaled = 0.0
    if value >= 0:
        scaled = closed_form(null.values, null.m, null.n, value) if null.m else null.values[value]
    return mirror_unless(not mirrored, from_scaled(scaled))


def probabilities(null: Null, values: Array) -> Array:
    """`at_most` for whole floats. From a table of points, values up to the centre give points."""
    whole = np.clip(np.nan_to_num(values), -1, null.total).astype(np.int64).ravel()
    result = np.empty(len(whole))
    _probabilities(null, whole, result)
    return result.reshape(np.shape(values))


@gufunc("null, (points) -> (points)")
def _probabilities(null: Null, values: Array, result: Array) -> None:
    for i in range(len(values)):
        result[i] = at_most(null, values[i])[0]


def distribution_function(null: Null, sizes: tuple[int, ...], values: Array) -> Array:
    """P(statistic ≤ value). A level such as 1/2 or 7/10 is met exactly, not missed by a hair."""
    cumulative = probabilities(null, values)
    if len(sizes) == 2 and min(sizes) < 64:
        arrangements = math.comb(sum(sizes), min(sizes))
        if arrangements < _FEW_ARRANGEMENTS:
            cumulative = np.rint(cumulative * arrangements) / arrangements
    return np.where(values == (null.total - 1) / 2, 0.5, cumulative)


def quantiles(null: Null, sizes: tuple[int, ...], levels: Array) -> Array:
    """The least values whose cumulative probability reaches each level, by bisection."""
    low, high = np.full(levels.shape, -1), np.full(levels.shape, null.total)
    for _ in range(null.total.bit_length()):
        middle = (low + high + 1) // 2
        reached = distribution_function(null, sizes, middle) >= levels
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return high
