"""`omnibus_scan`, which asks of every feature whether any of several groups differs."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Literal

from .._data.table import Table
from .._designs.comparisons import check_groups
from .._engine.combinations import Omnibus
from .._engine.scan import run_scan
from .._results.omnibus import OmnibusResult
from .._types import Adjustment, Column, Data, NanPolicy
from .arguments import rank_sum_options
from .planning import plan_scan


def omnibus_scan(
    data: Data,
    groups: Column,
    *,
    paired_by: Column | None = None,
    by: Column | None = None,
    only: Iterable[Hashable] | None = None,
    features: Iterable[Hashable] | Data | None = None,
    axis: int | str = 0,
    layer: str | None = None,
    nan_policy: NanPolicy = "propagate",
    adjust: Adjustment | None = "bh",
    adjust_within: Literal["all", "subset"] | None = None,
    estimates: Literal["median"] | None = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> OmnibusResult:
    """Ask of every feature of a table whether any of several groups differs.

    A feature is a column of measurements, such as a laboratory value or a gene. Each gets one test
    of all the groups. That is the Kruskal-Wallis test, or with `paired_by` Friedman's test.

    Parameters
    ----------
    data : table, array or column
        The measurements, with one row for each observation and one column for each feature. It may
        be a pandas, Polars or Arrow table, a dict of columns, a NumPy, sparse, xarray, Dask, HDF5
        or Zarr array, or an AnnData or its ``raw``. Every column that is not named in another
        argument is tested, so use `features` to leave out ids and other text.
    groups : array_like, str or list
        The group of each observation. Give one label for each observation, or the name of a column,
        of an index level, of an ``obs`` column or of a coordinate. With a list of columns, each
        combination of their labels is a group. Observations with a missing label are left out.
    paired_by : array_like, str or list, optional
        The subject of each observation, as ids or as the name of a column. The groups are then
        ranked within each subject. A feature's test uses the subjects that have a value of that
        feature in every group. A group that has no values at all is dropped first.
    by : array_like, str or list, optional
        The subset of each observation, such as its visit or its cell type, as labels or as the name
        of a column. Each subset gets its own tests, and the result gains an axis of subsets before
        the features. Each subset compares the groups that it has.
    only : list of labels, optional
        The groups that take part, in this order. The other observations are left out altogether.
    features : iterable of names, or boolean mask, optional
        The features to test, in this order. By default all are tested. If the features have no
        names, give their positions. If there are several axes of features, give a mask of their
        shape. Only the chosen features count in the adjustment.
    axis : int or str, default 0
        The axis along which the observations lie, or the name of an xarray dimension. Every other
        axis holds features.
    layer : str, optional
        The layer of an AnnData to test, in place of ``X``.
    nan_policy : {"propagate", "omit", "raise"}, default "propagate"
        What to do with a NaN. With ``"propagate"`` its test is NaN. With ``"omit"`` it is left out
        of that feature's test, and with ``"raise"`` it is an error. A masked value is always left
        out.
    adjust : {"bh", "by", "holm", "bonferroni"} or None, default "bh"
        How the p-values are adjusted for their number. Benjamini-Hochberg (``"bh"``) and
        Benjamini-Yekutieli (``"by"``) control the false discovery rate. ``"holm"`` and
        ``"bonferroni"`` control the chance of any false discovery. None makes no adjustment.
    adjust_within : {"all", "subset"}, optional
        Which tests are adjusted together, as one family. By default all of them are. With
        ``"subset"``, each subset of `by` is a family.
    estimates : {"median"}, optional
        With ``"median"``, the result has each group's ``median``, ``q1`` and ``q3``, and its
        ``summary()`` has a column for each group. With `paired_by`, they describe the subjects that
        the test used.
    workers : int, optional
        The most threads to use. By default, or with -1, it is every core that the process may use.
        The answers do not depend on it.
    progress : bool, optional
        Whether to show a progress bar, which needs tqdm. By default one appears after a second, in
        a terminal or a notebook.

    Returns
    -------
    OmnibusResult
        Print it to read the findings, or call its ``to_frame()``, ``top()`` or ``summary()`` for a
        table. Its ``dunn()`` says which groups differ. Its fields, such as ``pvalue``, have one
        value for each feature, or with `by` for each subset and feature.

    See Also
    --------
    pairwise_scan : Compare every pair of groups. It is the test to follow Friedman's.
    scan : Compare each group with the rest, or with one reference.

    Notes
    -----
    Both tests correct for ties and use the chi-squared approximation, as R's ``kruskal.test`` and
    ``friedman.test`` do. The approximation is rough for groups of fewer than about five. Where most
    of a feature's values are tied, as in sparse data, it can make small p-values far too small. A
    printed result says how many tests seem to be affected.

    Neither test uses the order of the groups, so neither is a test for trend. There is no argument
    for batches. To allow for those, use `pairwise_scan` with `strata`.

    A group may have no values for some test, because a subset lacks it or because they were all
    left out. It then takes no part in that test, whose ``df`` falls by one. In Friedman's test, a
    subject that lacks a row in some group is never used, so its NaNs do no harm.

    References
    ----------
    - Kruskal and Wallis (1952). Use of ranks in one-criterion variance analysis. *Journal of the
      American Statistical Association*.
    - Friedman (1937). The use of ranks to avoid the assumption of normality implicit in the
      analysis of variance. *Journal of the American Statistical Association*.

    Examples
    --------
    Do three diets differ in the weight that was lost, or in the hours of sleep?

    >>> import pandas as pd
    >>> import ranktest_numba as rt
    >>> diets = pd.DataFrame({"diet": ["a"] * 5 + ["b"] * 5 + ["c"] * 5})
    >>> diets["loss"] = [1.2, 0.4, 2.1, 1.7, 0.9, 1.5, 2.4, 0.7, 2.8, 1.9, 4.2, 3.1, 5.0, 3.6, 4.4]
    >>> diets["sleep"] = [7, 6, 8, 7, 5, 6, 8, 7, 7, 9, 6, 7, 8, 6, 7]
    >>> result = rt.omnibus_scan(diets, "diet")
    >>> result.to_frame()[["feature", "statistic", "df", "pvalue", "adjusted_pvalue"]].round(4)
      feature  statistic  df  pvalue  adjusted_pvalue
    0    loss     9.9800   2  0.0068           0.0136
    1   sleep     1.2219   2  0.5428           0.5428

    They differ in the weight that was lost. The mean ranks show that the third diet lost the most.

    >>> result.mean_rank[:, 0]
    array([ 4.4,  6.6, 13. ])
    """
    if groups is None:
        raise ValueError("`groups` must have one label for each observation; got None.")
    options = rank_sum_options("asymptotic", False, "two-sided", nan_policy, "double")
    table = Table(data, axis, layer, features, groups=groups, paired_by=paired_by, by=by)
    check_groups(table, "omnibus_scan")
    plan = plan_scan(
        table,
        options,
        combination=Omnibus,
        only=only,
        adjust=adjust,
        adjust_within=adjust_within,
        estimates=estimates,
        workers=workers,
        progress=progress,
    )
    return OmnibusResult(*run_scan(plan))
