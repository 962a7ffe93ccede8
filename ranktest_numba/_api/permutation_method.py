"""`PermutationMethod`, and the checks that it shares with SciPy's class of that name."""

import math
import numbers
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np

from .._errors import BadTypeError, is_instance
from .._pickling import public, upgraded, with_format


@public
@dataclass
class PermutationMethod:
    """A request for p-values from random permutations. Pass it as a test's `method`.

    A permutation reassigns the values to the two samples, or for pairs gives each difference a
    random sign. SciPy's class of the same name is accepted in place of this one.

    Parameters
    ----------
    n_resamples : int or inf, default 9999
        The number of permutations to draw. If there are no more possible arrangements than this,
        the p-value is exact instead, and its method is reported as ``"exact-ties"``.
    batch : int, optional
        It has no effect, and is accepted for compatibility with SciPy. Memory is bounded anyway.
    random_state : int, RandomState or Generator, optional
        The older name of `rng`. Give at most one of the two.
    rng : int or Generator, optional
        The seed, or the source of randomness. Pass a number to get the same p-values every time. By
        default the seed comes from NumPy's global state.

    See Also
    --------
    scan : With ``adjust="max-t"``, it uses permutations to allow for correlated features.

    Notes
    -----
    The p-value is (hits + 1) / (n_resamples + 1), where a hit is a permutation whose statistic is
    at least as extreme as that of the data. By default a two-sided test doubles the smaller tail,
    so with 9,999 permutations its p-value is at least 0.0002. The other methods have no such
    floor, and no random error.

    With a given seed, a slice gets the same p-value whether it is tested alone or with others, and
    in any order of its observations. The draws are not those that SciPy makes with that seed.

    References
    ----------
    - Phipson and Smyth (2010). Permutation p-values should never be zero: calculating exact
      p-values when permutations are randomly drawn. *Statistical Applications in Genetics and
      Molecular Biology*.

    Examples
    --------
    >>> import ranktest_numba as rt
    >>> x, y = [1, 1, 2, 2, 2, 3, 3, 4, 2, 1], [2, 3, 3, 3, 4, 4, 5, 2, 4, 3]
    >>> result = rt.mannwhitneyu(x, y, method=rt.PermutationMethod(9999, rng=0))
    >>> print(result.method, result.pvalue.round(4))
    permutation 0.025

    Four values against five have only 126 arrangements, so here the answer is exact.

    >>> result = rt.mannwhitneyu([0, 0, 0, 0], [1, 1, 1, 1, 0], method=rt.PermutationMethod())
    >>> print(result.method, result.pvalue.round(4))
    exact-ties 0.0794
    """

    n_resamples: int | float = 9999
    batch: int | None = None
    random_state: int | np.random.RandomState | np.random.Generator | None = None
    _: KW_ONLY
    rng: int | np.random.SeedSequence | np.random.Generator | None = None

    def __getstate__(self) -> dict[str, Any]:
        return with_format(**vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(upgraded(type(self), state))


class Permutes(Protocol):
    """Our `PermutationMethod`, or SciPy's."""

    @property
    def n_resamples(self) -> float: ...


Method: TypeAlias = (
    Literal["calibrated", "auto", "exact", "exact-ties", "saddlepoint", "asymptotic"] | Permutes
)
GroupMethod: TypeAlias = Literal["calibrated", "asymptotic"] | Permutes


def is_permutation_method(method: object) -> bool:
    return isinstance(method, PermutationMethod) or is_instance(
        method, "scipy.stats", "PermutationMethod"
    )


def resamples_and_seed(method: Any) -> tuple[float, int]:
    """Check a PermutationMethod, and return its number of resamples and a 63-bit seed.

    The seed is drawn once for the call, so that all threads and Dask tasks share it.
    """
    if method.n_resamples != math.inf:
        _check_count("n_resamples", method.n_resamples, "a positive integer or inf")
    if method.batch is not None:
        _check_count("batch", method.batch, "a positive integer or None")
    if method.rng is not None and method.random_state is not None:
        raise TypeError("A PermutationMethod takes `rng` or `random_state`, but it has both.")
    source = method.random_state if method.rng is None else method.rng
    if source is None or source is np.random or isinstance(source, np.random.RandomState):
        entropy = (source or np.random).bytes(8)
    else:
        try:
            entropy = np.random.default_rng(source).bytes(8)
        except (TypeError, ValueError):
            raise BadTypeError(
                f"`rng` must be a non-negative integer, a Generator or None, not {source!r}."
            ) from None
    resamples = math.inf if method.n_resamples > 1e300 else float(method.n_resamples)
    return resamples, int.from_bytes(entropy) >> 1


def _check_count(name: str, value: Any, allowed: str) -> None:
    if not (isinstance(value, numbers.Real) and value % 1 == 0 and not value < 1):
        raise BadTypeError(f"`{name}` must be {allowed}, not {value!r}.")
