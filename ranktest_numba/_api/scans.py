"""The tests of every feature of a table: `scan` and `pairwise_scan`."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Literal

from .._data.table import Table
from .._engine.scan import run_scan
from .._results.pairwise import PairwiseResult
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
    method: Method = "auto",
    use_continuity: bool = True,
    zero_method: ZeroMethod = "wilcox",
    decimals: int | None = None,
    nan_policy: NanPolicy = "propagate",
    adjust: Adjustment | Literal["max-t"] | None = "bh",
    adjust_within: Family | None = None,
    estimates: EstimateNames = None,
    confidence_level: float = 0.95,
    auc_method: AucMethod = "score",
    log1p: bool = False,
    log_base: float | None = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> ScanResult:
    """Test every feature of a table or an array for every group.

    Each entry equals ``mannwhitneyu(group, other)`` with the same options, unless `strata` or
    `paired_by` is given. Without `groups` it is a test against zero, and equals
    ``wilcoxon(data, correction=use_continuity)``. Note that a scan corrects for continuity by
    default, and `wilcoxon` does not.

    Parameters
    ----------
    data : column, table or array
        NumPy, sparse, pandas, Polars, Arrow, xarray, AnnData (or its ``raw``), HDF5, Zarr, Dask,
        or a dict of columns. Every axis but `axis` holds features.
    groups : array_like, str or list, optional
        One label per observation, or the name of a column, an index level or an ``obs`` column.
        A list of columns gives tuples as labels. Observations with a missing label are left out.
    reference : label or list of labels, optional
        The group that the others are tested against; a list pools several. By default, or with
        ``"rest"``, each group is compared with all the other observations.
    strata : array_like or str, optional
        Batches, given as `groups` is. Observations are then compared only within their stratum,
        by van Elteren's test, and ``method="auto"`` is the saddlepoint.
    paired_by : array_like or str, optional
        Subjects' ids, given as `groups` is. Each group is matched to the one `reference` by id,
        and each entry equals ``wilcoxon(group, reference, correction=use_continuity)``.
    by : array_like or str, optional
        Subsets, given as `groups` is. Each gets a scan of its own, along a new axis before the
        features. Where one lacks a group the entries are NaN, and the call warns once.
    only : list of labels, optional
        The groups to test, in this order. The others still belong to the rest.
    features : iterable of names, or boolean mask, optional
        The features to read, test and adjust over, in this order. Positions, if they have no names.
        Several axes of features take a mask, and the entries that it leaves out are NaN.
    min_nonzero : int
        An entry with fewer non-zeros on its two sides together is left out of the adjustment.
    axis : int or str
        Where the observations lie.
    layer : str, optional
        The AnnData layer to use instead of ``X``.
    alternative, method, use_continuity, nan_policy, workers
        As for `mannwhitneyu`. On sparse data prefer ``method="saddlepoint"``: the default's
        normal approximation makes small p-values far too small there.
    zero_method : {"wilcox", "pratt", "zsplit"}
        As for `wilcoxon`, with `paired_by` or without `groups`.
    decimals : int, optional
        Round the differences to this many decimal places before ranking them, with `paired_by` or
        without `groups`. Pass the precision of the readings: floating-point subtraction makes
        5.9 - 5.7 differ from 6.9 - 6.7, which splits a tie.
    adjust : {"bh", "by", "holm", "bonferroni", "max-t"} or None
        How p-values are adjusted for their number. ``"max-t"`` is Westfall and Young's step-down
        method, and needs a `PermutationMethod`.
    adjust_within : {"group", "subset", "feature", "all"}, optional
        Which tests are one family: a group's; a group's in one subset; a feature's in one subset;
        or all of them. The default is ``"group"``, but ``"all"`` for one feature without `by`,
        and ``"subset"`` for max-t with `by`.
    estimates : {"median", "shift", "auc", "all"} or list of these, optional
        Further fields to compute. ``"median"`` gives each side's median and quartiles. ``"shift"``
        gives the Hodges-Lehmann shift with its confidence interval, and is refused with `strata`.
        ``"auc"`` gives intervals for the AUC and the rank-biserial correlation. ``"all"`` gives all
        that the design has. The intervals follow `alternative`, and are not adjusted for their
        number.
    confidence_level : float
        The level of those intervals, between 0 and 1.
    auc_method : {"score", "delong"}
        The interval for the AUC. The score interval is this library's own construction, and not a
        published method. DeLong's is that of R's pROC. It covers far too seldom for rare features
        and for groups that barely overlap, and is refused for pairs and for one sample.
    log1p : bool
        Whether the data are logarithms of 1 + x, so that fold changes should follow scanpy's.
    log_base : float, optional
        The data are logarithms to this base, so a fold change is a difference of means. With
        `log1p`, the base of that logarithm.
    progress : bool, optional
        Whether to show a tqdm bar. By default long scans show one when interactive.

    Returns
    -------
    ScanResult
        Arrays of shape (groups, features), or (groups, subsets, features), with ``to_frame``,
        ``top``, ``within``, ``kruskal``, ``plot_volcano`` and ``to_scanpy``.

    Examples
    --------
    >>> from ranktest_numba import scan
    >>> data = [[1, 9], [2, 3], [3, 8], [7, 2], [8, 7], [9, 4]]
    >>> result = scan(data, ["old"] * 3 + ["young"] * 3, reference="old")
    >>> result.groups.tolist(), result.pvalue.round(2)
    (['young'], array([[0.1, 0.4]]))
    """
    options = rank_sum_options(method, use_continuity, alternative, nan_policy, "double")
    table = Table(
        data, axis, layer, features, groups=groups, strata=strata, paired_by=paired_by, by=by
    )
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
    method: Method = "auto",
    use_continuity: bool = True,
    zero_method: ZeroMethod = "wilcox",
    decimals: int | None = None,
    nan_policy: NanPolicy = "propagate",
    adjust: Adjustment | None = "bh",
    adjust_within: Family | None = None,
    estimates: EstimateNames = None,
    confidence_level: float = 0.95,
    auc_method: AucMethod = "score",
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
    pairs : list of pairs of labels, optional
        The planned comparisons, such as ``[("a", "b"), ("b", "c")]``. Only these are tested, and
        only they count in the adjustment. A one-sided test compares the first group of a pair with
        the second, and not the reverse. Other entries are NaN. It excludes `only`.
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
    estimates, confidence_level, auc_method
        As for `scan`: medians, shifts and intervals for the AUC, for each pair.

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
