"""The features that set one group apart from every other."""

from typing import Any

import numpy as np

from .._adjustment.classical import adjust_over
from .._common.types import Array
from .._model.axes import EntryAxes
from .._model.options import ADJUSTMENTS, FAMILIES
from .each_pair_once import EachPairOnce
from .study import Study

MEASURES = ("min_auc", "mean_auc", "pvalue", "adjusted_pvalue")


def best_markers(
    study: Study, axes: EntryAxes, pairs: EachPairOnce, groups: int, n: int
) -> dict[Any, Array]:
    """The columns of a table of the `n` best, for each of the first so many groups."""
    family, are_present = FAMILIES[study.adjust_within], study.presence(axes)
    rows = range(pairs.groups if 0 in family else groups)  # A family may take in all the groups.
    measures = np.stack([_measures_of(pairs, row, are_present) for row in rows], axis=1)
    measures = measures.reshape(len(MEASURES), len(rows), *axes.counts)
    if study.adjust is not None:
        measures[-1] = adjust_over(measures[-1], family, ADJUSTMENTS[study.adjust], 1)
    measures = measures[:, :groups].reshape(len(MEASURES), groups, axes.size)
    least, mean, _, _ = measures
    best = np.lexsort((-mean, -least))[:, :n]
    columns = {"group": np.repeat(study.names[study.tested[:groups]], best.shape[1])}
    columns |= axes.columns_at(best.ravel(), ["group", *MEASURES])
    for name, values in zip(MEASURES, measures, strict=True):
        columns[name] = np.take_along_axis(values, best, axis=1).ravel()
    return columns


def _measures_of(pairs: EachPairOnce, row: int, are_present: Array) -> Array:
    """Against the groups that each subset has. The last is the p-value again, where it counts."""
    others = np.delete(np.arange(pairs.groups), row)
    auc, each, adjusted = (pairs.rows(name, row, others) for name in ("auc", "pvalue", "adjusted"))
    # With no other group at all, the NaNs of them all stand.
    rivals = are_present[others] | ~are_present[others].any(axis=0)
    pvalue = each.max(axis=0, where=rivals, initial=0)
    counted = np.where(np.isnan(adjusted).any(axis=0, where=rivals), np.nan, pvalue)
    least, mean = auc.min(axis=0, where=rivals, initial=1), auc.mean(axis=0, where=rivals)
    return np.array([least, mean, pvalue, counted])
