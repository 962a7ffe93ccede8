"""`scan`, which tests every feature of a table for each group."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Literal

from .._data.table import Table
from .._designs.comparisons import check_groups
from .._engine.scan import run_scan
from .._results.scan import ScanResult
from .._types import (
    Adjustment,
    Alternative,
    AucMethod,
    Column,
    Data,
    EstimateNames,
    Family,
    NanPolicy,
    ZeroMethod,
)
from .arguments import rank_sum_options
from .permutation_method import Method
from .planning import plan_scan


def scan(
    data: Data,
    groups: Column | None = None,
    *,
    reference: Hashable | Iterable[Hashable] = None,
    strata: Column | None = None,
    paired_by: Column | None = None,
    by: Column | None = None,
    only: Iterable[Hashable] | None = None,
    features: Iterable[Hashable] | Data | None = None,
    min_nonzero: int = 0,
    axis: int | str = 0,
    layer: str | None = None,
    alternative: Alternative = "two-sided",
    method: Method = "calibrated",
    use_continuity: bool = True,
    zero_method: ZeroMethod = "wilcox",
    decimals: int | None = None,
    nan_policy: NanPolicy = "propagate",
    adjust: Adjustment | Literal["max-t"] | None = "bh",
    adjust_within: Family | None = None,
    estimates: EstimateNames = None,
    confidence_level: float = 0.95,
    auc_method: AucMethod = "score",
    log1p: bool | None = None,
    log_base: float | None = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> ScanResult:
    """Test every feature of a table for a difference between groups, and adjust the p-values.

    A feature is a column of measurements, such as a laboratory value or a gene. By default, each
    group is compared with all the other observations, by the Mann-Whitney U test. Name a
    `reference` to compare each group with a control instead. With `paired_by`, or without `groups`,
    the test is the Wilcoxon signed-rank test.

    Parameters
    ----------
    data : table, array or column
        The measurements, with one row for each observation and one column for each feature. It may
        be a pandas, Polars or Arrow table, a dict of columns, a NumPy, sparse, xarray, Dask, HDF5
        or Zarr array, or an AnnData or its ``raw``. Every column that is not named in another
        argument is tested, so use `features` to leave out ids and other text.
    groups : array_like, str or list, optional
        The group of each observation. Give one label for each observation, or the name of a column,
        of an index level, of an ``obs`` column or of a coordinate. With a list of columns, each
        combination of their labels is a group. Observations with a missing label are left out.
        Without groups, each feature is tested against zero.
    reference : label or list of labels, optional
        The group that each other group is compared with. The groups in a list are pooled, but a
        tuple is one label. By default, each group is compared with all the other observations. You
        can also ask for that with ``"rest"``, unless a group has that name.
    strata : array_like, str or list, optional
        The batch or site of each observation, as labels or as the name of a column. Observations
        are then compared only within their stratum, and the strata are combined into one p-value.
        This is van Elteren's test.
    paired_by : array_like, str or list, optional
        The subject of each observation, as ids or as the name of a column. Each observation is then
        paired with the same subject's observation in `reference`, which must be one group. A
        subject without a partner is left out.
    by : array_like, str or list, optional
        The subset of each observation, such as its visit or its cell type, as labels or as the name
        of a column. Each subset gets its own tests, and the result gains an axis of subsets before
        the features. Where a subset lacks a group the result is NaN, and the call warns once.
    only : list of labels, optional
        The groups to test, in this order. By default all are tested. Without a `reference`, the
        groups that are not tested still belong to the rest.
    features : iterable of names, or boolean mask, optional
        The features to test, in this order. By default all are tested. If the features have no
        names, give their positions. If there are several axes of features, give a mask of their
        shape. Only the chosen features count in the adjustment.
    min_nonzero : int, default 0
        A test counts in the adjustment only if its two sides together have at least this many
        non-zero values. Otherwise its adjusted p-value is NaN. Leaving out very rare features gives
        the others more power, but a rare feature can be a real marker of a small group.
    axis : int or str, default 0
        The axis along which the observations lie, or the name of an xarray dimension. Every other
        axis holds features.
    layer : str, optional
        The layer of an AnnData to test, in place of ``X``.
    alternative : {"two-sided", "less", "greater"}, default "two-sided"
        The alternative hypothesis. With ``"greater"`` it is that the group tends to be higher than
        what it is compared with. With ``"less"`` it is that the group tends to be lower.
    method : str or PermutationMethod, default "calibrated"
        How the p-values are found.

        - ``"calibrated"`` is exact for small samples and for very rare features. Otherwise it is
          within a factor of 1.25 of the exact p-value, at any size and with any ties. Below 1e-12,
          its logarithm is within 3%.
        - ``"exact-ties"`` is exact with or without ties. It takes any 400 observations, or any
          1,000 pairs. With `strata` its limit is lower. Any 20 observations then work, and a larger
          study may be refused.
        - ``"saddlepoint"`` is a closer approximation at any size, usually within a few per cent.
        - ``"auto"`` chooses as `mannwhitneyu` and `wilcoxon` do by default. With `strata` it is
          ``"calibrated"``.
        - ``"asymptotic"`` is the plain normal approximation, corrected for ties. On tied data its
          small p-values can be far from the exact ones.
        - ``"exact"`` uses the exact distribution of untied ranks. It ignores any ties, and is
          refused with `strata`.
        - A `PermutationMethod` relabels the observations at random.
    use_continuity : bool, default True
        Whether the z-score, and so the normal approximation, has a continuity correction. It
        applies to paired tests too, although `wilcoxon` has none by default. It does not apply
        within `strata`.
    zero_method : {"wilcox", "pratt", "zsplit"}, default "wilcox"
        What a signed-rank test does with a difference of zero. ``"wilcox"`` drops it before
        ranking. ``"pratt"`` ranks it and then drops its rank. ``"zsplit"`` gives half its rank to
        each sign.
    decimals : int, optional
        The number of decimal places to which a signed-rank test rounds its differences. It is for
        differences that you computed yourself. Without it, `paired_by` ties the differences that
        agree within the rounding error of their readings, such as 5.9 - 5.7 and 6.9 - 6.7.
    nan_policy : {"propagate", "omit", "raise"}, default "propagate"
        What to do with a NaN. With ``"propagate"`` the tests that it takes part in are NaN. With
        ``"omit"`` it is left out of that feature's tests, along with any partner. With ``"raise"``
        it is an error. A masked value is always left out.
    adjust : {"bh", "by", "holm", "bonferroni", "max-t"} or None, default "bh"
        How the p-values are adjusted for their number. Benjamini-Hochberg (``"bh"``) and
        Benjamini-Yekutieli (``"by"``) control the false discovery rate. ``"holm"`` and
        ``"bonferroni"`` control the chance of any false discovery. None makes no adjustment.
        ``"max-t"`` is Westfall and Young's method. It also controls the chance of any false
        discovery, with more power if the features are correlated, and needs a `PermutationMethod`.
    adjust_within : {"all", "group", "subset", "feature"}, optional
        Which tests are adjusted together, as one family.

        - ``"all"`` takes every test, so that "significant" holds for the result as a whole. It is
          the default.
        - ``"group"`` takes one group's tests, over all features and subsets.
        - ``"subset"`` takes one group's tests in one subset.
        - ``"feature"`` takes one feature's tests in one subset, over all the groups. Max-t refuses
          it.
    estimates : {"median", "shift", "auc", "all"} or list of these, optional
        What to estimate beside the tests. By default there are no medians and no intervals.

        - ``"median"`` gives the median and the quartiles of each side.
        - ``"shift"`` gives the Hodges-Lehmann shift and its confidence interval. It is refused with
          `strata`.
        - ``"auc"`` gives confidence intervals for the AUC and the rank-biserial correlation.
        - ``"all"`` gives all of these that the design allows.
    confidence_level : float, default 0.95
        The level of the intervals, between 0 and 1. They are one-sided if `alternative` is, and
        they are not adjusted for their number.
    auc_method : {"score", "delong"}, default "score"
        Which interval the AUC gets. The score interval is this library's own construction, and not
        a published method. DeLong's interval is published, but it is far too narrow for rare
        features and for groups that barely overlap. It is refused for signed-rank tests.
    log1p : bool, optional
        Whether the data are logarithms of 1 + x, as after scanpy's ``log1p``. Fold changes then
        undo that logarithm, as scanpy's do. The tests are the same either way. By default an
        AnnData is asked, and its fold changes are NaN if it does not tell. Other data, and data
        with a `log_base`, are taken not to be.
    log_base : float, optional
        The base of the logarithm, if the data are logarithms. A fold change is then a difference of
        means. Without it, the fold changes of such data mean nothing. With `log1p`, it is the base
        of that logarithm.
    workers : int, optional
        The most threads to use. By default, or with -1, it is every core that the process may use.
        The answers do not depend on it.
    progress : bool, optional
        Whether to show a progress bar, which needs tqdm. By default one appears after a second, in
        a terminal or a notebook.

    Returns
    -------
    ScanResult
        Print it to read the findings, or call its ``to_frame()``, ``top()`` or ``summary()`` for a
        table. Its fields, such as ``pvalue``, ``adjusted_pvalue`` and ``auc``, are arrays of shape
        (groups, features), or with `by` (groups, subsets, features). The reference has no row.

    See Also
    --------
    pairwise_scan : Compare every pair of groups.
    omnibus_scan : Ask whether any of several groups differs.
    rank_genes_groups : The same tests, with scanpy's arguments and output.

    Notes
    -----
    Without `strata`, each test equals ``mannwhitneyu(group, other)`` with the same `method` and
    other options. With `paired_by` it equals ``wilcoxon(group, reference,
    correction=use_continuity)``, except that rounding error does not split its ties.

    The rank-sum test asks whether two distributions are the same, and the signed-rank test whether
    differences are symmetric about zero. Neither is simply a test of medians.

    The observations must be independent, apart from what `paired_by` declares. Cells from one
    donor, or repeated visits of one patient, are not. If the groups are groups of donors, first
    reduce the data to one row for each donor. `strata` does not do that for you.

    References
    ----------
    - van Elteren (1960). On the combination of independent two-sample tests of Wilcoxon. *Bulletin
      of the International Statistical Institute*.
    - Benjamini and Hochberg (1995). Controlling the false discovery rate: a practical and powerful
      approach to multiple testing. *Journal of the Royal Statistical Society, Series B*.
    - Westfall and Young (1993). *Resampling-Based Multiple Testing*. Wiley.

    Examples
    --------
    Compare a drug with a placebo, for two outcomes.

    >>> import pandas as pd
    >>> import ranktest_numba as rt
    >>> trial = pd.DataFrame({"arm": ["drug"] * 5 + ["placebo"] * 5})
    >>> trial["glucose"] = [4.1, 4.4, 4.6, 4.9, 5.3, 5.2, 5.5, 5.6, 5.9, 6.3]
    >>> trial["weight"] = [71, 80, 64, 92, 77, 69, 85, 74, 90, 66]
    >>> result = rt.scan(trial, "arm", reference="placebo")
    >>> result.to_frame()[["group", "feature", "auc", "pvalue", "adjusted_pvalue"]].round(4)
      group  feature   auc  pvalue  adjusted_pvalue
    0  drug  glucose  0.04  0.0159           0.0317
    1  drug   weight  0.52  1.0000           1.0000

    An AUC below 0.5 means that the drug's values tend to be lower. Ask for the shift to learn by
    how much. Each array has one row, for the drug, and a column for each feature.

    >>> result = rt.scan(trial, "arm", reference="placebo", estimates="shift")
    >>> print(result.shift, result.shift_low, result.shift_high)
    [[-1.  2.]] [[ -1.8 -19. ]] [[-0.3 18. ]]

    If the same subjects were measured twice, say which rows belong together.

    >>> visits = pd.DataFrame({"patient": list("ABCDEF") * 2, "week": [0] * 6 + [4] * 6})
    >>> visits["pain"] = [7, 5, 8, 6, 9, 7, 4, 4, 3, 4, 5, 1]
    >>> rt.scan(visits, "week", reference=0, paired_by="patient").pvalue
    array([[0.03125]])
    """
    options = rank_sum_options(method, use_continuity, alternative, nan_policy, "double")
    table = Table(
        data, axis, layer, features, groups=groups, strata=strata, paired_by=paired_by, by=by
    )
    check_groups(table, "scan")
    plan = plan_scan(
        table,
        options,
        reference=reference,
        only=only,
        zero_method=zero_method,
        decimals=decimals,
        estimates=estimates,
        confidence_level=confidence_level,
        auc_method=auc_method,
        adjust=adjust,
        adjust_within=adjust_within,
        min_nonzero=min_nonzero,
        log1p=log1p,
        log_base=log_base,
        workers=workers,
        progress=progress,
    )
    return ScanResult(*run_scan(plan))
