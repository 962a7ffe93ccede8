"""`association_scan`, which tests every feature against every one of many markers."""

from __future__ import annotations

import dataclasses
from collections.abc import Hashable, Iterable
from typing import Literal

from .._data.table import Table
from .._engine.scan import run_scan
from .._results.association import AssociationResult
from .._results.shared_text import other_text_from
from .._types import Adjustment, Alternative, Column, Data, NanPolicy
from .arguments import group_options
from .permutation_method import GroupMethod
from .planning import plan_markers
from .trend_scan import trend_scan


@other_text_from(trend_scan)
def association_scan(
    data: Data,
    markers: Data,
    *,
    strata: Column | None = None,
    features: Iterable[Hashable] | Data | None = None,
    min_count: int = 0,
    axis: int | str = 0,
    layer: str | None = None,
    alternative: Alternative = "two-sided",
    method: GroupMethod = "calibrated",
    nan_policy: NanPolicy = "propagate",
    adjust: Adjustment | Literal["max-t"] | None = "bh",
    adjust_within: Literal["all", "feature", "marker"] | None = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> AssociationResult:
    """Test every feature of a table against every one of many markers, such as mutations.

    Each marker groups the observations in its own way. One with two values gets the rank-sum test
    of its higher value against its lower, as in `scan`. One with more, such as 0, 1 or 2 copies of
    an allele, gets the test of `trend_scan`, with those values as its scores.

    Parameters
    ----------
    markers : table, array or column
        The markers, with one row for each observation and one column for each marker, whatever
        `axis` is. It may be any container that `data` may be. If both have labelled rows, the
        labels must be the same. A marker holds booleans, numbers or ordered categories, and has at
        most 16 values. A missing call is NaN, null or masked, and leaves its observation out of
        that marker's tests.
    strata : array_like, str or list, optional
        The stratum of each observation, such as its tissue, batch or ancestry group, as labels or
        as the name of a column of `data`. Values are then ranked within each stratum, and the
        strata are combined into one test with van Elteren's weights. A stratum in which a marker
        has only one value is left out of that marker's tests.
    min_count : int, default 0
        A marker with fewer observations than this outside its commonest value is left out of the
        adjustment. It keeps its p-values, and its adjusted p-values are NaN.
    alternative : {"two-sided", "less", "greater"}, default "two-sided"
        The direction to look for. ``"greater"`` means that values rise with the marker. A two-sided
        p-value is twice the smaller tail.
    method : {"calibrated", "asymptotic"} or PermutationMethod, default "calibrated"
        How the p-values are found. ``"calibrated"`` counts exactly where that is cheap, and
        otherwise takes an approximation that holds for rare markers and heavy ties.
        ``"asymptotic"`` is the normal approximation. A `PermutationMethod` relabels the
        observations, within any strata.
    nan_policy : {"propagate", "omit", "raise"}, default "propagate"
        What to do with a NaN in `data`. With ``"propagate"`` its tests are NaN. With ``"omit"`` it
        is left out of that feature's tests, and with ``"raise"`` it is an error. A masked value is
        always left out, and so is a missing call in `markers`.
    adjust : {"bh", "by", "holm", "bonferroni", "max-t"} or None, default "bh"
        How the p-values are adjusted for their number. Benjamini-Hochberg (``"bh"``) and
        Benjamini-Yekutieli (``"by"``) control the false discovery rate. ``"holm"`` and
        ``"bonferroni"`` control the chance of any false discovery. So does ``"max-t"``, which
        allows for correlated markers and features, and needs a `PermutationMethod`. None makes no
        adjustment.
    adjust_within : {"all", "feature", "marker"}, optional
        Which tests are adjusted together, as one family. By default all of them are. With
        ``"feature"`` each feature's tests are a family, and with ``"marker"`` each marker's.

    Returns
    -------
    AssociationResult
        Print it to read the findings, or call its ``top()`` or ``to_frame()`` for a table. Its
        fields, such as ``pvalue``, have the shape (markers, features).

    See Also
    --------
    scan : Compare the groups of one column, with estimates and confidence intervals.
    trend_scan : Test for a trend over the ordered groups of one column.

    Notes
    -----
    There are no continuous covariates, and the observations must be unrelated. A study that must
    allow for principal components or for relatives needs a tool such as PLINK or REGENIE.

    A constant marker gives NaN. An integer array has no NaN, so mask its missing calls, as in
    ``np.ma.masked_equal(genotypes, -1)``.

    Examples
    --------
    Does either mutation change the response to the drug?

    >>> import ranktest_numba as rt
    >>> response = [0.2, 0.5, 0.1, 0.4, 1.3, 0.9, 1.6, 1.1, 0.8, 1.4]
    >>> mutated = {"BRAF": [1, 1, 1, 1, 0, 0, 0, 0, 0, 0], "TP53": [1, 0, 0, 1, 1, 0, 1, 0, 1, 0]}
    >>> rt.association_scan(response, mutated).top()[["marker", "auc", "adjusted_pvalue"]]
      marker   auc  adjusted_pvalue
    0   BRAF  0.00         0.019048
    1   TP53  0.52         1.000000
    """
    # Only the tests of two sides use the continuity correction.
    options = dataclasses.replace(group_options(method, alternative, nan_policy), continuity=True)
    table = Table(data, axis, layer, features, strata=strata)
    plan = plan_markers(
        table,
        table.beside(markers, "`markers`"),
        options,
        adjust=adjust,
        adjust_within=adjust_within,
        min_count=min_count,
        workers=workers,
        progress=progress,
    )
    return AssociationResult(*run_scan(plan))
