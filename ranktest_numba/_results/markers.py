"""The features that set one group apart from every other."""

from typing import Any

import numpy as np

from .._adjustment.classical import adjust_over
from .._common.types import Array
from .._engine.fields import auc_of
from .._engine.study import Study
from .._model.axes import EntryAxes
from .._model.options import ADJUSTMENTS, FAMILIES, TOO_SMALL
from .each_pair_once import EachPairOnce

MEASURES = ("min_auc", "mean_auc", "pvalue", "adjusted_pvalue")


def best_markers(study: Study, axes: EntryAxes, pairs: EachPairOnce, n: int) -> dict[Any, Array]:
    """Return the columns of a table of each group's `n` best features."""
    groups, are_present = pairs.groups, _have_values(study, axes, pairs)
    measures = np.stack([_measures_of(pairs, row, are_present) for row in range(groups)], axis=1)
    measures = measures.reshape(len(MEASURES), groups, *axes.counts)
    if study.adjust is not None:
        family = FAMILIES[study.adjust_within]
        measures[-1] = adjust_over(measures[-1], family, ADJUSTMENTS[study.adjust], 1)
    measures = measures.reshape(len(MEASURES), groups, axes.size)
    least, mean, _, _ = measures
    best = np.lexsort((-mean, -least))[:, :n]
    columns = {"group": np.repeat(study.names[study.tested], best.shape[1])}
    columns |= axes.columns_at(best.ravel(), ["group", *MEASURES])
    for name, values in zip(MEASURES, measures, strict=True):
        columns[name] = np.take_along_axis(values, best, axis=1).ravel()
    return columns


def _have_values(study: Study, axes: EntryAxes, pairs: EachPairOnce) -> Array:
    """Return whether each group has values, for each subset and feature.

    A group that has values, but no stratum or id in common with another, still counts as a rival.
    """
    are_present = np.empty((pairs.groups, *axes.shape), bool)
    are_unmatched = study.presence(axes) & ~study.takes_part(axes)
    for row in range(pairs.groups):
        others = np.delete(np.arange(pairs.groups), row)
        are_present[row] = (pairs.entries(row, others)["method"] != TOO_SMALL).any(axis=0)
        if study.is_stratified:  # This mean takes in every stratum.
            are_present[row] |= ~np.isnan(pairs.entries(row, others[:1])["pooled_mean"][0])
    return are_present | are_unmatched


def _measures_of(pairs: EachPairOnce, row: int, are_present: Array) -> Array:
    """Return the `MEASURES` against the groups that have values. The last is not yet adjusted."""
    others = np.delete(np.arange(pairs.groups), row)
    entries = pairs.entries(row, others)
    auc, each, adjusted = auc_of(entries), entries["pvalue"], entries["adjusted_pvalue"]
    # With no other group at all, the NaNs of them all stand.
    rivals = are_present[others] | ~are_present[others].any(axis=0)
    pvalue = each.max(axis=0, where=rivals, initial=0)
    counted = np.where(np.isnan(adjusted).any(axis=0, where=rivals), np.nan, pvalue)
    least, mean = auc.min(axis=0, where=rivals, initial=1), auc.mean(axis=0, where=rivals)
    return np.array([least, mean, pvalue, counted])
