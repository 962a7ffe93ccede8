"""`pairwise_scan`."""

from collections.abc import Hashable, Iterable

from .._arguments.options import rank_sum_options
from .._arguments.permutation_method import Method
from .._common.annotations import (
    Adjustment,
    Alternative,
    Column,
    Data,
    Family,
    NanPolicy,
    ZeroMethod,
)
from .._engine.scan import run_scan
from .._inputs.table import Table
from .._results.pairwise import PairwiseResult
from .planning import plan_scan


def pairwise_scan(
    data: Data,
    groups: Column,
    *,
    strata: Column | None = None,
    paired_by: Column | None = None,
    by: Column | None = None,
    only: Iterable[Hashable] | None = None,
    features: Iterable[Hashable] | Data | None = None,
    min_nonzero: int = 0,
    axis: int | str = 0,
    layer: str | None = None,
    alternative: Alternative = "two-sided",
    method: Method = "auto",
    use_continuity: bool = True,
    zero_method: ZeroMethod = "wilcox",
    decimals: int | None = None,
    nan_policy: NanPolicy = "propagate",
    adjust: Adjustment | None = "bh",
    adjust_within: Family | None = None,
    log1p: bool = False,
    log_base: float | None = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> PairwiseResult:
    """Test every feature of a table or an array for each group against each other one.

    Entry ``[a, b]`` equals group a's row of ``scan(..., reference=b)``, from one sort per feature.

    Parameters
    ----------
    data, groups, strata, by, features, min_nonzero, axis, layer, log1p, log_base, workers, progress
        As for `scan`.
    paired_by, zero_method, decimals
        As for `scan`. Each pair of groups uses the ids that both of them have.
    only : list of labels, optional
        The groups to compare with each other, in this order.
    alternative, method, use_continuity, nan_policy
        As for `mannwhitneyu`.
    adjust : {"bh", "by", "holm", "bonferroni"} or None
        How p-values are adjusted for their number.
    adjust_within : {"group", "subset", "feature", "all"}, optional
        As for `scan`, with pairs for groups. A two-sided pair counts once.

    Returns
    -------
    PairwiseResult
        Arrays of shape (groups, groups, features), with ``markers``, ``against``, ``within`` and
        ``to_frame``. With `by`, an axis of subsets comes before the features.

    Examples
    --------
    >>> from ranktest_numba import pairwise_scan
    >>> result = pairwise_scan([[1], [2], [4], [3], [5], [6]], ["a", "a", "b", "b", "c", "c"])
    >>> result.auc[:, :, 0]
    array([[nan,  0.,  0.],
           [ 1., nan,  0.],
           [ 1.,  1., nan]])
    """
    if groups is None:
        raise ValueError("`groups` must have one label for each observation; got None.")
    options = rank_sum_options(method, use_continuity, alternative, nan_policy, "double")
    table = Table(
        data, axis, layer, features, groups=groups, strata=strata, paired_by=paired_by, by=by
    )
    plan = plan_scan(
        table,
        options,
        every_pair=True,
        only=only,
        zero_method=zero_method,
        decimals=decimals,
        adjust=adjust,
        adjust_within=adjust_within,
        min_nonzero=min_nonzero,
        log1p=log1p,
        log_base=log_base,
        workers=workers,
        progress=progress,
    )
    return PairwiseResult(*run_scan(plan))
