"""The two tests that stand in for SciPy's: `wilcoxon` and `mannwhitneyu`."""

from typing import Any, Literal, TypeVar

from .._data.samples import Samples, check_differences
from .._engine.job import Naming
from .._engine.rank_tests import SampleTests
from .._engine.run import run, run_lazily
from .._engine.single import run_single
from .._options import ASYMPTOTIC, Options
from .._results.two_tests import MannwhitneyuResult, WilcoxonResult
from .._types import Alternative, Axes, Data, NanPolicy, ZeroMethod
from .arguments import rank_sum_options, signed_rank_options, worker_limit
from .permutation_method import Method

_Result = TypeVar("_Result", WilcoxonResult, MannwhitneyuResult)


def wilcoxon(
    x: Data,
    y: Data | None = None,
    zero_method: ZeroMethod = "wilcox",
    correction: bool = False,
    alternative: Alternative = "two-sided",
    method: Method | Literal["approx"] = "auto",
    *,
    axis: Axes = 0,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    decimals: int | None = None,
    workers: int | None = None,
    mode: Method | Literal["approx"] | None = None,
) -> WilcoxonResult:
    """Run Wilcoxon's signed-rank test on every slice along `axis`.

    It asks whether the differences ``x - y``, or `x` alone, are symmetric about zero.

    Parameters
    ----------
    x, y : array_like
        Numbers, durations or dates: NumPy, masked, sparse, Dask, xarray, or a table. They
        broadcast together.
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
    axis : int, str, tuple or None
        Where the observations lie. None makes one slice of everything. The name of an xarray
        dimension makes the results DataArrays.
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
    return _run(WilcoxonResult, x, y, axis, keepdims, options, workers)


def mannwhitneyu(
    x: Data,
    y: Data,
    use_continuity: bool = True,
    alternative: Alternative = "two-sided",
    axis: Axes = 0,
    method: Method = "auto",
    *,
    nan_policy: NanPolicy = "propagate",
    keepdims: bool = False,
    two_sided: Literal["double", "distance"] = "double",
    workers: int | None = None,
) -> MannwhitneyuResult:
    """Run the Mann-Whitney U (Wilcoxon rank-sum) test on every slice along `axis`.

    It asks whether two independent samples come from one distribution.

    Parameters
    ----------
    x, y : array_like
        Numbers, durations, dates or ordered categories: NumPy, masked, sparse, Dask, xarray, or
        a table. Apart from `axis`, they broadcast.
    use_continuity : bool
        Whether the asymptotic method corrects for continuity.
    alternative : {"two-sided", "less", "greater"}
        How x compares with y, if the null hypothesis is false.
    axis : int, str, tuple or None
        Where the observations lie. None makes one slice of everything. The name of an xarray
        dimension makes the results DataArrays.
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
    return _run(MannwhitneyuResult, x, y, axis, keepdims, options, workers)


def _run(
    result: type[_Result],
    x: Any,
    y: Any,
    axis: Any,
    keepdims: bool,
    options: Options,
    workers: Any,
) -> _Result:
    """Run the tests, and return a result of this class. One plain slice takes a shorter route."""
    limit, may_be_single = worker_limit(workers), type(axis) is int and -1 <= axis <= 0
    if may_be_single and not keepdims and (test := run_single(x, y, options)) is not None:
        return result._of_test(test, options, y is not None)
    samples = Samples.of(x, y, axis, options.paired, keepdims)
    if options.paired:
        check_differences(samples.kinds, are_from_zero=y is None, decimals=options.decimals)
    job = SampleTests(options, result._kept(options.method == ASYMPTOTIC))
    naming = Naming(samples.labels)
    outputs = (run_lazily if samples.gives_lazy_results else run)(job, samples, naming, limit)
    return result._of_test(
        samples.geometry.arrange(outputs), options, y is not None, samples.grid or naming.labels
    )
