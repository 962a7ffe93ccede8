"""`trend_scan`, which asks of every feature whether it rises or falls over ordered groups."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, Literal

from .._data.table import Table
from .._designs.comparisons import check_groups
from .._engine.combinations import Trend
from .._engine.scan import run_scan
from .._results.shared_text import other_text_from
from .._results.trend import TrendResult
from .._types import Adjustment, Alternative, Column, Data, NanPolicy
from .arguments import group_options
from .omnibus_scan import omnibus_scan
from .permutation_method import GroupMethod
from .planning import plan_scan
from .trend_scores import parse_scores


@other_text_from(omnibus_scan)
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
    groups : array_like, str or list
        The group of each observation. Give one label for each observation, or the name of a column,
        of an index level, of an ``obs`` column or of a coordinate. Numbers, dates and ordered
        categories have an order of their own. Other labels, such as text, need `only` or `scores`.
        Observations with a missing label are left out.
    scores : mapping, optional
        The score of each group's label, such as its dose. A score may also be a date or a duration.
        Only their spacing matters. By default the groups score 1, 2, 3 and so on, in their order.
    only : list of labels, optional
        The groups that take part, from the lowest to the highest unless there are `scores`. The
        other observations are left out altogether.
    alternative : {"two-sided", "less", "greater"}, default "two-sided"
        The direction to look for. ``"greater"`` means that values rise with the scores. A two-sided
        p-value is twice the smaller tail.
    method : {"calibrated", "asymptotic"} or PermutationMethod, default "calibrated"
        How the p-values are found. ``"calibrated"`` counts exactly where that is cheap, and
        otherwise takes an approximation that holds for small groups and heavy ties.
        ``"asymptotic"`` is the normal approximation, with no continuity correction. A
        `PermutationMethod` relabels the observations, within any strata or subjects.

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
