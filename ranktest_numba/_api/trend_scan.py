"""`trend_scan`, which asks of every feature whether it rises or falls over ordered groups."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, Literal

from .._data.table import Table
from .._designs.comparisons import check_groups
from .._engine.combinations import Trend
from .._engine.scan import run_scan
from .._results.trend import TrendResult
from .._types import Adjustment, Alternative, Column, Data, NanPolicy
from .arguments import group_options
from .permutation_method import GroupMethod
from .planning import plan_scan
from .trend_scores import parse_scores


def trend_scan(
    data: Data,
    groups: Column,
    *,
    scores: Mapping[Any, Any] | None = None,
    strata: Column | None = None,
    paired_by: Column | None = None,
    by: Column | None = None,
    only: Iterable[Hashable] | None = None,
    features: Iterable[Hashable] | Data | None = None,
    axis: int | str = 0,
    layer: str | None = None,
    alternative: Alternative = "two-sided",
    method: GroupMethod = "calibrated",
    nan_policy: NanPolicy = "propagate",
    adjust: Adjustment | Literal["max-t"] | None = "bh",
    adjust_within: Literal["all", "subset"] | None = None,
    estimates: Literal["median"] | None = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> TrendResult:
    """Ask of every feature of a table whether it rises or falls over ordered groups.

    The groups may be doses, stages or visits. Each feature gets one test, whose statistic is the
    sum of each observation's midrank times its group's score. That is Cuzick's test, or with
    `paired_by` Page's test.

    Parameters
    ----------
    data : table, array or column
        The measurements, with one row for each observation and one column for each feature. It may
        be a pandas, Polars or Arrow table, a dict of columns, a NumPy, sparse, xarray, Dask, HDF5
        or Zarr array, or an AnnData or its ``raw``. Every column that is not named in another
        argument is tested, so use `features` to leave out ids and other text.
    groups : array_like, str or list
        The group of each observation. Give one label for each observation, or the name of a column,
        of an index level, of an ``obs`` column or of a coordinate. Numbers, dates and ordered
        categories have an order of their own. Other labels, such as text, need `only` or `scores`.
        Observations with a missing label are left out.
    scores : mapping, optional
        The score of each group's label, such as its dose. A score may also be a date or a duration.
        Only their spacing matters. By default the groups score 1, 2, 3 and so on, in their order.
    strata : array_like, str or list, optional
        The stratum of each observation, such as its site or its batch, as labels or as the name of
        a column. Values are then ranked within each stratum, and the strata are combined into one
        test with van Elteren's weights. A stratum with only one group is left out, with its NaNs.
    paired_by : array_like, str or list, optional
        The subject of each observation, as ids or as the name of a column. The groups are then
        ranked within each subject. A feature's test uses the subjects that have a value of that
        feature in every group. A group that has no values at all is dropped first.
    by : array_like, str or list, optional
        The subset of each observation, such as its visit or its cell type, as labels or as the name
        of a column. Each subset gets its own tests, and the result gains an axis of subsets before
        the features. Each subset compares the groups that it has.
    only : list of labels, optional
        The groups that take part, from the lowest to the highest unless there are `scores`. The
        other observations are left out altogether.
    features : iterable of names, or boolean mask, optional
        The features to test, in this order. By default all are tested. If the features have no
        names, give their positions. If there are several axes of features, give a mask of their
        shape. Only the chosen features count in the adjustment.
    axis : int or str, default 0
        The axis along which the observations lie, or the name of an xarray dimension. Every other
        axis holds features.
    layer : str, optional
        The layer of an AnnData to test, in place of ``X``.
    alternative : {"two-sided", "less", "greater"}, default "two-sided"
        The direction to look for. ``"greater"`` means that values rise with the scores. A two-sided
        p-value is twice the smaller tail.
    method : {"calibrated", "asymptotic"} or PermutationMethod, default "calibrated"
        How the p-values are found. ``"calibrated"`` counts exactly where that is cheap, and
        otherwise takes an approximation that holds for small groups and heavy ties.
        ``"asymptotic"`` is the normal approximation, with no continuity correction. A
        `PermutationMethod` relabels the observations, within any strata or subjects.
    nan_policy : {"propagate", "omit", "raise"}, default "propagate"
        What to do with a NaN. With ``"propagate"`` its test is NaN. With ``"omit"`` it is left out
        of that feature's test, and with ``"raise"`` it is an error. A masked value is always left
        out.
    adjust : {"bh", "by", "holm", "bonferroni", "max-t"} or None, default "bh"
        How the p-values are adjusted for their number. Benjamini-Hochberg (``"bh"``) and
        Benjamini-Yekutieli (``"by"``) control the false discovery rate. ``"holm"`` and
        ``"bonferroni"`` control the chance of any false discovery. So does ``"max-t"``, which
        allows for correlated features and needs a `PermutationMethod`. None makes no adjustment.
    adjust_within : {"all", "subset"}, optional
        Which tests are adjusted together, as one family. By default all of them are. With
        ``"subset"``, each subset of `by` is a family.
    estimates : {"median"}, optional
        With ``"median"``, the result has each group's ``median``, ``q1`` and ``q3``, and its
        ``summary()`` has a column for each group.
    workers : int, optional
        The most threads to use. By default, or with -1, it is every core that the process may use.
        The answers do not depend on it.
    progress : bool, optional
        Whether to show a progress bar, which needs tqdm. By default one appears after a second, in
        a terminal or a notebook.

    Returns
    -------
    TrendResult
        Print it to read the findings, or call its ``to_frame()``, ``top()`` or ``summary()`` for a
        table. Its fields, such as ``pvalue``, have one value for each feature, or with `by` for
        each subset and feature.

    See Also
    --------
    omnibus_scan : Ask whether any group differs, in any order.
    scan : Compare each group with the rest, or with one reference.

    Notes
    -----
    The variance is corrected for ties. For a feature with two values, the test is the conditional
    form of the Cochran-Armitage test. With `strata`, each midrank is divided by its stratum's size
    plus 1, so two groups give van Elteren's test.

    A group may have no values for some test, because a subset lacks it or because they were all
    left out. It then takes no part in that test, and the other groups keep their scores.

    References
    ----------
    - Cuzick (1985). A Wilcoxon-type test for trend. *Statistics in Medicine*.
    - Page (1963). Ordered hypotheses for multiple treatments: a significance test for linear ranks.
      *Journal of the American Statistical Association*.

    Examples
    --------
    Do the response and the pulse change with the dose?

    >>> import ranktest_numba as rt
    >>> trial = {"dose": [0] * 4 + [10] * 4 + [50] * 4}
    >>> trial["response"] = [1.2, 0.4, 2.1, 1.7, 1.5, 2.4, 0.7, 2.8, 4.2, 3.1, 1.9, 3.6]
    >>> trial["pulse"] = [71, 80, 64, 77, 69, 85, 74, 66, 72, 79, 63, 75]
    >>> result = rt.trend_scan(trial, "dose")
    >>> result.correlation.round(2)
    array([ 0.68, -0.06])
    """
    if groups is None:
        raise ValueError("`groups` must have one label for each observation; got None.")
    options = group_options(method, alternative, nan_policy)
    table = Table(
        data, axis, layer, features, groups=groups, strata=strata, paired_by=paired_by, by=by
    )
    check_groups(table, "trend_scan")
    labels, given, weights = parse_scores(table, scores, only)
    plan = plan_scan(
        table,
        options,
        combination=Trend,
        parameters=(weights,),
        only=labels,
        adjust=adjust,
        adjust_within=adjust_within,
        estimates=estimates,
        workers=workers,
        progress=progress,
    )
    return TrendResult(*run_scan(plan.with_study(plan.study._replace(scores=given))))
