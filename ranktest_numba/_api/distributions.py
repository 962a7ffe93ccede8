"""The exact null distributions as public objects, and the controls of the store that keeps them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import check_integer
from .._data.geometry import check_length
from .._distributions.store import STORE
from .._distributions.tie_free import (
    distribution_function,
    probabilities,
    quantiles,
    tie_free_table,
    why_no_table,
)
from .._pickling import public, upgraded, with_format
from .._types import Array, Floats
from .arguments import read_floats


class RankDistribution:
    """A tie-free null distribution on the integers from 0 up. Its methods take arrays."""

    def __init__(self, **sizes: object) -> None:
        self._sizes = tuple(check_integer(name, size) for name, size in sizes.items())
        for name, size in zip(sizes, self._sizes, strict=True):
            if size < 1:
                raise ValueError(f"`{name}` must be 1 or more; got {size}.")
        check_length(sum(self._sizes))
        if reason := why_no_table(self._sizes):
            raise ValueError(
                f"The exact distribution is refused: {reason}. Test with method='saddlepoint' "
                "or method='asymptotic'."
            )

    def __reduce__(self) -> tuple[Any, ...]:
        make = signed_rank_distribution if len(self._sizes) == 1 else rank_sum_distribution
        return make, self._sizes, with_format()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(upgraded(type(self), state))

    def __repr__(self) -> str:
        name = "signed_rank" if len(self._sizes) == 1 else "rank_sum"
        return f"{name}_distribution({', '.join(map(str, self._sizes))})"

    def pmf(self, k: ArrayLike) -> Floats:
        """Return P(X = k), which is 0 unless k is a whole number in the support."""
        k, null = read_floats(k, "`k`"), tie_free_table(self._sizes, cumulative=False)
        nearer_end = np.where(k == np.floor(k), np.minimum(k, null.total - k), -1)
        return _with_nans(k, probabilities(null, nearer_end))

    def cdf(self, k: ArrayLike) -> Floats:
        """Return P(X ≤ k)."""
        k = read_floats(k, "`k`")
        return _with_nans(
            k, distribution_function(tie_free_table(self._sizes), self._sizes, np.floor(k))
        )

    def sf(self, k: ArrayLike) -> Floats:
        """Return P(X > k)."""
        k, null = read_floats(k, "`k`"), tie_free_table(self._sizes)
        return _with_nans(k, distribution_function(null, self._sizes, null.total - 1 - np.floor(k)))

    def ppf(self, q: ArrayLike) -> Floats:
        """Return the least k with ``cdf(k) ≥ q``.

        As in SciPy, it is -1 at q = 0, and NaN for a q outside [0, 1].
        """
        q, null = read_floats(q, "`q`"), tie_free_table(self._sizes)
        inside = np.where(q == 0, -1, np.where(q == 1, null.total, quantiles(null, self._sizes, q)))
        return np.where((q >= 0) & (q <= 1), inside, np.nan)[()]


def _with_nans(k: Array, values: Array) -> Floats:
    return np.where(np.isnan(k), np.nan, values)[()]


@public
def signed_rank_distribution(n: int) -> RankDistribution:
    """Return the null distribution of T+ for `n` pairs without ties or zeros.

    Parameters
    ----------
    n : int
        The number of pairs, from 1 to 2,000.

    Returns
    -------
    RankDistribution
        It has ``pmf``, ``cdf``, ``sf`` and ``ppf``, as SciPy's discrete distributions do.

    Examples
    --------
    >>> from ranktest_numba import signed_rank_distribution
    >>> signed_rank_distribution(3).pmf(range(7)) * 8
    array([1., 1., 1., 2., 1., 1., 1.])
    """
    return RankDistribution(n=n)


@public
def rank_sum_distribution(n1: int, n2: int) -> RankDistribution:
    """Return the null distribution of U for samples of `n1` and `n2` without ties.

    Parameters
    ----------
    n1, n2 : int
        The sample sizes, in either order.

    Returns
    -------
    RankDistribution
        It has ``pmf``, ``cdf``, ``sf`` and ``ppf``, as SciPy's discrete distributions do.

    Examples
    --------
    >>> from ranktest_numba import rank_sum_distribution
    >>> rank_sum_distribution(10, 10).ppf([0.025, 0.975])
    array([24., 76.])
    """
    return RankDistribution(n1=n1, n2=n2)


@public
class CacheInfo(NamedTuple):
    """The state of the distribution store."""

    hits: int
    misses: int
    entries: int
    nbytes: int
    limit: int

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(self), with_format()

    def __setstate__(self, state: dict[str, Any]) -> None:
        upgraded(type(self), state)


def cache_info() -> CacheInfo:
    """Return the state of the store of exact null distributions.

    Returns
    -------
    CacheInfo
        A named tuple of ``hits``, ``misses``, ``entries``, ``nbytes`` and ``limit``.

    Examples
    --------
    >>> from ranktest_numba import cache_clear, cache_info, mannwhitneyu
    >>> cache_clear()
    >>> _ = mannwhitneyu([1, 2, 3], [4, 5]), mannwhitneyu([4, 5], [1, 2, 3])
    >>> cache_info().entries, cache_info().hits
    (1, 1)
    """
    with STORE.lock:
        return CacheInfo(STORE.hits, STORE.misses, len(STORE.entries), STORE.nbytes, STORE.limit)


def cache_clear() -> None:
    """Empty the store of exact null distributions and reset its counts. The limit stays."""
    with STORE.lock:
        STORE.entries.clear()
        STORE.hits = STORE.misses = STORE.nbytes = 0


def set_cache_limit(nbytes: int) -> None:
    """Limit the size of the store of exact null distributions.

    Parameters
    ----------
    nbytes : int
        The most bytes to keep, which is 256 MiB at first. The least recently used distributions
        are dropped first. One that is larger than the limit is used but not kept.
    """
    limit = check_integer("nbytes", nbytes)
    if limit < 0:
        raise ValueError(f"`nbytes` must be 0 or more, not {limit}.")
    with STORE.lock:
        STORE.limit = limit
        STORE.evict()
