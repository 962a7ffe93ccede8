"""`pairwise_scan`, which tests every feature of a table for each pair of groups."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence

from .._data.table import Table
from .._designs.comparisons import check_groups
from .._engine.scan import run_scan
from .._results.pairwise import PairwiseResult
from .._results.shared_text import other_text_from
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
from .scan import scan


@other_text_from(scan)
def pairwise_scan(
    data: Data,
    groups: Column,
    *,
    pairs: Iterable[Sequence[Hashable]] | None = None,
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
    adjust: Adjustment | None = "bh",
    adjust_within: Family | None = None,
    estimates: EstimateNames = None,
    confidence_level: float = 0.95,
    auc_method: AucMethod = "score",
    log1p: bool | None = None,
    log_base: float | None = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> PairwiseResult:
    """Compare every pair of groups, for every feature of a table, and adjust the p-values.

    A feature is a column of measurements, such as a laboratory value or a gene. Each pair of groups
    gets a Mann-Whitney U test, or with `paired_by` a Wilcoxon signed-rank test. Use it to find
    which of several groups differ, or to find the features that set one group apart from every
    other.

    Parameters
    ----------
    groups : array_like, str or list
        The group of each observation. Give one label for each observation, or the name of a column,
        of an index level, of an ``obs`` column or of a coordinate. With a list of columns, each
        combination of their labels is a group. Observations with a missing label are left out.
    pairs : list of pairs of labels, optional
        The comparisons that you planned, such as ``[("a", "b"), ("b", "c")]``. Only these are
        tested, and only they count in the adjustment. A one-sided test compares the first group of
        a pair with the second, and not the reverse. It cannot be combined with `only`.
    paired_by : array_like, str or list, optional
        The subject of each observation, as ids or as the name of a column. Observations of the same
        subject are then paired. Each pair of groups uses the subjects that both of them have.
    only : list of labels, optional
        The groups to compare with each other, in this order. By default all are compared.
    alternative : {"two-sided", "less", "greater"}, default "two-sided"
        The alternative hypothesis. With ``"greater"`` it is that the first group of a pair tends to
        be higher than the second. A one-sided scan tests every pair in both orders.
    decimals : int, optional
        The number of decimal places to which a signed-rank test rounds its differences. Without
        it, the differences that agree within the rounding error of their readings are tied, such
        as 5.9 - 5.7 and 6.9 - 6.7.
    adjust : {"bh", "by", "holm", "bonferroni"} or None, default "bh"
        How the p-values are adjusted for their number. Benjamini-Hochberg (``"bh"``) and
        Benjamini-Yekutieli (``"by"``) control the false discovery rate. ``"holm"`` and
        ``"bonferroni"`` control the chance of any false discovery. None makes no adjustment.
    adjust_within : {"all", "group", "subset", "feature"}, optional
        Which tests are adjusted together, as one family. A two-sided pair counts once.

        - ``"all"`` takes every test, so that "significant" holds for the result as a whole. It is
          the default.
        - ``"group"`` takes one pair's tests, over all features and subsets.
        - ``"subset"`` takes one pair's tests in one subset.
        - ``"feature"`` takes one feature's tests in one subset, over all the pairs, as R's
          ``pairwise.wilcox.test`` does.

    Returns
    -------
    PairwiseResult
        Print it to read the findings, or call its ``to_frame()``, ``summary()`` or ``markers()``
        for a table. Its fields, such as ``pvalue``, are arrays of shape (groups, groups, features),
        or with `by` (groups, groups, subsets, features). ``[a, b]`` tests group a against group b.

    See Also
    --------
    scan : Compare each group with the rest, or with one reference.
    omnibus_scan : Ask whether any group differs, and follow that with Dunn's test.

    Notes
    -----
    Each test ranks only the two groups that it compares, so it equals group a's test in
    ``scan(..., reference=b)``. Dunn's test differs in that it ranks all the groups together.

    Examples
    --------
    Which of three diets differ in the weight that was lost?

    >>> import pandas as pd
    >>> import ranktest_numba as rt
    >>> diets = pd.DataFrame({"diet": ["a"] * 5 + ["b"] * 5 + ["c"] * 5})
    >>> diets["loss"] = [1.2, 0.4, 2.1, 1.7, 0.9, 1.5, 2.4, 0.7, 2.8, 1.9, 4.2, 3.1, 5.0, 3.6, 4.4]
    >>> result = rt.pairwise_scan(diets["loss"], diets["diet"], adjust="holm")
    >>> result.to_frame(unique=True)[["group", "reference", "auc", "adjusted_pvalue"]].round(4)
      group reference   auc  adjusted_pvalue
    0     a         b  0.28           0.3095
    1     a         c  0.00           0.0238
    2     b         c  0.00           0.0238

    For a single column, each field is a square matrix over the groups.

    >>> result.adjusted_pvalue.round(3)
    array([[  nan, 0.31 , 0.024],
           [0.31 ,   nan, 0.024],
           [0.024, 0.024,   nan]])

    Planning fewer comparisons makes the adjustment milder.

    >>> planned = rt.pairwise_scan(diets["loss"], diets["diet"], pairs=[("c", "a")], adjust="holm")
    >>> planned.to_frame(unique=True)[["group", "reference", "adjusted_pvalue"]].round(4)
      group reference  adjusted_pvalue
    0     c         a           0.0079
    """
    if groups is None:
        raise ValueError("`groups` must have one label for each observation; got None.")
    options = rank_sum_options(method, use_continuity, alternative, nan_policy, "double")
    table = Table(
        data, axis, layer, features, groups=groups, strata=strata, paired_by=paired_by, by=by
    )
    check_groups(table, "pairwise_scan")
    plan = plan_scan(
        table,
        options,
        every_pair=True,
        pairs=pairs,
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
    return PairwiseResult(*run_scan(plan))
