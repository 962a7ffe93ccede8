"""The two tests that stand in for SciPy's: `wilcoxon` and `mannwhitneyu`."""

from __future__ import annotations

from typing import Any, Literal, TypeVar

from .._data.samples import Samples, check_differences
from .._engine.job import Naming
from .._engine.rank_tests import SampleTests
from .._engine.run import run, run_lazily
from .._engine.single import run_single
from .._options import ASYMPTOTIC, Options
from .._results.shared_text import other_text_from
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
    """Test paired samples, or one sample, with the Wilcoxon signed-rank test.

    The test asks whether the differences ``x - y`` tend to be positive or negative. Use it when
    each value of `x` has a partner in `y`, as when patients are measured before and after a
    treatment. One call makes a separate test of every slice along `axis`, such as every column of a
    table. It takes the arguments of ``scipy.stats.wilcoxon``.

    Parameters
    ----------
    x : array_like
        The first value of each pair, or without `y` the differences themselves. It may be a list, a
        table, or a NumPy, masked, sparse, Dask or xarray array. Its values may be numbers or
        durations, and with `y` they may also be dates.
    y : array_like, optional
        The second value of each pair. Pairs are matched by position, and `x` and `y` broadcast
        together.
    zero_method : {"wilcox", "pratt", "zsplit"}, default "wilcox"
        What to do with a difference of zero.

        - ``"wilcox"`` drops it before the differences are ranked.
        - ``"pratt"`` ranks it with the others, and then drops its rank.
        - ``"zsplit"`` ranks it, and gives half of its rank to each sign.
    correction : bool, default False
        Whether the normal approximation moves the statistic by 0.5 towards its mean, which is the
        continuity correction. Other methods ignore it.
    alternative : {"two-sided", "less", "greater"}, default "two-sided"
        The alternative hypothesis. With ``"greater"`` it is that `x` tends to be larger than `y`,
        or than zero. With ``"less"`` it is that `x` tends to be smaller.
    method : str or PermutationMethod, default "auto"
        How the p-value is found.

        - ``"auto"`` makes SciPy's choice, for each slice by itself. That is ``"exact"`` for up to
          50 pairs without ties or zeros, ``"exact-ties"`` for up to 13 pairs with them, and
          otherwise ``"asymptotic"``. But where that approximation is under 0.1 and less than half
          of the calibrated p-value, the calibrated one is returned.
        - ``"calibrated"`` is the default of `scan`. It is exact for small samples, and otherwise
          within a factor of 1.25 of the exact p-value.
        - ``"exact"`` uses the exact distribution of untied ranks. It ignores any ties.
        - ``"exact-ties"`` is exact with or without ties. It gives what trying every combination of
          signs would give, and takes any 1,000 pairs.
        - ``"saddlepoint"`` approximates ``"exact-ties"`` to within a few per cent, for samples of
          any size and for the smallest p-values.
        - ``"asymptotic"`` is the normal approximation, corrected for ties.
        - A `PermutationMethod` flips the signs at random.
    axis : int, str, tuple or None, default 0
        The axis along which the observations lie. By default, each column gets its own result. A
        tuple pools several axes, and None pools all the values. For xarray's DataArrays it may name
        dimensions, and every field of the result is then a DataArray.
    nan_policy : {"propagate", "omit", "raise"}, default "propagate"
        What to do with a NaN. With ``"propagate"`` the result of its slice is NaN. With ``"omit"``
        its pair is left out, and with ``"raise"`` it is an error. A pair with a masked value is
        always left out.
    keepdims : bool, default False
        Whether the results keep `axis`, with length one, so that they broadcast against the input.
    decimals : int, optional
        The number of decimal places to which the differences are rounded before they are ranked.
        As in SciPy, two differences are otherwise tied only if they are equal in floating point,
        where 0.3 - 0.2 is not quite 0.2 - 0.1. So pass the precision of your readings, or use
        `scan` with `paired_by`, which allows for their rounding error.
    workers : int, optional
        The most threads to use. By default, or with -1, it is every core that the process may use.
        The answers do not depend on it.
    mode : str, optional
        SciPy's former name for `method`.

    Returns
    -------
    WilcoxonResult
        It unpacks as ``(statistic, pvalue)``, with one value of each for every slice. It also has
        the effect size ``rank_biserial``, the number of pairs ``n``, the ``method`` that ran, and
        ``to_frame()``. Print it to read the result in words.

    Warns
    -----
    RuntimeWarning
        If some slices have no pairs. Their results are NaN, and the call warns once.

    See Also
    --------
    mannwhitneyu : The test for two independent samples.
    hodges_lehmann : The size of the difference, with a confidence interval.
    scan : Tests of a table whose rows are matched by id, with adjusted p-values.

    Notes
    -----
    The differences are ranked by their absolute values. T+ is the sum of the ranks of the positive
    differences, and T- is that of the negative ones. The statistic is T+ for a one-sided test, and
    the smaller of the two for a two-sided test. A two-sided p-value is twice the smaller tail.

    The null hypothesis is that the differences are symmetric about zero. So the test is about their
    median only if they are symmetric. The pairs must be independent of each other.

    The p-values are not adjusted for their number. Use `adjust_pvalues` for that.

    Each slice gets the answer that SciPy 1.17 gives for that slice alone, except in the few cases
    that the manual lists under "Coming from SciPy, R or scanpy". The answer does not depend on the
    other slices, the dtype or how the data are stored.

    References
    ----------
    - Wilcoxon (1945). Individual comparisons by ranking methods. *Biometrics Bulletin*.
    - Pratt (1959). Remarks on zeros and ties in the Wilcoxon signed rank procedures. *Journal of
      the American Statistical Association*.

    Examples
    --------
    Eight patients have their blood pressure taken before and after a treatment.

    >>> import ranktest_numba as rt
    >>> before = [142, 150, 138, 161, 147, 155, 149, 158]
    >>> after = [135, 141, 140, 146, 143, 144, 148, 145]
    >>> result = rt.wilcoxon(after, before)
    >>> print(result.statistic, result.pvalue, result.method)
    2.0 0.0234375 exact

    The rank-biserial correlation runs from -1 to 1. It is negative, so the pressure fell.

    >>> print(result.rank_biserial.round(2))
    -0.89

    With a table, each column is tested. Here the second column is the pulse, which did not change.

    >>> import pandas as pd
    >>> first = pd.DataFrame({"pressure": before, "pulse": [72, 80, 65, 90, 77, 68, 84, 75]})
    >>> second = pd.DataFrame({"pressure": after, "pulse": [74, 77, 66, 85, 81, 68, 82, 78]})
    >>> rt.wilcoxon(second, first).to_frame()[["pvalue", "rank_biserial", "method"]].round(3)
              pvalue  rank_biserial      method
    pressure   0.023         -0.889       exact
    pulse      1.000          0.000  exact-ties
    """
    if mode is not None:
        if method != "auto":
            raise TypeError("wilcoxon() got both `method` and its former name, `mode`.")
        method = mode
    options = signed_rank_options(
        method, zero_method, correction, alternative, nan_policy, decimals
    )
    return _run(WilcoxonResult, x, y, axis, keepdims, options, workers)


@other_text_from(wilcoxon)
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
    """Compare two independent samples with the Mann-Whitney U test, or Wilcoxon rank-sum test.

    The test asks whether the values of `x` tend to be larger or smaller than those of `y`. Use it
    when the two samples come from different subjects. One call makes a separate test of every slice
    along `axis`, such as every column of a table. It takes the arguments of
    ``scipy.stats.mannwhitneyu``.

    Parameters
    ----------
    x, y : array_like
        The two samples. Each may be a list, a table, or a NumPy, masked, sparse, Dask or xarray
        array. Their values may be numbers, durations, dates or ordered categories. They may differ
        in length along `axis`, and their other axes broadcast together.
    use_continuity : bool, default True
        Whether the normal approximation moves U by 0.5 towards its mean, which is the continuity
        correction. Other methods ignore it.
    alternative : {"two-sided", "less", "greater"}, default "two-sided"
        The alternative hypothesis. With ``"greater"`` it is that `x` tends to be larger than `y`.
        With ``"less"`` it is that `x` tends to be smaller.
    method : str or PermutationMethod, default "auto"
        How the p-value is found.

        - ``"auto"`` makes SciPy's choice, for each slice by itself. That is ``"exact"`` if there
          are no ties and one sample has at most 8 values, and otherwise ``"asymptotic"``. But where
          that approximation is under 0.1 and less than half of the calibrated p-value, the
          calibrated one is returned.
        - ``"calibrated"`` is the default of `scan`. It is exact for small samples, and otherwise
          within a factor of 1.25 of the exact p-value.
        - ``"exact"`` uses the exact distribution of untied ranks. It ignores any ties.
        - ``"exact-ties"`` is exact with or without ties. It gives what trying every division of the
          values into two samples would give, and takes any 400 values.
        - ``"saddlepoint"`` approximates ``"exact-ties"`` to within a few per cent, for samples of
          any size and for the smallest p-values.
        - ``"asymptotic"`` is the plain normal approximation, corrected for ties. On tied data its
          small p-values can be far from the exact ones.
        - A `PermutationMethod` divides the values at random.
    nan_policy : {"propagate", "omit", "raise"}, default "propagate"
        What to do with a NaN. With ``"propagate"`` the result of its slice is NaN. With ``"omit"``
        it is left out, and with ``"raise"`` it is an error. A masked value is always left out.
    two_sided : {"double", "distance"}, default "double"
        How a two-sided p-value is defined. ``"double"`` is twice the smaller tail, as in SciPy and
        R. ``"distance"`` is the chance of a U at least as far from its mean, as in R's coin. They
        differ only where ties make the distribution of U lopsided.

    Returns
    -------
    MannwhitneyuResult
        It unpacks as ``(statistic, pvalue)``, with one value of each for every slice. It also has
        the effect sizes ``auc`` and ``rank_biserial``, the sample sizes ``n1`` and ``n2``, the
        ``method`` that ran, and ``to_frame()``. Print it to read the result in words.

    Warns
    -----
    RuntimeWarning
        If some slices have an empty sample. Their results are NaN, and the call warns once.

    See Also
    --------
    wilcoxon : The test for paired samples.
    hodges_lehmann : The shift between the samples, with a confidence interval.
    scan : Tests of a table that has a column of groups, with adjusted p-values and estimates.

    Notes
    -----
    Take every pair of one value from `x` and one from `y`. The statistic U is the number of
    pairs in which the value from `x` is the larger, with a tie counting half. U as a share of all
    the pairs is the AUC, which is 0.5 if neither sample tends to be larger.

    The null hypothesis is that both samples come from the same distribution. That is a stronger
    claim than that their medians are equal. If the samples differ both in spread and in size, the
    test can reject too often although neither tends to be larger. The interval of
    ``scan(estimates="auc")`` allows for that. All the observations must be independent of each
    other.

    The p-values are not adjusted for their number. Use `adjust_pvalues` for that.

    Each slice gets the answer that SciPy 1.17 gives for that slice alone, except in the few cases
    that the manual lists under "Coming from SciPy, R or scanpy". The answer does not depend on the
    other slices, the dtype or how the data are stored.

    References
    ----------
    - Wilcoxon (1945). Individual comparisons by ranking methods. *Biometrics Bulletin*.
    - Mann and Whitney (1947). On a test of whether one of two random variables is stochastically
      larger than the other. *Annals of Mathematical Statistics*.

    Examples
    --------
    Here are the days until recovery of five treated patients and of six controls.

    >>> import ranktest_numba as rt
    >>> treated, controls = [4, 6, 7, 9, 12], [8, 11, 13, 15, 16, 21]
    >>> result = rt.mannwhitneyu(treated, controls)
    >>> print(result.statistic, result.pvalue.round(4), result.method)
    3.0 0.0303 exact

    A treated patient took longer than a control in a tenth of all the pairs.

    >>> print(result.auc)
    0.1

    Scores on a short scale have many ties. The default is then the normal approximation, which is
    rough for small samples, so ask for the exact p-value.

    >>> x, y = [1, 1, 2, 2, 2, 3], [2, 3, 3, 3, 4]
    >>> print(rt.mannwhitneyu(x, y).pvalue.round(4))
    0.0438
    >>> print(rt.mannwhitneyu(x, y, method="exact-ties").pvalue.round(4))
    0.0736

    With two-dimensional input, each column is tested. Only the first has an effect here.

    >>> import numpy as np
    >>> table = np.random.default_rng(1).normal(size=(20, 3))
    >>> table[:10, 0] += 3
    >>> rt.mannwhitneyu(table[:10], table[10:]).pvalue.round(4)
    array([0.001 , 0.1859, 0.1859])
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
        length = len(x) if options.paired else len(x) + len(y)
        return result._of_test(test, options, y is not None, length)
    samples = Samples.of(x, y, axis, options.paired, keepdims)
    if options.paired:
        check_differences(samples.kinds, are_from_zero=y is None, decimals=options.decimals)
    job = SampleTests(options, result._kept(options.method == ASYMPTOTIC))
    naming = Naming(samples.labels)
    outputs = (run_lazily if samples.gives_lazy_results else run)(job, samples, naming, limit)
    details, labels = samples.geometry.arrange(outputs), samples.grid or naming.labels
    return result._of_test(details, options, y is not None, samples.geometry.length, labels)
