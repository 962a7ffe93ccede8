"""Checks the arguments of any scan into a `Plan`."""

import dataclasses
import math
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._checks import check_choice, check_count, check_flag
from .._data.labels.arguments import THE_ONLY_GROUP, GroupChoice, parse_choice, parse_pairs
from .._data.labels.factors import presence_of
from .._data.samples import check_differences
from .._data.scale import PLAIN, Scale, scale_of
from .._data.table import Table
from .._designs.comparisons import (
    Comparisons,
    among_themselves,
    of_each_group,
    of_every_pair,
    of_planned_pairs,
    with_zero,
)
from .._designs.design import ScanDesign
from .._designs.independent import Independent
from .._designs.markers import check_extent
from .._designs.matched import Matched
from .._designs.matching import ById, WithZero
from .._designs.subjects import WithinSubjects, count_ids
from .._engine.combinations import AllGroups, Combination, EachComparison
from .._engine.markers import MarkerPlan
from .._engine.scan import ScanPlan
from .._engine.study import Study
from .._errors import BadTypeError
from .._inference.pvalues import METHODS
from .._options import (
    AUTO,
    CALIBRATED,
    ESTIMATES,
    PERMUTATION,
    TWO_SIDED,
    WILCOX,
    Estimation,
    Options,
    check_adjustment,
)
from .._types import Array
from .arguments import ZERO_METHODS, check_level, decimal_places, worker_limit


def plan_scan(
    table: Table,
    options: Options,
    *,
    combination: type[Combination] = EachComparison,
    parameters: tuple[Any, ...] = (),
    every_pair: bool = False,
    reference: Any = None,
    only: Any = None,
    pairs: Any = None,
    zero_method: Any = "wilcox",
    decimals: Any = None,
    estimates: Any = None,
    confidence_level: Any = 0.95,
    auc_method: Any = "score",
    adjust: Any,
    adjust_within: Any = None,
    min_nonzero: Any = 0,
    log1p: Any = False,
    log_base: Any = None,
    workers: Any = None,
    progress: Any = None,
    group_names: Array | None = None,
) -> ScanPlan:
    """Return a checked plan. The arguments that `scan` has too mean the same here.

    `options` are those of a single rank-sum test, and `combination` is the kind of test, which is
    made from the options and any further `parameters`. With `every_pair`, the groups are compared
    with each other. If the table's groups are mere numbers, `group_names` has the name of each.
    """
    are_together = issubclass(combination, AllGroups)
    adjust = _checked_adjustment(adjust, options, every_pair)
    if not table.has_groups:
        others = {name: table.factors.get(name) for name in ("strata", "paired_by")}
        _refuse_without_groups(reference=reference, only=only, **others)
    options = _options_for_design(options, table, zero_method, decimals)
    names, codes = table.factors["groups"]
    if are_together:
        choice = parse_choice(names, None, only)
        comparisons = among_themselves(table, choice.tested)
    elif pairs is None:
        choice, comparisons = _comparisons_of(table, options, every_pair, reference, only)
    elif only is None:
        choice = parse_choice(names, None, None)
        pairs = parse_pairs(names, pairs, are_ordered=options.alternative != TWO_SIDED)
        comparisons = of_planned_pairs(table, pairs)
    else:
        raise ValueError("`pairs` excludes `only`, since it already says which groups to compare.")
    if group_names is not None:
        comparisons = comparisons._replace(names=group_names[comparisons.names])
    design = _design_of(comparisons, table, options, are_together)
    families = ("all", "subset") if are_together else ("group", "subset", "feature", "all")
    if (family := _checked_family(adjust_within, families)) == "feature" and adjust == "max-t":
        raise ValueError(
            "adjust='max-t' takes the largest z-score over the features, so it cannot serve "
            "adjust_within='feature'. Use adjust='holm' for that."
        )
    study = Study(
        names=names if group_names is None else group_names[names],
        codes=design.without_left_out(codes),
        tested=choice.tested,
        reference=choice.reference,
        ids=table.ids,
        groupby=table.groupby,
        unnamed=table.unnamed,
        adjust=adjust,
        log1p=log1p is not None and check_flag("log1p", log1p),
        origin=table.origin,
        continuity=options.continuity,
        log_base=_checked_log_base(log_base),
        is_stratified=options.stratified,
        is_paired=options.paired,
        is_one_sample=not table.has_groups,
        is_of_every_pair=every_pair,
        pairs=pairs,
        adjust_within=family,
        options=options,
        estimation=_checked_estimation(
            estimates, confidence_level, auc_method, options, are_together
        ),
        is_scale_known=log1p is not None or log_base is not None,
    )
    if not study.is_scale_known and table.adata is not None and table.has_groups:
        study = _with_scale(study, scale_of(table.adata, table.origin))
    if ids := table.factors.get("paired_by"):
        study = study._replace(
            labelled_codes=np.where(ids.codes < 0, np.int32(-1), codes),
            id_counts=count_ids(comparisons.groups, design.subsets, ids),
        )
    if table.has_subsets:
        are_present = presence_of(table.factors["groups"], design.subsets)
        study = study._replace(subset_codes=design.subsets.codes, are_present=are_present)
    return ScanPlan(
        table,
        study,
        min_nonzero=check_count("min_nonzero", min_nonzero),
        workers=worker_limit(workers),
        progress=None if progress is None else check_flag("progress", progress),
        design=design,
        combination=combination(options, *parameters),
    )


def plan_markers(
    table: Table,
    markers: Table,
    options: Options,
    *,
    adjust: Any,
    adjust_within: Any,
    min_count: Any,
    workers: Any,
    progress: Any,
) -> MarkerPlan:
    """Return a checked plan that tests the features of `table` against those of `markers`."""
    adjust = _checked_adjustment(adjust, options, every_pair=False)
    options = _within_strata(options) if "strata" in table.factors else options
    strata = table.factors.get("strata", table.factors["by"])
    check_extent(markers.feature_count, table.feature_count, len(strata.names))
    (names,) = markers.features.labels or (np.array([markers.title or 0]),)
    study = Study(
        names=names,
        codes=np.minimum(strata.codes, 0),
        tested=np.arange(len(names)),
        reference=np.arange(0),
        ids=table.ids,
        groupby=None,
        unnamed=table.unnamed,
        adjust=adjust,
        log1p=False,
        origin=table.origin,
        continuity=options.continuity,
        is_stratified=options.stratified,
        adjust_within=_checked_family(adjust_within, ("all", "feature", "marker")),
        options=options,
        is_of_markers=True,
    )
    return MarkerPlan(
        table,
        study,
        min_nonzero=check_count("min_count", min_count),
        workers=worker_limit(workers),
        progress=None if progress is None else check_flag("progress", progress),
        markers=markers.samples,
        strata=strata,
        options=options,
    )


def _with_scale(study: Study, scale: Scale | None) -> Study:
    """Return the study with the scale that its AnnData showed, which is None if it showed none."""
    if scale is None:
        return study._replace(log1p=None)
    origin = study.origin._replace(log1p_base=scale.log1p_base)
    return study._replace(log1p=scale != PLAIN, origin=origin, is_scale_known=True)


def _checked_adjustment(adjust: Any, options: Options, every_pair: bool) -> str | None:
    """Return the name of the adjustment in lower case, or None for no adjustment."""
    name = check_adjustment(adjust, "max-t")
    if name == "max-t" and every_pair:
        raise ValueError(
            "adjust='max-t' would relabel every pair of groups anew, so pairwise_scan refuses it. "
            "Use `scan` with a `reference`, or adjust='holm'."
        )
    if name == "max-t" and options.method != PERMUTATION:
        raise ValueError(
            "adjust='max-t' relabels the observations, so it needs a PermutationMethod, such as "
            "method=PermutationMethod(n_resamples=9999, rng=0)."
        )
    return name


def _refuse_without_groups(**arguments: object) -> None:
    for name, value in arguments.items():
        if value is not None:
            raise ValueError(
                f"`{name}` needs `groups`. Without them, each feature is tested against zero."
            )


def _options_for_design(options: Options, table: Table, zero_method: Any, decimals: Any) -> Options:
    """Return the options for pairs or for strata, if the table has those."""
    zeros, places = check_choice("zero_method", zero_method, ZERO_METHODS), decimal_places(decimals)
    is_stratified = "strata" in table.factors
    if "paired_by" in table.factors or not table.has_groups:
        if is_stratified:
            raise ValueError(
                "`paired_by` excludes `strata`: each pair is already compared only with itself."
            )
        return dataclasses.replace(options, paired=True, zero_method=zeros, decimals=places)
    if zeros != WILCOX:
        raise ValueError(
            f"zero_method={zero_method!r} is about pairs, so it needs `paired_by`, or no `groups`."
        )
    if places is not None:
        raise ValueError(
            "`decimals` rounds the differences of pairs, so it needs `paired_by`, or no `groups`. "
            "Independent groups are ranked as they are, so round the data themselves if need be."
        )
    return _within_strata(options) if is_stratified else options


def _within_strata(options: Options) -> Options:
    method = METHODS[CALIBRATED if options.method == AUTO else options.method]
    if method.why_not_strata:
        raise ValueError(f"method={method.name!r} cannot serve `strata`: {method.why_not_strata}.")
    return dataclasses.replace(
        options, method=method.code, stratified=True, continuity=False, constant_is_null=True
    )


def _comparisons_of(
    table: Table, options: Options, every_pair: bool, reference: Any, only: Any
) -> tuple[GroupChoice, Comparisons]:
    """Return the groups that the caller chose, and the comparisons to make between them."""
    if not table.has_groups:
        return THE_ONLY_GROUP, with_zero(table)
    choice = parse_choice(table.factors["groups"].names, reference, only)
    is_two_sided = options.alternative == TWO_SIDED
    if every_pair:
        return choice, of_every_pair(table, choice.tested, both_ways=not is_two_sided)
    return choice, of_each_group(table, choice, may_mirror=is_two_sided)


def _checked_estimation(
    estimates: Any, level: Any, auc_method: Any, options: Options, are_together: bool
) -> Estimation:
    """Return the estimates to compute, or raise an error if the design cannot give one of them."""
    is_delong = check_choice("auc_method", auc_method, {"score": False, "delong": True})
    if is_delong and options.paired:
        raise ValueError(
            "auc_method='delong' is for two independent samples, so it cannot serve pairs or one "
            "sample. Use auc_method='score' for an interval of their rank-biserial correlation."
        )
    available = tuple(name for name in ESTIMATES if not (name == "shift" and options.stratified))
    available = ("median",) if are_together else available
    meanings = {name: (name,) for name in ESTIMATES} | {"all": available}
    if estimates is None:
        estimates = []
    elif isinstance(estimates, str | bytes) or not isinstance(estimates, Iterable):
        estimates = [estimates]
    names = {
        name
        for given in estimates
        for name in check_choice("estimates", given, meanings, also=", a list of them, or None")
    }
    if are_together and not names.issubset(available):
        raise ValueError(
            "A test of several groups takes only estimates='median', since a shift or an AUC "
            "compares two. For those, use `pairwise_scan`, or `scan` with a `reference`."
        )
    if not names.issubset(available):
        raise ValueError(
            "estimates='shift' cannot serve `strata`: the Hodges-Lehmann interval is for two whole "
            "samples, and pooling the strata would bring their differences back in. Pass the "
            "strata as `by` to get a shift in each, or use estimates='auc', which allows for them."
        )
    ordered = tuple(filter(names.__contains__, ESTIMATES))
    return Estimation(ordered, check_level(level), is_delong, are_together and bool(names))


def _checked_log_base(log_base: Any) -> float | None:
    if log_base is None:
        return None
    if not (isinstance(log_base, numbers.Real) and 1 < float(log_base) < math.inf):
        raise BadTypeError(f"`log_base` must be a number above 1, or None; got {log_base!r}.")
    return float(log_base)


def _checked_family(adjust_within: Any, names: tuple[str, ...]) -> str:
    """Return `adjust_within`, which must be one of the `names`, or its default."""
    if adjust_within is None:
        return "all"
    return check_choice(
        "adjust_within", adjust_within, {name: name for name in names}, also=" or None"
    )


def _design_of(
    comparisons: Comparisons, table: Table, options: Options, are_together: bool
) -> ScanDesign:
    """Return the design for one sample, for subjects, for pairs or for independent groups."""
    subsets, kinds = table.factors["by"], table.samples.kinds
    if comparisons.are_with_zero:
        check_differences(kinds, are_from_zero=True, decimals=options.decimals)
        return Matched(comparisons, subsets, WithZero(subsets))
    if "paired_by" in table.factors and are_together:
        return WithinSubjects(comparisons, subsets, table.factors["paired_by"])
    if "paired_by" in table.factors:
        check_differences(kinds, are_from_zero=False, decimals=options.decimals)
        return Matched(comparisons, subsets, ById(comparisons, subsets, table.factors["paired_by"]))
    return Independent(comparisons, subsets, table.factors.get("strata"))
