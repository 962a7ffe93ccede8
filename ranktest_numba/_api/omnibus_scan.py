"""`omnibus_scan`, which asks of every feature whether any of several groups differs."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Literal

from .. import _limits as limits
from .._data.table import Table
from .._designs.comparisons import check_groups
from .._engine.combinations import Omnibus
from .._engine.scan import run_scan
from .._inference.groups.outlines import outline_width
from .._options import ASYMPTOTIC
from .._results.omnibus import OmnibusResult
from .._results.shared_text import other_text_from
from .._types import Adjustment, Column, Data, NanPolicy
from .arguments import group_options
from .pairwise_scan import pairwise_scan
from .permutation_method import GroupMethod
from .planning import plan_scan


@other_text_from(pairwise_scan)
def omnibus_scan(
    data: Data,
    groups: Column,
    *,
    strata: Column | None = None,
    paired_by: Column | None = None,
    by: Column | None = None,
    only: Iterable[Hashable] | None = None,
    features: Iterable[Hashable] | Data | None = None,
    axis: int | str = 0,
    layer: str | None = None,
    method: GroupMethod = "calibrated",
    nan_policy: NanPolicy = "propagate",
    adjust: Adjustment | Literal["max-t"] | None = "bh",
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
        The groups that take part, in this order. The other observations are left out altogether.
    method : {"calibrated", "asymptotic"} or PermutationMethod, default "calibrated"
        How the p-values are found. ``"calibrated"`` counts exactly where that is cheap, and
        otherwise takes an approximation that holds for small groups and heavy ties.
        ``"asymptotic"`` is the plain chi-squared approximation, as in SciPy and R. A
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
        ``summary()`` has a column for each group. With `paired_by`, they describe the subjects that
        the test used.

    Returns
    -------
    OmnibusResult
        Print it to read the findings, or call its ``to_frame()``, ``top()`` or ``summary()`` for a
        table. Its ``dunn()`` says which groups differ. Its fields, such as ``pvalue``, have one
        value for each feature, or with `by` for each subset and feature.

    See Also
    --------
    pairwise_scan : Compare every pair of groups. It is the test to follow Friedman's.
    trend_scan : Ask whether values rise or fall over ordered groups.
    scan : Compare each group with the rest, or with one reference.

    Notes
    -----
    The statistics are corrected for ties, as those of R's ``kruskal.test`` and ``friedman.test``
    are. With `strata`, a value's score is its midrank over its stratum's size plus 1, and the
    statistic is the quadratic form of the groups' sums of scores. For two groups that is the square
    of van Elteren's z.

    Max-t compares features by the chi-squared tails of their statistics, so their degrees of
    freedom may differ.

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
    >>> result.to_frame()[["feature", "statistic", "df", "effect_size"]].round(2)
      feature  statistic  df  effect_size
    0    loss       9.98   2         0.71
    1   sleep       1.22   2         0.09
    >>> result.adjusted_pvalue <= 0.05
    array([ True, False])

    They differ in the weight that was lost. The mean ranks show that the third diet lost the most.

    >>> result.mean_rank[:, 0]
    array([ 4.4,  6.6, 13. ])
    """
    if groups is None:
        raise ValueError("`groups` must have one label for each observation; got None.")
    options = group_options(method, "two-sided", nan_policy)
    table = Table(
        data, axis, layer, features, groups=groups, strata=strata, paired_by=paired_by, by=by
    )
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
    study = plan.study._replace(dunn_within="all")
    if study.is_stratified and len(study.tested) > limits.GROUPS_IN_STRATA:
        raise ValueError(
            f"{len(study.tested):,} groups are beyond the limit of {limits.GROUPS_IN_STRATA:,} for "
            "an omnibus test with `strata`. Check that `groups` is the column that you meant."
        )
    if not (study.is_stratified or study.is_paired or options.method == ASYMPTOTIC):
        sizes = study.sizes(study.codes, table.axes)[study.tested]
        study = study._replace(outline_width=outline_width(sizes))
    return OmnibusResult(*run_scan(plan.with_study(study)))
