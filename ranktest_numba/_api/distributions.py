"""The exact null distributions as public objects, and the controls of the store that keeps them."""

from __future__ import annotations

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
    """The exact null distribution of a rank statistic X without ties, on the integers from 0 up.

    `signed_rank_distribution` and `rank_sum_distribution` make it. Its methods follow those of
    SciPy's discrete distributions.
    """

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
        """Return the probability that the statistic equals `k`.

        Parameters
        ----------
        k : array_like
            One or more values of the statistic.

        Returns
        -------
        float or ndarray
            P(X = k), in the shape of `k`. It is 0 unless k is a value that the statistic can take.
        """
        k, null = read_floats(k, "`k`"), tie_free_table(self._sizes, cumulative=False)
        nearer_end = np.where(k == np.floor(k), np.minimum(k, null.total - k), -1)
        return _with_nans(k, probabilities(null, nearer_end))

    def cdf(self, k: ArrayLike) -> Floats:
        """Return the probability that the statistic is at most `k`.

        Parameters
        ----------
        k : array_like
            One or more values of the statistic.

        Returns
        -------
        float or ndarray
            P(X ≤ k), in the shape of `k`.
        """
        k = read_floats(k, "`k`")
        return _with_nans(
            k, distribution_function(tie_free_table(self._sizes), self._sizes, np.floor(k))
        )

    def sf(self, k: ArrayLike) -> Floats:
        """Return the probability that the statistic exceeds `k`.

        Parameters
        ----------
        k : array_like
            One or more values of the statistic.

        Returns
        -------
        float or ndarray
            P(X > k), in the shape of `k`. It is accurate even where it is tiny.
        """
        k, null = read_floats(k, "`k`"), tie_free_table(self._sizes)
        return _with_nans(k, distribution_function(null, self._sizes, null.total - 1 - np.floor(k)))

    def ppf(self, q: ArrayLike) -> Floats:
        """Return the quantile at `q`, which is the least k with ``cdf(k) >= q``.

        Parameters
        ----------
        q : array_like
            One or more probabilities.

        Returns
        -------
        float or ndarray
            The quantiles, in the shape of `q`. As in SciPy, the quantile at 0 is -1, and a q
            outside the range from 0 to 1 gives NaN.
        """
        q, null = read_floats(q, "`q`"), tie_free_table(self._sizes)
        inside = np.where(q == 0, -1, np.where(q == 1, null.total, quantiles(null, self._sizes, q)))
        return np.where((q >= 0) & (q <= 1), inside, np.nan)[()]


def _with_nans(k: Array, values: Array) -> Floats:
    return np.where(np.isnan(k), np.nan, values)[()]


@public
def signed_rank_distribution(n: int) -> RankDistribution:
    """Return the exact null distribution of the signed-rank statistic T+, without ties or zeros.

    T+ is the sum of the ranks of the positive differences, and runs from 0 to n(n + 1) / 2.

    Parameters
    ----------
    n : int
        The number of pairs, from 1 to 2,000.

    Returns
    -------
    distribution
        An object with four methods, each of which takes a number or an array. ``pmf(k)`` is
        P(X = k), ``cdf(k)`` is P(X ≤ k), and ``sf(k)`` is P(X > k). ``ppf(q)`` is the least k with
        ``cdf(k) >= q``.

    See Also
    --------
    wilcoxon : The test that uses it.
    rank_sum_distribution : The distribution for two independent samples.

    Examples
    --------
    Six pairs are the fewest that can give a two-sided p-value below 0.05.

    >>> import ranktest_numba as rt
    >>> print(2 * rt.signed_rank_distribution(5).cdf(0), 2 * rt.signed_rank_distribution(6).cdf(0))
    0.0625 0.03125
    """
    return RankDistribution(n=n)


@public
def rank_sum_distribution(n1: int, n2: int) -> RankDistribution:
    """Return the exact null distribution of the Mann-Whitney statistic U, without ties.

    U counts the pairs in which the first sample's value is the larger, and runs from 0 to n1·n2.

    Parameters
    ----------
    n1, n2 : int
        The two sample sizes, in either order. If one is at most 8, the other may be of any size.
        Otherwise they may reach 704 against 704, or 100 against 20,000.

    Returns
    -------
    distribution
        An object with four methods, each of which takes a number or an array. ``pmf(k)`` is
        P(X = k), ``cdf(k)`` is P(X ≤ k), and ``sf(k)`` is P(X > k). ``ppf(q)`` is the least k with
        ``cdf(k) >= q``.

    See Also
    --------
    mannwhitneyu : The test that uses it.
    signed_rank_distribution : The distribution for paired samples.

    Examples
    --------
    With ten values in each sample, a U of 23 or less is significant at the two-sided 5% level.

    >>> import ranktest_numba as rt
    >>> u = rt.rank_sum_distribution(10, 10)
    >>> (2 * u.cdf([23, 24])).round(4)
    array([0.0433, 0.0524])
    >>> u.ppf([0.025, 0.975])
    array([24., 76.])
    """
    return RankDistribution(n1=n1, n2=n2)


@public
class CacheInfo(NamedTuple):
    """The state of the store of exact null distributions, as `cache_info` returns it.

    Attributes
    ----------
    hits : int
        How often a distribution was found in the store.
    misses : int
        How often one was not found, and had to be computed.
    entries : int
        The number of distributions that the store holds.
    nbytes : int
        The number of bytes that they take.
    limit : int
        The most bytes that the store may hold.
    """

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

    An exact distribution is computed once for each sample size or pattern of ties, and is then kept
    in memory for later tests. This store has nothing to do with the compiled code on disk.

    Returns
    -------
    CacheInfo
        A named tuple of ``hits``, ``misses``, ``entries``, ``nbytes`` and ``limit``.

    See Also
    --------
    cache_clear : Empty the store.
    set_cache_limit : Change how much it may hold.

    Examples
    --------
    These two tests have the same sample sizes, so the second finds what the first has stored.

    >>> import ranktest_numba as rt
    >>> rt.cache_clear()
    >>> first, second = rt.mannwhitneyu([1, 2, 3], [4, 5]), rt.mannwhitneyu([4, 5], [1, 2, 3])
    >>> print(rt.cache_info().entries, rt.cache_info().hits)
    1 1
    """
    with STORE.lock:
        return CacheInfo(STORE.hits, STORE.misses, len(STORE.entries), STORE.nbytes, STORE.limit)


def cache_clear() -> None:
    """Empty the store of exact null distributions, and reset its counts. Its limit stays.

    This frees memory, and changes no answer. It does not delete the compiled code on disk.

    See Also
    --------
    cache_info : The state of the store.

    Examples
    --------
    >>> import ranktest_numba as rt
    >>> rt.cache_clear()
    >>> rt.cache_info().entries
    0
    """
    with STORE.lock:
        STORE.entries.clear()
        STORE.hits = STORE.misses = STORE.nbytes = 0


def set_cache_limit(nbytes: int) -> None:
    """Limit the memory that the store of exact null distributions may take.

    Parameters
    ----------
    nbytes : int
        The most bytes to keep. The limit starts at 256 MiB. The distributions that were used least
        recently are dropped first. One that is larger than the limit is used, but is not kept.

    See Also
    --------
    cache_info : The state of the store.

    Examples
    --------
    >>> import ranktest_numba as rt
    >>> rt.set_cache_limit(256 * 2**20)
    >>> rt.cache_info().limit
    268435456
    """
    limit = check_integer("nbytes", nbytes)
    if limit < 0:
        raise ValueError(f"`nbytes` must be 0 or more, not {limit}.")
    with STORE.lock:
        STORE.limit = limit
        STORE.evict()
