"""`wilcoxon` and `mannwhitneyu`."""

from functools import partial
from typing import Any, TypeVar

import numpy as np

from .._arguments.geometry import geometry_of
from .._arguments.labels import describe_slice
from .._arguments.options import rank_sum_options, signed_rank_options, worker_limit
from .._arguments.permutation_method import PermutationMethod
from .._containers.alignment import check_samples, slice_labels
from .._containers.recognise import recognise
from .._model.options import ASYMPTOTIC, Options
from .._results.pair import MannwhitneyuResult, WilcoxonResult
from .._runtime.errors import import_extra
from .batch import run_batch
from .lazy_batch import lazy_batch
from .single import NO_SAMPLE, run_single

_Result = TypeVar("_Result", WilcoxonResult, MannwhitneyuResult)


def wilcoxon(
    x: Any,
    y: Any = None,
    zero_method: str = "wilcox",
    correction: bool = False,
    alternative: str = "two-sided",
    method: str | PermutationMethod = "auto",
    *,
    axis: int | tuple[int, ...] | None = 0,
    nan_policy: str = "propagate",
    keepdims: bool = False,
    decimals: int | None = None,
    workers: int | None = None,
    mode: str | None = None,
) -> WilcoxonResult:
    """Wilcoxon's signed-rank test, on every slice along `axis`.

    Asks whether the differences ``x - y``, or `x` alone, are symmetric about zero.

    Parameters
    ----------
    x, y : array_like
        Real numbers: NumPy, masked, sparse, pandas or Dask. They broadcast against each other.
    zero_method : {"wilcox", "pratt", "zsplit"}
        Zero differences are dropped before ranking, dropped after it, or have their ranks split
        between the two signs.
    correction : bool
        Whether the asymptotic method corrects for continuity.
    alternative : {"two-sided", "less", "greater"}
        Which way the differences lean, if the null hypothesis is false.
    method : {"auto", "exact", "exact-ties", "saddlepoint", "asymptotic"} or PermutationMethod
        ``"auto"`` decides for each slice: exact for up to 50 pairs without ties or zeros, exact
        over the ties for up to 13 pairs, asymptotic otherwise. ``"exact"`` ignores ties.
    axis : int, tuple of int or None
        Where the observations lie. None makes one slice of everything.
    nan_policy : {"propagate", "omit", "raise"}
        A NaN makes its slice's result NaN, has its pair left out, or is an error.
    keepdims : bool
        Whether the results keep `axis`, with length one.
    decimals : int, optional
        Round the differences first, so that ties survive floating-point subtraction.
    workers : int, optional
        The most threads to use. None or -1 is every core.
    mode : str, optional
        SciPy's former name for `method`.

    Returns
    -------
    WilcoxonResult
        The pair ``(statistic, pvalue)``. The statistic is T+, or the smaller of T+ and T- when
        two-sided. It also has ``method``, ``n``, ``log_pvalue``, ``rank_biserial``,
        ``to_frame()`` and, with ``method="asymptotic"``, ``zstatistic``.

    Examples
    --------
    >>> from ranktest_numba import wilcoxon
    >>> before = [[12, 7], [15, 9], [11, 8], [19, 4], [14, 6], [17, 5]]
    >>> after = [[13, 6], [17, 11], [14, 5], [23, 8], [19, 1], [23, 11]]
    >>> result = wilcoxon(after, before)
    >>> result.pvalue
    array([0.03125, 0.84375])
    >>> result.rank_biserial.round(2)
    array([1.  , 0.14])
    """
    if mode is not None:
        if method != "auto":
            raise TypeError("wilcoxon() got both `method` and its former name, `mode`.")
        method = mode
    options = signed_rank_options(
        method, zero_method, correction, alternative, nan_policy, decimals
    )
    return _run(WilcoxonResult, (x,) if y is None else (x, y), axis, keepdims, options, workers)


def mannwhitneyu(
    x: Any,
    y: Any,
    use_continuity: bool = True,
    alternative: str = "two-sided",
    axis: int | tuple[int, ...] | None = 0,
    method: str | PermutationMethod = "auto",
    *,
    nan_policy: str = "propagate",
    keepdims: bool = False,
    two_sided: str = "double",
    workers: int | None = None,
) -> MannwhitneyuResult:
    """The Mann-Whitney U (Wilcoxon rank-sum) test, on every slice along `axis`.

    Asks whether two independent samples come from one distribution.

    Parameters
    ----------
    x, y : array_like
        Real numbers: NumPy, masked, sparse, pandas or Dask. Apart from `axis`, they broadcast.
    use_continuity : bool
        Whether the asymptotic method corrects for continuity.
    alternative : {"two-sided", "less", "greater"}
        How x compares with y, if the null hypothesis is false.
    axis : int, tuple of int or None
        Where the observations lie. None makes one slice of everything.
    method : {"auto", "exact", "exact-ties", "saddlepoint", "asymptotic"} or PermutationMethod
        ``"auto"`` decides for each slice: exact if there are no ties and a sample has at most 8
        values, asymptotic otherwise. ``"exact"`` ignores ties.
    nan_policy : {"propagate", "omit", "raise"}
        A NaN makes its slice's result NaN, is left out, or is an error.
    keepdims : bool
        Whether the results keep `axis`, with length one.
    two_sided : {"double", "distance"}
        Twice the smaller tail, or the chance of a U at least as far from its mean. They differ
        only where ties make the distribution lopsided.
    workers : int, optional
        The most threads to use. None or -1 is every core.

    Returns
    -------
    MannwhitneyuResult
        The pair ``(statistic, pvalue)``, where the statistic is x's U. It also has ``method``,
        ``n1``, ``n2``, ``log_pvalue``, ``auc``, ``rank_biserial``, ``to_frame()`` and, with
        ``method="asymptotic"``, ``zstatistic``.

    Examples
    --------
    >>> from ranktest_numba import mannwhitneyu
    >>> result = mannwhitneyu([[1, 2, 3], [1, 5, 5]], [[4, 5, 6, 7]], axis=1)
    >>> result.statistic
    array([0., 3.])
    >>> result.method.tolist()
    ['exact', 'asymptotic']
    """
    options = rank_sum_options(method, use_continuity, alternative, nan_policy, two_sided)
    return _run(MannwhitneyuResult, (x, y), axis, keepdims, options, workers)


def _run(
    result: type[_Result],
    given: tuple[Any, ...],
    axis: Any,
    keepdims: bool,
    options: Options,
    workers: Any,
) -> _Result:
    limit, has_z = worker_limit(workers), options.method == ASYMPTOTIC
    x, y = given if len(given) == 2 else (given[0], NO_SAMPLE)
    plain = type(x) is type(y) is np.ndarray and type(axis) is int and -1 <= axis <= 0
    if plain and not keepdims and (details := run_single(x, y, options)) is not None:
        return result._of(details, has_z)

    samples = [recognise(data, f"`{name}`") for data, name in zip(given, "xy", strict=False)]
    geometry = geometry_of([sample.shape for sample in samples], axis, options.paired, keepdims)
    check_samples(samples, geometry, options.paired)
    labels = slice_labels(samples, geometry)
    if any(sample.lazy is not None for sample in samples):
        outputs = lazy_batch(samples, geometry, axis, options, limit)
        if not any(sample.gives_lazy_results for sample in samples):
            (outputs,) = import_extra("dask", "dask").compute(outputs)
    else:
        describe = partial(describe_slice, batch=geometry.batch, labels=labels)
        outputs = run_batch(samples, geometry, options, limit, describe)
    details = {name: values.reshape(geometry.result)[()] for name, values in outputs.items()}
    return result._of(details, has_z, labels)
