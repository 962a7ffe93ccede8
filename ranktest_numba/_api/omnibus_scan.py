"""`omnibus_scan`, which asks of every feature whether any of several groups differs."""

import dataclasses
from collections.abc import Hashable, Iterable
from typing import Any, Literal

import numpy as np

from .._checks import check_choice, check_flag
from .._data.labels.arguments import parse_choice
from .._data.table import Table
from .._designs.comparisons import among_themselves
from .._designs.independent import Independent
from .._designs.subjects import subjects_of
from .._engine.omnibus import Friedman, KruskalWallis, OmnibusJob, OmnibusPlan, run_omnibus
from .._engine.study import Study
from .._options import check_adjustment
from .._results.omnibus import OmnibusResult
from .._types import Adjustment, Column, Data, NanPolicy
from .arguments import rank_sum_options, worker_limit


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
    workers: int | None = None,
    progress: bool | None = None,
) -> OmnibusResult:
    """Test every feature of a table or an array for a difference among several groups.

    This is the Kruskal-Wallis test, or with `paired_by` Friedman's test. Both correct for ties and
    use the chi-squared approximation, as R's ``kruskal.test`` and ``friedman.test`` do.

    Parameters
    ----------
    data : column, table or array
        Any container that `scan` takes. Every axis but `axis` holds features.
    groups : array_like, str or list
        One label per observation, or the name of a column, an index level or an ``obs`` column.
        Observations with a missing label are left out.
    paired_by : array_like or str, optional
        Subjects' ids, given as `groups` is. The values are then ranked within each id. Each
        feature's test uses the ids that have a value in every group.
    by : array_like or str, optional
        Subsets, given as `groups` is. Each gets tests of its own, among the groups that it has.
    only : list of labels, optional
        The groups that take part, in this order. The other observations are left out.
    features : iterable of names, or boolean mask, optional
        The features to read, test and adjust over. Positions, if they have no names.
    axis : int or str
        Where the observations lie.
    layer : str, optional
        The AnnData layer to use instead of ``X``.
    nan_policy : {"propagate", "omit", "raise"}
        Whether a NaN makes its test NaN, is left out, or is an error. A group that is left with no
        values for a feature takes no part in that feature's test, whose `df` then falls by one.
    adjust : {"bh", "by", "holm", "bonferroni"} or None
        How p-values are adjusted for their number.
    adjust_within : {"all", "subset"}, optional
        Which tests are one family: by default all of them, or else those of each subset.
    workers : int, optional
        The most threads to use. By default it is every core that the process may use.
    progress : bool, optional
        Whether to show a tqdm bar. By default long scans show one when interactive.

    Returns
    -------
    OmnibusResult
        Arrays shaped as the features are, with ``to_frame``, ``top``, ``summary`` and ``dunn``.

    Notes
    -----
    Where most of a feature's values are tied, as in sparse data, the approximation can make small
    p-values far too small. A printed result says how many tests seem to be affected.

    Examples
    --------
    >>> from ranktest_numba import omnibus_scan
    >>> result = omnibus_scan(range(12), ["low"] * 4 + ["middle"] * 4 + ["top"] * 4)
    >>> print(result.statistic.round(2), result.df, result.pvalue.round(4), result.mean_rank)
    9.85 2 0.0073 [ 2.5  6.5 10.5]
    """
    if groups is None:
        raise ValueError("`groups` must have one label for each observation; got None.")
    options = rank_sum_options("asymptotic", False, "two-sided", nan_policy, "double")
    options = dataclasses.replace(options, paired=paired_by is not None)
    table = Table(data, axis, layer, features, groups=groups, paired_by=paired_by, by=by)
    (names, codes), subsets = table.factors["groups"], table.factors["by"]
    tested, no_reference = parse_choice(names, None, only)
    comparisons = among_themselves(table, tested)
    job: OmnibusJob
    if options.paired:
        ids = table.factors["paired_by"]
        job = Friedman(subjects_of(comparisons.groups, subsets, ids), len(tested), options)
        codes = np.where(ids.codes < 0, np.int32(-1), codes)
    else:
        job = KruskalWallis(Independent(comparisons, subsets, None), options)
    study = Study(
        names=names,
        codes=codes,
        tested=tested,
        reference=no_reference,
        ids=None,
        groupby=table.groupby,
        unnamed=None,
        adjust=check_adjustment(adjust),
        log1p=False,
        origin=table.origin,
        is_paired=options.paired,
        adjust_within=_checked_family(adjust_within),
        subset_codes=subsets.codes if table.has_subsets else None,
        options=options,
    )
    shows_progress = None if progress is None else check_flag("progress", progress)
    plan = OmnibusPlan(table, job, study, worker_limit(workers), shows_progress)
    return OmnibusResult(*run_omnibus(plan))


def _checked_family(adjust_within: Any) -> str:
    if adjust_within is None:
        return "all"
    families = {"all": "all", "subset": "subset"}
    return check_choice("adjust_within", adjust_within, families, also=" or None")
